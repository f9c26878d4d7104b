"""Background jobs that report to the window through Qt's signals."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QProgressBar

from tauscope.core.progress import Progress
from tauscope.gui.state.background_job import BackgroundJob

_POLL_MS = 15
"""About one screen refresh, so that short work seems instant."""


class Task(QObject):
    """`work(progress)` on a thread, followed by one of `done`, `failed` and `cancelled`, and then `ended`.

    Use it on the window's thread only. The task deletes itself at the end.
    """

    progressed = Signal(float)
    done = Signal(object)
    failed = Signal(object)
    """The refusal, as an object, since Qt would turn a `Message` into a plain string."""
    cancelled = Signal()
    ended = Signal()

    def __init__(self, work: Callable[[Progress], object], parent: QObject) -> None:
        super().__init__(parent)
        self._job = BackgroundJob(work)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.destroyed.connect(self._job.cancelled.set)
        self._timer.start()

    @property
    def fraction(self) -> float:
        """Share of the work that is done, from 0 to 1."""
        return self._job.fraction

    def cancel(self) -> None:
        """Drop the outcome, and stop the work at its next report of progress."""
        self._job.cancelled.set()

    def wait(self, timeout_s: float) -> None:
        self._job.wait(timeout_s)

    def _poll(self) -> None:
        job = self._job
        if job.running:
            self.progressed.emit(job.fraction)
            return
        self._timer.stop()
        result = job.result
        job.result = None
        if job.cancelled.is_set():
            self.cancelled.emit()
        elif job.error is not None:
            self.failed.emit(job.error)
        else:
            self.done.emit(result)
        self.ended.emit()
        self.deleteLater()


class TaskBar(QProgressBar):
    """Progress bar that runs one task at a time, and is empty in between."""

    task: Task | None = None

    def run(self, work: Callable[[Progress], object]) -> Task:
        """Start `work`, and follow its progress."""
        self.task = Task(work, self)
        self.task.progressed.connect(lambda fraction: self.setValue(round(100 * fraction)))
        self.task.ended.connect(self._end)
        return self.task

    def cancel(self) -> None:
        """Cancel the task, if there is one."""
        if self.task:
            self.task.cancel()

    def _end(self) -> None:
        self.task = None
        self.reset()
