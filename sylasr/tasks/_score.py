"""Hypotheses against references."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sylasr._base import PathLike, Problem, Problems, require
from sylasr.corpus import read_references, read_transcripts
from sylasr.phonology import Language, language_of
from sylasr.scoring import ErrorCounts, bootstrap_interval, count_all, scored_tokens, sign_test


@dataclass(frozen=True)
class Score:
    """Error counts in all, by speaker and by utterance, and the ids that one side lacked."""

    unit: str  # word or syllable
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
    reference: PathLike,
    hypotheses: PathLike | Mapping[str, Sequence[str]],
    *,
    part: str | None = None,
    unit: str = "auto",
) -> Score:
    """Count word errors. Case, and punctuation around a word, do not count.

    A reference with no hypothesis is wholly deleted.

    Args:
        reference: A corpus, or a file with lines of `id word ...` or of `word ... (id)`. For a
            file, speakers come from an `utt2spk` beside it, or else from each id up to its first
            `-` or `_`.
        hypotheses: Such a file, or words by id.
        part: Of a corpus that has parts. By default `test`.
        unit: `word`, or `syllable` for written syllables with spaces ignored. `auto` is `syllable`
            where the hypotheses are single syllables. Where the references' script shows their
            language, digits are read out in it.
    """
    require(unit in ("auto", "word", "syllable"), "the unit must be auto, word or syllable")
    problems = Problems()
    texts, speakers = read_references(Path(reference), part, problems)
    if isinstance(hypotheses, Mapping):
        name = "the hypotheses"
        guesses = {key: " ".join(words) for key, words in hypotheses.items()}
    else:
        name = str(hypotheses)
        guesses = read_transcripts(Path(hypotheses))
    has_words = any(map(Language.scored_words, texts.values()))
    require(has_words, f"{reference} holds no words to score against.")
    require(
        not guesses or texts.keys() & guesses.keys(),
        f"{reference} and {name} share no utterance id: one has {next(iter(texts))!r}, the other "
        f"{next(iter(guesses), '')!r}. Check that they are of the same corpus and part.",
    )
    for key in texts:
        if key not in guesses:
            problems.report(key, f"not in {name}, so all its words count as deleted.")
    for key in guesses:
        if key not in speakers:
            problems.report(key, f"not in {reference}, so it is not scored.")
    if unit == "auto":
        heard = " ".join(guesses.values()).split()
        language = language_of(" ".join(heard))
        single = language.writes_syllables and language.written_syllables(heard) == heard
        unit = "syllable" if single else "word"
    by_utterance = count_all(*scored_tokens(texts, guesses, unit))
    by_speaker: dict[str, ErrorCounts] = defaultdict(ErrorCounts)
    for key, counts in by_utterance.items():
        by_speaker[speakers[key]] += counts
    total = sum(by_speaker.values(), ErrorCounts())
    return Score(unit, total, dict(sorted(by_speaker.items())), by_utterance, list(problems))
