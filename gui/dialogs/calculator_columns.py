"""The operator ticks the counters, and their modes, that the calculator puts side by side."""

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QPushButton

from tauscope.core.resolution.datasheets import DataSheet
from tauscope.drivers.counters.models import model_sheets

_TICKED_AT_FIRST = 3
"""The table has room for four columns, and the operator's own counter needs one."""


class ColumnChoice(QPushButton):
    """This button's menu has an item for each data sheet, or for each of its modes if it has any."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__("Counters to com&pare", autoDefault=False)
        menu = QMenu(self)
        self.setMenu(menu)
        self._items: dict[tuple[str, object], tuple[QAction, DataSheet]] = {}
        for key, sheet in model_sheets().items():
            by_mode: dict[object, DataSheet] = {
                mode.key: replace(sheet.in_mode(mode.key), name=f"{sheet.name} {mode.name}")
                for mode in sheet.modes
            }
            for mode_key, column in (by_mode or {None: sheet}).items():
                item = menu.addAction(column.name)
                item.setCheckable(True)
                item.toggled.connect(self.changed)
                self._items[key, mode_key] = item, column

    def top_up(self) -> None:
        """Tick items from the top, until there are a few columns to compare."""
        for item, _ in self._items.values():
            if len(self.sheets()) < _TICKED_AT_FIRST:
                item.setChecked(True)

    def sheets(self) -> list[DataSheet]:
        """Return a sheet for each item that is ticked."""
        return [sheet for item, sheet in self._items.values() if item.isChecked()]

    def tick(self, counter: str, mode: object) -> None:
        """Add the column of this counter in this mode, if it has one."""
        if (counter, mode) in self._items:
            self._items[counter, mode][0].setChecked(True)
