"""MTOT, TTOT, HTOT and Theo1: published values, AllanTools, the definitions, and their corrections."""

import allantools
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.long_tau_sums import window_deviations
from support.plain_sums import record_of
from support.realistic import OSCILLATORS, PURE, Signal, floor_run
from tauscope.core import AnalysisOptions, analyze, assess, deviation, parse_mask
from tauscope.core.stats.base import PointFacts
from tauscope.core.stats.confidence import interval
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums import theo, windows
from tauscope.core.stats.sums.base import SumStore
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import PLAIN, phase_covariance

NIST = np.cumsum(
    [0] + [1234567890 * pow(16807, i, 2**31 - 1) % (2**31 - 1) / (2**31 - 1) for i in range(1000)]
)
NBS = np.cumsum([0.0, 892, 809, 823, 798, 671, 644, 883, 903, 677])


def curve(record, stat, taus="octave", **options):
    return analyze(record, AnalysisOptions((stat,), taus, **options)).curves[0]


def store_of(x):
    series = Series(is_phase=True)
    series.extend(x)
    return SumStore(series)


def edf(stat, points, m, alpha):
    statistic = statistic_of(stat)
    terms = statistic.sums.terms(m, points)
    return statistic.edf(PointFacts(store_of(np.zeros(points)), PLAIN, m, alpha, terms)).degrees


def defined(stat, x, m):
    squares = np.square(np.array(window_deviations(stat, x.astype(np.longdouble), m), float))
    return np.nan if np.isnan(squares).all() else np.nanmean(squares) ** 0.5


@pytest.mark.parametrize(
    ("stat", "x", "factors", "their_bias", "published"),
    [
        ("mtotdev", NIST, [1, 10, 100], 1, [2.066391e-01, 5.552886e-02, 1.954675e-02]),
        ("mtotdev", NIST, [1, 10, 100], 0.73, [2.418528e-01, 6.499161e-02, 2.287774e-02]),
        ("ttotdev", NIST, [1, 10, 100], 0.73, [1.396338e-01, 3.752293e-01, 1.320847e00]),
        ("htotdev", NIST, [1, 10, 100], 1, [2.943883e-01, 9.590720e-02, 3.050448e-02]),
        ("htotdev", NIST, [1, 10, 100], [1, 0.995, 0.995], [2.943883e-01, 9.614787e-02, 3.058103e-02]),
        ("theo1", NIST, [10, 100, 1000], 1, [1.075740e-01, 3.178931e-02, 5.052400e-03]),
        ("mtotdev", NBS, [1, 2], 0.73, [75.50203, 75.83606]),
        ("ttotdev", NBS, [1, 2], 0.73, [43.59112, 87.56794]),
        ("htotdev", NBS, [1, 2], [1, 0.995], [70.80607, 91.16396]),
    ],
)
def test_published_values_with_the_bias_that_their_tables_assume(stat, x, factors, their_bias, published):
    assert deviation(stat, x, 1.0, factors) / np.sqrt(their_bias) == pytest.approx(published, rel=5e-7)


def test_theobr_of_the_nist_set_is_stable32s_at_the_true_tau():
    found = curve(record_of(NIST, "phase"), "theo1", (7.5, 480))
    assert [(p.m, p.tau_s, p.label) for p in found.points] == [
        (10, 7.5, "raw Theo1"),
        (640, 480, "raw Theo1"),
    ]
    assert [p.corrected for p in found.points] == pytest.approx([8.3520e-02, 8.3333e-03], rel=2e-5)
    assert found.summary.startswith("This is TheoBR, an estimate of ADEV, with R = 0.6028. R suits 2 of 2")
    limits = interval(found.points[0].corrected, edf("theo1", 1001, 10, 1), 0.683)
    assert limits == pytest.approx([8.1377e-02, 8.5842e-02], rel=1e-3)


def test_where_r_is_far_out_the_interval_still_holds_adev_and_no_verdict_rests_on_r():
    record = record_of(NIST, "phase")
    [point] = curve(record, "theo1", (12,)).points
    assert point.corrected < 0.8 * 12**-1 < point.corrected_high * 0.85  # The true ADEV is 1/12 here.
    assert "R suits this τ poorly" in point.note
    assert assess(record, mask=parse_mask("12 0.07", "theo1")).verdict.outcome == "not enough data"


def test_published_degrees_of_freedom():
    assert edf("htotdev", 32768, 1000, -2) == pytest.approx(33.106026, rel=1e-6)
    assert edf("mtotdev", 601, 20, 0) == edf("ttotdev", 601, 20, 0) == pytest.approx(31.8)
    assert edf("mtotdev", 32768, 1000, -2) == pytest.approx(25.516722, rel=0.06)  # Stable32 claims more.


def test_mtots_degrees_of_freedom_are_not_overstated_at_a_quarter_of_the_run():
    points, m, alpha, rng = 49, 12, -2, np.random.default_rng(0)
    lags = np.subtract.outer(np.arange(points), np.arange(points)) * 1.0
    second = np.diff(np.eye(points), 2, axis=0)
    root = np.linalg.pinv(second) @ np.linalg.cholesky(
        second @ phase_covariance(PLAIN, alpha, lags) @ second.T
    )
    runs = (root @ rng.standard_normal((points - 2, 300))).T
    squares = np.array([deviation("mtotdev", x, 1.0, [m])[0] ** 2 for x in runs])
    assert 0.6 < edf("mtotdev", points, m, alpha) / (2 * squares.mean() ** 2 / squares.var()) < 1.25


@pytest.mark.parametrize(
    ("stat", "m", "biases"),
    [
        ("mtotdev", 1, [0.5] * 5),
        ("mtotdev", 100, [0.995, 0.851, 0.771, 0.717, 0.679]),
        ("htotdev", 20, [1.37, None, 0.995, 0.853, 0.771]),
        ("theo1", 40, [1 / 0.28, None, 1, 1 / 1.80, 1 / 2.62]),
    ],
)
def test_the_lag_weights_give_the_exact_biases(stat, m, biases):
    weights = np.array(statistic_of(stat).formula_bias.lag_weights(m))
    for alpha, bias in zip((2, 1, 0, -1, -2), biases, strict=True):
        own, target = weights @ phase_covariance(PLAIN, alpha, np.arange(weights.shape[1]) * 1.0)
        assert bias is None or own / target == pytest.approx(bias, rel=0.015)


@pytest.mark.parametrize("stat", ["mtotdev", "ttotdev", "htotdev", "theo1"])
def test_allantools_agrees(stat):
    x, factors = NIST[:80], [10, 16] if stat == "theo1" else [1, 2, 5, 16]
    expected = getattr(allantools, stat)(x, taus=factors)[1]
    assert deviation(stat, x, 1.0, factors) == pytest.approx(expected, rel=1e-10)


@settings(max_examples=15)
@given(
    stat=st.sampled_from(["mtotdev", "htotdev", "theo1"]),
    count=st.integers(20, 250),
    m=st.integers(1, 8) | st.integers(1, 160),
    gaps=st.lists(st.integers(0, 249), max_size=3),
)
def test_many_blocks_and_batches_add_up_to_the_definition(stat, count, m, gaps):
    x, m = NIST[:250].copy(), statistic_of(stat).factors.nearest(m)
    x[gaps] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "BATCH_POINTS", 60)
        patch.setattr(windows, "SPANS_IN_A_BLOCK", 2)
        patch.setattr(theo, "_WORK_OF_AN_FFT", 0)
        np.testing.assert_allclose(deviation(stat, x[:count], 1.0, [m]), defined(stat, x[:count], m), 1e-10)


def test_every_m_of_theo1_at_once_is_the_definition_across_a_gap():
    x, factors = NIST[:90].copy(), range(10, 70, 2)
    x[25] = np.nan
    expected = [defined("theo1", x, m) for m in factors]
    np.testing.assert_allclose(deviation("theo1", x, 1.0, factors), expected, 1e-11)


def test_a_drifting_random_walk_loses_no_digits():
    time = np.arange(200_000.0)
    x = np.random.default_rng(0).standard_normal(time.size).cumsum().cumsum() + 0.5 * time**2 + 1e6 * time
    assert deviation("mtotdev", x, 1.0, [1]) == pytest.approx(deviation("oadev", x, 1.0, [1]) / 2**0.5, 1e-7)
    x, m = x.astype(np.longdouble), 10
    terms = [x[:-m] - x[v : v - m] - x[m - v : -v] + x[m:] for v in range(1, 6)]
    theo1 = float(sum(np.mean(each**2) / v for v, each in enumerate(terms, 1)) / 75) ** 0.5
    assert deviation("theo1", x, 1.0, [m]) == pytest.approx(theo1, 1e-7)
    assert deviation("htotdev", x[-900:], 1.0, [4]) == pytest.approx(defined("htotdev", x[-900:], 4), 1e-7)


def test_a_thinned_r_is_near_the_whole_one_and_says_so(monkeypatch):
    monkeypatch.setattr(theo, "MOST_WORK_FOR_RATIO", 0)
    found = curve(record_of(NIST, "phase"), "theo1", (48,))
    assert (found.points[0].corrected / found.points[0].value) ** 2 == pytest.approx(0.60279, rel=0.02)
    assert "thinned to 32 of its 164 ratios" in found.summary


def test_too_short_a_record_has_theo1_but_no_theobr():
    found = curve(record_of(NIST[:15], "phase"), "theo1")
    assert found.points[0].corrected is None
    assert "too few" in found.points[0].note
    assert found.summary == "The bias of Theo1 is not removed."


@pytest.mark.parametrize(("stat", "target"), [("mtotdev", "mdev"), ("ttotdev", "tdev"), ("htotdev", "ohdev")])
@pytest.mark.parametrize("counter", ["phase", "triangle"])
def test_the_corrected_value_is_the_target_on_perfect_phase(stat, target, counter):
    signal = Signal(OSCILLATORS["ocxo"], 6000, seed=3)
    found = curve(signal.read(counter), stat, (1, 2, 8))
    expected = deviation(target, signal.perfect.values, 1.0, [1, 2, 8])
    assert [p.corrected for p in found.points] == pytest.approx(expected, rel=0.03, abs=0)
    assert found.summary.startswith(f"This is bias-corrected {statistic_of(stat).name}")
    assert ("Λ window" in found.summary) == (counter == "triangle")
    assert all((p.measures == stat) == (counter == "phase") for p in found.points)


def test_theobr_is_corrected_for_the_window_and_a_measured_floor():
    signal, jitter_s = Signal(PURE["white fm"], 2000, seed=1), 1e-11
    [perfect] = curve(signal.perfect, "theo1", (12,)).points
    floor = floor_run("lambda", 2000, jitter_s)
    for record, options in ((signal.read("lambda"), {}), (signal.read("lambda", jitter_s), {"floor": floor})):
        [point] = curve(record, "theo1", (12,), **options).points
        assert point.corrected == pytest.approx(perfect.corrected, rel=0.03, abs=0)


@pytest.mark.parametrize(("stat", "span"), [("mtotdev", 35), ("htotdev", 36), ("theo1", 16)])
def test_gaps_leave_the_whole_windows_between_them_and_are_named(stat, span):
    y = np.diff(NIST)
    y[[300, 305]] = np.nan
    found = curve(record_of(y), stat, (12,))
    assert found.points[0].n == (301 - span) + (695 - span)
    assert found.summary.endswith("Only whole windows between the gaps are used.")
