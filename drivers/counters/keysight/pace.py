"""A check of a 53230A's count of readings against the clock, since it neither numbers nor times them.

The count gives the slots. The computer's clock only shows whether the counter has paused, and how long its
dead time is. Each look at the counter's memory sets hard bounds on when the newest reading ended, so a late
look makes the bounds wide, and never makes a gap.
"""

import math
from typing import NamedTuple

from tauscope.drivers.counters.scpi_series import pulses_misfit
from tauscope.drivers.faults import Fault

_CLOCK_ERROR = 2e-4
"""The rates of the computer's clock and of the start pulses may differ by this fraction."""
_PACE_ERROR = 0.05
"""A measured pace is used once it is known to this fraction."""
_PACE_DRIFT = 1e-3
"""The pace may change by this fraction while the computer isn't looking."""
_EDGE_PERIODS = 3
"""Until the pace is known, time beyond the gate and so many periods of the signal may be a pause."""
_FEWEST_WAITING = 3
"""Number of new readings that shows a wait for the computer. A look that comes in time finds fewer."""
_LEAST_PAUSE_S = 0.5
"""A counter may be this slow to put a frequency in its memory, so a shorter pause goes unseen."""
_PULSE_TOLERANCE = 0.25
"""A start pulse may be seen this many slots away from its place."""
_PAUSED = "The counter paused while it should have been measuring: it may have lost its signal."


class Look(NamedTuple):
    """The number of new readings that the counter held, at some moment between these two times."""

    asked_s: float
    answered_s: float
    stored: int


class Position(NamedTuple):
    """The next reading's slot and beginning, and the step at which the others follow."""

    slot: int
    began_s: float
    step_s: float

    def after(self, count: int) -> "Position":
        """Return the position of the reading that is so many later."""
        return Position(self.slot + count, self.began_s + count * self.step_s, self.step_s)


class Pace:
    """Numbering of one series. `least_s` is the gate, or with `pulses` the period of the start pulses."""

    def __init__(self, least_s: float, started_s: float, *, pulses: bool) -> None:
        self._least_s = least_s
        self._pulses = pulses
        self.step_s = least_s
        self.step_error_s = 0.0 if pulses else math.inf
        """The most that `step_s`, the time from one reading to the next, may be wrong by."""
        self._looked_s = started_s
        self._slots = 0
        self._began_s = self._earliest_s = self._latest_s = 0.0
        """The newest reading began at about the first of these times, and certainly between the others."""
        self._origin = (0, 0.0, 0.0)
        """`_slots`, `_earliest_s` and `_latest_s` after the first readings."""

    def saw_nothing(self, look: Look) -> None:
        """Note a look that found no new reading."""
        self._looked_s = look.asked_s

    def place(self, look: Look, lasted_s: float, edge_s: float, *, overflowed: bool, ended: bool) -> Position:
        """Place the new readings, of which the newest took `lasted_s`. Raise a `Fault` if in doubt.

        `edge_s` is the period of the signal.
        """
        count = look.stored
        first = not self._slots
        looked_s = self._looked_s - lasted_s
        self._looked_s = look.asked_s
        asked_s = look.asked_s - lasted_s
        latest_s = look.answered_s - lasted_s
        if ended:  # The last reading of a series may be long past.
            asked_s = looked_s
        if first and count > 1 and not (self._pulses or overflowed):
            self.step_s = max(self._least_s, (asked_s - looked_s) / count)
        step_s = self.step_s
        earliest_s = min(max(looked_s + (count - 1) * self._least_s, asked_s - step_s), latest_s)
        # A stall of the computer may have delayed the reply, so the later bound says little.
        middle_s = min((earliest_s + latest_s) / 2, earliest_s + step_s / 2)
        steps = count
        if overflowed and not first:
            steps = max(count + 1, round((middle_s - self._began_s) / step_s))
        elif self._pulses:
            steps = self._count_pulses(count, looked_s, asked_s, latest_s)
        elif not overflowed:
            self._check_no_pause(count, looked_s, asked_s, edge_s)

        began_s = middle_s if first else min(max(self._began_s + steps * step_s, earliest_s), latest_s)
        if not first and steps == count:
            if not self._pulses:  # A signal that has just gone makes the newest reading seem late.
                paced_s = self._began_s + count * (step_s + self.step_error_s) * (1 + _PACE_DRIFT)
                began_s = min(began_s, max(paced_s, earliest_s - _LEAST_PAUSE_S))
            step_s = max((began_s - self._began_s) / count, self._least_s / 2)
            began_s = self._began_s + count * step_s
        if self._pulses and not first:  # The pulses keep their grid, so the bounds only get tighter.
            span_s = steps * self._least_s
            earliest_s = max(earliest_s, self._earliest_s + span_s * (1 - _CLOCK_ERROR))
            latest_s = min(latest_s, self._latest_s + span_s * (1 + _CLOCK_ERROR))
        self._slots += steps
        self._began_s = began_s
        self._earliest_s = earliest_s
        self._latest_s = latest_s
        self._learn(first)
        return Position(self._slots - count, began_s - (count - 1) * step_s, step_s)

    def _check_no_pause(self, count: int, looked_s: float, asked_s: float, edge_s: float) -> None:
        """Raise a `Fault` if the readings are too few for the time that has passed."""
        step_s = self.step_s
        longest_s = step_s + self.step_error_s
        if self.step_error_s >= _PACE_ERROR * step_s:
            if count < _FEWEST_WAITING:
                return
            if longest_s == math.inf or asked_s - looked_s > _LEAST_PAUSE_S:
                usual_s = self._least_s + _EDGE_PERIODS * edge_s
                longest_s = min(longest_s, max(usual_s, step_s - self.step_error_s))
            step_s = self._least_s
        before_s = self._latest_s if self._slots else looked_s
        due_s = before_s + count * longest_s * (1 + _PACE_DRIFT) + max(step_s / 2, _LEAST_PAUSE_S)
        if max(looked_s + (count - 1) * step_s, asked_s - longest_s) > due_s:
            raise Fault(_PAUSED)

    def _count_pulses(self, count: int, looked_s: float, asked_s: float, latest_s: float) -> int:
        """Return how many start pulses there were for `count` readings, since one may have been missed."""
        tau0_s = self._least_s
        margin_s = _PULSE_TOLERANCE * tau0_s
        short_s = tau0_s * (1 - _CLOCK_ERROR)
        earliest_s = looked_s + (count - 1) * short_s  # This holds even if pulses were missed.
        if latest_s + margin_s < earliest_s:
            raise pulses_misfit(tau0_s)
        if not self._slots:
            return count
        fewest = math.ceil((earliest_s - self._latest_s - margin_s) / (tau0_s * (1 + _CLOCK_ERROR)))
        most = math.floor((latest_s - self._earliest_s + margin_s) / short_s)
        certain = math.floor((asked_s - self._latest_s - margin_s) / (tau0_s * (1 + _CLOCK_ERROR)))
        if most < max(fewest, count):
            raise pulses_misfit(tau0_s)
        if certain > max(fewest, count) or count < fewest < most:
            raise Fault("A start pulse was missed while the computer was busy, so it can't tell which one.")
        return max(fewest, count)

    def _learn(self, first: bool) -> None:
        if first:
            self._origin = (self._slots, self._earliest_s, self._latest_s)
        elif not self._pulses:
            slots, earliest_s, latest_s = self._origin
            shortest_s = (self._earliest_s - latest_s) / (self._slots - slots)
            longest_s = (self._latest_s - earliest_s) / (self._slots - slots)
            self.step_s = max((shortest_s + longest_s) / 2, self._least_s)
            self.step_error_s = (longest_s - shortest_s) / 2
