"""After each fault: the file holds every reading, none is wrong or repeated, the gap is in its true place,
and the operator is told."""

import random
import re
import threading
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from support.bench import PATIENCE_S, Bench, assert_same_record, wait_for
from support.faults import FAULTS, FAULTS_OF_THE_LINK, at_the_start, silence_the_start
from support.subjects import Subject, subjects
from tauscope.core.formats.reader import read_record
from tauscope.core.record import end_slots
from tauscope.drivers.acquisition.storing.interrupted import interrupted_run
from tauscope.drivers.counters.base import Delivery
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.links import visa
from tauscope.drivers.simulation.oscillator import Oscillator

both = pytest.mark.parametrize("counter", ["sr620", "53132a"])
each_subject = pytest.mark.parametrize("subject", list(subjects()), ids=str)
DEAD_TIMES_S = {"sr620": 0.01, "53132a": 0.027, "53131a": 0.027, "53220a": 0.002, "stream-fa2": 0.026}
DEAD_TIMES_S["polled"] = 0.008


def link_for(subject, cuttable=False):
    """Return the quickest link. A GPIB card has its own handshake, so no reply is spoilt on it."""
    return "cable" if subject.model.talk_only else "socket" if cuttable else "gpib"


@pytest.fixture(autouse=True)
def short_reads(request, monkeypatch):
    """A read of a silent socket takes real time, and a buffered counter may be listened to."""
    subject = getattr(request.node, "callspec", None) and request.node.callspec.params.get("subject")
    if subject and subject.model.delivery is Delivery.BUFFERED:
        monkeypatch.setattr(visa, "_SLICE_MS", 4)


def after_readings(bench, count, action):
    """Do something a little after the next run has stored this many readings."""

    def look():
        status = bench.session.status()
        if status.running and status.run.readings >= count:
            bench.after(0.1, action)
        else:
            bench.after(0.1, look)

    look()


def gap_slots(record):
    return (np.flatnonzero(np.diff(np.isnan(record.values).astype(int)) == 1) + 1).tolist()


def fault_cases():
    for subject in subjects():
        for name, fault in FAULTS.items():
            if fault.applies(subject.model):
                links = [link_for(subject, name in FAULTS_OF_THE_LINK)]
                if str(subject) in ("sr620", "53132a"):
                    links = ["socket", "prologix"]
                yield from (
                    pytest.param(subject, link, fault, id=f"{subject}-{link}-{name}") for link in links
                )


@pytest.mark.parametrize(("subject", "link", "fault"), list(fault_cases()))
def test_a_fault_is_a_gap_and_the_run_goes_on(subject, link, fault):
    told = re.compile(fault.told_by(subject.model))
    with subject.bench(link) as bench:
        settings = subject.settings(gate_s=0.5, impedance=50, level_v=0.3, reference="external")
        wanted = bench.connect(**settings).settings
        after_readings(bench, 6, lambda: fault.cause(bench))
        record = bench.check_truth(bench.take(12))
        events = record.provenance.events
        assert (record.readings, record.gaps) == (12, int(bool(events)))
        gap_free = "# period_s: measured" not in record.provenance.path.read_text(encoding="utf-8")
        dead_time_s = (
            0.024 if subject.model.delivery is Delivery.TALK_ONLY else DEAD_TIMES_S.get(str(subject), 0)
        )
        assert record.tau0_s == pytest.approx(0.5 + dead_time_s, abs=0 if gap_free else 0.004)
        if events:
            assert gap_slots(record) in ([6], [7])
            assert [event.slot for event in events if told.search(event.text)][:1] == gap_slots(record)
            assert any(told.search(each.notice) and each.severity != "info" for each in bench.statuses)
            assert bench.session.status().notice.code == "gap_over"
        else:
            assert told.search("")
        assert bench.connect().settings == wanted


@both
@pytest.mark.parametrize("fault", ["late reply", "no reply", "head lost", "repeated reply"])
def test_a_serial_port_gets_back_in_step(counter, fault):
    with Bench(counter, "pty") as bench:
        bench.connect(gate_s=0.5)
        bench.after(2.3, lambda: FAULTS[fault].cause(bench))
        assert bench.check_truth(bench.take(10)).gaps == 1


def storm_cases():
    for subject in {subject.model.driver: subject for subject in subjects() if not subject.printer}.values():
        yield pytest.param(subject, "frequency", 1, id=f"{subject}-frequency")
        if subject.model.delivery is Delivery.POLLED:
            yield pytest.param(subject, "interval", 2, id=f"{subject}-interval")
    yield from (pytest.param(subject, None, 1, id=str(subject)) for subject in subjects() if subject.printer)


@pytest.mark.parametrize(("subject", "function", "seed"), list(storm_cases()))
def test_a_storm_of_faults(subject, function, seed):
    """The `faults` benchmark is the long form of this."""
    chance = random.Random(seed)
    polled = subject.model.delivery is Delivery.POLLED
    names = sorted(name for name, fault in FAULTS.items() if fault.applies(subject.model))
    polled &= not subject.model.takes_typed_commands  # Each look for its reply takes real time.
    link = "prologix" if polled and seed % 2 else link_for(subject, cuttable=True)
    with subject.bench(link, seed=seed) as bench:
        bench.connect(**subject.settings(function=function, gate_s=1, reference="external"))
        at_s = 20.0
        names = chance.sample(names, min(10, len(names)))
        if not polled:  # It may have measured all the while, and the run would then be complete.
            names.sort(key="computer asleep".__eq__)
        for name in names:
            bench.after(at_s := at_s + chance.uniform(1, 12), lambda name=name: FAULTS[name].cause(bench))
            at_s += 600 * (name == "computer asleep")
        run = bench.take(150 if polled else 80)
        record = bench.check_truth(run, within_slots=1e-6 if function == "interval" else 1)
        assert record.gaps >= len(names) // 2
        assert set(gap_slots(record)) <= {event.slot for event in record.provenance.events}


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


@each_subject
def test_a_link_that_stays_down_is_tried_until_it_is_back(subject):
    with subject.bench(link_for(subject, cuttable=True)) as bench:
        bench.connect(gate_s=1)
        after_readings(bench, 5, lambda: bench.unplug_link(0, 54))
        record = bench.check_truth(bench.take(8))
        assert record.gaps == 1
        assert 50 < record.missing < (70 if record.provenance.phase_breaks else 60)  # A TICC starts slowly.
        assert "reconnecting" in {status.state for status in bench.statuses}
        assert len(record.provenance.events) <= 3 + len(record.provenance.phase_breaks)


@both
def test_a_link_that_dropped_while_idle_is_reopened_by_start(counter):
    with Bench(counter) as bench:
        bench.connect(gate_s=0.2)
        bench.server.close()
        bench.instrument.power_cycle()
        bench.enter_context(Server(bench.server.port, bench.server.number))
        assert bench.check_truth(bench.take(3)).window.gate_s == 0.2


@each_subject
@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_stepped_clock_moves_only_the_time_stamps(subject, step_s):
    with subject.bench(link_for(subject)) as bench:
        bench.connect(gate_s=1)
        after_readings(bench, 6, lambda: setattr(bench.clock, "utc_offset_s", 1.8e9 + step_s))
        run = bench.take(10)
        record = bench.check_truth(run, within_slots=0.03 if subject.model.talk_only else 0.01)
        assert (record.gaps, round(record.tau0_s, 1)) == (0, 1.0)
        assert np.diff(np.loadtxt(run.path)[:, 0])[5] == pytest.approx(step_s + 1, abs=0.1)
        assert [(event.slot, "clock was set" in event.text) for event in record.provenance.events] == [
            (6, True)
        ]
        assert "clock_set" in bench.codes()


@each_subject
def test_a_run_that_ends_in_silence_says_so_while_it_lasts_and_in_its_file(subject):
    with subject.bench(link_for(subject)) as bench:
        bench.connect(gate_s=0.5)
        after_readings(bench, 6, lambda: setattr(bench.wiring, "signal", False))
        run = bench.take(duration_s=30)
        record = bench.check_truth(run)
        ending, event = record.provenance.ending, record.provenance.events[0]
        assert (ending.how, ending.silent_s) == ("silent", pytest.approx(27, abs=1.5))
        assert (event.slot, "signal" in event.text, event.text in ending.cause) == (run.slots, True, True)
        assert any(status.silent and status.running for status in bench.statuses)


def assert_begins_with_a_gap(bench, run, started, silent_s, within_s=2.5):
    """The record starts at Start, has one gap up to the first reading, and says why."""
    record = bench.check_truth(run)
    first = end_slots(record)[0]
    assert (run.gaps, record.gaps, record.missing) == (1, 1, first)
    assert record.provenance.start_utc_s - started.result(0) == pytest.approx(0, abs=1.5)
    assert [first * record.tau0_s, record.times_s[first]] == pytest.approx([silent_s] * 2, abs=within_s)
    assert {event.slot for event in record.provenance.events} == {0}
    return record


@each_subject
def test_silence_at_the_start_is_a_gap_and_counts_towards_the_duration(subject):
    with subject.bench(link_for(subject)) as bench:
        bench.connect(gate_s=0.5)
        started = silence_the_start(bench, 26)
        record = assert_begins_with_a_gap(bench, bench.take(duration_s=30), started, 26)
        assert "signal" in record.provenance.events[0].text
        assert (record.duration_s, record.provenance.ending.how) == (pytest.approx(30, abs=1.5), "clean")


@both
@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"gate_s": 1}, 1),
        ({"gate_s": 1, "nominal_hz": 10e6}, 7),
        ({"function": "interval"}, 6),
    ],
)
def test_a_count_is_taken_in_full_after_a_silent_start(counter, settings, count):
    with Bench(counter, "gpib") as bench:
        bench.connect(**settings)
        started = silence_the_start(bench, 10)
        assert assert_begins_with_a_gap(bench, bench.take(count), started, 10, 1.5).readings == count


@both
def test_the_slots_of_a_silent_start_are_counted_at_the_pace_that_the_readings_show(counter):
    with Bench(counter, "gpib") as bench:
        bench.connect(gate_s=0.01)
        silence_the_start(bench, 10)
        record = bench.take(150).snapshot()
        assert record.tau0_s > 0.018
        assert (record.gaps, record.missing * record.tau0_s) == (1, pytest.approx(10, rel=0.03))


@pytest.mark.parametrize(("pulse_s", "silent_s"), [(30, 0), (0.5, 20)])
def test_a_wait_for_arming_is_a_gap_only_if_it_lasts_several_pulses(pulse_s, silent_s):
    with Bench("53132a", "gpib") as bench:
        bench.wiring.external_gate_s = pulse_s
        bench.connect(arming="external", gate_s=pulse_s)
        if silent_s:
            silence_the_start(bench, silent_s)
        record = bench.check_truth(bench.take(6))
        assert record.missing * record.tau0_s == pytest.approx(silent_s, abs=1.5)


@pytest.mark.parametrize(("digits", "gate_s"), [(11, 1), (12, 10)])
@pytest.mark.parametrize("nominal", [{}, {"nominal_hz": 10e6}])
@pytest.mark.parametrize("silent_s", [0, 24, 40])
def test_a_silent_start_is_not_taken_for_the_gate_of_digits_arming(digits, gate_s, nominal, silent_s):
    with Bench("53132a", "gpib") as bench:
        bench.connect(arming="digits", digits=digits, **nominal)
        started = silence_the_start(bench, silent_s) if silent_s else None
        record = bench.check_truth(bench.take(6))
        assert (record.window.gate_s, record.tau0_s) == pytest.approx((gate_s, gate_s), rel=0.1)
        assert (record.readings, record.gaps) == (6, bool(silent_s))
        if started:
            lost_s = 1.8e9 + bench.instrument.sent[0].began_s - started.result(0)
            assert record.missing * record.tau0_s == pytest.approx(lost_s, abs=gate_s)


@pytest.mark.parametrize(
    ("signal_hz", "settings", "baud"),
    [
        (0.2, {"gate_s": 1}, None),
        (0.2, {"gate_s": 1, "nominal_hz": 0.2}, None),
        (10e6, {"gate_s": 0.01}, 300),
    ],
)
@both
def test_a_slow_signal_or_a_slow_link_makes_no_gap_at_the_start(counter, signal_hz, settings, baud):
    with Bench(counter, oscillator=Oscillator(signal_hz), baud=baud) as bench:
        bench.connect(**settings)
        assert end_slots(bench.take(4).snapshot())[0] == 0


@both
def test_a_stop_keeps_the_readings_that_were_held_after_a_silent_start(counter):
    with Bench(counter, "gpib") as bench:
        bench.connect(gate_s=1)
        started = silence_the_start(bench, 10)
        at_the_start(bench, lambda: bench.after(12.5, bench.session.stop))
        record = assert_begins_with_a_gap(bench, bench.take(), started, 10)
        assert record.readings == len(bench.instrument.sent) > 0


@both
def test_a_link_that_is_down_at_the_start_is_a_gap(counter):
    with Bench(counter) as bench:
        bench.connect(gate_s=1)
        started = at_the_start(bench, lambda: bench.unplug_link(0.1, 20))
        record = assert_begins_with_a_gap(bench, bench.take(5), started, 21)
        assert "is lost" in record.provenance.events[0].text
        assert bench.told(f"Gap of {record.missing} readings, now over. The link")


@each_subject
def test_an_ordinary_start_with_a_long_gate_is_no_gap(subject):
    with subject.bench(link_for(subject)) as bench:
        bench.connect(gate_s=10)
        record = bench.check_truth(bench.take(4))
        assert (record.missing, record.provenance.events) == (0, ())


@each_subject
def test_a_run_that_began_in_silence_goes_on_for_the_rest_of_its_time(subject):
    with subject.bench(link_for(subject)) as bench:
        bench.connect(gate_s=1)
        silence_the_start(bench, 20)
        at_the_start(bench, lambda: bench.after(28, bench.session.stop))
        first = bench.take(duration_s=40)
        start_utc_s = first.snapshot().provenance.start_utc_s
        assert interrupted_run(first.path, even_if_ended=True).remaining_s == pytest.approx(13.5, abs=1.5)
        run = bench.session.start(resume=first.path).result(PATIENCE_S)
        assert run.wait(PATIENCE_S)
        record = bench.check_truth(run)
        assert (run.path, run.gaps, record.provenance.start_utc_s) == (first.path, 2, start_utc_s)
        assert record.readings == pytest.approx(19, abs=2)


@each_subject
@pytest.mark.parametrize("away_s", [0, 100])
def test_a_run_goes_on_after_a_gap_of_the_true_length(subject, away_s):
    with subject.bench(link_for(subject)) as bench:
        bench.connect(gate_s=1)
        first = bench.take(6)
        if away_s:
            bench.session.disconnect().result(PATIENCE_S)
            bench.clock.skip(away_s)
            bench.connect()
        run = bench.session.start(count=6, resume=first.path).result(PATIENCE_S)
        assert run.wait(PATIENCE_S)
        record = bench.check_truth(run, within_slots=0.55)
        assert (run.path, record.readings, gap_slots(record)) == (first.path, 12, [6])
        assert "interrupted" in record.provenance.events[0].text
        assert len(record.provenance.phase_breaks) == record.is_phase


@each_subject
def test_a_warm_up_shows_readings_and_stores_none_and_a_duration_ends_the_run(subject):
    with subject.bench(link_for(subject)) as bench:
        bench.connect(gate_s=1)
        began_s = bench.clock.utc()
        record = bench.check_truth(bench.take(duration_s=8.5, warm_up_s=20))
        assert 19 < record.provenance.start_utc_s - began_s < 24
        assert (record.readings, record.provenance.ending.how) == (pytest.approx(8, abs=1), "clean")
        assert any(status.live.count for status in bench.statuses if status.state == "warming")
        assert not any(status.silent for status in bench.statuses)


@each_subject
def test_monitoring_reports_silence_and_its_end(subject):
    with subject.bench(link_for(subject)) as bench:
        bench.connect(gate_s=1)
        bench.unplug("signal", 20, 15)
        bench.after(45, bench.session.stop)
        bench.session.monitor().result(PATIENCE_S)
        wait_for(lambda: bench.session.status().state == "ready")
        shown = [status for status in bench.statuses if status.state == "monitoring"]
        assert [silent for silent, _ in groupby(status.silent for status in shown)] == [False, True, False]
        assert next(status.notice.code for status in shown if status.silent) == "no_readings"
        assert (shown[-1].severity != "error", shown[-1].live.count > 12) == (True, True)


@pytest.fixture
def two_channels():
    with Subject(model_for("stream"), "ticc").bench("cable") as bench:
        bench.instrument.options = replace(bench.instrument.options, channels="AB")
        bench.connect(gate_s=1)
        yield bench


def test_a_run_that_has_its_count_does_not_wait_for_a_silent_channel(two_channels):
    after_readings(two_channels, 6, lambda: setattr(two_channels.wiring, "signal", False))
    first = two_channels.take(20)
    (second,) = first.companions
    assert [(run.readings, run.ending.how) for run in (first, second)] == [(6, "silent"), (20, "clean")]
    assert [len(run.snapshot().provenance.events) for run in (first, second)] == [1, 0]
    told = [status for status in two_channels.statuses if status.notice.startswith("Channel A: No readings")]
    assert {(status.severity, status.silent) for status in told} == {("warning", False)}


def test_a_channel_that_begins_late_has_a_gap_from_the_start_of_the_other(two_channels):
    silence_the_start(two_channels, 26)
    first = two_channels.take(duration_s=30)
    prompt, late = (run.snapshot() for run in (first, *first.companions))
    assert_same_record(read_record(late.provenance.path), late)
    assert [(each.provenance.channel_tag, each.gaps) for each in (prompt, late)] == [("B", 0), ("A", 1)]
    assert late.provenance.start_utc_s == pytest.approx(prompt.provenance.start_utc_s, abs=1)
    assert late.duration_s == pytest.approx(prompt.duration_s, abs=1)
    assert [(event.slot, "no signal" in event.text) for event in late.provenance.events] == [(0, True)]


def test_a_busy_computer_is_no_silence_of_either_channel(two_channels):
    after_readings(two_channels, 6, lambda: two_channels.clock.skip(30))
    first = two_channels.take(50)
    for run in (first, *first.companions):
        assert (run.readings, run.gaps, run.snapshot().provenance.events) == (50, 0, ())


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
