"""This dialog sets the lab's name and logo, for every report from then on."""

import base64
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QBuffer, QSize, Qt
from PySide6.QtGui import QImageReader, QPixmap, QShowEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLabel, QLineEdit, QPushButton, QWidget

from tauscope.core.errors import TauscopeError
from tauscope.core.report.lab import Lab, load_lab, save_lab
from tauscope.gui.widgets.controls import Text, row
from tauscope.gui.widgets.pickers import pick_files

_LARGEST_LOGO = QSize(720, 192)
"""This is four times the room on the page, which prints at nearly 400 dots an inch."""
_PREVIEW = QSize(180, 48)
_LONGEST_LINE = 120


class LabDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Lab name and logo")
        self._lab = Lab()
        self.name, self.address = QLineEdit(maxLength=_LONGEST_LINE), QLineEdit(maxLength=_LONGEST_LINE)
        self.logo, self.problem = QLabel(), Text(tone="error")
        self.logo.setFixedSize(_PREVIEW)
        choose, remove = (QPushButton(text, autoDefault=False) for text in ("&Choose…", "&Remove"))
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Save | standard.Cancel)
        form = QFormLayout(self)
        form.addRow(Text("These head every report, from the window and from the command line."))
        form.addRow("&Name", self.name)
        form.addRow("&Address", self.address)
        form.addRow("Logo", row(self.logo, None, choose, remove))
        form.addRow(self.problem)
        form.addRow(buttons)
        self.setMinimumWidth(480)
        choose.clicked.connect(
            lambda: pick_files(self, "Choose a logo", "", lambda paths: self.read_logo(paths[0]))
        )
        remove.clicked.connect(lambda: self._show_logo(Lab()))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

    def showEvent(self, event: QShowEvent) -> None:
        if event.spontaneous():
            return
        lab = Lab()
        self.problem.say("")
        try:
            lab = load_lab()
        except TauscopeError as error:
            self.problem.say(str(error), "error")
        self.name.setText(lab.name)
        self.address.setText(lab.address)
        self._show_logo(lab)
        self.name.setFocus()

    def read_logo(self, path: Path) -> None:
        reader = QImageReader(str(path))
        reader.setAutoTransform(True)
        size = reader.size()
        if size.isValid() and (reader.format() == b"svg" or size.boundedTo(_LARGEST_LOGO) != size):
            reader.setScaledSize(size.scaled(_LARGEST_LOGO, Qt.AspectRatioMode.KeepAspectRatio))
        image, png = reader.read(), QBuffer()
        if image.isNull() or not image.save(png, "PNG"):  # type: ignore[call-overload]
            self.problem.say(
                f"Can't read {path.name} ({reader.errorString()}): use a PNG, JPEG or SVG.", "error"
            )
            return
        self.problem.say("")
        self._show_logo(Lab("", "", png.data().toBase64().toStdString(), image.width(), image.height()))

    def accept(self) -> None:
        try:
            save_lab(replace(self._lab, name=self.name.text().strip(), address=self.address.text().strip()))
        except TauscopeError as error:
            self.problem.say(str(error), "error")
        else:
            super().accept()

    def _show_logo(self, lab: Lab) -> None:
        self._lab, picture = lab, QPixmap()
        if picture.loadFromData(base64.b64decode(lab.logo_png)):
            smooth = Qt.TransformationMode.SmoothTransformation
            self.logo.setPixmap(picture.scaled(_PREVIEW, Qt.AspectRatioMode.KeepAspectRatio, smooth))
        else:
            self.logo.setText("None")
