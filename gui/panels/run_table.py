"""The list of runs: show or hide, rename, stop, remove."""

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtWidgets import (
    QHeaderView,
    QLabel,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from tauscope.core.errors import TauscopeError
from tauscope.core.resolution.calculator import TYPE_NAMES
from tauscope.core.units import one_line
from tauscope.core.wording import count
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import action, button, plain_tooltip, row, stack
from tauscope.gui.widgets.theme import paper, run_colour


class _ReadOnly(QStyledItemDelegate):
    def createEditor(  # type: ignore[override]
        self, parent: QWidget, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        return None


class RunsView(QWidget):
    refused = Signal(object)
    reread = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._listed: list[Entry] = []
        self.tree = QTreeWidget(columnCount=2)
        self.tree.setRootIsDecorated(False)
        self.tree.setHeaderHidden(True)
        self.tree.setUniformRowHeights(True)
        self.tree.setAccessibleName("Runs")
        self.tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.tree.setItemDelegateForColumn(1, _ReadOnly(self))
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.tree.setMinimumHeight(60)
        self.stop = action(self, "Stop", self._stop, "End this run")
        self.rename = action(self, "Rename", self._rename, "Give this run another name", "F2")
        self.read_as = action(
            self, "Read as…", self.reread.emit, "Read the file again: another column, kind or estimator"
        )
        self.remove = action(
            self, "Remove", self._remove, "Take this run off the list. Its file stays.", "Ctrl+W"
        )
        actions = [self.stop, self.rename, self.read_as, self.remove]
        self.tree.addActions(actions)
        self.tree.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        stack(self, row(QLabel("Runs"), None, *map(button, actions)), self.tree, grows=self.tree)
        self.tree.currentItemChanged.connect(self._chosen)
        self.tree.itemChanged.connect(self._changed)

    def rebuild(self) -> None:
        """Follow a change in which runs there are, or in their names."""
        workspace = self._workspace
        self.tree.blockSignals(True)
        if self._listed != workspace.entries:
            self._listed = list(workspace.entries)
            self.tree.clear()
            for _ in self._listed:
                item = QTreeWidgetItem(self.tree)
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        for entry, item in self._items():
            swatch = QPixmap(14, 14)
            swatch.fill(paper())  # A rim, or a blue swatch would vanish in the selected row.
            with QPainter(swatch) as painter:
                painter.fillRect(1, 1, 12, 12, run_colour(entry.colour))
            icon = QIcon(swatch)
            icon.addPixmap(swatch, QIcon.Mode.Selected)
            item.setIcon(0, icon)
            item.setText(0, entry.name)
            item.setToolTip(0, plain_tooltip(f"{entry.name}\n{entry.path or 'Not in a file'}"))
            item.setCheckState(0, Qt.CheckState.Checked if entry.visible else Qt.CheckState.Unchecked)
            if entry is workspace.selected:
                self.tree.setCurrentItem(item)
        self.tree.blockSignals(False)

    def refresh(self) -> None:
        """Follow the runs as they grow."""
        self.tree.blockSignals(True)
        for listed, item in self._items():
            item.setText(1, _state(listed))
        self.tree.blockSignals(False)
        entry = self._workspace.selected
        self.stop.setEnabled(bool(entry and entry.live and entry.stop))
        self.rename.setEnabled(entry is not None)
        self.read_as.setEnabled(bool(entry and entry.path and not entry.live and not entry.unsaved))
        self.remove.setEnabled(bool(entry and not entry.live and not entry.unsaved))

    def _items(self) -> list[tuple[Entry, QTreeWidgetItem]]:
        items = (self.tree.topLevelItem(index) for index in range(len(self._listed)))
        return [(entry, item) for entry, item in zip(self._listed, items, strict=True) if item]

    def _chosen(self, item: QTreeWidgetItem | None) -> None:
        if item is not None:
            self._workspace.select(self._listed[self.tree.indexOfTopLevelItem(item)])

    def _changed(self, item: QTreeWidgetItem) -> None:
        entry = self._listed[self.tree.indexOfTopLevelItem(item)]
        entry.visible = item.checkState(0) == Qt.CheckState.Checked
        self._workspace.touch()
        if (name := one_line(item.text(0))) != entry.name:
            try:
                entry.change(name=name)
            except TauscopeError as error:
                self.refused.emit(str(error))

    def _stop(self) -> None:
        if (entry := self._workspace.selected) and entry.stop:
            entry.stop()

    def _rename(self) -> None:
        if item := self.tree.currentItem():
            self.tree.editItem(item, 0)

    def _remove(self) -> None:
        if entry := self._workspace.selected:
            self._workspace.remove(entry)


def _state(entry: Entry) -> str:
    raw = entry.raw
    if raw is None:
        return "waiting"
    estimator = TYPE_NAMES[raw.window.estimator] + (" assumed" if raw.window.assumed else "")
    words = ["phase" if raw.is_phase else estimator, f"{raw.readings:,}"]
    if raw.gaps:
        words.append(count(raw.gaps, "gap"))
    marks = {
        "edited": bool(entry.saved.edits),
        "simulated": raw.provenance.simulated,
        "live": entry.live,
        "NOT SAVED": entry.unsaved,
    }
    words += [mark for mark, applies in marks.items() if applies]
    if entry.visible and entry.assessment and entry.assessment.verdict:
        words.append(entry.assessment.verdict.outcome.upper())
    return " · ".join(words)
