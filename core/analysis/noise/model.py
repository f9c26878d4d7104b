"""The fitted noise model: the oscillator's components and drift, the counter's floor, and their scatter.

The degrees of freedom are Greenhall and Riley's sum over the correlation of the terms, taken for all the
fitted components together. Drift and lines don't scatter.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.analysis.noise.lines import Peak
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.confidence import (
    LagSums,
    all_leading_bits,
    correlated_lags,
    lag_widths,
    similar_factor,
)
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.theory.components import Component, Hump, Line, PowerLaw, Shelf, drift_variance
from tauscope.core.theory.covariance import PLAIN, Shape, tap_correlation
from tauscope.core.theory.linear_filter import LinearFilter, plain_differences
from tauscope.core.theory.power_law import ALPHAS
from tauscope.core.theory.response import true_shape

_BITS_OF_M = 7  # A correction hardly changes over 1 or 2 % of m, so such neighbours share the work.
_LEAST_DRAWN_SHARE = 1e-3  # A handful of readings may draw no noise at all, and a ratio needs some.
_FURTHER = 2 ** (np.arange(1, 97) / 12)  # Multiples of the last lag: a hump stays correlated for longer.
_CORRELATION_BITS = 4  # Factors that agree in these binary digits share one correlation, in units of τ.
_COSINE_ROWS = 32  # Rows of cosines per step of the recurrence. With few steps, errors stay small.
_EVEN_WITHIN = 1e-14  # Steps within this share of the last angle differ only by rounding.
_MOST_DEGREES = 1e12  # Even a pure drift is given some scatter, so that its interval is defined.


class Sinusoid(NamedTuple):
    """A swing of the fractional frequency by ± `peak`."""

    frequency_hz: float
    peak: float


class Bump(NamedTuple):
    """A hump that adds `s_y` at its peak, or a shelf that has `s_y` above its corner."""

    frequency_hz: float
    s_y: float


class Expectation(NamedTuple):
    """The variances that the model expects of one filter, with an item or a row for each m."""

    true: Floats  # Of the oscillator alone, measured perfectly.
    read: Floats  # Of the readings, with the floor.
    floor: Floats  # The measured floor's part of `read`.
    floor_error: Floats  # Standard error of `floor`.
    parts: Floats  # Each component's part of `read`. The rest is drift.
    phase_noise: Floats  # The part of `read` that is PM noise, other than the measured floor.
    doubt: Floats  # Variance of `true` / `read`, as far as it adds to the value's own uncertainty.


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """A level for each noise component. The methods and properties are in SI units.

    The fields take the period as the unit of time.
    """

    shape: Shape
    period_s: float
    steps: int  # Number of readings fitted.
    components: tuple[Component, ...]
    levels: Floats
    is_floor: np.typing.NDArray[np.bool_]  # Whether each component belongs to the measured floor.
    draws: Floats  # Rows of levels that fit about as well as `levels`.
    drift: float
    """The drift that the corrections allow for: that of the readings fitted, or 0 unless it stands out."""
    peaks: tuple[Peak, ...] = ()  # The lines, by frequency, with their sizes as read.
    drift_per_s: float = 0.0
    """The drift of the result, even if an edit has removed it. `Analysis.model` fills it in."""
    _known: dict[tuple[LinearFilter, int], Floats] = field(default_factory=dict, repr=False)

    @property
    def h(self) -> Mapping[int, float]:
        """The oscillator's h_α, in S_y = Σ h_α f^α. One that the readings don't call for is 0."""
        laws = [(each.alpha, level) for each, level in self._oscillator() if isinstance(each, PowerLaw)]
        return dict.fromkeys(ALPHAS, 0.0) | {a: level * self.period_s ** (a + 1) for a, level in laws}

    @property
    def lines(self) -> tuple[Sinusoid, ...]:
        """The spectrum's lines, less the window's gain. One above the Nyquist frequency is at its alias."""
        found = []
        for peak in self.peaks:
            gain = math.sqrt(Line(peak.frequency).variance(plain_differences(order=0), self.shape, 1))
            found.append(Sinusoid(peak.frequency / self.period_s, peak.size / gain))
        return tuple(found)

    @property
    def humps(self) -> tuple[Bump, ...]:
        """The humps, by frequency. Several neighbours may make up one real hump."""
        humps = [(each, level) for each, level in self._oscillator() if isinstance(each, Hump)]
        return tuple(sorted(self._bump(e, h * float(e.spectrum(np.array(e.frequency)))) for e, h in humps))

    @property
    def shelves(self) -> tuple[Bump, ...]:
        """The white FM noises that a servo takes away below a corner frequency."""
        return tuple(sorted(self._bump(e, level) for e, level in self._oscillator() if isinstance(e, Shelf)))

    def spectrum(self, f_hz: ArrayLike) -> Floats:
        """Return the oscillator's one-sided S_y, in 1/Hz, without its lines."""
        f = np.asarray(f_hz, dtype=np.float64) * self.period_s
        parts = (level * each.spectrum(f) for each, level in self._oscillator() if not isinstance(each, Line))
        return np.asarray(self.period_s * sum(parts, np.zeros_like(f)))

    def readings_spectrum(self, f_hz: ArrayLike) -> Floats:
        """Return the one-sided S_y of the readings, up to the Nyquist frequency and without the lines.

        It has the window's gain, what the window lets alias, and the measured floor.
        """
        f = np.asarray(f_hz, dtype=np.float64) * self.period_s
        used = [(each, level) for each, level in zip(self.components, self.levels, strict=True) if level]
        parts = (level * e.readings_spectrum(self.shape, f) for e, level in used if not isinstance(e, Line))
        return np.asarray(self.period_s * sum(parts, np.zeros_like(f)))

    def true_deviation(self, stat: str, tau_s: float) -> float | None:
        """Return what `stat` would be at any τ on gap-free phase of the fitted oscillator.

        Where readings share no edges, the fit takes any white PM for white FM, and so does this value.
        The result is None for a statistic that has no correction, such as MTIE.
        """
        statistic = statistic_of(stat)
        if statistic.linear_filter is None or statistic.no_correction:
            return None
        exact_m = statistic.factors.unrounded(tau_s, self.period_s)
        m = statistic.factors.nearest(exact_m)
        shape = true_shape(statistic.linear_filter, self.shape)
        each, drift = self.variances(statistic.linear_filter, shape, m, exact_m / m)
        return math.sqrt(each @ (self.levels * ~self.is_floor) + drift) * statistic.scale(tau_s)

    def variances(
        self, linear_filter: LinearFilter, shape: Shape, m: int, stretch: float = 1.0
    ) -> tuple[Floats, float]:
        """Return the filter's variance for each component at the level 1, and for the fitted drift."""
        simplest = linear_filter.at(m)
        each = np.array([part.variance(simplest, shape, m, stretch) for part in self.components])
        if not linear_filter.about_mean:
            return np.maximum(each, 0.0), self.drift**2 * drift_variance(linear_filter, m, stretch)
        # The spread about the run's own mean is finite for every noise, though it may grow with the run.
        whole = max(self.steps, 2 * m)
        each -= [part.variance(linear_filter, shape, whole) for part in self.components]
        return np.maximum(each, 0.0), self.drift**2 * (whole**2 - m**2) / 12

    @cached_property
    def line_components(self) -> Sequence[tuple[int, Line]]:
        """The components that are lines, each with its index."""
        return [(index, each) for index, each in enumerate(self.components) if isinstance(each, Line)]

    def _at_level_one(self, linear_filter: LinearFilter, m: int) -> Floats:
        """Return `variances` in two rows, on these readings and on perfect ones. The drift's comes last."""
        if (known := self._known.get((linear_filter, m))) is None:
            shapes = self.shape, true_shape(linear_filter, self.shape)
            found = (self.variances(linear_filter, shape, m) for shape in shapes)
            known = self._known[linear_filter, m] = np.array([[*row.tolist(), drift] for row, drift in found])
        return known

    def expectation(self, linear_filter: LinearFilter, factors: ArrayLike) -> Expectation:
        """Return what the filter gives at each m, on these readings and on perfect ones."""
        m = np.asarray(factors, np.int64)
        similar, which = np.unique(all_leading_bits(m, _BITS_OF_M), return_inverse=True)
        rows = np.array([self._at_level_one(linear_filter, each) for each in similar.tolist()])
        if not self.line_components:
            return Expectation(*(each[which] for each in self._expect(rows)))
        rows = rows[which]
        rounded = similar[which] != m
        for index, line in self.line_components:  # A line's share swings with each step of m.
            for side, shape in enumerate((self.shape, true_shape(linear_filter, self.shape))):
                rows[rounded, side, index] = line.variances(linear_filter, shape, m[rounded])
        return self._expect(rows)

    def _expect(self, rows: Floats) -> Expectation:
        as_read = rows[:, 0, :-1]
        perfect = np.where(self.is_floor, 0.0, rows[:, 1, :-1])
        drift = rows[:, 0, -1]
        parts = as_read * self.levels
        true = (perfect * self.levels).sum(axis=1) + drift
        read = parts.sum(axis=1) + drift
        drawn_read, drawn_true, drawn_floor = (
            np.einsum("mc,dc->md", each, self.draws) for each in (as_read, perfect, as_read * self.is_floor)
        )
        # The value and the fit come from the same readings, so their errors are not independent.
        divisor = np.where(read > 0, read, np.inf)[:, None]
        other_reads = np.maximum((drawn_read + drift[:, None]) / divisor, _LEAST_DRAWN_SHARE)
        ratio = true[:, None] / divisor
        errors = (drawn_true + drift[:, None]) / divisor / other_reads - ratio
        doubt = (errors * (errors + 2 * ratio * (np.minimum(other_reads, 2.0) - 1))).mean(axis=1)
        pm = np.array([isinstance(each, PowerLaw) and each.alpha > 0 for each in self.components])
        return Expectation(
            true=true,
            read=read,
            floor=parts[:, self.is_floor].sum(axis=1),
            floor_error=drawn_floor.std(axis=1),
            parts=parts,
            phase_noise=parts[:, pm & ~self.is_floor].sum(axis=1),
            doubt=np.maximum(doubt, 0.0),
        )

    def _oscillator(self) -> Sequence[tuple[Component, float]]:
        every = zip(self.components, self.levels.tolist(), self.is_floor, strict=True)
        return [(each, level) for each, level, is_floor in every if level and not is_floor]

    def _bump(self, component: Hump | Shelf, s_y: float) -> Bump:
        return Bump(component.frequency / self.period_s, s_y * self.period_s)


def mixed_degrees(
    model: NoiseModel, linear_filter: LinearFilter, m: Integers, terms: Integers, shares: Floats
) -> Floats:
    """Return the degrees of freedom, at each m, of `terms` terms of a filter that differences.

    Each m has a row of `shares`, with the share of the variance that each component has.
    """
    rounded = all_leading_bits(m, _CORRELATION_BITS)
    scatter = np.empty(m.size)
    edges = [0, *(1 + np.flatnonzero(np.diff(rounded))).tolist(), m.size]
    for rows in starmap(slice, pairwise(edges)):
        shared = rounded.item(rows.start)
        scatter[rows] = _scatter(model, linear_filter.at(shared), shared, m[rows], terms[rows], shares[rows])
    return np.maximum(1.0, 1 / np.maximum(scatter, 1 / _MOST_DEGREES))


def _scatter(
    model: NoiseModel, linear_filter: LinearFilter, rounded: int, m: Integers, terms: Integers, shares: Floats
) -> Floats:
    """Return 1 ÷ the degrees at each of the m that share one `rounded` factor, and so one set of lags."""
    similar = similar_factor(linear_filter, rounded)
    known = _correlations(model, linear_filter, rounded)
    count = terms * (similar / m if linear_filter.overlapped else 1.0)
    random_shares = shares[:, known.components]
    size = known.components.size
    sums = known.sums.over(count, slice(None), known.lags.searchsorted(count)).reshape(size + 1, size, m.size)
    with_each = np.einsum("abm,mb->am", sums, random_shares)
    random = np.einsum("am,ma->m", with_each[1:], random_shares)
    steady = with_each[0] * (1 - shares.sum(axis=1))
    unfinished = np.zeros(m.size)
    if model.line_components:
        weights = np.subtract.outer(count, known.lags)  # This array is large, so the rest is done in place.
        np.maximum(weights, 0.0, out=weights)
        weights *= (random_shares / count[:, None]) @ known.weights
        for index, line in model.line_components:
            turn = math.tau * line.frequency * (m / similar) * linear_filter.stride(similar)
            steady += shares[:, index] * np.einsum("ml,ml->m", weights, _cosines(turn, known.lags))
            # The run holds no whole number of cycles, so the mean square depends a little on the phase.
            unfinished += shares[:, index] ** 2 / (4 + 8 * (count * np.sin(turn)) ** 2)
    return np.asarray((random + 2 * np.maximum(steady, 0.0)) / count + unfinished)


def _cosines(turn: Floats, lags: Floats) -> Floats:
    """Return cos(turn × lag), in a row for each turn.

    Where the turns rise evenly, a row follows from two earlier ones many times faster than by cosines.
    """
    if turn.size <= 2 * _COSINE_ROWS or np.ptp(np.diff(turn)) > _EVEN_WITHIN * turn[-1]:
        return np.cos(np.multiply.outer(turn, lags))
    rows = np.empty((turn.size, lags.size))
    rows[: 2 * _COSINE_ROWS] = np.cos(np.multiply.outer(turn[: 2 * _COSINE_ROWS], lags))
    twice = 2 * np.cos((turn[-1] - turn[0]) / (turn.size - 1) * _COSINE_ROWS * lags)
    for start in range(2 * _COSINE_ROWS, turn.size, _COSINE_ROWS):
        new = rows[start : start + _COSINE_ROWS]
        new[:] = twice * rows[start - _COSINE_ROWS :][: len(new)]
        new -= rows[start - 2 * _COSINE_ROWS :][: len(new)]
    return rows


class _Correlations(NamedTuple):
    """Correlations of the `components` that scatter, at the `lags` where any has one."""

    components: Integers
    lags: Floats
    weights: Floats  # For each component, its correlation times the number of lags that each stands for.
    sums: LagSums  # Of the weights, and then of those times each component's correlation in turn.


@lru_cache(maxsize=256)
def _correlations(model: NoiseModel, linear_filter: LinearFilter, m: int) -> _Correlations:
    similar = similar_factor(linear_filter, m)
    lags, widths = _lags(linear_filter, model.shape, similar)
    rows = np.zeros((len(model.components), lags.size))
    for row, each, level in zip(rows, model.components, model.levels, strict=True):
        if level and not isinstance(each, Line):  # A line doesn't scatter.
            stretch = 1.0 if isinstance(each, PowerLaw) else m / similar
            row[:] = _correlation(each, linear_filter, model.shape, similar, stretch)
    components = np.flatnonzero(rows.any(axis=1))
    used = rows.any(axis=0)
    rows = rows[components][:, used]
    weights = rows * widths[used]
    products = np.concatenate([weights, *(each * weights for each in rows)])
    return _Correlations(components, lags[used], weights, LagSums.of(lags[used], products))


@lru_cache(maxsize=1024)
def _lags(linear_filter: LinearFilter, shape: Shape, m: int) -> tuple[Floats, Floats]:
    near = correlated_lags(linear_filter, shape, m)
    lags = np.unique(np.concatenate([near, (near[-1] * _FURTHER).round()]))
    return lags, lag_widths(lags)


@lru_cache(maxsize=4096)
def _correlation(
    component: Component, linear_filter: LinearFilter, shape: Shape, m: int, stretch: float
) -> Floats:
    """Return the correlation of terms at each of `_lags`, if the period were `stretch` times as long."""
    every = _lags(linear_filter, shape, m)[0]
    lags = every if isinstance(component, Hump) else correlated_lags(linear_filter, shape, m)
    offsets, weights = tap_correlation(linear_filter, m)
    apart = (lags[:, None] * linear_filter.stride(m) + offsets) * stretch
    covariance = component.phase_covariance(shape if stretch == 1 else PLAIN, apart) @ weights
    if not covariance[0] > 0:  # The component is so slow that rounding hides it.
        return np.zeros(every.size)
    return np.pad(np.clip(covariance / covariance[0], -1, 1), (0, every.size - lags.size))
