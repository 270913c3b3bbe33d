"""The codes of languages."""

import re
from pathlib import Path

from .._letter_sounds import read_pairs

DATA = Path(__file__).parent / "data"
IPA = "ipa"  # stands for text that is written in it
UNNAMED = "und"


def is_code(text: object) -> bool:
    """Tell whether it has the form of an ISO 639 code."""
    return isinstance(text, str) and re.fullmatch("[a-z]{2,3}", text) is not None


def usual_code(code: str) -> str:
    """Give the one of a language's codes under which its rules and numbers are kept."""
    rows = read_pairs(DATA / "codes.txt").values()
    return next((row[code] for row in rows if code in row), code)
