"""The Limits dialog, in which the operator types, loads or saves the limits of the selected runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar
from weakref import WeakSet

from PySide6.QtCore import Signal
from PySide6.QtGui import QTextCursor
from PySide6.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit, QPlainTextEdit, QWidget

from tauscope.core.analysis.limits import Mask, parse_mask, read_mask
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.jobs.job import Job, parse_uncertainty
from tauscope.core.measurands import parse_bound
from tauscope.core.stats.statistics import all_statistics
from tauscope.core.storage import replacing
from tauscope.core.units import parse_drift, parse_fraction
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import Choice, QuantityEdit, Text, described, push_button, row, scaled_font
from tauscope.gui.widgets.pickers import pick_files, pick_new_file

_Value = TypeVar("_Value")
_GUARD_BANDS = {
    "no": "None: the value alone decides",
    "95 %": "95 %: its whole interval must be under the limit",
}
"""The keys are what a mask's `guard band:` line takes."""


class MaskDialog(QDialog):
    """Editor of the limits on σ(τ) as text, and of those on offset and drift in fields."""

    chosen = Signal(object)
    """The mask that was applied, or None."""

    def __init__(self, workspace: Workspace, preferences: Preferences, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Limits")
        self._workspace = workspace
        self._runs: WeakSet[Entry] = WeakSet()
        self.scope = Text()
        self.scope.setFont(scaled_font(self, 1, bold=True))
        self.stat = Choice("Statistic", ((each.key, each.name) for each in all_statistics()))
        self.lines = described(QPlainTextEdit(tabChangesFocus=True), "τ and limit, one pair a line")
        self.lines.setPlaceholderText("1 s      1e-11\n10 s     3e-12\n100 s    1e-12")
        self.lines.setMaximumHeight(8 * self.fontMetrics().height())
        self.offset = _field("Offset", "None. Such as 50 ppb")
        self.drift = _field("Drift", "None. Such as 5e-10")
        self.drift_span = QuantityEdit("Shortest run for the drift", "s", hint="24 h")
        tip = "For pulse width, duty cycle, rise and fall time, phase angle, ratio or count"
        self.lower_limit = _field("Lower limit", "None. Such as 45 % or 90 ns", tip)
        self.upper_limit = _field("Upper limit", "None. Such as 55 % or 110 ns", tip)
        self.guard_band = Choice("Guard band")
        tip = "The standard uncertainty of the reference's frequency"
        self.reference = _field("Reference uncertainty", "Not known. Such as 1e-12", tip)
        tip = "The standard uncertainty of the counter's own time base, for a run that used it"
        self.timebase = _field("Time base uncertainty", "Not known: taken as within 15 ppm", tip)
        self.for_next = QCheckBox("&Use them for runs that are started from now on too")
        self.problem = Text(tone="error")
        load = push_button(
            "&Load…",
            lambda: pick_files(self, "Load limits", preferences.folder, lambda paths: self.read(paths[0])),
        )
        save = push_button(
            "&Save…",
            lambda: pick_new_file(self, "Save limits", Path(preferences.folder, "limits.txt"), self.write),
        )
        self.clear = push_button("&No limits", lambda: self._finish(None))
        self.apply = push_button("&Apply", self._apply)
        self.apply.setDefault(True)
        form = self._form = QFormLayout(self)
        form.addRow(self.scope)
        form.addRow("S&tatistic", self.stat)
        self._hint = Text(
            "One τ and its upper limit on each line. Between them, the limit is a straight line."
        )
        form.addRow(self._hint)
        form.addRow(self.lines)
        form.addRow("Limit on the mean &offset", self.offset)
        form.addRow("Limit on the &drift in a day", self.drift)
        form.addRow("S&hortest run for the drift", self.drift_span)
        form.addRow("Lo&wer limit on each reading", self.lower_limit)
        form.addRow("U&pper limit on each reading", self.upper_limit)
        form.addRow("&Guard band", self.guard_band)
        form.addRow("&Reference uncertainty", self.reference)
        form.addRow("Time &base uncertainty", self.timebase)
        form.addRow(self.for_next)
        form.addRow(self.problem)
        form.addRow(row(load, save, None, self.clear, self.apply, push_button("Cancel", self.reject)))

    def begin(self) -> None:
        """Take the runs that are selected now, and show their limits, ready for typing."""
        workspace = self._workspace
        self._runs = WeakSet(workspace.selection)
        job = workspace.selected.job if workspace.selected else workspace.next_job
        self._show(job.mask)
        if not job.mask:
            self.stat.select(workspace.request.stats[0])
        for field, value in ((self.reference, job.reference_u), (self.timebase, job.timebase_u)):
            field.setText("" if value is None else f"{value:.12g}")
        self.scope.say(_scope(workspace.selection))
        self.for_next.setChecked(not workspace.selection)
        self.for_next.setEnabled(bool(workspace.selection))
        (self.lower_limit if self.lines.isHidden() else self.lines).setFocus()
        self.lines.moveCursor(QTextCursor.MoveOperation.End)

    def read(self, path: Path) -> None:
        """Show the mask in this file, or say why it can't be read."""
        try:
            self._show(read_mask(path))
        except TauscopeError as error:
            self.problem.show_error(error)

    def write(self, path: Path) -> None:
        """Save the typed mask in this file, or say why it can't be saved."""
        if mask := self._typed_mask():
            try:
                with replacing(path) as scratch:
                    scratch.write_text(mask.text(), encoding="utf-8")
                self.problem.say(f"Saved as {path.name}.", "good")
            except TauscopeError as error:
                self.problem.show_error(error)

    def _show(self, mask: Mask | None) -> None:
        self.stat.select(mask.stat if mask else "")
        self.lines.setPlainText(
            "".join(f"{tau_s:.12g} s\t{limit:.12g}\n" for tau_s, limit in (mask.limits if mask else ()))
        )
        self.offset.setText(f"{mask.offset_limit * 1e9:.12g} ppb" if mask and mask.offset_limit else "")
        self.drift.setText(f"{mask.drift_limit:.12g}" if mask and mask.drift_limit else "")
        self.drift_span.set_value(mask.drift_span_s if mask else None)
        band = mask.guard_band_text if mask else "no"
        others = {band: "At the level of the error bars" if band == "yes" else band}
        self.guard_band.set_options((_GUARD_BANDS | others | _GUARD_BANDS).items(), band)
        bounds = mask.bound_texts if mask else {}
        self.lower_limit.setText(bounds.get("lower", ""))
        self.upper_limit.setText(bounds.get("upper", ""))
        self._show_rows(mask)
        self.problem.say("")

    def _show_rows(self, mask: Mask | None) -> None:
        """Show the fields that suit the runs, or all of them for new runs. No limit that is set is hidden."""
        sorts = {raw.measurand is not None for entry in self._runs if (raw := entry.raw)} or {False, True}
        sorts |= {mask.limits_readings} if mask else set()
        for field in (self.stat, self._hint, self.lines, self.offset, self.drift, self.drift_span):
            self._form.setRowVisible(field, False in sorts)
        for field in (self.lower_limit, self.upper_limit):
            self._form.setRowVisible(field, True in sorts)
        self._form.setRowVisible(self.guard_band, False in sorts or bool(mask and mask.guard_band))
        self._form.activate()
        self.resize(self.width(), self.sizeHint().height())

    def _typed_mask(self) -> Mask | None:
        try:
            fields = {"offset": _typed(self.offset, parse_fraction), "drift": _typed(self.drift, parse_drift)}
            # The fields come last, so that a refusal has the box's line number.
            lines = [f"{name}: {value!r}" for name, value in fields.items() if value]
            for end, field in (("lower", self.lower_limit), ("upper", self.upper_limit)):
                if _typed(field, parse_bound):
                    lines.append(f"{end}: {field.text()}")
            if (band := self.guard_band.key()) != "no":
                lines.append(f"guard band: {band}")
            mask = parse_mask("\n".join([self.lines.toPlainText(), *lines]), self.stat.key())
            return replace(mask, drift_span_s=self.drift_span.optional_value() or mask.drift_span_s)
        except TauscopeError as error:
            self.problem.show_error(error)
            return None

    def _apply(self) -> None:
        fields = (self.offset, self.drift, self.lower_limit, self.upper_limit)
        if not (self.lines.toPlainText().strip() or any(field.text().strip() for field in fields)):
            self._finish(None)
        elif mask := self._typed_mask():
            self._finish(mask)

    def _finish(self, mask: Mask | None) -> None:
        try:
            reference_u, timebase_u = (
                _typed(field, parse_uncertainty) for field in (self.reference, self.timebase)
            )
        except TauscopeError as error:
            self.problem.show_error(error)
            return
        runs = [entry for entry in self._workspace.entries if entry in self._runs]
        limits = Job(mask=mask, reference_u=reference_u, timebase_u=timebase_u)
        self._workspace.set_limits(runs, limits, for_next=self.for_next.isChecked())
        self.chosen.emit(mask)
        self.accept()


def _field(name: str, hint: str, tip: str = "") -> QLineEdit:
    return described(QLineEdit(placeholderText=hint), name, tip)


def _scope(runs: Sequence[Entry]) -> str:
    if not runs:
        return "No run is selected, so these limits are for new runs."
    if len(runs) == 1:
        return f"For {runs[0].name}. They are saved with it."
    differ = len({(entry.job.mask, entry.job.reference_u) for entry in runs}) > 1
    return f"For the {len(runs)} selected runs{', in place of their different limits' if differ else ''}."


def _typed(field: QLineEdit, parse: Callable[[str], _Value]) -> _Value | None:
    try:
        return parse(field.text()) if field.text().strip() else None
    except InputError as error:
        raise InputError(f"{field.accessibleName()}: {error}") from error
