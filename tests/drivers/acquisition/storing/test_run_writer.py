"""What is reported is on the disk, whatever the disk or another program does, and no reading waits for it."""

import errno
import gc
import os
import random
import subprocess
import sys
import weakref
from decimal import Decimal

import numpy as np
import psutil
import pytest

from support.bench import PATIENCE_S, Bench, assert_same_record, wait_for
from support.faults import Disk, replace_file
from tauscope.core.errors import TauscopeError
from tauscope.core.formats.reader import read_record
from tauscope.core.formats.run_file import RunHeader
from tauscope.drivers.acquisition import run as run_module
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.storing import journal, run_writer

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows doesn't delete or replace an open file")


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(run_writer, "_RETRY_S", 0)
    monkeypatch.setattr(run_writer, "_SETTLE_S", 0)
    monkeypatch.setattr(run_writer, "_IDLE_S", 0.01)
    monkeypatch.setattr(journal, "_CHUNK_BYTES", 300)  # Even a short run then uses its temporary file.


def level(bench):
    """Wait until the run shows all its readings, which are then on the disk unless that has failed."""
    run = bench.session.status().run
    wait_for(lambda: run.snapshot() and run.snapshot().readings == run.readings)
    return run


def when_level(bench, seconds, action):
    bench.after(seconds, lambda: action(level(bench)))


@pytest.fixture
def bench():
    with Bench("sr620", "gpib") as bench:
        bench.connect(gate_s=1)
        yield bench


@pytest.mark.parametrize("then", ["saved elsewhere", "disk gone", "space freed"])
def test_a_full_disk_loses_nothing(bench, monkeypatch, tmp_path, then):
    disk = Disk(monkeypatch, tmp_path / "full.tsv")
    when_level(bench, 6.5, lambda _: setattr(disk, "room", 25))
    when_level(bench, 9.5, lambda _: None)
    if then == "space freed":
        bench.after(15.5, lambda: setattr(disk, "room", None))
    run = bench.take(20, path=disk.path)
    assert bench.told("No space left on device. New readings are held in memory")
    if then != "space freed":
        assert "No space" in run.disk_error
        assert read_record(disk.path).readings == 6
        assert disk.path.read_bytes().endswith(b"\n")
        if then == "disk gone":
            disk.path.unlink()
        run.save_as(tmp_path / "rescued.tsv")
    assert run.disk_error is None
    assert bench.check_truth(run).readings == 20


def test_a_run_saved_elsewhere_goes_on_there(bench, monkeypatch, tmp_path):
    disk = Disk(monkeypatch, tmp_path / "full.tsv")
    when_level(bench, 3.5, lambda _: setattr(disk, "room", 0))
    when_level(bench, 5.5, lambda _: None)
    when_level(bench, 7.5, lambda run: run.save_as(tmp_path / "other.tsv"))
    run = bench.take(10, path=disk.path)
    assert run.path.name == "other.tsv"
    assert bench.check_truth(run).readings == 10
    assert bench.session.status().notice.code == "disk_recovered"


def test_a_run_does_not_begin_on_a_full_disk(bench, monkeypatch, tmp_path):
    Disk(monkeypatch).room = 0
    with pytest.raises(TauscopeError, match="No space"):
        bench.session.start(tmp_path / "run.tsv").result(PATIENCE_S)
    assert bench.session.status().state == "ready"
    assert not list(tmp_path.iterdir())


def edit_in_place(path):
    with path.open("r+b") as file:
        file.seek(path.read_bytes().index(b"OCXO"))
        file.write(b"TCXO")


def append_to(path):
    with path.open("ab") as file:
        file.write(b"# my note\n")


# Each thing that another program may do, and the file that then has the whole run.
MEDDLING = {
    "sed -i": (lambda path: replace_file(path, path.read_bytes().replace(b"OCXO", b"TCXO")), "run_whole.tsv"),
    "edited in place": (edit_in_place, "run_whole.tsv"),
    "appended to": (append_to, "run_whole.tsv"),
    "replaced by an older copy": (lambda path: replace_file(path, path.read_bytes()[:-150]), "run.tsv"),
    "rewritten from an older copy": (lambda path: path.write_bytes(path.read_bytes()[:-150]), "run.tsv"),
    "deleted": (lambda path: path.unlink(), "run.tsv"),
    "renamed": (lambda path: path.rename(path.with_name("moved.tsv")), "run.tsv"),
}


@posix
@pytest.mark.parametrize("meddling", MEDDLING)
def test_every_reading_ends_in_one_file_whatever_is_done_to_it(bench, tmp_path, meddling):
    meddle, name = MEDDLING[meddling]
    bench.connect(function="interval")  # Its raw column can't be worked out from the record.
    when_level(bench, 22.5, lambda run: (meddle(run.path), wait_for(lambda: run.file_notice)))
    run = bench.take(40, path=tmp_path / "run.tsv", name="OCXO")
    assert (run.path.name, run.disk_error) == (name, None)
    record = bench.check_truth(run)
    assert (record.readings, record.name) == (40, "OCXO")
    assert bench.told(str(run.path))
    assert str(run.path) in record.provenance.events[0].text
    if name != "run.tsv":
        assert 20 <= read_record(tmp_path / "run.tsv").readings < 40  # The other program's work is left.


@posix
def test_a_file_that_is_only_touched_or_replaced_by_its_twin_is_carried_on(bench, tmp_path):
    when_level(bench, 7.5, lambda run: os.utime(run.path, (1, 1)))
    when_level(bench, 9.5, lambda run: replace_file(run.path, run.path.read_bytes()))
    run = bench.take(15, path=tmp_path / "run.tsv")
    assert (bench.check_truth(run).readings, run.file_notice) == (15, "")
    assert list(tmp_path.iterdir()) == [run.path]


def test_a_program_that_changes_every_copy_does_not_fill_the_disk(tmp_path):
    run = Run(RunHeader(), tmp_path / "run.tsv", background=True)
    for index in range(4):
        run.add(Decimal(10), index)
        wait_for(lambda: run.snapshot() and run.snapshot().readings == run.readings)
        append_to(spoilt := run.path)
        wait_for(lambda spoilt=spoilt: run.path != spoilt or run.disk_error)
    run.finish()
    assert run.wait(PATIENCE_S)
    assert ("keeps changing" in run.disk_error, len(list(tmp_path.iterdir()))) == (True, 4)
    assert "saved as" in run.rescue()
    assert_same_record(read_record(run.path), run.snapshot())


def test_a_stalled_disk_is_reported_and_costs_no_reading(bench, monkeypatch):
    monkeypatch.setattr(run_writer, "_STALL_S", 0.05)
    disk = Disk(monkeypatch)
    when_level(bench, 6.5, lambda _: disk.answering.clear())
    when_level(bench, 9.5, lambda _: None)  # The readings are shown although they aren't written.
    bench.after(15.5, disk.answering.set)
    run = bench.take(20)
    assert bench.told("the disk doesn't answer")
    assert (bench.check_truth(run).readings, run.gaps, run.disk_error) == (20, 0, None)


def test_a_disk_that_never_answers_does_not_keep_a_run_from_ending(bench, monkeypatch, tmp_path):
    monkeypatch.setattr(run_writer, "_STALL_S", 0.01)
    monkeypatch.setattr(run_module, "_CLOSING_S", 0.05)
    disk = Disk(monkeypatch, tmp_path / "run.tsv")
    when_level(bench, 6.5, lambda _: disk.answering.clear())
    when_level(bench, 8.5, lambda _: None)
    run = bench.take(10, path=disk.path)
    assert "doesn't answer" in run.disk_error
    assert "saved as" in run.rescue()
    assert bench.check_truth(run).readings == 10
    disk.answering.set()


@pytest.mark.parametrize("recovers", [True, False])
def test_a_failed_sync_is_reported(bench, monkeypatch, recovers):
    failing, fsync = [True], os.fsync

    def sync(descriptor):
        if failing:
            raise OSError(errno.EIO, "Input/output error")
        fsync(descriptor)

    monkeypatch.setattr(run_writer, "_SYNC_S", 0)
    monkeypatch.setattr(os, "fsync", sync)
    when_level(bench, 6.5, lambda run: wait_for(lambda: run.disk_error))
    if recovers:
        bench.after(9.5, failing.clear)
    run = bench.take(12)
    assert bench.told("didn't confirm what was written (Input/output error)")
    record = bench.check_truth(run)
    if recovers:
        assert run.disk_error is None
        assert "written again" in record.provenance.events[0].text
    else:
        assert "Input/output error" in run.disk_error


def test_a_batch_is_written_in_one_go(monkeypatch):
    disk, sizes, write = Disk(monkeypatch), [], run_writer.RunWriter._write
    monkeypatch.setattr(journal, "_CHUNK_BYTES", 1 << 18)
    monkeypatch.setattr(
        run_writer.RunWriter, "_write", lambda w, data: sizes.append(len(data)) or write(w, data)
    )
    run = Run(RunHeader(), background=True)
    disk.answering.clear()
    for index in range(500):
        run.add(Decimal(10), index)
    disk.answering.set()
    run.finish()
    assert run.wait(PATIENCE_S)
    assert len(sizes) <= 4  # The header, what was there when the disk stalled, the rest, and the end line.
    assert read_record(run.path).readings == 500


def test_a_finished_run_holds_no_file_and_is_freed_without_the_collector(bench):
    run = bench.take(8)
    assert str(run.path) not in [file.path for file in psutil.Process().open_files()]
    values = weakref.ref(run.snapshot().values.base)
    del run
    bench.take(1)
    bench.statuses.clear()
    assert not gc.isenabled()
    wait_for(lambda: values() is None)


SHOWING = """
import sys
from tauscope.drivers.demo_bench import DemoBench
from tauscope.drivers.acquisition.session import Session
bench, session = DemoBench(speed=1000), Session("sr620")
session.connect(bench.resources["sr620"])
run = session.start(sys.argv[1]).result()
while not run.wait(0.002):
    if record := run.snapshot():
        print(record.values.size, float(record.values[-1]), flush=True)
"""


def test_a_killed_process_leaves_every_reading_that_was_shown(tmp_path):
    path = tmp_path / "killed.tsv"
    with subprocess.Popen(
        [sys.executable, "-c", SHOWING, path], stdout=subprocess.PIPE, text=True
    ) as process:
        shown = [process.stdout.readline() for _ in range(random.Random(0).randrange(5, 100))]
        assert read_record(path).provenance.ending is None
        process.kill()
        shown += [line for line in process.stdout if line.endswith("\n")]
    record = read_record(path)
    assert record.provenance.ending.how == "interrupted"
    assert np.array_equal(
        *zip(*((record.values[int(n) - 1], float(v)) for n, v in map(str.split, shown)), strict=True)
    )
