"""The counters that measure into a memory: their links, their modes, their faults and their agreement."""

import re
from itertools import islice

import numpy as np
import pytest

from support.bench import PATIENCE_S, Bench, GpibCard, assert_holds_what_was_sent
from support.notices import codes
from support.printers import printer, replayed
from tauscope.core import AnalysisOptions, analyze, counter_floor, read_record
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Delivery
from tauscope.drivers.counters.models import all_models
from tauscope.drivers.links import visa
from tauscope.drivers.simulation.oscillator import Oscillator

BUFFERED = [model for model in all_models() if model.delivery is Delivery.BUFFERED]
MODES = [(model.key, mode.key) for model in BUFFERED for mode in model.sheet.modes]
WHITE_FM = Oscillator(h={0: 2e-16}, offset=3e-8, seed=1)
each_driver = pytest.mark.parametrize("counter", {m.driver: m.key for m in reversed(BUFFERED)}.values())
each_model = pytest.mark.parametrize("counter", [model.key for model in BUFFERED])


@pytest.fixture(autouse=True)
def short_reads(monkeypatch):
    """A read of a silent socket takes real time."""
    monkeypatch.setattr(visa, "_SLICE_MS", 4)


@each_driver
@pytest.mark.parametrize("link", ["socket", "vxi11", "usb", "prologix"])
def test_a_busy_computer_makes_no_gap_on_any_link(counter, link):
    """Among so many binary readings, dozens hold a line feed."""
    with Bench(counter, link) as bench:
        bench.connect(gate_s=0.01)
        bench.after(1.0, lambda: bench.clock.skip(7.5))
        record = assert_holds_what_was_sent(bench, bench.take(800))
        assert (record.gaps, record.tau0_s, record.window.dead_time_s, record.notices) == (0, 0.01, 0, ())


def take_in_mode(counter, mode, oscillator, count, gate_s):
    with Bench(counter, "gpib", oscillator=oscillator) as bench:
        status = bench.connect(mode=mode, gate_s=gate_s)
        for at_s in (1.0, 2.0):  # The computer sleeps through most of the run, which saves time.
            bench.after(at_s + (at_s - 1) * count * gate_s / 2, lambda: bench.clock.skip(count * gate_s / 2))
        record = assert_holds_what_was_sent(bench, bench.take(count))
        plan = bench.instrument.plan()
    assert (record.window.estimator, status.estimator, record.gaps) == (plan.estimator, plan.estimator, 0)
    assert record.window.dead_time_s == pytest.approx(plan.dead_time_s, abs=3e-4)
    assert record.window.assumed == ("assumed" in status.estimator_reason) == (mode in ("cont", "auto"))
    return record


def oadev(record, factors):
    options = AnalysisOptions(stats=("oadev",), taus=tuple(m * record.tau0_s for m in factors))
    return analyze(record, options).curves[0].points


def assert_true_deviation(record):
    """White FM has AVAR = h/2τ. Three half-widths of the 68 % interval make the 99.7 % one."""
    for point in (points := oadev(record, [1, 4, 16])):
        true = np.sqrt(WHITE_FM.h[0] / 2 / point.tau_s)
        assert abs(point.corrected - true) < 3 * (point.corrected_high - point.corrected_low) / 2
    return points[0]


@pytest.mark.parametrize(("counter", "mode"), MODES)
def test_every_mode_gives_the_oscillators_allan_deviation(counter, mode):
    point = assert_true_deviation(record := take_in_mode(counter, mode, WHITE_FM, 1000, 0.1))
    if record.window.estimator != "pi":  # A triangle reads 15 % more, and a parabola 10 %, until corrected.
        assert point.low > np.sqrt(WHITE_FM.h[0] / 2 / point.tau_s)


@pytest.mark.parametrize("counter", ["sr620", "53132a", "53230a", "cnt91"])
def test_so_do_the_polled_counters_and_time_intervals(counter):
    with Bench(counter, "gpib", oscillator=WHITE_FM) as bench:
        if buffered := counter in ("53230a", "cnt91"):
            bench.after(4.0, lambda: bench.clock.skip(150))
        bench.wiring.stop_hz = 1e6
        bench.connect(**{"function": "interval", "stop_hz": 1e6} if buffered else {"gate_s": 0.1})
        assert_true_deviation(bench.take(150).snapshot())


def test_so_does_the_ticc():
    ticc = printer("ticc", Clock())
    ticc.wiring.oscillator = WHITE_FM
    lines = [line.text for line in islice(ticc.script(), 600)]
    assert_true_deviation(replayed(lines).snapshot())


@pytest.mark.parametrize(("counter", "mode"), [pair for pair in MODES if pair[0] in ("53230a", "cnt91")])
def test_a_perfect_signal_lies_on_the_floor_of_its_mode(counter, mode):
    record = take_in_mode(counter, mode, Oscillator(), 300, 0.1)
    measured = [point.value for point in oadev(record, [1, 4])]
    assert measured == pytest.approx(counter_floor(record, "oadev", [1, 4]), rel=0.2)


@each_driver
def test_a_touched_front_panel_is_a_gap_and_is_put_back(counter):
    with Bench(counter, "gpib") as bench:
        wanted = bench.connect(gate_s=0.5, impedance=50, level_v=0.3, reference="external").settings
        bench.after(3.3, lambda: bench.instrument.receive("CONF:FREQ (@2)"))
        record = bench.check_truth(bench.take(12))
        assert re.search("front panel|Data corrupt", record.provenance.events[0].text)
        assert (record.readings, record.gaps, record.tau0_s) == (12, 1, 0.5)
        assert bench.connect().settings == wanted


@each_model
def test_a_short_loss_of_signal_is_never_bridged(counter):
    with Bench(counter, "gpib") as bench:
        bench.connect(gate_s=0.2)
        bench.unplug("signal", 3.0, 1.2)
        record = bench.check_truth(bench.take(25))
        assert record.gaps == 1
        assert len(record.provenance.flags) == np.count_nonzero(np.abs(record.fractional()) > 1e-6)


@each_driver
def test_a_missed_pulse_is_a_gap_of_one_slot(counter):
    with Bench(counter, "gpib") as bench:
        bench.connect(function="interval")
        bench.clock.time_s = 100.0
        bench.unplug("signal", 5.6, 0.8)
        bench.after(9.5, lambda: bench.clock.skip(20))
        record = bench.check_truth(bench.take(32), within_slots=1e-6)
        assert (record.gaps, record.missing, record.provenance.unplaced) == (1, 1, 0)


@each_driver
@pytest.mark.parametrize("pulse_period_s", [None, 0.5, 1.4])
def test_start_pulses_that_contradict_tau0_end_the_run(counter, pulse_period_s):
    with Bench(counter, "gpib") as bench:
        bench.wiring.pulse_period_s = pulse_period_s
        bench.connect(function="interval")
        assert "not 1 s apart" in bench.take(30).failure


@each_driver
@pytest.mark.parametrize(("hz", "gate_s", "true_s"), [(1.0, 0.1, 1.0), (50.0, 0.25, 0.26)])
def test_a_gap_free_gate_lasts_whole_periods_of_a_slow_signal(counter, hz, gate_s, true_s):
    with Bench(counter, "gpib", oscillator=Oscillator(hz, {0: 1e-14})) as bench:
        bench.connect(gate_s=gate_s)
        record = assert_holds_what_was_sent(bench, bench.take(8))
        assert (record.gaps, record.window.gate_s, record.tau0_s) == (0, true_s, true_s)


@each_driver
def test_an_interrupted_run_goes_on_in_its_mode(counter):
    with Bench(counter, "gpib") as bench:
        modes = bench.session.status().settings["mode"], "cont" if counter == "53230a" else "regression"
        bench.connect(mode=modes[1], gate_s=0.1)
        first = bench.take(6)
        bench.session.configure(mode=modes[0]).result(PATIENCE_S)
        bench.take(6, resume=first.path)
        record = read_record(first.path)
        assert (record.readings, record.gaps, record.window.assumed) == (12, 1, counter == "53230a")
        assert record.window.estimator == bench.instrument.plan().estimator != "pi"


@each_driver
@pytest.mark.parametrize(("share", "warned"), [(0.73, True), (1.5, False)])
def test_only_a_run_that_keeps_falling_behind_says_so(monkeypatch, counter, share, warned):
    """The link brings that share of the readings that are made. Each takes 16 bytes packed, or 23 as text."""
    monkeypatch.setattr(GpibCard, "bytes_per_s", share * 1000 * (16 if counter == "cnt91" else 23))
    with Bench(counter, "gpib") as bench:
        bench.connect(gate_s=0.001)
        bench.after(1.5, lambda: bench.clock.skip(4))
        record = assert_holds_what_was_sent(bench, bench.take(6500))
    assert (record.gaps, "falling_behind" in codes(record)) == (0, warned)
