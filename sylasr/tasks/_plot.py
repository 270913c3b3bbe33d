"""A picture of a recording: its spectrogram, its F0 and its transcript's tiers."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib import font_manager, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sylasr._base import PathLike, Problem, log, replacing, require
from sylasr.corpus import (
    CorpusLike,
    Tier,
    corpus_name,
    is_in_memory,
    open_cut,
    open_recording,
    read_samples,
    read_tiers,
    timed_file_beside,
)
from sylasr.features import HIGHEST_HZ, pitch_contour
from sylasr.phonology import LANGUAGES, Language

_DEFAULT_SECONDS = 10.0
_MOST_SECONDS = 120.0
_HIGHEST_SHOWN_HZ = 5000
_RANGE_DB = 60


def plot(
    audio: CorpusLike,
    output: PathLike,
    *,
    textgrid: PathLike | None = None,
    start: float = 0.0,
    end: float | None = None,
) -> None:
    """Write a .png, .svg or .pdf.

    Args:
        audio: A file, or one lhotse cut, whose times are those that `align` gives.
        textgrid: Or a timed file in another format. By default the one beside the audio.
        start, end: Seconds. By default ten are shown.
    """
    kind = Path(output).suffix.lower()
    require(kind in (".png", ".svg", ".pdf"), f"{output}: end its name in .png, .svg or .pdf.")
    if is_in_memory(audio):
        cut = open_cut(audio)
        name = f"the cut {cut.id}"
        recording = cut.recording
        first = cut.supervision.start
        last = cut.supervision.end
        start = start or first
        grid = textgrid
    else:
        path = Path(corpus_name(audio))
        name = str(path)
        recording = open_recording(path, path.stem)
        cut = None
        first = 0.0
        last = recording.duration
        grid = textgrid or timed_file_beside(path)
    end = min(start + _DEFAULT_SECONDS if end is None else end, last)
    length = f"runs from {first:g} to {last:g} s" if first else f"lasts {last:g} s"
    require(
        first <= start < end - 0.02 < start + _MOST_SECONDS,
        f"{name} {length}. Choose a start and an end inside it, from 0.02 to "
        f"{_MOST_SECONDS:g} s apart.",
    )
    faults: list[Problem] = []
    tiers = read_tiers(Path(grid), None if cut else path, faults) if grid else []
    for fault in faults:
        log.warning("%s", fault)
    if any(label.end > recording.duration + 0.5 for tier in tiers for label in tier.labels):
        log.warning("%s is longer than %s. Check that they belong together.", grid, name)
    if cut is None:
        samples = read_samples(recording, recording.channel_ids, start, end - start)
    else:
        samples = cut.samples(start - first, end - first)

    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans"]
    for language in LANGUAGES.values():
        usable = [name for name in language.fonts if name in installed]
        fonts += usable
        latin = [_romanised(tier, language) for tier in tiers]
        if not usable and kind != ".svg" and latin != tiers:
            log.warning(f"No {language.name} font is installed: it is romanised. An .svg keeps it.")
            tiers = latin
    settings: Any = {"font.family": fonts, "text.parse_math": False, "svg.fonttype": "none"}
    with rc_context(settings), warnings.catch_warnings(), replacing(output) as draft:
        warnings.filterwarnings("ignore" if kind == ".svg" else "once", "Glyph")
        size = min(max(4.5 * (end - start), 7), 60), 3 + 0.4 * len(tiers)
        figure = Figure(size, layout="constrained")
        shares = {"height_ratios": [7] + [1] * len(tiers)}
        rows = figure.subplots(1 + len(tiers), sharex=True, squeeze=False, gridspec_kw=shares)[:, 0]
        _draw_sound(rows[0], torch.from_numpy(samples), recording.sampling_rate, start, end)
        for axes, tier in zip(rows[1:], tiers, strict=True):
            _draw_tier(axes, tier, start, end)
        rows[-1].set(xlim=(start, end), xlabel="Time (s)")
        figure.savefig(draft, dpi=100)


def _romanised(tier: Tier, language: type[Language]) -> Tier:
    labels = [label._replace(symbol=language.romanise(label.symbol)) for label in tier.labels]
    return tier._replace(labels=labels)


def _draw_sound(axes: Axes, samples: torch.Tensor, rate: int, start: float, end: float) -> None:
    width = round(0.006 * rate)
    size = 1 << round(math.log2(0.032 * rate))
    bright = torch.cat([samples[:1], samples[1:] - 0.97 * samples[:-1]])
    window = torch.hann_window(width)
    hop = max(rate // 500, len(samples) // 6000)
    spectra = torch.stft(bright, size, hop, width, window, pad_mode="constant", return_complex=True)
    decibels = 20 * (spectra.abs() + 1e-7).log10().numpy()
    loudest = max(decibels.max(), -60)
    image = axes.imshow(decibels, "Greys", origin="lower", aspect="auto")
    image.set(extent=(start, end, 0, rate / 2), clim=(loudest - _RANGE_DB, loudest))
    axes.set(ylim=(0, min(_HIGHEST_SHOWN_HZ, rate / 2)), ylabel="Frequency (Hz)")
    frames = round(100 * (end - start))
    f0 = pitch_contour(samples, rate, frames)
    twin = axes.twinx()
    times = start + (np.arange(frames) + 0.5) / 100
    twin.plot(times, np.where(f0 > 0, f0, np.nan), ".", markersize=4)
    twin.set_ylim(0, HIGHEST_HZ)
    twin.set_ylabel("F0 (Hz)", color="C0")


def _draw_tier(axes: Axes, tier: Tier, start: float, end: float) -> None:
    axes.set(ylim=(0, 1), yticks=[])
    axes.set_ylabel(tier.name, rotation=0, ha="right", va="center")
    axes.tick_params(bottom=False)
    for symbol, first, last in tier.labels:
        if first < end and last > start:
            axes.vlines([first, last], 0, 1, "grey", linewidth=0.7)
            middle = (max(first, start) + min(last, end)) / 2
            axes.text(middle, 0.45, symbol, ha="center", va="center", fontsize=8, clip_on=True)
