"""One thread adds readings to a run, which go to the run file and then to memory. Any thread may look."""

import itertools
import math
import re
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Context, Decimal
from pathlib import Path
from typing import Any

import numpy as np

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats import run_file
from tauscope.core.formats.run_file import RunHeader
from tauscope.core.notice import Notice
from tauscope.core.record import Event, Floats, Record
from tauscope.core.storage import make_folder, runs_folder
from tauscope.drivers.acquisition.storing.run_writer import RunWriter

_EXACT = Context(prec=40)
_COPY_BYTES = 1 << 22
_MAX_NOTICES = 50
_FIRST_CAPACITY = 1024
_ROUND_FIGURES = ((1, 1e-3), (2, 1e-4), (3, 1e-4), (4, 2e-5), (5, 2e-5))
"""A frequency within the tolerance of a figure with these digits is taken to mean that figure. Figures
with more digits lie closer together, so they need a closer match."""


class Run:
    """A run holds the readings that are being taken, and writes each to its file as it comes.

    It creates the file at once, at `path` or under a new name in the runs folder, and never overwrites one.
    `readings`, `gaps` and `slots` count what it has so far. If it couldn't go on, `failure` says why.
    """

    def __init__(self, header: RunHeader, path: Path | str | None = None) -> None:
        self._writer = RunWriter(Path(path)) if path is not None else _new_writer(header)
        self.header = header
        self.readings = 0
        self.gaps = 0
        self.slots = 0
        """This is one more than the last reading's slot."""
        self.last_reading: tuple[Decimal, str] | None = None
        """This is the newest reading as the counter sent it, and its unit."""
        self.failure: str | None = None
        """This says why the run ended, if it couldn't go on."""
        self._lock = threading.RLock()
        self._finished = threading.Event()
        self._values: Floats = np.empty(_FIRST_CAPACITY)
        self._times_s: Floats = np.empty(_FIRST_CAPACITY)
        self._events: tuple[Event, ...] = ()
        self._notices: tuple[str, ...] = ()
        self._lineage = object()
        self._snapshot: Record | None = None
        self._offset = self._first = Decimal(0)
        self._origin_s = self._start_utc_s = self._last_s = 0.0
        self._steps = self._steps_ns = 0
        self._on_disk = (0, 0, 0)  # Slots, events and notices that the disk has taken.
        self._write(run_file.opening_lines(header))
        if self.disk_error:
            self._writer.discard()
            raise TauscopeError(self.disk_error)

    @property
    def path(self) -> Path:
        """This is the path of the run's file. `save_as` changes it."""
        return self._writer.path

    @property
    def finished(self) -> bool:
        """This tells whether the run has ended."""
        return self._finished.is_set()

    @property
    def disk_error(self) -> str | None:
        """This says why the newest readings are in memory only, or is None. `save_as` rescues them."""
        return self._writer.error

    @property
    def period_s(self) -> float:
        """This is the time between slots: the exact one if it is known, or else the mean so far."""
        return run_file.measured_period_s(self.header, self._steps, self._steps_ns)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Block until the run has finished, and return True. Return False if the time runs out first."""
        return self._finished.wait(timeout_s)

    def snapshot(self) -> Record | None:
        """Return the run so far as a record, or None before the first reading.

        Nothing is copied, and it is the same object until the run changes.
        """
        with self._lock:
            if self._snapshot is None and self.last_reading is not None:
                self._snapshot = run_file.make_record(
                    self.header,
                    path=self.path,
                    values=self._values[: self.slots],
                    times_s=self._times_s[: self.slots],
                    period_s=self.period_s,
                    start_utc_s=self._start_utc_s,
                    ends=(self._first, self.last_reading[0]),
                    events=self._events,
                    notices=self._notices,
                    lineage=self._lineage,
                )
                # Known here, and a pass over the whole run if the record had to count them.
                vars(self._snapshot).update(missing=self.slots - self.readings, gaps=self.gaps)
            return self._snapshot

    # The writer's side.

    def settle(self, **changes: Any) -> None:
        """Change the parts of the header that depend on the first reading, before it is added."""
        if self.readings:
            raise TauscopeError("A run's header can't change after its first reading.")
        self.header = replace(self.header, **changes)

    def add(
        self,
        reading: Decimal,
        time_s: float,
        *,
        slot: int | None = None,
        utc_s: float | None = None,
        value: float | None = None,
    ) -> None:
        """Store a reading taken at `time_s` on any steady clock.

        `slot` defaults to the next one; those skipped are a gap. `value` is what the record holds, and is
        given where it doesn't follow from the reading alone, as with unwrapped phase.
        """
        with self._lock:
            if self.finished:
                raise TauscopeError("This run has finished.")
            text = ""
            if not self.readings:
                text, slot = self._begin(reading, time_s, utc_s), 0
            slot = self.slots if slot is None else slot
            elapsed_s = round(float(time_s) - self._origin_s, 9)
            value = self._value(reading) if value is None else float(value)
            if not (math.isfinite(value) and math.isfinite(elapsed_s)):
                raise InputError(f"{reading} at {time_s} s is not a reading that can be stored.")
            if skipped := slot - self.slots:
                missing, seconds = slot - self.readings, elapsed_s - self._last_s
                if skipped < 0 or not run_file.gap_fits(
                    self.header, skipped, seconds, missing, self.readings
                ):
                    raise TauscopeError(f"A run can't hold a gap of {skipped} readings: start a new run.")
                text = run_file.comment("gap", f"{skipped} missing from slot {self.slots}")
            if slot >= self._values.size:
                self._values, self._times_s = (self._grown(a, slot) for a in (self._values, self._times_s))
            utc_s = self._start_utc_s + elapsed_s if utc_s is None else utc_s
            self._writer.append((text + run_file.row(utc_s, elapsed_s, slot, value, reading)).encode())
            if skipped:
                self._values[self.slots : slot] = self._times_s[self.slots : slot] = np.nan
                self.gaps += 1
            elif slot:
                self._steps += 1
                self._steps_ns += round(elapsed_s * 1e9) - round(self._last_s * 1e9)
            self._values[slot], self._times_s[slot] = value, elapsed_s
            self.slots, self._last_s = slot + 1, elapsed_s
            self.readings += 1
            self.last_reading = (reading, self.header.unit)
            self._changed()

    def event(self, text: str, utc_s: float | None = None) -> None:
        """Record something that happened after the last reading, such as the cause of a gap."""
        with self._lock:
            event = Event(self.slots, round(time.time() if utc_s is None else utc_s, 6), text)
            if len(self._events) < run_file.MAX_EVENTS:
                self._events += (event,)
            self._write(run_file.event_line(event))

    def notice(self, text: str) -> None:
        """Record, once, something that whoever analyses the run should know."""
        with self._lock:
            if text not in self._notices and len(self._notices) < _MAX_NOTICES:
                self._notices += (Notice(text, "warning"),)  # It is one when the file is read, too.
                self._write(run_file.comment("notice", text))

    def finish(self, failure: str | None = None) -> None:
        """Close the file. A run that never had a reading leaves none."""
        with self._lock:
            if self.finished:
                return
            self.failure = failure
            if self.readings:
                self._write(run_file.comment("end", failure or f"{self.readings} readings"))
                self._writer.close()
            else:
                self._writer.discard()
            self._finished.set()

    def save_as(self, path: Path | str) -> None:
        """Write the whole run to a new file, which is the run's file from then on."""
        old, new = self._writer, RunWriter(Path(path))
        try:
            _copy(old, new)  # The bulk, without holding up the readings.
            with self._lock:
                if not _copy(old, new):
                    new.discard()
                    new = RunWriter(Path(path))
                    for text in self._rebuilt():
                        new.append(text.encode())
                new.append(bytes(old.held))
                if new.error:
                    raise TauscopeError(new.error)
                old.held.clear()
                old.close()
                if self.finished:
                    new.close()
                self._writer = new
                self._changed()
        except BaseException:
            new.discard()
            raise

    def _begin(self, reading: Decimal, time_s: float, utc_s: float | None) -> str:
        if self.header.kind == "frequency" and self.header.nominal_hz is None:
            self.settle(nominal_hz=round_nominal(float(frequency_hz(reading, self.header.unit))))
        self._offset, self._first, self._origin_s = self.header.offset, reading, float(time_s)
        self._start_utc_s = round(time.time() if utc_s is None else utc_s, 6)
        return run_file.window_lines(self.header)

    def _value(self, reading: Decimal) -> float:
        if self.header.kind != "frequency":
            return float(reading)
        return float(_EXACT.subtract(frequency_hz(reading, self.header.unit), self._offset))

    def _grown(self, array: Floats, slot: int) -> Floats:
        grown = np.empty(slot + slot // 2)
        grown[: self.slots] = array[: self.slots]
        return grown

    def _write(self, text: str) -> None:
        self._writer.append(text.encode())
        self._changed()

    def _changed(self) -> None:
        self._snapshot = None
        if self._writer.error is None:
            self._on_disk = (self.slots, len(self._events), len(self._notices))

    def _rebuilt(self) -> Iterator[str]:
        """Yield what the disk had taken, written again from memory because the disk has gone."""
        slots, events, notices = self._on_disk
        yield run_file.opening_lines(self.header) + (run_file.window_lines(self.header) if slots else "")
        yield run_file.comment(
            "rebuilt", f"before slot {slots}, utc_s and reading are worked out from the rest"
        )
        yield "".join(map(run_file.event_line, self._events[:events]))
        yield "".join(run_file.comment("notice", text) for text in self._notices[:notices])
        for slot in np.flatnonzero(~np.isnan(self._values[:slots])).tolist():
            value, elapsed_s = float(self._values[slot]), float(self._times_s[slot])
            reading = _EXACT.add(self._offset, Decimal(repr(value)))
            if self.header.kind == "frequency":
                reading = frequency_hz(reading, self.header.unit)
            yield run_file.row(self._start_utc_s + elapsed_s, elapsed_s, slot, value, reading)


def frequency_hz(reading: Decimal, unit: str) -> Decimal:
    """Return a frequency reading as it is, or the reciprocal of a period."""
    return _EXACT.divide(1, reading) if unit == "s" else reading


def round_nominal(measured_hz: float) -> float:
    """Return the round number that `measured_hz` was probably meant to be, such as 10 MHz or 32.768 kHz."""
    if not measured_hz > 0:
        raise InputError(f"A reading of {measured_hz:g} Hz gives no nominal frequency: give one.")
    for digits, tolerance in _ROUND_FIGURES:
        if abs((rounded := float(f"{measured_hz:.{digits}g}")) / measured_hz - 1) <= tolerance:
            return rounded
    return float(f"{measured_hz:.6g}")


def _copy(old: RunWriter, new: RunWriter) -> bool:
    """Bring `new` level with what `old` has on disk. Return False if that can't be read."""
    with suppress(OSError), old.path.open("rb") as source:
        source.seek(new.size)
        while not new.error and (data := source.read(min(_COPY_BYTES, old.size - new.size))):
            new.append(data)
    if new.error:
        raise TauscopeError(new.error)
    return new.size == old.size


def _new_writer(header: RunHeader) -> RunWriter:
    folder = runs_folder()
    make_folder(folder)
    label = re.sub(r"[^\w.]+", "-", header.name or header.counter or "run").strip("-.")[:40]
    stem = f"{time.strftime('%Y-%m-%d_%H%M%S')}_{label}"
    if header.simulated and "simulated" not in stem.lower():
        stem += "_simulated"
    for attempt in itertools.count(1):
        with suppress(InputError):
            return RunWriter(folder / (f"{stem}.tsv" if attempt == 1 else f"{stem}_{attempt}.tsv"))
    raise AssertionError("unreachable")
