"""These kernels take many readings into a series. They give exactly what its NumPy code gives."""

from functools import partial

import numpy as np
from numpy import uintp
from numpy.typing import NDArray

from tauscope.core.record import Floats
from tauscope.core.stats.sums.compiled.jit import compiled, frozen
from tauscope.core.stats.sums.compiled.threads import MOST_THREADS, run_in_threads

_LEAP = 64
"""A search for the end of a stretch looks only at every so many points, until it has passed a gap."""


def survey(values: Floats, largest: float) -> tuple[int, int]:
    """Count the values that are missing, and those whose size is over `largest`."""
    parts = np.array_split(frozen(values), MOST_THREADS)
    missing, wild = np.sum(run_in_threads([partial(_survey, part, largest) for part in parts]), axis=0)
    return int(missing), int(wild)


@compiled(reorder=False)
def _survey(values: Floats, largest: float) -> tuple[int, int]:
    missing = wild = 0
    for i in range(uintp(values.size)):
        missing += values[i] != values[i]
        wild += abs(values[i]) > largest
    return missing, wild


@compiled(reorder=False)
def integrate(readings: Floats, reference: float, total: float, out: Floats) -> None:
    """Write the running sum of the readings that are present, less `reference`, going on from `total`."""
    for i in range(uintp(out.size)):
        step = readings[i] - reference
        total += step if step == step else 0.0
        out[i] = total


@compiled(reorder=False)
def count_missing(before: Floats, after: Floats, count: int, out: NDArray[np.int32]) -> None:
    """Write the running count of the steps that lack either end, going on from `count`."""
    for i in range(uintp(out.size)):
        count += (before[i] != before[i]) | (after[i] != after[i])
        out[i] = count


@compiled(reorder=False)
def list_stretches(breaks: NDArray[np.int32], shortest: int, out: NDArray[np.int64]) -> int:
    """Write the start and stop of each level stretch of `breaks` that is long enough. Return how many."""
    found = start = 0
    while start < breaks.size:
        level, stop = breaks[uintp(start)], start + 1
        while stop + _LEAP < breaks.size and breaks[uintp(stop + _LEAP)] == level:
            stop += _LEAP
        while stop < breaks.size and breaks[uintp(stop)] == level:
            stop += 1
        if stop - start >= shortest:
            out[found, 0], out[found, 1] = start, stop
            found += 1
        start = stop
    return found
