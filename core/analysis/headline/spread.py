"""The distribution of an error that has several sources, and the expanded uncertainty that follows."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tauscope.core.record import Floats

COVERAGE = 0.9545
"""Probability that an expanded uncertainty covers. For a normal distribution it gives k = 2."""
_BINS_PER_OCTAVE = 8  # Deviations this close are pooled, which moves the result by under 0.1 %.
_LEAST_CHANCE = 1e-6
_HALVINGS = 20
_NEGLIGIBLE = 1e-6  # Of a bound and a deviation, the smaller is left out below this share of the larger.


class Mixture(NamedTuple):
    """A normal error whose deviation is one of `sigmas`, with these `chances`."""

    sigmas: tuple[float, ...] = (0.0,)
    chances: tuple[float, ...] = (1.0,)

    @classmethod
    def pooled(cls, variances: Floats, chances: Floats) -> "Mixture":
        """Reduce thousands of variances to some dozens of deviations."""
        bins = np.round(np.log2(np.maximum(variances, 1e-300)) * _BINS_PER_OCTAVE / 2).astype(np.int64)
        bins -= bins.min()
        totals = np.bincount(bins, chances)
        kept = totals > _LEAST_CHANCE
        sigmas = np.sqrt(np.bincount(bins, chances * variances)[kept] / totals[kept])
        return cls(tuple(sigmas.tolist()), tuple((totals[kept] / totals[kept].sum()).tolist()))

    def scaled(self, factor: float) -> "Mixture":
        return Mixture(tuple(sigma * factor for sigma in self.sigmas), self.chances)


class Term(NamedTuple):
    """One `source` of error in a budget, and its standard uncertainty `u`."""

    source: str
    u: float


@dataclass(frozen=True)
class Spread:
    """Independent errors, added: a `mixture`, `normals` with these deviations, and `bounds`.

    An error that is known only by its bound is taken as equally likely anywhere within it (JCGM 100, 4.3.7).
    """

    mixture: Mixture = Mixture()  # noqa: RUF009 - It is immutable.
    normals: tuple[float, ...] = ()
    bounds: tuple[float, ...] = ()

    def expanded(self, coverage: float = COVERAGE) -> float:
        """Return the U within ±U of which the error lies with this probability.

        Without bounds, U solves Σ chance·erf(U/(σ√2)) = coverage. The largest bound is convolved with that
        exactly. Any others count as normal errors of the same variance, which makes U up to 2 % too large.
        """
        *smaller, bound = sorted((0.0, *self.bounds))
        normal = math.hypot(*self.normals, *(each / math.sqrt(3) for each in smaller))
        sigmas = [math.hypot(sigma, normal) for sigma in self.mixture.sigmas]
        k = NormalDist().inv_cdf((1 + coverage) / 2)
        low = max(k * min(sigmas), coverage * bound)
        high = k * max(sigmas) + bound
        if not 0 < low < high < math.inf:
            return high
        for _ in range(_HALVINGS):
            middle = math.sqrt(low) * math.sqrt(high)
            within = (_chance_within(middle, sigma, bound) for sigma in sigmas)
            if (
                sum(chance * each for chance, each in zip(self.mixture.chances, within, strict=True))
                < coverage
            ):
                low = middle
            else:
                high = middle
        return high


def _chance_within(reach: float, sigma: float, bound: float) -> float:
    """Return the probability that a normal error plus a rectangular one lies within ±`reach`."""
    if sigma <= _NEGLIGIBLE * bound:
        return min(1.0, reach / bound) if bound else 1.0
    if bound <= _NEGLIGIBLE * sigma:
        return math.erf(reach / sigma / math.sqrt(2))
    return (
        (_erf_integral((reach + bound) / sigma) - _erf_integral((reach - bound) / sigma)) * sigma / bound / 2
    )


def _erf_integral(z: float) -> float:
    """Return an antiderivative of erf(z/√2)."""
    return z * math.erf(z / math.sqrt(2)) + math.sqrt(2 / math.pi) * math.exp(-z * z / 2)
