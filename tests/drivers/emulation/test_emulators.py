"""The emulators against the instruments' documented behaviour, with none of the drivers' code."""

import math
import re
import struct
from contextlib import closing

import numpy as np
import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

from support.bench import SteppedClock
from tauscope.core.formats.hp5313x_print import parse_print_line
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import AR488Port, make_port
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.simulation.oscillator import Oscillator

PERFECT = Oscillator(offset=1e-6)


class Bus:
    def __init__(self, counter, oscillator=PERFECT, interface="direct"):
        self.clock, self.wiring = SteppedClock(), Wiring(oscillator)
        self.instrument = model_for(counter).emulator(self.wiring, self.clock)
        self.port = make_port(self.instrument, interface)
        self("*RST;*CLS;AUTM 0;STOP;SIZE 1" if counter == "sr620" else "*RST;*CLS;:EVEN:LEV 0")

    def __call__(self, line):
        return self.port.feed(f"{line}\n".encode()).decode("latin-1").strip()

    def wait(self, seconds):
        self.clock.skip(seconds)
        return self.port.feed(b"").decode("latin-1").strip()

    def readings(self, query, count, seconds):
        return np.array([float(self(query) or self.wait(seconds)) for _ in range(count)])


def test_sr620_syntax_and_status():
    bus = Bus("sr620")
    assert bus.port.feed(b"mode4;MODE?; TERM? 1\r") == b"4;1\r\n"
    assert bus("*IDN?").startswith("StanfordResearchSystems,SR620,")
    assert (bus("FOOO?"), bus("*ESR?"), bus("*ESR?")) == ("", "32", "0")
    assert bus("GATE 0.3;*ESR? 4;GATE?") == "1;1"
    assert bus("ARMM 4;GATE?;GATE 20;GATE?") == "0.1;20"
    assert bus("LEVL 1,9;*ESR?") == "16"
    assert bus("MODE?;" * 50) == ""
    assert bus.port.feed(b"ENDT 10;MODE?\n") == b"4\n"


def test_sr620_takes_its_gate_and_wai_stalls_what_follows():
    bus = Bus("sr620")
    assert (bus("STRT;*WAI;XAVG?"), bus("STOP;*STB? 0"), bus.wait(1.005)) == ("", "", "")
    reading, done = bus.wait(0.005).split()
    assert re.fullmatch(r"1\.00000[0-9]+E7", reading)
    assert done == "1"
    assert bus("SIZE 10;MEAS? 1") == bus.wait(10) == ""
    assert 1e-4 < float(bus.wait(1)) < 5e-4
    bus.wiring.signal = False
    assert (bus("STRT"), bus.wait(1e4), bus("*STB? 0;STAT? 1")) == ("", "", "0;0")


def test_5313x_syntax_and_errors():
    bus = Bus("53132a")
    assert bus(":SENSe:FREQuency:ARM:STOP:SOURce DIGits;DIG 9;:freq:arm:stop:sour?;dig?") == "DIG;+9"
    for command, error in (
        (":BOGUS?", "-113"),
        (":FREQ:ARM:STOP:TIM 5000", "-222"),
        (":INP:COUP XX", "-224"),
        (":ROSC:EXT:CHEC ONCE", "-221"),
        (":FETC?", "-230"),
        (":INIT;:INIT", "-213"),
        ("*IDN?;*ESR?", "-440"),
    ):
        bus(command)
        assert (bus(":SYST:ERR?")[:4], bus(":SYST:ERR?")) == (error, '+0,"No error"')
    assert bus(":FREQ:ARM:STOP:TIM?") == "+1.00000E+003"
    for _ in range(40):
        bus(":BOGUS")
    bus("*RST")
    assert [bus(":SYST:ERR?")[:4] for _ in range(31)] == ["-113"] * 29 + ["-350", '+0,"']


def test_5313x_measurement_commands():
    bus = Bus("53132a")
    assert bus(":FETC?") == "+9.91000E+037"
    assert (bus(':FUNC "PER 1";:READ?'), bus("*RST"), bus.wait(0.1)) == ("", "", "")
    assert float(bus.wait(0.03)) == pytest.approx(10_000_010)  # A bare READ? keeps the last function.
    assert bus(":MEAS:PER?") == ""
    assert float(bus.wait(1)) == pytest.approx(1e-7, rel=1e-5)
    assert bus(":FREQ:ARM:STOP:SOUR?;DIG?") == "DIG;+4"
    block = bus.port.feed(b":FORM REAL;:FETC:FREQ?\n")
    assert struct.unpack(">d", block[3:11])[0] == pytest.approx(1e7, rel=1e-5)


def test_5313x_falls_back_to_its_internal_reference_unless_told_not_to():
    bus = Bus("53132a")
    bus.wiring.external_reference = False
    assert bus(":STAT:OPER:COND?") == "+512"
    assert bus(":ROSC:SOUR EXT;:ROSC:EXT:CHEC ONCE;:SYST:ERR?").startswith("+2009")
    assert (bus(":READ:FREQ?"), bus.wait(100)) == ("", "")


@pytest.mark.parametrize(
    ("counter", "setup", "offset", "sigma"),
    [
        ("sr620", "GATE 0.1", 1e-6, 2.5e-10),
        ("53132a", ":FREQ:ARM:STOP:TIM 1", 1e-6, 5.0e-12),
        ("53131a", ":FREQ:ARM:STOP:TIM 1", 1e-6, 5.4e-11),
        ("53132a", ":FREQ:ARM:STOP:TIM 1", 0.0, 2.3e-11),
        ("53132a", ":FREQ:ARM:STOP:SOUR IMM", 1e-6, 200e-12 / 400e-9),
    ],
)
def test_jitter_is_the_data_sheets(counter, setup, offset, sigma):
    bus = Bus(counter, Oscillator(offset=offset))
    bus(setup)
    readings = bus.readings("MEAS? 0" if counter == "sr620" else ":READ:FREQ?", 1000, 1.1)
    assert np.std(readings) / 1e7 == pytest.approx(sigma, rel=0.07)


@pytest.mark.parametrize(
    ("counter", "hz", "variance"), [("sr620", 10e6, 1 / 2), ("53132a", 10e6, 2 / 3), ("53132a", 60.0, 1 / 2)]
)
def test_white_frequency_noise_shows_each_counters_window(counter, hz, variance):
    """h₀/2τ through a rectangle, and 2h₀/3τ through a triangle inside the gate."""
    bus = Bus(counter, Oscillator(hz, {0: 1e-14}, offset=1e-6))
    bus("GATE 1" if counter == "sr620" else ":FREQ:ARM:STOP:TIM 1")
    readings = bus.readings("MEAS? 0" if counter == "sr620" else ":READ:FREQ?", 2500, 1.1)
    assert np.std(readings) / hz == pytest.approx(math.sqrt(variance * 1e-14), rel=0.05)


def test_the_prologix_adapter_gives_up_on_a_slow_read():
    bus = Bus("53132a", interface="prologix")
    assert (bus("++read_tmo_ms 9000"), bus("++read_tmo_ms")) == ("", "500")
    bus("++read_tmo_ms 0")
    assert bus(":FREQ:ARM:STOP:TIM \x1b+10;:READ:FREQ?\n++read eoi") == bus.wait(0) == bus.wait(11) == ""
    assert bus("++spoll") == "16"
    assert bus(":SYST:ERR?\n++read eoi").startswith("-410")
    assert bus(":READ:FREQ?\n++clr\n*IDN?\n++read eoi").startswith("HEWLETT-PACKARD,53132A,0,")
    assert bus("++addr 4\n*IDN?\n++read eoi") == ""


def test_print_lines_have_the_real_form():
    bus = Bus("53132a", Oscillator(1e5, offset=-1e-9), "talk-only")
    bus.instrument.receive(":FREQ:ARM:STOP:TIM 1;:INIT:CONT ON")
    line = bus.wait(1.1)
    assert re.fullmatch(r"99,999\.999,[0-9]{3}(,[0-9])? Hz", line)
    assert float(parse_print_line(line)[0]) == pytest.approx(99999.9999, abs=1e-5)


WORDS = (
    "*RST *WAI *ESR? ;; : ? , 1 -1 1e999 nan MODE GATE ARMM LEVL MEAS? SIZE ENDT :INP2:ATT :FUNC :READ ++addr"
)


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
@given(st.lists(st.sampled_from([*map(str.encode, WORDS.split()), b" ", b"\n"]) | st.binary(max_size=4)))
def test_no_bytes_break_an_emulator(counter, pieces):
    bus = Bus(counter)
    bus.port.feed(b"".join(pieces) + b"\n")
    bus.wait(10)
    bus.port.connected()
    assert counter.upper() in bus("*IDN?")


def test_plain_pyvisa_reaches_both_forms_of_resource():
    manager = pyvisa.ResourceManager("@py")
    instrument = model_for("53132a").emulator(Wiring(PERFECT), Clock())
    with (
        Server(make_port(instrument, "direct")) as server,
        closing(manager.open_resource(server.resource, read_termination="\n", timeout=60_000)) as counter,
    ):
        assert float(counter.query(":MEAS:FREQ?")) == pytest.approx(1e7, rel=1e-5)
    with (
        Server(make_port(instrument, "prologix")) as server,
        closing(manager.open_resource(server.resource, timeout=60_000)),
        closing(manager.open_resource("GPIB0::3::INSTR")) as counter,
    ):
        assert counter.query("*IDN?").startswith("HEWLETT-PACKARD,53132A,0,")


def test_triggers_and_interval_commands():
    bus = Bus("53132a")
    assert (
        bus(":EVENt1:LEVel:ABSolute .5;:TINT:ARM:ESTART:LAYer2:SOUR IMM;:EVEN2:FEED 'INPut1';FEED?")
        == '"INP1"'
    )
    assert bus("*DDT #15READ?;*TRG") == ""
    assert (float(bus.wait(1)), bus("*ESR?")) == (pytest.approx(10_000_010), "+0")
    assert Bus("sr620")("*TRG;*STB? 0") == "0"


def test_5313x_auto_level_runs_at_each_init_but_not_when_it_runs_freely():
    bus = Bus("53132a")
    bus(":EVEN:LEV:AUTO ON")
    for _ in range(2):
        assert (bus(":READ:FREQ?"), bus.wait(0.6), bool(bus.wait(0.03))) == ("", "", True)
    assert (bus(":INIT:CONT ON;:FETC?"), bool(bus.wait(0.13))) == ("", True)


def test_a_reading_is_noted_once_with_its_time_and_only_if_it_is_sent():
    bus = Bus("sr620")
    for _ in range(3):
        bus("STRT"), bus.wait(2)
    text = bus("XAVG?;XAVG?").partition(";")[0]
    assert list(bus.instrument.sent) == [(3, 4.0, text)]


def test_each_character_takes_its_time_at_9600_baud():
    bus = Bus("sr620")
    port = make_port(bus.instrument, "direct", 9600)
    reply = b"".join(port.pieces(port.feed(b"*IDN?\n")))
    assert bus.clock.now() == pytest.approx((6 + len(reply)) * 1.146e-3, rel=1e-3)


def test_an_ar488_restarts_overflows_and_writes_its_eeprom(monkeypatch):
    port = AR488Port(Bus("53132a").instrument)
    port.connected()
    assert port.feed(b"++ver\n") == b""
    monkeypatch.setattr(AR488Port, "RESTART_S", 0)
    port.connected()
    assert port.feed(b"++savecfg 0\n++ver\n").startswith(b"AR488")
    port.feed(b"++mode 1\n" + 10 * b"++auto 0\n")
    assert (port.eeprom_writes, port.lost_bytes) == (1, 90 - 64)
