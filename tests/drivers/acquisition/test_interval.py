"""Time interval as a picket fence: phase on a known grid, with missed edges and doubtful wraps reported."""

import numpy as np
import pytest

from support.bench import Bench
from support.notices import codes, notice
from tauscope.drivers.simulation.oscillator import Oscillator

QUIET = Oscillator(h={0: 1e-22}, offset=1.3e-8)


def phase_error_s(bench, record):
    start_s = record.provenance.start_utc_s - 1.8e9
    truth = bench.wiring.oscillator.phases_s(
        start_s + record.times_s[0] + np.arange(record.values.size) * record.tau0_s
    )
    return np.nanmax(record.values - truth) - np.nanmin(record.values - truth)


@pytest.mark.parametrize("offset", [1.3e-8, -3.7e-8])
def test_missed_pulses_are_gaps_and_the_phase_carries_on(offset):
    with Bench("sr620", oscillator=Oscillator(h={0: 1e-22}, offset=offset)) as bench:
        bench.connect(function="interval")
        bench.unplug("signal", 10.5, 1)
        bench.unplug("signal", 20.5, 30)
        record = bench.check_truth(bench.take(40), within_slots=1e-6)
        assert np.flatnonzero(np.isnan(record.values)).tolist() == [10, *range(20, 50)]
        assert phase_error_s(bench, record) < 3e-10
        assert "phase_break" not in codes(record)
        assert "1e-07" in notice(record, "frequency_aliased")


def test_after_a_long_gap_the_wrap_count_is_said_to_be_unsure():
    with Bench("sr620") as bench:
        bench.connect(function="interval")
        bench.after(20.5, lambda: bench.clock.skip(5000))
        record = bench.check_truth(bench.take(30), within_slots=1e-6)
        assert "100 ns" in notice(record, "phase_break")
        assert bench.told("slipped")


@pytest.mark.parametrize("true_period_s", [None, 0.5, 0.9, 1.3])
def test_a_wrong_pulse_period_ends_the_run(true_period_s):
    with Bench("sr620", oscillator=QUIET) as bench:
        bench.wiring.pulse_period_s = true_period_s
        bench.connect(function="interval", tau0_s=1)
        run = bench.take(50)
        assert "start pulses are not 1 s apart" in run.failure
        assert bench.session.status().notice == run.failure


def test_pulses_may_drift_against_the_computers_clock():
    with Bench("53132a", oscillator=QUIET) as bench:
        bench.wiring.pulse_period_s = 0.1 * (1 + 6e-4)
        bench.connect(function="interval", tau0_s=0.1)
        bench.instrument.history.clear()
        record = bench.take(500).snapshot()  # By the end they are 0.3 of a period late.
        assert (record.gaps, record.tau0_s) == (0, 0.1)


def test_a_wrong_stop_frequency_ends_the_run():
    with Bench("53132a", oscillator=Oscillator()) as bench:
        bench.connect(function="interval", stop_hz="100 MHz")
        run = bench.take(5)
        assert "doesn't fit a stop signal of 100 MHz" in run.failure
        assert [flag.slot for flag in run.snapshot().provenance.flags] == [0, 1, 2]


def test_the_computer_paces_two_fast_signals():
    with Bench("53132a", oscillator=QUIET) as bench:
        bench.wiring.pulse_period_s = None
        bench.connect(function="interval", pacing="computer", tau0_s=0.5)
        bench.after(5.2, lambda: bench.clock.skip(2))
        record = bench.check_truth(bench.take(30), within_slots=1e-6)
        assert (record.tau0_s, record.gaps) == (0.5, 1)
        assert phase_error_s(bench, record) < 2e-9
        assert "computer_paced" in bench.codes()
        assert "1 ps for 1 ms" in notice(record, "computer_paced")
