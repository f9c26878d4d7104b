"""What a report says, and its HTML. No Qt here."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from importlib.metadata import version
from pathlib import Path

import jinja2

from tauscope.core.analysis import summaries
from tauscope.core.analysis.assessment import Assessment, readings_hash
from tauscope.core.analysis.limits import format_margin
from tauscope.core.analysis.results import STAT_NAMES, STAT_TITLES, Curve
from tauscope.core.decimation import QUANTITIES, Quantity, Trace, Tracer
from tauscope.core.units import one_line
from tauscope.gui.plots.builders import Layers, sigma_chart, trace_chart
from tauscope.gui.plots.spec import RUN_COLOURS_ON_LIGHT, Range
from tauscope.gui.report.svg import INK, WIDTH, Drawing, draw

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


def print_colour(index: int) -> str:
    return RUN_COLOURS_ON_LIGHT[index % len(RUN_COLOURS_ON_LIGHT)]


def sigma_drawing(runs: Runs, layers: Layers) -> Drawing:
    mask = next((assessment.verdict.mask for _, assessment in runs if assessment.verdict), None)
    return draw(sigma_chart([(print_colour(colour), each) for colour, each in runs], layers, mask, INK), 330)


def trace_drawing(runs: Sequence[tuple[int, Trace]], span_s: Range, *, in_report: bool = False) -> Drawing:
    chart, _ = trace_chart([(print_colour(colour), trace) for colour, trace in runs], span_s, WIDTH)
    return draw(replace(chart, legend=()), 150) if in_report else draw(chart, 260)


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
        sigma=sigma_drawing(report.runs, Layers(corrected=True, floor=True, fit=True)),
        runs=[_run(colour, assessment, report.quantity) for colour, assessment in report.runs],
        stat_names=STAT_NAMES,
    )


def _printable(value: object) -> object:
    """Control characters, and the undecodable bytes of a file name, have no place in a document."""
    if type(value) is not str:
        return value
    return "".join(c if c.isprintable() or c.isspace() or c in "\u200c\u200d" else "\ufffd" for c in value)


def _run(colour: int, assessment: Assessment, quantity: Quantity | None) -> dict[str, object]:
    record = assessment.record
    own: Quantity = "phase" if record.is_phase else "fractional"
    trace = Tracer().update(record, quantity or own) or Tracer().update(record, own)
    assert trace is not None  # A record's own quantity needs no nominal frequency.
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
        "trace": trace_drawing([(colour, trace)], (0, max(record.duration_s, record.tau0_s)), in_report=True),
        "trace_text": f"{QUANTITIES[trace.quantity][0]}: {summaries.trace_summary(trace)}.",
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
        "heading": summaries.stat_heading(curve.stat),
        "title": STAT_TITLES[curve.stat],
        "summary": curve.summary,
        "level": summaries.level_text(assessment.analysis.options.confidence),
        "rows": rows,
        "notes": notes,
        "corrected": any(point.corrected not in (None, point.value) for point in curve.points),
        "floor": curve.stat in assessment.floors,
        "limited": any(summaries.limited(*pair) for pair in pairs),
    }
