"""In this dialog the operator types, loads or saves limits."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QLabel, QPlainTextEdit, QPushButton, QWidget

from tauscope.core.analysis.limits import Mask, parse_mask, read_mask
from tauscope.core.errors import TauscopeError
from tauscope.core.stats.statistics import all_statistics
from tauscope.core.storage import replacing
from tauscope.gui.widgets.controls import Choice, Text, row, stack
from tauscope.gui.widgets.pickers import pick_files, pick_new_file


class MaskDialog(QDialog):
    """The dialog edits a mask as text, and starts from `mask` if there is one."""

    chosen = Signal(object)
    """This carries the mask, or None to do without."""

    def __init__(self, mask: Mask | None, folder: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Limits")
        self.stat = Choice("Statistic", ((each.key, each.name) for each in all_statistics()))
        self.stat.select(Mask.stat)
        self.lines = QPlainTextEdit(tabChangesFocus=True)
        self.lines.setAccessibleName("τ and limit, one pair a line")
        self.lines.setPlaceholderText("1 s      1e-11\n10 s     3e-12\n100 s    1e-12")
        self.problem = Text(tone="error")
        self.load, self.save, self.clear, self.apply, close = buttons = [
            QPushButton(text, autoDefault=False)
            for text in ("&Load…", "&Save…", "&No limits", "&Apply", "Cancel")
        ]
        self.apply.setDefault(True)
        how = Text(
            "One τ and its upper limit on each line. Between them the limit is a straight line on the plot."
        )
        parts = (how, row(QLabel("Limits on"), self.stat, None), self.lines, self.problem)
        layout = stack(self, *parts, row(*buttons[:2], None, *buttons[2:]), grows=self.lines)
        layout.setContentsMargins(10, 10, 10, 10)
        layout.setSpacing(6)
        self.load.clicked.connect(
            lambda: pick_files(self, "Load limits", folder, lambda paths: self.read(paths[0]))
        )
        self.save.clicked.connect(
            lambda: pick_new_file(self, "Save limits", Path(folder, "limits.txt"), self.write)
        )
        self.clear.clicked.connect(lambda: self._finish(None))
        self.apply.clicked.connect(self._apply)
        close.clicked.connect(self.reject)
        self.lines.setFocus()
        if mask:
            self._show(mask)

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

    def _show(self, mask: Mask) -> None:
        self.stat.select(mask.stat)
        self.lines.setPlainText(mask.text().partition("\n")[2])
        self.problem.say("")

    def _typed_mask(self) -> Mask | None:
        try:
            return parse_mask(self.lines.toPlainText(), self.stat.key())
        except TauscopeError as error:
            self.problem.say(str(error), "error")
            return None

    def _apply(self) -> None:
        if mask := self._typed_mask():
            self._finish(mask)

    def _finish(self, mask: Mask | None) -> None:
        self.chosen.emit(mask)
        self.accept()
