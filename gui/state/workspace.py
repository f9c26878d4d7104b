"""The workspace holds the runs on display, and keeps what is drawn of them up to date."""

import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tauscope.core import saved_edits
from tauscope.core.record import Record
from tauscope.drivers.acquisition.run import Run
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
        self.request = Request()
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
        """Show a run. It takes the place, and the colour, of any that came from the same file."""
        used = {entry.colour for entry in self.entries}
        colour = next(index for index in itertools.count() if index not in used)
        entry = Entry(source, saved or saved_edits.Saved(), colour, self._pools)
        if entry.path and (twin := self.find(entry.path)):
            entry.colour = twin.colour
            self.remove(twin)
        self.entries.append(entry)
        self.select(entry)
        return entry

    def find(self, path: Path) -> Entry | None:
        return next((e for e in self.entries if e.path and e.path.resolve() == path.resolve()), None)

    def remove(self, entry: Entry) -> None:
        entry.cancel_work()
        self.entries.remove(entry)
        self.select(self.selected if self.selected is not entry else next(reversed(self.entries), None))

    def select(self, entry: Entry | None) -> None:
        self.selected = entry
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
            for product, lane in entry.active_lanes(self._products()).items():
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
        """Move every shown run's background work on."""
        changes = Changes(self._touched, set(self._products()) if self._touched else set())
        self._touched = False
        for entry in self.shown:
            changes.products |= entry.step(self._products(), self.request)
        return changes

    def close(self) -> None:
        for entry in self.entries:
            entry.cancel_work()
        for pool in self._pools:
            pool.shutdown(wait=False, cancel_futures=True)

    def _products(self) -> list[Product[Any]]:
        return list(dict.fromkeys([TRACE, ASSESSMENT, *self.plotted]))

    def _active_lanes(self) -> Iterator[Lane[Any]]:
        for entry in self.shown:
            yield from entry.active_lanes(self._products()).values()
