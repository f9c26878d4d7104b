"""What a reading costs on its way from a counter to the disk, and how fast a long run file opens."""

import time
from decimal import Decimal

import numpy as np
from measure import Figure, best_time

from tauscope.core.formats.reader import read_record
from tauscope.core.formats.run_file import RunHeader
from tauscope.drivers.acquisition.run import Run

BATCHED = 100_000


def add_and_look(run, count):
    reading = Decimal("10000000.2129473")
    for _ in range(count):
        run.add(reading, run.slots * 0.0107)
        run.snapshot()


def figures():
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

    # A session's run has a thread for its file. The clock is the processor's, so that the thread counts too.
    threaded = Run(RunHeader(gate_s=0.01), background=True)
    began_s = time.process_time()
    for slot in range(BATCHED):
        threaded.add(reading, slot * 0.0107)
    threaded.finish()
    threaded.wait()
    each_s = (time.process_time() - began_s) / BATCHED
    yield Figure(
        "Storing a reading through the writer's thread ÷ the above",
        each_s / (late_s / 3000),
        at_most=1,
        detail=f"{each_s * 1e6:.0f} µs",
    )

    ours_s, _ = best_time(lambda: read_record(run.path))
    theirs_s, _ = best_time(lambda: np.loadtxt(run.path))
    yield Figure(
        "Opening a run file of 1e6 rows ÷ numpy.loadtxt",
        ours_s / theirs_s,
        at_most=2,
        detail=f"{ours_s:.2f} s",
    )
