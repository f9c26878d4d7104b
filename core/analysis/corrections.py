"""What each point and each curve truly is, in names and in plain words, and what corrects it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tauscope.core.analysis.results import STAT_NAMES, Point, Truth
from tauscope.core.record import Record
from tauscope.core.theory.covariance import PLAIN, Shape, converges, variance
from tauscope.core.theory.linear_filter import DEFINITIONS
from tauscope.core.units import format_quantity

CLOSE = 0.02
"""A value within this fraction of the statistic that was asked for is called close to it."""
_FAMILY = {**STAT_NAMES, "oadev": "ADEV", "ohdev": "HDEV"}
_LAMBDA, _OMEGA = Shape("lambda"), Shape("omega")
_REMEDY = "use time-interval mode"
_UNTYPED = "No correction: it depends on the noise type, which can't be told here."
_ASSUMES_FM = (
    "The correction assumes white FM: white PM, such as a counter's own noise, looks the same "
    "through this window, and this counter's floor is not known."
)


@dataclass(frozen=True)
class Meaning:
    measures: str
    truth: Truth
    label: str
    correction: float | None
    """What to multiply the value by."""
    note: str = ""
    approximate: bool = False


def measures(stat: str, shape: Shape, m: int) -> str:
    """The statistic whose weight function the formula has on these readings, or `other`."""
    definition = DEFINITIONS[stat]
    if shape.is_plain or (shape == _LAMBDA and definition.average == "staircase"):
        return stat
    if m == 1 and definition.order == 1 and stat != "tdev":
        return {_LAMBDA: "mdev", _OMEGA: "pdev"}.get(shape, "other")
    return "other"


def bias(stat: str, shape: Shape, m: int, alpha: int) -> float:
    """The formula's variance on these readings over the true one.

    The truth is what gap-free phase with the same τ0 gives. For MDEV of Λ readings it is the limit of fine
    sampling, which is what contiguous Λ readings give.
    """
    definition = DEFINITIONS[stat]
    truth = _LAMBDA if shape.estimator == "lambda" and definition.average == "staircase" else PLAIN
    return variance(definition.at(m), shape, m, alpha) / variance(definition.at(m), truth, m, alpha)


def interpret(
    stat: str, shape: Shape, m: int, alpha: int | None, drift_share: float, near_floor: bool | None
) -> Meaning:
    """`alpha` is None if unidentified, and `near_floor` is None if the counter's floor is unknown."""
    name = measures(stat, shape, m)
    if name == stat:
        return Meaning(name, Truth.EXACT, STAT_NAMES[stat], 1.0)
    ambiguous = not shape.is_seamless and (bool(near_floor) or (alpha == 0 and drift_share < 0.9))
    correction, note = None, _obstacle(stat, shape, alpha, ambiguous and bool(near_floor))
    if not note and alpha is not None:
        # Drift comes through every window unchanged, so only the rest of the variance is biased.
        correction = math.sqrt(drift_share + (1 - drift_share) / bias(stat, shape, m, alpha))
        if ambiguous and near_floor is None:
            note = _ASSUMES_FM
    return Meaning(
        name, *_label(stat, shape, m, name, correction), correction, note, ambiguous and bool(note)
    )


def _obstacle(stat: str, shape: Shape, alpha: int | None, at_floor: bool) -> str:
    """Why no correction is sound, or nothing."""
    if not shape.is_modelled:
        return "No correction: the gate is out of all proportion to the time between readings."
    if stat in ("mtie", "tierms"):
        return "No correction: time error needs the true phase, which these readings don't add up to."
    if alpha is None:
        return _UNTYPED
    if alpha > 0:
        return "No correction: with PM noise the true value depends on a bandwidth that these readings hide."
    if at_floor:
        return (
            "No correction: this is near the counter's floor, where white PM and white FM look the same "
            "through this window."
        )
    if not converges(DEFINITIONS[stat], alpha):
        return f"No correction: {STAT_NAMES[stat]} has no fixed value for this noise."
    return ""


def _label(stat: str, shape: Shape, m: int, name: str, correction: float | None) -> tuple[Truth, str]:
    if name != "other":
        return Truth.ANOTHER, STAT_NAMES[name]
    if correction is not None and abs(1 / correction - 1) <= CLOSE:
        return Truth.CLOSE, f"close to {_FAMILY[stat]}"
    if shape.estimator == "pi":
        truth = Truth.DEAD_TIME if shape.gate < 1 else Truth.OVERLAPPING_GATES
        return truth, f"{_FAMILY[stat]} with {'dead time' if shape.gate < 1 else 'overlapping gates'}"
    if stat in ("adev", "oadev", "totdev") or (stat == "mdev" and m == 1):
        return Truth.NEITHER, "neither ADEV nor MDEV"
    return Truth.DIFFERENT, f"not true {_FAMILY[stat]}"


def summary(stat: str, record: Record, points: Sequence[Point], averaged: bool) -> str:
    """One sentence: what the curve is, and what to do about it. `averaged` says that gaps were."""
    name, shape = STAT_NAMES[stat], Shape.of(record.window)
    if not points:
        return f"There are too few readings for {name} so far."
    exact = all(point.measures == stat for point in points)
    if averaged and exact:
        assumed = " and Π is assumed" if record.window.assumed and not record.is_phase else ""
        return f"This is only roughly {name}, since gaps are averaged over{assumed}: use it as a guide."
    if record.is_phase and shape.is_plain:
        return f"This is true {name}: phase data is valid for every statistic."
    if record.window.assumed and shape.is_plain:
        return (
            f"This is true {name} if the readings are gap-free Π averages, which is assumed: "
            "set the estimator and gate if you know them."
        )
    readings = _readings(record, shape)
    if exact:
        return f"This is true {name}: {readings} give it exactly."
    return f"On {readings} this curve is {_course(stat, points)}: {_advice(stat, shape, points)}."


def _readings(record: Record, shape: Shape) -> str:
    window = record.window
    kind = {"pi": "Π", "lambda": "overlapped Λ", "triangle": "in-gate Λ", "omega": "Ω"}[shape.estimator]
    text = f"{kind} readings{' (assumed)' if window.assumed else ''}"
    if shape.gate < 1:
        return f"{text} with {format_quantity(window.dead_time_s, 's', 2)} of dead time"
    if shape.gate > 1:
        return f"{text} with a gate longer than their period"
    return f"gap-free {text}" if shape.is_plain else text


def _course(stat: str, points: Sequence[Point]) -> str:
    """What the curve is at its start, in between, and from where it is close to the truth."""
    first, family = points[0], _FAMILY[stat]
    close = [point.label == f"close to {family}" for point in points]
    start = len(close) - (close[::-1].index(False) if False in close else len(close))
    parts = [f"{first.label} at {format_quantity(first.tau_s, 's', 3)}"] if first.measures != "other" else []
    if start > len(parts):
        ratios = [p.value / p.corrected - 1 for p in points[len(parts) : start] if p.corrected]
        worst = max(ratios, key=abs, default=0.0)
        size = (
            f" (up to {abs(worst) * 100:.0f} % {'high' if worst > 0 else 'low'})"
            if abs(worst) > CLOSE
            else ""
        )
        parts.append(f"{'then ' if parts else ''}not true {family}{size}")
    if start < len(points):
        since = f" from {format_quantity(points[start].tau_s, 's', 3)}" if parts else " throughout"
        parts.append(f"{'and ' if parts else ''}close to {family}{since}")
    return ", ".join(parts)


def _advice(stat: str, shape: Shape, points: Sequence[Point]) -> str:
    family = _FAMILY[stat]
    if all(point.label == f"close to {family}" for point in points):
        return "it can be used as it is"
    exact = "plot MDEV, which is exact here, or " if shape == _LAMBDA and DEFINITIONS[stat].order == 1 else ""
    if all(point.value and _UNTYPED in point.note for point in points):
        return f"wait for more readings to correct it, or {_REMEDY} for true {family}"
    corrected = sum(point.corrected is not None for point in points)
    if 2 * corrected <= len(points):
        extent = "most of it" if corrected else "it"
        return f"{extent} can't be corrected, so {exact}{_REMEDY} for true {family}"
    doubt = " if the counter's own noise is far below them" * any(_ASSUMES_FM in p.note for p in points)
    return f"for true {family} read the corrected values{doubt}, or {_REMEDY}"
