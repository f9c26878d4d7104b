"""A point is corrected by the fitted noise: by √(the oscillator's true variance ÷ that of the readings).

Only that ratio comes from the fit. The value itself is measured, so the curve keeps what the model lacks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.analysis.noise.averaged_gaps import gap_effect
from tauscope.core.analysis.noise.fitter import Fit
from tauscope.core.analysis.noise.model import Expectation, NoiseModel
from tauscope.core.analysis.noise.scatter import mixed_degrees
from tauscope.core.analysis.results import NO_STATISTIC, Truth
from tauscope.core.record import Floats
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.arrays import Integers
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.linear_filter import LinearFilter

Flags = NDArray[np.bool_]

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
_LOOKS_LIKE_FM = (
    "this is near the counter's floor, where white PM and white FM look the same through this window"
)


class Plain(NamedTuple):
    """This is what the plain formula gave, in the statistic's unit. Each array has an item for each point."""

    m: Integers
    value: Floats
    terms: Integers
    near_floor: Flags
    """The counter's floor is known to be close under the value."""

    def only(self, chosen: Flags | Integers) -> "Plain":
        """Return the same for some of the points."""
        return Plain(self.m[chosen], self.value[chosen], self.terms[chosen], self.near_floor[chosen])


class Corrections(NamedTuple):
    """Each point has a ratio for its variance, and may have a reason not to give the result.

    NaN stands where a number is not defined.
    """

    ratio: Floats
    """A ratio that is withheld still gives an upper limit."""
    withheld: NDArray[np.object_]
    """This sentence says why there is no corrected value. Otherwise it is empty."""
    doubt: Floats
    """This is the variance of `ratio`."""
    degrees: Floats
    """The filter has these degrees of freedom on the fitted mix of noises. An exact point needs no fit."""
    least_floor: Floats
    """If a measured floor is subtracted, it has surely at least this variance, in the statistic's unit."""
    upper_limit: Flags

    @property
    def factor(self) -> Floats:
        """The corrected value is the plain value times this."""
        return np.where(self.withheld.astype(bool), np.nan, np.sqrt(self.ratio))

    def upper_bound(self, value: Floats, high: Floats) -> Floats:
        """Return the most that the oscillator can have, where the floor leaves no corrected value."""
        fitted = high**2 * self.ratio + value**2 * _SURELY * np.sqrt(self.doubt)
        # The floor can hide a hump from the fit, so the bound is never below what plain subtraction leaves.
        bound = np.sqrt(np.maximum(fitted, np.nan_to_num(high**2 - self.least_floor)))
        return np.where(self.upper_limit & self.withheld.astype(bool), bound, np.nan)


def corrections_for(
    statistic: Statistic, shape: Shape, plain: Plain, fit: Fit, series: Series
) -> Corrections:
    """Work out the correction of each point. None depends on the other points."""
    linear_filter = None if statistic.no_correction else statistic.linear_filter
    exact_at_1, exact_beyond = (statistic.measures(shape, m) == statistic.key for m in (1, 2))
    exact = as_it_is = np.where(plain.m == 1, exact_at_1, exact_beyond)
    if linear_filter is not None:
        as_it_is = exact & ((plain.m == 1) | (not series.is_averaged)) & (not fit.subtracts_floor)
    if not shape.is_modelled:
        reason = "the gate is out of all proportion to the time between readings"
    elif linear_filter is None:
        reason = statistic.no_correction or f"{statistic.name} has no model"
    else:
        reason = "the readings show no noise to fit"
    size = plain.m.size
    found = Corrections(
        ratio=np.where(as_it_is, 1.0, np.nan),
        withheld=_sentences({reason: ~as_it_is}),
        doubt=np.zeros(size),
        degrees=np.full(size, np.nan),
        least_floor=np.full(size, np.nan),
        upper_limit=plain.near_floor.copy(),
    )
    rows = np.flatnonzero(~as_it_is & (plain.value > 0))
    if rows.size and shape.is_modelled and linear_filter is not None and (model := fit.model):
        expected = model.expectation(linear_filter, plain.m[rows])
        if (has_noise := expected.read != 0).any():
            rows, expected = rows[has_noise], Expectation(*(each[has_noise] for each in expected))
            some = plain.only(rows)
            units = [
                statistic.unit_factor(m, model.period_s) ** 2 for m in some.m.tolist() if fit.subtracts_floor
            ]
            setting = _Setting(model, linear_filter, series, shape, np.array(units) if units else None)
            for column, fitted in zip(found, _from_fit(setting, some, expected, exact[rows]), strict=True):
                column[rows] = fitted
    return found


class _Setting(NamedTuple):
    model: NoiseModel
    linear_filter: LinearFilter
    series: Series
    shape: Shape
    floor_unit: Floats | None
    """If a floor is subtracted, this turns the model's variance at each point into the statistic's unit."""


def _from_fit(setting: _Setting, plain: Plain, expected: Expectation, exact: Flags) -> Corrections:
    (model, linear_filter, series, shape, floor_unit), size = setting, plain.m.size
    added, gap_doubt = np.zeros((2, size))
    for row in np.flatnonzero(plain.m > 1).tolist() if series.is_averaged else ():
        added[row], gap_doubt[row] = gap_effect(
            model, series, linear_filter, plain.m.item(row), expected.read.item(row)
        )
    # Gaps whose effect is in doubt may have added nothing, so an upper limit takes nothing off for them.
    with_gaps = np.where(gap_doubt > _MOST_GAP_DOUBT, 1.0, 1 + added)
    degrees, independent = np.full(size, np.nan), plain.terms.astype(np.float64)
    if linear_filter.order:
        shares = expected.parts / expected.read[:, None]
        degrees = independent = mixed_degrees(model, linear_filter, plain.m, plain.terms, shares)
    ratio, doubt, least_floor = expected.true / expected.read, expected.doubt, np.full(size, np.nan)
    if floor_unit is not None:
        ratio, doubt = _with_floor(expected, plain.value**2 / floor_unit / with_gaps, independent)
        least_floor = np.maximum(0.0, expected.floor - _SURELY * expected.floor_error) * floor_unit
    unsure = np.divide(np.sqrt(doubt), 2 * ratio, out=np.full(size, np.inf), where=ratio != 0)
    above = expected.read - expected.floor
    unseen = expected.floor / np.sqrt(2 * independent) > _MOST_UNSEEN * above
    under_floor, upper_limit = np.zeros(size, bool), plain.near_floor
    if floor_unit is not None:
        under_floor = upper_limit = plain.near_floor & ((unsure > _MOST_DOUBT_OVER_FLOOR) | unseen)
    looks_like_fm = upper_limit & ~exact & (not shape.is_seamless)
    has_pm = ~exact & (expected.phase_noise > _MOST_PHASE_NOISE * above)
    reasons = {
        "with this noise, what averaging over the gaps adds depends on where they fall": gap_doubt
        > _MOST_GAP_DOUBT,
        "too little is left above the measured floor, so this is an upper limit": under_floor,
        _LOOKS_LIKE_FM: looks_like_fm,
        "with PM noise the true value depends on a bandwidth that these readings hide": has_pm,
        "the fit can't tell how much of this is the window's doing": unsure > _MOST_DOUBT,
    }
    doubt = (doubt + (ratio * np.minimum(gap_doubt, _MOST_GAP_DOUBT) / 2) ** 2) / with_gaps**2
    return Corrections(ratio / with_gaps, _sentences(reasons), doubt, degrees, least_floor, upper_limit)


def _sentences(reasons: dict[str, Flags]) -> NDArray[np.object_]:
    """Give each point the first of the reasons that holds for it, or an empty text."""
    texts = np.array(["", *(f"No correction: {reason}." for reason in reasons)], object)
    return np.asarray(texts[np.select(list(reasons.values()), list(range(1, texts.size)), 0)])


def _with_floor(expected: Expectation, variance: Floats, degrees: Floats) -> tuple[Floats, Floats]:
    """Return the ratio for a measured `variance` that includes the floor, and the ratio's own variance.

    The fit's ratio is the surer, as long as the fit is right. The further the point is from the fit, the
    more the floor is simply subtracted from it, which holds for any noise.
    """
    ratio, share = expected.true / expected.read, variance / expected.read
    above = expected.read - expected.floor
    with np.errstate(all="ignore"):  # The points where this fails keep the fit's ratio.
        deviance = degrees * (share - np.log(share) - 1)
        weight, for_window = 1 - _BY_CHANCE / deviance, expected.true / above
        subtracted = for_window * np.maximum(0.0, 1 - expected.floor / variance)
        # What is left scatters by as much as the whole did.
        doubt = 2 / degrees * (for_window**2 - subtracted**2)
        disagrees = (share > 0) & (deviance > _BY_CHANCE) & (above > 0)
        return (
            np.where(disagrees, ratio + weight * (subtracted - ratio), ratio),
            np.where(disagrees, expected.doubt + weight * doubt, expected.doubt),
        )


def what_each_is(
    statistic: Statistic, shape: Shape, m: Integers, factor: Floats
) -> list[tuple[str, Truth, str]]:
    """Return `what_it_is` for each point, asking only once for each kind of point."""
    with np.errstate(divide="ignore"):
        marks = m == 1, m <= statistic.identities.neither_up_to_m, np.abs(1 / factor - 1) <= CLOSE
    _, firsts, kinds = np.unique(np.packbits(marks, axis=0)[0], return_index=True, return_inverse=True)
    found = [what_it_is(statistic, shape, m.item(row), factor.item(row) or None) for row in firsts.tolist()]
    return [found[kind] for kind in kinds.tolist()]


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
