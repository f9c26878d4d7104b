"""How near the corrected values come to the truth on realistic oscillators, and how often intervals cover it.

`python tests/benchmarks/bench_accuracy.py READINGS RUNS` prints the figures for one size of run.
`--floor`, `--stats` and `--missing` vary the trial, and `--cells` shows each oscillator and counter.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from measure import Figure

sys.path.append(str(Path(__file__).parents[1]))
from support.accuracy import JITTER_S, Score, trial
from support.realistic import HELD_OUT, OSCILLATORS, WINDOWED

FIRST_SEED = 100_000
"""The fit's thresholds were chosen on lower seeds."""
SIZES = ((3000, 40), (30_000, 12))
"""A trial has so many readings in a run, and so many runs of each oscillator."""
FEWEST_IN_A_CELL = 50
"""A cell with fewer corrected points is too noisy to be called the worst."""


def cells(count, runs, floor, stats=("oadev",), missing=None):
    """Return a score for each oscillator and counter. No two oscillators share a seed."""
    counters, scores = (*WINDOWED, "phase") if floor else WINDOWED, {}
    if stats != ("oadev",):  # The MDEV of overlapped Λ readings has another truth: that of fine sampling.
        counters = tuple(counter for counter in counters if counter != "lambda")
    for number, (name, oscillator) in enumerate((OSCILLATORS | HELD_OUT).items()):
        seeds = range(FIRST_SEED + number * runs, FIRST_SEED + (number + 1) * runs)
        found = trial(oscillator, counters, count, seeds, stats, JITTER_S if floor else 0.0, missing)
        scores |= {(name, counter): score for counter, score in found.items()}
    return scores


def _described(score):
    if not score.errors:
        return "none corrected"
    return (
        f"{score.offered:.0%} corrected, nine in ten within {score.nine_in_ten:.1%}, cover {score.cover:.0%}"
    )


def _figures(scores, count, floor):
    whole, title = (
        Score.pooled(scores.values()),
        f"{count} readings, {'measured floor' if floor else 'noiseless'}",
    )
    held_out = Score.pooled(score for (name, _), score in scores.items() if name in HELD_OUT)
    full = {", ".join(key): score for key, score in scores.items() if len(score.errors) >= FEWEST_IN_A_CELL}
    worst = max(full, key=lambda key: full[key].nine_in_ten, default=None)
    ends = [end(full, key=lambda key: full[key].cover) for end in (min, max)] if full else []
    detail = f"held-out oscillators: {_described(held_out)}"
    yield Figure(f"{title}: share corrected", whole.offered, at_least=None if floor else 0.9, detail=detail)
    detail = f"worst {full[worst].nine_in_ten:.1%} ({worst})" if worst else ""
    yield Figure(
        f"{title}: nine in ten within", whole.nine_in_ten, at_most=0.15 if floor else 0.06, detail=detail
    )
    detail = " to ".join(f"{full[key].cover:.0%} ({key})" for key in ends)
    yield Figure(f"{title}: cover", whole.cover, at_least=0.62, at_most=0.76, detail=detail)
    if whole.bounds_held:
        yield Figure(f"{title}: upper limits that hold", float(np.mean(whole.bounds_held)), at_least=0.95)


def figures():
    for count, runs in SIZES:
        for floor in (False, True):
            yield from _figures(cells(count, runs, floor), count, floor)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readings", type=int)
    parser.add_argument("runs", type=int)
    parser.add_argument("--floor", action="store_true")
    parser.add_argument("--stats", default="oadev")
    parser.add_argument("--missing", type=float)
    parser.add_argument("--cells", action="store_true")
    given = parser.parse_args()
    scores = cells(given.readings, given.runs, given.floor, tuple(given.stats.split(",")), given.missing)
    for key, score in scores.items() if given.cells else ():
        print(f"{', '.join(key)}: {_described(score)}")
    for figure in _figures(scores, given.readings, given.floor):
        verdict = "" if figure.met else " MISSED"
        print(f"| {figure.name} | {figure.ratio:.3g} | {figure.target}{verdict} | {figure.detail} |")


if __name__ == "__main__":
    main()
