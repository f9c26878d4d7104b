from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core import InputError, Mask, parse_mask, read_mask

SAMPLES = Path(__file__).parents[2] / "samples"
TWO = ((1.0, 1e-11), (100.0, 1.5e-12))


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
    assert read_mask(SAMPLES / "mask_v1.txt") == Mask(((1, 1e-11), (100, 1e-12)), "mdev")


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
        ("1;1e-11;2e-11", "Line 1"),
        ("stat: tdev\n1;2;ns", "Line 2"),
        ("offset: none\n1 1e-11", "not a fraction"),
        ("offset: 1 Hz", "not a fraction"),
        ("offset: 1e-9\noffset: 2e-9", "twice"),
        ("drift: 1e-8/year", "in a day"),
        ("guard band: 5 %\n1 1e-11", "confidence level"),
        ("guard band: wide\n1 1e-11", "yes, no or a level"),
        ("drift span: 1 h\n1 1e-11", "needs a limit on the drift"),
        ("guard band: yes", "empty"),
        ("version: 4\n1 1e-11", "update Tauscope"),
        ("tau,limit,remark\n1,1,5e-11,typical", "Line 2"),
        ("1;2,5e-11\n1.000;1e-12", "1000 or 1,000"),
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


def test_a_saved_mask_of_version_2_opens_and_is_written_the_same():
    path = SAMPLES / "mask_v2.txt"
    mask = Mask(((1, 1e-11), (100, 1e-12)), offset_limit=2e-8, drift_limit=5e-10, guard_band=True)
    assert (read_mask(path), mask.text()) == (mask, path.read_text(encoding="utf-8"))


def test_a_mask_that_needs_nothing_new_is_written_as_version_1():
    assert Mask(((1, 1e-11),)).text() == "stat: oadev\n1\t1e-11\n"


@pytest.mark.parametrize(
    "text",
    [
        "offset: 20 ppb\ndrift: 0.5 ppb per day",
        "Offset limit = ±0.02ppm # data sheet\nDrift=5e-10\nguard band: no",
        "offset;2e-8;\ndrift;5e-10/d;",
    ],
)
def test_limits_on_offset_and_drift_need_none_on_sigma(text):
    mask = parse_mask(text)
    assert mask == Mask(offset_limit=2e-8, drift_limit=5e-10)
    assert (mask.factors(1), mask.limit_at(1)) == ([], float("inf"))


@pytest.mark.parametrize(
    "text",
    [
        "1;1e-11;typical, at 25 °C\n100;1,5e-12;",
        '1,1e-11,"after 1 h, still air"\n100,1.5e-12,sheet 2',
        '1,1e-11,"two\r\n3 lines"\r\n100,1.5e-12,"25 °C, 12 V"\r\n',
        "1 s   1e-11   data sheet\n100 s   1.5e-12   data sheet",
        "tau\tlimit\tremarks\n1\t1e-11\t2024 edition\n100\t0.0015 ppb\tours",
    ],
)
def test_a_column_of_remarks_is_passed_over(text):
    assert parse_mask(text) == Mask(TWO)


def test_a_spreadsheets_mask_with_remarks_opens():
    assert read_mask(SAMPLES / "mask_with_remarks.csv").limits == ((1, 2.5e-10), (4, 1.2e-10))


def test_version_3_has_the_level_of_a_guard_band_and_the_span_of_a_drift(pytestconfig):
    sample = pytestconfig.rootpath / "tests" / "samples" / "mask_v3.txt"
    mask = read_mask(sample)
    assert (mask.guard_band, mask.guard_level, mask.drift_span_s, mask.drift_limit) == (
        True,
        0.95,
        14400,
        5e-10,
    )
    assert mask.text() == sample.read_text(encoding="utf-8")
