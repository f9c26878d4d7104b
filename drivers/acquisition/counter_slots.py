"""This module places readings by the counter's own count or clock, so that a busy computer makes no gap."""

from tauscope.drivers.acquisition.leg import Leg
from tauscope.drivers.acquisition.slot_timing import LEAST_STEP_OVER_GAP
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Batch
from tauscope.drivers.faults import CounterFault


class CounterSlots:
    """This turns a counter's slots or times into the run's.

    They have any origin, and a new one whenever the counter is started again. Only then is the computer's
    clock used, to tell the length of the gap.
    """

    def __init__(self, leg: Leg, clock: Clock) -> None:
        self._leg, self._clock = leg, clock
        self._started_s = clock.now()
        self._offset_s: float | None = None
        """Adding this to a time of the counter's gives the time on the computer's clock."""
        self._last_count = self._last_slot = 0
        self._last_s = 0.0

    def restart(self) -> None:
        """Note that the counter has just begun a new series."""
        self._started_s, self._offset_s = self._clock.now(), None

    def place(self, batch: Batch, index: int) -> tuple[int, float]:
        """Return the run's slot and time for one reading of the batch. Call this for each, in order."""
        period_s = self._leg.header.period_s or self._leg.header.gate_s
        count = None if batch.slots is None else batch.slots[index]
        if batch.times_s is not None:
            own_s = batch.times_s[index]
        elif count is not None:
            own_s = count * period_s
        else:
            raise TypeError("A driver's batch needs the counter's own slots or times.")

        new_series = self._offset_s is None
        if self._offset_s is None:
            self._offset_s = self._started_s - own_s
        time_s = own_s + self._offset_s
        step = round((time_s - self._last_s) / period_s)
        if new_series:
            step = max(step, LEAST_STEP_OVER_GAP)
            time_s = max(time_s, self._last_s + step * period_s) if self._leg.readings else time_s
            self._offset_s = time_s - own_s
        elif count is not None:
            step = count - self._last_count
        if step < 1:
            raise CounterFault("The counter's readings went back in time: it repeated some, or began again.")

        slot = self._last_slot + step if self._leg.readings else 0
        if new_series and self._leg.readings:
            where = f"slot {self._leg.first_slot + slot}"
            self._leg.notice(f"The counter began again at {where}: the computer timed the gap before it.")
        self._last_count, self._last_slot, self._last_s = count or 0, slot, time_s
        return slot, time_s
