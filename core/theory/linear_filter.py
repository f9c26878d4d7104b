"""The linear filter behind most statistics: average the readings over τ, and difference the averages."""

from functools import cache
from math import comb, pi
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.record import Floats

Average = Literal["plain", "staircase", "parabola"]
"""Weighting of the readings in an average: equal, 1, 2, …, m, …, 2, 1, or along a parabola."""


class LinearFilter(NamedTuple):
    """Filter whose term is Δ^order ȳ, where ȳ is an `average` of readings and Δ steps by m readings.

    The variance is σ² = ⟨term²⟩ / norm.
    """

    average: Average
    order: int
    """0 for the averages themselves, 1 for Allan's differences, and 2 for Hadamard's."""
    overlapped: bool
    """True if a term starts at every reading, and False if one starts at every m-th."""
    about_mean: bool
    """True if the terms are squared about their own mean, as in a sample variance."""

    @property
    def norm(self) -> int:
        """Divisor that makes the variance of white FM equal to the classical one."""
        return comb(2 * self.order, self.order)

    def at(self, m: int) -> "LinearFilter":
        """Return the same filter in its simplest form: every average of one reading is that reading."""
        return LinearFilter("plain", self.order, True, self.about_mean) if m == 1 else self

    def span(self, m: int) -> int:
        """Count the steps from a term's first phase point to its last. PVAR's convention leaves one spare."""
        return (self.order + 1) * m + (m - 1 if self.average == "staircase" else 0)

    def stride(self, m: int) -> int:
        """Count the steps from the start of one term to the start of the next."""
        return 1 if self.overlapped else m

    def terms(self, m: int, points: int) -> int:
        """Count the terms that `points` phase points hold when none is missing."""
        starts = max(0, points - self.span(m))
        return starts if self.overlapped else -(-starts // m)

    def independent(self, terms: int) -> int:
        """Count the terms that are free to vary. Taking out their mean uses up one."""
        return terms - 1 if self.about_mean else terms

    def weights(self, m: int) -> Floats:
        """Return the weight of each reading in one average."""
        if self.average == "plain" or m == 1:
            return np.full(m, 1 / m)
        if self.average == "staircase":
            return np.asarray((m - np.abs(np.arange(1.0 - m, m))) / m**2)
        k = np.arange(1.0, m)
        return np.asarray(6 * k * (m - k) / m**3)

    def gain(self, m: ArrayLike, frequency: float) -> Floats:
        """Return the variance at each m on a sinusoid of variance 1, with `frequency` cycles a reading."""
        step = pi * frequency
        m = np.asarray(m, dtype=np.float64)
        whole = step * m
        average = np.sin(whole) / (m * np.sin(step))
        if self.average == "staircase":
            average = average**2
        elif self.average == "parabola":
            parabola = 3 * (average * np.cos(step) - np.cos(whole)) / (m * np.sin(step)) ** 2
            average = np.where(m > 1, parabola, 1)
        return np.asarray(average**2 * (2 * np.sin(whole)) ** (2 * self.order) / self.norm)


@cache
def plain_differences(order: int) -> LinearFilter:
    """Return the filter that takes overlapping differences of plain averages."""
    return LinearFilter("plain", order, overlapped=True, about_mean=False)


def difference_taps(order: int) -> Floats:
    """Return the coefficients of Δ^order, earliest first."""
    return np.array([(-1.0) ** (order - k) * comb(order, k) for k in range(order + 1)])
