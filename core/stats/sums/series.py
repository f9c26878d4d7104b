"""Readings become a phase series that can grow. The rules for gaps are applied here and nowhere else."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.record import Floats

Index = int | range | NDArray[np.int64]

LARGEST = 1e100
"""Squares of sums of anything larger would overflow."""
_REFERENCE_READINGS = 255
"""The reference is the median of so many readings: enough to ignore outliers, and soon reached live."""
_CHUNK = 1 << 16
"""So many readings are taken in at a time, so that a long record needs no temporary copy."""


class Series:
    """A series holds phase points, in the readings' own unit, from the first reading to the last.

    Frequency readings are summed into phase after `reference` is taken off, so that an offset costs no
    digits. Phase readings are used where they lie.
    """

    def __init__(
        self, is_phase: bool, average_gaps: bool = False, offset: float = 0.0, jumps: tuple[int, ...] = ()
    ) -> None:
        self.is_phase = is_phase
        self.average_gaps = average_gaps
        self.reference = 0.0
        self.offset = offset
        """The frequency readings themselves lack this offset. Only the time errors need it."""
        self.jumps = jumps
        """At each of these slots the phase takes an unknown step. No term spans one, whatever the options."""
        self.slots = 0
        """So many of the record's slots have been taken in."""
        self.x: Floats = np.empty(0)
        self.breaks: NDArray[np.int32] | None = None
        """This counts the missing steps before each point. It is None while no step is missing."""
        self._first = 0
        self._x_store: Floats = np.zeros(1)
        self._break_store: NDArray[np.int32] = np.zeros(1, np.int32)

    @classmethod
    def unbroken(cls, phase: Floats) -> "Series":
        """Make a series of `phase` without checking that it is finite, which saves a pass over it."""
        series = cls(is_phase=True)
        series.x, series.slots = phase, phase.size
        return series

    @property
    def points(self) -> int:
        """The series has so many phase points, the missing ones included."""
        return self.x.size

    @property
    def is_averaged(self) -> bool:
        """There are gaps, and they are averaged over."""
        return self.average_gaps and self.breaks is not None

    @property
    def is_settled(self) -> bool:
        """The `reference` is final. Until then, a longer record needs a new series."""
        missing = 0 if self.breaks is None else int(self.breaks[-1])
        return self.is_phase or self.points - missing > _REFERENCE_READINGS

    def extend(self, values: Floats) -> None:
        """Take in the slots of `values` that are new. The earlier ones must not have changed."""
        present = _present_range(values, self.slots)
        self.slots = values.size
        if present is None:
            return
        start, stop, has_gaps = present
        if not self.points:
            self._first = start
            if not self.is_phase:
                self.reference = _first_median(values[start:stop])
        known = max(self.points, 1)
        readings = values[self._first : stop]
        # The sum of n frequency readings has n + 1 points.
        slots_taken = self.points if self.is_phase else max(0, self.points - 1)
        has_gaps |= start > self._first + slots_taken
        has_gaps |= any(self._first < slot < stop for slot in self.jumps)
        if has_gaps or self.breaks is not None:
            self._count_breaks(readings, known)
        if not self.is_phase:
            self._integrate(readings, known)
        elif self.is_averaged:
            self._interpolate(readings, known)
        else:
            self.x = readings

    def _count_breaks(self, readings: Floats, known: int) -> None:
        points = readings.size if self.is_phase else readings.size + 1
        store = self._break_store = _grown(self._break_store, points)
        for start in range(known, points, _CHUNK):
            stop = min(start + _CHUNK, points)
            missing = np.isnan(readings[start - 1 : stop - 1])
            if self.is_phase:
                missing |= np.isnan(readings[start:stop])
            missing[[at - start for slot in self.jumps if start <= (at := slot - self._first) < stop]] = True
            store[start:stop] = store[start - 1] + np.cumsum(missing)
        self.breaks = store[:points]

    def _integrate(self, readings: Floats, known: int) -> None:
        points = readings.size + 1
        store = self._x_store = _grown(self._x_store, points)
        for start in range(known, points, _CHUNK):
            steps = readings[start - 1 : start - 1 + _CHUNK] - self.reference
            if self.breaks is not None:
                steps[np.isnan(steps)] = 0.0
            steps[0] += store[start - 1]
            np.cumsum(steps, out=store[start : start + steps.size])
        self.x = store[:points]

    def _interpolate(self, readings: Floats, known: int) -> None:
        """Put missing phase points on the line across their gap, whose mean frequency is known."""
        copied = known - 1 if self.x.base is self._x_store else 0
        store = self._x_store = _grown(self._x_store, readings.size)
        new = store[copied : readings.size]
        new[:] = readings[copied:]
        missing = np.isnan(new)
        edges = np.flatnonzero(~missing & (np.roll(missing, 1) | np.roll(missing, -1)))
        if edges.size:
            for start in range(0, new.size, _CHUNK):
                holes = start + np.flatnonzero(missing[start : start + _CHUNK])
                near = edges[max(0, edges.searchsorted(start) - 1) : edges.searchsorted(start + _CHUNK) + 1]
                new[holes] = np.interp(holes, near, new[near])
            for slot in self.jumps:  # The mean frequency across this gap is not known after all.
                if 0 < (after := edges.searchsorted(slot - self._first - copied)) < edges.size:
                    gap = slice(edges[after - 1], edges[after])
                    new[gap][missing[gap]] = np.nan
        self.x = store[: readings.size]

    def phase_gained(self, begin: Index, end: Index) -> Floats:
        """Return the phase gained from each `begin` to its `end`, less `reference` a step, or else NaN.

        A missing phase point spoils only what starts or ends on it. A missing frequency reading spoils
        everything that spans it, unless gaps are averaged: then the readings present stand for the rest.
        """
        gained: Floats = _take(self.x, end) - _take(self.x, begin)
        if self.breaks is None:
            return gained
        if self.is_phase and not self.average_gaps:
            if self.jumps:
                gained[self._spans_a_jump(begin, end)] = np.nan
            return gained
        gained[self.spoiled(begin, end)] = np.nan
        if self.average_gaps and not self.is_phase:
            steps = _positions(end) - _positions(begin)
            gained *= steps / np.maximum(steps - self.lost(begin, end), 1)
        return gained

    def spoiled(self, begin: Index, end: Index) -> NDArray[np.bool_]:
        """Say whether each stretch lacks a step, or, when gaps are averaged, more than half of its steps."""
        allowed = (_positions(end) - _positions(begin)) // 2 if self.average_gaps else 0
        spoiled = np.asarray(self.lost(begin, end) > allowed)
        return spoiled | self._spans_a_jump(begin, end) if self.jumps else spoiled

    def _spans_a_jump(self, begin: Index, end: Index) -> NDArray[np.bool_]:
        points = np.sort(self.jumps) - self._first
        before, after = (points.searchsorted(_positions(index), "right") for index in (begin, end))
        return np.asarray(before != after)

    def is_broken(self, begin: int, end: int) -> bool:
        """Say whether a step from `begin` to `end` is missing, and not averaged over."""
        return not self.average_gaps and begin < end and bool(self.lost(begin, end))

    def lost(self, begin: Index, end: Index) -> Any:
        """Count the missing steps from each `begin` to its `end`."""
        return 0 if self.breaks is None else _take(self.breaks, end) - _take(self.breaks, begin)

    def true_phase(self, start: int, stop: int) -> Floats:
        """Return the points from `start` to `stop` with the frequency offset put back."""
        x = self.x[start:stop]
        slope = self.reference + self.offset
        return x + slope * np.arange(start, start + x.size) if slope else x

    def unbroken_stretches(self, shortest: int) -> list[range]:
        """List the stretches of at least `shortest` points that have no gap."""
        if self.breaks is None:
            stretches = [range(self.points)]
        else:
            marks = self.breaks[:: shortest // 2]
            levels = np.unique(marks[1:][marks[1:] == marks[:-1]])
            ends = self.breaks.searchsorted(levels), self.breaks.searchsorted(levels, "right")
            stretches = [range(start, stop) for start, stop in zip(*ends, strict=True)]
        return [stretch for stretch in stretches if len(stretch) >= shortest]


def shifted(at: range, by: int) -> range:
    """Return the same range of positions, `by` points later."""
    return range(at.start + by, at.stop + by, at.step)


def _take(array: NDArray[Any], index: Index) -> Any:
    if isinstance(index, range):
        return array[index.start : index.stop if index.stop >= 0 else None : index.step]
    return array[index]


def _positions(index: Index) -> Any:
    return np.arange(index.start, index.stop, index.step) if isinstance(index, range) else index


def _grown(store: NDArray[Any], size: int) -> NDArray[Any]:
    """Return `store`, or a longer copy with room to spare, so that growing costs a constant per reading."""
    if size <= store.size:
        return store
    longer = np.zeros(size + size // 4 if store.size > 1 else size, store.dtype)
    longer[: store.size] = store
    return longer


def _first_median(values: Floats) -> float:
    """Return the median of the first readings. It is the same for a live run as for its file."""
    first = np.empty(0)
    for at in range(0, values.size, _CHUNK):
        chunk = values[at : at + _CHUNK]
        first = np.concatenate([first, chunk[~np.isnan(chunk)]])[:_REFERENCE_READINGS]
        if first.size == _REFERENCE_READINGS:
            break
    return float(np.median(first))


def _present_range(values: Floats, start: int) -> tuple[int, int, bool] | None:
    """From `start` on, find the first slot present, the slot after the last, and whether there is a gap."""
    first, stop, count = None, 0, 0
    for at in range(start, values.size, _CHUNK):
        chunk = values[at : at + _CHUNK]
        if chunk.min() >= -LARGEST and chunk.max() <= LARGEST:
            ends, found = (0, chunk.size), chunk.size
        else:
            if (wild := np.flatnonzero(np.abs(chunk) > LARGEST)).size:
                raise InputError(
                    f"Reading {at + wild[0] + 1} is {chunk[wild[0]]:g}, which is too large to analyse: "
                    "leave it out."
                )
            present = ~np.isnan(chunk)
            ends = int(present.argmax()), chunk.size - int(present[::-1].argmax())
            found = int(np.count_nonzero(present))
        if found:
            first = at + ends[0] if first is None else first
            stop, count = at + ends[1], count + found
    return None if first is None else (first, stop, count < stop - first)
