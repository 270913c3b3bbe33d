import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import torch

from sylasr.features._cepstra import log_formants, lpc_cepstra, predictors
from sylasr.features._loudness import endpoints, levels

RATE = 10000
FORMANTS = [700, 1220, 2600]


def vowel():
    poles = np.exp((2j * np.array(FORMANTS) - 60) * np.pi / RATE)
    noise = np.random.default_rng(0).normal(size=4000)
    return scipy.signal.lfilter([1], np.poly([*poles, *poles.conj()]).real, noise)


def test_the_predictor_solves_the_normal_equations():
    frame = vowel()[:200]
    windowed = frame * np.hamming(200)
    lags = np.correlate(windowed, windowed, "full")[199:214]
    lags[0] *= 1 + 1e-7  # its noise floor
    expected = scipy.linalg.solve_toeplitz(lags[:-1], -lags[1:])
    assert predictors(torch.tensor(frame)[None], 14)[0, 1:] == pytest.approx(expected, abs=1e-3)


def test_the_cepstra_are_those_of_the_predictors_spectrum():
    predictor = predictors(torch.tensor(vowel()[:200])[None], 14)
    expected = 2 * np.fft.irfft(-np.log(np.abs(np.fft.rfft(predictor[0], 2**15))))
    assert lpc_cepstra(predictor, 20)[0, 1:] == pytest.approx(expected[1:20], abs=1e-6)


def test_formants_are_a_known_filters():
    formants = log_formants(predictors(torch.tensor(vowel())[None], 6), RATE, 4)[0].exp()
    assert formants == pytest.approx([*FORMANTS, 3500], rel=0.02)


def test_endpoints_take_in_a_weak_fricative():
    rng = np.random.default_rng(0)
    time = np.arange(3 * RATE) / RATE
    samples = 0.002 * np.sin(2 * np.pi * 100 * time)
    samples += 0.3 * np.sin(2 * np.pi * 300 * time) * ((time > 1) & (time < 2))
    assert endpoints(levels(samples, RATE)) == pytest.approx((0.9, 2.1), abs=0.02)
    samples += rng.normal(0, 0.003, len(time)) * ((time > 0.8) & (time < 1))
    assert endpoints(levels(samples, RATE)) == pytest.approx((0.7, 2.1), abs=0.02)
    assert endpoints(levels(np.zeros(RATE), RATE)) == (0, 1)
