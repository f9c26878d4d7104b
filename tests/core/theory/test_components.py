"""Humps, shelves and lines against the spectral integral, with the filter's gain taken from its weights."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core.theory.components import Hump, PowerLaw, Shelf
from tauscope.core.theory.covariance import PLAIN, Shape
from tauscope.core.theory.linear_filter import LinearFilter, difference_taps
from tauscope.core.theory.reading_windows import window_gain

POINTS = 1 << 15
F = (np.arange(POINTS // 2) + 0.5) / POINTS
SHAPES = [PLAIN, Shape("pi", 0.5), Shape("lambda"), Shape("triangle", 0.9), Shape("omega")]


def filter_of(average, order=1):
    return LinearFilter(average, order, overlapped=True, about_mean=False)


def taps(linear_filter, m):
    comb = np.zeros(linear_filter.order * m + 1)
    comb[::m] = difference_taps(linear_filter.order)
    return np.convolve(comb, linear_filter.weights(m)) / linear_filter.norm**0.5


def integral(readings_spectrum, linear_filter, m):
    gain = np.abs(np.fft.rfft(taps(linear_filter, m), 2 * POINTS)[1::2]) ** 2
    return readings_spectrum @ gain / POINTS


@given(
    average=st.sampled_from(["plain", "staircase", "parabola"]),
    order=st.integers(0, 2),
    m=st.integers(1, 200),
    f=st.floats(1e-3, 0.5),
)
def test_a_filters_gain_is_the_transform_of_its_weights(average, order, m, f):
    weights = taps(filter_of(average, order), m)
    summed = abs(weights @ np.exp(2j * np.pi * f * np.arange(weights.size))) ** 2
    assert filter_of(average, order).gain(m, f) == pytest.approx(summed, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("component", [Hump(0.1, 0.025), Hump(0.0, 0.002), Shelf(0.01)], ids=str)
def test_a_bumps_variance_is_the_integral_through_the_window(component, shape):
    aliases = np.abs(np.add.outer(np.arange(-6, 7), F))
    passed = (component.spectrum(aliases) * window_gain(shape.estimator, aliases, shape.gate) ** 2).sum(
        axis=0
    )
    if isinstance(component, Shelf):  # The further aliases of white FM add up to the window's own energy.
        white = (window_gain(shape.estimator, aliases, shape.gate) ** 2).sum(axis=0)
        passed += PowerLaw(0).readings_spectrum(shape, F) - white
    assert component.readings_spectrum(shape, F).sum() == pytest.approx(passed.sum(), rel=0.02)
    for average, m in [("plain", 1), ("plain", 40), ("staircase", 5), ("staircase", 300), ("parabola", 300)]:
        expected = integral(passed, filter_of(average), m)
        # Far beyond a narrow hump, a smooth average leaves a trifle, whose size is only estimated.
        trifle = 1e-6 * passed.mean()
        assert component.variance(filter_of(average), shape, m) == pytest.approx(
            expected, rel=0.04, abs=trifle
        )


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("alpha", [0, -1, -2])
def test_the_spectrum_of_the_readings_gives_the_variance_of_the_closed_form(shape, alpha):
    law, allan = PowerLaw(alpha), filter_of("plain")
    spectrum = np.interp(F, F[::16], law.readings_spectrum(shape, F[::16]) / F[::16] ** alpha) * F**alpha
    assert integral(spectrum, allan, 2) == pytest.approx(law.variance(allan, shape, 2), rel=0.005)
