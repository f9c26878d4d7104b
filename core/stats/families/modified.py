"""The modified Allan deviation averages the phase too, so it tells white PM from flicker PM."""

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import Floor, Identities, Statistic, fractional
from tauscope.core.stats.confidence import FilterEdf
from tauscope.core.stats.families.allan import ALLAN_FORMULA_GIVES
from tauscope.core.stats.sums.filtered import FilterSums
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.covariance import LAMBDA
from tauscope.core.theory.linear_filter import LinearFilter

_FILTER = LinearFilter("staircase", 1, overlapped=True, about_mean=False)
"""A staircase of contiguous Λ readings is exactly one longer Λ reading, so this filter is exact on them."""


def _mdev_white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    return 3 / m**3, (m**2 + 1) / (2 * m**3)


def _tdev_white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    return 1 / m, (m**2 + 1) / (6 * m)


MDEV = Statistic(
    key="mdev",
    name="MDEV",
    title="modified Allan deviation",
    estimates="MDEV",
    family="modified",
    unit="",
    scale=fractional,
    factors=every_factor(parts_of_run=4),
    sums=FilterSums(_FILTER),
    linear_filter=_FILTER,
    steepest_alpha=-2,
    edf=FilterEdf(_FILTER),
    formula_bias=None,
    no_correction="",
    identities=Identities(exact_on=(LAMBDA,), at_m_1=ALLAN_FORMULA_GIVES, neither_up_to_m=1),
    floor=Floor(_mdev_white_noise_variances),
    frequency_notice="",
    is_slow=False,
)
"""σ²(τ) = ⟨(Σ_{k<m} x[i+k+2m] − 2x[i+k+m] + x[i+k])²⟩ / 2m²τ², over all N − 3m + 1 values of i.

Source: NIST SP 1065.
"""

TDEV = Statistic(
    key="tdev",
    name="TDEV",
    title="time deviation",
    estimates="TDEV",
    family="modified",
    unit="s",
    scale=lambda tau_s: tau_s / 3**0.5,
    factors=every_factor(parts_of_run=4),
    sums=FilterSums(_FILTER),
    linear_filter=_FILTER,
    steepest_alpha=-2,
    edf=FilterEdf(_FILTER),
    formula_bias=None,
    no_correction="",
    identities=Identities(exact_on=(LAMBDA,), at_m_1={}, neither_up_to_m=0),
    floor=Floor(_tdev_white_noise_variances),
    frequency_notice="",
    is_slow=False,
)
"""σ_x²(τ) = τ² MDEV²(τ) / 3.

Source: NIST SP 1065.
"""
