"""The noise levels h_α and a drift are fitted to the measured curves, through the record's own window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tauscope.core.analysis.results import NOISE_NAMES, Analysis, Point
from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Record, Window
from tauscope.core.stats.expected import drift_response, response
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.power_law import ALPHAS
from tauscope.core.units import SECONDS_PER_DAY

FEWEST_TAUS = 4
"""With fewer τ, almost any mix of the noises would fit."""
_SUBSCRIPTS = str.maketrans("-012", "₋₀₁₂")
_WORTH_KEEPING = 6.0
"""A term stays only if leaving it out raises χ² by this much."""
_MOST_EDF = 20_000.0
"""No point is trusted beyond 0.5 %, or the first τ of a long run would outvote all the others."""
_ROUGH_ABOVE = 3
"""Points that lie so many standard errors from the fit, rms, show something that the model lacks."""
_SMALLEST_VALUE = 1e-100
"""The weight of a smaller value would overflow."""
_LEAST_STEP = 1.5
"""Points whose m are closer than this ratio repeat each other."""
_REWEIGHTINGS = 12
"""The weights depend on the fit, and have settled after so many rounds."""
_TREND_READINGS = 4096
"""About so many readings are enough to find the sign of a drift that the curves show."""


@dataclass(frozen=True)
class NoiseFit:
    """A fit is the one-sided S_y(f) = Σ h[α] f^α, and a steady drift. A term that is not called for is 0.

    `bandwidth_hz` is the cut-off f_H that the PM levels assume where the window sets none. `misfit` is the
    rms distance of the points from the fit, in standard errors, and is near 1 when the model suits them.
    `text` gives the fit in words.
    """

    h: Mapping[int, float]
    drift_per_s: float
    bandwidth_hz: float
    misfit: float
    text: str

    def deviation(self, stat: str, window: Window, m: int) -> float | None:
        """Return what `stat` would be at m on readings through `window`, or None if the model can't say.

        Its square is Σ h[α]·response(stat, window, m, α), plus the drift's: D²τ²/2 in the Allan family.
        """
        levels = [*self.h.values(), self.drift_per_s**2]
        responses = _responses(stat, window, m, tuple(self.h), self.bandwidth_hz)
        used = [(level, each) for level, each in zip(levels, responses, strict=True) if level]
        if any(each is None for _, each in used):
            return None
        return math.sqrt(sum(level * (each or 0.0) for level, each in used))


def _responses(
    stat: str, window: Window, m: int, alphas: tuple[int, ...], bandwidth_hz: float
) -> list[float | None]:
    noises = [response(stat, window, m, alpha, bandwidth_hz=bandwidth_hz) for alpha in alphas]
    return [*noises, drift_response(statistic_of(stat), window.period_s, m)]


def fit_noise(analysis: Analysis) -> NoiseFit:
    """Fit σ²(τ) = Σ h_α·response(α) + D²τ²/2 to the curves, by non-negative least squares.

    The Allan, Hadamard and parabolic curves take part.

    Each point is weighted by its degrees of freedom and the fitted variance; weights from the measured
    variance would favour the points that happen to be low.
    """
    window, points = analysis.record.window, _usable_points(analysis)
    if len({point.m for _, point in points}) < FEWEST_TAUS:
        raise InputError(
            f"A noise fit needs an Allan, Hadamard or parabolic curve with {FEWEST_TAUS} or more τ: "
            "take more readings, or add OADEV or MDEV."
        )
    bandwidth_hz, sees_pm = 0.5 / min(window.gate_s, window.period_s), Shape.of(window).is_seamless
    alphas = ALPHAS if sees_pm else tuple(alpha for alpha in ALPHAS if alpha <= 0)
    design = np.array([_responses(stat, window, p.m, alphas, bandwidth_hz) for stat, p in points], float)
    measured = np.array([point.value**2 for _, point in points])
    # The curves come from the same readings, so together they are no surer than one.
    curves = len({stat for stat, _ in points})
    edf = np.array([min(point.edf or 1.0, _MOST_EDF) for _, point in points])
    levels, chi_squared = _simplest_fit(design / measured[:, None], edf / curves)
    h = dict.fromkeys(ALPHAS, 0.0) | dict(zip(alphas, levels[:-1].tolist(), strict=True))
    drift_per_s = math.copysign(math.sqrt(levels[-1]), _trend(analysis.record)) if levels[-1] else 0.0
    misfit = math.sqrt(chi_squared * curves / len(points))
    names = ", ".join(dict.fromkeys(statistic_of(stat).name for stat, _ in points))
    text = f"Fit to {names}: {_terms_text(h, drift_per_s)}."
    if (h[2] or h[1]) and window.estimator == "pi":
        text += f" The PM levels assume a bandwidth of {bandwidth_hz:.4g} Hz."
    if h[0] and not sees_pm:
        text += " Through this window PM noise looks like white FM, so h₀ includes it."
    if misfit > _ROUGH_ABOVE:
        text += " Power laws and drift describe this curve only roughly."
    return NoiseFit(h, drift_per_s, bandwidth_hz, misfit, text)


def _usable_points(analysis: Analysis) -> list[tuple[str, Point]]:
    """Take about one point an octave from each curve whose filter differences its averages."""
    points: list[tuple[str, Point]] = []
    for curve in analysis.curves:
        linear_filter, last_m = statistic_of(curve.stat).linear_filter, 0
        if linear_filter is None or linear_filter.order == 0:
            continue
        for point in curve.points:
            if point.edf and point.value > _SMALLEST_VALUE and point.m >= _LEAST_STEP * last_m:
                points.append((curve.stat, point))
                last_m = point.m
    return points


def _simplest_fit(design: Floats, edf: Floats) -> tuple[Floats, float]:
    """Fit every term, then drop the least needed one for as long as the fit is hardly worse."""
    levels, chi_squared = _solve(design, edf)
    while len(used := np.flatnonzero(levels)) > 1:
        columns = np.arange(levels.size)
        trials = [_solve(np.where((levels > 0) & (columns != dropped), design, 0.0), edf) for dropped in used]
        simpler, worse = min(trials, key=lambda trial: trial[1])
        if worse - chi_squared > _WORTH_KEEPING:
            break
        levels, chi_squared = simpler, worse
    return levels, chi_squared


def _solve(design: Floats, edf: Floats) -> tuple[Floats, float]:
    """Find the levels that bring `design @ levels` nearest to 1, and the χ² likelihood's deviance there."""
    from scipy.optimize import nnls  # This is slow to import, and a fit is seldom asked for.

    scales = np.where(design.any(axis=0), design.max(axis=0), 1.0)
    design, fitted, levels = design / scales, np.ones(edf.size), np.zeros(scales.size)
    for _ in range(_REWEIGHTINGS):
        weights = np.sqrt(edf) / fitted
        levels = nnls(design * weights[:, None], weights, maxiter=200)[0]
        fitted = np.maximum(design @ levels, 1e-30)
    return levels / scales, float((edf * (1 / fitted + np.log(fitted) - 1)).sum())


def _trend(record: Record) -> float:
    """Return a number with the sign of the drift, which a variance has lost."""
    stride = 1 + record.values.size // _TREND_READINGS
    sample = record.values[::stride]
    slots = np.flatnonzero(~np.isnan(sample))
    degree = 2 if record.is_phase else 1
    return float(np.polyfit(slots / sample.size, sample[slots], degree)[0]) if slots.size > degree else 1.0


def _terms_text(h: Mapping[int, float], drift_per_s: float) -> str:
    terms = [
        f"{NOISE_NAMES[alpha]} h{str(alpha).translate(_SUBSCRIPTS)} = {level:.3g}"
        for alpha, level in h.items()
        if level
    ]
    if drift_per_s:
        terms.append(f"drift {drift_per_s:.3g}/s ({drift_per_s * SECONDS_PER_DAY:.3g}/day)")
    return ", ".join(terms)
