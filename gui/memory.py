"""This keeps the window's state on disk as it changes, so that even a kill loses only the last second."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from tauscope.core.errors import TauscopeError
from tauscope.gui.opener import Opener
from tauscope.gui.run_watcher import RunWatcher
from tauscope.gui.state import preferences
from tauscope.gui.state.background_job import BackgroundJob
from tauscope.gui.state.preferences import Preferences, SavedRun
from tauscope.gui.state.workspace import Entry, Workspace

_LAST_WRITE_S = 5
"""On closing, a write that is under way gets this long, in case the disk has stalled."""


class Memory:
    def __init__(self, saved: Preferences, workspace: Workspace, opener: Opener, watcher: RunWatcher) -> None:
        self._saved, self._workspace, self._opener, self._watcher = saved, workspace, opener, watcher
        self._on_disk = copy.deepcopy(saved)
        self._not_reopened = list(saved.runs)
        """These stay on the saved list although they are not in the table, as while they are being read."""
        self._addresses = {run.path: run.address for run in saved.runs if run.address}
        """These runs were being taken when the state was saved, and have not been offered again yet."""
        self._job: BackgroundJob | None = None

    def settle(self) -> None:
        """Take the state as it is now for unchanged. Call it once the window is set up."""
        self._on_disk = copy.deepcopy(self._saved)

    def reopen_runs(self) -> None:
        """Open the runs that were listed last time, in their order and colours."""
        waiting = {(Path(run.path), run.part): run for run in self._not_reopened}

        def opened(path: Path, part: str, entry: Entry | None) -> None:
            if run := waiting.pop((path, part), None):
                self._not_reopened = [each for each in self._not_reopened if each is not run]
                if entry:
                    entry.colour, entry.visible = max(run.colour, 0), run.visible
                    self._workspace.touch()

        self._opener.reopen(list(waiting), opened)

    def offer_interrupted_runs(self) -> None:
        for path, address in self._addresses.items():
            self._watcher.offer_to_resume(Path(path), address, partial(self._addresses.pop, path))

    def runs(self, wanted: Callable[[Entry], bool]) -> list[SavedRun]:
        """Return the list of runs to save: the `wanted` ones of those that have readings in a file."""
        listed = [
            SavedRun(
                str(e.path), e.saved.options.record_key, e.colour, e.visible, self._watcher.address_of(e)
            )
            for e in self._workspace.entries
            if e.path and e.raw and wanted(e)
        ]
        keys = {(run.path, run.part) for run in listed}
        self._not_reopened = [run for run in self._not_reopened if (run.path, run.part) not in keys]
        runs = [*listed, *(replace(run, address="") for run in self._not_reopened)]
        return [replace(run, address=run.address or self._addresses.get(run.path, "")) for run in runs]

    def save_soon(self) -> None:
        """Write any change in the background."""
        if self._saved != self._on_disk and not (self._job and self._job.running):
            now = copy.deepcopy(self._saved)
            self._job = BackgroundJob(lambda _: self._write(now))

    def save_now(self) -> None:
        if self._job:
            self._job.wait(_LAST_WRITE_S)
        if self._saved != self._on_disk and not (self._job and self._job.running):
            self._write(copy.deepcopy(self._saved))

    def _write(self, now: Preferences) -> None:
        with suppress(TauscopeError):  # No reading depends on it, and the next second tries again.
            preferences.save_changes(self._on_disk, now)
            self._on_disk = now
