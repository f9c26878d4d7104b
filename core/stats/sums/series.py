"""A growing phase series, made from readings. The rules for gaps are applied here and nowhere else."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Integers

Index = int | range | Integers

LARGEST = 1e100
"""Largest size of a reading. Squares of sums of anything larger would overflow."""
_REFERENCE_READINGS = 255
"""Readings whose median is the reference: enough to ignore outliers, and soon reached live."""
_CHUNK = 1 << 16
"""Readings taken in at a time, so that a long record needs no temporary copy."""
COMPILED_INTAKE_FROM = 4_000_000
"""New readings from which the kernels take them in. Fewer are in before the kernels would have loaded."""


class Series:
    """Phase points, in the readings' own unit, from the first reading to the last.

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
        """Offset that the frequency readings themselves lack. Only the time errors need it."""
        self.jumps = jumps
        """Slots at which the phase takes an unknown step. No term spans one, whatever the options."""
        self.slots = 0
        """Number of the record's slots that have been taken in."""
        self.x: Floats = np.empty(0)
        self.has_gaps = False
        """True if a step is missing, or the phase jumps."""
        self._first = 0
        self._readings: Floats = np.empty(0)
        self._x_store: Floats = np.zeros(1)
        self._break_store: NDArray[np.int32] = np.zeros(1, np.int32)
        self._counted = 1

    @property
    def breaks(self) -> NDArray[np.int32] | None:
        """Number of missing steps before each point, or None while no step is missing."""
        if not self.has_gaps:
            return None
        if self._counted < self.points:  # Some sums never ask, so the count waits until one does.
            self._count_breaks(self.points)
        return self._break_store[: self.points]

    @property
    def points(self) -> int:
        """Number of phase points, the missing ones included."""
        return self.x.size

    @property
    def is_averaged(self) -> bool:
        """True if there are gaps, and they are averaged over."""
        return self.average_gaps and self.has_gaps

    @property
    def is_settled(self) -> bool:
        """True once `reference` is final. Until then, a longer record needs a new series."""
        return self.is_phase or self.points - int(self.lost(0, self.points - 1)) > _REFERENCE_READINGS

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
        readings = self._readings = values[self._first : stop]
        # The sum of n frequency readings has n + 1 points.
        slots_taken = self.points if self.is_phase else max(0, self.points - 1)
        self.has_gaps |= has_gaps or start > self._first + slots_taken
        self.has_gaps |= any(self._first < slot < stop for slot in self.jumps)
        if not self.is_phase:
            self._integrate(readings, known)
        elif self.is_averaged:
            self._interpolate(readings, known)
        else:
            self.x = readings

    def _count_breaks(self, points: int) -> None:
        store = self._break_store = _grown(self._break_store, points)
        # The step to a point needs the reading before it, and with phase its own too.
        before = self._readings
        after = self._readings[1:] if self.is_phase else self._readings
        jumps = {at for slot in self.jumps if self._counted <= (at := slot - self._first) < points}
        count = _count_missing if points - self._counted < COMPILED_INTAKE_FROM else _count_missing_compiled
        for edge, stop in pairwise(sorted({self._counted, *jumps, points})):
            start = edge
            if edge in jumps:
                store[edge] = store[edge - 1] + 1
                start = edge + 1
            steps = slice(start - 1, stop - 1)
            count(before[steps], after[steps], int(store[start - 1]), store[start:stop])
        self._counted = points

    def _integrate(self, readings: Floats, known: int) -> None:
        points = readings.size + 1
        store = self._x_store = _grown(self._x_store, points)
        if points - known >= COMPILED_INTAKE_FROM:
            self._integrate_compiled(readings[known - 1 :], known, points)
        else:
            for start in range(known, points, _CHUNK):
                steps = readings[start - 1 : start - 1 + _CHUNK] - self.reference
                if self.has_gaps:
                    steps[np.isnan(steps)] = 0.0
                steps[0] += store[start - 1]
                np.cumsum(steps, out=store[start : start + steps.size])
        self.x = store[:points]

    def _integrate_compiled(self, new: Floats, known: int, points: int) -> None:
        """Sum the `new` readings. That can use only one core, so another counts the breaks meanwhile."""
        from tauscope.core.stats.sums import jit, kernels

        out = self._x_store[known:points]
        tasks = [lambda: kernels.integrate(jit.read_only(new), self.reference, self._x_store[known - 1], out)]
        if self.has_gaps:
            tasks.append(lambda: self._count_breaks(points))
        jit.run_in_threads(tasks)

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
        if not self.has_gaps:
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

    def is_cut(self, begin: Index, end: Index) -> NDArray[np.bool_]:
        """Say whether the phase at each `end` is unknown against that at its `begin`, were both present."""
        if self.is_phase or self.average_gaps:
            return self._spans_a_jump(begin, end)
        return np.asarray(self.lost(begin, end) > 0)

    @property
    def has_cuts(self) -> bool:
        """True if the phase jumps, or missing frequency readings are not averaged over."""
        return self.has_gaps and (bool(self.jumps) or not (self.is_phase or self.average_gaps))

    def is_broken(self, begin: int, end: int) -> bool:
        """Say whether a step from `begin` to `end` is missing, and not averaged over."""
        return not self.average_gaps and begin < end and bool(self.lost(begin, end))

    def lost(self, begin: Index, end: Index) -> Any:
        """Count the missing steps from each `begin` to its `end`."""
        breaks = self.breaks
        return 0 if breaks is None else _take(breaks, end) - _take(breaks, begin)

    def true_phase(self, start: int, stop: int) -> Floats:
        """Return the points from `start` to `stop` with the frequency offset put back."""
        x = self.x[start:stop]
        slope = self.reference + self.offset
        return x + slope * np.arange(start, start + x.size) if slope else x

    def unbroken_stretches(self, shortest: int) -> Integers:
        """List the stretches with no gap, each as a start and a stop. Gaps make this load the kernels.

        A stretch has at least `shortest` points, which must be two or more.
        """
        if (breaks := self.breaks) is None:
            return self.stretches_between_jumps(shortest)
        from tauscope.core.stats.sums import kernels

        stretches = np.empty((min(int(breaks[-1]) + 1, self.points // shortest), 2), np.int64)
        return stretches[: kernels.list_stretches(breaks, shortest, stretches)]

    def stretches_between_cuts(self, shortest: int) -> Integers:
        """List the stretches of at least `shortest` points within which `is_cut` is never true."""
        if self.is_phase or self.average_gaps:
            return self.stretches_between_jumps(shortest)
        return self.unbroken_stretches(shortest)

    def stretches_between_jumps(self, shortest: int) -> Integers:
        """List the stretches of at least `shortest` points that have no jump, though they may have gaps."""
        inside = {at for slot in self.jumps if 0 < (at := slot - self._first) < self.points}
        edges = pairwise(sorted({0, *inside, self.points}))
        return np.array([each for each in edges if each[1] - each[0] >= shortest], np.int64).reshape(-1, 2)


def shifted(at: range, by: int) -> range:
    """Return the same range of positions, `by` points later."""
    return range(at.start + by, at.stop + by, at.step)


def _take(array: NDArray[Any], index: Index) -> Any:
    if isinstance(index, range):
        return array[index.start : index.stop if index.stop >= 0 else None : index.step]
    return array.take(index)


def _positions(index: Index) -> Any:
    return np.arange(index.start, index.stop, index.step) if isinstance(index, range) else index


def _grown(store: NDArray[Any], size: int) -> NDArray[Any]:
    """Return `store`, or a longer copy with room to spare, so that growing costs a constant per reading."""
    if size <= store.size:
        return store
    longer = np.zeros(size + size // 4 if store.size > 1 else size, store.dtype)
    longer[: store.size] = store
    return longer


def _count_missing(before: Floats, after: Floats, count: int, out: NDArray[np.int32]) -> None:
    """Write the running count of the steps that lack either end, going on from `count`."""
    for at in range(0, out.size, _CHUNK):
        chunk = slice(at, at + _CHUNK)
        out[chunk] = count + np.cumsum(np.isnan(before[chunk]) | np.isnan(after[chunk]))
        count = int(out[chunk][-1])


def _count_missing_compiled(before: Floats, after: Floats, count: int, out: NDArray[np.int32]) -> None:
    from tauscope.core.stats.sums import jit, kernels

    kernels.count_missing(jit.read_only(before), jit.read_only(after), count, out)


def _first_median(values: Floats) -> float:
    """Return the median of the first readings. It is the same for a live run as for its file."""
    first = np.empty(0)
    for at in range(0, values.size, _CHUNK):
        chunk = values[at : at + _CHUNK]
        first = np.concatenate([first, chunk[~np.isnan(chunk)]])[:_REFERENCE_READINGS]
        if first.size == _REFERENCE_READINGS:
            break
    return float(np.median(first))


def _leading_gap(values: Floats) -> int:
    """Count the empty slots before the first reading. There must be one."""
    at = 0
    while (missing := np.isnan(values[at : at + _CHUNK])).all():
        at += _CHUNK
    return at + int(missing.argmin())


def _present_range(values: Floats, start: int) -> tuple[int, int, bool] | None:
    """From `start` on, find the first slot present, the slot after the last, and whether there is a gap."""
    if values.size - start >= COMPILED_INTAKE_FROM:
        from tauscope.core.stats.sums import kernels

        missing, too_large = kernels.survey(values[start:], LARGEST)
        if not too_large and missing < values.size - start:
            before = _leading_gap(values[start:])
            after = _leading_gap(values[::-1])
            return start + before, values.size - after, missing > before + after
    first = None
    stop = count = 0
    for at in range(start, values.size, _CHUNK):
        chunk = values[at : at + _CHUNK]
        if chunk.min() >= -LARGEST and chunk.max() <= LARGEST:
            ends = (0, chunk.size)
            found = chunk.size
        else:
            if (huge := np.flatnonzero(np.abs(chunk) > LARGEST)).size:
                raise InputError(
                    f"Reading {at + huge[0] + 1} is {chunk[huge[0]]:g}, which is too large to analyse: "
                    "leave it out."
                )
            present = ~np.isnan(chunk)
            ends = int(present.argmax()), chunk.size - int(present[::-1].argmax())
            found = int(np.count_nonzero(present))
        if found:
            first = at + ends[0] if first is None else first
            stop = at + ends[1]
            count = count + found
    return None if first is None else (first, stop, count < stop - first)
