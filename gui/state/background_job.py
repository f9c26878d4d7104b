"""One piece of work off the window's thread, with progress and cancelling."""

import logging
import threading
from collections.abc import Callable

from tauscope.core.errors import Cancelled, TauscopeError
from tauscope.core.progress import Progress

_log = logging.getLogger(__name__)


def explain(error: Exception) -> str:
    """Put an error in one line for the operator. An unforeseen one also goes to the log."""
    if isinstance(error, TauscopeError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    _log.error("Unexpected error", exc_info=error)
    return f"Internal error ({type(error).__name__}: {error}). Help > Log folder has the details."


class BackgroundJob:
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
