"""From speech to its index, through a lattice of syllables and a lattice of words."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from sylasr import graphs
from sylasr.corpus import Utterance
from sylasr.engines import Pruning
from sylasr.features import Stored
from sylasr.graphs import Graph
from sylasr.models import WORD_WEIGHT
from .._grammars import DecodeOptions
from .._lattice_decoder import Decoder
from .._recognition import Recogniser
from .._session import Session
from .._spans import Span
from ._index import BARRIER, STEPS_IN_A_NAT, WORD, Index, frames_in_a_row
from ._phone_costs import best_of_phones, best_paths_through, columns_of_phones

_SYLLABLE_WEIGHT = 6.0  # light, since the words that matter are unlike the training text's
_SYLLABLE_PRUNING = Pruning(110.0, 1500)
_SYLLABLE_LATTICE_BEAM = 70.0
_FRAMES_OF_A_PHONE = 7  # each of which shows the whole loss of a path through that phone
_MOST_ACOUSTIC_COST = 20.0
_WORD_PRUNING = Pruning(160.0, 2000)
_WORD_LATTICE_BEAM = 80.0
_WORD_LATTICE_WIDTH = 100
_LEAST_POSTERIOR = 1e-4


class _Heard(NamedTuple):
    """A piece's (frames, 1 + phones) costs, and its words with seconds from its own start."""

    piece: Stored
    costs: np.ndarray
    words: list[Span]


class Indexer:
    """Indexes a session's speech."""

    @torch.no_grad()
    def __init__(self, session: Session) -> None:
        self._session = session
        model = session.model
        syllables = self._syllable_graph()
        usual = DecodeOptions()
        self._recogniser = Recogniser(
            session, syllables, _SYLLABLE_PRUNING, usual.network_weight, usual.gaussian_weight
        )
        self._syllables = self._recogniser.with_transitions(syllables)
        self._columns = columns_of_phones(model.units, syllables)
        self._frame_shift = model.features.shift_ms / 1000
        self._row_frames = frames_in_a_row(model.features)
        self._word_decoder = Decoder(
            self._recogniser.with_transitions(self._word_graph()),
            self._frame_shift * self._recogniser.step,
            session.engine.name,
            beam=_WORD_PRUNING.beam,
            max_active=_WORD_PRUNING.max_active,
            lattice_beam=_WORD_LATTICE_BEAM,
            lattice_width=_WORD_LATTICE_WIDTH,
        )

    def _syllable_graph(self) -> Graph:
        compiler = self._session.compiler()
        if compiler.language.phone_set.vowels and self._session.model.word_counts:
            return compiler.any_syllables(_SYLLABLE_WEIGHT, 0.0, 0.0)
        return compiler.phone_loop(_SYLLABLE_WEIGHT, 0.0)

    def _word_graph(self) -> Graph:
        """Give the model's words with their edges marked, and without transitions."""
        model = self._session.model
        grammar = model.grammar_graph()
        lexicon = graphs.scaled(model.lexicon_graph(grammar.symbols), WORD_WEIGHT, 0.0)
        lexicon = replace(lexicon, symbols=None)  # which have no names for phones with tones
        phones = graphs.compile(lexicon, grammar, lm_weight=WORD_WEIGHT)
        return self._session.compiler().expand(phones)

    def indexes(self) -> Iterator[tuple[Utterance, Index]]:
        """Give each utterance's index as soon as all its pieces are heard."""
        frames = {item.utterance: item.frames for item in self._session.store.items}
        waiting: dict[Utterance, list[_Heard]] = defaultdict(list)
        for piece, scores in self._recogniser.piece_scores():
            utterance = piece.utterance
            words = self._word_decoder(scores[None])[0].words
            likely = [each for each in words if each.confidence >= _LEAST_POSTERIOR]
            waiting[utterance].append(_Heard(piece, self._costs(scores)[: piece.frames], likely))
            frames[utterance] -= piece.frames
            if not frames[utterance]:
                yield utterance, self._index(waiting.pop(utterance))

    def _costs(self, scores: torch.Tensor) -> np.ndarray:
        """The lattice judges a phone in its context, and the scores grade those that it lacks."""
        step = self._recogniser.step
        acoustic = best_of_phones(scores.cpu().numpy(), self._columns) / step
        costs = acoustic.clip(max=_MOST_ACOUSTIC_COST)
        lattice = self._session.engine.lattice(
            self._syllables, scores, _SYLLABLE_PRUNING, _SYLLABLE_LATTICE_BEAM
        )
        losses = np.full(costs.shape, np.inf)
        if lattice is not None:
            losses = best_of_phones(best_paths_through(lattice, *scores.shape), self._columns)
        costs += losses.clip(max=_SYLLABLE_LATTICE_BEAM) / _FRAMES_OF_A_PHONE
        return (costs * STEPS_IN_A_NAT).round().astype(np.uint8).repeat(step, 0)

    def _index(self, pieces: list[_Heard]) -> Index:
        pieces.sort(key=lambda each: each.piece.first)
        first = pieces[0].piece
        frames = np.concatenate([each.costs for each in pieces])
        rows = len(frames) // self._row_frames
        grouped = frames[: rows * self._row_frames].reshape(rows, self._row_frames, frames.shape[1])
        costs = np.full((rows + 1, frames.shape[1]), BARRIER, np.uint8)
        costs[:rows] = grouped.sum(1, np.uint16) // self._row_frames

        def row(piece: Stored, seconds: float) -> int:
            frame = piece.first - first.first + round(seconds / self._frame_shift)
            return min(frame // self._row_frames, rows)

        numbers: dict[str, int] = {}
        posteriors: dict[tuple[int, int, int], float] = defaultdict(float)
        for piece, _, spans in pieces:
            for word, start, end, posterior in spans:
                number = numbers.setdefault(str(word), len(numbers))
                posteriors[number, row(piece, start), row(piece, end)] += posterior
        words = np.array([(*key, posterior) for key, posterior in posteriors.items()], WORD)
        start_time = first.utterance.supervision.start + first.first * self._frame_shift
        name = first.utterance.id
        return Index([name], np.zeros(1, int), np.array([start_time]), costs, words, list(numbers))
