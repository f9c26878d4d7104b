"""Base of the emulated counters: the cables, a measurement that takes time, and a queue of commands.

An instrument has no thread. It works out from the clock what has happened whenever it is spoken to.
"""

import math
import random
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator, Floats
from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation.quirks import DEAF_AFTER_CLEAR, Quirk
from tauscope.drivers.simulation.oscillator import Oscillator

REFERENCE_HZ = 10e6
_DEAF_S = 0.1
_SLOW_SIGNAL_HZ = 100  # Below it, the wait for the edges that open and close the gate shows.
_OPERATION_COMPLETE = 1  # Its bit in *ESR?.
_POWER_ON = 128  # Its bit in *ESR?.
_MOST_COMMANDS = 1000  # Bounds the memory that a client can make an emulator spend.
_MOST_SAMPLES = 1000  # Bounds the time, likewise.
_PERFECT = Oscillator(REFERENCE_HZ)

_Times = TypeVar("_Times", float, Floats)


class OwnReference(Oscillator):
    """A signal that a counter makes from its time base in use, so that the time base's errors cancel."""


@dataclass
class Wiring:
    """What is plugged in, which may be changed at any time.

    Input 1 has the oscillator, and input 2 the counter's own reference. For a time interval, the oscillator
    is divided down to start pulses, and `reference` to stop pulses. A change counts from the first reading
    that the counter has not yet worked out. Another oscillator brings its own phase, as another cable does.
    """

    oscillator: Oscillator
    own_reference: bool = False  # Input 1 has the counter's own reference instead.
    signal: bool = True
    external_reference: bool = True
    pulse_period_s: float | None = 1.0  # With None, the start input has the undivided oscillator.
    external_gate_s: float | None = None
    """Length of the pulses on the arming input, whose period is twice that. With None there is no cable."""
    stop_hz: float = REFERENCE_HZ  # For a time interval, the 10 MHz on input 2 is divided down to this.
    delay_s: float = 37e-9  # From the start edge to the stop edge at time zero; negative if stop leads.
    middle_v: float = 0.125  # The middle of each signal's swing, which auto level finds.
    reference: Oscillator = _PERFECT
    """The lab's 10 MHz, which is on the reference input while `external_reference` is true."""
    internal_timebase: Oscillator = _PERFECT
    """The counter's own crystal, which it counts against while it isn't on the external reference."""
    frozen: bool = False  # The counter keeps its pace, but repeats its last reading.
    harmonic: int = 1  # Input 1 triggers this many times in each cycle of the oscillator, or of its pulses.
    channel_b: bool = True  # Whether a TICC's channel B has its pulses. For channel A, that is `signal`.
    duty: float = 0.45  # The part of each period for which the signal is above its middle.
    swing_v: float = 1.0
    rise_s: float = 6e-9  # From 10 % to 90 % of the swing, along a straight edge.
    fall_s: float = 8e-9

    def level_v(self, part: float) -> float:
        """Return the voltage at this part of the signal's swing."""
        return self.middle_v + (part - 0.5) * self.swing_v

    def between_s(self, hz: float, start: tuple[float, bool], stop: tuple[float, bool]) -> float | None:
        """Return the time from one crossing to the next other, each a level and whether it is rising.

        It is None if the signal never reaches one of the levels.
        """
        times_s = []
        for level_v, rising in (start, stop):
            if abs(part := (level_v - self.middle_v) / self.swing_v) >= 0.5:
                return None
            times_s.append(part * self.rise_s / 0.8 if rising else self.duty / hz - part * self.fall_s / 0.8)
        return (times_s[1] - times_s[0]) % (1 / hz)


@dataclass(frozen=True)
class Faults:
    """What the bench does wrong at one moment, and its effect on one reading or on many."""

    timebase: Oscillator = _PERFECT  # The one in use.
    reference: Oscillator = _PERFECT
    harmonic: int = 1
    frozen: bool = False

    def __post_init__(self) -> None:
        if self.harmonic < 1 or self.harmonic % 1:
            raise InputError(f"The harmonic must be a whole number of 1 or more, not {self.harmonic}.")

    def offset(self, source: Oscillator, estimator: Estimator, start_s: _Times, gate_s: float) -> _Times:
        """Return the fractional frequency that is counted: harmonic·(1 + y)/(1 + y of the time base) − 1."""
        offset = self.harmonic - 1 + self.harmonic * _frequency(source, estimator, start_s, gate_s)
        if self.timebase is _PERFECT:
            return offset
        error = _frequency(self.timebase, estimator, start_s, gate_s)
        return (offset - error) / (1 + error)

    def lead_s(self, source: Oscillator, time_s: _Times, pulse_period_s: float | None = None) -> _Times:
        """Return how far the source is ahead of the reference. A harmonic's pulses come between the true."""
        lead_s = _phase_s(source, time_s)
        if self.reference is not _PERFECT:
            lead_s = lead_s - _phase_s(self.reference, time_s)
        if self.harmonic > 1 and pulse_period_s:
            step_s = pulse_period_s / self.harmonic
            lead_s = lead_s - (time_s / step_s + 0.5) // 1 % self.harmonic * step_s
        return lead_s

    def timed_s(self, interval_s: _Times, start_s: _Times, longest_s: float) -> _Times:
        """Return an interval as the time base measures it. A fast one makes it longer."""
        if self.timebase is _PERFECT:
            return interval_s
        return interval_s + interval_s * _frequency(self.timebase, "pi", start_s, longest_s)


def _frequency(source: Oscillator, estimator: Estimator, start_s: _Times, gate_s: float) -> _Times:
    if isinstance(start_s, int | float):
        return source.read(estimator, start_s, gate_s)
    return source.read_many(estimator, start_s, gate_s)


def _phase_s(source: Oscillator, time_s: _Times) -> _Times:
    if isinstance(time_s, int | float):
        return source.phase_s(time_s)
    return source.phases_s(time_s)


class SentReading(NamedTuple):
    """A reading that an emulator has put in a reply, or printed."""

    number: int  # Counts every measurement that ends, whether it is sent or not.
    began_s: float  # When its gate opened or its start pulse came, on the emulator's clock.
    text: str


@dataclass(frozen=True)
class Measurement:
    """A measurement as the settings ask for it."""

    source: Oscillator
    function: str  # `frequency`, `period`, `interval`, `phase`, `ratio`, `count` or `pulse`.
    gate_s: float
    dead_time_s: float
    noise: float  # The counter's own: fractional for a function with a gate, or else in the reading's unit.
    estimator: Estimator
    external: bool = False
    samples: int = 1
    least_interval_s: float = 0.0  # An interval wraps to lie within one period of the stop signal above this.
    steady: float | None = None  # The true value of a pulse's width, duty cycle or edge.
    multiple: int = 1  # The input has this multiple of the source's frequency.


class _Blocked(Exception):
    """Signal that a command has to wait for the measurement, and is to be tried again later."""


class Instrument(ABC):
    """Base of every emulated counter. Whoever speaks to it holds its `lock`."""

    GPIB_ADDRESS: int
    GATE_COMMAND: str  # Sets a timed gate, given in seconds.
    USAGE = ""  # What to tell the operator, if no manual gives its commands.
    SERIAL_ENDING = "\n"
    SERIAL_BITS = 10  # Bits in a character on its serial port.

    def __init__(self, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self.wiring = wiring
        self.clock = clock
        self.lock = threading.RLock()
        self.history: deque[tuple[float, float]] = deque(maxlen=10_000)  # Recent start times and results.
        self.sent: deque[SentReading] | list[SentReading] = deque(maxlen=10_000)
        """Recent readings that were sent, each once however often it was asked for."""
        self.take_time: Callable[[float], None] = partial(clock.sleep, stop=threading.Event())
        """Called by the counter and its port to be busy for some seconds."""
        self.reply_pause_s = 0.005  # Of a reply that comes in pieces.
        self._quirks: set[Quirk] = set()
        self._deaf_until_s = -math.inf
        self._unsent: tuple[int, float] | None = None
        self.calibration_writes = 0
        self.random = random.Random(seed)
        self.own = OwnReference(REFERENCE_HZ)
        self.latest: dict[str, float] = {}  # Each function's last reading, which a frozen counter repeats.
        self.output: deque[str] = deque()
        self.prints: deque[str] = deque(maxlen=100)  # A line for each reading, while `printing`.
        self.printing = False
        self.continuous = False
        self._commands: deque[str | None] = deque()
        self._replies: list[str] = []
        self._plan: Measurement | None = None
        self._opens_s = math.inf
        self._finished = 0
        self.power_cycle()

    # What a model defines.

    @abstractmethod
    def power_on(self) -> None:
        """Take on the settings that the counter has when it is switched on."""

    @abstractmethod
    def execute(self, command: str) -> str | None:
        """Carry out one command, and return its reply if it has one."""

    @abstractmethod
    def plan(self) -> Measurement | None:
        """Return the measurement that the settings and cables give, or None if it would never end."""

    def completed(self, plan: Measurement) -> None:
        """Take note that a measurement has ended. Its results are in `samples`."""
        self.fire_opc()

    def on_internal_timebase(self) -> bool:
        """Tell whether it counts against its own crystal. By default, it does so with no reference."""
        return not self.wiring.external_reference

    def status_byte(self) -> int:
        """Return what a serial poll would."""
        return 0

    def set_gate(self, gate_s: float) -> None:
        """Set a timed gate, as the operator would on the front panel."""
        self.receive(f"{self.GATE_COMMAND} {gate_s}")

    def begin_line(self, line: str) -> bool:
        """Prepare for a line of commands. Return False to refuse it whole."""
        return True

    def read_with_nothing_to_say(self) -> None:  # noqa: B027
        """React to being read over GPIB when no reply is waiting."""

    def note_client(self) -> None:  # noqa: B027
        """React to a computer that has just connected."""

    # The outside.

    def turn_on(self, quirk: Quirk) -> None:
        """Have this quirk from now on."""
        self._quirks.add(quirk)

    def has(self, quirk: Quirk) -> bool:
        """Tell whether this quirk is turned on."""
        return bool(self._quirks) and quirk in self._quirks

    def bus_clear(self) -> None:
        """Take a device clear from GPIB."""
        self.device_clear()
        if self.has(DEAF_AFTER_CLEAR):
            self._deaf_until_s = self.clock.now() + _DEAF_S

    def power_cycle(self) -> None:
        """Switch the counter off and on."""
        with self.lock:
            self.device_clear()
            self.abort()
            self.samples: list[float] = []
            self.remote = False
            self.events = _POWER_ON
            self.opc_pending = False
            self.power_on()

    def device_clear(self) -> None:
        """Drop all waiting commands and replies, as GPIB's device clear does."""
        with self.lock:
            self._commands.clear()
            self._replies.clear()
            self.output.clear()
            self._awaited: int | None = None

    def receive(self, line: str) -> None:
        """Take one line of commands, and carry out as many as need not wait."""
        with self.lock:
            if self.has(DEAF_AFTER_CLEAR) and self.clock.now() < self._deaf_until_s:
                return
            if line.strip() and self.begin_line(line) and len(self._commands) < _MOST_COMMANDS:
                self._commands.extend(part for part in map(str.strip, line.split(";")) if part)
                self._commands.append(None)
            self.catch_up()

    def catch_up(self) -> None:
        """Catch up with the clock, and carry out commands until one has to wait."""
        with self.lock:
            self._advance()
            while self._commands:
                if (command := self._commands[0]) is None:
                    if self._replies:
                        self.output.append(";".join(self._replies))
                        self._replies.clear()
                else:
                    try:
                        reply = self.execute(command)
                    except _Blocked:
                        return
                    if reply is not None:
                        self._replies.append(reply)
                    self._advance()
                if self._commands:
                    self._commands.popleft()

    @property
    def blocked(self) -> bool:
        """Whether a command is waiting for the measurement."""
        return bool(self._commands)

    def due_in_s(self) -> float:
        """Return the real seconds until the measurement under way ends."""
        return (self._ends_s - self.clock.now()) / self.clock.speed

    def wait_for_measurement(self) -> None:
        """Hold the command up until the measurement under way ends, even if another follows at once."""
        if self._awaited is None:
            self._awaited = self._finished
        if self.measuring and self._awaited == self._finished:
            raise _Blocked
        self._awaited = None

    def arm_opc(self) -> None:
        """Carry out `*OPC`: flag the end of the measurement under way, or flag at once if there is none."""
        self.opc_pending = True
        if not self.measuring:
            self.fire_opc()

    def fire_opc(self) -> None:
        """Flag that the operation is complete, if an `*OPC` is pending."""
        if self.opc_pending:
            self.events |= _OPERATION_COMPLETE
            self.opc_pending = False

    def queue_next(self, command: str) -> None:
        """Queue `command` right after the one being carried out."""
        self._commands.insert(1, command)

    def drop_rest_of_line(self) -> None:
        """Drop the commands that follow the present one in its line."""
        while len(self._commands) > 1 and self._commands[1] is not None:
            del self._commands[1]

    # The measurement.

    def sending(self, text: str) -> str:
        """Note that the latest result goes out as `text`, and return that."""
        if self._unsent is not None:
            self.sent.append(SentReading(*self._unsent, text))
            self._unsent = None
        return text

    def wired_to(self, channel: int) -> Oscillator:
        """Return the oscillator that is wired to this input, whether or not its signal is there."""
        return self.wiring.oscillator if channel == 1 and not self.wiring.own_reference else self.own

    def source(self, channel: int) -> Oscillator | None:
        """Return the oscillator on this input, or None if it is unplugged."""
        return self.wired_to(channel) if channel != 1 or self.wiring.signal else None

    def faults(self, source: Oscillator) -> Faults:
        """Return what is wrong, at present, with a measurement of this source."""
        wiring = self.wiring
        if isinstance(source, OwnReference):
            return Faults(frozen=wiring.frozen)
        timebase = wiring.internal_timebase if self.on_internal_timebase() else wiring.reference
        return Faults(timebase, wiring.reference, wiring.harmonic, wiring.frozen)

    def arm(self, at_s: float | None = None) -> None:
        """Begin a measurement now, or at `at_s`."""
        self.measuring = True
        self._ends_s = math.inf
        self._plan = plan = self.plan()
        if plan is None:
            return
        opens_s = self.clock.now() if at_s is None else at_s
        if grid_s := self._grid_s(plan):
            opens_s = (math.floor(opens_s / grid_s) + 1) * grid_s
        self._opens_s = opens_s
        counting_s = plan.gate_s
        if plan.function == "interval" and self.wiring.stop_hz < REFERENCE_HZ:
            counting_s = max(self._interval_s(plan, opens_s), 0.0)
        self._ends_s = opens_s + (plan.samples - 1) * self._step_s(plan) + counting_s + plan.dead_time_s

    def abort(self) -> None:
        """End the measurement under way without a result."""
        self.measuring = False
        self._plan = None
        self._ends_s = math.inf

    def settings_changed(self) -> None:
        """Begin the measurement under way again, with the new settings."""
        if self.measuring:
            self.arm()

    def _grid_s(self, plan: Measurement) -> float | None:
        if plan.function == "interval":
            period_s = self.wiring.pulse_period_s
            return period_s and period_s / self.faults(plan.source).harmonic
        if plan.external:
            return 2 * plan.gate_s
        return 1 / plan.source.nominal_hz if plan.source.nominal_hz < _SLOW_SIGNAL_HZ else None

    def _interval_s(self, plan: Measurement, start_s: float) -> float:
        stop_hz = self.wiring.stop_hz
        faults = self.faults(plan.source)
        interval_s = self.wiring.delay_s + faults.lead_s(plan.source, start_s, self.wiring.pulse_period_s)
        interval_s -= math.floor((interval_s - plan.least_interval_s) * stop_hz) / stop_hz
        return faults.timed_s(interval_s, start_s, 1 / stop_hz)

    def _step_s(self, plan: Measurement) -> float:
        busy_s = plan.gate_s + plan.dead_time_s
        grid_s = self._grid_s(plan)
        return math.ceil(busy_s / grid_s) * grid_s if grid_s else busy_s

    def _advance(self) -> None:
        if not self.measuring:
            return
        now_s = self.clock.now()
        unplugged = self._plan is None or not self.wiring.signal or not self.wiring.external_reference
        if unplugged and (self.plan() is None) != (self._plan is None):  # A cable has come or gone.
            self.arm()
        plan = self._plan
        if plan is None or now_s < self._ends_s:
            return
        step_s = self._step_s(plan)
        unseen_s = 0.0
        if self.continuous:  # Only the latest of the readings that nobody asked for.
            unseen_s = (now_s - self._ends_s) // (plan.samples * step_s) * plan.samples * step_s
        opens_s = self._opens_s + unseen_s
        ends_s = self._ends_s + unseen_s
        self.samples = [
            self._read(plan, opens_s + n * step_s) for n in range(min(plan.samples, _MOST_SAMPLES))
        ]
        self.history.append((opens_s, self.samples[-1]))
        self._finished += 1
        self._unsent = (self._finished, opens_s)
        self.abort()
        self.completed(plan)
        if self.continuous:
            self.arm(ends_s)

    def _read(self, plan: Measurement, opens_s: float) -> float:
        if not (self.wiring.frozen and plan.function in self.latest):
            self.latest[plan.function] = self._measure(plan, opens_s)
        return self.latest[plan.function]

    def _measure(self, plan: Measurement, opens_s: float) -> float:
        noise = self.random.gauss(0, plan.noise)
        if plan.function == "interval":
            return self._interval_s(plan, opens_s) + noise
        if plan.steady is not None:
            return plan.steady + noise
        if plan.function == "phase":
            return (360 * self._interval_s(plan, opens_s) * self.wiring.stop_hz + noise) % 360
        offset = self.faults(plan.source).offset(plan.source, plan.estimator, opens_s, plan.gate_s) + noise
        nominal_hz = plan.multiple * plan.source.nominal_hz
        hz = nominal_hz + nominal_hz * offset
        if plan.function == "ratio":  # To the counter's own reference, which is on input 2.
            return hz / REFERENCE_HZ
        if plan.function == "count":
            return math.floor(hz * plan.gate_s + self.random.random())
        return hz if plan.function == "frequency" else 1 / hz
