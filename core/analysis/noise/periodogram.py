"""A run's power in bands a quarter of an octave wide, and the power to expect of each noise.

The run is sampled in tiers: its readings, then their means in sixteens, and so on. Each tier gives the
spectrum in its own band. Its size is bounded, so a periodogram costs no more as a run grows.

The expectation is exact for any window and gaps: it is the transform of the noise's autocovariance times that
of the taper. So what aliases or leaks into a band is modelled, and biases nothing.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.components import WHITE_FM, Component
from tauscope.core.theory.covariance import PLAIN, Shape

SEGMENT = 1024  # Samples in a segment of the periodogram. A tier that fits in one is the last.
_THINNING = 16  # Samples of one tier in a mean of the next.
_LOWEST = 8 / SEGMENT
"""Cycles a sample below which a segment resolves too little, and the next tier takes over."""
_BURST = 1 << 14  # Length of the stretches in which a long tier is sampled.
_BURSTS = 8  # Enough of them to fix a noise level to 0.4 %.
_FEWEST_SAMPLES = 16  # If gaps leave a tier fewer, the tier before it knows more about its band.
_BAND_RATIO = 2**0.25
_NARROWEST_BAND = 2  # Points per independent value, since the transform is padded to twice its length.
_FIRST_POINT = 3  # Removing the drift takes power from lower points, the main lobe of a sine taper.
_DRIFT_FROM = 8  # Fewer differences can't spare their lowest frequencies, so they keep their drift.


class Tier(NamedTuple):
    """Means of fractional frequency, and the differences of neighbours, with NaN at a gap.

    Unlike the means, the differences are stationary for every noise down to random-walk FM.
    """

    step: int  # Readings in each mean.
    means: Floats  # A row for each stretch of the run.
    differences: Floats
    band: tuple[float, float]  # The frequencies that the tier covers, in cycles a sample.
    is_averaged: bool  # Whether some means lack readings, which adds white noise to this tier alone.


def sample_tiers(series: Series, steps: int, unit: float) -> list[Tier]:
    """Sample the first `steps` of `series`. A step of its phase is `unit` times the fractional frequency."""
    tiers: list[Tier] = []
    step = 1
    highest = 0.5
    while (count := steps // step - 1) > 0:
        if count <= _BURST * _BURSTS:
            index = np.arange(count + 1)[None, :]
        else:
            index = np.linspace(0, count - _BURST, _BURSTS).astype(np.int64)[:, None] + np.arange(_BURST + 1)
        means = series.phase_gained(index * step, (index + 1) * step) / (step * unit)
        differences = np.diff(means)
        if np.count_nonzero(~np.isnan(differences)) < (_FEWEST_SAMPLES if tiers else 1):
            break
        tiers.append(Tier(step, means, differences, (_LOWEST, highest), series.is_averaged and step > 1))
        if count <= SEGMENT:
            break
        step = step * _THINNING
        highest = _LOWEST * _THINNING
    if tiers:
        tiers[-1] = tiers[-1]._replace(band=(0.0, tiers[-1].band[1]))
    return tiers


class _Bands(NamedTuple):
    step: int
    power: Floats
    degrees: Floats
    kernel: Floats  # Rows that turn the tier's autocovariance into the expected power of each band.


class Periodogram:
    """The mean `power` in each band, which is distributed as χ² with `degrees` of freedom.

    Any `drift`, a period, is taken out first. `lowest` is the lowest frequency, in cycles a period.
    """

    def __init__(self, tiers: Sequence[Tier], drift: float | None) -> None:
        segments = [_Segments(tier) for tier in tiers]
        if drift is None or np.count_nonzero(~np.isnan(tiers[-1].differences)) < _DRIFT_FROM:
            self._tiers = [each.bands(0.0, 0) for each in segments]
        else:
            self._tiers = [each.bands(drift, _FIRST_POINT) for each in segments]
        self.power = np.concatenate([tier.power for tier in self._tiers])
        self.degrees = np.concatenate([tier.degrees for tier in self._tiers])
        self._averaged = [tier.step for tier in tiers if tier.is_averaged]
        self.lowest = _FIRST_POINT / (2 * segments[-1].length * tiers[-1].step)

    def expected(self, components: Sequence[Component], shape: Shape) -> Floats:
        """Return the power that each component gives each band, with a column for each component."""
        rows: list[Floats] = []
        for tier in self._tiers:
            covariances = np.array([_covariance(each, shape, tier.step) for each in components])
            rows.append(tier.kernel @ covariances[:, : tier.kernel.shape[1]].T)
        return np.maximum(np.concatenate(rows), 0.0)

    def gap_noises(self) -> Floats:
        """Return a column for each tier that averages over gaps, with white noise in that tier alone."""
        steps = np.concatenate([np.full(tier.power.size, tier.step) for tier in self._tiers])
        return np.where(steps[:, None] == self._averaged, self.expected([WHITE_FM], PLAIN), 0.0)


class _Segments:
    """The tapered segments of one tier, which overlap by half or more."""

    def __init__(self, tier: Tier) -> None:
        self._tier = tier
        rows, count = tier.differences.shape
        self.length = min(count, SEGMENT)
        starts = np.linspace(0, count - self.length, math.ceil(2 * count / self.length) - 1).astype(np.int64)
        firsts = np.add.outer(count * np.arange(rows), starts).ravel()
        self._index = np.add.outer(firsts, np.arange(self.length))
        values = tier.differences.ravel()[self._index]
        missing = np.isnan(values)
        self._values = np.where(missing, 0.0, values)
        self._distinct_tapers = _tapers(missing if missing.any() else missing[:1])
        self._tapers = np.broadcast_to(self._distinct_tapers, values.shape)

    def bands(self, drift: float, first_point: int) -> _Bands:
        """Take out the drift, and gather the periodogram into bands."""
        length = self.length
        tapers = self._tapers
        weight = np.bincount(self._index.ravel(), (tapers**2).ravel())
        power = _summed_power((self._values - drift * self._tier.step) * tapers) / weight.sum()
        overlap = np.fft.irfft(_summed_power(self._distinct_tapers))[:length]
        overlap *= np.where(np.arange(length), 2, 1) / overlap[0]
        low, high = (round(2 * length * edge) for edge in self._tier.band)
        edges, cosines = _layout(length, max(low, first_point), high + 1 if high == length else high)
        widths = np.diff(edges)
        samples = weight.sum() ** 2 / (weight**2).sum()
        means = np.add.reduceat(power[: edges[-1]], edges[:-1]) / widths
        return _Bands(self._tier.step, means, samples * widths / length, cosines * overlap)


def _summed_power(rows: Floats) -> Floats:
    transform = np.fft.rfft(rows, 2 * rows.shape[1])
    return np.asarray((transform.real**2 + transform.imag**2).sum(axis=0))


def _tapers(missing: np.typing.NDArray[np.bool_]) -> Floats:
    """Give each stretch between gaps a sine taper. A short one leaks more, so it weighs less."""
    length = missing.shape[1]
    position = np.arange(length)
    before = np.maximum.accumulate(np.where(missing, position, -1), axis=1)
    after = np.minimum.accumulate(np.where(missing, position, length)[:, ::-1], axis=1)[:, ::-1]
    span = np.maximum(after - before, 1)
    return np.asarray(np.sin(np.pi * (position - before) / span) * np.sqrt(span / length))


@lru_cache(maxsize=16)
def _layout(length: int, first: int, stop: int) -> tuple[np.typing.NDArray[np.int64], Floats]:
    """Return the edges of the bands from the point `first` to `stop`, and each one's mean cosine by lag."""
    edges = [first]
    while (
        edge := max(edges[-1] + _NARROWEST_BAND, round(edges[-1] * _BAND_RATIO))
    ) <= stop - _NARROWEST_BAND:
        edges.append(edge)
    bounds = np.array([*edges, stop])
    half_turns = np.pi * np.arange(1, length) / (2 * length)
    sums = np.diff(np.sin(np.outer(2 * bounds - 1, half_turns)), axis=0) / (2 * np.sin(half_turns))
    return bounds, np.column_stack([np.ones(len(edges)), sums / np.diff(bounds)[:, None]])


@lru_cache(maxsize=1024)
def _covariance(component: Component, shape: Shape, step: int) -> Floats:
    """Return the autocovariance of a tier's differences, which are second differences of the phase."""
    return np.diff(component.phase_covariance(shape, step * np.arange(-2.0, SEGMENT + 2)), 4) / step**2
