"""This module says how each power-law noise shows in a run's block means, and which mixes of them fit.

An uncertainty at the run's own length rests on the few slowest wiggles of the run, which can't name one mix
with confidence. So every likely mix takes part, weighted by its likelihood. Time is in mean block widths.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from tauscope.core.analysis.headline.blocks import MOST_BLOCKS, ReducedRun
from tauscope.core.record import Floats
from tauscope.core.theory.power_law import ALPHAS

_NARROWEST = 0.02
"""A single phase sample is taken as a block of this width, since a narrower one would cancel badly."""
_MIXES = 4000
"""With so many mixes to choose from, the uncertainties move by a few per cent if others are drawn."""
_CHANCE_PRESENT = (0.5, 0.05, 0.4, 0.35, 0.53)
"""Before the run is seen, each noise of `ALPHAS` is present with this chance.

The chances were chosen by trial. Higher ones for the slow noises make the uncertainty too large for a pure
noise, and lower ones make it too small for a quartz oscillator whose random walk barely shows.
"""
_CALIBRATION = (1.0, 1.0, 0.95, 0.88, 1.15)
"""The variance of each noise of `ALPHAS` is multiplied by this factor, which was also found by trial.

White and flicker FM would be covered too often, because a slower noise is sometimes seen where there is none.
Random-walk FM would be covered too seldom, because part of it is sometimes taken for flicker.
"""
_SLOWEST_CORNER = 3.5
"""One noise gives way to the next at a mode between this one and the fastest. Mode k has k half cycles.

A run can't show a noise that takes over more slowly, so the uncertainties leave such a noise out.
"""
_REFERENCE_MODE = 8
"""The levels of a mix are the variances that its noises give to this mode."""
_SINGLE_MODES, _BAND_RATIO = 12, 1.2
"""So many of the slowest modes count one by one. The others are pooled in bands of this ratio."""
_LINE_ABOVE, _LINE_NEIGHBOURS = 25.0, 10
"""A mode with so many times the median power of so many neighbours on each side is a line, not noise."""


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
    """It gives the covariance of a run's block means under each noise of `ALPHAS`, at an arbitrary level."""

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
        return np.array([self._covariance(alpha, shift) for alpha in ALPHAS])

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


@dataclass(frozen=True, eq=False)
class LikelyMixes:
    """Each row of `levels` is a mix of the noises of `ALPHAS`, and `chances` says how likely it is."""

    levels: Floats
    chances: Floats

    def variance(self, unit_variances: Floats) -> float:
        """Return the median, over the mixes, of a variance that is given for each noise alone."""
        variances = self.levels @ (unit_variances * _CALIBRATION)
        order = np.argsort(variances)
        return max(0.0, float(variances[order[np.searchsorted(np.cumsum(self.chances[order]), 0.5)]]))

    def mean_levels(self) -> Floats:
        """Return the level of each noise, averaged over the mixes."""
        return np.asarray(self.chances @ self.levels)


def likely_mixes(covariances: Floats, residuals: Floats) -> LikelyMixes:
    """Weigh the mixes by the restricted likelihood of `residuals`, which hold no offset and no drift.

    The modes that make white PM and flicker FM independent do nearly the same for the other noises.
    """
    white, flicker = covariances[ALPHAS.index(2)], covariances[ALPHAS.index(-1)]
    whitening = np.linalg.inv(np.linalg.cholesky(white))
    modes = (np.linalg.eigh(whitening @ flicker @ whitening.T)[1].T @ whitening)[::-1]
    expected = np.maximum(((modes @ covariances) * modes).sum(axis=2), 1e-300)
    powers = (modes @ residuals) ** 2
    # The offset and the drift have taken the two slowest modes.
    numbers = np.arange(powers.size) + 2
    reference = min(_REFERENCE_MODE - 2, powers.size - 1)
    shapes = _prior_mixes() * (numbers[reference] / _REFERENCE_MODE) ** np.array(ALPHAS)
    shapes = shapes / expected[:, reference]
    kept = _is_noise(powers)
    beyond = np.log(np.maximum(numbers / _SINGLE_MODES, 1)) / math.log(_BAND_RATIO)
    bands = (np.minimum(numbers, _SINGLE_MODES) + np.ceil(beyond))[kept]
    members = (bands[:, None] == np.unique(bands)).astype(np.float64)
    counts, total = members.sum(axis=0), int(kept.sum())
    variances = shapes @ (expected[:, kept] @ members / counts)
    scales = (powers[kept] @ members / variances).sum(axis=1) / total
    log_likelihoods = -0.5 * (np.log(variances) @ counts + total * np.log(scales))
    chances = np.exp(log_likelihoods - log_likelihoods.max())
    # With few modes the level itself is unsure. This factor stands in for Student's t.
    return LikelyMixes(shapes * (scales * total / (total - 1))[:, None], chances / chances.sum())


def _is_noise(powers: Floats) -> np.typing.NDArray[np.bool_]:
    """A periodic disturbance averages out of a long mean, so it must not be taken for noise."""
    if powers.size <= 2 * _LINE_NEIGHBOURS:
        return np.ones(powers.size, dtype=np.bool_)
    padded = np.pad(powers, _LINE_NEIGHBOURS, mode="reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _LINE_NEIGHBOURS + 1), axis=1)
    is_slow = np.arange(powers.size) < _LINE_NEIGHBOURS
    is_line = (powers > _LINE_ABOVE * usual) & ~is_slow
    # A line leaks into the modes around it.
    is_near_line = np.convolve(is_line, np.ones(2 * _LINE_NEIGHBOURS + 1), mode="same") > 0
    return np.asarray(is_slow | ~is_near_line)


@cache
def _prior_mixes() -> Floats:
    """Draw the same mixes every time: which noises are present, and where each gives way to the next."""
    random, alphas = np.random.default_rng(0), np.array(ALPHAS)
    present = random.random((_MIXES, alphas.size)) < _CHANCE_PRESENT
    present = present[present.any(axis=1)]
    slowest, fastest = (math.log(mode / _REFERENCE_MODE) for mode in (_SLOWEST_CORNER, MOST_BLOCKS))
    log_corners = random.uniform(slowest, fastest, present.shape)
    mixes = []
    for chosen, corners in zip(present, log_corners, strict=True):
        steps = -np.diff(alphas[chosen])
        # A noise between two others must take over from the faster before it yields to the slower.
        if np.all(np.diff(corners[: steps.size]) < 0):
            levels = np.zeros(alphas.size)
            levels[chosen] = np.exp(np.cumsum([0, *(steps * corners[: steps.size])]))
            mixes.append(levels)
    return np.array(mixes)
