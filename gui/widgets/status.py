"""Activity bar: the progress of long work, and a button that cancels it."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar, QWidget

from tauscope.core.progress import Progress
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.controls import OneLine, line_up, push_button
from tauscope.gui.widgets.task import Task

__all__ = ["Activity", "Banner"]

_WIDTH_PX = 420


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
