"""The 53230A's traps: the first reading, the million, the silent overflow, the time-out and RCON."""

import numpy as np
import pytest

from support.bench import PATIENCE_S, Bench, assert_holds_what_was_sent, left_out
from support.notices import codes, notice
from tauscope.core import analyze
from tauscope.drivers.checking.check import check_counter
from tauscope.drivers.simulation.oscillator import Oscillator


def test_the_biased_first_reading_is_in_the_file_and_not_in_the_results():
    with Bench("53230a", "gpib", oscillator=Oscillator()) as bench:
        bench.instrument._single_shot_s = 1e-13
        assert bench.connect(gate_s=0.1).settings["mode"] == "rcon"
        record = assert_holds_what_was_sent(bench, run := bench.take(10))
    assert np.array(left_out(run)) / 1e7 - 1 == pytest.approx([-5.2e-10], rel=0.05)
    assert np.abs(record.fractional()).max() < 1e-11
    assert (record.notices, record.provenance.events) == ((), ())


def test_without_rcon_it_falls_back_to_rec_and_says_so():
    with Bench("53230a", "gpib", quirks=["no-rcon"]) as bench:
        bench.connect(gate_s=0.1)
        record = bench.take(5).snapshot()
        assert record.provenance.settings["mode"] == bench.session.status().settings["mode"] == "rec"
        assert "mode_substituted" in bench.codes()
        assert "RCON" in notice(record, "mode_substituted")
        assert "no RCON" in check_counter(bench.session).text()


def test_an_assumed_window_is_marked_in_the_analysis():
    with Bench("53230a", "gpib") as bench:
        bench.connect(mode="cont", gate_s=0.01)
        notices = " ".join(analyze(bench.take(40).snapshot()).notices)
    assert "assumed" in notices
    assert "Π (a plain average) is assumed" not in notices


def test_the_end_of_a_series_is_a_gap_with_its_cause_and_another_biased_reading():
    with Bench("53230a", "gpib", quirks=["short-series"]) as bench:
        bench.connect(gate_s=0.01)
        bench.after(0.5, lambda: bench.clock.skip(12))
        record = assert_holds_what_was_sent(bench, run := bench.take(1010), within_slots=2)
    assert (record.gaps, int(np.isnan(record.values).argmax()), len(left_out(run))) == (1, 999, 2)
    assert "only 1,000 readings at a time" in record.provenance.events[0].text


def test_a_new_series_of_intervals_need_miss_no_pulse():
    with Bench("53230a", "gpib", quirks=["short-series"]) as bench:
        bench.connect(function="interval")
        bench.after(3.5, lambda: bench.clock.skip(990))
        assert assert_holds_what_was_sent(bench, bench.take(1005)).gaps == 0


def test_an_overflow_queues_no_error_and_is_a_gap_all_the_same():
    with Bench("53230a", "gpib", quirks=["small-memory"]) as bench:
        bench.connect(gate_s=0.01)
        bench.after(2.0, lambda: bench.clock.skip(8))
        record = assert_holds_what_was_sent(bench, bench.take(750), within_slots=5)
        assert (record.gaps, list(bench.instrument.errors)) == (1, [])
    assert "memory_overflowed" in codes(record)


@pytest.mark.parametrize("timeout", ["2.5", "INF"])
def test_disconnect_restores_the_non_volatile_time_out(timeout):
    with Bench("53230a", "gpib") as bench:
        bench.instrument.receive(f"SYST:TIM {timeout}")
        before = bench.instrument.settings["SYST:TIM"]
        bench.connect(gate_s=0.1)
        bench.after(0.5, bench.instrument.power_cycle)
        bench.take(8)
        bench.take(2)
        assert bench.instrument.settings["SYST:TIM"] > 1e37
        bench.session.disconnect().result(PATIENCE_S)
        assert bench.instrument.settings["SYST:TIM"] == before
        assert sum(":SYST:TIM " in line for line in bench.heard) == (0 if timeout == "INF" else 2)


def test_a_reading_with_no_value_is_a_gap():
    with Bench("53230a", "gpib") as bench:
        bench.connect(mode="rec", gate_s=0.1)
        bench.after(1.0, lambda: bench.instrument.settings.update({"SYST:TIM": 0.2}))
        bench.unplug("signal", 1.0, 0.4)
        record = bench.check_truth(bench.take(15))
        assert (record.gaps, record.provenance.unplaced) == (1, 0)
        assert bench.told("9.91E37")


def test_a_pulse_that_is_missed_while_the_computer_sleeps_puts_no_reading_in_a_wrong_slot():
    with Bench("53230a", "gpib") as bench:
        bench.connect(function="interval")

        def sleep_through_a_lost_pulse():
            for signal, seconds in ((True, 3), (False, 1), (True, 3)):
                bench.wiring.signal = signal
                bench.instrument.catch_up()
                bench.clock.skip(seconds)
                bench.instrument.catch_up()

        bench.after(4.3, sleep_through_a_lost_pulse)
        record = bench.check_truth(bench.take(10), within_slots=1e-6)
        assert (record.gaps, record.provenance.unplaced) == (1, 6)


def test_a_series_that_the_front_panel_ends_is_begun_again_without_an_unanswered_query():
    with Bench("53230a", "gpib") as bench:
        bench.connect(gate_s=0.1)
        bench.after(1.0, bench.instrument.abort)
        assert bench.check_truth(bench.take(15)).gaps == 1
        assert not bench.told("No reply")


@pytest.mark.parametrize("mode", ["cont", "auto"])
@pytest.mark.parametrize(("gate_s", "estimator"), [(0.005, "pi"), (0.01, "triangle")])
def test_readings_are_enhanced_only_from_a_gate_of_10_ms(mode, gate_s, estimator):
    with Bench("53230a", "gpib") as bench:
        bench.connect(mode=mode, gate_s=gate_s)
        assert bench.take(5).snapshot().window.estimator == bench.instrument.plan().estimator == estimator


@pytest.mark.parametrize("goes_on", ["", ";:SAMP:COUN MAX;:INIT"], ids=["idle", "measuring"])
def test_a_change_to_input_1_which_its_replies_leave_unnamed_is_noticed(goes_on):
    with Bench("53230a", "gpib", oscillator=Oscillator(offset=1e-6)) as bench:
        assert bench.connect().settings["channel"] == 1
        bench.connect(channel=2, gate_s=0.1)
        bench.after(1.0, lambda: bench.instrument.receive(f"CONF:FREQ (@1){goes_on}"))
        record = bench.take(20).snapshot()
    assert (record.gaps, "front panel" in record.provenance.events[0].text) == (1, True)
    assert np.nanmax(np.abs(record.fractional())) < 1e-8
