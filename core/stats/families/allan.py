"""The Allan deviation compares the mean frequency over τ with the mean over the next τ."""

import math

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import (
    Floor,
    Identities,
    Statistic,
    fractional,
)
from tauscope.core.stats.confidence import FilterEdf
from tauscope.core.stats.sums.filtered import FilterSums
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.covariance import LAMBDA, OMEGA
from tauscope.core.theory.linear_filter import LinearFilter, plain_differences

ALLAN_FORMULA_GIVES = {LAMBDA: "mdev", OMEGA: "pdev"}
"""At m = 1 the Allan formula differences single readings, so their window says which statistic it is.

Source: E. Rubiola, arXiv physics/0411227, for Λ.
"""


def _white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    return 3 / m**2, 1 / m


def _allan(key: str, name: str, title: str, linear_filter: LinearFilter) -> Statistic:
    return Statistic(
        key=key,
        name=name,
        title=title,
        estimates="ADEV",
        family="allan",
        unit="",
        scale=fractional,
        factors=every_factor(parts_of_run=4),
        sums=FilterSums(linear_filter),
        linear_filter=linear_filter,
        steepest_alpha=-2,
        edf=FilterEdf(linear_filter),
        formula_bias=None,
        no_correction="",
        identities=Identities(exact_on=(), at_m_1=ALLAN_FORMULA_GIVES, neither_up_to_m=math.inf),
        floor=Floor(_white_noise_variances),
        frequency_notice="",
        is_slow=False,
    )


ADEV = _allan("adev", "ADEV", "Allan deviation", LinearFilter("plain", 1, overlapped=False, about_mean=False))
"""σ²(τ) = ⟨(x[i+2m] − 2x[i+m] + x[i])²⟩ / 2τ², where i is a multiple of m.

Source: NIST SP 1065.
"""

OADEV = _allan("oadev", "OADEV", "overlapping Allan deviation", plain_differences(order=1))
"""σ²(τ) = ⟨(x[i+2m] − 2x[i+m] + x[i])²⟩ / 2τ², over all N − 2m values of i.

Source: NIST SP 1065.
"""
