from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core import InputError, Mask, parse_mask, read_mask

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
