"""Bare values of a statistic, with no noise types, intervals or corrections."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.errors import InputError
from tauscope.core.record import Floats
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.base import SumStore
from tauscope.core.stats.sums.series import Series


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
