"""Reading of a run file of any version, which may be still growing or cut short."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.file_lock import is_locked
from tauscope.core.formats.run_file.comments import Comments, damaged
from tauscope.core.formats.run_file.contents import (
    RunHeader,
    RunHistory,
    gap_fits,
    make_record,
    measured_period_s,
    start_utc_s,
)
from tauscope.core.formats.run_file.lines import MAGIC, VERSION
from tauscope.core.notice import warning
from tauscope.core.record import Ending, Floats, Record

_BLOCK_BYTES = 1 << 22
_NAMES = ("utc_s", "elapsed_s", "slot", "value", "reading")
_COLUMNS = len(_NAMES)
_LONGEST_RUN_S = 4e9  # The differences of longer times, in nanoseconds, would overflow 64 bits.
_NUMBER = re.compile(rb"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")


@dataclass(frozen=True)
class StoredRun:
    """All that a run file holds. Its slots and times count from its first row, or from a gap before that."""

    header: RunHeader
    history: RunHistory
    values: Floats
    times_s: Floats
    steps: int  # The number of pairs of readings in neighbouring slots.
    steps_ns: int  # The sum of the times within those pairs.
    start_utc_s: float


def is_run_file(head: bytes) -> bool:
    """Return whether a file that begins with `head` is a run file."""
    return head.removeprefix(b"\xef\xbb\xbf").startswith(MAGIC.encode())


def read_run_stream(stream: BinaryIO, path: Path, *, raw: bool = False) -> Record:
    """Return the record in a run file.

    With `raw`, the values of a phase run are the intervals as the counter sent them, still wrapped.
    """
    being_written = is_locked(path)  # Asked first, since the run may end while its file is read.
    reader = RunFileReader(stream, path, raw=raw)
    stored = reader.read()
    history = stored.history
    if history.ending is None and not being_written:
        history = replace(history, ending=Ending("interrupted"))
    if reader.torn.strip():
        torn = warning("The file's last line is incomplete, and was left out.", code="torn_line")
        history = replace(history, notices=(*history.notices, torn))
    return make_record(
        stored.header,
        history,
        path=path,
        values=stored.values,
        times_s=stored.times_s,
        period_s=measured_period_s(stored.header, stored.steps, stored.steps_ns),
        start_utc_s=stored.start_utc_s,
        ends=(Decimal(reader.first_row[-1]), Decimal(reader.last_row[-1])),
    )


class RunFileReader:
    """One pass through a run file, block by block, with either `read` or `skim`."""

    def __init__(self, stream: BinaryIO, path: Path, *, raw: bool = False) -> None:
        first = stream.readline(200)
        if not is_run_file(first):
            raise InputError(f"{path.name} is not a Tauscope run file.")
        version = first.partition(MAGIC.encode())[2].strip().decode("latin-1")
        if version not in map(str, range(1, VERSION + 1)):
            raise InputError(f"{path.name} is a run file of version {version!r}: update Tauscope to read it.")
        self.version = int(version)
        self.comments = Comments(path)
        self.first_row: list[str] = []  # Its cells.
        self.last_row: list[str] = []
        self.torn = b""  # The file's last line, if that has no end.
        self._stream = stream
        self._path = path
        self._raw = raw
        self._block = b""
        self._line = 2

    def skim(self) -> int:
        """Quickly take in the comments and the first and last rows, and return the number of rows."""
        return sum(rows.count(b"\t") for rows in self._rows()) // (_COLUMNS - 1)

    def read(self) -> StoredRun:
        """Take in and check the whole file."""
        tables = [self._table(rows) for rows in self._rows()]
        header = self.comments.header()
        times_s, slots, values = (np.concatenate([table[:, i] for table in tables]) for i in range(3))
        tables.clear()
        if np.abs(times_s).max() > _LONGEST_RUN_S:
            raise damaged(self._path, "an elapsed time is over a century")
        first_utc_s = float(self.first_row[0])
        if self.comments.first_slot():  # The run began with a gap.
            origin = origin_s = 0.0
            first_utc_s = start_utc_s(first_utc_s, float(times_s[0]))
            slot = float(slots[0])
            is_whole = slot > 0 and slot.is_integer() and times_s[0] > 0
            if not (is_whole and gap_fits(header, int(slot), float(times_s[0]), int(slot), 0)):
                raise damaged(self._path, "the slot of reading 1 is out of order or far too large")
        else:  # The first rows may have been cut away by hand.
            origin = float(slots[0])
            origin_s = float(times_s[0])
        slots -= origin
        jumps = np.diff(slots)
        for at in np.flatnonzero(jumps != 1).tolist():
            jump = float(jumps[at])
            seconds = float(times_s[at + 1] - times_s[at])
            slot = float(slots[at + 1])
            is_whole = jump > 1 and jump.is_integer() and slot < 1e15
            if not (is_whole and gap_fits(header, int(jump) - 1, seconds, int(slot) - at - 1, at + 1)):
                raise damaged(self._path, f"the slot of reading {at + 2} is out of order or far too large")
        steps_ns = np.diff(np.rint(times_s * 1e9).astype(np.int64))[jumps == 1]
        times_s -= origin_s
        if slots[-1] >= slots.size:
            values, times_s = (spread_over_slots(one, slots, int(slots[-1]) + 1) for one in (values, times_s))
        history = _for_remaining_rows(self.comments.history(), int(origin), values)
        return StoredRun(header, history, values, times_s, steps_ns.size, int(steps_ns.sum()), first_utc_s)

    def _rows(self) -> Iterator[bytes]:
        """Yield the rows of each block, and keep its comments. A row counts only once its line has ended."""
        first = last = rest = b""
        while chunk := self._stream.read(_BLOCK_BYTES):
            lines, end, rest = (rest + chunk).rpartition(b"\n")
            if len(rest) > _BLOCK_BYTES:
                raise damaged(self._path, f"line {self._line} has no end")
            self._block = lines + end
            if rows := self._without_comments(self._block):
                first = first or rows.partition(b"\n")[0]
                last = rows.rpartition(b"\n")[2]
                yield rows
            self._line += self._block.count(b"\n")
        if not first:
            raise InputError(f"{self._path.name} holds no readings: its run ended before the first one.")
        if not (_is_row(first) and _is_row(last)):
            raise damaged(self._path, f"its first or last row is not {_COLUMNS} numbers")
        self.first_row, self.last_row = (row.decode().strip().split("\t") for row in (first, last))
        self.torn = rest

    def _without_comments(self, block: bytes) -> bytes:
        stretches = []
        start = 0
        while (mark := block.find(b"#", start)) >= 0:
            if mark and block[mark - 1] != ord("\n"):
                raise self._bad_row()
            stretches.append(block[start:mark])
            start = block.index(b"\n", mark) + 1
            self.comments.add(block[mark:start].decode(errors="replace").rstrip("\t\r\n"))
        return b"".join([*stretches, block[start:]]).strip()

    def _table(self, rows: bytes) -> Floats:
        raw = self._raw and self.comments.header().kind == "phase"
        columns = [_NAMES.index(name) for name in ("elapsed_s", "slot", "reading" if raw else "value")]
        try:
            table: Floats = np.loadtxt(io.BytesIO(rows), usecols=columns, comments=None, ndmin=2)
        except ValueError:
            raise self._bad_row() from None
        if rows.count(b"\t") != (_COLUMNS - 1) * len(table) or not np.isfinite(table).all():
            raise self._bad_row()
        return table

    def _bad_row(self) -> InputError:
        """Return the refusal that names the first damaged row in the present block."""
        for number, line in enumerate(self._block.split(b"\n"), self._line):
            if line.strip() and not line.startswith(b"#") and not _is_row(line):
                reason = (
                    f"line {number} is not a row of {_COLUMNS} numbers with tabs between; mend or delete it"
                )
                return damaged(self._path, reason)
        return damaged(self._path, f"a row after line {self._line} can't be read")


def _for_remaining_rows(history: RunHistory, first_slot: int, values: Floats) -> RunHistory:
    """Count the history's slots from the first row, and drop what refers to rows that were deleted."""
    slots = range(first_slot, first_slot + values.size)
    return replace(
        history,
        events=tuple(replace(event, slot=max(0, event.slot - first_slot)) for event in history.events),
        flags=tuple(
            replace(flag, slot=flag.slot - first_slot)
            for flag in history.flags
            if flag.slot in slots and not np.isnan(values[flag.slot - first_slot])
        ),
        phase_breaks=tuple(slot - first_slot for slot in history.phase_breaks if slot in slots[1:]),
    )


def _is_row(line: bytes) -> bool:
    cells = line.strip().split(b"\t")
    return len(cells) == _COLUMNS and all(_NUMBER.fullmatch(cell) for cell in cells)


def spread_over_slots(column: Floats, slots: Floats | NDArray[np.intp], size: int) -> Floats:
    """Return an array of `size` with each of `column` in its slot, and NaN in the other slots."""
    spread = np.full(size, np.nan)
    spread[slots.astype(np.intp, copy=False)] = column
    return spread
