"""The sums of all m at once are the plain sums, and those that would lose digits are left to them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.plain_sums import plain_sum, record_of
from tauscope.core import AnalysisOptions, Analyzer, analyze, deviation
from tauscope.core.progress import no_progress
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums import transforms

STATS = ("oadev", "ohdev", "mdev")
NOISE = np.random.default_rng(0).integers(-99, 100, 6000).astype(float)
TIME = np.arange(6000.0)


@pytest.mark.parametrize("stat", STATS)
@settings(max_examples=10)
@given(count=st.integers(4, 50), seed=st.integers(0, 99), block=st.sampled_from([7, 1000]))
def test_the_transforms_give_the_textbook_sum(stat, count, seed, block):
    x, linear_filter = np.random.default_rng(seed).standard_normal(count), statistic_of(stat).linear_filter
    m = np.array([m for m in range(1, count) if linear_filter.terms(m, count)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transforms, "_BLOCK", block)
        patch.setattr(transforms, "_LEAST_SHARE", 0.0)
        totals = transforms.squares(x, linear_filter, m, no_progress)
    values, terms = np.array([plain_sum(stat, x, each) for each in m]).T
    assert totals == pytest.approx((values * m) ** 2 * terms * linear_filter.norm, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize("stat", STATS)
@pytest.mark.parametrize(
    "x",
    [
        2.0**50 + 1234567891.0 * TIME + NOISE,
        NOISE.cumsum().cumsum(),
        NOISE + 1000 * TIME**2,
        NOISE + 1e7 * (TIME % 50 < 25),
        0 * TIME,
    ],
    ids=["offset", "random walk", "drift", "line", "constant"],
)
def test_no_digits_are_lost_and_other_factors_change_nothing(stat, x):
    m = np.arange(1, 600)
    some = np.r_[m[:12], m[49::25]]
    assert deviation(stat, x, 1, m)[some - 1] == pytest.approx(deviation(stat, x, 1, some), rel=1e-10)


@pytest.mark.parametrize("stat", ["oadev", "ohdev"])
@settings(max_examples=15)
@given(gaps=st.sets(st.integers(1, 38), min_size=1, max_size=6), seed=st.integers(0, 99))
def test_terms_that_use_a_missing_point_are_taken_out_once(stat, gaps, seed):
    x, linear_filter = np.random.default_rng(seed).standard_normal(40), statistic_of(stat).linear_filter
    x[list(gaps)] = np.nan
    m = np.arange(1, 13)
    totals, lost = transforms.squares_over_gaps(x, linear_filter, m, no_progress)
    values, terms = np.array([plain_sum(stat, x, each) for each in m]).T
    assert ([linear_filter.terms(each, x.size) for each in m] - lost == terms).all()
    kept = ~np.isnan(totals)
    assert totals[kept] == pytest.approx(((values * m) ** 2 * terms * linear_filter.norm)[kept], rel=1e-9)


@pytest.mark.parametrize("offset", [0, 2.0**50 + 1234567891.0 * TIME])
def test_a_record_with_a_few_gaps_has_the_same_values_at_all_taus_as_at_some(offset):
    x = NOISE + offset
    x[[0, 7, 8, 9, 3000, 3100, 5999]] = np.nan
    every, few = (
        analyze(record_of(x, "phase"), AnalysisOptions(taus=taus)) for taus in ("all", (1, 100, 999))
    )
    assert [
        (every.curves[0].points[p.m - 1].n, every.curves[0].points[p.m - 1].value)
        for p in few.curves[0].points
    ] == [(p.n, pytest.approx(p.value, rel=1e-10)) for p in few.curves[0].points]


def test_a_live_run_goes_on_from_the_transforms():
    analyzer, lineage, options = Analyzer(), object(), AnalysisOptions(("mdev",), "all")
    for size in (2100, 2110):
        live = analyzer.update(record_of(NOISE[:size], lineage=lineage), options).curves[0].points
    few = analyze(record_of(NOISE[:size]), AnalysisOptions(("mdev",), (1, 77, 520))).curves[0].points
    assert [(live[p.m - 1].n, live[p.m - 1].value) for p in few] == [
        (p.n, pytest.approx(p.value, rel=1e-10)) for p in few
    ]
