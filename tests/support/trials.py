"""Trials of the intervals and corrections on the simulated counter, whose noise is known.

`python tests/support/trials.py` prints the table of docs/statistics.md.
"""

import math
from collections import defaultdict
from unittest.mock import patch

import numpy as np

from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.noise.fitter import Fit
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.stats.expected import response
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


@patch.object(Fit, "model", None)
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


def _row(window, alphas, stats):
    found = [coverage(window, alpha, 1000, stats) for alpha in alphas]
    for stat in stats:
        shares = 100 * np.array(
            [share for each in found for (name, _), share in each.items() if name == stat]
        )
        yield f"{shares.mean():.0f} ({shares.min():.0f}–{shares.max():.0f})"


def main():
    stats = ("adev", "oadev", "mdev", "hdev", "ohdev", "pdev", "totdev")
    print(f"| Window | Noises | {' | '.join(stats)} |\n|---|---|{'---|' * len(stats)}")
    for window in WINDOWS:
        print(f"| {window} | FM | {' | '.join(_row(window, FM, stats))} |", flush=True)
    for window in ("pi", "lambda"):
        print(f"| {window} | PM | {' | '.join(_row(window, (2, 1), stats))} |", flush=True)
    worst = max(np.abs(correction_errors(window, alpha)).max() for window in WINDOWS for alpha in FM)
    print(f"The largest error of corrected OADEV is {100 * worst:.1f} %.")


if __name__ == "__main__":
    main()
