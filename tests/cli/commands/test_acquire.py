"""`tauscope emulate` and `tauscope acquire`, against each other."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from support.bench import PATIENCE_S, wait_for
from support.toy_counter import serving
from tauscope.cli.main import main
from tauscope.core.formats.reader import read_record
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.demo_bench import DemoBench

COMMAND = [sys.executable, "-m", "tauscope.cli"]


@contextmanager
def emulating(*words):
    with subprocess.Popen([*COMMAND, "emulate", *words], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("counter", "mode", "estimator"),
    [("53230a", "cont", "triangle"), ("53220a", "rec", "pi"), ("cnt91", "regression", "omega")],
)
def test_a_buffered_counter_records_in_the_mode_that_is_asked_for(tmp_path, counter, mode, estimator):
    with serving(model_for(counter)) as resource:
        words = ["acquire", "--counter", counter, "--resource", resource, "--gate", "10ms", "--count", "5"]
        assert main([*words, "--mode", mode, "-o", str(tmp_path / "run.tsv")]) == 0
    assert read_record(tmp_path / "run.tsv").window.estimator == estimator


@pytest.mark.parametrize(
    ("counter", "options"),
    [("sr620", []), ("53131a", ["--prologix"]), ("53132a", ["--talk-only", "--gate", "0.1"])],
)
def test_the_emulators_first_line_is_a_resource(tmp_path, capsys, counter, options):
    path = tmp_path / "run.tsv"
    with emulating(counter, *options) as resource:
        words = ["acquire", "--counter", counter, "--resource", resource, "--gate", "100ms", "--count", "3"]
        assert main([*words, "-o", str(path), "--name", "Rb", "--nominal", "10 MHz"]) == 0
        assert capsys.readouterr().out.startswith("3 simulated readings")
        before = path.read_bytes()
        assert main([*words, "-o", str(path)]) == 1
    assert "never overwritten" in capsys.readouterr().err
    assert path.read_bytes() == before
    record = read_record(path)
    assert (record.readings, record.name, record.window.gate_s) == (3, "Rb", 0.1)
    assert (record.provenance.counter, record.provenance.simulated) == (counter, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--gate", "0.3"], "Gate can't be '0.3': use 1 ms, 2 ms"),
        (["--digits", "9"], "The SR620 has no --digits"),
        (["--tau0", "1"], "applies only when function is interval"),
        (["--reference", "external"], "external reference is missing"),
        (["--count", "-1"], "1 or more"),
        (["--duration", "0.1"], "before its first reading"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_file(tmp_path, capsys, options, words):
    with DemoBench() as bench:
        bench.wiring.external_reference = False
        start = ["acquire", "--counter", "sr620", "--resource", bench.resources["sr620"]]
        assert main([*start, "-o", str(tmp_path / "run.tsv"), *options]) == 1
    error = capsys.readouterr().err
    assert words in error
    assert error.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_ends_cleanly(tmp_path):
    termios = pytest.importorskip("termios", reason="this system has no pseudo-terminals")
    path, (screen, terminal) = tmp_path / "run.tsv", os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    with DemoBench() as bench:
        words = ["acquire", "--counter", "sr620", "--resource", bench.resources["sr620"], "--gate", "0.01"]
        with subprocess.Popen([*COMMAND, *words, "--duration", "1h", "-o", path], stderr=terminal) as process:
            os.close(terminal)
            shown = b""
            while b"MHz" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            with suppress(OSError):
                while data := os.read(screen, 4096):
                    shown += data
            assert process.wait(PATIENCE_S) == 130
        wait_for(lambda: bench.servers["sr620"].instrument.continuous)
    os.close(screen)
    assert b"%|" in shown
    assert b"Traceback" not in shown
    assert path.read_text().endswith(f"# end: {read_record(path).readings} readings\n")
