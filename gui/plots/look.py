"""What every chart is built from: the runs' results, and the operator's choices about how to draw them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from tauscope.core.analysis.limits import Mask
from tauscope.core.record import Record
from tauscope.gui.plots.spec import Range

_Value_co = TypeVar("_Value_co", covariant=True)


@dataclass(frozen=True)
class Plotted(Generic[_Value_co]):
    """One run's product, and the colour that it is drawn in."""

    colour: str
    value: _Value_co


@dataclass(frozen=True)
class Layers:
    """What is drawn besides the curves."""

    bars: bool = True
    corrected: bool = False
    floor: bool = False
    fit: bool = False


@dataclass(frozen=True)
class Look:
    """Each kind of chart uses the parts of this that concern it."""

    ink: str
    """The colour of whatever belongs to no one run."""
    width_px: int
    layers: Layers = Layers()
    mask: Mask | None = None
    span_s: Range | None = None
    """The stretch of time in view, or None for the whole of every run."""


def simulation_stamp(records: Sequence[Record]) -> str:
    """Return the words that keep a chart of simulated data from passing for a measurement."""
    simulated = [record.provenance.simulated for record in records]
    if not any(simulated):
        return ""
    return "SIMULATED" if all(simulated) else "PARTLY SIMULATED"
