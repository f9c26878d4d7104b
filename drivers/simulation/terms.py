"""Terms of an oscillator's frequency that follow a known course: cycles, ageing, steps and transients.

Each is a fixed function of time, and gives its phase in closed form. A sinusoid's window is its gain. The
others are smooth between known moments, their breaks, so Gauss-Legendre quadrature from break to break gives
a window to rounding. Differences of their integrals would lose a short gate's digits late in a long run.
"""

import cmath
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator, Floats

DAY_S = 86400.0

_NODES = 12
_DECAY_BREAKS = 6.0 * np.arange(11)  # In units of 1/|pole|. At the last, a transient has fallen below 1e-18.
_HALVES = np.array([0.0, 0.5, 1.0])  # A triangle has a corner in its middle.
_NO_BREAKS: Floats = np.empty(0)
_PARABOLA_SERIES_BELOW = 0.5  # Below it, the closed form of the parabola's gain loses digits.


@dataclass(frozen=True)
class Cycle:
    """A sinusoid, peak·cos(2π(t − peak_at_s)/period_s)."""

    peak: float
    period_s: float
    peak_at_s: float = 0.0

    def __post_init__(self) -> None:
        if not (0 < self.period_s < math.inf and math.isfinite(self.peak + self.peak_at_s)):
            raise InputError("A cycle needs a period of more than zero, and a finite peak and time of peak.")

    @property
    def s(self) -> complex:
        """The Laplace variable iω, at which a filter's gain is taken."""
        return 1j * math.tau / self.period_s

    def times(self, gain: complex) -> "Cycle":
        """Return the cycle after a filter with this gain."""
        return Cycle(self.peak * abs(gain), self.period_s, self.peak_at_s - cmath.phase(gain) / self.s.imag)

    def angle(self, time_s: float | Floats) -> float | Floats:
        """Return the radians since the last peak."""
        return (time_s - self.peak_at_s) % self.period_s * self.s.imag


@dataclass(frozen=True)
class Room:
    """The air around the bench. Its cycles are in kelvin."""

    mean_c: float = 23.0
    cycles: tuple[Cycle, ...] = (Cycle(1.0, DAY_S, DAY_S / 4),)

    def temperature_c(self, time_s: float) -> float:
        """Return what a thermometer with no lag reads at `time_s`."""
        return self.mean_c + sum(cycle.peak * math.cos(cycle.angle(time_s)) for cycle in self.cycles)


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    nodes, weights = legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


def quadrature(edges: Floats) -> tuple[Floats, Floats]:
    """Return the nodes and weights that integrate a function which is smooth between the sorted `edges`."""
    nodes, weights = _gauss_legendre()
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def _window_quadrature(estimator: Estimator, edges: Floats) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a mean through a window that lasts from 0 to 1."""
    u, weights = quadrature(edges)
    if estimator == "pi":
        return u, weights
    return u, weights * (6 * u * (1 - u) if estimator == "omega" else 4 * np.minimum(u, 1 - u))


@cache
def _unbroken_quadrature(estimator: Estimator) -> tuple[Floats, Floats]:
    return _window_quadrature(estimator, _HALVES)


def _signed_gain(estimator: Estimator, u: float) -> float:
    """Return a window's gain about its middle, for a sinusoid that turns by 2u radians in its length."""
    if estimator == "pi":
        return math.sin(u) / u
    if estimator != "omega":
        return (math.sin(u / 2) / (u / 2)) ** 2
    if u < _PARABOLA_SERIES_BELOW:
        return sum(6 * (k + 1) * (-u * u) ** k / math.factorial(2 * k + 3) for k in range(8))
    return 3 * (math.sin(u) - u * math.cos(u)) / u**3


class Term(ABC):
    """A part of an oscillator's fractional frequency."""

    period_s = math.inf

    @abstractmethod
    def frequency(self, times_s: Floats) -> Floats:
        """Return the fractional frequency at each of `times_s`."""

    @abstractmethod
    def phase_s(self, times_s: Floats) -> Floats:
        """Return an integral of the frequency at each of `times_s`."""

    @abstractmethod
    def breaks_s(self, start_s: float, end_s: float) -> Floats:
        """Return the moments, in order, between which the frequency is smooth. Some may lie outside."""

    def read(self, estimator: Estimator, start_s: float, length_s: float) -> float:
        """Return the mean frequency through a window."""
        breaks_s = self.breaks_s(start_s, start_s + length_s)
        if breaks_s.size:
            edges = np.union1d(_HALVES, np.clip((breaks_s - start_s) / length_s, 0, 1))
            u, weights = _window_quadrature(estimator, edges)
        else:
            u, weights = _unbroken_quadrature(estimator)
        return float(self.frequency(start_s + length_s * u) @ weights)

    def read_many(self, estimator: Estimator, starts_s: Floats, length_s: float) -> Floats:
        """Return `read` at each of `starts_s`, of which there is at least one."""
        u, weights = _unbroken_quadrature(estimator)
        means = self.frequency(starts_s[:, None] + length_s * u) @ weights
        breaks_s = self.breaks_s(starts_s.min(), starts_s.max() + length_s)
        inside = breaks_s.searchsorted(starts_s + length_s) - breaks_s.searchsorted(starts_s)
        for broken in np.flatnonzero(inside):
            means[broken] = self.read(estimator, starts_s[broken], length_s)
        return means


class Sinusoid(Term):
    """A cycle of the frequency."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self.period_s = cycle.period_s

    def frequency(self, times_s: Floats) -> Floats:
        return np.asarray(self._cycle.peak * np.cos(self._cycle.angle(times_s)))

    def phase_s(self, times_s: Floats) -> Floats:
        return np.asarray(self._cycle.peak / self._cycle.s.imag * np.sin(self._cycle.angle(times_s)))

    def breaks_s(self, start_s: float, end_s: float) -> Floats:
        return _NO_BREAKS

    def read(self, estimator: Estimator, start_s: float, length_s: float) -> float:
        gain = _signed_gain(estimator, math.pi * length_s / self.period_s)
        return gain * self._cycle.peak * math.cos(self._cycle.angle(start_s + length_s / 2))

    def read_many(self, estimator: Estimator, starts_s: Floats, length_s: float) -> Floats:
        gain = _signed_gain(estimator, math.pi * length_s / self.period_s)
        return gain * self.frequency(starts_s + length_s / 2)


class Logarithm(Term):
    """Ageing since time zero, a·ln(1 + t/scale_s). Before `from_s`, the frequency is what it is then."""

    def __init__(self, a: float, scale_s: float, from_s: float) -> None:
        self._a = a
        self._scale_s = scale_s
        self._from_s = from_s
        # Each piece is as long as its distance from the logarithm's pole.
        self._breaks_s = from_s + (scale_s + from_s) * (2.0 ** np.arange(64) - 1)

    def frequency(self, times_s: Floats) -> Floats:
        return self._a * np.log1p(np.maximum(times_s, self._from_s) / self._scale_s)

    def phase_s(self, times_s: Floats) -> Floats:
        aged_s = np.maximum(times_s, self._from_s)
        return (times_s + self._scale_s) * self.frequency(times_s) - self._a * aged_s

    def breaks_s(self, start_s: float, end_s: float) -> Floats:
        return _between(self._breaks_s, start_s, end_s)


class Steps(Term):
    """Jumps of the frequency that stay, at the sorted `times_s`."""

    def __init__(self, times_s: Floats, sizes: Floats) -> None:
        self._times_s = times_s
        self._levels = np.concatenate([[0.0], np.cumsum(sizes)])
        self._since_s = np.concatenate([times_s[:1], times_s])
        self._phases_s = np.concatenate([[0.0], np.cumsum(self._levels[:-1] * np.diff(self._since_s))])

    def frequency(self, times_s: Floats) -> Floats:
        return self._levels[self._times_s.searchsorted(times_s, "right")]

    def phase_s(self, times_s: Floats) -> Floats:
        passed = self._times_s.searchsorted(times_s, "right")
        return np.asarray(self._phases_s[passed] + self._levels[passed] * (times_s - self._since_s[passed]))

    def breaks_s(self, start_s: float, end_s: float) -> Floats:
        return _between(self._times_s, start_s, end_s)


class Transients(Term):
    """Jumps of the frequency that die away: from each of the sorted `times_s`, Re(size·exp(pole·age))."""

    def __init__(self, times_s: Floats, sizes: Floats | NDArray[np.complex128], pole: complex) -> None:
        self._times_s = times_s
        self._sizes = sizes
        self._pole = pole
        self._ages_s = _DECAY_BREAKS / abs(pole)
        self._lasting_s = float(self._ages_s[-1])
        self._left_s = np.concatenate([[0.0], np.cumsum(-sizes / pole).real])  # The phase that they leave.

    def frequency(self, times_s: Floats) -> Floats:
        return self._sum(times_s, 1)

    def phase_s(self, times_s: Floats) -> Floats:
        left_s: Floats = self._left_s[self._times_s.searchsorted(times_s, "right")]
        return left_s + self._sum(times_s, 1 / self._pole)

    def breaks_s(self, start_s: float, end_s: float) -> Floats:
        begun_s = _between(self._times_s, start_s - self._lasting_s, end_s)
        return _between(np.sort(begun_s[:, None] + self._ages_s, axis=None), start_s, end_s)

    def read(self, estimator: Estimator, start_s: float, length_s: float) -> float:
        alive = _between(self._times_s, start_s - self._lasting_s, start_s + length_s).size
        return super().read(estimator, start_s, length_s) if alive else 0.0

    def _sum(self, times_s: Floats, factor: complex) -> Floats:
        total = np.zeros(times_s.shape)
        first, stop = self._times_s.searchsorted((times_s.min() - self._lasting_s, times_s.max()), "right")
        for n in range(first, stop):
            ages_s = times_s - self._times_s[n]
            alive = (ages_s >= 0) & (ages_s < self._lasting_s)
            total[alive] += (factor * self._sizes[n] * np.exp(self._pole * ages_s[alive])).real
        return total


def _between(times_s: Floats, start_s: float, end_s: float) -> Floats:
    return times_s[times_s.searchsorted(start_s) : times_s.searchsorted(end_s)]
