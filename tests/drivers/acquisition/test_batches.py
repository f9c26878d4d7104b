"""A counter that numbers or times its own readings is placed by those, whatever the computer does."""

from decimal import Decimal

import numpy as np
import pytest

from support import toy_counter
from support.bench import LINKS, Bench
from support.notices import codes
from support.toy_counter import BUFFERED_TOY, BufferedToyDriver
from tauscope.drivers.acquisition import channel
from tauscope.drivers.counters.base import Batch

GATE_S = 0.01


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    toy_counter.install(monkeypatch, BUFFERED_TOY)


@pytest.fixture
def bench():
    with Bench(BUFFERED_TOY.key, "gpib") as bench:
        bench.connect(gate_s=GATE_S)
        yield bench


def alter_batches(monkeypatch, change):
    fetch = BufferedToyDriver.fetch
    monkeypatch.setattr(BufferedToyDriver, "fetch", lambda driver: change(fetch(driver)))


def stall(bench, seconds):
    bench.after(0.1, lambda: bench.clock.skip(seconds))


@pytest.mark.parametrize("link", LINKS)
def test_a_batch_of_500_after_a_stall_of_the_computer_leaves_no_gap(monkeypatch, link):
    sizes = []
    alter_batches(monkeypatch, lambda batch: sizes.append(len(batch.readings)) or batch)
    with Bench(BUFFERED_TOY.key, link) as bench:
        bench.connect(gate_s=GATE_S)
        bench.after(0.001, lambda: bench.clock.skip(5.004))
        record = bench.check_truth(bench.take(510), within_slots=1e-6)
    assert sizes[0] == 500
    assert (record.readings, record.gaps, record.tau0_s, record.window.dead_time_s) == (510, 0, GATE_S, 0)


def test_a_run_ends_at_its_count_in_the_middle_of_a_batch(bench):
    stall(bench, 4)
    assert bench.check_truth(bench.take(100)).readings == 100


@pytest.mark.parametrize("marks", ["slots", "times"])
def test_an_overflow_is_a_gap_of_the_true_length(bench, monkeypatch, marks):
    if marks == "times":
        alter_batches(
            monkeypatch, lambda b: Batch(1, b.readings, times_s=[764 + n * GATE_S for n in b.slots])
        )
    stall(bench, 7)
    record = bench.check_truth(bench.take(520), within_slots=1e-6)
    assert (record.gaps, record.missing) == (1, pytest.approx(201, abs=1))
    assert bench.told("memory overflowed")


def test_a_refused_reading_costs_none_of_the_rest_of_its_batch(bench, monkeypatch):
    def spoil(batch):
        if 50 in batch.slots:
            batch.readings[batch.slots.index(50)] = Decimal(0)
        return batch

    alter_batches(monkeypatch, spoil)
    stall(bench, 1)
    record = bench.check_truth(bench.take(100), within_slots=1e-6)
    assert np.flatnonzero(np.isnan(record.values)).tolist() == [50]


@pytest.mark.parametrize("jump_at", [7, 60, 109, 110, 149])
def test_a_batch_that_is_taken_at_once_gives_the_same_file_as_one_by_one(monkeypatch, jump_at):
    def spoil(batch):
        if jump_at in batch.slots:
            batch.readings[batch.slots.index(jump_at)] *= 2
        return batch

    alter_batches(monkeypatch, spoil)
    files = []
    for singly in (channel._TAKEN_SINGLY, -1):
        monkeypatch.setattr(channel, "_TAKEN_SINGLY", singly)
        with Bench(BUFFERED_TOY.key, "gpib") as bench:
            bench.connect(gate_s=GATE_S)
            for at_s in (0.1, 1.11):
                bench.after(at_s, lambda bench=bench: bench.clock.skip(1.0))
            run = bench.take(150)
        assert [flag.slot for flag in run.snapshot().provenance.flags] == [jump_at]
        files.append(run.path.read_bytes())
    assert files[0] == files[1]


def test_repeated_readings_are_not_stored_and_the_counter_is_started_again(bench):
    bench.after(0.205, lambda: setattr(bench.instrument, "_sent", 0))
    run = bench.take(40)
    readings = np.loadtxt(run.path, usecols=4)
    assert (run.gaps, np.unique(readings).size) == (1, 40)
    assert bench.told("went back in time")
    assert "gap_timed_by_computer" in bench.codes()
    assert codes(run.snapshot())[0] == "gap_timed_by_computer"


def test_a_lost_signal_is_reported_and_its_gap_counted(bench):
    bench.unplug("signal", 0.1, 3)
    record = bench.check_truth(bench.take(30), within_slots=1e-6)
    assert (record.gaps, record.missing) == (1, pytest.approx(300, abs=2))
    assert bench.told("No signal")


def test_readings_of_another_input_are_never_mixed_in(bench, monkeypatch):
    alter_batches(monkeypatch, lambda batch: Batch(2, batch.readings, batch.slots))
    assert "of input 2, not of input 1" in bench.take(5).failure
