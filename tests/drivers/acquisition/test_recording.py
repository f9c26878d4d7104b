"""What the counter sent is stored, and the run says how it ended."""

import numpy as np
import pytest

from support.bench import PATIENCE_S, Bench, assert_same_record
from support.notices import codes, notice
from tauscope.core.errors import TauscopeError
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition.placing.computer_clock import FreeRunning
from tauscope.drivers.faults import Fault
from tauscope.drivers.simulation.oscillator import Oscillator


@pytest.fixture
def bench():
    with Bench("sr620", "gpib") as bench:
        bench.connect(gate_s=1)
        yield bench


def play(bench, frequencies_hz):
    """Let the counter's readings be these, one after the other, and record them all."""
    remaining, read = list(frequencies_hz), bench.instrument._read

    def next_reading(plan, opens_s):
        is_trial = plan.source is not bench.wiring.oscillator
        return read(plan, opens_s) if is_trial or not remaining else remaining.pop(0)

    bench.instrument._read = next_reading
    return bench.take(len(frequencies_hz))


@pytest.mark.parametrize(
    "change",
    [
        1.002 ** np.arange(1, 31),
        np.tile([1.01, 1.01, 1.01, 1, 1, 1], 5),
        np.random.default_rng(0).normal(1, 0.02, 30),
    ],
    ids=["sweep", "FSK", "noise"],
)
def test_a_source_that_stops_being_steady_is_stored_whole(bench, change):
    sent = 1e7 * np.r_[np.ones(10), change]
    record = bench.check_truth(play(bench, sent))
    assert record.values + 1e7 == pytest.approx(sent, rel=1e-10)
    assert (record.gaps, record.provenance.flags) == (0, ())


def test_a_lone_jump_is_flagged_and_kept(bench):
    record = bench.check_truth(play(bench, [1e7] * 8 + [7e6] + [1e7] * 5 + [5e6] * 5))
    assert (record.gaps, record.reading(8), [flag.slot for flag in record.provenance.flags]) == (0, 7e6, [8])
    assert "1 flagged reading, the first in slot 8" in notice(record, "flagged_readings")
    assert "lone_jump" in bench.codes()


@pytest.mark.parametrize("count", [3, 8])
def test_a_miscounted_first_reading_does_not_decide_the_nominal(bench, count):
    run = play(bench, [6.3e6] + [1e7 + 0.25] * (count - 1))
    record = bench.check_truth(run)
    assert (record.nominal_hz, record.nominal_assumed) == (1e7, False)
    assert np.loadtxt(run.path)[:2, 3].tolist() == [-3.7e6, 0.25]
    assert [flag.slot for flag in record.provenance.flags] == [0]


def test_with_no_round_figure_near_no_offset_is_claimed(bench):
    bench.wiring.oscillator = Oscillator(7_123_456.7)
    run = bench.take(6)
    assert (run.snapshot().nominal_assumed, read_record(run.path).nominal_assumed) == (True, True)
    bench.connect(nominal_hz=7_123_456)
    assert not bench.take(6).snapshot().nominal_assumed


def test_a_nominal_far_from_the_first_readings_is_pointed_out(bench):
    bench.connect(nominal_hz=5e6)
    assert bench.take(6).snapshot().notices == (bench.session.status().notice,)
    assert "far_from_nominal" in bench.codes()


def test_a_reading_with_no_slot_stays_in_the_file(bench, monkeypatch):
    place, seen = FreeRunning._locate, []

    def refuse_the_fourth(placer, reading, *rest):
        seen.append(reading)
        if len(seen) == 4:
            raise Fault("A reading has no slot.")
        return place(placer, reading, *rest)

    monkeypatch.setattr(FreeRunning, "_locate", refuse_the_fourth)
    run = bench.take(6)
    record = bench.check_truth(run)
    assert (record.provenance.unplaced, record.gaps) == (1, 1)
    [line] = [line for line in run.path.read_text().splitlines() if line.startswith("# unplaced")]
    assert line.split()[-2:] == ["3", str(seen[3])]
    assert codes(record) == ["unplaced_readings"]


def test_the_device_goes_into_the_file_and_its_name(bench, tmp_path):
    run = bench.take(1, device="../SN 04/12", compared_with="Maser", folder=tmp_path / "new")
    provenance = bench.check_truth(run).provenance
    assert (provenance.device, provenance.reference) == ("../SN 04/12", "Maser")
    assert (run.path.parent, run.path.name[18:]) == (tmp_path / "new", "SN-04-12_sr620_simulated.tsv")


@pytest.mark.parametrize(("cause", "words"), [("link", "is lost"), ("signal", "No signal")])
def test_a_run_that_ends_in_silence_says_for_how_long_and_why(cause, words):
    with Bench("sr620") as bench:
        bench.connect(gate_s=0.1)
        bench.after(
            1, bench.server.close if cause == "link" else lambda: setattr(bench.wiring, "signal", False)
        )
        run = bench.take(duration_s=10)
        record = read_record(run.path)
        assert_same_record(record, run.snapshot())
        ending = record.provenance.ending
        assert (ending.how, ending.silent_s) == ("silent", pytest.approx(9, abs=0.3))
        assert words in ending.cause
        assert (record.notices[-1], record.notices[-1].severity) == (run.failure, "warning")
        assert any(status.silent and status.running for status in bench.statuses)


@pytest.mark.parametrize(
    "settings", [{"gate_s": 20}, {"function": "interval"}, {"arming": "external", "gate_s": 5}]
)
def test_a_run_that_ends_between_two_readings_ends_cleanly(bench, settings):
    bench.wiring.external_gate_s = 5.0
    bench.connect(**settings)
    run = bench.take(duration_s=59.9)
    assert (run.ending.how, run.failure) == ("clean", None)


def test_the_trigger_level_can_be_mended_during_a_run(bench):
    session, seen = bench.session, {}

    def mend():
        seen["status"] = session.status()
        seen["gate"] = session.configure(gate_s=2, level_v=0.5)
        seen["level"] = session.configure(level_v="0.25")

    bench.connect(level_v=0)
    bench.unplug("signal", 3.5, 9)
    bench.after(12, mend)
    record = bench.check_truth(bench.take(8))
    assert seen["status"].silent
    assert seen["status"].changeable == {"impedance", "coupling", "level_v", "slope"}
    with pytest.raises(TauscopeError, match="stop it first"):
        seen["gate"].result(PATIENCE_S)
    assert seen["level"].result(PATIENCE_S).settings["level_v"] == 0.25
    assert (record.gaps, record.provenance.settings["level_v"], session.status().silent) == (1, "0", False)
    assert "Trigger level was changed from 0 V to 250 mV." in [e.text for e in record.provenance.events]


def test_what_qualifies_the_readings_stays_in_view(bench):
    bench.wiring.pulse_period_s = None
    bench.connect(function="interval", pacing="computer")
    bench.take(8)
    status = bench.session.status()
    assert (status.notice.code, status.severity) == ("computer_paced", "warning")


def test_a_new_trigger_level_breaks_the_phase(bench):
    bench.connect(function="interval")
    bench.after(6.5, lambda: bench.session.configure(stop_level_v=0.1))
    record = bench.check_truth(bench.take(12), within_slots=1e-6)
    [change] = [event for event in record.provenance.events if "level was changed" in event.text]
    [slot] = record.provenance.phase_breaks
    assert (slot >= change.slot, np.isnan(record.values[change.slot : slot]).all()) == (True, True)


def test_a_run_is_unwrapped_again_from_its_raw_column(bench):
    """A wrong stop frequency spoils the phase, and the readings still hold the truth."""
    bench.wiring.oscillator = Oscillator(offset=1.3e-8)
    bench.connect(function="interval", stop_hz="1 MHz")
    path = bench.take(30).path
    assert np.ptp(read_record(path).fractional()) == pytest.approx(1e-7, rel=0.01)
    assert np.abs(read_record(path, ReadOptions(wrap_s=1e-7)).fractional()) == pytest.approx(
        1.3e-8, abs=2e-10
    )
