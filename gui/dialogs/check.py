"""This dialog tries each assumption that the driver makes on the counter at hand, and shows what held."""

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QFontDatabase
from PySide6.QtWidgets import QDialog, QPlainTextEdit, QProgressBar, QPushButton, QWidget

from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.checking.check import check_counter, obstacle
from tauscope.drivers.checking.findings import CheckResult
from tauscope.gui.dialogs.forms import SessionChoice, Sessions
from tauscope.gui.widgets.controls import Text, row, stack
from tauscope.gui.widgets.task import Task
from tauscope.gui.widgets.wording import for_the_window

_PURPOSE = (
    "The drivers were tested against emulators only. This check tries each thing that the driver assumes "
    "on your counter, and measures its dead time and rate. Leave a signal on the input. It takes about a "
    "minute, and puts the settings back."
)


class CheckDialog(QDialog):
    def __init__(self, sessions: Sessions, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check my counter")
        self._task: Task | None = None
        self._transcript: Path | None = None
        self.counter, self.bar, self.message = (
            SessionChoice(sessions),
            QProgressBar(textVisible=False),
            Text(),
        )
        self.findings = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.findings.setAccessibleName("What the check found")
        self.findings.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.start, self.folder, close = (
            QPushButton(text, autoDefault=False) for text in ("&Check", "Show the &transcript", "Close")
        )
        self.folder.setEnabled(False)
        self.bar.setFixedHeight(self.fontMetrics().height() // 2)
        parts = (Text(_PURPOSE), row(self.counter, self.start, grows=self.counter), self.bar, self.findings)
        layout = stack(
            self, *parts, self.message, row(self.folder, None, close), grows=self.findings, margin_px=10
        )
        layout.setSpacing(6)
        self.resize(860, 560)
        self.start.clicked.connect(self._toggle)
        self.folder.clicked.connect(self._show_folder)
        close.clicked.connect(self.reject)

    def begin(self, session: Session | None) -> None:
        if self._task is None:
            self.counter.choose(session)
        self.start.setFocus()

    def reject(self) -> None:
        if self._task:
            self._task.cancel()
        super().reject()

    def _toggle(self) -> None:
        session = self.counter.session()
        if self._task:
            self._task.cancel()
        elif session is None:
            self.message.say("Connect the counter in its panel first.", "warning")
        elif problem := obstacle(session.status()):
            self.message.say(problem, "warning")
        else:
            self._start(session)

    def _start(self, session: Session) -> None:
        self.findings.clear()
        self.message.say("Checking…")
        self.start.setText("&Cancel")
        task = self._task = Task(lambda progress: check_counter(session, progress), self)
        task.progressed.connect(lambda fraction: self.bar.setValue(round(100 * fraction)))
        task.done.connect(self._show_result)
        task.failed.connect(lambda text: self.message.say(for_the_window(text), "error"))
        task.cancelled.connect(lambda: self.message.say("Cancelled.", "warning"))
        task.ended.connect(self._end)

    def _show_result(self, result: CheckResult) -> None:
        self._transcript = result.transcript
        self.findings.setPlainText(result.text())
        self.folder.setEnabled(True)
        if result.passed:
            self.message.say(
                "The driver can work with this counter. We would be glad of the transcript.", "good"
            )
        else:
            self.message.say("Something did not hold. Please send us the transcript.", "error")

    def _end(self) -> None:
        self._task = None
        self.bar.reset()
        self.start.setText("&Check")

    def _show_folder(self) -> None:
        if self._transcript:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._transcript.parent))
