"""Pronouncing dictionaries in the CMUdict, Sphinx and Kaldi forms."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from sylasr._base import PathLike, Problems, numbered_lines, read_text, require, skip_line
from sylasr._base.limits import LEXICON_LINES, PHONES, PHONES_IN_A_WORD, within
from ._headwords import Headwords
from ._phone_set import DATA

if TYPE_CHECKING:
    from ._unit_lexicon import UnitLexicon

SILENCE_UNIT = "<sil>"
CMUDICT = DATA / "cmudict.dict.gz"
SILENCE_LABELS = frozenset({"", "sil", "sp", "pau", "h#", "##", "<sil>", "<sp>", "<eps>", "epi"})

_MARKS = ("<s>", "</s>", "<eps>", "<unk>")  # of texts and symbol tables
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_SAVED_LINE = re.compile(r"^([^\s#;]\S*) ((?:1\.0|0\.0*[1-9]\d*) [^\s\d#][^#\n]*)$", re.MULTILINE)
_DECIMAL = re.compile(r"-?(\d*[.,]\d+|\d+\.|\d+(?=[eE][-+]\d))([eE][-+]?\d+)?")


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    probability: float = 1.0


def is_noise(variant: Pronunciation) -> bool:
    return len(variant.phones) == 1 and variant.phones[0].lower() in ("spn", "nsn")


class _SavedEntries(Mapping[str, list[Pronunciation]]):
    """Lines as `to_text` writes them, parsed when asked for. Most of a dictionary never is."""

    def __init__(self, lines: list[tuple[str, str]]) -> None:
        self._lines: dict[str, str] = {}
        for word, rest in lines:
            self._lines[word] = f"{self._lines[word]}\n{rest}" if word in self._lines else rest

    def __getitem__(self, word: str) -> list[Pronunciation]:
        rows = map(str.split, self._lines[word].split("\n"))
        return [Pronunciation(_spoken(row[1:]), float(row[0])) for row in rows]

    def __contains__(self, word: object) -> bool:
        return word in self._lines

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    def symbols(self) -> set[str]:
        fields = set(" ".join(self._lines.values()).split())
        return {each for each in fields if _spoken([each]) and not _DECIMAL.fullmatch(each)}


def _spoken(phones: list[str]) -> tuple[str, ...]:
    return () if len(phones) == 1 and phones[0].lower() in SILENCE_LABELS else tuple(phones)


def _pronunciation(word: str, fields: list[str]) -> Pronunciation:
    form = f"a variant of {word!r} must be phones, perhaps after a probability such as '0.5'"
    require(all(isinstance(field, str) for field in fields), form)
    if not _DECIMAL.fullmatch(fields[0]):
        return Pronunciation(_spoken(fields))
    probability = float(fields[0].replace(",", "."))
    require(0 < probability <= 1 and fields[1:], form)
    return Pronunciation(_spoken(fields[1:]), probability)


def _read(path: PathLike) -> str:
    text = read_text(path)
    within(text.count("\n"), LEXICON_LINES, path, "lines", "Keep only the words that you need.")
    return text


class Lexicon:
    """Words and their pronunciations, from `read`, `from_dict` or `english`.

    Attributes:
        entries: Each word's variants, as pairs of `phones` and `probability`. After `as_units`, the
            `phones` are those units. A word that stands for silence has none.
    """

    def __init__(self, entries: Mapping[str, list[Pronunciation]]) -> None:
        require(
            isinstance(entries, Mapping) and not isinstance(next(iter(entries.values()), []), str),
            "make a Lexicon with Lexicon.read(path) or Lexicon.from_dict(words)",
        )
        self.entries = entries

    def __repr__(self) -> str:
        return f"<Lexicon: {len(self.entries)} words>"

    @property
    def words(self) -> list[str]:
        return list(self.entries)

    @property
    def units(self) -> list[str]:
        """All that needs an HMM: `<sil>`, and then the pronunciations' symbols in order."""
        return [SILENCE_UNIT, *sorted(self.symbols() - {SILENCE_UNIT})]

    def as_units(self, kind: str, vowels: Sequence[str] | None = None) -> "UnitLexicon":
        """The same words and variants, spelt in other units, without ARPAbet's stress marks.

        Args:
            kind: `phone`, `demisyllable` (such as `K+AE-`, `-AE+T` and the affix `(S)`), or
                `syllable` (such as `K+AE+T+S`). A syllable begins with the longest cluster that
                also begins a word.
            vowels: The phones that are vowels, unless they are ARPAbet or plain from their letters.
        """
        from ._unit_lexicon import UnitLexicon

        return UnitLexicon.learn(self, kind, vowels)

    def for_words(self, words: Iterable[str | Sequence[str]]) -> "Lexicon":
        """Only the entries of these words. Each string may be a whole text."""
        require(not isinstance(words, str), "for_words takes a list of words or texts")
        texts = (text.split() if isinstance(text, str) else text for text in words)
        headwords = {word: self.find(word) for text in texts for word in text}
        unknown = [word for word, found in headwords.items() if not found and word not in _MARKS]
        names = " ".join(unknown[:20]) + (" ..." if len(unknown) > 20 else "")
        require(not unknown, f"{len(unknown)} word(s) are not in the lexicon: {names}. Add them.")
        return Lexicon({word: self.entries[word] for word in filter(None, headwords.values())})

    @cached_property
    def headwords(self) -> Headwords:
        return Headwords(self.entries)

    def find(self, word: str) -> str | None:
        """The headword spelt like `word`, or failing that, like it in another case or form."""
        return self.headwords.find(word)

    def is_silence(self, word: str) -> bool:
        headword = self.find(word)
        if headword is None or any(each.phones for each in self.entries[headword]):
            return False
        return not self.is_noise(word)

    def is_noise(self, word: str) -> bool:
        """Whether a word is listed as `spn` or `nsn`: as some sound that has no phones."""
        if word not in self._noises:
            headword = self.find(word)
            variants = self.entries[headword] if headword is not None else []
            self._noises[word] = bool(variants) and all(map(is_noise, variants))
        return self._noises[word]

    @cached_property
    def _noises(self) -> dict[str, bool]:
        return {}

    def pronunciations(self) -> Iterator[Pronunciation]:
        return (each for variants in self.entries.values() for each in variants if each.phones)

    def symbols(self) -> set[str]:
        if isinstance(self.entries, _SavedEntries):
            return self.entries.symbols()
        return {symbol for each in self.pronunciations() for symbol in each.phones}

    @classmethod
    def from_dict(cls, words: Mapping[str, str | Iterable[str | Sequence[str]]]) -> "Lexicon":
        """Make one as in `{"cat": "K AE T", "the": ["DH AH", "0.3 DH IY"]}`.

        A list holds variants, and each may begin with its probability.
        """
        entries = {}
        for word, given in words.items():
            variants = [given] if isinstance(given, str) else list(given)
            strings = [each.split() if isinstance(each, str) else list(each) for each in variants]
            require(strings and all(strings), f"{word!r} has no phones. Give it some.")
            entries[word] = [_pronunciation(word, fields) for fields in strings]
        require(entries, "a lexicon needs a word at least")
        return cls(entries)

    @classmethod
    def english(cls) -> "Lexicon":
        """The CMU Pronouncing Dictionary, which comes with sylasr."""
        return cls.read(CMUDICT)

    @classmethod
    def read_saved(cls, path: PathLike) -> "Lexicon":
        """Read a model's file, which may be empty. Quick unless a user has added other forms."""
        text = _read(path)
        lines = _SAVED_LINE.findall(text)
        plain = text[-1:] in "\n" and len(lines) == text.count("\n") and ") " not in text
        return cls(_SavedEntries(lines)) if plain else cls.read(path)

    @classmethod
    def read(cls, path: PathLike, problems: Problems | None = None) -> "Lexicon":
        """Read lines of `word [probability] phone...`. A variant may be marked as `word(2)`.

        Given `problems`, a faulty line goes there and the rest are read.
        """
        rows = [
            (number, line.split(" # ")[0].split())
            for number, line in numbered_lines(_read(path))
            if not line.startswith((";;;", "## ", "# "))
        ]
        require(rows, f"{path} holds no pronunciations. Give it lines of: word phone phone ...")
        # A bare 1 may be a SAMPA vowel, so it is a probability only if every line has one.
        all_weighted = all(
            len(row) > 2 and (row[1] in ("0", "1") or _DECIMAL.fullmatch(row[1])) for _, row in rows
        )
        entries: dict[str, list[Pronunciation]] = {}
        for number, (word, *phones) in rows:
            probability = 1.0
            if phones and (all_weighted or _DECIMAL.fullmatch(phones[0])):
                probability = float(phones.pop(0).replace(",", "."))
                # Kaldi may add three figures about silence.
                if len(phones) > 3 and _DECIMAL.fullmatch(phones[0]):
                    del phones[:3]
            if not phones or not 0 < probability <= 1:
                fault = "has no phones" if not phones else "needs a probability in (0, 1]"
                form = "A line is: word [probability] phone phone ..."
                skip_line(path, number, f"{word!r} {fault}. {form}", problems)
                continue
            if len(phones) > PHONES_IN_A_WORD:
                place = f"{path}, line {number},"
                within(len(phones), PHONES_IN_A_WORD, place, "phones", "Give each word a line.")
            word = _VARIANT.sub("", word) if word.endswith(")") else word
            entries.setdefault(word, []).append(Pronunciation(_spoken(phones), probability))
        lexicon = cls(entries)
        remedy = "Put the word first, and spaces between its phones."
        within(len(lexicon.symbols()), PHONES, path, "different phones", remedy)
        return lexicon

    def to_text(self) -> str:
        """The entries in Kaldi's `lexiconp.txt` form."""
        return "".join(
            f"{word} {float(probability)} {' '.join(phones) or 'sil'}\n"
            for word, variants in self.entries.items()
            for phones, probability in variants
        )
