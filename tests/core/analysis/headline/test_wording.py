from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.result_trials import result
from tauscope.core import Provenance, Record, Window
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


def test_an_expanded_uncertainty_has_two_digits_and_the_value_ends_at_the_same_place():
    found = replace(OCXO, frequency_expanded_hz=8.74e-4, offset_expanded=8.74e-11, drift_expanded=9.97e-12)
    assert dict(wording.result_facts(found, expanded=True)) == {
        "Frequency": "10.000 000 196 32 MHz ± 0.87 mHz",
        "Offset": "+19.632 ppb ± 0.087 ppb",
        "Drift": "(−2.13 ± 0.10)e-10/day",
    }


def test_the_statement_and_the_budget_say_what_the_expanded_uncertainty_holds():
    source = Provenance(counter="sr620", settings={"reference": "internal"})
    values = np.random.default_rng(0).normal(0, 1e-11, 200)
    found = result(Record("fractional", values, Window("pi", 1, 1), provenance=source), 1e-12)
    statement = wording.uncertainty_statement(found, expanded=True)
    for words in (
        "about 95 %",
        "k = 1.65",
        "includes the unit's own instability",
        "reference was not in use",
    ):
        assert words in statement
    assert [row[:2] for row in wording.budget_rows(found)[1:]] == [
        ("The counter's internal time base", "8.7e-6"),
        ("The counter's systematic error", "5.8e-11"),
        ("Combined standard uncertainty", "8.7e-6"),
        ("Expanded uncertainty", "1.4e-5"),
    ]
    left_out = wording.uncertainty_statement(found).split("does not include")[1]
    assert ("internal time base, a systematic error" in left_out, wording.budget_rows(Result())) == (True, [])


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.384e-7, "138 ppb"), (-1.5e-5, "−15 ppm"), (1e-6, "1 ppm"), (2e-14, "2e-14"), (0.0, "0")],
)
def test_a_fraction_alone_has_three_digits_at_most(value, text):
    assert wording.fraction_text(value) == text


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
    found = Result(exact_frequency_hz=Decimal("429228004229873.00043"), frequency_u_hz=3e-4)
    assert wording.frequency_text(found) == "429.228 004 229 873 000 4 THz ± 0.3 mHz"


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
    figures |= dict.fromkeys(("offset_expanded", "drift_expanded", "frequency_expanded_hz"), standard_u)
    found = Result(**figures, exact_frequency_hz=Decimal(repr(value)), frequency_u_hz=standard_u)
    assert len(wording.result_facts(found)) == len(wording.result_facts(found, expanded=True)) == 3
