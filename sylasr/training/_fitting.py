"""Fits a model that was lent to a language to the speech at hand, by its own alignments."""

import copy
from collections.abc import Callable, Mapping

import numpy as np
import torch

from sylasr._base.processes import all_reduce
from sylasr.features import Stored
from sylasr.models import GaussianMixtures, Occupancy
from sylasr.search import Session
from sylasr.units import Units
from ._em import GARBAGE_STEP, count_frames

_SHIFT_FRAMES = 10.0  # that a phone's state keeps of where it was
_GAUSSIAN_FRAMES = 100.0  # the same of one Gaussian. With fewer, it learns its own mistakes
_VARIANCE_FLOOR = 0.01


def fit_to_speech(
    session: Session, search: Callable[[], Mapping[Stored, np.ndarray]], passes: int
) -> None:
    """Change the Gaussians of the session's model, and its speakers' transforms.

    Args:
        search: Gives the (frames,) columns of items' best paths, by the model as it then is.
    """
    model = session.model
    loads = {model.gaussians: session.load}
    if model.unadapted is not None:
        loads[model.unadapted] = session.load_unadapted
    starts = {mixtures: copy.deepcopy(mixtures) for mixtures in loads}
    groups = _phone_states(model.units)
    garbage = model.units.garbage_column
    for _ in range(passes):
        occupancies = {item: _occupancy(columns, garbage) for item, columns in search().items()}
        if session.adapts:
            session.adapt(occupancies)
        for mixtures, load in loads.items():
            _move(mixtures, starts[mixtures], groups, occupancies, load)


def _occupancy(columns: np.ndarray, garbage: int) -> Occupancy:
    """Garbage is the yardstick of confidence, so it gets a sample of all frames, not its own."""
    own = np.flatnonzero(columns != garbage)
    sample = np.arange(0, len(columns), GARBAGE_STEP)
    frames = np.r_[own, sample]
    read = np.r_[columns[own], np.full(len(sample), garbage)]
    order = np.argsort(frames, kind="stable")
    return Occupancy.hard(read[order], frames[order])


def _phone_states(units: Units) -> torch.Tensor:
    """Give (columns,) numbers, which the columns of one state of one phone share."""
    groups = list(range(units.num_columns))
    firsts: dict[tuple, int] = {}
    for hmm in units.hmms:
        for state, column in enumerate(hmm.columns):
            if column >= units.first_speech_column:
                groups[column] = firsts.setdefault((hmm.phones, state), column)
    return torch.tensor(groups)


@torch.no_grad()
def _move(
    mixtures: GaussianMixtures,
    start: GaussianMixtures,
    groups: torch.Tensor,
    occupancies: Mapping[Stored, Occupancy],
    load: Callable[[Stored], np.ndarray],
) -> None:
    """Shift each group's Gaussians together, and then move each alone, by MAP.

    A minute of speech gives most Gaussians no frame, but it shows how a phone differs.
    """
    statistics = mixtures.statistics()
    count_frames(statistics, list(occupancies), occupancies, load)
    size = mixtures.spectral_size
    sums = all_reduce(statistics.sums.clone())
    counts = sums[..., :1]
    misses = sums[..., 1 : 1 + size] - counts * start.means[..., :size].cpu()

    def by_group(values: torch.Tensor) -> torch.Tensor:
        return torch.zeros_like(values).index_add_(0, groups, values)[groups]

    shifts = by_group(misses.sum(1)) / (by_group(counts.sum(1)) + _SHIFT_FRAMES)
    shifted = copy.deepcopy(start)
    shifted.means[..., :size] += shifts[:, None].to(shifted.means)
    statistics.update(_VARIANCE_FLOOR, shifted.prior_sums(_GAUSSIAN_FRAMES))
