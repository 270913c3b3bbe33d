"""From corpora to a model."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import torch

from sylasr._errors import Problem, Problems, log, require
from sylasr._files import PathLike, code_hash, content_hash
from sylasr._processes import all_merge, all_reduce, choose_device, process_group, share_problems
from sylasr._threads import own_threads
from sylasr.corpus._corpus import Utterance, open_utterances, own_share
from sylasr.corpus._layouts import choose_part, list_corpus
from sylasr.engines._search import get_engine
from sylasr.features._cache import cache_folder, fingerprint
from sylasr.features._cepstra import digital_silence
from sylasr.features._options import FeatureOptions
from sylasr.features._store import FeatureStore, Stored
from sylasr.models._language_models import one_spelling, syllable_model, word_model
from sylasr.models._model import Model
from sylasr.models._network import NetworkFactory, NeuralOptions
from sylasr.models._storage import load_model, model_folder
from sylasr.phonology._guessing import guess_unknown, with_lexicon, with_words
from sylasr.phonology._languages import make_pronouncer
from sylasr.phonology._pronouncer import Pronouncer
from sylasr.phonology.korean._hangul import BLOCKS
from sylasr.tasks._recognition import model_features
from sylasr.training._checkpoints import Checkpoints
from sylasr.training._data import NOTHING_LEFT, Example
from sylasr.training._options import TrainOptions
from sylasr.training._rounds import Rounds
from sylasr.training._schedule import Schedule
from sylasr.units._inventory import Units
from sylasr.units._options import HmmOptions, UnitOptions

_HIGHEST_RATE = 16000
_AUGMENTED_ONE_IN = 5


@dataclass(frozen=True)
class Training:
    """The model, each search's log likelihood for a frame, and the utterances left out.

    `curves` has each step's figures by its name. `log_likelihoods` are those of the last round.
    """

    model: Model
    log_likelihoods: list[float]
    problems: list[Problem]
    curves: dict[str, list[float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    """All but the speech that a model depends on."""

    lang: str
    features: FeatureOptions
    units: UnitOptions
    hmms: HmmOptions
    options: TrainOptions
    neural: NeuralOptions | None
    engine: str
    device: str

    def identity(self, lexicon: PathLike | None) -> list[object]:
        """With files by their contents, and without what cannot change the result."""
        options = self.options
        models = (each and model_folder(each) for each in (options.align_with, options.adapt))
        files = lexicon, options.variant_rules, *models
        plain = replace(options, align_with=None, adapt=None, checkpoint_seconds=0)
        return [replace(self, options=plain), [each and content_hash(Path(each)) for each in files]]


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
    neural: NeuralOptions | None = None,
    network: NetworkFactory | None = None,
    engine: str = "auto",
    device: str = "cpu",
    distributed: bool = False,
    cache_dir: PathLike | None = None,
) -> Training:
    """Train a recogniser on one corpus or several.

    Args:
        lang: `ko` pronounces Hangul by rule. `en` looks words up, and serves any other language
            when it is given a lexicon.
        lexicon: A pronouncing dictionary. By default the corpus's own if it has one, else CMUdict.
            For Korean, a list of exceptions.
        part: Of a corpus that has parts. By default `train`.
        neural: Given, a network is trained after the Gaussians.
        network: In place of the TDNN, a function from the sizes of the input and the output to a
            module. That maps (batch, frames, inputs) to (batch, frames / `neural.subsampling`
            rounded up, outputs).
        distributed: Whether the processes that torchrun started share the work.
        cache_dir: For features and checkpoints. By default $SYLASR_CACHE, else ~/.cache/sylasr.
    """
    sources = (
        [corpora] if isinstance(corpora, str) or not isinstance(corpora, Sequence) else corpora
    )
    require(sources, "train needs at least one corpus")
    shapes = features or FeatureOptions(), units or UnitOptions(), hmms or HmmOptions()
    neural = neural or (network and NeuralOptions())
    settings = Settings(lang, *shapes, options or TrainOptions(), neural, engine, device)
    get_engine(engine, choose_device(device))
    with process_group(distributed):
        problems = Problems()
        utterances, own = _open(sources, part, problems)
        if lexicon is None and (lexicon := own):
            log.info("Using the corpus's lexicon, %s.", lexicon)
        return train_on(utterances, lexicon, settings, cache_folder(cache_dir), problems, network)


def _open(
    sources: Sequence[PathLike], part: str | None, problems: Problems
) -> tuple[list[Utterance], Path | None]:
    """The utterances, and the lexicon that the corpora share."""
    utterances = []
    listings = [list_corpus(source) for source in sources]
    for number, (source, listing) in enumerate(zip(sources, listings, strict=True)):
        # Two corpora may use one name for different speakers.
        entries = choose_part(listing, source, part, "train")
        entries = [replace(entry, speaker=f"{number}/{entry.speaker}") for entry in entries]
        utterances += open_utterances(entries, problems, need_text=True)
        for stray in listing.strays:
            problems.report(stray.name, stray.cause)
    own = {listing.lexicon for listing in listings}
    return utterances, own.pop() if len(own) == 1 else None


@own_threads()
def train_on(
    utterances: Sequence[Utterance],
    lexicon: PathLike | None,
    settings: Settings,
    cache: Path,
    problems: Problems,
    factory: NetworkFactory | None = None,
) -> Training:
    options, device = settings.options, choose_device(settings.device)
    source = load_model(options.adapt, network=factory).to(device) if options.adapt else None
    pronouncer = _pronouncer(utterances, lexicon, settings, source)
    first = load_model(options.align_with).to(device) if options.align_with else None
    if first is not None:
        require(
            first.pronouncer.phone_set.phones == pronouncer.phone_set.phones
            and first.features.shift_ms == settings.features.shift_ms,
            f"{options.align_with} has other phones or another frame shift, so it cannot align "
            "for this model. Leave out train.align_with.",
        )
    utterances = [
        u for u in _augmented(utterances, options.augment) if spoken_words(u, pronouncer, problems)
    ]
    require(utterances, NOTHING_LEFT)
    texts = one_spelling([pronouncer.words(u.supervision.text) for u in utterances], pronouncer)
    copies = [each.played_at(speed) for speed in options.speeds for each in utterances]
    said = dict(zip(map(id, utterances + copies), texts * (1 + len(options.speeds)), strict=True))
    share = own_share(utterances + copies)
    if source is None:
        rate = settings.features.sample_rate or _sample_rate(utterances)
        store = FeatureStore(
            share, replace(settings.features, sample_rate=rate), cache, problems, device=device
        )
    else:
        store = model_features(source, share, cache, problems)
    store.items = [item for item in store.items if _has_sound(store, item, problems)]
    places = {id(each): place for place, each in enumerate(utterances)}
    read = all_merge({places.get(id(item.utterance), -1): True for item in store.items})
    sentences = [words for place, words in enumerate(texts) if place in read]
    require(sentences, NOTHING_LEFT)
    new_model = partial(_new_model, store, sentences, options, device)
    log.info(
        "Training on %d utterances: %.1f minutes at %d Hz, %d distinct words.",
        all_reduce(len(store.items)),
        all_reduce(sum(item.frames for item in store.items)) * store.options.shift_ms / 60_000,
        store.options.sample_rate,
        len({word for words in sentences for word in words}),
    )
    readable = [item.utterance for item in store.items]
    aligner = (first, model_features(first, readable, cache, problems)) if first else None
    examples = [Example(item, said[id(item.utterance)]) for item in store.items]
    shapes = settings.units, source.units.options if source else settings.hmms
    engine = get_engine(settings.engine, device)
    rounds = Rounds(new_model, pronouncer, store, examples, *shapes, options, engine, problems)
    with torch.random.fork_rng([]):
        name = factory and repr(factory(store.dimensions, store.dimensions))
    identity = repr([code_hash(), fingerprint(utterances), settings.identity(lexicon), name])
    folder = (
        cache / "checkpoints" / hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:16]
    )
    checkpoints = Checkpoints(folder, options.checkpoint_seconds, factory)
    source = source and _relearnt(source, new_model(source.units, pronouncer))
    model, curves = Schedule(rounds, settings.neural, factory, checkpoints).run(
        aligner, source, device
    )
    share_problems(problems)
    last = [each for name, each in curves.items() if name.startswith(("round", "adapt", "label"))][
        -1
    ]
    return Training(model, last, list(dict.fromkeys(problems)), curves)


def _has_sound(store: FeatureStore, item: Stored, problems: Problems) -> bool:
    if silent := store.loudness(item).levels.max() < digital_silence(store.options):
        problems.report(item.utterance.name, "it is digital silence. Record or copy it again.")
    return not silent


def _pronouncer(
    utterances: Sequence[Utterance],
    lexicon: PathLike | None,
    settings: Settings,
    source: Model | None,
) -> Pronouncer:
    options = settings.options
    if source is None:
        pronouncer = make_pronouncer(
            settings.lang, lexicon, settings.units.vowels, options.morphemes
        )
    else:
        pronouncer = with_lexicon(source.pronouncer, lexicon)
    if not options.guess:
        return pronouncer
    heard = (word for each in utterances for word in pronouncer.words(each.supervision.text))
    guesses = guess_unknown(pronouncer, heard)
    log.info("Guessed %d pronunciations. They end the model's lexicon.txt.", len(guesses))
    return with_words(pronouncer, guesses)


def _new_model(
    store: FeatureStore,
    sentences: list[list[str]],
    options: TrainOptions,
    device: torch.device,
    units: Units,
    pronouncer: Pronouncer,
) -> Model:
    syllables = partial(syllable_model, sentences, options.lm_order)
    return Model(
        features=store.options,
        feature_prior=store.prior,
        pronouncer=pronouncer,
        units=units,
        language_model=partial(word_model, sentences, options.lm_order),
        syllable_model=syllables if pronouncer.language == "ko" else None,
        word_counts=dict(Counter(word for words in sentences for word in words).most_common()),
        projection=store.projection,
        telephone="telephone" in options.augment,
    ).to(device)


def _relearnt(source: Model, new: Model) -> Model:
    """The sounds of `source`, with the words of `new`."""
    new.hmms, new.emissions = source.hmms, source.emissions
    new.unadapted, new.network = source.unadapted, source.network
    new.heard_telephone |= source.heard_telephone
    return new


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
