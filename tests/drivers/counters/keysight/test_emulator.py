"""The emulated 53230A gives the replies that its documents print."""

import re
import struct

import pytest

from support.bench import SteppedClock, asker
from tauscope.drivers.counters.keysight.emulator import KeysightEmulator
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.simulation.oscillator import Oscillator


@pytest.fixture
def counter():
    return KeysightEmulator("53230a", Wiring(Oscillator()), SteppedClock())


def test_r_is_silent_when_idle_empty_when_running_and_otherwise_a_block(counter):
    ask = asker(counter)
    assert ask("R?") is None
    assert ask("SYST:ERR?").startswith("-230")
    assert ask("SENS:FREQ:MODE RCON;:SAMP:COUN MAX;:INIT;:R?") == "#10"
    counter.clock.skip(0.46)
    assert re.fullmatch(r"#245(,?\+\d\.\d{14}E\+00[67]){2}", ask("R? 2"))
    assert ask("DATA:REM? 3") is None
    block = ask("FORM REAL,64;:FORM:BORD SWAP;:DATA:REM? 2").encode("latin-1")
    assert block[:4] == b"#216"
    assert struct.unpack("<2d", block[4:]) == pytest.approx((1e7, 1e7), rel=1e-8)


def test_a_gap_free_series_ends_at_a_million_and_any_other_overflows_without_an_error(counter):
    ask = asker(counter)
    for mode, flags in (("CONT", "+0"), ("REC", "+16384")):
        ask(f"*CLS;:FREQ:MODE {mode};GATE:TIME 1E-3;:SAMP:COUN MAX;:TRIG:COUN MAX;:INIT")
        counter.clock.skip(5000)
        assert ask("DATA:POIN?;:STAT:QUES:EVEN?;:SYST:ERR?") == f'+1000000;{flags};+0,"No error"'
        assert counter.measuring == (mode == "REC")


def test_what_configure_and_reset_leave_alone(counter):
    ask = asker(counter)
    ask("SYST:TIM 3;:FREQ:MODE CONT;:SAMP:COUN 5;:INP1:LEV 1;:CONF:FREQ (@1)")
    assert ask("FREQ:MODE?;:SAMP:COUN?;:INP1:LEV:AUTO?") == "CONT;+1;1"
    assert (
        ask("*RST;:FREQ:MODE?;GATE:TIME?;:SYST:TIM?") == "AUTO;+1.00000000000000E-001;+3.00000000000000E+000"
    )
