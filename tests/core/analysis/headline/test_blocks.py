import numpy as np
import pytest

from tauscope.core import Record, Window
from tauscope.core.analysis.headline.blocks import HUMP_MODES, BlockNoise, RunReducer
from tauscope.core.theory.power_law import ALPHAS

F = np.linspace(0, 60, 600_001)[1:]
"""Frequencies in cycles a block."""
SPECTRA = {ALPHAS.index(alpha): F**alpha for alpha in (0, -1, -2)}
SPECTRA[len(ALPHAS) + 6] = F**2 / (1 + (F / (HUMP_MODES[6] / 2 / 128)) ** 4)


@pytest.mark.parametrize("kind", ["phase", "fractional"])
@pytest.mark.parametrize("index", SPECTRA)
def test_the_covariances_are_those_of_the_spectrum(kind, index):
    """The levels are arbitrary, so the variances of differences over 1 block and over 5 are compared."""
    values = np.zeros(128 * 1024)
    values[5] = np.nan  # The gap keeps frequencies from being summed to phase.
    covariance = BlockNoise(RunReducer().update(Record(kind, values, Window("pi", 1, 1)))).covariances()[
        index
    ]
    taps = np.array([1, -2, 1] if kind == "phase" else [1, -1])
    spectrum = SPECTRA[index] / F**2 if kind == "phase" else SPECTRA[index]
    found, expected = [], []
    for apart in (1, 5):
        blocks = 20 + apart * np.arange(taps.size)
        found.append(taps @ covariance[np.ix_(blocks, blocks)] @ taps)
        expected.append(np.sum(spectrum * np.sinc(F) ** 2 * np.sin(np.pi * F * apart) ** (2 * taps.size - 2)))
    assert found[0] > 0
    assert found[1] / found[0] == pytest.approx(expected[1] / expected[0], rel=0.005)
