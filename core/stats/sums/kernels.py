"""Compiled sums of squared differences over phase that has no gap. Only `fast` imports this, and late.

Each kernel is serial, releases the GIL and writes only to its own arrays, so any threads may call it.
Indices are unsigned, since the test for a negative one would stop the loops from being vectorised.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy import uintp
from numpy.typing import NDArray

from tauscope.core.record import Floats

Lags = NDArray[np.int64]
Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_TERMS_IN_L1 = 1024


def _compiled(*, reorder: bool) -> Callable[[Kernel], Kernel]:
    """`reorder` lets a sum be vectorised. Differences must keep their order, or an offset costs digits."""
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract"} if reorder else {"contract"},
    }

    def decorate(function: Kernel) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder can be written to, so each process compiles for itself.
            return numba.njit(**options)(function)

    return decorate


@_compiled(reorder=False)
def _second(a: float, b: float, c: float) -> float:
    return (a - 2.0 * b) + c


@_compiled(reorder=False)
def _third(a: float, b: float, c: float, d: float) -> float:
    return (d - a) - 3.0 * (c - b)


@_compiled(reorder=True)
def sweep(x: Floats, start: int, stop: int, lags: Lags, order: int, totals: Floats) -> None:
    """Adds each lag's squared terms from `start` to `stop`, all lags while a stretch is in the cache."""
    for first in range(start, stop, _TERMS_IN_L1):
        end, k = min(first + _TERMS_IN_L1, stop), 0
        while k < lags.size:
            reach, lag, total, doubled = (order + 1) * lags[k], uintp(lags[k]), 0.0, 0.0
            a, count = uintp(first), uintp(max(0, min(end, x.size - reach) - first))
            b, c, d, e, g = (
                a + lag,
                a + uintp(2) * lag,
                a + uintp(3) * lag,
                a + uintp(4) * lag,
                a + uintp(6) * lag,
            )
            # Loads set the pace, and the next octave uses two of the same points.
            paired = k + 1 < lags.size and lags[k + 1] == 2 * lags[k] and end + 2 * reach <= x.size
            if order == 1 and paired:
                for i in range(count):
                    total += _second(x[a + i], x[b + i], x[c + i]) ** 2
                    doubled += _second(x[a + i], x[c + i], x[e + i]) ** 2
            elif order == 1:
                for i in range(count):
                    total += _second(x[a + i], x[b + i], x[c + i]) ** 2
            elif paired:
                for i in range(count):
                    total += _third(x[a + i], x[b + i], x[c + i], x[d + i]) ** 2
                    doubled += _third(x[a + i], x[c + i], x[e + i], x[g + i]) ** 2
            else:
                for i in range(count):
                    total += _third(x[a + i], x[b + i], x[c + i], x[d + i]) ** 2
            totals[k] += total
            totals[k + paired] += doubled
            k += 1 + paired


@_compiled(reorder=False)
def pack(x: Floats, column: int, width: int, row: int, strip: Floats) -> int:
    """Copies `width` columns of `x`, read as rows of `row` points, into `strip`; returns how many points."""
    size = 0
    for first in range(column, x.size, row):
        count = min(width, x.size - first)
        for i in range(uintp(count)):
            strip[uintp(size) + i] = x[uintp(first) + i]
        size += count
    return size


@_compiled(reorder=False)
def level(x: Floats, start: int, origin: float, slope: float, out: Floats) -> int:
    """Copies `x` from `start`, less a straight line, into `out`; returns how many points."""
    size = min(out.size, x.size - start)
    for i in range(uintp(size)):
        out[i] = x[uintp(start) + i] - (origin + slope * (start + np.intp(i)))
    return size


@_compiled(reorder=False)
def pack_sums(
    x: Floats, column: int, width: int, row: int, slope: float, marks: Floats, strip: Floats
) -> int:
    """`pack` for the sums of `row` levelled points, carried on from `marks`: every `width`-th such sum."""
    size, rise = 0, slope * row
    for first in range(column, x.size - row + 1, row):
        count, total = min(width, x.size - row + 1 - first), marks[first // width]
        strip[size] = total
        for i in range(uintp(count - 1)):
            total += (x[uintp(first + row) + i] - x[uintp(first) + i]) - rise
            strip[uintp(size + 1) + i] = total
        size += count
    return size


@_compiled(reorder=True)
def climb(sums: Floats, spare: Floats, size: int, terms: int, lag: int, totals: Floats) -> Floats:
    """MVAR's squared terms at one octave after another: a sum of 2m points is two sums of m.

    It takes at most `terms` terms an octave, and returns the sums that the next octave would use.
    """
    for k in range(totals.size):
        count, b, c, total = max(0, min(terms, size - 2 * lag)), uintp(lag), uintp(2 * lag), 0.0
        for i in range(uintp(count)):
            total += _second(sums[i], sums[b + i], sums[c + i]) ** 2
            spare[i] = sums[i] + sums[b + i]
        size = max(0, size - lag)
        for i in range(uintp(count), uintp(size)):
            spare[i] = sums[i] + sums[b + i]
        totals[k] += total
        sums, spare, lag = spare, sums, 2 * lag
    return sums[:size]


@_compiled(reorder=False)
def slide(x: Floats, m: int) -> float:
    """MVAR's squared terms at any m, from a sum of m second differences that moves along."""
    b, c, d, term = uintp(m), uintp(2 * m), uintp(3 * m), 0.0
    for i in range(b):
        term += _second(x[i], x[b + i], x[c + i])
    total = term * term
    for i in range(uintp(x.size - 3 * m)):
        term += _second(x[b + i], x[c + i], x[d + i]) - _second(x[i], x[b + i], x[c + i])
        total += term * term
    return total


@_compiled(reorder=False)
def _reflected(
    end: float, mirrored: float, centre: float, other: float, other_end: float, sign: float
) -> float:
    return (sign * (other - other_end) + (other_end - centre)) - ((centre - end) + (mirrored - end))


@_compiled(reorder=True)
def reflect_one(end: float, mirrored: Floats, centres: Floats, others: Floats) -> float:
    """TOTVAR's squared terms that reach past one `end`. The `mirrored` points run backwards."""
    total, last = 0.0, uintp(centres.size - 1)
    for i in range(uintp(centres.size)):
        total += _reflected(end, mirrored[last - i], centres[i], others[i], centres[i], 1.0) ** 2
    return total


@_compiled(reorder=True)
def reflect_both(end: float, mirrored: Floats, centres: Floats, others: Floats, other_end: float) -> float:
    """The same for terms that reach past both ends, so that `others` are mirrored too."""
    total, last = 0.0, uintp(centres.size - 1)
    for i in range(uintp(centres.size)):
        total += _reflected(end, mirrored[i], centres[last - i], others[i], other_end, -1.0) ** 2
    return total
