"""Files that describe themselves: TimeLab's, LabVIEW's, Stable32's and Tauscope's own run files."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats import run_file
from tauscope.core.formats.detect.header_facts import HeaderFacts, header_keys, name_hint, read_comments
from tauscope.core.formats.detect.layout import find_layout
from tauscope.core.formats.detect.make_plan import is_steady_frequency, make_plan
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.notices import Notices
from tauscope.core.formats.options import NONE, SEPARATORS, ReadOptions, flag
from tauscope.core.formats.repair.unwrap import unwrap, unwrap_notice
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.formats.text.dates import UNIX_EPOCH_MJD
from tauscope.core.formats.text.decoding import BlockStream, TextFile
from tauscope.core.notice import as_notice, joined, warning
from tauscope.core.record import Record
from tauscope.core.resolution.named_counter import with_counter
from tauscope.core.scaling import scaled
from tauscope.core.units import (
    LARGEST_SENSIBLE,
    SECONDS_PER_DAY,
    SMALLEST_SENSIBLE,
    TIME_UNITS_S,
    UNITS,
    parse_positive,
    parse_quantity,
    unit_name,
)

# TimeLab has no specification, so these patterns follow real files of both its dialects.
_FIELD = re.compile(r'\s*(?:STR|DBL|S32|BLN)\s+0x[0-9A-Fa-f]+\s+"([^"]*)"(.*)')
_OLD_FIELD = re.compile(r"\s*(PER|NOM|CAP|NOT|IMO|MJD|UNW|USC)(\s.*)")
_OLD_NAMES = {"PER": "Sample Interval", "NOM": "Input Freq", "CAP": "Trace", "NOT": "Notes"}
_OLD_NAMES |= {"IMO": "Instrument", "MJD": "MJD", "UNW": "Unwrapped", "USC": "Scale Factor"}
_BLOCK = re.compile(r"\s*TIC\s+([0-9]{1,12})(?:\s+([0-9]{1,6}))?\s*(?:;.*)?")
# The end of the phase, even if that is shorter than promised. Other blocks of numbers follow it.
_NEXT_BLOCK = re.compile(rb"^[ \t]*(?!NAN|INF)[A-Z]{3}\b", re.MULTILINE)
_MOST_HEADER_LINES = 5000  # Real headers are far shorter, so other files needn't be searched to their end.
_LATEST_MJD = 100_000  # In the year 2132. A larger number is no date.

_LVM_NAMES_KEY = "X_Value"
_LVM_HEADER_LINE = re.compile(r"(?!NaN|Inf)[A-Z*]")
_LVM_NEXT_SEGMENT = re.compile(r"\*\*\*End_of_Header")

_RUN_FIRST_LINE = re.compile(rb'"?# Tauscope run file[,;\t" ]+version [0-9]+([,;\t" ]*)\n')
_SAVED_AGAIN = warning(
    "A spreadsheet has saved this run file again, and may have rounded its numbers: prefer the original.",
    code="run_file_resaved",
)


def plan_by_form(lines: list[str], options: ReadOptions, name: str) -> ReadPlan:
    """Return the plan for a file that starts with `lines`. One of no known form is read as plain columns."""
    for planner in (_timelab_plan, _labview_plan, _stable32_plan):
        if plan := planner(lines, options, name):
            return plan
    layout = find_layout(lines, options, name)
    return make_plan(layout, read_comments(layout.remarks), options)


def _timelab_plan(lines: list[str], options: ReadOptions, name: str) -> ReadPlan | None:
    """Return the plan for a TimeLab .tim file, or None for any other."""
    if (header := _timelab_header(lines, name)) is None:
        return None
    stated, start = header
    stop = next((i for i in range(start, len(lines)) if _NEXT_BLOCK.match(lines[i].encode())), None)
    layout = replace(find_layout(lines[:stop], options, name, start), titles=[])
    known = ReadOptions(
        kind="phase", tau0_s=stated.tau0_s, nominal_hz=stated.nominal_hz, column=1, time_column=NONE
    )
    return make_plan(layout, stated, options.over(known))


def _timelab_header(lines: list[str], name: str) -> tuple[HeaderFacts, int] | None:
    """Return what the header says and the index of the line after it, or None if it is not TimeLab's."""
    fields: dict[str, str] = {}
    for index, line in enumerate(lines[:_MOST_HEADER_LINES]):
        if match := _FIELD.fullmatch(line) or _OLD_FIELD.fullmatch(line):
            fields.setdefault(_OLD_NAMES.get(match[1], match[1]), match[2].strip())
        elif fields and (block := _BLOCK.fullmatch(line)):
            if not int(block[1]):
                break
            return _timelab_facts(fields, int(block[1]), int(block[2] or 1)), index + 1
    if "Sample Interval" in fields and len(fields) > 1:
        raise InputError(f"{name} is a TimeLab file with no phase data: its TIC block is missing or empty.")
    return None


def _timelab_facts(fields: dict[str, str], rows: int, channels: int) -> HeaderFacts:
    def setting(key: str) -> str:
        return fields.get(key, "").partition(";")[0].strip().lower()

    def number(key: str) -> float | None:
        with suppress(ValueError):
            value = float(setting(key).replace(",", "."))
            return value if SMALLEST_SENSIBLE < abs(value) < LARGEST_SENSIBLE else None
        return None

    def positive(key: str) -> float | None:
        return max(number(key) or 0, 0) or None

    stated = HeaderFacts(unit="s", rows=rows, most_rows=rows, wrap_s=0, end_of_rows=_NEXT_BLOCK)
    stated.tau0_s = positive("Sample Interval")
    stated.nominal_hz = positive("Input Freq")
    stated.name = fields.get("Trace", "")
    stated.identity = fields.get("Instrument", "")
    stated.notes = fields.get("Notes", "")
    if (mjd := positive("MJD")) and UNIX_EPOCH_MJD < mjd < _LATEST_MJD:
        stated.start_utc_s = (mjd - UNIX_EPOCH_MJD) * SECONDS_PER_DAY
    if setting("Unwrapped") in ("0", "false"):
        stated.wrap_s = 1 / stated.nominal_hz if stated.nominal_hz else None
    if (scale := number("Scale Factor")) not in (None, 1.0):
        text = "The file has a Scale Factor of {:g}. Its use is not known, and it was not applied."
        stated.notices.warn(text, scale, code="header_scale_ignored")
    if channels > 1:
        stated.notices.warn(
            "The file has {} channels. How TimeLab lays them out is not known: {} values were "
            "read from the start of the block, so check the trace.",
            channels,
            rows,
            code="timelab_several_channels",
        )
    return stated


def _labview_plan(lines: list[str], options: ReadOptions, name: str) -> ReadPlan | None:
    """Return the plan for a LabVIEW .lvm file, whose header has an entry over each column, or else None."""
    if not (lines and lines[0].startswith("LabVIEW Measurement")):
        return None
    start = next((index + 1 for index, line in enumerate(lines) if line.startswith(_LVM_NAMES_KEY)), None)
    if start is None:
        return None
    mark = lines[start - 1].removeprefix(_LVM_NAMES_KEY)[:1]
    separator = next((key for key, one in SEPARATORS.items() if one == mark), "tab")
    header = {cells[0]: cells for cells in (line.split(SEPARATORS[separator]) for line in lines[:start])}

    def entry(key: str, index: int) -> str:
        cells = header.get(key, [])
        return cells[index].strip() if index < len(cells) else ""

    def title(index: int) -> str:
        if (words := entry(_LVM_NAMES_KEY, index)) == _LVM_NAMES_KEY:
            return f"{words} (time in s)" if entry("X_Dimension", 1) in ("Time", "") else words
        unit = unit_name(entry("Y_Unit_Label", index))
        return f"{words} ({unit})" if unit in UNITS and not name_hint(words).unit else words

    decimal = "comma" if entry("Decimal_Separator", 1) == "," else None
    options = options.over(ReadOptions(separator=separator, decimal=decimal))
    rows = ["" if _LVM_HEADER_LINE.match(line) else line for line in lines[start:]]
    layout = find_layout([*lines[:start], *rows], options, name, start)
    layout.columns = [replace(one, name=title(one.index)) for one in layout.columns]
    layout.titles = []
    stated = HeaderFacts(remark=_LVM_HEADER_LINE, restart=_LVM_NEXT_SEGMENT)
    index = make_plan(layout, stated, options).column.index
    if layout.columns[0].holds is CellKind.NUMBER:  # The rows have times, maybe a column for each channel.
        own = [one.index + 1 for one in layout.columns[:index] if one.name.startswith(_LVM_NAMES_KEY)]
        return make_plan(layout, stated, options.over(ReadOptions(time_column=own[-1] if own else None)))
    with suppress(InputError):
        stated.tau0_s = parse_positive(entry("Delta_X", index), "s")
    if stated.tau0_s == 1 and options.tau0_s is None:
        text = "LabVIEW also writes a Delta_X of 1 where it knows none: check {--tau0}."
        stated.notices.info(text, code="labview_default_tau0")
    return make_plan(layout, stated, options.over(ReadOptions(time_column=NONE)))


def _stable32_plan(lines: list[str], options: ReadOptions, name: str) -> ReadPlan | None:
    """Return the plan for a file with Stable32's header, such as `Type: Phase` and `Tau: 1`, or else None."""
    keys = header_keys(lines)
    if not ("header end" in keys or {"type", "points", "tau"} <= set(keys)):
        return None

    def number(key: str) -> float | None:
        with suppress(InputError):
            return parse_quantity(keys.get(key, ""))
        return None

    layout = replace(find_layout(lines, options, name), titles=[])
    stated = replace(
        read_comments(layout.remarks),
        mentioned=set(),
        rows=int(number("points") or 0) or None,
        time_unit={TIME_UNITS_S[unit]: unit for unit in ("d", "s")}.get(number("tag scale") or 0.0),
        zero_is_gap=True,
    )
    if number("addend") or number("multiplier") not in (None, 1.0):
        text = "The header's Addend and Multiplier were not applied: the readings are as written."
        stated.notices.warn(text, code="header_scale_ignored")
    draft = make_plan(layout, stated, options)
    kind = None if "kind" in draft.doubts else draft.kind
    if kind == "frequency" and not (draft.unit_name or is_steady_frequency(draft)):
        kind = "fractional"
        if options.kind:
            text = "Read as fractional frequency, which is what Stable32 keeps."
            stated.notices.info(text, code="stable32_fractional", option="--kind")
    # What this header says is as sure as an option. Only tags in a known unit can show that Tau is wrong.
    tau0_s = None if draft.time_axis and draft.time_axis.unit else stated.tau0_s
    known = options.over(ReadOptions(tau0_s=tau0_s, nominal_hz=draft.nominal_hz))
    return make_plan(layout, stated, replace(known, kind=kind))


def is_run(file: TextFile) -> bool:
    """Return whether this is a run file, as written or as a spreadsheet saved it again. It needs no plan."""
    return run_file.is_run_file(file.head) or bool(_RUN_FIRST_LINE.match(file.head))


def read_run(file: TextFile, options: ReadOptions) -> Record:
    """Return a run file's record, with those of the options that can apply to one."""
    separator = _spreadsheet_separator(file.head)
    blocks = _restored(file, separator) if separator else _as_written(file)
    stream = io.BufferedReader(BlockStream(blocks))
    record = run_file.read_run_stream(stream, file.path, raw=options.wrap_s is not None)
    notices = Notices([*file.notices, *map(as_notice, record.notices)])
    if separator:  # The last column has the most digits to lose.
        record = replace(record, ends_as_read=None)
        notices.append(_SAVED_AGAIN)
    window = replace(record.window, period_s=options.tau0_s or record.tau0_s)
    used = {"tau0_s", "nominal_hz", "counter", "scale", "sheet"}
    if record.is_phase:
        window = replace(window, gate_s=options.tau0_s or window.gate_s)
        used.add("wrap_s")
        if options.wrap_s is not None:
            record = _unwrapped_again(record, options.wrap_s, notices)
    else:
        estimator = options.estimator or window.estimator
        window = replace(window, estimator=estimator, gate_s=options.gate_s or window.gate_s)
        used |= {"estimator", "gate_s"}
    unused = [
        flag(name) for name, value in options.given().items() if name not in used and value != record.kind
    ]
    if unused:
        notices.warn(
            "A run file describes itself: {} had no effect.", joined(", ", unused), code="option_ignored"
        )
    if options.nominal_hz:
        record = replace(record, nominal_hz=options.nominal_hz, nominal_assumed=False)
    if options.tau0_s if record.is_phase else options.nominal_hz:
        record = replace(record, provenance=replace(record.provenance, nominal_from_readings=False))
    record = replace(record, window=window, notices=tuple(notices))
    return scaled(with_counter(record, options.counter), options.scale)


def _unwrapped_again(raw: Record, wrap_s: float, notices: Notices) -> Record:
    """Unwrap a run's raw intervals. Of the doubts about its first unwrapping, only those at gaps remain."""
    values = raw.values.copy()
    slots = np.flatnonzero(~np.isnan(raw.values))
    text = "The phase was taken afresh from the counter's raw readings."
    notices.info(text, code="phase_from_raw_readings", option="--wrap")
    if wrap_s:
        values[slots], wraps = unwrap(values[slots], slots, wrap_s)
        notices.append(unwrap_notice(wrap_s, wraps, has_gaps=bool(raw.missing)))
    breaks = tuple(slot for slot in raw.provenance.phase_breaks if np.isnan(values[slot - 1]))
    return replace(raw, values=values, provenance=replace(raw.provenance, phase_breaks=breaks))


def _spreadsheet_separator(head: bytes) -> str | None:
    """Return what a spreadsheet put between the cells, or None if the file is as Tauscope wrote it."""
    first = _RUN_FIRST_LINE.match(head)
    titles = re.search(rb'# utc_s"?([,;\t])', head)
    if not (first and titles):
        return None
    untouched = run_file.is_run_file(head) and not first[1] and titles[1] == b"\t"
    return None if untouched else titles[1].decode()


def _as_written(file: TextFile) -> Iterator[bytes]:
    """Yield the file's text, in which a last line with no end still has none."""
    end = b""
    for block in file.blocks():
        yield end + block[:-1]
        end = b"\n"
    if not file.unterminated:
        yield end


def _restored(file: TextFile, separator: str) -> Iterator[bytes]:
    """Yield the file's text without the quotes, the empty cells and the decimal commas of a spreadsheet."""
    for block in file.blocks():
        yield "".join(_restored_line(line, separator) for line in block.decode().split("\n")[:-1]).encode()


def _restored_line(line: str, separator: str) -> str:
    try:
        cells = next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)
    except csv.Error:  # The run file's own reader then names the line.
        cells = [line]
    while cells and not cells[-1].strip():
        cells.pop()
    if not (cells and cells[0].startswith("#")):
        return "\t".join(map(str.strip, cells)).replace(",", ".") + "\n"
    return ",".join(cells) + "\n"  # A spreadsheet may have split a comment at its commas.
