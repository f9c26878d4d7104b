"""Theo1's double sum, and TheoBR's ratio R. Both ways of taking the sum are exact.

A window runs from x[i] to x[i+m], and gives Σ (x[i] − x[i+v] − x[i+m−v] + x[i+m])² / v, for v from 1 to m/2.
One m costs O(N log² m) by FFT, and all the m together cost O(N²).
"""

import math
from collections.abc import Sequence

import numpy as np

from tauscope.core.progress import Progress, Tick, part_of, ticker
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums.base import Measured, OwnRatio, SumStore
from tauscope.core.stats.sums.series import Series
from tauscope.core.stats.sums.windows import Stretches, Transform, WindowSums, WindowTally, dot, less_line

TAU_RATIO = 0.75
"""τ / mτ0 for Theo1: the τ at which it equals ADEV for white FM."""
THINNED_TO = 32
"""Ratios in the mean of a thinned R. They change smoothly, so R moves far less than it scatters."""
MOST_WORK_FOR_RATIO = 1.3e8
"""Work above which R is thinned: that of all the ratios of 10 000 points, which take a second."""
_WORK_OF_A_LAG = 3000  # NumPy's overhead for one lag. All work is counted in points of one lag.
_WORK_OF_AN_FFT = 60_000  # Its overhead for one m by FFT.
_WORK_OF_A_POINT = 20  # The cost of a point by FFT.
_MOST_SPANS_TOGETHER = 300
"""Longest stretch, in windows, of which all the m are taken together. Beyond it drift costs digits."""
_DIRECT_BELOW = 32
"""Block size within which pairs of points are multiplied directly, which is quicker than an FFT."""


class TheoSums(WindowSums):
    """Theo1's sums: a window holds m + 1 phase points, and its variance is its sum over 0.75·m²."""

    averaging_steps = 8  # One filling of the gaps serves every m, so it is that of the shortest τ.

    def span(self, m: int) -> int:
        return m

    def block_sum(self, m: int, longest: int) -> "_TheoSum":
        return _TheoSum(m, longest)

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        stretches = self.stretches(store.series, self.averaging_steps)
        shortest = stretches.lengths.max(initial=0) / _MOST_SPANS_TOGETHER
        long = [m for m in factors if m >= shortest]
        short = [m for m in factors if m < shortest]
        if _work_together(stretches, long) >= _work_singly(stretches, long):
            return super().measure(store, factors, progress)
        found = dict(zip(short, super().measure(store, short, part_of(progress, 0.0, 0.0)), strict=True))
        found.update(zip(long, _together(stretches, long, progress), strict=True))
        return [found[m] for m in factors]

    def lag_weights(self, m: int) -> tuple[Floats, Floats]:
        """Return the weights on the phase's autocovariance for the expected Theo1² and ADEV²(0.75·m)."""
        v = np.arange(1, m // 2 + 1)
        lags = (math.floor(TAU_RATIO * m), math.ceil(TAU_RATIO * m))
        theo, allan = np.zeros((2, 2 * lags[1] + 1))
        theo[[0, m]] = np.array([4, 2]) * (1 / v).sum()
        theo[v] -= 4 / v
        theo[m - v] -= 4 / v
        theo[m - 2 * v] += 2 / v
        for lag in lags:  # If τ falls midway between two multiples of τ0, this takes the mean of both.
            allan[::lag][:3] += np.array([6, -8, 2]) / (4 * lag**2)
        return theo / (TAU_RATIO * m**2), allan

    def ratio(self, store: SumStore, progress: Progress | None) -> OwnRatio | None:
        """Return R, the mean of AVAR(9 + 3i) / Theo1²(12 + 4i) for i up to N/6 − 3, if the record has one.

        N is the length of the longest stretch between gaps, and both variances are taken within stretches.
        """
        latest: dict[int, OwnRatio | None] = store.kept(OwnRatio, dict)
        if store.series.points not in latest:
            latest.clear()
            latest[store.series.points] = self._ratio(store.series, progress)
        return latest[store.series.points]

    def _ratio(self, series: Series, progress: Progress | None) -> OwnRatio | None:
        stretches = self.stretches(series, self.averaging_steps)
        steps = int(stretches.lengths.max(initial=1)) - 1  # If 6 divides N, the last AVAR has no term.
        every = range(12, 4 * (steps // 6) + 1, 4)
        factors: Sequence[int] = every
        if len(every) > THINNED_TO and _work_together(stretches, every) > MOST_WORK_FOR_RATIO:
            factors = [every[(2 * k + 1) * len(every) // (2 * THINNED_TO)] for k in range(THINNED_TO)]
        if _work_together(stretches, factors) < _work_singly(stretches, factors):
            measured = _together(stretches, factors, progress)
        else:
            tallies = [WindowTally() for _ in factors]
            tick = ticker(progress, len(factors))
            for m, tally in zip(factors, tallies, strict=True):
                self.catch_up(tally, stretches, m, tick, 1)
            measured = [tally.measured for tally in tallies]
        if not (measured and all(value > 0 for value, _ in measured)):
            return None
        ratios = [
            (_allan_deviation(stretches, round(TAU_RATIO * m)) / value) ** 2
            for m, (value, _) in zip(factors, measured, strict=True)
        ]
        return OwnRatio(sum(ratios) / len(ratios), factors, len(every) - len(factors))


def _allan_deviation(stretches: Stretches, m: int) -> float:
    total = 0.0
    for x in stretches.longer_than(2 * m).each():
        gained = x[m:] - x[:-m]
        total += float(np.square(gained[m:] - gained[:-m]).sum())
    return math.sqrt(total / (2 * stretches.windows(2 * m))) / m


def _work_singly(stretches: Stretches, factors: Sequence[int]) -> float:
    return len(factors) * (_WORK_OF_AN_FFT + _WORK_OF_A_POINT * float(stretches.lengths.sum()))


def _work_together(stretches: Stretches, factors: Sequence[int]) -> float:
    lengths = stretches.longer_than(min(factors, default=0)).lengths
    lags = np.minimum(lengths, min(max(factors, default=0), stretches.x.size))
    return float((lags * (lengths + float(_WORK_OF_A_LAG))).sum())


def _together(stretches: Stretches, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
    """Measure every even m up to the largest of `factors`, and return those."""
    tick = ticker(progress, round(_work_together(stretches, factors)))
    totals = np.zeros(min(max(factors, default=0), stretches.x.size) + 1)
    for x in stretches.longer_than(min(factors, default=0)).each():
        _add_every_factor(less_line(x[None], np.array([x.size]))[0], totals[: x.size], tick)
    counts = (stretches.windows(m) if m < totals.size else 0 for m in factors)
    return [
        WindowTally(0, count, float(totals[m]) / (TAU_RATIO * m**2) if count else 0.0).measured
        for m, count in zip(factors, counts, strict=True)
    ]


def _add_every_factor(x: Floats, totals: Floats, tick: Tick) -> None:
    """Add the double sum at each even m to `totals[m]`, from the squared differences at one lag at a time.

    The identity is (a − b − c + d)² = (a − b)² + (c − d)² + (a − c)² + (b − d)² − (a − d)² − (b − c)².
    """
    points = x.size
    stop = totals.size
    sums = np.zeros(points + 1)
    whole = np.arange(1.0, stop + 1)
    harmonic = np.cumsum(1 / whole)
    for lag in range(1, stop):
        pairs = points - lag
        np.cumsum(np.square(x[lag:] - x[:-lag]), out=sums[1 : pairs + 1])
        forward = sums[: pairs + 1]
        backward = sums[pairs::-1]
        # The index m − lag runs over the even m above the lag.
        beyond = slice(2 - lag % 2, stop - lag, 2)
        longer = totals[lag + 2 - lag % 2 :: 2]
        outer = backward[beyond] + sums[pairs] - forward[beyond]
        longer += outer / np.minimum(lag, whole[1 - lag % 2 :: 2][: longer.size])
        if 2 * lag < stop:
            totals[2 * lag] += (backward[lag] + sums[pairs] - forward[lag]) / lag
        if lag % 2 == 0:
            v = slice(1, longer.size + 1)
            longer -= (backward[v] - forward[v]) / whole[: longer.size]
            totals[lag] -= sums[pairs] * harmonic[lag // 2 - 1]
        tick(points + _WORK_OF_A_LAG)


class _TheoSum:
    """Theo1's sum at one m, for rows of at most `longest` points, with the squares multiplied out."""

    def __init__(self, m: int, longest: int) -> None:
        self._m = m
        self._whole = Transform(longest + m)
        self._end = Transform(m)
        by_v = 1 / np.arange(1, m // 2 + 1)
        self._harmonic = float(by_v.sum())
        by_place = np.zeros(m + 1)
        by_lag = np.zeros(m)
        by_place[1 : m // 2 + 1] = by_v
        by_place += by_place[::-1]
        by_lag[::2] = by_v[::-1]
        by_lag[0] *= 2  # Every other lag is counted with both signs.
        self._by_place = self._whole.weights(by_place)
        self._up_to_place = np.cumsum(by_place)
        self._by_lag = self._whole.even_weights(by_lag)
        self._end_by_lag = self._end.even_weights(by_lag[: m // 2])

    def __call__(self, rows: Floats, lengths: Integers, tick: Tick) -> float:
        m = self._m
        x = less_line(rows, lengths)
        outer = x[:, :-m] + x[:, m:]
        outer[np.arange(outer.shape[1]) >= (lengths - m)[:, None]] = 0.0
        spectra = self._whole(x)
        total = self._harmonic * float(np.square(outer).sum())
        total -= 2 * dot(spectra, self._whole(outer), self._by_place)
        total += 2 * self._harmonic * float(np.square(x).sum()) + dot(spectra, spectra, self._by_lag)
        ends = np.concatenate([x[:, :m], np.take_along_axis(x, lengths[:, None] - 1 - np.arange(m), 1)])
        return (total - self._overhang(ends, tick)) / (TAU_RATIO * m**2)

    def _overhang(self, ends: Floats, tick: Tick) -> float:
        """Sum the part of the inner points that no window has, which the sums over whole rows also count."""
        half = self._m // 2
        squares = float((np.square(ends) * (2 * self._harmonic - self._up_to_place[:-1])).sum())
        spectra = self._end(ends[:, :half])
        across = _ordered_products(ends[:, :half], ends[:, : half - 1 : -1], tick)
        return squares + dot(spectra, spectra, self._end_by_lag) + 4 * across


def _ordered_products(a: Floats, b: Floats, tick: Tick) -> float:
    """Sum a[p]·b[q] / (1 + p + q) over all the rows, for p < q with p + q odd.

    The rows are halved again and again. The pairs that lie in the two halves of one piece are a convolution.
    """
    size = 1 << (a.shape[1] - 1).bit_length()
    padded = np.zeros((2, a.shape[0], size))
    padded[0, :, : a.shape[1]] = a
    padded[1, :, : a.shape[1]] = b
    piece = min(size, _DIRECT_BELOW)
    total = 0.0
    first, second = padded.reshape(2, a.shape[0], -1, piece)
    places = np.arange(size).reshape(-1, piece)
    for lag in range(1, piece, 2):
        products = np.einsum("rij,rij->ij", first[..., :-lag], second[..., lag:])
        total += float((products / (1 + lag + 2 * places[:, :-lag])).sum())
    while piece < size:
        first, second = padded.reshape(2, a.shape[0], -1, 2 * piece)
        transform = Transform(2 * piece)
        spectra = (transform(first[..., :piece]) * transform(second[..., piece:])).sum(axis=0)
        odd = np.arange(1, 2 * piece, 2) + np.arange(piece, 2 * size, 4 * piece)[:, None]
        total += float((transform.back(spectra)[:, 1 : 2 * piece : 2] / (1 + odd)).sum())
        piece *= 2
        tick(0)
    return total
