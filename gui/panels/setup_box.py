"""The box below the counters that loads a set-up, and says how the test of a unit is going."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFrame, QMenu, QPlainTextEdit, QPushButton, QToolButton

from tauscope.core.analysis.verdicts.verdict import Condition
from tauscope.core.jobs.job import Job
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.wording import count
from tauscope.drivers.procedure.setup_file import Setup
from tauscope.gui.widgets.controls import MessageArea, OneLine, Text, action, button, row, scaled_font, stack
from tauscope.gui.widgets.wording import for_the_window

_COMMAND_LINES = 5
"""More commands than these are scrolled."""
_NO_SETUP = "Testing several units? With a set-up, each takes only its serial number and Enter."


def job_text(job: Job) -> str:
    """Say in a few words what a job holds a run to."""
    mask = job.mask
    words = []
    if mask and mask.limits:
        words.append(f"{statistic_of(mask.stat).name} at {len(mask.limits)} τ")
    if mask and mask.offset_limit:
        words.append(f"offset {mask.offset_limit * 1e9:.6g} ppb")
    if mask and mask.drift_limit:
        words.append(f"drift {mask.drift_limit:.6g}/day")
    if mask:
        words += [f"{end} {text}" for end, text in mask.bound_texts.items()]
    if job.reference_u is not None:
        words.append(f"reference ±{job.reference_u:.6g}")
    if job.timebase_u is not None:
        words.append(f"time base ±{job.timebase_u:.6g}")
    if not job.subtract_floor:
        words.append("no floor subtracted")
    return ", ".join(words)


class SetupBox(QFrame):
    load_asked = Signal()
    save_asked = Signal()
    unload_asked = Signal()
    commands_accepted = Signal()
    clear_asked = Signal()
    """The operator wants no limits for new runs."""

    def __init__(self) -> None:
        super().__init__(frameShape=QFrame.Shape.StyledPanel)
        self._report: Path | None = None
        self.title = OneLine()
        self.message = MessageArea(3)
        self.title.setFont(scaled_font(self, 1, bold=True))
        self.load = action(self, "&Load set-up…", self.load_asked.emit, keys="Ctrl+U")
        tip = "Write the counter's settings, the limits and the report's fields to a set-up"
        self.save = action(self, "&Save as set-up…", self.save_asked.emit, tip)
        self.unload = action(self, "&Put the set-up away", self.unload_asked.emit)
        self.view = action(self, "Report", self._view, "Open the report that was filed last")
        menu_button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        menu_button.setText("Set-up ")
        menu_button.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        menu_button.setMenu(QMenu(self))
        menu_button.menu().addActions([self.load, self.save, self.unload])
        heading = row(menu_button, self.title, button(self.view), grows=self.title)
        self.next_job = Text()
        self.clear = action(self, "Clear", self.clear_asked.emit, "Start new runs with no limits")
        clear_button = button(self.clear)
        clear_button.setAutoRaise(True)
        self._next_row = row(self.next_job, clear_button, grows=self.next_job)
        self.obstacles = MessageArea(4)
        self.commands = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.commands.setAccessibleName("The set-up's commands")
        self.accept_button = QPushButton("Accept these commands")
        self.accept_button.clicked.connect(self.commands_accepted)
        parts = (self._next_row, heading, self.obstacles, self.message, self.commands, self.accept_button)
        stack(self, *parts).setContentsMargins(6, 3, 6, 3)
        self.show_setup(None)
        self.offer_report(None)

    def show_next_job(self, job: Job) -> None:
        """Show what the runs that are started by hand will be held to, if anything."""
        self.next_job.say(f"New runs: {job_text(job)}", "warning")
        self._next_row.setVisible(job != Job())

    def show_setup(self, setup: Setup | None, commands: Sequence[tuple[str, str]] = ()) -> None:
        """Show the set-up, and ask for its typed `commands` to be accepted if there are any."""
        self.title.say(setup.name if setup else "None loaded", None if setup else "quiet")
        self.unload.setEnabled(setup is not None)
        self.show_obstacles([])
        text = _NO_SETUP
        if setup:
            limits = job_text(Job(mask=setup.mask)) or "none"
            text = f"Type the serial number as the Device, and press Enter. Limits: {limits}."
        if commands:
            text = (
                f"This set-up has {count(len(commands), 'line')} of commands. None is sent until you accept."
            )
        self.message.say(text, "warning" if commands else "quiet")
        self.commands.setPlainText("\n".join(f"{label}: {line}" for label, line in commands))
        lines = min(len(commands), _COMMAND_LINES) + 1
        self.commands.setFixedHeight(lines * self.fontMetrics().lineSpacing())
        for part in (self.commands, self.accept_button):
            part.setVisible(bool(commands))

    def show_obstacles(self, obstacles: Sequence[Condition]) -> None:
        """Say what would keep every unit from passing, if anything would."""
        texts = (f"{each.text} {for_the_window(each.remedy)}" for each in obstacles)
        self.obstacles.say(" ".join(("No unit can pass.", *texts)) if obstacles else "", "warning")
        self.obstacles.setVisible(bool(obstacles))

    def offer_report(self, path: Path | None) -> None:
        self._report = path
        self.view.setEnabled(path is not None)

    def _view(self) -> None:
        if self._report:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._report))
