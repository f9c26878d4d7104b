"""How charts are drawn: each run's colour and marker, the ink, and the operator's choices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from tauscope.core.charts.chart import Key, Marker, Range
from tauscope.core.record import Record

_Value_co = TypeVar("_Value_co", covariant=True)
Choices = Mapping[str, str]
"""The text chosen for each of the views' options, by its name. One that is absent has its default."""

# The first six follow Okabe and Ito's palette for colour-blind eyes, darker on white and lighter on black. No
# twelve colours are all distinct to such eyes, so neighbours in hue also differ in their markers.
_ON_LIGHT = (
    *("#0072b2", "#d55e00", "#008a65", "#b8559b", "#a87400", "#3d9bd1"),
    *("#555555", "#4b2e9e", "#9c1c3c", "#7a8c00", "#00a5a5", "#e0707f"),
)
_ON_DARK = (
    *("#56b4e9", "#f08a3c", "#2fc79b", "#e08fc0", "#f0e442", "#8f9bff"),
    *("#cccccc", "#c58bff", "#ff6b7d", "#a9c94a", "#7fe9e9", "#ffc9a8"),
)
_SHAPES = ("circle", "square", "diamond", "triangle", "pentagon", "star", "spark")
"""Seven shapes and twelve colours give 84 runs a look of their own."""
_LONGEST_NAME = 32


def colour_of_run(index: int, *, on_dark: bool = False) -> str:
    colours = _ON_DARK if on_dark else _ON_LIGHT
    return colours[index % len(colours)]


def shape_of_run(index: int) -> str:
    return _SHAPES[index % len(_SHAPES)]


@dataclass(frozen=True)
class Plotted(Generic[_Value_co]):
    """What is drawn of one run, and the number that chooses the run's colour and marker."""

    style: int
    value: _Value_co
    selected: bool = False


@dataclass(frozen=True)
class Look:
    ink: str
    """Colour of whatever belongs to no one run."""
    width_px: int
    on_dark: bool = False
    choices: Choices = field(default_factory=dict)
    span_s: Range | None = None
    """The stretch of time in view, or None for the whole of every run."""

    def colour(self, run: Plotted[object]) -> str:
        return colour_of_run(run.style, on_dark=self.on_dark)

    def run_key(self, run: Plotted[object], name: str, *, marked: bool = False) -> Key:
        """Return the legend's key for a run: its line, and its marker if it is `marked`."""
        marker = Marker(shape_of_run(run.style)) if marked else None
        return Key(short_name(name), self.colour(run), (), marker, names_a_run=True)


def emphasis(run: Plotted[object], runs: Sequence[Plotted[object]]) -> Literal["equal", "selected", "other"]:
    """Say how `run` stands out among the `runs` on one chart."""
    if len(runs) == 1 or not any(each.selected for each in runs):
        return "equal"
    return "selected" if run.selected else "other"


def short_name(name: str) -> str:
    """Shorten a name in the middle, because a serial number is usually at its end."""
    return name if len(name) <= _LONGEST_NAME else f"{name[:19]}…{name[-12:]}"


def simulation_stamp(records: Iterable[Record]) -> str:
    """Return the words that keep a chart of simulated data from passing for a measurement."""
    simulated = [record.provenance.simulated for record in records]
    if not any(simulated):
        return ""
    return "SIMULATED" if all(simulated) else "PARTLY SIMULATED"
