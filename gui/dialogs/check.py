"""Tools > Check my counter: the driver's assumptions, tried on the counter at hand."""

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QFontDatabase
from PySide6.QtWidgets import QDialog, QPlainTextEdit, QWidget

from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.checking.check import check_counter, obstacle
from tauscope.drivers.checking.findings import CheckResult
from tauscope.gui.dialogs.forms import SessionChoice, Sessions
from tauscope.gui.widgets.controls import Text, described, push_button, row, stack
from tauscope.gui.widgets.task import TaskBar

_PURPOSE = (
    "The drivers were tested against emulators only. This check tries each thing that the driver assumes "
    "on your counter, and measures its dead time and rate. Leave a signal on the input. It takes about a "
    "minute, and puts the settings back."
)
_PASSED = "The driver can work with this counter. We would be glad of the transcript."


class CheckDialog(QDialog):
    """Dialog that runs the check in the background, and shows what held."""

    def __init__(self, sessions: Sessions, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check my counter")
        self._transcript: Path | None = None
        self.counter = SessionChoice(sessions)
        self.start = push_button("&Check", self._toggle)
        self.bar = TaskBar(textVisible=False)
        self.bar.setFixedHeight(self.fontMetrics().height() // 2)
        self.findings = described(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "What the check found")
        self.findings.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.message = Text()
        self.folder = push_button("Show the &transcript", self._show_folder)
        self.folder.setEnabled(False)
        parts = (Text(_PURPOSE), row(self.counter, self.start, grows=self.counter), self.bar, self.findings)
        buttons = row(self.folder, None, push_button("Close", self.reject))
        stack(self, *parts, self.message, buttons, grows=self.findings, margin_px=10).setSpacing(6)
        self.resize(860, 560)
        self.finished.connect(self.bar.cancel)

    def begin(self, session: Session | None) -> None:
        """Offer `session`, unless a check is under way."""
        if self.bar.task is None:
            self.counter.choose(session)
        self.start.setFocus()

    def _toggle(self) -> None:
        session = self.counter.session()
        if self.bar.task:
            self.bar.cancel()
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
        task = self.bar.run(lambda progress: check_counter(session, progress))
        task.done.connect(self._show_result)
        task.failed.connect(self.message.show_error)
        task.cancelled.connect(lambda: self.message.say("Cancelled.", "warning"))
        task.ended.connect(lambda: self.start.setText("&Check"))

    def _show_result(self, result: CheckResult) -> None:
        self._transcript = result.transcript
        self.findings.setPlainText(result.text())
        self.folder.setEnabled(True)
        if result.passed:
            self.message.say(_PASSED, "good")
        else:
            self.message.say("Something did not hold. Please send us the transcript.", "error")

    def _show_folder(self) -> None:
        if self._transcript:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._transcript.parent))
