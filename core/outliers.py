"""An outlier jumps away from its neighbours and back. A warm-up, a drift or a wander does neither."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread

_WINDOW = 21
"""The running median takes so many readings: enough to be steady, and few enough to follow flicker noise."""


class Search(NamedTuple):
    """A search for outliers has found those that are `wild`, further than `limit` from what is `usual`."""

    wild: NDArray[np.bool_]
    usual: Floats
    """This is the running median. It has a value in every slot, also in a gap."""
    limit: float


def find_outliers(frequencies: Floats, threshold: float, rounding: float) -> Search:
    """Find the frequencies that lie over `threshold` σ from the running median, and got there by a jump.

    A burst that is too long for the running median to resist is found from the median of the whole record.
    Departures within `rounding` count as none.
    """
    slots = np.flatnonzero(~np.isnan(frequencies))
    wild, values = np.zeros(frequencies.size, dtype=np.bool_), frequencies[slots]
    if values.size < 3:  # Of two readings, neither can outvote the other.
        return Search(wild, np.zeros(frequencies.size), math.inf)
    usual, steps = _running_median(values), np.diff(values)
    slopes = _running_median(steps)
    jumps, departures = steps - slopes, values - usual
    limit = threshold * _spread(departures, jumps, rounding)
    least_jumps = np.maximum(limit, np.abs(slopes)) / 2
    found = _abrupt_stretches(departures, limit, jumps, least_jumps)
    centre, spread = centre_and_spread(values, rounding)
    burst_limit = max(limit, threshold * spread)
    found |= _abrupt_stretches(
        values - centre, burst_limit, jumps, np.maximum(2 * least_jumps, burst_limit / 2)
    )
    wild[slots] = found
    if found.any() and not found.all():  # A burst has dragged the running median along.
        slots, usual = slots[~found], usual[~found]
    return Search(wild, np.interp(np.arange(frequencies.size), slots, usual), limit)


def _running_median(values: Floats) -> Floats:
    from scipy.ndimage import median_filter  # This is slow to import, and most records are never cleaned.

    if values.size <= _WINDOW:
        return np.full(values.size, np.median(values))
    return np.asarray(median_filter(values, _WINDOW, mode="mirror"))


def _spread(departures: Floats, jumps: Floats, rounding: float) -> float:
    """Return σ. On a steep slope each reading is its own median, so there the jumps show the noise."""
    unequal = departures[departures != 0]
    # A reading that is the median itself says nothing of the noise, unless most are, for want of digits.
    telling = unequal if 2 * unequal.size > departures.size else departures
    return max(centre_and_spread(telling, rounding)[1], centre_and_spread(jumps, rounding)[1] / math.sqrt(2))


def _abrupt_stretches(
    departures: Floats, limit: float, jumps: Floats, least_jumps: Floats
) -> NDArray[np.bool_]:
    """Mark each stretch of departures beyond `limit` on one side that begins and ends with a jump."""
    marks = np.zeros(departures.size + 1, dtype=np.int8)
    for side in (1, -1):
        edges = np.flatnonzero(np.diff(side * departures > limit, prepend=False, append=False))
        starts, stops = edges[::2], edges[1::2]
        before, after = np.maximum(starts - 1, 0), np.minimum(stops - 1, jumps.size - 1)
        # At an end of the record only one jump can be seen, and a long stretch there is a frequency step.
        is_short = stops - starts <= _WINDOW
        enters = np.where(starts == 0, is_short, side * jumps[before] > least_jumps[before])
        leaves = np.where(stops == departures.size, is_short, -side * jumps[after] > least_jumps[after])
        marks[starts[enters & leaves]] += 1
        marks[stops[enters & leaves]] -= 1
    return np.cumsum(marks[:-1], dtype=np.int8) > 0
