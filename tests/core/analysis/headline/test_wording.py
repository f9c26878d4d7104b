from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core.analysis.headline import wording
from tauscope.core.analysis.headline.result import Result, Sigma

OCXO = Result(
    frequency_hz=10000000.1963217,
    exact_frequency_hz=Decimal("10000000.1963217"),
    frequency_u_hz=4.2e-4,
    offset=1.963217e-8,
    offset_u=4.2e-11,
    drift_per_day=-2.134e-10,
    drift_u=6.1e-12,
    not_included=("this", "that"),
)


def test_figures_are_rounded_to_their_uncertainty():
    assert dict(wording.result_facts(OCXO)) == {
        "Frequency": "10.000 000 196 3 MHz ± 0.4 mHz",
        "Offset": "+19.63 ppb ± 0.04 ppb",
        "Drift": "(−2.13 ± 0.06)e-10/day",
    }
    assert wording.offset_text(OCXO, uncertainty=False) == "+19.63 ppb"


def test_an_expanded_uncertainty_is_twice_as_large_and_says_so():
    assert wording.frequency_text(OCXO, 2) == "10.000 000 196 3 MHz ± 0.8 mHz"
    assert wording.drift_text(OCXO, 2) == "(−2.13 ± 0.12)e-10/day"
    assert "expanded uncertainty (k = 2)" in wording.uncertainty_statement(OCXO, 2)


@pytest.mark.parametrize(
    ("offset", "offset_u", "text"),
    [
        (-2.34567e-5, 1.5e-8, "−23.457 ppm ± 0.015 ppm"),
        (-1e-14, 4e-12, "+0.000 ppb ± 0.004 ppb"),
        (1.23456e-9, None, "+1.235 ppb"),
        (-3e-16, 1.8e-15, "(−0.3 ± 1.8)e-15"),
        (0.0, None, "0"),
        (None, None, "–"),
    ],
)
def test_offsets_are_in_ppm_or_ppb(offset, offset_u, text):
    assert wording.offset_text(Result(offset=offset, offset_u=offset_u)) == text


def test_an_optical_frequency_keeps_the_digits_that_a_float_lacks():
    result = Result(exact_frequency_hz=Decimal("429228004229873.00043"), frequency_u_hz=3e-4)
    assert wording.frequency_text(result) == "429.228 004 229 873 000 4 THz ± 0.3 mHz"


def test_a_drift_that_may_be_none_is_a_bound_where_its_uncertainty_is_not_shown():
    assert (
        wording.drift_text(Result(drift_per_day=2e-11, drift_u=4e-11), uncertainty=False)
        == "within ±1e-10/day"
    )


def test_sigma_has_the_digits_that_its_interval_allows():
    assert wording.sigma_text(Sigma(1, 2.0345e-11, 2.0e-11, 2.08e-11)) == "2.03e-11"
    assert (
        wording.sigma_text(Sigma(1, 2.0345e-9, 1.5e-9, 3e-9), "s", interval=True)
        == "2.0e-9 s (1.5e-9 to 3.0e-9)"
    )
    assert wording.sigma_text(Sigma(1, 2.0345e-11, 1.5e-11, 3e-11, upper_limit=True)) == "≤ 2.0e-11"


@given(st.floats(-1e300, 1e300), st.none() | st.floats(0, 1e300))
def test_any_figures_can_be_written(value, standard_u):
    figures = {"offset": value, "offset_u": standard_u, "drift_per_day": value, "drift_u": standard_u}
    result = Result(**figures, exact_frequency_hz=Decimal(repr(value)), frequency_u_hz=standard_u)
    assert len(wording.result_facts(result, 2)) == 3
