"""What the bench can get wrong, on each emulated counter, with none of the drivers' code."""

from decimal import Decimal

import numpy as np
import pytest

from support.bench import SteppedClock
from tauscope.core.errors import InputError
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.stream.printers import make_printer
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import make_port
from tauscope.drivers.simulation.oscillator import Oscillator

UNIT = 2e-6
REFERENCE = 5e-7
CRYSTAL = -8e-6
COUNTERS = ("sr620", "53131a", "53132a", "53220a", "53230a", "cnt90", "cnt91")
SR620 = {
    "reset": "*RST;AUTM 0;STOP;SIZE 1",
    "external": "CLCK 1",
    "internal": "CLCK 0",
    "frequency": "MEAS? 0",
    "own": "SRCE 1;MEAS? 0",
    "interval": "MODE 0;MEAS? 0",
}
SCPI = {"reset": "*RST", "external": ":ROSC:SOUR EXT", "internal": ":ROSC:SOUR INT"}
HP = SCPI | {
    "frequency": ":FREQ:ARM:STOP:TIM 1;:READ:FREQ?",
    "own": ':FUNC "FREQ 2";:FREQ:ARM:STOP:TIM 1;:READ?',
    "interval": ':FUNC "TINT 1,2";:READ:TINT?',
}
PENDULUM = SCPI | {
    "frequency": ":ACQ:APER 1;:READ?",
    "own": ":CONF:FREQ (@2);:ACQ:APER 1;:READ?",
    "interval": ":MEAS:TINT?",
}
KEYSIGHT = {name: words.replace("ACQ:APER", "FREQ:GATE:TIME") for name, words in PENDULUM.items()}
KEYSIGHT["internal"] += ";:ROSC:SOUR:AUTO OFF"
PENDULUM["interval"] = ":CONF:TINT;:ROSC:SOUR INT;:READ?"  # CONF resets its reference too.
WORDS = {"sr6": SR620, "531": HP, "532": KEYSIGHT, "cnt": PENDULUM}


def wrong_bench():
    return Wiring(
        Oscillator(offset=UNIT),
        reference=Oscillator(offset=REFERENCE),
        internal_timebase=Oscillator(offset=CRYSTAL),
    )


def against(timebase):
    return (1 + UNIT) / (1 + timebase)


class Counter:
    def __init__(self, key):
        self.clock = SteppedClock()
        self.wiring = wrong_bench()
        self.instrument = model_for(key).emulator(self.wiring, self.clock, 0)
        self._port = make_port(self.instrument, "direct")
        self._words = WORDS[key[:3]]
        self.send("reset")
        self.send("external")

    def send(self, name, wait_s=0.0):
        reply = self._port.feed(f"{self._words.get(name, name)}\n".encode())
        self.clock.skip(wait_s)
        return (reply + self._port.feed(b"")).decode()

    def read(self, name="frequency"):
        return float(self.send(name, 3.0))


@pytest.mark.parametrize("key", COUNTERS)
def test_frequency_rests_on_the_time_base_in_use(key):
    counter = Counter(key)
    assert counter.read() == pytest.approx(1e7 * against(REFERENCE), abs=0.01)
    counter.send("internal")
    assert counter.read() == pytest.approx(1e7 * against(CRYSTAL), abs=0.01)
    counter.wiring.internal_timebase = Oscillator(h={0: 2e-14})
    assert 0.5 < np.std([counter.read() for _ in range(30)]) < 1.6
    assert counter.read("own") == pytest.approx(1e7, abs=0.02)


@pytest.mark.parametrize("key", COUNTERS[1:])
def test_an_automatic_time_base_falls_back_to_the_crystal(key):
    counter = Counter(key)
    counter.send(":ROSC:SOUR AUTO" if key.startswith("cnt") else ":ROSC:SOUR:AUTO ON")
    assert counter.read() == pytest.approx(1e7 * against(REFERENCE), abs=0.01)
    counter.wiring.external_reference = False
    assert counter.read() == pytest.approx(1e7 * against(CRYSTAL), abs=0.01)


@pytest.mark.parametrize("key", COUNTERS)
def test_an_interval_is_against_the_reference_and_only_scaled_by_the_time_base(key):
    counter = Counter(key)
    counter.wiring.stop_hz = 1.0
    counter.wiring.delay_s = 0.01
    counter.send("internal")
    for _ in range(3):
        interval_s = counter.read("interval")
        began_s, _ = counter.instrument.history[-1]
        assert interval_s == pytest.approx((0.01 + (UNIT - REFERENCE) * began_s) * (1 + CRYSTAL), abs=3e-9)


@pytest.mark.parametrize("key", COUNTERS)
def test_a_counter_freezes_thaws_and_counts_a_harmonic(key):
    counter = Counter(key)
    counter.wiring.oscillator = Oscillator(h={0: 1e-14})
    frozen_hz = counter.read()
    counter.wiring.frozen = True
    assert [counter.read() for _ in range(4)] == [frozen_hz] * 4
    counter.wiring.frozen = False
    assert len({counter.read() for _ in range(4)} - {frozen_hz}) == 4
    counter.wiring.harmonic = 3
    assert counter.read() == pytest.approx(3e7, abs=30)
    assert counter.read("own") == pytest.approx(1e7, abs=0.02)


@pytest.mark.parametrize("key", COUNTERS)
def test_a_harmonic_starts_intervals_between_the_true_pulses(key):
    counter = Counter(key)
    counter.wiring.stop_hz = 1.0
    counter.wiring.delay_s = 0.01
    counter.wiring.harmonic = 2
    counter.clock.skip(0.1)
    assert counter.read("interval") == pytest.approx(0.51, abs=1e-5)


def test_readings_in_memory_keep_the_bench_of_their_time():
    counter = Counter("53230a")
    counter.send(":FREQ:MODE RCON;:FREQ:GATE:TIME 1;:SAMP:COUN 12;:INIT", 3.5)
    for change in ({"frozen": True}, {"frozen": False, "harmonic": 2}, {"reference": Oscillator()}):
        vars(counter.wiring).update(change)
        counter.send("*CLS", 3.0)
    hz = np.array(counter.send(":FETC?").split(","), dtype=float)
    assert hz / 1e7 == pytest.approx(
        [against(REFERENCE)] * 6 + [2 * against(REFERENCE)] * 3 + [2 * against(0)] * 3, abs=1e-9
    )
    assert (len(set(hz[:3])), len(set(hz[2:6])), len(set(hz[6:]))) == (3, 1, 6)


def test_a_harmonic_must_be_a_whole_number():
    counter = Counter("sr620")
    counter.wiring.harmonic = 0
    with pytest.raises(InputError, match="harmonic"):
        counter.read()


class Printout:
    def __init__(self, key, mode=None, **ticc):
        self.clock = SteppedClock()
        self.wiring = wrong_bench()
        self._printer = make_printer(key, self.wiring, self.clock, 0, mode, **ticc)
        self.lines(15)

    def lines(self, seconds=6):
        """Return the lines of some seconds, after those that were already worked out."""
        for wait_s in (2, seconds):
            self._printer.output.clear()
            self.clock.skip(wait_s)
            self._printer.catch_up()
        return list(self._printer.output)


def _of_stamps(lines):
    return 1 / np.diff([Decimal(line.split()[0]) for line in lines]).astype(float).mean()


RATIOS = {
    ("ticc", "timestamp"): _of_stamps,
    ("ticc", "period"): lambda lines: 1 / float(lines[-1].split()[0]),
    ("picpet", None): _of_stamps,
    ("fa2", None): lambda lines: float(lines[-1].split(":")[1]) / 1e7,
    ("fa5", "bare"): lambda lines: float(lines[-1].rstrip(",")) / 1e7,
    ("tinypfa", "frequency"): lambda lines: 1 + float(lines[-1].split()[0]) / 1e7,
}


@pytest.mark.parametrize(("key", "mode"), RATIOS)
def test_a_printer_has_the_same_faults(key, mode):
    printout = Printout(key, mode)
    ratio = RATIOS[key, mode]
    assert ratio(printout.lines()) == pytest.approx(against(REFERENCE), abs=3e-8)
    printout.wiring.frozen = True
    lines = printout.lines()
    assert len(lines) >= 5
    assert len(set(lines)) == 1
    printout.wiring.frozen = False
    printout.wiring.harmonic = 2
    assert ratio(printout.lines()) == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(("key", "mode"), [("fa2", None), ("picpet", None)])
def test_a_printer_without_its_reference_counts_against_its_crystal(key, mode):
    printout = Printout(key, mode)
    printout.wiring.external_reference = False
    assert RATIOS[key, mode](printout.lines()) == pytest.approx(against(CRYSTAL), abs=3e-8)


@pytest.mark.parametrize(("dead", "alive"), [("signal", "chB"), ("channel_b", "chA")])
def test_one_channel_of_a_ticc_dies(dead, alive):
    stamps = Printout("ticc", channels="AB")
    intervals = Printout("ticc", "interval")
    for printout in (stamps, intervals):
        setattr(printout.wiring, dead, False)
    assert [line.split()[1] for line in stamps.lines()] == [alive] * 6
    assert intervals.lines() == []


def test_a_frozen_ticc_repeats_each_channel():
    printout = Printout("ticc", channels="AB")
    printout.wiring.frozen = True
    assert sorted(line.split()[1] for line in set(printout.lines())) == ["chA", "chB"]
