"""A simulated counter of any kind, whose records are like any other.

A record's power-law noise is drawn whole, from the exact spectrum of the readings. Readings T apart have the
spectrum Σ_k S_y(f + k/T) |W(f + k/T)|². Drawing from that needs no finer grid, so it costs one FFT of the
readings whatever the window and dead time are.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator, Floats, Provenance, Record, Window, check_estimator
from tauscope.core.theory.power_law import checked_levels, h_from_variance
from tauscope.core.theory.reading_windows import (
    estimate_from_phase,
    jitter_deviation,
    shared_jitter,
    window_gain,
)
from tauscope.drivers.simulation.oscillator import BANDWIDTH_HZ, Oscillator

IDENTITY = "Simulated counter"
MOST_READINGS = 100_000_000
_SHORTEST_GATE_S = 1e-6
_LONGEST_GATE_S = 1e6
_PADDING = 3  # The noise repeats after this many records' lengths.
_ALIASES = 256
_ENVELOPE_FROM = 200  # Above this u the gain swings too fast for the grid, and its mean is used.
_SHARED_STAMP_CYCLES = 0.25  # Time stamps closer than this, in cycles of the bandwidth, share their noise.
_GRID = np.concatenate([np.geomspace(1e-10, 0.02, 160, endpoint=False), np.linspace(0.02, 0.5, 120)])
_SINE: Floats = np.sin(np.pi * _GRID)
# Far above 1/gate, |W|² averages to c/u^p, with u = πf·gate.
_ENVELOPES: Mapping[Estimator, tuple[float, int]] = {
    "pi": (1 / 2, 2),
    "lambda": (3 / 8, 4),
    "triangle": (6, 4),
    "omega": (9 / 2, 4),
}


@dataclass(frozen=True)
class Simulation:
    """A counter to simulate, and the oscillator on its input."""

    estimator: Estimator = "pi"
    gate_s: float = 1.0
    dead_time_s: float = 0.0
    phase: bool = False
    """Whether it takes phase, as time-interval mode does: one time stamp each gate plus dead time."""
    jitter_s: float = 0.0
    """σ_x, the counter's rms error on one time stamp."""
    sample_rate_hz: float = 200e3
    """ν_I, the most time stamps a second that an averaging counter takes."""
    nominal_hz: float = 10e6
    h: Mapping[int, float] = field(default_factory=dict)
    """Levels of the oscillator's noise, S_y(f) = Σ h[α] f^α, up to `bandwidth_hz`."""
    bandwidth_hz: float = BANDWIDTH_HZ
    drift_per_s: float = 0.0
    offset: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "h", checked_levels(self.h))
        if not _SHORTEST_GATE_S <= self.gate_s <= _LONGEST_GATE_S:
            raise InputError(f"The gate must be from 1 µs to {_LONGEST_GATE_S:g} s, not {self.gate_s:g} s.")
        for name, value in (("dead time", self.dead_time_s), ("jitter", self.jitter_s)):
            if not 0 <= value <= _LONGEST_GATE_S:
                raise InputError(f"The {name} must be from 0 to {_LONGEST_GATE_S:g} s, not {value:g} s.")
        rates_hz = (self.sample_rate_hz, self.nominal_hz, self.bandwidth_hz)
        for name, value in zip(("sample rate", "frequency", "bandwidth"), rates_hz, strict=True):
            if not 1e-6 <= value <= 1e18:
                raise InputError(f"The {name} must be from 1e-6 to 1e18 Hz, not {value:g} Hz.")
        if not (abs(self.offset) < 1 and abs(self.drift_per_s) < 1):
            raise InputError("The offset and the drift are fractions of the frequency: keep them below 1.")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"The seed must be a whole number of zero or more, not {self.seed!r}.")
        check_estimator(self.estimator)

    @property
    def window(self) -> Window:
        """The window of the simulated readings: their estimator, gate and period."""
        period_s = self.gate_s + self.dead_time_s
        if self.phase:
            return Window("pi", period_s, period_s)
        return Window(self.estimator, self.gate_s, period_s)

    @property
    def name(self) -> str:
        """The name that a simulated record is given."""
        letter = {"pi": "Π", "lambda": "Λ", "triangle": "in-gate Λ", "omega": "Ω"}[self.estimator]
        return "Simulated phase" if self.phase else f"Simulated {letter}"

    @property
    def reading_jitter(self) -> float:
        """The classical deviation that the jitter alone gives a reading, or a step of phase."""
        window = self.window
        samples = window.gate_s * min(self.nominal_hz, self.sample_rate_hz)
        return jitter_deviation(window.estimator, self.jitter_s, window.gate_s, samples)

    def settings(self) -> dict[str, str]:
        """Return everything needed to repeat the simulation, as a run's provenance holds it."""
        numbers = {"gate_s": self.gate_s, "dead_time_s": self.dead_time_s, "jitter_s": self.jitter_s}
        numbers |= {"sample_rate_hz": self.sample_rate_hz, "bandwidth_hz": self.bandwidth_hz}
        numbers |= {f"h{alpha}": level for alpha, level in self.h.items()}
        numbers |= {"drift_per_s": self.drift_per_s, "offset": self.offset}
        function = "interval" if self.phase else "frequency"
        words = {"function": function, "arming": "timed", "seed": str(self.seed)}
        return words | {name: repr(float(value)) for name, value in numbers.items()}

    def oscillator(self) -> Oscillator:
        """Return the simulated oscillator, whose phase can be read at any moment."""
        return Oscillator(
            self.nominal_hz, self.h, self.drift_per_s, self.offset, self.seed, bandwidth_hz=self.bandwidth_hz
        )


class CounterJitter:
    """Source of the counter's own errors: seconds for phase data, and otherwise fractions."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._random = np.random.default_rng([simulation.seed, 1])
        self._edge = self._random.standard_normal(1)

    def take(self, count: int) -> Floats:
        """Return the errors of the next `count` readings."""
        simulation = self._simulation
        own, edges = self._random.standard_normal((count, 2)).T
        if simulation.phase:
            return np.asarray(simulation.jitter_s * own)
        edges = np.concatenate([self._edge, edges])
        self._edge = edges[-1:]
        shared = shared_jitter(simulation.window)
        errors = math.sqrt(1 - shared) * own + math.sqrt(shared / 2) * np.diff(edges)
        return np.asarray(simulation.reading_jitter * errors)


@lru_cache(maxsize=256)
def _folded_spectrum(estimator: Estimator, duty: float, alpha: int, bandwidth: float) -> Floats:
    """Return the readings' spectrum on `_GRID` for S_y = f^α, with the period as the unit of time."""
    f = np.abs(_GRID[:, None] + np.arange(-_ALIASES, _ALIASES))
    near: Floats = np.sum(f**alpha * window_gain(estimator, f, duty) ** 2, axis=1, where=f <= bandwidth)
    if bandwidth <= _ALIASES:
        return near
    f = np.geomspace(_ALIASES, bandwidth, 8192)
    u = np.pi * f * duty
    level, power = _ENVELOPES[estimator]
    gain = np.where(u < _ENVELOPE_FROM, window_gain(estimator, f, duty) ** 2, level / u**power)
    far = 2 * float(np.trapezoid(f**alpha * gain, f))
    # What lies that far out is white, except where neighbours share their time stamps and so subtract it.
    if estimator == "pi" and (1 - duty) * bandwidth < _SHARED_STAMP_CYCLES:
        return near + far * 2 * _SINE**2
    if estimator == "lambda" and duty == 1:
        return near + far * 8 / 3 * _SINE**4
    return near + far


def _power_law_readings(
    window: Window, h: Mapping[int, float], bandwidth_hz: float, count: int, random: np.random.Generator
) -> Floats:
    """Return `count` fractional frequencies through `window`, for S_y = Σ h[α] f^α up to `bandwidth_hz`."""
    from scipy.fft import irfft, next_fast_len  # Slow to load, and the window starts without it.

    if not h:
        return np.zeros(count)
    period_s = window.period_s
    shape = (window.estimator, window.gate_s / period_s)
    parts = {
        alpha: level * period_s ** (-alpha - 1) * _folded_spectrum(*shape, alpha, bandwidth_hz * period_s)
        for alpha, level in h.items()
    }
    steady = sum(part[0] for alpha, part in parts.items() if alpha >= 0)

    length = 2 * next_fast_len(max(32, _PADDING * count // 2 + 1), real=True)
    f = np.arange(length // 2 + 1) / length
    # Flicker and random walk have power below the first bin, which acts as a ramp. Taking the spectrum of the
    # differences at a sixth of a bin makes up exactly what the sum over bins lacks, for both.
    f[0] = 1 / (6 * length)
    total = np.maximum(np.sum(list(parts.values()), axis=0), np.finfo(np.float64).tiny)
    spectrum = np.exp(np.interp(np.log(f), np.log(_GRID), np.log(total)))
    ramp = np.sqrt(spectrum[0] / (2 * length)) * 2 * np.pi * f[0] * random.standard_normal()
    spectrum[0] = steady

    bins = random.standard_normal(2 * f.size).view(np.complex128) * np.sqrt(spectrum * length / 4)
    bins[[0, -1]] *= np.sqrt(2)  # These two have no imaginary part.
    return np.asarray(irfft(bins, length)[:count] + ramp * np.arange(count), dtype=np.float64)


def check_count(count: int) -> None:
    """Refuse a number of readings that can't be simulated."""
    if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_READINGS:
        raise InputError(f"The number of readings must be a whole number from 1 to {MOST_READINGS:,}.")


def simulate(simulation: Simulation, count: int) -> Record:
    """Return `count` readings at once, as fractional frequency or phase. One seed gives one record."""
    check_count(count)
    window = simulation.window
    steps = count - 1 if simulation.phase else count
    random = np.random.default_rng(simulation.seed)
    values = _power_law_readings(window, simulation.h, simulation.bandwidth_hz, steps, random)
    middle_s = window.gate_s if window.estimator == "lambda" else window.gate_s / 2
    values += simulation.offset + simulation.drift_per_s * (middle_s + window.period_s * np.arange(steps))
    if simulation.phase:
        values = np.concatenate([[0.0], np.cumsum(values) * window.period_s])
    if simulation.jitter_s:
        values += CounterJitter(simulation).take(count)
    return Record(
        "phase" if simulation.phase else "fractional",
        values,
        window,
        simulation.nominal_hz,
        name=simulation.name,
        provenance=Provenance(identity=IDENTITY, settings=simulation.settings(), simulated=True),
    )


def paper_effect(seed: int = 0) -> tuple[Record, ...]:
    """Return records of an ideal Π and Λ counter (1 s gates) on one oscillator, and then its true phase.

    The phase is sampled 16 times a gate, so its ADEV and MDEV are the true ones. The Allan formula on the Λ
    readings starts on the true MDEV and ends on the true ADEV.
    """
    samples = 16
    readings = 8192
    h = {0: h_from_variance("avar", 0, 2e-11**2, 1.0), -2: h_from_variance("avar", -2, 1.2e-13**2, 1.0)}
    source = Simulation(gate_s=1 / samples, phase=True, h=h, seed=seed)
    truth = simulate(source, (readings + 1) * samples)

    def counter(estimator: Estimator, name: str) -> Record:
        settings = replace(source, estimator=estimator, gate_s=1.0, phase=False).settings()
        values = estimate_from_phase(estimator, truth.values, truth.tau0_s, samples)
        provenance = replace(truth.provenance, settings=settings)
        window = Window(estimator, 1.0, 1.0)
        return Record("fractional", values, window, source.nominal_hz, name=name, provenance=provenance)

    return (
        counter("pi", "Ideal Π counter"),
        counter("lambda", "Ideal Λ counter"),
        replace(truth, name="True phase"),
    )
