"""Which slot a reading belongs in. The counters have no clock to ask, so it follows from the computer's."""

import math
import statistics
from abc import ABC, abstractmethod
from collections import deque

from tauscope.core.units import format_duration
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.sources import Sample, Wait
from tauscope.drivers.clock import Clock
from tauscope.drivers.faults import Fault, Misfit

SLACK_S = 0.1
"""A computer may be this late without a gap being declared. The reading's true time is still stored."""

_BUSY = "A reading was dropped: the computer was busy or asleep, so it can't tell when it was taken."
_MARGIN_S = 2.0
_CLOCK_ERROR = 1e-4


class Timing(ABC):
    paced = False
    """Every reading has its pause, and not only the one after a fault."""

    def __init__(self, run: Run, clock: Clock) -> None:
        self._run, self._clock = run, clock

    def pause_s(self, after_fault: bool) -> float:
        """How long to wait before arming the counter."""
        return 0.0

    @abstractmethod
    def wait(self) -> Wait: ...

    @abstractmethod
    def place(self, sample: Sample, after_fault: bool) -> tuple[int, float]:
        """The sample's slot and time, or a `Fault` if they can't be known."""

    def overdue(self) -> None:  # noqa: B027
        """Told when a reading was given up."""


class FreeRunning(Timing):
    """Frequency or period: each reading starts when the last has been fetched."""

    def __init__(
        self, run: Run, clock: Clock, gate_s: float | None, overhead_s: float, external: bool
    ) -> None:
        super().__init__(run, clock)
        self._gate_s, self._overhead_s, self._external = gate_s, overhead_s, external
        self._steps_s: deque[float] = deque(maxlen=15)
        self._typical_s: float | None = None
        self._last_s = 0.0
        self._margin_s = _MARGIN_S
        self._wait: Wait | None = None

    @property
    def _period_s(self) -> float:
        gate_s = self._run.header.gate_s
        measured_s = self._run.period_s
        return measured_s if measured_s > gate_s else self._typical_s or gate_s + self._overhead_s

    def pause_s(self, after_fault: bool) -> float:
        """A fault leaves a gap, and a gap is at least one whole slot."""
        if not (after_fault and self._run.readings) or self._external:
            return 0.0
        return self._last_s + 2 * self._period_s - self._clock.now()

    def wait(self) -> Wait:
        if self._wait is None:
            gate_s = self._gate_s or 0.0
            taking_s = gate_s
            if self._run.readings:
                taking_s = 2 * self._period_s if self._external or not gate_s else self._run.header.gate_s
            edges_s = 4 / (self._run.header.nominal_hz or math.inf)
            patience_s = 1.1 * taking_s + edges_s + self._margin_s
            self._wait = Wait(gate_s + self._overhead_s, patience_s, 0.05, self._external)
        return self._wait

    def overdue(self) -> None:
        if not self._run.readings:  # The signal may be slow, or the digits many.
            self._margin_s = min(2 * self._margin_s, 64.0 if self._gate_s else 2000.0)
            self._wait = None

    def place(self, sample: Sample, after_fault: bool) -> tuple[int, float]:
        slack_s = SLACK_S * self._clock.speed
        time_s = self._opened_s(sample, slack_s)
        if len(self._steps_s) < 3:
            self._margin_s, self._wait = _MARGIN_S, None
        if not self._run.readings:
            self._last_s = time_s
            return 0, time_s

        gate_s, step_s = self._run.header.gate_s, time_s - self._last_s
        if not sample.armed_s and step_s < 0.9 * gate_s - (sample.ready_s[1] - sample.ready_s[0]) - slack_s:
            raise Misfit(
                f"Readings come too fast for a gate of {format_duration(gate_s)}: enter the true gate."
            )
        late = step_s > self._longest_step_s(sample, slack_s)
        if not after_fault:
            self._steps_s.append(step_s)
            if len(self._steps_s) >= 3:
                self._typical_s = max(statistics.median_low(self._steps_s), gate_s)
        self._last_s = time_s
        steps = max(2, round(step_s / self._period_s)) if late or after_fault else 1
        return self._run.slots - 1 + steps, time_s

    def _opened_s(self, sample: Sample, slack_s: float) -> float:
        """When the sample's gate opened."""
        gate_s, (busy_s, ready_s) = self._run.header.gate_s, sample.ready_s
        if sample.armed_s is None:
            if ready_s - busy_s > max(gate_s / 2, slack_s):
                raise Fault(_BUSY)
            return ready_s - gate_s
        asked_s, armed_s = sample.armed_s
        if self._typical_s and armed_s - asked_s > self._typical_s + slack_s:
            raise Fault(_BUSY)
        waited = self._external or busy_s - asked_s > self._longest_step_s(sample, slack_s)
        return max(asked_s, busy_s - gate_s) if waited else asked_s

    def _longest_step_s(self, sample: Sample, slack_s: float) -> float:
        """From one reading to the next without a gap."""
        if self._typical_s:
            return self._typical_s + max(self._typical_s / 2, slack_s)
        # The pace isn't known yet. A link or a slow signal may add to it, and an arming signal sets it.
        least_s = self._run.header.gate_s + self._overhead_s
        if self._external:
            return math.inf
        if sample.armed_s is None:
            return least_s + max(least_s / 2, slack_s)
        counting_s = min(sample.ready_s[0] - sample.armed_s[0], least_s + _MARGIN_S)  # Auto level takes time.
        return 2 * max(least_s, counting_s) + 4 / (self._run.header.nominal_hz or math.inf) + 5 * slack_s


class StartPulses(Timing):
    """Time interval started by pulses `tau0_s` apart: the computer only has to tell which pulse it was."""

    def __init__(self, run: Run, clock: Clock, tau0_s: float, stop_period_s: float) -> None:
        super().__init__(run, clock)
        self._tau0_s = tau0_s
        self._wait = Wait(0.0, 2 * tau0_s + stop_period_s + _MARGIN_S, min(tau0_s / 20, 0.25))
        self._pulse_s = 0.0
        """When the last reading's pulse came, plus the counter's delay."""
        self._strays = 0

    def wait(self) -> Wait:
        return self._wait

    def place(self, sample: Sample, after_fault: bool) -> tuple[int, float]:
        tau0_s = self._tau0_s
        low_s, high_s = (moment_s - float(sample.reading) for moment_s in sample.ready_s)
        if not self._run.readings or self._strays >= 3:
            if high_s - low_s > tau0_s / 2:
                raise Fault(
                    f"{_BUSY[:-1]}; or the link is too slow for pulses {format_duration(tau0_s)} apart."
                )
            return self._anchor((low_s + high_s) / 2)
        first = max(1, math.ceil((low_s - self._pulse_s) / tau0_s - 0.25))
        last = math.floor((high_s - self._pulse_s) / tau0_s + 0.25)
        if last > first:
            raise Fault(_BUSY)
        if last < first:
            self._strays += 1
            raise Misfit(
                f"The start pulses are not {format_duration(tau0_s)} apart: enter their period, "
                "or let the computer set the pace if the start signal is fast."
            )
        if first * _CLOCK_ERROR > 0.25:
            self._run.notice(f"The gap before slot {self._run.slots - 1 + first} may be a few slots out.")
        # Follow the pulses only as fast as a computer's clock can be wrong, so that a wrong τ0 shows.
        expected_s, limit_s = self._pulse_s + first * tau0_s, 10 * _CLOCK_ERROR * first * tau0_s
        error_s = min(max(expected_s, low_s), high_s) - expected_s
        self._pulse_s, self._strays = expected_s + min(max(error_s, -limit_s), limit_s), 0
        return self._run.slots - 1 + first, self._pulse_s

    def _anchor(self, pulse_s: float) -> tuple[int, float]:
        slot = 0
        if self._run.readings:
            slot = self._run.slots - 1 + max(2, round((pulse_s - self._pulse_s) / self._tau0_s))
            self._run.notice(
                f"Before slot {slot} the start pulses left their grid: they jumped, or τ0 is wrong."
            )
        self._pulse_s, self._strays = pulse_s, 0
        return slot, pulse_s


class ComputerPaced(Timing):
    """Time interval between two fast signals, armed every `tau0_s` by the computer's clock."""

    paced = True

    def __init__(self, run: Run, clock: Clock, tau0_s: float, stop_period_s: float) -> None:
        super().__init__(run, clock)
        self._tau0_s = tau0_s
        self._wait = Wait(0.0, tau0_s + stop_period_s + _MARGIN_S, min(tau0_s / 20, 0.25))
        self._origin_s = 0.0
        self._slot = 0

    def pause_s(self, after_fault: bool) -> float:
        now_s = self._clock.now()
        if not self._run.readings:
            self._origin_s = now_s
            return 0.0
        self._slot = max(self._slot + 1, math.ceil((now_s - self._origin_s) / self._tau0_s - 0.1))
        return self._origin_s + self._slot * self._tau0_s - now_s

    def wait(self) -> Wait:
        return self._wait

    def place(self, sample: Sample, after_fault: bool) -> tuple[int, float]:
        armed_s = sample.armed_s or sample.ready_s
        if max(armed_s[1], sample.ready_s[0]) - self._origin_s > (self._slot + 0.5) * self._tau0_s:
            raise Fault(
                "A reading was dropped: the computer, the link or the start signal was too late for it."
            )
        if not self._run.readings:
            self._run.notice(
                "The computer timed these samples, to some milliseconds. That error times the fractional "
                "frequency difference of the two signals adds to the phase: 1 ps for 1 ms and 1e-9."
            )
        return self._slot, armed_s[0]
