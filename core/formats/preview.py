"""A preview looks at the start of a file: its columns, the best guesses, and the record that they give."""

from dataclasses import dataclass, replace
from pathlib import Path

from tauscope.core.errors import InputError, Progress
from tauscope.core.formats import run_file
from tauscope.core.formats.detect.read_plan import MOST_TAGS_LISTED, ReadPlan, tag_name
from tauscope.core.formats.options import DECIMAL_MARKS, NO_COLUMN, SEPARATORS, Ambiguous, ReadOptions
from tauscope.core.formats.reader import plan_for, read_planned, read_run
from tauscope.core.formats.text.cells import is_comment, split
from tauscope.core.formats.text.decoding import TextFile, open_text_file
from tauscope.core.notice import message
from tauscope.core.record import Record

_MOST_LINES = 200_000  # So many are read quickly enough to read them again after each change of an option.
_SHOWN_LINES = 200


@dataclass(frozen=True)
class Preview:
    """A preview has what the user needs to see in order to choose how a file is read."""

    lines: tuple[tuple[int, tuple[str, ...]], ...] = ()
    """These are the first lines from the first row on, each with its number and its cells."""
    header: tuple[str, ...] = ()
    """These lines stand above the first row."""
    names: tuple[str, ...] = ()
    """Each column has a name here, which may be empty."""
    time_columns: tuple[int, ...] = ()
    channels: tuple[str, ...] = ()
    settled: ReadOptions | None = None
    """The file was read with these options, whether they came from the user, the file or a guess."""
    guessed: frozenset[str] = frozenset()
    """Nothing vouches for these fields of `settled`."""
    needed: frozenset[str] = frozenset()
    """`read_record` has to be given these among the guessed fields."""
    record: Record | None = None
    problem: str = ""
    """This says why there is no record."""


def preview(path: Path, options: ReadOptions, *, progress: Progress | None = None) -> Preview:
    """Show what `options` and the best guesses make of the start of a file. A refusal is in `problem`."""
    seen = Preview()
    try:
        with open_text_file(path, progress) as file:
            lines = file.head.decode().split("\n")[:-1]
            seen = Preview(header=tuple(lines[:_SHOWN_LINES]))
            if run_file.is_run_file(file.head):
                return _with_record(replace(seen, settled=options), read_run(file, options))
            try:
                plan = plan_for(file, options)
            except InputError:
                seen = _preview_of_columns(file, lines, options)
                raise
            seen = _preview_of_plan(plan, lines)
            if "nominal_hz" in plan.doubts:
                raise Ambiguous(message("{} doesn't say {}.", path.name, plan.doubts["nominal_hz"]))
            return _with_record(seen, read_planned(file, plan, _MOST_LINES))
    except InputError as error:
        return replace(seen, problem=str(error))


def _preview_of_columns(file: TextFile, lines: list[str], options: ReadOptions) -> Preview:
    """Show only the columns to choose from, when the options themselves are at fault."""
    try:
        plan = plan_for(file, ReadOptions(separator=options.separator))
    except InputError:
        return Preview(header=tuple(lines[:_SHOWN_LINES]))
    return replace(_preview_of_plan(plan, lines), settled=None, guessed=frozenset(), needed=frozenset())


def _preview_of_plan(plan: ReadPlan, lines: list[str]) -> Preview:
    layout, time_axis, first = plan.layout, plan.time_axis, len(plan.layout.preamble)

    def cells(line: str) -> tuple[str, ...]:
        if is_comment(line, layout.separator):
            return (line,)
        return tuple(f"{cell.text} {cell.unit or ''}".strip() for cell in split(line, layout.separator))

    tags = sorted({tag_name(cell.text) for cell in plan.tags.cells})[:MOST_TAGS_LISTED] if plan.tags else []
    differences = [f"{a}-{b}" for a in tags for b in tags if a != b and plan.kind == "timestamps"]
    settled = ReadOptions(
        kind=plan.kind,
        tau0_s=plan.tau0_s,
        nominal_hz=plan.nominal_hz,
        column=plan.column.index + 1,
        unit=None if plan.kind == "fractional" and not plan.unit_name else plan.unit_name or plan.unit.base,
        time_column=time_axis.columns[0].index + 1 if time_axis else NO_COLUMN,
        time_unit=time_axis.unit if time_axis and time_axis.is_number else None,
        channel=plan.channel,
        separator=next((name for name, mark in SEPARATORS.items() if mark == layout.separator), None),
        decimal=next(name for name, mark in DECIMAL_MARKS.items() if mark == plan.column.decimal_mark),
    )
    guessed = {*plan.doubts, *plan.guessed}
    if "time_unit" in guessed:
        guessed.add("tau0_s")
    guessed |= {
        name for name, known in (("unit", plan.unit_name), ("nominal_hz", plan.nominal_hz)) if not known
    }
    return Preview(
        lines=tuple(enumerate(map(cells, lines[first : first + _SHOWN_LINES]), first + 1)),
        header=tuple(layout.preamble[:_SHOWN_LINES]),
        names=tuple(column.name for column in layout.columns),
        time_columns=tuple(column.index + 1 for column in time_axis.columns) if time_axis else (),
        channels=(*tags, *differences),
        settled=settled,
        guessed=frozenset(guessed),
        needed=frozenset(plan.doubts),
    )


def _with_record(seen: Preview, record: Record) -> Preview:
    """Add the record to a preview, with the options that only reading the rows could settle."""
    window, settled = record.window, seen.settled or ReadOptions()
    found = ReadOptions(kind=record.kind, tau0_s=record.tau0_s, nominal_hz=record.nominal_hz)
    if not record.is_phase:
        found = replace(found, estimator=window.estimator, gate_s=window.gate_s)
    assumed = {"estimator", "gate_s"} if window.assumed else set()
    settled = replace(settled.over(found), tau0_s=record.tau0_s)
    return replace(seen, settled=settled, guessed=seen.guessed | assumed, record=record)
