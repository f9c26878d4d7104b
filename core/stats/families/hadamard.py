"""The Hadamard deviation takes second differences of the mean frequency, so it ignores a steady drift."""

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import NO_IDENTITIES, Floor, Statistic, fractional
from tauscope.core.stats.confidence import FilterEdf
from tauscope.core.stats.sums.filtered import FilterSums
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.linear_filter import LinearFilter, plain_differences


def _white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    return 10 / (3 * m**2), 1 / m


def _hadamard(key: str, name: str, title: str, linear_filter: LinearFilter) -> Statistic:
    return Statistic(
        key=key,
        name=name,
        title=title,
        estimates="HDEV",
        family="hadamard",
        unit="",
        scale=fractional,
        factors=every_factor(parts_of_run=4),
        sums=FilterSums(linear_filter),
        linear_filter=linear_filter,
        steepest_alpha=-4,
        edf=FilterEdf(linear_filter),
        formula_bias=None,
        no_correction="",
        identities=NO_IDENTITIES,
        floor=Floor(_white_noise_variances),
        frequency_notice="",
        is_slow=False,
    )


HDEV = _hadamard(
    "hdev", "HDEV", "Hadamard deviation", LinearFilter("plain", 2, overlapped=False, about_mean=False)
)
"""σ²(τ) = ⟨(x[i+3m] − 3x[i+2m] + 3x[i+m] − x[i])²⟩ / 6τ², where i is a multiple of m.

Source: NIST SP 1065.
"""

OHDEV = _hadamard("ohdev", "OHDEV", "overlapping Hadamard deviation", plain_differences(order=2))
"""σ²(τ) = ⟨(x[i+3m] − 3x[i+2m] + 3x[i+m] − x[i])²⟩ / 6τ², over all N − 3m values of i.

Source: NIST SP 1065.
"""
