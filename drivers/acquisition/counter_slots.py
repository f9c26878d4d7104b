"""This module places readings by the counter's own count or clock, so that a busy computer makes no gap."""

from tauscope.drivers.acquisition.leg import Leg
from tauscope.drivers.acquisition.slot_timing import LEAST_STEP_OVER_GAP
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Batch
from tauscope.drivers.faults import CounterFault, Fault


class CounterSlots:
    """This turns a counter's slots or times into the run's.

    They have any origin, and a new one whenever the counter is started again. Only then is the computer's
    clock used, to tell the length of the gap.
    """

    def __init__(self, leg: Leg, clock: Clock) -> None:
        self._leg, self._clock = leg, clock
        self._batch: Batch | None = None
        self._started_s: float | None = clock.now()
        """If the next reading is the first of a series, it began at this time on the computer's clock."""
        self._offset_s = 0.0
        """Adding this to a time of the counter's gives the run's."""
        self._lead_s = 0.0
        """The run's time is this far ahead of the computer's, since the two clocks drift apart."""
        self._last_count = self._last_slot = 0
        self._last_s = 0.0

    def restart(self) -> None:
        """Note that the counter has just begun a new series."""
        self._started_s = self._clock.now()

    def place(self, batch: Batch, index: int) -> tuple[int, float]:
        """Return the run's slot and time for one reading of the batch. Call this for each, in order."""
        if batch.why_unplaced:
            raise Fault(batch.why_unplaced)
        if batch.slots is None and batch.times_s is None:
            raise TypeError("A driver's batch needs the counter's own slots or times.")
        leg, opens_batch, self._batch = self._leg, batch is not self._batch, batch
        period_s = leg.header.period_s or leg.period_s
        began_s = batch.began_s + index * period_s if opens_batch and batch.began_s is not None else None
        if began_s is not None and (batch.new_series or self._started_s is not None):
            self._started_s = began_s

        if self._started_s is not None:
            step, time_s = self._after_restart(self._started_s + self._lead_s, period_s)
            if batch.times_s is not None:
                self._offset_s = time_s - batch.times_s[index]
        elif batch.times_s is None:
            assert batch.slots is not None
            step = batch.slots[index] - self._last_count
            time_s = self._last_s + step * period_s
        else:
            time_s = batch.times_s[index] + self._offset_s
            by_time = batch.slots is None
            step = round((time_s - self._last_s) / period_s) if by_time else self._count(batch, index)
        if step < 1:
            raise CounterFault("The counter's readings went back in time: it repeated some, or began again.")

        if began_s is not None:
            self._lead_s = time_s - began_s
        self._last_count += self._count(batch, index)
        self._last_slot = self._last_slot + step if leg.readings else 0
        self._started_s, self._last_s = None, time_s
        return self._last_slot, time_s

    def place_following(self, batch: Batch, first: int, stop: int) -> list[float]:
        """Return the times of these readings if they fill the next slots. Otherwise place none of them."""
        count, after = stop - first, self._last_count + 1
        if batch.slots is None or list(batch.slots[first:stop]) != list(range(after, after + count)):
            return []
        if batch.times_s is None:
            period_s = self._leg.period_s
            times_s = [self._last_s + step * period_s for step in range(1, count + 1)]
        else:
            times_s = [time_s + self._offset_s for time_s in batch.times_s[first:stop]]
        self._last_count += count
        self._last_slot += count
        self._last_s = times_s[-1]
        return times_s

    def _count(self, batch: Batch, index: int) -> int:
        """Return how far the counter's own count has gone on since the last reading, if it has one."""
        return 0 if batch.slots is None else batch.slots[index] - self._last_count

    def _after_restart(self, time_s: float, period_s: float) -> tuple[int, float]:
        """Return the step and the time of a series' first reading. A new start need miss no start pulse."""
        leg = self._leg
        if not leg.readings:
            return 1, time_s
        pulses = leg.header.kind == "phase"
        step = max(round((time_s - self._last_s) / period_s), 1 if pulses else LEAST_STEP_OVER_GAP)
        if step > 1:
            slot = leg.first_slot + self._last_slot + step
            leg.notice(f"The counter began again at slot {slot}: the computer timed the gap before it.")
        on_grid_s = self._last_s + step * period_s
        return step, on_grid_s if pulses else max(time_s, on_grid_s)
