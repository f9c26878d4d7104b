"""A statistic's bare values from phase, and its response and weight function for a given window."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Window
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.base import SumStore
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.components import drift_variance
from tauscope.core.theory.covariance import Shape, converges, variance
from tauscope.core.theory.response import Weights, filter_weights


def deviation(stat: str, phase_s: ArrayLike, tau0_s: float, factors: ArrayLike) -> Floats:
    """Return the statistic `stat` of phase x, sampled every τ0, at each averaging factor m of `factors`.

    With τ = m·τ0, and ⟨ ⟩ for the mean over i, the squares of the statistics are:

        oadev    ⟨(x[i+2m] − 2x[i+m] + x[i])²⟩ / 2τ²
        adev     the same, with i a multiple of m
        totdev   the same, on the record reflected through both end points
        mdev     ⟨(Σ_{k<m} x[i+k+2m] − 2x[i+k+m] + x[i+k])²⟩ / 2m²τ²
        tdev     τ² mdev² / 3
        ohdev    ⟨(x[i+3m] − 3x[i+2m] + 3x[i+m] − x[i])²⟩ / 6τ²
        hdev     the same, with i a multiple of m
        pdev     72 ⟨(Σ_{k<m} ((m−1)/2 − k)(x[i+k] − x[i+k+m]))²⟩ / m⁴τ², and oadev's at m = 1
        tierms   ⟨(x[i+m] − x[i])²⟩
        mtie     the largest range of m + 1 consecutive points, squared
        std      the sample variance of (x[i+m] − x[i]) / τ, with i a multiple of m
        mtotdev  mdev's, at 6m places in each window of 3m points, less its slope and mirrored on both sides
        ttotdev  τ² mtotdev² / 3
        htotdev  ohdev's, in the same way on each window of 3m frequencies, and ohdev's own at m = 1
        theo1    ⟨Σ_{v=1}^{m/2} (x[i] − x[i+v] − x[i+m−v] + x[i+m])² / v⟩ / 0.75(mτ0)²

    The last four are raw, with their bias in. Theo1 needs an even m from 10 up, and its τ is 0.75·m·τ0.

    NaN in `phase_s` is a gap, and a term that uses a missing point is left out. The result is NaN where
    no term is left.
    """
    statistic = statistic_of(stat)
    if not (math.isfinite(tau0_s) and tau0_s > 0):
        raise InputError(f"τ0 must be a positive number of seconds, not {tau0_s:g}.")
    phase = _column(phase_s, "phase")
    whole = [statistic.factors.checked(m) for m in _column(factors, "averaging factors").tolist()]
    series = Series(is_phase=True)
    series.extend(phase)
    found = statistic.sums.measure(SumStore(series), whole, None)
    return np.array(
        [raw / tau0_s * statistic.unit_factor(m, tau0_s) for m, (raw, _) in zip(whole, found, strict=True)]
    )


def _column(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must be numbers: {error}") from error
    if array.ndim != 1:
        raise InputError(f"The {name} must be one column, not an array of shape {array.shape}.")
    return array


def response(
    stat: str, window: Window, m: int, alpha: int, *, bandwidth_hz: float | None = None
) -> float | None:
    """Return the expected square of `stat` at the factor m on readings through `window`, for S_y = f^alpha.

    For the Allan formula this is ∫ S_y |W|² [sin(πfmT) / (m sin(πfT))]² 2 sin²(πfmT) df. It is None for a
    statistic that is no linear filter, such as MTIE, and for a noise that the statistic doesn't converge
    for. TOTDEV is taken as OADEV.

    PM noise is wide-band. Through Π it then grows with the cut-off `bandwidth_hz`, which defaults to
    1/(2·gate); the other windows set their own bandwidth.
    """
    statistic = statistic_of(stat)
    shape = Shape.of(window)
    linear_filter = statistic.linear_filter
    m = statistic.factors.checked(m)
    if linear_filter is None or not (converges(linear_filter, alpha) and shape.is_modelled):
        return None
    if bandwidth_hz is not None and alpha > 0 and shape.estimator == "pi":
        shape = shape._replace(bandwidth=bandwidth_hz * window.period_s)
    scale = window.period_s ** (-alpha - 1.0) * statistic.unit_factor(m, window.period_s) ** 2
    return float(variance(linear_filter.at(m), shape, m, alpha) * scale)


def drift_response(statistic: Statistic, period_s: float, m: int) -> float | None:
    """Return the statistic's square for a drift of 1 a second, through any window. Allan's gives τ²/2.

    It is None where it depends on the length of the run, and where there is no linear filter.
    """
    if statistic.linear_filter is None or statistic.linear_filter.order == 0:
        return None
    return drift_variance(statistic.linear_filter, m, period_s) * statistic.unit_factor(m, period_s) ** 2


def weight_function(stat: str, window: Window, m: int) -> Weights | None:
    """Work out the weight w(t) for which one term of `stat` at the factor m is ∫ y(t) w(t) dt.

    The result is None for a statistic that is no linear filter, such as MTIE.
    """
    statistic = statistic_of(stat)
    m = statistic.factors.checked(m)
    if statistic.linear_filter is None or not Shape.of(window).is_modelled:
        return None
    return filter_weights(statistic.linear_filter, window, m)
