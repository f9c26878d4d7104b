"""These two say what is to be worked out: what the operator asks for, and of which readings."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.decimation import Quantity
from tauscope.core.record import Record


@dataclass(frozen=True)
class Request:
    """What the operator wants to see of every run."""

    quantity: Quantity | None = "fractional"
    """What a trace shows. None means phase for phase data, and fractional frequency for the rest."""
    options: AnalysisOptions = field(default_factory=AnalysisOptions)
    mask: Mask | None = None
    fit: bool = False
    residuals: bool = False
    average_s: float | None = None
    """This and `residuals` change only how a trace looks. No result depends on them."""
    dynamic_window_s: float | None = None
    """This is the length of the dynamic ADEV's window. None lets the run's length choose it."""
    reference_u: float | None = None
    subtract_floor: bool = True
    """The floor that is kept for a run's counter and settings is subtracted, where there is one."""
    floors_changed: int = 0
    """This counts the times that a floor was kept or forgotten, so that each run looks for its own again."""


@dataclass(frozen=True, eq=False)
class Subject:
    """One snapshot of a run: its `record` after the edits, and what they made of the `raw` one."""

    record: Record
    raw: Record
    outlier_slots: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    running: bool = False
