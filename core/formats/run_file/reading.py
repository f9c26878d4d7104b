"""This module writes and reads the lines of a run file, version 1. docs/run-file.md describes it.

A live run and its file both get their record from `make_record`, with the same numbers, so the two agree bit
for bit.
"""

import io
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, warning
from tauscope.core.record import (
    EMPTY_SLOTS_PER_READING,
    MOST_EMPTY_SLOTS,
    Estimator,
    Event,
    Floats,
    Kind,
    Provenance,
    Record,
    Window,
)

VERSION = 1
MAGIC = "# Tauscope run file, version "
MAX_EVENTS = 10_000
"""A record keeps this many events. The file keeps them all."""

_BLOCK_BYTES = 1 << 22
_COLUMNS = 5
_UNCHECKED_GAP_SLOTS = 1000  # So short a gap costs no memory, so it needn't agree with the elapsed time.
_LONGEST_RUN_S = 4e9  # The differences of longer times, in nanoseconds, would overflow 64 bits.
_COMMENT = re.compile(r"# ([^:]+):(?: (.*))?")
# A spreadsheet starts a formula at one of =+-@ after any separator that the user may choose.
_FORMULA = re.compile(r"(?<![^,;|:'\" ])(?:[=@]|[+-](?![0-9.]+(?:[eE][+-]?[0-9]+)?$))")


@dataclass(frozen=True, kw_only=True)
class RunHeader:
    """The header is what a run file says about its readings."""

    kind: Kind = "frequency"
    unit: str = "Hz"
    """The counter sends its readings in this unit. `s` with the kind `frequency` means periods."""
    estimator: Estimator = "pi"
    gate_s: float = 1.0
    period_s: float | None = None
    """This is the exact time between slots, or None if it is measured from the readings' times."""
    nominal_hz: float | None = None
    name: str = ""
    counter: str = ""
    identity: str = ""
    settings: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    notes: str = ""

    @property
    def offset(self) -> Decimal:
        """The record holds this part of each reading exactly."""
        return Decimal(repr(float(self.nominal_hz or 0))) if self.kind == "frequency" else Decimal(0)


def escape(text: str) -> str:
    """Return `text` with JSON's escapes for whatever could end its line or start a spreadsheet formula."""
    plain = "".join(c if c.isprintable() and c not in '\\"' else json.dumps(c)[1:-1] for c in text)
    return _FORMULA.sub(lambda match: f"\\u{ord(match[0]):04x}", plain)


def _unescape(text: str) -> str:
    try:
        return str(json.loads(f'"{text}"'))
    except ValueError:  # Edited by hand.
        return text


def comment(key: str, text: object) -> str:
    """Return the line `# key: text`."""
    return f"# {escape(key)}: {escape(str(text))}\n"


def opening_lines(header: RunHeader) -> str:
    """Return the part of the header that is known before the first reading."""
    fields = {"name": header.name, "counter": header.counter, "identity": header.identity}
    fields |= {"simulated": "yes" if header.simulated else "no", "notes": header.notes}
    return f"{MAGIC}{VERSION}\n" + "".join(comment(key, text) for key, text in fields.items())


def window_lines(header: RunHeader) -> str:
    """Return the rest of the header, which may depend on the first reading."""
    fields: dict[str, object] = {f"setting {name}": text for name, text in header.settings.items()}
    fields |= {"kind": header.kind, "unit": header.unit, "estimator": header.estimator}
    fields |= {"gate_s": header.gate_s, "period_s": header.period_s or "measured"}
    fields |= {"nominal_hz": header.nominal_hz or "unknown"}
    value = {"frequency": "from_nominal_hz", "fractional": "fractional"}.get(header.kind, "phase_s")
    titles = f"# utc_s\telapsed_s\tslot\t{value}\treading\n"
    return "".join(comment(key, text) for key, text in fields.items()) + titles


def row(utc_s: float, elapsed_s: float, slot: int, value: float, reading: Decimal) -> str:
    """Return the line for one reading."""
    return f"{utc_s:.6f}\t{elapsed_s:.9f}\t{slot}\t{value!r}\t{reading}\n"


def event_line(event: Event) -> str:
    """Return the line for one event."""
    return comment("event", f"{event.utc_s:.6f} {event.slot} {event.text}")


def gap_fits(header: RunHeader, skipped: int, seconds: float, missing: int, readings: int) -> bool:
    """Say whether a run may have a gap of `skipped` slots that lasted `seconds`, and `missing` in all."""
    shortest_s = min(header.gate_s, header.period_s or header.gate_s)
    in_its_time = skipped <= _UNCHECKED_GAP_SLOTS or skipped * shortest_s <= 2 * seconds
    return in_its_time and missing <= MOST_EMPTY_SLOTS + EMPTY_SLOTS_PER_READING * readings


def measured_period_s(header: RunHeader, steps: int, steps_ns: int) -> float:
    """Return the mean of the `steps` times between neighbouring slots, so that no gap counts."""
    if header.period_s is not None:
        return header.period_s
    return max(header.gate_s, steps_ns / steps / 1e9) if steps else header.gate_s


def make_record(
    header: RunHeader,
    *,
    path: Path,
    values: Floats,
    times_s: Floats,
    period_s: float,
    start_utc_s: float,
    ends: tuple[Decimal, Decimal],
    events: tuple[Event, ...],
    notices: tuple[str, ...],
    lineage: object | None = None,
) -> Record:
    """Return the record of a run, whether it is live or was read from its file."""
    periods = header.kind == "frequency" and header.unit == "s"
    return Record(
        kind=header.kind,
        values=values,
        window=Window(header.estimator, header.gate_s, period_s),
        nominal_hz=header.nominal_hz,
        offset=header.offset,
        name=header.name or path.stem,
        provenance=Provenance(
            path=path,
            counter=header.counter,
            identity=header.identity,
            settings=header.settings,
            start_utc_s=start_utc_s,
            simulated=header.simulated,
            notes=header.notes,
            events=events,
        ),
        times_s=times_s,
        ends_as_read=None if periods else ends,
        notices=notices,
        lineage=lineage,
    )


def is_run_file(head: bytes) -> bool:
    """Say whether a file that begins with `head` is a run file."""
    return head.removeprefix(b"\xef\xbb\xbf").startswith(MAGIC.encode())


def read_run_stream(stream: BinaryIO, path: Path) -> Record:
    """Return the record in a run file, which may be still growing or cut short."""
    first = stream.readline(200)
    if not is_run_file(first):
        raise InputError(f"{path.name} is not a Tauscope run file.")
    if (version := first.partition(MAGIC.encode())[2].strip().decode("latin-1")) != str(VERSION):
        raise InputError(f"{path.name} is a run file of version {version!r}: update Tauscope to read it.")
    reader = _RunFileReader(path)
    for block in reader.blocks(stream):
        reader.add_block(block)
    return reader.record()


class _RunFileReader:
    """This collects the header, the events and the rows of one run file, block by block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.fields: dict[str, str] = {}
        self.events: list[Event] = []
        self.notices: dict[Notice, None] = {}
        self.tables: list[Floats] = []
        self.first_row = self.last_row = b""
        self.line = 2

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.path.name} is damaged: {reason}.")

    def blocks(self, stream: BinaryIO) -> Iterator[bytes]:
        """Yield whole lines. A row counts only once its line has ended."""
        rest = b""
        while chunk := stream.read(_BLOCK_BYTES):
            lines, end, rest = (rest + chunk).rpartition(b"\n")
            if len(rest) > _BLOCK_BYTES:
                raise self.refusal(f"line {self.line} has no end")
            yield lines + end
        if rest.strip():
            self.notices[warning("The file's last line is incomplete, and was left out.")] = None

    def add_block(self, block: bytes) -> None:
        stretches, start = [], 0
        while (mark := block.find(b"#", start)) >= 0:
            if mark and block[mark - 1] != ord("\n"):
                raise self.bad_row(block)
            stretches.append(block[start:mark])
            start = block.index(b"\n", mark) + 1
            self.add_comment(block[mark:start].decode(errors="replace").rstrip("\t\r\n"))
        if rows := b"".join([*stretches, block[start:]]).strip():
            try:
                table = np.loadtxt(io.BytesIO(rows), usecols=(1, 2, 3), comments=None, ndmin=2)
            except ValueError:
                raise self.bad_row(block) from None
            if rows.count(b"\t") != (_COLUMNS - 1) * len(table) or not np.isfinite(table).all():
                raise self.bad_row(block)
            self.tables.append(table)
            self.first_row = self.first_row or rows.partition(b"\n")[0]
            self.last_row = rows.rpartition(b"\n")[2]
        self.line += block.count(b"\n")

    def bad_row(self, block: bytes) -> InputError:
        """Return the refusal that names the first damaged row in `block`."""
        for number, line in enumerate(block.split(b"\n"), self.line):
            if line.strip() and not line.startswith(b"#") and not _is_row(line):
                return self.refusal(
                    f"line {number} is not a row of {_COLUMNS} numbers with tabs between; mend or delete it"
                )
        return self.refusal(f"a row after line {self.line} can't be read")

    def add_comment(self, line: str) -> None:
        if (match := _COMMENT.fullmatch(line)) is None:
            return
        key, text = _unescape(match[1]), _unescape(match[2] or "")
        if key == "notice":
            # The file holds no severity. A run stores a notice only where it qualifies the readings.
            self.notices[Notice(text, "warning")] = None
        elif key != "event":
            self.fields.setdefault(key, text)
        elif len(self.events) < MAX_EVENTS and (parts := _EVENT.fullmatch(text)):
            self.events.append(Event(int(parts[2]), float(parts[1]), parts[3]))

    def header(self) -> RunHeader:
        fields = self.fields
        try:
            return RunHeader(
                kind=fields["kind"],  # type: ignore[arg-type]  # Record checks it.
                unit=fields["unit"],
                estimator=fields["estimator"],  # type: ignore[arg-type]  # Window checks it.
                gate_s=float(fields["gate_s"]),
                period_s=None if fields["period_s"] == "measured" else float(fields["period_s"]),
                nominal_hz=None if fields["nominal_hz"] == "unknown" else float(fields["nominal_hz"]),
                settings={
                    key.removeprefix("setting "): text
                    for key, text in fields.items()
                    if key.startswith("setting ")
                },
                simulated=fields["simulated"] != "no",
                name=fields.get("name", ""),
                counter=fields.get("counter", ""),
                identity=fields.get("identity", ""),
                notes=fields.get("notes", ""),
            )
        except KeyError as error:
            raise self.refusal(f"its header has no {error.args[0]} line") from None
        except ValueError:
            raise self.refusal("gate_s, period_s or nominal_hz in its header is not a number") from None

    def record(self) -> Record:
        if not self.tables:
            raise InputError(f"{self.path.name} holds no readings: its run ended before the first one.")
        if not (_is_row(self.first_row) and _is_row(self.last_row)):
            raise self.refusal(f"its first or last row is not {_COLUMNS} numbers")
        header = self.header()
        times_s, slots, values = (np.concatenate([table[:, i] for table in self.tables]) for i in range(3))
        self.tables.clear()
        if np.abs(times_s).max() > _LONGEST_RUN_S:
            raise self.refusal("an elapsed time is over a century")
        slots -= slots[0]  # The first rows may have been cut away by hand.
        jumps = np.diff(slots)
        for at in np.flatnonzero(jumps != 1).tolist():
            jump, seconds = float(jumps[at]), float(times_s[at + 1] - times_s[at])
            is_whole = jump > 1 and jump.is_integer() and float(slots[at + 1]) < 1e15
            if not (
                is_whole and gap_fits(header, int(jump) - 1, seconds, int(slots[at + 1]) - at - 1, at + 1)
            ):
                raise self.refusal(f"the slot of reading {at + 2} is out of order or far too large")
        steps_ns = np.diff(np.rint(times_s * 1e9).astype(np.int64))[jumps == 1]
        times_s -= times_s[0]
        if slots[-1] >= slots.size:
            values, times_s = (_spread(column, slots) for column in (values, times_s))
        first, last = (line.decode().split("\t") for line in (self.first_row, self.last_row))
        return make_record(
            header,
            path=self.path,
            values=values,
            times_s=times_s,
            period_s=measured_period_s(header, steps_ns.size, int(steps_ns.sum())),
            start_utc_s=float(first[0]),
            ends=(Decimal(first[-1]), Decimal(last[-1])),
            events=tuple(self.events),
            notices=tuple(self.notices),
        )


_EVENT = re.compile(r"(-?[0-9]{1,12}\.[0-9]+) ([0-9]{1,15}) (.*)", re.DOTALL)
_NUMBER = re.compile(rb"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")


def _is_row(line: bytes) -> bool:
    cells = line.strip().split(b"\t")
    return len(cells) == _COLUMNS and all(_NUMBER.fullmatch(cell) for cell in cells)


def _spread(column: Floats, slots: Floats) -> Floats:
    """Put each of `column` into its slot, with NaN in the others."""
    spread = np.full(int(slots[-1]) + 1, np.nan)
    spread[slots.astype(np.int64)] = column
    return spread
