"""Background work that reports to the window through Qt's signals, and the bars that show its progress."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from tauscope.core.progress import Progress
from tauscope.gui.state.background import BackgroundWork
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.controls import OneLine, line_up, push_button

_POLL_MS = 15
"""About one screen refresh, so that short work seems instant."""
_WIDTH_PX = 420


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
        self._work = BackgroundWork(work)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.destroyed.connect(self._work.cancelled.set)
        self._timer.start()

    @property
    def fraction(self) -> float:
        """Share of the work that is done, from 0 to 1."""
        return self._work.fraction

    def cancel(self) -> None:
        """Drop the outcome, and stop the work at its next report of progress."""
        self._work.cancelled.set()

    def wait(self, timeout_s: float) -> None:
        self._work.wait(timeout_s)

    def _poll(self) -> None:
        work = self._work
        if work.running:
            self.progressed.emit(work.fraction)
            return
        self._timer.stop()
        result = work.result
        work.result = None
        if work.cancelled.is_set():
            self.cancelled.emit()
        elif work.error is not None:
            self.failed.emit(work.error)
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


class Activity(QWidget):
    """Progress of the oldest task in hand, or else of the analysis."""

    def __init__(self, banner: Banner) -> None:
        super().__init__()
        self._banner = banner
        self.tasks: dict[Task, str] = {}
        self._cancel: Callable[[], None] | None = None
        self.label = OneLine()
        self.bar = QProgressBar()
        self.bar.setFixedSize(110, self.fontMetrics().height())
        self.cancel_button = push_button("Cancel", lambda: self._cancel and self._cancel())
        self.cancel_button.setFixedHeight(self.fontMetrics().height() + 4)
        line_up(self, self.label, self.bar, self.cancel_button, grows=self.label, spacing_px=6)
        self.label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.setFixedWidth(_WIDTH_PX)
        self.hide()

    def run(self, label: str, work: Callable[[Progress], object]) -> Task:
        """Start `work`. If it fails, the banner says why."""
        task = Task(work, self)
        self.tasks[task] = label
        task.failed.connect(self._banner.say)
        task.ended.connect(lambda: self.tasks.pop(task))
        return task

    def cancel_all(self) -> None:
        """Cancel every task, and give each a moment to remove its scratch files."""
        for task in self.tasks:
            task.cancel()
        for task in self.tasks:
            task.wait(5)

    def refresh(self, analysis_done: float | None, cancel_analysis: Callable[[], None]) -> None:
        task = next(iter(self.tasks), None)
        self._cancel = task.cancel if task else cancel_analysis
        self.label.say(f"{self.tasks[task]}…" if task else "Analysing…")
        self.bar.setValue(round(100 * (task.fraction if task else analysis_done or 0.0)))
        self.setVisible(bool(task) or analysis_done is not None)
