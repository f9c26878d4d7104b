"""Reduction of a run to about a hundred block means, and their covariance under each kind of noise.

Time is counted in slots, and values are in the record's own unit, because a live run's period keeps moving.
"""

import math
from typing import NamedTuple

import numpy as np

from tauscope.core.record import Floats, Record
from tauscope.core.theory.power_law import ALPHAS

MOST_BLOCKS = 128  # When a run outgrows these, neighbours merge. Half as many give a noise level to 9 %.
_CHUNK = 1 << 16  # Slots worked on at a time, which fit the cache.
_NARROWEST = 0.02  # Block width given to a single phase sample, since a narrower one would cancel badly.
HUMP_MODES = tuple(7 * 2 ** (step / 2) for step in range(9))
"""Modes at which a steered oscillator's noise may peak. Mode k has k half cycles in the run.

A run can't tell a slower hump from a random walk, nor a faster one from white PM.
"""


class Blocks(NamedTuple):
    """The `means` of blocks of `counts` values, whose slots have these `centres` and `spreads`."""

    counts: Floats
    centres: Floats
    spreads: Floats  # Variance of each block's slot numbers.
    means: Floats


class _BlockSums:
    """Rows with each block's count, and its sums of the slot, the slot's square and the value."""

    def __init__(self) -> None:
        self._width = 1
        self._sums = np.zeros((4, MOST_BLOCKS))

    def add(self, first_slot: int, values: Floats) -> None:
        while first_slot + values.size > self._width * MOST_BLOCKS:
            merged = self._sums[:, ::2] + self._sums[:, 1::2]
            self._sums = np.hstack([merged, np.zeros_like(merged)])
            self._width = 2 * self._width
        block, inside = divmod(first_slot, self._width)
        edges = np.maximum(np.arange(-inside, values.size, self._width), 0)
        counts = np.diff(edges, append=values.size)
        slots = np.arange(first_slot, first_slot + values.size, dtype=np.float64)
        if (missing := np.isnan(values)).any():
            counts -= np.add.reduceat(missing, edges, dtype=np.int64)
            values = np.where(missing, 0.0, values)
            slots[missing] = 0.0
        sums = (np.add.reduceat(each, edges) for each in (slots, slots * slots, values))
        self._sums[:, block : block + edges.size] += [counts, *sums]

    def blocks(self) -> Blocks:
        counts, slots, squares, values = self._sums[:, self._sums[0] > 0]
        centres = slots / counts
        return Blocks(counts, centres, np.maximum(squares / counts - centres**2, 0), values / counts)


class ReducedRun(NamedTuple):
    """All that the mean frequency and the drift need to know of a run."""

    blocks: Blocks
    is_phase: bool  # Whether the blocks hold phase. Frequencies are summed, unless a gap breaks the sum.
    level: float  # Frequency taken out of the blocks, so that their sums lose no digits.
    plain_mean: float  # Mean of the frequencies, or slope from the first phase to the last, less `level`.
    span: int  # Periods from the first reading to the last.
    jitter_variance: float  # Upper bound on the variance of white noise on one phase sample.
    first: int  # Slot of the first reading, from which the blocks' slots are counted.


class RunReducer:
    """Reduction of snapshots of a growing run. For one thread only.

    With `as_steps`, it takes phase as the frequencies between neighbours. Nothing is joined across a gap.
    """

    def __init__(self, *, as_steps: bool = False) -> None:
        self._as_steps = as_steps
        self._restart(None)

    def _restart(self, source: object) -> None:
        self._source = source
        self._done = 0
        self._first: int | None = None
        self._last = self._count = self._differences = 0
        self._level = self._last_value = self._total = self._squared_differences = 0.0
        self._as_read = _BlockSums()
        self._summed = _BlockSums()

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
            lead = min(order, start)
            values = _values_or_steps(record, start - lead, min(start + _CHUNK, total), breaks)
            self._take_in(start, values[lead:], is_phase)
            differences = np.diff(values, order)
            differences = differences[~np.isnan(differences)]
            self._differences += differences.size
            self._squared_differences += float(differences @ differences)
        self._done = max(total, 0)
        if self._first is None or (is_phase and self._count < 2):
            return None
        # A second difference of white phase noise has six times its variance.
        jitter = self._squared_differences / max(self._differences, 1) / 6
        steps = self._last - self._first
        if is_phase:
            slope = self._last_value / steps
            return ReducedRun(self._as_read.blocks(), True, 0.0, slope, steps, jitter, self._first)
        is_whole = self._count == steps + 1
        blocks = (self._summed if is_whole else self._as_read).blocks()
        mean = self._total / self._count
        return ReducedRun(blocks, is_whole, self._level, mean, steps + 1, jitter, self._first)

    def _take_in(self, start: int, values: Floats, is_phase: bool) -> None:
        present = ~np.isnan(values)
        if not present.any():
            return
        start += int(present.argmax())
        values = values[present.argmax() : present.size - present[::-1].argmax()]
        if self._first is None:
            self._first = start
            self._level = float(values[0])
            self._summed.add(0, np.zeros(1))
        values = values - self._level
        self._as_read.add(start - self._first, values)
        self._last = start + values.size - 1
        self._last_value = float(values[-1])
        self._count += int(np.count_nonzero(present))
        if not is_phase and self._count == self._last - self._first + 1:
            self._summed.add(start - self._first + 1, self._total + np.cumsum(values))
        self._total += float(values.sum() if present.all() else np.nansum(values))


def _values_or_steps(record: Record, start: int, stop: int, breaks: tuple[int, ...] | None) -> Floats:
    """Return the values of these slots, or, given `breaks`, the step from each slot to the next."""
    if breaks is None:
        return record.values[start:stop]
    steps = np.diff(record.values[start : stop + 1])
    steps[[slot - 1 - start for slot in breaks if start < slot <= stop]] = np.nan
    return steps


def _integral(alpha: int, times: int, lag: Floats) -> Floats:
    """Integrate the generalised autocovariance of frequency noise S_y ∝ f^α an even number of `times`."""
    power = times - alpha - 1
    distance = np.abs(lag)
    shape = np.full_like(distance, 1 / math.factorial(power))
    for _ in range(power):  # Several times faster than `**`.
        shape *= distance
    if alpha % 2:
        shape *= np.log(np.maximum(distance, 1e-300)) - sum(1 / k for k in range(1, power + 1))
    return shape if alpha >= 0 else -shape


def two_sample_variance(alpha: int, span: float) -> float:
    """Return the Allan variance at τ = `span` of a frequency noise, on the scale of `BlockNoise`."""
    once, twice = _integral(alpha, 2, np.array([span, 2 * span]))
    return float(4 * once - twice) / span**2


class BlockNoise:
    """Covariance of a run's block means under each kind of noise, at an arbitrary level.

    The kinds are the power laws of `ALPHAS`, and then a hump for each of `HUMP_MODES`. Time is in mean block
    widths.
    """

    def __init__(self, run: ReducedRun) -> None:
        self.is_phase = run.is_phase
        self.counts = run.blocks.counts
        self.span = float(self.counts.size)
        self.slots_per_unit = run.span / self.span
        self.centres = (run.blocks.centres - run.span / 2) / self.slots_per_unit
        self.spreads = run.blocks.spreads / self.slots_per_unit**2
        own_width = 0.0 if run.is_phase else 1 / self.slots_per_unit
        self._widths = np.maximum(np.sqrt(12 * self.spreads + own_width**2), _NARROWEST)

    def covariances(self, shift: float = 0.0) -> Floats:
        """Return a matrix for each noise, between the blocks and the same blocks `shift` later."""
        power_laws = [self._covariance(alpha, shift) for alpha in ALPHAS]
        return np.array([*power_laws, *(self._hump_covariance(mode, shift) for mode in HUMP_MODES)])

    def _hump_covariance(self, mode: float, shift: float) -> Floats:
        """Return the covariance for a reference's white PM behind a second-order low-pass loop.

        The phase has the autocovariance exp(−a|t|)·(cos at + sin a|t|) = Re[(1 + i)·exp(−λ|t|)].
        """
        rate = (1 + 1j) * math.pi * mode / self.span / math.sqrt(2)
        level = (1 + 1j) if self.is_phase else -(1 + 1j) * rate**2
        across = rate * self._widths
        # Between two blocks that don't overlap, the mean of the exponential has a factor for each.
        ends = np.sinh(across / 2) / (across / 2)
        earlier = ends * np.exp(rate * self.centres)
        later = ends * np.exp(-rate * (self.centres + shift))
        apart = np.outer(level * earlier, later).real
        if shift:
            return apart
        apart = np.triu(apart, 1)
        within = 2 * level * (np.expm1(-across) + across) / across**2
        return np.asarray(apart + apart.T + np.diag(within.real))

    def _covariance(self, alpha: int, shift: float) -> Floats:
        size = self.counts.size
        shares = self.counts / self.slots_per_unit
        if alpha == (2 if self.is_phase else 0):
            return np.zeros((size, size)) if shift else np.diag(1 / shares)
        if alpha > 0 and not self.is_phase:  # Phase noise enters a mean frequency at the block's two ends.
            ends = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
            return np.zeros((size, size)) if shift else ends / np.outer(shares, shares)
        lags = self.centres[:, None] - self.centres - shift
        half = self._widths / 2
        outer = half[:, None] + half
        inner = half[:, None] - half
        times, sign = (4, -1) if self.is_phase else (2, 1)
        corners = ((1, outer), (1, -outer), (-1, inner), (-1, -inner))
        total = sum(weight * _integral(alpha, times, lags + reach) for weight, reach in corners)
        return np.asarray(sign * total / np.outer(self._widths, self._widths))
