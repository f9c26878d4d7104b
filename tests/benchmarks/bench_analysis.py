"""A whole analysis against AllanTools' bare values, its memory and growth, and a live update's cost."""

import time
import tracemalloc
from functools import partial

import allantools
import numpy as np
from measure import Figure, best_time

from tauscope.core import STATS
from tauscope.core.analysis.analyzer import Analyzer, analyze
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.record import Record, Window
from tauscope.core.stats.statistics import statistic_of

COMPARED = AnalysisOptions(("oadev", "mdev", "ohdev", "totdev"))
LIVE = AnalysisOptions(("adev", "oadev", "mdev", "tdev", "hdev", "ohdev"))
LONG_TAU = tuple(stat for stat in STATS if statistic_of(stat).is_slow)
"""These transform whole windows, so their memory is a figure of its own, on a shorter record."""
STREAMED = AnalysisOptions(tuple(stat for stat in STATS if stat not in LONG_TAU))
WINDOW = Window("triangle", 1.0, 1.024)


def bare_values(values):
    return [getattr(allantools, stat)(values, data_type="freq", taus="octave") for stat in COMPARED.stats]


def peak_bytes(record, options):
    tracemalloc.start()
    analyze(record, options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak + record.values.nbytes


def terms(analysis):
    return sum(point.n for curve in analysis.curves for point in curve.points)


def update_time(values, size):
    """The mean time of an update with 20 new readings, while the measured period wanders."""
    analyzer, lineage, times = Analyzer(), object(), []
    for step in range(103):
        window = Window("triangle", 1.0, 1.024 + 1e-7 * (step % 7))
        record = Record("fractional", values[: size + 20 * step], window, lineage=lineage)
        start = time.perf_counter()
        analysis = analyzer.update(record, LIVE)
        times.append(time.perf_counter() - start)
    return np.mean(times[3:]), sum(len(curve.points) for curve in analysis.curves)


def figures():
    values = 1e-11 * np.random.default_rng(1).standard_normal(10**7 + 3000)
    small, large = (Record("fractional", values[:size], WINDOW) for size in (10**6, 10**7))
    gappy = Record("fractional", np.where(np.arange(10**7) % 100_003 == 7, np.nan, large.values), WINDOW)
    theirs, _ = best_time(partial(bare_values, large.values), 1)
    timed = {record: best_time(partial(analyze, record, COMPARED)) for record in (small, large, gappy)}
    for name, record in (("1e7 readings", large), ("1e7 readings with 100 gaps", gappy)):
        ours = timed[record][0]
        title = f"Analysis of {name}: time over AllanTools' for bare values with no gap"
        yield Figure(title, ours / theirs, at_most=1, detail=f"{ours:.3g} s, {theirs:.3g} s")
        peak = peak_bytes(record, STREAMED)
        title = f"All eleven statistics of {name}: peak memory, with the data, over the data"
        yield Figure(title, peak / record.values.nbytes, at_most=4)
    title = "The four statistics for long τ, of 1e6 readings: peak memory, with the data, over the data"
    yield Figure(title, peak_bytes(small, AnalysisOptions(LONG_TAU)) / small.values.nbytes, at_most=30)

    (small_s, small_result), (large_s, large_result) = timed[small], timed[large]
    work = terms(large_result) / terms(small_result)
    detail = f"{small_s:.3g} s to {large_s:.3g} s for {work:.3g} times the terms"
    yield Figure(
        "From 1e6 to 1e7: growth of time over growth of work",
        large_s / small_s / work,
        at_most=1.25,
        detail=detail,
    )
    growth = peak_bytes(large, COMPARED) / peak_bytes(small, COMPARED)
    yield Figure("From 1e6 to 1e7: growth of memory over growth of data", growth / 10, at_most=1)

    (early_s, early_points), (late_s, late_points) = (update_time(values, size) for size in (10**4, 10**7))
    yield Figure(
        "Live update, for each point of the curves: time at 1e7 readings over 1e4",
        late_s / late_points / (early_s / early_points),
        at_most=1.5,
        detail=f"{late_s * 1e3:.2g} ms for {late_points} points, {early_s * 1e3:.2g} ms for {early_points}",
    )
