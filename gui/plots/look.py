"""What every chart is built from: the runs' results, and the operator's choices about how to draw them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.spectra.results import Density
from tauscope.core.charts.chart import Range
from tauscope.core.charts.look import colour_of_run, shape_of_run
from tauscope.core.record import Record

_Value_co = TypeVar("_Value_co", covariant=True)


@dataclass(frozen=True)
class Plotted(Generic[_Value_co]):
    """One run's product, and the number that chooses the run's colour and marker."""

    style: int
    value: _Value_co
    selected: bool = False


@dataclass(frozen=True)
class Layers:
    """What is drawn besides each run's best estimate."""

    bars: bool = True
    as_measured: bool = False
    floor: bool = False
    fit: bool = False
    response: bool = False


@dataclass(frozen=True)
class Look:
    """Each kind of chart uses the parts of this that concern it."""

    ink: str
    """The colour of whatever belongs to no one run."""
    width_px: int
    on_dark: bool = False
    layers: Layers = field(default_factory=Layers)
    mask: Mask | None = None
    span_s: Range | None = None
    """The stretch of time in view, or None for the whole of every run."""
    utc: bool = False
    """The time axis shows UTC, where the runs say when they started."""
    density: Density = "s_y"
    """A spectrum is drawn as this quantity."""
    relative: bool = False
    """A map's colours show each cell against the usual value at its τ."""

    def colour(self, run: Plotted[object]) -> str:
        return colour_of_run(run.style, on_dark=self.on_dark)

    def shape(self, run: Plotted[object]) -> str:
        return shape_of_run(run.style)


def simulation_stamp(records: Sequence[Record]) -> str:
    """Return the words that keep a chart of simulated data from passing for a measurement."""
    simulated = [record.provenance.simulated for record in records]
    if not any(simulated):
        return ""
    return "SIMULATED" if all(simulated) else "PARTLY SIMULATED"
