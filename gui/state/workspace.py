"""The runs on display, and the background work that keeps their views up to date."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.errors import TauscopeError
from tauscope.core.jobs.job import Job, with_limits_of, with_options
from tauscope.core.record import Record
from tauscope.core.views.sigma import SIGMA
from tauscope.core.views.trace import TRACE
from tauscope.core.views.view import Option, View
from tauscope.drivers.acquisition.run import Run
from tauscope.gui.state.background import Lane
from tauscope.gui.state.comparison import DifferenceEntry
from tauscope.gui.state.entry import Entry, Pools, Request

__all__ = ["Changes", "Entry", "Workspace"]

_Value = TypeVar("_Value")
_THREADS_PER_POOL = 2
"""Two live runs can then be brought up to date at once."""


@dataclass
class Changes:
    """What has to be drawn again."""

    runs: bool
    """True if the list of runs, the selection, a job or the request has changed."""
    views: set[View[Any]] = field(default_factory=set)


class Workspace:
    """The window's runs. The window's thread alone uses it: it calls `tick`, and redraws what has changed."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.selected: Entry | None = None
        """The run that the result strip and the table of values are about."""
        self.selection: list[Entry] = []
        """All the runs that are highlighted, among them the selected one."""
        self.request = Request()
        self.next_job = Job()
        """The limits and the floor for runs that are started from now on. The window shows it."""
        self.problems: list[str] = []
        """Why jobs couldn't be saved. The window shows these, and takes them off the list."""
        self.plotted: set[View[Any]] = set()
        """The views on display. Each run's trace and assessment are kept up to date in any case."""
        self._pools = Pools(
            ThreadPoolExecutor(_THREADS_PER_POOL, "tauscope trace"),
            ThreadPoolExecutor(_THREADS_PER_POOL, "tauscope analysis"),
        )
        self._touched = True

    @property
    def shown(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.visible]

    @property
    def busy(self) -> bool:
        return self._touched or any(lane.busy for lane in self._active_lanes())

    @property
    def waiting(self) -> float | None:
        """How far the slowest awaited analysis has got, or None if nobody is being kept waiting."""
        return min((lane.fraction for lane in self._active_lanes() if lane.slow), default=None)

    def add(self, source: Run | Record, job: Job | None = None) -> Entry:
        """Show a run. It takes the place, and the colour, of any that is the same record of the same file."""
        entry = Entry(source, job or Job(), self._free_colour(), self._pools)
        place = len(self.entries)
        if entry.path and (twin := self.find(entry.path, entry.job.read_options.record_key)):
            entry.colour = twin.colour
            place = self.entries.index(twin)
            for each in self._differences():
                each.sources = [entry if source is twin else source for source in each.sources]
            self.remove(twin)
        self.entries.insert(place, entry)
        self.select(entry)
        return entry

    def add_started(self, run: Run) -> Entry:
        """Show a run that has just begun, and give it `next_job`."""
        entry = self.add(run, self.next_job)
        entry.job_is_saved = entry.job == Job()
        return entry

    def add_difference(self, record: Record, sources: Sequence[Entry], shift_s: float) -> Entry:
        """Show `record`, which is the difference of the two `sources`, and keep it up to date with them."""
        listed = sources if all(source in self.entries for source in sources) else ()
        entry = DifferenceEntry(record, listed, shift_s, self._free_colour(), self._pools)
        self.entries.append(entry)
        self.select(entry)
        return entry

    def value(self, entry: Entry, view: View[_Value]) -> _Value | None:
        """Return a run's value of `view`, or None if that is not on display, and so may be stale."""
        return entry.value(view) if view in self._views(entry) else None

    def find(self, path: Path, record_key: str = "") -> Entry | None:
        """Return the entry for this record of this file, if it is listed."""
        same_record = (entry for entry in self.entries if entry.job.read_options.record_key == record_key)
        return next((e for e in same_record if e.path and e.path.resolve() == path.resolve()), None)

    def remove(self, entry: Entry) -> None:
        entry.abandon_work()
        self.entries.remove(entry)
        for each in self._differences():
            if entry in each.sources:
                each.let_go()
        others = [each for each in self.selection if each is not entry]
        if self.selected is entry:
            self.selected = next(reversed(others or self.entries), None)
        self.select(self.selected, others)

    def select(self, entry: Entry | None, also: Sequence[Entry] = ()) -> None:
        self.selected = entry
        self.selection = [each for each in self.entries if each is entry or each in also]
        self.touch()

    def show_only(self, entries: Sequence[Entry]) -> None:
        for entry in self.entries:
            entry.visible = entry in entries
        self.touch()

    def ask(self, **changes: object) -> None:
        """Change part of the `Request`."""
        self.request = replace(self.request, **changes)  # type: ignore[arg-type]
        for entry in self.entries:
            entry.paused = False
        self.touch()

    def choose(self, option: Option[Any], text: str) -> None:
        """Set an option of a view, or raise `InputError`."""
        option.parse(text)
        self.ask(choices={**self.request.choices, option.name: text})

    def change_jobs(self, entries: Sequence[Entry], change: Callable[[Job], Job]) -> None:
        """Change and save the job of each of `entries`."""
        for entry in entries:
            try:
                entry.change(change(entry.job))
            except TauscopeError as error:
                self.problems.append(f"{entry.name}: the change holds until the window closes. {error}")
        self.touch()

    def set_limits(self, entries: Sequence[Entry], limits: Job, *, for_next: bool = False) -> None:
        """Give `entries`, and `for_next` new runs too, the mask and the uncertainties of `limits`."""

        def with_limits(job: Job) -> Job:
            level = job.options.confidence if job.mask else self.request.confidence
            new = with_options(limits, confidence=level if limits.mask else AnalysisOptions.confidence)
            if limits.mask == job.mask:  # They are still the set-up's limits, if they were.
                new = replace(new, setup=job.setup, channel=job.channel)
            return with_limits_of(job, new)

        if for_next:
            self.next_job = with_limits(replace(self.next_job, mask=None))
        self.change_jobs(entries, with_limits)

    def forget_floors(self) -> None:
        """Have each run look for its kept floor again."""
        for entry in self.entries:
            entry.forget_floor()
        self.ask()

    def cancel_analyses(self) -> None:
        """Abandon the work that is keeping the operator waiting."""
        for entry in self.entries:
            for key, lane in entry.active_lanes(self._views(entry)).items():
                if lane.slow and (isinstance(key, str) or key.cost != "quick"):
                    lane.cancel()
                    lane.result = None
                    lane.error = "The analysis was cancelled. Change the statistic or τ to try again."
                    entry.paused = True
        self.touch()

    def touch(self) -> None:
        """Have everything redrawn."""
        self._touched = True

    def tick(self) -> Changes:
        """Move every run's background work on."""
        changes = Changes(self._touched, {TRACE, SIGMA, *self.plotted} if self._touched else set())
        self._touched = False
        for entry in self.entries:
            if not entry.job_is_saved and entry.raw:
                self.change_jobs([entry], lambda job: job)
            changes.views |= entry.step(self._views(entry), self.request)
        return changes

    def close(self) -> None:
        for entry in self.entries:
            entry.abandon_work()
        for pool in self._pools:
            pool.shutdown(wait=False, cancel_futures=True)

    def _free_colour(self) -> int:
        used = {entry.colour for entry in self.entries}
        return next(index for index in itertools.count() if index not in used)

    def _differences(self) -> list[DifferenceEntry]:
        return [entry for entry in self.entries if isinstance(entry, DifferenceEntry)]

    def _views(self, entry: Entry) -> list[View[Any]]:
        """List the views to keep up to date. A hidden run still has its line in the table of runs."""
        return list(dict.fromkeys([TRACE, SIGMA, *(self.plotted if entry.visible else ())]))

    def _active_lanes(self) -> Iterator[Lane[Any]]:
        for entry in self.entries:
            yield from entry.active_lanes(self._views(entry)).values()
        yield from (each.follower.lane for each in self._differences())
