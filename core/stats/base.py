"""`Statistic`: all that the rest of Tauscope knows about one statistic.

No field has a default, so a new statistic gets nothing from another by accident.
docs/adding-a-statistic.md goes through the fields with an example.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tauscope.core.progress import Progress
from tauscope.core.record import Floats, Record
from tauscope.core.stats.sums.base import OwnRatio, Sums, SumStore
from tauscope.core.stats.taus import Factors
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.linear_filter import LinearFilter


class PointFacts(NamedTuple):
    """Facts on which a point's degrees of freedom may depend."""

    store: SumStore
    """The measured series, with the statistic's running sums."""
    shape: Shape
    m: int
    alpha: int
    terms: int


class Edf(NamedTuple):
    """Equivalent degrees of freedom of a point."""

    degrees: float
    doubt: str = ""
    """One sentence on why they are approximate, or empty."""


WhiteNoiseVariances = Callable[[Floats, Record], tuple[Floats, Floats]]
"""Function from each m to a statistic's square on white PM and on white FM of variance 1, with τ0 = 1.

Only a statistic that grows with the length of the run needs the record.
"""


class FormulaBias(NamedTuple):
    """Relation of a biased formula to the statistic that it estimates. The fitted noise gives its size."""

    target: "Statistic"
    """The statistic that the corrected values estimate. Its corrections for a window and a floor apply."""
    lag_weights: Callable[[int], tuple[Floats, Floats]]
    """Function from m to the weights on the phase's autocovariance, from lag 0 up, whose sums are the
    expected variances of the formula and of the target, with τ0 = 1."""
    corrected_name: str
    """Name of the corrected curve."""
    own_ratio: Callable[[SumStore, Progress | None], OwnRatio | None] | None
    """Function for the correction, where the definition takes it from the record and not from a fit."""


class Identities(NamedTuple):
    """What a formula measures on readings other than gap-free Π, on which every formula is exact."""

    exact_on: tuple[Shape, ...]
    """Readings on which the formula gives its own statistic at every m."""
    at_m_1: Mapping[Shape, str]
    """Key of the statistic that the formula gives at m = 1, by the shape of the readings."""
    neither_up_to_m: float
    """Largest m at which a point that is not exact is called "neither ADEV nor MDEV"."""


NO_IDENTITIES = Identities(exact_on=(), at_m_1={}, neither_up_to_m=0)


def fractional(tau_s: float) -> float:
    """Return 1: the `scale` of a statistic that is a fractional frequency."""
    return 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Statistic:
    """Definition of a statistic: its names, sums, intervals and corrections."""

    key: str
    """Name in options, JSON and stored files. A released key never changes."""
    name: str
    """Short name, for tables and legends."""
    title: str
    """Long name, for menus and captions."""
    estimates: str
    """Name of the quantity that the statistic estimates: OADEV estimates ADEV."""
    family: str
    """Group of statistics that share a marker on a plot."""
    unit: Literal["", "s"]
    """Empty for a fractional frequency."""
    scale: Callable[[float], float]
    """Function from τ in seconds to the factor that turns the sums' fractional frequency into `unit`."""
    factors: Factors
    """The m at which the statistic is defined, and the τ that each stands for."""
    sums: Sums
    """Implementation of the plain formula."""
    linear_filter: LinearFilter | None
    """The filter behind the weight function, `response` and the correction for a window, if any."""
    steepest_alpha: int
    """Steepest noise that is reported. The statistic can't tell a steeper one from it."""
    edf: Callable[[PointFacts], Edf | None] | None
    """Degrees of freedom of a point. Where there are none, there is no interval."""
    formula_bias: FormulaBias | None
    """How the formula differs from the statistic that it estimates. None if it has no bias."""
    no_correction: str
    """Reason why the fitted noise can't correct the statistic for a window or a floor, or empty.
    It completes the sentence "No correction: …"."""
    identities: Identities
    floor: WhiteNoiseVariances | None
    """Response to a counter's own noise, a mix of white PM and white FM. With None, no floor is drawn."""
    frequency_notice: str
    """Sentence shown when the statistic is taken of frequency readings, or empty."""
    is_slow: bool
    """True if the sums can take seconds, so that the window computes them apart from the others."""

    @property
    def in_seconds(self) -> bool:
        """True if the value is a time, and not a fractional frequency."""
        return self.unit == "s"

    @property
    def heading(self) -> str:
        """Column heading: the name, and the unit if there is one."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def tau_s(self, m: int, period_s: float) -> float:
        """Return τ at the factor m, for readings that are `period_s` apart."""
        return self.factors.tau_s(m, period_s)

    def unit_factor(self, m: int, period_s: float) -> float:
        """Return what turns the sums' fractional frequency at the factor m into the statistic's unit."""
        return self.scale(self.factors.tau_s(m, period_s))

    def measures(self, shape: Shape, m: int) -> str | None:
        """Return the key of the statistic that the formula gives exactly on these readings, if any."""
        if shape.is_plain or shape in self.identities.exact_on:
            return self.key
        return self.identities.at_m_1.get(shape) if m == 1 else None
