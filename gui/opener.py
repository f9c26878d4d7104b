"""Opening files: directly where they describe themselves, and through the preview where not."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QDialog, QMenu, QWidget

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.options import Ambiguous, ReadOptions
from tauscope.core.jobs import saved as saved_jobs
from tauscope.core.jobs.job import Job
from tauscope.core.notice import Notice, as_notice, joined, message, warning
from tauscope.core.progress import Progress
from tauscope.core.record import Record
from tauscope.core.storage import runs_folder
from tauscope.gui.state.entry import Entry
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.pickers import pick_files
from tauscope.gui.widgets.task import Activity, Task

_MOST_RECENT_FILES = 10
_Outcome = tuple[Path, Job, Record | None]
"""A file, its job, and its record unless the operator has to be asked first."""


class Opener(QObject):
    """Reader of files in the background, which adds them to the workspace, with one preview at a time."""

    def __init__(
        self,
        window: QWidget,
        workspace: Workspace,
        activity: Activity,
        banner: Banner,
        preferences: Preferences,
    ) -> None:
        super().__init__(window)
        self._window = window
        self._workspace = workspace
        self._activity = activity
        self._banner = banner
        self._preferences = preferences
        self._waiting: list[tuple[Path, Job]] = []
        self.preview: QDialog | None = None
        self.recent_menu = QMenu("Open &recent", window)
        self.recent_menu.aboutToShow.connect(self._list_recent)

    def choose(self) -> None:
        """Let the operator pick files, and open them."""
        folder = self._preferences.folder or str(runs_folder())
        pick_files(self._window, "Open runs or logs", folder, self.open_all)

    def open_all(self, paths: Iterable[Path]) -> None:
        """Open these files, with each record that was saved for them.

        One that is open already is read again, unless it is live or unsaved.
        """
        for path in paths:
            if path.name.endswith(saved_jobs.SUFFIX):
                readings = path.name.removesuffix(saved_jobs.SUFFIX)
                self._banner.say(
                    f"{path.name} holds the edits and limits of {readings}: open that file.", "warning"
                )
                continue
            shown = self._entries_of(path)
            for entry in shown:
                entry.visible = True
                self._workspace.select(entry)
            if not any(entry.live or entry.unsaved for entry in shown):
                self._start_reading(path, partial(_read_saved, path.absolute()))

    def reopen(
        self, records: Iterable[tuple[Path, str]], opened: Callable[[Path, str, Entry | None], object]
    ) -> None:
        """Open these records one after another. Each is a file and a `ReadOptions.record_key`.

        `opened` is called once for each, with its entry, or with None if it could not be read as it was.
        """
        if not (waiting := list(records)):
            return
        path, key = waiting.pop(0)
        entries: list[Entry | None] = [None]

        def go_on() -> None:
            opened(path, key, entries[-1])
            self.reopen(waiting, opened)

        task = self._activity.run(f"Reading {path.name}", partial(_read_by_key, path, key))
        task.done.connect(lambda outcome: entries.append(self._add_or_ask(outcome)))
        task.cancelled.connect(waiting.clear)
        task.ended.connect(go_on)

    def read_again(self) -> None:
        """Show the preview for the selected run, so that it can be read with other options."""
        if (entry := self._workspace.selected) and entry.path:
            self._ask(entry.path, entry.job)

    def note_recent(self, path: Path) -> None:
        """Put `path` at the top of the recent files."""
        others = (name for name in self._preferences.recent_files if name != str(path))
        self._preferences.recent_files = [str(path), *others][:_MOST_RECENT_FILES]

    def _start_reading(self, path: Path, read: Callable[[Progress], list[_Outcome]]) -> Task:
        task = self._activity.run(f"Reading {path.name}", read)
        task.done.connect(lambda outcomes: [self._add_or_ask(outcome) for outcome in outcomes])
        return task

    def _drop_mistake(self, path: Path, before: Job, outcomes: list[_Outcome]) -> None:
        """Forget a record that the operator has exchanged for another, unless it has a job of its own."""
        key = before.read_options.record_key
        chosen = [job.read_options.record_key for _, job, _ in outcomes]
        if before != Job(read_options=before.read_options) or key in chosen:
            return
        shown = [entry for entry in self._entries_of(path) if entry.job.read_options.record_key == key]
        if any(entry.live or entry.unsaved or entry.job != before for entry in shown):
            return
        for entry in shown:
            self._workspace.remove(entry)
        with suppress(TauscopeError):  # Saving the new record has failed too, and the banner says why.
            saved_jobs.forget(path, key)

    def _entries_of(self, path: Path) -> list[Entry]:
        return [
            entry
            for entry in self._workspace.entries
            if entry.path and entry.path.resolve() == path.resolve()
        ]

    def _add_or_ask(self, outcome: _Outcome) -> Entry | None:
        path, job, record = outcome
        if record is None:
            self._ask(path, job)
            return None
        entry = self._workspace.add(record, job)
        self.note_recent(path)
        self._preferences.folder = str(path.parent)
        # Once a file has been edited, its suspect lines have been seen.
        urgent = [] if job.edits else [n for n in record.notices if as_notice(n).severity != "info"]
        if notices := [*job.notices, *urgent]:
            self._banner.say(message("{}: {}", path.name, joined(" ", notices)), "warning")
        return entry

    def _ask(self, path: Path, job: Job) -> None:
        """Queue a file for the preview."""
        self._waiting.append((path, job))
        self._ask_next()

    def _ask_next(self) -> None:
        if self.preview is not None or not self._waiting:
            return
        from tauscope.gui.dialogs.import_preview import ImportDialog

        path, job = self._waiting.pop(0)
        dialog = self.preview = ImportDialog(path, job.read_options, self._window)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

        def answered(accepted: int) -> None:
            if accepted:
                task = self._start_reading(
                    path, partial(_read_chosen, path, dialog.all_options(), job.notices)
                )
                task.done.connect(partial(self._drop_mistake, path, job))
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


def _read_saved(path: Path, progress: Progress) -> list[_Outcome]:
    """Read each record that was saved for a file. Like those below, it runs off the window's thread."""
    from tauscope.core.formats.reader import describes_itself

    try:
        records = saved_jobs.load_all(path)
    except TauscopeError as error:
        records = [_without_edits(ReadOptions(), error)]
    if not any(job.read_options.given() for job in records) and not describes_itself(path):
        path.open("rb").close()  # A file that isn't there needs a message, not a preview.
        return [(path, records[0], None)]
    return [_read_or_ask(path, job, progress) for job in records]


def _read_by_key(path: Path, key: str, progress: Progress) -> _Outcome:
    try:
        job = saved_jobs.load_by_key(path, key)
    except TauscopeError as error:
        job = _without_edits(ReadOptions().for_record(key), error)
    return _read_or_ask(path, job, progress)


def _read_chosen(
    path: Path, choices: list[ReadOptions], notices: tuple[Notice, ...], progress: Progress
) -> list[_Outcome]:
    """Read the records that the operator accepted in the preview, and save their options.

    The first was on display. One of the others that can't be read with the same options gets its own preview.
    """
    from tauscope.core.formats.reader import read_labelled_record

    outcomes: list[_Outcome] = []
    for options in choices:
        try:
            job = replace(saved_jobs.load_exactly(path, options), notices=notices)
        except TauscopeError as error:
            job = _without_edits(options, error)
        try:
            record = read_labelled_record(path, job.read_options, progress=progress)
        except InputError:
            if not outcomes:
                raise
            outcomes.append((path, job, None))
            continue
        try:
            saved_jobs.save_job(path, job)
        except TauscopeError as error:
            job = replace(job, notices=(Notice(str(error), "warning", code="job_not_saved"),))
        outcomes.append((path, job, record))
    return outcomes


def _read_or_ask(path: Path, job: Job, progress: Progress) -> _Outcome:
    from tauscope.core.formats.reader import read_labelled_record

    try:
        return path, job, read_labelled_record(path, job.read_options, progress=progress)
    except InputError as error:
        # A saved option may be at fault, such as a counter that has since been deleted.
        if isinstance(error, Ambiguous) or (job.read_options.given() and path.is_file()):
            return path, job, None
        raise


def _without_edits(options: ReadOptions, error: TauscopeError) -> Job:
    notice = warning(
        "{} The file is opened without its saved edits and limits.", error, code="saved_job_unusable"
    )
    return Job(read_options=options, notices=(notice,))
