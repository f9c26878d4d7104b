"""`tauscope analyze` prints the result and the stability of a file of readings, as text or as JSON."""

import argparse
import json
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from tauscope.cli.options.assessing import add_assessment_arguments, assess_files
from tauscope.cli.options.limits import exit_status
from tauscope.cli.options.spectra import add_spectra_arguments, plots_asked_for
from tauscope.cli.spectra import Extra, extra_lines, work_out_extras
from tauscope.cli.tables import number, print_lines, table, wrapped
from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.headline.wording import result_facts, uncertainty_statement
from tauscope.core.analysis.limits import format_margin
from tauscope.core.analysis.results import NOISE_NAMES, Curve, Point, Truth
from tauscope.core.analysis.summaries import limited
from tauscope.core.analysis.verdicts.verdict import OUTCOME_NAMES, Verdict
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_duration, format_quantity

_MOST_INDENTED_POINTS = 1000
"""Python indents JSON several times more slowly, and nobody reads so many points by eye."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add all of this command's options."""
    parser.add_argument("file", metavar="FILE", type=Path, help="a run file, or another program's log")
    parser.add_argument("--json", action="store_true", help="print JSON, in SI units")
    add_assessment_arguments(parser)
    add_spectra_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    # A script may want just the record, even of a file that is too short for a curve.
    (assessment,) = assess_files([args.file], args, one_record=True, allow_no_points=args.json)
    extras = work_out_extras(plots_asked_for(args), assessment.analysis, args.dynamic_window_s)
    if args.json:
        document = assessment.as_json() | {key: extra.as_json() for key, extra in extras.items()}
        points = sum(len(curve.points) for curve in assessment.analysis.curves)
        print(json.dumps(document, indent=2 if points <= _MOST_INDENTED_POINTS else None, allow_nan=False))
    else:
        print_lines(_output_lines(assessment, extras.values()))
    return exit_status([assessment])


def _output_lines(assessment: Assessment, extras: Iterable[Extra]) -> Iterator[str]:
    analysis = assessment.analysis
    yield from _heading(analysis.record)
    # What changes the meaning of the numbers comes before them.
    notes = [notice for notice in analysis.notices if notice.severity == "info"]
    for notice in analysis.notices:
        if notice not in notes:
            yield from wrapped(notice, "Warning: ")
    yield from _result_lines(assessment)
    for curve in assessment.shown_curves():
        if curve.points:
            yield ""
            yield from _curve_lines(assessment, curve)
    if assessment.fit_text:
        yield ""
        yield from wrapped(assessment.fit_text)
    for extra in extras:
        yield ""
        yield from extra_lines(extra)
    if notes:
        yield ""
    for notice in notes:
        yield from wrapped(notice, "Note: ")
    if verdict := assessment.verdict:
        yield ""
        yield from _verdict_lines(verdict)


def _result_lines(assessment: Assessment) -> Iterator[str]:
    if facts := result_facts(assessment.result):
        width = max(len(label) for label, _ in facts)
        yield ""
        yield from (f"{label:<{width}}  {text}" for label, text in facts)
        yield from wrapped(uncertainty_statement(assessment.result))


def _verdict_lines(verdict: Verdict) -> Iterator[str]:
    checks = verdict.checks
    columns = {
        "limit on": [verdict.check_name(check) for check in checks],
        "value": [number(check.value) for check in checks],
        "low": [number(check.low) for check in checks],
        "high": [number(check.high) for check in checks],
        "limit": [f"{check.limit:.4g}" for check in checks],
        "margin": ["-" if check.margin is None else format_margin(check.margin) for check in checks],
        "outcome": [OUTCOME_NAMES[check.outcome].lower() for check in checks],
    }
    yield "Limits"
    yield from table(columns, words=("limit on", "outcome"))
    yield from wrapped(verdict.rule, "Rule: ")
    notes = dict.fromkeys(verdict.caveats, "") | {check.reason: check.remedy for check in checks}
    for note, remedy in notes.items():
        if note and note != verdict.reason:
            yield from wrapped(f"{note} {remedy}", "Note: ")
    yield from wrapped(verdict.text)


def _heading(record: Record) -> Iterator[str]:
    window = record.window
    facts = [f"{record.readings} readings ({record.kind}) over {format_duration(record.duration_s)}"]
    facts.append(f"τ0 = {format_quantity(record.tau0_s, 's', 6)}")
    if record.nominal_hz:
        facts.append(f"nominal {format_quantity(record.nominal_hz, 'Hz', 12)}")
    if record.missing:
        facts.append(f"{record.missing} missing in {record.gaps} gap{'' if record.gaps == 1 else 's'}")
    yield f"{record.name}{' (simulated)' if record.provenance.simulated else ''}: {', '.join(facts)}"
    if not record.is_phase:
        dead_time = f", dead time {format_quantity(window.dead_time_s, 's', 3)}" if window.dead_time_s else ""
        estimator = ESTIMATOR_NAMES[window.estimator] + (", assumed" if window.assumed else "")
        yield f"Estimator: {estimator}, gate {format_quantity(window.gate_s, 's', 6)}{dead_time}"
    for edit in record.edits:
        yield from wrapped(edit, "Edit: ")


def _curve_lines(assessment: Assessment, curve: Curve) -> Iterator[str]:
    confidence, pairs = assessment.analysis.options.confidence, assessment.with_floors(curve)
    points, statistic = curve.points, statistic_of(curve.stat)
    sentences = [point.note_sentences for point in points]
    notes = list(dict.fromkeys(chain.from_iterable(sentences)))
    columns = {
        "τ (s)": [f"{point.tau_s:.8g}" for point in points],
        "terms": [str(point.n) for point in points],
        statistic.heading: [number(point.value) for point in points],
    }
    if has_intervals := any(point.low is not None for point in points):
        columns["low"] = [number(point.low) for point in points]
        columns["high"] = [number(point.high) for point in points]
    if all(floor is not None for _, floor in pairs):
        columns["floor"] = [f"{'*' if limited(point, floor) else ''}{floor:.2e}" for point, floor in pairs]
    columns["noise"] = ["-" if point.alpha is None else NOISE_NAMES[point.alpha] for point in points]
    if any(
        point.truth is not Truth.EXACT or point.best != (point.value, point.low, point.high)
        for point in points
    ):
        columns["corrected"] = [_corrected(point) for point in points]
        if any(point.corrected_low is not None for point in points):
            columns["corr. low"] = [number(point.corrected_low) for point in points]
            columns["corr. high"] = [number(point.corrected_high) for point in points]
        columns["really is"] = [point.label for point in points]
    if notes:
        columns["note"] = ["".join(f"[{notes.index(note) + 1}]" for note in each) for each in sentences]
    intervals = f", with {confidence * 100:.6g} % intervals" if has_intervals else ""
    yield f"{statistic.name}: {statistic.title}{intervals}"
    yield from table(columns, words=("noise", "really is", "note"))
    yield from wrapped(f"{curve.summary} {curve.explanation}")
    if any(limited(*pair) for pair in pairs):
        yield "* The counter's own noise limits this point."
    for place, note in enumerate(notes, 1):
        yield from wrapped(note, f"[{place}] ")


def _corrected(point: Point) -> str:
    return number(point.corrected) if point.upper_bound is None else f"≤{number(point.upper_bound)}"
