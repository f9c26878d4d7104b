"""The live analyzer: the offline result, at the cost of the new readings."""

import math
from contextlib import suppress
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.plain_sums import record_of
from tauscope.core import STATS
from tauscope.core.analysis.analyzer import Analyzer, analyze
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.errors import Cancelled, InputError
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.series import Series

FAMILIES = ("adev", "oadev", "mdev", "tdev", "hdev", "ohdev")
QUICK = tuple(stat for stat in STATS if not statistic_of(stat).is_slow)


def readings(size, kind, seed=0):
    values = 1e-7 + 1e-11 * np.random.default_rng(seed).standard_normal(size)
    return np.cumsum(values) if kind == "phase" else values


def assert_offline(live):
    offline = analyze(live.record, live.options)
    assert (live.notices, live.cut_short_by_gaps) == (offline.notices, offline.cut_short_by_gaps)
    for found, expected in zip(live.curves, offline.curves, strict=True):
        assert found.summary == expected.summary
        for point, other in zip(found.points, expected.points, strict=True):
            for name, value in vars(other).items():
                if isinstance(value, float):
                    assert math.isclose(getattr(point, name), value, rel_tol=1e-9), (
                        found.stat,
                        point.m,
                        name,
                    )
                else:
                    assert getattr(point, name) == value, (found.stat, point.m, name)


def cancelling(after):
    calls = count()

    def progress(fraction):
        assert 0 <= fraction <= 1
        if next(calls) >= after:
            raise Cancelled

    return progress


@settings(max_examples=25)
@given(
    kind=st.sampled_from(["phase", "fractional"]),
    gaps=st.lists(st.tuples(st.integers(0, 900), st.sampled_from([1, 2, 60])), max_size=4),
    average_gaps=st.booleans(),
    updates=st.lists(
        st.tuples(
            st.integers(0, 3) | st.integers(0, 400), st.integers(0, 200), st.sampled_from([QUICK, ("mdev",)])
        ),
        min_size=3,
        max_size=6,
    ),
)
def test_live_equals_offline_through_gaps_cancels_and_changes(kind, gaps, average_gaps, updates):
    values, analyzer, lineage, size = readings(3000, kind), Analyzer(), object(), 250
    for start, length in gaps:
        values[start : start + length] = np.nan
    for new, cancel_after, stats in updates:
        size += new
        period_s = 1.0 if kind == "phase" else 1.02 + 1e-3 / size
        record = record_of(values[:size], kind, gate_s=1.0, period_s=period_s, lineage=lineage)
        options = AnalysisOptions(stats, average_gaps=average_gaps)
        with suppress(Cancelled):
            assert_offline(analyzer.update(record, options, progress=cancelling(cancel_after)))
    assert_offline(analyzer.update(record, AnalysisOptions(QUICK, average_gaps=average_gaps)))


@pytest.mark.parametrize("kind", ["phase", "fractional"])
@pytest.mark.parametrize("average_gaps", [False, True])
def test_one_reading_at_a_time_from_nothing_and_across_a_gap(kind, average_gaps):
    values, analyzer, lineage = readings(330, kind), Analyzer(), object()
    values[[0, 1, 300, 301, 310]] = np.nan
    options = AnalysisOptions(("mdev", "hdev", "pdev"), average_gaps=average_gaps)
    for size in [*range(8), *range(296, 316)]:
        assert_offline(analyzer.update(record_of(values[:size], kind, lineage=lineage), options))


def test_another_run_an_older_snapshot_or_other_options_are_not_mixed_in():
    analyzer, lineage, values = Analyzer(), object(), readings(2000, "fractional")
    values[700] = np.nan
    for record, options in [
        (record_of(values, lineage=lineage), AnalysisOptions()),
        (record_of(values[:900], lineage=lineage), AnalysisOptions()),
        (record_of(values, lineage=lineage), AnalysisOptions(taus="decade", average_gaps=True)),
        (record_of(2 * values, lineage=object()), AnalysisOptions(taus="decade", average_gaps=True)),
        (record_of(3 * values), AnalysisOptions()),
        (record_of(4 * values), AnalysisOptions()),
    ]:
        assert_offline(analyzer.update(record, options))


def test_an_infinite_reading_is_refused_each_time():
    analyzer, lineage, values = Analyzer(), object(), readings(1000, "fractional")
    values[800] = np.inf
    analyzer.update(record_of(values[:500], lineage=lineage))
    for size in (900, 1000):
        with pytest.raises(InputError, match="Reading 801"):
            analyzer.update(record_of(values[:size], lineage=lineage))


@pytest.mark.parametrize("kind", ["phase", "fractional"])
def test_an_update_reads_only_near_the_new_readings(kind, monkeypatch):
    values, analyzer, lineage = readings(100_100, kind), Analyzer(), object()
    values[5000] = np.nan
    options = AnalysisOptions(FAMILIES)
    analyzer.update(record_of(values[:100_000], kind, lineage=lineage), options)
    sizes, advance = [], Series.phase_gained

    def counted(*arguments):
        sizes.append((gained := advance(*arguments)).size)
        return gained

    monkeypatch.setattr(Series, "phase_gained", counted)
    record = record_of(values[:100_010], kind, lineage=lineage)
    analyzer.update(record, options)
    assert 0 < sum(sizes) < 3000
    assert "missing" not in vars(record)  # Counting the gaps would have cost a pass over the run.


def test_progress_rises_to_one():
    fractions = []
    analyze(record_of(readings(50_000, "phase"), "phase"), AnalysisOptions(STATS), progress=fractions.append)
    assert np.diff(fractions).min() > -1e-12
    assert fractions[0] < 0.05
    assert fractions[-1] == 1


@pytest.mark.parametrize(("kind", "average_gaps"), [("phase", False), ("fractional", True)])
def test_the_slow_statistics_live_equal_offline_through_a_gap_and_cancels(kind, average_gaps):
    values, analyzer, lineage = readings(3000, kind), Analyzer(), object()
    values[280:282] = np.nan
    options = AnalysisOptions(tuple(sorted(set(STATS) - set(QUICK))), average_gaps=average_gaps)
    for size, cancel_after in ((260, 3), (281, 40), (300, 10**6), (400, 7)):
        record = record_of(values[:size], kind, lineage=lineage)
        with suppress(Cancelled):
            analyzer.update(record, options, progress=cancelling(cancel_after))
    assert_offline(analyzer.update(record, options))
