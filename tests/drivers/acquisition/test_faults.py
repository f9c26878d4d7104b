"""After each fault: the file holds every reading, none is wrong or repeated, the gap is in its true place,
and the operator is told."""

import random
import threading

import numpy as np
import pytest

from support.bench import PATIENCE_S, Bench, assert_same_record, wait_for
from support.faults import FAULTS
from tauscope.core.formats.reader import read_record
from tauscope.drivers.emulation.server import Server

both = pytest.mark.parametrize("counter", ["sr620", "53132a"])


@both
@pytest.mark.parametrize("link", ["socket", "prologix"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_a_gap_and_the_run_goes_on(counter, link, fault):
    cause, words = FAULTS[fault]
    with Bench(counter, link) as bench:
        wanted = bench.connect(gate_s=0.5, impedance=50, level_v=0.3, reference="external").settings
        bench.after(5.3, lambda: cause(bench))
        record = bench.check_truth(bench.take(20))
        assert (record.readings, record.gaps) == (20, 1)
        first_missing = int(np.isnan(record.values).argmax())
        assert first_missing in (10, 11)
        assert record.tau0_s == pytest.approx(0.51 if counter == "sr620" else 0.527, abs=0.004)
        assert [event.slot for event in record.provenance.events if words in event.text] == [first_missing]
        assert bench.told(words)
        assert "now over" in bench.session.status().notice
        assert bench.connect().settings == wanted


@both
@pytest.mark.parametrize("fault", ["late reply", "no reply", "head lost", "repeated reply"])
def test_a_serial_port_gets_back_in_step(counter, fault):
    with Bench(counter, "pty") as bench:
        bench.connect(gate_s=0.5)
        bench.after(2.3, lambda: FAULTS[fault][0](bench))
        assert bench.check_truth(bench.take(10)).gaps == 1


@both
@pytest.mark.parametrize(("function", "seed"), [("frequency", 1), ("interval", 2)])
def test_a_storm_of_faults(counter, function, seed):
    """The `faults` benchmark is the long form of this."""
    chance = random.Random(seed)
    with Bench(counter, "prologix" if seed % 2 else "socket", seed=seed) as bench:
        bench.connect(function=function, gate_s=1, reference="external")
        at_s = 20.0
        for name in chance.sample(sorted(FAULTS), 10):
            bench.after(at_s := at_s + chance.uniform(1, 12), lambda name=name: FAULTS[name][0](bench))
            at_s += 600 * (name == "computer asleep")
        record = bench.check_truth(bench.take(150), within_slots=1e-6 if function == "interval" else 1)
        assert record.gaps >= 5
        gap_slots = np.flatnonzero(np.diff(np.isnan(record.values).astype(int)) == 1) + 1
        assert set(gap_slots) <= {event.slot for event in record.provenance.events}


def test_an_invalid_result_is_a_gap():
    with Bench("53132a") as bench:
        bench.connect(gate_s=1)
        bench.after(4.1, lambda: setattr(bench.instrument, "spoil_next", True))
        record = bench.check_truth(bench.take(8), within_slots=0.05)
        assert np.flatnonzero(np.isnan(record.values)).tolist() == [3]
        assert bench.told("9.91E37")


def test_a_touched_front_panel_is_put_back():
    with Bench("sr620") as bench:
        bench.connect(gate_s=1)
        bench.after(3.5, lambda: bench.instrument.touch("SRCE 2"))
        record = bench.check_truth(bench.take(8))
        assert record.gaps == 1
        assert np.nanmax(np.abs(record.values)) < 1
        assert bench.told("front panel")


@both
@pytest.mark.parametrize("link", ["socket", "prologix", "gpib"])
def test_a_reply_held_at_connection_is_never_a_reading(counter, link):
    with Bench(counter, link) as bench:
        bench.instrument.output.append(
            "1;1.2E7;1.2E7;0;0;0" if counter == "sr620" else "+0;+1.2E+007;+1.2E+007;+0;+0"
        )
        assert bench.connect(gate_s=0.1).settings["gate_s"] == 0.1
        assert bench.check_truth(bench.take(3)).nominal_hz == 10e6


@both
def test_a_link_that_stays_down_is_tried_until_it_is_back(counter):
    with Bench(counter) as bench:
        bench.connect(gate_s=1)
        bench.after(3.5, bench.server.close)
        bench.after(60, lambda: bench.enter_context(Server(bench.server.port, bench.server.number)))
        record = bench.check_truth(bench.take(8))
        assert record.gaps == 1
        assert 50 < record.missing < 60
        assert "reconnecting" in {status.state for status in bench.statuses}
        assert len(record.provenance.events) <= 3


@both
def test_a_link_that_dropped_while_idle_is_reopened_by_start(counter):
    with Bench(counter) as bench:
        bench.connect(gate_s=0.2)
        bench.server.close()
        bench.instrument.power_cycle()
        bench.enter_context(Server(bench.server.port, bench.server.number))
        assert bench.check_truth(bench.take(3)).window.gate_s == 0.2


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_stepped_clock_moves_only_the_time_stamps(step_s):
    with Bench("sr620") as bench:
        bench.connect(gate_s=1)
        bench.after(4.5, lambda: setattr(bench.clock, "utc_offset_s", 1.8e9 + step_s))
        run = bench.take(10)
        record = bench.check_truth(run, within_slots=0.01)
        assert (record.gaps, round(record.tau0_s, 1)) == (0, 1.0)
        assert np.diff(np.loadtxt(run.path)[:, 0])[3] == pytest.approx(step_s + 1, abs=0.1)
        assert bench.told("clock was set")


def test_stop_is_not_held_up_by_a_counter_that_has_gone_quiet():
    with Bench("sr620") as bench:
        bench.connect(gate_s=1)
        quiet = threading.Event()
        bench.after(3.5, lambda: setattr(bench.instrument, "receive", lambda line: quiet.set()))
        run = bench.session.start().result(PATIENCE_S)
        wait_for(quiet.is_set)
        bench.session.stop()
        assert run.wait(PATIENCE_S)
        assert not run.snapshot().provenance.events  # It ended before the reply's time-out.
        assert_same_record(read_record(run.path), run.snapshot())
