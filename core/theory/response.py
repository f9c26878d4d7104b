"""True value and weight function of a linear filter on readings taken through a window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tauscope.core.record import Estimator, Floats, Window
from tauscope.core.theory.covariance import LAMBDA, PLAIN, Shape
from tauscope.core.theory.linear_filter import Average, LinearFilter, difference_taps

IDEAL_ESTIMATORS: Mapping[Average, Estimator] = {"plain": "pi", "staircase": "lambda", "parabola": "omega"}
"""The window, with a gate of τ, that each kind of average stands for."""
_MOST_READINGS_DRAWN = 128
"""Most readings in a plotted comb. With more, its teeth are narrower than a plot can show."""
_EVEN_GRID = 1200
"""Number of evenly spaced times at which weights are computed: about one for each pixel of a plot."""
_MARGIN = 0.05
"""Share of τ by which the grid reaches beyond the weights, so that a plot shows them fall to zero."""
_ACROSS_WINDOW = np.concatenate([np.linspace(-1, 1, 9) * (1 - 1e-6), [-1 - 1e-6, 1 + 1e-6]])
"""Times, in half widths, across a window and just outside it, so that no narrow one is missed."""


def true_shape(linear_filter: LinearFilter, shape: Shape) -> Shape:
    """Return the readings on which the filter gives the value that a correction aims at.

    The truth is what gap-free phase with the same τ0 gives. For a staircase of Λ readings it is the limit
    of fine sampling, which is what contiguous Λ readings give.
    """
    return LAMBDA if shape.estimator == "lambda" and linear_filter.average == "staircase" else PLAIN


@dataclass(frozen=True, eq=False)
class Weights:
    """Weight functions on y(t), in 1/s. Time counts from the start of the ideal ones."""

    time_s: Floats
    actual: Floats
    """One term of the statistic, as the formula takes it from these readings."""
    ideal: Floats
    """One term as the statistic is defined: w_A, w_M and so on."""
    actual_average: Floats
    """The term's first average of readings: a triangle, a trapezium or a comb."""
    ideal_average: Floats
    smoothed: bool = False
    """True if the readings are too many to draw, so that `actual` is their mean over each period."""


def filter_weights(linear_filter: LinearFilter, window: Window, m: int) -> Weights:
    """Work out how one term of the filter, on averages of m readings through `window`, weights y(t)."""
    drawn = min(m, _MOST_READINGS_DRAWN)
    shape = PLAIN if drawn < m else Shape.of(window)
    weights = linear_filter.weights(drawn)
    ideal = Shape(IDEAL_ESTIMATORS[linear_filter.average], drawn)
    centres = np.arange(weights.size) - (weights.size - 1) / 2
    starts = drawn * np.arange(linear_filter.order + 1)
    reach = max(ideal.width, weights.size - 1 + shape.width) / 2 + _MARGIN * drawn
    even = np.linspace(-reach, starts[-1] + reach, _EVEN_GRID)
    across = np.add.outer(np.unique(np.add.outer(starts, centres)), shape.width / 2 * _ACROSS_WINDOW)
    time = np.unique(np.concatenate([even, across.ravel()]))
    actual = [(shape.weight(time[:, None] - start - centres) * weights).sum(axis=1) for start in starts]
    defined = [ideal.weight(time - start) for start in starts]
    taps = difference_taps(linear_filter.order) / math.sqrt(linear_filter.norm)
    step_s = window.period_s * m / drawn
    return Weights(
        time_s=(time + ideal.width / 2) * step_s,
        actual=taps @ np.array(actual) / step_s,
        ideal=taps @ np.array(defined) / step_s,
        actual_average=actual[0] / step_s,
        ideal_average=defined[0] / step_s,
        smoothed=drawn < m,
    )
