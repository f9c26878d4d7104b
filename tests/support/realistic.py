"""Realistic oscillators and counters, simulated with nothing from the product's window model.

The phase is made at 20 samples a period from the oscillator's spectrum. A counter adds white jitter to each
time stamp, and takes a weighted mean of the steps. One `Signal` can be read by many counters:

    signal = Signal(OSCILLATORS["rubidium"], 3000, seed=1)
    record = signal.read("triangle", jitter_s=4e-11)
    floor = floor_run("triangle", 3000, jitter_s=4e-11, seed=1)
    signal.perfect, true_deviation(OSCILLATORS["rubidium"], "oadev", 16, 3000)
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from tauscope.core.record import Record, Window

SAMPLES = 20
"""Samples of the phase in one period."""
COUNTERS = {
    "pi 5 %": ("pi", 19),
    "pi 50 %": ("pi", 10),
    "triangle": ("triangle", 19),
    "omega": ("omega", 20),
    "lambda": ("lambda", 20),
    "pi": ("pi", 20),
    "phase": ("pi", 20),
}
"""Each counter's estimator, and the samples in its gate."""
WINDOWED = ("pi 5 %", "pi 50 %", "triangle", "omega", "lambda")
"""The counters whose readings need a correction."""


@dataclass(frozen=True)
class Loop:
    """A second-order loop steers the oscillator to a reference that has white jitter once a second."""

    period_s: float
    jitter_s: float
    damping: float = 0.7


@dataclass(frozen=True)
class Oscillator:
    """`white`, `flicker` and `walk` are the Allan deviations of the three FM noises at 1 s."""

    white: float = 0.0
    flicker: float = 0.0
    walk: float = 0.0
    drift_per_day: float = 0.0
    white_pm_s: float = 0.0
    """The rms of the oscillator's own white phase noise."""
    lines: tuple[tuple[float, float], ...] = ()
    """Each sinusoid has a peak fractional frequency and a period in seconds."""
    loop: Loop | None = None
    thermal: tuple[float, float] | None = None
    """The frequency wanders by this rms, and forgets its past in this many seconds."""

    def spectrum(self, f, step_s):
        """Return the one-sided S_y of the mean frequency in steps of `step_s`, without lines and drift."""
        s_y = 2 * self.white**2 + self.flicker**2 / (2 * np.log(2) * f) + 1.5 * (self.walk / (np.pi * f)) ** 2
        if self.thermal:
            rms, memory_s = self.thermal
            s_y = s_y + 4 * rms**2 * memory_s / (1 + (2 * np.pi * f * memory_s) ** 2)
        if self.loop:
            u = f * self.loop.period_s
            passed = 1 / ((1 - u**2) ** 2 + (2 * self.loop.damping * u) ** 2)
            s_y = passed * (s_y * u**4 + 2 * (2 * np.pi * f * self.loop.jitter_s) ** 2)
        return s_y + 8 * (self.white_pm_s * np.sin(np.pi * f * step_s)) ** 2 / step_s


OSCILLATORS = {
    "ocxo": Oscillator(white=1e-12, flicker=5e-12, walk=3e-13, drift_per_day=5e-10),
    "rubidium": Oscillator(white=2e-11, flicker=1e-12),
    "gpsdo": Oscillator(flicker=3e-12, loop=Loop(600, 8e-9)),
    "disturbed": Oscillator(white=2e-11, flicker=1e-12, lines=((3e-11, 47),)),
    "tcxo": Oscillator(white=3e-10, flicker=1.5e-10, walk=1e-11, drift_per_day=3e-9),
    "caesium": Oscillator(white=1.2e-11, flicker=2e-14),
    "ageing": Oscillator(white=5e-12, flicker=2e-12, drift_per_day=2e-8),
    "ringing": Oscillator(white=4e-12, flicker=2e-12, loop=Loop(90, 5e-10, damping=0.25)),
}
"""The oscillators on which the fit's thresholds were chosen."""
HELD_OUT = {
    "draughty": Oscillator(white=8e-12, flicker=1e-12, thermal=(1e-11, 40)),
    "two lines": Oscillator(white=3e-11, walk=4e-13, lines=((2e-11, 7.3), (1.5e-11, 310))),
    "steered rubidium": Oscillator(white=1.5e-11, flicker=8e-13, loop=Loop(2000, 1e-8)),
}
"""Oscillators that played no part in that choice."""
PURE = {
    "white pm": Oscillator(white_pm_s=1e-11),
    "white fm": Oscillator(white=1e-11),
    "flicker fm": Oscillator(flicker=1e-11),
    "random-walk fm": Oscillator(walk=1e-11),
}


@lru_cache(maxsize=4)
def _powers(oscillator, count, period_s):
    """Return the variance at each frequency of a loop twice as long as the run, and that of a chance drift.

    The chance drift stands for the random walk that is too slow for the loop.
    """
    length, step_s = 2 * fft.next_fast_len(count + 1, real=True) * SAMPLES, period_s / SAMPLES
    f = fft.rfftfreq(length, step_s)
    power = np.concatenate([[0.0], oscillator.spectrum(f[1:], step_s) * f[1]])
    slow_hz = f[1] * 1e-6
    return power, (2 * np.pi * slow_hz) ** 2 * oscillator.spectrum(slow_hz, step_s) * f[1] / 2


class Signal:
    """One run of an oscillator, long enough for `count` frequency readings."""

    def __init__(self, oscillator, count, seed=0, period_s=1.0, offset=0.0):
        self.count, self.seed, self.period_s = count, seed, period_s
        self.drift_per_s = oscillator.drift_per_day / 86400
        rng = np.random.default_rng([seed, 0])
        power, chance = _powers(oscillator, count, period_s)
        terms = rng.standard_normal(2 * power.size).view(complex) * np.sqrt(power)
        steps = fft.irfft(terms)[: (count + 1) * SAMPLES] * (power.size - 1)
        time_s = (np.arange(steps.size) + 0.5) * (period_s / SAMPLES)
        drift = self.drift_per_s + np.sqrt(chance) * rng.standard_normal()
        steps += offset + drift * (time_s - count * period_s / 2)
        for peak, line_period_s in oscillator.lines:
            steps += peak * np.sin(2 * np.pi * (time_s / line_period_s + rng.random()))
        self._steps = steps

    @cached_property
    def perfect(self):
        """The record of the phase, measured with no error at `count` + 1 times."""
        return self.read("phase")

    @cached_property
    def _jitter(self):
        return np.random.default_rng([self.seed, 1]).standard_normal(self._steps.size + 1)

    def read(self, counter, jitter_s=0.0, missing=None):
        """Return a counter's record. `missing` is the share of readings lost at random, or their index."""
        (estimator, gate), steps = COUNTERS[counter], self._steps
        if jitter_s:
            steps = steps + np.diff(self._jitter) * (jitter_s * SAMPLES / self.period_s)
        rows, weights = steps.reshape(-1, SAMPLES), _weights(estimator, gate)
        values = rows[:-1] @ weights[:SAMPLES] + rows[1:] @ weights[SAMPLES:]
        if counter == "phase":
            values = np.concatenate([[0.0], np.cumsum(values) * self.period_s])
        if isinstance(missing, float):
            missing = np.random.default_rng([self.seed, 2]).random(values.size) < missing
        if missing is not None:
            values[missing] = np.nan
        window = Window(estimator, self.period_s * gate / SAMPLES, self.period_s)
        return Record("phase" if counter == "phase" else "fractional", values, window)


def _weights(estimator, gate):
    """Return the weight of each step in two periods."""
    t = (np.arange(2 * SAMPLES) + 0.5) / gate
    shapes = {
        "pi": np.where(t < 1, 1.0, 0.0),
        "triangle": 1 - np.abs(2 * t - 1),
        "omega": t * (1 - t),
        "lambda": 1 - np.abs(t - 1),
    }
    weights = np.maximum(shapes[estimator], 0)
    return weights / weights.sum()


def floor_run(counter, count, jitter_s, seed=0, period_s=1.0):
    """Return a run of the counter on its own reference. Its jitter is not that of any signal's seed."""
    return _silence(count, seed, period_s).read(counter, jitter_s)


@lru_cache(maxsize=1)
def _silence(count, seed, period_s):
    return Signal(Oscillator(), count, seed + 2**32, period_s)


@lru_cache(maxsize=4096)
def true_deviation(oscillator, stat, m, count, period_s=1.0):
    """Return the root of the statistic's mean square over all seeds, on perfectly measured phase."""
    taps = _phase_taps(stat, m) / (m * period_s)
    folded, chance = _phase_powers(oscillator, count, period_s)
    variance = (folded * np.abs(fft.fft(taps, folded.size)) ** 2).sum()
    time_s = np.arange(taps.size) * period_s
    variance += ((oscillator.drift_per_day / 86400) ** 2 + chance) * (taps @ time_s**2 / 2) ** 2
    for peak, line_period_s in oscillator.lines:
        gain = abs(taps @ np.exp(2j * np.pi * time_s / line_period_s))
        variance += (peak * line_period_s / (2 * np.pi) * gain) ** 2 / 2
    return float(np.sqrt(variance)) * (m * period_s / 3**0.5 if stat == "tdev" else 1)


@lru_cache(maxsize=4)
def _phase_powers(oscillator, count, period_s):
    """Return the variance of the phase at each frequency, folded as one sample a period folds it."""
    power, chance = _powers(oscillator, count, period_s)
    cycles = np.arange(1, power.size - 1) / (2 * (power.size - 1))
    of_phase = power[1:-1] * (period_s / SAMPLES / (2 * np.sin(np.pi * cycles))) ** 2
    return np.concatenate([[0.0], of_phase]).reshape(SAMPLES // 2, -1).sum(axis=0), chance


def _phase_taps(stat, m):
    """Return the weights on the phase whose sum, over τ, is one term of the statistic."""
    if stat == "pdev" and m > 1:
        ramp = (m - 1) / 2 - np.arange(m)
        return np.concatenate([ramp, -ramp]) * 72**0.5 / m**2
    if stat in ("mdev", "tdev"):
        return np.repeat([1, -2, 1], m) / (m * 2**0.5)
    spaced = np.array([1, -3, 3, -1]) / 6**0.5 if stat in ("hdev", "ohdev") else np.array([1, -2, 1]) / 2**0.5
    taps = np.zeros((spaced.size - 1) * m + 1)
    taps[::m] = spaced
    return taps
