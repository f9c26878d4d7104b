"""Compiled work is cut into tasks, which run on all cores. Between tasks it can be cancelled."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from tauscope.core.stats.sums.arrays import ShareDone

MOST_THREADS = 8
"""Memory sets the pace, so more threads would gain nothing."""
TASK_TERMS = 1 << 24
"""About so many terms lie between two chances to report progress or to stop."""

_Result = TypeVar("_Result")


def run_in_threads(
    tasks: Sequence[Callable[[], _Result]], report: ShareDone | None = None, share: float = 1.0
) -> list[_Result]:
    """Return the tasks' results in order. The threads have ended by the time that this returns or raises."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool, results = ThreadPoolExecutor(min(cores, MOST_THREADS), "sums"), []
    try:
        for future in [pool.submit(task) for task in tasks]:
            results.append(future.result())
            if report is not None:
                report(share / len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
