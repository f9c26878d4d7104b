"""The floor under a measurement is the counter's own noise, as a σ(τ) curve would show it.

A data sheet gives the classical deviation σ of one reading. Where neighbouring readings share time stamps,
that part of σ² is white phase noise; the rest is independent from reading to reading, like white frequency
noise. Each statistic's sum has a closed form on both.
"""

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.record import Floats, Record
from tauscope.core.resolution.calculator import Conditions, counter_resolution
from tauscope.core.resolution.datasheets import ARMINGS, Arming, built_in_sheets
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.theory.reading_windows import jitter_deviation, shared_jitter

LIMITED_WITHIN = 2.0
"""Within this factor of the floor, the counter makes a quarter of the variance or more."""
_ONE_DIGIT = 10.0
"""A counter that loses a digit is so many times noisier than its data sheet's formula."""


def counter_floor(record: Record, stat: str, factors: ArrayLike) -> Floats | None:
    """Return what `stat` would be at each m of `factors` if the signal were perfect.

    The square of the floor is σ²·(s·P/2 + (1 − s)·F). Here σ is the counter's deviation of one reading, s is
    the share of σ² that neighbouring readings have in common, and P and F are the statistic's square on
    white PM and white FM of variance 1. For the Allan deviation P = 3/m² and F = 1/m.

    It is the plain formula's value, so it compares with `Point.value`. It takes no trigger noise and an ideal
    reference. For `mtie`, an extreme value, it is an estimate good to about 15 %. The result is None if the
    counter is unknown, or if the statistic has no floor.
    """
    statistic, sigma = statistic_of(stat), reading_deviation(record)
    if sigma is None or statistic.floor is None:
        return None
    shared = shared_jitter(record.window)
    on_phase, on_frequency = statistic.floor.variances(np.asarray(factors, dtype=np.float64), record)
    floor: Floats = sigma * np.sqrt(shared / 2 * on_phase + (1 - shared) * on_frequency)
    return floor * record.tau0_s if statistic.in_seconds else floor


def is_limited(value: float, floor: float) -> bool:
    """Say whether a point is so near the floor that it says more about the counter than about the signal."""
    return bool(value <= LIMITED_WITHIN * floor)


def floor_doubt(record: Record) -> float:
    """Say how many times higher than `counter_floor` the counter's noise may be, on a perfect signal."""
    sheet = built_in_sheets().get(record.provenance.counter)
    if sheet is None or sheet.averaging is None or record.window.estimator == "pi":
        return 1.0
    if record.provenance.settings.get("arming") == "digits":  # The gate may be far shorter than it seemed.
        return np.inf
    return _ONE_DIGIT if sheet.averaging.loses_digit(record.nominal_hz or np.inf) else 1.0


def reading_deviation(record: Record) -> float | None:
    """Return the classical σ_y that the counter alone gives one reading, or one step of phase data."""
    try:
        return _reading_deviation(record)
    except (ValueError, KeyError, ArithmeticError):  # A file may lack its settings, or garble them.
        return None


def _reading_deviation(record: Record) -> float | None:
    window, settings = record.window, record.provenance.settings
    sheet = built_in_sheets().get(record.provenance.counter)
    if sheet is None:
        if not record.provenance.simulated:
            return None
        samples = window.gate_s * min(record.nominal_hz or np.inf, float(settings["sample_rate_hz"]))
        sigma = jitter_deviation(window.estimator, float(settings["jitter_s"]), window.gate_s, samples)
        return sigma if 0 < sigma < np.inf else None
    if record.is_phase:
        return jitter_deviation("pi", sheet.time_interval_s, window.period_s, 1)
    if record.nominal_hz is None:
        return None
    # Readings that are said to be Π, where the settings don't explain it, come from the plain formula too.
    fallback: Arming = "external" if window.estimator == "pi" else "timed"
    arming = next((arming for arming in ARMINGS if arming == settings.get("arming")), fallback)
    return counter_resolution(sheet, Conditions(record.nominal_hz, window.gate_s, arming=arming)).sigma_y
