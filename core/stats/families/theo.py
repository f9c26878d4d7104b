"""Theo1 takes second differences of every shape within a window, so it reaches three quarters of the run."""

import math

import numpy as np

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import NO_IDENTITIES, Edf, Floor, FormulaBias, PointFacts, Statistic, fractional
from tauscope.core.stats.families.allan import OADEV
from tauscope.core.stats.families.total import window_edf
from tauscope.core.stats.sums.long_tau.theo import TAU_RATIO, TheoSums, theo_lag_weights
from tauscope.core.stats.taus import Factors

_SUMS = TheoSums()


def _edf(point: PointFacts) -> Edf:
    """Return Howe's fits, for the one stretch of n points that would hold as many windows."""
    n, t = point.terms + point.m, TAU_RATIO * point.m
    stretched = 4.4 * n - 1
    by_noise = {
        2: 0.86 * (n + 1) * (n - 4 * t / 3) / (n - t) * t / (t + 1.14),
        1: (4.798 * n**2 - 6.374 * n * t + 12.387 * t) / (math.sqrt(t + 36.6) * (n - t)) * t / (t + 0.3),
        0: ((4.1 * n + 0.8) / t - (3.1 * n + 6.5) / n) * t**1.5 / (t**1.5 + 5.2),
        -1: (2 * n**2 - 1.3 * n * t - 3.5 * t) / (n * t) * t**3 / (t**3 + 2.3),
        -2: (stretched - 1)
        / (2.9 * t)
        * (stretched**2 - 8.6 * t * stretched + 11.4 * t**2)
        / (stretched - 2) ** 2,
    }
    return window_edf(by_noise[point.alpha], _SUMS, point)


def _white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    harmonic = np.log(m / 2) + np.euler_gamma + 1 / m - 1 / (3 * m**2)  # This is Σ 1/v, up to m/2.
    return (4 * harmonic + 4 / m) / (TAU_RATIO * m**2), 1 / (TAU_RATIO * m)


THEO1 = Statistic(
    key="theo1",
    name="Theo1",
    title="Theo1 deviation, corrected as TheoBR",
    estimates="ADEV",
    family="allan",
    unit="",
    scale=fractional,
    factors=Factors(first=10, step=2, tau_ratio=TAU_RATIO, parts_of_run=1),
    sums=_SUMS,
    linear_filter=None,
    steepest_alpha=-2,
    edf=_edf,
    formula_bias=FormulaBias(OADEV, theo_lag_weights, "TheoBR", _SUMS.ratio),
    no_correction="",
    identities=NO_IDENTITIES,
    floor=Floor(_white_noise_variances),
    frequency_notice="",
    is_slow=True,
)
"""σ²(τ) = ⟨Σ_{v=1}^{m/2} (x[i] − x[i+v] − x[i+m−v] + x[i+m])² / v⟩ / 0.75(mτ0)², at τ = 0.75·m·τ0.

The mean is over all N − m values of i, and m is even. TheoBR multiplies this by `TheoSums.ratio`.
Source: NIST SP 1065, as AllanTools and allantoolkit quote it.
"""
