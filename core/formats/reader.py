"""Opening of a file of readings, whatever its form. docs/reference/files.md says what is understood."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats import forms, hp5313x_print
from tauscope.core.formats.assemble.build_record import build_record
from tauscope.core.formats.assemble.rows import read_rows
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.notices import Notices
from tauscope.core.formats.options import RECORD_FIELDS, ReadOptions
from tauscope.core.formats.text.decoding import TextFile, open_text_file
from tauscope.core.notice import message
from tauscope.core.progress import Progress, no_progress
from tauscope.core.record import Record
from tauscope.core.resolution.named_counter import with_counter
from tauscope.core.scaling import scaled
from tauscope.core.wording import quoted

_NO_OPTIONS = ReadOptions()


def read_record(
    path: Path | str, options: ReadOptions = _NO_OPTIONS, *, progress: Progress | None = None
) -> Record:
    """Return the raw record in a file.

    A file that can't be read raises `InputError`, which is an `Ambiguous` one if `options` must say more.
    `progress` is called now and then with the fraction done, and may raise `Cancelled`.
    """
    return _read(Path(path), options, progress, labelled=False)


def read_labelled_record(path: Path, options: ReadOptions, *, progress: Progress | None = None) -> Record:
    """Read as `read_record` does. If the file holds several records, the name says which one this is."""
    return _read(path, options, progress, labelled=True)


def read_records(
    path: Path | str, options: ReadOptions = _NO_OPTIONS, *, progress: Progress | None = None
) -> list[Record]:
    """Return every record in a file: one for each sheet, column and channel that `options` leave open."""
    path = Path(path)
    return [read_labelled_record(path, one, progress=progress) for one in each_choice(path, options)]


def each_choice(
    path: Path, options: ReadOptions, fields: Collection[str] = RECORD_FIELDS
) -> list[ReadOptions]:
    """Return `options` once for each record that the file offers by those of `fields` that are not set."""
    plan = _first_look(path, options)
    for name in RECORD_FIELDS:
        offered = plan.offers.get(name, {}) if plan else {}
        if name in fields and getattr(options, name) is None and len(offered) > 1:
            values: list[Any] = list(offered)
            narrower = (replace(options, **{name: value}) for value in values)
            return [choice for one in narrower for choice in each_choice(path, one, fields)]
    return [options]


def same_record(path: Path, one: ReadOptions, other: ReadOptions) -> bool:
    """Return whether both options choose the same record, as a column's name and its number do."""
    if one.record_key == other.record_key:
        return True
    try:
        plans = [_first_look(path, options) for options in (one, other)]
    except InputError:
        return False
    first, second = (plan.chosen if plan else {} for plan in plans)
    return first == second


def _first_look(path: Path, options: ReadOptions) -> ReadPlan | None:
    """Return the plan for a file, or None for a run file, which needs none."""
    with open_text_file(path, sheet=options.sheet) as file:
        return None if forms.is_run(file) else plan_for(file, options)


def _read(path: Path, options: ReadOptions, progress: Progress | None, *, labelled: bool) -> Record:
    with open_text_file(path, progress or no_progress, options.sheet) as file:
        if forms.is_run(file):
            return forms.read_run(file, options)
        plan = plan_for(file, options)
        if plan.doubts:
            raise plan.question(path.name, *plan.doubts)
        record = read_planned(file, plan)
    return record.renamed(f"{record.name}: {plan.label}") if labelled and plan.label else record


def describes_itself(path: Path | str) -> bool:
    """Return whether the start of the file lets it be read with nothing guessed but the nominal frequency."""
    try:
        if (plan := _first_look(Path(path), _NO_OPTIONS)) is None:
            return True
    except TauscopeError:
        return False
    # Print lines don't say how the counter was armed, which decides what they mean.
    return not (plan.doubts or plan.guessed or (plan.is_printed and plan.kind == "frequency"))


def plan_for(file: TextFile, options: ReadOptions) -> ReadPlan:
    """Work out from the start of a file how to read it."""
    with np.errstate(all="ignore"):
        plan = forms.plan_by_form(file.first_lines, options, file.path.name)
    if file.table and (sheets := file.table.sheets):
        plan.sheet = file.table.sheet
        plan.offers["sheet"] = {sheet: sheet for sheet in sheets}
        if len(sheets) > 1 and options.sheet is None:
            which = message("which sheet to read ({--sheet} {})", " or ".join(map(quoted, sheets)))
            plan.doubts = {"sheet": which} | plan.doubts
    return plan


def read_planned(file: TextFile, plan: ReadPlan, most_lines: int | None = None) -> Record:
    """Return the record that `plan` makes of the file, or of about its first `most_lines` lines."""
    with np.errstate(all="ignore"):
        rows = read_rows(file, plan, most_lines)
        record = build_record(rows, plan, file.path)
    notices = Notices(file.notices)
    if not rows.whole:
        notices.info("Only the first {} lines have been read so far.", rows.lines[-1], code="partly_read")
    record = with_counter(record, plan.options.counter)
    arming = [hp5313x_print.UNKNOWN_ARMING] if plan.is_printed and record.window.assumed else []
    return scaled(replace(record, notices=(*notices, *record.notices, *arming)), plan.options.scale)
