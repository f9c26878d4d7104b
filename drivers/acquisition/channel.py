"""The recorder's state for one channel: its placer, its troubles, and its run if it is recorded."""

import logging
import math
import statistics
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from tauscope.core.errors import TauscopeError
from tauscope.core.notice import Notice, info, warning
from tauscope.core.record import Ending
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.wording import count as counted
from tauscope.drivers.acquisition.placing.base import (
    LEAST_STEP_OVER_GAP,
    MARGIN_S,
    SILENT_AFTER_FAULT_S,
    Placed,
    Segment,
)
from tauscope.drivers.acquisition.placing.computer_clock import waited_for_signal
from tauscope.drivers.acquisition.placing.late_start import Start
from tauscope.drivers.acquisition.run import SETTLING_READINGS, Run, frequency_hz
from tauscope.drivers.acquisition.sources import Source
from tauscope.drivers.acquisition.status import LiveReadings
from tauscope.drivers.acquisition.storing.reopening import Reopened
from tauscope.drivers.acquisition.tracking import LONE_JUMP, LoneJumps, Unwrapper, are_steady
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Batch, ChannelPlan, Observed
from tauscope.drivers.faults import Cure, Fault, Misfit

NO_NOTICE = info("", code="none")

_LEAST_READING = 1e-15
"""No counter measures a smaller frequency or period. With no signal, one may print 0 Hz."""
_MOST_READING = 1e15
_TAKEN_SINGLY = 8
"""The first readings of a batch settle the header, end any gap, and judge the end of the batch before."""
_MOST_CAUSES = 10
"""One gap records no more causes than this, so that a garbling link can't fill the file."""
_TRIAL_MISFITS = 3
"""The number of misfits, before a run has `_TRIAL_READINGS`, which shows that its settings are wrong."""
_TRIAL_READINGS = 10
_FAR_FROM_NOMINAL = 0.01
"""No working oscillator is this far off, so the operator has probably entered the wrong nominal frequency."""
_CLOCK_STEP_S = 0.5
"""A smaller change of the computer's clock is routine steering, and isn't reported."""
_LONGEST_CLOCK_READ_S = 0.01
"""If reading both clocks took longer, the thread was interrupted and they can't be compared."""
_NOTABLE_ALIAS = 1e-3
"""A real signal may be this far from nominal, so a smaller ambiguity of its frequency is pointed out."""
_LATE_START = "No reading came at the start: there was no signal, or the computer was busy or asleep."
_log = logging.getLogger(__name__)


class Channel:
    """A channel whose readings are placed and shown, and not kept. It calls `changed` when it has news."""

    remaining: int | None = None
    """The number of readings that are still wanted, or None if there is no count."""

    def __init__(
        self, plan: ChannelPlan, source: Source[Any], clock: Clock, changed: Callable[[], None]
    ) -> None:
        self.plan = plan
        self.segment = Segment(plan.header)
        self.placer = source.placer_for(plan, self.segment)
        self.live = LiveReadings(plan.header, plan.last_digit)
        self.notice = NO_NOTICE
        """What the operator should know now."""
        self.standing = NO_NOTICE
        """The newest notice about the readings, which stays in view while there is nothing more urgent."""
        self.troubles: list[str] = []
        """What has gone wrong since the last reading was placed."""
        self.delay = ""
        """The warning about a reading that is late, and may still come."""
        self.overdue = False
        """Whether the wait for a reading has been given up since the last one came."""
        self.awaited_s = clock.now()
        """When the wait for the next reading began."""
        self._source = source
        self._clock = clock
        self._changed = changed
        self._heard_s = self.awaited_s
        self._first_hz: list[float] = []
        self._first_observed: Observed | None = None
        self._settling = plan.header.kind == "frequency"
        """Whether the first few readings are still being collected."""

    def take(self, batch: Batch) -> None:
        """Take the readings in turn. None is dropped, whatever is wrong with it or with one before it."""
        taken = 0
        try:
            while taken < len(batch.readings) and self.remaining != 0:
                if taken == _TAKEN_SINGLY and self._take_rest(batch, taken):
                    return
                placed = self._place(batch, taken)
                taken += 1
                self.store(placed)
        except Exception:
            self.keep_unplaced(batch.readings[taken:])
            raise

    def store(self, results: Sequence[Placed]) -> None:
        """Store the readings that the placer has given up, until the count is reached."""
        while self.segment.notices:
            self.add_notice(self.segment.notices.pop(0))
        for index, placed in enumerate(results):
            if self.remaining == 0:
                return
            kept = self._kept
            try:
                if placed.slot is None:
                    self._store_unplaced(placed)
                else:
                    self._store_placed(placed, placed.slot)
            except Exception:
                self.keep_unplaced([each.reading for each in results[index + self._kept - kept :]])
                raise

    def keep_unplaced(self, readings: Sequence[Decimal]) -> None:
        """Keep readings that can't be given a slot, if there is a run."""

    def add_notice(self, notice: Notice) -> None:
        """Take note of something that qualifies the readings."""
        self.standing = notice
        self._show(notice)

    def note_fault(self, fault: Fault) -> None:
        """Take note of a fault, which may have cost any number of readings."""
        if fault.cure is Cure.REOPEN:
            self.store(self.placer.flush())
        self.placer.note_fault(fault)
        self.note_trouble(str(fault), misfit=isinstance(fault, Misfit))

    def note_trouble(self, cause: str, *, misfit: bool = False) -> None:
        """Report why there is no reading. `misfit` says that one has contradicted the settings."""
        self._add_trouble(cause)
        self._show(Notice(cause, "error", code="no_readings"))

    def note_delay(self, text: str) -> None:
        """Report that a reading is late, and may still come."""
        self.delay = text
        self._show(warning("{}", text, code="reading_delayed"))

    def note_source_started(self) -> None:
        """Begin the wait for a reading, since the counter has been set going."""
        self.awaited_s = self._clock.now()

    def note_activity(self) -> None:
        """End any trouble, since the instrument is heard again."""
        self.awaited_s = self._clock.now()
        if self.troubles or self.delay:
            self.troubles = []
            self.delay = ""
            self._show(self.standing)

    def finish(self, failure: str | None) -> None:
        """End the run if there is one, with the reason if it couldn't go on."""

    @property
    def _kept(self) -> int:
        return 0

    def _place(self, batch: Batch, index: int) -> Sequence[Placed]:
        reading = batch.readings[index]
        header = self.segment.header
        size = float(reading if header.kind == "frequency" else abs(reading))
        if not size < _MOST_READING or (header.kind == "frequency" and size <= _LEAST_READING):
            cause = f"The counter gave {float(reading):g} {header.unit}, which can't be a reading."
            return [*self.placer.lose(cause, batch.observed), Placed(reading, None, self._clock.now(), cause)]
        self.awaited_s = self._heard_s = self._clock.now()
        self.overdue = False
        if self._settling:
            self._first_hz.append(float(frequency_hz(reading, header.unit)))
            first = self._first_observed
            is_second = len(self._first_hz) == 2
            if first is None or (is_second and waited_for_signal(first, batch.observed, self._clock.speed)):
                self._first_observed = batch.observed
            self._settling = len(self._first_hz) < SETTLING_READINGS
            self._settle()
        self.live.add(reading)
        return self.placer.place(batch, index)

    def _settle(self) -> None:
        """Let the first readings have their say in the header. Only an odd number of them has a majority."""
        voters = self._first_hz if len(self._first_hz) % 2 else self._first_hz[:-1]
        self.segment.header = self._source.settled_header(self.plan.header, voters, self._first_observed)

    def _take_rest(self, batch: Batch, first: int) -> bool:
        """Take the rest of a batch at once, if none of it needs a closer look. Tell whether that was so."""
        return False

    def _store_placed(self, placed: Placed, slot: int) -> None:
        self.note_activity()
        if slot == 0:
            self._show(self.standing)

    def _store_unplaced(self, placed: Placed) -> None:
        self.note_trouble(placed.cause, misfit=placed.misfit)

    def _add_trouble(self, cause: str) -> bool:
        """Add a cause of the present gap, unless it has had that already. Tell whether it was added."""
        is_new = cause not in self.troubles and len(self.troubles) < _MOST_CAUSES
        if is_new:
            self.troubles.append(cause)
        return is_new

    def _show(self, notice: Notice) -> None:
        self.notice = notice
        self._changed()


class RecordedChannel(Channel):
    """A channel that keeps all that the counter sends in a run, and says there what went wrong and when."""

    def record(
        self,
        run: Run,
        count: int | None,
        duration_s: float | None,
        reopened: Reopened | None,
        started_s: float,
    ) -> None:
        """Store in this run, which was started at `started_s`, and may go on after an interruption."""
        self.run = run
        self.end_s = started_s + (duration_s or math.inf)
        """When the run ends. A reading that was ready only after that is no part of it."""
        self.covered_s = self._clock.now()
        """When the newest reading with a slot was ready, which may be long before it was fetched."""
        self.remaining = count
        self._reopened = reopened
        """The interrupted run, until the first reading after it has been placed."""
        self._revises = reopened is None
        self._start = None if reopened else Start(self.segment, self.placer, self._clock, started_s)
        """The wait for the first reading, until that has been stored."""
        self._slot_0_s: float | None = None
        """The time of slot 0, if that is empty."""
        self._utc_offset_s = self._clock.utc() - self._clock.now()
        self._stored_s = self.covered_s
        self._time_shift_s = 0.0
        """The run's time minus the segment's."""
        self._phase_shift_s = 0.0
        """The same, for the phase of time stamps."""
        self._phase_doubt = ""
        """Why the next phase may not continue the last."""
        self._jumps = LoneJumps()
        self._doubts: dict[Decimal, str] = {}
        """The source's doubts about readings that the placer may still hold."""
        self._unwrapper = Unwrapper(self.plan.wrap_hz, run.header.gate_s) if self.plan.wrap_hz else None
        self._misfits = 0
        self._unplaced = run.unplaced
        self._disk_state: tuple[str | None, str] = (None, "")
        run.plan(count, duration_s, reopened.place(started_s + self._utc_offset_s)[1] if reopened else 0.0)
        if reopened:
            values = reopened.stored.values
            self._add_trouble("The run was interrupted, and went on later.")
            self._phase_doubt = "The phase is not certain across the interruption that ends"
            self._phase_shift_s = float(values[~np.isnan(values)][-1])
            if self._unwrapper:
                self._unwrapper.go_on_from(values)
        for notice in (*self.plan.notices, *self.segment.notices):
            run.notice(notice)
        self.segment.notices.clear()
        _log.info("Run started: %s", run.path)

    def take(self, batch: Batch) -> None:
        if self._start and self._start.silent_until_s is None and batch.observed:
            self._start.silent_until_s = batch.observed.after_s
        if batch.doubt:
            self._doubts |= dict.fromkeys(batch.readings, batch.doubt)
        super().take(batch)

    def store(self, results: Sequence[Placed]) -> None:
        if (start := self._start) is None or not results:
            super().store(results)
            return
        is_first = not start.held
        unplaced = start.hold(results)
        self._start = None  # A trouble of these readings must not release the later ones.
        try:
            super().store(unplaced)
        finally:
            self._start = start
        if not start.held:
            return
        if is_first:
            start.trouble = next(iter(self.troubles), "")
            start.delay = self.delay
        if len(start.held) >= (self.remaining or math.inf) or start.is_decided():
            self._store_held()
        else:
            self.note_activity()

    def keep_unplaced(self, readings: Sequence[Decimal]) -> None:
        for reading in readings:
            self.run.add_unplaced(reading, self._clock.utc())

    def add_notice(self, notice: Notice) -> None:
        self.run.notice(notice)
        super().add_notice(notice)

    def note_trouble(self, cause: str, *, misfit: bool = False) -> None:
        super().note_trouble(cause)
        if misfit:
            self._count_misfit(cause)

    def note_source_started(self) -> None:
        super().note_source_started()
        if self._start and self._start.ready_s is None:
            self._start.ready_s = self.awaited_s

    def note_change(self, text: str) -> None:
        """Record that the run was paused to change an input setting."""
        self.placer.note_fault(Fault(text))
        if not self._add_trouble(text):
            self.run.event(text, self._clock.utc())
        if self.run.readings:
            self._phase_doubt = "The phase may have stepped when an input setting was changed"

    def finish(self, failure: str | None) -> None:
        cause = self._cause
        try:
            self.store(self.placer.flush())
            self._store_held()
            if self._settling and self._first_hz:
                self._check_nominal()
            for slot in self._jumps.at_end():
                self.run.flag(slot, LONE_JUMP)
        finally:
            self.run.end(Ending("failed", failure) if failure else self._ending(cause or self._cause))
        _log.info("Run ended with %d readings and %d gaps", self.run.readings, self.run.gaps)

    @property
    def _cause(self) -> str:
        return " ".join(dict.fromkeys(self.troubles[:1] + self.troubles[-1:])) or self.delay

    def _ending(self, cause: str) -> Ending:
        silent_s = min(self._clock.now(), self.end_s) - self._stored_s
        usual_s = LEAST_STEP_OVER_GAP * self.segment.period_s
        if cause:
            usual_s += SILENT_AFTER_FAULT_S
        else:  # A slow signal or an arming pulse may take longer, which the placer knows.
            usual_s = max(usual_s, self.placer.usual_wait_s - MARGIN_S) + MARGIN_S * self._clock.speed
        if not self.run.readings or self.remaining == 0 or silent_s <= usual_s:
            return Ending("clean")
        cause = cause or "The counter didn't answer, or the computer was busy or asleep."
        return Ending("silent", cause, round(silent_s, 3))

    @property
    def _kept(self) -> int:
        return self.run.readings + self.run.unplaced

    def _settle(self) -> None:
        if self._revises:
            super()._settle()
            self.live.header = self.segment.header
            self.run.revise(self.segment.header)
        if not self._settling:
            self._check_nominal()

    def _check_nominal(self) -> None:
        signal_hz = statistics.median_low(self._first_hz)
        nominal_hz = self.run.header.nominal_hz
        if nominal_hz is not None and abs(signal_hz / nominal_hz - 1) > _FAR_FROM_NOMINAL:
            text = "The first readings, near {}, are far from the nominal frequency, {}."
            frequencies = (format_quantity(hz, "Hz") for hz in (signal_hz, nominal_hz))
            self.add_notice(warning(text, *frequencies, code="far_from_nominal"))

    def _store_held(self) -> None:
        """Store the first readings, if they are held, after the empty slots of a late start."""
        if not ((start := self._start) and start.held):
            return
        self._start = None
        slots, slot_0_s = start.empty_slots()
        if slots:
            self.segment.first_slot = slots
            self._slot_0_s = slot_0_s
            # Any other delay is put down to a slow signal, which the readings have ruled out.
            cause = start.trouble or (self.placer.wait().for_ever and start.delay) or _LATE_START
            if not start.trouble:
                self.run.event(cause, start.started_s + self._utc_offset_s)
            self.troubles = [cause]
        self.store(start.held)

    def _store_unplaced(self, placed: Placed) -> None:
        self.run.add_unplaced(placed.reading, placed.time_s + self._utc_offset_s)
        super()._store_unplaced(placed)

    def _store_placed(self, placed: Placed, slot: int) -> None:
        run = self.run
        self.covered_s = min(self._heard_s, self.placer.ready_s(placed.time_s))
        if self.covered_s > self.end_s:
            missing = slot + self.segment.first_slot > run.slots and placed.cause
            if missing and self._stored_s + self.segment.period_s <= self.end_s:
                self._add_trouble(placed.cause)
            return
        self._follow_clock_steps()
        utc_s = placed.time_s + self._utc_offset_s
        if self._reopened:
            if self._reopened.leaves_no_gap(utc_s):  # A stream can't be made to wait, as a counter is.
                self.keep_unplaced([placed.reading])
                return
            first_slot, elapsed_s = self._reopened.place(utc_s)
            self.segment.first_slot = first_slot - slot
            self._time_shift_s = elapsed_s - placed.time_s
            self._reopened = None
        slot += self.segment.first_slot
        skipped = slot - run.slots
        if skipped and (placed.broken or not self.troubles):
            self._add_trouble(self.delay or placed.cause)
        phase_s = None if placed.phase_s is None else placed.phase_s + self._phase_shift_s
        certain = True
        if self._unwrapper:
            phase_s, certain = self._unwrapper.unwrap(placed.reading, slot)
        time_s = placed.time_s + self._time_shift_s
        run.add(placed.reading, time_s, slot=slot, utc_s=utc_s, value=phase_s, slot_0_s=self._slot_0_s)
        self._stored_s = self.covered_s
        if self.remaining is not None:
            self.remaining -= 1
        doubt = None
        if run.header.kind == "frequency":
            doubt = self._judge_frequency(placed.reading, slot)
        elif run.header.kind not in ("fractional", "other"):
            doubt = self._judge_interval(placed.reading, slot) or self._judge_phase(placed, slot, certain)
        if self._doubts and (cause := self._doubts.pop(placed.reading, "")):
            run.flag(slot, cause)
            doubt = warning(
                "The reading in slot {} is flagged, and kept. {}", slot, cause, code="reading_doubted"
            )
        self._show_stored(skipped, doubt)

    def _take_rest(self, batch: Batch, first: int) -> bool:
        stop = len(batch.readings)
        if self.remaining is not None:
            stop = min(stop, first + self.remaining)
        if self.run.header.kind != "frequency" or self._settling or self.troubles or self._start:
            return False
        if (
            self._heard_s > self.end_s
            and self.covered_s + (stop - first + 1) * self.segment.period_s > self.end_s
        ):
            return False
        if not (are_steady(batch.readings) and (times_s := self.placer.place_following(batch, first, stop))):
            return False
        readings = batch.readings[first:stop]
        shift_s = self._time_shift_s
        self._jumps.add_steady(self.run.slots, readings)
        self.run.add_following(
            readings, [time_s + shift_s for time_s in times_s], self._utc_offset_s - shift_s
        )
        self._stored_s = self.covered_s = min(self._heard_s, self.placer.ready_s(times_s[-1]))
        self.live.add_all(readings)
        if self.remaining is not None:
            self.remaining -= len(readings)
        return True

    def _judge_frequency(self, reading: Decimal, slot: int) -> Notice | None:
        """Flag any reading that this one shows to be a lone jump, and return what to tell the operator."""
        doubt = None
        for lone in self._jumps.add(slot, reading):
            self.run.flag(lone, LONE_JUMP)
            doubt = warning(
                "The reading in slot {} is flagged, and kept. {}", lone, LONE_JUMP, code="lone_jump"
            )
        return doubt

    def _judge_interval(self, reading: Decimal, slot: int) -> Notice | None:
        """Flag an interval that its wrap contradicts, and return what to tell the operator."""
        if (unwrapper := self._unwrapper) is None:
            return None
        period_s = unwrapper.period_s
        if self.run.readings == 1 and (alias := period_s / self.run.header.gate_s) < _NOTABLE_ALIAS:
            text = (
                "Phase is unwrapped at {}, so the mean fractional frequency is known only to a multiple of "
                "{:.3g}."
            )
            self.run.notice(warning(text, format_quantity(period_s, "s"), alias, code="frequency_aliased"))
        if not self.plan.within_one_wrap or unwrapper.fits(reading):
            return None
        doubt = warning(
            "An interval of {} doesn't fit a stop signal of {}: check it and its setting.",
            format_quantity(float(reading), "s"),
            format_quantity(1 / period_s, "Hz"),
            code="interval_misfit",
        )
        self.run.flag(slot, str(doubt))
        self._count_misfit(doubt)
        return doubt

    def _judge_phase(self, placed: Placed, slot: int, certain: bool) -> Notice | None:
        """Break the phase if it may not continue the last, and return what to tell the operator."""
        if placed.broken:
            what = f"{placed.cause} So the phase has a break"
        elif self._phase_doubt:
            what = self._phase_doubt
        elif self._unwrapper and not certain:
            period = format_quantity(self._unwrapper.period_s, "s")
            what = f"The phase may have slipped by a multiple of {period}"
        else:
            return None
        self._phase_doubt = ""
        when = format_duration(slot * self.run.header.gate_s)
        doubt = warning(
            "{} at {} (slot {}): analyse the two sides apart.", what, when, slot, code="phase_break"
        )
        self.run.break_phase()
        self.run.notice(doubt)
        self.run.event(str(doubt), self._clock.utc())
        return doubt

    def _show_stored(self, skipped: int, doubt: Notice | None) -> None:
        """Tell the operator of any trouble that the newest reading has ended, or has brought."""
        run = self.run
        troubles = self.troubles
        if troubles or self.delay or doubt:
            self.troubles = []
            self.delay = ""
            if skipped:
                gap = counted(skipped, "reading")
                doubt = warning("Gap of {}, now over. {}", gap, doubt or troubles[0], code="gap_over")
            elif troubles and run.unplaced > self._unplaced and not doubt:
                doubt = warning("A reading is kept with no slot. {}", troubles[-1], code="reading_unplaced")
            self._unplaced = run.unplaced
            self._show(doubt or self.standing)
        if (disk_state := (run.disk_error, run.file_notice)) != self._disk_state:
            mended = run.file_notice != self._disk_state[1]
            self._disk_state = disk_state
            if mended:
                self._show(warning("{}", run.file_notice, code="run_file_mended"))
            else:  # While there is an error, the recorder shows that in place of this.
                self._show(info("Every reading is on disk again, in {}.", run.path, code="disk_recovered"))

    def _follow_clock_steps(self) -> None:
        clock = self._clock
        before_s = clock.now()
        utc_s = clock.utc()
        after_s = clock.now()
        if clock.speed == 1 and after_s - before_s < _LONGEST_CLOCK_READ_S:
            step_s = utc_s - after_s - self._utc_offset_s
            self._utc_offset_s += step_s
            if abs(step_s) > _CLOCK_STEP_S:
                text = "The computer's clock was set by {:+.1f} s. Only the time stamps are affected."
                notice = warning(text, step_s, code="clock_set")
                self.run.event(str(notice), utc_s)
                _log.warning("%s", notice)
                self._show(notice)

    def _count_misfit(self, cause: str) -> None:
        """End the run if too many of its first readings contradict the settings."""
        if self.segment.readings < _TRIAL_READINGS:
            self._misfits += 1
            if self._misfits >= _TRIAL_MISFITS:
                raise TauscopeError(str(cause))

    def _add_trouble(self, cause: str) -> bool:
        self._store_held()  # The event follows them.
        if is_new := super()._add_trouble(cause):
            self.run.event(cause, self._clock.utc())
            _log.warning("%s: %s", self.run.header.counter, cause)
        return is_new
