"""A signal closes the window as a clean stop does, and readings held in memory are rescued."""

import os
import subprocess
import sys

import pytest

from tauscope.core import read_record

SCRIPT = """
import os, signal, sys, threading, time
from tauscope.cli.main import main
from tauscope.drivers.acquisition.run import runs_in_memory
from tauscope.drivers.acquisition.storing.run_writer import RunWriter

write = RunWriter._write

def refuse(writer, data):
    if "rescued" not in writer.path.name:
        raise OSError(28, "No space left on device")
    return write(writer, data)

def meddle():
    while len(runs := runs_in_memory()) < 2:
        time.sleep(0.01)
    RunWriter._write = refuse
    while not all(run.disk_error and run.readings >= 3 for run in runs):
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGHUP)

signal.signal(signal.SIGHUP, signal.SIG_DFL)
threading.Thread(target=meddle, daemon=True).start()
sys.exit(main(["--demo"]))
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no hang-up signal")
def test_a_hang_up_ends_the_runs_and_rescues_their_readings(home):
    ended = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60)
    rescued = list(home.glob("runs/*rescued*"))
    assert (ended.returncode, len(rescued)) == (1, 2), ended.stderr
    for path in rescued:
        record = read_record(path)
        assert (record.readings >= 3, record.provenance.ending.how) == (True, "clean")
        assert str(path) in ended.stderr
