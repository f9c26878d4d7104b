"""The options of an analysis, what it returns, and its points at any τ, such as exactly 10 s."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from numpy.typing import ArrayLike

from tauscope.core.analysis.headline.result import result_of
from tauscope.core.analysis.headline.trend import Trend, TrendFollower
from tauscope.core.analysis.noise.fitter import ModelFit
from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.notice import Notice
from tauscope.core.record import Floats, Record
from tauscope.core.resolution.noise_floor import counter_floor
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.taus import Factors, Taus
from tauscope.core.units import SECONDS_PER_DAY, format_quantity

NO_STATISTIC = "other"  # `Point.measures` where the point is not exactly any statistic.
NOISE_NAMES: Mapping[int, str] = {
    2: "white PM",
    1: "flicker PM",
    0: "white FM",
    -1: "flicker FM",
    -2: "random-walk FM",
    -3: "flicker-walk FM",
    -4: "random-run FM",
}
SAME_TAU = 1e-6  # Two τ within this share differ only by rounding.
_REACH_BELOW_FIRST = 1.15  # A 1 s gate gives a reading every 1.05 s or so, and should still answer for 1 s.
_SCALED = ("value", "low", "high", "corrected", "corrected_low", "corrected_high", "upper_bound")
"""The fields of a point that are in the statistic's unit."""


@dataclass(frozen=True)
class AnalysisOptions:
    """Which curves to work out, and how.

    `stats` holds keys from `STATS`. `taus` is `octave`, `decade`, `all`, or a tuple of τ in seconds.
    `confidence` is the level of the intervals. `average_gaps` averages the readings that are present,
    instead of leaving out each term that touches a gap. `floor` is a run of the same counter, with the same
    settings, on its own reference. Its noise is subtracted from the corrected values.
    """

    stats: tuple[str, ...] = ("oadev",)
    taus: Taus = "octave"
    confidence: float = 0.683
    average_gaps: bool = False
    floor: Record | None = None


class Truth(StrEnum):
    """What a point truly is. Code decides by this, and `Point.label` says the same to the user."""

    EXACT = "exact"
    """The statistic that was asked for."""
    ANOTHER = "another"
    """Exactly another statistic, which `Point.measures` names."""
    CLOSE = "close"
    """Within 2 % of the statistic that was asked for."""
    DEAD_TIME = "dead_time"
    """From plain averages with dead time between them."""
    OVERLAPPING_GATES = "overlapping_gates"
    """From plain averages whose gates overlap."""
    NEITHER = "neither"
    """Neither ADEV nor MDEV, though from the formula of one of them."""
    DIFFERENT = "different"
    """Not the statistic that was asked for; no more is known."""


class Estimate(NamedTuple):
    """A value with its interval. An end of the interval is None where it is not known."""

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Point:
    """One τ of a curve. None stands where a value is not defined.

    `value` is the plain formula on the readings, from `n` terms at the averaging factor `m`. Its interval
    runs from `low` to `high`: value·√(edf/χ²), at the two quantiles of χ² with `edf` degrees of freedom.
    `alpha` is the noise type, as the exponent of f in S_y. `corrected` estimates the statistic that was
    asked for. Its interval, from `corrected_low` to `corrected_high`, includes the uncertainty of the
    correction. `floor_subtracted` is true when a measured floor has been taken out of it.

    `upper_limit` is true when the counter's own noise may be what is seen, so that the oscillator may be
    anywhere below the point. Where the floor leaves no corrected value to give, `upper_bound` is the
    most that the oscillator can have. `best` chooses among all these.

    `truth` says what `value` truly is, and `label` says so in a few words, such as `close to ADEV`. Where it
    is exactly some statistic, `measures` holds that one's key, and otherwise `other`.

    `approximate` is true when the value, the noise type or the interval rests on an approximation. `note`
    names that, or says why there is no correction. `note_sentences` holds the same, a sentence at a time.
    Where unsteady noise has widened the intervals, `steady_edf` is what the best estimate would have had.
    """

    m: int
    tau_s: float
    n: int
    value: float
    low: float | None = None
    high: float | None = None
    alpha: int | None = None
    measures: str = NO_STATISTIC
    corrected: float | None = None
    edf: float | None = None
    approximate: bool = False
    label: str = ""
    note: str = ""
    truth: Truth = Truth.DIFFERENT
    note_sentences: tuple[str, ...] = ()
    corrected_low: float | None = None
    corrected_high: float | None = None
    floor_subtracted: bool = False
    upper_limit: bool = False
    upper_bound: float | None = None
    steady_edf: float | None = None

    @property
    def best(self) -> Estimate:
        """The best estimate of the statistic that was asked for, which is drawn and judged."""
        if self.corrected is not None:
            return Estimate(self.corrected, self.corrected_low, self.corrected_high)
        if self.upper_bound is not None:
            return Estimate(self.upper_bound, None, self.upper_bound)
        return Estimate(self.value, self.low, self.high)


@dataclass(frozen=True)
class Curve:
    """The `points` of the statistic whose key is `stat`, in order of τ.

    Its `summary` is one short sentence that says what the best estimates are. Its `explanation` says what
    the plain formula truly is on these readings, how it was corrected, and what would do better.
    """

    stat: str
    points: tuple[Point, ...]
    summary: str = ""
    explanation: str = ""


@dataclass(frozen=True, eq=False)
class Analysis:
    """One curve of the `record` for each statistic of the `options`.

    `notices` holds the record's notices, and then the analysis's own. `cut_short_by_gaps` is true when gaps
    empty the long τ, so that `average_gaps` is worth offering.
    """

    record: Record
    options: AnalysisOptions
    curves: tuple[Curve, ...]
    notices: tuple[Notice, ...] = ()
    cut_short_by_gaps: bool = False
    _fit: ModelFit | None = field(default=None, repr=False)
    _trend: Trend | None = field(default=None, repr=False)  # The result's, if that is known already.
    _analyze_again: "Callable[[Record, AnalysisOptions], Analysis] | None" = field(default=None, repr=False)
    """Where gaps were not averaged over, a second analyzer's `update` for that. Only for the same thread."""

    @cached_property
    def model(self) -> NoiseModel | None:
        """The fitted noise, or None if the readings show none. It is fitted when first needed."""
        if self._fit is None or self._fit.model is None:
            return None
        whole = self.record.unremoved or self.record
        trend = self._trend or TrendFollower().update(whole)
        per_day = result_of(whole, trend).drift_per_day or 0.0
        return replace(self._fit.model, drift_per_s=per_day / SECONDS_PER_DAY)

    def floor_at(self, stat: str, factors: ArrayLike) -> Floats | None:
        """Return the counter's floor at each m: the measured one, or else what `counter_floor` gives."""
        if self._fit is None:
            return counter_floor(self.record, stat, factors)
        return self._fit.floor_at(self.record, stat, factors)


def with_note(point: Point, *sentences: str) -> Point:
    """Return the point with these sentences added to its note."""
    sentences = (*point.note_sentences, *sentences)
    return replace(point, note=" ".join(sentences), note_sentences=sentences)


def notices_as_json(notices: Sequence[Notice]) -> dict[str, list[str]]:
    """Return the JSON keys for the notices' texts and codes."""
    return {"notices": [str(each) for each in notices], "notice_codes": [each.code for each in notices]}


def factors_around(factors: Factors, tau_s: float, tau0_s: float) -> tuple[int, ...]:
    """Return the factor at this τ, or the two either side of it. There is none if τ is too short."""
    m = factors.unrounded(tau_s, tau0_s)
    if m < factors.first:
        return (factors.first,) if m * _REACH_BELOW_FIRST >= factors.first else ()
    nearest = factors.nearest(m)
    return (nearest,) if math.isclose(m, nearest, rel_tol=SAME_TAU) else factors.either_side(m)


@dataclass(frozen=True)
class MeasuredPoints:
    """Some `points` of one statistic, by their averaging factor."""

    analysis: Analysis
    statistic: Statistic
    points: Mapping[int, Point]

    def at(self, tau_s: float) -> Point | None:
        """Return the point at this τ, or None if the measured points around it are lacking.

        Between two points, the best estimate lies on the straight line that joins theirs on logarithmic
        axes. Just below the first point, it follows the fitted noise. The rest is as in the nearer point.
        """
        factors = factors_around(self.statistic.factors, tau_s, self.analysis.record.tau0_s)
        if not factors or not all(m in self.points for m in factors):
            return None
        below, above = (self.points[factors[end]] for end in (0, -1))
        if math.isclose(below.tau_s, tau_s, rel_tol=SAME_TAU):
            return below
        start, stop = (format_quantity(point.tau_s, "s") for point in (below, above))
        if below is above:
            note = f"Carried from τ = {start} along the fitted noise."
            return _moved(below, tau_s, self._carried(below, tau_s), note)
        share = math.log(tau_s / below.tau_s) / math.log(above.tau_s / below.tau_s)
        value = below.best.value ** (1 - share) * above.best.value**share
        nearer = below if share < 0.5 else above
        ratio = value / nearer.best.value if nearer.best.value else 1.0
        moved = _moved(nearer, tau_s, ratio, f"Interpolated between τ = {start} and {stop}.")
        return replace(moved, upper_limit=below.upper_limit or above.upper_limit)

    def _carried(self, first: Point, tau_s: float) -> float:
        """Return the statistic at this τ over that at the first point."""
        if model := self.analysis.model:
            start, stop = (model.true_deviation(self.statistic.key, each) for each in (first.tau_s, tau_s))
            if start and stop:
                return stop / start
        # Without a fit, the noise type gives the slope: σ² ∝ τ^(−α−1), or 1/τ² for either phase noise.
        slope = (-min(first.alpha or 0, 1) - 1) / 2
        scale = self.statistic.scale
        return float((tau_s / first.tau_s) ** slope * scale(tau_s) / scale(first.tau_s))


def _moved(point: Point, tau_s: float, ratio: float, note: str) -> Point:
    scaled = {name: value * ratio for name in _SCALED if (value := getattr(point, name)) is not None}
    return with_note(replace(point, tau_s=tau_s, **scaled), note)
