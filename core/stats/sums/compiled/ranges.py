"""These kernels find the largest range of m + 1 points, when `slope` a step is added to the phase.

Both take whole stretches with no gap, and rising lags, as those of `kernels` do.
"""

import numpy as np
from numpy import uintp

from tauscope.core.record import Floats
from tauscope.core.stats.sums.arrays import Integers
from tauscope.core.stats.sums.compiled.jit import compiled

LONGEST_DOUBLED = 1 << 16
"""Doubling is several times quicker, but it holds twice its longest window in the cache."""
_SHORTEST_PASS = 1 << 11
"""So many windows are doubled at a time, unless the longest is so long that the overlap would show."""


@compiled(reorder=False)
def _lesser(a: float, b: float) -> float:
    return a if a < b else b  # Unlike `min`, this is one instruction.


@compiled(reorder=False)
def _greater(a: float, b: float) -> float:
    return a if a > b else b


@compiled(reorder=False)
def _double(extremes: Floats, doubled: Floats, size: int, width: int) -> None:
    """Join the lows and highs of neighbouring windows of `width` points, among `size` points."""
    lows, highs, new_lows, new_highs, b = extremes[0], extremes[1], doubled[0], doubled[1], uintp(width)
    for i in range(uintp(size - 2 * width + 1)):
        new_lows[i] = _lesser(lows[i], lows[b + i])
    for i in range(uintp(size - 2 * width + 1)):
        new_highs[i] = _greater(highs[i], highs[b + i])


@compiled(reorder=False)
def _widest(extremes: Floats, step: int, spreads: Floats) -> float:
    """Return the largest range of two windows that start `step` apart. `spreads` is room for them all."""
    lows, highs, b = extremes[0], extremes[1], uintp(step)
    for i in range(uintp(spreads.size)):
        spreads[i] = _greater(highs[i], highs[b + i]) - _lesser(lows[i], lows[b + i])
    # Positive floats are in the order of their bits, and only integers' maxima are vectorised.
    bits, most = spreads.view(np.int64), 0
    for i in range(uintp(bits.size)):
        most = max(most, bits[i])
    bits[0] = most
    return spreads[0]  # type: ignore[no-any-return]


@compiled(reorder=False)
def by_doubling(
    x: Floats, slope: float, pieces: Integers, lags: Integers, largest: Floats, counts: Integers, room: Floats
) -> None:
    """Keep the extremes of windows that double in length. Any other window is two of those that overlap.

    `room` holds the lows and highs, twice over, of `pass_points` windows.
    """
    windows = room.shape[2] - lags[-1]
    for piece in range(len(pieces)):
        start, end = pieces[piece, 0], pieces[piece, 2]
        for first in range(start, end, windows):
            size, width, now = min(room.shape[2], end - first), 1, 0
            for i in range(uintp(size)):
                room[0, 0, i] = room[0, 1, i] = x[uintp(first) + i] + slope * np.int32(i)
            for k in range(lags.size):
                count = min(windows, size - lags[k])
                if count < 1:
                    break
                while 2 * width <= lags[k]:
                    _double(room[now], room[1 - now], size, width)
                    now, width = 1 - now, 2 * width
                widest = _widest(room[now], lags[k] + 1 - width, room[1 - now, 0, :count])
                largest[k] = _greater(largest[k], widest)
                counts[k] += count


def pass_points(longest_lag: int) -> int:
    """Say how many points `by_doubling` should hold at a time."""
    return max(_SHORTEST_PASS, 2 * longest_lag) + longest_lag


@compiled(reorder=False)
def by_blocks(
    x: Floats, slope: float, pieces: Integers, lags: Integers, largest: Floats, counts: Integers
) -> None:
    """Find the most that two points at most m apart differ by. This needs no memory.

    A stretch is cut into blocks of m. Two such points are in one block, or else the later is no further
    into its block than the earlier is into the one before. So one pass backwards finds every pair.
    """
    for piece in range(len(pieces)):
        start, end = pieces[piece, 0], pieces[piece, 2]
        for k in range(lags.size):
            m, rise, fall = lags[k], 0.0, 0.0
            if end - start <= m:
                break
            for first in range(start, end, m):
                size, paired = min(m, end - first), max(0, min(m, end - first - m))
                a, b, low, high, place = uintp(first), uintp(first + m), np.inf, -np.inf, float(size)
                for i in range(size - 1, paired - 1, -1):
                    place -= 1.0
                    point = x[a + uintp(i)] + slope * place
                    low, high = _lesser(low, point), _greater(high, point)
                most, least = -np.inf, np.inf
                for i in range(paired - 1, -1, -1):
                    place -= 1.0
                    point, later = x[a + uintp(i)] + slope * place, x[b + uintp(i)] + slope * place
                    low, high = _lesser(low, point), _greater(high, point)
                    most, least = _greater(most, later - low), _lesser(least, later - high)
                rise = _greater(rise, _greater(high - low, most + slope * m))
                fall = _greater(fall, -least - slope * m)
            largest[k] = _greater(largest[k], _greater(rise, fall))
            counts[k] += end - start - m
