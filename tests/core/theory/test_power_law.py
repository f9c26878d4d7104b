import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.textbook import allan_integral
from tauscope.core.errors import InputError
from tauscope.core.theory import power_law

WINDOWS = {"avar": "pi", "mvar": "lambda", "triangle": "triangle", "pvar": "omega"}


@pytest.mark.parametrize("variance", WINDOWS)
@pytest.mark.parametrize("alpha", power_law.ALPHAS)
def test_each_cell_equals_its_integral(variance, alpha):
    integral = allan_integral(WINDOWS[variance], alpha, gate=2.0, period=2.0, top=1000)
    cell = power_law.variance_from_h(variance, {alpha: 1.0}, 2.0, bandwidth_hz=1000)
    assert cell == pytest.approx(integral, rel=1e-3)


@pytest.mark.parametrize(
    ("alpha", "scale", "printed", "right"),
    [(1, 1, 0.084, 0.08546), (-1, 1, 27 / 20 * math.log(2), 0.93523), (-2, math.tau**2 / 6, 0.824, 0.825)],
)
def test_misprints_in_the_mvar_column(alpha, scale, printed, right):
    integral = allan_integral("lambda", alpha, top=200, fineness=1000)
    for value in (power_law.variance_from_h("mvar", {alpha: 1}, 1), integral):
        assert value / scale == pytest.approx(right, abs=2e-5)
        assert value / scale != pytest.approx(printed, abs=4e-4)


@given(
    st.sampled_from(list(WINDOWS)),
    st.sampled_from(power_law.ALPHAS),
    st.floats(1e-30, 1),
    st.floats(1e-3, 1e5),
)
def test_the_table_runs_both_ways(variance, alpha, b, tau_s):
    h = power_law.h_from_b({alpha - 2: b}, 5e6)
    assert h == {alpha: b / 25e12}
    value = power_law.variance_from_h(variance, h, tau_s, bandwidth_hz=1e6)
    back = power_law.h_from_variance(variance, alpha, value, tau_s, bandwidth_hz=1e6)
    assert power_law.b_from_h({alpha: back}, 5e6)[alpha - 2] / b == pytest.approx(1)


def test_noises_and_drift_add():
    assert power_law.variance_from_h("avar", {0: 8, -1: 1}, 4, drift_per_s=3) == pytest.approx(
        73 + math.log(4)
    )
    assert power_law.drift_from_variance(72, 4) == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("avar", {2: 1}, 1), "bandwidth"),
        (("avar", {3: 1}, 1), "noise type"),
        (("avar", {0: -1}, 1), "zero or more"),
        (("hvar", {0: 1}, 1), "Unknown variance"),
        (("mvar", {0: 1}, math.nan), "more than zero"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        power_law.variance_from_h(*arguments)


def test_the_mvar_of_white_pm_is_that_of_table_1_for_any_bandwidth():
    table_1 = 3 * 1e3 * 0.1 / (4 * math.pi**2 * 10**3)
    sampled = {"bandwidth_hz": 1e3, "tau0_s": 0.1}
    assert power_law.variance_from_h("mvar", {2: 1}, 10, **sampled) == pytest.approx(table_1)
    assert power_law.h_from_variance("mvar", 2, table_1, 10, **sampled) == pytest.approx(1)
    at_nyquist = power_law.variance_from_h("mvar", {2: 1}, 10, bandwidth_hz=1e3, tau0_s=5e-4)
    assert power_law.variance_from_h("mvar", {2: 1}, 10, bandwidth_hz=1e3) == pytest.approx(at_nyquist)
