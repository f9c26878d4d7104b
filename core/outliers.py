"""OutlierOutliers: jumps away from the neighbours and back, which no warm-up, drift or wander makes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread

_WINDOW = 21
"""Readings in the running median: enough to be steady, and few enough to follow flicker noise."""


class OutlierSearch(NamedTuple):
    """Result of a search: which slots are further than `limit` from their `usual` value."""

    is_outlier: NDArray[np.bool_]
    usual: Floats
    """The running median. It has a value in every slot, also in a gap."""
    limit: float


def find_outliers(frequencies: Floats, threshold: float, rounding: float) -> OutlierSearch:
    """Find the frequencies that lie over `threshold` σ from the running median, and got there by a jump.

    A burst that is too long for the running median to resist is found from the median of the whole record.
    Departures within `rounding` count as none.
    """
    slots = np.flatnonzero(~np.isnan(frequencies))
    is_outlier = np.zeros(frequencies.size, dtype=np.bool_)
    values = frequencies[slots]
    if values.size < 3:  # Of two readings, neither can outvote the other.
        return OutlierSearch(is_outlier, np.zeros(frequencies.size), math.inf)
    usual = _running_median(values)
    steps = np.diff(values)
    slopes = _running_median(steps)
    jumps = steps - slopes
    departures = values - usual
    limit = threshold * _spread(departures, jumps, rounding)
    least_jumps = np.maximum(limit, np.abs(slopes)) / 2
    found = _abrupt_stretches(departures, limit, jumps, least_jumps)
    centre, spread = centre_and_spread(values, rounding)
    burst_limit = max(limit, threshold * spread)
    least_burst_jumps = np.maximum(2 * least_jumps, burst_limit / 2)
    found |= _abrupt_stretches(values - centre, burst_limit, jumps, least_burst_jumps)
    is_outlier[slots] = found
    if found.any() and not found.all():  # A burst has dragged the running median along.
        slots = slots[~found]
        usual = usual[~found]
    return OutlierSearch(is_outlier, np.interp(np.arange(frequencies.size), slots, usual), limit)


def _running_median(values: Floats) -> Floats:
    from scipy.ndimage import median_filter  # Slow to import, and most records are never cleaned.

    if values.size <= _WINDOW:
        return np.full(values.size, np.median(values))
    return np.asarray(median_filter(values, _WINDOW, mode="mirror"))


def _spread(departures: Floats, jumps: Floats, rounding: float) -> float:
    """Return σ. On a steep slope each reading is its own median, so there the jumps show the noise."""
    unequal = departures[departures != 0]
    # A reading that is the median itself says nothing of the noise, unless most are, for want of digits.
    informative = unequal if 2 * unequal.size > departures.size else departures
    from_jumps = centre_and_spread(jumps, rounding)[1] / math.sqrt(2)
    return max(centre_and_spread(informative, rounding)[1], from_jumps)


def _abrupt_stretches(
    departures: Floats, limit: float, jumps: Floats, least_jumps: Floats
) -> NDArray[np.bool_]:
    """Mark each stretch of departures beyond `limit` on one side that begins and ends with a jump."""
    marks = np.zeros(departures.size + 1, dtype=np.int8)
    for side in (1, -1):
        edges = np.flatnonzero(np.diff(side * departures > limit, prepend=False, append=False))
        starts = edges[::2]
        stops = edges[1::2]
        before = np.maximum(starts - 1, 0)
        after = np.minimum(stops - 1, jumps.size - 1)
        # At an end of the record only one jump can be seen, and a long stretch there is a frequency step.
        is_short = stops - starts <= _WINDOW
        enters = np.where(starts == 0, is_short, side * jumps[before] > least_jumps[before])
        leaves = np.where(stops == departures.size, is_short, -side * jumps[after] > least_jumps[after])
        marks[starts[enters & leaves]] += 1
        marks[stops[enters & leaves]] -= 1
    return np.cumsum(marks[:-1], dtype=np.int8) > 0
