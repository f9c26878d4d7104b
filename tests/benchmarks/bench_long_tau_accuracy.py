"""The bias and the cover of MTOT, HTOT and TheoBR, on a simulator that shares no code with the model.

As a script it prints every case, and takes the number of runs: `bench_long_tau_accuracy.py 100`.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from measure import Figure

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.realistic import OSCILLATORS, PURE, Signal, true_deviation
from tauscope.core import AnalysisOptions, analyze

READINGS, RUNS = 1000, 40
TARGETS = {"mtotdev": "mdev", "htotdev": "ohdev", "theo1": "oadev"}
TAUS = (3, 12, 48, 192)
"""Theo1 has all but the first of these exactly."""
MIXED = {name: OSCILLATORS[name] for name in ("ocxo", "rubidium", "gpsdo", "disturbed")}
GROUPS = {
    "pure noise, phase": (PURE, "phase", None),
    "mixed noise, phase": (MIXED, "phase", None),
    "mixed noise, triangle": (MIXED, "triangle", None),
    "mixed noise, Π, 3 gaps": (MIXED, "pi", [130, 790, 900]),
}


def trial(oscillator, counter, missing, runs):
    """Return, for each statistic and τ, the rms of corrected ÷ true, and the cover of both intervals."""
    found = defaultdict(list)
    for seed in range(runs):
        record = Signal(oscillator, READINGS, seed).read(counter, missing=missing)
        for curve in analyze(record, AnalysisOptions(tuple(TARGETS), TAUS)).curves:
            for point in curve.points:
                if point.corrected and point.tau_s in TAUS:
                    found[curve.stat, round(point.tau_s)].append(
                        (*point.best, point.value, point.low, point.high)
                    )
    cases = {}
    for (stat, tau), rows in found.items():
        best, low, high, plain, plain_low, plain_high = np.transpose(rows)
        true, usual = true_deviation(oscillator, TARGETS[stat], tau, READINGS), np.mean(plain**2) ** 0.5
        covers = (low < true) & (true < high), (plain_low < usual) & (usual < plain_high)
        cases[stat, tau] = np.mean(best**2) ** 0.5 / true, *np.mean(covers, axis=1)
    return cases


def figures(runs=RUNS, say=lambda line: None):
    for group, (oscillators, counter, missing) in GROUPS.items():
        trials = {name: trial(each, counter, missing, runs) for name, each in oscillators.items()}
        for stat in TARGETS:
            cases = {
                (name, tau): row for name in trials for (of, tau), row in trials[name].items() if of == stat
            }
            say(f"{stat}: " + "; ".join(f"{case} {np.round(row, 2)}" for case, row in cases.items()))
            bias, cover, plain = np.transpose(list(cases.values()))
            detail = (
                f"one case {cover.min():.2f} to {cover.max():.2f}; plain {plain.mean():.2f}; "
                f"corrected ÷ true {bias.mean():.3f} ({bias.min():.2f} to {bias.max():.2f})"
            )
            yield Figure(f"{stat}, {group}: cover of 68.3 %", cover.mean(), at_least=0.62, detail=detail)


if __name__ == "__main__":
    for figure in figures(int(sys.argv[1]) if sys.argv[1:] else RUNS, print):
        print(f"{figure.name}: {figure.ratio:.2f}; {figure.detail}", flush=True)
