"""The total deviation reflects the record through its ends, which steadies the Allan deviation at long τ."""

from tauscope.core.stats.base import Edf, PointFacts, Statistic, fractional
from tauscope.core.stats.confidence import degrees_of_freedom
from tauscope.core.stats.families.allan import OADEV
from tauscope.core.stats.sums.filtered import ReflectedSums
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
