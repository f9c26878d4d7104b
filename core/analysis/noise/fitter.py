"""The fitter chooses the components that a run's periodogram calls for, and keeps the fit."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.analysis.noise.likelihood import Likelihood
from tauscope.core.analysis.noise.lines import find_lines
from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.analysis.noise.periodogram import Periodogram
from tauscope.core.analysis.noise.tiers import Tier, sample_tiers
from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Record, scale_of
from tauscope.core.resolution.noise_floor import counter_floor, white_floor
from tauscope.core.stats.confidence import leading_bits
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.components import Component, Hump, PowerLaw, Shelf
from tauscope.core.theory.covariance import PLAIN, Shape
from tauscope.core.theory.linear_filter import plain_differences

_FM = (PowerLaw(0), PowerLaw(-1), PowerLaw(-2))
_PM_ALPHAS = (2, 1)
_COST_OF_PM, _COST_OF_BUMP = 10.0, 12.0
"""Each must lower the deviance by so much. There are dozens of bumps to try, so chance favours one more."""
_HIGHEST_HUMP, _HIGHEST_SHELF = 0.25, 1 / 32
"""Above these cycles a period, the window's gain varies too much across a bump to be taken as one number."""
_NARROW_HUMP = 0.25
"""A hump of this width over its centre just meets its neighbours, which are half an octave away."""
_DRIFT_STANDS_OUT = 2.0
"""A drift counts if it is so many standard errors from zero."""
_BITS_OF_LENGTH = 6
"""The fit takes a number of readings that has so many binary digits, so it is made again after 3 % more."""
_SHAPE_DIGITS = 4
"""A live run's measured period wanders in the later digits, which change no correction."""
_FITTED_RANGE = (1e-70, 1e70)
"""Beyond these fractional frequencies, the squares of variances would leave the range of a float."""
_OVERSTATED_BY, _BY_CHANCE = 1.2, 5.0
"""A floor run is too noisy if its power is so many times the run's, and higher by so many standard errors."""


class Floor(NamedTuple):
    """A measured floor is a periodogram, and the power laws that describe it."""

    periodogram: Periodogram
    model: NoiseModel


class Fit:
    """A fit holds a sample of one snapshot. It finds the model when first asked, on any thread."""

    def __init__(
        self, tiers: Sequence[Tier], shape: Shape, period_s: float, steps: int, floor: Floor | None
    ) -> None:
        self._tiers, self._shape, self._period_s, self._steps = tiers, shape, period_s, steps
        self._floor = floor

    @cached_property
    def _periodogram(self) -> Periodogram | None:
        largest = max((float(np.nanmax(np.abs(tier.differences))) for tier in self._tiers), default=0.0)
        can_fit = self._shape.is_modelled and _FITTED_RANGE[0] < largest < _FITTED_RANGE[1]
        return Periodogram(self._tiers) if can_fit else None

    @cached_property
    def model(self) -> NoiseModel | None:
        """This is the fitted noise, or None if the readings show none."""
        if self._periodogram is None:
            return None
        # Where readings share no edges, wide-band PM is white in them. What still looks like PM is narrow.
        pm = [PowerLaw(alpha, as_read=not self._shape.is_seamless) for alpha in _PM_ALPHAS]
        optional: dict[Component, float] = dict.fromkeys(pm, _COST_OF_PM)
        optional |= dict.fromkeys(_bumps(self._periodogram.lowest), _COST_OF_BUMP)
        return self._fitted(self._periodogram, [*_FM, *find_lines(self._tiers)], optional)

    def as_floor(self) -> Floor | None:
        """Fit the readings as a counter's own noise. Humps and lines are left out: they may not recur."""
        if self._periodogram is None or not self._periodogram.power.any():
            return None
        white = [PowerLaw(0, as_read=True), PowerLaw(2, as_read=True)]
        others: dict[Component, float] = {PowerLaw(alpha, as_read=True): _COST_OF_PM for alpha in (1, -1)}
        return Floor(self._periodogram, self._fitted(self._periodogram, white, others))

    @cached_property
    def subtracts_floor(self) -> bool:
        """There is a measured floor, and it is not plainly noisier than these readings."""
        if self._floor is None or (own := self._periodogram) is None:
            return self._floor is not None
        model, fastest = self._floor.model, own.degrees >= own.degrees.max() / 2
        shares = own.power[fastest] / (own.expected(model.components, PLAIN) @ model.levels)[fastest]
        error = math.sqrt(2 / own.degrees[fastest].sum() + 2 / self._floor.periodogram.degrees.sum())
        return bool(shares.mean() > min(1 / _OVERSTATED_BY, math.exp(-_BY_CHANCE * error)))

    def floor_at(self, record: Record, stat: str, factors: ArrayLike) -> Floats | None:
        """Return what `stat` would be at each m for a perfect signal, if the counter's floor is known."""
        if self._floor is None:
            return counter_floor(record, stat, factors)
        statistic, model = statistic_of(stat), self._floor.model
        if statistic.linear_filter is None or statistic.no_correction:
            one_reading = plain_differences(order=0)
            pm, fm = (
                model.h[alpha]
                / record.tau0_s ** (alpha + 1)
                * PowerLaw(alpha).variance(one_reading, PLAIN, 1)
                for alpha in (2, 0)
            )
            return white_floor(record, stat, factors, pm, fm)
        return np.array(
            [
                math.sqrt(model.variances(statistic.linear_filter, PLAIN, m)[0] @ model.levels)
                * statistic.unit_factor(m, record.tau0_s)
                for m in map(statistic.factors.checked, np.ravel(factors).tolist())
            ]
        )

    def _fitted(
        self, own: Periodogram, usual: Sequence[Component], optional: dict[Component, float]
    ) -> NoiseModel:
        """Fit the readings and the floor run together. The floor run has only the floor's components."""
        floor = self._floor if self.subtracts_floor else None
        of_floor = [] if floor is None else _used(floor.model)
        components = [*of_floor, *usual, *optional]
        is_floor = np.arange(len(components)) < len(of_floor)
        design = np.column_stack([own.expected(components, self._shape), own.gap_noises()])
        power, degrees, columns = own.power, own.degrees, design.shape[1]
        if floor is not None:
            other = floor.periodogram
            rows = np.pad(other.expected(of_floor, PLAIN), ((0, 0), (0, columns - len(of_floor))))
            design = np.concatenate([design, rows])
            power, degrees = np.concatenate([power, other.power]), np.concatenate([degrees, other.degrees])
        levels, draws = np.zeros(len(components)), np.zeros((1, len(components)))
        if power.any():
            costs = np.zeros(columns)
            costs[len(components) - len(optional) : len(components)] = list(optional.values())
            likelihood, always = Likelihood(design, power, degrees), np.flatnonzero(costs == 0).tolist()
            solution = likelihood.choose(always, costs)
            levels = solution.levels[: len(components)]
            hidden = _may_be_hidden(of_floor, [components[index] for index in np.flatnonzero(levels)])
            possible = always + [components.index(each) for each in hidden if each in optional]
            draws = likelihood.draws(solution, possible)[:, : len(components)]
        kept = np.flatnonzero((levels > 0) | draws.any(axis=0) | (np.arange(levels.size) == 0))
        chosen = tuple(components[index] for index in kept)
        chance = float(own.drift_variances(chosen, self._shape) @ levels[kept])
        drift = own.drift if own.drift**2 > _DRIFT_STANDS_OUT**2 * chance else 0.0
        return NoiseModel(
            self._shape,
            self._period_s,
            self._steps,
            chosen,
            levels[kept],
            is_floor[kept],
            draws[:, kept],
            drift,
        )


class NoiseFitter:
    """It fits one growing series. A fit depends only on the snapshot, so live and offline agree."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._fit: tuple[tuple[object, ...], Fit] | None = None
        self._floor: tuple[tuple[object, ...], Floor | None] | None = None

    def fit(self, record: Record, floor_run: Record | None) -> Fit:
        """Return the fit of `record`, whose readings the series has taken in."""
        steps = leading_bits(max(0, self._series.points - 1), _BITS_OF_LENGTH)
        shape, floor = Shape.of(record.window, _SHAPE_DIGITS), self._floor_for(record, floor_run)
        key = steps, shape, _unit(record), floor
        if self._fit is None or self._fit[0] != key:
            tiers = sample_tiers(self._series, steps, _unit(record))
            self._fit = key, Fit(tiers, shape, record.tau0_s, steps, floor)
        return self._fit[1]

    def _floor_for(self, record: Record, run: Record | None) -> Floor | None:
        if run is None:
            return None
        unit = (record.tau0_s if run.is_phase else scale_of(run)) * abs(
            run.provenance.scale / record.provenance.scale
        )
        if self._floor is None or self._floor[0] != (run, unit):
            series = Series(run.is_phase, jumps=run.provenance.phase_breaks if run.is_phase else ())
            series.extend(run.values)
            steps = series.points - 1
            floor = Fit(sample_tiers(series, steps, unit), PLAIN, record.tau0_s, steps, None).as_floor()
            if floor is None:
                raise InputError(
                    "The floor run shows no noise, so there is nothing to subtract: its readings are all the "
                    "same, or no two are neighbours. Take it with more digits."
                )
            self._floor = (run, unit), floor
        return self._floor[1]


def _unit(record: Record) -> float:
    return record.tau0_s if record.is_phase else scale_of(record)


def _used(model: NoiseModel) -> list[PowerLaw]:
    levels = zip(model.components, model.levels, strict=True)
    return [each for each, level in levels if level and isinstance(each, PowerLaw)]


def _may_be_hidden(of_floor: Sequence[PowerLaw], found: Sequence[Component]) -> list[Component]:
    """List what the oscillator may have without showing it, which belongs in the fit's uncertainty."""
    hidden: list[Component] = [PowerLaw(each.alpha) for each in of_floor if each.alpha > 0]
    if of_floor and any(isinstance(each, Hump | Shelf) for each in found):
        # A servo takes slow noise away, so that says nothing about the fast noise under the floor.
        hidden += [Shelf(_HIGHEST_SHELF), Shelf(_HIGHEST_SHELF / 8)]
    return hidden


def _bumps(lowest: float) -> list[Component]:
    """List the humps and shelves that may be tried, half an octave apart, down to the frequency `lowest`."""
    count = max(0, math.floor(2 * math.log2(_HIGHEST_HUMP / lowest)))
    frequencies = [_HIGHEST_HUMP * 2 ** (-k / 2) for k in range(count)]
    narrow = [Hump(f, _NARROW_HUMP * f) for f in frequencies]
    broad = [Hump(0.0, f / math.sqrt(2)) for f in frequencies[2:]]
    return [*narrow, *broad, *(Shelf(f) for f in frequencies if f <= _HIGHEST_SHELF)]
