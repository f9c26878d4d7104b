"""Averaging over gaps adds noise, because a missing reading is not the mean of those that stand for it."""

from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.components import WHITE_FM, PowerLaw
from tauscope.core.theory.covariance import PLAIN
from tauscope.core.theory.linear_filter import LinearFilter, plain_differences

_SPREAD = np.arange(2048) * (5**0.5 - 1) / 2 % 1
"""Averages are sampled at these shares of the run. The golden ratio falls in step with no pattern of gaps."""
_LONGEST_BURST = 32
"""Gaps that come at regular times look even in a long average, so their length is judged in a short one."""


class GapEffect(NamedTuple):
    """These are shares of the variance that a filter would have with no gap."""

    added: float
    doubt: float
    """The gaps may add about so much more or less than `added`, depending on where they fall."""


def gap_effect(
    model: NoiseModel, series: Series, linear_filter: LinearFilter, m: int, read: float
) -> GapEffect:
    """Estimate what averaging over the gaps does to the filter's variance `read` at the factor m."""
    starts = (_SPREAD * (series.points - m)).astype(np.int64)
    every = np.asarray(series.lost(starts, starts + m), dtype=np.float64)
    lost = every[~series.spoiled(starts, starts + m)]
    if not (lost.any() and read > 0):
        return GapEffect(0.0, 0.0)
    touched = np.asarray(series.lost(starts, starts + min(m, _LONGEST_BURST)), dtype=np.float64)
    in_a_row = max(
        float(each.var() / each.mean()) for each in (lost, touched[touched <= m / 2]) if each.any()
    )
    if series.is_phase:
        # A missing point loses two steps. The line across it is out by the phase's own wander, and that
        # error goes with the terms' own values while τ is not much longer than the gap.
        span, allan = max(1, round(in_a_row - 1)), plain_differences(order=1)
        across, whole = (model.expectation(allan, [span, m]).read * [span**2, m**2]).tolist()
        return GapEffect(0.0, float(every[every < m].mean()) / m * (across / whole + span / m))
    # Each missing reading is out by the spread within its average. This is exact for white noise.
    mean = plain_differences(order=0)
    within = [
        level * (each.variance(mean, model.shape, 1) - each.variance(mean, model.shape, m)) * m / (m - 1)
        for each, level in zip(model.components, model.levels.tolist(), strict=True)
    ]
    white = sum(
        part
        for part, each in zip(within, model.components, strict=True)
        if isinstance(each, PowerLaw) and each.alpha == 0
    )
    passed = WHITE_FM.variance(linear_filter, PLAIN, m) / WHITE_FM.variance(mean, PLAIN, 1)
    share = float((lost / (m - lost)).mean()) * passed / read
    return GapEffect(share * sum(within), share * (sum(within) - white) * max(1.0, in_a_row))
