"""Whittle's likelihood for non-negative levels, with each component as a column of expected powers."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tauscope.core.record import Floats

_WORTH_KEEPING = 3.0  # Deviance that a usual component must gain to stay.
_MOST_ADDITIONS = 8  # No real oscillator needs more humps and shelves, and each costs time.
_TRIED = 2  # Number of the most promising additions that are fitted in full.
_MOST_ROUNDS = 30  # Bound on the rounds of reweighting, since the weights depend on the fit.
_SETTLED = 0.02  # Change of deviance below which the weights have settled.
_SMALLEST_SHARE = 1e-24  # Share of the strongest band's power below which a band holds only rounding.
_ALREADY_SPANNED = 1e-10  # A column with less of its square outside the fitted ones adds nothing.
_PAIRS_OF_DRAWS = 24  # Enough opposite pairs to give the uncertainty of a level at its bound to a tenth.


class Solution(NamedTuple):
    """A level for every column, the power that they give each band, and the deviance."""

    levels: Floats
    fitted: Floats
    deviance: float

    @property
    def used(self) -> list[int]:
        """The columns whose level is above zero."""
        return list(np.flatnonzero(self.levels).tolist())


class Likelihood:
    """Likelihood of bands whose `power` is χ², with `degrees` of freedom, about `design` @ levels."""

    def __init__(self, design: Floats, power: Floats, degrees: Floats) -> None:
        self._unit = float(power.max())
        self._power = np.maximum(power / self._unit, _SMALLEST_SHARE)
        self._design = design
        self._degrees = degrees
        self._roots = np.sqrt(degrees / 2)

    def choose(self, usual: Sequence[int], costs: Floats) -> Solution:
        """Fit the `usual` columns, add others while the likelihood insists, and drop what isn't needed.

        A column is added, and stays, if it lowers the deviance by its entry in `costs`.
        """
        best = self._solve(usual, self._power)
        for _ in range(_MOST_ADDITIONS):
            gains = np.where(costs > 0, self._score_test(best) - costs / 2, -1.0)
            candidates = [int(column) for column in np.argsort(-gains)[:_TRIED] if gains[column] > 0]
            trials = [self._solve(sorted({*usual, *best.used, each}), best.fitted) for each in candidates]
            better = min([best, *trials], key=lambda each: each.deviance + costs[each.used].sum())
            if better is best:
                break
            best = better
        costs = np.maximum(costs, _WORTH_KEEPING)
        while len(used := best.used) > 1:
            trials = [self._solve([each for each in used if each != out], best.fitted) for out in used[::-1]]
            better = min([best, *trials], key=lambda each: each.deviance + costs[each.used].sum())
            if better is best:
                break
            best = better
        return best._replace(levels=best.levels * self._unit)

    def draws(self, solution: Solution, possible: Sequence[int]) -> Floats:
        """Return the levels that other runs might give, a row each, with the `possible` columns too."""
        columns = sorted({*solution.used, *possible})
        full = self._solve(columns, solution.fitted)
        weighted, scales = self._weighted(columns, full.fitted)
        triangle = np.linalg.qr(weighted).R
        centre = triangle @ (full.levels[columns] * scales)
        found = np.array([_non_negative(triangle, centre + error) for error in _errors(centre.size)])
        levels = np.zeros((len(found), solution.levels.size))
        levels[:, columns] = found / scales * self._unit
        return levels

    def _weighted(self, columns: Sequence[int] | slice, fitted: Floats) -> tuple[Floats, Floats]:
        """Return the columns in standard errors, each divided by its largest entry, and those entries."""
        weighted = self._design[:, columns] * (self._roots / fitted)[:, None]
        scales = np.maximum(weighted.max(axis=0), np.finfo(float).tiny)
        return weighted / scales, scales

    def _solve(self, columns: Sequence[int], fitted: Floats) -> Solution:
        """Repeat least squares with weights from the last fit. The power's own would favour low bands."""
        best = Solution(np.zeros(self._design.shape[1]), fitted, np.inf)
        for _ in range(_MOST_ROUNDS):
            weighted, scales = self._weighted(columns, fitted)
            levels = np.zeros_like(best.levels)
            levels[columns] = _non_negative(weighted, self._roots * self._power / fitted) / scales
            trial = self._evaluate(levels)
            if trial.deviance > best.deviance + _SETTLED:  # The step went too far.
                trial = self._evaluate((levels + 3 * best.levels) / 4)
            gain = best.deviance - trial.deviance
            if gain > 0:
                best = trial
                fitted = trial.fitted
            if gain < _SETTLED:
                break
        return best

    def _evaluate(self, levels: Floats) -> Solution:
        fitted = np.maximum(self._design @ levels, _SMALLEST_SHARE)
        ratio = self._power / fitted
        return Solution(levels, fitted, float(self._degrees @ (ratio - np.log(ratio) - 1)))

    def _score_test(self, solution: Solution) -> Floats:
        """Estimate by how much each column would lower the deviance, if it were added: the score test."""
        weighted, _ = self._weighted(slice(None), solution.fitted)
        basis = np.linalg.qr(weighted[:, solution.used]).Q
        new = weighted - basis @ (basis.T @ weighted)
        pull = np.maximum(self._roots * (self._power / solution.fitted - 1) @ new, 0.0)
        squares = (new**2).sum(axis=0)
        return np.where(squares > _ALREADY_SPANNED, pull**2 / np.maximum(squares, _ALREADY_SPANNED), 0.0)


def _non_negative(design: Floats, target: Floats) -> Floats:
    from scipy.optimize import nnls  # Slow to import, and phase data seldom needs a fit.

    return np.asarray(nnls(design, target, maxiter=100 * design.shape[1])[0])


@lru_cache
def _errors(size: int) -> Floats:
    """Return fixed Gaussian draws, a row each, whose mean is exactly 0 and whose covariance is exactly 1."""
    pairs = max(_PAIRS_OF_DRAWS, size)
    half = np.linalg.qr(np.random.default_rng(0).standard_normal((pairs, size))).Q * np.sqrt(pairs)
    return np.concatenate([half, -half])
