"""The workspace holds the runs on display, and keeps what is drawn of them up to date."""

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tauscope.core import saved_edits
from tauscope.core.record import Record
from tauscope.drivers.acquisition.run import Run
from tauscope.gui.state.comparison import DifferenceEntry
from tauscope.gui.state.entry import Entry, Pools
from tauscope.gui.state.lane import Lane
from tauscope.gui.state.products import ASSESSMENT, TRACE, Product, Request

__all__ = ["Changes", "Entry", "Workspace"]

_THREADS_PER_POOL = 2
"""Two live runs can then be brought up to date at once."""


@dataclass
class Changes:
    """What has to be drawn again."""

    runs: bool
    """The list of runs, the selection or the request has changed."""
    products: set[Product[Any]] = field(default_factory=set)


class Workspace:
    """The window calls `tick` on a timer, and redraws what it says has changed. No other thread uses it."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.selected: Entry | None = None
        """This is the run that the result strip and the table of values are about."""
        self.selection: list[Entry] = []
        """These are all the runs that are highlighted, among them the selected one."""
        self.request = Request()
        self.overlay = False
        """The trace and the histogram show every run, and not just those that are highlighted."""
        self.plotted: set[Product[Any]] = set()
        """What the plots on display need. Each run's trace and assessment are kept up to date in any case."""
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

    def add(self, source: Run | Record, saved: saved_edits.Saved | None = None) -> Entry:
        """Show a run. It takes the place, and the colour, of any that is the same record of the same file."""
        entry = Entry(source, saved or saved_edits.Saved(), self._free_colour(), self._pools)
        place = len(self.entries)
        if entry.path and (twin := self.find(entry.path, entry.saved.options.record_key)):
            entry.colour, place = twin.colour, self.entries.index(twin)
            for each in self._differences():
                each.sources = [entry if source is twin else source for source in each.sources]
            self.remove(twin)
        self.entries.insert(place, entry)
        self.select(entry)
        return entry

    def add_difference(self, record: Record, sources: Sequence[Entry], shift_s: float) -> Entry:
        """Show `record`, which is the difference of the two `sources`, and keep it up to date with them."""
        listed = sources if all(source in self.entries for source in sources) else ()
        entry = DifferenceEntry(record, listed, shift_s, self._free_colour(), self._pools)
        self.entries.append(entry)
        self.select(entry)
        return entry

    def find(self, path: Path, record_key: str = "") -> Entry | None:
        """Return the entry for this record of this file, if it is listed."""
        same_record = (entry for entry in self.entries if entry.saved.options.record_key == record_key)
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

    def cancel_analyses(self) -> None:
        """Abandon the work that is keeping the operator waiting."""
        for entry in self.entries:
            for product, lane in entry.active_lanes(self._products(entry)).items():
                if lane.slow and not product.is_quick:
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
        changes = Changes(self._touched, {TRACE, ASSESSMENT, *self.plotted} if self._touched else set())
        self._touched = False
        for entry in self.entries:
            changes.products |= entry.step(self._products(entry), self.request)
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

    def _products(self, entry: Entry) -> list[Product[Any]]:
        """A hidden run still has its line in the table of runs."""
        return list(dict.fromkeys([TRACE, ASSESSMENT, *(self.plotted if entry.visible else ())]))

    def _active_lanes(self) -> Iterator[Lane[Any]]:
        for entry in self.entries:
            yield from entry.active_lanes(self._products(entry)).values()
        yield from (each.follower.lane for each in self._differences())
