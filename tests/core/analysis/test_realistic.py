"""The independent simulator is checked against the textbook, since the corrections are checked against it."""

import numpy as np
import pytest

from support.realistic import OSCILLATORS, Oscillator, Signal, floor_run, true_deviation
from tauscope.core import deviation


@pytest.mark.parametrize("m", [1, 16, 512])
def test_the_true_values_are_those_of_the_textbook(m):
    oscillator = Oscillator(white=3e-11, flicker=5e-12, walk=3e-13, drift_per_day=1e-9)
    textbook = 9e-22 / m + 25e-24 + 9e-26 * m + (1e-9 / 86400 * m) ** 2 / 2
    assert true_deviation(oscillator, "oadev", m, 3000) ** 2 == pytest.approx(textbook, rel=0.003, abs=0)


@pytest.mark.parametrize("name", ["ocxo", "gpsdo", "disturbed"])
def test_the_perfect_phase_has_the_true_values(name):
    phase = Signal(OSCILLATORS[name], 20_000).perfect.values
    for stat in ("oadev", "mdev", "ohdev", "pdev"):
        truths = [true_deviation(OSCILLATORS[name], stat, m, 20_000) for m in (1, 4, 16)]
        assert deviation(stat, phase, 1.0, [1, 4, 16]) == pytest.approx(np.array(truths), rel=0.06, abs=0)


def test_a_floor_run_has_the_jitter_of_two_time_stamps():
    assert floor_run("pi 50 %", 5000, 4e-11).values.std() == pytest.approx(2**0.5 * 8e-11, rel=0.03, abs=0)
