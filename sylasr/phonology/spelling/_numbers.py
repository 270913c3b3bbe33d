"""Numbers in words, for the languages that Unicode's rules cover."""

import re
from collections.abc import Callable
from functools import cache

from .._text import ZERO_WIDTH_SPACE, cleaned
from ._codes import usual_code

_GROUPED = r"[1-9]\d{0,2}(?P<mark>[.,'’])\d{3}(?:(?P=mark)\d{3})*(?!\d)"
_NUMBER = rf"(?P<whole>{_GROUPED}|\d+)(?:[.,](?P<fraction>\d+)(?![.,]?\d))?"
_ANYWHERE = re.compile(_NUMBER)
_APART = re.compile(rf"(?<![\w\u0300-\u036f]){_NUMBER}(?!\w)")
_MOST_DIGITS = 12  # more are read one by one

Say = Callable[[int | str], str]


def read_numbers(text: str, code: str, in_words_too: bool) -> str:
    """Give the text with its numbers as cardinals. It is unchanged if the language has none.

    Args:
        in_words_too: Whether to read digits that touch a letter, which may be tones.
    """
    if not any(map(str.isdecimal, text)) or not (say := _sayer(code)):
        return text
    return (_ANYWHERE if in_words_too else _APART).sub(lambda match: _read(match, say), text)


def _read(number: re.Match[str], say: Say) -> str:
    words = [_whole(re.sub(r"\D", "", number["whole"]), say)]
    if number["fraction"]:
        # The rules for fractions are faulty in some languages, so only a plain word is taken.
        one = re.escape(say(1))
        point = re.fullmatch(f"{one}(.+){one}", say("1.1"))
        words += [point[1] if point else "", _whole(number["fraction"], say)]
    return f" {' '.join(words)} "


def _whole(digits: str, say: Say) -> str:
    is_string = len(digits) > _MOST_DIGITS or int(digits[0]) == 0
    return " ".join(say(int(each)) for each in (digits if is_string else [digits]))


@cache
def _sayer(code: str) -> Say | None:
    from unicode_rbnf import RbnfEngine

    locales = (each for each in RbnfEngine.get_supported_languages() if "_" not in each)
    locale = next((each for each in locales if usual_code(each) == usual_code(code)), None)
    if locale is None:
        return None
    engine = RbnfEngine.for_language(locale)

    def say(number: int | str) -> str:
        try:
            words = engine.format_number(number).text
        except Exception:  # it has no one class for a number that its rules do not reach
            return str(number)
        return cleaned(words).replace(ZERO_WIDTH_SPACE, " ") or str(number)

    return say
