"""Noise types, corrections, intervals and fits on simulated readings whose noise is known."""

import numpy as np
import pytest

from support.plain_sums import record_of
from support.trials import FM, WINDOWS, correction_errors, coverage, simulated
from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.noise_fit import fit_noise
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.errors import InputError
from tauscope.core.record import Window
from tauscope.core.stats.noise_type import expected_r1
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.power_law import variance_from_h
from tauscope.drivers.simulation.simulated_counter import Simulation, simulate


def alphas(record, stat="oadev", taus=(1, 2, 3, 8, 32)):
    return {point.alpha for point in analyze(record, AnalysisOptions((stat,), taus)).curves[0].points}


def test_neighbouring_lambda_readings_are_correlated():
    assert [expected_r1(Shape("lambda"), 1, alpha, 0) for alpha in (2, 0)] == pytest.approx([-0.5, 0.25])


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("alpha", [2, 1, *FM])
def test_each_noise_is_identified_through_each_window(window, alpha):
    # Where readings share no edges, PM noise can't be told from white FM.
    seen = alpha if window in ("pi", "lambda") else min(alpha, 0)
    found = alphas(simulated(window, alpha, 30_000))
    assert found == {seen} or (alpha == 1 and found <= {0, 1} and not seen)


@pytest.mark.parametrize(("sums", "alpha"), [(0, 2), (1, 0), (2, -2), (3, -4)])
def test_noise_made_by_running_sums_is_identified(sums, alpha):
    x = np.random.default_rng(2).standard_normal(5000)
    for _ in range(sums):
        x = np.cumsum(x)
    # At m = 1 a random run that steps once a reading has the r1 of continuous flicker-walk FM.
    assert alphas(record_of(x, "phase"), "ohdev", (2, 3, 8, 32)) == {alpha}
    assert alphas(record_of(x, "phase"), "oadev") == {max(alpha, -2)}


def test_drift_and_gaps_do_not_hide_the_noise():
    values = simulated("lambda", 0, 30_000, drift_per_s=1e-12, offset=1e-5).values.copy()
    values[::97] = np.nan
    assert alphas(record_of(values, estimator="lambda")) == {0}


def test_slow_wander_does_not_make_pm_noise_look_like_white_fm():
    pm = simulated("lambda", 2, 20_000).values
    wander = pm.std() * np.sin(np.arange(pm.size) / 500)  # It brings the readings' r1 to white FM's.
    assert alphas(record_of(pm + 1.4 * wander, estimator="lambda"), taus=(1,)) == {2}


def test_the_type_follows_a_mix_of_noises():
    record = simulate(Simulation(phase=True, jitter_s=4e-11, h={0: 1e-21, -2: 1e-28}), 300_000)
    assert [alphas(record, taus=(m,)) for m in (1, 200, 6000)] == [{2}, {0}, {-2}]


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("alpha", FM)
def test_corrected_values_come_within_3_percent_of_true_adev(window, alpha):
    assert np.abs(correction_errors(window, alpha, 100_000)).max() < 0.03


@pytest.mark.parametrize(("window", "alpha"), [("pi", 0), ("triangle, gate 0.9 T", -1), ("omega", -2)])
def test_68_percent_intervals_cover_the_truth_in_60_to_76_percent_of_trials(window, alpha):
    """The `coverage` benchmark holds every window and noise to the same bounds."""
    shares = coverage(window, alpha, 200, ("oadev", "mdev", "hdev"), (1, 4, 16, 64), count=512)
    for stat in ("oadev", "mdev", "hdev"):
        assert 0.60 <= np.mean([share for (name, _), share in shares.items() if name == stat]) <= 0.76


@pytest.mark.parametrize(("window", "alpha"), [("pi", 1), ("lambda", 2)])
def test_intervals_cover_the_truth_for_pm_noise(window, alpha):
    shares = coverage(window, alpha, 150, ("oadev", "mdev", "pdev"), (1, 4, 16, 64), count=512)
    assert 0.60 <= np.mean(list(shares.values())) <= 0.76


@pytest.mark.parametrize("alpha", [2, 0])
def test_totdevs_interval_covers_where_the_customary_one_is_too_narrow(alpha):
    shares = coverage("pi", alpha, 300, ("totdev",), (1, 2, 32, 128), count=512)
    assert all(0.58 <= share <= 0.78 for share in shares.values()), shares


@pytest.mark.parametrize("window", WINDOWS)
def test_the_fit_finds_the_noise_and_drift_through_each_window(window):
    (estimator, gate_s), h, drift_per_s = WINDOWS[window], {0: 1e-22, -1: 2e-24}, -4e-15
    record = simulate(Simulation(estimator, gate_s, 1 - gate_s, h=h, drift_per_s=drift_per_s), 100_000)
    fit = fit_noise(analyze(record, AnalysisOptions(("oadev", "mdev"))))
    assert fit.h[0] == pytest.approx(h[0], rel=0.03, abs=0)
    assert fit.h[-1] == pytest.approx(h[-1], rel=0.2, abs=0)
    assert fit.drift_per_s == pytest.approx(drift_per_s, rel=0.1, abs=0)
    assert fit.h[2] == fit.h[1] == 0
    assert fit.misfit < 2
    assert "white FM h₀" in fit.text
    truth = variance_from_h("avar", h, 4.0, drift_per_s=drift_per_s) ** 0.5
    assert fit.deviation("oadev", Window("pi", 1, 1), 4) == pytest.approx(truth, rel=0.02, abs=0)
    assert fit.deviation("mtie", record.window, 4) is None


def test_the_fit_finds_the_jitter_of_phase_data():
    record = simulate(Simulation(gate_s=0.1, phase=True, jitter_s=2e-11, h={-2: 1e-24}), 50_000)
    fit = fit_noise(analyze(record, AnalysisOptions(("mdev",))))
    assert (fit.h[2] * fit.bandwidth_hz) ** 0.5 / (2 * np.pi) == pytest.approx(2e-11, rel=0.02, abs=0)
    assert fit.h[-2] == pytest.approx(1e-24, rel=0.25, abs=0)
    assert fit.h[0] == 0


@pytest.mark.parametrize(("count", "stat"), [(20, "oadev"), (1000, "mtie")])
def test_a_fit_without_enough_of_a_curve_is_refused(count, stat):
    with pytest.raises(InputError, match="4 or more τ"):
        fit_noise(analyze(simulated("pi", 0, count), AnalysisOptions((stat,))))
