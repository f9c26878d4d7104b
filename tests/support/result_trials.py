"""Trials of how often uncertainties cover the truth, and how often verdicts are wrong."""

from collections import Counter
from dataclasses import replace

import numpy as np

from support.realistic import OSCILLATORS, PURE, Oscillator, Signal, floor_run
from tauscope.core import AnalysisOptions, Mask, deviation
from tauscope.core.analysis.assessment import Assessor
from tauscope.core.analysis.headline.result import result_of
from tauscope.core.analysis.headline.trend import TrendFollower

FIVE = {name: OSCILLATORS[name] for name in ("ocxo", "rubidium", "gpsdo", "disturbed", "tcxo")}
NOISES = PURE | FIVE | {"white pm and fm": Oscillator(white_pm_s=1e-10, white=3e-12)}


def result(record):
    """Return the result without its σ, which is several times faster than a whole assessment."""
    return result_of(record, TrendFollower().update(record))


def errors(oscillator, counter, count, seeds, missing=None):
    """Return the errors of the offsets and of the drifts, each in its own standard uncertainty.

    Each signal is cut into two runs, back to back. The offset's error is their difference, less the drift's
    part, over √2.
    """
    offsets, drifts = [], []
    for seed in seeds:
        signal = Signal(oscillator, 2 * count, seed, offset=2e-8)
        whole = signal.read(counter, missing=missing)
        size = count + 1 if whole.is_phase else count
        first, second = (result(replace(whole, values=whole.values[at : at + size])) for at in (0, count))
        difference = (second.offset - first.offset - signal.drift_per_s * count) / 2**0.5
        for run in (first, second):
            offsets.append(difference / run.offset_u)
            drifts.append((run.drift_per_day - oscillator.drift_per_day) / run.drift_u)
    return np.array(offsets), np.array(drifts)


def cover(errors, k=1):
    return float(np.mean(np.abs(errors) <= k))


def outcomes(oscillator, counter, count, seeds, over_limit, jitter_s=0.0):
    """Count the outcomes for each ratio of the perfectly measured OADEV to the limit.

    Limits are set at one τ at a time, from τ0 up to the τ that has 100 averages. With jitter, the counter's
    floor is measured in a run of the same length.
    """
    counts = {ratio: Counter() for ratio in over_limit}
    factors = sorted({1, 4, 16, count // 100})
    for seed in seeds:
        signal, assessor = Signal(oscillator, count, seed), Assessor()
        record = replace(signal.read(counter, jitter_s), lineage=object())
        floor = floor_run(counter, count, jitter_s, seed) if jitter_s else None
        truths = deviation("oadev", signal.perfect.values, 1.0, factors)
        for ratio in over_limit:
            mask = Mask(tuple((float(m), truth / ratio) for m, truth in zip(factors, truths, strict=True)))
            verdict = assessor.update(record, AnalysisOptions(taus=(1.0,), floor=floor), mask).verdict
            counts[ratio].update(check.outcome for check in verdict.checks if check.tau_s in factors)
    return counts
