"""Lines with no time stamp are counted, as in a file. The computer's clock shows where some are missing.

A line is late only if the link was seen empty after it was due. So lines that wait for a busy computer make
no gap. A late line is held for a moment, since those behind it may make up for it, as after a stall.
"""

import math
import statistics
from collections import deque
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.lines.placing import Heard, Placed, Placer
from tauscope.drivers.acquisition.slot_timing import LEAST_STEP_OVER_GAP, SLACK_S

_ARRIVAL_DOUBT_S = 0.04
"""The link is looked at in slices of 25 ms, and a USB adapter holds bytes back for up to 16 ms."""
_HOLD_S, _LONGEST_HOLD_S = 0.3, 2.0
"""Late lines are held for the first time, or for the second if the link is never empty."""
_CLOCK_ERROR = 1e-4
_STEPS_FOR_PACE, _MOST_LINES_FOR_PACE = 3, 50
_PACE_TOLERANCE = 0.25
_STEPS_TO_DOUBT = 5
_LONGEST_DEAD_SHARE, _LONGEST_DEAD_S = 0.5, 0.2
"""A counter's dead time is less than this share of its gate, plus these seconds."""
_LATE = "Lines didn't come: the signal paused, or the link lost them."
_NOT_ONE_PERIOD = "A period is not that of the pulses: a pulse was missed, or there was an extra edge."


class _Line(NamedTuple):
    reading: Decimal
    heard: Heard
    steps: int
    """By the count of lines, it lies this many slots after the one before."""
    cause: str


class LineCounter(Placer):
    """This places readings `tau0_s` apart, or with None at the pace that it measures.

    `speed` is that of the clock. With `back_to_back`, each reading is its own length in seconds.
    """

    def __init__(self, tau0_s: float | None, gate_s: float, speed: float, back_to_back: bool = False) -> None:
        self.pace_s = tau0_s or gate_s
        self._tau0_s, self._gate_s, self._speed, self._back_to_back = tau0_s, gate_s, speed, back_to_back
        self._knows_pace = tau0_s is not None
        self._steps, self._steps_s = 0, 0.0
        """So many steps between timed lines have been measured, and they add up to this."""
        self._arrivals: deque[Heard] = deque(maxlen=_STEPS_TO_DOUBT + 2)
        self._count, self._first_s = 0, math.inf
        self._held: list[_Line] = []
        self._slot, self._last_s = -1, 0.0
        self._untimed = 0
        """This many slots have been counted since a line was last seen to come."""
        self._lost, self._cause, self._restarted = 0.0, "", False

    def add(self, reading: Decimal, heard: Heard) -> list[Placed]:
        self._watch_pace(heard)
        if self._back_to_back and abs((periods := float(reading) / self.pace_s) - 1) > _PACE_TOLERANCE:
            self._lost, self._cause = self._lost + max(periods, 0.0), _NOT_ONE_PERIOD
            return [Placed(reading, None, heard.by_s, _NOT_ONE_PERIOD)]
        line = _Line(reading, heard, 1 + round(self._lost), self._cause)
        self._lost, self._cause = 0.0, ""
        if self._knows_pace and not self._held and not self._is_late(line):
            return [self._place(line, 0)]
        self._held.append(line)
        if not self._knows_pace:
            enough = len(self._timed_steps_s()) >= _STEPS_FOR_PACE or len(self._held) >= _MOST_LINES_FOR_PACE
            return self._learn_pace() if enough else []
        overdue = heard.by_s - self._held[0].heard.by_s > _LONGEST_HOLD_S * self._speed + 2 * self.pace_s
        in_bunches = self.pace_s < _ARRIVAL_DOUBT_S * self._speed  # So fast a stream shows no single steps.
        return self._release() if overdue and (in_bunches or self._comes_live()) else []

    def link_was_empty(self, time_s: float) -> list[Placed]:
        if not (self._held and self._knows_pace):
            return []
        waited_s = time_s - self._held[0].heard.by_s - _HOLD_S * self._speed
        timed = any(self._is_timed(line.heard) for line in self._held)
        return self._release() if waited_s > (0 if timed else 2 * self.pace_s) else []

    def flush(self) -> list[Placed]:
        placed = self._learn_pace() if self._held and not self._knows_pace else []
        return placed + self._release()

    def restart(self, cause: str) -> list[Placed]:
        placed = self.flush()
        self._lost, self._cause, self._restarted = 0.0, cause, self._slot >= 0
        return placed

    def lose_line(self, cause: str) -> None:
        if not self._restarted:
            self._lost, self._cause = self._lost + 1, cause

    def _comes_live(self) -> bool:
        """Tell whether the newest held line came a step after the one before, and so not out of a backlog."""
        earlier, later = (line.heard for line in self._held[-2:])
        return abs((later.by_s - earlier.by_s) / self.pace_s - 1) < 2 * _PACE_TOLERANCE

    def _is_timed(self, heard: Heard) -> bool:
        return heard.by_s - heard.after_s <= SLACK_S * self._speed

    def _is_late(self, line: _Line) -> bool:
        if self._slot < 0 or self._restarted:
            return False
        error_s = _CLOCK_ERROR * self.pace_s
        if self._tau0_s is None:
            error_s += _ARRIVAL_DOUBT_S * self._speed / max(self._steps, 1)
        room_s = max(self.pace_s / 2, _ARRIVAL_DOUBT_S * self._speed) + self._untimed * error_s
        return line.heard.after_s - (self._last_s + line.steps * self.pace_s) > room_s

    def _release(self) -> list[Placed]:
        """Place the held lines. As many are missing before them as the least late of them is late."""
        held, self._held = self._held, []
        due_s, missing = self._last_s, math.inf
        for line in held:
            due_s += line.steps * self.pace_s
            late = (line.heard.by_s - due_s) / self.pace_s
            missing = min(missing, round(late) if self._is_timed(line.heard) else math.floor(late))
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
        heard, steps, broken = line.heard, line.steps + missing, self._restarted
        if self._slot < 0:
            steps, time_s = 1, heard.by_s
        elif broken:
            steps = max(LEAST_STEP_OVER_GAP, round((heard.by_s - self._last_s) / self.pace_s))
            time_s = heard.by_s
        else:
            time_s = min(self._last_s + steps * self.pace_s, heard.by_s)
            if time_s < heard.after_s < time_s + max(self.pace_s / 2, _ARRIVAL_DOUBT_S * self._speed):
                time_s = heard.after_s
        self._untimed = 0 if self._is_timed(heard) else self._untimed + steps
        self._slot, self._last_s, self._restarted = self._slot + steps, time_s, False
        return Placed(
            line.reading, self._slot, time_s, (line.cause or _LATE) if steps > 1 else "", None, broken
        )

    def _timed_steps_s(self) -> list[float]:
        pairs = pairwise(line.heard for line in self._held)
        return [b.by_s - a.by_s for a, b in pairs if self._is_timed(a) and self._is_timed(b)]

    def _learn_pace(self) -> list[Placed]:
        if steps_s := self._timed_steps_s():
            self.pace_s = max(statistics.median_low(steps_s), self._gate_s)
        elif len(self._held) > 1:
            self.doubt = (
                "The first lines couldn't be timed, so τ0 is only roughly known: give it if you know it."
            )
        held, self._held, self._knows_pace = self._held, [], True
        return self._place_in_turn(held)

    def _watch_pace(self, heard: Heard) -> None:
        """Refine a pace that is measured, and doubt settings that the lines' arrival contradicts."""
        arrivals = self._arrivals
        self._watch_count(heard)
        if not self._is_timed(heard):
            arrivals.clear()
            return
        if self._tau0_s is None and self._knows_pace and arrivals:
            step_s = heard.by_s - arrivals[-1].by_s
            if abs(step_s / self.pace_s - 1) < _PACE_TOLERANCE:
                self._steps, self._steps_s = self._steps + 1, self._steps_s + step_s
                if self._steps >= _STEPS_FOR_PACE:
                    self.pace_s = self._steps_s / self._steps
        arrivals.append(heard)
        in_a_burst = len({each.after_s for each in arrivals}) <= len(arrivals) // 2
        if len(arrivals) == arrivals.maxlen and not (self.doubt or in_a_burst):
            # A TICC may send its lines in pairs, so the steps are taken over two.
            steps_s = [(arrivals[n + 2].by_s - arrivals[n].by_s) / 2 for n in range(_STEPS_TO_DOUBT)]
            self.doubt = self._contradiction(min(steps_s), max(steps_s))

    def _watch_count(self, heard: Heard) -> None:
        """Doubt the settings if far more lines have come than they allow. They may be too fast to time."""
        self._count, self._first_s = self._count + 1, min(self._first_s, heard.by_s)
        elapsed_s, entered_s = heard.by_s - self._first_s, self._tau0_s or self._gate_s
        if not self.doubt and elapsed_s > _LONGEST_HOLD_S * self._speed:
            allowed = (1 + _PACE_TOLERANCE) * (elapsed_s + _LONGEST_HOLD_S * self._speed) / entered_s
            if self._count > allowed + _STEPS_TO_DOUBT:
                self.doubt = self._contradiction(elapsed_s / self._count, elapsed_s / self._count)

    def _contradiction(self, shortest_s: float, longest_s: float) -> str:
        """Return a warning if the last few steps are alike, and none of them fits the settings."""
        if longest_s >= (1 + _PACE_TOLERANCE) * shortest_s:
            return ""
        entered_s, room_s = self._tau0_s or self._gate_s, _ARRIVAL_DOUBT_S * self._speed / 2
        most_s = (1 + _PACE_TOLERANCE / 2) * entered_s
        if self._tau0_s is None:
            most_s = (1 + _LONGEST_DEAD_SHARE) * entered_s + _LONGEST_DEAD_S
        if shortest_s <= most_s + room_s and longest_s >= (1 - _PACE_TOLERANCE / 2) * entered_s - room_s:
            return ""
        seen, entered = format_quantity((shortest_s + longest_s) / 2, "s", 2), format_quantity(entered_s, "s")
        what = "τ0" if self._tau0_s else "the gate"
        return f"Lines come every {seen}, but {what} was entered as {entered}: start again if that is wrong."
