"""A fit of the noise levels h_α and a drift to the measured curves, through the record's own window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tauscope.core.analysis.results import NOISE_NAMES, STAT_NAMES, Analysis, Point
from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Record, Window
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.linear_filter import DEFINITIONS
from tauscope.core.theory.response import drift_response, response

FEWEST_TAUS = 4
_ALPHAS = (2, 1, 0, -1, -2)
_SUBSCRIPTS = str.maketrans("-012", "₋₀₁₂")
_WORTH_KEEPING = 6.0
"""A term stays only if leaving it out raises χ² by this much."""
_MOST_EDF = 20_000.0
"""No point is trusted beyond 0.5 %, or the first τ of a long run would outvote all the others."""


@dataclass(frozen=True)
class NoiseFit:
    """S_y(f) = Σ h_α f^α, one-sided, and a steady drift. A term that the curves don't call for is 0."""

    h: Mapping[int, float]
    drift_per_s: float
    bandwidth_hz: float
    """The cut-off f_H that the PM levels assume where the window sets none."""
    misfit: float
    """The rms distance of the points from the fit, in standard errors: near 1 when the model suits them."""
    text: str

    def deviation(self, stat: str, window: Window, m: int) -> float | None:
        """What `stat` would be at m on readings through `window`; None where the model gives no value."""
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
    return [*noises, drift_response(stat, window.period_s, m)]


def fit_noise(analysis: Analysis) -> NoiseFit:
    """Non-negative least squares on the variances of the Allan, Hadamard and parabolic curves.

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
    alphas = _ALPHAS if sees_pm else _ALPHAS[2:]
    design = np.array([_responses(stat, window, p.m, alphas, bandwidth_hz) for stat, p in points], float)
    measured = np.array([point.value**2 for _, point in points])
    # The curves come from the same readings, so together they are no surer than one.
    curves = len({stat for stat, _ in points})
    edf = np.array([min(point.edf or 1.0, _MOST_EDF) for _, point in points])
    levels, chi_squared = _select(design / measured[:, None], edf / curves)
    h = dict.fromkeys(_ALPHAS, 0.0) | dict(zip(alphas, levels[:-1].tolist(), strict=True))
    drift_per_s = math.copysign(math.sqrt(levels[-1]), _trend(analysis.record)) if levels[-1] else 0.0
    misfit = math.sqrt(chi_squared * curves / len(points))
    names = ", ".join(dict.fromkeys(STAT_NAMES[stat] for stat, _ in points))
    text = f"Fit to {names}: {_terms_text(h, drift_per_s)}."
    if (h[2] or h[1]) and window.estimator == "pi":
        text += f" The PM levels assume a bandwidth of {bandwidth_hz:.4g} Hz."
    if h[0] and not sees_pm:
        text += " Through this window PM noise looks like white FM, so h₀ includes it."
    if misfit > 3:
        text += " Power laws and drift describe this curve only roughly."
    return NoiseFit(h, drift_per_s, bandwidth_hz, misfit, text)


def _usable_points(analysis: Analysis) -> list[tuple[str, Point]]:
    """About one point an octave from each curve: closer ones repeat each other."""
    points: list[tuple[str, Point]] = []
    for curve in analysis.curves:
        last_m = 0
        for point in curve.points if DEFINITIONS[curve.stat].order else ():
            if point.edf and point.value > 1e-100 and point.m >= 1.5 * last_m:
                points.append((curve.stat, point))
                last_m = point.m
    return points


def _select(design: Floats, edf: Floats) -> tuple[Floats, float]:
    """Fits every term, then drops the least needed one for as long as the fit is hardly worse."""
    levels, chi_squared = _solve(design, edf)
    while len(used := np.flatnonzero(levels)) > 1:
        columns = np.arange(levels.size)
        trials = [_solve(design * ((levels > 0) & (columns != dropped)), edf) for dropped in used]
        simpler, worse = min(trials, key=lambda trial: trial[1])
        if worse - chi_squared > _WORTH_KEEPING:
            break
        levels, chi_squared = simpler, worse
    return levels, chi_squared


def _solve(design: Floats, edf: Floats) -> tuple[Floats, float]:
    """The levels that bring `design @ levels` nearest to 1, and the χ² likelihood's deviance there."""
    from scipy.optimize import nnls  # Slow to import, and a fit is seldom asked for.

    scales = np.where(design.any(axis=0), design.max(axis=0), 1.0)
    design, fitted, levels = design / scales, np.ones(edf.size), np.zeros(scales.size)
    for _ in range(12):
        weights = np.sqrt(edf) / fitted
        levels = nnls(design * weights[:, None], weights, maxiter=200)[0]
        fitted = np.maximum(design @ levels, 1e-30)
    return levels / scales, float((edf * (1 / fitted + np.log(fitted) - 1)).sum())


def _trend(record: Record) -> float:
    """A number with the sign of the drift, which a variance has lost."""
    stride = 1 + record.values.size // 4096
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
        terms.append(f"drift {drift_per_s:.3g}/s ({drift_per_s * 86400:.3g}/day)")
    return ", ".join(terms)
