"""Time errors: how far a clock strays within τ. A frequency offset counts towards them."""

from dataclasses import replace

import numpy as np

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import NO_IDENTITIES, Statistic
from tauscope.core.stats.sums.excursions import ExcursionSums
from tauscope.core.stats.sums.filtered import FilterSums
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.linear_filter import plain_differences

_EXCURSIONS_PER_WINDOW = 20
"""Roughly the number of independent excursions of a random walk in one window, however long that is."""
_GUMBEL_TAIL = 0.28
"""Tail probability, times n, beyond the mean of the largest size among n Gaussian numbers."""


def _expected_largest(counts: Floats) -> Floats:
    """Return the expected largest size among each of `counts` standard Gaussian numbers (Gumbel's mean)."""
    from statistics import NormalDist  # Slow to import, and only MTIE's floor needs it.

    normal = NormalDist()
    largest = [-normal.inv_cdf(_GUMBEL_TAIL / max(count, 1.0)) for count in counts.flat]
    return np.array(largest).reshape(counts.shape)


def _mtie_white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    """Estimate the largest of many differences, to about 15 %."""
    count = max(record.readings, 2)
    # White phase has m differences to each sample, but none is more than its whole range.
    whole_range = 2 * _expected_largest(np.array([count / 2]))
    on_phase = np.minimum(2 * _expected_largest(count * m) ** 2, whole_range**2)
    return on_phase, m * _expected_largest(count * np.minimum(1, _EXCURSIONS_PER_WINDOW / m)) ** 2


MTIE = Statistic(
    key="mtie",
    name="MTIE",
    title="maximum time interval error",
    estimates="MTIE",
    family="time_error",
    unit="s",
    scale=lambda tau_s: tau_s,  # A mean frequency times τ is the time gained.
    factors=every_factor(parts_of_run=1),
    sums=ExcursionSums(),
    linear_filter=None,
    steepest_alpha=-2,
    edf=None,
    formula_bias=None,
    no_correction="time error needs the true phase, which these readings don't add up to",
    identities=NO_IDENTITIES,
    floor=_mtie_white_noise_variances,
    frequency_notice="MTIE and TIE rms count the offset from the nominal frequency, unless it is removed.",
    is_slow=False,
)
"""MTIE(τ) = max_i (max x[i … i+m] − min x[i … i+m]), over all N − m values of i. Source: NIST SP 1065.

The extremes are those of the points that are present.
"""

TIE_RMS = replace(
    MTIE,
    key="tierms",
    name="TIE rms",
    title="rms time interval error",
    estimates="TIE rms",
    factors=every_factor(parts_of_run=2),
    sums=FilterSums(plain_differences(order=0)),
    linear_filter=plain_differences(order=0),
    floor=lambda m, _: (np.full_like(m, 2), m),
)
"""TIE_rms²(τ) = ⟨(x[i+m] − x[i])²⟩, over all N − m values of i. Source: NIST SP 1065."""
