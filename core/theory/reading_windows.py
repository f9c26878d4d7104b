"""Reading windows: how a counter computes a reading from zero crossings, and so weights time.

The notation is that of Rubiola, arXiv physics/0411227. Its w_Λ and w_M are printed with a τ missing; these
are normalised as its text says.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator, Floats, Window, check_estimator

AVERAGING_COST: Mapping[Estimator, float] = {"lambda": 1, "triangle": 8, "omega": 6}
"""Variance from the jitter of n time stamps in a gate, times n, over that of `pi`."""
_SERIES_BELOW = 1e-2
"""The u below which the closed form of Ω's gain loses digits, so that its series is used."""
_NO_DEAD_TIME = 1e-9
"""Share of the gate below which a dead time is only rounding, so that neighbours share time stamps."""


def estimate_from_phase(
    estimator: Estimator,
    phase_s: ArrayLike,
    tau0_s: float,
    gate_samples: int,
    period_samples: int | None = None,
) -> Floats:
    """Make fractional-frequency readings from phase sampled every `tau0_s`. A NaN spoils its windows.

    With n = `gate_samples`, `pi` is (x[n] − x[0])/(nτ₀); `lambda` is the mean of n of those, each a sample
    later; `triangle` is `lambda` with n/2; and `omega` is the least-squares slope of n samples. A reading
    starts every `period_samples`, by default n, which leaves no dead time.
    """
    if not 0 < tau0_s < math.inf:
        raise InputError(f"The sampling period must be more than zero, not {tau0_s:g} s.")
    return np.asarray(_slopes(estimator, phase_s, gate_samples, period_samples).mean(axis=1) / tau0_s)


def estimate_from_crossings(
    estimator: Estimator,
    times_s: ArrayLike,
    gate_samples: int,
    period_samples: int | None = None,
    *,
    cycles_per_sample: int = 1,
) -> Floats:
    """Make readings in Hz from the times of every `cycles_per_sample`-th zero crossing (the paper's D).

    `pi` is N/(t_N − t_0), and `lambda` is (1/n) Σ N/(t_(N+iD) − t_(iD)), with N = nD cycles in the gate.
    The other arguments are as for `estimate_from_phase`.
    """
    _check_count("The number of cycles between crossings", cycles_per_sample)
    if np.any(np.diff(_column(times_s)) <= 0):
        raise InputError("The times of zero crossings must increase.")
    periods_s = _slopes(estimator, times_s, gate_samples, period_samples)
    return np.asarray((cycles_per_sample / periods_s).mean(axis=1))


def _slopes(estimator: Estimator, samples: ArrayLike, gate: int, period: int | None) -> Floats:
    """Return a row for each reading, with the change per sample in each measure that it averages."""
    check_estimator(estimator)
    period = gate if period is None else period
    _check_count("The number of samples in the gate", gate, 2 if estimator == "omega" else 1)
    _check_count("The number of samples between readings", period)
    values = _column(samples)
    if estimator == "omega":
        ramp = np.arange(gate) - (gate - 1) / 2
        rows = _rows(values, gate, period)
        return np.asarray((rows - rows[:, :1]) @ ramp / (ramp @ ramp))[:, None]
    if estimator == "triangle":
        if gate % 2:
            raise InputError(f"A triangle inside the gate needs an even number of samples, not {gate}.")
        gate //= 2
    return _rows((values[gate:] - values[:-gate]) / gate, 1 if estimator == "pi" else gate, period)


def plain_mean(readings: ArrayLike, m: int) -> Floats:
    """Average each m readings in turn: ȳ[j] = (1/m) Σ_{k<m} y[jm + k].

    On Λ readings the weight is a trapezium, which tends to w_Π as m grows.
    """
    _check_count("m", m)
    return np.asarray(_rows(_column(readings), m, m).mean(axis=1))


def staircase_mean(readings: ArrayLike, m: int) -> Floats:
    """Average 2m − 1 readings with the weights 1, 2, …, m, …, 2, 1 over m², once every m readings.

    Contiguous Λ readings become exactly Λ readings of m times the gate, for even m too.
    """
    _check_count("m", m)
    return np.asarray(_rows(_column(readings), 2 * m - 1, m) @ (m - np.abs(np.arange(1 - m, m))) / m**2)


def window_weight(estimator: Estimator, time_s: ArrayLike, gate_s: float) -> Floats:
    """Return the weight w(t) that a reading which starts at time zero puts on frequency.

    With s = t/gate, gate·w is 1 for `pi`, 1 − |s − 1| for `lambda`, 2 − |4s − 2| for `triangle`, and
    6s(1 − s) for `omega`. It is zero outside the gate (two gates for `lambda`), and w integrates to 1.
    """
    Window(estimator, gate_s, gate_s)  # Validates the estimator and the gate.
    t = np.asarray(time_s, dtype=np.float64) / gate_s
    match estimator:
        case "pi":
            shape = ((t >= 0) & (t < 1)).astype(np.float64)
        case "lambda":
            shape = 1 - np.abs(t - 1)
        case "triangle":
            shape = 2 - np.abs(4 * t - 2)
        case "omega":
            shape = 6 * t * (1 - t)
    return np.maximum(shape, 0) / gate_s


def w_pi(time_s: ArrayLike, tau_s: float) -> Floats:
    """Return w_Π(t), which is 1/τ from 0 to τ."""
    return window_weight("pi", time_s, tau_s)


def w_lambda(time_s: ArrayLike, tau_s: float) -> Floats:
    """Return w_Λ(t), which is t/τ² up to τ, and then (2τ − t)/τ² up to 2τ."""
    return window_weight("lambda", time_s, tau_s)


def w_allan(time_s: ArrayLike, tau_s: float) -> Floats:
    """Return w_A(t) = [w_Π(t − τ) − w_Π(t)]/√2, so that AVAR = E{[∫ y w_A dt]²}."""
    return (w_pi(np.subtract(time_s, tau_s), tau_s) - w_pi(time_s, tau_s)) / math.sqrt(2)


def w_modified(time_s: ArrayLike, tau_s: float) -> Floats:
    """Return w_M(t) = [w_Λ(t − τ) − w_Λ(t)]/√2, so that MVAR = E{[∫ y w_M dt]²}."""
    return (w_lambda(np.subtract(time_s, tau_s), tau_s) - w_lambda(time_s, tau_s)) / math.sqrt(2)


def window_gain(estimator: Estimator, frequency_hz: ArrayLike, gate_s: float) -> Floats:
    """Return W(f), the Fourier transform of `window_weight` about its middle.

    With u = πf·gate, W is sin u / u for `pi`, (sin u / u)² for `lambda`, (sin(u/2) / (u/2))² for
    `triangle`, and 3(sin u − u cos u)/u³ for `omega`.
    """
    Window(estimator, gate_s, gate_s)
    cycles = np.abs(np.asarray(frequency_hz, dtype=np.float64)) * gate_s
    if estimator == "omega":
        u = np.pi * cycles
        safe = np.maximum(u, _SERIES_BELOW)
        return np.where(u < _SERIES_BELOW, 1 - u**2 / 10, 3 * (np.sin(safe) - safe * np.cos(safe)) / safe**3)
    if estimator == "pi":
        return np.sinc(cycles)
    return np.sinc(cycles if estimator == "lambda" else cycles / 2) ** 2


def jitter_deviation(estimator: Estimator, jitter_s: float, gate_s: float, samples: float) -> float:
    """Return the classical σ_y of readings whose time stamps have independent errors σ_x = `jitter_s`.

    σ_y² is 2σ_x²/τ² for `pi`. With n = `samples` time stamps in a gate it is 2σ_x²/(nτ²) for `lambda`,
    8 times that for `triangle` and 6 times for `omega`, but never more than for `pi`.
    """
    check_estimator(estimator)
    gain = min(1.0, AVERAGING_COST[estimator] / samples) if estimator in AVERAGING_COST else 1.0
    return jitter_s / gate_s * math.sqrt(2 * gain)


def shared_jitter(window: Window) -> float:
    """Return the part of a reading's jitter variance that comes from time stamps that its neighbours use.

    Neighbouring readings are correlated by minus half of it. That part looks like white PM, and the rest
    like white FM.
    """
    if window.estimator == "lambda":
        return max(0.0, 1 - window.dead_time_s / window.gate_s)
    return float(window.estimator == "pi" and window.dead_time_s <= _NO_DEAD_TIME * window.gate_s)


def _column(values: ArrayLike) -> Floats:
    column = np.asarray(values, dtype=np.float64)
    if column.ndim != 1:
        raise InputError(f"Give one column of numbers, not an array of shape {column.shape}.")
    return column


def _rows(values: Floats, width: int, step: int) -> Floats:
    return sliding_window_view(values, width)[::step] if values.size >= width else np.empty((0, width))


def _check_count(name: str, count: int, least: int = 1) -> None:
    if not isinstance(count, int | np.integer) or count < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {count!r}.")
