"""Timed phones, and how they are read from a path through a compiled graph."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sylasr.graphs import FINAL, HMM_ARC, PIECE, Graph
from sylasr.models import GraphCompiler, HmmSet
from sylasr.phonology import CODA, Placed, Word
from sylasr.units import PAUSE, QUIET

_UNKNOWN = partial(np.zeros, 0)


class AlignedWord(NamedTuple):
    """A word as it was said, or a note.

    Attributes:
        variant: Its syllables. Empty if garbage stands for it.
        first, end: Its places among the phones.
        place: Among the tokens that were searched for, if the graph is a loose transcript's.
        is_unknown: Whether it is a word that has no pronunciation.
    """

    text: str
    variant: Word
    first: int
    end: int
    place: int = 0
    is_note: bool = False
    is_unknown: bool = False


class LeftOut(NamedTuple):
    """Words that the sound has no room for, and the time in seconds where they belong."""

    time: float
    words: tuple[str, ...]


@dataclass(frozen=True)
class Alignment:
    """Timed phones, from a search or from a corpus's labels. What is not known is empty.

    Attributes:
        phones: Each with its position in its syllable. A pause is `QUIET`.
        starts: (phones + 1,) the first frame of each, and the frame count.
        states: (frames,) the state of its HMM that each frame is in.
        columns: (frames,) the column that each frame reads.
        times: (phones + 1,) seconds in the utterance, finer than frames.
        margins: (frames,) how far the path beats garbage, as a share of the usual margin.
        unreleased: The places of the stops that labels mark so.
        left_out: The runs of its transcript that are not among its words.
        too_short: Whether it has no time for its words' phones.
    """

    phones: list[Placed]
    starts: np.ndarray = field(default_factory=_UNKNOWN)
    words: list[AlignedWord] = field(default_factory=list)
    states: np.ndarray = field(default_factory=_UNKNOWN)
    columns: np.ndarray = field(default_factory=_UNKNOWN)
    times: np.ndarray = field(default_factory=_UNKNOWN)
    margins: np.ndarray = field(default_factory=_UNKNOWN)
    unreleased: frozenset[int] = frozenset()
    left_out: tuple[LeftOut, ...] = ()
    too_short: bool = False

    @property
    def symbols(self) -> list[str]:
        """The phones without their positions. A pause is empty."""
        return [phone for phone, _ in self.phones]


def read_phones(hmms: HmmSet, graph: Graph, path: np.ndarray) -> Alignment:
    """Read the phones along a best path's arcs. Their positions are not known."""
    hmm_arcs = graph.attributes[HMM_ARC][path[:-1]]
    entered = hmms.structure.outputs[hmm_arcs]
    states = hmms.arc_states[hmm_arcs].astype(np.uint8)
    entries = np.flatnonzero(entered).tolist()
    phones: list[Placed] = []
    starts: list[int] = []
    for entry, end in zip(entries, [*entries[1:], len(hmm_arcs)], strict=True):
        hmm = hmms.hmms[entered[entry] - 1]
        phones += [(phone, "") for phone in hmm.phones]
        if not hmm.owners:
            starts.append(entry)
            continue
        owners = np.array(hmm.owners)[states[entry:end]]
        starts += (entry + np.searchsorted(owners, np.arange(1, len(hmm.phones) + 1))).tolist()
    columns = hmms.structure.labels[hmm_arcs]
    return Alignment(phones, np.array([*starts, len(hmm_arcs)]), states=states, columns=columns)


def read_words(compiler: GraphCompiler, hmms: HmmSet, graph: Graph, path: np.ndarray) -> Alignment:
    """Read the phones and words along a best path's arcs through a transcript's graph."""
    pieces = graph.attributes[PIECE][path[:-1]]
    entered = hmms.structure.outputs[graph.attributes[HMM_ARC][path[:-1]]]
    phones: list[Placed] = []
    words: list[AlignedWord] = []
    for frame in np.flatnonzero((pieces > 0) | ((entered > 0) & (entered <= PAUSE))):
        if not pieces[frame]:
            phones.append(QUIET)
            continue
        piece, said, variant = compiler.spellings[pieces[frame] - 1]
        # A piece starts with the coda that the word before it left pending.
        first = len(phones) + next((i for i, p in enumerate(said) if p[1] != CODA), len(said))
        if piece.follows is not None:
            words[-1] = words[-1]._replace(end=first)
        phones += said
        if 0 < piece.word <= len(compiler.vocabulary):
            text = compiler.vocabulary[piece.word - 1]
            place = int(graph.outputs[path[frame]]) - 1
            words.append(AlignedWord(text, variant, first, len(phones), place))
    return replace(read_phones(hmms, graph, path), phones=phones, words=words)


def with_phone_outputs(hmms: HmmSet, graph: Graph) -> tuple[Graph, list[tuple[str, ...]]]:
    """Give a graph outputs for N-best lists: i + 1 stands for the phones at i in the list."""
    begun = [tuple(filter(None, hmm.phones)) for hmm in hmms.hmms]
    numbers = {phones: number for number, phones in enumerate(dict.fromkeys([(), *begun]))}
    outputs = np.array([0, *map(numbers.get, begun), FINAL], np.int32)
    entered = hmms.structure.outputs[graph.attributes[HMM_ARC]]
    return replace(graph, aux_labels=outputs[entered]), list(numbers)[1:]
