"""Preview of the start of a file: its columns, the best guesses, and the record that they give."""

from dataclasses import dataclass, replace
from itertools import islice, pairwise, permutations, product
from pathlib import Path
from typing import Any

from tauscope.core.errors import InputError
from tauscope.core.formats import forms, hp5313x_print
from tauscope.core.formats.detect.column import are_whole_numbers, digits_of_unit
from tauscope.core.formats.detect.read_plan import MOST_TAGS_LISTED, ReadPlan
from tauscope.core.formats.options import DECIMAL_MARKS, NONE, SEPARATORS, ReadOptions
from tauscope.core.formats.reader import plan_for, read_planned
from tauscope.core.formats.text.cells import is_comment, signature, split
from tauscope.core.formats.text.decoding import TextFile, open_text_file
from tauscope.core.progress import Progress, no_progress
from tauscope.core.record import Record
from tauscope.core.units import UNITS

_MOST_LINES = 200_000  # Quick enough to read again after each change of an option.
_SHOWN_LINES = 200
_MOST_OFFERED = 200  # Nobody picks from a longer list.


@dataclass(frozen=True)
class Preview:
    """What the user needs to see in order to choose how a file is read."""

    lines: tuple[tuple[int, tuple[str, ...]], ...] = ()  # From the first row on: each one's number and cells.
    header: tuple[str, ...] = ()  # The lines above the first row.
    names: tuple[str, ...] = ()  # One for each column; may be empty.
    time_columns: tuple[int, ...] = ()
    joinable: tuple[int, ...] = ()  # Whole-number columns whose decimals may be in the next column.
    reading_columns: tuple[int, ...] = ()
    channels: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    others: tuple[tuple[str, str], ...] = ()  # The other records: each one's `record_key` and label.
    settled: ReadOptions | None = None  # The options used, whether from the user, the file or a guess.
    guessed: frozenset[str] = frozenset()  # The fields of `settled` that nothing confirms.
    needed: frozenset[str] = frozenset()  # The guessed fields that `read_record` has to be given.
    unanswered: str = ""  # A question to answer before the record is used, as no guess would be safe.
    record: Record | None = None
    problem: str = ""  # Why there is no record.


def preview(path: Path, options: ReadOptions, *, progress: Progress | None = None) -> Preview:
    """Show what `options` and the best guesses make of the start of a file. A refusal is in `problem`."""
    shown = Preview()
    try:
        with open_text_file(path, progress or no_progress, options.sheet) as file:
            sheets = file.table.sheets if file.table else ()
            shown = Preview(header=tuple(file.first_lines[:_SHOWN_LINES]), sheets=sheets)
            if forms.is_run(file):
                return _with_record(replace(shown, settled=options), forms.read_run(file, options))
            try:
                plan = plan_for(file, options)
            except InputError:
                shown = replace(_preview_of_columns(file, options), sheets=sheets)
                raise
            shown = _preview_of_plan(plan, file.first_lines)
            if "nominal_hz" in plan.doubts:
                raise plan.question(path.name, "nominal_hz")
            shown = _with_record(shown, record := read_planned(file, plan, _MOST_LINES))
            if plan.is_printed and record.window.assumed:
                settled = replace(shown.settled or options, estimator=None)
                needed = shown.needed | {"estimator"}
                return replace(shown, settled=settled, needed=needed, unanswered=hp5313x_print.WHICH_ARMING)
            return shown
    except InputError as error:
        return replace(shown, problem=str(error))


def _preview_of_columns(file: TextFile, options: ReadOptions) -> Preview:
    """Show only the columns to choose from, when the options themselves are at fault."""
    try:
        plan = plan_for(file, ReadOptions(separator=options.separator))
    except InputError:
        return Preview(header=tuple(file.first_lines[:_SHOWN_LINES]))
    shown = _preview_of_plan(plan, file.first_lines)
    return replace(shown, settled=None, guessed=frozenset(), needed=frozenset())


def _preview_of_plan(plan: ReadPlan, lines: list[str]) -> Preview:
    layout = plan.layout
    time_axis = plan.time_axis
    first = len(layout.preamble)

    def cells(line: str) -> tuple[str, ...]:
        if is_comment(line, layout.separator):
            return (line,)
        return tuple(f"{cell.text} {cell.unit or ''}".strip() for cell in split(line, layout.separator))

    tags = [str(tag) for tag in plan.offers.get("channel", ())]
    pairs = permutations(tags[:MOST_TAGS_LISTED], 2)
    differences = [f"{a}-{b}" for a, b in pairs if plan.kind == "timestamps"]
    settled = ReadOptions(
        kind=plan.kind,
        tau0_s=plan.tau0_s,
        nominal_hz=plan.nominal_hz,
        column=plan.column.index + 1,
        unit=_settled_unit(plan),
        time_column=time_axis.columns[0].index + 1 if time_axis else NONE,
        time_unit=time_axis.unit if time_axis and time_axis.is_number else None,
        channel=plan.channel,
        sheet=plan.sheet,
        separator=next((name for name, mark in SEPARATORS.items() if mark == layout.separator), None),
        decimal=next(name for name, mark in DECIMAL_MARKS.items() if mark == plan.column.decimal_mark),
    )
    guessed = {*plan.doubts, *plan.guessed}
    if "time_unit" in guessed:
        guessed.add("tau0_s")
    if not plan.unit_name:
        guessed.add("unit")
    if not plan.nominal_hz:
        guessed.add("nominal_hz")
    return Preview(
        lines=tuple(
            (number, cells(line))
            for number, line in enumerate(lines[first : first + _SHOWN_LINES], first + 1)
            if signature(split(line, layout.separator)) not in layout.other_types
        ),
        header=tuple(layout.preamble[:_SHOWN_LINES]),
        names=tuple(column.name for column in layout.columns),
        time_columns=tuple(column.index + 1 for column in plan.time_columns),
        joinable=tuple(pair[0].index + 1 for pair in pairwise(layout.columns) if are_whole_numbers(*pair)),
        reading_columns=tuple(column.index + 1 for column in (plan.column, *(plan.fraction or ())[:1])),
        channels=(*tags[:_MOST_OFFERED], *differences),
        sheets=tuple(map(str, plan.offers.get("sheet", ()))),
        others=_other_records(plan),
        settled=settled,
        guessed=frozenset(guessed),
        needed=frozenset(plan.doubts),
    )


def _settled_unit(plan: ReadPlan) -> str | None:
    """Return the unit as the user would give it. For split time stamps, that is their decimals' unit."""
    if plan.fraction and plan.kind == "timestamps":
        return next((name for name in UNITS if digits_of_unit(name) == plan.fraction[1]), None)
    return None if plan.kind == "fractional" and not plan.unit_name else plan.unit_name or plan.unit.base


def _other_records(plan: ReadPlan) -> tuple[tuple[str, str], ...]:
    """List the other columns and channels of this sheet, and then the other sheets."""
    offers = {name: offered for name, offered in plan.offers.items() if len(offered) > 1}
    sheets = offers.pop("sheet", {})
    if plan.layout.other_types:  # Another type of line has other columns, and needs other settings.
        offers.pop("channel")
    here: dict[str, Any] = {name: plan.chosen[name] for name in plan.offers if len(plan.offers[name]) > 1}
    others: list[tuple[dict[str, Any], str]] = []
    for values in islice(product(*offers.values()), _MOST_OFFERED):
        if (chosen := here | dict(zip(offers, values, strict=True))) != here:
            others.append((chosen, ", ".join(offers[name][chosen[name]] for name in offers)))
    others += [(here | {"sheet": sheet}, f"sheet {sheet}") for sheet in sheets if sheet != plan.sheet]
    return tuple((ReadOptions(**chosen).over(plan.options).record_key, label) for chosen, label in others)


def _with_record(shown: Preview, record: Record) -> Preview:
    """Add the record to a preview, with the options that only reading the rows could settle."""
    window = record.window
    found = ReadOptions(kind=record.kind, tau0_s=record.tau0_s, nominal_hz=record.nominal_hz)
    if not record.is_phase:
        found = replace(found, estimator=window.estimator, gate_s=window.gate_s)
    assumed = {"estimator"} if window.assumed else set()
    if window.gate_s == window.period_s and shown.lines:  # A run file, which shows no lines, states its gate.
        assumed.add("gate_s")
    settled = replace((shown.settled or ReadOptions()).over(found), tau0_s=record.tau0_s)
    return replace(shown, settled=settled, guessed=shown.guessed | assumed, record=record)
