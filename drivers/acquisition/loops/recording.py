"""This loop stores all that a counter sends in a run, and says there what went wrong and when."""

import logging
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from tauscope.core.errors import TauscopeError
from tauscope.core.notice import Severity
from tauscope.core.record import Ending
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.wording import count as counted
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.loops.base import News, ReadingLoop
from tauscope.drivers.acquisition.loops.order import Order
from tauscope.drivers.acquisition.loops.run_header import (
    nominal_notice,
    opening_header,
    opening_notices,
    setting_text,
)
from tauscope.drivers.acquisition.loops.tracking import LONE_JUMP, LoneJumps, Unwrapper, are_steady
from tauscope.drivers.acquisition.run import SETTLING_READINGS, Run
from tauscope.drivers.acquisition.slot_timing import LEAST_STEP_OVER_GAP
from tauscope.drivers.acquisition.storing.reopening import reopen
from tauscope.drivers.counters.base import Batch, Observed
from tauscope.drivers.counters.setting import Values, number
from tauscope.drivers.faults import Cure, Fault, Misfit

_TRIAL_READINGS, _TRIAL_MISFITS = 10, 3
"""This many misfits before a run has this many readings show that its settings are wrong."""
_CLOCK_STEP_S = 0.5
"""A smaller change of the computer's clock is routine steering, and isn't reported."""
_LONGEST_CLOCK_READ_S = 0.01
"""If reading both clocks took longer, the thread was interrupted and they can't be compared."""
_NOTABLE_ALIAS = 1e-3
"""A real signal may be this far from nominal, so a smaller ambiguity of its frequency is pointed out."""
_LONG_INTERVAL = 0.9
"""An interval that fills this part of τ0 leaves no time to arm the counter for the next pulse."""
_MOST_CAUSES = 10
"""One gap records no more causes than this, so that a garbling link can't fill the file."""
_SILENT_AFTER_FAULT_S, _SILENT_UNEXPLAINED_S = 0.5, 2.0
"""A run ends in silence if nothing came for two periods and this much more. One garbled reply takes less."""
_log = logging.getLogger(__name__)


class Recording(ReadingLoop):
    """This takes one run, or goes on with an interrupted one."""

    run: Run

    def __init__(
        self, connection: Connection, tell: Callable[[News], None], order: Order, resource: str
    ) -> None:
        connection.prepare()
        reopened = None if order.resume is None else reopen(Path(order.resume), connection.clock.utc())
        if reopened:
            header = reopened.stored.header
        else:
            header = replace(opening_header(connection), name=order.name, notes=order.notes)
            header = replace(header, device=order.device, reference=order.compared_with, resource=resource)
        super().__init__(connection, tell, header)
        self._utc_offset_s = self._clock.utc() - self.started_s
        self.run = Run(header, order.path, folder=order.folder, background=True, reopened=reopened)
        self._count, self._reopened = order.count, reopened
        self._jumps = LoneJumps()
        self._unwrapper: Unwrapper | None = None
        """Only a run of time intervals has one."""
        if header.kind == "phase":
            self._unwrapper = Unwrapper(number(connection.values["stop_hz"]), header.gate_s)
        self._misfits = 0
        self._stored_s = self.started_s
        """The last reading was stored at this time."""
        self._time_shift_s = 0.0
        """Adding this to a time of the leg gives that of the run."""
        self._phase_doubt = ""
        """This says why the next phase may not continue the last."""
        self._last_report: tuple[str, Severity] = ("", "info")
        self._disk_news: tuple[str | None, str] = (None, "")
        if order.duration_s is not None:
            self.end_s = self.started_s + order.duration_s
        self.run.plan(
            order.count, order.duration_s, reopened.place(self._clock.utc())[1] if reopened else 0.0
        )
        if reopened:
            self._go_on()
        for text in opening_notices(connection):
            self.run.notice(text)
        _log.info("Run started: %s", self.run.path)

    def progress(self) -> float | None:
        by_time = super().progress()
        return max(by_time or 0.0, self._leg.readings / self._count) if self._count else by_time

    def adjust(self, changes: Values) -> None:
        """Change input settings between two readings, and record that. A failure leaves them as they were."""
        connection = self._connection
        before, table = connection.values, connection.model.settings_by_name
        try:
            connection.configure(changes)
        except BaseException:
            connection.values = before
            self._add_trouble("The run paused for a change of settings, which failed.")
            raise
        finally:
            connection.needs = max(connection.needs, Cure.RESTORE)
        for name in changes:
            setting, value = table[name], connection.values[name]
            self.run.comment(f"changed {name}", setting_text(value))
            text = f"{setting.label} was changed from {setting.text(before[name])} to {setting.text(value)}."
            self.run.event(text, self._clock.utc())
            self._troubles.append(text)
        if self._unwrapper and self.run.readings:
            self._phase_doubt = "The phase may have stepped when an input setting was changed"

    def finish(self, failure: str | None) -> None:
        """End the run, with the reason if it couldn't go on. Its file is closed a moment later."""
        ending = Ending("failed", failure) if failure else self._ending()
        try:
            if self._settling and self._first_hz:
                self._check_nominal()
            for slot in self._jumps.at_end():
                self.run.flag(slot, LONE_JUMP)
        finally:
            self.run.end(ending)
        _log.info("Run ended with %d readings and %d gaps", self.run.readings, self.run.gaps)

    def _ending(self) -> Ending:
        silent_s = self._clock.now() - self._stored_s
        cause = " ".join(dict.fromkeys(self._troubles[:1] + self._troubles[-1:])) or self._overdue
        margin_s = _SILENT_AFTER_FAULT_S if cause else _SILENT_UNEXPLAINED_S * self._clock.speed
        usual_s = LEAST_STEP_OVER_GAP * self._leg.period_s
        if not cause:  # A slow signal or an arming pulse may take longer, which the timing knows.
            usual_s = max(usual_s, self._timing.wait().patience_s - _SILENT_UNEXPLAINED_S)
        if not self.run.readings or silent_s <= usual_s + margin_s:
            return Ending("clean")
        cause = cause or "The counter didn't answer, or the computer was busy or asleep."
        return Ending("silent", cause, round(silent_s, 3))

    def _go_on(self) -> None:
        """Begin the gap that the interruption has left."""
        self._settling = False
        self._add_trouble("The run was interrupted, and went on later.")
        if self._unwrapper and (record := self.run.snapshot()):
            self._unwrapper.go_on_from(record.values)
            self._phase_doubt = "The phase is not certain across the interruption that ends"

    def _read_batch(self) -> Batch:
        if self._reopened and (early_s := self._reopened.too_early_s(self._clock.utc())) > 0:
            self._connection.sleep(early_s)
        return super()._read_batch()

    def _remaining_count(self) -> int | None:
        return None if self._count is None else self._count - self._leg.readings

    def _notice(self, text: str) -> None:
        self.run.notice(text)

    def _settle(self, reading: Decimal, observed: Observed | None) -> None:
        super()._settle(reading, observed)
        self.live.header = self._leg.header
        self.run.revise(self._leg.header)
        if not self._settling:
            self._check_nominal()

    def _check_nominal(self) -> None:
        if text := nominal_notice(self.run.header, self._first_hz):
            self.run.notice(text)

    def _take_unplaced(self, reading: Decimal) -> None:
        self.run.add_unplaced(reading, self._clock.utc())

    def _take_left_out(self, reading: Decimal, why: str) -> None:
        self.run.comment("left_out", f"{reading} {why}")

    def _take_placed(self, observed: Observed | None, reading: Decimal, slot: int, time_s: float) -> None:
        run, leg = self.run, self._leg
        self._follow_clock_steps()
        utc_s = time_s + self._utc_offset_s
        if self._reopened:
            leg.first_slot, elapsed_s = self._reopened.place(utc_s)
            self._time_shift_s, self._reopened = elapsed_s - time_s, None
        run_slot = leg.first_slot + slot
        skipped = run_slot - run.slots
        if skipped and not self._troubles:
            self._add_trouble(self._overdue or self._why_skipped(reading, observed))
        phase_s, certain = self._unwrapper.unwrap(reading, run_slot) if self._unwrapper else (None, True)
        run.add(reading, time_s + self._time_shift_s, slot=run_slot, utc_s=utc_s, value=phase_s)
        leg.count(slot, time_s)
        self.live.add(reading)
        self._stored_s = self._clock.now()
        if self._unwrapper:
            doubt = self._judge_interval(self._unwrapper, reading, run_slot, certain)
        else:
            doubt = self._judge_frequency(reading, run_slot)
        self._report_stored(skipped, doubt)

    def _take_rest(self, batch: Batch, first: int) -> bool:
        leg, stop = self._leg, len(batch.readings)
        if (wanted := self._remaining_count()) is not None:
            stop = min(stop, first + wanted)
        usual = not (self._unwrapper or self._settling or self._troubles or batch.why_unplaced)
        if not (usual and first < stop and are_steady(batch.readings)):
            return False
        if not (times_s := self._counter_slots.place_following(batch, first, stop)):
            return False
        readings, shift_s = batch.readings[first:stop], self._time_shift_s
        self._jumps.add_steady(self.run.slots, readings)
        self.run.add_following(
            readings, [time_s + shift_s for time_s in times_s], self._utc_offset_s - shift_s
        )
        leg.count_following(len(readings), times_s[-1])
        self.live.add_all(readings)
        return True

    def _judge_frequency(self, reading: Decimal, slot: int) -> str:
        """Flag any reading that this one shows to be a lone jump, and return what to tell the operator."""
        doubt = ""
        for lone in self._jumps.add(slot, reading):
            self.run.flag(lone, LONE_JUMP)
            doubt = f"The reading in slot {lone} is flagged, and kept. {LONE_JUMP}"
        return doubt

    def _judge_interval(self, unwrapper: Unwrapper, reading: Decimal, slot: int, certain: bool) -> str:
        """Record what is doubtful about the interval just stored, and return what to tell the operator."""
        run, period_s = self.run, unwrapper.period_s
        if run.readings == 1 and (alias := period_s / run.header.gate_s) < _NOTABLE_ALIAS:
            run.notice(
                f"Phase is unwrapped at {format_quantity(period_s, 's')}, so the mean fractional "
                f"frequency is known only to a multiple of {alias:.3g}."
            )
        if not unwrapper.fits(reading):
            text = (
                f"An interval of {format_quantity(float(reading), 's')} doesn't fit a stop signal of "
                f"{format_quantity(1 / period_s, 'Hz')}: check it and its setting."
            )
            run.flag(slot, text)
            self._count_misfit(text)
            return text
        if certain and not self._phase_doubt:
            return ""
        period, when = format_quantity(period_s, "s"), format_duration(slot * run.header.gate_s)
        what = self._phase_doubt or f"The phase may have slipped by a multiple of {period}"
        text = f"{what} at {when} (slot {slot}): analyse the two sides apart."
        self._phase_doubt = ""
        run.break_phase()
        run.notice(text)
        run.event(text, self._clock.utc())
        return text

    def _report_stored(self, skipped: int, doubt: str) -> None:
        """Tell the operator of any trouble that the newest reading has ended, or has brought."""
        run, troubles, overdue = self.run, self._troubles, self._overdue
        if troubles or overdue:
            self._troubles, self._overdue = [], ""
        if skipped:
            self._report(f"Gap of {counted(skipped, 'reading')}, now over. {doubt or troubles[0]}", "warning")
        elif doubt:
            self._report(doubt, "warning")
        elif troubles or overdue:
            self._report("", "info")
        elif self._leg.readings <= SETTLING_READINGS:  # The estimator may change with the first readings.
            self._report(*self._last_report)
        if (disk_news := (run.disk_error, run.file_notice)) != self._disk_news:
            mended, self._disk_news = run.file_notice != self._disk_news[1], disk_news
            if mended:
                self._report(run.file_notice, "warning")
            else:
                self._report(f"Every reading is on disk again, in {run.path}.", "info")

    def _why_skipped(self, reading: Decimal, observed: Observed | None) -> str:
        if observed is None:
            return "The counter skipped readings: it lost its signal, or its memory overflowed."
        if self._unwrapper and float(reading) > _LONG_INTERVAL * self.run.header.gate_s:
            return "The interval ends too near the next start pulse to catch that: swap the inputs."
        if self._unwrapper:
            return "A sample was missed: a start pulse didn't come, or the computer was busy or asleep."
        if observed.armed_s is None:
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

    def _record_fault(self, fault: Fault) -> None:
        super()._record_fault(fault)
        if isinstance(fault, Misfit):
            self._count_misfit(str(fault))

    def _count_misfit(self, text: str) -> None:
        """End the run if too many of its first readings contradict the settings."""
        if self._leg.readings < _TRIAL_READINGS:
            self._misfits += 1
            if self._misfits >= _TRIAL_MISFITS:
                raise TauscopeError(text)

    def _record_trouble(self, text: str) -> None:
        self._add_trouble(text)
        self._report(text, "error")

    def _add_trouble(self, text: str) -> None:
        """Record a cause of the present gap, unless the gap has had it already."""
        if text not in self._troubles and len(self._troubles) < _MOST_CAUSES:
            self._troubles.append(text)
            self.run.event(text, self._clock.utc())
            _log.warning("%s: %s", self._connection.model.key, text)

    def _report(self, text: str, severity: Severity) -> None:
        self._last_report = (text, severity)
        if error := self.run.disk_error:
            held = f"{error} New readings are held in memory: free some space, or save the run elsewhere."
            text, severity = f"{held} {text}" if severity != "info" else held, "error"
        super()._report(text, severity)
