import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core.errors import InputError
from tauscope.core.resolution.calculator import Conditions, InputSignal, counter_resolution, gate_needed
from tauscope.core.resolution.datasheets import ARMINGS, CustomCounter


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def test_the_papers_comparison_table():
    sr620, hp = (counter_resolution(name, Conditions(100e3, 1)) for name in ("sr620", "53132A"))
    shown = [f"{value:.1e}" for r in (sr620, hp) for value in (r.single_shot_s, r.sigma_y)]
    assert shown == ["2.5e-11", "2.5e-11", "9.0e-10", "5.8e-12"]
    assert (sr620.estimator, hp.estimator, hp.window) == ("pi", "lambda", "triangle")
    assert hp.time_interval_s == close(300e-12)
    assert hp.shares["jitter"] == close(3 / 5.846, 1e-3)
    assert hp.sigma_hz == close(5.846e-7, 1e-3)


def test_the_sr620s_formula_with_every_term():
    result = counter_resolution("sr620", Conditions(5e6, 0.1, 20, reference_stability=2e-10, trigger=40e-12))
    assert result.sigma_hz == close(
        5e6 / 0.1 * math.sqrt((25e-12**2 + (2e-10 * 0.1) ** 2 + 2 * 40e-12**2) / 20)
    )
    assert result.shares["trigger"] == close(3200 / (625 + 400 + 3200))


@pytest.mark.parametrize(
    ("name", "t_res", "t_jitter"), [("53132a", 225e-12, 3e-12), ("53131a", 500e-12, 50e-12)]
)
@pytest.mark.parametrize(("hertz", "samples"), [(100, 50), (199e3, 99_500), (200e3, 1e5), (1e8, 1e5)])
def test_the_5313x_formula_on_each_side_of_the_knee(name, t_res, t_jitter, hertz, samples):
    result = counter_resolution(name, Conditions(hertz, 0.5, trigger=1e-10))
    assert result.samples == close(samples)
    assert result.sigma_y == close(
        4 * math.sqrt(t_res**2 + 2e-20) / (0.5 * math.sqrt(samples)) + t_jitter / 0.5
    )
    assert ("below" in result.regime) == (hertz < 200e3)


@pytest.mark.parametrize(
    ("conditions", "gate_s", "why"),
    [
        (Conditions(99, 1), 1, "Below 100 Hz"),
        (Conditions(1e7, 2, arming="external"), 2, "external"),
        (Conditions(1e7, 1, arming="auto"), 4e-7, "auto"),
        (Conditions(1e3, 1, arming="auto"), 1e-3, "auto"),
        (Conditions(0.1, 1), 10, "Below 100 Hz"),
    ],
)
def test_when_the_53132a_does_not_average(conditions, gate_s, why):
    result = counter_resolution("53132a", conditions)
    assert (result.estimator, result.samples) == ("pi", 1)
    assert result.sigma_y == close(200e-12 / gate_s)
    assert why in result.reason


def test_the_generic_formulas():
    conditions = Conditions(1e6, 0.1, trigger=30e-12)
    root = math.sqrt(2 * 30e-12**2 + 2 * 40e-12**2)
    assert counter_resolution(CustomCounter("a", "pi", 40e-12).sheet, conditions).sigma_y == close(root / 0.1)
    averaging = CustomCounter("b", "lambda", 40e-12, sample_rate_hz=1e5).sheet
    assert counter_resolution(averaging, conditions).sigma_y == close(root / (0.1 * 100))


def test_trigger_error_from_the_signal():
    sine = Conditions(1e6, 1, trigger=InputSignal(amplitude_v=0.5, noise_v=1.2e-3))
    slew = 2 * math.pi * 1e6 * 0.5 * math.sqrt(2)
    assert counter_resolution("53132a", sine).trigger_error_s == close(1.25e-3 / slew)
    edge = counter_resolution("sr620", replace(sine, trigger=InputSignal(noise_v=1e-3, slew_v_per_s=1e8)))
    assert edge.trigger_error_s == close(1e-11)
    assert "input noise is not known" in edge.notes[0]


def test_a_gate_out_of_range_is_pointed_out():
    assert "1 ms to 1000 s" in counter_resolution("53132a", Conditions(1e7, 1e-4)).notes[0]


def test_the_lost_digit_is_pointed_out_only_where_it_applies():
    cases = (("53132a", 1e7), ("53132a", 1.1e7), ("53131a", 1e7))
    assert [len(counter_resolution(name, Conditions(hertz, 1)).notes) for name, hertz in cases] == [1, 0, 0]


NAMES = st.sampled_from(["sr620", "53132a", "53131a"])
ANY = st.floats(1e-18, 1e18)


@given(NAMES, ANY, ANY, st.sampled_from(ARMINGS), st.floats(0, 1e18), st.floats(0, 1e18))
def test_whatever_is_accepted_gives_finite_shares_that_add_up(
    name, hertz, gate_s, arming, reference, trigger_s
):
    result = counter_resolution(name, Conditions(hertz, gate_s, 1, arming, reference, trigger_s))
    assert 0 < result.sigma_y < math.inf
    assert sum(result.shares.values()) == close(1)


@given(NAMES, st.floats(1e3, 1e8), st.floats(2e-3, 400))
def test_the_gate_needed_inverts_the_formula(name, hertz, gate_s):
    conditions = Conditions(hertz, gate_s, 3, trigger=1e-10, reference_stability=1e-13)
    wanted = counter_resolution(name, conditions).sigma_y
    assert gate_needed(name, replace(conditions, gate_s=1), wanted) == close(gate_s, 1e-6)


def test_the_gate_needed_at_the_limits():
    conditions = Conditions(1e7, 1)
    assert gate_needed("53132a", conditions, 1e-3) == 1e-3
    with pytest.raises(InputError, match="500 s"):
        gate_needed("sr620", conditions, 1e-15)
    with pytest.raises(InputError, match="reference"):
        gate_needed("sr620", replace(conditions, reference_stability=1e-11), 1e-11)


@pytest.mark.parametrize(
    "changes",
    [
        {"gate_s": 0},
        {"frequency_hz": math.nan},
        {"averaged": 0},
        {"averaged": 1.5},
        {"trigger": -1},
        {"arming": ""},
    ],
)
def test_refusals(changes):
    with pytest.raises(InputError):
        replace(Conditions(1e7, 1), **changes)


def test_a_clean_sine_has_a_trigger_error_on_a_counter_whose_input_noise_is_unknown():
    result = counter_resolution("sr620", Conditions(1e5, 1, trigger=InputSignal(amplitude_v=1)))
    assert result.trigger_error_s == close(350e-6 / (2 * 3.141592653589793 * 1e5 * 2**0.5))
    assert "350 µV is assumed" in result.notes[0]


@pytest.mark.parametrize(
    ("counter", "mode", "hz", "gate_s", "sigma_y", "window"),
    [
        ("53230a", None, 1e7, 1, 2.8e-11, "pi"),
        ("53230a", "rec", 1e7, 1, 2.8e-11, "pi"),
        ("53230a", "auto", 1e7, 1, 4.67e-12, "triangle"),
        ("53230a", "cont", 1e7, 0.1, 7.0e-11, "triangle"),
        ("53230a", "cont", 64, 1, 1.4e-11, "triangle"),  # The enhancement is √(64/16).
        ("53230a", "auto", 1e7, 0.005, 5.6e-9, "pi"),
        ("53220a", "rec", 1e7, 1, 1.4e-10, "pi"),
        ("cnt91", None, 1e7, 1, 6.5e-11, "pi"),
        ("cnt90", "regression", 1e7, 1, 1e-10 * (6 / 800) ** 0.5, "omega"),
        ("cnt90", "regression", 1e7, 0.1, 1e-9 * (6 / 1000) ** 0.5, "omega"),
        ("cnt90", "regression", 100, 1, 1e-10 * (6 / 48) ** 0.5, "omega"),
        ("cnt90", "regression", 10, 1, 1e-10, "pi"),
    ],
)
def test_each_mode_has_its_own_formula(counter, mode, hz, gate_s, sigma_y, window):
    result = counter_resolution(counter, Conditions(hz, gate_s, mode=mode))
    assert (result.sigma_y, result.window) == (pytest.approx(sigma_y, rel=1e-3, abs=0), window)


def test_a_mode_that_the_counter_lacks_is_refused():
    for counter, remedy in (("53220a", "use one of rec, auto"), ("sr620", "it has none")):
        with pytest.raises(InputError, match=remedy):
            counter_resolution(counter, Conditions(1e7, 1, mode="rcon"))
