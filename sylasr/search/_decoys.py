"""Tells wrong words from right words in bad sound, which beat garbage by no more.

Right words fit far better in their own order than in another, even in noise or under a second
voice. For wrong words the order matters little.
"""

from collections.abc import Sequence

import numpy as np
import torch

from sylasr.engines import Pruning
from sylasr.features import Stored
from sylasr.graphs import Graph, GraphBuilder
from ._session import Session
from ._timing import usual_margin


@torch.no_grad()
def advantage(session: Session, item: Stored, words: Sequence[np.ndarray]) -> float:
    """Give by how much words beat their decoys on a frame, as a share of the usual margin.

    Args:
        item: The stretch that they were aligned with.
        words: For each, the (frames,) columns that it read there.
    """
    units = session.model.units
    # The columns of silence and garbage come first, and so keep their numbers.
    used = np.union1d(np.concatenate(words), range(units.first_speech_column)).astype(np.int64)
    (scored,) = session.scored([item], columns=lambda _: used)
    scores = scored.scores.clone()
    scores[..., 0] = scores[..., : units.garbage_column].amax(-1)
    margin = usual_margin(session, session.emissions_for(item.speaker))

    states = [np.searchsorted(used, word[np.diff(word, prepend=-1) != 0]) for word in words]
    turned = ([*states[by:], *states[:by]] for by in (len(words) // 2, len(words) // 3))
    fillers = {0: 0.0, units.garbage_column: -margin}
    graphs = [_word_chain(order, fillers) for order in (states, states[::-1], *turned)]
    tables = scores.repeat(len(graphs), 1, 1)
    own, *decoys = session.engine.best_paths(graphs, tables, [item.frames] * len(graphs), Pruning())
    gain = own.score - float(np.mean([decoy.score for decoy in decoys]))
    return gain / margin / sum(map(len, words))


def _word_chain(words: Sequence[np.ndarray], fillers: dict[int, float]) -> Graph:
    """Each word's labels once or more. Around the words, `fillers` may begin at their weights."""
    builder = GraphBuilder()

    def repeat(sources: list[int], label: int, weight: float = 0.0) -> int:
        state = builder.state()
        for source in sources:
            builder.arc(source, state, label, weight=weight)
        builder.arc(state, state, label)
        return state

    def with_fillers(ends: list[int]) -> list[int]:
        for label, weight in fillers.items():
            ends = [*ends, repeat(ends, label, weight)]
        return ends

    ends = with_fillers([0])
    for word in words:
        for label in word.tolist():
            ends = [repeat(ends, label)]
        ends = with_fillers(ends)
    for state in ends:
        builder.final(state)
    return builder.graph(acceptor=True)
