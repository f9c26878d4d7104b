"""What a report says, and its HTML. No Qt here."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from tauscope.core.analysis import summaries
from tauscope.core.analysis.assessment import Assessment, readings_hash
from tauscope.core.analysis.limits import format_margin
from tauscope.core.analysis.results import Curve
from tauscope.core.decimation import Quantity
from tauscope.core.stats.statistics import all_statistics, statistic_of
from tauscope.core.units import one_line
from tauscope.gui.plots.kinds import PlotKind, plot_kinds
from tauscope.gui.plots.look import Layers
from tauscope.gui.report.drawings import PRINT_LOOK, print_drawing
from tauscope.gui.report.svg import Drawing
from tauscope.gui.state.products import ASSESSMENT, Request

DEFAULT_TITLE = "Frequency stability report"
_MOST_EVENTS = 40

Runs = Sequence[tuple[int, Assessment]]
"""Each run's colour, by its number, and its results."""


@dataclass(frozen=True)
class Report:
    runs: Runs
    title: str = ""
    operator: str = ""
    device: str = ""
    notes: str = ""
    quantity: Quantity | None = None
    """What the traces show. By default, phase for phase data and fractional frequency for the rest."""

    @property
    def heading(self) -> str:
        return one_line(self.title) or DEFAULT_TITLE

    @property
    def simulated(self) -> bool:
        return any(assessment.record.provenance.simulated for _, assessment in self.runs)


def render(report: Report, place: Callable[[Drawing], str], *, paged: bool) -> str:
    """The report as HTML. `place` gives the markup that stands for a drawing."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.filters |= {"number": summaries.scientific, "margin": format_margin, "place": place}
    source = resources.files("tauscope.resources").joinpath("report.html.j2").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        report=report,
        paged=paged,
        version=version("tauscope"),
        written=summaries.utc_text(time.time()),
        overviews=_overviews(report),
        runs=[_run(colour, assessment, report.quantity) for colour, assessment in report.runs],
        stat_names={statistic.key: statistic.name for statistic in all_statistics()},
    )


def _printable(value: object) -> object:
    """Control characters, and the undecodable bytes of a file name, have no place in a document."""
    if type(value) is not str:
        return value
    return "".join(c if c.isprintable() or c.isspace() or c in "\u200c\u200d" else "\ufffd" for c in value)


def _product(kind: PlotKind[Any], assessment: Assessment, quantity: Quantity | None) -> object:
    """Return what `kind` draws of a run. A quantity that the run can't show gives way to its own."""
    if kind.product is ASSESSMENT:
        return assessment
    record, request = assessment.record, Request(quantity, assessment.analysis.options)
    value = kind.product.work_out(record, request)
    return kind.product.work_out(record, replace(request, quantity=None)) if value is None else value


def _overviews(report: Report) -> list[Drawing]:
    """Draw the plots that have every run on one chart."""
    mask = next((assessment.verdict.mask for _, assessment in report.runs if assessment.verdict), None)
    look = replace(PRINT_LOOK, layers=Layers(corrected=True, floor=True, fit=True), mask=mask)
    drawings = []
    for kind in plot_kinds():
        if kind.in_report == "all runs together":
            products = [(colour, _product(kind, each, report.quantity)) for colour, each in report.runs]
            if drawn := [(colour, value) for colour, value in products if value is not None]:
                drawings.append(print_drawing(kind, drawn, look))
    return drawings


def _run(colour: int, assessment: Assessment, quantity: Quantity | None) -> dict[str, object]:
    record = assessment.record
    plots = [
        {
            "title": kind.title,
            "drawing": print_drawing(kind, [(colour, value)], PRINT_LOOK, legend=False),
            "caption": kind.caption(value),
        }
        for kind in plot_kinds()
        if kind.in_report == "each run" and (value := _product(kind, assessment, quantity)) is not None
    ]
    hashes = [("Data hash", "SHA-256 of the readings as analysed", readings_hash(record))]
    return {
        "name": record.name,
        "simulated": record.provenance.simulated,
        "facts": summaries.record_facts(record),
        "hashes": hashes + _file_hash(record.provenance.path),
        "edits": record.edits,
        "notices": assessment.analysis.notices,
        "events": summaries.event_lines(record, _MOST_EVENTS),
        "fit": assessment.fit_text,
        "verdict": assessment.verdict,
        "plots": plots,
        "curves": [_table(assessment, curve) for curve in assessment.analysis.curves],
    }


def _file_hash(path: Path | None) -> list[tuple[str, str, str]]:
    """With its length, because the file of a run that is still going will grow."""
    if path is None or not path.is_file():
        return []
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return [("File hash", f"SHA-256 of its {file.tell():,} bytes when this was written", digest)]
    except OSError as error:
        return [("File hash", f"The file can't be read: {error.strerror}", "")]


def _table(assessment: Assessment, curve: Curve) -> dict[str, object]:
    pairs = assessment.with_floors(curve)
    notes = list(dict.fromkeys(point.note for point in curve.points if point.note))
    rows = [
        {
            "point": point,
            "floor": floor,
            "limited": summaries.limited(point, floor),
            "noise": summaries.noise_text(point),
            "note": notes.index(point.note) + 1 if point.note else None,
        }
        for point, floor in pairs
    ]
    return {
        "stat": curve.stat,
        "heading": statistic_of(curve.stat).heading,
        "title": statistic_of(curve.stat).title,
        "summary": curve.summary,
        "level": summaries.level_text(assessment.analysis.options.confidence),
        "rows": rows,
        "notes": notes,
        "corrected": any(point.corrected not in (None, point.value) for point in curve.points),
        "floor": curve.stat in assessment.floors,
        "limited": any(summaries.limited(*pair) for pair in pairs),
    }
