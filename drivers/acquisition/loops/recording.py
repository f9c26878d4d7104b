"""This loop reads batches, checks each reading, finds its slot and stores it. It outlasts every fault."""

import logging
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from tauscope.core.errors import Cancelled, TauscopeError
from tauscope.core.notice import Notice, Severity
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.wording import count as counted
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.counter_slots import CounterSlots
from tauscope.drivers.acquisition.loops.run_header import opening_header, settle_header
from tauscope.drivers.acquisition.loops.tracking import Scatter, Unwrapper
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.slot_timing import ComputerPaced, FreeRunning, StartPulses, Timing
from tauscope.drivers.acquisition.sources import Source, open_source
from tauscope.drivers.counters.base import Batch
from tauscope.drivers.counters.common_settings import inputs
from tauscope.drivers.counters.setting import number
from tauscope.drivers.faults import Cure, Fault, Misfit, NoSignal

_TRIAL_READINGS, _TRIAL_MISFITS = 10, 3
"""This many misfits before a run has this many readings show that its settings are wrong."""
_FIRST_RETRY_S, _LONGEST_RETRY_S, _MOST_DOUBLINGS = 0.1, 2.0, 5
"""The first cure is tried at once. The pause then doubles, so that a dead link isn't hammered."""
_CLOCK_STEP_S = 0.5
"""A smaller change of the computer's clock is routine steering, and isn't reported."""
_LONGEST_CLOCK_READ_S = 0.01
"""If reading both clocks took longer, the thread was interrupted and they can't be compared."""
_LEAST_READING, _MOST_READING = 1e-15, 1e15
"""No counter measures a frequency or a period outside these."""
_NOTABLE_ALIAS = 1e-3
"""A real signal may be this far from nominal, so a smaller ambiguity of its frequency is pointed out."""
_LONG_INTERVAL = 0.9
"""An interval that fills this part of τ0 leaves no time to arm the counter for the next pulse."""
_MOST_CAUSES = 10
"""One gap records no more causes than this, so that a garbling link can't fill the file."""
_log = logging.getLogger(__name__)


class Acquisition:
    """This takes one run, in the session's thread.

    It calls `tell(notice, reconnecting)` to inform the operator. An empty notice clears the last one.
    """

    def __init__(
        self,
        connection: Connection,
        tell: Callable[[Notice, bool], None],
        path: Path | str | None,
        count: int | None,
        duration_s: float | None,
        name: str,
        notes: str,
    ) -> None:
        self._connection, self._tell, self._count, self._duration_s = connection, tell, count, duration_s
        self._clock = connection.clock
        connection.prepare()
        self._values = values = connection.values
        _, self._channel = inputs(values)[0]
        self.run = Run(opening_header(connection, name, notes), path)
        if connection.unverified:
            self.run.notice(connection.unverified)
        self._scatter = Scatter()
        self._unwrapper: Unwrapper | None = None
        """Only a run of time intervals has one."""
        if values["function"] == "interval":
            self._unwrapper = Unwrapper(number(values["stop_hz"]), number(values["tau0_s"]))
        self._timing = self._make_timing()
        self._counter_slots = CounterSlots(self.run, self._clock)
        self._source: Source | None = None
        self._troubles: list[str] = []
        """These have happened since the last reading was stored."""
        self._failed_cures = 0
        self._misfits = 0
        self._warned = False
        self._disk_error: str | None = None
        self._started_s = self._clock.now()
        self._utc_offset_s = self._clock.utc() - self._started_s
        if duration_s is not None:
            connection.deadline_s = self._started_s + duration_s
        _log.info("Run started: %s", self.run.path)

    def progress(self) -> float | None:
        """Return how much of the run is done, from 0 to 1, or None if it has no end. Any thread may ask."""
        parts = [self.run.readings / self._count] if self._count else []
        if self._duration_s:
            parts.append((self._clock.now() - self._started_s) / self._duration_s)
        return min(1.0, max(parts)) if parts else None

    def take_readings(self) -> None:
        """Take readings until the count or the duration is reached, or the run is stopped."""
        connection = self._connection
        try:
            while not self._has_enough():
                try:
                    connection.check()
                    self._store_batch(self._read_batch())
                except Fault as fault:
                    self._record_fault(fault)
                    if fault.cure >= Cure.RESTORE:
                        self._pause_before_cure()
        except Cancelled:
            connection.needs = max(connection.needs, Cure.RESTORE)  # A reply may be on its way.

    def finish(self, failure: str | None) -> None:
        """Close the run's file, and abort the counter's reading."""
        self.run.finish(failure)
        self._connection.end_run()
        _log.info("Run ended with %d readings and %d gaps", self.run.readings, self.run.gaps)

    def _make_timing(self) -> Timing:
        values = self._values
        if self._unwrapper:
            kind = ComputerPaced if values.get("pacing") == "computer" else StartPulses
            return kind(self.run, self._clock, number(values["tau0_s"]), self._unwrapper.period_s)
        gate_s = number(values["gate_s"]) if values["arming"] in ("timed", "external") else None
        overhead_s = self._connection.driver.OVERHEAD_S
        return FreeRunning(self.run, self._clock, gate_s, overhead_s, values["arming"] == "external")

    def _has_enough(self) -> bool:
        return self._count is not None and self.run.readings >= self._count

    def _read_batch(self) -> Batch:
        connection = self._connection
        if connection.needs:
            self._source = None
            connection.recover()
        if self._source is None:
            self._source = open_source(connection, self._timing, self.run.header.unit, self._warn_overdue)
            self._counter_slots.restart()
        last = self._count == self.run.readings + 1
        return self._source.read(last=last, after_fault=bool(self._troubles))

    def _store_batch(self, batch: Batch) -> None:
        """Store the readings in turn. One that is refused doesn't cost those after it."""
        if batch.channel != self._channel:
            raise Misfit(f"The counter sent readings of input {batch.channel}, not of input {self._channel}.")
        for index in range(len(batch.readings)):
            try:
                self._store(batch, index)
            except Fault as fault:
                if fault.cure:
                    raise
                self._record_fault(fault)
            if self._has_enough():
                return

    def _store(self, batch: Batch, index: int) -> None:
        run, reading, observed = self.run, batch.readings[index], batch.observed
        self._check_plausible(reading)
        if not (run.readings or self._unwrapper):
            settle_header(run, self._connection, reading, observed)
        if observed is None:
            slot, time_s = self._counter_slots.place(batch, index)
        else:
            slot, time_s = self._timing.place(reading, observed, bool(self._troubles))
        skipped = slot - run.slots
        if skipped and not self._troubles:
            self._record_trouble(self._why_skipped(reading, batch))
        phase_s = self._unwrap(self._unwrapper, reading, slot) if self._unwrapper else None
        self._follow_clock_steps()
        run.add(reading, time_s, slot=slot, utc_s=time_s + self._utc_offset_s, value=phase_s)
        self._scatter.learn(float(reading))
        self._failed_cures = 0
        self._report_stored(skipped)

    def _report_stored(self, skipped: int) -> None:
        """Tell the operator of any trouble that the newest reading has ended."""
        run = self.run
        if self._troubles:
            if skipped:
                self._report(
                    f"Gap of {counted(skipped, 'reading')}, now over. {self._troubles[0]}", "warning"
                )
            else:
                self._report("", "info")
            self._troubles.clear()
        elif run.readings == 1 or self._warned:  # The estimator may have changed with the first reading.
            self._report("", "info")
        self._warned = False
        if run.disk_error != self._disk_error:
            self._disk_error = run.disk_error
            self._report(f"Every reading is on disk again, in {run.path}.", "info")

    def _check_plausible(self, reading: Decimal) -> None:
        if self._unwrapper:
            if not self._unwrapper.fits(reading):
                raise Misfit(
                    f"An interval of {format_quantity(float(reading), 's')} doesn't fit a stop signal of "
                    f"{format_quantity(1 / self._unwrapper.period_s, 'Hz')}: check it and its setting."
                )
        elif not _LEAST_READING < float(reading) < _MOST_READING:
            raise Fault(f"The counter gave {reading} {self.run.header.unit}, which can't be a reading.")
        elif self._scatter.miscounted(float(reading)):
            raise Fault(f"Left out a lone reading of {reading} {self.run.header.unit}, far from the others.")

    def _unwrap(self, unwrapper: Unwrapper, reading: Decimal, slot: int) -> float:
        run, period_s = self.run, unwrapper.period_s
        phase_s, certain = unwrapper.unwrap(reading, slot)
        if not run.readings and (alias := period_s / run.header.gate_s) < _NOTABLE_ALIAS:
            run.notice(
                f"Phase is unwrapped at {format_quantity(period_s, 's')}, so the mean fractional "
                f"frequency is known only to a multiple of {alias:.3g}."
            )
        if not certain:
            text = (
                f"The phase may have slipped by a multiple of {format_quantity(period_s, 's')} at "
                f"{format_duration(slot * run.header.gate_s)} (slot {slot}): analyse the two sides apart."
            )
            run.notice(text)
            self._record_trouble(text)
            self._troubles.insert(0, text)
        return phase_s

    def _why_skipped(self, reading: Decimal, batch: Batch) -> str:
        if batch.observed is None:
            return "The counter skipped readings: it lost its signal, or its memory overflowed."
        if self._unwrapper and float(reading) > _LONG_INTERVAL * self.run.header.gate_s:
            return "The interval ends too near the next start pulse to catch that: swap the inputs."
        if self._unwrapper:
            return "A sample was missed: a start pulse didn't come, or the computer was busy or asleep."
        if batch.observed.armed_s is None:
            return "The counter skipped a line, or lost its signal."
        return "A reading came late: the computer was busy or asleep, or the signal paused."

    def _follow_clock_steps(self) -> None:
        before_s, utc_s, after_s = self._clock.now(), self._clock.utc(), self._clock.now()
        if self._clock.speed == 1 and after_s - before_s < _LONGEST_CLOCK_READ_S:
            step_s = utc_s - after_s - self._utc_offset_s
            self._utc_offset_s += step_s
            if abs(step_s) > _CLOCK_STEP_S:
                text = f"The computer's clock was set by {step_s:+.1f} s. Only the time stamps are affected."
                self.run.event(text, utc_s)
                _log.warning("%s", text)
                self._report(text, "warning")

    def _pause_before_cure(self) -> None:
        pause_s = _FIRST_RETRY_S * (2 ** min(self._failed_cures, _MOST_DOUBLINGS) - 1)
        self._connection.sleep(min(pause_s, _LONGEST_RETRY_S) * self._clock.speed)
        self._failed_cures += 1

    def _record_fault(self, fault: Fault) -> None:
        """Report the fault and note the cure that it calls for. Too many early misfits end the run."""
        least_cure = self._source.least_cure if self._source else Cure.ABORT
        self._connection.needs = max(self._connection.needs, fault.cure, least_cure)
        if isinstance(fault, NoSignal):
            self._timing.overdue()
        elif isinstance(fault, Misfit) and self.run.readings < _TRIAL_READINGS:
            self._misfits += 1
            if self._misfits >= _TRIAL_MISFITS:
                raise TauscopeError(str(fault))
        self._record_trouble(str(fault))

    def _warn_overdue(self, text: str) -> None:
        """Warn the operator that a reading is overdue. It may still come."""
        self._warned = True
        self._report(text, "warning")

    def _record_trouble(self, text: str) -> None:
        """Report a trouble, and record it unless this gap has had it already."""
        if text not in self._troubles and len(self._troubles) < _MOST_CAUSES:
            self._troubles.append(text)
            self.run.event(text, self._clock.utc())
            _log.warning("%s: %s", self._connection.model.key, text)
        self._report(text, "error")

    def _report(self, text: str, severity: Severity) -> None:
        if error := self.run.disk_error:
            held = f"{error} New readings are held in memory: free some space, or save the run elsewhere."
            text, severity = f"{held} {text}" if severity != "info" else held, "error"
        self._tell(Notice(text, severity), self._connection.needs == Cure.REOPEN)
