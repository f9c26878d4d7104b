"""`tauscope analyze`: the result and the views of a file of readings, as text or as JSON."""

import argparse
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tauscope.cli.options.jobs import add_job_arguments, assess_files
from tauscope.cli.options.limits import exit_status, gives_limits
from tauscope.cli.options.views import add_view_arguments, requested_views, view_choices
from tauscope.cli.printing import print_sections
from tauscope.cli.terminal import progress_bar
from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.headline.wording import result_facts, uncertainty_statement
from tauscope.core.analysis.verdicts.verdict import OUTCOME_NAMES, BoundCheck, Verdict
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.report.results import budget
from tauscope.core.sections import Facts, Heading, Paragraph, Section, Table
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.views.view import View, notice_paragraphs, number
from tauscope.core.views.views import all_views, views_for
from tauscope.core.wording import count

_MOST_INDENTED_POINTS = 1000
"""Python indents JSON several times more slowly, and nobody reads that many points by eye."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a run file, or another program's log")
    parser.add_argument("--json", action="store_true", help="print JSON, in SI units")
    add_job_arguments(parser)
    add_view_arguments(parser, [view for view in all_views() if view.overrides(View.text)])


def run(args: argparse.Namespace) -> int:
    # A script may want just the record, even of a file that is too short for a curve.
    (assessed,) = assess_files([args.file], args, one_record=True, allow_no_points=args.json)
    assessment = assessed.assessment
    values = {}
    for view in views_for(assessment.record, requested_views(args)):
        if view.overrides(View.json if args.json else View.text):
            with progress_bar(view.heading or view.title) as progress:
                values[view] = view.work_out(assessed, view_choices(args), progress)
    if args.json:
        views = {view.key: None if value is None else view.json(value) for view, value in values.items()}
        points = sum(len(curve.points) for curve in assessment.analysis.curves)
        indent = 2 if points <= _MOST_INDENTED_POINTS else None
        print(json.dumps(assessment.as_json() | views, indent=indent, allow_nan=False))
    else:
        print_sections(_text(assessment, values))
    return exit_status([assessment]) if gives_limits(args) else 0


def _text(assessment: Assessment, values: Mapping[View[Any], object]) -> Iterator[Section]:
    notices = assessment.analysis.notices
    yield from _heading(assessment.record)
    # What changes the meaning of the numbers comes before them.
    yield from notice_paragraphs(notice for notice in notices if notice.severity != "info")
    if facts := result_facts(assessment.result):
        yield Heading("")
        yield Facts(facts)
        yield Paragraph(uncertainty_statement(assessment.result))
        yield from budget(assessment)
    for view, value in values.items():
        yield from () if value is None else view.text(value)
    if notes := notice_paragraphs(notice for notice in notices if notice.severity == "info"):
        yield Heading("")
        yield from notes
    if assessment.verdict:
        yield from _verdict_text(assessment.verdict)


def _verdict_text(verdict: Verdict) -> Iterator[Section]:
    checks = verdict.checks
    columns = {
        "limit on": [verdict.check_name(check) for check in checks],
        "value": [number(check.value) for check in checks],
        "low": [number(check.low) for check in checks],
        "high": [number(check.high) for check in checks],
        "limit": [f"{check.limit:.4g}" for check in checks],
        "of limit": [check.share_text for check in checks],
        "outcome": [OUTCOME_NAMES[check.outcome].lower() for check in checks],
    }
    if bounds := [check.texts for check in checks if isinstance(check, BoundCheck)]:
        del columns["low"], columns["high"]
        columns["value"], columns["limit"] = map(list, zip(*bounds, strict=True))
    yield Heading("Limits")
    if checks:
        yield Table(columns, words=("limit on", "outcome"))
    yield Paragraph(verdict.rule, "Rule:")
    notes = dict.fromkeys(verdict.caveats, "") | {check.reason: check.remedy for check in checks}
    for note, remedy in notes.items():
        if note and note != verdict.reason:
            yield Paragraph(f"{note} {remedy}", "Note:")
    yield from (Paragraph(text, f"{state}:") for state, text in verdict.condition_lines())
    yield Paragraph(verdict.text)


def _heading(record: Record) -> Iterator[Section]:
    window = record.window
    kind = record.measurand.name.lower() if record.measurand else record.kind
    facts = [f"{record.readings} readings ({kind}) over {format_duration(record.duration_s)}"]
    facts.append(f"τ0 = {format_quantity(record.tau0_s, 's', 6)}")
    if record.nominal_hz:
        facts.append(f"nominal {format_quantity(record.nominal_hz, 'Hz', 12)}")
    if record.missing:
        facts.append(f"{record.missing} missing in {count(record.gaps, 'gap')}")
    yield Heading(f"{record.name}{' (simulated)' if record.provenance.simulated else ''}: {', '.join(facts)}")
    if not (record.is_phase or record.measurand):
        dead_time = f", dead time {format_quantity(window.dead_time_s, 's', 3)}" if window.dead_time_s else ""
        estimator = ESTIMATOR_NAMES[window.estimator] + (", assumed" if window.assumed else "")
        yield Paragraph(
            f"{estimator}, gate {format_quantity(window.gate_s, 's', 6)}{dead_time}", "Estimator:"
        )
    for edit in record.edits:
        yield Paragraph(edit, "Edit:")
