"""This module says how each kind of noise shows in a run's block means. Time is in mean block widths.

The kinds are the power laws of `ALPHAS`, and then a hump for each of `HUMP_MODES`.
"""

import math

import numpy as np

from tauscope.core.analysis.headline.blocks import ReducedRun
from tauscope.core.record import Floats
from tauscope.core.theory.power_law import ALPHAS

_NARROWEST = 0.02
"""A single phase sample is taken as a block of this width, since a narrower one would cancel badly."""
HUMP_MODES = tuple(7 * 2 ** (step / 2) for step in range(9))
"""A steered oscillator's noise peaks at one of these modes. Mode k has k half cycles in the run.

A run can't tell a slower hump from a random walk, nor a faster one from white PM.
"""


def _integral(alpha: int, times: int, lag: Floats) -> Floats:
    """Integrate the generalised autocovariance of frequency noise S_y ∝ f^α an even number of `times`."""
    power, distance = times - alpha - 1, np.abs(lag)
    shape = np.full_like(distance, 1 / math.factorial(power))
    for _ in range(power):  # This is several times faster than `**`.
        shape *= distance
    if alpha % 2:
        shape *= np.log(np.maximum(distance, 1e-300)) - sum(1 / k for k in range(1, power + 1))
    return shape if alpha >= 0 else -shape


def plain_two_sample_variance(alpha: int, span: float) -> float:
    """Return the Allan variance at τ = `span` of a frequency noise, on the scale of `BlockNoise`."""
    once, twice = _integral(alpha, 2, np.array([span, 2 * span]))
    return float(4 * once - twice) / span**2


class BlockNoise:
    """It gives the covariance of a run's block means under each kind of noise, at an arbitrary level."""

    def __init__(self, run: ReducedRun) -> None:
        blocks, self.is_phase = run.blocks, run.is_phase
        self.slots_per_unit = run.span / blocks.counts.size
        self.span = float(blocks.counts.size)
        self.counts = blocks.counts
        self.centres = (blocks.centres - run.span / 2) / self.slots_per_unit
        self.spreads = blocks.spreads / self.slots_per_unit**2
        own_width = 0.0 if run.is_phase else 1 / self.slots_per_unit
        self._widths = np.maximum(np.sqrt(12 * self.spreads + own_width**2), _NARROWEST)

    def covariances(self, shift: float = 0.0) -> Floats:
        """Return a matrix for each noise, between the blocks and the same blocks `shift` later."""
        power_laws = [self._covariance(alpha, shift) for alpha in ALPHAS]
        return np.array([*power_laws, *(self._hump_covariance(mode, shift) for mode in HUMP_MODES)])

    def _hump_covariance(self, mode: float, shift: float) -> Floats:
        """A loop passes its reference's white PM through a low-pass filter of the second order.

        The phase then has the autocovariance exp(−a|t|)·(cos at + sin a|t|) = Re[(1 + i)·exp(−λ|t|)].
        """
        rate = (1 + 1j) * math.pi * mode / self.span / math.sqrt(2)
        level = (1 + 1j) if self.is_phase else -(1 + 1j) * rate**2
        across = rate * self._widths
        # Between two blocks that don't overlap, the mean of the exponential has a factor for each.
        ends = np.sinh(across / 2) / (across / 2)
        earlier, later = ends * np.exp(rate * self.centres), ends * np.exp(-rate * (self.centres + shift))
        apart = np.outer(level * earlier, later).real
        if shift:
            return apart
        apart = np.triu(apart, 1)
        within = 2 * level * (np.expm1(-across) + across) / across**2
        return np.asarray(apart + apart.T + np.diag(within.real))

    def _covariance(self, alpha: int, shift: float) -> Floats:
        size, shares = self.counts.size, self.counts / self.slots_per_unit
        if alpha == (2 if self.is_phase else 0):
            return np.zeros((size, size)) if shift else np.diag(1 / shares)
        if alpha > 0 and not self.is_phase:  # Phase noise enters a mean frequency at the block's two ends.
            ends = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
            return np.zeros((size, size)) if shift else ends / np.outer(shares, shares)
        lags, half = self.centres[:, None] - self.centres - shift, self._widths / 2
        outer, inner = half[:, None] + half, half[:, None] - half
        times, sign = (4, -1) if self.is_phase else (2, 1)
        total = sum(
            weight * _integral(alpha, times, lags + reach)
            for weight, reach in ((1, outer), (1, -outer), (-1, inner), (-1, -inner))
        )
        return np.asarray(sign * total / np.outer(self._widths, self._widths))
