"""Every model must bear with each quirk that it lists, and with the time that real units take."""

import time

import numpy as np
import pytest

from support.bench import PATIENCE_S, Bench, left_out, wait_for
from support.notices import codes, notice
from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.models import commanded_models
from tauscope.drivers.simulation.oscillator import Oscillator

FAMILIES = {model.driver: model for model in reversed(commanded_models())}.values()
QUIET = Oscillator(h={0: 1e-22}, offset=1.3e-8)


def take_all(bench, count, gaps=0, **tolerance):
    """Take a run, which must hold just what the counter sent, and these gaps."""
    run = bench.take(count)
    record = bench.check_truth(run, **tolerance)
    assert (record.readings, record.gaps) == (count, gaps)
    stored = left_out(run) + np.loadtxt(run.path, usecols=4).tolist()
    assert stored == [float(reading.text) for reading in bench.instrument.sent][: len(stored)]
    return record


@pytest.mark.parametrize("link", ["gpib", "socket"])
@pytest.mark.parametrize(
    ("model", "quirk"),
    [pytest.param(m, quirk, id=f"{m.key}-{quirk.name}") for m in FAMILIES for quirk in m.quirks],
)
def test_each_quirk_of_each_model(model, quirk, link):
    table = model.settings_by_name
    with Bench(model.key, link, quirks=[quirk.name]) as bench:
        bench.connect(gate_s=0.1, **{"reference": "external"} if "reference" in table else {})
        record = take_all(bench, 4 if link == "gpib" else 2)
        assert record.nominal_hz == 10e6
        assert record.window.dead_time_s < 0.1
        if link == "socket":  # Waits on a socket take real time, and the rest doesn't depend on the link.
            return
        for name, choice in (("arming", "auto"), ("function", "interval")):
            if choice in table[name].choices:
                bench.session.configure(**{name: choice})
                assert (run := bench.take(4)).readings == len(bench.instrument.sent) == 4
                assert not run.gaps


def test_auto_level_is_found_once_held_recorded_and_given_back():
    with Bench("53132a", "gpib") as bench:
        bench.connect(gate_s=0.1)
        bench.after(2.0, bench.instrument.power_cycle)
        bench.after(1.5, lambda: setattr(bench.wiring, "middle_v", 1.0))
        record = bench.check_truth(bench.take(30))
        assert (record.gaps, record.tau0_s) == (1, pytest.approx(0.127, abs=0.003))
        settings = record.provenance.settings
        assert (settings["level_v"], settings["held_level_v"]) == ("auto", "0.125")
        assert bench.instrument.settings["EVEN1:LEV"] == 0.125
        assert bench.take(2).snapshot().provenance.settings["held_level_v"] == "1"
        assert bench.connect().settings["level_v"] is None


def test_computer_paced_intervals_on_auto_level():
    with Bench("53132a", "gpib") as bench:
        bench.wiring.pulse_period_s = None
        bench.connect(function="interval", pacing="computer", tau0_s=0.1)
        assert take_all(bench, 10, within_slots=1e-6).provenance.settings["held_stop_level_v"] == "0.125"


def test_a_level_is_held_from_the_first_reading_if_the_signal_comes_after_start():
    with Bench("53132a", "gpib") as bench:
        bench.connect(gate_s=0.1)
        bench.unplug("signal", 0, 40)
        record = take_all(bench, 10, gaps=1, within_slots=0.5)
        assert record.tau0_s < 0.135
        assert "0.125 V on input 1" in notice(record, "auto_level_held")


@pytest.mark.parametrize(("chosen", "automatic"), [("external", True), ("internal", False)])
def test_a_5313x_chooses_its_reference_again_unless_the_operator_chose_the_other(chosen, automatic):
    with Bench("53132a", "gpib") as bench:
        bench.connect(reference=chosen)
        bench.take(2)
        assert not bench.instrument.settings["ROSC:SOUR:AUTO"]
        bench.session.disconnect().result(PATIENCE_S)
        assert bench.instrument.settings["ROSC:SOUR:AUTO"] is automatic


def test_a_5313x_that_takes_joined_queries_but_not_joined_commands():
    with Bench("53132a", "gpib") as bench:
        receive = bench.instrument.receive
        bench.instrument.receive = lambda line: receive(
            line if all("?" in part for part in line.split(";")) else line.partition(";")[0]
        )
        bench.connect(gate_s=0.2)
        take_all(bench, 3)


def test_an_sr620_is_left_as_it_was_found_by_its_trial():
    with Bench("sr620", "gpib") as bench:
        bench.instrument.receive("SRCE 1;GATE 0.2;SIZE 50")
        before = dict(bench.instrument.settings)
        bench.connect()
        assert "read_with" not in bench.take(2).snapshot().provenance.settings
        bench.session.disconnect().result(PATIENCE_S)
        assert bench.instrument.settings == before


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_a_start_that_is_stopped_in_its_trial_leaves_the_operators_settings(counter):
    with Bench(counter, "gpib") as bench:
        settings = bench.connect(gate_s=5, impedance=50).settings
        bench.after(0.01, bench.session.stop)
        assert isinstance(bench.session.start().exception(PATIENCE_S), Cancelled)
        bench.session.disconnect().result(PATIENCE_S)
        status = bench.session.connect(bench.resource).result(PATIENCE_S)
        assert (status.settings, status.notice) == (settings, "")


def test_an_sr620_that_refuses_to_end_its_scans_is_reset():
    with Bench("sr620", "gpib", quirks=["left-scanning"]) as bench:
        receive = bench.instrument.receive
        bench.instrument.receive = lambda line: receive(line.replace("SCEN", "FOOO"))
        bench.connect(gate_s=0.1)
        assert take_all(bench, 3).tau0_s < 0.12


@pytest.mark.parametrize("link", ["gpib", "prologix"])
def test_the_fallback_outlasts_a_lost_signal(link):
    with Bench("sr620", link, quirks=["always-ready"]) as bench:
        bench.connect(gate_s=5 if link == "gpib" else 0.01)
        if link == "gpib":  # Each look through the adapter takes real time.
            bench.unplug("signal", 12, 30)
        record = bench.check_truth(bench.take(4 if link == "gpib" else 1))
        assert record.provenance.settings["read_with"] == "MEAS? 0"
        assert (record.gaps, bench.told("No signal")) == ((1, True) if link == "gpib" else (0, False))


@pytest.mark.parametrize("link", ["socket", "prologix"])
def test_stop_does_not_wait_for_the_fallbacks_reading(link):
    with Bench("sr620", link, clock=Clock(), quirks=["always-ready"]) as bench:
        bench.connect(gate_s=500)
        run = bench.session.start().result(PATIENCE_S)
        wait_for(lambda: bench.instrument.blocked)
        began_s = time.monotonic()
        bench.session.stop().result(PATIENCE_S)
        assert run.wait(PATIENCE_S)
        assert time.monotonic() - began_s < 10  # The benchmark holds it to a second.
        if link == "prologix":
            wait_for(lambda: not bench.instrument.measuring)
            assert bench.session.configure(gate_s=1).result(PATIENCE_S).settings["gate_s"] == 1


def test_a_counter_that_the_fallback_left_measuring_is_said_to_be():
    with Bench("sr620", "socket", quirks=["always-ready"]) as bench:
        bench.connect(gate_s=500)
        bench.take(duration_s=0.5)
        bench.server.withholding = True
        bench.server._accept = bench.server._listen = lambda *_: time.sleep(0.01)
        with pytest.raises(TauscopeError, match="takes no command until its reading ends"):
            bench.session.configure(gate_s=1).result(PATIENCE_S)


@pytest.mark.parametrize("seed", [0, 1], ids=["right parity", "wrong parity"])
@pytest.mark.parametrize("offset", [2e-8, -2e-8])
def test_pulses_that_cross_leave_no_gap(seed, offset):
    with Bench("sr620", "gpib", oscillator=Oscillator(offset=offset), seed=seed) as bench:
        bench.wiring.stop_hz, bench.wiring.delay_s = 1.0, -10 * offset
        bench.connect(function="interval", stop_hz=1)
        record = take_all(bench, 20, within_slots=1e-6)
        assert np.abs(np.diff(record.values)) == pytest.approx(2e-8, abs=2e-10)
        last = float(bench.instrument.sent[-1].text)
        assert abs(last) < 1e-6
        assert float(bench.instrument.sent[2].text) * last < 0


def test_plus_time_can_still_be_chosen_and_then_misses_pulses():
    with Bench("sr620", "gpib", oscillator=Oscillator()) as bench:
        bench.wiring.stop_hz, bench.wiring.delay_s = 1.0, -100e-9
        bench.connect(function="interval", stop_hz=1, interval_sign="plus")
        assert bench.take(5).gaps == 4


def test_an_sr620_at_9600_baud():
    with Bench("sr620", "pty", baud=9600, oscillator=QUIET) as bench:
        bench.connect(gate_s=1)
        assert 0.035 < take_all(bench, 8).window.dead_time_s < 0.055
        bench.session.configure(function="interval", tau0_s=0.1)
        with pytest.raises(InputError, match="can't sample every 100 ms"):
            bench.take(2)


@pytest.mark.parametrize(
    ("baud", "tau0_s", "pacing"),
    [(9600, 0.125, "pulses"), (9600, 0.152, "computer"), (19200, 0.063, "pulses"), (1200, 1.0, "pulses")],
)
def test_the_shortest_tau0_that_a_slow_link_accepts_is_kept(baud, tau0_s, pacing):
    with Bench("sr620", baud=baud, oscillator=QUIET) as bench:
        bench.wiring.pulse_period_s = tau0_s if pacing == "pulses" else None
        bench.connect(function="interval", tau0_s=tau0_s, pacing=pacing)
        record = take_all(bench, 40, within_slots=0.1)
        assert "phase_break" not in codes(record)


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_a_slow_signal_is_waited_for(counter):
    with Bench(counter, "gpib", oscillator=Oscillator(0.2)) as bench:
        bench.connect(gate_s=1, level_v=0.5, coupling="dc")
        record = bench.take(4).snapshot()
        began_s = [reading.began_s for reading in bench.instrument.sent]
        assert np.diff(record.times_s) == pytest.approx(np.diff(began_s), abs=0.1)
        assert (record.readings, record.gaps, record.window.gate_s) == (4, 0, 5)
        assert bench.told("Waiting for the first reading, since a slow signal")
        assert not bench.told("No signal")
        assert not record.provenance.events
