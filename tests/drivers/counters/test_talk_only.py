"""Listening to what a 5313x prints."""

import random
import re
import threading
from decimal import Decimal

import numpy as np
import pytest

from support.bench import PATIENCE_S, Pty, SteppedClock, assert_same_record
from support.notices import codes
from tauscope.core.errors import Cancelled, InputError
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition import connection
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.demo_bench import demo_oscillator
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import make_port
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.links.visa import VisaLink
from tauscope.drivers.procedure.measurement import acquire


class Printer(VisaLink):
    """Lines that come at set times. A number in place of a line is a stall of the computer."""

    def __init__(self, lines, clock):
        self.name, self._lines, self._clock = "printer", list(lines), clock

    def listen(self):
        if not self._lines:
            raise Cancelled
        if self._lines[0][0] > self._clock.now():
            self._clock.sleep(min(0.025, self._lines[0][0] - self._clock.now()), threading.Event())
            if self._lines[0][0] > self._clock.now():
                return None
        line = self._lines.pop(0)[1]
        if isinstance(line, str):
            return line
        self._clock.skip(line)
        return None

    def clear(self):
        return []

    def close(self):
        pass


def listen(monkeypatch, lines, **settings):
    clock = SteppedClock()
    printer = Printer(lines, clock)
    monkeypatch.setattr(
        connection, "open_link", lambda _a, _f, check, _t: setattr(printer, "check", check) or printer
    )
    with Session("53132a", clock=clock) as session:
        session.connect("COM1,talk-only")
        session.configure(**settings).result(PATIENCE_S)
        run = session.start().result(PATIENCE_S)
        assert run.wait(PATIENCE_S)
    if run.readings:
        assert_same_record(read_record(run.path), run.snapshot())
    return run


def printed(slots, period_s=0.324):
    return [(1 + slot * period_s, f"10.000,009,{700 + slot} MHz") for slot in slots]


def slots_of(run):
    """Each line carries its own slot in its last digits."""
    return {
        slot: round((value - 9.7) * 1000)
        for slot, value in enumerate(run.snapshot().values)
        if value == value
    }


def test_stale_torn_and_skipped_lines(monkeypatch):
    lines = dict(printed(slot for slot in range(30) if slot not in (1, 9, 10, 20)))
    lines |= {0.0: "5.000,000,000 MHz", 0.7: "1.000,000,000 MHz", 2.0: "MEAN: 10.000,009,7 MHz"}
    lines |= {1 + 14 * 0.324: "0.000,009,714 MHz", 1 + 16 * 0.324: "10.000,0\ufffd9,716 MHz"}
    lines |= {1 + 24 * 0.324: "9,724 MHz"}
    run = listen(monkeypatch, sorted(lines.items()), gate_s=0.3)
    placed = slots_of(run)
    del placed[14]  # That torn line is still a number, so it is stored, and flagged.
    assert [flag.slot for flag in run.snapshot().provenance.flags] == [14]
    assert placed == {slot: slot for slot in range(30) if slot not in (1, 9, 10, 14, 16, 20, 24)}
    assert run.snapshot().tau0_s == pytest.approx(0.324)
    assert (run.snapshot().window.estimator, run.snapshot().provenance.simulated) == ("triangle", False)
    assert run.last_reading == (Decimal("10000009.729"), "Hz")
    kept = re.findall("# printed: (.*)", run.path.read_text(encoding="utf-8"))
    assert kept == ["MEAN: 10.000,009,7 MHz", "10.000,0\ufffd9,716 MHz", "9,724 MHz"]


def stalled(lines, at_s, for_s):
    return sorted([(0.7, "torn"), *lines, (at_s, for_s)], key=lambda pair: pair[0])


@pytest.mark.parametrize("stall_s", [0.2, 0.6, 2.5, 2.53, 2.56, 7.0])
def test_lines_that_piled_up_during_a_stall_are_placed(monkeypatch, stall_s):
    run = listen(monkeypatch, stalled(printed(range(40)), 3.0, stall_s), gate_s=0.3)
    assert slots_of(run) == {slot: slot for slot in range(40)}
    assert np.diff(run.snapshot().times_s) == pytest.approx(0.324, abs=0.03)


@pytest.mark.parametrize("stall_s", [2.5, 2.53, 2.56, 2.7])
def test_a_backlog_that_lacks_a_line_is_kept_but_not_misplaced(monkeypatch, stall_s):
    lines = printed(slot for slot in range(30) if slot != 9)
    run = listen(monkeypatch, stalled(lines, 3.0, stall_s), gate_s=0.3)
    placed = slots_of(run)
    assert all(slot == carried for slot, carried in placed.items())
    assert {6, 16} <= placed.keys()
    text = run.path.read_text(encoding="utf-8")
    assert all(f"10000009.{700 + slot}" in text for slot in range(30) if slot != 9)


def test_a_garbled_line_in_a_backlog_keeps_its_slot(monkeypatch):
    lines = dict(printed(range(30))) | {1 + 9 * 0.324: "10.000,0\ufffd9,709 MHz"}
    run = listen(monkeypatch, stalled(lines.items(), 3.0, 2.4), gate_s=0.3)
    assert slots_of(run) == {slot: slot for slot in range(30) if slot != 9}


@pytest.mark.parametrize(
    ("entered_s", "period_s", "question"),
    [
        (0.2, 0.524, "Lines come every 524 ms: is the gate 500 ms?"),
        (0.5, 1.024, "Lines come every 1.02 s: is the gate 1 s?"),
        (0.1, 10.024, "Lines come every 10 s: is the gate 10 s?"),
    ],
)
def test_a_gate_entered_too_short_is_asked_about_and_makes_no_gaps(
    monkeypatch, entered_s, period_s, question
):
    run = listen(monkeypatch, [(0.7, "torn"), *printed(range(12), period_s)], gate_s=entered_s)
    assert slots_of(run) == {slot: slot for slot in range(12)}
    assert any(question in notice for notice in run.snapshot().notices)


def test_lines_held_to_check_the_gate_are_stored_if_the_run_ends(monkeypatch):
    assert listen(monkeypatch, [(0.7, "torn"), *printed(range(3), 0.524)], gate_s=0.2).readings == 3


def test_a_gate_entered_too_long_ends_the_run(monkeypatch):
    assert "enter the true gate" in listen(monkeypatch, printed(range(30)), gate_s=1).failure


@pytest.mark.parametrize(
    ("entered", "line", "function"),
    [
        ("period", "10.000,009,7 MHz", "frequency"),
        ("interval", "10.000,009,7 MHz", "frequency"),
        ("frequency", "0.100,000,000,1 us", "period"),
    ],
)
def test_the_printed_unit_sets_the_function(monkeypatch, entered, line, function):
    lines = [(1 + 0.324 * n, line) for n in range(12)]
    record = listen(monkeypatch, lines, function=entered, gate_s=0.3).snapshot()
    assert (record.provenance.settings["function"], record.nominal_hz, record.gaps) == (function, 1e7, 0)
    assert "function_from_printed_unit" in codes(record)


def test_one_line_held_over_in_another_unit_does_not_set_the_function(monkeypatch):
    record = listen(monkeypatch, [(0.7, "0.100,000 us"), *printed(range(9))], gate_s=0.3).snapshot()
    assert record.provenance.settings["function"] == "frequency"


def test_intervals_near_one_second_come_every_other_pulse(monkeypatch):
    lines = [(2.0 * n + 1, f"0.999,999,9{70 + n},7 s") for n in range(8)]
    record = listen(monkeypatch, lines, function="interval", stop_hz=1).snapshot()
    assert np.isnan(record.values[1::2]).all()
    assert np.diff(record.values[::2]) == pytest.approx(1e-9)
    assert "swap the inputs" in record.provenance.events[0].text


def test_a_real_capture_is_placed_as_its_time_stamps_say(monkeypatch, reference_data):
    text = (reference_data / "logs" / "hp53132a_talkonly_Hz_stale_first.txt").read_text(encoding="latin-1")
    rows = [line.split("\t")[1:3] for line in text.splitlines() if "Hz" in line][:300]
    times_ms = np.array([float(time.replace(",", ".")) for time, _ in rows])
    lines = [
        ((ms - times_ms[0]) / 1000 + 1, line.split("\\")[0])
        for ms, (_, line) in zip(times_ms, rows, strict=True)
    ]
    record = listen(monkeypatch, lines, gate_s=1).snapshot()
    assert (record.nominal_hz, record.readings) == (1e5, len(rows) - 1)
    assert record.tau0_s == pytest.approx(1.024, abs=0.002)
    assert record.values.size - 1 == round((times_ms[-1] - times_ms[1]) / 1024.4)


@pytest.mark.parametrize("link", ["socket", "pty"])
def test_an_emulated_print_port_is_recognised(tmp_path, link):
    instrument = model_for("53132a").emulator(Wiring(demo_oscillator()), Clock())
    with Server(make_port(instrument, "talk-only")) as server:
        pty = Pty(server) if link == "pty" else None
        try:
            resource = pty.name if pty else server.resource
            with pytest.raises(InputError, match="give the gate"):
                acquire("53132a", resource, count=3)
            with pytest.raises(InputError, match="talk-only RS-232"):
                acquire("53132a", resource, count=3, gate_s=0.1, coupling="dc")
            record = acquire("53132a", resource, count=3, gate_s=0.1).snapshot()
        finally:
            if pty:
                pty.close()
    assert record.readings == 3
    assert np.nanmax(np.abs(record.fractional() - 2e-8)) < 2e-8
    assert record.provenance.simulated or link == "pty"


@pytest.mark.parametrize("seed", range(8))
def test_stalls_among_skipped_and_jittery_lines_misplace_and_lose_nothing(monkeypatch, seed):
    chance = random.Random(seed)
    slots = [slot for slot in range(200) if slot < 6 or slot > 195 or chance.random() > 0.1]
    lines = [(at_s + chance.uniform(0, 0.015), text) for at_s, text in printed(slots)]
    stalls = [(at_s + chance.uniform(0, 1), chance.uniform(0.05, 3)) for at_s in range(5, 58, 5)]
    run = listen(monkeypatch, sorted([(0.7, "torn"), *lines, *stalls], key=lambda pair: pair[0]), gate_s=0.3)
    placed = slots_of(run)
    assert all(slot == carried for slot, carried in placed.items())
    assert len(placed) > 0.7 * len(slots)
    text = run.path.read_text(encoding="utf-8")
    assert all(f"10000009.{700 + slot}" in text for slot in slots)
