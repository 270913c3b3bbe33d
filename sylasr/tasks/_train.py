"""From corpora to a model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sylasr._errors import Problem, Problems, log, require
from sylasr._files import PathLike
from sylasr._threads import own_threads
from sylasr.corpus._corpus import Utterance, open_utterances
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.engines._search import get_engine
from sylasr.features._cache import cache_folder
from sylasr.features._options import FeatureOptions
from sylasr.features._store import FeatureStore
from sylasr.models._model import Model
from sylasr.models._storage import load_model
from sylasr.phonology._guessing import guess_unknown, with_words
from sylasr.phonology._languages import make_pronouncer
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology.korean._hangul import BLOCKS
from sylasr.tasks._language_models import one_spelling, syllable_model, word_model
from sylasr.tasks._recognition import model_features
from sylasr.training._data import NOTHING_LEFT, Example
from sylasr.training._options import TrainOptions
from sylasr.training._stages import Trainer
from sylasr.units._inventory import Units
from sylasr.units._options import HmmOptions, UnitOptions

_HIGHEST_RATE = 16000
_AUGMENTED_ONE_IN = 5


@dataclass(frozen=True)
class Training:
    """The model, each search's log likelihood for a frame, and the utterances left out."""

    model: Model
    log_likelihoods: list[float]
    problems: list[Problem]


def train(
    corpora: PathLike | Sequence[PathLike],
    *,
    lang: str = "en",
    lexicon: PathLike | None = None,
    part: str | None = None,
    features: FeatureOptions | None = None,
    units: UnitOptions | None = None,
    hmms: HmmOptions | None = None,
    options: TrainOptions | None = None,
    engine: str = "auto",
    cache_dir: PathLike | None = None,
) -> Training:
    """Train a recogniser on one corpus or several.

    Args:
        lang: `ko` pronounces Hangul by rule. `en` looks words up, and serves any other language
            when it is given a lexicon.
        lexicon: A pronouncing dictionary. By default the corpus's own if it has one, else CMUdict.
            For Korean, a list of exceptions.
        part: Of a corpus that has parts. By default `train`.
        cache_dir: Where features are kept. By default $SYLASR_CACHE, else ~/.cache/sylasr.
    """
    sources = (
        [corpora] if isinstance(corpora, str) or not isinstance(corpora, Sequence) else corpora
    )
    require(sources, "train needs at least one corpus")
    get_engine(engine)
    problems, utterances = Problems(), []
    listings = [list_corpus(source) for source in sources]
    for number, (source, listing) in enumerate(zip(sources, listings, strict=True)):
        # Two corpora may use one name for different speakers.
        entries = choose_part(listing, source, part, "train")
        entries = [replace(entry, speaker=f"{number}/{entry.speaker}") for entry in entries]
        utterances += open_utterances(entries, problems, need_text=True)
        for stray in listing.strays:
            problems.report(stray.name, stray.cause)
    own = {listing.lexicon for listing in listings}
    if lexicon is None and len(own) == 1 and (lexicon := own.pop()):
        log.info("Using the corpus's lexicon, %s.", lexicon)
    return train_on(
        utterances,
        lang,
        lexicon,
        features or FeatureOptions(),
        units or UnitOptions(),
        hmms or HmmOptions(),
        options or TrainOptions(),
        engine,
        cache_folder(cache_dir),
        problems,
    )


@own_threads()
def train_on(
    utterances: Sequence[Utterance],
    lang: str,
    lexicon: PathLike | None,
    features: FeatureOptions,
    unit_options: UnitOptions,
    hmm_options: HmmOptions,
    options: TrainOptions,
    engine: str,
    cache: Path,
    problems: Problems,
) -> Training:
    pronouncer = make_pronouncer(lang, lexicon, unit_options.vowels, options.morphemes)
    first = load_model(options.align_with) if options.align_with else None
    if first is not None:
        require(
            first._pronouncer.phone_set.phones == pronouncer.phone_set.phones
            and first._features.shift_ms == features.shift_ms,
            f"{options.align_with} has other phones or another frame shift, so it cannot align "
            "for this model. Leave out train.align_with.",
        )
    utterances = _augmented(utterances, options.augment)
    if options.guess:
        heard = (word for each in utterances for word in pronouncer.words(each.supervision.text))
        guesses = guess_unknown(pronouncer, heard)
        log.info("Guessed %d pronunciations. They end the model's lexicon.txt.", len(guesses))
        pronouncer = with_words(pronouncer, guesses)
    spoken = {id(each): spoken_words(each, pronouncer, problems) for each in utterances}
    usable = [each for each in utterances if spoken[id(each)]]
    require(usable, NOTHING_LEFT)
    features = replace(features, sample_rate=features.sample_rate or _sample_rate(usable))
    store = FeatureStore(usable, features, cache, problems)
    require(store.items, NOTHING_LEFT)
    sentences = one_spelling([spoken[id(item.utterance)] for item in store.items], pronouncer)
    word_counts = dict(Counter(word for words in sentences for word in words).most_common())
    language_model = partial(word_model, sentences, options.lm_order)
    syllables = partial(syllable_model, sentences, options.lm_order) if lang == "ko" else None

    def new_model(units: Units, own: Pronouncer) -> Model:
        return Model(
            features=features,
            feature_prior=store.prior,
            pronouncer=own,
            units=units,
            language_model=language_model,
            syllable_model=syllables,
            word_counts=word_counts,
            projection=store.projection,
            telephone="telephone" in options.augment,
        )

    minutes = sum(item.frames for item in store.items) * features.shift_ms / 60_000
    log.info(
        "Training on %d utterances: %.1f minutes at %d Hz, %d distinct words.",
        *(len(store.items), minutes, features.sample_rate, len(word_counts)),
    )
    aligner = None
    if first is not None:
        readable = [item.utterance for item in store.items]
        aligner = first, model_features(first, readable, cache, problems)
    examples = [Example(*pair) for pair in zip(store.items, sentences, strict=True)]
    settings = unit_options, hmm_options, options, get_engine(engine), problems
    model, history = Trainer(new_model, pronouncer, store, examples, *settings).run(aligner)
    return Training(model, history, list(problems))


def spoken_words(utterance: Utterance, pronouncer: Pronouncer, problems: Problems) -> list[str]:
    """The words of its transcript. If one cannot be pronounced, it is reported and none are."""
    words = pronouncer.words(utterance.supervision.text)
    if unknown := [word for word in dict.fromkeys(words) if not pronouncer.base_forms(word)]:
        remedy = "Write it in Hangul" if pronouncer.language == "ko" else "Correct the transcript"
        if pronouncer.language != "ko" and any(map(BLOCKS.search, unknown)):
            remedy = "For Korean, pass --lang ko"
        problems.report(
            utterance.name,
            f"no pronunciation for {', '.join(map(repr, unknown))}, so it is left out. "
            f"{remedy}, or give a lexicon that has it with --lexicon.",
        )
    elif not words:
        problems.report(utterance.name, "its transcript has no words. Write them in.")
    return [] if unknown else words


def _augmented(utterances: Sequence[Utterance], kinds: list[str]) -> list[Utterance]:
    """A speaker on the telephone is a speaker of their own, as far as normalisation goes."""
    found, turns = [], Counter[str]()
    for each in utterances:
        speaker = each.supervision.speaker
        turns[speaker] += 1
        if (turn := turns[speaker] % _AUGMENTED_ONE_IN - 1) in range(len(kinds)):
            segment = replace(each.supervision, speaker=f"{speaker}/{kinds[turn]}")
            each = replace(each, supervision=segment, augmentation=kinds[turn])
        found.append(each)
    return found


def _sample_rate(utterances: Sequence[Utterance]) -> int:
    """The highest rate that nine tenths of the utterances reach, so that few lack its top band."""
    rates = sorted(each.recording.sampling_rate for each in utterances)
    return min(rates[len(rates) // 10], _HIGHEST_RATE)
