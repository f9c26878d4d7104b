import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS
from tauscope.core.theory import reading_windows as e

TAU = 0.4
STEP = TAU / 4000
T = np.arange(-TAU + STEP / 2, 4 * TAU, STEP)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_window_integrates_to_one(estimator):
    assert e.window_weight(estimator, T, TAU).sum() * STEP == pytest.approx(1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("f", [0, 1e-3, 0.7, 3.1, 11.0])
def test_the_gain_is_the_weights_fourier_transform(estimator, f):
    middle = TAU if estimator == "lambda" else TAU / 2
    transform = np.sum(e.window_weight(estimator, T, TAU) * np.cos(2 * np.pi * f * (T - middle))) * STEP
    assert e.window_gain(estimator, f, TAU) == pytest.approx(transform, abs=1e-6)


def test_w_allan_is_as_printed_and_has_energy_one_over_tau():
    printed = np.select([T < 0, T < TAU, T < 2 * TAU], [0, -1, 1]) / (np.sqrt(2) * TAU)
    assert e.w_allan(T, TAU) == pytest.approx(printed)
    assert np.sum(printed**2) * STEP == pytest.approx(1 / TAU)


def test_misprint_w_lambda_needs_another_tau():
    printed = np.select([T < 0, T < TAU, T < 2 * TAU], [0, T / TAU, 2 - T / TAU])
    assert printed.sum() * STEP == pytest.approx(TAU)
    assert e.w_lambda(T, TAU) == pytest.approx(printed / TAU)


def test_misprint_w_modified_needs_3_tau_and_has_half_the_energy():
    def weight(three):
        pieces = [0, -T, 2 * T - three, -(T - three)]
        return np.select([T < 0, T < TAU, T < 2 * TAU, T < 3 * TAU], pieces) / (np.sqrt(2) * TAU**2)

    assert e.w_modified(T, TAU) == pytest.approx(weight(3 * TAU))
    assert np.sum(weight(3 * TAU) ** 2) * STEP == pytest.approx(1 / (2 * TAU))
    assert np.sum(weight(3) ** 2) * STEP > 10 / TAU


@pytest.mark.parametrize("terms", [3, 5, 7])
def test_misprint_a_staircase_of_m_terms_gives_half_of_m_plus_one(terms):
    steps = [min(k + 1, terms - k) for k in range(terms)]
    weight = sum(step * e.w_lambda(T - k * TAU / 4, TAU / 4) for k, step in enumerate(steps)) / sum(steps)
    assert weight == pytest.approx(e.w_lambda(T, (terms + 1) / 2 * TAU / 4))
    assert weight != pytest.approx(e.w_lambda(T, terms * TAU / 4))


def test_misprint_the_allan_pass_band_peaks_at_0_37_over_tau():
    f = np.linspace(0.2, 0.6, 81) / TAU
    response = np.abs(np.exp(2j * np.pi * np.outer(f, T[::20])) @ e.w_allan(T[::20], TAU))
    assert f[response.argmax()] * TAU == pytest.approx(0.37, abs=0.005)


def test_the_plain_mean_of_lambda_readings_is_a_trapezium_that_tends_to_a_rectangle():
    def distance(m):
        base = TAU / m
        weight = np.mean([e.w_lambda(T - (k - 0.5) * base, base) for k in range(m)], axis=0)
        assert weight[(base / 2 < T) & (TAU - base / 2 > T)] == pytest.approx(1 / TAU)
        return np.abs(weight - e.w_pi(T, TAU)).sum() * STEP

    assert [distance(m) for m in (2, 10, 100)] == pytest.approx([1 / 4, 1 / 20, 1 / 200], rel=0.01)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_estimator_is_frequency_seen_through_its_weight(estimator):
    n, f = 400, 1.3
    times = (np.arange(3 * n) + 0.5 * (estimator != "pi")) * TAU / n
    reading = e.estimate_from_phase(estimator, np.sin(2 * np.pi * f * times), TAU / n, n)[0]
    frequency = 2 * np.pi * f * np.cos(2 * np.pi * f * T)
    assert reading == pytest.approx(np.sum(frequency * e.window_weight(estimator, T, TAU)) * STEP, rel=1e-4)


def test_readings_from_crossings_are_the_papers_sums():
    t = np.cumsum(1e-3 + 1e-5 * np.random.default_rng(1).standard_normal(100))
    cycles, d = 12, 3
    n = cycles // d

    def first(estimator):
        return e.estimate_from_crossings(estimator, t[::d], n, cycles_per_sample=d)[0]

    assert first("pi") == pytest.approx(cycles / (t[cycles] - t[0]), rel=1e-12)
    overlapped = [cycles / (t[cycles + i * d] - t[i * d]) for i in range(n)]
    assert first("lambda") == pytest.approx(np.mean(overlapped), rel=1e-12)
    assert first("omega") == pytest.approx(1 / np.polyfit(range(0, cycles, d), t[:cycles:d], 1)[0], rel=1e-12)


@given(st.sampled_from(ESTIMATORS), st.integers(1, 9), st.integers(1, 30), st.floats(1e-3, 1e9))
def test_a_steady_signal_reads_true_through_any_gate_and_dead_time(estimator, half, period, hertz):
    readings = e.estimate_from_crossings(estimator, np.arange(100) / hertz, 2 * half, period)
    assert readings.size
    assert readings == pytest.approx(hertz, rel=1e-12)


@given(st.integers(1, 9), st.integers(1, 6), st.integers(0, 99))
def test_combined_readings_are_readings_of_a_longer_gate(m, n, seed):
    x = np.random.default_rng(seed).standard_normal(300).cumsum()
    for estimator, combine in (("pi", e.plain_mean), ("lambda", e.staircase_mean)):
        combined = combine(e.estimate_from_phase(estimator, x, 1.0, n), m)
        assert combined == pytest.approx(e.estimate_from_phase(estimator, x, 1.0, n * m), abs=1e-12)


def test_a_gap_spoils_only_the_readings_that_use_it():
    x = np.arange(17.0)
    x[6] = np.nan
    assert np.isnan(e.estimate_from_phase("lambda", x, 1, 4)).tolist() == [True, True, False]
    assert e.estimate_from_phase("pi", x, 1, 4).tolist() == [1, 1, 1, 1]
    assert e.estimate_from_phase("lambda", x[:3], 1, 4).size == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: e.estimate_from_phase("delta", [0, 1], 1, 1), "Unknown estimator"),
        (lambda: e.estimate_from_phase("triangle", range(9), 1, 3), "even"),
        (lambda: e.estimate_from_phase("omega", range(9), 1, 1), "at least 2"),
        (lambda: e.estimate_from_phase("pi", range(9), 0, 1), "more than zero"),
        (lambda: e.estimate_from_crossings("pi", [0, 2, 1], 1), "must increase"),
        (lambda: e.plain_mean([[1, 2]], 1), "one column"),
        (lambda: e.staircase_mean([1, 2], 1.5), "whole number"),
        (lambda: e.w_pi([0], -1), "positive"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()
