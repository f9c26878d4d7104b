"""Welch's method on the stretches of a run that have no gap, and the bridging of short gaps."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tauscope.core.progress import Progress
from tauscope.core.record import Floats, Integers, Provenance, Record, scale_of
from tauscope.core.stats.confidence import leading_bits

_VALUES_AT_A_TIME = 1 << 18  # Size of a batch of segments: it fits the cache and lets a cancellation through.
_BITS_OF_LENGTH = 5  # Such a length has a fast transform, and a live run's frequencies seldom move.
_OVERLAPPING = 1 / 36  # Correlation of power between overlapping Hann segments,
_NEXT_POINT = 4 / 9  # between neighbouring points of one segment,
_NEXT_BUT_ONE = 1 / 36  # and between points two apart.


@dataclass(frozen=True, eq=False)
class Stretches:
    """Fractional frequencies `y`, cut into stretches at each NaN."""

    y: Floats
    gaps: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # Slots in each gap filled in.
    added_power: float = 0.0  # Share that this adds to the power of white noise, at low frequencies.

    @cached_property
    def runs(self) -> tuple[Integers, Integers]:
        """The start and the length of each stretch."""
        return _runs_of(~np.isnan(self.y))

    @property
    def segment_lengths(self) -> tuple[int, int]:
        """Even lengths of about a quarter and about the whole of the longest stretch."""
        whole = leading_bits(self.longest, _BITS_OF_LENGTH) // 2 * 2
        return whole // 8 * 2, whole

    @property
    def longest(self) -> int:
        """Length of the longest stretch."""
        return int(self.runs[1].max(initial=0))

    def within_reach(self, length: int) -> int:
        """Count the values in those stretches that can hold a segment of this length."""
        return int(self.runs[1].sum(where=self.runs[1] >= length))


def excerpt(record: Record, start: int, stop: int) -> Record:
    """Return the bare readings of these slots, with their phase breaks."""
    breaks = tuple(slot - start for slot in record.provenance.phase_breaks if start < slot < stop)
    source = Provenance(phase_breaks=breaks)
    return Record(record.kind, record.values[start:stop], record.window, record.nominal_hz, provenance=source)


def unbroken_stretches(record: Record) -> Stretches:
    """Cut the record at every gap and at every break in its phase."""
    return Stretches(_frequencies(record, record.values))


def bridged_stretches(record: Record, most_added_power: float, longest_gap: float = math.inf) -> Stretches:
    """Fill in the shortest gaps, up to `most_added_power`, and cut at the others.

    Phase follows a straight line across its gap. That gives each end of a gap of g points the weight
    1 + g/2, and so adds g + g²/2 to the sum of squares of white PM. A missing frequency is the mean of the g
    readings on each side, which adds 1.5·g to that of white FM.
    """
    if not record.missing:
        return unbroken_stretches(record)
    values = record.values
    starts, sizes = _runs_of(np.isnan(values))
    is_inside = (starts > 0) & (starts + sizes < values.size) & (sizes <= longest_gap)
    if record.is_phase:  # A straight line across an unknown step would only spread the step out.
        breaks = np.sort(np.array(record.provenance.phase_breaks, np.int64))
        is_inside &= breaks.searchsorted(starts) == breaks.searchsorted(starts + sizes, "right")
    order = np.flatnonzero(is_inside)[np.argsort(sizes[is_inside], kind="stable")]
    added = sizes + sizes**2 / 2 if record.is_phase else 1.5 * sizes
    chosen = order[np.cumsum(added[order]) <= most_added_power * record.readings]
    if not chosen.size:
        return unbroken_stretches(record)
    starts = starts[chosen]
    sizes = sizes[chosen]
    first = np.repeat(starts, sizes)
    size = np.repeat(sizes, sizes)
    offset = np.arange(first.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    filled = values.copy()
    if record.is_phase:
        before = values[first - 1]
        filled[first + offset] = before + (values[first + size] - before) * (offset + 1) / (size + 1)
    else:
        beside = values[np.clip([first - 1 - offset, first + size + offset], 0, values.size - 1)]
        ends = np.cumsum(sizes) - sizes
        sums = np.add.reduceat(np.nansum(beside, axis=0), ends)
        counts = np.add.reduceat(np.count_nonzero(~np.isnan(beside), axis=0), ends)
        filled[first + offset] = np.repeat(sums / counts, sizes)
    return Stretches(_frequencies(record, filled), sizes, float(added[chosen].sum()) / record.readings)


def _frequencies(record: Record, values: Floats) -> Floats:
    if not record.is_phase:
        return values / scale_of(record)  # The offset has no part in a spectrum, and would only cost digits.
    y = np.diff(values)
    y /= record.tau0_s
    y[[slot - 1 for slot in record.provenance.phase_breaks if 0 < slot < values.size]] = np.nan
    return y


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
    stretches: Stretches, length: int, tau0_s: float, progress: Progress, *, detrend: bool = True
) -> Welch:
    """Average over every segment of an even `length` that fits into a stretch. No segment spans a gap.

    Each loses its own mean and, with `detrend`, its own slope, so that slower noise doesn't leak in.
    """
    hop = length // 2
    firsts, lengths = stretches.runs
    fits = lengths >= length
    counts = (lengths[fits] - length) // hop + 1
    segments = int(counts.sum())
    places = np.arange(segments) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(firsts[fits], counts) + hop * places
    taper = np.sin(np.pi / length * np.arange(length)) ** 2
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
        if detrend:
            rows -= np.multiply.outer(rows @ slope_weights, ramp)
        rows -= rows.mean(axis=1, keepdims=True)
        rows *= taper
        transform = np.fft.rfft(rows)
        total += (transform.real**2 + transform.imag**2).sum(axis=0)
    total[1:-1] *= 2  # The spectrum is one-sided.
    total *= tau0_s / (taper @ taper)
    overlapping_pairs = segments - counts.size
    edf = 2 * segments / (1 + 2 * _OVERLAPPING * overlapping_pairs / segments)
    return Welch(length, 1 / (length * tau0_s), total / segments, edf)
