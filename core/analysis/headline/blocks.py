"""A run of any length is reduced to about a hundred block means, at the cost of its new readings alone.

Time is counted in slots, and values are in the record's own unit, because a live run's period keeps moving.
"""

from dataclasses import dataclass

import numpy as np

from tauscope.core.record import Floats, Record

MOST_BLOCKS = 128
"""When a run outgrows this many blocks, neighbours are merged. Half as many give a noise level to 9 %."""
_CHUNK = 1 << 18
"""So many slots are worked on at a time, to spare memory."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each block has the `means` of `counts` values, whose slots have these `centres` and `spreads`."""

    counts: Floats
    centres: Floats
    spreads: Floats
    """A spread is the variance of the block's slot numbers."""
    means: Floats


class _BlockSums:
    """The rows hold, for each block, the count and the sums of the slot, its square and the value."""

    def __init__(self) -> None:
        self._width = 1
        self._sums = np.zeros((4, MOST_BLOCKS))

    def add(self, first_slot: int, values: Floats) -> None:
        while first_slot + values.size > self._width * MOST_BLOCKS:
            merged = self._sums[:, ::2] + self._sums[:, 1::2]
            self._sums, self._width = np.hstack([merged, np.zeros_like(merged)]), 2 * self._width
        present = np.flatnonzero(~np.isnan(values))
        block, slots = (first_slot + present) // self._width, (first_slot + present).astype(np.float64)
        for row, terms in zip(self._sums, (None, slots, slots * slots, values[present]), strict=True):
            row += np.bincount(block, terms, MOST_BLOCKS)

    def blocks(self) -> Blocks:
        counts, slots, squares, values = self._sums[:, self._sums[0] > 0]
        centres = slots / counts
        return Blocks(counts, centres, np.maximum(squares / counts - centres**2, 0), values / counts)


@dataclass(frozen=True, eq=False)
class ReducedRun:
    """This is all that the mean frequency and the drift need to know of a run."""

    blocks: Blocks
    is_phase: bool
    """The blocks hold phase. Frequency readings are summed to phase, unless a gap breaks the sum."""
    level: float
    """This frequency was taken out of the blocks, so that their sums lose no digits."""
    plain_mean: float
    """This is the mean of the frequencies, or the slope from the first phase to the last, less `level`."""
    span: int
    """The run covers so many periods, from its first reading to its last."""
    jitter_variance: float
    """White noise on one phase sample has at most this variance."""


class RunReducer:
    """It reduces snapshots of a growing run. Only one thread may use it.

    With `as_steps`, it takes phase as the frequencies between neighbours. Nothing is joined across a gap.
    """

    def __init__(self, *, as_steps: bool = False) -> None:
        self._as_steps = as_steps
        self._restart(None)

    def _restart(self, source: object) -> None:
        self._source, self._done = source, 0
        self._first: int | None = None
        self._last = self._count = self._bends = 0
        self._level = self._last_value = self._total = self._bend_squares = 0.0
        self._as_read, self._summed = _BlockSums(), _BlockSums()

    def update(self, record: Record) -> ReducedRun | None:
        """Return the reduced run, or None while it has too few readings for a frequency."""
        breaks = record.provenance.phase_breaks if self._as_steps else None
        source = (record.lineage, record.is_phase, record.offset, breaks)
        is_phase = record.is_phase and not self._as_steps
        total = record.values.size - 1 if self._as_steps else record.values.size
        if record.lineage is None or source != self._source or total < self._done:
            self._restart(source)
        order = 2 if is_phase else 1
        for start in range(self._done, total, _CHUNK):
            lead, stop = min(order, start), min(start + _CHUNK, total)
            values = _series(record, start - lead, stop, breaks)
            self._take_in(start, values[lead:], is_phase)
            self._take_in_bends(np.diff(values, order))
        self._done = max(total, 0)
        if self._first is None or (is_phase and self._count < 2):
            return None
        # A second difference of white phase noise has six times its variance.
        jitter, steps = self._bend_squares / max(self._bends, 1) / 6, self._last - self._first
        if is_phase:
            return ReducedRun(self._as_read.blocks(), True, 0.0, self._last_value / steps, steps, jitter)
        is_whole = self._count == steps + 1
        blocks = (self._summed if is_whole else self._as_read).blocks()
        return ReducedRun(blocks, is_whole, self._level, self._total / self._count, steps + 1, jitter)

    def _take_in(self, start: int, values: Floats, is_phase: bool) -> None:
        present = np.flatnonzero(~np.isnan(values))
        if not present.size:
            return
        start, values = start + int(present[0]), values[present[0] : present[-1] + 1]
        if self._first is None:
            self._first, self._level = start, float(values[0])
            self._summed.add(0, np.zeros(1))
        values = values - self._level
        self._as_read.add(start - self._first, values)
        self._last, self._last_value = start + values.size - 1, float(values[-1])
        self._count += present.size
        if not is_phase and self._count == self._last - self._first + 1:
            self._summed.add(start - self._first + 1, self._total + np.cumsum(values))
        self._total += float(np.nansum(values))

    def _take_in_bends(self, bends: Floats) -> None:
        bends = bends[~np.isnan(bends)]
        self._bends, self._bend_squares = self._bends + bends.size, self._bend_squares + float(bends @ bends)


def _series(record: Record, start: int, stop: int, breaks: tuple[int, ...] | None) -> Floats:
    """Return the values of these slots, or, given `breaks`, the step from each slot to the next."""
    if breaks is None:
        return record.values[start:stop]
    steps = np.diff(record.values[start : stop + 1])
    steps[[slot - 1 - start for slot in breaks if start < slot <= stop]] = np.nan
    return steps
