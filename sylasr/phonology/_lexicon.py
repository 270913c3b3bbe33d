"""Pronouncing dictionaries."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

from sylasr._base import PathLike, Problems, read_text, require
from sylasr._base.limits import LEXICON_LINES, PHONES, within
from ._headwords import Headwords
from ._lexicon_file import parse_lexicon
from ._lexicon_rows import DECIMAL
from ._notes import is_bracketed, is_code
from ._phone_set import DATA
from ._pronunciation import Noise, Pronunciation, is_noise, pronounced
from ._saved_lexicon import SavedEntries, saved_entries, saved_text

if TYPE_CHECKING:
    from ._unit_lexicon import UnitLexicon

SILENCE_UNIT = "<sil>"
CMUDICT = DATA / "cmudict.dict.gz"

_MARKS = ("<s>", "</s>", "<eps>", "<unk>")  # of texts and symbol tables


def _pronunciation(word: str, fields: list[str]) -> Pronunciation:
    form = f"a variant of {word!r} must be phones, perhaps after a probability such as '0.5'"
    require(all(isinstance(field, str) for field in fields), form)
    if not DECIMAL.fullmatch(fields[0]):
        return pronounced(fields)
    probability = float(fields[0].replace(",", "."))
    require(0 < probability <= 1 and fields[1:], form)
    return pronounced(fields[1:], probability)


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

    def as_units(
        self, kind: str, vowels: Sequence[str] | None = None, onsets: Sequence[str] | None = None
    ) -> "UnitLexicon":
        """The same words and variants, spelt in other units, without marks of stress or tone.

        Args:
            kind: `phone`, `demisyllable` (such as `K+AE-`, `-AE+T` and the affix `(S)`), or
                `syllable` (such as `K+AE+T+S`). Syllables part at the lexicon's dots, and
                elsewhere by sonority and by how its words begin.
            vowels: The phones that are vowels, unless they are ARPAbet or plain from their letters.
            onsets: What may begin a syllable, such as `s t`, as for `UnitOptions`.
        """
        from ._unit_lexicon import UnitLexicon

        return UnitLexicon.learn(self, kind, vowels, onsets)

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
        headword = self.find(word)
        variants = [] if headword is None else self.entries[headword]
        return bool(variants) and all(map(is_noise, variants))

    def pronunciations(self) -> Iterator[Pronunciation]:
        return (each for variants in self.entries.values() for each in variants if each.phones)

    def symbols(self) -> set[str]:
        if isinstance(self.entries, SavedEntries):
            return self.entries.symbols()
        return set(chain.from_iterable(each.phones for each in self.pronunciations()))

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
        return cls(saved_entries(_read(path), path))

    @classmethod
    def read(cls, path: PathLike, problems: Problems | None = None) -> "Lexicon":
        """Read lines of `word [probability] phone...`. A variant may be marked as `word(2)`.

        The forms of Kaldi, HTK, MFA and spreadsheets are read too. Given `problems`, a faulty line
        goes there and the rest are read.
        """
        lines = [(n, line) for n, line in enumerate(_read(path).split("\n"), 1) if line.strip()]
        lexicon = cls(parse_lexicon(lines, path, problems))
        remedy = "Put the word first, and spaces between its phones."
        within(len(lexicon.symbols()), PHONES, path, "different phones", remedy)
        return lexicon

    def without_noise_phones(self, phones: Container[str] | None = None) -> "Lexicon":
        """The same words, but those that are listed as `spn` or `nsn` have no phones to train.

        Args:
            phones: Given, a word such as `[laughter]` is a noise too if its phones are not these.
        """

        def is_lacking(word: str, variant: Pronunciation) -> bool:
            is_new = phones is not None and not all(each in phones for each in variant.phones)
            return is_noise(variant) or (is_new and (is_bracketed(word) or is_code(word)))

        if phones is None and not any(is_noise(Pronunciation((s,))) for s in self.symbols()):
            return self
        entries = {}
        for word, variants in self.entries.items():
            said = [each for each in variants if not is_lacking(word, each)]
            # What looks like a note is one without an entry.
            if said or not (is_bracketed(word) or is_code(word)):
                entries[word] = said or [Noise(())]
        return Lexicon(entries)

    def to_text(self) -> str:
        """The entries in Kaldi's `lexiconp.txt` form. A space in a word is written `␣`."""
        return saved_text(self.entries)
