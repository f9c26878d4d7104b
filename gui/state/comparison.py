"""Results of several runs, a difference or a hat, that follow those runs as they grow or are edited."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from tauscope.core.comparing.difference import Continuity, difference
from tauscope.core.jobs.job import Job
from tauscope.core.progress import Progress
from tauscope.core.record import Record
from tauscope.core.views.view import View
from tauscope.gui.state.background import Lane
from tauscope.gui.state.entry import Entry, Pools, Request

_Result = TypeVar("_Result")
_BEAT_S = 0.6


class Follower(Generic[_Result]):
    """One result of several runs, kept up to date in the background. Use it on the window's thread."""

    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self.lane = Lane[_Result](pool, _BEAT_S)
        self._records: tuple[Record, ...] = ()

    def step(
        self,
        entries: Sequence[Entry],
        request: object,
        work: Callable[[Sequence[Record], Progress], _Result],
    ) -> bool:
        """Move the work on, with the runs' edited readings. Return whether the outcome is new."""
        records = tuple(entry.record for entry in entries if entry.record is not None)
        if len(records) < len(entries):
            return False
        if records != self._records:  # The lane knows new data by its identity.
            self._records = records
        return self.lane.step(request, self._records, partial(work, self._records))


class DifferenceEntry(Entry):
    """A line of the table of runs that is one run minus another. It is in no file."""

    def __init__(
        self, record: Record, sources: Sequence[Entry], shift_s: float, colour: int, pools: Pools
    ) -> None:
        super().__init__(record, Job(), colour, pools)
        self.sources = list(sources)
        """Empty once one of the two runs has been removed. The difference then stays as it is."""
        self.follower = Follower[Record](pools.usual)
        self._shift_s = shift_s
        self._continuity = Continuity()
        self._newest = self._continuity.follow(record)

    @property
    def live(self) -> bool:
        return bool(self.sources) and all(source.live for source in self.sources)

    @property
    def path(self) -> Path | None:
        return None

    @property
    def raw(self) -> Record:
        return self._newest

    @property
    def error(self) -> str:
        return self.follower.lane.error or super().error

    def step(self, views: Iterable[View[Any]], request: Request) -> set[View[Any]]:
        views = list(views)
        lane = self.follower.lane
        is_new = bool(self.sources) and self.follower.step(self.sources, None, self._subtract)
        self._newest = lane.result or self._newest
        return super().step(views, request) | (set(views) if is_new and lane.error else set())

    def abandon_work(self) -> None:
        self.let_go()
        super().abandon_work()

    def let_go(self) -> None:
        """Stop following the two runs."""
        self.follower.lane.abandon()
        self.sources = []
        self.follower = Follower(self._pools.usual)

    def _subtract(self, records: Sequence[Record], _: Progress) -> Record:
        return self._continuity.follow(difference(*records, shift_s=self._shift_s))
