"""`tauscope analyze` prints the stability of a file of readings, as a table or as JSON."""

import argparse
import json
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import cast

from tauscope.cli.options.limits import add_mask_arguments, exit_status, mask_from
from tauscope.cli.options.reading import add_read_arguments, load
from tauscope.cli.terminal import progress_bar
from tauscope.core.analysis.analyzer import check_options
from tauscope.core.analysis.assessment import Assessment, assess
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import NOISE_NAMES, Analysis, AnalysisOptions, Curve, Truth
from tauscope.core.analysis.summaries import limited
from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.stats.confidence import parse_confidence
from tauscope.core.stats.statistics import statistic_keys, statistic_of
from tauscope.core.stats.taus import SPACINGS, Taus
from tauscope.core.units import format_duration, format_quantity, parse_positive

_DEFAULTS = AnalysisOptions()
_NARROWEST_TEXT = 60
"""The table is at least this wide, so narrower sentences would gain nothing."""
_PIPE_SIZE = (110, 24)
"""Output that goes to a file or a pipe is wrapped for so many columns and lines."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add all of this command's options."""
    parser.add_argument("file", metavar="FILE", type=Path, help="a run file, or another program's log")
    add_analysis_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, in SI units")
    add_mask_arguments(parser)
    add_read_arguments(parser)


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose the curves. `report` has them too."""
    add = parser.add_argument_group("statistics").add_argument
    add(
        "--stat",
        metavar="NAME,...",
        action="append",
        help=f"of {', '.join(statistic_keys())} (default: oadev)",
    )
    add("--taus", metavar="SPACING|S,S,...", help=f"{', '.join(SPACINGS)}, or a list (default: octave)")
    add("--confidence", metavar="LEVEL", help="of the intervals, as 0.95 or 95%% (default: 68.3%%)")
    add("--fit", action="store_true", help="fit the noise levels h_α and a drift")
    add(
        "--average-gaps",
        action="store_true",
        help="average the readings that are present instead of leaving out terms; approximate",
    )


def analysis_options(args: argparse.Namespace) -> AnalysisOptions:
    """Return the options that `add_analysis_arguments` parsed, checked before any file is read."""
    options = AnalysisOptions(
        stats=tuple(_items(",".join(args.stat).lower(), "--stat")) if args.stat else _DEFAULTS.stats,
        taus=_DEFAULTS.taus if args.taus is None else _taus(args.taus),
        confidence=_DEFAULTS.confidence if args.confidence is None else _confidence(args.confidence),
        average_gaps=args.average_gaps,
    )
    check_options(options)
    return options


def _items(text: str, option: str) -> list[str]:
    if items := [item.strip() for item in text.split(",") if item.strip()]:
        return items
    raise InputError(f"{option} is empty: give one or more values, with commas between.")


def _taus(text: str) -> Taus:
    if text.strip().lower() in SPACINGS:
        return cast(Taus, text.strip().lower())
    items = _items(text, "--taus")
    try:
        return tuple(parse_positive(item, "s") for item in items)
    except InputError as error:
        raise InputError(f"--taus takes {', '.join(SPACINGS)} or a list of times. {error}") from error


def _confidence(text: str) -> float:
    try:
        return parse_confidence(text)
    except InputError as error:
        raise InputError(f"--confidence: {error}") from error


def assess_file(
    path: Path, args: argparse.Namespace, options: AnalysisOptions, mask: Mask | None
) -> Assessment:
    """Read, edit and analyse one file as `args` say. A file that gives no point at all is refused."""
    with progress_bar("Reading") as progress:
        record = load(path, args, progress)
    with progress_bar("Analysing") as progress:
        assessment = assess(record, options, mask, fit=args.fit, progress=progress)
    # A script may want just the record, and an undecided mask is a result too.
    useful = mask or (getattr(args, "json", False) and isinstance(options.taus, str) and record.readings > 1)
    if not (useful or any(curve.points for curve in assessment.analysis.curves)):
        raise InputError(f"{path.name}: {_nothing_to_show(assessment.analysis)}")
    return assessment


def run(args: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    options = analysis_options(args)
    assessment = assess_file(args.file, args, options, mask_from(args, options.stats[0]))
    if args.json:
        print(json.dumps(assessment.as_json(), indent=2, allow_nan=False))
    else:
        for line in _output_lines(assessment):
            print("".join(c if c.isprintable() else " " for c in line).rstrip())
    return exit_status([assessment])


def _nothing_to_show(analysis: Analysis) -> str:
    record, names = analysis.record, " or ".join(statistic_of(curve.stat).name for curve in analysis.curves)
    where = "" if isinstance(analysis.options.taus, str) else " at these τ"
    remedy = "; --average-gaps may reach it" if analysis.cut_short_by_gaps else ""
    return f"Too few readings for {names}{where}: there {_size_of_record(record)}{remedy}."


def _size_of_record(record: Record) -> str:
    verb, noun = ("is", "reading") if record.readings == 1 else ("are", "readings")
    return f"{verb} {record.readings} {noun} over {format_duration(record.duration_s)}"


def _output_lines(assessment: Assessment) -> Iterator[str]:
    analysis = assessment.analysis
    yield from _heading(analysis.record)
    for curve in analysis.curves:
        if curve.points:
            yield ""
            yield from _curve_lines(assessment, curve)
    if assessment.fit_text:
        yield ""
        yield from _wrapped(assessment.fit_text)
    if analysis.notices:
        yield ""
    for notice in analysis.notices:
        yield from _wrapped(notice, "Note: ")
    if verdict := assessment.verdict:
        yield ""
        yield from _wrapped(
            " ".join([f"Limits on {statistic_of(verdict.mask.stat).name}.", verdict.text, *verdict.caveats])
        )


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
        yield from _wrapped(edit, "Edit: ")


def _curve_lines(assessment: Assessment, curve: Curve) -> Iterator[str]:
    confidence, pairs = assessment.analysis.options.confidence, assessment.with_floors(curve)
    points, statistic = curve.points, statistic_of(curve.stat)
    sentences = [point.note_sentences for point in points]
    notes = list(dict.fromkeys(chain.from_iterable(sentences)))
    columns = {
        "τ (s)": [f"{point.tau_s:.8g}" for point in points],
        "terms": [str(point.n) for point in points],
        statistic.heading: [_number(point.value) for point in points],
    }
    if has_intervals := any(point.low is not None for point in points):
        columns["low"] = [_number(point.low) for point in points]
        columns["high"] = [_number(point.high) for point in points]
    if curve.stat in assessment.floors:
        columns["floor"] = [f"{'*' if limited(point, floor) else ''}{floor:.2e}" for point, floor in pairs]
    columns["noise"] = ["-" if point.alpha is None else NOISE_NAMES[point.alpha] for point in points]
    if any(point.truth is not Truth.EXACT or point.corrected != point.value for point in points):
        columns["corrected"] = [_number(point.corrected) for point in points]
        columns["really is"] = [point.label for point in points]
    if notes:
        columns["note"] = ["".join(f"[{notes.index(note) + 1}]" for note in each) for each in sentences]
    intervals = f", with {confidence * 100:.6g} % intervals" if has_intervals else ""
    yield f"{statistic.name}: {statistic.title}{intervals}"
    yield from _table(columns, words=("noise", "really is", "note"))
    yield from _wrapped(curve.summary)
    if any(limited(*pair) for pair in pairs):
        yield "* The counter's own noise limits this point."
    for number, note in enumerate(notes, 1):
        yield from _wrapped(note, f"[{number}] ")


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.4e}"


def _table(columns: dict[str, list[str]], words: Sequence[str]) -> Iterator[str]:
    padded = []
    for title, cells in columns.items():
        width, align = max(map(len, (title, *cells))), str.ljust if title in words else str.rjust
        padded.append([align(cell, width) for cell in (title, *cells)])
    return ("  " + "  ".join(row) for row in zip(*padded, strict=True))


def _wrapped(text: str, lead: str = "") -> list[str]:
    width = max(_NARROWEST_TEXT, shutil.get_terminal_size(_PIPE_SIZE).columns - 1)
    return textwrap.wrap(
        text, width, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )
