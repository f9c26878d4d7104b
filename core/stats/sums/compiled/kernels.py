"""These compiled kernels sum squared differences over phase that has no gap. Only `fast` imports them.

Each kernel is serial, releases the GIL and writes only to its own arrays, so any threads may call it.
Indices are unsigned, since the test for a negative one would stop the loops from being vectorised.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy import uintp
from numpy.typing import NDArray

from tauscope.core.record import Floats

Lags = NDArray[np.int64]
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

_TERMS_IN_L1 = 1024
"""The points of so many terms stay in the fastest cache while one lag after another uses them."""


class _MendingCache(FunctionCache):
    """A power cut can leave a cache file empty or torn. This cache then starts afresh, instead of failing."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # A damaged pickle can raise almost anything.
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None


def _compiled(*, reorder: bool) -> Callable[[_Kernel], _Kernel]:
    """`reorder` lets a sum be vectorised. Differences must keep their order, or an offset costs digits."""
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract"} if reorder else {"contract"},
    }

    def decorate(function: _Kernel) -> Any:
        kernel = numba.njit(**options)(function)
        with suppress(RuntimeError):  # No folder can be written to, so each process compiles for itself.
            # Numba's `cache=True` does the same with its own class.
            kernel._cache = _MendingCache(function)  # type: ignore[no-untyped-call]
        return kernel

    return decorate


@_compiled(reorder=False)
def _second_difference(a: float, b: float, c: float) -> float:
    return (a - 2.0 * b) + c


@_compiled(reorder=False)
def _third_difference(a: float, b: float, c: float, d: float) -> float:
    return (d - a) - 3.0 * (c - b)


@_compiled(reorder=True)
def add_plain_squares(x: Floats, start: int, stop: int, lags: Lags, order: int, totals: Floats) -> None:
    """Add each lag's squared terms from `start` to `stop`, all lags while a stretch is in the cache."""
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
                    total += _second_difference(x[a + i], x[b + i], x[c + i]) ** 2
                    doubled += _second_difference(x[a + i], x[c + i], x[e + i]) ** 2
            elif order == 1:
                for i in range(count):
                    total += _second_difference(x[a + i], x[b + i], x[c + i]) ** 2
            elif paired:
                for i in range(count):
                    total += _third_difference(x[a + i], x[b + i], x[c + i], x[d + i]) ** 2
                    doubled += _third_difference(x[a + i], x[c + i], x[e + i], x[g + i]) ** 2
            else:
                for i in range(count):
                    total += _third_difference(x[a + i], x[b + i], x[c + i], x[d + i]) ** 2
            totals[k] += total
            k += 1
            if paired:
                totals[k] += doubled
                k += 1


@_compiled(reorder=False)
def copy_strip(x: Floats, column: int, width: int, row: int, strip: Floats) -> int:
    """Copy `width` columns of `x`, read as rows of `row` points, into `strip`. Return how many points."""
    size = 0
    for first in range(column, x.size, row):
        count = min(width, x.size - first)
        for i in range(uintp(count)):
            strip[uintp(size) + i] = x[uintp(first) + i]
        size += count
    return size


@_compiled(reorder=False)
def copy_less_line(x: Floats, start: int, origin: float, slope: float, out: Floats) -> int:
    """Copy `x` from `start`, less a straight line, into `out`. Return how many points."""
    size = min(out.size, x.size - start)
    for i in range(uintp(size)):
        out[i] = x[uintp(start) + i] - (origin + slope * (start + np.intp(i)))
    return size


@_compiled(reorder=False)
def copy_strip_of_sums(
    x: Floats, column: int, width: int, row: int, slope: float, marks: Floats, strip: Floats
) -> int:
    """Copy a strip of the sums of `row` points, less a line. `marks` holds every `width`-th such sum."""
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
def add_modified_octaves(
    sums: Floats, spare: Floats, size: int, terms: int, lag: int, totals: Floats
) -> Floats:
    """Add MVAR's squared terms at one octave after another: a sum of 2m points is two sums of m.

    It takes at most `terms` terms an octave, and returns the sums that the next octave would use.
    """
    for k in range(totals.size):
        count, b, c, total = max(0, min(terms, size - 2 * lag)), uintp(lag), uintp(2 * lag), 0.0
        for i in range(uintp(count)):
            total += _second_difference(sums[i], sums[b + i], sums[c + i]) ** 2
            spare[i] = sums[i] + sums[b + i]
        size = max(0, size - lag)
        for i in range(uintp(count), uintp(size)):
            spare[i] = sums[i] + sums[b + i]
        totals[k] += total
        sums, spare, lag = spare, sums, 2 * lag
    return sums[:size]


@_compiled(reorder=False)
def modified_squares(x: Floats, m: int) -> float:
    """Sum MVAR's squared terms at any m, from a sum of m second differences that moves along."""
    b, c, d, term = uintp(m), uintp(2 * m), uintp(3 * m), 0.0
    for i in range(b):
        term += _second_difference(x[i], x[b + i], x[c + i])
    total = term * term
    for i in range(uintp(x.size - 3 * m)):
        term += _second_difference(x[b + i], x[c + i], x[d + i]) - _second_difference(
            x[i], x[b + i], x[c + i]
        )
        total += term * term
    return total


@_compiled(reorder=False)
def _reflected_term(
    end: float, mirrored: float, centre: float, other: float, other_end: float, sign: float
) -> float:
    return (sign * (other - other_end) + (other_end - centre)) - ((centre - end) + (mirrored - end))


@_compiled(reorder=True)
def squares_past_one_end(end: float, mirrored: Floats, centres: Floats, others: Floats) -> float:
    """Sum TOTVAR's squared terms that reach past one `end`. The `mirrored` points run backwards."""
    total, last = 0.0, uintp(centres.size - 1)
    for i in range(uintp(centres.size)):
        total += _reflected_term(end, mirrored[last - i], centres[i], others[i], centres[i], 1.0) ** 2
    return total


@_compiled(reorder=True)
def squares_past_both_ends(
    end: float, mirrored: Floats, centres: Floats, others: Floats, other_end: float
) -> float:
    """Sum the squared terms that reach past both ends, so that `others` are mirrored too."""
    total, last = 0.0, uintp(centres.size - 1)
    for i in range(uintp(centres.size)):
        total += _reflected_term(end, mirrored[i], centres[last - i], others[i], other_end, -1.0) ** 2
    return total
