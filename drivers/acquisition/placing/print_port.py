"""The placer for a talk-only counter, which may skip lines, so that each is placed by when it came.

Most lines are placed at once. Two kinds are held first, because only together do they show where they
belong: those that piled up while the computer was busy, and the first few if they come too slowly.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from tauscope.drivers.acquisition.placing.base import LinePlacer, Placed, Segment, Wait
from tauscope.drivers.acquisition.placing.computer_clock import SLOW_SIGNAL_MARGIN_S, ClockPlacer
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Observed
from tauscope.drivers.faults import Fault

_STEPS_TO_DOUBT_GATE = 4
"""Real counters skip up to a sixth of their lines, but hardly ever this many times in a row."""
_ARRIVAL_DOUBT_S = 0.03
"""A line may come this much before or after its time."""
_MOST_LOOKS = 6
"""After a backlog, the link is looked at this often for a moment at which the lines can be counted."""


class _Line(NamedTuple):
    reading: Decimal | None
    """None if the line is garbled."""
    arrival: Observed


class PrintPortPlacer(LinePlacer):
    """Placer that times each line as well as it can, and hands it on to `by_clock`."""

    _LINES_AWAITED = 2  # The counter may skip one.

    def __init__(self, segment: Segment, clock: Clock, by_clock: ClockPlacer) -> None:
        super().__init__(segment, clock)
        self._by_clock = by_clock
        self._held: list[_Line] = []
        self._last_s: float | None = None
        """When the line before the held ones came, if that is known."""
        self._pace_checked = by_clock.pace_s is not None
        self._looks_left = 0
        """More than zero while the held lines are a backlog."""

    def add(self, reading: Decimal | None, arrival: Observed) -> Sequence[Placed]:
        self._held.append(_Line(reading, arrival))
        timed = self._is_timed(arrival)
        if self._looks_left:
            return self._count_backlog(arrival.by_s, at_a_line=True) if timed else ()
        if self._last_s is not None:
            if not timed and len(self._held) == 1 and self._by_clock.pace_s:
                self._looks_left = _MOST_LOOKS
                return ()
            if timed and not self._pace_checked and not self._check_pace(self._last_s):
                return ()
        return self.flush()

    def lose(self, cause: str, observed: Observed | None) -> Sequence[Placed]:
        assert observed is not None
        return self.add(None, observed)

    def link_was_empty(self, time_s: float) -> Sequence[Placed]:
        return self._count_backlog(time_s, at_a_line=False) if self._looks_left else ()

    def flush(self) -> Sequence[Placed]:
        placed = []
        for reading, arrival in self._held:
            self._last_s = arrival.by_s if self._is_timed(arrival) else None
            if reading is None:
                self._by_clock.lose("", arrival)
            else:
                placed.append(self._by_clock.place_observed(reading, arrival))
        self._held = []
        self._looks_left = 0
        return placed

    @property
    def has_backlog(self) -> bool:
        return self._looks_left > 0

    def ready_s(self, time_s: float) -> float:
        return self._by_clock.ready_s(time_s)

    def note_fault(self, fault: Fault) -> None:
        self._last_s = None
        self._by_clock.note_fault(fault)

    def wait(self) -> Wait:
        wait = self._by_clock.wait()
        mention_s = self._LINES_AWAITED * min(wait.patience_s, wait.mention_s)
        return Wait(mention_s if self._pace_checked else mention_s + SLOW_SIGNAL_MARGIN_S, mention_s)

    @property
    def usual_wait_s(self) -> float:
        return self._by_clock.usual_wait_s

    def _count_backlog(self, now_s: float, *, at_a_line: bool) -> Sequence[Placed]:
        """Place the backlog, if it is clear how many lines were due by now. If all came, time each."""
        last_s = self._last_s
        pace_s = self._by_clock.pace_s
        if last_s is None or pace_s is None:
            return self.flush()
        steps = (now_s - last_s) / pace_s
        doubt = min(_ARRIVAL_DOUBT_S * self._clock.speed / pace_s, 1 / 4)
        if at_a_line:
            all_came = abs(steps - len(self._held)) < doubt
        elif doubt < steps % 1 < 1 - doubt:
            all_came = math.floor(steps) == len(self._held)
        else:
            self._looks_left -= 1
            return () if self._looks_left else self.flush()
        if all_came:
            for index, (reading, arrival) in enumerate(self._held):
                time_s = min(last_s + (index + 1) * pace_s, arrival.by_s)
                self._held[index] = _Line(reading, Observed(time_s, time_s))
        return self.flush()

    def _check_pace(self, first_s: float) -> bool:
        """Tell whether the pace is settled: a line has followed as soon as the gate says, or none will."""
        step_s = min(b - a for a, b in pairwise([first_s, *(line.arrival.by_s for line in self._held)]))
        if self._by_clock.is_slow_step(step_s):
            if len(self._held) < _STEPS_TO_DOUBT_GATE:
                return False
            self._by_clock.accept_pace(step_s)
        self._pace_checked = True
        return True
