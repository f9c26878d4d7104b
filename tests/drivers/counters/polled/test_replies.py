"""The number in a reply is found in the forms that counters use, and is never guessed."""

from decimal import Decimal

import pytest

from tauscope.drivers.counters.polled.replies import find_number
from tauscope.drivers.faults import Fault


@pytest.mark.parametrize(
    ("reply", "value", "label", "unit"),
    [
        ("F  +1.0E+07", "1.0E7", "F", ""),
        ("F   +12.3456789E+06\r", "12345678.9", "F", ""),
        ("FA+10.000000000E+06", "10000000.000", "FA", ""),
        ("FA+0010.00000001E+06", "10000000.01", "FA", ""),
        ("TI =-9.97000000000E-08", "-9.97000000000E-8", "TI", ""),
        ("PER 000001.667E-4", "1.667E-4", "PER", ""),
        (" +   5.4321E+6", "5.4321E6", "", ""),
        ("+9.99999999876543E+006\0", "9999999.99876543", "", ""),
        ("10000000", "10000000", "", ""),
        ("F10000000.5", "10000000.5", "F", ""),
        ("CH1: 1.5 e-3", "1.5E-3", "CH", ""),
        ("10.000,000,001,2 MHz", "10.0000000012", "", "MHz"),
        ("10.000 000 01MHz", "10.00000001", "", "MHz"),
        ("10,000,000.012", "10000000.012", "", ""),
        ("9 999 999 Hz", "9999999", "", "Hz"),
        ("T=-.5 C", "-0.5", "T", "C"),
    ],
)
def test_the_number_is_found_with_all_its_digits(reply, value, label, unit):
    found = find_number(reply)
    assert (found.value.as_tuple(), found.label, found.unit) == (Decimal(value).as_tuple(), label, unit)


@pytest.mark.parametrize(
    ("told", "replies"),
    [
        ("no number", ["OK", "?", "", "CH1"]),
        ("several", ["1.0E7,2.0E7", "1.0E7;0", "12 1.0E7", "100,200,300", "1,100.5", "23,5", "1.234,567"]),
        ("several", ["TI = 1.0E-8, STD= 2.0E-11", "1.0E7\n1.1E7", "1.2.3", "12:30:01 1.0E7"]),
        ("error or an overflow", ["Error 113", "ERR5", "PER O9.99999999E+9", "O+ 1.2E+6", "NaN"]),
        ("no valid result", ["+9.91E+37", "-9.9E37"]),
        ("Garbled", ["1.00\ufffd00E7", "1.0E", "1.0E+", "1\x1b0"]),
    ],
)
def test_nothing_is_guessed(told, replies):
    for reply in replies:
        with pytest.raises(Fault, match=told):
            find_number(reply)
