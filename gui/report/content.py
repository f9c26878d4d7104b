"""A report, and its HTML. This module needs no Qt, so an HTML report needs none."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from importlib.metadata import version

import jinja2

from tauscope.core.analysis import summaries
from tauscope.core.analysis.assessment import Assessment
from tauscope.core.charts.svg import Drawing
from tauscope.core.comparing.hat_results import Hat
from tauscope.core.decimation import Quantity
from tauscope.core.progress import Progress
from tauscope.core.report.lab import Lab
from tauscope.core.units import one_line
from tauscope.gui.plots.look import Layers
from tauscope.gui.report.answers import logo_drawing, run_answers
from tauscope.gui.report.details import overview_drawings, part_of, run_details
from tauscope.gui.report.hat_page import hat_page
from tauscope.gui.state.request import Request

DEFAULT_TITLE = "Frequency stability report"
Place = Callable[[Drawing], str]
"""This gives the markup that stands for a drawing."""


@dataclass(frozen=True)
class Report:
    runs: Sequence[tuple[int, Assessment]]
    """Each run's colour, by its number, and its results."""
    title: str = ""
    operator: str = ""
    device: str = ""
    """If this is given, it stands in place of the device that a single run names. So does `reference`."""
    notes: str = ""
    quantity: Quantity | None = None
    """What the traces show. By default, phase for phase data and fractional frequency for the rest."""
    reference: str = ""
    lab: Lab = field(default_factory=Lab)
    reword: Callable[[str], str] = str
    """A report from the window names the window's controls, where a notice names an option."""
    plots: Collection[str] = ()
    """These are the keys of the plots that are drawn only on request, such as `spectrum`."""
    dynamic_window_s: float | None = None
    hat: Hat | None = None
    """If the runs make a three-cornered hat, the first page is about its clocks."""

    @property
    def heading(self) -> str:
        return one_line(self.title) or DEFAULT_TITLE

    @property
    def simulated(self) -> bool:
        return any(assessment.record.provenance.simulated for _, assessment in self.runs)


def render(
    report: Report,
    place: Place,
    *,
    paged: bool,
    plot_height_px: int | None = None,
    first_page_only: bool = False,
    progress: Progress = lambda _: None,
) -> str:
    """Return the report as HTML. If it is `paged`, that is the little HTML that Qt's rich text knows."""
    assessments = [assessment for _, assessment in report.runs]
    is_single = len(assessments) == 1
    return _template().render(
        report=report,
        place=place,
        paged=paged,
        version=version("tauscope"),
        written=summaries.utc_text(time.time()),
        logo=logo_drawing(report.lab),
        overviews=overview_drawings(report.runs, Layers(), plot_height_px if is_single else None),
        hat=report.hat and hat_page(report.hat, report.reword, plot_height_px),
        answers=[run_answers(assessment, report.reword) for assessment in assessments],
        details=[] if first_page_only else _details(report, progress),
    )


def _details(report: Report, progress: Progress) -> list[dict[str, object]]:
    request = Request(report.quantity, dynamic_window_s=report.dynamic_window_s)
    return [
        run_details(*run, request, report.plots, report.reword, part_of(progress, done, len(report.runs)))
        for done, run in enumerate(report.runs)
    ]


@cache
def _template() -> jinja2.Template:
    def read(name: str) -> str:
        return resources.files("tauscope.resources").joinpath(name).read_text(encoding="utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(read),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.filters["number"] = summaries.scientific
    return environment.get_template("report.html.j2")


def _printable(value: object) -> object:
    """Control characters, and the undecodable bytes of a file name, have no place in a document."""
    if not isinstance(value, str) or hasattr(value, "__html__"):
        return value
    return "".join(c if c.isprintable() or c.isspace() or c in "\u200c\u200d" else "\ufffd" for c in value)
