"""The counter's own noise as a σ(τ) curve would show it: the floor under a measurement.

A data sheet gives the classical deviation σ of one reading. Where neighbouring readings share time stamps,
that part of σ² is white phase noise; the rest is independent from reading to reading, like white frequency
noise. Each statistic's sum has a closed form on both.
"""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.analysis.results import STATS
from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Record
from tauscope.core.resolution.calculator import Conditions, counter_resolution
from tauscope.core.resolution.datasheets import ARMINGS, Arming, built_in_sheets
from tauscope.core.theory.reading_windows import jitter_deviation, shared_jitter

LIMITED_WITHIN = 2.0
"""Within this factor of the floor, the counter makes a quarter of the variance or more."""


def counter_floor(record: Record, stat: str, factors: ArrayLike) -> Floats | None:
    """What `stat` at each m of `factors` would be for a perfect signal, or None if the counter is unknown.

    It is the plain formula's value, so it compares with `Point.value`. It takes no trigger noise and an ideal
    reference. For `mtie`, an extreme value, it is an estimate good to about 15 %.
    """
    if stat not in STATS:
        raise InputError(f"Unknown statistic {stat!r}: use one of {', '.join(STATS)}.")
    sigma = reading_deviation(record)
    if sigma is None:
        return None
    m = np.asarray(factors, dtype=np.float64)
    shared = shared_jitter(record.window)
    on_phase, on_frequency = _responses(stat, m, max(record.readings if stat == "mtie" else 0, 2))
    floor: Floats = sigma * np.sqrt(shared / 2 * on_phase + (1 - shared) * on_frequency)
    return floor * record.tau0_s if stat in ("tdev", "tierms", "mtie") else floor


def is_limited(value: float, floor: float) -> bool:
    """Whether a point is so near the floor that it says more about the counter than about the signal."""
    return bool(value <= LIMITED_WITHIN * floor)


def floor_doubt(record: Record) -> float:
    """How many times higher than `counter_floor` the counter's own noise may be, even on a perfect signal."""
    sheet = built_in_sheets().get(record.provenance.counter)
    if sheet is None or sheet.averaging is None or record.window.estimator == "pi":
        return 1.0
    if record.provenance.settings.get("arming") == "digits":  # The gate may be far shorter than it seemed.
        return np.inf
    return 10.0 if sheet.averaging.loses_digit(record.nominal_hz or np.inf) else 1.0


def reading_deviation(record: Record) -> float | None:
    """The classical σ_y that the counter alone gives one reading, or one step of phase data."""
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


def _responses(stat: str, m: Floats, count: int) -> tuple[Floats, Floats]:
    """The square of `stat` on white phase noise and on white frequency noise of variance 1, with τ₀ = 1."""
    match stat:
        case "mdev":
            return 3 / m**3, (m**2 + 1) / (2 * m**3)
        case "tdev":
            return 1 / m, (m**2 + 1) / (6 * m)
        case "hdev" | "ohdev":
            return 10 / (3 * m**2), 1 / m
        case "pdev":
            return np.where(m == 1, 3, 12 * (m**2 - 1) / m**5), np.where(m == 1, 1, 1.2 * (m**4 - 1) / m**5)
        case "std":
            return 2 / m**2, 1 / m
        case "tierms":
            return np.full_like(m, 2), m
        case "mtie":
            # The largest of many differences. White phase has m to each sample, but no more than its whole
            # range; a random walk has a few dozen unrelated ones in each window.
            whole_range = 2 * _largest(np.array([count / 2]))
            on_phase = np.minimum(2 * _largest(count * m) ** 2, whole_range**2)
            return on_phase, m * _largest(count * np.minimum(1, 20 / m)) ** 2
    return 3 / m**2, 1 / m


def _largest(counts: Floats) -> Floats:
    """The expected largest size among each of `counts` standard Gaussian numbers (Gumbel's mean)."""
    normal = NormalDist()
    return np.array([-normal.inv_cdf(0.28 / max(count, 1.0)) for count in counts.flat]).reshape(counts.shape)
