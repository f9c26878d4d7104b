"""The two-gate check, which tells a unit's phase noise from its frequency noise.

`check_two_gates` measures the ratio of σ at a gate and at twice it. `verdicts.gate_ratio` has the theory, and
its `two_gates_finding` says what a ratio shows.
"""

import math

import numpy as np

from tauscope.core.analysis.verdicts.decision import TwoGates
from tauscope.core.analysis.verdicts.gate_ratio import (
    SURE_SIGMAS,
    expected_ratio,
    needs_two_gates,
    shows_phase_noise,
)
from tauscope.core.errors import InputError
from tauscope.core.record import Record
from tauscope.core.resolution.noise_floor import (
    LIMITED_WITHIN,
    check_floor,
    counter_floor,
    floor_doubt,
    hiding_step,
)
from tauscope.core.robust import centre_and_spread
from tauscope.core.units import format_quantity

READINGS_PER_GATE = 150
"""Readings to take at each gate. They give the ratio to 10 %, and 2 is then 3.5 times that from √2."""

_FEWEST_PAIRS = 30  # With fewer pairs of neighbours, the ratio is unsure by over 22 %.
_TWICE_WITHIN = 0.05  # Share by which the longer gate may differ from twice the shorter.
_OUTLIER_SIGMAS = 4.5  # Gaussian noise goes further in 1 of 150 000 steps.
_MOST_OUTLIERS = 0.05  # Share of the steps. With more, the outliers are the noise.
_LOG_VARIANCE = 0.75  # Variance of ln σ, times the pairs, for white readings: Allan's edf is ⅔ of them.


def check_two_gates(first: Record, second: Record, floor: Record | None = None) -> TwoGates:
    """Compare two frequency records of one unit, one with twice the gate of the other, in either order.

    `floor` is a floor run at either gate; without one, the counter's data sheet stands in. An `InputError`
    says why the records can't be compared, or that the counter's own noise is all that they show.
    """
    short, long = sorted((first, second), key=lambda record: record.window.gate_s)
    _check_pair(short, long)
    short_variance, short_pairs = _allan_variance(short)
    long_variance, long_pairs = _allan_variance(long)
    ratio = math.sqrt(short_variance / long_variance)
    relative_u = math.sqrt(_LOG_VARIANCE / short_pairs + _LOG_VARIANCE / long_pairs)
    check = TwoGates(short.window.gate_s, ratio, ratio * relative_u)
    estimator = short.window.estimator
    floor_share = _largest_floor_variance(short, long, floor) / short_variance
    if shows_phase_noise(check, estimator, 0.0) and not shows_phase_noise(check, estimator, floor_share):
        raise InputError(
            f"The two-gate check can't see the unit at a gate of {_gate(short)}: the counter's own noise "
            "explains how fast σ falls. Use a longer gate, or a counter with less noise."
        )
    return check


def _check_pair(short: Record, long: Record) -> None:
    if short.is_phase or long.is_phase:
        raise InputError("The two-gate check takes frequency readings. Phase data needs no such check.")
    if not math.isclose(long.window.gate_s, 2 * short.window.gate_s, rel_tol=_TWICE_WITHIN):
        raise InputError(
            f"The two-gate check needs one gate to be twice the other, not {_gate(short)} and {_gate(long)}."
        )
    counters = {record.provenance.counter for record in (short, long)} - {""}
    if short.window.estimator != long.window.estimator or len(counters) > 1:
        raise InputError("The two-gate check needs the same counter, in the same mode, at both gates.")
    for record in (short, long):
        if not needs_two_gates(record):
            raise InputError(
                f"At the gate of {_gate(record)} the readings share their edges, so a run shows phase noise "
                "by itself. It needs no two-gate check."
            )


def _allan_variance(record: Record) -> tuple[float, int]:
    """Return the Allan variance of single readings, without warm-up, drift or jumps, and its pairs."""
    steps = np.diff(record.fractional())
    slots = np.flatnonzero(np.isfinite(steps))
    if slots.size < _FEWEST_PAIRS:
        raise InputError(
            f"At the gate of {_gate(record)} there are only {slots.size} pairs of neighbouring readings. "
            f"Take {READINGS_PER_GATE} readings for the two-gate check."
        )
    steps = steps[slots]
    kept = np.ones(slots.size, bool)
    for _ in range(2):  # The first curve is bent by any jump.
        rest = steps - np.polynomial.Polynomial.fit(slots[kept], steps[kept], 2)(slots)
        centre, spread = centre_and_spread(rest)
        kept = np.abs(rest - centre) <= _OUTLIER_SIGMAS * spread
    if hiding_step(record) or not spread > 0:
        raise InputError(
            f"At the gate of {_gate(record)} the last digit of the readings hides the noise, so the "
            "two-gate check can't see it. Set the counter to give more digits."
        )
    if 1 - kept.mean() > _MOST_OUTLIERS:
        raise InputError(
            f"At the gate of {_gate(record)} the readings jump too often for the two-gate check. "
            "Repeat it when the unit is steady."
        )
    return float(np.mean(rest[kept] ** 2)) / 2, int(kept.sum())


def _largest_floor_variance(short: Record, long: Record, floor: Record | None) -> float:
    """Return the most that the counter itself adds at the shorter gate, or 0 if that is not known."""
    if floor is None:
        by_sheet = counter_floor(short, "oadev", [1])
        worst = max(LIMITED_WITHIN, floor_doubt(short))
        return 0.0 if by_sheet is None else float(worst * by_sheet[0]) ** 2
    alike = min(short, long, key=lambda record: abs(record.window.gate_s - floor.window.gate_s))
    check_floor(alike, floor)
    steps = np.diff(floor.fractional())
    steps = steps[np.isfinite(steps)] * (alike.provenance.scale / floor.provenance.scale)
    if not steps.size:
        raise InputError("The floor run has no two neighbouring readings. Measure it again.")
    largest = float(np.mean(steps**2)) / 2 * math.exp(2 * SURE_SIGMAS * (_LOG_VARIANCE / steps.size) ** 0.5)
    return largest if alike is short else largest * expected_ratio(short.window.estimator, 1.0) ** 2


def _gate(record: Record) -> str:
    return format_quantity(record.window.gate_s, "s")
