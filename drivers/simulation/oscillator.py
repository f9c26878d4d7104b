"""A simulated oscillator whose phase is a fixed function of time, so that any thread can read any moment.

The noise is a sum of layers, one an octave. Each is a quintic B-spline whose coefficients are Gaussian
numbers looked up by a hash of their place, so nothing is stored and nothing repeats. A layer with knots
Δ apart and coefficients of variance v has the one-sided spectrum 2vΔ sinc¹²(fΔ); with v ∝ Δ^(β−1) the layers
add up to f^(−β). The sum is the phase integrated twice, because then every counter's window is an exact
combination of its derivatives at three moments: the window's start, middle and end.

Whatever else the frequency does is a sum of `Term`s, which are fixed functions of time too.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from types import MappingProxyType

import numpy as np
from numpy.polynomial import polynomial

from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS, Estimator, Floats
from tauscope.core.theory.power_law import checked_levels
from tauscope.drivers.simulation.loop import Loop
from tauscope.drivers.simulation.terms import DAY_S, Room, Term, quadrature

BANDWIDTH_HZ = 500e3  # The default f_H, above which there is no phase noise.

_ORDER = 6
_LAYER_RATIO = 1.97  # Not 2, so that no gate keeps step with the knots of several layers.
_LONGEST_KNOT_S = 1e7
_SLOW_KNOT_S = 100.0
_SMOOTH_GATES = 100  # A layer with knots this many gates apart is read mid-window, which loses no digits.
_BLOCK = 64
_HASH = tuple(np.uint64(odd) for odd in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_NEIGHBOURS = np.arange(_ORDER, dtype=np.uint64)[:, None]
_PHASE = 2  # The derivative of the layers' sum that is the phase.
_FREQUENCY = 3
_PEAK_CYCLES = 0.31  # A layer's phase spectrum peaks at this many cycles a knot.
_FIT_ROUNDS = 60
_TERM_BLOCK = 4096
_MOST_CYCLES = 20_000  # A span with more cycles than this is sampled.

# For each window: its length in gates, and {derivative: weights at start, middle and end} for a 1 s gate.
_WINDOWS: Mapping[Estimator, tuple[int, Mapping[int, tuple[int, int, int]]]] = {
    "pi": (1, {2: (-1, 0, 1)}),
    "lambda": (2, {1: (1, -2, 1)}),
    "triangle": (1, {1: (4, -8, 4)}),
    "omega": (1, {1: (6, 0, 6), 0: (12, 0, -12)}),
}


@cache
def _spline_derivatives() -> Floats:
    """Return a table by [derivative, power of the position between two knots, neighbouring coefficient]."""
    pieces = np.zeros((_ORDER, _ORDER))
    for neighbour in range(_ORDER):
        for knot in range(_ORDER - neighbour):
            power = polynomial.polypow([_ORDER - 1 - neighbour - knot, 1], _ORDER - 1)
            pieces[:, neighbour] += (-1) ** knot * math.comb(_ORDER, knot) * power
    table = np.zeros((4, _ORDER, _ORDER))
    for derivative in range(4):
        table[derivative, : _ORDER - derivative] = polynomial.polyder(pieces, derivative)
    return table / math.factorial(_ORDER - 1)


@cache
def _moment(beta: int) -> float:
    """Return ∫ u^(β−1) sinc¹²(u) du, which sets the level of a sum of layers."""
    u = np.linspace(0, 20, 4001)
    return float(np.trapezoid(u ** (beta - 1) * np.sinc(u) ** (2 * _ORDER), u))


def _layer_variances(h: Mapping[int, float], knot_s: Floats) -> Floats:
    """Return the variances of the coefficients with which the layers add up to S_y = Σ h[α] f^α."""
    variance = np.zeros(knot_s.size)
    for alpha, level in h.items():
        variance += (
            level * math.log(_LAYER_RATIO) / (2 * math.tau**6 * _moment(6 - alpha)) * knot_s ** (5 - alpha)
        )
    return variance


def _steered_variances(h: Mapping[int, float], knot_s: Floats, loop: Loop) -> Floats:
    """Return the variances that give the loop's spectrum. Phase noise arises after the loop.

    A layer is wider than the loop's corner, so the loop's gain at each layer's peak is only a start. Each
    round then scales a layer by what the spectrum lacks where that layer counts (Richardson-Lucy).
    """
    free = _layer_variances({alpha: level for alpha, level in h.items() if alpha <= 0}, knot_s)
    jitter = _layer_variances({2: loop.jitter_h2}, knot_s)
    peaks_hz = _PEAK_CYCLES / knot_s
    of_free, of_jitter = loop.power_gains(peaks_hz)
    variance = of_free * free + of_jitter * jitter
    if variance.any():
        f_hz = np.geomspace(peaks_hz[-1], peaks_hz[0], 4 * knot_s.size)
        spectra = knot_s * np.sinc(f_hz[:, None] * knot_s) ** (2 * _ORDER)
        of_free, of_jitter = loop.power_gains(f_hz)
        shares = spectra / (of_free * (spectra @ free) + of_jitter * (spectra @ jitter))[:, None]
        for _ in range(_FIT_ROUNDS):
            variance *= 1 / (shares @ variance) @ shares / shares.sum(axis=0)
    return variance + _layer_variances({alpha: level for alpha, level in h.items() if alpha > 0}, knot_s)


class Oscillator:
    """An oscillator at the fractional frequency `offset + drift_per_s·t`, plus `terms` and power-law noise.

    The noise is S_y(f) = Σ h[α] f^α (|α| ≤ 2), before any `loop` steers it. No state changes: the same seed
    and the same moment give the same phase, in any order.
    """

    room = Room()

    def __init__(
        self,
        nominal_hz: float = 10e6,
        h: Mapping[int, float] | None = None,
        drift_per_s: float = 0.0,
        offset: float = 0.0,
        seed: int = 0,
        *,
        bandwidth_hz: float = BANDWIDTH_HZ,
        terms: Sequence[Term] = (),
        loop: Loop | None = None,
    ) -> None:
        if not (0 < nominal_hz < math.inf and 0 < bandwidth_hz < math.inf):
            raise InputError("An oscillator's frequency and bandwidth must be more than zero.")
        if not math.isfinite(drift_per_s + offset) or seed < 0:
            raise InputError("An oscillator needs a finite offset and drift, and a seed of zero or more.")
        self.nominal_hz = nominal_hz
        self.h = MappingProxyType(checked_levels(h or {}))
        self.drift_per_s = drift_per_s
        self.offset = offset
        self.seed = seed
        self.bandwidth_hz = bandwidth_hz
        self._terms = tuple(terms)

        # The finest layer is placed so that white PM has the variance that a sharp cut at f_H gives.
        step = math.log(_LAYER_RATIO)
        finest_s = step * _moment(5) / _moment(4) / (1 - 1 / _LAYER_RATIO) / bandwidth_hz
        layers = max(1, math.ceil(math.log(_LONGEST_KNOT_S / finest_s) / step)) if self.h or loop else 0
        self._knot_s = finest_s * _LAYER_RATIO ** np.arange(layers)
        variance = (
            _steered_variances(self.h, self._knot_s, loop) if loop else _layer_variances(self.h, self._knot_s)
        )
        self._scale = np.sqrt(variance) / self._knot_s ** np.arange(4)[:, None]

        random = np.random.default_rng(seed)
        half = random.standard_normal(1 << 15)
        self._gaussians = np.concatenate([half, -half]) / math.sqrt(np.mean(half**2))
        self._places = random.integers(1 << 63, size=layers, dtype=np.uint64) + _NEIGHBOURS
        self._shifts = random.random(layers)
        self._window = lru_cache(maxsize=16)(self._make_window)
        self._instant = self._make_instant(_PHASE, np.ones(layers))

        # Slow layers would start anywhere. Taking out their start makes `offset` the frequency at time zero.
        # A loop holds the phase by itself, and a change of the frequency would make it run away.
        slow = (self._knot_s > (math.inf if loop else _SLOW_KNOT_S)).astype(np.float64)
        self._start_phase_s = -float(self._noise(0.0, *self._make_instant(_PHASE, slow)))
        if not loop:
            self._start_phase_s -= sum(float(term.phase_s(np.zeros(1))[0]) for term in self._terms)
        self._start_offset = offset - float(self._noise(0.0, *self._make_instant(_FREQUENCY, slow)))

    def phase_s(self, time_s: float) -> float:
        """Return how far the oscillator is ahead of a perfect clock at `time_s`."""
        trend = self._start_phase_s + time_s * (self._start_offset + self.drift_per_s * time_s / 2)
        trend += sum(float(term.phase_s(np.array([time_s], dtype=np.float64))[0]) for term in self._terms)
        return trend + float(self._noise(time_s, *self._instant))

    def read(self, estimator: Estimator, start_s: float, gate_s: float) -> float:
        """Return fractional frequency through a window that opens at `start_s`. `lambda` lasts two gates."""
        middle_s, moments, weights = self._window(estimator, gate_s)
        trend = self._start_offset + self.drift_per_s * (start_s + middle_s)
        trend += sum(term.read(estimator, start_s, 2 * middle_s) for term in self._terms)
        return trend + float(self._noise(start_s, moments, weights))

    def phases_s(self, times_s: Floats) -> Floats:
        """Return `phase_s` at each of `times_s`."""
        trend = self._start_phase_s + times_s * (self._start_offset + self.drift_per_s * times_s / 2)
        if times_s.size:
            trend += sum(term.phase_s(times_s) for term in self._terms)
        return trend + self._noises(times_s, *self._instant)

    def read_many(self, estimator: Estimator, starts_s: Floats, gate_s: float) -> Floats:
        """Return `read` at each of `starts_s`."""
        middle_s, moments, weights = self._window(estimator, gate_s)
        trend = self._start_offset + self.drift_per_s * (starts_s + middle_s)
        for term in self._terms:
            for first in range(0, starts_s.size, _TERM_BLOCK):
                block = slice(first, first + _TERM_BLOCK)
                trend[block] += term.read_many(estimator, starts_s[block], 2 * middle_s)
        return trend + self._noises(starts_s, moments, weights)

    def mean_offset(self, start_s: float, end_s: float) -> float:
        """Return the true mean fractional frequency in a span, with all that the noise did in it."""
        return self.read("pi", start_s, end_s - start_s)

    def adev(
        self, tau_s: float, start_s: float = 0.0, end_s: float | None = None, *, noise_only: bool = False
    ) -> float:
        """Return the true Allan deviation in a span, by default of a day or 10 τ, whichever is longer.

        The noise counts by its expected variance. The drift and the terms count by what they do in the span.
        """
        end_s = start_s + max(DAY_S, 10 * tau_s) if end_s is None else end_s
        if not 0 < 2 * tau_s < end_s - start_s < math.inf:
            raise InputError(f"An Allan deviation at τ = {tau_s:g} s needs τ above zero, and a span over 2τ.")
        course = 0.0 if noise_only else self._course_avar(tau_s, start_s, end_s - 2 * tau_s)
        return math.sqrt(self._noise_avar(tau_s) + course)

    def _noise_avar(self, tau_s: float) -> float:
        """Return 8/τ² ∫ S_x(f) sin⁴(πfτ) df, summed over the layers, with u = fΔ."""
        u = np.linspace(0, 20, 641)[:, None]
        knots = tau_s / self._knot_s
        # A layer's values further apart than its spline is long are independent, so sin⁴ has its mean.
        sine = np.where(knots > _ORDER, 3 / 8, np.sin(np.pi * u * knots) ** 4)
        spectra = 2 * self._scale[_PHASE] ** 2 * (math.tau * u) ** 4 * np.sinc(u) ** (2 * _ORDER)
        return 8 / tau_s**2 * float(np.sum(spectra * sine) * u[1, 0])

    def _course_avar(self, tau_s: float, first_s: float, last_s: float) -> float:
        """Return half the mean square change of the drift and terms, over pairs that begin in this span."""
        shifts_s = tau_s * np.arange(3)[:, None]
        cycles = max(((last_s - first_s) / term.period_s for term in self._terms), default=0.0)
        edges_s = np.linspace(first_s, last_s, 2 + int(min(cycles, _MOST_CYCLES)))
        for term in self._terms:
            breaks_s = term.breaks_s(first_s, last_s + 2 * tau_s) - shifts_s
            edges_s = np.union1d(edges_s, np.clip(breaks_s, first_s, last_s))
        times_s, weights = quadrature(edges_s)
        changes = np.full(times_s.size, self.drift_per_s * tau_s)
        for term in self._terms:
            changes += np.diff(term.phase_s(times_s + shifts_s), 2, axis=0)[0] / tau_s
        return float(changes**2 @ weights) / (last_s - first_s) / 2

    def _make_instant(self, derivative: int, layers: Floats) -> tuple[Floats, Floats]:
        weights = np.zeros((1, *self._scale.shape))
        weights[0, derivative] = layers * self._scale[derivative]
        return self._shifts[None], weights

    def _make_window(self, estimator: Estimator, gate_s: float) -> tuple[float, Floats, Floats]:
        """Return the window's middle, its three moments in knots, and weights [moment, derivative, layer]."""
        if estimator not in ESTIMATORS or not 0 < gate_s < math.inf:
            raise InputError(f"Can't read through {estimator!r} with a gate of {gate_s:g} s.")
        gates, terms = _WINDOWS[estimator]
        middle_s = gates * gate_s / 2
        smooth = self._knot_s > _SMOOTH_GATES * gate_s
        weights = np.zeros((3, *self._scale.shape))
        for derivative, row in terms.items():
            weights[:, derivative] = np.outer(row, ~smooth) / gate_s ** (_FREQUENCY - derivative)
        weights[1, _FREQUENCY] = smooth
        moments = middle_s * np.arange(3)[:, None] / self._knot_s + self._shifts
        return middle_s, moments, weights * self._scale

    def _noises(self, times_s: Floats, moments: Floats, weights: Floats) -> Floats:
        noise = np.empty(times_s.size)
        for first in range(0, times_s.size, _BLOCK):
            block = slice(first, first + _BLOCK)
            noise[block] = self._noise(times_s[block, None, None], moments, weights)
        return noise

    def _noise(self, time_s: float | Floats, moments: Floats, weights: Floats) -> Floats:
        if not self._knot_s.size:
            return np.zeros(np.shape(time_s)[:1])
        # The whole knots come off first, so that a short gate keeps its digits late in a long run.
        position = time_s / self._knot_s
        whole = np.floor(position)
        position = position - whole + moments
        more = np.floor(position)
        position -= more
        key = (whole + more).astype(np.int64).view(np.uint64)[..., None, :] + self._places
        key *= _HASH[0]
        for multiplier in _HASH[1:]:
            key ^= key >> 31
            key *= multiplier
        key >>= 48
        coefficients = self._gaussians.take(key.view(np.int64))

        terms = _spline_derivatives().reshape(-1, _ORDER) @ coefficients
        terms = terms.reshape(*terms.shape[:-2], 4, _ORDER, -1)
        by_power = np.einsum("...dpl,...dl->p...l", terms, weights)
        total: Floats = by_power[-1]
        for term in by_power[-2::-1]:
            total = total * position + term
        return np.asarray(total.sum(axis=(-2, -1)))
