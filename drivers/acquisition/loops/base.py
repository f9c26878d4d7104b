"""This loop reads batches from a counter and finds each reading's slot. It outlasts every fault."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from tauscope.core.errors import Cancelled
from tauscope.core.formats.run_file import RunHeader
from tauscope.core.notice import Notice, Severity
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.counter_slots import CounterSlots
from tauscope.drivers.acquisition.leg import Leg
from tauscope.drivers.acquisition.loops.live_readings import LiveReadings
from tauscope.drivers.acquisition.loops.run_header import settled_header
from tauscope.drivers.acquisition.run import SETTLING_READINGS, Run, frequency_hz
from tauscope.drivers.acquisition.slot_timing import ComputerPaced, FreeRunning, StartPulses, Timing
from tauscope.drivers.acquisition.sources import Source, open_source
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Batch, Observed
from tauscope.drivers.counters.common_settings import inputs
from tauscope.drivers.counters.setting import number
from tauscope.drivers.faults import Cure, Fault, Misfit, NoSignal

_FIRST_RETRY_S, _LONGEST_RETRY_S, _MOST_DOUBLINGS = 0.1, 2.0, 5
"""The first cure is tried at once. The pause then doubles, so that a dead link isn't hammered."""
_LEAST_READING, _MOST_READING = 1e-15, 1e15
"""No counter measures a frequency or a period outside these."""
_TAKEN_SINGLY = 8
"""The first readings of a batch settle the header, end any gap, and judge the end of the batch before."""


class News(NamedTuple):
    """A loop has this to tell the operator. An empty notice clears the last one."""

    notice: Notice
    silent: bool
    """No readings are coming."""
    reconnecting: bool


class Loop(ABC):
    """A session runs one loop at a time in its thread, until `end_s` on the connection's clock."""

    live: LiveReadings | None
    run: Run | None = None
    """The loop records this run."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.started_s, self.end_s = clock.now(), math.inf

    @property
    def done(self) -> bool:
        """This tells whether the loop has reached its end, and was not just interrupted."""
        return self._remaining_count() == 0 or self._clock.now() >= self.end_s

    @property
    def signal_hz(self) -> float | None:
        """This is the nominal frequency of the signal, once it is known."""
        return None

    def progress(self) -> float | None:
        """Return how much is done, from 0 to 1, or None if there is no end. Any thread may ask."""
        if self.end_s == math.inf:
            return None
        elapsed_s, whole_s = self._clock.now() - self.started_s, self.end_s - self.started_s
        return elapsed_s / whole_s if elapsed_s < whole_s else 1.0

    def time_left_s(self) -> float | None:
        """Return the real seconds until the end, or None if there is none. Any thread may ask."""
        left_s = self.end_s - self._clock.now()
        if (count := self._remaining_count()) is not None:
            left_s = min(left_s, count * self._period_s)
        return None if left_s == math.inf else max(0.0, left_s) / self._clock.speed

    @abstractmethod
    def take_readings(self) -> None:
        """Take readings until the loop is done, or the connection is told to stop. It may be called again."""

    def finish(self, failure: str | None) -> None:  # noqa: B027
        """End the run if there is one, with the reason if it couldn't go on."""

    def close(self) -> None:  # noqa: B027
        """Drop what refers back to the loop, so that its run is freed as soon as nobody wants it."""

    def _remaining_count(self) -> int | None:
        """Return how many more readings are wanted, or None if there is no count."""
        return None

    @property
    def _period_s(self) -> float:
        """A loop that has a count takes this long for each reading."""
        return math.inf


class ReadingLoop(Loop):
    """This takes readings from a prepared counter, and finds the slot of each."""

    live: LiveReadings

    def __init__(self, connection: Connection, tell: Callable[[News], None], header: RunHeader) -> None:
        super().__init__(connection.clock)
        self._connection, self._tell = connection, tell
        self.live = LiveReadings(header)
        self._opening_header = header
        self._leg = Leg(header, self._take_notice)
        self._first_hz: list[float] = []
        self._first_observed: Observed | None = None
        self._settling = header.kind == "frequency"
        """The first few readings still have a say in the header."""
        _, self._channel = inputs(connection.values)[0]
        self._timing = self._make_timing()
        self._counter_slots = CounterSlots(self._leg, self._clock)
        self._source: Source | None = None
        self._troubles: list[str] = []
        """These have happened since the last reading was placed."""
        self._overdue = ""
        """This is the warning about a reading that may still come."""
        self._standing = ""
        """The newest notice about the readings stays in view while there is nothing more urgent."""
        self._failed_cures = 0

    @property
    def signal_hz(self) -> float | None:
        return self._leg.header.nominal_hz

    @property
    def _period_s(self) -> float:
        return self._leg.period_s

    def take_readings(self) -> None:
        connection = self._connection
        connection.deadline_s = self.end_s
        try:
            while self._remaining_count() != 0:
                try:
                    connection.check()
                    self._take_batch(self._read_batch())
                except Fault as fault:
                    self._record_fault(fault)
                    if fault.cure >= Cure.RESTORE:
                        self._pause_before_cure()
        except Cancelled:
            connection.needs = max(connection.needs, Cure.RESTORE)  # A reply may be on its way.
        finally:
            connection.deadline_s = math.inf

    def close(self) -> None:
        self._source, self._leg.notice = None, lambda _: None

    @abstractmethod
    def _take_placed(self, observed: Observed | None, reading: Decimal, slot: int, time_s: float) -> None:
        """Take a reading, whose slot is the leg's."""

    @abstractmethod
    def _take_unplaced(self, reading: Decimal) -> None:
        """Take a reading that has no slot."""

    def _take_left_out(self, reading: Decimal, why: str) -> None:
        """Take a reading that is known to be wrong. Only a run keeps it."""

    @abstractmethod
    def _notice(self, text: str) -> None:
        """Take something that qualifies the readings."""

    @abstractmethod
    def _record_trouble(self, text: str) -> None:
        """Add to `_troubles`, and tell the operator."""

    def _make_timing(self) -> Timing:
        values = self._connection.values
        if values["function"] == "interval":
            kind = ComputerPaced if values.get("pacing") == "computer" else StartPulses
            return kind(self._leg, self._clock, number(values["tau0_s"]), 1 / number(values["stop_hz"]))
        gate_s = number(values["gate_s"]) if values["arming"] in ("timed", "external") else None
        overhead_s = self._connection.driver.OVERHEAD_S
        return FreeRunning(self._leg, self._clock, gate_s, overhead_s, values["arming"] == "external")

    def _read_batch(self) -> Batch:
        connection = self._connection
        if connection.needs:
            self._source = None
            connection.recover()
        if self._source is None:
            self._source = open_source(connection, self._timing, self._leg.header.unit, self._warn_overdue)
            self._counter_slots.restart()
        return self._source.read(last=self._remaining_count() == 1, after_fault=bool(self._troubles))

    def _take_batch(self, batch: Batch) -> None:
        """Take the readings in turn. None is dropped, whatever is wrong with it or with one before it."""
        for reading, why in batch.left_out:
            self._take_left_out(reading, why)
        if batch.channel != self._channel:
            for reading in batch.readings:
                self._take_unplaced(reading)
            raise Misfit(f"The counter sent readings of input {batch.channel}, not of input {self._channel}.")
        for index, reading in enumerate(batch.readings):
            placed = self._leg.readings
            try:
                self._take_reading(batch, index, reading)
            except Exception as error:
                if placed == self._leg.readings:
                    self._take_unplaced(reading)
                try:
                    if not isinstance(error, Fault) or error.cure:
                        raise
                    self._record_fault(error)
                except Exception:
                    for later in batch.readings[index + 1 :]:
                        self._take_unplaced(later)
                    raise
            if self._remaining_count() == 0 or (
                index == _TAKEN_SINGLY - 1 and self._take_rest(batch, index + 1)
            ):
                return

    def _take_rest(self, batch: Batch, first: int) -> bool:
        """Take the rest of a batch at once, if none of it needs a closer look. Tell whether that was so."""
        return False

    def _take_reading(self, batch: Batch, index: int, reading: Decimal) -> None:
        if not self._is_possible(reading):
            raise Fault(f"The counter gave {reading} {self._leg.header.unit}, which can't be a reading.")
        observed = batch.observed_for(index)
        if self._settling:
            self._settle(reading, observed)
        if observed is None:
            slot, time_s = self._counter_slots.place(batch, index)
        else:
            slot, time_s = self._timing.place(reading, observed, bool(self._troubles))
        self._take_placed(observed, reading, slot, time_s)
        self._failed_cures = 0

    def _is_possible(self, reading: Decimal) -> bool:
        if self._leg.header.kind == "phase":
            return abs(float(reading)) < _MOST_READING
        return _LEAST_READING < float(reading) < _MOST_READING

    def _settle(self, reading: Decimal, observed: Observed | None) -> None:
        """Let one of the first readings have its say. Only an odd number of them has a majority."""
        self._first_hz.append(float(frequency_hz(reading, self._opening_header.unit)))
        if len(self._first_hz) == 1:
            self._first_observed = observed
        if len(self._first_hz) % 2:
            self._leg.header = settled_header(
                self._opening_header, self._connection, self._first_hz, self._first_observed
            )
        self._settling = len(self._first_hz) < SETTLING_READINGS

    def _pause_before_cure(self) -> None:
        pause_s = _FIRST_RETRY_S * (2 ** min(self._failed_cures, _MOST_DOUBLINGS) - 1)
        self._connection.sleep(min(pause_s, _LONGEST_RETRY_S) * self._clock.speed)
        self._failed_cures += 1

    def _record_fault(self, fault: Fault) -> None:
        """Report the fault, and note the cure that it calls for."""
        least_cure = self._source.least_cure if self._source else Cure.ABORT
        self._connection.needs = max(self._connection.needs, fault.cure, least_cure)
        if isinstance(fault, NoSignal):
            self._timing.overdue()
        self._record_trouble(str(fault))

    def _take_notice(self, text: str) -> None:
        self._notice(text)
        self._standing = text
        self._report(text, "warning")

    def _warn_overdue(self, text: str) -> None:
        self._overdue = text
        self._report(text, "warning")

    def _report(self, text: str, severity: Severity) -> None:
        if not text and self._standing:
            text, severity = self._standing, "warning"
        silent = bool(self._troubles or self._overdue)
        self._tell(News(Notice(text, severity), silent, self._connection.needs == Cure.REOPEN))
