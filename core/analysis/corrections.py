"""A point is corrected by the fitted noise: by √(the oscillator's true variance ÷ that of the readings).

Only that ratio comes from the fit. The value itself is measured, so the curve keeps what the model lacks.
"""

import math
from typing import NamedTuple

from tauscope.core.analysis.noise.averaged_gaps import GapEffect, gap_effect
from tauscope.core.analysis.noise.fitter import Fit
from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.analysis.results import NO_STATISTIC, Truth
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import Shape

CLOSE = 0.02
"""A value within this fraction of the statistic that was asked for is called close to it."""
_MOST_DOUBT_OVER_FLOOR = 0.12
"""If subtracting the floor leaves a deviation less sure than this, the point is only an upper limit."""
_MOST_DOUBT = 0.5
"""A correction for the window alone is given until it is as unsure as this."""
_MOST_PHASE_NOISE = 0.25
"""With more of the variance in PM noise, the bandwidth that the window hides would decide the true value."""
_MOST_GAP_DOUBT = 0.08
"""Averaged gaps may leave this share of the variance in doubt, which is 4 % of the deviation."""


class Correction(NamedTuple):
    """A correction has a ratio for the variance, and may have a reason not to give the result."""

    ratio: float | None
    """A ratio that is withheld still gives an upper limit."""
    withheld: str = ""
    """This sentence says why there is no corrected value."""
    doubt: float = 0.0
    """This is the variance of `ratio`."""
    model: NoiseModel | None = None
    """The ratio comes from this model. An exact point needs none."""
    subtracts_floor: bool = False
    upper_limit: bool = False

    @property
    def factor(self) -> float | None:
        """The corrected value is the plain value times this."""
        return None if self.ratio is None or self.withheld else math.sqrt(self.ratio)


def correction_for(
    statistic: Statistic, shape: Shape, m: int, fit: Fit, series: Series, near_floor: bool
) -> Correction:
    """Work out the correction at the factor m. `near_floor` says that the counter's floor is close below."""
    exact = statistic.measures(shape, m) == statistic.key
    averaged = series.is_averaged and m > 1
    linear_filter = None if statistic.no_correction else statistic.linear_filter
    if exact and (linear_filter is None or not (averaged or fit.subtracts_floor)):
        return Correction(1.0, upper_limit=near_floor)
    if not shape.is_modelled:
        return _none("the gate is out of all proportion to the time between readings", near_floor)
    if linear_filter is None:
        return _none(statistic.no_correction or f"{statistic.name} has no model", near_floor)
    if fit.model is None or not (expected := fit.model.expectation(linear_filter, m)).read > 0:
        return _none("the readings show no noise to fit", near_floor)
    gaps = gap_effect(fit.model, series, linear_filter, m) if averaged else GapEffect(0.0, 0.0)
    ratio = expected.true / expected.read / (1 + gaps.added)
    found = Correction(
        ratio,
        doubt=expected.doubt / (1 + gaps.added) ** 2 + (ratio * gaps.doubt / 2) ** 2,
        model=fit.model,
        subtracts_floor=fit.subtracts_floor,
        upper_limit=near_floor and not fit.subtracts_floor,
    )
    unsure = math.sqrt(expected.doubt) * expected.read / (2 * expected.true) if expected.true else math.inf
    if gaps.doubt > _MOST_GAP_DOUBT:
        # The gaps may have added nothing, so an upper limit takes nothing off for them.
        found = found._replace(ratio=expected.true / expected.read, doubt=expected.doubt)
        reason = "with this noise, what averaging over the gaps adds depends on where they fall"
    elif fit.subtracts_floor and near_floor and unsure > _MOST_DOUBT_OVER_FLOOR:
        found = found._replace(upper_limit=True)
        reason = "too little is left above the measured floor, so this is an upper limit"
    elif found.upper_limit and not (exact or shape.is_seamless):
        reason = (
            "this is near the counter's floor, where white PM and white FM look the same through this window"
        )
    elif not exact and expected.phase_noise > _MOST_PHASE_NOISE * (expected.read - expected.floor):
        reason = "with PM noise the true value depends on a bandwidth that these readings hide"
    elif unsure > _MOST_DOUBT:
        reason = "the fit can't tell how much of this is the window's doing"
    else:
        return found
    return found._replace(withheld=f"No correction: {reason}.")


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
