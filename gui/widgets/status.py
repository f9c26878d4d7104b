"""The activity bar shows the progress of long work, and can cancel it."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from tauscope.core.progress import Progress
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.controls import OneLine
from tauscope.gui.widgets.task import Task

__all__ = ["Activity", "Banner"]


_WIDTH_PX = 420


class Activity(QWidget):
    """The progress of the oldest piece of work in hand, and a button that cancels it."""

    def __init__(self, banner: Banner) -> None:
        super().__init__()
        self._banner = banner
        self.tasks: dict[Task, str] = {}
        self._cancel: Callable[[], None] | None = None
        self.label, self.bar, self.cancel_button = OneLine(), QProgressBar(), QPushButton("Cancel")
        self.bar.setFixedSize(110, self.fontMetrics().height())
        self.cancel_button.setFixedHeight(self.fontMetrics().height() + 4)
        self.cancel_button.clicked.connect(lambda: self._cancel and self._cancel())
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.label, self.bar, self.cancel_button):
            layout.addWidget(widget, int(widget is self.label))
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
        """Give each task a moment to clear its scratch files away."""
        for task in self.tasks:
            task.cancel()
        for task in self.tasks:
            task.wait(5)

    def refresh(self, analysis_done: float | None, cancel_analysis: Callable[[], None]) -> None:
        if task := next(iter(self.tasks), None):
            label, done, self._cancel = self.tasks[task], task.fraction, task.cancel
        else:
            label, done, self._cancel = "Analysing", analysis_done or 0.0, cancel_analysis
        self.label.say(f"{label}…")
        self.bar.setValue(round(100 * done))
        self.setVisible(bool(task) or analysis_done is not None)
