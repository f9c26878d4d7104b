"""Save as set-up: a connected counter's settings, and the selected run's limits."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from tauscope.core.analysis.verdicts.gate_ratio import needs_two_gates
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.jobs.job import Job, judged_stat
from tauscope.core.record import NOMINAL_SETTINGS, Record
from tauscope.core.storage import runs_folder
from tauscope.drivers.acquisition.status import Status
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import EVERY_CHANNEL, number
from tauscope.drivers.procedure.obstacles import kind_of
from tauscope.drivers.procedure.setup_file import REPORT_FORMATS, Setup, write_setup
from tauscope.gui.dialogs.forms import SessionChoice, Sessions
from tauscope.gui.panels.setup_box import job_text
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, QuantityEdit, Text
from tauscope.gui.widgets.pickers import pick_new_file

_USUAL_DURATION_S = 600.0


def _nominal_hz(name: str, status: Status, record: Record | None) -> float | None:
    """Return the nominal that the setting `name` states, or else the one that the readings show."""
    stated = status.settings.get(name)
    if name == "tau0_s":
        return 1 / number(stated) if stated else 1 / record.tau0_s if record else None
    seen = status.live.nominal() if status.live else None
    return number(stated) if stated else seen.hz if seen else record.nominal_hz if record else None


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
        self._nominal_name = ""
        """The setting that holds the nominal, or "" if the readings need none."""
        self.counter = SessionChoice(sessions)
        tip = "The frequency that a good unit has. An offset can't be judged without it."
        self.nominal = QuantityEdit("Nominal", "Hz", hint="Such as 10 MHz, or 1 Hz for pulses", tip=tip)
        self.channel = Choice("Channel", tip="The channel that the unit is on")
        self.two_gates = QCheckBox("End the warm-up with a two-&gate check")
        self.two_gates.setToolTip("A short run at another gate shows if the unit's noise is phase noise.")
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
        form = self._form = QFormLayout(self)
        rows: dict[str, QWidget] = {
            "&Name": self.name,
            "Settings &of": self.counter,
            "No&minal": self.nominal,
            "&Channel": self.channel,
            "Limits": self.limits,
            "&Warm-up": self.warm_up,
            "": self.two_gates,
            "&Duration": self.duration,
            "&Folder": self.folder,
            "Report &as": self.report_format,
            "Report &title": self.title,
            "O&perator": self.operator,
            "&Reference": self.reference,
        }
        for label, field in rows.items():
            form.addRow(label, field)
        form.addRow(self.problem)
        form.addRow(buttons)
        self.setMinimumWidth(480)
        self.counter.currentIndexChanged.connect(self._follow_counter)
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
        jobs += [loaded.job()] if loaded else []
        jobs += [selected.job] if selected else []
        self._job = next((job for job in reversed(jobs) if job.mask or job.reference_u is not None), Job())
        limits = job_text(replace(self._job, subtract_floor=True))
        self.limits.say(limits or "None: set them first, under Limits", "quiet")
        self.problem.say("")
        self.counter.refresh()
        self._follow_counter()
        self.name.setFocus()

    def _follow_counter(self) -> None:
        """Offer the nominal and the channel that the counter has, or else those of its newest readings."""
        session = self.counter.session()
        status = session.status() if session else None
        self._nominal_name = ""
        self.channel.clear()
        can_check = False
        if status:
            record = self._sample(status)
            kind = kind_of(status.settings, status) or (record.kind if record else None)
            self._nominal_name = NOMINAL_SETTINGS.get(kind, "")
            self.nominal.set_value(_nominal_hz(self._nominal_name, status, record))
            tag = record.provenance.channel_tag if record else ""
            if tag and status.settings.get("channel") == EVERY_CHANNEL:
                tags = model_for(status.counter).settings_by_name["channel"].choices
                self.channel.set_options(((str(key), tags[key]) for key in tags if key != EVERY_CHANNEL), tag)
            is_entered = status.talk_only or model_for(status.counter).takes_typed_commands
            sets_gate = not is_entered and status.settings.get("arming") == "timed"
            can_check = sets_gate and kind == "frequency"
            needed = bool(record and needs_two_gates(record) and judged_stat(self._job))
            self.two_gates.setChecked(can_check and (self._loaded.two_gate_check if self._loaded else needed))
        self._form.setRowVisible(self.nominal, bool(self._nominal_name))
        self._form.setRowVisible(self.channel, self.channel.count() > 0)
        self._form.setRowVisible(self.two_gates, can_check)

    def _sample(self, status: Status) -> Record | None:
        """Return the selected run if this kind of counter took it, or else this counter's last run."""
        raw = self._workspace.selected.raw if self._workspace.selected else None
        if raw and raw.provenance.counter in model_for(status.counter).counter_keys:
            return raw
        return status.run.snapshot() if status.run else None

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
        settings = {each.name: status.settings[each.name] for each in table if each.applies(status.settings)}
        if self._nominal_name and (
            self.nominal.text().strip() or (self._job.mask and self._job.mask.offset_limit)
        ):
            nominal_hz = self.nominal.value()
            settings[self._nominal_name] = 1 / nominal_hz if self._nominal_name == "tau0_s" else nominal_hz
        if self.channel.key():
            settings["channel"] = self.channel.key()
        return replace(
            Setup(
                status.counter, self.duration.value(), self.name.text().strip(), status.resource, warm_up_s
            ),
            folder=Path(self.folder.text().strip()) if self.folder.text().strip() else None,
            settings=settings,
            two_gate_check=self.two_gates.isChecked(),
            mask=self._job.mask,
            title=self.title.text().strip(),
            operator=self.operator.text().strip(),
            reference=self.reference.text().strip(),
            reference_uncertainty=self._job.reference_u,
            timebase_uncertainty=self._job.timebase_u,
            notes=self._loaded.notes if self._loaded else "",
            report_format=self.report_format.key(),
        )
