"""A mix of noises scatters from run to run unlike any one of them, and drift and lines don't scatter at all.

This is Greenhall and Riley's sum over the correlation of the terms, for all the fitted components together.
"""

import math
from functools import lru_cache

import numpy as np

from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.record import Floats
from tauscope.core.stats.confidence import correlated_lags, lag_widths, leading_bits, similar_factor
from tauscope.core.theory.components import Component, Hump, Line, PowerLaw
from tauscope.core.theory.covariance import PLAIN, Shape, tap_correlation
from tauscope.core.theory.linear_filter import LinearFilter

_FURTHER = 2 ** (np.arange(1, 97) / 12)
"""A hump stays correlated for longer than a power law, so the lags go on to these multiples of the last."""
_BITS_OF_M = 4
"""The correlation of terms, in units of τ, is shared by the m that agree in so many binary digits."""
_MOST_DEGREES = 1e12
"""Even a pure drift is given some scatter, so that its interval is defined."""


def mixed_degrees(model: NoiseModel, linear_filter: LinearFilter, m: int, terms: int) -> float:
    """Return the degrees of freedom of the mean square of so many terms of a filter that differences."""
    linear_filter, expected = linear_filter.at(m), model.expectation(linear_filter, m)
    rounded = leading_bits(m, _BITS_OF_M)
    similar = similar_factor(linear_filter, rounded)
    stretch, count = m / similar, terms * similar / m if linear_filter.overlapped else terms
    lags, widths = _lags(linear_filter, model.shape, similar)
    random, steady = np.zeros(lags.size), np.full(lags.size, 1 - expected.parts.sum() / expected.read)
    unfinished = 0.0
    for each, share in zip(model.components, (expected.parts / expected.read).tolist(), strict=True):
        if isinstance(each, Line):
            turn = math.tau * each.frequency * stretch * linear_filter.stride(similar)
            steady += share * np.cos(turn * lags)
            # The run holds no whole number of cycles, so the mean square depends a little on the phase.
            unfinished += share**2 / (4 + 8 * (count * math.sin(turn)) ** 2)
        elif share:
            own_stretch = 1.0 if isinstance(each, PowerLaw) else rounded / similar
            random += share * _correlation(each, linear_filter, model.shape, similar, own_stretch)
    weights = widths * np.maximum(0.0, 1 - lags / count) * random / count
    scatter = float(weights @ random) + 2 * max(0.0, float(weights @ steady)) + unfinished
    return max(1.0, 1 / max(scatter, 1 / _MOST_DEGREES))


@lru_cache(maxsize=1024)
def _lags(linear_filter: LinearFilter, shape: Shape, m: int) -> tuple[Floats, Floats]:
    near = correlated_lags(linear_filter, shape, m)
    lags = np.unique(np.concatenate([near, (near[-1] * _FURTHER).round()]))
    return lags, lag_widths(lags)


@lru_cache(maxsize=4096)
def _correlation(
    component: Component, linear_filter: LinearFilter, shape: Shape, m: int, stretch: float
) -> Floats:
    """Return the correlation of terms at each of `_lags`, if the period were `stretch` times as long."""
    every = _lags(linear_filter, shape, m)[0]
    lags = every if isinstance(component, Hump) else correlated_lags(linear_filter, shape, m)
    offsets, weights = tap_correlation(linear_filter, m)
    apart = (lags[:, None] * linear_filter.stride(m) + offsets) * stretch
    covariance = component.phase_covariance(shape if stretch == 1 else PLAIN, apart) @ weights
    if not covariance[0] > 0:  # The component is so slow that rounding hides it.
        return np.zeros(every.size)
    return np.pad(np.clip(covariance / covariance[0], -1, 1), (0, every.size - lags.size))
