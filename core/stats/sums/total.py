"""Exact sums of MTOT and HTOT, which reflect every window of L = 3m points, in O(N log m) a τ.

A window w loses its slope s, which is the mean of its second half less that of its first, over their
distance. The rest, v, is mirrored on both sides. Then z = a₁ − 2a₂ + a₃ is taken at 6m places, where the a
are means of m points. The mirrored window repeats every 2L points, so Σz² is the quadratic form

    Σ v[a]·v[b]·K[a, b],  with K[a, b] = 2ρ(|a − b|) + 2ρ(a + b + 1),

where ρ is the autocorrelation of z's weights. Summed over the windows, each part of it is a correlation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tauscope.core.progress import Progress, Tick
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums.base import Measured, Sums, SumStore
from tauscope.core.stats.sums.windows import BlockSum, Transform, WindowSums, dot, less_line


class _QuadraticForm(NamedTuple):
    """Tables that describe K at one m."""

    rho: Floats
    """ρ at the lags below L."""
    alternate_sums: Floats
    """ρ(k) + ρ(k − 2) + …, down to ρ(1) or ρ(0), for each k below 2L."""
    diagonals: Floats
    """Sum of K along each diagonal a − b = d."""
    on_ramp: Floats
    """K times the ramp t[j] = j − (L − 1)/2."""
    ramp_squared: float
    """t·K·t."""


def _quadratic_form(m: int) -> _QuadraticForm:
    size = 3 * m
    lags = np.arange(size + 1.0)
    rho = np.interp(lags, [0, m, 2 * m, size], np.array([6, -4, 1, 0]) / m)
    sums = np.cumsum(np.concatenate([rho, rho[-2:0:-1]]).reshape(size, 2), axis=0).ravel()
    diagonals = (size - lags[:-1]) * rho[:-1] + sums[: size - 1 : -1]
    diagonals[1:] -= sums[: size - 1]
    # The mirrored ramp is a triangle wave, and ρ ignores straight lines, so only the corners count. The
    # response to one is the double sum of ρ, which dies out at the lag L.
    corner = np.append(np.cumsum(np.cumsum(rho[:0:-1]))[::-1], 0.0)
    from_start = corner[:-1] + corner[1:]
    on_ramp = 2 * (from_start - from_start[::-1])
    ramp = lags[:-1] - (size - 1) / 2
    return _QuadraticForm(rho[:-1], sums, 2 * diagonals, on_ramp, float((ramp * on_ramp).sum()))


class _ReflectedSum:
    """Sum of the mean z² over the windows of rows that have at most `longest` points."""

    def __init__(self, m: int, longest: int) -> None:
        size = self._size = 3 * m
        form = _quadratic_form(m)
        self._ramp_squared = form.ramp_squared
        self._whole = Transform(longest + size - 1)
        self._end = Transform(2 * size)
        self._diagonals = self._whole.even_weights(form.diagonals)
        self._on_ramp = self._whole.weights(form.on_ramp)
        lags = np.arange(size - 1)
        by_lag = (size - 1 - lags / 2) * form.rho[:-1] + form.alternate_sums[:size:-1]
        self._end_by_lag = self._end.even_weights(by_lag)
        self._end_by_place = self._end.even_weights(form.rho[:-1])
        self._end_by_sum = self._end.weights(form.alternate_sums[1:]).conj()

    def __call__(self, rows: Floats, lengths: Integers, tick: Tick) -> float:
        u = less_line(rows, lengths)
        spectra = self._whole(u)
        slopes = self._slopes(u, lengths)
        total = dot(spectra, spectra, self._diagonals)
        tick(0)
        total -= 2 * dot(spectra, self._whole(slopes), self._on_ramp)
        total += self._ramp_squared * float(np.einsum("ij,ij->", slopes, slopes))
        tick(0)
        return (total - self._overhang(u, lengths)) / (2 * self._size)

    def _slopes(self, u: Floats, lengths: Integers) -> Floats:
        """Return the slope of each window, and zero for those that reach past the end of their row."""
        size = self._size
        half = self._size // 2
        sums = np.zeros((u.shape[0], u.shape[1] + 1))
        np.cumsum(u, axis=1, out=sums[:, 1:])
        halves = sums[:, half:] - sums[:, :-half]
        slopes: Floats = (halves[:, size - half :] - halves[:, : half - size]) / (half * (size - half))
        slopes[np.arange(slopes.shape[1]) > (lengths - size)[:, None]] = 0.0
        return slopes

    def _overhang(self, u: Floats, lengths: Integers) -> float:
        """Sum the windows that hang over an end of a row, which the diagonals also count."""
        along = np.arange(self._size - 1)
        ends = np.concatenate([u[:, : along.size], np.take_along_axis(u, lengths[:, None] - 1 - along, 1)])
        spectra = self._end(ends)
        by_lag = dot(spectra, spectra, self._end_by_lag)
        by_place = dot(spectra, self._end(ends * along), self._end_by_place)
        return 2 * (by_lag - by_place - dot(spectra.conj(), spectra, self._end_by_sum))


def _lag_weights(m: int) -> tuple[Floats, Floats]:
    """Return the weights on the autocovariance that give the expected z², with mirroring and without."""
    size = 3 * m
    half = 3 * m // 2
    form = _quadratic_form(m)
    slope = np.zeros(size)
    transform = Transform(2 * size)
    slope[:half], slope[-half:] = np.array([-1, 1]) / (half * (size - half))
    of_slope = transform(slope)
    removed = (form.ramp_squared * of_slope - 2 * transform(form.on_ramp)) * of_slope.conj()
    mirrored = (form.diagonals + transform.back(removed.real.astype(np.complex128))[:size]) / (2 * size)
    both_signs = np.where(np.arange(size), 2, 1)
    return both_signs * mirrored, both_signs * form.rho


class ModifiedTotalSums(WindowSums):
    """MTOT's sums: a window holds 3m phase points, and its variance is ⟨z²⟩ / 2m²."""

    def span(self, m: int) -> int:
        return 3 * m - 1

    def block_sum(self, m: int, longest: int) -> BlockSum:
        reflected = _ReflectedSum(m, longest)
        return lambda rows, lengths, tick: reflected(rows, lengths, tick) / (2 * m**2)

    def lag_weights(self, m: int) -> tuple[Floats, Floats]:
        """Return the weights on the phase's autocovariance that give the expected MTOT² and MDEV²."""
        total, plain = _lag_weights(m)
        return total / (2 * m**2), plain / (2 * m**2)


class HadamardTotalSums(WindowSums):
    """HTOT's sums: a window holds 3m frequencies, and its variance is ⟨z²⟩ / 6. None is mirrored at m = 1."""

    def __init__(self, at_m_1: Sums) -> None:
        self._at_m_1 = at_m_1

    def span(self, m: int) -> int:
        return 3 * m

    def block_sum(self, m: int, longest: int) -> BlockSum:
        reflected = _ReflectedSum(m, longest - 1)
        return lambda rows, lengths, tick: reflected(np.diff(rows), lengths - 1, tick) / 6

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        longer = [m for m in factors if m > 1]
        found = dict(zip(longer, super().measure(store, longer, progress), strict=True))
        return [found[m] if m > 1 else self._at_m_1.measure(store, [1], None)[0] for m in factors]

    def lag_weights(self, m: int) -> tuple[Floats, Floats]:
        """Return the weights on the phase's autocovariance that give the expected HTOT² and HDEV²."""
        total, plain = (_on_phase(each / 6) for each in _lag_weights(m))
        return total if m > 1 else plain, plain


def _on_phase(weights: Floats) -> Floats:
    """Turn weights on the frequency's autocovariance into weights on the phase's."""
    on_phase = -np.diff(np.concatenate([[0.0], weights, [0.0, 0.0]]), 2)
    on_phase[1] -= weights[0]  # The lag −1 is the same as the lag 1.
    return on_phase
