"""The lab's name and logo, which head every report."""

import base64
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QBuffer, QSize, Qt
from PySide6.QtGui import QImageReader, QPixmap, QShowEvent
from PySide6.QtWidgets import QDialog, QLabel, QLineEdit, QWidget

from tauscope.core.errors import TauscopeError
from tauscope.core.report.lab import Lab, load_lab, save_lab
from tauscope.gui.dialogs.forms import dialog_form
from tauscope.gui.widgets.controls import Text, dialog_buttons, push_button, row
from tauscope.gui.widgets.pickers import pick_files

_LARGEST_LOGO = QSize(720, 192)
"""Four times the room on the page, which prints at nearly 400 dots an inch."""
_PREVIEW = QSize(180, 48)
_LONGEST_LINE = 120
_ABOUT = "These head every report, from the window and from the command line."


class LabDialog(QDialog):
    """Dialog that loads the lab's details each time it is shown, and saves them on Save."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Lab name and logo")
        self._lab = Lab()
        self.name = QLineEdit(maxLength=_LONGEST_LINE)
        self.address = QLineEdit(maxLength=_LONGEST_LINE)
        self.logo = QLabel()
        self.problem = Text()
        self.logo.setFixedSize(_PREVIEW)
        choose = push_button("&Choose…", self._choose_logo)
        remove = push_button("&Remove", lambda: self._show_logo(Lab()))
        fields = {"&Name": self.name, "&Address": self.address, "Logo": row(self.logo, None, choose, remove)}
        dialog_form(self, Text(_ABOUT), fields, self.problem, dialog_buttons(self, "Save", "Cancel"))

    def showEvent(self, event: QShowEvent) -> None:
        if event.spontaneous():
            return
        lab = Lab()
        self.problem.say("")
        try:
            lab = load_lab()
        except TauscopeError as error:
            self.problem.show_error(error)
        self.name.setText(lab.name)
        self.address.setText(lab.address)
        self._show_logo(lab)
        self.name.setFocus()

    def _choose_logo(self) -> None:
        pick_files(self, "Choose a logo", "", lambda paths: self.read_logo(paths[0]))

    def read_logo(self, path: Path) -> None:
        """Take the picture at `path` as the logo, scaled down for print."""
        reader = QImageReader(str(path))
        reader.setAutoTransform(True)
        size = reader.size()
        if size.isValid() and (reader.format() == b"svg" or size.boundedTo(_LARGEST_LOGO) != size):
            reader.setScaledSize(size.scaled(_LARGEST_LOGO, Qt.AspectRatioMode.KeepAspectRatio))
        image = reader.read()
        png = QBuffer()
        if image.isNull() or not image.save(png, "PNG"):  # type: ignore[call-overload]
            reason = reader.errorString()
            self.problem.show_error(f"Can't read {path.name} ({reason}): use a PNG, JPEG or SVG.")
            return
        self.problem.say("")
        self._show_logo(Lab("", "", png.data().toBase64().toStdString(), image.width(), image.height()))

    def accept(self) -> None:
        try:
            save_lab(replace(self._lab, name=self.name.text().strip(), address=self.address.text().strip()))
        except TauscopeError as error:
            self.problem.show_error(error)
        else:
            super().accept()

    def _show_logo(self, lab: Lab) -> None:
        self._lab = lab
        picture = QPixmap()
        if picture.loadFromData(base64.b64decode(lab.logo_png)):
            smooth = Qt.TransformationMode.SmoothTransformation
            self.logo.setPixmap(picture.scaled(_PREVIEW, Qt.AspectRatioMode.KeepAspectRatio, smooth))
        else:
            self.logo.setText("None")
