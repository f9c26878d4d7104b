"""Lag-1 autocorrelation r1 of averages of m readings, and of their differences.

All the m that have the same number of averages are measured together, each in a row of its own.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums.series import Series

FEWEST_AVERAGES = 30
"""Below this count, r1 scatters too widely to tell neighbouring noises apart."""
_STRETCHES = 64  # A long record is sampled in this many stretches, which bounds the cost.
_STRETCH_AVERAGES = 256  # Length of each such stretch.
_AVERAGES_AT_ONCE = 1 << 15  # Fits the cache.


class _Rows(NamedTuple):
    """Values whose axes are m, stretch and time. A missing value is 0."""

    values: Floats
    present: NDArray[np.bool_] | None
    """None if all are present."""

    @classmethod
    def of(cls, values: Floats) -> "_Rows":
        present = np.isfinite(values)
        return cls(values, None) if present.all() else cls(np.where(present, values, 0.0), present)

    def counts(self) -> NDArray[np.integer]:
        if self.present is None:
            return np.full(len(self.values), self.values[0].size)
        return np.asarray(self.present.sum(axis=(1, 2), dtype=np.int32))

    def differenced(self) -> "_Rows":
        steps = self.values[..., 1:] - self.values[..., :-1]
        if self.present is None:
            return _Rows(steps, None)
        present = self.present[..., 1:] & self.present[..., :-1]
        return _Rows(steps * present, present)

    def detrended(self, time: Floats | None = None, degree: int = 0) -> tuple["_Rows", Floats]:
        """Return what a least-squares polynomial leaves of each row, and its leading coefficient."""
        column = np.ones_like(self.values[:1]) if self.present is None else self.present.astype(np.float64)
        rest = self.values
        coefficient = np.zeros(0)
        basis: list[tuple[Floats, Floats]] = []
        for _ in range(degree + 1):
            if basis and time is not None:
                column = column * time
                for earlier, its_norm in basis:
                    column -= earlier * (_dots(column, earlier) / its_norm)[:, None, None]
            norm = np.maximum(_dots(column, column), np.finfo(float).tiny)
            coefficient = _dots(rest, column) / norm
            rest = rest - coefficient[:, None, None] * column
            basis.append((column, norm))
        return _Rows(rest, self.present), coefficient

    def lag1(self) -> Floats:
        earlier = self.values[..., :-1]
        later = self.values[..., 1:]
        if self.present is not None:
            earlier = earlier * self.present[..., 1:]
            later = later * self.present[..., :-1]
        power = (_dots(earlier, earlier) + _dots(later, later)) / 2
        return _dots(earlier, later) / np.where(power > 0, power, math.nan)


def _dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("mst,mst->m", a, b))


class AverageSamples:
    """The first `averages` averages at several m. Each figure is a list with an item for each m.

    Most noise types are plain from the averages' own r1, so the other figures wait until they are needed.
    """

    def __init__(self, series: Series, factors: Sequence[int], index: Integers, averages: int) -> None:
        self.factors = factors
        self._series = series
        self._averages = averages
        self._time = index / averages
        m = np.array(factors)[:, None, None]
        self._starts = index * m
        self._gained = _Rows.of(series.phase_gained(self._starts, self._starts + m))
        self._r1: dict[int, list[float]] = {}

    @cached_property
    def pairs(self) -> list[int]:
        """Number of pairs of neighbouring averages. Between gaps, a pair needs a third beside it."""
        values, present = self._gained
        if present is not None:
            present = present[..., 2:] & present[..., 1:-1] & present[..., :-2]
        return (1 + _Rows(values[..., 2:], present).counts()).tolist()  # type: ignore[no-any-return]

    @cached_property
    def drifts(self) -> list[float]:
        """Drift, in the series' unit per step squared."""
        slopes = self._fitted[1].tolist()
        return [slope / self._averages / m**2 for slope, m in zip(slopes, self.factors, strict=True)]

    def r1(self, order: int) -> list[float]:
        """Return r1 of the averages, or of their first or second differences. With no data it is NaN."""
        if order not in self._r1:
            rows = self._fitted[0]
            for _ in range(order):
                rows = rows.differenced()
            self._r1[order] = (rows.detrended()[0] if order else rows).lag1().tolist()
        return self._r1[order]

    @cached_property
    def r1_of_phase(self) -> list[float]:
        """The r1 of the phase itself, or NaN where the phase is known at too few points."""
        phase = _Rows.of(self._series.phase_gained(0, self._starts))
        r1 = np.where(phase.counts() >= FEWEST_AVERAGES, phase.detrended(self._time, 2)[0].lag1(), math.nan)
        return r1.tolist()  # type: ignore[no-any-return]

    @cached_property
    def _fitted(self) -> tuple[_Rows, Floats]:
        return self._gained.detrended(self._time, 1)


def sample_averages(series: Series, factors: Sequence[int], averages: int) -> Iterator[AverageSamples]:
    """Sample the first `averages` averages at each m, for as many m at a time as fit the cache."""
    if averages <= _STRETCH_AVERAGES * _STRETCHES:
        index = np.arange(averages)[None, :]
    else:
        starts = np.linspace(0, averages - _STRETCH_AVERAGES, _STRETCHES).astype(np.int64)
        index = starts[:, None] + np.arange(_STRETCH_AVERAGES)
    size = max(1, _AVERAGES_AT_ONCE // index.size)
    for at in range(0, len(factors), size):
        yield AverageSamples(series, factors[at : at + size], index, averages)
