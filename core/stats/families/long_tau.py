"""Statistics for long τ: the total deviations and Theo1.

The total deviations reflect the record, or each window of it, which steadies them at long τ. Theo1 takes
second differences of every shape within a window, so it reaches three quarters of the run.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import NO_IDENTITIES, Edf, FormulaBias, PointFacts, Statistic
from tauscope.core.stats.confidence import SCATTERED_BELOW, degrees_of_freedom
from tauscope.core.stats.families.linear import MDEV, OADEV, OHDEV, TDEV
from tauscope.core.stats.sums.filtered import ALLAN_FILTER, ReflectedSums
from tauscope.core.stats.sums.theo import TAU_RATIO, TheoSums
from tauscope.core.stats.sums.total import HadamardTotalSums, ModifiedTotalSums
from tauscope.core.stats.sums.windows import WindowSums
from tauscope.core.stats.taus import Factors, every_factor

_TOTAL_FIT = {0: (1.5, 0.0), -1: (1.17, 0.22), -2: (0.93, 0.36)}
"""The b and c of TOTDEV's customary edf b·T/τ − c, by FM noise. T is the length of the run."""
_TOTAL_FIT_FROM_M = 8
"""First m of that fit. Below it the fit overshoots, and too few terms are reflected to improve on OADEV."""


def _total_edf(point: PointFacts) -> Edf:
    """Return the customary degrees of freedom where they hold, and fewer where they would not cover.

    For the PM noises the custom is OADEV's edf, though each end point, doubled, enters m terms. With white
    PM their squares are 8m/6N of the sum, and have 2 degrees of freedom.
    """
    m = point.m
    if point.alpha <= 0 and m >= _TOTAL_FIT_FROM_M:
        slope, offset = _TOTAL_FIT[point.alpha]
        return Edf(max(1.0, slope * (point.terms + 1) / m - offset))
    points = point.store.series.points
    allan_terms = max(1, ALLAN_FILTER.terms(m, points) * point.terms // (points - 2))
    allan_edf = degrees_of_freedom(ALLAN_FILTER, point.shape, m, point.alpha, allan_terms)
    end_share = 4 * (m - 1) / (3 * point.terms) if point.alpha == 2 else 0.0
    return Edf(max(1.0, allan_edf / (1 + allan_edf * end_share**2 / 2)))


TOTDEV = replace(
    OADEV,  # The reflected terms are not OADEV's linear filter, but the model takes them as such.
    key="totdev",
    name="TOTDEV",
    title="total deviation",
    estimates="TOTDEV",
    factors=every_factor(parts_of_run=2),
    sums=ReflectedSums(),
    edf=_total_edf,
)
"""σ²(τ) = ⟨(x*[i+m] − 2x*[i] + x*[i−m])²⟩ / 2τ², over the N − 2 inner points i.

Here x* is x reflected through both ends: x*[−j] = 2x[0] − x[j]. Its small bias is not corrected.
Source: NIST SP 1065.
"""

_MODIFIED_SUMS = ModifiedTotalSums()
_HADAMARD_SUMS = HadamardTotalSums(at_m_1=OHDEV.sums)
_THEO_SUMS = TheoSums()
_MODIFIED_FIT = {2: (1.9, 2.1), 1: (1.2, 1.4), 0: (1.1, 1.2), -1: (0.85, 0.5), -2: (0.75, 0.31)}
"""The b and c of MTOT's customary edf b·T/τ − c, by noise."""
_MOST_GAIN_OVER_MDEV = {2: 1.55, 1: 1.35, 0: 1.25, -1: 1.17, -2: 1.13}
"""MTOT's exact edf over MDEV's, roughly. Near a quarter of the run the fit claims far more."""
_HADAMARD_FIT = {
    0: (0.559, 1.004),
    -1: (0.868, 1.140),
    -2: (0.938, 1.696),
    -3: (0.974, 2.554),
    -4: (1.276, 3.149),
}
"""The b0 and b1 of HTOT's edf r / (b0 + b1/r), by FM noise, where r = T/τ."""
_MODIFIED_FIT_FROM_M = 9  # Below this the fit overshoots. MDEV's edf serves, and errs on the wide side.
_HADAMARD_FIT_FROM_M = 16  # Below this OHDEV's edf serves, for the same reason.
_SETTLED_M = 128  # From here on, the bias on white noise changes by under 0.2 %.


def _window_edf(degrees: float, sums: WindowSums, point: PointFacts) -> Edf:
    """Return degrees of freedom that take the point's windows as one unbroken row, and say if they aren't."""
    scattered = point.terms < SCATTERED_BELOW * sums.terms(point.m, point.store.series.points)
    doubt = "Gaps scatter the windows, so the interval errs on the wide side." if scattered else ""
    return Edf(max(1.0, degrees), doubt)


def _degrees_of(target: Statistic, point: PointFacts) -> float:
    edf = target.edf and target.edf(point)
    return edf.degrees if edf else 1.0


def _modified_edf(point: PointFacts) -> Edf:
    degrees = _degrees_of(MDEV, point)
    if point.m >= _MODIFIED_FIT_FROM_M:
        slope, offset = _MODIFIED_FIT[point.alpha]
        fitted = slope * (point.terms + 3 * point.m - 2) / point.m - offset
        degrees = max(degrees, min(fitted, degrees * _MOST_GAIN_OVER_MDEV[point.alpha]))
    return _window_edf(degrees, _MODIFIED_SUMS, point)


def _hadamard_edf(point: PointFacts) -> Edf:
    if point.m < _HADAMARD_FIT_FROM_M or point.alpha not in _HADAMARD_FIT:
        return _window_edf(_degrees_of(OHDEV, point), _HADAMARD_SUMS, point)
    first, second = _HADAMARD_FIT[point.alpha]
    spans = (point.terms + 3 * point.m - 1) / point.m
    return _window_edf(spans / (first + second / spans), _HADAMARD_SUMS, point)


@cache
def _bias_on_white_noise(bias: FormulaBias, m: int) -> tuple[float, float]:
    """Return the formula's variance over its target's, for white PM and for white FM."""
    own, target = bias.lag_weights(m)
    lags = np.arange(own.size)
    return float(own[0] / target[0]), float((own @ lags) / (target @ lags))


def _biased_white_noise_variances(bias: FormulaBias, m: Floats, record: Record) -> tuple[Floats, Floats]:
    assert bias.target.floor
    biases = [_bias_on_white_noise(bias, int(np.clip(each, 1, _SETTLED_M))) for each in m.flat]
    on_phase, on_frequency = bias.target.floor(m, record)
    for_phase, for_frequency = np.reshape(np.transpose(biases), (2, *m.shape))
    return on_phase * for_phase, on_frequency * for_frequency


def _total_form_of(
    target: Statistic, key: str, name: str, title: str, sums: WindowSums, edf: Callable[[PointFacts], Edf]
) -> Statistic:
    """Define the total deviation that estimates `target`, and shares its unit and family."""
    bias = FormulaBias(target, sums.lag_weights, f"bias-corrected {name}", own_ratio=None)
    return replace(
        target,
        key=key,
        name=name,
        title=title,
        factors=every_factor(parts_of_run=3),
        sums=sums,
        linear_filter=None,
        edf=edf,
        formula_bias=bias,
        identities=NO_IDENTITIES,
        floor=partial(_biased_white_noise_variances, bias),
        is_slow=True,
    )


MTOTDEV = _total_form_of(MDEV, "mtotdev", "MTOT", "modified total deviation", _MODIFIED_SUMS, _modified_edf)
"""σ²(τ) = ⟨(a₁ − 2a₂ + a₃)²⟩ / 2τ², where the a are the means of three adjacent runs of m phase points.

Each of the N − 3m + 1 windows of 3m points loses its slope and is mirrored on both sides. The mean is over
the windows, and over 6m places in each. Source: NIST SP 1065, as AllanTools and allantoolkit quote it.
"""

TTOTDEV = _total_form_of(TDEV, "ttotdev", "TTOT", "time total deviation", _MODIFIED_SUMS, _modified_edf)
"""σ_x²(τ) = τ² MTOT²(τ) / 3. Source: NIST SP 1065, as AllanTools and allantoolkit quote it."""

HTOTDEV = _total_form_of(OHDEV, "htotdev", "HTOT", "Hadamard total deviation", _HADAMARD_SUMS, _hadamard_edf)
"""σ²(τ) = ⟨(a₁ − 2a₂ + a₃)²⟩ / 6, as for MTOT but on the N − 3m windows of 3m frequencies.

At m = 1 it is OHDEV. Source: NIST SP 1065, as AllanTools and allantoolkit quote it.
"""


def _theo_edf(point: PointFacts) -> Edf:
    """Return Howe's fits, for the one stretch of n points that would hold as many windows."""
    n = point.terms + point.m
    t = TAU_RATIO * point.m
    s = 4.4 * n - 1
    by_noise = {
        2: 0.86 * (n + 1) * (n - 4 * t / 3) / (n - t) * t / (t + 1.14),
        1: (4.798 * n**2 - 6.374 * n * t + 12.387 * t) / (math.sqrt(t + 36.6) * (n - t)) * t / (t + 0.3),
        0: ((4.1 * n + 0.8) / t - (3.1 * n + 6.5) / n) * t**1.5 / (t**1.5 + 5.2),
        -1: (2 * n**2 - 1.3 * n * t - 3.5 * t) / (n * t) * t**3 / (t**3 + 2.3),
        -2: (s - 1) / (2.9 * t) * (s**2 - 8.6 * t * s + 11.4 * t**2) / (s - 2) ** 2,
    }
    return _window_edf(by_noise[point.alpha], _THEO_SUMS, point)


def _theo_white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    harmonic = np.log(m / 2) + np.euler_gamma + 1 / m - 1 / (3 * m**2)  # Σ 1/v, up to m/2.
    return (4 * harmonic + 4 / m) / (TAU_RATIO * m**2), 1 / (TAU_RATIO * m)


THEO1 = replace(
    OADEV,
    key="theo1",
    name="Theo1",
    title="Theo1 deviation, corrected as TheoBR",
    factors=Factors(first=10, step=2, tau_ratio=TAU_RATIO, parts_of_run=1),
    sums=_THEO_SUMS,
    linear_filter=None,
    edf=_theo_edf,
    formula_bias=FormulaBias(OADEV, _THEO_SUMS.lag_weights, "TheoBR", _THEO_SUMS.ratio),
    identities=NO_IDENTITIES,
    floor=_theo_white_noise_variances,
    is_slow=True,
)
"""σ²(τ) = ⟨Σ_{v=1}^{m/2} (x[i] − x[i+v] − x[i+m−v] + x[i+m])² / v⟩ / 0.75(mτ0)², at τ = 0.75·m·τ0.

The mean is over all N − m values of i, and m is even. TheoBR multiplies this by `TheoSums.ratio`.
Source: NIST SP 1065, as AllanTools and allantoolkit quote it.
"""
