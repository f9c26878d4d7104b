"""A toy statistic, wholly in one file, to show that nothing else needs to know about a new one.

docs/adding-a-statistic.md uses it as its example.
"""

import math

import numpy as np

from tauscope.core.progress import ticker
from tauscope.core.stats import statistics
from tauscope.core.stats.base import NO_IDENTITIES, Statistic, fractional
from tauscope.core.stats.sums.base import Sums
from tauscope.core.stats.taus import Factors


class MeanSizeSums(Sums):
    """Mean size of the phase gained in the second half of m steps, less that gained in the first half."""

    def terms(self, m, points):
        return max(0, points - m)

    def fewest_terms(self, m):
        return m

    def measure(self, store, factors, progress):
        series = store.series
        tick = ticker(progress, len(factors))
        measured = []
        for m in factors:
            start = np.arange(self.terms(m, series.points))
            middle = start + m // 2
            terms = series.phase_gained(middle, start + m) - series.phase_gained(start, middle)
            terms = terms[~np.isnan(terms)]  # Keep the terms that touch no gap.
            measured.append((float(np.abs(terms).mean()) / m if terms.size else math.nan, terms.size))
            tick(1)
        return measured


TOY = Statistic(
    key="toydev",
    name="TOYDEV",
    title="toy deviation",
    estimates="TOYDEV",
    family="toy",
    unit="",
    scale=fractional,
    factors=Factors(first=4, step=2, tau_ratio=0.75, parts_of_run=2),
    sums=MeanSizeSums(),
    linear_filter=None,
    steepest_alpha=-2,
    edf=None,
    formula_bias=None,
    no_correction="nobody has worked out the toy's bias",
    identities=NO_IDENTITIES,
    floor=None,
    frequency_notice="",
    is_slow=False,
)
"""TOYDEV(τ) = ⟨|x[i+m] − 2x[i+m/2] + x[i]|⟩ / mτ0, for even m from 4 up, at τ = 0.75·m·τ0.

Source: none. It is made up, with the factors and the τ of Theo1.
"""


def add_toy_statistic(monkeypatch, statistic=TOY):
    """Put the toy at the end of the list of statistics, for the length of one test."""
    monkeypatch.setattr(statistics, "STATISTICS", (*statistics.STATISTICS, statistic))
