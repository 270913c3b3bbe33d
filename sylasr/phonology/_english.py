"""English as it is read aloud: numbers, signs and abbreviations."""

import re

from sylasr.phonology._phone_set import read_classes

_WORDS = read_classes("english_readings.txt")
_ORDINALS, _SIGNS, _ABBREVIATIONS, _CURRENCIES = (
    dict(each.rsplit("=", 1) for each in _WORDS[name])
    for name in ("ordinals", "signs", "abbreviations", "currencies")
)
_NUMBER = re.compile(
    r"(?P<minus>(?<![\w.])[-−])?(?P<currency>[$£€])?"
    r"(?P<whole>\d{1,3}(?:,\d{3})+(?!\d)|\d+|(?<![\w.])(?=\.\d))(?P<fraction>(?:\.\d+)*)"
    r"(?P<ending>(?:st|nd|rd|th|'?s)\b)?(?P<scale> (?:thousand|million|billion|trillion)\b)?",
    re.IGNORECASE,
)
_TIME = re.compile(r"\b(\d{1,2}):([0-5]\d)\b")


def read_out(text: str) -> str:
    text = re.sub(r"\b(\w+)\.", lambda m: _ABBREVIATIONS.get(m[1].lower(), m[0]), text)
    text = re.sub(r"\bSt\b\.?(?= +[A-Z])", "Saint", text)
    text = _TIME.sub(lambda m: f"{m[1]} " + (_pair(m[2]) if int(m[2]) else "o'clock"), text)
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
