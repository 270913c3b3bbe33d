"""Speech that a model is measured on as it trains, and never trained on."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import torch

from sylasr._base import Problems, SylasrError, log, require
from sylasr._base.processes import all_gather, all_reduce
from sylasr.corpus import Utterance, open_corpus, open_utterances, own_share
from sylasr.features import FeatureStore
from sylasr.phonology import Language
from sylasr.search import Session, Transcripts, spoken_words
from ._chunks import Chunk, cut_into_chunks
from ._options import TrainOptions

HELD_OUT = "held-out "  # begins the name of such a curve
_TRAIN = re.compile(r"(?<![a-z])train(ing)?(?![a-z])", re.IGNORECASE)
_DEVELOPMENT = re.compile(r"(?<![a-z])(dev|valid|validation|val)(?![a-z])", re.IGNORECASE)
# Speech that was not asked for is sampled, so that it adds little time.
_SPARE_SHARE = 0.1
_FEWEST_SPARE = 20
_MOST_SPARE = 500


def _quiet() -> Problems:
    """Make a list for the problems of held-out speech, which cost the model nothing."""
    problems = Problems()
    problems.logged = False
    return problems


def development_speech(
    corpora: Sequence[object], tiers: Sequence[str] | None = None
) -> list[Utterance]:
    """Find the training corpora's `dev` or `valid` parts.

    Such a part is inside a corpus that has parts, or beside one whose name has `train` in it.
    """
    found = []
    for path in (Path(each) for each in corpora if isinstance(each, str | PathLike)):
        try:
            if place := _beside(path):
                found += _read(place, tiers, must_be_part=False)
            elif path.is_dir():
                found += _read(path, tiers, must_be_part=True)
        except (SylasrError, OSError) as error:
            log.warning("No held-out speech was taken for %s: %s", path, error)
    return found


def _beside(path: Path) -> Path | None:
    """Find `dev` for `train`, `dev-clean` for `train-clean-100`, `cuts_dev` for `cuts_train`."""
    if not (match := _TRAIN.search(path.name)):
        return None
    start = match.start()
    for other in sorted(path.parent.iterdir()):
        is_alike = other.name[:start] == path.name[:start] and other.is_dir() == path.is_dir()
        if is_alike and _DEVELOPMENT.match(other.name, start):
            return other
    return None


def _read(path: Path, tiers: Sequence[str] | None, must_be_part: bool) -> list[Utterance]:
    """Read a corpus's development part or, unless it `must_be_part`, an undivided corpus."""
    problems = _quiet()
    parts = open_corpus(path, problems, shared_ids=True, tiers=tiers, has_every_tier=False).parts
    name = next(filter(_DEVELOPMENT.search, sorted(parts)), None)
    if name is None and must_be_part:
        return []
    require(
        name or len(parts) == 1,
        f"{path} has the parts {', '.join(parts)}, and none is dev or valid. Give "
        "train.held_out_corpus a folder or a manifest of one part.",
    )
    utterances = open_utterances(parts[name or next(iter(parts))], problems, need_text=True)
    log.info("Found held-out speech in %s%s.", f"the {name} part of " if name else "", path)
    if problems:
        log.warning("It has %d problem(s), such as %s", len(problems), problems[0])
    return utterances


def split_speech(
    utterances: Sequence[Utterance],
    options: TrainOptions,
    spare: Sequence[Utterance] = (),
    tiers: Sequence[str] | None = None,
) -> tuple[list[Utterance], list[Utterance]]:
    """Give the utterances to train on, and those to hold out, which share no audio with them.

    `spare` is sampled where the options choose nothing. `tiers` are those of a held-out corpus.
    """
    training = list(utterances)
    if options.held_out:
        held = _share(training, options.held_out)
        chosen = set(held)
        training = [each for each in training if each not in chosen]
    elif options.held_out_corpus == "none":
        held = []
    elif options.held_out_corpus:
        held = _read(Path(options.held_out_corpus), tiers, must_be_part=False)
    else:
        held = list(spare)
    unheard = apart_from(held, training)
    if options.holds_out:
        require(
            unheard and training,
            "no speech can be held out: there is too little, it cannot be read, or it is also "
            "trained on. Change train.held_out or train.held_out_corpus.",
        )
        if heard := len(held) - len(unheard):
            log.warning("%d held-out utterance(s) overlap training speech, so are left out.", heard)
        return training, unheard
    most = min(max(round(_SPARE_SHARE * len(training)), _FEWEST_SPARE), _MOST_SPARE)
    if len(unheard) > most:
        unheard = _share(unheard, most / len(unheard))[:most]
    return training, unheard


def _share(utterances: list[Utterance], share: float) -> list[Utterance]:
    """Take whole speakers, or else utterances if one speaker would be far more than the share."""

    def spread(keys: list) -> set:
        count = min(max(round(share * len(keys)), 1), len(keys))
        return {keys[(2 * place + 1) * len(keys) // (2 * count)] for place in range(count)}

    speakers = sorted({each.supervision.speaker for each in utterances})
    chosen = spread(speakers)
    theirs = [each for each in utterances if each.supervision.speaker in chosen]
    if share / 2 <= len(theirs) / max(len(utterances), 1) <= min(2 * share, (1 + share) / 2):
        return theirs
    ordered = sorted(utterances, key=lambda each: (each.supervision.speaker, each.id))
    chosen = spread(ordered)
    return [each for each in utterances if each in chosen]


def apart_from(utterances: Sequence[Utterance], others: Iterable[Utterance]) -> list[Utterance]:
    """Keep the utterances that overlap none of the others in a channel of a file."""

    def tracks(utterance: Utterance) -> list[tuple[object, int]]:
        sources = (each.source for each in utterance.recording.sources)
        files = tuple(Path(each).resolve() if isinstance(each, str) else each for each in sources)
        return [(files, channel) for channel in utterance.channels]

    if not utterances:
        return []
    spans = defaultdict(list)
    for other in others:
        for track in tracks(other):
            spans[track].append(other.supervision)
    return [
        each
        for each in utterances
        if not any(
            span.start < each.supervision.end and each.supervision.start < span.end
            for track in tracks(each)
            for span in spans.get(track, [])
        )
    ]


class HeldOut:
    """This process's share of the held-out speech. Every process must call each method.

    Its speakers are normalised and adapted to afresh for each model, as new speakers would be.

    Attributes:
        count: The utterances that can be used, over all the processes.
    """

    def __init__(
        self,
        utterances: Sequence[Utterance],
        language: Language,
        training: FeatureStore,
        uses_garbage: bool,
    ) -> None:
        problems = _quiet()
        said = {
            each: words
            for each in utterances
            if (words := spoken_words(each, language, problems, uses_garbage))
        }
        share = own_share(list(said))
        self._store = FeatureStore(
            share, training.options, training.cache, problems, training.prior
        )
        self._texts = {item: said[item.utterance] for item in self._store.items}
        self.count = all_reduce(len(self._texts))
        if faults := [fault for each in all_gather(list(problems)) for fault in each]:
            lost = len(utterances) - self.count
            log.warning("%d held-out utterance(s) cannot be used, such as %s", lost, faults[0])
        if self.count:
            log.info("Holding out %d utterances, to measure on.", self.count)
        if unknown := language.unknown(word for words in said.values() for word in words):
            log.info("In them, garbage stands for %d word(s) with no pronunciation.", len(unknown))

    def _transcripts(self, training: Session) -> Transcripts:
        session = Session(training.model, self._store, training.engine, _quiet())
        return Transcripts.of_words(session, self._texts)

    @torch.no_grad()
    def log_likelihood(self, training: Session, beam: float) -> float | None:
        """Give the log likelihood for a frame, under the model's Gaussians or codebook."""
        figures = np.zeros(2)
        if self._texts:
            data = self._transcripts(training)
            data.adapt_speakers(beam)
            search = training.engine.forward_backward
            for batch, graphs in data.scored(data.items, "Held out"):
                totals = search(graphs, batch.scores, batch.lengths, count_arcs=False).totals
                for total, frames in zip(totals.tolist(), batch.lengths, strict=True):
                    figures += (total, frames) if math.isfinite(total) else (0, 0)
        total, frames = all_reduce(figures)
        return float(total / frames) if frames else None

    def chunks(self, training: Session, beam: float) -> tuple[Session, list[Chunk]]:
        """Align it with the model, and cut it as the training speech is."""
        if not self._texts:
            return training, []
        data = self._transcripts(training)
        return data.session, cut_into_chunks(data.align(beam))
