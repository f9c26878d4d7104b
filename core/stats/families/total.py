"""The total deviations reflect the record, or each window of it, which steadies them at long τ."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import NO_IDENTITIES, Edf, Floor, FormulaBias, PointFacts, Statistic, fractional
from tauscope.core.stats.confidence import degrees_of_freedom
from tauscope.core.stats.families.allan import OADEV
from tauscope.core.stats.families.hadamard import OHDEV
from tauscope.core.stats.families.modified import MDEV, TDEV
from tauscope.core.stats.sums.base import Sums
from tauscope.core.stats.sums.filtered import ReflectedSums
from tauscope.core.stats.sums.long_tau.reflected import (
    HadamardTotalSums,
    ModifiedTotalSums,
    hadamard_lag_weights,
    modified_lag_weights,
)
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.linear_filter import plain_differences

_FILTER = plain_differences(order=1)
"""The reflected terms are not linear filters of this form, but the model takes them as such."""
_CUSTOMARY_FIT = {0: (1.5, 0.0), -1: (1.17, 0.22), -2: (0.93, 0.36)}
"""For each FM noise, the customary edf is b·T/τ − c with these b and c, where T is the length of the run."""
_FIT_HOLDS_FROM_M = 8
"""At shorter τ the customary fit overshoots, and there are too few reflected terms to improve on OADEV."""


def _edf(point: PointFacts) -> Edf:
    """Return the customary degrees of freedom where they hold, and fewer where they would not cover.

    For the PM noises the custom is OADEV's edf, though each end point, doubled, enters m terms. With white
    PM their squares are 8m/6N of the sum, and have 2 degrees of freedom.
    """
    m, alpha, points = point.m, point.alpha, point.store.series.points
    if alpha <= 0 and m >= _FIT_HOLDS_FROM_M:
        slope, offset = _CUSTOMARY_FIT[alpha]
        return Edf(max(1.0, slope * (point.terms + 1) / m - offset))
    allan_terms = max(1, _FILTER.terms(m, points) * point.terms // (points - 2))
    allan_edf = degrees_of_freedom(_FILTER, point.shape, m, alpha, allan_terms)
    end_share = 4 * (m - 1) / (3 * point.terms) if alpha == 2 else 0.0
    return Edf(max(1.0, allan_edf / (1 + allan_edf * end_share**2 / 2)))


TOTDEV = Statistic(
    key="totdev",
    name="TOTDEV",
    title="total deviation",
    estimates="TOTDEV",
    family="allan",
    unit="",
    scale=fractional,
    factors=every_factor(parts_of_run=2),
    sums=ReflectedSums(),
    linear_filter=_FILTER,
    steepest_alpha=-2,
    edf=_edf,
    formula_bias=None,
    no_correction="",
    identities=OADEV.identities,
    floor=OADEV.floor,
    frequency_notice="",
    is_slow=False,
)
"""σ²(τ) = ⟨(x*[i+m] − 2x*[i] + x*[i−m])²⟩ / 2τ², over the N − 2 inner points i.

Here x* is x reflected through both ends: x*[−j] = 2x[0] − x[j]. Its small bias is not corrected.
Source: NIST SP 1065.
"""

_MODIFIED_SUMS, _HADAMARD_SUMS = ModifiedTotalSums(), HadamardTotalSums(at_m_1=OHDEV.sums)
_MODIFIED_FIT = {2: (1.9, 2.1), 1: (1.2, 1.4), 0: (1.1, 1.2), -1: (0.85, 0.5), -2: (0.75, 0.31)}
"""For each noise, MTOT's customary edf is b·T/τ − c with these b and c."""
_MOST_GAIN_OVER_MDEV = {2: 1.55, 1: 1.35, 0: 1.25, -1: 1.17, -2: 1.13}
"""The exact edf is about so many times MDEV's. Near a quarter of the run the fit claims far more."""
_HADAMARD_FIT = {
    0: (0.559, 1.004),
    -1: (0.868, 1.140),
    -2: (0.938, 1.696),
    -3: (0.974, 2.554),
    -4: (1.276, 3.149),
}
"""For each FM noise, HTOT's edf is r / (b0 + b1/r) with these b0 and b1, where r = T/τ."""
_MODIFIED_FIT_FROM_M, _HADAMARD_FIT_FROM_M = 9, 16
"""At shorter τ the fits overshoot, and the edf of MDEV or OHDEV serves. That errs on the wide side."""
_SETTLED_M = 128
"""From here on, the bias on white noise changes by under 0.2 %."""
_SCATTERED_BELOW = 0.9
"""When gaps leave less than this share of the windows, the rest are less correlated than assumed."""


def window_edf(degrees: float, sums: Sums, point: PointFacts) -> Edf:
    """Return degrees of freedom that take the point's windows as one unbroken row, and say if they aren't."""
    scattered = point.terms < _SCATTERED_BELOW * sums.terms(point.m, point.store.series.points)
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
    return window_edf(degrees, _MODIFIED_SUMS, point)


def _hadamard_edf(point: PointFacts) -> Edf:
    if point.m < _HADAMARD_FIT_FROM_M or point.alpha not in _HADAMARD_FIT:
        return window_edf(_degrees_of(OHDEV, point), _HADAMARD_SUMS, point)
    (first, second), spans = _HADAMARD_FIT[point.alpha], (point.terms + 3 * point.m - 1) / point.m
    return window_edf(spans / (first + second / spans), _HADAMARD_SUMS, point)


@cache
def _bias_on_white_noise(bias: FormulaBias, m: int) -> tuple[float, float]:
    """Return the formula's variance over its target's, for white PM and for white FM."""
    own, target = bias.lag_weights(m)
    lags = np.arange(own.size)
    return float(own[0] / target[0]), float((own @ lags) / (target @ lags))


def _white_noise_variances(
    bias: FormulaBias, floor: Floor, m: Floats, record: Record
) -> tuple[Floats, Floats]:
    biases = [_bias_on_white_noise(bias, int(np.clip(each, 1, _SETTLED_M))) for each in m.flat]
    on_phase, on_frequency = floor.variances(m, record)
    for_phase, for_frequency = np.reshape(np.transpose(biases), (2, *m.shape))
    return on_phase * for_phase, on_frequency * for_frequency


def _total_form_of(
    target: Statistic,
    names: tuple[str, str, str],
    sums: Sums,
    lag_weights: Callable[[int], tuple[Floats, Floats]],
    edf: Callable[[PointFacts], Edf],
) -> Statistic:
    key, name, title = names
    bias = FormulaBias(target, lag_weights, f"bias-corrected {name}", own_ratio=None)
    return Statistic(
        key=key,
        name=name,
        title=title,
        estimates=target.estimates,
        family=target.family,
        unit=target.unit,
        scale=target.scale,
        factors=every_factor(parts_of_run=3),
        sums=sums,
        linear_filter=None,
        steepest_alpha=target.steepest_alpha,
        edf=edf,
        formula_bias=bias,
        no_correction="",
        identities=NO_IDENTITIES,
        floor=target.floor and Floor(partial(_white_noise_variances, bias, target.floor)),
        frequency_notice="",
        is_slow=True,
    )


MTOTDEV = _total_form_of(
    MDEV, ("mtotdev", "MTOT", "modified total deviation"), _MODIFIED_SUMS, modified_lag_weights, _modified_edf
)
"""σ²(τ) = ⟨(a₁ − 2a₂ + a₃)²⟩ / 2τ², where the a are the means of three adjacent runs of m phase points.

Each of the N − 3m + 1 windows of 3m points loses its slope and is mirrored on both sides. The mean is over
the windows, and over 6m places in each. Source: NIST SP 1065, as AllanTools and allantoolkit quote it.
"""

TTOTDEV = _total_form_of(
    TDEV, ("ttotdev", "TTOT", "time total deviation"), _MODIFIED_SUMS, modified_lag_weights, _modified_edf
)
"""σ_x²(τ) = τ² MTOT²(τ) / 3.

Source: NIST SP 1065, as AllanTools and allantoolkit quote it.
"""

HTOTDEV = _total_form_of(
    OHDEV,
    ("htotdev", "HTOT", "Hadamard total deviation"),
    _HADAMARD_SUMS,
    hadamard_lag_weights,
    _hadamard_edf,
)
"""σ²(τ) = ⟨(a₁ − 2a₂ + a₃)²⟩ / 6, as for MTOT but on the N − 3m windows of 3m frequencies.

At m = 1 it is OHDEV. Source: NIST SP 1065, as AllanTools and allantoolkit quote it.
"""
