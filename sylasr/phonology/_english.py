"""English as it is read aloud: numbers, signs and abbreviations."""

import re
from collections.abc import Callable

from sylasr.phonology._phone_set import read_classes

_WORDS = read_classes("english_readings.txt")
_ORDINALS, _SIGNS, _ABBREVIATIONS, _CURRENCIES, _MEASURES = (
    dict(each.rsplit("=", 1) for each in _WORDS[name])
    for name in ("ordinals", "signs", "abbreviations", "currencies", "measures")
)
_NUMBER = re.compile(
    r"(?P<minus>(?<![\w.])[-−])?(?P<currency>[$£€])?"
    r"(?P<whole>\d{1,3}(?:,\d{3})+(?!\d)|\d+|(?<![\w.])(?=\.\d))(?P<fraction>(?:\.\d+)*)"
    r"(?P<ending>(?:st|nd|rd|th|'?s)\b)?(?P<scale> (?:thousand|million|billion|trillion)\b)?",
    re.IGNORECASE,
)
_TIME = re.compile(r"\b(\d{1,2}):([0-5]\d)(?!\d)( ?[AaPp]\.?[Mm]\b)?")
_ROMAN = {name: str(n) for n, name in enumerate(_WORDS["roman"], 2)}
_OCLOCK = "o'clock"
_FRACTIONS = {"1/2": "a half", "1/4": "a quarter", "3/4": "three quarters", "1/3": "a third"}
_REWRITES: list[tuple[str, Callable[[re.Match[str]], str] | str]] = [
    (r"(?<![\d/])(1/[234]|3/4)(?![\d/])", lambda m: _FRACTIONS[m[0]]),
    (r"\b(\d{3}-)+\d{4}\b", lambda m: _digits(m[0].replace("-", ""))),
    (r"(?:\bNo\. ?|#)(?=\d)", "number "),
    (r"([$£€][\d.,]+)(k|m|bn)\b", lambda m: f"{m[1]} {_MEASURES['$' + m[2]]}"),
    (r"(?<=\d) ?(kg|km|cm|mm|mph|ml|lb)\b", lambda m: " " + _MEASURES[m[1]].replace("_", " ")),
    (r"(?<=[a-z] )(?:[IVX]{2,5})\b", lambda m: _ROMAN.get(m[0], m[0])),
    # After a name these are a street and a drive.
    (
        r"\b([A-Z][a-z]+ )(St|Dr)\.(?= [a-z]|$)",
        lambda m: m[1] + {"St": "Street", "Dr": "Drive"}[m[2]],
    ),
    (r"\bSt\b\.?(?= +[A-Z])", "Saint"),
    (r"\b(\w+)\.", lambda m: _ABBREVIATIONS.get(m[1].lower(), m[0])),
]


def _time(match: re.Match[str]) -> str:
    half = f" {match[3].strip()[0].lower()}.m. " if match[3] else ""
    return f"{match[1]} {_pair(match[2]) if int(match[2]) else '' if half else _OCLOCK}{half}"


def read_out(text: str) -> str:
    text = _TIME.sub(_time, text)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    text = _NUMBER.sub(lambda match: f" {_number(match)} ", text)
    return "".join(f" {_SIGNS[each]} " if each in _SIGNS else each for each in text).replace(
        "_", " "
    )


def _number(match: re.Match[str]) -> str:
    digits, fractions = match["whole"].replace(",", ""), match["fraction"].split(".")[1:]
    ending, unit = (match["ending"] or "").lower(), _CURRENCIES.get(match["currency"])
    plain = digits == match["whole"] and not (fractions or unit or match["scale"] or match["minus"])
    if len(digits) > 15 or (len(digits) > 1 and int(digits[0]) == 0) or not digits:
        said = _digits(digits)
    elif (
        plain and ending[-1:] in "s" and (1100 <= int(digits) < 2000 or 2010 <= int(digits) < 2100)
    ):
        said = f"{_cardinal(int(digits[:2]))} {_pair(digits[2:]) if int(digits[2:]) else 'hundred'}"
    else:
        said = _cardinal(int(digits))
    cents = ""
    if unit and len(fractions) == 1 and len(fractions[0]) == 2 and not match["scale"]:
        hundredths = int(fractions.pop())
        cents = f" {_cardinal(hundredths)}" if hundredths else ""
        if cents and not int(digits or 0):
            return f"{cents} {'pence' if unit == 'pound' else 'cents'}"
    said += "".join(f" point {_digits(each)}" for each in fractions)
    *start, last = said.split()
    if ending.endswith("s"):
        last = (
            last[:-1] + "ies"
            if last.endswith("y")
            else last + "es"
            if last == "six"
            else last + "s"
        )
    elif ending:
        last = _ORDINALS.get(last, last[:-1] + "ieth" if last.endswith("y") else last + "th")
    said = " ".join(["minus"] * bool(match["minus"]) + [*start, last]) + (match["scale"] or "")
    return f"{said} {unit}{'s' * (said != 'one')}{cents}" if unit else said


def _digits(digits: str) -> str:
    return " ".join(_WORDS["small"][int(digit)] for digit in digits)


def _pair(digits: str) -> str:
    return "oh " * (int(digits) < 10) + _cardinal(int(digits))


def _cardinal(number: int) -> str:
    if number < 20:
        return _WORDS["small"][number]
    if number < 100:
        head, rest = _WORDS["tens"][number // 10 - 2], number % 10
    else:
        power = (len(str(number)) - 1) // 3
        size = 1000**power if power else 100
        head, rest = f"{_cardinal(number // size)} {_WORDS['scales'][power]}", number % size
    return f"{head} {_cardinal(rest)}" if rest else head
