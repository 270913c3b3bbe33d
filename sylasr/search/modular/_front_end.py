"""From speech to phoneme lattices: the segmenter, segmentation repair, and the classifier."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sylasr._base import require
from sylasr.engines import Engine, Pruning
from sylasr.features import Stored
from sylasr.models import Model
from .._alignment import Alignment, read_phones
from .._recognition import Recogniser
from .._session import Session
from .._transcripts import Transcripts
from ._classifier import Classifier
from ._confusions import Confusions
from ._lattice import PhoneLattice
from ._lexical_access import NO_PHONE, LexicalAccess

SEGMENTERS = ("free", "syllable", "word", "repaired")
Segmentation = dict[Stored, Alignment]
_SEGMENTER = Pruning(150.0, 3000)


@dataclass(frozen=True)
class ModularOptions:
    """The segmenter and lexical access.

    Attributes:
        segmenter: `free`, through a `syllable` network, through a `word` loop, or `repaired`:
            lexical access by syllables mends a free lattice, and its phones are aligned again.
        segment_penalty: Nats that each segment costs.
        sharpness: Scales a segment's scores before they become probabilities.
        confusions: A file of confusion matrices, as the recipes write. By default, untrained ones.
        lm_weight, word_penalty: The grammar's scale in lexical access, and nats for each word.
        beam, max_active: Of lexical access, as in `DecodeOptions`.
    """

    segmenter: str = "free"
    segment_penalty: float = 8.0
    sharpness: float = 5.0
    confusions: str | None = None
    lm_weight: float = 1.0
    word_penalty: float = -1.0
    beam: float = 30.0
    max_active: int = 2000

    def __post_init__(self) -> None:
        require(
            self.segmenter in SEGMENTERS, f"modular.segmenter is one of {', '.join(SEGMENTERS)}"
        )
        for name in ("sharpness", "beam", "max_active"):
            require(getattr(self, name) > 0, f"modular.{name} must be above 0")
        for name in ("segment_penalty", "sharpness", "lm_weight", "word_penalty"):
            require(math.isfinite(getattr(self, name)), f"modular.{name} must be finite")


class FrontEnd:
    """Segments and classifies a session's speech. `vocabulary` is for the segmenter `word`."""

    def __init__(
        self, model: Model, engine: Engine, options: ModularOptions, vocabulary: Sequence[str] = ()
    ) -> None:
        self._penalty = options.segment_penalty
        self.compiler = model.compiler(engine, vocabulary)
        self._classifier = Classifier(model, engine)
        pruning = Pruning(options.beam, options.max_active)
        self.access = LexicalAccess(model, engine, options.sharpness, pruning)

    def segment(
        self, session: Session, kind: str, confusions: Confusions | None = None
    ) -> Segmentation:
        """Segment in pieces. An utterance that is too short for any unit is left out."""
        if kind not in ("free", "word"):
            session.model.language.require_vowels()
        if kind == "repaired":
            free = self.segment(session, "free")
            return free | self._repaired(session, free, confusions)
        if kind == "free":
            graph = self.compiler.unit_loop(self._penalty)
        elif kind == "syllable":
            graph = self.compiler.syllable_loop("exact", False, 0.0, self._penalty)
        else:
            graph = self.compiler.word_loop_by_phone(self._penalty)
        return {
            piece: _segments(read_phones(session.model.hmms, graph, path.arcs))
            for pieces in Recogniser(session, graph, _SEGMENTER).best().values()
            for piece, path in pieces.items()
            if path.labels
        }

    def _repaired(
        self, session: Session, free: Segmentation, confusions: Confusions | None
    ) -> Segmentation:
        access = self.access
        syllables = access.compiler.syllable_loop("exact", False, 0.0, 0.0)
        segments = [access.probabilities(each) for each in self.classify(session, free).values()]
        confusions = confusions or Confusions.untrained(access.phonemes)
        paths = access.search([syllables] * len(segments), segments, confusions)
        strings = ([access.compiler.phones[k] for k in p.labels if k != NO_PHONE] for p in paths)
        said = dict(zip(free, strings, strict=True))
        aligned = Transcripts(session, said, self.compiler.phone_string).align(adapt=False)
        return {item: _segments(each) for item, each in aligned.items()}

    def classify(self, session: Session, segments: Segmentation) -> dict[Stored, PhoneLattice]:
        lattice = partial(PhoneLattice, self._classifier.units, self._classifier.phonemes)
        lattices = {}
        for batch in session.scored(segments, "Classifying"):
            scores = [batch.scores[row, :length] for row, length in enumerate(batch.lengths)]
            tables = self._classifier(scores, [segments[item] for item in batch.items])
            for item, table in zip(batch.items, tables, strict=True):
                times = (item.first + segments[item].starts) * session.store.options.shift_ms / 1000
                lattices[item] = lattice(times, table.round(4))
        return {item: lattices[item] for item in segments}

    def lattices(self, session: Session, segments: Segmentation) -> dict[str, PhoneLattice]:
        """Classify, and join the pieces of each utterance under its id."""
        whole: dict[str, PhoneLattice] = {}
        for item, lattice in self.classify(session, segments).items():
            if (before := whole.get(item.utterance.id)) is not None:
                times = np.r_[before.times, lattice.times[1:]]
                lattice = replace(lattice, times=times, scores=np.r_[before.scores, lattice.scores])
            whole[item.utterance.id] = lattice
        return whole


def _segments(alignment: Alignment) -> Alignment:
    """Make pauses in a row one, and drop phones that got no frame."""
    phones = alignment.symbols
    kept = [i for i, phone in enumerate(phones) if phone or not i or phones[i - 1]]
    kept = [i for i in kept if alignment.starts[i] < alignment.starts[i + 1]]
    return Alignment([alignment.phones[i] for i in kept], alignment.starts[[*kept, len(phones)]])
