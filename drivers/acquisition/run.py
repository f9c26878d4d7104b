"""`Run`: readings on their way to the run file and to memory. One thread adds them, and any may look."""

import bisect
import math
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Context, Decimal
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.run_file import contents, lines
from tauscope.core.formats.run_file.contents import RunHeader, RunHistory
from tauscope.core.measurands import TURN_DEG
from tauscope.core.nominal import nominal_near
from tauscope.core.notice import Notice
from tauscope.core.record import Ending, Event, Flag, Floats, Record
from tauscope.core.storage import make_folder, runs_folder
from tauscope.drivers.acquisition.storing.file_names import create, create_numbered, default_name
from tauscope.drivers.acquisition.storing.journal import Journal
from tauscope.drivers.acquisition.storing.reopening import Reopened
from tauscope.drivers.acquisition.storing.run_writer import RunWriter

SETTLING_READINGS = 5
"""The header may be revised until a run has this many readings. So many outvote two miscounts."""
_EXACT = Context(prec=40)
_MAX_NOTICES = 50
_FIRST_CAPACITY = 1024
_CLOSING_S = 10.0
"""A run counts as finished this long after its end, even if the disk still hasn't answered."""
_runs: "weakref.WeakSet[Run]" = weakref.WeakSet()
_runs_lock = threading.RLock()  # A signal handler may ask while its own thread has the lock.


class _Row(NamedTuple):
    utc_s: float
    elapsed_s: float
    slot: int
    reading: Decimal


class _Moment(NamedTuple):
    """The makings of a snapshot, which mark each piece of the journal."""

    number: int
    header: RunHeader
    history: RunHistory
    values: Floats
    times_s: Floats
    slots: int
    readings: int
    gaps: int
    steps: int
    steps_ns: int
    last_reading: tuple[Decimal, str] | None
    lineage: object


class Run:
    """The readings that are being taken, each written to the run's file as it comes.

    A run creates the file at once, at `path` or under a new name in `folder` (by default the runs folder),
    and never overwrites one. `readings`, `gaps` and `slots` count what it has so far. If it couldn't go on,
    or ended in silence, `failure` says why. With `background` a thread does the writing, so that no method
    but `save_as` waits for the disk. `reopened` is an interrupted run to go on with.
    """

    def __init__(
        self,
        header: RunHeader,
        path: Path | str | None = None,
        *,
        folder: Path | str | None = None,
        background: bool = False,
        reopened: Reopened | None = None,
    ) -> None:
        self.header = header
        self.readings = 0
        self.gaps = 0
        self.slots = 0
        """One more than the last reading's slot."""
        self.last_reading: tuple[Decimal, str] | None = None
        """The newest reading as the counter sent it, and its unit."""
        self.failure: str | None = None
        """Why the run ended, if it couldn't go on or if no readings were coming."""
        self.file_notice = ""
        """A sentence on the last time that the file had to be mended, or left for a new one."""
        self.companions: tuple[Run, ...] = ()
        """The runs of a stream's other channels. Only its first run has any."""
        self._lock = threading.RLock()
        self._finished = threading.Event()
        self._background = background
        self._values: Floats = np.empty(_FIRST_CAPACITY)
        self._times_s: Floats = np.empty(_FIRST_CAPACITY)
        self._history = RunHistory()
        self._lineage = object()
        self._offset = self._first = Decimal(0)
        self._origin_s = self._start_utc_s = self._last_s = 0.0
        self._steps = self._steps_ns = self._moments = 0
        self._early: list[str | _Row] | None = []
        """The lines so far, for as long as the header may be revised."""
        self._snapshot: Record | None = None
        self._shown: _Moment | None = None
        if reopened:
            self._writer = self._take_over(reopened)
        else:
            journal = Journal(lines.opening_lines(header).encode(), self._moment())
            self._writer = self._first_write(_create(header, path, folder), journal)
        if background:
            self._writer.start()
        with _runs_lock:
            _runs.add(self)

    @property
    def path(self) -> Path:
        """The path of the run's file. It changes with `save_as`, or if another program spoils it."""
        return self._writer.path

    @property
    def finished(self) -> bool:
        """Whether the run has ended and its file is closed."""
        return self._finished.is_set()

    @property
    def ending(self) -> Ending | None:
        """How the run ended, or None until then."""
        return self._history.ending

    @property
    def unplaced(self) -> int:
        """The number of readings that are in the file with no slot."""
        return self._history.unplaced

    @property
    def disk_error(self) -> str | None:
        """Why the newest readings are in memory only, or None. `save_as` rescues them."""
        return self._writer.error

    @property
    def period_s(self) -> float:
        """The time between slots: the exact one if it is known, or else the mean so far."""
        return contents.measured_period_s(self.header, self._steps, self._steps_ns)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Block until the run has finished, and return True. Return False if the time runs out first."""
        return self._finished.wait(timeout_s)

    def snapshot(self) -> Record | None:
        """Return the run so far as a record, or None before the first reading.

        It holds only what is in the file, unless there is a `disk_error`. Nothing is copied, and it is the
        same object until the run changes.
        """
        with self._lock:
            writer = self._writer
            moment = writer.journal.end[1] if self.finished or writer.error else writer.mark
            if moment and (self._shown is None or moment.number > self._shown.number):
                self._shown = moment
                self._snapshot = self._record_at(moment)
            return self._snapshot

    # The side of whoever takes the readings.

    def settle(self, **changes: Any) -> None:
        """Change the parts of the header that depend on the first reading, before it is added."""
        if self.readings:
            raise TauscopeError("A run's header can't change after its first reading.")
        self.header = replace(self.header, **changes)

    def revise(self, header: RunHeader) -> None:
        """Give a frequency run a better header, and write its few lines again. See `SETTLING_READINGS`."""
        with self._lock:
            if self._early is None:
                raise TauscopeError("A run's header can't change after its first few readings.")
            if header == self.header:
                return
            self.header = header
            self._offset = header.offset
            if not self.readings:
                return
            self._values = self._values.copy()  # Earlier snapshots stay as they are.
            self._lineage = object()
            text = [lines.opening_lines(header)]
            first = next(line for line in self._early if isinstance(line, _Row))
            for line in self._early:
                if isinstance(line, str):
                    text.append(line)
                    continue
                value = self._values[line.slot] = self._value(line.reading)
                if line is first:
                    text.append(lines.window_lines(header, first.slot))
                text.append(lines.row(line.utc_s, line.elapsed_s, line.slot, value, line.reading))
            self._writer.journal = Journal("".join(text).encode(), self._moment())
            self._writer.notify()

    def add(
        self,
        reading: Decimal,
        time_s: float,
        *,
        slot: int | None = None,
        utc_s: float | None = None,
        value: float | None = None,
        slot_0_s: float | None = None,
    ) -> None:
        """Store a reading taken at `time_s` on any steady clock.

        `slot` defaults to the next one; those skipped are a gap. `value` is what the record holds, and is
        given where it doesn't follow from the reading alone, as with unwrapped phase. The first reading is
        in slot 0, unless `slot_0_s` gives an earlier time for that slot: the run then begins with a gap.
        """
        with self._lock:
            if self._history.ending:
                raise TauscopeError("This run has finished.")
            slot = self.slots if slot is None else slot
            text = ""
            if not self.readings:
                slot = 0 if slot_0_s is None else slot
                self._begin(reading, time_s, utc_s, slot_0_s if slot_0_s is not None and slot else time_s)
                text = lines.window_lines(self.header, slot)
            elapsed_s = round(float(time_s) - self._origin_s, 9)
            value = self._value(reading) if value is None else float(value)
            if not (math.isfinite(value) and math.isfinite(elapsed_s)):
                raise InputError(f"{reading} at {time_s} s is not a reading that can be stored.")
            if skipped := slot - self.slots:
                gap = (skipped, elapsed_s - self._last_s, slot - self.readings)
                if skipped < 0 or not contents.gap_fits(self.header, *gap, self.readings):
                    raise TauscopeError(f"A run can't hold a gap of {skipped} readings: start a new run.")
                self.comment("gap", f"{skipped} missing from slot {self.slots}")
            utc_s = self._start_utc_s + elapsed_s if utc_s is None else utc_s
            self._advance(slot, 1, elapsed_s, reading)
            self._values[slot] = value
            self._times_s[slot] = elapsed_s
            if self._early is not None:
                self._early.append(_Row(utc_s, elapsed_s, slot, reading))
                if self.readings >= SETTLING_READINGS:
                    self._early = None
            self._append(text + lines.row(utc_s, elapsed_s, slot, value, reading))

    def add_following(
        self, readings: Sequence[Decimal], times_s: Sequence[float], utc_offset_s: float
    ) -> None:
        """Store frequencies in the next slots, just as `add` would, at a fraction of its cost.

        The run's header must have settled. Adding `utc_offset_s` to one of `times_s` gives Unix time.
        """
        with self._lock:
            if self._history.ending or self._early is not None:
                raise TauscopeError("This run has finished, or has hardly begun.")
            slots = range(self.slots, self.slots + len(readings))
            elapsed_s = [round(time_s - self._origin_s, 9) for time_s in times_s]
            values = list(map(self._value, readings))
            self._advance(slots.start, len(slots), elapsed_s[-1], readings[-1])
            self._values[slots.start : slots.stop] = values
            self._times_s[slots.start : slots.stop] = elapsed_s
            utc_s = (time_s + utc_offset_s for time_s in times_s)
            self._append("".join(map(lines.row, utc_s, elapsed_s, slots, values, readings)))

    def add_unplaced(self, reading: Decimal, utc_s: float) -> None:
        """Keep a reading that can't be given a slot. It is in the file, and not in the record."""
        with self._lock:
            self._note(lines.unplaced_line(utc_s, self.slots, reading), unplaced=self.unplaced + 1)

    def flag(self, slot: int, cause: str) -> None:
        """Mark the reading in `slot` as hard to believe."""
        with self._lock:
            flags = self._history.flags
            flag = Flag(slot, cause)
            at = bisect.bisect_left(flags, slot, key=lambda flag: flag.slot)
            if at == len(flags) or flags[at].slot != slot:
                self._note(lines.flag_line(flag), flags=(*flags[:at], flag, *flags[at:]))

    def break_phase(self) -> None:
        """Record that the phase may have an unknown step before the last reading."""
        with self._lock:
            slot = self.slots - 1
            self._note(lines.comment("phase_break", slot), phase_breaks=(*self._history.phase_breaks, slot))

    def event(self, text: str, utc_s: float | None = None) -> None:
        """Record something that happened after the last reading, such as the cause of a gap."""
        with self._lock:
            event = Event(self.slots, round(time.time() if utc_s is None else utc_s, 6), text)
            self._note(lines.event_line(event), events=(*self._history.events, event)[: contents.MAX_EVENTS])

    def notice(self, text: str) -> None:
        """Record, once, something that whoever analyses the run should know."""
        with self._lock:
            notices = self._history.notices
            if text not in notices and len(notices) < _MAX_NOTICES:
                notice = contents.stored_notice(str(text), text.code if isinstance(text, Notice) else "")
                self._note(lines.notice_lines(notice), notices=(*notices, notice))

    def plan(self, count: int | None, duration_s: float | None, from_s: float) -> None:
        """Record how much is still to be taken, so that an interrupted run knows what it lacks.

        The duration counts from `from_s`, which is an elapsed time of the run.
        """
        with self._lock:
            count = count and self.readings + count
            end_s = duration_s and from_s + duration_s
            self._note(lines.plan_lines(count, end_s), planned_count=count, planned_s=end_s)

    def change_setting(self, name: str, text: str) -> None:
        """Record the new value of a setting that the operator has changed."""
        with self._lock:
            names = tuple(dict.fromkeys((*self._history.changed_settings, name)))
            self._note(lines.comment(f"changed {name}", text), changed_settings=names)

    def comment(self, key: str, text: str) -> None:
        """Write a `#` line that the record doesn't hold."""
        with self._lock:
            self._note(lines.comment(key, text))

    def finish(self, failure: str | None = None) -> None:
        """End the run, with the reason if it couldn't go on."""
        self.end(Ending("failed", failure) if failure else Ending("clean"))

    def end(self, ending: Ending) -> None:
        """End the run, and close its file. A run that never had a reading leaves none."""
        with self._lock:
            if self._history.ending:
                return
            self.failure = (
                ending.cause if ending.how == "failed" else contents.describe_ending(ending) or None
            )
            self._note(lines.ending_lines(ending, self.readings), ending=ending)
            finished = self._finished
            timer = threading.Timer(_CLOSING_S, finished.set)
            timer.daemon = True
            timer.start()

            def closed() -> None:
                timer.cancel()
                finished.set()

            if self.readings or self.unplaced:
                self._writer.close(closed)
            else:
                self._writer.discard(closed)

    def save_as(self, path: Path | str) -> None:
        """Write the whole run to a new file, which is the run's file from then on."""
        new = self._first_write(create(Path(path)), self._writer.journal)
        with self._lock:
            if not self.ending:
                self._change_writer(new)
                if self._background:
                    new.start()
                new.notify()
                return
            new.journal = self._writer.journal
        new.close()
        if new.error:
            raise TauscopeError(new.error)
        with self._lock:
            self._change_writer(new)

    def rescue(self) -> str:
        """Save the run in a folder that Tauscope knows, where nobody can choose a disk. Say how that went."""
        name = f"{self.path.stem}_rescued_{time.strftime('%H%M%S')}{self.path.suffix}"
        for folder in (runs_folder, tempfile.gettempdir):
            with suppress(TauscopeError, OSError):
                make_folder(Path(folder()))
                self.save_as(Path(folder(), name))
                return f"The whole run was saved as {self.path}."
        return "The readings since then could not be saved anywhere."

    def _first_write(self, file: FileIO, journal: Journal[_Moment]) -> RunWriter[_Moment]:
        writer = RunWriter(file, journal, self._file_listener())
        writer.notify()
        if error := writer.error:
            writer.discard()
            raise TauscopeError(error)
        return writer

    def _change_writer(self, new: RunWriter[_Moment]) -> None:
        old = self._writer
        self._writer = new
        new.journal = old.journal
        old.abandon()
        if self._shown:
            self._snapshot = self._record_at(self._shown)

    def _take_over(self, reopened: Reopened) -> RunWriter[_Moment]:
        stored = reopened.stored
        self._values = stored.values
        self._times_s = stored.times_s
        self._history = replace(stored.history, ending=None)
        self._steps = stored.steps
        self._steps_ns = stored.steps_ns
        self._last_s = float(stored.times_s[-1])
        self._offset = self.header.offset
        self._start_utc_s = stored.start_utc_s
        self._early = None
        self._first = reopened.ends[0]
        self.last_reading = (reopened.ends[1], self.header.unit)
        empty = np.isnan(stored.values)
        self.slots = empty.size
        self.readings = int(np.count_nonzero(~empty))
        self.gaps = int(np.count_nonzero(empty[1:] > empty[:-1]) + empty[0])
        reopened.journal.append(b"", self._moment())
        writer = RunWriter(reopened.file, reopened.journal, self._file_listener(), reopened.size)
        writer.notify()
        return writer

    def _file_listener(self) -> Callable[[str], None]:
        reference = weakref.ref(self)  # With no cycle, a run is freed as soon as it is dropped.

        def tell(text: str) -> None:
            if run := reference():
                run.file_notice = text
                run.event(text)

        return tell

    def _begin(self, reading: Decimal, time_s: float, utc_s: float | None, origin_s: float) -> None:
        if self.header.kind == "frequency" and self.header.nominal_hz is None:
            nominal = nominal_near(float(frequency_hz(reading, self.header.unit)))
            self.settle(nominal_hz=nominal.hz, nominal_assumed=nominal.assumed)
        self._offset = self.header.offset
        self._first = reading
        self._origin_s = float(origin_s)
        elapsed_s = round(float(time_s) - self._origin_s, 9)
        self._start_utc_s = contents.start_utc_s(time.time() if utc_s is None else utc_s, elapsed_s)

    def _value(self, reading: Decimal) -> float:
        if self.header.kind != "frequency":
            if self.header.unit == "deg":  # Within half a turn of the first, so 359° and 1° are neighbours.
                reading -= TURN_DEG * round((reading - self._first) / TURN_DEG)
            return float(reading)
        return float(_EXACT.subtract(frequency_hz(reading, self.header.unit), self._offset))

    def _advance(self, slot: int, count: int, last_s: float, last_reading: Decimal) -> None:
        """Count readings that fill `count` slots from `slot` on, and make room for them."""
        stop = slot + count
        if stop > self._values.size:
            self._values = _grown(self._values[: self.slots], stop + stop // 2)
            self._times_s = _grown(self._times_s[: self.slots], stop + stop // 2)
        if slot > self.slots:
            self._values[self.slots : slot] = self._times_s[self.slots : slot] = np.nan
            self.gaps += 1
        elif slot:
            self._steps += count
            self._steps_ns += round(last_s * 1e9) - round(self._last_s * 1e9)
        self.slots = stop
        self.readings += count
        self.last_reading = (last_reading, self.header.unit)
        self._last_s = last_s

    def _note(self, text: str, **history: Any) -> None:
        if history:
            self._history = replace(self._history, **history)
        if self._early is not None:
            self._early.append(text)
        self._append(text)

    def _append(self, text: str) -> None:
        self._writer.journal.append(text.encode(), self._moment())
        self._writer.notify()

    def _moment(self) -> _Moment:
        self._moments += 1
        return _Moment(
            self._moments,
            self.header,
            self._history,
            self._values,
            self._times_s,
            self.slots,
            self.readings,
            self.gaps,
            self._steps,
            self._steps_ns,
            self.last_reading,
            self._lineage,
        )

    def _record_at(self, moment: _Moment) -> Record | None:
        if moment.last_reading is None:
            return None
        record = contents.make_record(
            moment.header,
            moment.history,
            path=self.path,
            values=moment.values[: moment.slots],
            times_s=moment.times_s[: moment.slots],
            period_s=contents.measured_period_s(moment.header, moment.steps, moment.steps_ns),
            start_utc_s=self._start_utc_s,
            ends=(self._first, moment.last_reading[0]),
            lineage=moment.lineage,
        )
        # Both are known here, and would take a pass over the whole run if the record had to count them.
        vars(record).update(missing=moment.slots - moment.readings, gaps=moment.gaps)
        return record


def runs_in_memory() -> list[Run]:
    """Return every run that this program still holds, so that none is forgotten when it is told to end."""
    with _runs_lock:
        return list(_runs)


def frequency_hz(reading: Decimal, unit: str) -> Decimal:
    """Return a frequency reading as it is, or the reciprocal of a period."""
    return _EXACT.divide(1, reading) if unit == "s" else reading


def _grown(array: Floats, size: int) -> Floats:
    grown = np.empty(size)
    grown[: array.size] = array
    return grown


def _create(header: RunHeader, path: Path | str | None, folder: Path | str | None) -> FileIO:
    if path is not None:
        return create(Path(path))
    folder = runs_folder() if folder is None else Path(folder)
    make_folder(folder)
    return create_numbered(folder / default_name(header))
