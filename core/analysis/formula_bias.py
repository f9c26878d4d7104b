"""Correction of a biased formula, such as MTOT's, to the statistic that it estimates, such as MDEV.

The fitted noise gives the formula's expected value and its target's, both on these readings. Their ratio
turns each value into an estimate of the target, which is then corrected and bounded as the target would be.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.corrections import classify_point
from tauscope.core.analysis.noise.model import NoiseModel, mixed_degrees
from tauscope.core.analysis.points import CurveMaker
from tauscope.core.analysis.results import Curve, Point, Truth, with_note
from tauscope.core.progress import Progress, part_of
from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import Edf, FormulaBias, PointFacts, Statistic
from tauscope.core.stats.confidence import degrees_of_freedom, interval
from tauscope.core.stats.deviations import drift_response
from tauscope.core.stats.sums.base import BLOCK, Measured, OwnRatio, blocks
from tauscope.core.theory.covariance import PLAIN, Shape

_RATIOS_MODELLED = 8  # Factors at which a window's effect on a record's own ratio is taken. It varies slowly.
_DISAGREEMENT_WORTH_SAYING = 0.1  # By chance alone, a record's own ratio and the fit may be this far apart.
_RATIO_SHARE = 0.9  # The share of the corrections' time that a record's own ratio takes.


class _Expected(NamedTuple):
    """Ratios of variances that the fitted noise gives at one m."""

    bias_as_read: float  # The formula's over its target's, on these readings.
    bias_if_perfect: float  # The same for the oscillator alone, measured perfectly.
    window: float  # The formula's for the oscillator alone, over the formula's on these readings.


def curve_without_bias(
    maker: CurveMaker,
    statistic: Statistic,
    bias: FormulaBias,
    measured: Mapping[int, Measured],
    progress: Progress,
) -> Curve:
    """Make the curve of a biased formula: `value` is the formula, and `corrected` estimates its target."""
    if not measured:
        return maker.curve(statistic, measured, progress)
    own = bias.own_ratio(maker.store, part_of(progress, 0, _RATIO_SHARE)) if bias.own_ratio else None
    modelled = list(own.factors[:: math.ceil(len(own.factors) / _RATIOS_MODELLED)]) if own else []
    cancel_check = part_of(progress, _RATIO_SHARE, _RATIO_SHARE)
    expected = _expect(maker.fit.model, bias, [*measured, *modelled], cancel_check)
    nearest = {bias.target.factors.nearest(statistic.tau_s(m, 1.0)): m for m in measured}

    def edf(facts: PointFacts) -> Edf | None:
        return statistic.edf(facts._replace(m=nearest[facts.m])) if statistic.edf else None

    scaled = {m: (value / math.sqrt(expected[m].bias_as_read), n) for m, (value, n) in measured.items()}
    unbiased = {k: scaled[m] for k, m in nearest.items()}
    target = replace(bias.target, name=bias.corrected_name, edf=edf)
    as_target = maker.curve(target, unbiased, part_of(progress, _RATIO_SHARE, 1))

    # Labels compare the plain value with the same formula on perfect readings, and not with its target.
    raw = replace(statistic, estimates=f"raw {statistic.name}")
    points = []
    poorly_suited = 0
    ratio = own and own.ratio
    if ratio:  # Take the window and the measured floor out of the record's own ratio.
        at = [expected[m] for m in modelled]
        ratio *= sum(1 / each.bias_if_perfect for each in at) / sum(1 / each.bias_as_read for each in at)
    for m, point in zip(measured, _for_mixed_noise(maker, target, as_target.points), strict=True):
        point = _as_measured(point, raw, maker.record, m, expected[m])
        if bias.own_ratio:
            point, is_poor = _by_own_ratio(point, bias, ratio and ratio * expected[m].bias_if_perfect)
            poorly_suited += is_poor
        points.append(point)
    summary = _bias_summary(statistic, bias, own, points, poorly_suited)
    summary = " ".join(filter(None, (summary, *_window_summary(maker, points, as_target))))
    return Curve(statistic.key, tuple(points), summary, _explanation(statistic, bias, as_target))


def _expect(
    model: NoiseModel | None, bias: FormulaBias, factors: Sequence[int], cancel_check: Progress
) -> dict[int, _Expected]:
    """Return the ratios at each factor. Readings that show no noise to fit are taken as white FM."""
    lags = bias.lag_weights(max(factors))[0].size
    white = -np.arange(float(lags))
    read, perfect = _covariances(model, bias.target, lags, cancel_check) if model else (white, white)
    expected = {}
    for m in dict.fromkeys(factors):
        weights = np.array(bias.lag_weights(m))
        sums = np.array([np.einsum("ij,j", weights, each[: weights.shape[1]]) for each in (read, perfect)])
        usable = (sums > 0).all(axis=1, keepdims=True)
        as_read, if_perfect = np.where(usable, sums, np.einsum("ij,j", weights, white[: weights.shape[1]]))
        window = float(if_perfect[0] / as_read[0]) if usable.all() else 0.0
        expected[m] = _Expected(float(as_read[0] / as_read[1]), float(if_perfect[0] / if_perfect[1]), window)
        cancel_check(0.0)
    return expected


def _covariances(
    model: NoiseModel, target: Statistic, lags: int, cancel_check: Progress
) -> tuple[Floats, Floats]:
    """Tabulate the phase's generalised autocovariance, as read and for the oscillator measured perfectly."""
    read, perfect = np.zeros((2, lags))
    parts = list(zip(model.components, model.levels.tolist(), model.is_floor, strict=True))
    # A statistic that ignores drift would only lose digits to it.
    drift = model.drift if drift_response(target, 1.0, 1) else 0.0
    for block in blocks(range(lags), BLOCK):
        here = slice(block.start, block.stop)
        apart = np.arange(block.start, block.stop, dtype=float)
        read[here] = perfect[here] = (drift * apart**2) ** 2 / 24
        for each, level, is_floor in parts:
            if level:
                read[here] += level * each.phase_covariance(model.shape, apart)
            if level and not is_floor:
                perfect[here] += level * each.phase_covariance(PLAIN, apart)
        cancel_check(0.0)
    return read, perfect


def _for_mixed_noise(maker: CurveMaker, target: Statistic, points: Sequence[Point]) -> list[Point]:
    """Widen each corrected interval where the fitted mix scatters more than the point's one noise type.

    A strong line can pass for PM noise at long τ, whose interval is several times too narrow.
    """
    model = maker.fit.model
    linear_filter = target.linear_filter
    widened = list(points)
    if model is None or linear_filter is None:
        return widened
    factors, terms = np.array([(point.m, point.n) for point in points], np.int64).T
    expected = model.expectation(linear_filter, factors)
    rows = np.flatnonzero((expected.read > 0) & [bool(point.corrected) for point in points])
    if not rows.size:
        return widened
    shares = expected.parts[rows] / expected.read[rows, None]
    degrees = mixed_degrees(model, linear_filter, factors[rows], terms[rows], shares)
    for row, mixed in zip(rows.tolist(), degrees.tolist(), strict=True):
        point = points[row]
        value, low, high = point.best
        if point.edf and point.alpha is not None and low and high:
            pure = degrees_of_freedom(linear_filter.at(point.m), model.shape, point.m, point.alpha, point.n)
            ends = (low, high, *interval(value, max(1.0, point.edf * mixed / pure), maker.confidence))
            widened[row] = replace(point, corrected_low=min(ends), corrected_high=max(ends))
    return widened


def _as_measured(point: Point, raw: Statistic, record: Record, m: int, expected: _Expected) -> Point:
    """Put the plain formula's own value, τ and label on a point that was made as one of its target."""
    window = math.sqrt(expected.window) if point.corrected is not None and expected.window else None
    measures, truth, label = classify_point(raw, Shape.of(record.window), m, window)
    own_labels = {Truth.EXACT: raw.estimates, Truth.DIFFERENT: f"{raw.estimates}, biased by the window"}
    bias = math.sqrt(expected.bias_as_read)
    return replace(
        point,
        m=m,
        tau_s=raw.tau_s(m, record.tau0_s),
        value=point.value * bias,
        low=point.low and point.low * bias,
        high=point.high and point.high * bias,
        measures=measures,
        truth=truth,
        label=own_labels.get(truth, label),
    )


def _by_own_ratio(point: Point, bias: FormulaBias, over_fit: float | None) -> tuple[Point, bool]:
    """Correct by the record's own ratio, which is `over_fit` times what the fit would use at this point.

    That ratio is noisy, and suits only the τ that it was taken over. So the interval holds the fit's too.
    Return the point, and whether the ratio suits it poorly.
    """
    if point.corrected is None:
        return point, False
    if over_fit is None:
        note = f"No correction: the readings are too few or too steady for {bias.corrected_name}'s ratio."
        bare = replace(point, corrected=None, corrected_low=None, corrected_high=None, floor_subtracted=False)
        return with_note(bare, note), False
    factor = math.sqrt(over_fit)
    point = replace(
        point,
        corrected=point.corrected * factor,
        corrected_low=point.corrected_low and point.corrected_low * min(1.0, factor),
        corrected_high=point.corrected_high and point.corrected_high * max(1.0, factor),
    )
    if abs(1 / factor - 1) <= _DISAGREEMENT_WORTH_SAYING:
        return point, False
    where = f"{abs(1 / factor - 1) * 100:.0f} % {'lower' if factor > 1 else 'higher'}"
    note = f"The fitted noise puts {bias.target.estimates} {where}."
    return with_note(replace(point, approximate=True), "R suits this τ poorly.", note), True


def _bias_summary(
    statistic: Statistic, bias: FormulaBias, own: OwnRatio | None, points: Sequence[Point], poorly_suited: int
) -> str:
    """Say which of the two curves the best estimates are."""
    if all(point.corrected is None for point in points):
        return f"The bias of {statistic.name} is not removed." if points[0].upper_bound is None else ""
    shown = f"This is {bias.corrected_name}, an estimate of {bias.target.estimates}"
    if not own:
        return f"{shown}."
    total = len(own.factors) + own.left_out
    thinned = f", thinned to {len(own.factors)} of its {total} ratios" if own.left_out else ""
    poor = f" R suits {poorly_suited} of {len(points)} points poorly." if poorly_suited else ""
    return f"{shown}, with R = {own.ratio:.4g}{thinned}.{poor}"


def _window_summary(maker: CurveMaker, points: Sequence[Point], as_target: Curve) -> tuple[str, str]:
    """Say what the window or the floor does to the curve, and what gaps do."""
    record = maker.record
    series = maker.store.series
    is_plain = Shape.of(record.window).is_plain and (record.is_phase or not record.window.assumed)
    has_floor = any(point.upper_limit or point.floor_subtracted for point in points)
    of_window = "" if is_plain and not (has_floor or series.is_averaged) else as_target.summary
    has_gaps = series.breaks is not None and not series.is_averaged
    return of_window, "Only whole windows between the gaps are used." if has_gaps else ""


def _explanation(statistic: Statistic, bias: FormulaBias, as_target: Curve) -> str:
    how = "The bias is worked out for the fitted noise of this run, and removed."
    if bias.own_ratio:
        how = (
            f"{bias.corrected_name} multiplies its variance by R, one ratio that this run gives at long τ. "
            f"The interval also holds what the fitted noise gives. At short τ, use {bias.target.name}."
        )
    raw = f"raw {statistic.name}, which is a biased estimate of {bias.target.estimates}"
    return f"The value as measured is {raw}. {how} With the bias set aside: {as_target.explanation}"
