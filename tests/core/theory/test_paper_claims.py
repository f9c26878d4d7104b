"""The paper's claims on seeded noise that is made here, sample by sample, and put through the estimators."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

from support.textbook import allan, avar, mvar
from tauscope.core import STATS
from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.record import ESTIMATORS
from tauscope.core.theory.power_law import ALPHAS, variance_from_h
from tauscope.core.theory.reading_windows import (
    estimate_from_crossings,
    estimate_from_phase,
    jitter_deviation,
    plain_mean,
    staircase_mean,
)
from tauscope.drivers.simulation.simulated_counter import Simulation, simulate


def phase(alpha, count, seed=0):
    """Phase at τ₀ = 1 with S_y = f^α, as fractionally integrated white noise."""
    order, k = (2 - alpha) / 2, np.arange(1, count)
    kernel = np.cumprod(np.concatenate([[1], (order + k - 1) / k]))
    white = np.random.default_rng(seed).standard_normal(count) / np.sqrt(2 * (2 * np.pi) ** alpha)
    return fftconvolve(white, kernel)[:count]


@pytest.mark.parametrize(
    ("estimator", "power"), [("pi", -2), ("lambda", -3), ("triangle", -3), ("omega", -3)]
)
def test_under_white_pm_the_variance_falls_as_tau_squared_for_pi_and_cubed_for_lambda(estimator, power):
    hertz, jitter_s, gates = 1e3, 1e-9, np.array([16, 32, 64, 128])
    times = np.arange(500_000) / hertz + jitter_s * np.random.default_rng(2).standard_normal(500_000)
    variances = np.array([np.var(estimate_from_crossings(estimator, times, n) / hertz) for n in gates])
    assert np.polyfit(np.log(gates), np.log(variances), 1)[0] == pytest.approx(power, abs=0.04)
    formula = [jitter_deviation(estimator, jitter_s, n / hertz, n) ** 2 for n in gates]
    assert variances / formula == pytest.approx(1, abs=0.07)


def test_the_jitter_formulas_are_the_papers():
    assert jitter_deviation("pi", 3.0, 2.0, 100) ** 2 == pytest.approx(2 * 3**2 / 2**2)
    assert jitter_deviation("lambda", 3.0, 2.0, 100) ** 2 == pytest.approx(2 * 3**2 / 2**2 / 100)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_allan_formula_gives_avar_on_pi_readings_and_mvar_on_lambda_readings(alpha):
    x, n = phase(alpha, 4000), 20
    assert allan(estimate_from_phase("pi", x, 1, n)) == pytest.approx(avar(x[::n], n, 1), rel=1e-7)
    assert allan(estimate_from_phase("lambda", x, 1, n)) == pytest.approx(mvar(x, 1, n, stride=n), rel=1e-7)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("m", [1, 2, 3, 4, 7, 16])
def test_the_staircase_gives_mvar_at_every_m(alpha, m):
    x, n = phase(alpha, 4000), 10
    combined = staircase_mean(estimate_from_phase("lambda", x, 1, n), m)
    assert allan(combined) == pytest.approx(mvar(x, 1, n * m, stride=n * m), rel=1e-7)


def test_plain_means_of_lambda_readings_go_from_mvar_through_neither_to_avar():
    x, n = phase(0, 1 << 19), 16
    readings = {estimator: estimate_from_phase(estimator, x, 1, n) for estimator in ("pi", "lambda")}
    for m in (1, 2, 4, 16):
        ratio = allan(plain_mean(readings["lambda"], m)) / allan(plain_mean(readings["pi"], m))
        assert ratio == pytest.approx(1 - 1 / (2 * m), abs=0.025)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_table_1_holds_for_all_five_noises(alpha):
    x, m = phase(alpha, 1 << 19), 32
    # This flicker PM goes as 1/sin(πf), not 1/(πf), which adds as much as moving f_H from 1/2 to 2/π.
    bandwidth_hz = 2 / np.pi if alpha == 1 else 0.5
    assert avar(x, 1, m) / variance_from_h("avar", {alpha: 1}, m, bandwidth_hz=bandwidth_hz) == pytest.approx(
        1, abs=0.03
    )
    assert mvar(x, 1, m) / variance_from_h("mvar", {alpha: 1}, m) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_drift_gives_half_d_squared_tau_squared_through_any_window(estimator):
    drift, tau0_s, n = 0.3, 0.25, 12
    x = drift * (tau0_s * np.arange(200)) ** 2 / 2
    expected = variance_from_h("avar", {}, n * tau0_s, drift_per_s=drift)
    assert allan(estimate_from_phase(estimator, x, tau0_s, n)) == pytest.approx(expected)
    assert mvar(x, tau0_s, n) == pytest.approx(variance_from_h("mvar", {}, n * tau0_s, drift_per_s=drift))


def measures(record, stats):
    curves = analyze(record, AnalysisOptions(stats)).curves
    return [{point.measures for point in curve.points} for curve in curves]


def test_totdev_is_true_only_on_pi_readings():
    pi, lam = (simulate(Simulation(estimator, h={0: 1}), 200) for estimator in ("pi", "lambda"))
    assert measures(pi, ("totdev",)) == [{"totdev"}]
    assert "totdev" not in measures(lam, ("totdev",))[0]


def test_phase_data_is_valid_for_every_statistic():
    assert measures(simulate(Simulation(phase=True, h={0: 1}), 200), STATS) == [{stat} for stat in STATS]
