"""The opening of an interrupted run's file, so that the run can go on at its end."""

import os
from contextlib import ExitStack
from dataclasses import dataclass
from decimal import Decimal
from io import FileIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.file_lock import lock
from tauscope.core.formats.run_file.contents import gap_fits, measured_period_s
from tauscope.core.formats.run_file.lines import MAGIC, VERSION, comment
from tauscope.core.formats.run_file.reading import RunFileReader, StoredRun
from tauscope.core.units import format_duration
from tauscope.drivers.acquisition.storing.file_names import create_numbered
from tauscope.drivers.acquisition.storing.interrupted import being_written
from tauscope.drivers.acquisition.storing.journal import Journal

_BLOCK_BYTES = 1 << 20
_OLDEST_APPENDED = 2
"""Version 3 differs only before the first reading, so a run can go on in a file of this version."""
_TORN_BYTES_KEPT = 200
"""A power cut may leave kilobytes of zeros after the last line, and no row is longer than this."""


@dataclass(frozen=True)
class Reopened:
    """An interrupted run, with its open and locked file."""

    stored: StoredRun
    last_utc_s: float
    ends: tuple[Decimal, Decimal]
    file: FileIO
    size: int
    """How much of the journal the file holds."""
    journal: Journal[Any]

    def too_early_s(self, utc_s: float) -> float:
        """Return how long to wait from this Unix time, so that the gap is truly one slot or more."""
        shortest_s = 2 * _period_s(self.stored)
        return min(shortest_s, self.last_utc_s + shortest_s - utc_s)

    def leaves_no_gap(self, utc_s: float) -> bool:
        """Tell whether a reading at this Unix time belongs in the very next slot, which has to stay empty."""
        return 0 <= utc_s - self.last_utc_s < 1.5 * _period_s(self.stored)

    def place(self, utc_s: float) -> tuple[int, float]:
        """Return the slot and elapsed time of the next reading, which was taken at this Unix time.

        No steady clock outlasts a restart, so the time of day measures the gap. That is one slot at least.
        """
        return _place(self.stored, utc_s - self.last_utc_s)


def _period_s(stored: StoredRun) -> float:
    return measured_period_s(stored.header, stored.steps, stored.steps_ns)


def _place(stored: StoredRun, away_s: float) -> tuple[int, float]:
    away_s = max(away_s, 2 * _period_s(stored))  # The two sides of one empty slot are this far apart.
    return stored.values.size - 1 + round(away_s / _period_s(stored)), float(stored.times_s[-1]) + away_s


def _check_gap(stored: StoredRun, away_s: float) -> None:
    slot, elapsed_s = _place(stored, away_s)
    seconds = elapsed_s - float(stored.times_s[-1])
    readings = int(np.count_nonzero(~np.isnan(stored.values)))
    if not gap_fits(stored.header, slot - stored.values.size, seconds, slot - readings, readings):
        raise InputError(f"A run can't hold a gap of {format_duration(away_s)}: start a new run.")


def reopen(path: Path, utc_s: float) -> Reopened:
    """Read an interrupted run, and open its file to go on at this Unix time.

    A file of version 1 is left as it is. The run then goes on in a copy of the newest version.
    """
    try:
        with ExitStack() as on_failure, path.open("rb") as source:
            in_place = RunFileReader(source, path).version >= _OLDEST_APPENDED
            if in_place:
                file = on_failure.enter_context(FileIO(path, "a+"))
                if not lock(file.fileno()):
                    raise being_written(path)
            source.seek(0)
            reader = RunFileReader(source, path)
            stored = reader.read()
            first_s, first_slot = map(float, reader.first_row[1:3])
            if first_slot != reader.comments.first_slot() or (first_s and not first_slot):
                raise InputError(f"{path.name} has lost its first rows, so it can't go on.")
            last_utc_s = float(reader.last_row[0])
            _check_gap(stored, utc_s - last_utc_s)
            size = source.seek(0, os.SEEK_END) - len(reader.torn)
            journal = _journal_of(source, size, migrate=not in_place)
            if torn := reader.torn.strip(b"\0")[:_TORN_BYTES_KEPT]:
                journal.append(comment("torn", torn.decode(errors="replace")).encode(), None)
            journal.append(comment("resumed", f"after slot {stored.values.size - 1}").encode(), None)
            if in_place:
                file.truncate(size)
            else:
                file = create_numbered(path.with_stem(f"{path.stem}_continued"))
                size = 0
            on_failure.pop_all()
    except OSError as error:
        raise InputError(f"Can't go on with {path}: {error.strerror or error}.") from error
    ends = (Decimal(reader.first_row[-1]), Decimal(reader.last_row[-1]))
    return Reopened(stored, last_utc_s, ends, file, size, journal)


def _journal_of(source: BinaryIO, size: int, *, migrate: bool) -> Journal[Any]:
    """Copy the file's first `size` bytes. Later versions only add lines, so to migrate changes the first."""
    source.seek(0)
    first = source.readline()
    journal: Journal[Any] = Journal(f"{MAGIC}{VERSION}\n".encode() if migrate else first, None)
    while block := source.read(min(_BLOCK_BYTES, size - source.tell())):
        journal.append(block, None)
        journal.pack()
    return journal
