"""An interrupted run is recognised, and goes on after a true gap."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from support.bench import PATIENCE_S, Bench, assert_same_record, wait_for
from support.notices import codes
from tauscope.core.errors import InputError
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition.storing.interrupted import interrupted_run

SAMPLES = Path(__file__).parents[3] / "samples"


def crash(bench, path, after_s, **order):
    """Leave at `path` what a power cut would have left of a run."""

    def cut():
        run = bench.session.status().run
        wait_for(lambda: run.snapshot() and run.snapshot().readings == run.readings)
        assert interrupted_run(run.path) is None
        path.write_bytes(run.path.read_bytes() + b"18000000" + bytes(50))
        bench.session.stop()

    bench.after(after_s, cut)
    bench.take(**order)
    return interrupted_run(path)


def go_on(bench, path, **order):
    run = bench.session.start(resume=path, **order).result(PATIENCE_S)
    assert run.wait(PATIENCE_S)
    return run


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_a_run_goes_on_with_its_own_settings_for_what_it_lacks(tmp_path, counter):
    with Bench(counter, "gpib") as bench:
        bench.connect(gate_s=1, impedance=50, level_v=0.2)
        bench.after(3.5, lambda: bench.session.configure(level_v=0.3))
        found = crash(bench, tmp_path / "run.tsv", 12.5, count=20, name="OCXO", device="SN 7")
        before = read_record(found.path)
        assert (found.name, found.device, found.counter) == ("OCXO", "SN 7", counter)
        assert (found.readings, found.remaining_count) == (before.readings, 20 - before.readings)
        assert found.last_utc_s == pytest.approx(before.provenance.start_utc_s + before.times_s[-1])

        bench.connect(function="period", gate_s=0.1, impedance=1e6, level_v=0)
        bench.clock.skip(100)
        run = go_on(bench, found.path)
        record = bench.check_truth(run)
        assert (run.path, record.readings, record.gaps) == (found.path, 20, before.gaps + 1)
        assert np.array_equal(record.values[: before.values.size], before.values, equal_nan=True)
        event = record.provenance.events[-1]
        assert (event.slot, "interrupted" in event.text) == (before.values.size, True)
        settings = bench.session.status().settings
        assert [settings[name] for name in ("gate_s", "impedance", "level_v")] == [1, 50, 0.3]
        assert (record.provenance.ending.how, interrupted_run(found.path)) == ("clean", None)
        with pytest.raises(InputError, match="all that was asked for"):
            go_on(bench, found.path)
        assert bench.check_truth(go_on(bench, found.path, count=2)).readings == 22


def test_phase_is_not_bridged_and_a_duration_does_not_count_the_gap(tmp_path):
    with Bench("sr620", "gpib") as bench:
        bench.connect(function="interval")
        found = crash(bench, tmp_path / "run.tsv", 20.5, duration_s=50)
        assert (found.remaining_count, found.remaining_s) == (None, pytest.approx(30, abs=2))
        bench.clock.skip(1000)
        record = bench.check_truth(go_on(bench, found.path), within_slots=1e-6)
        assert record.readings == pytest.approx(50, abs=2)
        assert record.provenance.phase_breaks == (np.flatnonzero(np.isnan(record.values))[-1] + 1,)
        assert "phase_break" in codes(record)
        assert interrupted_run(found.path, even_if_ended=True).remaining_s == 0


def test_another_counter_or_too_long_a_gap_is_refused_and_the_file_stays(tmp_path):
    with Bench("sr620", "gpib") as bench:
        bench.connect(gate_s=1)
        path = crash(bench, tmp_path / "run.tsv", 6.5).path
        before = path.read_bytes()
        bench.clock.skip(1e9)
        with pytest.raises(InputError, match="can't hold a gap"):
            go_on(bench, path)
    with Bench("53132a", "gpib") as bench:
        bench.connect()
        with pytest.raises(InputError, match=r"was taken with StanfordResearchSystems.*connect that counter"):
            go_on(bench, path)
        with pytest.raises(InputError, match="keeps its file, name"):
            go_on(bench, path, name="new")
    assert path.read_bytes() == before


def test_a_file_of_version_1_is_left_alone_and_goes_on_in_a_copy(tmp_path):
    before = (SAMPLES / "run_v1.tsv").read_bytes().partition(b"# end")[0]
    (path := tmp_path / "old.tsv").write_bytes(before)
    with Bench("53132a", "gpib") as bench:
        bench.clock.utc_offset_s = 1790000100.0
        bench.connect()
        run = go_on(bench, path, count=3)
    assert (path.read_bytes(), run.path.name) == (before, "old_continued.tsv")
    record = read_record(run.path)
    assert_same_record(record, run.snapshot())
    assert (record.readings, record.gaps, record.name) == (8, 2, "OCXO Nº 2")
    assert run.path.read_text(encoding="utf-8").startswith("# Tauscope run file, version 3\n")


def test_nothing_else_is_taken_for_an_interrupted_run(tmp_path):
    (tmp_path / "log.txt").write_text("1\n2\n")
    (tmp_path / "header.tsv").write_bytes((SAMPLES / "run_v1.tsv").read_bytes()[:200])
    shutil.copy(SAMPLES / "run_v1.tsv", tmp_path)
    assert not any(map(interrupted_run, [tmp_path, tmp_path / "missing", *tmp_path.iterdir()]))
