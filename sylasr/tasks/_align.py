"""From recordings and their transcripts to timed words, syllables and phones."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sylasr import phonology
from sylasr._base import PathLike, Problem, Problems, SylasrError, log, require
from sylasr._base.threads import own_threads
from sylasr.corpus import Annotation, Corpus, CorpusLike, Output, Utterance, annotate, open_corpus
from sylasr.engines import get_engine
from sylasr.features import FeatureStore, Stored
from sylasr.models import Model, open_model
from sylasr.phonology import Language, Pronunciation
from sylasr.search import TIERS, UNTRANSCRIBED, Session, aligned_tiers, search_transcripts

_LEAST_MEAN_CONFIDENCE = 0.4
_GUESSED = "Guessed how to say %d word(s): %s. Correct any with --lexicon."


@dataclass(frozen=True)
class AlignOptions:
    """What is read and written.

    Attributes:
        input: `words`, or `phones`: there `{A | B}` is a choice, `[A]` optional, `#` a word's end.
        tiers: Of `words`, `syllables`, `phones`, `demisyllables` and `constituents`.
        stress: Whether vowels keep the lexicon's stress marks.
        formats: Of `textgrid`, `ctm`, `csv` and `lhotse`.
        mismatch_penalty: Nats that it costs to take a word as not said, or speech as not written.
    """

    input: str = "words"
    tiers: list[str] = field(default_factory=lambda: list(TIERS[:3]))
    stress: bool = True
    formats: list[str] = field(default_factory=lambda: ["textgrid"])
    mismatch_penalty: float = 70.0

    def __post_init__(self) -> None:
        require(self.input in ("words", "phones"), "align.input must be words or phones")
        known = self.tiers and set(self.tiers) <= {*TIERS, "confidence"}
        require(known, f"align.tiers is a list from {', '.join(TIERS)}")
        require(0 <= self.mismatch_penalty <= 600, "align.mismatch_penalty must be 0 to 600")


@dataclass(frozen=True)
class Aligning:
    """Annotations by id, the guessed phones of words outside the lexicon, and the problems.

    An utterance that fits its transcript badly has both an annotation and a problem.
    """

    annotations: dict[str, Annotation]
    guessed: dict[str, tuple[str, ...]]
    problems: list[Problem]


@own_threads()
def align(
    corpus: "CorpusLike | Corpus",
    model: Model | PathLike | None = None,
    *,
    output: PathLike | None = None,
    by_recording: bool = False,
    lexicon: PathLike | None = None,
    part: str | None = None,
    tiers: Sequence[str] | None = None,
    options: AlignOptions | None = None,
    engine: str = "auto",
    device: str | None = None,
    cache_dir: PathLike | None = None,
) -> Aligning:
    """Align recordings of any length with their transcripts.

    Args:
        model: A model or its folder. By default the English one.
        output: A folder for the files. By default none are written.
        by_recording: Whether each recording gives one result, at its audio's own path and stem.
        lexicon: Words to add to the model's lexicon, or to say otherwise.
        part: Of a corpus that has parts. By default all of them.
        tiers: The names of those that hold speech, in files with tiers. By default a guess.
        device: `cpu` or `cuda`, to move the model to.
        cache_dir: As for `train`.
    """
    options = options or AlignOptions()
    opened = (
        corpus if isinstance(corpus, Corpus) else open_corpus(corpus, Problems(), part, tiers=tiers)
    )
    problems = opened.problems
    entries = {entry.id: entry for entry in opened.entries}
    files = None if output is None else Output(output, opened, options.formats)
    model = open_model(model, device)
    language = model.language.with_lexicon(lexicon)
    utterances = opened.utterances(need_text=True)
    texts, language, guessed = _transcripts(utterances, language, options, problems)
    if guessed:
        names = " ".join(list(guessed)[:20]) + (" ..." if len(guessed) > 20 else "")
        log.warning(_GUESSED, len(guessed), names)
    usable = [each for each in utterances if each.id in texts]
    session = Session.open(
        model, usable, get_engine(engine, model.device), cache_dir, problems, ["fine"]
    )
    annotations = {}
    for item, stretches in search_transcripts(session, language, texts, options.mismatch_penalty):
        tiers, confidences = aligned_tiers(stretches, language, options.stress, options.input)
        said = [
            confidence
            for word, confidence in zip(tiers["words"], confidences, strict=True)
            if word.symbol != UNTRANSCRIBED and not language.is_note(word.symbol)
        ]
        if said and (mean := float(np.mean(said))) < _LEAST_MEAN_CONFIDENCE:
            problems.report(item.utterance.name, _mismatch(session.store, item, mean))
        entry = entries[item.utterance.id]
        chosen = {tier: tiers[tier] for tier in options.tiers if tier in tiers}
        annotations[entry.id] = annotate(item.utterance, entry, opened.source, chosen, confidences)
    if files and annotations:
        files.write_formats(annotations)
        files.add_words("dictionary_of_guesses.txt", guessed)
    return Aligning(annotations, guessed, list(problems))


def _transcripts(
    utterances: Sequence[Utterance], language: Language, options: AlignOptions, problems: Problems
) -> tuple[dict[str, list[str]], Language, dict[str, tuple[str, ...]]]:
    """Give words by id, the language with all that it needs to say them, and its guesses."""
    texts = {}
    transcribed: dict[str, list[Pronunciation]] = {}
    for utterance in utterances:
        text = utterance.supervision.text
        try:
            if options.input == "phones":
                read = phonology.read_transcription(text, language)
                tokens = [(f"/{name}/", forms) for name, forms in read]
                words = [name for name, _ in tokens]
                transcribed.update(tokens)
            else:
                words = language.words_and_notes(text)
                phonology.require_same_script(language, _spoken(words, language))
            require(words, "its transcript has no words. Write them in, or use `sylasr syllabify`.")
            texts[utterance.id] = words
        except SylasrError as error:
            problems.report(utterance.name, error)
    if options.input == "phones":
        return texts, language.with_words(transcribed), {}
    spoken = {name: _spoken(words, language) for name, words in texts.items()}
    language, guesses = language.with_guesses(word for words in spoken.values() for word in words)
    for utterance in utterances:
        if unknown := language.unknown(spoken.get(utterance.id, [])):
            cause = phonology.no_pronunciation(language, unknown, ", so no phones", trained=True)
            problems.report(utterance.name, cause)
    return texts, language, {word: each[0].phones for word, each in guesses.items()}


def _spoken(tokens: Sequence[str], language: Language) -> list[str]:
    return [token for token in tokens if not language.is_note(token)]


def _mismatch(store: FeatureStore, item: Stored, mean: float) -> str:
    cause = "The transcript may be another's, or the sound may be music or another language"
    if store.loudness(item).is_steady():
        cause = "The recording seems to be silent, or a steady noise"
    return f"its words fit badly, with a mean confidence of {mean:.2f}. {cause}. Listen to it."
