"""The bare values: published tables, textbook sums, gaps, digits, and the compiled sums."""

import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from support.plain_sums import plain_sum, record_of
from tauscope.core import STATS
from tauscope.core.analysis.analyzer import Analyzer, analyze
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.errors import Cancelled, InputError
from tauscope.core.stats.deviations import deviation
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums import base, excursions, filtered

COMPILED = ("oadev", "mdev", "ohdev", "totdev")


def nist_phase():
    numbers = [1234567890]
    while len(numbers) < 1000:
        numbers.append(16807 * numbers[-1] % 2147483647)
    return np.concatenate([[0], np.cumsum(np.array(numbers) / 2147483647)])


def walk(count, seed=0):
    return np.cumsum(np.random.default_rng(seed).standard_normal(count))


@pytest.mark.parametrize(
    ("stat", "published"),
    [
        ("adev", [2.922319e-01, 9.965736e-02, 3.897804e-02]),
        ("oadev", [2.922319e-01, 9.159953e-02, 3.241343e-02]),
        ("mdev", [2.922319e-01, 6.172376e-02, 2.170921e-02]),
        ("tdev", [1.687202e-01, 3.563623e-01, 1.253382e00]),
        ("hdev", [2.943883e-01, 1.052754e-01, 3.910860e-02]),
        ("ohdev", [2.943883e-01, 9.581083e-02, 3.237638e-02]),
        ("totdev", [2.922319e-01, 9.134743e-02, 3.406530e-02]),
        ("std", [2.884664e-01, 9.296352e-02, 3.206656e-02]),
    ],
)
def test_the_nist_test_set(stat, published):
    assert deviation(stat, nist_phase(), 1.0, [1, 10, 100]) == pytest.approx(published, rel=5e-7)


def test_pdev_of_the_nist_set_is_sigma_thetas():
    published = [0.214452336, 0.069029585, 0.030862393]
    assert deviation("pdev", nist_phase(), 1.0, [2, 16, 128]) == pytest.approx(published, rel=1e-7)


@pytest.mark.parametrize("stat", STATS)
@given(
    count=st.integers(0, 70),
    seed=st.integers(0, 99),
    lost=st.sampled_from([0, 0, 0.03, 0.2]),
    m=st.integers(1, 12) | st.integers(1, 70),
    is_phase=st.booleans(),
    block=st.sampled_from([3, 1000]),
)
def test_each_statistic_is_its_textbook_sum_with_or_without_gaps(stat, count, seed, lost, m, is_phase, block):
    values = walk(count, seed) + 3
    values[np.random.default_rng(seed).random(count) < lost] = np.nan
    factors = statistic_of(stat).factors
    m = factors.nearest(m)
    expected, n = plain_sum(stat, values, m, is_phase)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(filtered, "BLOCK", block)
        patch.setattr(excursions, "BLOCK", block)
        record = record_of(values, "phase" if is_phase else "fractional")
        points = analyze(record, AnalysisOptions((stat,), (factors.tau_s(m, 1),))).curves[0].points
    assert [(p.value, p.n) for p in points] == ([] if np.isnan(expected) else [(pytest.approx(expected), n)])


@pytest.mark.parametrize("stat", STATS)
def test_tau0_scales_fractional_statistics_and_not_times(stat):
    x, factor = walk(200), 1 if stat in ("tdev", "ttotdev", "mtie", "tierms") else 4
    ms = [statistic_of(stat).factors.nearest(m) for m in (1, 5)]
    assert deviation(stat, x, 0.25, ms) == pytest.approx(factor * deviation(stat, x, 1.0, ms))


def test_factors_keep_their_order_and_give_nan_past_the_last_term():
    x = walk(21)
    values = deviation("oadev", list(x), 1, [10, 1, 11, 10, 1e18])
    expected = [plain_sum("oadev", x, m)[0] for m in (10, 1, 11, 10)]
    np.testing.assert_allclose(values, [*expected, np.nan])
    assert deviation("oadev", x, 1, []).size == 0
    assert np.isnan(deviation("mtie", [np.nan] * 5, 1, [1])).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("avar", [1, 2, 3], 1, [1]), "Unknown statistic"),
        (("oadev", [1, 2, 3], 0, [1]), "τ0"),
        (("oadev", [1, 2, 3], np.nan, [1]), "τ0"),
        (("oadev", [1, 2, 3], 1, [0]), "whole numbers"),
        (("oadev", [1, 2, 3], 1, [1.5]), "whole numbers"),
        (("oadev", [[1, 2], [3, 4]], 1, [1]), "one column"),
        (("oadev", ["a"], 1, [1]), "numbers"),
        (("oadev", [1, np.inf, 3], 1, [1]), "Reading 2 is inf"),
        (("oadev", [1, np.nan, -1e200], 1, [1]), "Reading 3"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        deviation(*arguments)


@pytest.mark.parametrize("stat", ["oadev", "mdev", "ohdev", "totdev", "pdev", "std"])
@pytest.mark.parametrize("count", [50_000, base.COMPILED_FROM + 1])
def test_a_large_offset_of_phase_and_frequency_costs_no_digits(stat, count):
    noise = np.random.default_rng(1).integers(-8, 9, count).astype(float)
    line = 2.0**50 + 1234567891.0 * np.arange(count)  # Whole numbers, so the sum is exact.
    factors = [1, 2, 3, 4, 8, 64, 1000, 2048, 8192, 16384]
    assert deviation(stat, line + noise, 1, factors) == pytest.approx(
        deviation(stat, noise, 1, factors), rel=1e-9
    )


@pytest.mark.parametrize("m", [2, 7, 300, 20_000])
def test_pdev_keeps_its_digits_on_a_long_drifting_record(m):
    count = 100_000
    x = 1e-9 * np.arange(count) + 1e-14 * np.arange(count) ** 2.0 + 1e-12 * walk(count)
    u = (x[m:] - x[:-m]).astype(np.longdouble)
    u -= u.mean()
    sums, moments = (np.concatenate([[0], np.cumsum(a)]) for a in (u, u * np.arange(u.size)))
    if m < 1000:
        each = np.correlate(u, np.arange(m) - (m - 1) / 2)
    else:
        each = moments[m:] - moments[:-m] - (np.arange(u.size - m + 1) + (m - 1) / 2) * (sums[m:] - sums[:-m])
    expected = float(np.sqrt(72 * np.mean(each[:-1] ** 2)) / m**3)
    assert deviation("pdev", x, 1, [m])[0] == pytest.approx(expected, rel=1e-9, abs=0)


def test_mtie_of_a_long_record_needs_little_memory():
    x = walk(440_000)
    tracemalloc.start()
    values = deviation("mtie", x, 1, [1515, 200_000])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    for m, value in zip([1515, 200_000], values, strict=True):
        assert value == pytest.approx((maximum_filter1d(x, m + 1) - minimum_filter1d(x, m + 1)).max())
    assert peak < x.nbytes


@pytest.mark.parametrize("stat", COMPILED)
def test_compiled_sums_agree_with_allantools(stat):
    allantools = pytest.importorskip("allantools")
    x = 1e-11 * walk(base.COMPILED_FROM + 12_345) + 1e-6
    wanted = sorted([2**k for k in range(19)] + [3, 10, 1000, 3 * 8192, 100_000])
    taus, expected, *_ = getattr(allantools, stat)(x, taus=np.array(wanted, float))
    assert deviation(stat, x, 1, taus) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("kind", ["phase", "fractional"])
def test_compiled_sums_between_gaps_equal_the_plain_ones(kind, monkeypatch):
    values = walk(150_001)[1:]
    values[[0, 40_000, 40_001, 41_000, 149_990]] = np.nan
    options = AnalysisOptions(COMPILED, (*(2.0**k for k in range(16)), 5, 30_000))
    plain = analyze(record_of(values, kind), options)
    monkeypatch.setattr(base, "COMPILED_FROM", 100_000)
    for curve, expected in zip(analyze(record_of(values, kind), options).curves, plain.curves, strict=True):
        assert [(p.m, p.n) for p in curve.points] == [(p.m, p.n) for p in expected.points]
        assert [p.value for p in curve.points] == pytest.approx([p.value for p in expected.points], rel=1e-9)
    if kind == "phase":
        for stat, curve in zip(COMPILED, plain.curves, strict=True):
            bare = deviation(stat, values[1:], 1, [p.m for p in curve.points])
            assert bare == pytest.approx([p.value for p in curve.points], rel=1e-9)


def test_a_long_record_with_an_infinite_point_is_refused():
    x = walk(base.COMPILED_FROM)
    x[777] = np.inf
    for stat in COMPILED:
        with pytest.raises(InputError, match="Reading 778"):
            deviation(stat, x, 1, [1, 2, 4, 8])


def test_several_threads_may_use_the_compiled_sums_at_once():
    x, factors = walk(base.COMPILED_FROM), [2**k for k in range(17)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda stat: deviation(stat, x, 1, factors), COMPILED * 2))
    np.testing.assert_array_equal(together, [deviation(stat, x, 1, factors) for stat in COMPILED * 2])


def test_cancelling_the_compiled_sums_loses_nothing():
    record, options = record_of(walk(base.COMPILED_FROM), "phase", lineage=object()), AnalysisOptions()
    analyzer = Analyzer()

    def cancel(fraction):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        analyzer.update(record, options, progress=cancel)
    assert analyzer.update(record, options).curves == analyze(record, options).curves


def test_a_short_record_never_loads_numba():
    script = (
        "import sys, numpy\n"
        "from tauscope.core import STATS, AnalysisOptions, Record, Window, analyze\n"
        "record = Record('phase', numpy.sin(numpy.arange(5e4) ** 2), Window('pi', 1, 1))\n"
        "analyze(record, AnalysisOptions(STATS))\n"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
