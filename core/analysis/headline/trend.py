"""The mean frequency and the drift, weighted to suit the noise, and their uncertainties.

The weighting of the mean follows E. Benkler, C. Lisdat and U. Sterr (arXiv 1504.00466): the plain mean is
best for frequency noise, and a least-squares line through the phase for phase noise.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tauscope.core.analysis.headline.blocks import (
    BlockNoise,
    ReducedRun,
    RunReducer,
    plain_two_sample_variance,
)
from tauscope.core.analysis.headline.likely_mixes import LikelyMixes, likely_mixes
from tauscope.core.record import Floats, Record
from tauscope.core.theory.power_law import ALPHAS

Weighting = Literal["mean", "line"]

_FEWEST_RESIDUALS = 3  # With fewer degrees of freedom, the scatter says nothing about an uncertainty.
_LINE_MUST_GAIN = 0.8  # Users expect the plain mean, so the line must cut the variance to this share.
_SLIP_RATIO = 3.0  # Joining phase across gaps seldom multiplies the uncertainty by this, unless it slipped.
_SHARED_END = 1.5  # Gain in the two-sample variance of PM, as runs back to back share a phase sample.
_ROUNDING = 1e-14  # Residuals up to this share of the block means are rounding errors.


@dataclass(frozen=True)
class Trend:
    """The `mean`, in the record's unit of frequency, and the `drift`, in that unit a slot.

    Two runs back to back, drift aside, differ by √2 · `mean_u` rms. None stands for too few readings.
    """

    mean: float
    mean_u: float | None = None
    drift: float | None = None
    drift_u: float | None = None
    weighting: Weighting = "mean"


class TrendFollower:
    """The trend of a growing run, at the cost of the new readings. For one thread only."""

    def __init__(self) -> None:
        self._as_read = RunReducer()
        self._as_steps = RunReducer(as_steps=True)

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
        if apart and apart.mean_u is not None and _SLIP_RATIO * apart.mean_u < (joined.mean_u or 0.0):
            return apart
        return joined

    def _trend_of_steps(self, record: Record) -> Trend | None:
        run = self._as_steps.update(record)
        return _trend_of(run) if run else None


def _trend_of(run: ReducedRun) -> Trend:
    noise = BlockNoise(run)
    plain = run.level + run.plain_mean
    columns = [np.ones_like(noise.centres), noise.centres]
    if run.is_phase:
        columns.append((noise.centres**2 + noise.spreads) / 2)
    terms = len(columns)
    size = float(np.abs(run.blocks.means).max())
    if noise.centres.size < terms + _FEWEST_RESIDUALS or not math.isfinite(size):
        return Trend(plain)
    if not size:
        return Trend(plain, 0.0, 0.0, 0.0)
    design = np.column_stack(columns)
    means = run.blocks.means / size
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
    # The plain mean rests on two single phase samples, whose jitter the block means hide.
    ends_variance = _SHARED_END * 2 * run.jitter_variance / (run.span * unit) ** 2
    plain_variance = _slow_variance(noise, covariances, mixes) + ends_variance
    from_middle = noise.centres - np.average(noise.centres, weights=noise.counts)
    weights = noise.counts * from_middle / (noise.counts @ from_middle**2)  # Of the least-squares slope.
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
