"""A spectrum is taken of stretches of readings that have no gap. Bridging short gaps makes them longer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats, Record, scale_of

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Stretches:
    """The fractional frequencies `y` are unbroken from each of `starts`, for each of `lengths`."""

    y: Floats
    starts: Indices
    lengths: Indices
    bridged: int
    """So many gaps have been filled in."""
    added_power: float
    """That adds this share to the power of white noise, at low frequencies."""

    @property
    def longest(self) -> int:
        """The longest stretch has so many values."""
        return int(self.lengths.max(initial=0))

    def within_reach(self, length: int) -> int:
        """Count the values in those stretches that can hold a segment of this length."""
        return int(self.lengths[self.lengths >= length].sum())


def unbroken_stretches(record: Record) -> Stretches:
    """Cut the record at every gap and at every break in its phase."""
    return _stretches(record, record.values, 0, 0.0)


def bridged_stretches(record: Record, most_added_power: float) -> Stretches | None:
    """Fill in the shortest gaps, up to `most_added_power`, and cut at the others. Return None if none is.

    Phase follows a straight line across its gap. That gives each end of a gap of g points the weight
    1 + g/2, and so adds g + g²/2 to the sum of squares of white PM. A missing frequency is the mean of the g
    readings on each side, which adds 1.5·g to that of white FM.
    """
    values = record.values
    starts, sizes = _runs_of(np.isnan(values))
    is_inside = (starts > 0) & (starts + sizes < values.size)
    if record.is_phase:  # A straight line across an unknown step would only spread the step out.
        breaks = np.sort(np.array(record.provenance.phase_breaks, np.int64))
        is_inside &= breaks.searchsorted(starts) == breaks.searchsorted(starts + sizes, "right")
    starts, sizes = starts[is_inside], sizes[is_inside]
    order = np.argsort(sizes, kind="stable")
    added = sizes + sizes**2 / 2 if record.is_phase else 1.5 * sizes
    chosen = order[np.cumsum(added[order]) <= most_added_power * record.readings]
    if not chosen.size:
        return None
    starts, sizes = starts[chosen], sizes[chosen]
    first, size = np.repeat(starts, sizes), np.repeat(sizes, sizes)
    offset = np.arange(first.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    filled = values.copy()
    if record.is_phase:
        before, after = values[first - 1], values[first + size]
        filled[first + offset] = before + (after - before) * (offset + 1) / (size + 1)
    else:
        beside = values[np.clip([first - 1 - offset, first + size + offset], 0, values.size - 1)]
        ends = np.cumsum(sizes) - sizes
        sums, counts = (
            np.add.reduceat(each.sum(axis=0), ends)
            for each in (np.nan_to_num(beside), 1.0 - np.isnan(beside))
        )
        filled[first + offset] = np.repeat(sums / counts, sizes)
    return _stretches(record, filled, chosen.size, float(added[chosen].sum()) / record.readings)


def _stretches(record: Record, values: Floats, bridged: int, added_power: float) -> Stretches:
    if record.is_phase:
        y = np.diff(values)
        y /= record.tau0_s
        y[[slot - 1 for slot in record.provenance.phase_breaks if 0 < slot < values.size]] = np.nan
    else:
        y = values / scale_of(record)  # The offset has no part in a spectrum, and would only cost digits.
    return Stretches(y, *_runs_of(~np.isnan(y)), bridged, added_power)


def _runs_of(is_set: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """Return the start and the length of each run of true values."""
    edges = np.flatnonzero(np.diff(is_set, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]
