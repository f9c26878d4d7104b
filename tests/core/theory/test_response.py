"""The window model against published tables, the spectral integral, and Greenhall and Riley's edf."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.textbook import allan_integral
from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS, Window
from tauscope.core.stats.confidence import degrees_of_freedom, interval
from tauscope.core.stats.deviations import deviation, drift_response, response, weight_function
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.theory import covariance
from tauscope.core.theory.covariance import PLAIN, Shape, term_covariance

PI = Window("pi", 1, 1)
PI2, LN2, TAU, F_H = math.pi**2, math.log(2), 0.3, 1e4

# The Allan formula's variance over true AVAR, for white, flicker and random-walk FM at m = 1, 2, 4 and 16.
BIASES = {
    ("lambda", 1.0): [
        (0.5, 0.675, 0.825),
        (0.75, 0.886, 0.947),
        (0.875, 0.964, 0.986),
        (0.969, 0.997, 0.999),
    ],
    ("triangle", 1.0): [
        (1.333, 1.302, 1.15),
        (1.333, 1.12, 1.038),
        (1.333, 1.049, 1.009),
        (1.333, 1.009, 1.001),
    ],
    ("triangle", 0.9): [
        (1.481, 1.385, 1.185),
        (1.481, 1.157, 1.046),
        (1.481, 1.065, 1.012),
        (1.481, 1.013, 1.001),
    ],
    ("pi", 0.5): [(2.0, 1.566, 1.25), (2.0, 1.241, 1.062), (2.0, 1.104, 1.016), (2.0, 1.022, 1.001)],
}
# The Allan formula at m = 1, for α = 2 to −2: AVAR, MVAR, triangle variance and PVAR.
RESPONSES = {
    "pi": [
        3 * F_H / (4 * PI2 * TAU**2),
        (1.038 + 3 * math.log(2 * math.pi * F_H * TAU)) / (4 * PI2 * TAU**2),
        1 / (2 * TAU),
        2 * LN2,
        2 * PI2 * TAU / 3,
    ],
    "lambda": [
        3 / (8 * PI2 * TAU**3),
        0.08546 / TAU**2,
        1 / (4 * TAU),
        (27 * math.log(3) - 32 * LN2) / 8,
        11 * PI2 * TAU / 20,
    ],
    "triangle": [2 / (PI2 * TAU**3), 0.3181 / TAU**2, 2 / (3 * TAU), 1.8043, 23 * PI2 * TAU / 30],
    "omega": [3 / (2 * PI2 * TAU**3), 0.2694 / TAU**2, 3 / (5 * TAU), 1.6910, 26 * PI2 * TAU / 35],
}
ALPHAS = (2, 1, 0, -1, -2)


@pytest.mark.parametrize(("estimator", "gate"), BIASES)
def test_the_table_of_biases(estimator, gate):
    for m, row in zip((1, 2, 4, 16), BIASES[estimator, gate], strict=True):
        found = [
            response("oadev", Window(estimator, gate, 1), m, a) / response("adev", PI, m, a)
            for a in ALPHAS[2:]
        ]
        assert found == pytest.approx(row, abs=6e-4)


@pytest.mark.parametrize("estimator", RESPONSES)
def test_the_table_of_responses(estimator):
    found = [response("adev", Window(estimator, TAU, TAU), 1, alpha, bandwidth_hz=F_H) for alpha in ALPHAS]
    assert found == pytest.approx(RESPONSES[estimator], rel=2e-4)


@pytest.mark.parametrize(("stat", "estimator"), [("oadev", "pi"), ("mdev", "lambda"), ("pdev", "omega")])
@pytest.mark.parametrize("m", [2000, 10**7])
def test_finely_sampled_phase_gives_the_same_table(stat, estimator, m):
    window, bandwidth_hz = Window("pi", TAU / m, TAU / m), F_H if stat == "oadev" else None
    found = [response(stat, window, m, alpha, bandwidth_hz=bandwidth_hz) for alpha in ALPHAS]
    if stat == "oadev":  # The default bandwidth follows τ0, and this one must too be wide of it.
        found[1] = response(stat, window, m, 1) - 3 * math.log(m / (2 * TAU * F_H)) / (4 * PI2 * TAU**2)
    assert found == pytest.approx(RESPONSES[estimator], rel=1e-3)


@pytest.mark.parametrize("m", [1, 2, 3, 10, 255, 256, 1000, 10**6])
def test_lambda_readings(m):
    window = Window("lambda", TAU / m, TAU / m)
    assert [response("mdev", window, m, a) for a in ALPHAS] == pytest.approx(RESPONSES["lambda"], rel=1e-4)
    assert response("oadev", window, m, 0) * 2 * TAU == pytest.approx(1 - 1 / (2 * m))
    samples = 1e5  # In one gate; white PM then has a bandwidth of half their rate.
    wide = response("oadev", Window("pi", TAU / m, TAU / m), m, 2, bandwidth_hz=samples * m / (2 * TAU))
    assert response("oadev", window, m, 2) / wide == pytest.approx(1 / samples)


@given(
    estimator=st.sampled_from(ESTIMATORS),
    gate=st.floats(0.2, 2.5),
    m=st.sampled_from([1, 2, 3, 7, 40]),
    alpha=st.sampled_from([0, -1, -2]),
)
def test_any_window_agrees_with_the_spectral_integral(estimator, gate, m, alpha):
    top = 1500 / m if estimator == "pi" else 40
    expected = allan_integral(estimator, alpha, gate, 1.0, m, top=round(top) + 0.5, fineness=40 + 160 // m)
    tail = 1 / (2 * PI2 * gate**2 * m * top) if (estimator, alpha) == ("pi", 0) else 0
    found = response("oadev", Window(estimator, gate, 1), m, alpha)
    assert found == pytest.approx(expected + tail, rel=0.02 if tail else 2e-3)


@pytest.mark.parametrize("estimator", ["lambda", "triangle", "omega"])
def test_flicker_pm_with_dead_time_agrees_with_the_spectral_integral(estimator):
    for m in (1, 5):
        expected = allan_integral(estimator, 1, 0.8, 1.0, m, top=300)
        assert response("oadev", Window(estimator, 0.8, 1), m, 1) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("stat", ["mdev", "pdev"])
@pytest.mark.parametrize("shape", [PLAIN, Shape("pi", 0.5), Shape("triangle", 0.97), Shape("lambda")])
def test_long_smooth_averages_continue_the_exact_sum(stat, shape):
    for alpha in ALPHAS:
        exact = term_covariance(statistic_of(stat).linear_filter, shape, 2000, alpha, np.zeros(1))[0]
        assert covariance.variance(statistic_of(stat).linear_filter, shape, 2000, alpha) == pytest.approx(
            exact, rel=1e-3, abs=0
        )


@pytest.mark.parametrize("gate", [1e-9, 1e-3, 0.9998, 30.0])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_extreme_windows_stay_sound(estimator, gate):
    window = Window(estimator, gate, 1)
    for m in (1, 100, 10**7):
        assert all(0 < response("ohdev", window, m, alpha) < math.inf for alpha in range(-4, 3))
    assert response("oadev", window, 10**7, -2) == pytest.approx(2 * PI2 * 1e7 / 3, rel=1e-3)


def test_hadamard_variance_of_the_steepest_noises():
    walk, run = 16 * PI2 / 6 * math.log(0.75 * 3 ** (11 / 16)), 11 * PI2**2 / 15
    assert [response("hdev", PI, 5, alpha) for alpha in (-3, -4)] == pytest.approx([walk * 25, run * 125])


def test_where_there_is_no_expected_value():
    assert response("mtie", PI, 1, 0) is None
    assert response("oadev", PI, 1, -3) is None
    assert response("std", PI, 1, -1) is None
    assert response("std", PI, 4, 0) == pytest.approx(1 / 8)
    assert weight_function("mtie", PI, 1) is None
    with pytest.raises(InputError, match="whole number"):
        response("oadev", PI, 0, 0)


@pytest.mark.parametrize("stat", ["adev", "oadev", "mdev", "tdev", "pdev", "ohdev"])
def test_the_response_to_drift_is_what_the_sums_give(stat):
    phase_s = (0.5 * np.arange(200.0)) ** 2 / 2
    expected = deviation(stat, phase_s, 0.5, [1, 2, 9]) ** 2
    assert [drift_response(statistic_of(stat), 0.5, m) for m in (1, 2, 9)] == pytest.approx(expected)
    assert drift_response(statistic_of("mdev"), 0.5, 8) == 4**2 / 2


def test_a_gate_within_100_ppm_counts_as_the_period():
    assert Shape.of(Window("pi", 1.0, 1.00009)).is_plain
    assert not Shape.of(Window("pi", 1.0, 1.0002), digits=3).is_seamless


@pytest.mark.parametrize("stat", ["adev", "oadev", "mdev", "hdev", "ohdev"])
@pytest.mark.parametrize("alpha", ALPHAS)
def test_edf_is_greenhall_and_rileys(stat, alpha):
    greenhall = pytest.importorskip("allantools.ci").edf_greenhall
    linear_filter, points = statistic_of(stat).linear_filter, 100_000
    # They take each phase point as an average over τ0, which is what a Λ reading is made from.
    for m in (1, 2, 4, 16, 100, 1000, 15_000):
        expected = greenhall(
            alpha, linear_filter.order + 1, m, points, linear_filter.overlapped, stat == "mdev"
        )
        found = degrees_of_freedom(
            linear_filter.at(m), Shape("lambda"), m, alpha, linear_filter.terms(m, points)
        )
        assert found == pytest.approx(expected, rel=0.04), m


def test_edf_of_white_fm_at_one_reading_is_the_exact_figure():
    assert degrees_of_freedom(statistic_of("oadev").linear_filter, PLAIN, 1, 0, 999) == pytest.approx(
        2 * 999**2 / (3 * 999 - 1)
    )


@pytest.mark.parametrize("alpha", ALPHAS)
def test_edf_of_pdev_is_near_vernotte_chen_and_rubiolas_fit(alpha):
    a = 27 + alpha / 4 + 5 * alpha**2 / 14 - 3 * alpha**3 / 4
    for m in (8, 64, 512, 2048):
        terms = 8193 - 2 * m
        fitted = 35 / (a * m / terms - 12 * (m / terms) ** 2)
        assert degrees_of_freedom(
            statistic_of("pdev").linear_filter, PLAIN, m, alpha, terms
        ) == pytest.approx(fitted, rel=0.1)


def test_an_interval_is_the_chi_squared_tables():
    assert interval(2.0, 10, 0.95) == pytest.approx(
        (2 * (10 / 20.483) ** 0.5, 2 * (10 / 3.247) ** 0.5), rel=1e-4
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("stat", "m"), [("oadev", 1), ("oadev", 5), ("mdev", 4), ("ohdev", 3), ("pdev", 6)])
def test_a_weight_functions_energy_is_the_response_to_white_fm(estimator, stat, m):
    window = Window(estimator, 0.07, 0.1)
    weights = weight_function(stat, window, m)
    assert np.trapezoid(weights.actual**2, weights.time_s) / 2 == pytest.approx(
        response(stat, window, m, 0), rel=2e-3
    )
    assert np.trapezoid(weights.ideal_average, weights.time_s) == pytest.approx(1, rel=5e-3)


def test_lambda_readings_average_to_a_triangle_then_a_trapezium_then_a_rectangle():
    window = Window("lambda", 1, 1)
    for m, corners, heights in [
        (1, [-0.5, 0.5, 1.5], [0, 1, 0]),
        (4, [-0.5, 0.5, 3.5, 4.5], [0, 0.25, 0.25, 0]),
    ]:
        weights = weight_function("oadev", window, m)
        assert weights.actual_average == pytest.approx(np.interp(weights.time_s, corners, heights), abs=1e-9)
    many = weight_function("oadev", window, 10**6)
    assert many.smoothed
    assert np.trapezoid(abs(many.actual - many.ideal), many.time_s) < 0.01


def test_the_staircase_on_lambda_readings_is_w_m():
    weights = weight_function("mdev", Window("lambda", 0.5, 0.5), 4)
    w_m = np.interp(weights.time_s, [0, 2, 4, 6], [0, -1, 1, 0]) / (2 * 2**0.5)
    assert weights.actual == pytest.approx(w_m, abs=1e-9)
    assert weights.ideal == pytest.approx(w_m, abs=1e-9)
