"""Messages to the operator about runs: that one has ended, is unsaved, or was interrupted."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QApplication, QWidget

from tauscope.core.analysis.summaries import utc_text
from tauscope.core.errors import TauscopeError
from tauscope.core.jobs.job import Job
from tauscope.core.jobs.saved import load_by_key
from tauscope.core.units import format_duration
from tauscope.core.wording import count
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.storing.interrupted import InterruptedRun, interrupted_run
from tauscope.drivers.counters.models import model_of_run
from tauscope.drivers.counters.setting import LINE_SEPARATOR
from tauscope.gui.opener import Opener
from tauscope.gui.panels.counter_list import CounterList
from tauscope.gui.panels.counter_panel import CounterPanel
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.pickers import pick_new_file
from tauscope.gui.widgets.task import Activity

_WORTH_ASKING_S = 60
"""Length of run from which a key press asks before it stops it."""
_UNSAVED = "unsaved"


def _saved_job(run: Run) -> Job | None:
    with suppress(TauscopeError):  # Saving another reports the damage, and overwrites nothing.
        if (job := load_by_key(run.path, "")) != Job():
            return job
    return None


class RunWatcher(QObject):
    def __init__(
        self,
        window: QWidget,
        workspace: Workspace,
        counters: CounterList,
        opener: Opener,
        banner: Banner,
        activity: Activity,
    ) -> None:
        super().__init__(window)
        self._window = window
        self._workspace = workspace
        self._counters = counters
        self._opener = opener
        self._banner = banner
        self._activity = activity
        self._live: dict[Entry, CounterPanel | None] = {}
        self._spoken_of: set[Entry] = set()
        self._rescuing = False

    def show_run(self, run: Run, panel: CounterPanel, job: Job | None) -> None:
        """List a run that has started. A unit's `job` is given; any other run gets the workspace's next one.

        A run that goes on keeps its own job. What was said of earlier runs is out of date from now on.
        """
        for old in self._spoken_of:
            self._banner.forget(old)
        self._spoken_of.clear()
        twin = self._workspace.find(run.path)
        job = twin.job if twin else job or _saved_job(run)
        entry = self._workspace.add(run, job) if job else self._workspace.add_started(run)
        entry.stop = panel.stop
        self._live[entry] = panel

    def address_of(self, entry: Entry) -> str:
        """Return the address of the counter that is taking this run, if one is."""
        panel = self._live.get(entry)
        return panel.session.status().resource if panel else ""

    def forget_addresses(self) -> None:
        """Keep the runs from being offered again as interrupted, since the operator is closing the window."""
        self._live.clear()

    def unsaved(self) -> list[Run]:
        return [entry.run for entry in self._workspace.entries if entry.run and entry.unsaved]

    def refresh(self) -> None:
        entries = self._workspace.entries
        for entry in entries:
            if entry.live:
                self._live.setdefault(entry, None)
        for entry in [entry for entry in self._live if not entry.live]:
            self._tell_of_end(entry, self._live.pop(entry))
        for entry in self._spoken_of.difference(entries):
            self._banner.forget(entry)
            self._spoken_of.remove(entry)
        if (failed := self.unsaved()) and not self._rescuing:
            if not self._banner.is_about(_UNSAVED):  # It comes back if it is dismissed.
                text = f"{failed[0].disk_error} Readings are held in memory until you save them."
                self._banner.say(text, about=_UNSAVED, remedies={"Save elsewhere…": self._choose_rescue})
        else:
            self._banner.forget(_UNSAVED)

    def toggle_run(self, panel: CounterPanel) -> None:
        """Start or stop from the keyboard, where one slip must not end a long run."""
        status = panel.session.status()
        entry = next((entry for entry, its in self._live.items() if its is panel), None)
        if not (status.running and entry and entry.raw and entry.raw.duration_s >= _WORTH_ASKING_S):
            panel.toggle_run()
        elif self._banner.is_about(entry):
            panel.stop()
        else:
            so_far = format_duration(entry.raw.duration_s)
            text = f"{entry.name} has run for {so_far}. To stop it, press the key again."
            self._spoken_of.add(entry)
            self._banner.say(
                text, "warning", about=entry, remedies={"Stop the run": panel.stop}, passing=True
            )

    def offer_to_resume(self, path: Path, address: str, offered: Callable[[], object]) -> None:
        """Unless another window is still taking the run in `path`, name it and offer to go on with it."""

        def offer(found: InterruptedRun | None) -> None:
            if found:
                offered()
                text = (
                    f"{found.name} was interrupted at {utc_text(found.last_utc_s)}, after "
                    f"{count(found.readings, 'reading')}. They are in its file. It can go on after a gap."
                )
                if commands := _typed_commands(found):
                    text += f" The counter is then sent: {commands}"
                resume = partial(self._resume, found, found.resource or address)
                self._banner.say(text, "warning", about=path, remedies={"Go on with it": resume})

        self._activity.run(
            f"Reading {path.name}", lambda _: interrupted_run(path, even_if_ended=True)
        ).done.connect(offer)

    def rescue(self, run: Run, path: Path) -> None:
        self._rescuing = True
        task = self._activity.run(f"Saving {path.name}", lambda _: run.save_as(path))
        task.ended.connect(self._rescued)

    def _resume(self, found: InterruptedRun, address: str) -> None:
        try:
            panel = self._counters.panel_for(model_of_run(found.counter).key, address)
        except TauscopeError as error:
            self._banner.say(str(error))
            return
        panel.device.setText(found.device)
        if panel.connect_counter():
            panel.resume(found)
        # The counter may be off, or elsewhere. The offer stands until the run has really gone on.
        again = partial(self._resume, found, "")
        text = f"{found.name} goes on once its counter answers."
        self._banner.say(text, "warning", about=found.path, remedies={"Try again": again})
        panel.run_started.connect(lambda: self._banner.forget(found.path))

    def _tell_of_end(self, entry: Entry, panel: CounterPanel | None) -> None:
        self._banner.forget(entry)
        if entry.raw is None and entry in self._workspace.entries:
            self._workspace.remove(entry)
        elif entry.path:
            self._opener.note_recent(entry.path)
        if entry.run and entry.run.failure:
            self._banner.say(f"{entry.name} has ended: {entry.run.failure}", about=entry)
        elif entry.raw and panel and not panel.stopped_by_hand and not panel.start_unit:
            tally = f"{count(entry.raw.readings, 'reading')} in {format_duration(entry.raw.duration_s)}"
            self._banner.say(f"{entry.name} has finished: {tally}.", "good", about=entry)
        else:
            return
        if entry.raw:
            self._spoken_of.add(entry)
        QApplication.alert(self._window)

    def _choose_rescue(self) -> None:
        if failed := self.unsaved():
            suggested = Path.home() / failed[0].path.name
            pick_new_file(self._window, "Save the run elsewhere", suggested, partial(self.rescue, failed[0]))

    def _rescued(self) -> None:
        self._rescuing = False
        moved = [entry for entry in self._workspace.entries if entry.run and not entry.unsaved]
        self._workspace.change_jobs(moved, lambda job: job)  # Each job follows its run.


def _typed_commands(found: InterruptedRun) -> str:
    """Return the commands in a run's file that going on with it would send word for word."""
    try:
        lines = model_of_run(found.counter).typed_lines(found.settings)
    except TauscopeError:  # Going on says that the counter is unknown.
        return ""
    return f" {LINE_SEPARATOR} ".join(line for _, line in lines)
