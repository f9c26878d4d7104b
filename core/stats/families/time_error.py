"""The time errors say how far a clock strays within τ. A frequency offset counts towards them."""

import numpy as np

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import NO_IDENTITIES, Floor, Statistic
from tauscope.core.stats.sums.excursions import ExcursionSums
from tauscope.core.stats.sums.filtered import FilterSums
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.linear_filter import plain_differences

_NO_CORRECTION = "time error needs the true phase, which these readings don't add up to"
_COUNTS_OFFSET = "MTIE and TIE rms count the offset from the nominal frequency, unless it is removed."
_UNRELATED_IN_A_WINDOW = 20
"""A random walk has about so many unrelated excursions in one window, however long that is."""
_GUMBEL_TAIL = 0.28
"""The mean of the largest size among n Gaussian numbers has this ÷ n of the distribution beyond it."""
_FILTER = plain_differences(order=0)


def _times_tau(tau_s: float) -> float:
    """Turn a mean frequency over τ into the time that is gained."""
    return tau_s


def _expected_largest(counts: Floats) -> Floats:
    """Return the expected largest size among each of `counts` standard Gaussian numbers (Gumbel's mean)."""
    from statistics import NormalDist  # This is slow to import, and only MTIE's floor needs it.

    normal = NormalDist()
    largest = [-normal.inv_cdf(_GUMBEL_TAIL / max(count, 1.0)) for count in counts.flat]
    return np.array(largest).reshape(counts.shape)


def _mtie_white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    """Estimate the largest of many differences. This is good to about 15 %."""
    count = max(record.readings, 2)
    # White phase has m differences to each sample, but none is more than its whole range.
    whole_range = 2 * _expected_largest(np.array([count / 2]))
    on_phase = np.minimum(2 * _expected_largest(count * m) ** 2, whole_range**2)
    return on_phase, m * _expected_largest(count * np.minimum(1, _UNRELATED_IN_A_WINDOW / m)) ** 2


def _rms_white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    return np.full_like(m, 2), m


MTIE = Statistic(
    key="mtie",
    name="MTIE",
    title="maximum time interval error",
    estimates="MTIE",
    family="time_error",
    unit="s",
    scale=_times_tau,
    factors=every_factor(parts_of_run=1),
    sums=ExcursionSums(),
    linear_filter=None,
    steepest_alpha=-2,
    edf=None,
    formula_bias=None,
    no_correction=_NO_CORRECTION,
    identities=NO_IDENTITIES,
    floor=Floor(_mtie_white_noise_variances),
    frequency_notice=_COUNTS_OFFSET,
    is_slow=False,
)
"""MTIE(τ) = max_i (max x[i … i+m] − min x[i … i+m]), over all N − m values of i.

Source: NIST SP 1065.
"""

TIE_RMS = Statistic(
    key="tierms",
    name="TIE rms",
    title="rms time interval error",
    estimates="TIE rms",
    family="time_error",
    unit="s",
    scale=_times_tau,
    factors=every_factor(parts_of_run=2),
    sums=FilterSums(_FILTER),
    linear_filter=_FILTER,
    steepest_alpha=-2,
    edf=None,
    formula_bias=None,
    no_correction=_NO_CORRECTION,
    identities=NO_IDENTITIES,
    floor=Floor(_rms_white_noise_variances),
    frequency_notice=_COUNTS_OFFSET,
    is_slow=False,
)
"""TIE_rms²(τ) = ⟨(x[i+m] − x[i])²⟩, over all N − m values of i.

Source: NIST SP 1065.
"""
