"""What a reading costs on its way from a counter to the disk, and how fast a long run file opens."""

import subprocess
import sys
import time
from contextlib import ExitStack
from decimal import Decimal

import numpy as np
from measure import Figure, best_time

from tauscope.core.runfile import RunHeader, read_run
from tauscope.drivers.run import Run
from tauscope.drivers.session import Session

TOP_RATE_PER_S = 1400
FRAME_S, DRAWING_S = 0.05, 0.01


def two_sessions(seconds=5.0):
    """Readings a second in the slower session, and this process's time for each reading.

    The emulators answer at once, from processes of their own as counters would. This thread stands in for the
    window: it holds the interpreter for a fifth of the time.
    """
    with ExitStack() as stack:
        sessions = []
        for counter in ("sr620", "53132a"):
            command = [sys.executable, "-m", "tauscope.cli", "emulate", counter, "--speed", "1e6"]
            emulator = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
            )
            stack.callback(emulator.kill)
            sessions.append(session := stack.enter_context(Session(counter)))
            session.connect(emulator.stdout.readline())
            session.configure(gate_s=0.01).result()
        runs = [session.start().result() for session in sessions]
        start_s, others_s = time.perf_counter(), time.process_time() - time.thread_time()
        while (elapsed_s := time.perf_counter() - start_s) < seconds:
            drawn_s = time.perf_counter() + DRAWING_S
            while time.perf_counter() < drawn_s:
                runs[0].snapshot()
            time.sleep(FRAME_S - DRAWING_S)
        counts = [run.readings for run in runs]
        return min(counts) / elapsed_s, (time.process_time() - time.thread_time() - others_s) / sum(counts)


def add_and_look(run, count):
    reading = Decimal("10000000.2129473")
    for _ in range(count):
        run.add(reading, run.slots * 0.0107)
        run.snapshot()


def figures():
    rate, cost_s = two_sessions()
    detail = f"{rate:.0f} a second each; {cost_s * 1e6:.0f} µs of processor time a reading"
    yield Figure(
        "Two sessions beside a busy thread ÷ 1,400 a second", rate / TOP_RATE_PER_S, 1, detail=detail
    )

    run = Run(RunHeader(gate_s=0.01))
    early_s, _ = best_time(lambda: add_and_look(run, 3000))
    reading = Decimal("10000000.2129473")
    for slot in range(run.slots, 1_000_000):
        run.add(reading, slot * 0.0107)
    late_s, _ = best_time(lambda: add_and_look(run, 3000))
    run.finish()
    detail = f"{late_s / 3000 * 1e6:.0f} µs"
    yield Figure(
        "Storing a reading and a snapshot, at 1e6 ÷ at 1e4", late_s / early_s, at_most=1.5, detail=detail
    )

    ours_s, _ = best_time(lambda: read_run(run.path))
    theirs_s, _ = best_time(lambda: np.loadtxt(run.path))
    yield Figure(
        "Opening a run file of 1e6 rows ÷ numpy.loadtxt",
        ours_s / theirs_s,
        at_most=2,
        detail=f"{ours_s:.2f} s",
    )
