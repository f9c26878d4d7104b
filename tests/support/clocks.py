"""Runs on the pairs of three clocks, and scores of the hat against the clocks' true stability."""

from dataclasses import replace

import numpy as np

from support.realistic import Signal, true_deviation
from tauscope.core import AnalysisOptions, HatSetup, Provenance, Record, Window, three_cornered_hat

START_UTC_S = 1_700_000_000.0


def dated(values, name="run", kind="phase", start_s=0.0, window=None, **more):
    source = Provenance(start_utc_s=START_UTC_S + start_s, phase_breaks=more.pop("breaks", ()))
    window = window or Window("pi", 1.0, 1.0)
    return Record(kind, np.asarray(values, float), window, name=name, provenance=source, **more)


def white_fm_clocks(count, levels=(1.0, 2.0, 3.0), seed=0):
    """Return the phases of three clocks whose Allan deviations at 1 s are `levels` times 1e-11."""
    rng = np.random.default_rng(seed)
    return [np.cumsum(rng.standard_normal(count)) * level * 1e-11 for level in levels]


def pair_runs(clocks, counter_s=0.0, seed=1):
    a, b, c = clocks
    rng = np.random.default_rng(seed)
    pairs = {"AB": a - b, "AC": a - c, "BC": b - c}
    return [dated(x + counter_s * rng.standard_normal(x.size), name) for name, x in pairs.items()]


def warning_codes(result):
    return [notice.code for notice in result.notices if notice.severity == "warning"]


def hat_trial(oscillators, counters, count, seeds, confidence=0.683, jitter_s=0.0, covariance=True):
    """Return how often an interval holds the truth, how often an upper limit does, and the median error.

    Points near the line between the two are as often one as the other, so the first share is taken where the
    true variance is at least three standard errors.
    """
    covered, under, errors = [], [], []
    for seed in seeds:
        signals = [Signal(each, count, 3 * seed + index) for index, each in enumerate(oscillators)]
        noise = np.random.default_rng([seed, 9])
        runs = []
        for (first, second), counter in zip(((0, 1), (0, 2), (1, 2)), counters, strict=False):
            one, other = signals[first].read(counter), signals[second].read(counter)
            values = one.values - other.values + jitter_s * noise.standard_normal(one.values.size)
            runs.append(replace(one, values=values, provenance=Provenance(start_utc_s=START_UTC_S)))
        ab, ac, bc = [*runs, None][:3]
        options = AnalysisOptions(confidence=confidence)
        hat = three_cornered_hat(ab, ac, bc, options, HatSetup(covariance=covariance))
        for oscillator, clock in zip(oscillators, hat.clocks, strict=True):
            for point in clock.points:
                truth = true_deviation(oscillator, "oadev", round(point.tau_s), count)
                if point.value is None:
                    under.append(truth <= point.high)
                if truth**2 > 3 * point.variance_u and point.corrected:
                    covered.append(point.value is not None and point.low <= truth <= point.high)
                    errors.append(abs((point.value or point.high) / truth - 1))
    return np.mean(covered), np.mean(under), np.median(errors)
