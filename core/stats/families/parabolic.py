"""The parabolic deviation compares least-squares slopes of the phase, as a regression counter takes them."""

import numpy as np

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import Floor, Identities, Statistic, fractional
from tauscope.core.stats.confidence import FilterEdf
from tauscope.core.stats.families.allan import ALLAN_FORMULA_GIVES
from tauscope.core.stats.sums.filtered import FilterSums
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.linear_filter import LinearFilter

_FILTER = LinearFilter("parabola", 1, overlapped=True, about_mean=False)


def _white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    return np.where(m == 1, 3, 12 * (m**2 - 1) / m**5), np.where(m == 1, 1, 1.2 * (m**4 - 1) / m**5)


PDEV = Statistic(
    key="pdev",
    name="PDEV",
    title="parabolic deviation",
    estimates="PDEV",
    family="parabolic",
    unit="",
    scale=fractional,
    factors=every_factor(parts_of_run=4),
    sums=FilterSums(_FILTER),
    linear_filter=_FILTER,
    steepest_alpha=-2,
    edf=FilterEdf(_FILTER),
    formula_bias=None,
    no_correction="",
    identities=Identities(exact_on=(), at_m_1=ALLAN_FORMULA_GIVES, neither_up_to_m=0),
    floor=Floor(_white_noise_variances),
    frequency_notice="",
    is_slow=False,
)
"""σ²(τ) = 72 ⟨(Σ_{k<m} ((m−1)/2 − k)(x[i+k] − x[i+k+m]))²⟩ / m⁴τ², over N − 2m values of i.

At m = 1 it is OADEV. Source: Vernotte, Chen and Rubiola, arXiv 2005.13631.
"""
