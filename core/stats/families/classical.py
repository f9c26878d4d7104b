"""The classical deviation is the spread of the mean frequencies. With flicker FM it grows with the run."""

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import NO_IDENTITIES, Floor, Statistic, fractional
from tauscope.core.stats.confidence import FilterEdf
from tauscope.core.stats.sums.filtered import FilterSums
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.linear_filter import LinearFilter

_FILTER = LinearFilter("plain", 0, overlapped=False, about_mean=True)


def _white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    return 2 / m**2, 1 / m


STD = Statistic(
    key="std",
    name="STD",
    title="classical standard deviation",
    estimates="STD",
    family="classical",
    unit="",
    scale=fractional,
    factors=every_factor(parts_of_run=4),
    sums=FilterSums(_FILTER),
    linear_filter=_FILTER,
    steepest_alpha=-2,
    edf=FilterEdf(_FILTER),
    formula_bias=None,
    no_correction="",
    identities=NO_IDENTITIES,
    floor=Floor(_white_noise_variances),
    frequency_notice="",
    is_slow=False,
)
"""σ²(τ) = Σ_j (ȳ[j] − ⟨ȳ⟩)² / (M − 1), over the M means ȳ[j] = (x[jm+m] − x[jm]) / τ.

Source: NIST SP 1065.
"""
