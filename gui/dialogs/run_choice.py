"""Choice of runs, for the dialogs that compare them."""

import weakref

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox

from tauscope.gui.state.workspace import Entry, Workspace

_SHORTEST_CHARACTERS = 22


class RunChoice(QComboBox):
    """Drop-down list of the workspace's runs. Its references are weak, so that a removed run is freed."""

    def __init__(self, workspace: Workspace, name: str, none: str = "") -> None:
        """Make an empty list. If `none` is given, that text comes last and stands for no run."""
        super().__init__()
        self._workspace = workspace
        self._none = none
        self._listed: list[tuple[weakref.ref[Entry], str]] = []
        self.setAccessibleName(name)
        self.setPlaceholderText(none or "Choose a run")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(_SHORTEST_CHARACTERS)

    def entry(self) -> Entry | None:
        """Return the chosen run, or None if there is none."""
        index = self.currentIndex()
        entry = self._listed[index][0]() if 0 <= index < len(self._listed) else None
        return entry if entry in self._workspace.entries else None

    def choose(self, entry: Entry | None) -> None:
        """List the runs again, and show `entry`."""
        entries = self._workspace.entries
        with QSignalBlocker(self):
            if (listed := [(weakref.ref(each), each.name) for each in entries]) != self._listed:
                self._listed = listed
                self.clear()
                self.addItems([name for _, name in listed] + ([self._none] if self._none else []))
            no_run = len(entries) if self._none else -1
            self.setCurrentIndex(entries.index(entry) if entry else no_run)

    def refresh(self) -> None:
        """Follow the runs that come and go, unless the operator has the list open."""
        if not self.view().isVisible():
            self.choose(self.entry())


def suggested_runs(workspace: Workspace, most: int) -> list[Entry | None]:
    """Return the highlighted runs if there are several, or else the newest ones, and None for the rest."""
    runs = workspace.selection[:most] if len(workspace.selection) > 1 else workspace.entries[-most:]
    return [*runs, *[None] * (most - len(runs))]
