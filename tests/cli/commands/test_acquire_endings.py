"""However `tauscope acquire` is ended, and whatever it prints to, its file and its exit status are true."""

import errno
import io
import os
import signal
import subprocess
import sys
import threading

import pytest

from support.bench import PATIENCE_S, wait_for
from tauscope.cli.main import main
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition.run import runs_in_memory
from tauscope.drivers.acquisition.storing.run_writer import RunWriter
from tauscope.drivers.demo_bench import DemoBench

posix = pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")


@pytest.fixture
def bench():
    with DemoBench(speed=20) as bench:
        yield bench


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.tsv"


def acquiring(bench, path, *more):
    words = ["acquire", "--counter", "sr620", "--resource", bench.resources["sr620"]]
    return [*words, "--gate", "0.1", "-o", str(path), *more]


def after_readings(path, count, action):
    def watch():
        wait_for(lambda: any(run.path == path and run.readings >= count for run in runs_in_memory()))
        action()

    threading.Thread(target=watch).start()


def test_a_link_that_dies_for_good_is_told_everywhere(bench, path, capsys):
    after_readings(path, 5, bench.servers["sr620"].close)
    assert main(acquiring(bench, path, "--duration", "15", "--device", "SN 7", "--compared-with", "Rb")) == 1
    printed = capsys.readouterr()
    assert "none in the last" in printed.out
    provenance = read_record(path).provenance
    assert (provenance.device, provenance.reference, provenance.ending.how) == ("SN 7", "Rb", "silent")
    told = printed.err.splitlines()[-1].removeprefix("tauscope: ")
    assert told.startswith("No reading came in the last")
    assert "is lost" in told
    assert main(["analyze", str(path)]) == 0
    assert told in " ".join("".join(capsys.readouterr()).split())


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_is_a_clean_stop_with_the_rescue(bench, path, home, monkeypatch, capsys, name):
    write = RunWriter._write

    def refuse(writer, data):
        if writer.path == path:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(writer, data)

    earlier = signal.signal(getattr(signal, name), lambda *_: pytest.fail("The signal wasn't caught."))
    try:
        after_readings(path, 6, lambda: monkeypatch.setattr(RunWriter, "_write", refuse))
        after_readings(path, 20, lambda: os.kill(os.getpid(), getattr(signal, name)))
        assert main(acquiring(bench, path)) == 1
    finally:
        signal.signal(getattr(signal, name), earlier)
    [rescued] = home.glob("runs/*")
    assert str(rescued) in capsys.readouterr().err
    record = read_record(rescued)
    assert (record.readings >= 20, record.provenance.ending.how) == (True, "clean")
    wait_for(lambda: bench.servers["sr620"].instrument.continuous)


@posix
def test_with_its_terminal_gone_a_run_goes_on_through_a_notice(bench, path):
    def events():
        return path.exists() and path.read_bytes().partition(b"No signal")[2]

    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "tauscope.cli", *acquiring(bench, path)]
    bench.wiring.signal = False
    with subprocess.Popen(command, stdout=writing, stderr=writing) as process:
        try:
            os.close(writing)
            wait_for(events)
            bench.wiring.signal = True
            wait_for(lambda: events().count(b"\t") > 200)
        finally:
            process.send_signal(signal.SIGHUP)
        assert process.wait(PATIENCE_S) == 0
    assert read_record(path).provenance.ending.how == "clean"


def test_a_full_disk_under_standard_error_costs_no_reading(bench, path, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys, "stderr", Full())
    after_readings(path, 3, bench.servers["sr620"].instrument.power_cycle)
    assert main(acquiring(bench, path, "--count", "60", "--log-traffic")) == 0
    assert read_record(path).readings == 60


def test_a_run_goes_on_from_the_command_line(bench, path):
    assert main(acquiring(bench, path, "--count", "8", "--warm-up", "0.3")) == 0
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-4]))
    assert main([*acquiring(bench, path)[:5], "--resume", str(path)]) == 0
    assert read_record(path).readings == 8
