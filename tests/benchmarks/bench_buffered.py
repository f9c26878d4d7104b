"""Whether 10,000 gap-free readings a second reach the file and the window, with none lost.

Each emulator runs in real time in a process of its own, and saves the list of what it sent.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import Figure
from screen import open_window, run_until

RATE, SECONDS = 10_000, 30
EMULATOR = """
import sys, time
import numpy as np
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.demo_bench import demo_oscillator
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import DirectPort
from tauscope.drivers.emulation.server import Server
counter = model_for(sys.argv[1]).emulator(Wiring(demo_oscillator()), Clock(), 0)
counter.sent = []
with Server(DirectPort(counter)) as server:
    print(server.resource, flush=True)
    began_s = time.process_time()
    sys.stdin.read()
print((time.process_time() - began_s) / len(counter.sent))
np.save(sys.argv[2], [(each.number, float(each.text)) for each in counter.sent])
"""


def record_in_the_window(counter, resource):
    """Return the run, its length in seconds, this process's CPU time, and how many readings were drawn."""
    with open_window() as window:
        panel = window.counters.add(counter)
        panel.session.connect(resource).result()
        panel.session.configure(gate_s=1 / RATE).result()
        panel.start(RATE * SECONDS)
        run_until(lambda: (run := panel.session.status().run) and run.readings)
        run, began_s, cpu_s = panel.session.status().run, time.perf_counter(), time.process_time()
        run_until(lambda: run.finished)
        taken_s, cpu_s = time.perf_counter() - began_s, time.process_time() - cpu_s
        entry = window.workspace.selected
        run_until(lambda: window.refresh() or (entry.assessment and not window.workspace.busy))
        return run, taken_s, cpu_s, entry.assessment.record.readings


def figures():
    for counter in ("53230a", "cnt91"):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", EMULATOR, counter, list_path := Path(folder, "sent.npy")]
            with subprocess.Popen(
                command, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            ) as emulator:
                run, taken_s, cpu_s, drawn = record_in_the_window(counter, emulator.stdout.readline())
                emulator_s = float(emulator.communicate()[0])
            sent = np.load(list_path)
        sent = sent[run.path.read_text(encoding="utf-8").count("# left_out:") :][: RATE * SECONDS]
        stored = np.loadtxt(run.path, usecols=(2, 4))
        right = np.count_nonzero((stored == sent - [sent[0, 0], 0]).all(axis=1))
        whole = min(right, drawn) / (RATE * SECONDS)
        detail = f"{right:,} in the file, {drawn:,} in the window, {run.gaps} gaps"
        yield Figure(f"{counter}: readings kept in their slots ÷ sent", whole, at_least=1, detail=detail)
        detail = f"{cpu_s / run.readings * 1e6:.0f} µs of CPU a reading, with the window and its analysis"
        detail += f"; the emulator takes {emulator_s * 1e6:.0f} µs more"
        yield Figure(
            f"{counter}: time to record ÷ to measure", taken_s / SECONDS, at_most=1.02, detail=detail
        )
