"""Correction of each point by the fitted noise: by √(the oscillator's true variance ÷ that of the readings).

Only that ratio comes from the fit. The value itself is measured, so the curve keeps what the model lacks.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.analysis.noise.fitter import ModelFit
from tauscope.core.analysis.noise.model import Expectation, NoiseModel, mixed_degrees
from tauscope.core.analysis.results import NO_STATISTIC, Truth
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.components import WHITE_FM, PowerLaw
from tauscope.core.theory.covariance import PLAIN, Shape
from tauscope.core.theory.linear_filter import LinearFilter, plain_differences

Flags = NDArray[np.bool_]

CLOSE = 0.02  # A value within this fraction of the statistic that was asked for is called close to it.
_MOST_DOUBT_OVER_FLOOR = 0.12  # Less sure than this after subtracting the floor, a point is an upper limit.
_MOST_UNSEEN = 0.35  # If the floor's scatter hides more of the deviation, the fit only extrapolates.
_MOST_DOUBT = 0.5  # Largest relative uncertainty of a correction for the window alone.
_MOST_PHASE_NOISE = 0.25  # With more PM in the variance, a bandwidth that the window hides decides the truth.
_MOST_GAP_DOUBT = 0.08  # Share of the variance that averaged gaps may leave in doubt: 4 % of the deviation.
_MEAN_DEVIANCE = 1.0  # Mean deviance of a point from a fit that is right.
_UPPER_LIMIT_SIGMAS = 2.0  # Standard errors by which an upper limit allows the fit and the floor to be out.
_SPREAD = np.arange(2048) * (5**0.5 - 1) / 2 % 1
"""Shares of the run at which averages are sampled. The golden ratio is in step with no pattern of gaps."""
_LONGEST_BURST = 32  # Regular gaps look even in a long average, so their length is judged in one this short.


class PlainValues(NamedTuple):
    """What the plain formula gave, in the statistic's unit, with an item for each point."""

    m: Integers
    value: Floats
    terms: Integers
    near_floor: Flags  # Whether the counter's floor is known to be close under the value.

    def only(self, chosen: Flags | Integers) -> "PlainValues":
        """Return the same for some of the points."""
        return PlainValues(self.m[chosen], self.value[chosen], self.terms[chosen], self.near_floor[chosen])


class Corrections(NamedTuple):
    """Each point's ratio for its variance, and any reason to withhold it. NaN is undefined."""

    ratio: Floats  # One that is withheld still gives an upper limit.
    withheld: NDArray[np.object_]  # Why there is no corrected value, or "".
    doubt: Floats  # Variance of `ratio`.
    degrees: Floats  # Of the filter on the fitted mix of noises. An exact point needs no fit.
    least_floor: Floats  # Lower bound on the variance of a subtracted floor, in the statistic's unit.
    upper_limit: Flags

    @property
    def factor(self) -> Floats:
        """The ratio of the corrected value to the plain value."""
        return np.where(self.withheld.astype(bool), np.nan, np.sqrt(self.ratio))

    def upper_bound(self, value: Floats, high: Floats) -> Floats:
        """Return the most that the oscillator can have, where the floor leaves no corrected value."""
        fitted = high**2 * self.ratio + value**2 * _UPPER_LIMIT_SIGMAS * np.sqrt(self.doubt)
        # The floor can hide a hump from the fit, so the bound is never below what plain subtraction leaves.
        bound = np.sqrt(np.maximum(fitted, np.nan_to_num(high**2 - self.least_floor)))
        return np.where(self.upper_limit & self.withheld.astype(bool), bound, np.nan)


def corrections_for(
    statistic: Statistic, shape: Shape, plain: PlainValues, fit: ModelFit, series: Series
) -> Corrections:
    """Work out the correction of each point. None depends on the other points."""
    linear_filter = None if statistic.no_correction else statistic.linear_filter
    exact_at_1, exact_beyond = (statistic.measures(shape, m) == statistic.key for m in (1, 2))
    exact = needs_no_correction = np.where(plain.m == 1, exact_at_1, exact_beyond)
    if linear_filter is not None:
        needs_no_correction = exact & ((plain.m == 1) | (not series.is_averaged)) & (not fit.subtracts_floor)
    if not shape.is_modelled:
        reason = "the gate is out of all proportion to the time between readings"
    elif linear_filter is None:
        reason = statistic.no_correction or f"{statistic.name} has no model"
    else:
        reason = "the readings show no noise to fit"
    size = plain.m.size
    found = Corrections(
        ratio=np.where(needs_no_correction, 1.0, np.nan),
        withheld=_sentences({reason: ~needs_no_correction}),
        doubt=np.zeros(size),
        degrees=np.full(size, np.nan),
        least_floor=np.full(size, np.nan),
        upper_limit=plain.near_floor.copy(),
    )
    rows = np.flatnonzero(~needs_no_correction & (plain.value > 0))
    if rows.size and shape.is_modelled and linear_filter is not None and (model := fit.model):
        expected = model.expectation(linear_filter, plain.m[rows])
        if (has_noise := expected.read != 0).any():
            rows = rows[has_noise]
            expected = Expectation(*(each[has_noise] for each in expected))
            some = plain.only(rows)
            floor_unit = None
            if fit.subtracts_floor:
                units = [statistic.unit_factor(m, model.period_s) for m in some.m.tolist()]
                floor_unit = np.square(units)
            fitted = _from_fit(model, linear_filter, series, shape, some, expected, exact[rows], floor_unit)
            for column, values in zip(found, fitted, strict=True):
                column[rows] = values
    return found


def _from_fit(
    model: NoiseModel,
    linear_filter: LinearFilter,
    series: Series,
    shape: Shape,
    plain: PlainValues,
    expected: Expectation,
    exact: Flags,
    floor_unit: Floats | None,
) -> Corrections:
    """Correct by the model. With a subtracted floor, `floor_unit` gives variances the statistic's unit."""
    size = plain.m.size
    added, gap_doubt = np.zeros((2, size))
    for row in np.flatnonzero(plain.m > 1).tolist() if series.is_averaged else ():
        read = expected.read.item(row)
        added[row], gap_doubt[row] = _gap_effect(model, series, linear_filter, plain.m.item(row), read)
    # Gaps whose effect is in doubt may have added nothing, so an upper limit takes nothing off for them.
    gaps_in_doubt = gap_doubt > _MOST_GAP_DOUBT
    with_gaps = np.where(gaps_in_doubt, 1.0, 1 + added)
    degrees = np.full(size, np.nan)
    independent = plain.terms.astype(np.float64)
    if linear_filter.order:
        shares = expected.parts / expected.read[:, None]
        degrees = independent = mixed_degrees(model, linear_filter, plain.m, plain.terms, shares)
    if floor_unit is None:
        ratio = expected.true / expected.read
        doubt = expected.doubt
        least_floor = np.full(size, np.nan)
    else:
        ratio, doubt = _with_floor(expected, plain.value**2 / floor_unit / with_gaps, independent)
        least_floor = np.maximum(0.0, expected.floor - _UPPER_LIMIT_SIGMAS * expected.floor_error)
        least_floor *= floor_unit
    relative_u = np.divide(np.sqrt(doubt), 2 * ratio, out=np.full(size, np.inf), where=ratio != 0)
    above = expected.read - expected.floor
    unseen = expected.floor / np.sqrt(2 * independent) > _MOST_UNSEEN * above
    upper_limit = plain.near_floor & ((floor_unit is None) | (relative_u > _MOST_DOUBT_OVER_FLOOR) | unseen)
    under_floor = upper_limit & (floor_unit is not None)
    looks_like_fm = upper_limit & ~exact & (not shape.is_seamless)
    has_pm = ~exact & _is_phase_noise(expected)
    reasons = {
        "with this noise, what averaging over the gaps adds depends on where they fall": gaps_in_doubt,
        "too little is left above the measured floor, so this is an upper limit": under_floor,
        "this is near the counter's floor, where white PM and white FM look the same through this "
        "window": looks_like_fm,
        "with PM noise the true value depends on a bandwidth that these readings hide": has_pm,
        "the fit can't tell how much of this is the window's doing": relative_u > _MOST_DOUBT,
    }
    doubt = (doubt + (ratio * np.minimum(gap_doubt, _MOST_GAP_DOUBT) / 2) ** 2) / with_gaps**2
    return Corrections(ratio / with_gaps, _sentences(reasons), doubt, degrees, least_floor, upper_limit)


def phase_noise_share(fit: ModelFit | None, statistic: Statistic, m: int) -> float:
    """Return the share of the variance at m that is PM noise, if it is too much for a correction, or 0.

    A floor that is subtracted doesn't count.
    """
    if fit is None or fit.model is None or statistic.linear_filter is None:
        return 0.0
    expected = fit.model.expectation(statistic.linear_filter, [m])
    return float(expected.phase_noise[0] / expected.read[0]) if _is_phase_noise(expected)[0] else 0.0


def _is_phase_noise(expected: Expectation) -> Flags:
    return expected.phase_noise > _MOST_PHASE_NOISE * np.maximum(0.0, expected.read - expected.floor)


def _sentences(reasons: dict[str, Flags]) -> NDArray[np.object_]:
    """Give each point the first of the reasons that holds for it, or an empty text."""
    texts = np.array(["", *(f"No correction: {reason}." for reason in reasons)], object)
    return np.asarray(texts[np.select(list(reasons.values()), list(range(1, texts.size)), 0)])


def _with_floor(expected: Expectation, variance: Floats, degrees: Floats) -> tuple[Floats, Floats]:
    """Return the ratio for a measured `variance` that includes the floor, and the ratio's own variance.

    The fit's ratio is the surer, as long as the fit is right. The further the point is from the fit, the
    more the floor is simply subtracted from it, which holds for any noise.
    """
    ratio = expected.true / expected.read
    share = variance / expected.read
    above = expected.read - expected.floor
    with np.errstate(all="ignore"):  # The points where this fails keep the fit's ratio.
        deviance = degrees * (share - np.log(share) - 1)
        weight = 1 - _MEAN_DEVIANCE / deviance
        for_window = expected.true / above
        subtracted = for_window * np.maximum(0.0, 1 - expected.floor / variance)
        # What is left scatters by as much as the whole did.
        doubt = 2 / degrees * (for_window**2 - subtracted**2)
        disagrees = (share > 0) & (deviance > _MEAN_DEVIANCE) & (above > 0)
        ratio = np.where(disagrees, ratio + weight * (subtracted - ratio), ratio)
        return ratio, np.where(disagrees, expected.doubt + weight * doubt, expected.doubt)


def classify_points(
    statistic: Statistic, shape: Shape, m: Integers, factor: Floats
) -> list[tuple[str, Truth, str]]:
    """Return `classify_point` for each point, asking only once for each kind of point."""
    with np.errstate(divide="ignore"):
        marks = m == 1, m <= statistic.identities.neither_up_to_m, np.abs(1 / factor - 1) <= CLOSE
    _, firsts, kinds = np.unique(np.packbits(marks, axis=0)[0], return_index=True, return_inverse=True)
    found = [classify_point(statistic, shape, m.item(i), factor.item(i) or None) for i in firsts.tolist()]
    return [found[kind] for kind in kinds.tolist()]


def classify_point(
    statistic: Statistic, shape: Shape, m: int, factor: float | None
) -> tuple[str, Truth, str]:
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


def _gap_effect(
    model: NoiseModel, series: Series, linear_filter: LinearFilter, m: int, read: float
) -> tuple[float, float]:
    """Estimate the share that averaging over gaps adds to the variance `read`, and that share's uncertainty.

    A missing reading is not the mean of those that stand for it. The error depends on where the gaps fall.
    """
    starts = (_SPREAD * (series.points - m)).astype(np.int64)
    every = np.asarray(series.lost(starts, starts + m), dtype=np.float64)
    lost = every[~series.spoiled(starts, starts + m)]
    if not (lost.any() and read > 0):
        return 0.0, 0.0
    touched = np.asarray(series.lost(starts, starts + min(m, _LONGEST_BURST)), dtype=np.float64)
    in_a_row = max(float(n.var() / n.mean()) for n in (lost, touched[touched <= m / 2]) if n.any())
    if series.is_phase:
        # A missing point loses two steps. The line across it is out by the phase's own wander, and that
        # error goes with the terms' own values while τ is not much longer than the gap.
        span = max(1, round(in_a_row - 1))
        across, whole = (model.expectation(plain_differences(1), [span, m]).read * [span**2, m**2]).tolist()
        return 0.0, float(every[every < m].mean()) / m * (across / whole + span / m)
    # Each missing reading is out by the spread within its average. This is exact for white noise.
    mean = plain_differences(order=0)
    within = [
        level * (each.variance(mean, model.shape, 1) - each.variance(mean, model.shape, m)) * m / (m - 1)
        for each, level in zip(model.components, model.levels.tolist(), strict=True)
    ]
    is_white = [isinstance(each, PowerLaw) and each.alpha == 0 for each in model.components]
    white = sum(compress(within, is_white))
    passed = WHITE_FM.variance(linear_filter, PLAIN, m) / WHITE_FM.variance(mean, PLAIN, 1)
    share = float((lost / (m - lost)).mean()) * passed / read
    return share * sum(within), share * (sum(within) - white) * max(1.0, in_a_row)
