"""This module opens files: directly where they describe themselves, and through the preview where not."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QDialog, QMenu, QWidget

from tauscope.core import saved_edits
from tauscope.core.errors import Progress, TauscopeError
from tauscope.core.formats.options import Ambiguous, ReadOptions
from tauscope.core.notice import Notice, as_notice, joined, message, warning
from tauscope.core.record import Record
from tauscope.core.storage import runs_folder
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.pickers import pick_files
from tauscope.gui.widgets.status import Activity, Banner

_MOST_RECENT_FILES = 10
_Outcome = tuple[Path, saved_edits.Saved, Record | None]
"""This has a file, what is saved for it, and its record unless the operator has to be asked first."""


class Opener(QObject):
    """The opener reads files in the background and adds them to the workspace, with one preview at a time."""

    def __init__(
        self,
        window: QWidget,
        workspace: Workspace,
        activity: Activity,
        banner: Banner,
        preferences: Preferences,
    ) -> None:
        super().__init__(window)
        self._window, self._workspace, self._activity, self._banner = window, workspace, activity, banner
        self._preferences = preferences
        self._waiting: list[tuple[Path, saved_edits.Saved]] = []
        self.preview: QDialog | None = None
        self.recent_menu = QMenu("Open &recent", window)
        self.recent_menu.aboutToShow.connect(self._list_recent)

    def choose(self) -> None:
        """Let the operator pick files, and open them."""
        folder = self._preferences.folder or str(runs_folder())
        pick_files(self._window, "Open runs or logs", folder, self.open_all)

    def open_all(self, paths: Iterable[Path]) -> None:
        """Open these files. One that is open already is read again, unless it is live or unsaved."""
        for path in paths:
            if entry := self._workspace.find(path):
                entry.visible = True
                self._workspace.select(entry)
                if entry.live or entry.unsaved:
                    continue
            self._start_reading(path.absolute(), None)

    def read_again(self) -> None:
        """Show the preview for the selected run, so that it can be read with other options."""
        if (entry := self._workspace.selected) and entry.path:
            self._ask(entry.path, entry.saved)

    def note_recent(self, path: Path) -> None:
        """Put `path` at the top of the recent files."""
        others = (name for name in self._preferences.recent_files if name != str(path))
        self._preferences.recent_files = [str(path), *others][:_MOST_RECENT_FILES]

    def _start_reading(self, path: Path, chosen: saved_edits.Saved | None) -> None:
        task = self._activity.run(f"Reading {path.name}", lambda progress: _read_file(path, chosen, progress))
        task.done.connect(self._add_or_ask)

    def _add_or_ask(self, outcome: _Outcome) -> None:
        path, saved, record = outcome
        if record is None:
            self._ask(path, saved)
            return
        self._workspace.add(record, saved)
        self.note_recent(path)
        self._preferences.folder = str(path.parent)
        # Once a file has been edited, its suspect lines have been seen.
        urgent = [] if saved.edits else [n for n in record.notices if as_notice(n).severity != "info"]
        if notices := [*saved.notices, *urgent]:
            self._banner.say(message("{}: {}", path.name, joined(" ", notices)), "warning")

    def _ask(self, path: Path, saved: saved_edits.Saved) -> None:
        """Queue a file for the preview."""
        self._waiting.append((path, saved))
        self._ask_next()

    def _ask_next(self) -> None:
        if self.preview is not None or not self._waiting:
            return
        from tauscope.gui.dialogs.import_preview import ImportDialog

        path, saved = self._waiting.pop(0)
        dialog = self.preview = ImportDialog(path, saved.options, self._window)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

        def answered(accepted: int) -> None:
            if accepted:
                self._start_reading(path, replace(saved, options=dialog.options()))
            self.preview = None
            self._ask_next()

        dialog.finished.connect(answered)
        dialog.show()

    def _list_recent(self) -> None:
        self.recent_menu.clear()
        for name in self._preferences.recent_files:
            item = self.recent_menu.addAction(name.replace("&", "&&"))
            item.triggered.connect(lambda _=False, name=name: self.open_all([Path(name)]))
        if not self._preferences.recent_files:
            self.recent_menu.addAction("No files yet").setEnabled(False)


def _read_file(path: Path, chosen: saved_edits.Saved | None, progress: Progress) -> _Outcome:
    """Read a file off the window's thread. `chosen` is what the operator accepted in the preview."""
    from tauscope.core.formats.reader import describes_itself, read_record

    try:
        saved = chosen or saved_edits.load(path)
    except TauscopeError as error:
        saved = saved_edits.Saved(notices=(warning("{} The file is opened without its saved edits.", error),))
    if not chosen and saved.options == ReadOptions() and not describes_itself(path):
        path.open("rb").close()  # A file that isn't there needs a message, not a preview.
        return path, saved, None
    try:
        record = read_record(path, saved.options, progress=progress)
    except Ambiguous:
        if chosen:
            raise
        return path, saved, None
    if chosen:
        try:
            saved_edits.save(path, chosen)
        except TauscopeError as error:
            saved = replace(saved, notices=(Notice(str(error), "warning"),))
    return path, saved, record
