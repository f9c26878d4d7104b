"""A `Statistic` holds all that the rest of Tauscope knows about one statistic.

No field has a default, so a new statistic gets nothing from another by accident.
docs/adding-a-statistic.md goes through the fields with an example.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tauscope.core.progress import Progress
from tauscope.core.record import Floats, Record
from tauscope.core.stats.sums.base import Sums, SumStore
from tauscope.core.stats.sums.long_tau.own_ratio import OwnRatio
from tauscope.core.stats.taus import Factors
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.linear_filter import LinearFilter


class PointFacts(NamedTuple):
    """A point's degrees of freedom may depend on these facts."""

    store: SumStore
    """The store holds the series that was measured, and whatever the statistic's sums have kept."""
    shape: Shape
    m: int
    alpha: int
    terms: int


class Edf(NamedTuple):
    """These are a point's equivalent degrees of freedom."""

    degrees: float
    doubt: str = ""
    """If they are approximate, this one sentence says why."""


class Floor(NamedTuple):
    """A counter's own noise is a mix of white PM and white FM, so the floor follows from those two."""

    variances: Callable[[Floats, Record], tuple[Floats, Floats]]
    """Given each m, this returns the statistic's square on white PM and on white FM of variance 1, with
    τ0 = 1. Only a statistic that grows with the length of the run needs to look at the record."""


class FormulaBias(NamedTuple):
    """A biased formula is an estimate of another statistic. The fitted noise says how far apart they are."""

    target: "Statistic"
    """The corrected values estimate this statistic, and get its corrections for a window and a floor."""
    lag_weights: Callable[[int], tuple[Floats, Floats]]
    """Given m, this returns the weights on the phase's autocovariance, from the lag 0 up, whose sums are
    the expected variances of the formula and of the target, with τ0 = 1."""
    corrected_name: str
    """The corrected curve goes by this name."""
    own_ratio: Callable[[SumStore, Progress | None], OwnRatio | None] | None
    """If the definition takes its correction from the record, and not from a fit, this works it out."""


class Identities(NamedTuple):
    """Every formula is exact on gap-free Π readings. These are the facts about it on other readings."""

    exact_on: tuple[Shape, ...]
    """On these readings the formula gives its own statistic at every m."""
    at_m_1: Mapping[Shape, str]
    """On each of these readings the formula gives, at m = 1, the statistic that has this key."""
    neither_up_to_m: float
    """Up to this m, a point that is not exact is called "neither ADEV nor MDEV"."""


NO_IDENTITIES = Identities(exact_on=(), at_m_1={}, neither_up_to_m=0)


def fractional(tau_s: float) -> float:
    """Leave a deviation of fractional frequency as it is. Most statistics use this as their `scale`."""
    return 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Statistic:
    """A statistic says how it is named, summed, bounded and corrected."""

    key: str
    """Options, JSON and stored files name the statistic by its key, so a released key never changes."""
    name: str
    """Tables and legends show this short name."""
    title: str
    """Menus and captions show this long name."""
    estimates: str
    """This names the quantity that the statistic estimates: OADEV estimates ADEV."""
    family: str
    """A plot draws the statistics of one family with one marker."""
    unit: Literal["", "s"]
    """The unit is empty for a fractional frequency."""
    scale: Callable[[float], float]
    """Given τ in seconds, this returns what turns the sums' fractional frequency into `unit`."""
    factors: Factors
    """The factors say at which m the statistic is defined, and which τ each m stands for."""
    sums: Sums
    """The sums work out the plain formula."""
    linear_filter: LinearFilter | None
    """Without a filter there is no weight function, no `response`, and no correction for a window."""
    steepest_alpha: int
    """The statistic can't tell a steeper noise from this one, so it reports none."""
    edf: Callable[[PointFacts], Edf | None] | None
    """Without degrees of freedom, for one point or for all, there is no interval."""
    formula_bias: FormulaBias | None
    """This says how the formula differs from the statistic that it estimates. None means no bias."""
    no_correction: str
    """If the fitted noise, taken through `linear_filter`, can't correct the statistic for a window or a
    floor, this says why. It completes the sentence "No correction: …". Otherwise it is empty."""
    identities: Identities
    floor: Floor | None
    """Without this, no counter's floor is drawn under the curve."""
    frequency_notice: str
    """The user is told this when the statistic is taken of frequency readings. It may be empty."""
    is_slow: bool
    """The sums can take seconds or more, so the window works the statistic out apart from the others."""

    @property
    def in_seconds(self) -> bool:
        """The value is a time, and not a fractional frequency."""
        return self.unit == "s"

    @property
    def heading(self) -> str:
        """A column of values has this heading: the name, and the unit if there is one."""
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
