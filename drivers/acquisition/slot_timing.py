"""This module works out a reading's slot from the computer's clock, for a counter that has none to ask."""

import math
import statistics
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from decimal import Decimal

from tauscope.core.units import format_duration, format_quantity
from tauscope.drivers.acquisition.leg import Leg
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Observed
from tauscope.drivers.faults import Fault, Misfit

SLACK_S = 0.1
"""A computer may be this late without a gap being declared. The reading's true time is still stored."""
LEAST_STEP_OVER_GAP = 2
"""A gap is at least one whole slot, so the readings on its two sides are at least two slots apart."""

_BUSY = "A reading has no slot: the computer was busy or asleep, so it can't tell when it was taken."
_MARGIN_S = 2.0
"""A reading may be this late before it is given up. That allows for auto level and a slow link."""
SLOW_SIGNAL_MARGIN_S = 25.0
"""A first reading may be this late, since the signal may be slow. That is five periods of 0.2 Hz."""
_LINE_MARGIN_S, _LINE_MARGIN = 0.075, 0.05
"""Printed lines may come this many seconds, plus this part of the gate, further apart than is usual."""
_LONGEST_MARGIN_S, _LONGEST_MARGIN_WITHOUT_GATE_S = 64.0, 2000.0
"""The margin for a first reading doubles up to this. With digits arming the gate may be 1000 s."""
_GATE_TOLERANCE = 0.1
"""A true gate may differ from the one set by this part, because it ends on an edge of the signal."""
_EDGE_PERIODS = 4
"""A counter may wait this many periods of the signal for the edges that open and close its gate."""
_POLL_S = 0.05
_STEPS_REMEMBERED, _STEPS_FOR_PACE = 15, 3
"""The pace is the median of the last steps. It takes three to outvote one that was late."""
_UNKNOWN_PACE_FACTOR, _UNKNOWN_PACE_SLACKS = 2, 5
"""Until the pace is known, a step may take twice the counting time, and a slow link this many slacks more."""

_POLLS_A_SLOT, _LONGEST_POLL_S = 20, 0.25
_CLOCK_ERROR = 1e-4
"""The rate of a computer's clock may be wrong by this fraction."""
_FASTEST_PULL = 10 * _CLOCK_ERROR
"""The grid follows the pulses no faster than this, so that a wrong τ0 shows."""
_PULSE_TOLERANCE = 0.25
"""A start pulse may be seen this many slots away from its place on the grid."""
_STRAYS_FOR_NEW_GRID = 3
"""This many pulses in a row off the grid mean that it has moved."""
_LATE_ARMING, _LATEST_SAMPLE = 0.1, 0.5
"""The computer arms for a slot until this part of it has passed, and must have the sample by this part."""


@dataclass(frozen=True, slots=True)
class Wait:
    """This says how to wait for a reading."""

    expected_s: float
    """It can't be ready sooner."""
    patience_s: float
    """After this long, it is overdue."""
    poll_s: float
    """This is the longest pause between polls, once it may be ready."""
    for_ever: bool = False
    """An overdue reading is reported, and still awaited."""
    mention_s: float = math.inf
    """After this long, the operator is told that a slow signal may be the reason for the wait."""


class Timing(ABC):
    """A timing says when to arm the counter, how long to wait, and which slot a reading belongs in."""

    paced = False
    """If this is set, every reading has its pause, and not only the one after a fault."""

    def __init__(self, leg: Leg, clock: Clock) -> None:
        self._leg, self._clock = leg, clock

    def pause_s(self, after_fault: bool) -> float:
        """Return how long to wait before arming the counter."""
        return 0.0

    @abstractmethod
    def wait(self) -> Wait:
        """Return how to wait for the next reading."""

    @abstractmethod
    def place(self, reading: Decimal, observed: Observed, after_fault: bool) -> tuple[int, float]:
        """Return the reading's slot and time, or raise a `Fault` if they can't be known."""

    @property
    def pace_s(self) -> float | None:
        """This is the time from one reading to the next, once it is known."""
        return None

    @property
    def step_s(self) -> float:
        """This is the time between slots as the readings so far show it, or the gate before the first."""
        return self._leg.period_s

    def buffered_wait(self) -> Wait:
        """Return how to wait for a counter that goes on by itself, whose readings `place` never sees."""
        if not self._leg.readings:
            return self.wait()
        edges_s = _EDGE_PERIODS / (self._leg.header.nominal_hz or math.inf)
        return Wait(0.0, LEAST_STEP_OVER_GAP * self.step_s + edges_s + _MARGIN_S, _POLL_S)

    def is_slow_step(self, step_s: float) -> bool:
        """Tell whether two printed lines lie further apart than the settings explain."""
        return False

    def take_pace(self, step_s: float) -> str:
        """Accept that lines come this slowly, and return what the operator should be asked, if anything."""
        return ""

    def notice(self, text: str) -> None:
        """Record something that whoever analyses the run should know."""
        self._leg.notice(text)

    def overdue(self) -> None:  # noqa: B027
        """Take note that a reading was given up."""


class FreeRunning(Timing):
    """Each frequency or period reading starts when the last has been fetched."""

    def __init__(
        self, leg: Leg, clock: Clock, gate_s: float | None, overhead_s: float, external: bool
    ) -> None:
        super().__init__(leg, clock)
        self._gate_s, self._overhead_s, self._external = gate_s, overhead_s, external
        self._steps_s: deque[float] = deque(maxlen=_STEPS_REMEMBERED)
        self._typical_s: float | None = None
        self._last_s = 0.0
        self._signal_hz = leg.header.nominal_hz
        self._margin_s = _MARGIN_S if self._signal_hz else SLOW_SIGNAL_MARGIN_S
        self._wait: Wait | None = None

    @property
    def _period_s(self) -> float:
        gate_s = self._leg.header.gate_s
        measured_s = self._leg.period_s
        return measured_s if measured_s > gate_s else self._typical_s or gate_s + self._overhead_s

    @property
    def _edges_s(self) -> float:
        return _EDGE_PERIODS / (self._signal_hz or math.inf)

    @property
    def pace_s(self) -> float | None:
        return self._period_s if self._typical_s else None

    def is_slow_step(self, step_s: float) -> bool:
        usual_s = (1 + _LINE_MARGIN) * self._leg.header.gate_s + self._overhead_s + self._edges_s
        return not self._external and step_s > usual_s + _LINE_MARGIN_S * self._clock.speed

    def take_pace(self, step_s: float) -> str:
        self._steps_s.extend([step_s] * _STEPS_FOR_PACE)
        self._typical_s, self._wait = step_s, None
        if self._gate_s is None:
            return ""
        step, gate = format_quantity(step_s, "s", 3), format_quantity(step_s - self._overhead_s, "s", 2)
        return (
            f"Lines come every {step}: is the gate {gate}? The correction for dead time goes by the gate "
            f"that was entered, {format_quantity(self._gate_s, 's')}, so start again if that is wrong."
        )

    def pause_s(self, after_fault: bool) -> float:
        """A fault leaves a gap, and a gap is at least one whole slot."""
        if not (after_fault and self._leg.readings) or self._external:
            return 0.0
        return self._last_s + LEAST_STEP_OVER_GAP * self._period_s - self._clock.now()

    def wait(self) -> Wait:
        if self._wait is None:
            gate_s = self._gate_s or 0.0
            taking_s = gate_s
            if self._leg.readings and (self._external or not gate_s):
                taking_s = LEAST_STEP_OVER_GAP * self._period_s  # The counter may miss one arming pulse.
            elif self._leg.readings:
                taking_s = max(self._leg.header.gate_s, self._typical_s or 0.0)
            counting_s = (1 + _GATE_TOLERANCE) * taking_s + self._edges_s
            patience_s, mention_s = counting_s + self._margin_s, counting_s + _MARGIN_S
            if self._external:
                patience_s = mention_s
            if self._external or self._margin_s != SLOW_SIGNAL_MARGIN_S:  # Once given up, it is no signal.
                mention_s = math.inf
            self._wait = Wait(gate_s + self._overhead_s, patience_s, _POLL_S, self._external, mention_s)
        return self._wait

    def overdue(self) -> None:
        if not self._leg.readings:  # The signal may be slow, or the digits many.
            longest_s = _LONGEST_MARGIN_S if self._gate_s else _LONGEST_MARGIN_WITHOUT_GATE_S
            self._margin_s = min(2 * self._margin_s, longest_s)
            self._wait = None

    def place(self, reading: Decimal, observed: Observed, after_fault: bool) -> tuple[int, float]:
        slack_s = SLACK_S * self._clock.speed
        if len(self._steps_s) < _STEPS_FOR_PACE:
            self._margin_s, self._wait = _MARGIN_S, None
            if reading > 0:
                self._signal_hz = float(reading if self._leg.header.unit == "Hz" else 1 / reading)
        time_s = self._opened_s(observed, slack_s)
        if not self._leg.readings:
            self._last_s = time_s
            return 0, time_s

        gate_s, step_s = self._leg.header.gate_s, time_s - self._last_s
        doubt_s = observed.ready_s[1] - observed.ready_s[0] + slack_s
        if not observed.armed_s and step_s < (1 - _GATE_TOLERANCE) * gate_s - doubt_s:
            raise Misfit(
                f"Readings come too fast for a gate of {format_duration(gate_s)}: enter the true gate."
            )
        late = step_s > self._longest_step_s(observed, slack_s)
        if not after_fault:
            self._steps_s.append(step_s)
            if len(self._steps_s) >= _STEPS_FOR_PACE:
                self._typical_s = max(statistics.median_low(self._steps_s), gate_s)
        self._last_s = time_s
        steps = max(LEAST_STEP_OVER_GAP, round(step_s / self._period_s)) if late or after_fault else 1
        return self._leg.slots - 1 + steps, time_s

    def _opened_s(self, observed: Observed, slack_s: float) -> float:
        """Return when the reading's gate opened."""
        gate_s, (busy_s, ready_s) = self._leg.header.gate_s, observed.ready_s
        if observed.armed_s is None:
            if ready_s - busy_s > max(gate_s / 2, slack_s):
                raise Fault(_BUSY)
            return ready_s - gate_s
        asked_s, armed_s = observed.armed_s
        if self._typical_s and armed_s - asked_s > self._typical_s + slack_s:
            raise Fault(_BUSY)
        on_an_edge = self._external or self._edges_s > _EDGE_PERIODS * slack_s
        waited = on_an_edge or busy_s - asked_s > self._longest_step_s(observed, slack_s)
        return max(asked_s, busy_s - gate_s) if waited else asked_s

    def _longest_step_s(self, observed: Observed, slack_s: float) -> float:
        """Return the longest time from one reading to the next that is no gap. It allows half a period."""
        if self._typical_s:
            return self._typical_s + max(self._typical_s / 2, slack_s)
        # The pace isn't known yet. A link or a slow signal may add to it, and an arming signal sets it.
        least_s = self._leg.header.gate_s + self._overhead_s
        if self._external:
            return math.inf
        if observed.armed_s is None:
            return least_s + max(least_s / 2, slack_s)
        # Auto level adds to the time that the counter is seen to be busy.
        counting_s = min(observed.ready_s[0] - observed.armed_s[0], least_s + _MARGIN_S)
        longest_s = _UNKNOWN_PACE_FACTOR * max(least_s, counting_s)
        return longest_s + self._edges_s + _UNKNOWN_PACE_SLACKS * slack_s


def _interval_wait(tau0_s: float, stop_period_s: float, slots: int) -> Wait:
    """Return the wait for an interval that starts within this many slots."""
    return Wait(0.0, slots * tau0_s + stop_period_s + _MARGIN_S, min(tau0_s / _POLLS_A_SLOT, _LONGEST_POLL_S))


class StartPulses(Timing):
    """Pulses `tau0_s` apart start the intervals, so the computer only has to tell which pulse it was."""

    def __init__(self, leg: Leg, clock: Clock, tau0_s: float, stop_period_s: float) -> None:
        super().__init__(leg, clock)
        self._tau0_s = tau0_s
        self._wait = _interval_wait(tau0_s, stop_period_s, LEAST_STEP_OVER_GAP)  # One pulse may be missed.
        self._pulse_s = 0.0
        """This is when the last reading's pulse came, plus the counter's delay."""
        self._strays = 0

    @property
    def pace_s(self) -> float | None:
        return self._tau0_s

    def wait(self) -> Wait:
        return self._wait

    def place(self, reading: Decimal, observed: Observed, after_fault: bool) -> tuple[int, float]:
        tau0_s, lasted_s = self._tau0_s, max(float(reading), 0.0)  # A negative interval ends at its start.
        low_s, high_s = (moment_s - lasted_s for moment_s in observed.ready_s)
        if not self._leg.readings or self._strays >= _STRAYS_FOR_NEW_GRID:
            if high_s - low_s > tau0_s / 2:
                raise Fault(
                    f"{_BUSY[:-1]}; or the link is too slow for pulses {format_duration(tau0_s)} apart."
                )
            return self._start_grid((low_s + high_s) / 2)
        first = math.ceil(max(1, (low_s - self._pulse_s) / tau0_s - _PULSE_TOLERANCE))
        last = math.floor((high_s - self._pulse_s) / tau0_s + _PULSE_TOLERANCE)
        if last > first:
            raise Fault(_BUSY)
        if last < first:
            self._strays += 1
            raise Misfit(
                f"The start pulses are not {format_duration(tau0_s)} apart: enter their period, "
                "or let the computer set the pace if the start signal is fast."
            )
        if first * _CLOCK_ERROR > _PULSE_TOLERANCE:
            slot = self._leg.first_slot + self._leg.slots - 1 + first
            self._leg.notice(f"The gap before slot {slot} may be a few slots out.")
        expected_s, limit_s = self._pulse_s + first * tau0_s, _FASTEST_PULL * first * tau0_s
        error_s = min(max(expected_s, low_s), high_s) - expected_s
        self._pulse_s, self._strays = expected_s + min(max(error_s, -limit_s), limit_s), 0
        return self._leg.slots - 1 + first, self._pulse_s

    def _start_grid(self, pulse_s: float) -> tuple[int, float]:
        slot = 0
        if self._leg.readings:
            slot = (
                self._leg.slots
                - 1
                + max(LEAST_STEP_OVER_GAP, round((pulse_s - self._pulse_s) / self._tau0_s))
            )
            self._leg.notice(
                f"Before slot {self._leg.first_slot + slot} the start pulses left their grid: "
                "they jumped, or τ0 is wrong."
            )
        self._pulse_s, self._strays = pulse_s, 0
        return slot, pulse_s


class ComputerPaced(Timing):
    """The computer arms the counter every `tau0_s`, for an interval between two fast signals."""

    paced = True

    def __init__(self, leg: Leg, clock: Clock, tau0_s: float, stop_period_s: float) -> None:
        super().__init__(leg, clock)
        self._tau0_s = tau0_s
        self._wait = _interval_wait(tau0_s, stop_period_s, 1)
        self._origin_s = 0.0
        self._slot = 0

    def pause_s(self, after_fault: bool) -> float:
        now_s = self._clock.now()
        if not self._leg.readings:
            self._origin_s = now_s
            return 0.0
        self._slot = max(self._slot + 1, math.ceil((now_s - self._origin_s) / self._tau0_s - _LATE_ARMING))
        return self._origin_s + self._slot * self._tau0_s - now_s

    def wait(self) -> Wait:
        return self._wait

    def place(self, reading: Decimal, observed: Observed, after_fault: bool) -> tuple[int, float]:
        armed_s = observed.armed_s or observed.ready_s
        if (
            max(armed_s[1], observed.ready_s[0]) - self._origin_s
            > (self._slot + _LATEST_SAMPLE) * self._tau0_s
        ):
            raise Fault(
                "A reading has no slot: the computer, the link or the start signal was too late for it."
            )
        if not self._leg.readings:
            self._leg.notice(
                "The computer timed these samples, to some milliseconds. That error times the fractional "
                "frequency difference of the two signals adds to the phase: 1 ps for 1 ms and 1e-9."
            )
        return self._slot, armed_s[0]
