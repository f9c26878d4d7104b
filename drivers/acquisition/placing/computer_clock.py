"""Placers that go by the computer's clock, for a counter that neither numbers nor times its readings."""

import math
import statistics
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from decimal import Decimal

from tauscope.core.notice import warning
from tauscope.core.units import format_duration, format_quantity
from tauscope.drivers.acquisition.placing.base import (
    CLOCK_ERROR,
    LEAST_STEP_OVER_GAP,
    MARGIN_S,
    SLACK_S,
    Placed,
    Placer,
    Segment,
    Wait,
)
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Batch, Observed
from tauscope.drivers.counters.setting import Values, number
from tauscope.drivers.faults import Fault, Misfit, NoSignal

SLOW_SIGNAL_MARGIN_S = 25.0
"""A first reading may be this late, since the signal may be slow. That is five periods of 0.2 Hz."""
EDGE_PERIODS = 4
"""A counter may wait this many periods of the signal for the edges that open and close its gate."""

_BUSY = "A reading has no slot: the computer was busy or asleep, so it can't tell when it was taken."
_LINE_MARGIN_S = 0.075
"""Printed lines may come this much further apart than is usual, plus `_LINE_MARGIN` of the gate."""
_LINE_MARGIN = 0.05
_LONGEST_MARGIN_S = 64.0
"""The margin for a first reading doubles up to this."""
_LONGEST_MARGIN_WITHOUT_GATE_S = 2000.0
"""With digits arming the gate may be 1000 s."""
_GATE_TOLERANCE = 0.1
"""A true gate may differ from the one set by this part, because it ends on an edge of the signal."""
_SIGNAL_WAIT_S = 0.5
"""A reading that takes this much longer than the next, beyond `_GATE_TOLERANCE`, waited for its signal."""
_STEPS_REMEMBERED = 15
"""The pace is the median of this many of the last steps."""
_STEPS_FOR_PACE = 3
"""Three steps outvote one that was late."""
_UNKNOWN_PACE_FACTOR = 2
"""Until the pace is known, a step may take twice the counting time."""
_UNKNOWN_PACE_SLACKS = 5
"""A slow link may add this many slacks to that."""

_POLLS_A_SLOT = 20
_LONGEST_POLL_S = 0.25
_FASTEST_PULL = 10 * CLOCK_ERROR
"""The grid follows the pulses no faster than this, so that a wrong τ0 shows."""
_PULSE_TOLERANCE = 0.25
"""A start pulse may be seen this many slots away from its place on the grid."""
_STRAYS_FOR_NEW_GRID = 3
"""The number of pulses in a row off the grid which shows that it has moved."""
_LATE_ARMING = 0.1
"""The computer arms for a slot until this part of it has passed."""
_LATEST_SAMPLE = 0.5
"""The sample must have been taken by this part of the slot."""
_LONG_INTERVAL = 0.9
"""An interval that fills this part of τ0 leaves no time to arm the counter for the next pulse."""


def clock_placer(segment: Segment, clock: Clock, values: Values, overhead_s: float) -> "ClockPlacer":
    """Return the placer for a counter with these settings."""
    if segment.header.kind == "phase":
        kind = ComputerPaced if values.get("pacing") == "computer" else StartPulses
        return kind(segment, clock, number(values["tau0_s"]), 1 / number(values["stop_hz"]))
    if values["arming"] == "digits":
        return DigitsArmed(segment, clock, None, overhead_s, False)
    if segment.header.kind == "other":
        gate_s = segment.header.gate_s if "gate_s" in segment.header.settings else None
        return FreeRunning(segment, clock, gate_s, overhead_s, False)
    gate_s = number(values["gate_s"]) if values["arming"] in ("timed", "external") else None
    return FreeRunning(segment, clock, gate_s, overhead_s, values["arming"] == "external")


def waited_for_signal(first: Observed | None, second: Observed | None, speed: float) -> bool:
    """Tell whether the second reading's time shows that the first one's is no measure of the gate.

    That time includes any wait for the signal. Or it is next to none, if the driver knew of the wait.
    """
    margin_s = _SIGNAL_WAIT_S * speed
    if _busy_s(first) < SLACK_S * speed:
        return _busy_s(second) > margin_s
    return _busy_s(first) > (1 + _GATE_TOLERANCE) * _busy_s(second) + margin_s


def _busy_s(observed: Observed | None) -> float:
    return max(0.0, observed.after_s - observed.armed_s[1]) if observed and observed.armed_s else 0.0


class ClockPlacer(Placer):
    """Base of the placers that place each reading at once, by when it was observed."""

    _after_fault = False
    """Whether a reading has been lost since the last one was placed."""

    def place(self, batch: Batch, index: int) -> Sequence[Placed]:
        assert batch.observed is not None
        return (self.place_observed(batch.readings[index], batch.observed),)

    def place_observed(self, reading: Decimal, observed: Observed) -> Placed:
        """Return the reading with its slot, or with the reason why it has none."""
        try:
            slot, time_s = self._locate(reading, observed)
        except Fault as fault:
            self._after_fault = True
            return Placed(reading, None, observed.by_s, str(fault), misfit=isinstance(fault, Misfit))
        self._after_fault = False
        cause = self._why_skipped(reading, observed) if slot > self._segment.slots else ""
        self._segment.count(slot, time_s)
        return Placed(reading, slot, time_s, cause)

    def lose(self, cause: str, observed: Observed | None) -> Sequence[Placed]:
        self._after_fault = True
        return ()

    def note_fault(self, fault: Fault) -> None:
        self._after_fault = True

    @property
    def pace_s(self) -> float | None:
        """The time from one reading to the next, once it is known."""
        return None

    def is_slow_step(self, step_s: float) -> bool:
        """Tell whether two printed lines lie further apart than the settings explain."""
        return False

    def accept_pace(self, step_s: float) -> None:
        """Accept that lines come this slowly, and question the settings."""

    @abstractmethod
    def _locate(self, reading: Decimal, observed: Observed) -> tuple[int, float]:
        """Return the reading's slot and time, or raise a `Fault` if they can't be known."""

    @abstractmethod
    def _why_skipped(self, reading: Decimal, observed: Observed) -> str:
        """Return the likely cause of a gap before this reading."""


class FreeRunning(ClockPlacer):
    """Placer of frequency or period readings, each of which starts when the last has been fetched."""

    def __init__(
        self, segment: Segment, clock: Clock, gate_s: float | None, overhead_s: float, external: bool
    ) -> None:
        super().__init__(segment, clock)
        self._gate_s = gate_s
        self._overhead_s = overhead_s
        self._external = external
        self._steps_s: deque[float] = deque(maxlen=_STEPS_REMEMBERED)
        self._typical_s: float | None = None
        self._signal_hz = segment.header.nominal_hz
        self._margin_s = MARGIN_S if self._signal_hz else SLOW_SIGNAL_MARGIN_S
        self._wait: Wait | None = None

    @property
    def _period_s(self) -> float:
        gate_s = self._segment.header.gate_s
        measured_s = self._segment.period_s
        return measured_s if measured_s > gate_s else self._typical_s or gate_s + self._overhead_s

    @property
    def _edges_s(self) -> float:
        return EDGE_PERIODS / (self._signal_hz or math.inf)

    @property
    def pace_s(self) -> float | None:
        return self._period_s if self._typical_s else None

    def is_slow_step(self, step_s: float) -> bool:
        usual_s = (1 + _LINE_MARGIN) * self._segment.header.gate_s + self._overhead_s + self._edges_s
        return not self._external and step_s > usual_s + _LINE_MARGIN_S * self._clock.speed

    def accept_pace(self, step_s: float) -> None:
        self._steps_s.extend([step_s] * _STEPS_FOR_PACE)
        self._typical_s = step_s
        self._wait = None
        if self._gate_s is not None:
            question = warning(
                "Lines come every {}: is the gate {}? The correction for dead time goes by the gate "
                "that was entered, {}, so start again if that is wrong.",
                format_quantity(step_s, "s", 3),
                format_quantity(step_s - self._overhead_s, "s", 2),
                format_quantity(self._gate_s, "s"),
                code="pace_contradicts_settings",
            )
            self._segment.notices.append(question)

    def pause_s(self) -> float:
        """Return the pause that makes the gap after a fault one whole slot at least."""
        if not (self._after_fault and self._segment.readings) or self._external:
            return 0.0
        return self._segment.last_s + LEAST_STEP_OVER_GAP * self._period_s - self._clock.now()

    def wait(self) -> Wait:
        if self._wait is None:
            taking_s = gate_s = self._gate_s or 0.0
            if self._segment.readings and (self._external or not gate_s):
                taking_s = LEAST_STEP_OVER_GAP * self._period_s  # The counter may miss one arming pulse.
            elif self._segment.readings:
                taking_s = max(self._segment.header.gate_s, self._typical_s or 0.0)
            counting_s = (1 + _GATE_TOLERANCE) * taking_s + self._edges_s
            patience_s = counting_s + (MARGIN_S if self._external else self._margin_s)
            # Once a reading has been given up, the cause is no signal and not a slow one.
            may_be_slow = not self._external and self._margin_s == SLOW_SIGNAL_MARGIN_S
            mention_s = counting_s + MARGIN_S if may_be_slow else math.inf
            self._wait = Wait(patience_s, mention_s, self._external, gate_s + self._overhead_s)
        return self._wait

    def note_fault(self, fault: Fault) -> None:
        super().note_fault(fault)
        if isinstance(fault, NoSignal) and not self._segment.readings:  # It may be slow, or the digits many.
            longest_s = _LONGEST_MARGIN_S if self._gate_s else _LONGEST_MARGIN_WITHOUT_GATE_S
            self._margin_s = min(2 * self._margin_s, longest_s)
            self._wait = None

    def _locate(self, reading: Decimal, observed: Observed) -> tuple[int, float]:
        segment = self._segment
        slack_s = SLACK_S * self._clock.speed
        if len(self._steps_s) < _STEPS_FOR_PACE:
            self._margin_s = MARGIN_S
            self._wait = None
            self._signal_hz = self._rate_hz(reading)
        time_s = self._opened_s(observed, slack_s)
        if not segment.readings:
            return 0, time_s

        gate_s = segment.header.gate_s
        step_s = time_s - segment.last_s
        doubt_s = observed.by_s - observed.after_s + slack_s
        if not observed.armed_s and step_s < (1 - _GATE_TOLERANCE) * gate_s - doubt_s:
            raise Misfit(
                f"Readings come too fast for a gate of {format_duration(gate_s)}: enter the true gate."
            )
        gap = self._after_fault or step_s > self._longest_step_s(observed, slack_s)
        if not self._after_fault:
            self._steps_s.append(step_s)
            if len(self._steps_s) >= _STEPS_FOR_PACE:
                self._typical_s = max(statistics.median_low(self._steps_s), gate_s)
        steps = max(LEAST_STEP_OVER_GAP, round(step_s / self._period_s)) if gap else 1
        return segment.slots - 1 + steps, time_s

    def _why_skipped(self, reading: Decimal, observed: Observed) -> str:
        if observed.armed_s is None:
            return "The counter skipped a line, or lost its signal."
        return "A reading came late: the computer was busy or asleep, or the signal paused."

    def _rate_hz(self, reading: Decimal) -> float | None:
        """Return the signal's frequency. A pulse's width doesn't tell it, but a slow signal sets the pace."""
        header = self._segment.header
        if header.kind != "other":
            return float(reading if header.unit == "Hz" else 1 / reading)
        if self._gate_s:
            return None
        if not self._steps_s:
            return EDGE_PERIODS / SLOW_SIGNAL_MARGIN_S
        return 1 / max(*self._steps_s, header.gate_s)

    def _opened_s(self, observed: Observed, slack_s: float) -> float:
        """Return when the reading's gate opened."""
        gate_s = self._segment.header.gate_s
        if observed.armed_s is None:
            if observed.by_s - observed.after_s > max(gate_s / 2, slack_s):
                raise Fault(_BUSY)
            return observed.by_s - gate_s
        asked_s, armed_s = observed.armed_s
        if self._typical_s and armed_s - asked_s > self._typical_s + slack_s:
            raise Fault(_BUSY)
        on_an_edge = self._external or self._edges_s > EDGE_PERIODS * slack_s
        waited = on_an_edge or observed.after_s - asked_s > self._longest_step_s(observed, slack_s)
        waited |= self._after_fault and not self._segment.readings  # The signal may only just have come.
        return max(asked_s, observed.after_s - gate_s) if waited else asked_s

    def _longest_step_s(self, observed: Observed, slack_s: float) -> float:
        """Return the longest time from one reading to the next that is no gap. It allows half a period."""
        if self._typical_s:
            return self._typical_s + max(self._typical_s / 2, slack_s)
        # The pace isn't known yet. A link or a slow signal may add to it, and an arming signal sets it.
        least_s = self._segment.header.gate_s + self._overhead_s
        if self._external:
            return math.inf
        if observed.armed_s is None:
            return least_s + max(least_s / 2, slack_s)
        # Auto level adds to the time that the counter is seen to be busy.
        counting_s = min(observed.after_s - observed.armed_s[0], least_s + MARGIN_S)
        longest_s = _UNKNOWN_PACE_FACTOR * max(least_s, counting_s)
        return longest_s + self._edges_s + _UNKNOWN_PACE_SLACKS * slack_s


class DigitsArmed(FreeRunning):
    """Placer of readings whose gate only their own time shows.

    The first reading is held, since only the second tells a long gate from a late signal.
    """

    _held: tuple[Decimal, Observed] | None = None

    def place(self, batch: Batch, index: int) -> Sequence[Placed]:
        observed = batch.observed
        assert observed is not None
        if not (self._segment.readings or self._held):
            self._held = (batch.readings[index], observed)
            self._after_fault = False
            return ()
        if self._held and waited_for_signal(self._held[1], observed, self._clock.speed):
            reading, first = self._held
            armed_s = first.after_s - _busy_s(observed)
            self._held = (reading, first._replace(armed_s=(armed_s, armed_s)))
        return (*self.flush(), *super().place(batch, index))

    def flush(self) -> Sequence[Placed]:
        if (held := self._held) is None:
            return ()
        self._held = None
        after_fault = self._after_fault
        placed = self.place_observed(*held)
        self._after_fault = after_fault
        return (placed,)


class _IntervalPlacer(ClockPlacer):
    _SLOTS_AWAITED: int

    def __init__(self, segment: Segment, clock: Clock, tau0_s: float, stop_period_s: float) -> None:
        super().__init__(segment, clock)
        self._tau0_s = tau0_s
        patience_s = self._SLOTS_AWAITED * tau0_s + stop_period_s + MARGIN_S
        self._wait = Wait(patience_s, poll_s=min(tau0_s / _POLLS_A_SLOT, _LONGEST_POLL_S))

    def wait(self) -> Wait:
        return self._wait

    def _why_skipped(self, reading: Decimal, observed: Observed) -> str:
        if float(reading) > _LONG_INTERVAL * self._tau0_s:
            return "The interval ends too near the next start pulse to catch that: swap the inputs."
        return "A sample was missed: a start pulse didn't come, or the computer was busy or asleep."


class StartPulses(_IntervalPlacer):
    """Placer of intervals that start on pulses τ0 apart. The computer only has to tell which pulse it was.

    A reading's time is that of its pulse, plus the counter's delay.
    """

    _SLOTS_AWAITED = LEAST_STEP_OVER_GAP  # One pulse may be missed.
    _strays = 0

    @property
    def pace_s(self) -> float | None:
        return self._tau0_s

    def _locate(self, reading: Decimal, observed: Observed) -> tuple[int, float]:
        segment = self._segment
        tau0_s = self._tau0_s
        lasted_s = max(float(reading), 0.0)  # A negative interval ends at its start.
        low_s = observed.after_s - lasted_s
        high_s = observed.by_s - lasted_s
        if not segment.readings or self._strays >= _STRAYS_FOR_NEW_GRID:
            if high_s - low_s > tau0_s / 2:
                raise Fault(
                    f"{_BUSY[:-1]}; or the link is too slow for pulses {format_duration(tau0_s)} apart."
                )
            return self._start_grid((low_s + high_s) / 2)
        fewest = math.ceil(max(1, (low_s - segment.last_s) / tau0_s - _PULSE_TOLERANCE))
        most = math.floor((high_s - segment.last_s) / tau0_s + _PULSE_TOLERANCE)
        if most > fewest:
            raise Fault(_BUSY)
        if most < fewest:
            self._strays += 1
            raise Misfit(
                f"The start pulses are not {format_duration(tau0_s)} apart: enter their period, "
                "or let the computer set the pace if the start signal is fast."
            )
        self._strays = 0
        slot = segment.slots - 1 + fewest
        if fewest * CLOCK_ERROR > _PULSE_TOLERANCE:
            text = "The gap before slot {} may be a few slots out."
            segment.notices.append(warning(text, segment.first_slot + slot, code="gap_length_uncertain"))
        expected_s = segment.last_s + fewest * tau0_s
        limit_s = _FASTEST_PULL * fewest * tau0_s
        error_s = min(max(expected_s, low_s), high_s) - expected_s
        return slot, expected_s + min(max(error_s, -limit_s), limit_s)

    def _start_grid(self, pulse_s: float) -> tuple[int, float]:
        segment = self._segment
        self._strays = 0
        if not segment.readings:
            return 0, pulse_s
        slot = segment.slots - 1 + max(LEAST_STEP_OVER_GAP, round((pulse_s - segment.last_s) / self._tau0_s))
        text = "Before slot {} the start pulses left their grid: they jumped, or τ0 is wrong."
        segment.notices.append(warning(text, segment.first_slot + slot, code="pulses_left_grid"))
        return slot, pulse_s


class ComputerPaced(_IntervalPlacer):
    """Placer of intervals between two fast signals, for which the computer arms the counter every τ0."""

    paced = True
    _SLOTS_AWAITED = 1
    _origin_s = 0.0
    _slot = 0

    def pause_s(self) -> float:
        now_s = self._clock.now()
        if not self._segment.readings:
            self._origin_s = now_s
            return 0.0
        self._slot = max(self._slot + 1, math.ceil((now_s - self._origin_s) / self._tau0_s - _LATE_ARMING))
        return self._origin_s + self._slot * self._tau0_s - now_s

    def _locate(self, reading: Decimal, observed: Observed) -> tuple[int, float]:
        asked_s, armed_s = observed.armed_s or (observed.after_s, observed.by_s)
        if max(armed_s, observed.after_s) - self._origin_s > (self._slot + _LATEST_SAMPLE) * self._tau0_s:
            raise Fault(
                "A reading has no slot: the computer, the link or the start signal was too late for it."
            )
        if not self._segment.readings:
            text = (
                "The computer timed these samples, to some milliseconds. That error times the fractional "
                "frequency difference of the two signals adds to the phase: 1 ps for 1 ms and 1e-9."
            )
            self._segment.notices.append(warning(text, code="computer_paced"))
        return self._slot, asked_s
