"""What a statistic's plain formula gives on readings that were taken through a window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator, Floats, Window
from tauscope.core.theory.covariance import PLAIN, Shape, converges, variance
from tauscope.core.theory.linear_filter import Average, definition_of, difference_taps, unit_factor

IDEAL_ESTIMATORS: dict[Average, Estimator] = {"plain": "pi", "staircase": "lambda", "parabola": "omega"}
"""The window, of gate τ, that each kind of average stands for."""
_MOST_READINGS_DRAWN = 128


def _whole(m: int) -> int:
    if not (m >= 1 and m % 1 == 0):
        raise InputError(f"The averaging factor must be a whole number from 1 up, not {m}.")
    return int(m)


def response(
    stat: str, window: Window, m: int, alpha: int, *, bandwidth_hz: float | None = None
) -> float | None:
    """The expected square of `stat` at τ = m periods on readings through `window`, for S_y = f^alpha.

    For the Allan formula this is ∫ S_y |W|² [sin(πfmT) / (m sin(πfT))]² 2 sin²(πfmT) df. It is None for
    MTIE, and for a noise that the statistic doesn't converge for. TOTDEV is taken as OADEV.

    PM noise is wide-band. Through Π it then grows with the cut-off `bandwidth_hz`, which defaults to
    1/(2·gate); the other windows set their own bandwidth.
    """
    definition, shape, m = definition_of(stat), Shape.of(window), _whole(m)
    if not (converges(definition, alpha) and shape.is_modelled):
        return None
    if bandwidth_hz is not None and alpha > 0 and shape.estimator == "pi":
        shape = replace(shape, bandwidth=bandwidth_hz * window.period_s)
    scale = window.period_s ** (-alpha - 1.0) * unit_factor(stat, m * window.period_s) ** 2
    return float(variance(definition.at(m), shape, m, alpha) * scale)


def drift_response(stat: str, period_s: float, m: int) -> float | None:
    """The square of `stat` for a drift of 1 a second, through any window: τ²/2 in the Allan family."""
    definition, tau_s = definition_of(stat).at(m), m * period_s
    if definition.order != 1:
        return 0.0 if definition.order else None
    area = 1 - 1 / m**2 if definition.average == "parabola" else 1.0
    return (area * tau_s * unit_factor(stat, tau_s)) ** 2 / 2


@dataclass(frozen=True, eq=False)
class Weights:
    """Weight functions on y(t), in 1/s, with time counted from the start of the ideal ones."""

    time_s: Floats
    actual: Floats
    """One term of the statistic, as the formula takes it from these readings."""
    ideal: Floats
    """One term as the statistic is defined: w_A, w_M and so on."""
    actual_average: Floats
    """The term's first average of readings: a triangle, a trapezium, a comb."""
    ideal_average: Floats
    smoothed: bool = False
    """True when the readings are too many to draw, so that `actual` is their mean over each period."""


def weight_function(stat: str, window: Window, m: int) -> Weights | None:
    """How one term of `stat` at τ = m periods weights y(t). None for MTIE, which is not a linear filter."""
    definition, shape, m = definition_of(stat), Shape.of(window), _whole(m)
    if definition.reduction == "peak" or not shape.is_modelled:
        return None
    drawn = min(m, _MOST_READINGS_DRAWN)
    if drawn < m:
        shape = PLAIN
    weights, ideal = definition.weights(drawn), Shape(IDEAL_ESTIMATORS[definition.average], drawn)
    centres = np.arange(weights.size) - (weights.size - 1) / 2
    starts = drawn * np.arange(definition.order + 1)
    reach = max(ideal.width, weights.size - 1 + shape.width) / 2 + 0.05 * drawn
    # An even grid, and points across every window and either side of its ends, however narrow it is.
    across = shape.width / 2 * np.concatenate([np.linspace(-1, 1, 9) * (1 - 1e-6), [-1 - 1e-6, 1 + 1e-6]])
    windows = np.unique(np.add.outer(starts, centres))
    even = np.linspace(-reach, starts[-1] + reach, 1200)
    time = np.unique(np.concatenate([even, np.add.outer(windows, across).ravel()]))
    actual = [(shape.weight(time[:, None] - start - centres) * weights).sum(axis=1) for start in starts]
    defined = [ideal.weight(time - start) for start in starts]
    taps, step_s = difference_taps(definition.order) / math.sqrt(definition.norm), window.period_s * m / drawn
    return Weights(
        time_s=(time + ideal.width / 2) * step_s,
        actual=taps @ np.array(actual) / step_s,
        ideal=taps @ np.array(defined) / step_s,
        actual_average=actual[0] / step_s,
        ideal_average=defined[0] / step_s,
        smoothed=drawn < m,
    )
