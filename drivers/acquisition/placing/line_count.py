"""The placer that counts a stream's lines, as in a file. The computer's clock shows where some are missing.

A line is late only if the link was seen empty after it was due. So lines that wait for a busy computer make
no gap. A late line is held for a moment, since those behind it may make up for it, as after a stall.

Lines that waited for the computer are held until their count has caught up with its clock. If it never does,
nothing shows where among them the missing ones belong, so they get no slot.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from tauscope.core.notice import Notice, warning
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.placing.base import (
    CLOCK_ERROR,
    LEAST_STEP_OVER_GAP,
    RESET_IN_A_STALL,
    STALL_S,
    LinePlacer,
    Placed,
    Segment,
)
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Observed

_ARRIVAL_DOUBT_S = 0.04
"""The link is looked at in slices of 25 ms, and a USB adapter holds bytes back for up to 16 ms."""
_FINEST_COUNTED_S = 0.1
"""With lines closer together than this, the computer's clock can't show that one is missing."""
_HOLD_S = 0.3
"""How long late lines are held."""
_LONGEST_HOLD_S = 2.0
"""The same, if the link is never empty."""
_STEPS_FOR_PACE = 3
_MOST_LINES_FOR_PACE = 50
_PACE_TOLERANCE = 0.25
_STEPS_TO_DOUBT = 5
_LONGEST_DEAD_SHARE = 0.5
"""A counter's dead time is less than this share of its gate, plus `_LONGEST_DEAD_S`."""
_LONGEST_DEAD_S = 0.2
_LATE = "Lines didn't come: the signal paused, or the link lost them."
_UNCOUNTED = "Lines went missing while the computer was busy or asleep, so those that waited have no slot."
_NOT_ONE_PERIOD = "A period is not that of the pulses: a pulse was missed, or there was an extra edge."


class _Line(NamedTuple):
    reading: Decimal
    arrival: Observed
    steps: int
    """The number of slots since the line before, by the count of lines."""
    cause: str


class LineCounter(LinePlacer):
    """Placer of readings that come the header's period apart, or with none at the pace that it measures.

    With `back_to_back`, each reading is its own length in seconds.
    """

    def __init__(self, segment: Segment, clock: Clock, back_to_back: bool = False) -> None:
        super().__init__(segment, clock)
        self._tau0_s = segment.header.period_s
        self._gate_s = segment.header.gate_s
        self._back_to_back = back_to_back
        self._doubt_s = _ARRIVAL_DOUBT_S * clock.speed
        self._longest_hold_s = _LONGEST_HOLD_S * clock.speed
        self._knows_pace = self._tau0_s is not None
        self._doubted = False
        self._timed_steps = 0
        """The number of steps between timed lines that have been measured. `_timed_s` is their sum."""
        self._timed_s = 0.0
        self._arrivals: deque[Observed] = deque(maxlen=_STEPS_TO_DOUBT + 2)
        self._lines = 0
        self._first_s = math.inf
        self._held: list[_Line] = []
        self._backlog: list[_Line] = []
        """The lines since a stall of the computer. `_backlog_steps` is the sum of their steps."""
        self._backlog_steps = 0
        self._woke_s = 0.0
        self._emptied_s = math.inf
        """When the link was first seen empty after the last stall, which ended at `_woke_s`."""
        self._heard_s = math.inf
        self._last_s = 0.0
        self._untimed = 0
        """The number of slots counted since a line was last seen to come."""
        self._lost = 0.0
        self._cause = ""
        self._restarted = False
        if self._gate_s < _FINEST_COUNTED_S:
            text = "The lines have no time stamps, and come too fast for a single missing one to show."
            segment.notices.append(warning(text, code="lines_too_fast_to_count"))

    def add(self, reading: Decimal, arrival: Observed) -> Sequence[Placed]:
        self._watch_count(arrival)
        self._watch_pace(arrival)
        if self._back_to_back and abs((periods := float(reading) / self._pace_s) - 1) > _PACE_TOLERANCE:
            self._lost += max(periods, 0.0)
            self._cause = _NOT_ONE_PERIOD
            return [Placed(reading, None, arrival.by_s, _NOT_ONE_PERIOD)]
        if self._restarted and not self._held and self._has_waited(arrival):
            return [Placed(reading, None, arrival.by_s, RESET_IN_A_STALL)]
        line = _Line(reading, arrival, 1 + round(self._lost), self._cause)
        self._lost = 0.0
        self._cause = ""
        unwatched_s = arrival.by_s - max(arrival.after_s, self._heard_s)
        self._heard_s = arrival.by_s
        if unwatched_s > max(STALL_S * self._clock.speed, self._pace_s):
            self._woke_s = arrival.by_s
            self._emptied_s = math.inf
            placed = self._release() if self._knows_pace else []
            if self._segment.readings and not self._restarted:
                return placed + self._add_to_backlog(line)
        if self._backlog:
            return self._add_to_backlog(line)
        if self._knows_pace and not self._held and not self._is_late(line):
            return [self._place(line, 0)]
        self._held.append(line)
        if not self._knows_pace:
            enough = len(self._timed_steps_s()) >= _STEPS_FOR_PACE or len(self._held) >= _MOST_LINES_FOR_PACE
            return self._learn_pace() if enough else []
        overdue = arrival.by_s - self._held[0].arrival.by_s > self._longest_hold_s + 2 * self._pace_s
        in_bunches = self._pace_s < self._doubt_s  # So fast a stream shows no single steps.
        return self._release() if overdue and (in_bunches or self._comes_live()) else []

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlog)

    def link_was_empty(self, time_s: float) -> Sequence[Placed]:
        if self._backlog:
            self._emptied_s = min(self._emptied_s, time_s)
            overdue = time_s > self._last_s + (self._backlog_steps + 1) * self._pace_s + self._doubt_s
            settled = time_s > self._emptied_s + _HOLD_S * self._clock.speed
            return self._give_up_backlog() if overdue and settled else []
        if not (self._held and self._knows_pace):
            return []
        waited_s = time_s - self._held[0].arrival.by_s - _HOLD_S * self._clock.speed
        timed = any(self._is_timed(line.arrival) for line in self._held)
        return self._release() if waited_s > (0 if timed else 2 * self._pace_s) else []

    def flush(self) -> Sequence[Placed]:
        placed = self._learn_pace() if self._held and not self._knows_pace else []
        return placed + self._give_up_backlog() + self._release()

    def restart(self, cause: str) -> Sequence[Placed]:
        placed = self.flush()
        self._lost = 0.0
        self._cause = cause
        self._restarted = self._segment.readings > 0
        return placed

    def lose(self, cause: str, observed: Observed | None) -> Sequence[Placed]:
        if not self._restarted:
            self._lost += 1
            self._cause = cause
        return ()

    def _add_to_backlog(self, line: _Line) -> list[Placed]:
        """Hold the line, and place the backlog once it is clear that none of it is missing."""
        backlog = self._backlog
        backlog.append(line)
        self._backlog_steps += line.steps
        by_s = line.arrival.by_s
        room_s = max(self._pace_s - self._doubt_s, self._room_s(0))
        room_s += self._room_s(self._untimed + self._backlog_steps) - self._room_s(0)
        caught_up = by_s - (self._last_s + self._backlog_steps * self._pace_s) <= room_s
        # A link that is never empty shows no missing line, and the file mustn't wait for ever.
        never_empty = self._emptied_s == math.inf and by_s - self._woke_s > self._longest_hold_s
        return self._place_in_turn(self._take_backlog()) if caught_up or never_empty else []

    def _give_up_backlog(self) -> list[Placed]:
        """Keep the lines that waited with no slot, and hold those that were seen to come after them."""
        emptied_s = self._emptied_s
        lines = self._take_backlog()
        waited = [line for line in lines if line.arrival.after_s < emptied_s]
        steps = sum(line.steps for line in waited)
        if later := lines[len(waited) :]:
            self._held = [later[0]._replace(steps=later[0].steps + steps), *later[1:]]
        else:
            self._lost += steps
        return [Placed(line.reading, None, line.arrival.by_s, _UNCOUNTED) for line in waited]

    def _take_backlog(self) -> list[_Line]:
        lines = self._backlog
        self._backlog = []
        self._backlog_steps = 0
        self._emptied_s = math.inf
        return lines

    def _comes_live(self) -> bool:
        """Tell whether the newest held line came a step after the one before, and so not out of a backlog."""
        earlier, later = (line.arrival for line in self._held[-2:])
        return abs((later.by_s - earlier.by_s) / self._pace_s - 1) < 2 * _PACE_TOLERANCE

    def _is_late(self, line: _Line) -> bool:
        if not self._segment.readings or self._restarted:
            return False
        return line.arrival.after_s - (self._last_s + line.steps * self._pace_s) > self._room_s(self._untimed)

    def _room_s(self, untimed: int) -> float:
        """Return how late a line may seem, so many slots after one was seen to come."""
        error_s = CLOCK_ERROR * self._pace_s
        if self._tau0_s is None:
            error_s += self._doubt_s / max(self._timed_steps, 1)
        return max(self._pace_s / 2, self._doubt_s) + untimed * error_s

    def _release(self) -> list[Placed]:
        """Place the held lines. As many are missing before them as the least late of them is late."""
        held = self._held
        self._held = []
        due_s = self._last_s
        missing = math.inf
        for line in held:
            due_s += line.steps * self._pace_s
            late = (line.arrival.by_s - due_s) / self._pace_s
            missing = min(missing, round(late) if self._is_timed(line.arrival) else math.floor(late))
        placed = [self._place(line, max(0, int(missing))) for line in held[:1]]
        return placed + self._place_in_turn(held[1:])

    def _place_in_turn(self, lines: list[_Line]) -> list[Placed]:
        """Place lines that were held. One that is late even so is judged with those behind it."""
        placed: list[Placed] = []
        for index, line in enumerate(lines):
            if self._is_late(line):
                self._held = lines[index:]
                return placed + self._release()
            placed.append(self._place(line, 0))
        return placed

    def _place(self, line: _Line, missing: int) -> Placed:
        after_s, time_s, _ = line.arrival
        steps = line.steps + missing
        broken = self._restarted
        if not self._segment.readings:
            steps = 1
        elif broken:
            steps = max(LEAST_STEP_OVER_GAP, round((time_s - self._last_s) / self._pace_s))
        else:
            time_s = min(self._last_s + steps * self._pace_s, time_s)
            if time_s < after_s < time_s + max(self._pace_s / 2, self._doubt_s):
                time_s = after_s
        self._untimed = 0 if self._is_timed(line.arrival) else self._untimed + steps
        self._last_s = time_s
        self._restarted = False
        cause = (line.cause or _LATE) if steps > 1 else ""
        return Placed(line.reading, *self._count(steps, time_s), cause, broken=broken)

    def _timed_steps_s(self) -> list[float]:
        pairs = pairwise(line.arrival for line in self._held)
        return [b.by_s - a.by_s for a, b in pairs if self._is_timed(a) and self._is_timed(b)]

    def _learn_pace(self) -> list[Placed]:
        if steps_s := self._timed_steps_s():
            self._pace_s = max(statistics.median_low(steps_s), self._gate_s)
        elif len(self._held) > 1:
            text = "The first lines couldn't be timed, so τ0 is only roughly known: give it if you know it."
            self._doubt(warning(text, code="pace_not_measured"))
        held = self._held
        self._held = []
        self._knows_pace = True
        return self._place_in_turn(held)

    def _watch_pace(self, arrival: Observed) -> None:
        """Refine a pace that is measured, and doubt settings that the lines' arrival contradicts."""
        arrivals = self._arrivals
        if not self._is_timed(arrival):
            arrivals.clear()
            return
        if self._tau0_s is None and self._knows_pace and arrivals:
            step_s = arrival.by_s - arrivals[-1].by_s
            if abs(step_s / self._pace_s - 1) < _PACE_TOLERANCE:
                self._timed_steps += 1
                self._timed_s += step_s
                if self._timed_steps >= _STEPS_FOR_PACE:
                    self._pace_s = self._timed_s / self._timed_steps
        arrivals.append(arrival)
        in_a_burst = len({each.after_s for each in arrivals}) <= len(arrivals) // 2
        if len(arrivals) == arrivals.maxlen and not (self._doubted or in_a_burst):
            # A TICC may send its lines in pairs, so the steps are taken over two.
            steps_s = [(arrivals[n + 2].by_s - arrivals[n].by_s) / 2 for n in range(_STEPS_TO_DOUBT)]
            self._check_steps(min(steps_s), max(steps_s))

    def _watch_count(self, arrival: Observed) -> None:
        """Doubt the settings if far more lines have come than they allow. They may be too fast to time."""
        self._lines += 1
        self._first_s = min(self._first_s, arrival.by_s)
        elapsed_s = arrival.by_s - self._first_s
        if not self._doubted and elapsed_s > self._longest_hold_s:
            allowed = (
                (1 + _PACE_TOLERANCE) * (elapsed_s + self._longest_hold_s) / (self._tau0_s or self._gate_s)
            )
            if self._lines > allowed + _STEPS_TO_DOUBT:
                self._check_steps(elapsed_s / self._lines, elapsed_s / self._lines)

    def _check_steps(self, shortest_s: float, longest_s: float) -> None:
        """Doubt the settings if the last few steps are alike, and none of them fits."""
        if longest_s >= (1 + _PACE_TOLERANCE) * shortest_s:
            return
        entered_s = self._tau0_s or self._gate_s
        least_s = (1 - _PACE_TOLERANCE / 2) * entered_s
        most_s = (1 + _PACE_TOLERANCE / 2) * entered_s
        if self._tau0_s is None:
            most_s = (1 + _LONGEST_DEAD_SHARE) * entered_s + _LONGEST_DEAD_S
        if shortest_s > most_s + self._doubt_s / 2 or longest_s < least_s - self._doubt_s / 2:
            question = warning(
                "Lines come every {}, but {} was entered as {}: start again if that is wrong.",
                format_quantity((shortest_s + longest_s) / 2, "s", 2),
                "τ0" if self._tau0_s else "the gate",
                format_quantity(entered_s, "s"),
                code="pace_contradicts_settings",
            )
            self._doubt(question)

    def _doubt(self, notice: Notice) -> None:
        self._doubted = True
        self._segment.notices.append(notice)
