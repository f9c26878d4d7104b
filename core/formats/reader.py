"""Opens a file of readings, whatever its form. docs/files.md says what is understood."""

import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tauscope.core.errors import Progress, TauscopeError
from tauscope.core.formats import run_file, timelab
from tauscope.core.formats.assemble.build_record import assemble
from tauscope.core.formats.assemble.rows import scan
from tauscope.core.formats.detect.guesses import make_plan
from tauscope.core.formats.detect.header_facts import read_comments
from tauscope.core.formats.detect.layout import survey
from tauscope.core.formats.detect.read_plan import Plan
from tauscope.core.formats.options import Ambiguous, ReadOptions, flag
from tauscope.core.formats.text.decoding import Source, open_source
from tauscope.core.notice import info, joined, message, warning
from tauscope.core.record import Record

_NO_OPTIONS = ReadOptions()


def read_record(
    path: Path | str, options: ReadOptions = _NO_OPTIONS, *, progress: Progress | None = None
) -> Record:
    """The raw record in a file. Raises `InputError`: an `Ambiguous` one if `options` must say more."""
    path = Path(path)
    with open_source(path, progress) as source:
        if run_file.is_run_file(source.head):
            return read_run(source, options)
        plan = plan_for(source, options)
        if plan.doubts:
            wanted = joined(", nor ", plan.doubts.values())
            raise Ambiguous(message("{} doesn't say {}.", path.name, wanted), tuple(plan.doubts))
        return read_planned(source, plan)


def describes_itself(path: Path | str) -> bool:
    """Whether the start of the file says enough to read it with nothing guessed but the nominal frequency."""
    try:
        with open_source(Path(path)) as source:
            if run_file.is_run_file(source.head):
                return True
            plan = plan_for(source, _NO_OPTIONS)
    except TauscopeError:
        return False
    # Print lines don't say how the counter was armed, which decides what they mean.
    return not (plan.doubts or plan.guessed or (plan.is_printed and plan.kind == "frequency"))


def plan_for(source: Source, options: ReadOptions) -> Plan:
    lines = source.head.decode().split("\n")[:-1]
    name = source.path.name
    with np.errstate(all="ignore"):
        if header := timelab.read_header(lines, name):
            stated, start = header
            stop = next(
                (i for i in range(start, len(lines)) if timelab.NEXT_BLOCK.match(lines[i].encode())), None
            )
            return make_plan(survey(lines[:stop], options, name, start), stated, options)
        layout = survey(lines, options, name)
        return make_plan(layout, read_comments(layout.remarks), options)


def read_planned(source: Source, plan: Plan, most_lines: int | None = None) -> Record:
    """The record that `plan` makes of the file, or of about its first `most_lines` lines."""
    with np.errstate(all="ignore"):
        rows = scan(source, plan, most_lines)
        record = assemble(rows, plan, source.path)
    partial = () if rows.whole else (info("Only the first {} lines have been read so far.", rows.lines[-1]),)
    return replace(record, notices=(*source.notices, *partial, *record.notices))


def read_run(source: Source, options: ReadOptions) -> Record:
    """A run file's record, with the options that can apply to one."""
    stream = io.BufferedReader(_Blocks(source))
    record = run_file.read_run_stream(stream, source.path)
    window, notices = record.window, [*source.notices, *record.notices]
    if options.tau0_s:
        window = replace(
            window, period_s=options.tau0_s, gate_s=options.tau0_s if record.is_phase else window.gate_s
        )
    if not record.is_phase:
        window = replace(
            window, estimator=options.estimator or window.estimator, gate_s=options.gate_s or window.gate_s
        )
    used = {"tau0_s", "nominal_hz", *(() if record.is_phase else ("estimator", "gate_s"))}
    if unused := [
        name for name, value in options.given().items() if name not in used and value != record.kind
    ]:
        notices.append(
            warning("A run file describes itself: {} had no effect.", joined(", ", map(flag, unused)))
        )
    return replace(
        record, window=window, nominal_hz=options.nominal_hz or record.nominal_hz, notices=tuple(notices)
    )


class _Blocks(io.RawIOBase):
    """A source's text as a stream, in which a last line with no end still has none."""

    def __init__(self, source: Source) -> None:
        self._blocks = self._as_written(source)
        self._block = io.BytesIO()

    @staticmethod
    def _as_written(source: Source) -> Iterator[bytes]:
        end = b""
        for block in source.blocks():
            yield end + block[:-1]
            end = b"\n"
        if not source.unterminated:
            yield end

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (size := self._block.readinto(buffer)) and (block := next(self._blocks, None)) is not None:
            self._block = io.BytesIO(block)
        return size
