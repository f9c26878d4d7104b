"""The first long record on a new installation: the kernels compile once, behind a live window."""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from measure import Figure


def first_analysis():
    """Prints how long the curves took, and the longest time for which the window didn't run meanwhile."""
    from screen import open_window, run_until

    from tauscope.core import Record, Window

    with open_window() as window:
        window.sigma_view.also["totdev"].trigger()
        phase = np.cumsum(np.random.default_rng(0).normal(size=10**6)) * 1e-11
        entry, ticks = window.workspace.add(Record("phase", phase, Window("pi", 1, 1))), [time.perf_counter()]
        run_until(lambda: ticks.append(time.perf_counter()) or entry.assessment)
        print(json.dumps([ticks[-1] - ticks[0], np.diff(ticks).max()]))


def figures():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        (cold_s, pause_s), (warm_s, _) = (
            json.loads(subprocess.check_output([sys.executable, __file__], env=environment)) for _ in range(2)
        )
    detail = f"{pause_s:.2f} s in {cold_s:.1f} s"
    yield Figure(
        "While kernels compile: the window's longest pause ÷ the wait",
        pause_s / cold_s,
        at_most=0.1,
        detail=detail,
    )
    yield Figure(
        "The wait with cached kernels ÷ without", warm_s / cold_s, at_most=0.5, detail=f"{warm_s:.1f} s"
    )


if __name__ == "__main__":
    first_analysis()
