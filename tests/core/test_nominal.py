import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core.errors import InputError
from tauscope.core.nominal import USUAL_CRYSTALS_HZ, nominal_near, nominal_of


@pytest.mark.parametrize(
    ("nominal_hz", "ppm"),
    [
        (10e6, -0.97),
        (10e6, 100),
        (32_768.0, -35),
        (12.8e6, -30),
        (14.31818e6, 50),
        (16.384e6, -50),
        (10.23e6, 0.9),
        (50.0, -400),
        (26e6, 20),
        (21.4e6, 10),
        (1234.5e6, 0.01),
    ],
)
def test_a_source_that_is_off_keeps_its_nominal_frequency(nominal_hz, ppm):
    assert nominal_near(nominal_hz * (1 + ppm * 1e-6)) == (nominal_hz, False)


@given(st.sampled_from(USUAL_CRYSTALS_HZ), st.floats(-150e-6, 150e-6))
def test_no_usual_crystal_is_taken_for_another_figure(crystal_hz, offset):
    assert nominal_near(crystal_hz * (1 + offset)) == (crystal_hz, False)


def test_a_miscount_is_outvoted():
    assert nominal_of([6.3e6, 10e6 + 0.2, 10e6 + 0.21]) == (10e6, False)


def test_a_noisy_source_is_near_what_lies_in_its_scatter():
    assert nominal_of([49.85, 49.95, 49.9, 49.8, 50.0]) == (50.0, False)


def test_a_frequency_that_is_not_round_is_only_assumed():
    assert nominal_of([7_123_456.71, 7_123_456.78, 7_123_456.75]) == (7_123_456.8, True)
    anywhere = 10 ** np.random.default_rng(0).uniform(3, 9, 2000)
    assert np.mean([nominal_near(hz).assumed for hz in anywhere]) > 0.9


@pytest.mark.parametrize("readings", [[], [0.0], [-5.0], [np.nan]])
def test_readings_that_are_no_frequency_are_refused(readings):
    with pytest.raises(InputError, match="no nominal frequency"):
        nominal_of(readings)
