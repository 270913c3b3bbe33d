"""From corpora to a model."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sylasr._errors import Problem, Problems, log, require
from sylasr._files import PathLike
from sylasr.corpus._corpus import Utterance, open_utterances
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.engines._search import get_engine
from sylasr.features._mfcc import FeatureOptions
from sylasr.features._store import FeatureStore, cache_folder
from sylasr.graphs._ngram import NgramModel
from sylasr.models._gaussian import GaussianMixtures
from sylasr.models._hmm import HmmOptions, HmmSet, untied_hmms
from sylasr.models._model import Model
from sylasr.phonology._lexicon import CMUDICT, Lexicon
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.training._data import Example, TranscribedSet
from sylasr.training._loop import TrainOptions, fit
from sylasr.units._units import UnitOptions, Units

_HIGHEST_RATE = 16000
_NOTHING_LEFT = "no utterance is left to train on. Mend the problems above."


@dataclass(frozen=True)
class Training:
    """The model, each pass's log likelihood for a frame, and the utterances left out."""

    model: Model
    log_likelihoods: list[float]
    problems: list[Problem]


def train(
    corpora: PathLike | Sequence[PathLike],
    *,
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
        lexicon: A pronouncing dictionary. By default the corpus's own if it has one, else CMUdict.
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
        Path(lexicon or CMUDICT),
        features or FeatureOptions(),
        units or UnitOptions(),
        hmms or HmmOptions(),
        options or TrainOptions(),
        engine,
        cache_folder(cache_dir),
        problems,
    )


def train_on(
    utterances: Sequence[Utterance],
    lexicon: Path,
    features: FeatureOptions,
    unit_options: UnitOptions,
    hmm_options: HmmOptions,
    options: TrainOptions,
    engine: str,
    cache: Path,
    problems: Problems,
) -> Training:
    pronouncer = Pronouncer.learn(Lexicon.read(lexicon), unit_options.vowels)
    usable = [each for each in utterances if pronounceable(each, pronouncer, problems)]
    require(usable, _NOTHING_LEFT)
    features = replace(features, sample_rate=features.sample_rate or _sample_rate(usable))
    store = FeatureStore(usable, features, cache, problems)
    require(store.items, _NOTHING_LEFT)
    texts = [item.utterance.supervision.text for item in store.items]
    sentences = one_spelling([pronouncer.words(text) for text in texts], pronouncer.lexicon)

    word_counts = Counter(word for words in sentences for word in words)
    usual = {word: next(iter(pronouncer.variants(word))) for word in word_counts}
    spoken = (syllable for word in word_counts.elements() for syllable in usual[word])
    units = Units.choose(unit_options, pronouncer.phone_set, spoken)
    hmms = HmmSet(untied_hmms(units, hmm_options))
    model = Model(
        features=features,
        feature_prior=store.prior,
        pronouncer=pronouncer,
        units=units,
        hmm_options=hmm_options,
        hmms=hmms,
        emissions=GaussianMixtures(hmms.num_columns, features.dimensions),
        language_model=NgramModel.bigram(sentences),
        word_counts=dict(word_counts.most_common()),
    )
    examples = [Example(*pair) for pair in zip(store.items, sentences, strict=True)]
    data = TranscribedSet(model, get_engine(engine), store, examples, problems)
    require(data.examples, _NOTHING_LEFT)
    minutes = sum(each.stored.frames for each in data.examples) * features.shift_ms / 60_000
    log.info(
        "Training on %d utterances: %.1f minutes at %d Hz, %d distinct words.",
        *(len(data.examples), minutes, features.sample_rate, len(word_counts)),
    )
    return Training(model, fit(data, options), list(problems))


def pronounceable(utterance: Utterance, pronouncer: Pronouncer, problems: Problems) -> bool:
    words = pronouncer.words(utterance.supervision.text)
    unknown = [word for word in dict.fromkeys(words) if pronouncer.lexicon.find(word) is None]
    if unknown:
        problems.report(
            utterance.name,
            f"no pronunciation for {', '.join(map(repr, unknown))}. "
            "Correct the transcript, or give a lexicon that has it with --lexicon.",
        )
    elif not words:
        problems.report(utterance.name, "its transcript has no words. Write them in.")
    return bool(words) and not unknown


def one_spelling(sentences: list[list[str]], lexicon: Lexicon) -> list[list[str]]:
    """Write each word in the case that the text most often gives it: "The" and "the" are one."""
    forms: dict[str, Counter[str]] = defaultdict(Counter)
    for word, count in Counter(word for words in sentences for word in words).items():
        forms[lexicon.find(word) or word][word] = count
    usual = {word: each.most_common(1)[0][0] for each in forms.values() for word in each}
    return [[usual[word] for word in words] for words in sentences]


def _sample_rate(utterances: Sequence[Utterance]) -> int:
    """The highest rate that nine tenths of the utterances reach, so that few lack its top band."""
    rates = sorted(each.recording.sampling_rate for each in utterances)
    return min(rates[len(rates) // 10], _HIGHEST_RATE)
