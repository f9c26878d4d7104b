from dataclasses import replace

import numpy as np
import pytest

from support import unsteady
from support.plain_sums import record_of
from support.realistic import OSCILLATORS, PURE, Signal
from tauscope.core import AnalysisOptions, Analyzer, analyze
from tauscope.core.stats.sums import base, compiled
from tauscope.core.stats.sums.batches import BatchSums
from tauscope.core.stats.sums.series import Series


def is_widened(point):
    return point.steady_edf is not None


def textbook_batches(values, is_phase, order, jumps):
    """Sum 500 readings in batches of 32, a term at a time."""
    x = values if is_phase else np.concatenate([[0], np.nan_to_num(values).cumsum()])
    sums = np.zeros((2, 4, 28))
    for octave, m in enumerate((1, 2, 4, 8)):
        for at in range(0, x.size - (order + 1) * m, max(1, m // 2)):
            stop = at + (order + 1) * m
            is_cut = any(at < each <= stop for each in jumps) if is_phase else np.isnan(values[at:stop]).any()
            term = np.diff(x[at : stop + 1 : m], order + 1)[0]
            if not (is_cut or np.isnan(term)):
                sums[:, octave, at // 32] += term**2, 1
    return sums


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("is_phase", "jumps"), [(True, (70, 301)), (False, ())])
@pytest.mark.parametrize("compiled_from", [0, 10**6])
def test_the_batches_hold_their_terms_as_a_run_grows(order, is_phase, jumps, compiled_from, monkeypatch):
    monkeypatch.setattr(base, "COMPILED_FROM", compiled_from)
    monkeypatch.setattr(compiled, "_BATCH_WORK", 11)
    values = np.random.default_rng(0).standard_normal(500)
    values[[150, 200, 201, 420]] = np.nan
    series = Series(is_phase, jumps=jumps)
    sums = BatchSums(series, order)
    for size in (3, 60, 100, 400, 401, 500):
        series.extend(values[:size])
        found = sums.totals_and_counts()
    np.testing.assert_allclose(found, textbook_batches(values, is_phase, order, jumps), rtol=1e-10)


@pytest.mark.parametrize(("noise", "least"), [(unsteady.popcorn, 0.8), (unsteady.jumps, 0.6)])
def test_intervals_cover_popcorn_noise_and_jumps(noise, least):
    assert unsteady.cover(noise, range(60)).min() >= least


@pytest.mark.parametrize("stat", ["oadev", "ohdev", "totdev", "mtotdev"])
def test_one_jump_leaves_about_two_degrees_and_a_note(stat):
    values = 1e-11 * (np.random.default_rng(0).standard_normal(1000) + 100 * (np.arange(1000) > 480))
    point = analyze(record_of(values, estimator="omega"), AnalysisOptions((stat,), (4,))).curves[0].points[0]
    assert (1 <= point.edf < 3, point.approximate, is_widened(point)) == (True, True, True)
    assert "not steady" in point.note
    assert point.best.high > 1.5 * point.best.value


@pytest.mark.parametrize("name", [*PURE, "gpsdo", "disturbed", "ageing"])
def test_gaussian_noise_keeps_its_intervals(name):
    signal = Signal((PURE | OSCILLATORS)[name], 1000)
    curves = analyze(signal.perfect, AnalysisOptions(("oadev", "ohdev"))).curves
    assert not any(is_widened(point) for curve in curves for point in curve.points)


def test_a_point_is_the_same_live_and_whatever_other_taus_are_asked_for():
    whole = record_of(unsteady.popcorn(0), lineage=object())
    analyzer = Analyzer()
    for size in (500, 1990, 2000):
        live = analyzer.update(replace(whole, values=whole.values[:size]), AnalysisOptions(taus=(8,)))
    expected = analyze(whole).curves[0].points[3]
    assert (expected.corrected_low, expected.corrected_high) == (expected.low, expected.high)
    assert (is_widened(expected), live.curves[0].points[0].edf) == (True, pytest.approx(expected.edf))
