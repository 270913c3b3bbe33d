"""Hypotheses against references."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sylasr._base import Problem, Problems, require
from sylasr.corpus import (
    CorpusLike,
    corpus_name,
    is_in_memory,
    joined_turns,
    read_references,
    read_transcripts,
    speaker_in,
)
from sylasr.phonology import LANGUAGES, Language, language_code, language_of, read_numbers
from sylasr.scoring import ErrorCounts, bootstrap_interval, count_all, scored_tokens, sign_test

Text = str | Sequence[str]
Texts = Mapping[str, Text] | Sequence[Text]


@dataclass(frozen=True)
class Score:
    """Error counts in all, by speaker and by utterance, and the ids that one side lacked."""

    unit: str  # word, syllable or letter
    total: ErrorCounts
    by_speaker: dict[str, ErrorCounts]
    by_utterance: dict[str, ErrorCounts]
    problems: list[Problem]

    @property
    def interval(self) -> tuple[float, float]:
        """The error rate's 95% bootstrap interval over utterances, in percent."""
        return bootstrap_interval(self.by_utterance)

    def sign_test(self, other: "Score") -> tuple[int, int, float]:
        """Utterances with fewer errors than in `other`, those with more, and a two-sided p."""
        alike = self.by_utterance.keys() == other.by_utterance.keys()
        require(alike, "a sign test needs two scores against the same reference")
        return sign_test(self.by_utterance, other.by_utterance)


def score(
    reference: "CorpusLike | Texts",
    hypotheses: "CorpusLike | Texts",
    *,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
    unit: str = "auto",
    lang: str | None = None,
) -> Score:
    """Count word errors. Case, punctuation, notes and the writing of numbers do not count.

    A reference with no hypothesis is wholly deleted. A text is a string, or a list of words. It may
    have sclite's alternatives, `{ a / b / @ }`, and optional words, `(uh)`.

    Args:
        reference: A corpus, texts by id, or a file with lines of `id word ...` or of
            `word ... (id)`. For a file, speakers come from an `utt2spk` beside it. Failing that,
            and for texts by id, they come from each id up to its first `-` or `_`.
        hypotheses: Texts by id, such a file, or cuts. If both sides are lists of texts, they are
            paired in order, with the ids 0, 1 and so on.
        part: Of a corpus that has parts. By default `test`.
        tiers: As for `align`.
        unit: `word`, `syllable` for written syllables, or `letter`, of which one with its marks is
            one. The last two ignore spaces. `auto` is `syllable` where the hypotheses are single
            syllables, and else `word`.
        lang: The language in which digits are read out, or `und` for none. By default the one that
            the references' script or words show.
    """
    units = "auto", "word", "syllable", "letter"
    require(unit in units, "the unit must be auto, word, syllable or letter")
    code = None if lang is None else language_code(lang)
    problems = Problems()
    reference, hypotheses = _numbered(reference, hypotheses)
    if isinstance(hypotheses, str | os.PathLike):
        name = str(hypotheses)
        guesses = read_transcripts(Path(hypotheses))
    elif is_in_memory(hypotheses):
        name = "the hypotheses"
        guesses, _ = read_references(hypotheses, None, problems)
    else:
        name = "the hypotheses"
        guesses = _as_strings(hypotheses, name)
    if isinstance(reference, Mapping):
        source = "the reference"
        texts = _as_strings(reference, source)
        speakers = {key: speaker_in(key) for key in texts}
    else:
        source = corpus_name(reference)
        texts, speakers = read_references(reference, part, problems, tiers, guesses)
    guesses = joined_turns(guesses, speakers)
    has_words = any(map(Language.scored_words, texts.values()))
    require(has_words, f"{source} holds no words to score against.")
    require(
        not guesses or texts.keys() & guesses.keys(),
        f"{source} and {name} share no utterance id: one has {next(iter(texts))!r}, the other "
        f"{next(iter(guesses), '')!r}. Check that they are of the same corpus and part.",
    )
    for key in texts:
        if key not in guesses:
            problems.report(key, f"not in {name}, so all its words count as deleted.")
    for key in guesses:
        if key not in speakers:
            problems.report(key, f"not in {source}, so it is not scored.")
    if unit == "auto":
        heard = " ".join(guesses.values()).split()
        language = language_of(" ".join(heard))
        single = language.writes_syllables and language.written_syllables(heard) == heard
        unit = "syllable" if single else "word"
    if code and code not in LANGUAGES:
        texts = {key: read_numbers(text, code, False) for key, text in texts.items()}
        guesses = {key: read_numbers(text, code, False) for key, text in guesses.items()}
    reader = None if code is None else LANGUAGES.get(code, Language)
    by_utterance = count_all(*scored_tokens(texts, guesses, unit, reader))
    by_speaker: dict[str, ErrorCounts] = defaultdict(ErrorCounts)
    for key, counts in by_utterance.items():
        by_speaker[speakers[key]] += counts
    total = sum(by_speaker.values(), ErrorCounts())
    return Score(unit, total, dict(sorted(by_speaker.items())), by_utterance, list(problems))


def _numbered(reference: Any, hypotheses: Any) -> tuple[Any, Any]:
    """The two sides, with ids if they are lists of texts."""
    sides = reference, hypotheses
    listed = [isinstance(side, list | tuple) and not is_in_memory(side) for side in sides]
    if not any(listed):
        return sides
    require(all(listed), "a list of texts has no ids. Give both sides as lists, or as texts by id.")
    require(
        len(reference) == len(hypotheses),
        f"there are {len(reference)} references and {len(hypotheses)} hypotheses. Give as many of "
        "each, or give them by id.",
    )
    return dict(enumerate(reference)), dict(enumerate(hypotheses))


def _as_strings(texts: Any, name: str) -> dict[str, str]:
    """Texts by id, composed as those of a file are."""
    require(
        isinstance(texts, Mapping),
        f"{name} cannot be of the type {type(texts).__name__}. Give texts by id, or a file.",
    )
    strings = {}
    for key, text in texts.items():
        words = list(text) if isinstance(text, Iterable) and not isinstance(text, str) else [text]
        require(
            all(isinstance(word, str) for word in words),
            f"in {name}, {key} has {text!r:.40}. Give a string, or a list of words.",
        )
        strings[str(key)] = unicodedata.normalize("NFC", " ".join(words))
    return strings
