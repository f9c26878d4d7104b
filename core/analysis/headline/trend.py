"""The mean frequency and the drift are weighted to suit the noise, and their uncertainties follow from it.

The weighting of the mean follows E. Benkler, C. Lisdat and U. Sterr (arXiv 1504.00466): the plain mean is
best for frequency noise, and a least-squares line through the phase for phase noise.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tauscope.core.analysis.headline.block_noise import (
    BlockNoise,
    plain_two_sample_variance,
)
from tauscope.core.analysis.headline.blocks import ReducedRun, RunReducer
from tauscope.core.analysis.headline.likely_mixes import LikelyMixes, likely_mixes
from tauscope.core.record import Floats, Record
from tauscope.core.theory.power_law import ALPHAS

Weighting = Literal["mean", "line"]

_FEWEST_RESIDUALS = 3
"""With fewer degrees of freedom than this, the scatter says nothing about an uncertainty."""
_LINE_MUST_GAIN = 0.8
"""The plain mean is what a user expects, so the line is used only if it leaves this share of the variance."""
_SLIP_SHOWS = 3.0
"""Joining phase across its gaps seldom makes the mean so many times less sure, unless the phase slipped."""
_SHARED_END = 1.5
"""Two runs back to back share a phase sample, which raises the two-sample variance of phase noise so much."""
_ROUNDING = 1e-14
"""Residuals that are this share of the block means, or less, are rounding errors."""


@dataclass(frozen=True)
class Trend:
    """The `mean` is in the record's unit of frequency, and the `drift` in that unit for each slot.

    Two runs back to back, drift aside, differ by √2 · `mean_u` rms. None stands for too few readings.
    """

    mean: float
    mean_u: float | None = None
    drift: float | None = None
    drift_u: float | None = None
    weighting: Weighting = "mean"


class TrendFollower:
    """It follows the trend of a growing run, at the cost of the new readings. Only one thread may use it."""

    def __init__(self) -> None:
        self._as_read, self._as_steps = RunReducer(), RunReducer(as_steps=True)

    def update(self, record: Record) -> Trend | None:
        """Return the trend, or None while the run has too few readings for a frequency."""
        if record.is_phase and record.provenance.phase_breaks:
            return self._trend_of_steps(record)
        run = self._as_read.update(record)
        if run is None:
            return None
        joined = _trend_of(run)
        if not record.is_phase or run.blocks.counts.sum() > run.span:
            return joined
        # Phase may have slipped in a gap. The slip looks like noise, which the steps alone are free of.
        apart = self._trend_of_steps(record)
        if apart and apart.mean_u is not None and _SLIP_SHOWS * apart.mean_u < (joined.mean_u or 0.0):
            return apart
        return joined

    def _trend_of_steps(self, record: Record) -> Trend | None:
        run = self._as_steps.update(record)
        return _trend_of(run) if run else None


def _trend_of(run: ReducedRun) -> Trend:
    """Work out the mean frequency and the drift of a run."""
    noise, plain = BlockNoise(run), run.level + run.plain_mean
    columns = [np.ones_like(noise.centres), noise.centres]
    if run.is_phase:
        columns.append((noise.centres**2 + noise.spreads) / 2)
    terms, size = len(columns), float(np.abs(run.blocks.means).max())
    if noise.centres.size < terms + _FEWEST_RESIDUALS or not math.isfinite(size):
        return Trend(plain)
    if not size:
        return Trend(plain, 0.0, 0.0, 0.0)
    design, means = np.column_stack(columns), run.blocks.means / size
    unit = size / noise.slots_per_unit if run.is_phase else size
    drift_unit = unit / noise.slots_per_unit
    drift_weights = np.linalg.pinv(design)[-1]
    contrasts = np.linalg.qr(design, mode="complete")[0][:, terms:]
    if np.abs(contrasts.T @ means).max() <= _ROUNDING:
        return Trend(plain, 0.0, float(drift_weights @ means) * drift_unit, 0.0)

    covariances = noise.covariances()
    mixes = likely_mixes(covariances, contrasts, means)
    # Generalised least squares takes out of the plain fit whatever the residuals can predict of its error.
    crossed = contrasts.T @ np.tensordot(mixes.mean_levels(), covariances, 1)
    drift_weights -= contrasts @ np.linalg.solve(crossed @ contrasts, crossed @ drift_weights)
    drift = float(drift_weights @ means) * drift_unit
    drift_u = math.sqrt(mixes.variance(covariances @ drift_weights @ drift_weights)) * drift_unit

    two_sample = covariances - noise.covariances(noise.span)
    if not run.is_phase:
        weights = noise.counts / noise.counts.sum()
        return Trend(plain, math.sqrt(mixes.variance(two_sample @ weights @ weights)) * unit, drift, drift_u)
    plain_variance = _slow_variance(noise, covariances, mixes) + _ends_variance(run, unit)
    weights = _line_weights(noise)
    line_variance = mixes.variance(two_sample @ weights @ weights)
    if line_variance < _LINE_MUST_GAIN * plain_variance:
        line = run.level + float(weights @ means) * unit
        return Trend(line, math.sqrt(line_variance) * unit, drift, drift_u, "line")
    return Trend(plain, math.sqrt(plain_variance) * unit, drift, drift_u)


def _slow_variance(noise: BlockNoise, covariances: Floats, mixes: LikelyMixes) -> float:
    """Return the plain mean's variance, with phase noise as the first and last block means show it."""
    ends = np.zeros(noise.centres.size)
    ends[[0, -1]] = np.array([-1, 1]) / noise.span
    variances = _SHARED_END * (covariances @ ends @ ends)
    for index, alpha in enumerate(ALPHAS):
        if alpha <= 0:
            variances[index] = plain_two_sample_variance(alpha, noise.span)
    return mixes.variance(variances)


def _ends_variance(run: ReducedRun, unit: float) -> float:
    """The plain mean rests on two single phase samples, whose jitter the block means hide."""
    return _SHARED_END * 2 * run.jitter_variance / (run.span * unit) ** 2


def _line_weights(noise: BlockNoise) -> Floats:
    """Return the weights on the block means that give the slope of the least-squares line."""
    from_middle = noise.centres - np.average(noise.centres, weights=noise.counts)
    return np.asarray(noise.counts * from_middle / (noise.counts @ from_middle**2))
