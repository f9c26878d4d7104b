"""Choice of the components that a run's periodogram calls for, and the cache of the fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.analysis.headline.trend import TrendFollower
from tauscope.core.analysis.noise.likelihood import Likelihood
from tauscope.core.analysis.noise.lines import MOST_LINES, Peak, find_lines
from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.analysis.noise.periodogram import Periodogram, Tier, sample_tiers
from tauscope.core.analysis.noise.welch import excerpt
from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Record, end_slots, scale_of
from tauscope.core.resolution.noise_floor import counter_floor, white_floor
from tauscope.core.stats.confidence import leading_bits
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.components import Component, Hump, Line, PowerLaw, Shelf
from tauscope.core.theory.covariance import PLAIN, Shape
from tauscope.core.theory.linear_filter import plain_differences

_FM = (PowerLaw(0), PowerLaw(-1), PowerLaw(-2))
_PM_ALPHAS = (2, 1)
_COST_OF_PM = 10.0  # Deviance that a PM noise must gain to be added.
_COST_OF_BUMP = 12.0  # Higher for a hump or shelf: dozens are tried, so chance favours one of them.
_HIGHEST_HUMP = 0.25  # Cycles a period. Higher up, the window's gain varies too much across a hump.
_HIGHEST_SHELF = 1 / 32  # The same bound for a shelf's corner.
_NARROW_HUMP = 0.25  # Width over centre, at which humps half an octave apart just meet.
_DRIFT_STANDS_OUT = 2.0  # Standard errors from zero at which a drift counts.
_BITS_OF_LENGTH = 6  # Binary digits kept of the run's length, so the fit is redone after 3 % more readings.
_SHAPE_DIGITS = 4  # A live run's measured period wanders in later digits, which change no correction.
_FITTED_RANGE = (1e-70, 1e70)  # Beyond these fractional frequencies, squared variances overflow a float.
_OVERSTATED_RATIO = 1.2  # A floor run is too noisy at this multiple of the run's power,
_OVERSTATED_SIGMAS = 5.0  # provided that it is also higher by this many standard errors.


class FittedFloor(NamedTuple):
    """A floor run's periodogram, and the power laws that describe it."""

    periodogram: Periodogram
    model: NoiseModel


@dataclass(frozen=True, eq=False)
class ModelFit:
    """The noise fit of one snapshot. It is computed when first needed, on any thread."""

    _record: Record
    _steps: int  # Steps of phase that are fitted, from the first reading on.
    _unit: float  # One such step over the fractional frequency.
    _tiers: Sequence[Tier]
    _shape: Shape
    _floor: FittedFloor | None

    @cached_property
    def _readings(self) -> Record:
        first = end_slots(self._record)[0]
        return excerpt(self._record, first, first + self._steps + self._record.is_phase)

    @cached_property
    def _drift(self) -> tuple[float | None, float]:
        """The result's estimator on the fitted readings: the drift a period, if any, and its uncertainty.

        A long run is taken as the means of a tier, which give the same drift at a bounded cost.
        """
        tier = next((each for each in self._tiers if len(each.means) == 1), self._tiers[0])
        is_long = tier.step > 1
        record = Record("fractional", tier.means[0], self._record.window) if is_long else self._readings
        unit = tier.step if is_long else self._unit
        trend = TrendFollower().update(record)
        if trend is None or trend.drift is None:
            return None, 0.0
        return trend.drift / unit, (trend.drift_u or 0.0) / unit

    @cached_property
    def peaks(self) -> list[Peak]:
        """All the lines in the fitted readings, the largest first."""
        return find_lines(self._readings) if self._has_noise else []

    @cached_property
    def _has_noise(self) -> bool:
        largest = max((float(np.nanmax(np.abs(tier.differences))) for tier in self._tiers), default=0.0)
        return _FITTED_RANGE[0] < largest < _FITTED_RANGE[1]

    @cached_property
    def _periodogram(self) -> Periodogram | None:
        can_fit = self._shape.is_modelled and self._has_noise
        return Periodogram(self._tiers, self._drift[0]) if can_fit else None

    @cached_property
    def model(self) -> NoiseModel | None:
        """The fitted noise, or None if the readings show none."""
        if self._periodogram is None:
            return None
        # Where readings share no edges, wide-band PM is white in them. What still looks like PM is narrow.
        pm = [PowerLaw(alpha, as_read=not self._shape.is_seamless) for alpha in _PM_ALPHAS]
        optional: dict[Component, float] = dict.fromkeys(pm, _COST_OF_PM)
        optional |= dict.fromkeys(_bumps(self._periodogram.lowest), _COST_OF_BUMP)
        peaks = tuple(sorted(self.peaks[:MOST_LINES]))
        lines = [Line(peak.frequency) for peak in peaks]
        return replace(self._fitted(self._periodogram, [*_FM, *lines], optional), peaks=peaks)

    def as_floor(self) -> FittedFloor | None:
        """Fit the readings as a counter's own noise. Humps and lines are left out: they may not recur."""
        if self._periodogram is None or not self._periodogram.power.any():
            return None
        white = [PowerLaw(0, as_read=True), PowerLaw(2, as_read=True)]
        others: dict[Component, float] = {PowerLaw(alpha, as_read=True): _COST_OF_PM for alpha in (1, -1)}
        return FittedFloor(self._periodogram, self._fitted(self._periodogram, white, others))

    @cached_property
    def subtracts_floor(self) -> bool:
        """Whether there is a measured floor that is not plainly noisier than these readings."""
        if self._floor is None or (own := self._periodogram) is None:
            return self._floor is not None
        model = self._floor.model
        fastest = own.degrees >= own.degrees.max() / 2
        shares = own.power[fastest] / (own.expected(model.components, PLAIN) @ model.levels)[fastest]
        error = math.sqrt(2 / own.degrees[fastest].sum() + 2 / self._floor.periodogram.degrees.sum())
        return bool(shares.mean() > min(1 / _OVERSTATED_RATIO, math.exp(-_OVERSTATED_SIGMAS * error)))

    def floor_at(self, record: Record, stat: str, factors: ArrayLike) -> Floats | None:
        """Return what `stat` would be at each m for a perfect signal, if the counter's floor is known."""
        if self._floor is None:
            return counter_floor(record, stat, factors)
        statistic = statistic_of(stat)
        model = self._floor.model
        if statistic.linear_filter is None or statistic.no_correction:
            one_reading = plain_differences(order=0)
            levels = {alpha: model.h[alpha] / record.tau0_s ** (alpha + 1) for alpha in (2, 0)}
            pm, fm = (h * PowerLaw(alpha).variance(one_reading, PLAIN, 1) for alpha, h in levels.items())
            return white_floor(record, stat, factors, pm, fm)
        floors = []
        for m in map(statistic.factors.checked, np.ravel(factors).tolist()):
            variance = model.variances(statistic.linear_filter, PLAIN, m)[0] @ model.levels
            floors.append(math.sqrt(variance) * statistic.unit_factor(m, record.tau0_s))
        return np.array(floors)

    def _fitted(
        self, own: Periodogram, usual: Sequence[Component], optional: dict[Component, float]
    ) -> NoiseModel:
        """Fit the readings and the floor run together. The floor run has only the floor's components."""
        floor = self._floor if self.subtracts_floor else None
        fitted = zip(floor.model.components, floor.model.levels, strict=True) if floor else ()
        of_floor = [each for each, level in fitted if level and isinstance(each, PowerLaw)]
        components = [*of_floor, *usual, *optional]
        design = np.column_stack([own.expected(components, self._shape), own.gap_noises()])
        periodograms = [own]
        if floor is not None:
            rows = floor.periodogram.expected(of_floor, PLAIN)
            design = np.concatenate([design, np.pad(rows, ((0, 0), (0, design.shape[1] - len(of_floor))))])
            periodograms.append(floor.periodogram)
        power = np.concatenate([each.power for each in periodograms])
        levels = np.zeros(len(components))
        draws = np.zeros((1, len(components)))
        if power.any():
            costs = np.zeros(design.shape[1])
            costs[len(components) - len(optional) : len(components)] = list(optional.values())
            likelihood = Likelihood(design, power, np.concatenate([each.degrees for each in periodograms]))
            always = np.flatnonzero(costs == 0).tolist()
            solution = likelihood.choose(always, costs)
            levels = solution.levels[: len(components)]
            hidden = _may_be_hidden(of_floor, [components[index] for index in np.flatnonzero(levels)])
            possible = always + [components.index(each) for each in hidden if each in optional]
            draws = likelihood.draws(solution, possible)[:, : len(components)]
        kept = np.flatnonzero((levels > 0) | draws.any(axis=0) | (np.arange(levels.size) == 0))
        drift, drift_u = self._drift
        return NoiseModel(
            self._shape,
            self._record.tau0_s,
            self._steps,
            tuple(components[index] for index in kept),
            levels[kept],
            kept < len(of_floor),
            draws[:, kept],
            drift if drift and abs(drift) > _DRIFT_STANDS_OUT * drift_u else 0.0,
        )


class NoiseFitter:
    """Fitter of one growing series. A fit depends only on the snapshot, so live and offline agree."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._fit: tuple[tuple[object, ...], ModelFit] | None = None
        self._floor: tuple[tuple[object, ...], FittedFloor | None] | None = None

    def fit(self, record: Record, floor_run: Record | None) -> ModelFit:
        """Return the fit of `record`, whose readings the series has taken in."""
        steps = leading_bits(max(0, self._series.points - 1), _BITS_OF_LENGTH)
        shape = Shape.of(record.window, _SHAPE_DIGITS)
        floor = self._floor_for(record, floor_run)
        unit = record.tau0_s if record.is_phase else scale_of(record)
        key = steps, shape, unit, floor
        if self._fit is None or self._fit[0] != key:
            tiers = sample_tiers(self._series, steps, unit)
            self._fit = key, ModelFit(record, steps, unit, tiers, shape, floor)
        return self._fit[1]

    def _floor_for(self, record: Record, run: Record | None) -> FittedFloor | None:
        if run is None:
            return None
        unit = record.tau0_s if run.is_phase else scale_of(run)
        unit *= abs(run.provenance.scale / record.provenance.scale)
        if self._floor is None or self._floor[0] != (run, unit):
            series = Series(run.is_phase, jumps=run.provenance.phase_breaks if run.is_phase else ())
            series.extend(run.values)
            steps = series.points - 1
            tiers = sample_tiers(series, steps, unit)
            floor = ModelFit(replace(run, window=record.window), steps, unit, tiers, PLAIN, None).as_floor()
            if floor is None:
                raise InputError(
                    "The floor run shows no noise, so there is nothing to subtract: its readings are all the "
                    "same, or no two are neighbours. Take it with more digits."
                )
            self._floor = (run, unit), floor
        return self._floor[1]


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
