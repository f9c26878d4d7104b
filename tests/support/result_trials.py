"""Trials of how often uncertainties cover the truth, and how often verdicts are wrong."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from support.realistic import OSCILLATORS, PURE, Oscillator, Signal, floor_run
from tauscope.core import AnalysisOptions, Mask, deviation
from tauscope.core.analysis.assessment import Assessor
from tauscope.core.analysis.headline.result import result_of
from tauscope.core.analysis.headline.trend import TrendFollower

FIVE = {name: OSCILLATORS[name] for name in ("ocxo", "rubidium", "gpsdo", "disturbed", "tcxo")}
NOISES = PURE | FIVE | {"white pm and fm": Oscillator(white_pm_s=1e-10, white=3e-12)}


class Errors(NamedTuple):
    """Errors of offsets and of drifts, each in its own standard uncertainty and in its expanded one."""

    offset: np.ndarray
    drift: np.ndarray
    offset_expanded: np.ndarray
    drift_expanded: np.ndarray


def result(record, reference_u=None, timebase_u=None):
    """Return the result without its σ, which is several times faster than a whole assessment."""
    return result_of(record, TrendFollower().update(record), 0.0, reference_u, timebase_u)


def errors(oscillator, counter, count, seeds, missing=None, offset=2e-8):
    """Return the errors of a simulated oscillator. Each signal is cut into two runs, back to back."""
    signals = (Signal(oscillator, 2 * count, seed, offset=offset) for seed in seeds)
    wholes = (signal.read(counter, missing=missing) for signal in signals)
    return pooled(adjacent_errors(whole, count, oscillator.drift_per_day) for whole in wholes)


def adjacent_errors(whole, count, drift_per_day):
    """Cut a record into runs of `count` periods, and return the errors of each two that are back to back.

    The offset's error is their difference, less the drift's part, over √2.
    """
    size = count + 1 if whole.is_phase else count
    starts = range(0, whole.values.size - size + 1, count)
    runs = [result(_piece(whole, start, size)) for start in starts]
    rows = []
    for first, second in pairwise(runs):
        if first.offset_u and second.offset_u:
            error = (second.offset - first.offset - drift_per_day * count * whole.tau0_s / 86400) / 2**0.5
            for run in (first, second):
                off = run.drift_per_day - drift_per_day
                rows.append(
                    (
                        error / run.offset_u,
                        off / run.drift_u,
                        error / run.offset_expanded,
                        off / run.drift_expanded,
                    )
                )
    return Errors(*np.reshape(rows, (-1, len(Errors._fields))).T)


def _piece(whole, start, size):
    breaks = tuple(slot - start for slot in whole.provenance.phase_breaks if start < slot < start + size)
    provenance = replace(whole.provenance, phase_breaks=breaks)
    return replace(whole, values=whole.values[start : start + size], provenance=provenance, lineage=None)


def pooled(all_errors):
    return Errors(*map(np.concatenate, zip(*all_errors, strict=True)))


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
