"""Boundaries drawn to where a known signal changes."""

import numpy as np
import pytest
import torch

from sylasr.features._cepstra import cepstra, frame_count
from sylasr.features._edges import FINE, Edges

RATE = 16000
END = 0.3  # of the vowel, whose echo then dies away


def echoing_vowel():
    times = np.arange(int(0.8 * RATE)) / RATE
    voice = sum(np.sin(2 * np.pi * hertz * times) for hertz in range(120, 1000, 120))
    echo = 0.05 * np.exp(-(times - END) / 0.08)
    level = np.where(times < 0.1, 0, np.where(times < END, 1, echo))
    noise = np.random.default_rng(0).normal(0, 1e-4, len(times))
    samples = torch.tensor(0.05 * level * voice + noise, dtype=torch.float32)
    return Edges(cepstra(samples, RATE, FINE, range(frame_count(0.8, FINE))).numpy())


@pytest.mark.parametrize("after", ["stop", "fricative", ""])
def test_a_vowel_ends_before_its_echo(after):
    times = np.array([0, 0.1, END + 0.1, 0.8])
    moved = echoing_vowel().sharpen(times, [True, False, not after], ["", "vowel", after])
    assert moved == pytest.approx([0, 0.1, END, 0.8], abs=0.012)


def test_a_softer_vowel_is_no_echo():
    times = np.array([0, 0.1, END + 0.1, 0.8])
    moved = echoing_vowel().sharpen(times, [True, False, False], ["", "vowel", "vowel"])
    assert moved[2] == pytest.approx(END + 0.1, abs=0.02)
