"""The empty slots before a run's first reading, if that comes clearly later than it should."""

from collections.abc import Sequence

from tauscope.drivers.acquisition.placing.base import (
    LEAST_STEP_OVER_GAP,
    MARGIN_S,
    SILENT_AFTER_FAULT_S,
    Placed,
    Placer,
    Segment,
)
from tauscope.drivers.clock import Clock

_PACE_MEASURED_S = 2.0
"""Readings over this much real time give τ0 well enough to count the slots of a silence."""
_LONG_STEP_S = 10.0
"""One step of this length does too, although the first reading's time is less sure than the others'."""


class Start:
    """The wait for a run's first reading.

    Only τ0 says whether a wait was long, and how many slots it took: an arming pulse may come once a minute,
    and a slow link may take many gates for each reading. So where τ0 is measured, readings that seem late are
    held until they have shown it.
    """

    def __init__(self, segment: Segment, placer: Placer, clock: Clock, started_s: float) -> None:
        self.held: list[Placed] = []
        """The first reading that has a slot, and those after it."""
        self.trouble = ""
        """The first thing that went wrong before that reading."""
        self.delay = ""
        """The warning that it was late, if there was one."""
        self.started_s = started_s
        self.ready_s: float | None = None
        """When the counter had been set going, which takes a while on a slow link."""
        self.silent_until_s: float | None = None
        """When the counter was last seen to have no reading. A line may wait for a busy computer."""
        self._segment = segment
        self._placer = placer
        self._clock = clock

    def is_decided(self) -> bool:
        """Tell whether further readings would say no more about the time before the held ones."""
        held = self.held
        if self._segment.header.period_s or held[-1].slot is None or not self._is_late():
            return True
        if len(held) <= 2:
            return held[-1].slot == 1 and held[-1].time_s - held[0].time_s >= _LONG_STEP_S * self._clock.speed
        return held[-1].time_s - held[1].time_s >= _PACE_MEASURED_S * self._clock.speed

    def empty_slots(self) -> tuple[int, float]:
        """Return the number of slots before the first reading, and the time of the first of them."""
        first_s = self.held[0].time_s
        pace_unknown = self._placer.wait().for_ever and not self._segment.steps
        if pace_unknown or not self._is_late():
            return 0, first_s
        slots = round((first_s - self.started_s) / self._period_s)
        return slots, first_s - slots * self._period_s

    def hold(self, results: Sequence[Placed]) -> Sequence[Placed]:
        """Hold readings from the first that has a slot, and return those before it."""
        before = 0
        while not self.held and before < len(results) and results[before].slot is None:
            before += 1
        self.held += results[before:]
        return results[:before]

    @property
    def _period_s(self) -> float:
        segment = self._segment
        if not segment.header.period_s and len(self.held) > 2:
            second = self.held[1]  # The first one may have waited for the signal to come.
            last = self.held[-1]
            if second.slot and last.slot:
                return max(segment.header.gate_s, (last.time_s - second.time_s) / (last.slot - second.slot))
        if segment.header.period_s or segment.steps:
            return segment.period_s
        return max(segment.period_s, self._placer.wait().expected_s)

    def _is_late(self) -> bool:
        from_s = self.started_s
        until_s = self.held[0].time_s
        if not self.trouble:
            from_s = from_s if self.ready_s is None else self.ready_s
            until_s = until_s if self.silent_until_s is None else min(until_s, self.silent_until_s)
        usual_s = max(LEAST_STEP_OVER_GAP * self._period_s, self._placer.usual_wait_s - MARGIN_S)
        margin_s = SILENT_AFTER_FAULT_S if self.trouble or self.delay else MARGIN_S * self._clock.speed
        return until_s - from_s > usual_s + margin_s
