"""The compiled sums are the textbook sums, on records so small that every way of cutting them is tried."""

from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.plain_sums import plain_sum, record_of
from tauscope.core import AnalysisOptions, Analyzer, InputError, analyze, deviation
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums import base, compiled, filtered
from tauscope.core.stats.sums import series as series_module
from tauscope.core.stats.sums.series import Series

COMPILED = ("oadev", "ohdev", "mdev", "pdev", "mtie")
FACTORS = (1, 2, 3, 4, 8, 11, 16, 24)


@contextmanager
def compiling_everything():
    with pytest.MonkeyPatch.context() as patch:
        for module, sizes in (
            (base, {"COMPILED_FROM": 0}),
            (series_module, {"COMPILED_INTAKE_FROM": 1}),
            (filtered, {"_SHORTEST_AVERAGED_STRETCH": 20}),
            (compiled, {"LONG_FROM": 50, "STRIPS_FROM": 50, "DOUBLED_FROM": 15}),
            (compiled, {"ROW": 8, "WIDTH": 4, "PASS_POINTS": 32}),
            (compiled, {"LONGEST_DOUBLED": 8, "_SHORTEST_PASS": 4}),
        ):
            for name, size in sizes.items():
                patch.setattr(module, name, size)
        yield


def readings(count, seed, lost, burst=1):
    random = np.random.default_rng(seed)
    values = np.cumsum(random.standard_normal(count)) + 3
    values[np.repeat(random.random(count) < lost, burst)[:count]] = np.nan
    return values


def measured(stat, values, is_phase, factors=FACTORS, sizes=(None,), **rules):
    series = Series(is_phase, **rules)
    store = base.SumStore(series)
    for size in sizes:
        series.extend(values[:size])
        found = statistic_of(stat).sums.measure(store, factors, None)
    return np.array(found)


@pytest.mark.parametrize("stat", COMPILED)
@settings(max_examples=20)
@given(
    count=st.integers(0, 130),
    seed=st.integers(0, 999),
    lost=st.sampled_from([0, 0.01, 0.03, 0.2]),
    burst=st.sampled_from([1, 4]),
    is_phase=st.booleans(),
)
def test_each_kernel_gives_the_textbook_sum(stat, count, seed, lost, burst, is_phase):
    values = readings(count, seed, lost, burst)
    with compiling_everything():
        found = measured(stat, values, is_phase)
    if stat == "mtie":
        found[:, 0] *= FACTORS
    np.testing.assert_allclose(found, [plain_sum(stat, values, m, is_phase) for m in FACTORS], rtol=1e-10)


@pytest.mark.parametrize("stat", COMPILED)
@pytest.mark.parametrize("average_gaps", [False, True])
@pytest.mark.parametrize(("is_phase", "jumps"), [(True, (1, 70, 71, 150, 300)), (False, ())])
def test_jumps_averaged_gaps_and_growth_give_what_numpy_gives(stat, average_gaps, is_phase, jumps):
    values, rules = readings(400, 5, 0.01, 2), {"average_gaps": average_gaps, "jumps": jumps}
    values[[0, 149, 399]] = np.nan
    expected = measured(stat, values, is_phase, **rules)
    with compiling_everything():
        found = measured(stat, values, is_phase, sizes=(100, 350, 400), **rules)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("stat", COMPILED)
def test_an_offset_costs_no_digits_between_gaps(stat, monkeypatch):
    noise = np.random.default_rng(1).integers(-8, 9, 30_000).astype(float)
    noise[[5, 900, 12_000]] = np.nan
    line = 2.0**50 + (0 if stat == "mtie" else 1234567891.0) * np.arange(noise.size)  # The sum is exact.
    factors = [*(2**k for k in range(13)), 3, 1000]
    expected = deviation(stat, noise, 1, factors)
    monkeypatch.setattr(base, "COMPILED_FROM", 0)
    assert deviation(stat, line + noise, 1, factors) == pytest.approx(expected, rel=1e-11)


def test_a_single_analysis_loads_the_kernels_only_for_a_longer_record():
    with base.analysing_once():
        assert [base.worth_compiling(points, 20 * points) for points in (10**6, 10**7)] == [False, True]
    assert base.worth_compiling(10**6, 20 * 10**6)


def test_the_compiled_intake_refuses_a_wild_reading_and_takes_an_empty_record():
    with compiling_everything():
        with pytest.raises(InputError, match="Reading 3 is -inf"):
            deviation("oadev", [1, np.nan, -np.inf, 2], 1, [1])
        assert np.isnan(deviation("oadev", [np.nan] * 3, 1, [1])).all()


@pytest.mark.parametrize("stat", COMPILED)
def test_progress_rises_to_the_end_and_a_live_update_needs_no_kernel(stat, monkeypatch):
    values, lineage, shares = readings(400, 2, 0.005), object(), []
    analyzer, options = Analyzer(), AnalysisOptions((stat,), (1, 2, 4, 8, 16))
    kind = "fractional" if stat == "mtie" else "phase"  # Only then do gaps cut MTIE's work into parts.
    with compiling_everything():
        analyzer.update(record_of(values[:390], kind, lineage=lineage), options, progress=shares.append)
        monkeypatch.setattr(compiled, "_results", None)
        live = analyzer.update(record_of(values, kind, lineage=lineage), options)
    assert shares == sorted(shares) and len({share for share in shares if share < 0.8}) > 2
    whole = analyze(record_of(values, kind), options)
    for found, expected in zip(live.curves[0].points, whole.curves[0].points, strict=True):
        assert (found.n, found.value) == (expected.n, pytest.approx(expected.value, rel=1e-12))
