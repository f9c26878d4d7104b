from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core.errors import InputError
from tauscope.core.units import format_duration, format_quantity, format_reading, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("10 MHz", "Hz", 1e7),
        ("10e6", "Hz", 1e7),
        ("10M", "Hz", 1e7),
        ("10 mHz", "Hz", 0.01),
        ("10 000 000", "Hz", 1e7),
        ("10,000,000.5", "Hz", 10000000.5),
        ("10.000,000,1 MHz", "Hz", 10000000.1),
        ("100 ms", "s", 0.1),
        ("0,1", "s", 0.1),
        ("0,100", "s", 0.1),
        ("2 h", "s", 7200),
        ("3 µs", "s", 3e-6),
        ("−0.5 V", "V", -0.5),
    ],
)
def test_quantities_as_people_type_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    "text", ["", "ten", "1,000", "10 mhz", "1.2.3", "nan", "inf", "1e999", "5 s", "1;*RST"]
)
def test_what_is_unclear_is_refused(text):
    with pytest.raises(InputError):
        parse_quantity(text, "Hz")


@given(st.text() | st.text("0123456789.,e-+ kMHzms"))
def test_any_text_is_a_finite_number_or_a_refusal(text):
    try:
        assert abs(parse_quantity(text, "s")) < float("inf")
    except InputError as error:
        assert text.strip() in str(error) or repr(text) in str(error)


@given(st.floats(1e-18, 1e18), st.sampled_from(["", "s", "Hz"]))
def test_a_formatted_quantity_reads_back(value, unit):
    assert parse_quantity(format_quantity(value, unit, 15), unit) == pytest.approx(value, rel=1e-13, abs=0)


def test_readings_and_durations_for_the_eye():
    assert format_reading(Decimal("10000000.00123"), "Hz") == "10.000 000 001 23 MHz"
    assert format_reading(Decimal("-1.103E-8"), "s") == "-11.03 ns"
    assert [format_duration(s) for s in (0.1, 200, 3600, 190800)] == [
        "100 ms",
        "3 min 20 s",
        "1 h",
        "2 d 5 h",
    ]
