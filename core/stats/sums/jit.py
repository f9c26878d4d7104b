"""Compilation of kernels, on first call and with a cache on disk, and the threads that run them.

Each kernel is serial, releases the GIL and writes only to its own arrays, so any threads may call it.
Indices are unsigned, since the test for a negative one would stop the loops from being vectorised.
Numba renews a cached kernel only when its own file changes, so a kernel calls none from another file.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

from tauscope.core.progress import Tick, no_progress

MOST_THREADS = 8  # Memory sets the pace, so more threads would gain nothing.
TASK_TERMS = 1 << 24  # Roughly the terms between two chances to report progress or to stop.

_Result = TypeVar("_Result")
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_Item = TypeVar("_Item", bound=np.generic)


class _RecoveringCache(FunctionCache):
    """Kernel cache that starts afresh, instead of failing, when a power cut has left a file empty or torn."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # A damaged pickle can raise almost anything.
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None


def compiled(*, reorder: bool) -> Callable[[_Kernel], _Kernel]:
    """Return the decorator for a kernel.

    `reorder` lets a sum be vectorised. Differences must keep their order, or an offset costs digits.
    """
    fastmath = {"reassoc", "contract"} if reorder else {"contract"}

    def decorate(function: _Kernel) -> Any:
        kernel: Any = numba.njit(nogil=True, fastmath=fastmath)(function)
        with suppress(RuntimeError):  # No folder can be written to, so each process compiles for itself.
            # Numba's `cache=True` does the same with its own class.
            kernel._cache = _RecoveringCache(function)  # type: ignore[no-untyped-call]
        return kernel

    return decorate


def read_only(array: NDArray[_Item]) -> NDArray[_Item]:
    """Return a read-only view, as a record's values are, so that one compiled version serves all."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def run_in_threads(tasks: Sequence[Callable[[], _Result]], tick: Tick = no_progress) -> list[_Result]:
    """Return the tasks' results in order, and tick off each one's share, which is a chance to cancel.

    The threads have ended by the time that this returns or raises.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ThreadPoolExecutor(min(cores, MOST_THREADS), "sums")
    results = []
    try:
        for future in [pool.submit(task) for task in tasks]:
            results.append(future.result())
            tick(1 / len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
