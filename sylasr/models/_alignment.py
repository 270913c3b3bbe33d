"""A path through a transcript's graph, as timed phones and words."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sylasr.graphs._graph import Graph
from sylasr.graphs._lexicon import PIECE
from sylasr.graphs._topology import HMM_ARC
from sylasr.models._compiler import GraphCompiler, entered_hmms
from sylasr.models._model import Model
from sylasr.phonology._syllables import CODA, Placed, Word
from sylasr.units._inventory import PAUSE, QUIET


class AlignedWord(NamedTuple):
    """`first:end` are its places among the phones."""

    text: str
    variant: Word
    first: int
    end: int


@dataclass(frozen=True)
class Alignment:
    """A pause is the phone `QUIET`.

    Attributes:
        starts: (phones + 1,) the first frame of each, and the frame count.
        states: (frames,) the state of its HMM that each frame is in.
        columns: (frames,) the column that each frame reads.
        unreleased: The places of the stops that labels mark so.
    """

    phones: list[Placed]
    starts: np.ndarray
    words: list[AlignedWord]
    states: np.ndarray
    columns: np.ndarray
    unreleased: frozenset[int] = frozenset()


def phone_starts(model: Model, graph: Graph, arcs: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The phones along a path's (frames,) arcs, and their (phones + 1,) first frames."""
    entered, states = entered_hmms(model, graph, arcs), _states(model, graph, arcs)
    (entries,) = entered.nonzero()
    phones: list[str] = []
    starts: list[int] = []
    for entry, end in zip(entries.tolist(), [*entries[1:].tolist(), len(arcs)], strict=True):
        hmm = model.hmms.hmms[entered[entry] - 1]
        phones += hmm.phones
        if not hmm.owners:
            starts.append(entry)
            continue
        owners = np.array(hmm.owners)[states[entry:end]]
        starts += (entry + np.searchsorted(owners, np.arange(1, len(hmm.phones) + 1))).tolist()
    return phones, np.array([*starts, len(arcs)])


def _states(model: Model, graph: Graph, arcs: np.ndarray) -> np.ndarray:
    return model.hmms.arc_states[graph.attributes[HMM_ARC][arcs]]


def read_alignment(
    model: Model, compiler: GraphCompiler, graph: Graph, arcs: np.ndarray
) -> Alignment:
    """`arcs` is a best path's, through a graph from `compiler.transcript`."""
    arcs = arcs[:-1]
    pieces, entered = graph.attributes[PIECE][arcs], entered_hmms(model, graph, arcs)
    phones: list[Placed] = []
    words: list[AlignedWord] = []
    for frame in np.flatnonzero((pieces > 0) | ((entered > 0) & (entered <= PAUSE))):
        if not pieces[frame]:
            phones.append(QUIET)
            continue
        piece, own, variant = compiler.spellings[pieces[frame] - 1]
        # A piece starts with the coda that the word before it left pending.
        first = len(phones) + next((i for i, p in enumerate(own) if p[1] != CODA), len(own))
        if piece.follows is not None:
            words[-1] = words[-1]._replace(end=first)
        phones += own
        if piece.word:
            words.append(
                AlignedWord(compiler.vocabulary[piece.word - 1], variant, first, len(phones))
            )
    columns = model.hmms.structure.labels[graph.attributes[HMM_ARC][arcs]]
    states = _states(model, graph, arcs).astype(np.uint8)
    return Alignment(phones, phone_starts(model, graph, arcs)[1], words, states, columns)
