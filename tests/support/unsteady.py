"""White FM with popcorn noise or with jumps, and how often an interval covers the mean over all runs.

Both noises are sized so that intervals for Gaussian noise cover about 70, 40 and 70 %, and 30, 11 and 28 %.
"""

from unittest.mock import patch

import numpy as np

from support.plain_sums import record_of
from tauscope.core import AnalysisOptions, analyze
from tauscope.core.analysis.noise.fitter import ModelFit

COUNT = 2000
TAUS = (1, 8, 64)


def popcorn(seed):
    """About 20 bursts of 6σ, which last for 20 readings on average."""
    random = np.random.default_rng(seed)
    values = random.standard_normal(COUNT)
    for start in random.integers(COUNT, size=random.poisson(20)):
        values[start : start + random.geometric(1 / 20)] += 6
    return 1e-11 * values


def jumps(seed):
    """About three steps of 17σ rms."""
    random = np.random.default_rng(seed)
    values = random.standard_normal(COUNT)
    for start in random.integers(COUNT, size=random.poisson(3)):
        values[start:] += 17 * random.standard_normal()
    return 1e-11 * values


@patch.object(ModelFit, "model", None)
def cover(noise, seeds, stat="oadev"):
    """Return the share of the runs whose 95 % interval holds the rms of all their values, at each τ."""
    options = AnalysisOptions((stat,), TAUS, confidence=0.95)
    curves = (analyze(record_of(noise(seed)), options).curves[0] for seed in seeds)
    values, lows, highs = np.array([[(p.value, p.low, p.high) for p in curve.points] for curve in curves]).T
    truths = np.sqrt((values**2).mean(axis=1, keepdims=True))
    return ((lows <= truths) & (truths <= highs)).mean(axis=1)
