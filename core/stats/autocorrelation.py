"""The lag-1 autocorrelation r1 is measured on averages of m readings, and on their differences.

All the m that have the same number of averages are measured together, each in a row of its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats
from tauscope.core.stats.sums.series import Series

FEWEST_AVERAGES = 30
"""With fewer averages than this, r1 scatters too widely to tell neighbouring noises apart."""
_BURST, _BURSTS = 256, 64
"""A long record is sampled, in this many stretches of this many averages, so that the cost is bounded."""
_AVERAGES_AT_ONCE = 1 << 15
"""So many averages fit the cache."""


class Sample(NamedTuple):
    """This is what the averages of some number of readings show."""

    pairs: int
    """This counts the pairs of neighbouring averages. Between gaps, a pair needs a third beside it."""
    r1: Sequence[float]
    """These belong to the averages and to their first and second differences. With no data one is NaN."""
    r1_phase: float
    """The phase's own r1 is measured only where that of the averages is negative. Otherwise it is NaN."""
    drift: float
    """The drift is in the series' unit a step squared."""


class _Rows(NamedTuple):
    """The axes of the values are the m, the stretch and the time. A missing value is 0."""

    values: Floats
    present: NDArray[np.bool_] | None
    """This is None if all are present."""

    @classmethod
    def of(cls, values: Floats) -> "_Rows":
        present = np.isfinite(values)
        return cls(values, None) if present.all() else cls(np.where(present, values, 0.0), present)

    def counts(self) -> NDArray[np.intp]:
        if self.present is None:
            return np.full(len(self.values), self.values[0].size)
        return np.array([np.count_nonzero(row) for row in self.present])

    def differenced(self) -> "_Rows":
        steps = self.values[..., 1:] - self.values[..., :-1]
        if self.present is None:
            return _Rows(steps, None)
        present = self.present[..., 1:] & self.present[..., :-1]
        return _Rows(steps * present, present)

    def detrended(self, time: Floats | None = None, degree: int = 0) -> tuple["_Rows", Floats]:
        """Return what a least-squares polynomial leaves of each row, and its leading coefficient."""
        column = np.ones_like(self.values[:1]) if self.present is None else self.present.astype(np.float64)
        rest, coefficient = self.values, np.zeros(0)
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
        earlier, later = self.values[..., :-1], self.values[..., 1:]
        if self.present is not None:
            earlier, later = earlier * self.present[..., 1:], later * self.present[..., :-1]
        power = (_dots(earlier, earlier) + _dots(later, later)) / 2
        return _dots(earlier, later) / np.where(power > 0, power, math.nan)


def _dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("mst,mst->m", a, b))


def sample_averages(series: Series, factors: Sequence[int], averages: int) -> list[Sample | None]:
    """Measure the first so many averages at each m. None means that gaps leave too few."""
    if averages <= _BURST * _BURSTS:
        index = np.arange(averages)[None, :]
    else:
        index = np.linspace(0, averages - _BURST, _BURSTS).astype(np.int64)[:, None] + np.arange(_BURST)
    size, time = max(1, _AVERAGES_AT_ONCE // index.size), index / averages
    samples: list[Sample | None] = []
    for at in range(0, len(factors), size):
        m = np.array(factors[at : at + size])[:, None, None]
        starts = index * m
        gained = _Rows.of(series.phase_gained(starts, starts + m))
        if (gained.counts() < FEWEST_AVERAGES).all():
            samples += [None] * m.size
            continue
        residue, slopes = gained.detrended(time, 1)
        first = residue.differenced()
        second = first.differenced()
        r1 = np.array([residue.lag1(), first.detrended()[0].lag1(), second.detrended()[0].lag1()])
        r1_phase = np.full(m.size, math.nan)
        if (negative := r1[0] < 0).any():
            phase = _Rows.of(series.phase_gained(0, starts[negative]))
            enough = phase.counts() >= FEWEST_AVERAGES
            r1_phase[negative] = np.where(enough, phase.detrended(time, 2)[0].lag1(), math.nan)
        columns = 1 + second.counts(), r1.T, r1_phase, slopes / averages / m.ravel() ** 2
        found = map(Sample, *(column.tolist() for column in columns))
        samples += [each if each.pairs >= FEWEST_AVERAGES - 1 else None for each in found]
    return samples
