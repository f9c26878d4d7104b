"""MTOT and HTOT against AllanTools, and their cost as the record grows. The times are CPU times."""

import time

import allantools
import numpy as np
from bench_deviations import phase
from measure import Figure

from tauscope.core.stats.deviations import deviation
from tauscope.core.stats.statistics import statistic_of


def cpu_time(work, *arguments, repeats=1, **options):
    """The least CPU time of several runs of `work`, and what it last returned."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times), result


def at_octaves(stat, x):
    return deviation(stat, x, 1.0, statistic_of(stat).factors.chosen("octave", x.size, 1.0))


def figures():
    x = phase(10**6)
    for stat in ("mtotdev", "htotdev"):
        theirs, (taus, expected, *_) = cpu_time(getattr(allantools, stat), x[:3000], taus="octave")
        ours, values = cpu_time(deviation, stat, x[:3000], 1.0, taus, repeats=15)
        detail = f"{theirs:.3g} s, {ours * 1e3:.3g} ms"
        yield Figure(f"{stat}, 3000 points: AllanTools' time over ours", theirs / ours, 500, detail=detail)
        error = np.abs(values / expected - 1).max()
        yield Figure(f"{stat}, 3000 points: largest relative difference", error, at_most=1e-8)
        short, long = (cpu_time(at_octaves, stat, x[:count], repeats=3)[0] for count in (10**5, 10**6))
        detail = f"{long:.3g} s, {short:.3g} s"
        yield Figure(f"{stat}: time for 1e6 points over 1e5", long / short, at_most=15, detail=detail)
