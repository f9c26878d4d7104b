"""The cover of the result's uncertainties, and how often a verdict is wrong.

`python tests/benchmarks/run.py verdicts` runs all of them. For a part, or another size:

    python tests/benchmarks/bench_verdicts.py cover|verdicts|live [--readings N] [--trials N] [--seed FIRST]
"""

import sys
from collections import Counter
from itertools import cycle
from pathlib import Path

import numpy as np
from measure import Figure, best_time, run_part

sys.path.append(str(Path(__file__).parents[1]))

from support.realistic import WINDOWED, Oscillator, Signal, true_deviation
from support.result_trials import FIVE, outcomes
from tauscope.core import AnalysisOptions, Mask, Record, Window
from tauscope.core.analysis.assessment import Assessor
from tauscope.core.analysis.verdicts.decision import Circumstances

FRESH_SEED = 70_000
"""No threshold was chosen on seeds from this one up."""
OVER, HALF = 1.12, 0.5


def verdict_figures(count, trials, seed):
    """The noisy counter has 1, 2 or 5 times the oscillator's noise at τ0, and its floor is measured."""
    for label, is_noisy in (("noiseless counter", False), ("measured floor", True)):
        total = {OVER: Counter(), HALF: Counter()}
        for oscillator in FIVE.values():
            for counter, each in zip(cycle(WINDOWED), range(seed, seed + trials)):
                jitter_s = (1, 2, 5)[each % 3] * _jitter_like(oscillator, counter, count) if is_noisy else 0.0
                for ratio, counts in outcomes(oscillator, counter, count, [each], total, jitter_s).items():
                    total[ratio] += counts
        for ratio, wrong, most in ((OVER, "pass", 0.01), (HALF, "fail", 0)):
            counts = total[ratio]
            name = f"Share that {wrong} at {ratio:g} of the limit, {label}, {count:,} readings"
            detail = ", ".join(f"{outcome} {number}" for outcome, number in sorted(counts.items()))
            yield Figure(name, counts[wrong] / counts.total(), at_most=most, detail=detail)


def _jitter_like(oscillator, counter, count):
    unit = Signal(Oscillator(), 500)
    return true_deviation(oscillator, "oadev", 1, count) / unit.read(counter, 1.0).values.std()


def live_figures(*_):
    """One more reading costs the same whether the run is short or long."""
    values, times = 1e-11 * np.random.default_rng(0).standard_normal(3_000_100), []
    mask = Mask(((1, 1e-11), (100, 1e-12)), offset_limit=1e-9, drift_limit=1e-9)
    for count in (30_000, 3_000_000):
        assessor, sizes = Assessor(), iter(range(count, count + 100))

        def update(assessor=assessor, sizes=sizes):
            record = Record(
                "fractional", values[: next(sizes)], Window("triangle", 1, 1.024), lineage=assessor
            )
            assessor.update(record, AnalysisOptions(), mask, circumstances=Circumstances(running=True))

        update()
        times.append(best_time(update, 15)[0])
    detail = f"{1e3 * times[0]:.0f} ms and {1e3 * times[1]:.0f} ms"
    yield Figure(
        "A live result and verdict, at 3,000,000 readings over 30,000", times[1] / times[0], None, 2, detail
    )


PARTS = {"verdicts": verdict_figures, "live": live_figures}


def figures():
    for count, runs in ((3000, 100), (30_000, 20)):
        yield from verdict_figures(count, runs, FRESH_SEED)
    yield from live_figures()


if __name__ == "__main__":
    run_part(PARTS, 100, FRESH_SEED)
