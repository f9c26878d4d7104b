"""The floor under a measurement: the counter's own noise, as a σ(τ) curve would show it.

A data sheet gives the classical deviation σ of one reading. Where neighbouring readings share time stamps,
that part of σ² is white phase noise; the rest is independent from reading to reading, like white frequency
noise. Each statistic's sum has a closed form on both.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATOR_NAMES, Floats, Record, scale_of
from tauscope.core.resolution.calculator import Conditions, counter_resolution
from tauscope.core.resolution.datasheets import ARMINGS, Arming, sheet_of
from tauscope.core.robust import rounding_of
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.reading_windows import jitter_deviation, shared_jitter
from tauscope.core.units import format_quantity

LIMITED_WITHIN = 2.0
"""Factor of the floor within which the counter makes a quarter of the variance or more."""
_ONE_DIGIT = 10.0
"""Noise of a counter that loses a digit, over that of its data sheet's formula."""
FEWEST_FLOOR_READINGS = 30
"""Readings that give a floor's variance to about a quarter."""
_SAME_GATE_WITHIN = 0.02
"""Tolerance of the gate. The floor goes as 1/gate or faster, so more would show in the subtraction."""
_SAME_PERIOD_WITHIN = 0.1
"""Tolerance of the period. The dead time varies from run to run, and hardly changes a reading's noise."""
_FLOOR_KEYS = ("arming", "mode", "channel", "impedance", "coupling", "attenuation", "filter", "hysteresis")
"""Keys of the settings that change a counter's own noise. Each may have a twin for the stop input."""
_NEWEST_SLOTS = 4096
"""Readings that show the step well enough, at a cost that doesn't grow with the run."""
_FEWEST_READINGS = 8  # Fewer readings may repeat by chance.
_HIDDEN_BELOW = 0.6
"""Scatter, in steps, below which the noise is hidden. Rounding alone gives up to half a step."""
_COARSEST_STEP = 1e-4
"""Largest fractional step of any counter. A reading that suggests more has only lost its zeros."""


def counter_floor(record: Record, stat: str, factors: ArrayLike) -> Floats | None:
    """Return what `stat` would be at each m of `factors` if the signal were perfect.

    The square of the floor is σ²·(s·P/2 + (1 − s)·F). Here σ is the counter's deviation of one reading, s is
    the share of σ² that neighbouring readings have in common, and P and F are the statistic's square on
    white PM and white FM of variance 1. For the Allan deviation P = 3/m² and F = 1/m.

    It is the plain formula's value, so it compares with `Point.value`. It takes no trigger noise and an ideal
    reference. For `mtie`, an extreme value, it is an estimate good to about 15 %. The result is None if the
    counter is unknown, or if the statistic has no floor.
    """
    statistic_of(stat)  # An unknown statistic is refused, whether or not the floor is known.
    sigma = None if record.measurand else reading_deviation(record)
    if sigma is None:
        return None
    shared = shared_jitter(record.window)
    variance = (sigma * record.provenance.scale) ** 2
    return white_floor(record, stat, factors, shared * variance, (1 - shared) * variance)


def white_floor(
    record: Record, stat: str, factors: ArrayLike, white_pm: float, white_fm: float
) -> Floats | None:
    """Return `stat` at each m, if white PM and white FM give one reading these variances."""
    statistic = statistic_of(stat)
    if statistic.floor is None:
        return None
    on_phase, on_frequency = statistic.floor(np.asarray(factors, dtype=np.float64), record)
    floor: Floats = np.sqrt(white_pm / 2 * on_phase + white_fm * on_frequency)
    return floor * record.tau0_s if statistic.in_seconds else floor


def check_floor(record: Record, floor: Record) -> None:
    """Raise an `InputError` unless `floor` was taken with the same counter and settings as `record`."""
    if floor.readings < FEWEST_FLOOR_READINGS:
        raise InputError(f"A floor run needs {FEWEST_FLOOR_READINGS} or more readings, not {floor.readings}.")
    for subject, of_floor, of_run in _differences(record, floor):
        raise InputError(
            f"The floor run doesn't suit this run: its {subject} is {of_floor}, and this run's is {of_run}. "
            "Measure the floor with the same counter and settings."
        )


def _differences(record: Record, floor: Record) -> Iterator[tuple[str, str, str]]:
    """Yield each thing that differs, with the floor run's value and the run's. An unknown one matches."""
    pair = floor, record
    named = {
        "kind of reading": ["phase" if each.is_phase else "frequency" for each in pair],
        "counter": [each.provenance.counter for each in pair],
        "estimator": [ESTIMATOR_NAMES[each.window.estimator] for each in pair],
    }
    for name in record.provenance.settings:
        if name.removeprefix("stop_") in _FLOOR_KEYS:
            named[f"setting {name!r}"] = [each.provenance.settings.get(name, "") for each in pair]
    for subject, (of_floor, of_run) in named.items():
        if of_floor and of_run and of_floor != of_run:
            yield subject, of_floor, of_run
    same_gate = math.isclose(floor.window.gate_s, record.window.gate_s, rel_tol=_SAME_GATE_WITHIN)
    if not (record.is_phase or same_gate):
        yield "gate", format_quantity(floor.window.gate_s, "s"), format_quantity(record.window.gate_s, "s")
    if not math.isclose(floor.tau0_s, record.tau0_s, rel_tol=_SAME_PERIOD_WITHIN):
        yield "time between readings", format_quantity(floor.tau0_s, "s"), format_quantity(record.tau0_s, "s")
    one_is_plain = Shape.of(floor.window).is_plain != Shape.of(record.window).is_plain
    if record.window.estimator == "pi" and one_is_plain:
        of_floor, of_run = (format_quantity(each.window.dead_time_s, "s") for each in pair)
        yield "dead time", of_floor, of_run


def is_limited(value: float, floor: float) -> bool:
    """Say whether a point is so near the floor that it says more about the counter than about the signal."""
    return bool(value <= LIMITED_WITHIN * floor)


def floor_doubt(record: Record) -> float:
    """Return the factor by which the counter's noise on a perfect signal may exceed `counter_floor`."""
    sheet = sheet_of(record)
    if sheet is None or sheet.averaging is None or record.window.estimator == "pi":
        return 1.0
    if record.provenance.arming == "digits":  # The gate may be far shorter than it seemed.
        return np.inf
    return _ONE_DIGIT if sheet.averaging.loses_digit(record.nominal_hz or np.inf) else 1.0


def reading_deviation(record: Record) -> float | None:
    """Return the classical σ_y that the counter alone gives one reading, or one step of phase data."""
    try:
        return _reading_deviation(record)
    except (ValueError, KeyError, ArithmeticError):  # A file may lack its settings, or garble them.
        return None


def _reading_deviation(record: Record) -> float | None:
    window = record.window
    sheet = sheet_of(record)
    if sheet is None:
        if not record.provenance.simulated:
            return None
        settings = record.provenance.settings
        samples = window.gate_s * min(record.nominal_hz or np.inf, float(settings["sample_rate_hz"]))
        sigma = jitter_deviation(window.estimator, float(settings["jitter_s"]), window.gate_s, samples)
        return sigma if 0 < sigma < np.inf else None
    if record.is_phase:
        edges = 1 if record.kind == "timestamps" else 2  # A data sheet's interval has a start and a stop.
        return jitter_deviation("pi", sheet.time_interval_s * math.sqrt(edges / 2), window.period_s, 1)
    if record.nominal_hz is None:
        return None
    # Readings that are said to be Π, where the settings don't explain it, come from the plain formula too.
    fallback: Arming = "external" if window.estimator == "pi" else "timed"
    arming = next((arming for arming in ARMINGS if arming == record.provenance.arming), fallback)
    return counter_resolution(sheet, Conditions(record.nominal_hz, window.gate_s, arming=arming)).sigma_y


def hiding_step(record: Record) -> float:
    """Return the fractional frequency of one step of the last digit, if it hides the noise, and else 0.

    The step is infinite where all readings are the same, and their digits don't show it.
    """
    values = record.values[-_NEWEST_SLOTS:]
    if np.count_nonzero(~np.isnan(values)) < _FEWEST_READINGS:  # An edit may have left out the newest.
        values = record.values
    rounding = rounding_of(values)
    if record.is_phase:
        values = np.diff(values)
    values = values[~np.isnan(values)][-_NEWEST_SLOTS:]
    if values.size < _FEWEST_READINGS:
        return 0.0
    steps = np.diff(np.sort(values))
    steps = steps[steps > rounding]
    if not steps.size:
        return _step_of_equal_readings(record)
    step = float(steps.min())
    repeats = 2 * steps.size < values.size
    if not repeats or np.std(np.diff(values) / step) / math.sqrt(2) >= _HIDDEN_BELOW:
        return 0.0
    return step / (record.tau0_s if record.is_phase else scale_of(record))


def _step_of_equal_readings(record: Record) -> float:
    """Bound the step of equal readings by their last digit that is not a zero."""
    ends = record.ends()
    if record.kind != "frequency" or ends is None:
        return math.inf
    step = 10.0 ** int(ends[0].normalize().as_tuple().exponent) / scale_of(record)
    return step * abs(record.provenance.scale) if step <= _COARSEST_STEP else math.inf
