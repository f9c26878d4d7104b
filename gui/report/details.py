"""What follows a report's first page: each run's method, plots and tables."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tauscope.core.analysis import summaries
from tauscope.core.analysis.assessment import Assessment, readings_hash
from tauscope.core.analysis.results import Curve
from tauscope.core.decimation import Quantity
from tauscope.core.stats.statistics import statistic_of
from tauscope.gui.plots.kinds import PlotKind, plot_kinds
from tauscope.gui.plots.look import Layers, Plotted
from tauscope.gui.report.drawings import PRINT_LOOK, print_drawing
from tauscope.gui.report.svg import Drawing
from tauscope.gui.state.products import ASSESSMENT, Request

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
            products = [Plotted(colour, _product(kind, assessment, None)) for colour, assessment in runs]
            if drawn := [run for run in products if run.value is not None]:
                drawings.append(
                    print_drawing(kind, drawn, look, name_runs=len(runs) > 1, height_px=height_px)
                )
    return drawings


def run_details(
    colour: int, assessment: Assessment, quantity: Quantity | None, reword: Callable[[str], str]
) -> dict[str, object]:
    record = assessment.record
    plots = [
        {
            "title": kind.title,
            "drawing": print_drawing(kind, [Plotted(colour, value)], PRINT_LOOK, name_runs=False),
            "caption": kind.caption(value),
        }
        for kind in plot_kinds()
        if kind.in_report == "each run" and (value := _product(kind, assessment, quantity)) is not None
    ]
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
        "plots": plots,
        "as_measured": overview_drawings([(colour, assessment)], _EVERY_LAYER, _METHOD_PLOT_PX)
        if has_more
        else [],
        "curves": [_table(assessment, curve, reword) for curve in assessment.shown_curves()],
    }


def _product(kind: PlotKind[Any], assessment: Assessment, quantity: Quantity | None) -> object:
    """Return what `kind` draws of a run. A quantity that the run can't show gives way to its own."""
    if kind.product is ASSESSMENT:
        return assessment
    record, request = assessment.record, Request(quantity, assessment.analysis.options)
    value = kind.product.work_out(record, request)
    return kind.product.work_out(record, replace(request, quantity=None)) if value is None else value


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
