"""Traces of a record against time, whose cost to draw doesn't depend on its length.

The lowest and highest value of every 8, 64, 512, ... slots are kept as readings arrive. A frame reads only
the level that suits its zoom, and a single spike survives into every level.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tauscope.core.record import Floats, Record, scale_of
from tauscope.core.units import format_value

Quantity = Literal["offset", "frequency", "fractional", "phase"]
QUANTITIES: Mapping[Quantity, tuple[str, str]] = {
    "fractional": ("Fractional frequency", ""),
    "offset": ("Offset from nominal", "Hz"),
    "frequency": ("Frequency", "Hz"),
    "phase": ("Phase", "s"),
}
"""Name and unit of each quantity."""

_FAN_IN = 8  # Blocks of one level in each block of the next.
_CHUNK = 1 << 18  # Slots worked on at a time, to spare memory.


class _GrowingArray:
    """An array that grows at its end. Views handed out earlier never change."""

    def __init__(self) -> None:
        self._buffer = np.empty(0)
        self.filled: Floats = self._buffer

    def extend(self, values: Floats) -> None:
        start = self.filled.size
        stop = self.filled.size + values.size
        if stop > self._buffer.size:
            self._buffer = np.empty(2 * stop)
            self._buffer[:start] = self.filled
        self._buffer[start:stop] = values
        self.filled = self._buffer[:stop]


@dataclass(frozen=True)
class _Moments:
    """Central sums of value against slot, merged piece by piece so that no digit cancels."""

    n: int = 0
    slot: float = 0.0
    mean: float = 0.0
    slot_slot: float = 0.0
    slot_value: float = 0.0
    value_value: float = 0.0

    def including(self, first_slot: int, values: Floats) -> "_Moments":
        """Return the sums with `values`, which start at `first_slot`, added to them."""
        present = np.flatnonzero(np.isfinite(values))
        if not present.size:
            return self
        slot = float(present.mean())
        mean = float(values[present].mean())
        k = present - slot
        v = values[present] - mean
        n = self.n + present.size
        slot_step = first_slot + slot - self.slot
        mean_step = mean - self.mean
        share = present.size / n
        return _Moments(
            n,
            self.slot + slot_step * share,
            self.mean + mean_step * share,
            self.slot_slot + float((k * k).sum()) + self.n * share * slot_step * slot_step,
            self.slot_value + float((k * v).sum()) + self.n * share * slot_step * mean_step,
            self.value_value + float((v * v).sum()) + self.n * share * mean_step * mean_step,
        )


@dataclass(frozen=True)
class Summary:
    """Mean, deviation and drift, in the trace's unit. The full mean is `Trace.base + mean`."""

    mean: float
    deviation: float
    drift_per_s: float
    """Slope of the least-squares line."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One quantity of one record. Every value that it returns is counted from `base`."""

    record: Record
    quantity: Quantity
    base: float
    _gain: float
    _shift: float
    _levels: tuple[tuple[Floats, Floats], ...]
    _moments: _Moments

    @property
    def slots(self) -> int:
        """Number of slots, filled or empty."""
        return self._levels[0][0].size

    @property
    def name(self) -> str:
        """What the values are."""
        measurand = self.record.measurand
        return measurand.name if measurand else QUANTITIES[self.quantity][0]

    def text(self, value: float, base: float = 0.0, spread: float = 0.0) -> str:
        """Write `base + value` with its unit, to the digits that show a tenth of `spread`."""
        if measurand := self.record.measurand:
            return measurand.text(value, spread) if spread else measurand.short_text(float(f"{value:.4g}"))
        return format_value(value, QUANTITIES[self.quantity][1], base, spread)

    @property
    def summed(self) -> bool:
        """True for phase added up from frequencies, which only guesses at gaps and dead time."""
        return self.quantity == "phase" and not self.record.is_phase

    def at(self, time_s: float) -> tuple[int, float]:
        """Return the slot nearest `time_s`, and its value: NaN in a gap or beyond the ends."""
        slot = round(time_s / self.record.tau0_s)
        value = float(self._levels[0][0][slot]) if 0 <= slot < self.slots else math.nan
        return slot, value * self._gain + self._shift

    def values(self) -> Floats:
        """Return the value of every slot, with NaN in a gap. This costs a pass over the whole record."""
        return self._levels[0][0] * self._gain + self._shift

    def summary(self) -> Summary | None:
        """Return the mean, the deviation and the drift, or None until there are two values."""
        sums = self._moments
        if sums.n < 2:
            return None
        return Summary(
            sums.mean * self._gain + self._shift,
            math.sqrt(sums.value_value / (sums.n - 1)) * self._gain,
            sums.slot_value / sums.slot_slot * self._gain / self.record.tau0_s,
        )

    def outline(self, start_s: float, stop_s: float, bins: int) -> tuple[Floats, Floats]:
        """Return the times and values that draw this range.

        Each bin gives its lowest value and then its highest, or NaN for a break.
        """
        tau0_s = self.record.tau0_s
        start = math.floor(min(max(start_s / tau0_s - 1, 0), self.slots))
        stop = math.ceil(min(max(stop_s / tau0_s + 2, 0), self.slots))
        if stop <= start:
            return np.empty(0), np.empty(0)
        per_bin = -(-(stop - start) // bins)
        level = min(int(math.log(per_bin, _FAN_IN)), len(self._levels) - 1)
        block = _FAN_IN**level
        blocks_per_bin = -(-per_bin // block)
        width = block * blocks_per_bin
        start -= start % width  # Bins keep their places as the view slides, so the trace doesn't shimmer.
        lows, highs = self._blocks(level, start // block, -(-stop // block))
        edges = np.arange(0, lows.size, blocks_per_bin)
        values = np.column_stack([np.fmin.reduceat(lows, edges), np.fmax.reduceat(highs, edges)])
        middles = np.minimum(start + edges * block + (width - 1) / 2, self.slots - 1)
        empty = np.pad(np.isnan(values[:, 0]), 1, constant_values=lows.size > blocks_per_bin)
        # Between two gaps there is no line to a neighbour, so a bin has to be wide enough to be seen alone.
        reach = np.where(empty[:-2] & empty[2:], max(0.25, 1.5 * (stop - start) / bins), 0.25 * width)
        slots = middles[:, None] + reach[:, None] * np.array([-1, 1])
        return slots.ravel() * tau0_s, values.ravel() * self._gain + self._shift

    def _blocks(self, level: int, start: int, stop: int) -> tuple[Floats, Floats]:
        """Return a level's extremes, with the block that is still filling made up from the levels below."""
        lows, highs = self._levels[level]
        if stop <= lows.size or level == 0:
            return lows[start:stop], highs[start:stop]
        rest_low, rest_high = self._blocks(level - 1, lows.size * _FAN_IN, (lows.size + 1) * _FAN_IN)
        return (
            np.append(lows[start:], np.fmin.reduce(rest_low, initial=np.nan)),
            np.append(highs[start:], np.fmax.reduce(rest_high, initial=np.nan)),
        )


class Tracer:
    """Maker of traces, which does only the new work for a later snapshot of the same run."""

    def __init__(self) -> None:
        self._restart(None)

    def _restart(self, source: object) -> None:
        self._source = source
        self._done = 0
        self._sum = self._sum_present = 0.0
        self._present = 0
        self._derived = _GrowingArray()
        self._levels: list[tuple[_GrowingArray, _GrowingArray]] = []
        self._moments = _Moments()

    def update(self, record: Record, quantity: Quantity) -> Trace | None:
        """Return the trace, or None when the quantity is in Hz and the record has no nominal frequency.

        A record with a measurand has only its own readings to show, whatever the quantity.
        """
        if record.measurand:
            quantity = "fractional"  # This one leaves the values as they are.
        if QUANTITIES[quantity][1] == "Hz" and record.nominal_hz is None:
            return None
        native = record.is_phase == (quantity == "phase")
        source = (record.lineage or record, native, record.offset_from_nominal())
        differenced = record.is_phase and not native
        total = max(0, record.values.size - 1) if differenced else record.values.size
        if source != self._source or total < self._done:
            self._restart(source)
        for start in range(self._done, total, _CHUNK):
            stop = min(total, start + _CHUNK)
            piece = record.values[start:stop] if native else self._derive(record, start, stop)
            self._moments = self._moments.including(start, piece)
        self._done = total
        series = record.values if native else self._derived.filled
        trace = Trace(record, quantity, 0.0, 1.0, 0.0, self._extend_levels(series), self._moments)
        return _in_units(trace, native)

    def _derive(self, record: Record, start: int, stop: int) -> Floats:
        """Turn these slots from phase into frequency, or from frequency into phase."""
        if record.is_phase:
            piece = np.diff(record.values[start : stop + 1])
        else:
            piece = self._summed(record.values[start:stop] + record.offset_from_nominal())
        self._derived.extend(piece)
        return piece

    def _summed(self, steps: Floats) -> Floats:
        """Sum frequencies into phase. A gap gets the mean frequency so far, or the slope would be low."""
        missing = np.isnan(steps)
        totals = self._sum_present + np.nancumsum(steps)
        counts = self._present + np.cumsum(~missing)
        self._sum_present = float(totals[-1])
        self._present = int(counts[-1])
        phase: Floats = self._sum + np.cumsum(np.where(missing, totals / np.maximum(counts, 1), steps))
        self._sum = float(phase[-1])
        phase[missing] = np.nan
        return phase

    def _extend_levels(self, series: Floats) -> tuple[tuple[Floats, Floats], ...]:
        levels = [(series, series)]
        while whole := levels[-1][0].size // _FAN_IN:
            if len(self._levels) < len(levels):
                self._levels.append((_GrowingArray(), _GrowingArray()))
            columns = self._levels[len(levels) - 1]
            for column, below, extreme in zip(columns, levels[-1], (np.fmin, np.fmax), strict=True):
                fresh = below[column.filled.size * _FAN_IN : whole * _FAN_IN]
                column.extend(extreme.reduceat(fresh, np.arange(0, fresh.size, _FAN_IN)))
            levels.append((columns[0].filled, columns[1].filled))
        return tuple(levels)


def _in_units(trace: Trace, native: bool) -> Trace:
    """Set the trace's scale. That comes last, because a live run's measured period keeps moving."""
    record = trace.record
    nominal_hz = trace.record.nominal_hz or 1.0
    gain = 1 / scale_of(record)
    if not native:
        gain *= 1 / record.tau0_s if record.is_phase else record.tau0_s
    if QUANTITIES[trace.quantity][1] == "Hz":
        gain *= nominal_hz
    shift = record.offset_from_nominal() * gain if native else 0.0
    return replace(trace, base=nominal_hz if trace.quantity == "frequency" else 0.0, _gain=gain, _shift=shift)
