from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core import AnalysisOptions, InputError, Mask, Record, Window, assess, parse_mask, read_mask
from tauscope.core.analysis.limits import judge
from tauscope.core.analysis.results import Curve, Point

TWO = ((1.0, 1e-11), (100.0, 1.5e-12))


def verdict(mask, sigma, tau0_s=1.0, longest=10_000):
    points = [Point(m, m * tau0_s, 99, sigma(m * tau0_s), measures="oadev") for m in mask.factors(tau0_s)]
    return judge(mask, Curve("oadev", tuple(p for p in points if p.m <= longest)), tau0_s)


@pytest.mark.parametrize(
    "text",
    [
        "1 1e-11\n100 1.5e-12",
        "tau,limit\n1,1e-11\n100,1.5e-12\n",
        "# data sheet\n100 s   1.5E-12  # typical\n\n1000 ms  1E-11",
        "1;1e-11;\r\n100;1,5e-12;\r\n",
        '"1", "1e-11"\n"100", "1.5e-12"',
        "1 s\t1e-11\n100 s\t1,5e-12",
    ],
)
def test_the_usual_ways_to_write_a_mask(text):
    assert parse_mask(text) == Mask(TWO)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_mask_file_in_any_usual_encoding(tmp_path, encoding):
    (tmp_path / "mask").write_text("stat: TDEV\ndurée;limite\n100000 µs;2 ns\n", encoding=encoding)
    assert read_mask(tmp_path / "mask") == Mask(((0.1, 2e-9),), "tdev")


def test_a_saved_mask_of_the_first_release_opens():
    assert read_mask(Path(__file__).parents[2] / "samples" / "mask_v1.txt") == Mask(
        ((1, 1e-11), (100, 1e-12)), "mdev"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1 1e-11\n10", "Line 2"),
        ("1 -1e-11", "more than zero"),
        ("1 1e-11\n1 2e-11", "twice"),
        ("1,1,5e-11", "Line 1"),
        ("1,1e-11\n#REF!,1e-12", "Line 2"),
        ("limit,tau\n1e-11,1", "τ first"),
        ("tau (ms),limit\n100,1e-11", "unit"),
        ("stat: xdev\n1 1", "xdev"),
    ],
)
def test_a_bad_mask_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_mask(text)


@given(st.text() | st.text("0123456789.,;e- \t\nsm#"))
def test_any_text_is_a_refusal_or_a_mask_that_survives_saving(text):
    try:
        mask = parse_mask(text)
    except InputError:
        return
    np.testing.assert_allclose(parse_mask(mask.text()).limits, mask.limits, rtol=1e-11)


def test_pass_fail_and_margin():
    mask = Mask(((1, 1e-11), (100, 1e-12)))
    passed = verdict(mask, lambda tau: 0.8e-11 * tau**-0.6)
    assert (passed.outcome, passed.worst.tau_s, passed.worst.margin) == ("pass", 1, pytest.approx(0.2))
    assert verdict(mask, lambda tau: 2e-12).text == "Fail: margin −100.0 % at τ = 100 s."


def test_a_bump_between_the_masks_points_fails():
    bumpy = verdict(Mask(((1, 1e-11), (256, 1e-11))), lambda tau: 2e-11 if tau == 16 else 1e-12)
    assert (bumpy.outcome, bumpy.worst.tau_s) == ("fail", 16)


def test_a_short_record_is_undecided_unless_it_has_already_failed():
    assert verdict(Mask(TWO), lambda tau: 1e-13, longest=50).outcome == "not enough data"
    assert verdict(Mask(TWO), lambda tau: 1e-10, longest=50).outcome == "fail"


def test_taus_off_the_grid_are_interpolated_and_never_far_extrapolated():
    mask = Mask(((1, 1e-11),))
    assert verdict(mask, lambda tau: 5e-12 / tau, tau0_s=0.7).worst.margin == pytest.approx(0.5)
    assert verdict(mask, lambda tau: 5e-12, tau0_s=1.045).outcome == "pass"
    assert verdict(mask, lambda tau: 5e-12, tau0_s=10).outcome == "not enough data"


def test_lambda_readings_cannot_pass_on_their_bias():
    """White FM with a true ADEV of 1e-11 at 1 s, which the Allan formula shows as 0.71e-11."""
    fine = np.random.default_rng(0).normal(size=20_000 * 16) * 4e-11
    triangle = np.convolve(np.ones(16), np.ones(16)) / 256
    record = Record("fractional", np.convolve(fine, triangle, "valid")[::16], Window("lambda", 1, 1))
    result = assess(record, AnalysisOptions(), Mask(((1, 0.85e-11),)))
    assert result.analysis.curves[0].points[0].value < 0.85e-11
    assert result.verdict.outcome == "fail"
