"""The Limits dialog, in which the operator types, loads or saves the limits of the selected runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from weakref import WeakSet

from PySide6.QtCore import Signal
from PySide6.QtGui import QTextCursor
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QWidget,
)

from tauscope.core.analysis.headline.result import check_reference_uncertainty
from tauscope.core.analysis.limits import Mask, parse_mask, read_mask
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.stats.statistics import all_statistics
from tauscope.core.storage import replacing
from tauscope.core.units import parse_drift, parse_fraction
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import Choice, Text, plain_tooltip, row, scaled_font
from tauscope.gui.widgets.pickers import pick_files, pick_new_file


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
        self.for_next = QCheckBox("&Use them for runs that are started from now on too")
        self.stat = Choice("Statistic", ((each.key, each.name) for each in all_statistics()))
        self.lines = QPlainTextEdit(tabChangesFocus=True)
        self.lines.setAccessibleName("τ and limit, one pair a line")
        self.lines.setPlaceholderText("1 s      1e-11\n10 s     3e-12\n100 s    1e-12")
        self.offset = QLineEdit(placeholderText="None. Such as 50 ppb")
        self.drift = QLineEdit(placeholderText="None. Such as 5e-10")
        self.reference = QLineEdit(placeholderText="Not known. Such as 1e-12")
        self.reference.setToolTip(plain_tooltip("The standard uncertainty of the reference's frequency"))
        self.guard_band = QCheckBox("&Guard band: pass only if the whole interval is under the limit")
        self.problem = Text(tone="error")
        self.load, self.save, self.clear, self.apply, close = buttons = [
            QPushButton(text, autoDefault=False)
            for text in ("&Load…", "&Save…", "&No limits", "&Apply", "Cancel")
        ]
        self.apply.setDefault(True)
        form = QFormLayout(self)
        form.addRow(self.scope)
        form.addRow("S&tatistic", self.stat)
        form.addRow(
            Text("One τ and its upper limit on each line. Between them, the limit is a straight line.")
        )
        form.addRow(self.lines)
        form.addRow("Limit on the mean &offset", self.offset)
        form.addRow("Limit on the &drift in a day", self.drift)
        form.addRow("&Reference uncertainty", self.reference)
        form.addRow(self.guard_band)
        form.addRow(self.for_next)
        form.addRow(self.problem)
        form.addRow(row(*buttons[:2], None, *buttons[2:]))
        self.load.clicked.connect(
            lambda: pick_files(self, "Load limits", preferences.folder, lambda paths: self.read(paths[0]))
        )
        self.save.clicked.connect(
            lambda: pick_new_file(self, "Save limits", Path(preferences.folder, "limits.txt"), self.write)
        )
        self.clear.clicked.connect(lambda: self._finish(None))
        self.apply.clicked.connect(self._apply)
        close.clicked.connect(self.reject)

    def begin(self) -> None:
        """Take the runs that are selected now, and show their limits, ready for typing."""
        workspace = self._workspace
        self._runs = WeakSet(workspace.selection)
        job = workspace.selected.job if workspace.selected else workspace.next_job
        self._show(job.mask)
        if not job.mask:
            self.stat.select(workspace.request.stats[0])
        self.reference.setText("" if job.reference_u is None else f"{job.reference_u:.12g}")
        self.scope.say(_scope(workspace.selection))
        self.for_next.setChecked(not workspace.selection)
        self.for_next.setEnabled(bool(workspace.selection))
        self.lines.setFocus()
        self.lines.moveCursor(QTextCursor.MoveOperation.End)

    def read(self, path: Path) -> None:
        """Show the mask in this file, or say why it can't be read."""
        try:
            self._show(read_mask(path))
        except TauscopeError as error:
            self.problem.say(str(error), "error")

    def write(self, path: Path) -> None:
        """Save the typed mask in this file, or say why it can't be saved."""
        if mask := self._typed_mask():
            try:
                with replacing(path) as scratch:
                    scratch.write_text(mask.text(), encoding="utf-8")
                self.problem.say(f"Saved as {path.name}.", "good")
            except TauscopeError as error:
                self.problem.say(str(error), "error")

    def _show(self, mask: Mask | None) -> None:
        self.stat.select(mask.stat if mask else "")
        self.lines.setPlainText(
            "".join(f"{tau_s:.12g} s\t{limit:.12g}\n" for tau_s, limit in (mask.limits if mask else ()))
        )
        self.offset.setText(f"{mask.offset_limit * 1e9:.12g} ppb" if mask and mask.offset_limit else "")
        self.drift.setText(f"{mask.drift_limit:.12g}" if mask and mask.drift_limit else "")
        self.guard_band.setChecked(bool(mask and mask.guard_band))
        self.problem.say("")

    def _mask_text(self) -> str:
        """Return the mask as text. The fields come last, so that a refusal has the box's line number."""
        fields = {"offset": self.offset.text(), "drift": self.drift.text()}
        lines = [f"{name}: {text}" for name, text in fields.items() if text.strip()]
        return "\n".join([self.lines.toPlainText(), *lines]).rstrip()

    def _typed_mask(self) -> Mask | None:
        try:
            for name, field, parse in (
                ("Offset", self.offset, parse_fraction),
                ("Drift", self.drift, parse_drift),
            ):
                _typed_number(name, field, parse)
            mask = parse_mask(self._mask_text(), self.stat.key())
        except TauscopeError as error:
            self.problem.say(str(error), "error")
            return None
        return replace(mask, guard_band=True) if self.guard_band.isChecked() else mask

    def _apply(self) -> None:
        if not self._mask_text():
            self._finish(None)
        elif mask := self._typed_mask():
            self._finish(mask)

    def _finish(self, mask: Mask | None) -> None:
        try:
            reference_u = _typed_number("Reference uncertainty", self.reference, parse_fraction)
            check_reference_uncertainty(reference_u)
        except TauscopeError as error:
            self.problem.say(str(error), "error")
            return
        runs = [entry for entry in self._workspace.entries if entry in self._runs]
        self._workspace.set_limits(runs, mask, reference_u, for_next=self.for_next.isChecked())
        self.chosen.emit(mask)
        self.accept()


def _scope(runs: Sequence[Entry]) -> str:
    if not runs:
        return "No run is selected, so these limits are for new runs."
    if len(runs) == 1:
        return f"For {runs[0].name}. They are saved with it."
    differ = len({(entry.job.mask, entry.job.reference_u) for entry in runs}) > 1
    return f"For the {len(runs)} selected runs{', in place of their different limits' if differ else ''}."


def _typed_number(name: str, field: QLineEdit, parse: Callable[[str], float]) -> float | None:
    try:
        return parse(field.text()) if field.text().strip() else None
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
