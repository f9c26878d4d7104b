"""Trials of the intervals and corrections on the simulated counter, whose noise is known."""

import math
from collections import defaultdict
from unittest.mock import patch

import numpy as np

from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.noise.fitter import ModelFit
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.stats.deviations import response
from tauscope.core.theory.power_law import variance_from_h
from tauscope.drivers.simulation.simulated_counter import Simulation, simulate

WINDOWS = {
    "pi": ("pi", 1.0),
    "pi, gate 0.5 T": ("pi", 0.5),
    "lambda": ("lambda", 1.0),
    "triangle": ("triangle", 1.0),
    "triangle, gate 0.9 T": ("triangle", 0.9),
    "omega": ("omega", 1.0),
}
FM = (0, -1, -2)
LEVEL = 1e-22
CUT_OFF_HZ = 2.0


def simulated(window, alpha, count, seed=0, **more):
    """Readings a second apart. PM noise is wide-band, except that Π needs a cut-off."""
    estimator, gate_s = WINDOWS[window]
    if window == "pi" and alpha > 0:
        more["bandwidth_hz"] = CUT_OFF_HZ
    return simulate(Simulation(estimator, gate_s, 1 - gate_s, h={alpha: LEVEL}, seed=seed, **more), count)


@patch.object(ModelFit, "model", None)
def coverage(window, alpha, trials, stats=("oadev",), taus="octave", count=1000):
    """For each (stat, m), the share of trials whose interval holds the formula's expected value.

    The plain value's interval owes nothing to the noise fit, which is left out to save its time.
    """
    hits = defaultdict(int)
    for seed in range(trials):
        record = simulated(window, alpha, count, seed)
        for curve in analyze(record, AnalysisOptions(stats, taus)).curves:
            for point in curve.points:
                expected = response(curve.stat, record.window, point.m, alpha, bandwidth_hz=CUT_OFF_HZ)
                truth = math.sqrt(LEVEL * expected)
                hits[curve.stat, point.m] += point.low is not None and point.low <= truth <= point.high
    return {key: count / trials for key, count in hits.items()}


def correction_errors(window, alpha, count=200_000):
    """How far the corrected OADEV is from the true ADEV of Table 1, at m = 1 to 16."""
    points = analyze(simulated(window, alpha, count), AnalysisOptions(taus=(1, 2, 4, 8, 16))).curves[0].points
    truths = [math.sqrt(variance_from_h("avar", {alpha: LEVEL}, point.tau_s)) for point in points]
    return np.array([point.corrected for point in points]) / truths - 1
