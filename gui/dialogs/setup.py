"""Save as set-up: a connected counter's settings, and the selected run's limits."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.jobs.job import Job
from tauscope.core.storage import runs_folder
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.procedure.setup_file import REPORT_FORMATS, Setup, write_setup
from tauscope.gui.dialogs.forms import SessionChoice, Sessions
from tauscope.gui.panels.setup_box import job_text
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, QuantityEdit, Text
from tauscope.gui.widgets.pickers import pick_new_file

_USUAL_DURATION_S = 600.0


class SetupDialog(QDialog):
    saved = Signal(object)
    """The path of the new set-up."""

    def __init__(
        self, sessions: Sessions, workspace: Workspace, preferences: Preferences, parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Save as set-up")
        self._workspace = workspace
        self._preferences = preferences
        self._loaded: Setup | None = None
        self._job = Job()
        self.counter = SessionChoice(sessions)
        self.name = QLineEdit(placeholderText="Such as OCXO test")
        self.warm_up = QuantityEdit("Warm-up", "s", positive=False)
        self.warm_up.setPlaceholderText("None. Such as 10 min")
        self.duration = QuantityEdit("Duration", "s", _USUAL_DURATION_S)
        self.folder = QLineEdit(placeholderText="The runs folder")
        self.title = QLineEdit()
        self.operator = QLineEdit(preferences.operator)
        self.reference = QLineEdit()
        self.report_format = Choice("Report", ((each, each.upper()) for each in REPORT_FORMATS))
        self.limits = Text(tone="quiet")
        self.problem = Text()
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Save | QDialogButtonBox.StandardButton.Cancel
        )
        form = QFormLayout(self)
        rows = {
            "&Name": self.name,
            "Settings &of": self.counter,
            "Limits": self.limits,
            "&Warm-up": self.warm_up,
        }
        rows |= {"&Duration": self.duration, "&Folder": self.folder, "Report &as": self.report_format}
        rows |= {"Report &title": self.title, "O&perator": self.operator, "&Reference": self.reference}
        for label, field in rows.items():
            form.addRow(label, field)
        form.addRow(self.problem)
        form.addRow(buttons)
        self.setMinimumWidth(480)
        buttons.accepted.connect(self._choose_file)
        buttons.rejected.connect(self.reject)

    def begin(self, loaded: Setup | None) -> None:
        """Start from the loaded set-up, if any. The limits are the selected run's, where it has some."""
        self._loaded = loaded
        if loaded:
            self.warm_up.set_value(loaded.warm_up_s or None)
            self.duration.set_value(loaded.duration_s)
            self.report_format.select(loaded.report_format)
            texts = {self.name: loaded.name, self.folder: str(loaded.folder or ""), self.title: loaded.title}
            for field, text in (
                texts | {self.operator: loaded.operator, self.reference: loaded.reference}
            ).items():
                field.setText(text)
        selected = self._workspace.selected
        jobs = [self._workspace.next_job]
        jobs += [Job(mask=loaded.mask, reference_u=loaded.reference_uncertainty)] if loaded else []
        jobs += [selected.job] if selected else []
        self._job = next((job for job in reversed(jobs) if job.mask or job.reference_u is not None), Job())
        limits = job_text(replace(self._job, subtract_floor=True))
        self.limits.say(limits or "None: set them first, under Limits", "quiet")
        self.problem.say("")
        self.name.setFocus()

    def write(self, path: Path) -> None:
        try:
            write_setup(self._typed(), path)
        except TauscopeError as error:
            self.problem.say(str(error), "error")
            return
        self.saved.emit(path)
        self.accept()

    def _choose_file(self) -> None:
        try:
            self._typed()
        except TauscopeError as error:
            self.problem.say(str(error), "error")
            return
        pick_new_file(
            self, "Save the set-up", Path(self._preferences.folder or runs_folder(), "set-up.txt"), self.write
        )

    def _typed(self) -> Setup:
        if (session := self.counter.session()) is None:
            raise InputError(
                "Connect the counter and set it as the test needs: the set-up takes its settings."
            )
        if (warm_up_s := self.warm_up.optional_value() or 0.0) < 0:
            raise InputError("Warm-up: it can't be negative.")
        status = session.status()
        table = model_for(status.counter, status.talk_only).settings
        return replace(
            Setup(
                status.counter, self.duration.value(), self.name.text().strip(), status.resource, warm_up_s
            ),
            folder=Path(self.folder.text().strip()) if self.folder.text().strip() else None,
            settings={
                each.name: status.settings[each.name] for each in table if each.applies(status.settings)
            },
            mask=self._job.mask,
            title=self.title.text().strip(),
            operator=self.operator.text().strip(),
            reference=self.reference.text().strip(),
            reference_uncertainty=self._job.reference_u,
            notes=self._loaded.notes if self._loaded else "",
            report_format=self.report_format.key(),
        )
