"""Welch's method on the stretches of a run that have no gap, and the bridging of short gaps."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tauscope.core.progress import Progress
from tauscope.core.record import Floats, Provenance, Record, scale_of
from tauscope.core.stats.sums.arrays import Integers

_VALUES_AT_A_TIME = 1 << 18  # Size of a batch of segments: it fits the cache and lets a cancellation through.
_OVERLAPPING = 1 / 36  # Correlation of power between overlapping Hann segments,
_NEXT_POINT = 4 / 9  # between neighbouring points of one segment,
_NEXT_BUT_ONE = 1 / 36  # and between points two apart.


@dataclass(frozen=True, eq=False)
class Stretches:
    """Fractional frequencies `y`, unbroken from each of `starts` for each of `lengths`."""

    y: Floats
    starts: Integers
    lengths: Integers
    bridged: int  # Number of gaps filled in.
    added_power: float  # Share that this adds to the power of white noise, at low frequencies.

    @property
    def longest(self) -> int:
        """Length of the longest stretch."""
        return int(self.lengths.max(initial=0))

    def within_reach(self, length: int) -> int:
        """Count the values in those stretches that can hold a segment of this length."""
        return int(self.lengths[self.lengths >= length].sum())


def excerpt(record: Record, start: int, stop: int) -> Record:
    """Return the bare readings of these slots, with their phase breaks."""
    breaks = tuple(slot - start for slot in record.provenance.phase_breaks if start < slot < stop)
    bare = Record(record.kind, record.values[start:stop], record.window, record.nominal_hz, record.offset)
    return replace(bare, provenance=Provenance(phase_breaks=breaks))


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
    starts = starts[is_inside]
    sizes = sizes[is_inside]
    order = np.argsort(sizes, kind="stable")
    added = sizes + sizes**2 / 2 if record.is_phase else 1.5 * sizes
    chosen = order[np.cumsum(added[order]) <= most_added_power * record.readings]
    if not chosen.size:
        return None
    starts = starts[chosen]
    sizes = sizes[chosen]
    first = np.repeat(starts, sizes)
    size = np.repeat(sizes, sizes)
    offset = np.arange(first.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    filled = values.copy()
    if record.is_phase:
        before = values[first - 1]
        after = values[first + size]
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


def _runs_of(is_set: NDArray[np.bool_]) -> tuple[Integers, Integers]:
    """Return the start and the length of each run of true values."""
    edges = np.flatnonzero(np.diff(is_set, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


@dataclass(frozen=True, eq=False)
class Welch:
    """The one-sided density `s_y[j]` at the frequency j × `step_hz`, from segments of `length` values."""

    length: int
    step_hz: float
    s_y: Floats
    edf: float  # Equivalent degrees of freedom of each point.

    def edf_of_means(self, points: Integers) -> Floats:
        """Return the degrees of freedom of a mean of neighbouring `points`."""
        shared = _NEXT_POINT * (1 - 1 / points) + _NEXT_BUT_ONE * np.maximum(0, 1 - 2 / points)
        return np.asarray(self.edf * points / (1 + 2 * shared))


def welch(
    stretches: Stretches, length: int, tau0_s: float, progress: Progress, *, remove_drift: bool = True
) -> Welch:
    """Average over every segment of an even `length` that fits into a stretch. No segment spans a gap."""
    from scipy import signal  # This takes a second to import.

    hop = length // 2
    fits = stretches.lengths >= length
    counts = (stretches.lengths[fits] - length) // hop + 1
    segments = int(counts.sum())
    places = np.arange(segments) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(stretches.starts[fits], counts) + hop * places
    taper = signal.get_window("hann", length)
    ramp = np.arange(length) - float(hop)
    # An untapered slope would rest on the two end points of white PM, and leak more than it took away.
    slope_weights = taper * ramp
    slope_weights /= slope_weights @ ramp
    total = np.zeros(hop + 1)
    batch = max(1, _VALUES_AT_A_TIME // length)
    for done in range(0, segments, batch):
        progress(done / segments)
        rows = sliding_window_view(stretches.y, length)[starts[done : done + batch]]
        rows -= rows[:, :1].copy()  # Readings that are all the same then give exactly no power.
        if remove_drift:
            rows -= np.multiply.outer(rows @ slope_weights, ramp)
        # The stubs lack SciPy's taper as an array, which spares making it again for each batch.
        power = signal.spectrogram(rows, 1 / tau0_s, taper, noverlap=0)[2]  # type: ignore[call-overload]
        total += power.sum(axis=(0, 2))
    overlapping_pairs = segments - counts.size
    edf = 2 * segments / (1 + 2 * _OVERLAPPING * overlapping_pairs / segments)
    return Welch(length, 1 / (length * tau0_s), total / segments, edf)
