"""Identification of a counter's estimator, from how its noise on its own reference falls with the gate.

The classical σ_y goes as 1/τ for Π and as 1/τ^1.5 for Λ (Rubiola, arXiv physics/0411227). Rounding of the
readings, a t_jitter/τ term and noise on the signal all make the slope shallower, and nothing makes it
steeper. So a slope steeper than −1 shows averaging, while Π needs a straight −1 that nothing else explains.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtrc

from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Record
from tauscope.core.resolution.calculator import TYPE_NAMES, Conditions, counter_resolution
from tauscope.core.resolution.datasheets import OWN_REFERENCE_ERROR_S, DataSheet, built_in_sheets
from tauscope.core.units import format_quantity

_Model = Callable[[Floats], Floats]  # From the parameters to σ at each gate, in units of the first σ.
CounterType = Literal["pi", "lambda", "unknown"]
VERDICT_NAMES = {"pi": "Π counter", "lambda": "Λ counter", "unknown": "Can't tell"}

FEWEST_READINGS = 10
_FEWEST_GATES = 3
_MODEL_ERROR = 0.03
"""Relative error added to each gate's uncertainty: no real counter follows a formula better."""
_WORST_SLOPE_ERROR = 0.08
"""Largest usable uncertainty of the slope, at which −1 and −1.5 are still six standard deviations apart."""
_SLOPE_SIGMAS = 3  # A slope matches within this many standard deviations,
_SLOPE_SLACK = 0.07  # and always within this much.
_POOR_FIT = 1e-3
"""Probability of χ² below which a fit is rejected."""
_CHI_SQUARED_MARGIN = 2.0
"""Amount by which a fit's χ² must be lower for it to be preferred to another."""
_OUTLIER_SIGMAS = 7
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
_LEAST_NOISE_OVER_ROUNDING = 1.6
"""Ratio from which Sheppard's correction for rounding holds: the noise then spans about half a step."""
_NOTABLE_RATIO = 2
"""Ratio of σ to the data sheet's that needs an explanation. A sheet's figure may be only a typical one."""


@dataclass(frozen=True)
class GatePoint:
    """What the readings at one gate showed."""

    gate_s: float
    readings: int
    dead_time_s: float
    sigma_y: float
    """Classical deviation of the readings as they came."""
    rounding_y: float
    """Deviation that rounding to the last digit adds: its step over √12."""
    error: float
    """Relative standard uncertainty of `sigma_y`."""
    sheet_sigma_y: float | None = None

    @property
    def usable(self) -> bool:
        """True if there are enough readings, with noise enough to take the rounding out."""
        least_sigma_y = _LEAST_NOISE_OVER_ROUNDING * self.rounding_y
        return self.readings >= FEWEST_READINGS and self.sigma_y > least_sigma_y

    @property
    def unrounded_y(self) -> float:
        """`sigma_y` without the variance that rounding adds (Sheppard's correction)."""
        return math.sqrt(max(0.0, self.sigma_y**2 - self.rounding_y**2))


@dataclass(frozen=True)
class Identification:
    """Result of a sweep of gates. `verdict` is `pi`, `lambda` or `unknown`, and `reason` says why."""

    verdict: CounterType
    reason: str
    points: tuple[GatePoint, ...]
    dead_time_s: float
    """Median over the gates of the time between readings less the gate."""
    slope: float | None = None
    """Slope of log σ against log gate, with rounding and the sheet's t_jitter allowed for."""
    slope_error: float | None = None
    """Standard uncertainty of the slope."""
    raw_slope: float | None = None
    """Slope with no allowance for t_jitter."""
    fitted: tuple[float, ...] = ()
    """The fit that gave `slope`, at each usable point."""
    sheet_ratio: float | None = None
    """Measured σ over the data sheet's, as a geometric mean over the gates."""
    against_sheet: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _LogFit:
    parameters: Floats
    errors: Floats
    fitted: Floats
    chi_squared: float
    good: bool

    def slope_is(self, slope: float) -> bool:
        tolerance = max(_SLOPE_SIGMAS * self.errors[1], _SLOPE_SLACK)
        return self.good and abs(self.parameters[1] - slope) <= tolerance


def identify_estimator(records: Iterable[Record], sheet: DataSheet | None = None) -> Identification:
    """Tell Π from Λ, given frequency records of a steady signal at several gates.

    What the records say of their own estimator is never looked at. `sheet` defaults to that of the counter
    which they name; it gives the t_jitter to allow for, and the figures to compare with.
    """
    records = sorted(records, key=lambda record: record.window.gate_s)
    if not records or any(record.is_phase or record.measurand for record in records):
        raise InputError("To identify a counter, give its frequency readings at several gates.")
    sheet = sheet or built_in_sheets().get(records[0].provenance.counter)
    sheet = sheet and sheet.for_record(records[0])
    frequency_hz = records[0].nominal_hz
    points = [_measure(record) for record in records]
    expected = []
    if sheet and frequency_hz:
        expected = [counter_resolution(sheet, Conditions(frequency_hz, point.gate_s)) for point in points]
        points = [replace(p, sheet_sigma_y=e.sigma_y) for p, e in zip(points, expected, strict=True)]
    # A counter may average only at its longer gates.
    averages = bool(expected) and expected[-1].estimator != "pi"

    usable = [point for point in points if point.usable]
    dead_time_s = float(np.median([point.dead_time_s for point in points]))
    result = Identification("unknown", "", tuple(points), dead_time_s, notes=_notes(records[-1], points))
    if len({point.gate_s for point in usable}) < _FEWEST_GATES:
        remedy = "its last digit may hide its noise, so try another frequency"
        if any(point.readings < FEWEST_READINGS for point in points):
            remedy = "take more readings"
        return replace(result, reason=f"Fewer than {_FEWEST_GATES} gates show the counter's noise: {remedy}.")

    result = _with_verdict(result, usable, sheet if averages else None)
    if not expected:
        return result
    ratio = math.exp(np.mean([math.log(point.unrounded_y / (point.sheet_sigma_y or 1)) for point in usable]))
    against = f"The {expected[0].counter}'s data sheet makes it {TYPE_NAMES[expected[-1].estimator]}"
    if result.verdict != "unknown":
        against += ", which agrees" if averages == (result.verdict == "lambda") else ", which does not agree"
    against += f". The measured σ is {ratio:.1f} times the sheet's."
    averaging = sheet.averaging if sheet else None
    if ratio > _NOTABLE_RATIO and averaging and averaging.loses_digit(frequency_hz or 0):
        against += " Up to 10 times is normal here, because it loses a digit at its own clock's frequency."
    return replace(result, sheet_ratio=ratio, against_sheet=against)


def _with_verdict(
    result: Identification, points: Sequence[GatePoint], averaging: DataSheet | None
) -> Identification:
    """Add the slope and the verdict. `averaging` is the data sheet, if it says the counter averages here."""
    gates_s = np.array([point.gate_s for point in points])
    sigmas = np.array([point.unrounded_y for point in points])
    errors = np.hypot([p.error * (p.sigma_y / p.unrounded_y) ** 2 for p in points], _MODEL_ERROR)
    tau = gates_s / gates_s[0]
    fit = partial(_fit, sigmas, errors)

    def power_law(jitter: float) -> _LogFit:
        return fit(lambda p: np.exp(p[0]) * tau ** p[1] + jitter / tau, (0.0, -1.25))

    raw = allowed = power_law(0.0)
    jitter_s = averaging.averaging.jitter_s if averaging and averaging.averaging else 0.0
    # A counter that does better than its sheet's t_jitter alone would leave nothing to fit.
    if jitter_s and np.median(sigmas * gates_s) > jitter_s:
        allowed = power_law(jitter_s / gates_s[0] / sigmas[0])
    raw_slope = float(raw.parameters[1])
    raw_error = float(raw.errors[1])
    result = replace(
        result,
        slope=float(allowed.parameters[1]),
        slope_error=float(allowed.errors[1]),
        raw_slope=raw_slope,
        fitted=tuple(allowed.fitted.tolist()),
    )

    if raw.slope_is(-1) and raw_error <= _WORST_SLOPE_ERROR:
        # Λ's −1.5 at short gates and a noisy signal's −0.5 at long ones also average to −1.
        noisy_lambda = fit(lambda p: np.hypot(p[0] / tau**1.5, p[1] / tau**0.5), (1.0, 0.1))
        if noisy_lambda.chi_squared < raw.chi_squared + _CHI_SQUARED_MARGIN:
            reason = "σ falls about as 1/τ, but Λ on a noisy signal would fit too: take more readings."
            return replace(result, reason=reason)
        if averaging and np.median(sigmas * gates_s) < averaging.plain_resolution_s / 2:
            reason = (
                "σ falls as 1/τ, but is too small for one start and one stop on this counter: a fixed jitter "
                "hides any averaging. Try a frequency away from 10 MHz and its simple ratios."
            )
            if averaging.averaging and averaging.averaging.most_samples:
                reason = (
                    "σ falls as 1/τ, but is too small for one start and one stop. That fits a counter which "
                    "averages the same number of time stamps in each gate. No slope shows its window."
                )
            return replace(result, reason=reason)
        return replace(result, verdict="pi", reason="σ falls as 1/τ: it times one start and one stop.")

    steeper = raw_slope + max(_SLOPE_SIGMAS * raw_error, _SLOPE_SLACK) < -1
    if steeper and allowed.slope_is(-1.5):
        reason = "σ falls as 1/τ^1.5: it averages many time stamps in each gate."
        return replace(result, verdict="lambda", reason=reason)
    if steeper and len(points) > _FEWEST_GATES:
        flattened = fit(
            lambda p: np.hypot(p[0] ** 2 / tau**1.5 + p[1] ** 2 / tau, p[2] / tau**0.5), (0.8, 0.5, 0.01)
        )
        if flattened.good:
            reason = (
                "σ falls faster than 1/τ, which takes averaging. It fits 1/τ^1.5 together with a fixed "
                "jitter or noise on the signal, which flatten the long gates."
            )
            return replace(result, verdict="lambda", reason=reason)

    if raw.good and raw_error > _WORST_SLOPE_ERROR:
        return replace(result, reason="The slope is too uncertain: take more readings, over more gates.")
    shape = "σ follows no single slope" if not raw.good else "The slope is neither −1 nor −1.5"
    return replace(result, reason=f"{shape}: check that the input is the counter's own reference, and clean.")


def _fit(sigmas: Floats, errors: Floats, model: _Model, start: Sequence[float]) -> _LogFit:
    """Fit log σ by weighted least squares. Scatter beyond the expected widens the uncertainties."""

    def residuals(parameters: Floats) -> Floats:
        return np.asarray(np.log(sigmas[0] * model(parameters) / sigmas) / errors)

    solution = least_squares(residuals, start, bounds=(-40, 40))
    jacobian = np.asarray(solution.jac, dtype=np.float64)
    chi_squared = 2 * solution.cost
    freedom = sigmas.size - len(start)
    covariance = np.linalg.pinv(jacobian.T @ jacobian) * max(1.0, chi_squared / freedom)
    good = bool(chdtrc(freedom, chi_squared) > _POOR_FIT)
    return _LogFit(solution.x, np.sqrt(np.diag(covariance)), sigmas[0] * model(solution.x), chi_squared, good)


def _measure(record: Record) -> GatePoint:
    window = record.window
    y = record.fractional()
    y = y[~np.isnan(y)]
    if y.size < FEWEST_READINGS:
        return GatePoint(window.gate_s, y.size, window.dead_time_s, 0.0, 0.0, math.inf)
    y -= np.median(y)
    # One wild reading would outweigh all the others.
    if spread := _SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(y)):
        y = y[np.abs(y) <= _OUTLIER_SIGMAS * spread]
    y -= y.mean()
    power = float(y @ y)
    neighbours = float(y[1:] @ y[:-1]) / power if power else 0.0
    error = math.sqrt((1 + 2 * neighbours**2) / (2 * (y.size - 1)))
    sigma_y = math.sqrt(power / (y.size - 1))
    return GatePoint(window.gate_s, y.size, window.dead_time_s, sigma_y, _rounding(record), error)


def _rounding(record: Record) -> float:
    """Return the rms error of rounding, from the last digit that the readings use.

    Each side of nominal is taken apart, because 9.999… has room for one more decimal than 10.000….
    """
    if record.kind != "frequency" or record.nominal_hz is None:
        return 0.0
    hertz = record.values[~np.isnan(record.values)] + record.offset_from_nominal()
    steps = [_step(side) for side in (hertz[hertz < 0], hertz[hertz > 0]) if side.size]
    return math.sqrt(np.mean(np.square(steps)) / 12) / record.nominal_hz if steps else 0.0


def _step(values: Floats) -> float:
    """Return the largest power of ten that divides all `values`, or 0 if their digits never run out."""
    top = math.floor(math.log10(np.abs(values).min()) + 1e-6)
    for step in 10.0 ** np.arange(top, top - 9, -1):
        if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-3):
            return float(step)
    return 0.0


def _notes(longest: Record, points: Sequence[GatePoint]) -> tuple[str, ...]:
    notes = []
    if hidden := [p.gate_s for p in points if p.readings >= FEWEST_READINGS and not p.usable]:
        gates = ", ".join(format_quantity(gate_s, "s") for gate_s in hidden)
        notes.append(f"Left out, because the last digit hides the noise: {gates}.")
    if longest.readings:
        offset = abs(float(np.nanmedian(longest.fractional())))
        if offset > OWN_REFERENCE_ERROR_S / longest.window.gate_s + 3 * points[-1].sigma_y:
            notes.append(f"The signal is {offset:.1e} from nominal, so it isn't the counter's own reference.")
    return tuple(notes)
