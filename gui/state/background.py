"""Work off the window's thread: lanes that keep a result up to date, and single pieces of work."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Generic, TypeVar

from tauscope.core.errors import Cancelled, TauscopeError
from tauscope.core.progress import Progress

_Result = TypeVar("_Result")
_NOTHING = object()

_REST_PER_COST = 3
"""A growing run's rest, as a multiple of its last update's time: updates then use a quarter of a core."""
_FREE_REST_S = 0.3
"""Rest that the wait for the next beat gives anyway."""
_NOTICEABLE_S = 0.4
"""Wait after which the operator is shown progress."""
_log = logging.getLogger(__name__)


class Lane(Generic[_Result]):
    """A newer request cancels the work in hand; newer data waits its turn. Use it on the window's thread."""

    def __init__(self, pool: ThreadPoolExecutor, beat_s: float) -> None:
        self.result: _Result | None = None
        self.error = ""
        self.fraction = 0.0
        self.answered_request: object = _NOTHING
        """The request that `result` or `error` belongs to."""
        self.cancelled = False
        """True from `cancel` until the next `step`."""
        self._pool = pool
        self._beat_s = beat_s
        self._future: Future[_Result] | None = None
        self._stale = threading.Event()
        self._request = self._data = _NOTHING
        self._began_s = self._not_before_s = 0.0
        self._behind = False

    @property
    def busy(self) -> bool:
        return self._future is not None or self._behind

    @property
    def slow(self) -> bool:
        """True while the operator is kept waiting for something that they asked for."""
        awaited = self.busy and self.answered_request != self._request
        return awaited and time.monotonic() - self._began_s > _NOTICEABLE_S

    def step(self, request: object, data: object, work: Callable[[Progress], _Result]) -> bool:
        """Collect finished work, and start `work` if it is due. Return whether the outcome is new."""
        if self.cancelled:
            self.cancelled = False
            self.error = ""
            self._request = _NOTHING
        if request != self._request:
            self._stale.set()
        changed = self._collect()
        self._behind = request != self._request or data is not self._data
        due = request != self._request or time.monotonic() >= self._not_before_s
        if self._behind and due and self._future is None:
            self._request = request
            self._data = data
            self._behind = False
            self._began_s = time.monotonic()
            self.fraction = 0.0
            self._stale = threading.Event()
            self._future = self._pool.submit(work, partial(self._report, self._stale))
        return changed

    def cancel(self) -> None:
        self.cancelled = True
        self._stale.set()

    def abandon(self) -> None:
        """Cancel for good. The future is let go, since its traceback would keep the whole run in memory."""
        self.cancel()
        self._future = self.result = None
        self._data = _NOTHING

    def _report(self, stale: threading.Event, fraction: float) -> None:
        if stale.is_set():
            raise Cancelled
        self.fraction = fraction

    def _collect(self) -> bool:
        if self._future is None or not self._future.done():
            return False
        future = self._future
        self._future = None
        if self._stale.is_set():
            self._request = _NOTHING
            return False
        was_an_update = self.answered_request == self._request
        cost_s = time.monotonic() - self._began_s if was_an_update else 0.0
        rested_s = time.monotonic() + max(0.0, _REST_PER_COST * cost_s - _FREE_REST_S)
        # Waiting for the beat brings all the runs up to date for the same redraw.
        self._not_before_s = math.ceil(rested_s / self._beat_s) * self._beat_s
        self.answered_request = self._request
        try:
            self.result = future.result()
            self.error = ""
        except Exception as error:
            self.result = None
            self.error = explain(error)
        return True


def explain(error: Exception) -> str:
    """Put an error in one line for the operator. An unforeseen one also goes to the log."""
    if isinstance(error, TauscopeError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    _log.error("Unexpected error", exc_info=error)
    return f"Internal error ({type(error).__name__}: {error}). Help > Log folder has the details."


class BackgroundWork:
    """Starts `work(progress)` at once on a thread of its own. Any thread may look at it or cancel it."""

    def __init__(self, work: Callable[[Progress], object]) -> None:
        self.fraction = 0.0
        self.result: object = None
        self.error: str | None = None
        self.cancelled = threading.Event()
        """Once set, the work stops at its next report of progress."""
        self._thread = threading.Thread(target=self._run, args=(work,), name="tauscope job", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def wait(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _run(self, work: Callable[[Progress], object]) -> None:
        try:
            self.result = work(self._report)
        except Cancelled:
            self.cancelled.set()
        except Exception as error:
            self.error = explain(error)

    def _report(self, fraction: float) -> None:
        if self.cancelled.is_set():
            raise Cancelled
        self.fraction = fraction
