"""The box below the counters that loads a set-up, and says how the test of a unit is going."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFrame, QMenu, QToolButton

from tauscope.gui.widgets.controls import MessageArea, OneLine, action, button, row, scaled_font, stack

_NO_SETUP = "Testing several units? With a set-up, each takes only its serial number and Enter."


class SetupBox(QFrame):
    load_asked = Signal()
    save_asked = Signal()
    unload_asked = Signal()

    def __init__(self) -> None:
        super().__init__(frameShape=QFrame.Shape.StyledPanel)
        self._report: Path | None = None
        self.title, self.message = OneLine(), MessageArea(3)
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
        stack(self, heading, self.message).setContentsMargins(6, 3, 6, 3)
        self.show_setup(None)
        self.offer_report(None)

    def show_setup(self, name: str | None) -> None:
        self.title.say(name or "None loaded", None if name else "quiet")
        self.unload.setEnabled(name is not None)
        self.message.say(
            "Type the serial number as the Device, and press Enter." if name else _NO_SETUP, "quiet"
        )

    def offer_report(self, path: Path | None) -> None:
        self._report = path
        self.view.setEnabled(path is not None)

    def _view(self) -> None:
        if self._report:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._report))
