"""A point is corrected by the fitted noise: by √(the oscillator's true variance ÷ that of the readings).

Only that ratio comes from the fit. The value itself is measured, so the curve keeps what the model lacks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tauscope.core.analysis.noise.averaged_gaps import GapEffect, gap_effect
from tauscope.core.analysis.noise.fitter import Fit
from tauscope.core.analysis.noise.model import Expectation
from tauscope.core.analysis.noise.scatter import mixed_degrees
from tauscope.core.analysis.results import NO_STATISTIC, Truth
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import Shape

CLOSE = 0.02
"""A value within this fraction of the statistic that was asked for is called close to it."""
_MOST_DOUBT_OVER_FLOOR = 0.12
"""If subtracting the floor leaves a deviation less sure than this, the point is only an upper limit."""
_MOST_UNSEEN = 0.35
"""If the floor's scatter at a point hides over this share of the deviation, the fit only extrapolates."""
_MOST_DOUBT = 0.5
"""A correction for the window alone is given until it is as unsure as this."""
_MOST_PHASE_NOISE = 0.25
"""With more of the variance in PM noise, the bandwidth that the window hides would decide the true value."""
_MOST_GAP_DOUBT = 0.08
"""Averaged gaps may leave this share of the variance in doubt, which is 4 % of the deviation."""
_BY_CHANCE = 1.0
"""A point's deviance from a fit that is right has this mean."""
_SURELY = 2.0
"""An upper limit allows the fit and the floor to be out by so many standard errors."""


class Correction(NamedTuple):
    """A correction has a ratio for the variance, and may have a reason not to give the result."""

    ratio: float | None
    """A ratio that is withheld still gives an upper limit."""
    withheld: str = ""
    """This sentence says why there is no corrected value."""
    doubt: float = 0.0
    """This is the variance of `ratio`."""
    degrees: float | None = None
    """The filter has these degrees of freedom on the fitted mix of noises. An exact point needs no fit."""
    least_floor: float | None = None
    """If a measured floor is subtracted, it has surely at least this variance, in the statistic's unit."""
    upper_limit: bool = False

    @property
    def factor(self) -> float | None:
        """The corrected value is the plain value times this."""
        return None if self.ratio is None or self.withheld else math.sqrt(self.ratio)

    def upper_bound(self, value: float, high: float) -> float | None:
        """Return the most that the oscillator can have, where the floor leaves no corrected value."""
        if self.ratio is None or not (self.upper_limit and self.withheld):
            return None
        fitted = high**2 * self.ratio + value**2 * _SURELY * math.sqrt(self.doubt)
        # The floor can hide a hump from the fit, so the bound is never below what plain subtraction leaves.
        return math.sqrt(fitted if self.least_floor is None else max(fitted, high**2 - self.least_floor))


class Plain(NamedTuple):
    """This is what the plain formula gave at the factor m, in the statistic's unit."""

    m: int
    value: float
    terms: int
    near_floor: bool | None
    """The counter's floor is close under the value. None means that this is not known."""


_EXACT, _EXACT_BUT_LIMITED = Correction(1.0), Correction(1.0, upper_limit=True)
_NO_GAP_EFFECT = GapEffect(0.0, 0.0)


def corrections_for(
    statistic: Statistic, shape: Shape, plains: Sequence[Plain], fit: Fit, series: Series
) -> list[Correction]:
    """Work out the correction of each point. None depends on the other points."""
    linear_filter = None if statistic.no_correction else statistic.linear_filter
    exact_is_fitted = linear_filter is not None and fit.subtracts_floor
    gaps_are_fitted = linear_filter is not None and series.is_averaged
    found: dict[int, Correction] = {}
    waiting = []
    for plain in plains:
        m, near_floor = plain.m, bool(plain.near_floor)
        if statistic.measures(shape, m) == statistic.key and not (
            exact_is_fitted or (gaps_are_fitted and m > 1)
        ):
            found[m] = _EXACT_BUT_LIMITED if near_floor else _EXACT
        elif not shape.is_modelled:
            found[m] = _none("the gate is out of all proportion to the time between readings", near_floor)
        elif linear_filter is None:
            found[m] = _none(statistic.no_correction or f"{statistic.name} has no model", near_floor)
        elif plain.value:
            waiting.append(plain)
    if waiting and linear_filter is not None and (model := fit.model):
        expected = model.expectations(linear_filter, [plain.m for plain in waiting])
        fitted = [pair for pair in zip(waiting, expected, strict=True) if pair[1].read]
        degrees: Sequence[float | None] = [None] * len(fitted)
        if fitted and linear_filter.order:
            factors, terms = [plain.m for plain, _ in fitted], [plain.terms for plain, _ in fitted]
            degrees = mixed_degrees(model, linear_filter, factors, terms)
        for (plain, expectation), own_degrees in zip(fitted, degrees, strict=True):
            averaged = gaps_are_fitted and plain.m > 1
            gaps = gap_effect(model, series, linear_filter, plain.m) if averaged else _NO_GAP_EFFECT
            unit = statistic.unit_factor(plain.m, model.period_s) ** 2 if fit.subtracts_floor else None
            exact = statistic.measures(shape, plain.m) == statistic.key
            found[plain.m] = _from_fit(plain, expectation, own_degrees, gaps, unit, shape, exact)
    return [
        found.get(plain.m) or _none("the readings show no noise to fit", bool(plain.near_floor))
        for plain in plains
    ]


def _from_fit(
    plain: Plain,
    expected: Expectation,
    degrees: float | None,
    gaps: GapEffect,
    floor_unit: float | None,
    shape: Shape,
    exact: bool,
) -> Correction:
    """Correct one point. `floor_unit` puts a floor to subtract in the value's unit, or is None."""
    near_floor, subtracts_floor = bool(plain.near_floor), floor_unit is not None
    # Gaps whose effect is in doubt may have added nothing, so an upper limit takes nothing off for them.
    with_gaps = 1.0 if gaps.doubt > _MOST_GAP_DOUBT else 1 + gaps.added
    ratio, doubt, least_floor = expected.true / expected.read, expected.doubt, None
    if floor_unit is not None:
        ratio, doubt = _with_floor(expected, plain.value**2 / floor_unit / with_gaps, degrees or plain.terms)
        least_floor = max(0.0, expected.floor - _SURELY * expected.floor_error) * floor_unit
    unsure = math.sqrt(doubt) / (2 * ratio) if ratio else math.inf
    scatter = expected.floor / math.sqrt(2 * (degrees or plain.terms))
    unseen = scatter > _MOST_UNSEEN * (expected.read - expected.floor)
    under_floor = subtracts_floor and near_floor and (unsure > _MOST_DOUBT_OVER_FLOOR or unseen)
    upper_limit = under_floor if subtracts_floor else near_floor

    reason = ""
    if gaps.doubt > _MOST_GAP_DOUBT:
        reason = "with this noise, what averaging over the gaps adds depends on where they fall"
    elif under_floor:
        reason = "too little is left above the measured floor, so this is an upper limit"
    elif upper_limit and not (exact or shape.is_seamless):
        reason = (
            "this is near the counter's floor, where white PM and white FM look the same through this window"
        )
    elif not exact and expected.phase_noise > _MOST_PHASE_NOISE * (expected.read - expected.floor):
        reason = "with PM noise the true value depends on a bandwidth that these readings hide"
    elif unsure > _MOST_DOUBT:
        reason = "the fit can't tell how much of this is the window's doing"
    doubt += (ratio * min(gaps.doubt, _MOST_GAP_DOUBT) / 2) ** 2
    withheld = reason and f"No correction: {reason}."
    return Correction(ratio / with_gaps, withheld, doubt / with_gaps**2, degrees, least_floor, upper_limit)


def _with_floor(expected: Expectation, variance: float, degrees: float) -> tuple[float, float]:
    """Return the ratio for a measured `variance` that includes the floor, and the ratio's own variance.

    The fit's ratio is the surer, as long as the fit is right. The further the point is from the fit, the
    more the floor is simply subtracted from it, which holds for any noise.
    """
    ratio, share = expected.true / expected.read, variance / expected.read
    above = expected.read - expected.floor
    deviance = degrees * (share - math.log(share) - 1) if share > 0 else 0.0
    if deviance <= _BY_CHANCE or not above > 0:
        return ratio, expected.doubt
    weight, for_window = 1 - _BY_CHANCE / deviance, expected.true / above
    subtracted = for_window * max(0.0, 1 - expected.floor / variance)
    # What is left scatters by as much as the whole did.
    doubt = 2 / degrees * (for_window**2 - subtracted**2)
    return ratio + weight * (subtracted - ratio), expected.doubt + weight * doubt


def _none(reason: str, near_floor: bool) -> Correction:
    return Correction(None, f"No correction: {reason}.", upper_limit=near_floor)


def what_it_is(statistic: Statistic, shape: Shape, m: int, factor: float | None) -> tuple[str, Truth, str]:
    """Return the `measures`, `truth` and `label` of the plain value, which `Point` explains."""
    measures = statistic.measures(shape, m)
    if measures is not None:
        truth = Truth.EXACT if measures == statistic.key else Truth.ANOTHER
        return measures, truth, statistic_of(measures).name
    if factor is not None and abs(1 / factor - 1) <= CLOSE:
        return NO_STATISTIC, Truth.CLOSE, f"close to {statistic.estimates}"
    if shape.estimator == "pi" and shape.gate < 1:
        return NO_STATISTIC, Truth.DEAD_TIME, f"{statistic.estimates} with dead time"
    if shape.estimator == "pi":
        return NO_STATISTIC, Truth.OVERLAPPING_GATES, f"{statistic.estimates} with overlapping gates"
    if m <= statistic.identities.neither_up_to_m:
        return NO_STATISTIC, Truth.NEITHER, "neither ADEV nor MDEV"
    return NO_STATISTIC, Truth.DIFFERENT, f"not true {statistic.estimates}"
