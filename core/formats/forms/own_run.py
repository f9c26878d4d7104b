"""This module opens one of Tauscope's run files, as it was written or as a spreadsheet has saved it again."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tauscope.core.formats import run_file
from tauscope.core.formats.options import ReadOptions, flag
from tauscope.core.formats.repair.unwrap import unwrap, unwrap_notice
from tauscope.core.formats.text.decoding import BlockStream, TextFile
from tauscope.core.formats.text.notices import Notices
from tauscope.core.notice import as_notice, joined, warning
from tauscope.core.record import Record

_FIRST_LINE = re.compile(rb'"?# Tauscope run file[,;\t" ]+version [0-9]+([,;\t" ]*)\n')
_SAVED_AGAIN = warning(
    "A spreadsheet has saved this run file again, and may have rounded its numbers: prefer the original."
)


def is_run(file: TextFile) -> bool:
    """Say whether this is a run file."""
    return run_file.is_run_file(file.head) or bool(_FIRST_LINE.match(file.head))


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
    else:
        window = replace(
            window, estimator=options.estimator or window.estimator, gate_s=options.gate_s or window.gate_s
        )
        used |= {"estimator", "gate_s"}
    if record.is_phase and options.wrap_s is not None:
        record = _unwrapped_again(record, options.wrap_s, notices)
    if unused := [
        name for name, value in options.given().items() if name not in used and value != record.kind
    ]:
        notices.warn("A run file describes itself: {} had no effect.", joined(", ", map(flag, unused)))
    if options.nominal_hz:
        record = replace(record, nominal_hz=options.nominal_hz, nominal_assumed=False)
    return replace(record, window=window, notices=tuple(notices))


def _unwrapped_again(raw: Record, wrap_s: float, notices: Notices) -> Record:
    """Unwrap a run's raw intervals. Of the doubts about its first unwrapping, only those at gaps remain."""
    values, slots = raw.values.copy(), np.flatnonzero(~np.isnan(raw.values))
    notices.info("The phase was taken afresh from the counter's raw readings.", option="--wrap")
    if wrap_s:
        values[slots], wraps = unwrap(values[slots], slots, wrap_s)
        notices.append(unwrap_notice(wrap_s, wraps, has_gaps=bool(raw.missing)))
    breaks = tuple(slot for slot in raw.provenance.phase_breaks if np.isnan(values[slot - 1]))
    return replace(raw, values=values, provenance=replace(raw.provenance, phase_breaks=breaks))


def _spreadsheet_separator(head: bytes) -> str | None:
    """Return what a spreadsheet put between the cells, or None if the file is as Tauscope wrote it."""
    first, titles = _FIRST_LINE.match(head), re.search(rb'# utc_s"?([,;\t])', head)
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
