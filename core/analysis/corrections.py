"""An interpretation says what one point truly is, and what corrects it."""

import math
from typing import NamedTuple

from tauscope.core.analysis.results import NO_STATISTIC, Truth
from tauscope.core.stats.base import NoCorrection, PointFacts, Statistic
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.theory.covariance import Shape

CLOSE = 0.02
"""A value within this fraction of the statistic that was asked for is called close to it."""
_MOSTLY_DRIFT = 0.9
"""When drift is this share of the variance or more, it hardly matters which noise the rest is."""
_ASSUMES_FM = (
    "The correction assumes white FM: white PM, such as a counter's own noise, looks the same "
    "through this window, and this counter's floor is not known."
)


class Correction(NamedTuple):
    """A correction is a factor for the value, or the reason why there is none."""

    factor: float | None
    note: str = ""
    lacks_noise_type: bool = False
    """Only the noise type is missing, so more readings would bring a correction."""
    assumes_white_fm: bool = False
    """The factor is wrong if the noise is really the counter's own white PM."""


class Interpretation(NamedTuple):
    """`Point` explains the fields that have its names."""

    measures: str
    truth: Truth
    label: str
    correction: Correction
    approximate: bool = False


_NONE_NEEDED = Correction(1.0)
_UNTYPED = Correction(
    None, "No correction: it depends on the noise type, which can't be told here.", lacks_noise_type=True
)


def interpret(
    statistic: Statistic,
    shape: Shape,
    m: int,
    facts: PointFacts | None,
    drift_share: float,
    near_floor: bool | None,
) -> Interpretation:
    """Say what the point at the factor m is on readings of this shape.

    `facts` is None if the noise type is not identified, and `near_floor` if the counter's floor is unknown.
    """
    measures = statistic.measures(shape, m)
    if measures == statistic.key:
        correction = _for_formula_alone(statistic, facts, drift_share)
        return Interpretation(statistic.key, Truth.EXACT, statistic.name, correction)
    # Where readings share no edges, the counter's white PM looks like the oscillator's white FM.
    looks_white = facts is not None and facts.alpha == 0 and drift_share < _MOSTLY_DRIFT
    ambiguous = not shape.is_seamless and (bool(near_floor) or looks_white)
    correction = _for_window(statistic, shape, facts, drift_share, at_floor=ambiguous and bool(near_floor))
    if correction.factor is not None and ambiguous and near_floor is None:
        correction = Correction(correction.factor, _ASSUMES_FM, assumes_white_fm=True)
    approximate = ambiguous and bool(correction.note)
    if measures is not None:
        return Interpretation(measures, Truth.ANOTHER, statistic_of(measures).name, correction, approximate)
    truth, label = _inexact_truth(statistic, shape, m, correction.factor)
    return Interpretation(NO_STATISTIC, truth, label, correction, approximate)


def _for_formula_alone(statistic: Statistic, facts: PointFacts | None, drift_share: float) -> Correction:
    if statistic.formula_bias is None:
        return _NONE_NEEDED
    return _UNTYPED if facts is None else _dividing_out(statistic.formula_bias(facts), drift_share)


def _for_window(
    statistic: Statistic, shape: Shape, facts: PointFacts | None, drift_share: float, at_floor: bool
) -> Correction:
    if not shape.is_modelled:
        return _withheld("the gate is out of all proportion to the time between readings")
    if isinstance(statistic.window_bias, NoCorrection):
        return _withheld(statistic.window_bias.reason)
    if facts is None:
        return _UNTYPED
    if facts.alpha > 0:
        return _withheld("with PM noise the true value depends on a bandwidth that these readings hide")
    if at_floor:
        return _withheld(
            "this is near the counter's floor, where white PM and white FM look the same through this window"
        )
    bias = statistic.window_bias(shape, facts.m, facts.alpha)
    if bias is None:
        return _withheld(f"{statistic.name} has no fixed value for this noise")
    if statistic.formula_bias is not None:
        bias *= statistic.formula_bias(facts)
    return _dividing_out(bias, drift_share)


def _dividing_out(bias: float, drift_share: float) -> Correction:
    """Drift comes through every window unchanged, so only the rest of the variance is biased."""
    return Correction(math.sqrt(drift_share + (1 - drift_share) / bias))


def _withheld(reason: str) -> Correction:
    return Correction(None, f"No correction: {reason}.")


def _inexact_truth(statistic: Statistic, shape: Shape, m: int, factor: float | None) -> tuple[Truth, str]:
    """Class and label a point that is not exactly any statistic."""
    if factor is not None and abs(1 / factor - 1) <= CLOSE:
        return Truth.CLOSE, f"close to {statistic.estimates}"
    if shape.estimator == "pi" and shape.gate < 1:
        return Truth.DEAD_TIME, f"{statistic.estimates} with dead time"
    if shape.estimator == "pi":
        return Truth.OVERLAPPING_GATES, f"{statistic.estimates} with overlapping gates"
    if m <= statistic.identities.neither_up_to_m:
        return Truth.NEITHER, "neither ADEV nor MDEV"
    return Truth.DIFFERENT, f"not true {statistic.estimates}"
