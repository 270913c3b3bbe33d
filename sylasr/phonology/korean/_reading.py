"""Korean text as spoken words: numbers and letters read aloud."""

import re
import unicodedata
from collections.abc import Callable

from .._phone_set import read_classes
from .._text import is_mark, plain_apostrophes
from ._hangul import DATA, LETTERS

_WORDS = read_classes(DATA / "korean_readings.txt")
_UNITS = dict(each.split("=") for each in _WORDS["units"])
_LATIN_NAMES = dict(enumerate(_WORDS["latin"], ord("A")))
_NUMBER = re.compile(
    r"(?P<ordinal>(?<![가-힣])제 ?)?(?P<whole>\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?P<fraction>(?:\.\d+)*)"
    rf"(?: ?(?P<unit>{'|'.join(map(re.escape, _UNITS))})(?![A-Za-z]))?"
)
_NATIVE_COUNTER = re.compile(
    rf" ?(?!{'|'.join(_WORDS['sino_counters'])})(?:{'|'.join(_WORDS['native_counters'])})"
)
_REWRITES: list[tuple[str, Callable[[re.Match[str]], str] | str]] = [
    (r"(?<!\d)\d{2,3}-\d{3,4}-\d{4}(?!\d)", lambda m: _digits(m[0].replace("-", " "), "공")),
    (r"(?<!\S)[-−](?=\d)", "마이너스 "),
    (r"(?<![\d/])(\d{1,2})/(\d{1,3})(?![\d/])", r"\2분의 \1"),
    (
        r"(?<!\d)(\d{1,2}):([0-5]\d)(?!\d)",
        lambda m: f"{int(m[1])}시 {int(m[2])}분".removesuffix(" 0분"),
    ),
    (r"(?<!\d)(\d{1,4})~(\d{1,4})(?=[가-힣])", lambda m: f"{_sino(int(m[1]))} {_sino(int(m[2]))}"),
    (r"([₩$€])(\d[\d,.]*\d|\d)", lambda m: m[2] + {"₩": "원", "$": "달러", "€": "유로"}[m[1]]),
]
_INITIALS = re.compile(r"(?<![A-Za-z])(?:[A-Z]{1,5}|[a-z])(?![A-Za-z])")
_SILENT = str.maketrans(dict.fromkeys("'\"“”‘’「」『』《》〈〉<>()[]"))
_NO_LETTER = re.compile(r"[^\w\s]|_")


def read_out(
    tokens: list[str], listed: Callable[[str], str | None] = lambda token: None
) -> list[str]:
    """Words in Hangul, but for those that have no reading. `listed` gives a token's listed word."""
    words = []
    pending: list[str] = []
    for token in tokens:
        if word := listed(token):
            words += [*_spelt(" ".join(pending), listed).split(), word]
            pending = []
        else:
            pending.append(token)
    return words + _spelt(" ".join(pending), listed).split()


def _spelt(text: str, is_listed: Callable[[str], object]) -> str:
    def initials(run: re.Match[str]) -> str:
        return run[0] if is_listed(run[0]) else run[0].upper().translate(_LATIN_NAMES)

    # Names first, since the compatibility form of a letter would join its neighbours.
    text = re.sub("[ㄱ-ㅣᄀ-ᇂ]", _letter_name, text)
    text = unicodedata.normalize("NFKC", plain_apostrophes(text, letters_too=True))
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    text = _NUMBER.sub(_number, text)
    text = _INITIALS.sub(initials, text).translate(_SILENT)
    return _NO_LETTER.sub(lambda match: " " if is_mark(match[0]) else match[0], text)


def _letter_name(match: re.Match[str]) -> str:
    name = re.sub(r"\w+SEONG", "LETTER", unicodedata.name(match[0]))
    names = (row[2] for letter, row in LETTERS.items() if unicodedata.name(letter) == name)
    return next(names, match[0])


def _digits(digits: str, zero: str = "영") -> str:
    return re.sub(r"\d", lambda digit: [zero, *_WORDS["sino"]][int(digit[0])], digits)


def _number(match: re.Match[str]) -> str:
    whole = match["whole"].replace(",", "")
    rest = match.string[match.end() :]
    plain = not (match["ordinal"] or match["fraction"] or match["unit"])
    if len(whole) > 4 * len(_WORDS["myriads"]) + 4 or (len(whole) > 1 and int(whole[0]) == 0):
        said = _digits(whole, "공")
    elif plain and rest.startswith("월") and int(whole) in (6, 10):
        said = "유" if int(whole) == 6 else "시"
    elif plain and int(whole) == 1 and rest.lstrip().startswith("번째"):
        said = "첫"
    elif plain and int(whole) == 1 and re.match("만(?!큼)|천|백", rest):
        said = ""
    elif plain and 0 < int(whole) < 100 and _NATIVE_COUNTER.match(rest):
        tens, ones = divmod(int(whole), 10)
        said = ["", *_WORDS["native_tens"]][tens] + ["", *_WORDS["native"]][ones]
        said = "스무" if int(whole) == 20 else said
    else:
        said = _sino(int(whole))
    said += "".join("점" + _digits(each) for each in match["fraction"].split(".")[1:])
    return (match["ordinal"] or "") + said + _UNITS.get(match["unit"], "")


def _sino(number: int) -> str:
    said = ""
    for myriad in ["", *_WORDS["myriads"]]:
        number, group = divmod(number, 10_000)
        places = zip(f"{group:04}", ["천", "백", "십", ""], strict=True)
        words = [("" if d == "1" and p else _digits(d)) + p for d, p in places if d != "0"]
        if (group, myriad, number) == (1, "만", 0):
            said = myriad + said
        elif group:
            said = "".join(words) + myriad + said
    return said or "영"
