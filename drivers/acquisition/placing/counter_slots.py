"""The placer that goes by a buffered counter's own count or clock, so that a busy computer makes no gap."""

import math
from collections.abc import Sequence

from tauscope.core.notice import warning
from tauscope.drivers.acquisition.placing.base import (
    LEAST_STEP_OVER_GAP,
    MARGIN_S,
    Placed,
    Placer,
    Segment,
    Wait,
)
from tauscope.drivers.acquisition.placing.computer_clock import EDGE_PERIODS, ClockPlacer
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Batch
from tauscope.drivers.faults import CounterFault, Fault

_SKIPPED = "The counter skipped readings: it lost its signal, or its memory overflowed."


class CounterSlots(Placer):
    """Translation of a counter's slots or times into the segment's.

    The counter's have any origin, and a new one whenever it is started again. Only then is the computer's
    clock used, to tell the length of the gap. `by_clock` says how long the first reading may take.
    """

    def __init__(self, segment: Segment, clock: Clock, by_clock: ClockPlacer) -> None:
        super().__init__(segment, clock)
        self._by_clock = by_clock
        self._batch: Batch | None = None
        self._started_s: float | None = clock.now()
        """When the next reading began on the computer's clock, if it is the first of a series."""
        self._offset_s = 0.0
        """The segment's time minus the counter's."""
        self._last_count = 0

    def restart(self, cause: str) -> Sequence[Placed]:
        self._started_s = self._clock.now()
        return ()

    def note_fault(self, fault: Fault) -> None:
        self._by_clock.note_fault(fault)

    def pause_s(self) -> float:
        """Return the pause that makes the gap before a new series of frequencies one whole slot at least."""
        segment = self._segment
        if not segment.readings or segment.header.kind == "phase":
            return 0.0
        since_s = self._clock.now() + self._lead_s - segment.last_s
        return LEAST_STEP_OVER_GAP * segment.period_s - max(since_s, segment.period_s)

    def wait(self) -> Wait:
        if not self._segment.readings:
            return self._by_clock.wait()
        edges_s = EDGE_PERIODS / (self._segment.header.nominal_hz or math.inf)
        return Wait(LEAST_STEP_OVER_GAP * self._segment.period_s + edges_s + MARGIN_S)

    def place(self, batch: Batch, index: int) -> Sequence[Placed]:
        reading = batch.readings[index]
        if batch.why_unplaced:
            return (Placed(reading, None, self._clock.now(), batch.why_unplaced),)
        if batch.slots is None and batch.times_s is None:
            raise TypeError("A driver's batch needs the counter's own slots or times.")
        segment = self._segment
        period_s = segment.period_s
        began_s = None
        if batch is not self._batch and batch.began_s is not None:
            began_s = batch.began_s + index * period_s
            if batch.new_series or self._started_s is not None:
                self._started_s = began_s
        self._batch = batch

        counted = 0 if batch.slots is None else batch.slots[index] - self._last_count
        if self._started_s is not None:
            step, time_s = self._after_restart(self._started_s + self._lead_s, period_s)
            if batch.times_s is not None:
                self._offset_s = time_s - batch.times_s[index]
        elif batch.times_s is None:
            step = counted
            time_s = segment.last_s + step * period_s
        else:
            time_s = batch.times_s[index] + self._offset_s
            step = round((time_s - segment.last_s) / period_s) if batch.slots is None else counted
        if step < 1:
            raise CounterFault("The counter's readings went back in time: it repeated some, or began again.")

        if began_s is not None:
            self._lead_s = time_s - began_s
        self._last_count += counted
        self._started_s = None
        slot = segment.slots - 1 + step
        segment.count(slot, time_s)
        return (Placed(reading, slot, time_s, _SKIPPED if step > 1 else ""),)

    def place_following(self, batch: Batch, first: int, stop: int) -> Sequence[float]:
        segment = self._segment
        count = stop - first
        following = range(self._last_count + 1, self._last_count + 1 + count)
        if batch.why_unplaced or batch.slots is None or list(batch.slots[first:stop]) != list(following):
            return ()
        if batch.times_s is None:
            period_s = segment.period_s
            times_s = [segment.last_s + step * period_s for step in range(1, count + 1)]
        else:
            times_s = [time_s + self._offset_s for time_s in batch.times_s[first:stop]]
        self._last_count += count
        segment.count(segment.slots - 1 + count, times_s[-1], count)
        return times_s

    def _after_restart(self, time_s: float, period_s: float) -> tuple[int, float]:
        """Return the step and the time of a series' first reading. A new start need miss no start pulse."""
        segment = self._segment
        if not segment.readings:
            return 1, time_s
        pulses = segment.header.kind == "phase"
        step = max(round((time_s - segment.last_s) / period_s), 1 if pulses else LEAST_STEP_OVER_GAP)
        if step > 1:
            text = "The counter began again at slot {}: the computer timed the gap before it."
            slot = segment.first_slot + segment.slots - 1 + step
            segment.notices.append(warning(text, slot, code="gap_timed_by_computer"))
        on_grid_s = segment.last_s + step * period_s
        return step, on_grid_s if pulses else max(time_s, on_grid_s)
