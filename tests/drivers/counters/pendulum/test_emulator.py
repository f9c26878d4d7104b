"""The emulated CNT-91 and CNT-90 give the replies that their handbook prints, also to another client."""

import numpy as np
import pytest

from support.bench import SteppedClock, asker
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.pendulum.emulator import PendulumEmulator, formatted
from tauscope.drivers.counters.pendulum.stamps import unpack
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import DirectPort
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.simulation.oscillator import Oscillator

HANDBOOK_BLOCK = "#216" + bytes.fromhex("411E847FFFFD74AD 0002B72772242400").decode("latin-1")


def test_the_handbooks_packed_reading():
    ((value, stamp_ps),), _ = unpack(f"{HANDBOOK_BLOCK};0")
    assert (value, stamp_ps) == (pytest.approx(499999.9999902945, rel=1e-15), 764_330_000_000_000)
    assert formatted("PACK", ">", [value], [stamp_ps]) == HANDBOOK_BLOCK
    assert formatted("ASC", ">", [value], [stamp_ps]) == "+4.9999999999E+05,+7.6433000000E+02"


def test_a_fetch_wraps_round_and_a_negative_one_leaves_the_pointer_alone():
    counter = PendulumEmulator("cnt90", Wiring(Oscillator(h={0: 1e-14})), SteppedClock())
    ask = asker(counter)
    ask("*RST;:CONF:ARR:FREQ (4),(@1);:INIT")
    counter.clock.skip(1)
    first, newest, rest, again = (ask(f":FETC:ARR? {k}").split(",") for k in (3, -2, 3, 3))
    assert (len({*first, *rest}), newest, again) == (4, [first[2], *rest], first)
    assert ask(":FETC:ARR? MAX") is None


@pytest.mark.parametrize("model", ["cnt90", "cnt91"])
def test_a_fetch_of_more_than_is_stored_is_refused(model):
    counter = PendulumEmulator(model, Wiring(Oscillator()), SteppedClock())
    ask = asker(counter)
    ask("*RST;:CONF:ARR:FREQ (100),(@1);:ACQ:APER 1;:INIT")
    counter.clock.skip(3.5)
    assert [ask(f":FETC:ARR? {k}") for k in (4, -4)] == [None, None]
    assert len(counter.errors) == 2
    assert len(ask(":FETC:ARR? -3").split(",")) == 3


def test_with_nothing_new_the_reply_is_a_nan_and_the_data_is_called_stale():
    counter = PendulumEmulator("cnt91", Wiring(Oscillator()), SteppedClock())
    ask = asker(counter)
    reply = ask("*RST;*CLS;:FORM PACK;:INIT;:FETC:ARR? MAX;*ESR?")
    assert (reply[:3], unpack(reply), list(counter.errors)) == ("#18", ([], 16), [-230])


def test_conf_resets_every_setting():
    ask = asker(PendulumEmulator("cnt90", Wiring(Oscillator()), SteppedClock()))
    queries = ":ROSC:SOUR?;:ACQ:APER?;:INP1:IMP?;:FORM?;:FREQ:REGR?"
    after_reset = ask(f"*RST;{queries}")
    ask(":ROSC:SOUR EXT;:ACQ:APER 1;:INP1:IMP 50;:FORM PACK;:FREQ:REGR OFF")
    assert ask(f":CONF:FREQ (@1);{queries}") == after_reset


def test_with_no_signal_a_query_is_never_answered_and_the_next_command_works():
    counter = PendulumEmulator("cnt90", Wiring(Oscillator(), signal=False), SteppedClock())
    ask = asker(counter)
    assert ask(":SYST:TOUT ON;TOUT:TIME 1;:MEAS:FREQ?") is None
    counter.clock.skip(100)
    assert ask(":SYST:ERR?").startswith("-410")
    assert float(ask(":MEAS:VOLT:MAX? (@1)")) == 0


@pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI:FutureWarning")
def test_pymeasure_takes_a_buffered_series():
    pendulum = pytest.importorskip("pymeasure.instruments.pendulum")
    counter = PendulumEmulator("cnt91", Wiring(Oscillator(offset=2e-6)), Clock(1000))
    with Server(DirectPort(counter)) as server:
        theirs = pendulum.CNT91(server.resource, visa_library="@py", write_termination="\n", timeout=30_000)
        try:
            theirs.buffer_frequency_time_series("A", 100, gate_time=0.1)
            readings = theirs.read_buffer()
            assert (theirs.gate_time, theirs.batch_size, theirs.continuous) == (0.1, 10_000, False)
        finally:
            theirs.adapter.connection.close()
    assert readings == [float(reading.text) for reading in counter.sent]
    assert readings == pytest.approx([10_000_020] * 100, abs=0.04)
    assert np.diff([reading.began_s for reading in counter.sent]) == pytest.approx(0.1)
    assert not counter.errors
