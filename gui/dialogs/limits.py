"""In this dialog the operator types, loads or saves limits."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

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
from tauscope.gui.state.request import Request
from tauscope.gui.widgets.controls import Choice, Text, plain_tooltip, row
from tauscope.gui.widgets.pickers import pick_files, pick_new_file


class MaskDialog(QDialog):
    """The dialog edits the limits on σ(τ) as text, and those on offset and drift in fields."""

    chosen = Signal(object, object)
    """This carries the mask and the reference's uncertainty. Either may be None."""

    def __init__(self, preferences: Preferences, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Limits")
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
        form.addRow("S&tatistic", self.stat)
        form.addRow(
            Text("One τ and its upper limit on each line. Between them, the limit is a straight line.")
        )
        form.addRow(self.lines)
        form.addRow("Largest &offset", self.offset)
        form.addRow("Largest &drift in a day", self.drift)
        form.addRow("&Reference uncertainty", self.reference)
        form.addRow(self.guard_band)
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

    def begin(self, request: Request) -> None:
        """Show the limits that are in force, ready for typing."""
        self._show(request.mask)
        if not request.mask:
            self.stat.select(request.options.stats[0])
        self.reference.setText("" if request.reference_u is None else f"{request.reference_u:.12g}")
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
        """The fields come last, so that a refusal's line number is that of the box above them."""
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
        self.chosen.emit(mask, reference_u)
        self.accept()


def _typed_number(name: str, field: QLineEdit, parse: Callable[[str], float]) -> float | None:
    try:
        return parse(field.text()) if field.text().strip() else None
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
