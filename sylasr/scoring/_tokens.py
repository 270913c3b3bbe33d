"""References and hypotheses as the tokens in which errors are counted, whatever their form."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from sylasr._base import log
from sylasr.phonology import (
    LANGUAGES,
    UNSPACED,
    Language,
    Lexicon,
    Pronunciation,
    folded,
    language_of,
    languages_of_texts,
    letters_of,
)
from ._alternatives import Reading, parse, resolved, runs

Tokens = dict[str, list[str]]
_JOIN = re.compile(r"[-‐‑.]\w|['’ʼ] | ['’ʼ]")
_COMPOUND = re.compile(r"\b\w+(?:(?:[-.]|' | ')\w+)+")
_LEAST_FINER = 1.5  # times as many tokens, by which a side shows that the other has no spaces
_UNREAD = (
    "Only one side of %d utterance(s) has digits, as in %s. They were compared as written, since "
    "the language is not known. Write them out, or pass --lang."
)


def scored_tokens(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    unit: str,
    language: type[Language] | None = None,
) -> tuple[Tokens, Tokens]:
    """The references and the hypotheses as tokens, with the alternatives that agree best.

    Args:
        language: The one that reads numbers out. By default, the texts show it.
    """
    scripted = language or language_of(" ".join(references.values()))
    if unit == "syllable" and not scripted.writes_syllables:
        scripted = next(each for each in LANGUAGES.values() if each.writes_syllables)
    languages = dict.fromkeys([*references, *hypotheses], scripted)
    if language is None and scripted is Language:
        languages |= languages_of_texts(references, hypotheses)
    said, heard = (
        {key: parse(text, partial(_split, languages[key], unit)) for key, text in side.items()}
        for side in (references, hypotheses)
    )
    _space_alike(said.values(), heard.values())
    reference_tokens = {}
    hypothesis_tokens = {
        key: resolved([], each)[1] for key, each in heard.items() if key not in said
    }
    for key, reading in said.items():
        other = heard.get(key, [])
        if unit != "syllable":
            _spell_alike(
                reading, other, f"{references[key]} {hypotheses.get(key, '')}", languages[key]
            )
        if unit == "letter":
            _rewrite([reading, other], _letters)
        reference_tokens[key], words = resolved(reading, other)
        if key in heard or words:
            hypothesis_tokens[key] = words
    if language is None:
        _point_out_digits(reference_tokens, hypothesis_tokens)
    return reference_tokens, hypothesis_tokens


def _split(language: type[Language], unit: str, text: str) -> list[str]:
    words = language.scored_words(text)
    if unit != "syllable":
        return words
    # A word in another script is one token.
    return " ".join(re.split(f"({language.script})", " ".join(words))).split()


def _letters(word: str) -> list[str]:
    """A word's letters and digits. An apostrophe in it is punctuation like any other."""
    return [each for each in letters_of(word) if not unicodedata.category(each[0]).startswith("P")]


def _words(readings: Iterable[Reading]) -> list[str]:
    return [word for reading in readings for run in runs(reading) for word in run]


def _rewrite(readings: Iterable[Reading], rewritten: Callable[[str], Sequence[str]]) -> None:
    for run in (run for reading in readings for run in runs(reading)):
        run[:] = [new for word in run for new in rewritten(word)]


def _spell_alike(said: Reading, heard: Reading, texts: str, language: type[Language]) -> None:
    """Where the two sides write one thing in two ways, give both the longer way."""
    words = _words([said])
    other_words = _words([heard])
    both = f" {' '.join(words)} | {' '.join(other_words)} "

    def differs(word: str) -> bool:
        return words.count(word) != other_words.count(word)

    longer: dict[str, list[str]] = {}
    for word in filter(differs, language.in_full.keys() & {*words, *other_words}):
        if forms := [form for form in language.in_full[word] if f" {form} " in both]:
            longer[word] = forms[0].split()
    if "ı" in both and "I" in texts:  # the capital of both ı and i
        dotless = filter(differs, {word for word in both.split() if "ı" in word})
        longer |= {word: [word.replace("ı", "i")] for word in dotless}
    # "e-mail" and "email", "U.S." and "US", "l' ami" and "l'ami".
    compounds = _COMPOUND.findall(folded(texts)) if _JOIN.search(texts) else []
    for compound in dict.fromkeys(compounds):
        joined = re.sub(r"[-. ]", "", compound)
        if differs(joined):
            longer[joined] = language.scored_words(compound)
    if longer:
        _rewrite([said, heard], lambda word: longer.get(word, [word]))


def _space_alike(said: Iterable[Reading], heard: Iterable[Reading]) -> None:
    """If one side parts the words of an unspaced script and the other does not, split that too."""
    if not UNSPACED.search("".join(_words(said))):
        return
    sides = [(list(filter(UNSPACED.search, _words(side))), side) for side in (said, heard)]
    (coarse, unsplit), (fine, _) = sorted(sides, key=lambda side: len(side[0]))
    if coarse and len(fine) >= _LEAST_FINER * len(coarse):
        language = Language.learn(Lexicon({word: [Pronunciation(("a",))] for word in fine}))
        _rewrite(unsplit, lambda word: language.words(word) if UNSPACED.search(word) else [word])


def _point_out_digits(said: Tokens, heard: Tokens) -> None:
    def has_digits(words: list[str]) -> bool:
        return any(map(str.isdecimal, words))

    keys = [
        key for key in said if heard.get(key) and has_digits(said[key]) != has_digits(heard[key])
    ]
    if keys:
        log.warning(_UNREAD, len(keys), keys[0])
