"""Says a word by the user's table, then by the language's rules, and then by its letters."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from anyascii import anyascii

from sylasr._base import PathLike
from .._ipa import STRESS_MARKS, SYLLABLE_BREAK, TONE_ACCENTS, TONE_LETTERS, split_ipa
from .._letter_sounds import letter_ipa
from .._rules import Symbols
from .._sounds import sounds_of
from .._text import HAN, is_mark, plain_apostrophes
from ._codes import DATA, IPA, UNNAMED, usual_code
from ._letters import read_letters
from ._rewrites import Rewrites, all_rewrites
from ._table import Piece, Row, Table, decomposed
from ._table_file import read_table

TABLE, RULES, LETTERS = "table", "rules", "letters"

# Where their accents are left over by their rules, they are tones. Elsewhere they are dropped.
_TONAL = "bxk cmn hau kin lsm lug nya orm run sag sna som tsn xho xty yor zul"
_DOTLESS_I = ("aze", "crh", "gag", "kaz", "tat", "tur")
_BY_SYLLABLE = "cjy cmn gan hak hsn nan wuu yue"
_MANDARIN = "cmn"
_PINYIN_RHYME = re.compile(r"[aeiou][aeiou\u0300-\u036f]*(?:(?:ng|n|r)(?![aeiou]))?\d?")
_TYPED_UMLAUT = re.compile("(?<=[ln])v")
_NASAL_BEFORE_FINAL_R = re.compile("ng?(?=r(?![aeiou]))")  # which is not said, as in diǎnr
_BEFORE_SECOND_TONE = re.compile(f"[{TONE_ACCENTS}][iou]?(?=[aeo][{TONE_ACCENTS}])")  # as in nǚér
_MAY_READ_HAN = (UNNAMED, "mul")  # all that is known of a character is its sound in Mandarin
_HAN = re.compile(f"[{HAN}]")
_NO_SOUNDS = TONE_LETTERS + STRESS_MARKS + SYLLABLE_BREAK
_TYPED_FOR_IPA = str.maketrans("g:", "ɡː")
_FIRST_STAND_IN = 0xF0000  # a private character, which no rule touches
_STAND_IN = re.compile("([\U000f0000-\U000ffffd])")
_DIGIT_IN_WORD = re.compile(r"[^\W\d_][\u0300-\u036f]*[0-9]")
_OFTEN_NUMBERED = 0.3  # of the words, where digits are tones or letters


class Spelt(NamedTuple):
    """A word's symbols, which are empty if it cannot be said.

    Attributes:
        sources: Which of the table, the rules and the letters gave them.
        unlisted: The letters that neither the table nor the rules have.
    """

    symbols: Symbols
    sources: frozenset[str] = frozenset()
    unlisted: tuple[str, ...] = ()


@dataclass(frozen=True)
class Speller:
    """A model keeps all of it, so that its words are spelt the same when the known rules change.

    Attributes:
        table: The user's.
        known_table, rewrites: The language's rules, as a table or else for each of its scripts.
        in_ipa: Whether letters that nothing lists give their sounds, and not themselves.
        keeps_digits: Whether a digit in a word is a symbol, such as a tone, and no number.
        is_last_resort: Whether guesses from the lexicon come first.
    """

    code: str
    table: Table | None = None
    known_table: Table | None = None
    rewrites: Sequence[Rewrites] = ()
    in_ipa: bool = False
    keeps_digits: bool = False
    is_last_resort: bool = False
    _spelt: dict[str, Spelt] = field(default_factory=dict, init=False, compare=False, repr=False)

    @classmethod
    def of(cls, code: str, table: PathLike | None, tokens: Collection[str] = ()) -> "Speller":
        """Make a language's speller. `tokens` are a sample of what it is to read."""
        usual = usual_code(code)
        path = DATA / "tables" / f"{usual}.txt"
        known_table = read_table(path) if path.is_file() else None
        scripts = (each for name, each in all_rewrites().items() if name.startswith(f"{usual}-"))
        rewrites = () if known_table else tuple(scripts)
        speller = cls(code, read_table(table) if table else None, known_table, rewrites)
        numbered = sum(bool(_DIGIT_IN_WORD.search(each)) for each in tokens)
        is_often = numbered > _OFTEN_NUMBERED * len(tokens)
        is_often &= not speller.has_rules or speller.accents_are_tones
        in_ipa = bool(table) or speller.has_rules or code == IPA
        return replace(speller, in_ipa=in_ipa, keeps_digits=is_often or code == IPA)

    def describe(self) -> dict[str, Any]:
        return {
            "table": self.table and self.table.rows,
            "known_table": self.known_table and self.known_table.rows,
            "rewrites": list(map(asdict, self.rewrites)),
            "in_ipa": self.in_ipa,
            "keeps_digits": self.keeps_digits,
            "is_last_resort": self.is_last_resort,
        }

    @classmethod
    def from_description(cls, code: str, description: dict[str, Any]) -> "Speller":
        def table(rows: list[list[Any]] | None) -> Table | None:
            return Table(Row(row[0], tuple(row[1]), *row[2:]) for row in rows) if rows else None

        return cls(
            code,
            table(description["table"]),
            table(description["known_table"]),
            tuple(map(Rewrites.from_description, description["rewrites"])),
            description["in_ipa"],
            description["keeps_digits"],
            description["is_last_resort"],
        )

    @property
    def has_rules(self) -> bool:
        return bool(self.known_table or self.rewrites)

    @property
    def accents_are_tones(self) -> bool:
        return self.code == IPA or usual_code(self.code) in _TONAL.split()

    @cached_property
    def marks(self) -> str:
        """The punctuation that is part of the spelling, and so stays at the ends of a word."""
        listed = set(self.table.characters) if self.table else set()
        listed |= {"'"} if any("'" in each.characters for each in self.rewrites) else set()
        listed |= set("'’") if listed & set("'’ʼ") else set()
        sounded = (each for each in listed if is_mark(each) and self.spell(f"a{each}").symbols)
        return "".join(sorted(each for each in sounded if not self._is_silent(each)))

    def _is_silent(self, mark: str) -> bool:
        rows = [row for row in self.table.rows if mark in row.letters] if self.table else []
        return bool(rows) and not any(row.sounds for row in rows)

    @cached_property
    def has_digits(self) -> bool:
        """Whether digits are part of the spelling."""
        sources = filter(None, (self.table, *self.rewrites))
        listed = (each for source in sources for each in source.characters)
        return self.keeps_digits or any(each in "123456789" for each in listed)

    def spell(self, word: str) -> Spelt:
        if word not in self._spelt:
            spelt = self._spell_syllables(word)
            is_said = any(each.strip(_NO_SOUNDS) for each in spelt.symbols)
            self._spelt[word] = spelt if is_said else Spelt(())
        return self._spelt[word]

    def _spell_syllables(self, word: str) -> Spelt:
        """Spell one at a time where the rules expect that, and move a tone to its end."""
        if self.table or usual_code(self.code) not in _BY_SYLLABLE.split():
            return self._spell(word)
        if usual_code(self.code) == _MANDARIN:
            word = _spaced_pinyin(word)
        parts = list(map(self._spell, re.findall(r"[^\s\d']+\d*", word)))
        if not all(part.symbols for part in parts):
            return Spelt(())
        return Spelt(
            tuple(each for part in parts for each in (SYLLABLE_BREAK, *part.symbols))[1:],
            frozenset(each for part in parts for each in part.sources),
            tuple(each for part in parts for each in part.unlisted),
        )

    def _spell(self, word: str) -> Spelt:
        if self.code == IPA and not self.table:
            return Spelt(split_ipa(word), frozenset([RULES]))
        if usual_code(self.code) in _DOTLESS_I:
            word = word.replace("I", "ı")
        word = decomposed(word.replace("İ", "i"))
        lower = "".join(each.lower()[0] for each in word)
        given = self.table.pieces(word, lower) if self.table else []
        known = self.known_table.pieces(word, lower, given) if self.known_table else []
        sources = {name for name, pieces in ((TABLE, given), (RULES, known)) if pieces}
        parts = list(_parts(lower, sorted(given + known)))
        if self.rewrites and any(isinstance(each, str) for each in parts):
            parts, is_used = self._rewritten(parts)
            sources |= {RULES} if is_used else set()
        symbols: list[str] = []
        unlisted = []
        for part in parts:
            said = self._by_letters(part) if isinstance(part, str) else part
            if said is None:
                return Spelt(())
            if said and isinstance(part, str) and not part.isdigit():
                sources.add(RULES if self.code == IPA else LETTERS)
                unlisted += [] if self.code == IPA else [unicodedata.normalize("NFC", part)]
            symbols += said
        return Spelt(_with_marks_joined(symbols), frozenset(sources), tuple(unlisted))

    def _by_letters(self, text: str) -> Symbols | None:
        if self.code == IPA:
            return split_ipa(text)
        if self.has_rules:  # they would list an apostrophe that was a sound
            text = plain_apostrophes(text, letters_too=True).replace("'", "")
        if _HAN.search(text) and usual_code(self.code) not in _MAY_READ_HAN:
            return None
        symbols: list[str] = []
        for is_digits, run in groupby(text, "0123456789⁰¹²³⁴⁵⁶⁷⁸⁹˥˦˧˨˩".__contains__):
            letters = "".join(run)
            if is_digits and letters.isascii() and not self.keeps_digits:
                return None
            said = (letters,) if is_digits else read_letters(letters, self.in_ipa)
            if said is None:
                return None
            symbols += said
        return tuple(symbols)

    def _rewritten(self, parts: list[str | Symbols]) -> tuple[list[str | Symbols], bool]:
        """Apply the rules of the likeliest script to the letters, and tell whether any applied."""
        letters = "".join(each for each in parts if isinstance(each, str))
        rules = max(self.rewrites, key=lambda each: sum(c in each.characters for c in letters))
        if rules.characters.isdisjoint(each for each in letters if each.isalpha()):
            return parts, False
        held: list[str | Symbols] = []

        def stand_in(part: str | Symbols) -> str:
            held.append(part)
            return chr(_FIRST_STAND_IN + len(held) - 1)

        text = "".join(each if isinstance(each, str) else stand_in(each) for each in parts)
        if len(_STAND_IN.findall(text)) > len(held):
            return parts, False
        mapped = ""
        for is_known, groups in groupby(rules.mapped(rules.prepared(text)), key=_is_kept):
            run = "".join(sounds for sounds, _ in groups)
            mapped += run if is_known else stand_in(run)
        found: list[str | Symbols] = []
        for each in filter(None, _STAND_IN.split(rules.finished(mapped))):
            is_held = _STAND_IN.match(each)
            found += [held[ord(each) - _FIRST_STAND_IN]] if is_held else self._cut(each, rules)
        return found, True

    def _cut(self, ipa: str, rules: Rewrites) -> Iterator[str | Symbols]:
        """Cut what rules have written into symbols, and the letters that they have left."""
        if not self.accents_are_tones:
            ipa = "".join(each for each in ipa if each not in TONE_ACCENTS or each in rules.written)
        for symbol in split_ipa(ipa.translate(_TYPED_FOR_IPA)):
            is_ipa = sounds_of(symbol) or not letter_ipa(symbol)
            yield (symbol,) if is_ipa else symbol


def _spaced_pinyin(word: str) -> str:
    """Give a word of Mandarin in pinyin, with a space after each syllable."""
    word = _HAN.sub(lambda character: f"{anyascii(character[0])} ", word)
    word = _TYPED_UMLAUT.sub("u\u0308", decomposed(word).lower())
    word = _NASAL_BEFORE_FINAL_R.sub("", word)
    word = _BEFORE_SECOND_TONE.sub(r"\g<0> ", word)
    return _PINYIN_RHYME.sub(r"\g<0> ", word)


def _is_kept(group: tuple[str, bool]) -> bool:
    """An accent that the rules do not know stays on its letter's sound."""
    text, is_known = group
    return is_known or bool(re.match("[\u0300-\u036f]", text) or _STAND_IN.match(text))


def _parts(word: str, pieces: Sequence[Piece]) -> Iterator[str | Symbols]:
    """Give the pieces' sounds, and the letters between them."""
    done = 0
    for start, end, sounds in [*pieces, Piece(len(word), len(word), ())]:
        if done < start:
            yield word[done:start]
        if sounds:
            yield sounds
        done = end


def _with_marks_joined(symbols: Sequence[str]) -> Symbols:
    """Join a symbol such as ː or an accent to the phone before it."""
    joined: list[str] = []
    for symbol in symbols:
        is_diacritic = all(unicodedata.category(c) == "Mn" or c in "ːˑʰʱʲʷˠˤʼ˞" for c in symbol)
        phones = [n for n, each in enumerate(joined) if each.strip(_NO_SOUNDS)]
        if not is_diacritic:
            joined.append(symbol)
        elif phones:
            joined[phones[-1]] = unicodedata.normalize("NFC", joined[phones[-1]] + symbol)
    return tuple(joined)
