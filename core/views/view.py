"""What a view is. Tabs, flags, text, JSON, exports and reports are all made from the list of views."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from tauscope.core.charts.chart import Chart
from tauscope.core.charts.look import Choices, Look, Plotted
from tauscope.core.charts.svg import INK, WIDTH
from tauscope.core.errors import InputError
from tauscope.core.jobs.job import Assessed, Snapshot
from tauscope.core.notice import Notice
from tauscope.core.progress import Progress
from tauscope.core.record import CLOCK_READINGS, Floats, Record
from tauscope.core.sections import Figure, Heading, Paragraph, Section
from tauscope.core.units import parse_positive

_Value = TypeVar("_Value")
Worker = Callable[[Snapshot, Choices, Progress], _Value | None]
"""Works a view out for one run, on one thread at a time. It may keep its sums for the next snapshot."""
PRINT_LOOK = Look(INK, WIDTH)
ON = "yes"
NEAR_PX = 14
"""The pointer picks what is drawn within this distance."""


@dataclass(frozen=True, eq=False)
class Option(Generic[_Value]):
    """Something that the operator chooses about a view. Make one with `switch`, `choice` or `duration`."""

    name: str
    """Key in `Choices` and in the window's saved state. Views that share an option share its value."""
    label: str
    help: str
    parse: Callable[[str], _Value]
    """Reads the chosen text, which is empty for the default. It raises `InputError`."""
    control: Literal["switch", "list", "field"]
    offered: Mapping[str, str] = field(default_factory=dict)
    """Texts to choose from, each with its label."""
    flag: str = ""
    """Its option on the command line, if it has one."""
    recomputes: bool = False
    """True if it changes what is worked out, and not only how that is drawn."""

    def value(self, choices: Choices) -> _Value:
        return self.parse(choices.get(self.name, ""))


def switch(name: str, label: str, help: str, **more: Any) -> Option[bool]:
    return Option(name, label, help, bool, "switch", **more)


def choice(name: str, label: str, help: str, offered: Mapping[str, str], **more: Any) -> Option[str]:
    """Return an option that takes a key of `offered`, or an empty text for the view's own default."""

    def parse(text: str) -> str:
        if text and text not in offered:
            raise InputError(f"Use one of {', '.join(offered)}, not {text!r}.")
        return text

    return Option(name, label, help, parse, "list", offered, **more)


def duration(name: str, label: str, help: str, blank: str, *usual: str, **more: Any) -> Option[float | None]:
    """Return an option that takes a time. `blank` says what it means to give none."""
    offered = {"": blank} | {text: text for text in usual}
    return Option(
        name, label, help, lambda text: parse_positive(text, "s") if text else None, "field", offered, **more
    )


class Pointer(NamedTuple):
    """A place on a chart, and the size of a pixel, in the chart's coordinates."""

    x: float
    y: float
    per_pixel: tuple[float, float]

    def nearest(self, places: Floats) -> tuple[float, int]:
        """Return the distance in pixels to the nearest of these (x, y) rows, and its index."""
        distances_px = np.hypot(*((places - (self.x, self.y)) / self.per_pixel).T)
        return float(distances_px.min()), int(distances_px.argmin())


class View(ABC, Generic[_Value]):
    """One way of looking at a run. A subclass must say what to work out, and how to chart it.

    An instance holds no state, so any thread may call it. Add it to `VIEWS`.
    """

    key: str
    """Name of its JSON key, its flag and its exports."""
    title: str
    """Name of its tab."""
    heading: str = ""
    """Its name in a report, where the title is too short to explain it."""
    request_help: str = ""
    """If it has this, `analyze` and reports show it only on request, and this is the help of `--KEY`."""
    pane: Literal["readings", "stability"] = "stability"
    options: tuple[Option[Any], ...] = ()
    needs: str = ""
    """What a run must have for the view to apply, such as `phase readings`."""
    runs_drawn: Literal["all", "selected", "one"] = "all"
    cost: Literal["quick", "usual", "long"] = "usual"
    """Quick work has threads of its own, and long work holds no other work up."""
    print_height_px: int = 220

    def applies(self, record: Record) -> bool:
        return True

    @abstractmethod
    def new_worker(self) -> Worker[_Value]:
        """Return what works the view out for one run. Its result is None if there is nothing to show."""

    @abstractmethod
    def chart(self, runs: Sequence[Plotted[_Value]], look: Look) -> Chart:
        """Chart one or more runs, for the screen or the page."""

    def sentence(self, value: _Value, choices: Choices) -> str:
        """Return the line under the plot in the window. If the chart is blank, it says why."""
        return next(iter(self.caption(value)), "")

    def caption(self, value: _Value) -> Sequence[str]:
        """Return the paragraphs under the chart in a report, which the window shows on request."""
        return ()

    def notices(self, value: _Value) -> Sequence[Notice]:
        return ()

    def tip(self, runs: Sequence[Plotted[_Value]], look: Look, pointer: Pointer) -> str:
        """Describe what is drawn at the pointer."""
        return ""

    def text(self, value: _Value) -> Iterable[Section]:
        """Return what `analyze` prints."""
        return ()

    def json(self, value: _Value) -> object:
        """Return what `analyze --json` prints under the view's key."""
        return None

    def columns(self, value: _Value) -> Mapping[str, Sequence[object]]:
        """Return the columns of the view's CSV export, in SI units."""
        return {}

    def printed_choices(self, value: _Value) -> Sequence[Choices]:
        """Return the choices for each chart that a report draws of one run."""
        return [{}]

    def report(self, run: Plotted[_Value]) -> Iterable[Section]:
        """Return the view's part of a report on one run."""
        return [
            Heading(self.heading or self.title),
            *(
                self.figure([run], replace(PRINT_LOOK, choices=choices))
                for choices in self.printed_choices(run.value)
            ),
            *(Paragraph(text) for text in self.caption(run.value) if text),
        ]

    def work_out(self, run: Assessed, choices: Choices, progress: Progress) -> _Value | None:
        """Work the view out once, for a run that has been assessed."""
        return self.new_worker()(run.snapshot, choices, progress)

    def figure(
        self, runs: Sequence[Plotted[_Value]], look: Look = PRINT_LOOK, *, name_runs: bool = False
    ) -> Figure:
        """Chart the runs for print, with the choices and the span of `look`. On paper, none is selected."""
        look = replace(PRINT_LOOK, choices=look.choices, span_s=look.span_s)
        chart = self.chart([replace(run, selected=False) for run in runs], look)
        legend = tuple(group for group in chart.legend if name_runs or not group[0].names_a_run)
        return Figure(replace(chart, legend=legend), self.print_height_px)

    def overrides(self, method: Callable[..., object]) -> bool:
        """Say whether the view has its own version of a method of `View`, such as `View.columns`."""
        return getattr(type(self), method.__name__) is not method


class ClockView(View[_Value]):
    """Base of the views that mean something only for frequency or phase, as most runs have."""

    needs = CLOCK_READINGS

    def applies(self, record: Record) -> bool:
        return record.measurand is None


def number(value: float | None) -> str:
    """Write a value to five digits, or a dash if there is none."""
    return "-" if value is None or math.isnan(value) else f"{value:.4e}"


def numbers(values: Floats) -> list[str]:
    return [number(value) for value in values.tolist()]


def notice_paragraphs(notices: Iterable[Notice]) -> list[Paragraph]:
    return [Paragraph(notice, "Note:" if notice.severity == "info" else "Warning:") for notice in notices]
