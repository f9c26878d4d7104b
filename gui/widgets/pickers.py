"""File dialogs that return at once, so that the plots go on behind them."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSortFilterProxyModel, Qt
from PySide6.QtWidgets import QFileDialog, QWidget


class _WithoutSavedEdits(QSortFilterProxyModel):
    """Filter that hides the files of saved edits, which hold no readings."""

    def filterAcceptsRow(self, row: int, parent: QModelIndex | QPersistentModelIndex) -> bool:
        return not str(self.sourceModel().index(row, 0, parent).data()).endswith(".tauscope.json")


def _dialog(parent: QWidget, title: str, start: str) -> QFileDialog:
    dialog = QFileDialog(parent, title, start)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return dialog


def pick_files(parent: QWidget, title: str, folder: str, then: Callable[[list[Path]], object]) -> None:
    dialog = _dialog(parent, title, folder)
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)  # No native dialog can leave names out.
    dialog.setProxyModel(_WithoutSavedEdits(dialog))
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
    dialog.filesSelected.connect(lambda names: then([Path(name) for name in names]))
    dialog.open()


def pick_new_file(parent: QWidget, title: str, suggested: Path, then: Callable[[Path], object]) -> None:
    dialog = _dialog(parent, title, str(suggested.parent))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suggested.suffix)
    dialog.selectFile(suggested.name)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    dialog.open()
