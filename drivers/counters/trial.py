"""Means by which `tauscope check` tries a driver's assumptions on a real counter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from typing import Generic, NamedTuple, TypeVar

from tauscope.drivers.counters.driver_kinds import BufferedDriver, PolledDriver, StreamDriver, TalkOnlyDriver
from tauscope.drivers.counters.setting import Setting, Value, Values, number
from tauscope.drivers.faults import NoSignal

AnyDriver = PolledDriver | BufferedDriver | TalkOnlyDriver | StreamDriver
_Driver = TypeVar("_Driver", bound=AnyDriver)

_PATIENCE_S = 4.0  # Time allowed beyond the gate, so the check needs a signal of 1 Hz or more.
# The check polls as a run does, so that it measures a run's dead time.
_SHORTEST_POLL_S = 0.002
_POLL_SHARE = 1 / 4
_BUFFER_POLL_S = 0.02


class Grade(Enum):
    """How an assumption fared. The value is the word to show."""

    HELD = "held"
    WORKED_AROUND = "worked around"  # It doesn't hold, but the driver notices, and has another way.
    FAILED = "FAILED"
    NOT_TRIED = "not tried"


class Graded(NamedTuple):
    """A grade, and what was seen."""

    outcome: Grade
    detail: str = ""


class TakenReadings(NamedTuple):
    """Readings taken one after another."""

    readings: list[Decimal]
    period_s: float  # The mean time from one to the next.
    left_out: Sequence[Decimal] = ()  # Those that the driver took for wrong.


class Trial(Generic[_Driver]):
    """The counter under check, with a driver of its own, and the operator's settings to start from."""

    def __init__(self, driver: _Driver, settings: tuple[Setting, ...], values: Values) -> None:
        self.driver = driver
        self.timer = driver.timer
        self.values = values
        self.settings = {setting.name: setting for setting in settings}
        self.dead_time_s: float | None = None
        self.period_s: float | None = None  # Between readings, at the gate that gave the dead time.

    def counting(self, **changes: Value) -> dict[str, Value]:
        """Return the operator's settings for frequency with a timed gate, with these changes."""
        return {**self.values, "function": "frequency", "arming": "timed", **changes}

    def take(self, count: int, values: Values) -> TakenReadings:
        """Take two or more readings with these settings, or raise a `Fault`."""
        driver: AnyDriver = self.driver
        values = {**values, **driver.substitutes(values)}
        driver.prepare(values)
        timed = values["function"] != "interval" and values["arming"] == "timed"
        gate_s = number(values["gate_s"]) if timed else 0.0
        if isinstance(driver, PolledDriver):
            return self._poll(driver, count, gate_s)
        if isinstance(driver, BufferedDriver):
            return self._empty_buffer(driver, count, values)
        raise TypeError("A talk-only counter can't be told to take readings.")

    def await_reading(self, driver: PolledDriver, due_s: float) -> float:
        """Poll from `due_s` on, and return when the reading was first seen to be ready."""
        timer = self.timer
        timer.sleep(due_s - timer.now())
        while not driver.ready():
            if (late_s := timer.now() - due_s) > _PATIENCE_S:
                raise NoSignal(driver.why_waiting())
            timer.sleep(max(late_s * _POLL_SHARE, _SHORTEST_POLL_S))
        return timer.now()

    def _poll(self, driver: PolledDriver, count: int, gate_s: float) -> TakenReadings:
        readings = []
        times_s = []
        begun_s: float | None = None
        for n in range(count):
            if begun_s is None:
                begun_s = self.timer.now()
                driver.start()
            due_s = begun_s + max(gate_s + driver.OVERHEAD_S, driver.STALE_READY_S)
            times_s.append(self.await_reading(driver, due_s))
            restart = driver.can_restart and n < count - 1
            begun_s = self.timer.now() if restart else None
            readings.append(driver.fetch(restart)[0])
        return TakenReadings(readings, (times_s[-1] - times_s[0]) / (count - 1))

    def _empty_buffer(self, driver: BufferedDriver, count: int, values: Values) -> TakenReadings:
        readings: list[Decimal] = []
        left_out: list[Decimal] = []
        times_s: list[float] = []
        period_s = driver.period_s(values) or number(values["gate_s"])
        driver.start()
        deadline_s = self.timer.now() + (count + 1) * period_s + _PATIENCE_S
        while len(readings) < count:
            if self.timer.now() > deadline_s:
                raise NoSignal(driver.why_waiting())
            self.timer.sleep(max(period_s * _POLL_SHARE, _BUFFER_POLL_S))
            if not (batch := driver.fetch()).why_unplaced:  # Otherwise the next fetch raises the cause.
                readings += batch.readings
                left_out += [reading for reading, _ in batch.left_out]
                times_s += batch.times_s or ()
        driver.abort()
        if times_s:
            period_s = (times_s[-1] - times_s[0]) / (len(times_s) - 1)
        return TakenReadings(readings, period_s, left_out)


@dataclass(frozen=True)
class Assumption(Generic[_Driver]):
    """What a driver takes for granted. A `Fault` in `test` fails it, except for `NoSignal`."""

    text: str
    test: Callable[[Trial[_Driver]], Graded]


def held_if(holds: bool, detail: str = "") -> Graded:
    """Return the grade of an assumption that the driver can't do without."""
    return Graded(Grade.HELD if holds else Grade.FAILED, detail)


def worked_around_if(broken: object, other_way: str) -> Graded:
    """Return the grade of an assumption that the driver can do without."""
    return Graded(Grade.WORKED_AROUND, other_way) if broken else Graded(Grade.HELD)
