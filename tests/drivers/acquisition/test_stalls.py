"""A computer that stalls, or is too slow, loses no reading in silence and misplaces none."""

import shutil

import numpy as np
import pytest

from support.bench import PATIENCE_S
from support.faults import stall
from support.notices import codes
from support.subjects import subjects
from tauscope.drivers.acquisition import connection
from tauscope.drivers.counters.base import Delivery

SUBJECTS = {str(subject): subject for subject in subjects()}
HOLDING = ["53230a", "cnt91", "53132a-talk-only", "stream-ticc", "stream-fa2"]


@pytest.fixture(autouse=True)
def patient_stop(monkeypatch):
    """Stop's time for fetching is real time, which a loaded machine would use up."""
    monkeypatch.setattr(connection, "_FETCH_AFTER_STOP_S", PATIENCE_S)


def bench_of(name, **options):
    subject = SUBJECTS[name]
    return subject.bench("cable" if subject.model.talk_only else "gpib", **options)


def after_readings(bench, count, action):
    def look():
        status = bench.session.status()
        bench.after(0.05, action if status.running and status.run.readings >= count else look)

    look()


@pytest.mark.parametrize("name", HOLDING)
def test_a_stall_over_the_end_loses_nothing_and_adds_nothing(name):
    with bench_of(name) as bench:
        bench.connect(gate_s=0.2)
        after_readings(bench, 20, lambda: stall(bench, 22))
        run = bench.take(duration_s=20)
        record = bench.check_truth(run, within_slots=0.1)
    assert (record.gaps, run.unplaced, run.ending.how) == (0, 0, "clean")
    assert record.readings == pytest.approx(20 / record.tau0_s, abs=2)


@pytest.mark.parametrize("name", HOLDING)
def test_stop_takes_what_is_held(name):
    with bench_of(name) as bench:
        bench.connect(gate_s=0.2)
        after_readings(bench, 20, lambda: (stall(bench, 10), bench.session.stop()))
        run = bench.take()
        record = bench.check_truth(run, within_slots=0.1)
    assert (record.gaps, run.unplaced, run.ending.how) == (0, 0, "clean")
    assert record.readings == pytest.approx(20 + 10 / record.tau0_s, abs=2)


def test_a_change_of_level_first_takes_what_is_held():
    with bench_of("53230a") as bench:
        bench.connect(gate_s=0.2)
        after_readings(bench, 20, lambda: (stall(bench, 10), bench.session.configure(level_v=0.1)))
        record = bench.check_truth(bench.take(80))
    assert record.gaps == 1
    assert record.missing < 5


@pytest.mark.parametrize("name", ["53230a", "stream-ticc"])
def test_what_stop_has_no_time_for_is_reported(name, monkeypatch):
    monkeypatch.setattr(connection, "_FETCH_AFTER_STOP_S", -1)
    with bench_of(name) as bench:
        bench.connect(gate_s=0.2)
        after_readings(bench, 20, lambda: (stall(bench, 10), bench.session.stop()))
        ending = bench.take().ending
    assert (ending.how, ending.silent_s) == ("silent", pytest.approx(10, abs=0.5))
    assert "no time to fetch" in ending.cause


@pytest.mark.parametrize("name", ["sr620", "53132a", *HOLDING[2:]])
def test_what_is_lost_in_a_stall_over_the_end_is_reported(name):
    with bench_of(name) as bench:
        bench.connect(gate_s=0.2)
        after_readings(bench, 20, lambda: stall(bench, 22, port_holds=200))
        run = bench.take(duration_s=20)
        record = bench.check_truth(run)
    assert run.readings + run.unplaced >= (21 if SUBJECTS[name].model.delivery is Delivery.POLLED else 27)
    assert (run.ending.how, run.ending.silent_s) == ("silent", pytest.approx(20 - record.duration_s, abs=0.5))


def test_a_memory_that_overflows_in_a_stall_over_the_end_is_reported():
    with bench_of("53230a", quirks=["small-memory"]) as bench:
        bench.connect(gate_s=0.01)
        after_readings(bench, 100, lambda: stall(bench, 22))
        run = bench.take(duration_s=10)
    assert (run.ending.how, run.ending.silent_s) == ("silent", pytest.approx(9, abs=0.2))
    assert "overflowed" in run.ending.cause


@pytest.mark.parametrize(
    ("name", "settings", "before", "seconds"),
    [
        *((name, {"gate_s": 0.2}, 30, 5) for name in HOLDING),
        *(("53230a", {"mode": "rec", "gate_s": 1}, before, 7) for before in (0, 1, 2, 8)),
        ("53230a", {"mode": "rec", "gate_s": 0.1}, 1, 5),
        ("53230a", {"mode": "rec", "gate_s": 0.2}, 50, 80),
    ],
)
def test_a_pause_of_the_signal_inside_a_stall_is_not_bridged(name, settings, before, seconds):
    with bench_of(name) as bench:
        bench.connect(**settings)
        after_readings(bench, before, lambda: stall(bench, seconds, pause=(1, 3)))
        record = bench.check_truth(bench.take(before + round((seconds + 3) / settings["gate_s"])))
    assert record.gaps == 1
    assert record.tau0_s == pytest.approx(settings["gate_s"], abs=0.03)


def test_a_second_stall_hides_no_line_that_is_missing_from_the_first():
    with bench_of("stream-fa2") as bench:
        bench.connect(gate_s=0.2)
        again = lambda: bench.after(0.1, lambda: stall(bench, 5, pause=(1, 1)))  # noqa: E731
        after_readings(bench, 30, lambda: (stall(bench, 5, pause=(1, 2)), again()))
        assert bench.check_truth(bench.take(60), within_slots=0.1).gaps == 1


def test_a_reply_that_comes_twice_in_a_backlog_is_stored_once():
    with SUBJECTS["53230a"].bench("socket") as bench:
        bench.connect(gate_s=0.01)
        after_readings(bench, 30, lambda: (stall(bench, 12), bench.on_next_reading(lambda reply: 2 * reply)))
        run = bench.take(1100)
    sent = iter(float(each.text) for each in bench.instrument.sent)
    assert all(reading in sent for reading in np.loadtxt(run.path, usecols=4))  # Each once, and in order.
    assert run.gaps == 1


def test_a_ticc_that_is_reset_in_a_stall_gets_a_gap_of_the_true_length():
    with bench_of("stream-ticc") as bench:
        bench.connect(gate_s=0.2)
        after_readings(bench, 20, lambda: (bench.instrument.power_cycle(), stall(bench, 15)))
        run = bench.take(40)
        record = bench.check_truth(run)
    assert (record.gaps, len(record.provenance.phase_breaks)) == (1, 1)
    assert run.unplaced > 20


@pytest.mark.parametrize("name", ["stream-ticc", "stream-fa2"])
@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_stream_that_is_killed_after_a_step_of_the_clock_goes_on_with_a_true_gap(name, step_s, tmp_path):
    with bench_of(name) as bench:
        bench.connect(gate_s=0.2)
        after_readings(bench, 20, lambda: setattr(bench.clock, "utc_offset_s", 1.8e9 + step_s))
        killed = shutil.copy(bench.take(40).path, tmp_path / "killed.tsv")
        text = killed.read_text(encoding="utf-8")
        killed.write_text(text[: text.index("# end")], encoding="utf-8")
        bench.session.disconnect().result(PATIENCE_S)
        bench.clock.skip(10)
        bench.connect()
        printed = list(bench.instrument.sent)
        run = bench.session.start(count=10, resume=killed).result(PATIENCE_S)
        assert run.wait(PATIENCE_S)
        printed += bench.instrument.sent
    record = run.snapshot()
    rows = [line.split() for line in killed.read_text(encoding="utf-8").splitlines() if line[0] != "#"]
    last_s, next_s = (next(p.began_s for p in printed if row[4] in p.text) for row in rows[39:41])
    assert (record.gaps, record.missing + 1) == (1, pytest.approx((next_s - last_s) / record.tau0_s, abs=1))
    assert sum("clock was set" in event.text for event in record.provenance.events) == 1


@pytest.mark.parametrize("name", ["stream-ticc", "stream-fa2"])
@pytest.mark.parametrize(("line_s", "behind"), [(0.3, True), (0.1, False)])
def test_a_recorder_that_falls_behind_a_stream_says_so(name, line_s, behind):
    with bench_of(name) as bench:
        bench.connect(gate_s=0.2)
        read = bench.server.read

        def slow_read(*arguments):
            data, status = read(*arguments)
            if data == b"\n":
                bench.clock.skip(line_s)
            return data, status

        after_readings(bench, 20, lambda: (setattr(bench.server, "read", slow_read), stall(bench, 10)))
        record = bench.take(120).snapshot()
    assert ("falling_behind" in codes(record), "falling_behind" in bench.codes()) == (behind, behind)
    assert not np.isnan(record.values).any()
