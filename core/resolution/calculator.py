"""A counter's resolution from its data sheet: the classical deviation of a reading of a perfect signal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import (
    ARMINGS,
    Arming,
    Averaging,
    CustomCounter,
    DataSheet,
    data_sheet,
)
from tauscope.core.units import format_quantity

TERM_NAMES: Mapping[str, str] = {
    "interpolator": "interpolator",
    "trigger": "trigger",
    "jitter": "fixed jitter",
    "reference": "reference",
}
TYPE_NAMES: Mapping[Estimator, str] = {"pi": "Π", "lambda": "Λ", "triangle": "Λ", "omega": "Ω"}

_SMALLEST_INPUT = 1e-18  # The formula's squares don't underflow above this,
_LARGEST_INPUT = 1e18  # or overflow below this.
_USUAL_INPUT_NOISE_V = 350e-6
"""The 53132A's input noise. It stands in where none is known at all, since no trigger is free of error."""
_GATE_PRECISION = 1e-9
"""Fractional difference within which two gates are the same."""


def _check(name: str, value: float, unit: str = "", *, least: float = _SMALLEST_INPUT) -> None:
    if not least <= value <= _LARGEST_INPUT:
        raise InputError(f"The {name} must be from {least:g} to {_LARGEST_INPUT:g}{unit}.")


_SheetOrName = DataSheet | CustomCounter | str


@dataclass(frozen=True)
class InputSignal:
    """The signal that sets the trigger error. Give a sine's amplitude, or any signal's slew rate."""

    amplitude_v: float | None = None
    """Rms amplitude of a sine wave, which triggers where it crosses zero."""
    noise_v: float = 0.0
    """The signal's own rms noise, in the counter's bandwidth."""
    slew_v_per_s: float | None = None

    def __post_init__(self) -> None:
        if (self.amplitude_v is None) == (self.slew_v_per_s is None):
            raise InputError("To work out the trigger error, give either the amplitude or the slew rate.")
        if self.amplitude_v is not None:
            _check("amplitude", self.amplitude_v, " V")
        if self.slew_v_per_s is not None:
            _check("slew rate", self.slew_v_per_s, " V/s")
        _check("noise", self.noise_v, " V", least=0)

    def trigger_error_s(self, frequency_hz: float, input_noise_v: float = 0.0) -> float:
        """Return TE = √(E_input² + E_signal²)/slew rate, where a sine's slew rate is 2πf·√2·V_rms."""
        slew = self.slew_v_per_s or math.tau * frequency_hz * math.sqrt(2) * (self.amplitude_v or 0)
        return math.hypot(input_noise_v, self.noise_v) / slew


@dataclass(frozen=True)
class Conditions:
    """How the counter is used. By default the reference is ideal, and there is no trigger noise."""

    frequency_hz: float
    gate_s: float
    averaged: int = 1
    """Number of readings averaged into one result. The SR620 calls it the sample size."""
    arming: Arming = "timed"
    reference_stability: float = 0.0
    trigger: float | InputSignal = 0.0
    """The rms trigger error in seconds, or the signal that it follows from."""
    mode: str | None = None
    """Key of one of the counter's modes, if it has any. None means its default mode."""

    def __post_init__(self) -> None:
        _check("frequency", self.frequency_hz, " Hz")
        _check("gate", self.gate_s, " s")
        _check("number of readings averaged", self.averaged, least=1)
        if self.averaged % 1:
            raise InputError(f"The number of readings averaged must be whole, not {self.averaged:g}.")
        _check("reference's stability", self.reference_stability, least=0)
        if not isinstance(self.trigger, InputSignal):
            _check("trigger error", self.trigger, " s", least=0)
        if self.arming not in ARMINGS:
            raise InputError(f"Unknown arming {self.arming!r}: use one of {', '.join(ARMINGS)}.")


@dataclass(frozen=True)
class Resolution:
    """A counter's resolution under some conditions, with the terms that make it up.

    `sigma_y` is the classical deviation of one result, as a fraction. It is not an Allan deviation.
    """

    counter: str
    estimator: Estimator
    """The counter's type as its formula shows it. A formula can't tell `triangle` from `lambda`."""
    window: Estimator
    """Window that a run under these conditions is given."""
    reason: str
    sigma_y: float
    sigma_hz: float
    sigma_period_s: float
    digits: float
    """Number of significant digits in a reading: log₁₀(1/σ_y)."""
    gate_s: float
    """Gate in effect, which automatic arming or a slow signal may change."""
    samples: float
    """Number n of samples that the counter averages inside one gate."""
    regime: str
    """A few words on what sets `samples`."""
    single_shot_s: float
    """The frequency formula at one sample, without t_jitter: the paper's single-event figure."""
    time_interval_s: float
    """The data sheet's own figure for one time interval."""
    trigger_error_s: float
    shares: Mapping[str, float]
    """Each term's part of σ_y², by the keys of `TERM_NAMES`. They add up to 1."""
    notes: tuple[str, ...]


def _sheet_of(counter: _SheetOrName) -> DataSheet:
    if isinstance(counter, str):
        return data_sheet(counter)
    return counter.sheet if isinstance(counter, CustomCounter) else counter


def counter_resolution(counter: _SheetOrName, conditions: Conditions) -> Resolution:
    """Return the resolution of a counter, which is given by its name or as a `CustomCounter`.

    σ_y = √{[k·√(t_res² + 2·TE²)/(τ√n) + t_jitter/τ]² + s²} / √N, for a gate τ, trigger error TE, n samples in
    the gate, reference stability s and N readings averaged. The SR620's formula and the paper's Π formula
    have k = n = 1 and no t_jitter; the 53132A's has k = 4 (Rubiola, arXiv physics/0411227, "Understanding
    technical information" and "Examples").
    """
    sheet = _sheet_of(counter).in_mode(conditions.mode)
    frequency_hz = conditions.frequency_hz
    gate_s, notes = _gate_in_effect(sheet, conditions)
    averaging, regime, reason = _averaging_in_effect(sheet, conditions, gate_s)

    trigger_s = conditions.trigger
    if isinstance(trigger_s, InputSignal):
        trigger_s = trigger_s.trigger_error_s(frequency_hz, _input_noise_v(sheet, trigger_s, notes))

    if averaging and averaging.loses_digit(frequency_hz):
        notes.append(f"Very near {format_quantity(frequency_hz, 'Hz')} it can lose a digit.")

    formula = averaging or Averaging("pi", sheet.plain_resolution_s, 1.0, 0.0, 0.0)
    samples = formula.samples(frequency_hz, gate_s)
    stamps = formula.resolution_s**2 + 2 * trigger_s**2
    single_shot_s = formula.factor * math.sqrt(stamps)
    white = single_shot_s / (gate_s * math.sqrt(samples))
    fixed = formula.jitter_s / gate_s
    # The data sheet adds these two as deviations, so each takes its part of their sum's square.
    variances = {
        "interpolator": white * (white + fixed) * formula.resolution_s**2 / stamps,
        "trigger": white * (white + fixed) * 2 * trigger_s**2 / stamps,
        "jitter": fixed * (white + fixed),
        "reference": conditions.reference_stability**2,
    }
    total = sum(variances.values())
    sigma_y = math.sqrt(total / conditions.averaged)
    return Resolution(
        counter=sheet.name,
        estimator="lambda" if formula.window == "triangle" else formula.window,
        window=formula.window,
        reason=reason,
        sigma_y=sigma_y,
        sigma_hz=sigma_y * frequency_hz,
        sigma_period_s=sigma_y / frequency_hz,
        digits=max(0.0, -math.log10(sigma_y)),
        gate_s=gate_s,
        samples=samples,
        regime=regime,
        single_shot_s=single_shot_s,
        time_interval_s=math.sqrt(sheet.time_interval_s**2 + 2 * trigger_s**2),
        trigger_error_s=trigger_s,
        shares={term: variance / total for term, variance in variances.items()},
        notes=tuple(notes),
    )


def gate_needed(counter: _SheetOrName, conditions: Conditions, sigma_y: float) -> float:
    """Return the shortest gate that gives `sigma_y` or better. An `InputError` says why, if none does."""
    sheet = _sheet_of(counter)
    _check("resolution wanted", sigma_y, least=1e-30)
    if conditions.arming == "auto":
        raise InputError("Automatic arming sets its own gate: choose timed arming.")
    if conditions.reference_stability / math.sqrt(conditions.averaged) >= sigma_y:
        raise InputError("No gate is enough: the reference is less stable than that.")

    def enough(gate_s: float) -> bool:
        return counter_resolution(sheet, replace(conditions, gate_s=gate_s)).sigma_y <= sigma_y

    longest_s = min(sheet.longest_gate_s, _LARGEST_INPUT)
    if not enough(longest_s):
        longest = format_quantity(longest_s, "s")
        raise InputError(f"The {sheet.name}'s longest gate, {longest}, is not enough.")
    short_s = min(max(sheet.shortest_gate_s, 1 / conditions.frequency_hz), _LARGEST_INPUT)
    if enough(short_s):
        return short_s
    while longest_s > short_s * (1 + _GATE_PRECISION):
        middle_s = math.sqrt(short_s * longest_s)
        if enough(middle_s):
            longest_s = middle_s
        else:
            short_s = middle_s
    return longest_s


def describe(result: Resolution) -> dict[str, str]:
    """Return `result` as labelled lines of text, for the command line and the window alike."""
    shares = [f"{TERM_NAMES[term]} {share:.0%}" for term, share in result.shares.items() if share]
    return {
        "Resolution σ_y": f"{result.sigma_y:.2e}",
        "σ in frequency": format_quantity(result.sigma_hz, "Hz", 3),
        "σ in period": format_quantity(result.sigma_period_s, "s", 3),
        "Usable digits": f"{result.digits:.1f}",
        "Estimator": TYPE_NAMES[result.estimator],
        "Samples in the gate": f"{result.samples:,.0f}".replace(",", " "),
        "Regime": result.regime,
        "Shares of σ²": ", ".join(shares),
        "Single shot (formula at one sample)": format_quantity(result.single_shot_s, "s", 3),
        "Time interval (data sheet)": format_quantity(result.time_interval_s, "s", 3),
        "Trigger error": format_quantity(result.trigger_error_s, "s", 3),
    }


def _input_noise_v(sheet: DataSheet, signal: InputSignal, notes: list[str]) -> float:
    """Return the counter's input noise, and add a note if it is not known."""
    if sheet.input_noise_v is not None:
        return sheet.input_noise_v
    if signal.noise_v:
        notes.append("Its input noise is not known: add it to the signal's.")
        return 0.0
    assumed = format_quantity(_USUAL_INPUT_NOISE_V, "V")
    notes.append(f"Its input noise is not known, so {assumed} is assumed. Give a noise to replace it.")
    return _USUAL_INPUT_NOISE_V


def _gate_in_effect(sheet: DataSheet, conditions: Conditions) -> tuple[float, list[str]]:
    period_s = 1 / conditions.frequency_hz
    if conditions.arming == "auto":
        gate_s = sheet.auto_gate_s(conditions.frequency_hz)
        return gate_s, [f"Automatic arming makes the gate {format_quantity(gate_s, 's')}."]
    notes = []
    in_range = sheet.shortest_gate_s <= conditions.gate_s <= sheet.longest_gate_s
    if conditions.arming == "timed" and not in_range:
        limits = " to ".join(format_quantity(s, "s") for s in (sheet.shortest_gate_s, sheet.longest_gate_s))
        notes.append(f"It can't be set to this gate: its range is {limits}.")
    if conditions.gate_s < period_s * (1 - _GATE_PRECISION):
        notes.append(f"The gate stretches to one period of the signal, {format_quantity(period_s, 's')}.")
    return max(conditions.gate_s, period_s), notes


def _averaging_in_effect(
    sheet: DataSheet, conditions: Conditions, gate_s: float
) -> tuple[Averaging | None, str, str]:
    """Return the averaging in effect if there is any, the regime, and the reason for the estimator."""
    averaging = sheet.averaging
    plain = "times one start and one stop, so σ falls as 1/τ."
    if averaging is None and sheet.modes:
        return None, "no averaging in this mode", f"In this mode it {plain}"
    if averaging is None:
        return None, "never averages", f"It {plain}"
    if conditions.arming not in averaging.armings:
        arming = f"{conditions.arming} arming"
        return None, f"no averaging with {arming}", f"With {arming} it {plain}"
    if conditions.frequency_hz < averaging.from_hz:
        limit = format_quantity(averaging.from_hz, "Hz")
        return None, f"no averaging below {limit}", f"Below {limit} it {plain}"
    if averaging.most_samples:  # Its gate holds a limited number of samples.
        if not averaging.gains(conditions.frequency_hz, gate_s):
            return None, "too few samples to average", f"With this gate and signal it {plain}"
        by_signal = averaging.samples(conditions.frequency_hz, gate_s) < averaging.samples(math.inf, gate_s)
        reason = "It averages several time stamps in each gate."
        if averaging.assumed:
            reason += " Its weights are not published: runs assume a triangle inside the gate."
        return averaging, f"samples limited by the {'signal' if by_signal else 'counter'}", reason
    knee = format_quantity(averaging.sample_rate_hz, "Hz")
    below = conditions.frequency_hz < averaging.sample_rate_hz
    regime = f"{'below' if below else 'at or above'} the {knee} knee"
    reason = "It averages many time stamps in each gate, so σ falls as 1/τ^1.5."
    if averaging.jitter_s:
        reason = f"{reason[:-1]}, until only its fixed jitter is left."
    if averaging.window == "triangle":
        reason += " Runs take it as a triangle inside the gate."
    return averaging, regime, reason
