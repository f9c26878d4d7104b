"""How the window tells the operator things without stopping them: a banner, and a progress bar."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame, QHBoxLayout, QProgressBar, QPushButton, QWidget

from tauscope.core.errors import Progress
from tauscope.gui.widgets.controls import Text
from tauscope.gui.widgets.task import Task
from tauscope.gui.widgets.theme import Tone
from tauscope.gui.widgets.wording import for_the_window

_MOST_MESSAGES = 3


class Banner(QFrame):
    """Messages that stay until they are dismissed, with one button."""

    def __init__(self, button_text: str = "Dismiss") -> None:
        super().__init__(frameShape=QFrame.Shape.StyledPanel)
        self.text, self.button = Text(), QPushButton(button_text)
        self._messages: list[str] = []
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 3, 4, 3)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.button)
        self.hide()

    def say(self, message: str, tone: Tone = "error") -> None:
        message = for_the_window(message)
        self._messages = [*(old for old in self._messages if old != message), message][-_MOST_MESSAGES:]
        self.text.say("\n".join(self._messages), tone)
        self.show()

    def dismiss(self) -> None:
        self._messages = []
        self.text.say("")
        self.hide()


class Activity(QWidget):
    """The progress of the oldest piece of work in hand, and a button that cancels it."""

    def __init__(self, banner: Banner) -> None:
        super().__init__()
        self._banner = banner
        self.tasks: dict[Task, str] = {}
        self._cancel: Callable[[], None] | None = None
        self.label, self.bar, self.cancel_button = Text(wrap=False), QProgressBar(), QPushButton("Cancel")
        self.bar.setFixedSize(160, self.fontMetrics().height())
        self.cancel_button.setFixedHeight(self.fontMetrics().height() + 4)
        self.cancel_button.clicked.connect(lambda: self._cancel and self._cancel())
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.label, self.bar, self.cancel_button):
            layout.addWidget(widget)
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
        self.label.say(f"{label[:60]}…")
        self.bar.setValue(round(100 * done))
        self.setVisible(bool(task) or analysis_done is not None)
