"""The emulators print the forms that their sources show."""

import re

import pytest

from support.bench import SteppedClock
from support.printers import printer, printout
from tauscope.drivers.counters.stream.detection import recognise
from tauscope.drivers.counters.stream.emulator import PrinterPort
from tauscope.drivers.counters.stream.model import STREAM


def shape(line):
    return re.sub("[0-9]", "0", line)


@pytest.mark.parametrize(
    ("key", "mode", "ticc", "example"),
    [
        ("ticc", "timestamp", {"uptime_s": 7300}, "7324.01770002302 chA"),
        ("ticc", "timestamp", {"uptime_s": 7300, "wrap_digits": 2}, "24.01770002302 chA"),
        ("ticc", "interval", {"firmware": "2020"}, "0.00000001103 TI(A->B)"),
        (
            "ticc",
            "debug",
            {"firmware": "2017", "uptime_s": 7300},
            "000848 001271 001000 001839 036830 73240178 0.000099976974 7324.017700023026 chA",
        ),
        ("fa2", "plain", {}, "   F:0010000000.000123456"),
        ("fa5", "power", {}, "$A0010000000.001000001,+00129,"),
        ("tinypfa", "unwrapped", {}, "1.234567890123e-09 ChA"),
        ("picpet", None, {}, "12.3456788 50"),
    ],
)
def test_a_line_has_the_form_of_a_real_one(key, mode, ticc, example):
    assert shape(printout(key, 20, mode, **ticc)[-1]) == shape(example)
    assert recognise([example, example], None).key == key
    assert STREAM.driver.recognises(example)


@pytest.mark.parametrize("sent", [b"", b"\n"])
def test_a_ticc_prints_7_to_12_s_after_its_port_is_opened_unless_a_byte_opens_its_menu(sent):
    clock = SteppedClock()
    port = PrinterPort(printer("ticc", clock))
    clock.skip(100)
    port.connected()
    clock.skip(7)
    banner = port.feed(b"") + port.feed(sent)
    assert b"# TAPR TICC Timestamping Counter\r\n" in banner
    assert b" chA" not in banner
    clock.skip(5)
    assert bool(re.search(rb"\n11\.[0-9]{11} chA\r\n", port.feed(b""))) == (not sent)
