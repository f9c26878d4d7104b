"""The fitted noise of an analysis, as levels h_α and a drift, and in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import InitVar, dataclass

from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.analysis.results import NOISE_NAMES, Analysis, Point
from tauscope.core.errors import InputError
from tauscope.core.record import Record, Window
from tauscope.core.stats.deviations import drift_response, response
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.theory.components import PowerLaw
from tauscope.core.theory.covariance import Shape
from tauscope.core.units import SECONDS_PER_DAY, format_quantity

_FEWEST_TAUS = 4  # With fewer τ, almost any mix of the noises would fit.
_SUBSCRIPTS = str.maketrans("-012", "₋₀₁₂")
_MOST_EDF = 20_000.0  # No point is trusted beyond 0.5 %, or a long run's first τ would outvote the others.
_ROUGH_ABOVE = 3  # Misfit, in rms standard errors, that shows something which the model lacks.
_LEAST_STEP = 1.5  # Points whose m are closer than this ratio repeat each other.


@dataclass(frozen=True)
class NoiseFit:
    """The one-sided S_y(f) = Σ h[α] f^α, and a steady drift. A level that is not called for is 0.

    `drift_per_s` is the result's drift. It is part of `text` and of `deviation` only if it stands out from
    the noise, and no edit has removed it.

    `bandwidth_hz` is the cut-off f_H that the PM levels assume where the window sets none. `misfit` is the
    rms distance of the points from the fit, in standard errors, and is near 1 when the model suits them.
    `text` gives the fit in words, with any lines and humps, which `Analysis.model` has as numbers.
    """

    h: Mapping[int, float]
    drift_per_s: float
    bandwidth_hz: float
    misfit: float
    text: str
    model: InitVar[NoiseModel | None] = None

    def __post_init__(self, model: NoiseModel | None) -> None:
        object.__setattr__(self, "model", model)  # It is no field, so that the fields stay plain data.

    def deviation(self, stat: str, window: Window, m: int) -> float | None:
        """Return what `stat` would be at m on readings through `window`, or None if the model can't say.

        Its square is Σ h[α]·response(stat, window, m, α), plus the drift's: D²τ²/2 in the Allan family. Any
        lines, humps and measured floor are added to that.
        """
        statistic = statistic_of(stat)
        terms = [(h, response(stat, window, m, a, bandwidth_hz=self.bandwidth_hz)) for a, h in self.h.items()]
        model = vars(self).get("model")
        drift_per_s = self.drift_per_s if model is None else model.drift / model.period_s
        terms.append((drift_per_s**2, drift_response(statistic, window.period_s, m)))
        if statistic.linear_filter is None or any(level and each is None for level, each in terms):
            return None
        variance = sum(level * (each or 0.0) for level, each in terms)
        if model is not None:
            stretch = window.period_s / model.period_s
            each, _ = model.variances(statistic.linear_filter, Shape.of(window), m, stretch)
            beyond_h = [not isinstance(part, PowerLaw) or part.as_read for part in model.components]
            variance += each @ (model.levels * beyond_h) * statistic.unit_factor(m, window.period_s) ** 2
        return math.sqrt(variance)


def fit_noise(analysis: Analysis) -> NoiseFit:
    """Return the fit of the whole noise, from which the corrections come, and compare it with the curves.

    The Allan, Hadamard and parabolic curves take part in `misfit`. A measured floor is not in `h`.
    """
    window = analysis.record.window
    points = _usable_points(analysis)
    if len({point.m for _, point in points}) < _FEWEST_TAUS or (model := analysis.model) is None:
        raise InputError(
            f"A noise fit needs an Allan, Hadamard or parabolic curve with {_FEWEST_TAUS} or more τ: "
            "take more readings, or add OADEV or MDEV."
        )
    bandwidth_hz = 0.5 / min(window.gate_s, window.period_s)
    sees_pm = model.shape.is_seamless
    h = {alpha: level if sees_pm or alpha <= 0 else 0.0 for alpha, level in model.h.items()}
    bare = NoiseFit(h, model.drift_per_s, bandwidth_hz, 0.0, "", model)
    deviance = 0.0
    for stat, point in points:
        ratio = (point.value / (bare.deviation(stat, window, point.m) or point.value)) ** 2
        deviance += min(point.edf or 1.0, _MOST_EDF) * max(0.0, ratio - math.log(ratio) - 1)
    misfit = math.sqrt(deviance / len(points))
    names = ", ".join(dict.fromkeys(statistic_of(stat).name for stat, _ in points))
    text = f"Fit to {names}: {', '.join(_terms(h, model, analysis.record)) or 'nothing above the floor'}."
    if model.is_floor.any():
        text += " The measured floor is not in these levels."
    if (h[2] or h[1]) and window.estimator == "pi":
        text += f" The PM levels assume a bandwidth of {bandwidth_hz:.4g} Hz."
    if h[0] and not sees_pm:
        text += " Through this window PM noise looks like white FM, so h₀ includes it."
    if misfit > _ROUGH_ABOVE:
        text += " The fit describes this curve only roughly."
    return NoiseFit(h, model.drift_per_s, bandwidth_hz, misfit, text, model)


def _usable_points(analysis: Analysis) -> list[tuple[str, Point]]:
    """Take about one point an octave from each curve whose filter differences its averages."""
    points: list[tuple[str, Point]] = []
    for curve in analysis.curves:
        linear_filter = statistic_of(curve.stat).linear_filter
        last_m = 0
        if linear_filter is None or linear_filter.order == 0:
            continue
        for point in curve.points:
            if point.edf and point.value > 0 and point.m >= _LEAST_STEP * last_m:
                points.append((curve.stat, point))
                last_m = point.m
    return points


def _terms(h: Mapping[int, float], model: NoiseModel, record: Record) -> Iterator[str]:
    for alpha, level in model.h.items():
        if h[alpha]:
            yield f"{NOISE_NAMES[alpha]} h{str(alpha).translate(_SUBSCRIPTS)} = {level:.3g}"
        elif level:
            yield f"narrow-band {NOISE_NAMES[alpha]}"
    for shelf in model.shelves:
        yield f"white FM of {shelf.s_y:.3g}/Hz above {format_quantity(shelf.frequency_hz, 'Hz', 2)}"
    if places := dict.fromkeys(format_quantity(hump.frequency_hz, "Hz", 2) for hump in model.humps):
        yield f"a hump near {' and '.join(places)}"
    for peak in model.peaks:
        period = format_quantity(record.tau0_s / peak.frequency, "s")
        yield f"a line of {peak.size:.3g} peak (as read) with a period of {period}"
    if model.drift and record.provenance.drift_removed:
        yield "some drift that the edit left"
    elif model.drift:
        yield f"drift {model.drift_per_s:.3g}/s ({model.drift_per_s * SECONDS_PER_DAY:.3g}/day)"
