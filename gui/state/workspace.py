"""The runs on display and the background work that keeps their traces and curves current. No Qt here."""

import itertools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from tauscope.core import saved_edits
from tauscope.core.analysis.assessment import Assessment, Assessor
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.decimation import Quantity, Trace, Tracer
from tauscope.core.edits import Edit, apply_edits
from tauscope.core.errors import Cancelled, InputError, Progress
from tauscope.core.record import Record
from tauscope.drivers.acquisition.run import Run
from tauscope.gui.state.background_job import explain

_T = TypeVar("_T")
_NOTHING = object()
# A growing run is looked at again after this many times what the last look cost, so that work which can't be
# done piecemeal takes a bounded share of the processor.
_REST = 3
_TRACE_BEAT_S, _CURVE_BEAT_S = 0.2, 0.6


class _Lane(Generic[_T]):
    """One kind of work for one run. A newer request drops a stale one; newer data waits its turn."""

    def __init__(self, pool: ThreadPoolExecutor, beat_s: float) -> None:
        self.result: _T | None = None
        self.error = ""
        self.fraction = 0.0
        self._pool, self._beat_s = pool, beat_s
        self._future: Future[_T] | None = None
        self._stale = threading.Event()
        self._request = self._data = self.answers = _NOTHING
        """The request that `result` answers."""
        self._began_s = self._not_before_s = 0.0
        self._behind = False

    @property
    def busy(self) -> bool:
        return self._future is not None or self._behind

    @property
    def slow(self) -> bool:
        """True while the operator is kept waiting for something that they asked for."""
        return self.busy and self.answers != self._request and time.monotonic() - self._began_s > 0.4

    def step(self, request: object, data: object, work: Callable[[Progress], _T]) -> bool:
        """Collect finished work, and start `work` if it is due. True if `result` or `error` is new."""
        if request != self._request:
            self._stale.set()
        changed = self._collect()
        self._behind = request != self._request or data is not self._data
        due = request != self._request or time.monotonic() >= self._not_before_s
        if self._behind and due and self._future is None:
            self._request, self._data, self._behind = request, data, False
            self._began_s, self.fraction = time.monotonic(), 0.0
            self._stale = threading.Event()
            self._future = self._pool.submit(work, partial(self._report, self._stale))
        return changed

    def cancel(self) -> None:
        self._stale.set()

    def _report(self, stale: threading.Event, fraction: float) -> None:
        if stale.is_set():
            raise Cancelled
        self.fraction = fraction

    def _collect(self) -> bool:
        if self._future is None or not self._future.done():
            return False
        future, self._future = self._future, None
        if self._stale.is_set():
            self._request = _NOTHING
            return False
        cost_s = time.monotonic() - self._began_s if self.answers == self._request else 0.0
        rested_s = time.monotonic() + max(0.0, _REST * cost_s - 0.3)
        # On the beat, so that all the runs are brought up to date for the same redraw.
        self._not_before_s = math.ceil(rested_s / self._beat_s) * self._beat_s
        self.answers = self._request
        try:
            self.result, self.error = future.result(), ""
        except Exception as error:
            self.result, self.error = None, explain(error)
        return True


@dataclass(frozen=True)
class Request:
    """What the operator wants to see of every run."""

    quantity: Quantity = "fractional"
    options: AnalysisOptions = AnalysisOptions()  # noqa: RUF009 (frozen)
    mask: Mask | None = None
    fit: bool = False


@dataclass(frozen=True, eq=False)
class _Edited:
    raw: Record
    name: str
    edits: tuple[Edit, ...]
    record: Record


class Entry:
    """One line of the list of runs: a run being taken, an opened file or a simulation."""

    def __init__(self, source: Run | Record, saved: saved_edits.Saved, colour: int, pools: "_Pools") -> None:
        self.run = source if isinstance(source, Run) else None
        self._fixed = None if isinstance(source, Run) else replace(source, lineage=object())
        self._own_name = (source.header.name or source.path.stem) if isinstance(source, Run) else source.name
        self.saved = saved
        self.undone: list[Edit] = []
        self.colour = colour
        self.visible = True
        self.paused = False
        """True once the operator has cancelled its analysis, until they ask for something else."""
        self.stop: Callable[[], object] | None = None
        self._edited: _Edited | None = None
        self._tracer, self._assessor = Tracer(), Assessor()
        self.tracing: _Lane[tuple[_Edited, Trace | None]] = _Lane(pools[0], _TRACE_BEAT_S)
        self.assessing: _Lane[Assessment] = _Lane(pools[1], _CURVE_BEAT_S)

    @property
    def name(self) -> str:
        return self.saved.name or self._own_name

    @property
    def live(self) -> bool:
        return self.run is not None and not self.run.finished

    @property
    def unsaved(self) -> bool:
        """True while some readings are in memory only, because the disk failed."""
        return self.run is not None and self.run.disk_error is not None

    @property
    def path(self) -> Path | None:
        return self._fixed.provenance.path if self._fixed else self.run.path if self.run else None

    @property
    def raw(self) -> Record | None:
        return self.run.snapshot() if self.run else self._fixed

    @property
    def record(self) -> Record | None:
        """The readings on display, after the edits."""
        return self.tracing.result[0].record if self.tracing.result else None

    @property
    def trace(self) -> Trace | None:
        return self.tracing.result[1] if self.tracing.result else None

    @property
    def assessment(self) -> Assessment | None:
        return None if self.tracing.error else self.assessing.result

    @property
    def error(self) -> str:
        return self.tracing.error or self.assessing.error

    def is_current(self, request: Request) -> bool:
        """Whether the curves follow the latest name, edits and request, if not yet the newest readings."""
        asked = (self.name, self.saved.edits, (request.options, request.mask, request.fit))
        return self.assessment is not None and not self.error and self.assessing.answers == asked

    def change(self, **changes: object) -> None:
        """Change the name or the edits, and keep them for the next time that the file is opened."""
        self.saved = replace(self.saved, **changes)  # type: ignore[arg-type]
        self.paused = False
        if self.path is not None:
            saved_edits.save(self.path, self.saved)

    def add_edit(self, edit: Edit) -> None:
        self.undone.clear()
        self.change(edits=(*self.saved.edits, edit))

    def undo(self) -> None:
        if self.saved.edits:
            self.undone.append(self.saved.edits[-1])
            self.change(edits=self.saved.edits[:-1])

    def redo(self) -> None:
        if self.undone:
            self.change(edits=(*self.saved.edits, self.undone.pop()))

    def step(self, request: Request) -> tuple[bool, bool]:
        """Move the background work on. Says whether the trace, and whether the curves, are new."""
        raw = self.raw
        if raw is None:
            return False, False
        wanted = (self.name, self.saved.edits, request.quantity)
        traced = self.tracing.step(wanted, raw, partial(self._trace, raw, *wanted))
        if self.tracing.result is None or self.paused:
            return traced, False
        edited = self.tracing.result[0]
        asked = (request.options, request.mask, request.fit)
        return traced, self.assessing.step(
            (edited.name, edited.edits, asked),
            edited,
            lambda progress: self._assessor.update(edited.record, *asked, progress=progress),
        )

    def _trace(
        self, raw: Record, name: str, edits: tuple[Edit, ...], quantity: Quantity, _: Progress
    ) -> tuple[_Edited, Trace | None]:
        edited = self._edited
        if edited is None or (edited.raw, edited.name, edited.edits) != (raw, name, edits):
            record = apply_edits(raw, edits).renamed(name)
            if edits and not record.readings:
                raise InputError("The edits leave no readings: undo the last one.")
            edited = self._edited = _Edited(raw, name, edits, record)
        return edited, self._tracer.update(edited.record, quantity)


_Pools = tuple[ThreadPoolExecutor, ThreadPoolExecutor]


@dataclass
class Changes:
    runs: bool = False
    traces: bool = False
    curves: bool = False


class Workspace:
    """The window calls `tick` on a timer, and redraws what it says has changed."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.selected: Entry | None = None
        self.request = Request()
        self._pools = (ThreadPoolExecutor(2, "tauscope trace"), ThreadPoolExecutor(2, "tauscope analysis"))
        self._touched = True

    @property
    def shown(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.visible]

    @property
    def busy(self) -> bool:
        working = (e.tracing.busy or (e.assessing.busy and not e.paused) for e in self.shown)
        return self._touched or any(working)

    @property
    def waiting(self) -> float | None:
        """How far the slowest awaited analysis has got, or None if nobody is being kept waiting."""
        lanes = (lane for e in self.shown if not e.paused for lane in (e.tracing, e.assessing))
        return min((lane.fraction for lane in lanes if lane.slow), default=None)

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
        entry.assessing.cancel()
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
        for entry in self.entries:
            if entry.assessing.slow:
                entry.assessing.cancel()
                entry.assessing.result = None
                entry.assessing.error = "The analysis was cancelled. Change the statistic or τ to try again."
                entry.paused = True
        self.touch()

    def touch(self) -> None:
        """Have everything redrawn."""
        self._touched = True

    def tick(self) -> Changes:
        changes = Changes(self._touched, self._touched, self._touched)
        self._touched = False
        for entry in self.shown:
            error = entry.error
            traced, assessed = entry.step(self.request)
            changes.traces |= traced
            changes.curves |= assessed or entry.error != error
        return changes

    def close(self) -> None:
        for entry in self.entries:
            entry.assessing.cancel()
        for pool in self._pools:
            pool.shutdown(wait=False, cancel_futures=True)
