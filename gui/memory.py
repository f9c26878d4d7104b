"""The window's state, kept on disk as it changes, so that even a kill loses only the last second."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from tauscope.core.analysis.limits import parse_mask
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.errors import TauscopeError
from tauscope.core.jobs.job import Job, parse_uncertainty
from tauscope.gui.opener import Opener
from tauscope.gui.run_watcher import RunWatcher
from tauscope.gui.state import preferences
from tauscope.gui.state.background import BackgroundWork
from tauscope.gui.state.preferences import Preferences, SavedRun
from tauscope.gui.state.workspace import Entry, Workspace

_LAST_WRITE_S = 5
"""Longest wait on closing for a write that is under way, in case the disk has stalled."""


def _uncertainty(text: str) -> float | None:
    return parse_uncertainty(text) if text else None


class Memory:
    def __init__(self, saved: Preferences, workspace: Workspace, opener: Opener, watcher: RunWatcher) -> None:
        self._saved = saved
        self._workspace = workspace
        self._opener = opener
        self._watcher = watcher
        self._on_disk = copy.deepcopy(saved)
        self._not_reopened = list(saved.runs)
        """Runs that stay on the saved list without being in the table, as while they are being read."""
        self._addresses = {run.path: run.address for run in saved.runs if run.address}
        """Addresses of the runs that were live when the state was saved, until they are offered again."""
        self._writing: BackgroundWork | None = None
        self._restored = Job()

    def restore_limits(self) -> str:
        """Give the workspace the limits for new runs. Return why they can't be used, or an empty string."""
        saved = self._saved
        try:
            self._restored = Job(
                mask=parse_mask(saved.mask) if saved.mask else None,
                reference_u=_uncertainty(saved.reference_uncertainty),
                timebase_u=_uncertainty(saved.timebase_uncertainty),
                options=AnalysisOptions(confidence=saved.mask_level) if saved.mask else AnalysisOptions(),
                subtract_floor="no_floor" not in saved.switches,
            )
        except TauscopeError as error:
            return f"The saved limits can't be used. {error}"
        self._workspace.next_job = self._restored
        return ""

    def remember_limits(self) -> None:
        job = self._workspace.next_job
        self._saved.mask = job.mask.text() if job.mask else ""
        self._saved.mask_level = job.options.confidence
        self._saved.reference_uncertainty = "" if job.reference_u is None else repr(job.reference_u)
        self._saved.timebase_uncertainty = "" if job.timebase_u is None else repr(job.timebase_u)
        self._saved.set_switch("no_floor", not job.subtract_floor)

    def _with_restored_limits(self, job: Job) -> Job:
        return replace(self._restored, name=job.name, read_options=job.read_options, edits=job.edits)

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
                    entry.colour = max(run.colour, 0)
                    entry.visible = run.visible
                    if run.takes_limits and self._restored != Job() and entry.job.mask is None:
                        self._workspace.change_jobs([entry], self._with_restored_limits)
                    self._workspace.touch()

        self._opener.reopen(list(waiting), opened)

    def offer_interrupted_runs(self) -> None:
        for path, address in self._addresses.items():
            self._watcher.offer_to_resume(Path(path), address, partial(self._addresses.pop, path))

    def runs(self, wanted: Callable[[Entry], bool]) -> list[SavedRun]:
        """Return the list of runs to save: the `wanted` ones of those that have readings in a file."""
        listed = [
            SavedRun(
                str(e.path), e.job.read_options.record_key, e.colour, e.visible, self._watcher.address_of(e)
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
        if self._saved != self._on_disk and not (self._writing and self._writing.running):
            now = copy.deepcopy(self._saved)
            self._writing = BackgroundWork(lambda _: self._write(now))

    def save_now(self) -> None:
        if self._writing:
            self._writing.wait(_LAST_WRITE_S)
        if self._saved != self._on_disk and not (self._writing and self._writing.running):
            self._write(copy.deepcopy(self._saved))

    def _write(self, now: Preferences) -> None:
        with suppress(TauscopeError):  # No reading depends on it, and the next second tries again.
            preferences.save_changes(self._on_disk, now)
            self._on_disk = now
