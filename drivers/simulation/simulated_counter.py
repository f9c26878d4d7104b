"""This module simulates a counter of any kind. Its records are like any other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator, Floats, Provenance, Record, Window, check_estimator
from tauscope.core.theory.power_law import checked_levels, h_from_variance
from tauscope.core.theory.reading_windows import estimate_from_phase, jitter_deviation, shared_jitter
from tauscope.drivers.simulation.noise_fft import power_law_readings
from tauscope.drivers.simulation.oscillator import BANDWIDTH_HZ, Oscillator

IDENTITY = "Simulated counter"
MOST_READINGS = 100_000_000

_SHORTEST_GATE_S, _LONGEST_GATE_S = 1e-6, 1e6


@dataclass(frozen=True)
class Simulation:
    """This describes a counter, and the oscillator on its input."""

    estimator: Estimator = "pi"
    gate_s: float = 1.0
    dead_time_s: float = 0.0
    phase: bool = False
    """If this is set, it takes phase as time-interval mode does: one time stamp each gate plus dead time."""
    jitter_s: float = 0.0
    """This is σ_x, the counter's rms error on one time stamp."""
    sample_rate_hz: float = 200e3
    """This is ν_I, the most time stamps a second that an averaging counter takes."""
    nominal_hz: float = 10e6
    h: Mapping[int, float] = field(default_factory=dict)
    """The oscillator's noise is S_y(f) = Σ h[α] f^α, up to `bandwidth_hz`."""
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
        rates = {
            "sample rate": self.sample_rate_hz,
            "frequency": self.nominal_hz,
            "bandwidth": self.bandwidth_hz,
        }
        for name, value in rates.items():
            if not 1e-6 <= value <= 1e18:
                raise InputError(f"The {name} must be from 1e-6 to 1e18 Hz, not {value:g} Hz.")
        if not (abs(self.offset) < 1 and abs(self.drift_per_s) < 1):
            raise InputError("The offset and the drift are fractions of the frequency: keep them below 1.")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"The seed must be a whole number of zero or more, not {self.seed!r}.")
        check_estimator(self.estimator)

    @property
    def window(self) -> Window:
        """This is the window of the simulated readings: their estimator, gate and period."""
        period_s = self.gate_s + self.dead_time_s
        return (
            Window("pi", period_s, period_s) if self.phase else Window(self.estimator, self.gate_s, period_s)
        )

    @property
    def name(self) -> str:
        """This is the name that a simulated record is given."""
        letter = {"pi": "Π", "lambda": "Λ", "triangle": "in-gate Λ", "omega": "Ω"}[self.estimator]
        return "Simulated phase" if self.phase else f"Simulated {letter}"

    @property
    def reading_jitter(self) -> float:
        """This is the classical deviation that the jitter alone gives a reading, or a step of phase."""
        window = self.window
        samples = window.gate_s * min(self.nominal_hz, self.sample_rate_hz)
        return jitter_deviation(window.estimator, self.jitter_s, window.gate_s, samples)

    def settings(self) -> dict[str, str]:
        """Return everything needed to repeat the simulation, as a run's provenance holds it."""
        numbers = {"gate_s": self.gate_s, "dead_time_s": self.dead_time_s, "jitter_s": self.jitter_s}
        numbers |= {"sample_rate_hz": self.sample_rate_hz, "bandwidth_hz": self.bandwidth_hz}
        numbers |= {f"h{alpha}": level for alpha, level in self.h.items()}
        numbers |= {"drift_per_s": self.drift_per_s, "offset": self.offset}
        words = {
            "function": "interval" if self.phase else "frequency",
            "arming": "timed",
            "seed": str(self.seed),
        }
        return words | {name: repr(float(value)) for name, value in numbers.items()}

    def oscillator(self) -> Oscillator:
        """Return the simulated oscillator, whose phase can be read at any moment."""
        return Oscillator(
            self.nominal_hz, self.h, self.drift_per_s, self.offset, self.seed, bandwidth_hz=self.bandwidth_hz
        )


class CounterJitter:
    """This draws the counter's own errors, in seconds for phase data and otherwise as fractions."""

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
    values = power_law_readings(window, simulation.h, simulation.bandwidth_hz, steps, random)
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
    samples, readings = 16, 8192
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
