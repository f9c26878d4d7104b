"""What follows a report's first page: each run's method, plots and tables."""

import hashlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tauscope.core.analysis import summaries
from tauscope.core.analysis.assessment import Assessment, readings_hash
from tauscope.core.analysis.results import Curve
from tauscope.core.charts.svg import Drawing
from tauscope.core.progress import Progress
from tauscope.core.stats.statistics import statistic_of
from tauscope.gui.plots.kinds import PlotKind, plot_kinds
from tauscope.gui.plots.look import Layers, Plotted
from tauscope.gui.report.drawings import PRINT_LOOK, print_drawing
from tauscope.gui.state.products import ASSESSMENT, Request, Subject

_MOST_EVENTS = 40
_EVERY_LAYER = Layers(as_measured=True, floor=True, fit=True)
_METHOD_PLOT_PX = 220


def overview_drawings(
    runs: Sequence[tuple[int, Assessment]], layers: Layers, height_px: int | None
) -> list[Drawing]:
    """Draw the plots that have every run on one chart."""
    mask = next((assessment.verdict.mask for _, assessment in runs if assessment.verdict), None)
    look, drawings = replace(PRINT_LOOK, layers=layers, mask=mask), []
    for kind in plot_kinds():
        if kind.in_report == "all runs together":
            products = [
                Plotted(colour, _product(kind, each, Request(None), lambda _: None)) for colour, each in runs
            ]
            if drawn := [run for run in products if run.value is not None]:
                drawings.append(
                    print_drawing(kind, drawn, look, name_runs=len(runs) > 1, height_px=height_px)
                )
    return drawings


def run_details(
    colour: int,
    assessment: Assessment,
    request: Request,
    asked_for: Collection[str],
    reword: Callable[[str], str],
    progress: Progress,
) -> dict[str, object]:
    """`asked_for` has the keys of the plots that are drawn only on request."""
    record = assessment.record
    kinds = [kind for kind in plot_kinds() if kind.in_report == "each run" or kind.key in asked_for]
    plots: dict[str, list[dict[str, object]]] = {"each run": [], "on request": []}
    for done, kind in enumerate(kinds):
        if (value := _product(kind, assessment, request, part_of(progress, done, len(kinds)))) is not None:
            drawings = [
                print_drawing(kind, [Plotted(colour, value)], look, name_runs=False)
                for look in kind.print_looks(value, PRINT_LOOK)
            ]
            caption = reword(kind.caption(value)).splitlines()
            plots[kind.in_report].append(
                {"title": kind.heading or kind.title, "drawings": drawings, "caption": caption}
            )
    points = [point for curve in assessment.analysis.curves for point in curve.points]
    has_more = (
        assessment.fitted or assessment.floors or any(point.best.value != point.value for point in points)
    )
    return {
        "facts": summaries.record_facts(record),
        "hashes": [
            ("Data hash", "SHA-256 of the readings as analysed", readings_hash(record)),
            *_file_hash(record.provenance.path),
        ],
        "edits": record.edits,
        "notices": [reword(notice) for notice in assessment.analysis.notices],
        "events": summaries.event_lines(record, _MOST_EVENTS),
        "fit": assessment.fit_text,
        "plots": plots["each run"],
        "requested_plots": plots["on request"],
        "as_measured": overview_drawings([(colour, assessment)], _EVERY_LAYER, _METHOD_PLOT_PX)
        if has_more
        else [],
        "curves": [_table(assessment, curve, reword) for curve in assessment.shown_curves()],
    }


def part_of(progress: Progress, done: int, parts: int) -> Progress:
    """Return the callback for the next of so many equal parts of the work."""
    return lambda fraction: progress((done + fraction) / parts)


def _product(kind: PlotKind[Any], assessment: Assessment, request: Request, progress: Progress) -> object:
    """Return what `kind` draws of a run. A quantity that the run can't show gives way to its own."""
    if kind.product is ASSESSMENT:
        return assessment
    subject = Subject(assessment.record, assessment.record)
    # The run's floor is the one in its options, so no other is looked for.
    request = replace(request, options=assessment.analysis.options, subtract_floor=False)
    value = kind.product.new_worker()(subject, request, progress)
    if value is None:
        return kind.product.new_worker()(subject, replace(request, quantity=None), progress)
    return value


def _file_hash(path: Path | None) -> list[tuple[str, str, str]]:
    """The hash goes with the file's length, because the file of a run that is still going will grow."""
    if path is None or not path.is_file():
        return []
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return [("File hash", f"SHA-256 of its {file.tell():,} bytes when this was written", digest)]
    except OSError as error:
        return [("File hash", f"The file can't be read: {error.strerror}", "")]


def _table(assessment: Assessment, curve: Curve, reword: Callable[[str], str]) -> dict[str, object]:
    pairs, statistic = assessment.with_floors(curve), statistic_of(curve.stat)
    notes = list(dict.fromkeys(sentence for point in curve.points for sentence in point.note_sentences))
    rows = [
        {
            "point": point,
            "floor": floor,
            "noise": summaries.noise_text(point),
            "notes": ",".join(str(notes.index(sentence) + 1) for sentence in point.note_sentences),
        }
        for point, floor in pairs
    ]
    return {
        "statistic": statistic,
        "summary": reword(curve.summary),
        "explanation": reword(curve.explanation),
        "level": summaries.level_text(assessment.analysis.options.confidence),
        "rows": rows,
        "notes": [reword(note) for note in notes],
        "corrected": any(point.best.value != point.value for point in curve.points),
        "floor": any(floor is not None for _, floor in pairs),
        "upper_limits": any(point.upper_limit for point in curve.points),
        "uncorrected": any(point.corrected is None for point in curve.points),
    }
