"""Work done off the window's thread, with progress and Cancel."""

import logging
import threading
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal

from tauscope.core.errors import Cancelled, Progress, TauscopeError

_log = logging.getLogger(__name__)


def explain(error: Exception) -> str:
    """One line for the operator. What nobody foresaw also goes to the log, with its traceback."""
    if isinstance(error, TauscopeError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    _log.error("Unexpected error", exc_info=error)
    return f"Internal error ({type(error).__name__}: {error}). Help > Log folder has the details."


class Task(QObject):
    """Runs `work(progress)` on a thread, then emits one of `done`, `failed` and `cancelled`, and `ended`.

    The thread touches nothing of Qt: a timer collects its outcome. The task deletes itself at the end.
    """

    progressed = Signal(float)
    done = Signal(object)
    failed = Signal(str)
    cancelled = Signal()
    ended = Signal()

    def __init__(self, work: Callable[[Progress], object], parent: QObject) -> None:
        super().__init__(parent)
        self.fraction = 0.0
        self._result: object = None
        self._error: str | None = None
        self._cancel = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(work,), name="tauscope task", daemon=True)
        self._timer = QTimer(self, interval=15)
        self._timer.timeout.connect(self._poll)
        self.destroyed.connect(self._cancel.set)
        self._thread.start()
        self._timer.start()

    def cancel(self) -> None:
        """Drop the outcome, and stop the work at its next report of progress."""
        self._cancel.set()

    def wait(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _run(self, work: Callable[[Progress], object]) -> None:
        try:
            self._result = work(self._report)
        except Cancelled:
            self._cancel.set()
        except Exception as error:
            self._error = explain(error)

    def _report(self, fraction: float) -> None:
        if self._cancel.is_set():
            raise Cancelled
        self.fraction = fraction

    def _poll(self) -> None:
        if self._thread.is_alive():
            self.progressed.emit(self.fraction)
            return
        self._timer.stop()
        result, self._result = self._result, None
        if self._cancel.is_set():
            self.cancelled.emit()
        elif self._error is not None:
            self.failed.emit(self._error)
        else:
            self.done.emit(result)
        self.ended.emit()
        self.deleteLater()
