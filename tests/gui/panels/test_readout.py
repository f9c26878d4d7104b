from decimal import Decimal

import pytest

from tauscope.gui.panels.readout import steady_digits


@pytest.mark.parametrize(
    ("reading", "unit", "resolution", "text"),
    [
        ("10000000.1963472", "Hz", 2.5e-4, "10.000 000 196 3 MHz"),
        ("9999999.99996", "Hz", 2.5e-4, "10.000 000 000 0 MHz"),
        ("9999999.8", "Hz", 2.5e-4, "_9.999 999 8__ _ MHz"),
        ("999999.99", "Hz", 0.02, "0.999 999 99 MHz"),
        ("-1.2345e-10", "s", 25e-12, "−0.12 ns"),
        ("32768.0012", "Hz", None, "32.768 001 2 kHz"),
    ],
)
def test_a_readout_keeps_its_width_and_shows_only_resolved_digits(reading, unit, resolution, text):
    assert steady_digits(Decimal(reading), unit, resolution) == text.replace("_", "\u2007")
