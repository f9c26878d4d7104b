"""The acquisition loop: take a reading, make sure of it, find its slot, store it; and outlast every fault."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from tauscope.core.errors import Cancelled, TauscopeError
from tauscope.core.formats.run_file import RunHeader
from tauscope.core.units import format_duration, format_quantity
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.run import Run, frequency_hz, round_nominal
from tauscope.drivers.acquisition.slot_timing import ComputerPaced, FreeRunning, StartPulses, Timing
from tauscope.drivers.acquisition.sources import Listener, Poller, Sample
from tauscope.drivers.acquisition.tracking import Scatter, Unwrapper
from tauscope.drivers.counters.base import number
from tauscope.drivers.counters.setting import Value, estimator_for, settings_for
from tauscope.drivers.faults import Cure, Fault, Misfit, NoSignal
from tauscope.drivers.links.visa import VisaLink

Severity = Literal["info", "warning", "error"]

_TRIAL_READINGS, _TRIAL_MISFITS = 10, 3
_CLOCK_STEP_S = 0.5
_PRINT_OVERHEAD_S = 0.024
_log = logging.getLogger(__name__)


class Acquisition:
    """`tell(notice, severity, reconnecting)` is how the operator hears of trouble."""

    def __init__(
        self,
        connection: Connection,
        tell: Callable[[str, Severity, bool], None],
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
        self._phase = values["function"] == "interval"
        self.run = Run(self._header(name, notes), path)
        if connection.unverified:
            self.run.notice(connection.unverified)
        self._scatter = Scatter()
        self._unwrapper = Unwrapper(number(values["stop_hz"]), number(values["tau0_s"]))
        self._timing = self._make_timing()
        self._listener: Listener | None = None
        self._poller: Poller | None = None
        self._troubles: list[str] = []
        """Since the last reading."""
        self._misfits = 0
        self._warned = False
        self._disk_error: str | None = None
        self._started_s = self._clock.now()
        self._utc_offset_s = self._clock.utc() - self._started_s
        if duration_s is not None:
            connection.deadline_s = self._started_s + duration_s
        _log.info("Run started: %s", self.run.path)

    def progress(self) -> float | None:
        parts = [self.run.readings / self._count] if self._count else []
        if self._duration_s:
            parts.append((self._clock.now() - self._started_s) / self._duration_s)
        return min(1.0, max(parts)) if parts else None

    def take_readings(self) -> None:
        """Until the count, the duration or Stop."""
        connection, failures = self._connection, 0
        try:
            while self._count is None or self.run.readings < self._count:
                try:
                    connection.check()
                    if connection.needs:
                        self._listener = self._poller = None
                        connection.recover()
                    self._store(self._take())
                    failures = 0
                except Fault as fault:
                    self._suffer(fault)
                    if fault.cure >= Cure.RESTORE:
                        connection.sleep(min(0.1 * (2 ** min(failures, 5) - 1), 2.0) * self._clock.speed)
                        failures += 1
        except Cancelled:
            if not connection.talk_only:  # A reply may be on its way.
                connection.needs = max(connection.needs, Cure.RESTORE)

    def finish(self, failure: str | None) -> None:
        self.run.finish(failure)
        self._connection.end_run()
        _log.info("Run ended with %d readings and %d gaps", self.run.readings, self.run.gaps)

    def _header(self, name: str, notes: str) -> RunHeader:
        connection, values = self._connection, self._values
        table = settings_for(connection.counter, connection.talk_only)
        settings = {s.name: _plain(values[s.name]) for s in table if s.applies(values)}
        gate_s = number(values["tau0_s" if self._phase else "gate_s"])
        nominal_hz = values["stop_hz" if self._phase else "nominal_hz"]
        return RunHeader(
            kind="phase" if self._phase else "frequency",
            unit="Hz" if values["function"] == "frequency" else "s",
            gate_s=gate_s,
            period_s=gate_s if self._phase else None,
            nominal_hz=None if nominal_hz is None else number(nominal_hz),
            name=name,
            counter=connection.counter,
            identity=connection.identity,
            settings={"function": "", "gate_s": _plain(gate_s), "arming": "auto"} | settings,
            simulated=connection.simulated,
            notes=notes,
        )

    def _make_timing(self) -> Timing:
        values, connection = self._values, self._connection
        if self._phase:
            kind = ComputerPaced if values.get("pacing") == "computer" else StartPulses
            return kind(self.run, self._clock, number(values["tau0_s"]), self._unwrapper.period_s)
        gate_s = number(values["gate_s"]) if values["arming"] in ("timed", "external") else None
        overhead_s = _PRINT_OVERHEAD_S if connection.talk_only else connection.driver.OVERHEAD_S
        return FreeRunning(self.run, self._clock, gate_s, overhead_s, values["arming"] == "external")

    def _take(self) -> Sample:
        connection = self._connection
        if connection.talk_only and isinstance(connection.link, VisaLink):
            self._listener = self._listener or Listener(connection.link, self.run.header.unit, self._clock)
            return self._listener.next(self._timing.wait())
        if self._poller is None:
            self._poller = Poller(connection.driver, self._clock, connection.sleep, self._warn)
        elif not self._timing.paced:
            return self._poller.next(self._timing.wait(), self._more())
        if (pause_s := self._timing.pause_s(bool(self._troubles))) > 0:
            connection.sleep(pause_s)
        return self._poller.next(self._timing.wait(), self._more() and not self._timing.paced)

    def _more(self) -> bool:
        """Whether another reading is wanted after the one being taken."""
        return self._count is None or self.run.readings + 1 < self._count

    def _store(self, sample: Sample) -> None:
        run, reading = self.run, sample.reading
        self._judge(sample)
        if not (run.readings or self._phase):
            self._settle(sample)
        slot, time_s = self._timing.place(sample, bool(self._troubles))
        skipped, phase_s = slot - run.slots, None
        if skipped and not self._troubles:
            self._note(self._why_skipped(sample))
        if self._phase:
            phase_s = self._unwrap(sample, slot)
        self._watch_clock()
        run.add(reading, time_s, slot=slot, utc_s=time_s + self._utc_offset_s, value=phase_s)
        self._scatter.learn(float(reading))
        if self._troubles:
            if skipped:
                self._say(
                    f"Gap of {skipped} reading{'s' * (skipped > 1)}, now over. {self._troubles[0]}", "warning"
                )
            else:
                self._say("", "info")
            self._troubles.clear()
        elif run.readings == 1 or self._warned:  # The estimator may have changed with the first reading.
            self._say("", "info")
        self._warned = False
        if run.disk_error != self._disk_error:
            self._disk_error = run.disk_error
            self._say(f"Every reading is on disk again, in {run.path}.", "info")

    def _judge(self, sample: Sample) -> None:
        reading = sample.reading
        if self._phase:
            if not self._unwrapper.fits(reading):
                raise Misfit(
                    f"An interval of {format_quantity(float(reading), 's')} doesn't fit a stop signal of "
                    f"{format_quantity(1 / self._unwrapper.period_s, 'Hz')}: check it and its setting."
                )
        elif not 1e-15 < float(reading) < 1e15:
            raise Fault(f"The counter gave {reading} {self.run.header.unit}, which can't be a reading.")
        elif self._scatter.miscounted(float(reading)):
            raise Fault(f"Left out a lone reading of {reading} {self.run.header.unit}, far from the others.")

    def _settle(self, sample: Sample) -> None:
        """The nominal frequency, and with it the estimator and some gates, follow from the first reading."""
        run, connection = self.run, self._connection
        signal_hz = float(frequency_hz(sample.reading, run.header.unit))
        nominal_hz = run.header.nominal_hz or round_nominal(signal_hz)
        if abs(signal_hz / nominal_hz - 1) > 0.01:
            signal, nominal = (format_quantity(hz, "Hz") for hz in (signal_hz, nominal_hz))
            run.notice(f"The first reading, {signal}, is far from the nominal frequency given, {nominal}.")
        gate_s = run.header.gate_s
        if self._values["arming"] == "auto":
            gate_s = connection.driver.auto_gate_s(round_nominal(signal_hz))
        elif self._values["arming"] == "digits" and sample.armed_s:
            gate_s = float(f"{max(sample.ready_s[0] - sample.armed_s[1], 1e-6):.2g}")
            run.notice("With digits arming the gate is unknown: it is taken from the first reading's time.")
        elif self._values["arming"] == "external":
            run.notice("With external arming the gate is the one that the operator entered.")
        if connection.talk_only:
            run.notice(
                "The counter was only listened to: its function and gate are as the operator entered them."
            )
        estimator, _ = estimator_for(connection.counter, self._values, signal_hz)
        settings = {**run.header.settings, "gate_s": _plain(gate_s)}
        run.settle(nominal_hz=nominal_hz, gate_s=gate_s, estimator=estimator, settings=settings)

    def _unwrap(self, sample: Sample, slot: int) -> float:
        run, period_s = self.run, self._unwrapper.period_s
        phase_s, certain = self._unwrapper.unwrap(sample.reading, slot)
        if not run.readings and (alias := period_s / run.header.gate_s) < 1e-3:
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
            self._note(text)
            self._troubles.insert(0, text)
        return phase_s

    def _why_skipped(self, sample: Sample) -> str:
        if self._phase and float(sample.reading) > 0.9 * self.run.header.gate_s:
            return "The interval ends too near the next start pulse to catch that: swap the inputs."
        if self._phase:
            return "A sample was missed: a start pulse didn't come, or the computer was busy or asleep."
        if self._connection.talk_only:
            return "The counter skipped a line, or lost its signal."
        return "A reading came late: the computer was busy or asleep, or the signal paused."

    def _watch_clock(self) -> None:
        before_s, utc_s, after_s = self._clock.now(), self._clock.utc(), self._clock.now()
        if self._clock.speed == 1 and after_s - before_s < 0.01:
            step_s = utc_s - after_s - self._utc_offset_s
            self._utc_offset_s += step_s
            if abs(step_s) > _CLOCK_STEP_S:
                text = f"The computer's clock was set by {step_s:+.1f} s. Only the time stamps are affected."
                self.run.event(text, utc_s)
                _log.warning("%s", text)
                self._say(text, "warning")

    def _suffer(self, fault: Fault) -> None:
        connection = self._connection
        # A counter that is polled may have begun its next reading.
        connection.needs = max(
            connection.needs, fault.cure, Cure.NONE if connection.talk_only else Cure.ABORT
        )
        if isinstance(fault, NoSignal):
            self._timing.overdue()
        elif isinstance(fault, Misfit) and self.run.readings < _TRIAL_READINGS:
            self._misfits += 1
            if self._misfits >= _TRIAL_MISFITS:
                raise TauscopeError(str(fault))
        self._note(str(fault))

    def _warn(self, text: str) -> None:
        """Of a reading that is overdue, and may still come."""
        self._warned = True
        self._say(text, "warning")

    def _note(self, text: str) -> None:
        """Report a trouble, and record it unless this gap has had it already."""
        if text not in self._troubles and len(self._troubles) < 10:
            self._troubles.append(text)
            self.run.event(text, self._clock.utc())
            _log.warning("%s: %s", self._connection.counter, text)
        self._say(text, "error")

    def _say(self, text: str, severity: Severity) -> None:
        if error := self.run.disk_error:
            held = f"{error} New readings are held in memory: free some space, or save the run elsewhere."
            text, severity = f"{held} {text}" if severity != "info" else held, "error"
        self._tell(text, severity, self._connection.needs == Cure.REOPEN)


def _plain(value: Value) -> str:
    return "auto" if value is None else value if isinstance(value, str) else f"{value:.15g}"
