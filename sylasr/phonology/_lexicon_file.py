"""What a lexicon's fields mean, in the forms of CMUdict, Sphinx, Kaldi, HTK and MFA."""

import gc
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

from sylasr._base import PathLike, Problems, SylasrError, from_field, log, require, skip_line
from sylasr._base.limits import PHONES_IN_A_WORD, within
from ._lexicon_rows import (
    ARPABET,
    COLUMN,
    DECIMAL,
    NUMBER,
    SAVED_WEIGHT,
    TONE,
    Line,
    Row,
    read_rows,
)
from ._notes import is_bracketed
from ._pronunciation import Entries, Pronunciation, pronounced, spoken
from ._text import ZERO_WIDTH_SPACE

VARIANT = re.compile(r"(?<=.)\(\d+\)$")

_FORM = "A line is: word [probability] phone phone ..."
_MAY_BE_NO_PHONE = re.compile(r'^-?\d|[][/,;"#_.\t]|^[ˈˌ‿]$')
_PAUSES = ("sp", "sil", "SP", "SIL")
_POSITIONS = re.compile(r"_S|_B(_I)*_E")
_DISAMBIGUATION = re.compile(r"#\d+")
_HTK_ESCAPE = re.compile(r"""^\\(?=['"])|((?:\\[23][0-7]{2}){2,})""")
_IPA_LETTER = re.compile("[\u0250-\u02ff]")
_LONG = 4  # letters, which few phones have
_MOST_LONG_PHONES = 0.15  # as a share of those used, where a long one stands out


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Python would search a large lexicon's lists for cycles again and again, for half the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collecting()
def parse_lexicon(lines: Sequence[Line], path: PathLike, problems: Problems | None) -> Entries:
    """The entries of a file's lines. Given `problems`, a faulty line goes there."""
    faults: list[tuple[int, str]] = []
    rows = read_rows(lines, lambda number, fault: faults.append((number, fault)))
    parser = _Parser(rows)
    is_plain = parser.odd_symbols.isdisjoint
    entries: Entries = {}
    for number, word, fields in rows:
        if fields and is_plain(fields):
            variant: Pronunciation | None = Pronunciation(spoken(fields))
        elif fields[1:] and fields[0] in parser.probabilities and is_plain(fields[1:]):
            variant = Pronunciation(spoken(fields[1:]), parser.probabilities[fields[0]])
        else:
            try:
                variant = parser.variant(number, word, fields)
            except SylasrError as error:
                faults.append((number, str(error)))
                continue
        if variant is None:
            continue
        if len(variant.phones) > PHONES_IN_A_WORD:
            place = f"{path}, line {number},"
            within(len(variant.phones), PHONES_IN_A_WORD, place, "phones", "Give each word a line.")
        variants = entries.setdefault(word if word.isalpha() else _headword(word, fields), [])
        if not (variants and parser.has_pauses and variant in variants):
            variants.append(variant)
    for number, fault in sorted(faults):
        skip_line(path, number, fault, problems)
    for remark, numbers in parser.remarks.items():
        others = f" and {len(numbers) - 1} more" if numbers[1:] else ""
        log.warning("%s, line %d%s: %s", path, numbers[0], others, remark)
    require(entries or faults, f"{path} holds no pronunciations. Give it lines of: word phone ...")
    return entries


def _headword(word: str, fields: list[str]) -> str:
    word = VARIANT.sub("", word).strip() if word.endswith(")") else word
    # In a model's own lexicon, a backslash is part of the word.
    if "\\" in word and not SAVED_WEIGHT.match(f" {fields[0]} "):
        word = unicodedata.normalize("NFC", _HTK_ESCAPE.sub(_unescaped, word))
    return from_field(word).replace(ZERO_WIDTH_SPACE, "")


def _unescaped(match: re.Match[str]) -> str:
    """HTK writes the bytes of an accented letter in octal."""
    octal = (match[1] or "").split("\\")[1:]
    return bytes(int(each, 8) for each in octal).decode(errors="replace")


def _value(number: str) -> float:
    return float(number.replace(",", "."))


def _letters(symbol: str) -> int:
    """How many letters of an alphabet a symbol has, without its diacritics."""
    return sum(unicodedata.category(each) in ("Ll", "Lu") for each in symbol)


class _Parser:
    """Reads the rows that hold more than plain phones, by what all the rows show.

    Attributes:
        odd_symbols: Those that may be something other than a phone.
        probabilities: The values of those that can only be a probability.
        has_pauses: Whether pronunciations end with HTK's `sp` or `sil`.
        remarks: What was passed over, with the numbers of the lines.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows
        self._uses = Counter(chain.from_iterable(fields for _, _, fields in rows))
        self._pauses = {
            pause
            for pause in _PAUSES
            if pause in self._uses and not any(pause in fields[:-1] for _, _, fields in rows)
        }
        self.has_pauses = bool(self._pauses)
        self.odd_symbols = {
            each for each in self._uses if _MAY_BE_NO_PHONE.search(each) or _letters(each) >= _LONG
        }
        decimals = {each: _value(each) for each in self.odd_symbols if DECIMAL.fullmatch(each)}
        self.probabilities = {each: value for each, value in decimals.items() if 0 < value <= 1}
        self.odd_symbols |= self._pauses
        self._has_one_phone_each = all(len(fields) == 1 for _, _, fields in rows)
        self.remarks: dict[str, list[int]] = {}
        self._weights = {digit for digit in "01" if digit in self._uses and self._is_weight(digit)}
        sounds = {each: n for each, n in self._uses.items() if _letters(each)}
        long_uses = sum(n for each, n in sounds.items() if _letters(each) >= _LONG)
        self._are_phones_short = long_uses <= max(_MOST_LONG_PHONES * sum(sounds.values()), 1)
        self._are_phones_short &= sum(sounds.values()) - long_uses >= _LONG

    def variant(self, number: int, word: str, fields: list[str]) -> Pronunciation | None:
        """A row's pronunciation, or None if it is passed over. A faulty row raises."""
        if len(fields) > 1 and re.fullmatch(r"\[[^][]*\]", fields[0]):  # HTK's output symbol
            fields = fields[1:]
        probability, phones = self._weighted(fields)
        phones = self._without_marks(word, phones)
        require(phones, f"{word!r} has no phones. {_FORM}")
        require(0 <= probability <= 1, f"{word!r} needs a probability from 0 to 1. {_FORM}")
        if not self.odd_symbols.isdisjoint(phones) and (fault := self._fault(word, phones)):
            if number != self._rows[0][0] or not self._is_header(word, phones):
                raise SylasrError(f"{word!r} has {fault}")
            self._remark(number, "passed over as a header.")
            return None
        if not probability:
            self._remark(number, "passed over, since its probability is 0.")
            return None
        return pronounced(phones, probability)

    def _remark(self, number: int, remark: str) -> None:
        self.remarks.setdefault(remark, []).append(number)

    def _is_weight(self, digit: str) -> bool:
        """Whether a bare 0 or 1 after a word is a probability. In SAMPA, 1 is a vowel."""
        rows = [fields for _, _, fields in self._rows]
        if all(
            len(row) > 1 and (row[0] in ("0", "1") or DECIMAL.fullmatch(row[0])) for row in rows
        ):
            return True
        if any(digit in row[1:] and not NUMBER.fullmatch(row[0]) for row in rows):
            return False
        phones = (each for each in self._uses if each.isalnum() and not each.isdigit())
        is_arpabet = all(ARPABET.fullmatch(each) or len(each) > 2 for each in phones)
        return is_arpabet or any(map(DECIMAL.fullmatch, self._uses))

    def _weighted(self, fields: list[str]) -> tuple[float, list[str]]:
        """The probability, and what follows it and the figures about silence of Kaldi and MFA."""
        if COLUMN in fields:
            place = fields.index(COLUMN)
            return _value(fields[0]) if place else 1.0, fields[place + 1 :]
        count = next(
            (i for i, each in enumerate(fields) if not NUMBER.fullmatch(each)), len(fields)
        )
        if not count:
            return 1.0, fields
        has_decimal = any(map(DECIMAL.fullmatch, fields[1 : min(count, 4)]))
        has_figures = count >= 4 and (has_decimal or count == 4 < len(fields))
        is_weight = DECIMAL.fullmatch(fields[0]) or (fields[0] in self._weights and fields[1:])
        if not (is_weight or has_decimal or (has_figures and fields[0] in ("0", "1"))):
            return 1.0, fields
        figures = 4 if has_figures else count if has_decimal else 1
        return _value(fields[0]), fields[figures:]

    def _without_marks(self, word: str, phones: list[str]) -> list[str]:
        if len(phones) > 1 and _DISAMBIGUATION.fullmatch(phones[-1]):
            phones = phones[:-1]
        if len(phones) > 1 and phones[-1] in self._pauses:
            phones = phones[:-1]
        if len(phones) > 1 and phones[0][0] + phones[-1][-1] in ("//", "[]"):
            inside = " ".join(phones)[1:-1]
            phones = phones if re.search(r"[][/]", inside) else inside.split()
        # Kaldi's lexicon for alignment has the word twice.
        placed = phones[1:] if phones[:1] == [word] else phones
        if placed and _POSITIONS.fullmatch("".join(each[-2:] for each in placed)):
            phones = [each[:-2] or each for each in placed]
        return phones

    def _fault(self, word: str, phones: list[str]) -> str | None:
        """What among the phones cannot be one, and the remedy."""
        if is_bracketed(word):  # a noise may have any name for its phone
            return None
        first = phones[0]
        is_rare_and_long = (
            self._are_phones_short and self._uses[first] == 1 and _letters(first) >= _LONG
        )
        if len(phones) == 1:
            is_wrapped = len(first) > 2 and first[0] + first[-1] in ("//", "[]")
            is_ipa = _letters(first) >= _LONG and _IPA_LETTER.search(first)
            # A model of whole words names each after its word, so another spelling is phonetic.
            is_respelt = self._has_one_phone_each and first.casefold() != word.casefold()
            is_like_word = (
                (is_rare_and_long or (is_respelt and first.isalpha() and _letters(first) >= _LONG))
                and _letters(word) == len(word)
                and abs(len(word) - len(first)) <= 2
            )
            if is_wrapped or is_ipa or is_like_word:
                return f"the one phone {first!r}. Put spaces between its phones."
        if is_rare_and_long and first.isalpha() and len(phones) > _LONG:
            return f"{first!r} as a phone. If it is part of a phrase, put a tab before the phones."
        is_count = first.isdecimal() and not TONE.fullmatch(first) and self._are_phones_short
        for place, phone in enumerate(phones):
            is_figure = DECIMAL.fullmatch(phone) or (is_count and not place)
            is_mark = any(mark in (phone[0], phone[-1]) and mark not in word for mark in ",/")
            if is_figure or is_mark or phone == ";" or re.fullmatch(r'\[.+|".*"', phone):
                return f"{phone!r}, which is no phone. {_FORM}"
        return None

    def _is_header(self, word: str, phones: list[str]) -> bool:
        """Whether a first row names its columns, in a language that the reader does not know."""
        is_name = len(phones) == 1 and phones[0].isalpha() and not _IPA_LETTER.search(phones[0])
        return is_name and not self._has_one_phone_each and word[0].lower() != phones[0][0].lower()
