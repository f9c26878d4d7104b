"""An entry is one line of the table of runs: a run being taken, an opened file or a simulation."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from tauscope.core import saved_edits
from tauscope.core.analysis.assessment import Assessment
from tauscope.core.decimation import Trace
from tauscope.core.edits import Edit, Edited, edit_record
from tauscope.core.errors import InputError
from tauscope.core.progress import Progress
from tauscope.core.record import Record
from tauscope.core.stats.statistics import statistic_of
from tauscope.drivers.acquisition.run import Run
from tauscope.gui.state.lane import Lane
from tauscope.gui.state.products import ASSESSMENT, TRACE, Product, Request, Subject, Worker, slow_assessment
from tauscope.gui.state.slow_statistics import joined, slow_stats

_Value = TypeVar("_Value")


class Pools(NamedTuple):
    """The threads that all the entries share."""

    quick: ThreadPoolExecutor
    slow: ThreadPoolExecutor


@dataclass(frozen=True, eq=False)
class _EditedRecord:
    raw: Record
    name: str
    edits: tuple[Edit, ...]
    edited: Edited


class Entry:
    """Use it on the window's thread. Its products are worked out on the pools' threads."""

    def __init__(self, source: Run | Record, saved: saved_edits.Saved, colour: int, pools: Pools) -> None:
        self.run = source if isinstance(source, Run) else None
        self._fixed = None if isinstance(source, Run) else replace(source, lineage=object())
        self._own_name = (source.header.name or source.path.stem) if isinstance(source, Run) else source.name
        self.saved = saved
        self.undone: list[Edit] = []
        self.colour = colour
        self.visible = True
        self.paused = False
        """True once the operator has cancelled some of its work, until they ask for something else."""
        self.stop: Callable[[], object] | None = None
        self._pools = pools
        self._lanes: dict[Product[Any], Lane[tuple[Record, Any]]] = {}
        """Each lane's result is the edited record, and the product of that record."""
        self._workers: dict[Product[Any], Worker[Any]] = {}
        self._own_pools: dict[Product[Any], ThreadPoolExecutor] = {}
        self._request = Request()
        self._slow: dict[str, Product[Assessment]] = {}
        """These are the products of the slow statistics in the latest request."""
        self._joined: tuple[object, Assessment] | None = None
        """This is the newest joined assessment, after what it was joined from."""
        self._edited: _EditedRecord | None = None
        self._editing = threading.Lock()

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
        if self.run:
            return self.run.path
        return self._fixed.provenance.path if self._fixed else None

    @property
    def raw(self) -> Record | None:
        """The readings before any edit, or None until the first has come."""
        return self.run.snapshot() if self.run else self._fixed

    @property
    def record(self) -> Record | None:
        """The readings on display, after the edits."""
        result = self.lane(TRACE).result
        return result[0] if result else None

    @property
    def trace(self) -> Trace | None:
        shown = self.product(TRACE)
        return shown.trace if shown else None

    @property
    def assessment(self) -> Assessment | None:
        return self.product(ASSESSMENT)

    @property
    def error(self) -> str:
        errors = ((statistic_of(stat).name, self.lane(each).error) for stat, each in self._slow.items())
        of_slow = next((f"{name}: {error}" for name, error in errors if error), "")
        return self.lane(TRACE).error or self.lane(ASSESSMENT).error or of_slow

    @property
    def awaited(self) -> list[str]:
        """These slow statistics are being worked out, and are not in the assessment yet."""
        ready = self._slow_assessments()
        return [stat for stat, each in self._slow.items() if stat not in ready and not self.lane(each).error]

    def product(self, product: Product[_Value]) -> _Value | None:
        """Return the newest value of `product`, or None if there is none yet."""
        result = self.lane(product).result
        if result and product is ASSESSMENT and self._slow:
            return cast(_Value, self._with_slow_statistics(cast(Assessment, result[1])))
        return result[1] if result else None

    def lane(self, product: Product[_Value]) -> Lane[tuple[Record, _Value]]:
        if product not in self._lanes:
            pool = self._pools.quick if product.is_quick else self._pools.slow
            if product.is_long:
                pool = self._own_pools[product] = ThreadPoolExecutor(1, "tauscope long analysis")
            self._lanes[product], self._workers[product] = Lane(pool, product.beat_s), product.new_worker()
        return self._lanes[product]

    def active_lanes(self, products: Iterable[Product[Any]]) -> dict[Product[Any], Lane[Any]]:
        """Return the lanes of `products` and of the slow statistics, less those that are paused."""
        lanes = {product: self.lane(product) for product in (*products, *self._slow.values())}
        return {product: lane for product, lane in lanes.items() if not (self.paused and lane.cancelled)}

    def is_current(self, request: Request) -> bool:
        """Say whether the curves follow the latest name, edits and request, if not the newest readings."""
        answered = all(
            self.lane(product).answered_request == self._asked(product, request, self.live)
            and self.lane(product).result is not None
            for product in (ASSESSMENT, *map(slow_assessment, slow_stats(request)))
        )
        return self.assessment is not None and not self.error and answered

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

    def step(self, products: Iterable[Product[Any]], request: Request) -> set[Product[Any]]:
        """Move the background work on, and return the products that are new."""
        running = self.live  # It is asked first, so that a run that has finished has its last snapshot.
        raw, new = self.raw, set()
        self._follow(request)
        if raw is not None:
            for product, lane in self.active_lanes(products).items():
                state = (raw, self.name, self.saved.edits, running)
                work = partial(self._work, self._workers[product], *state, request)
                if lane.step(self._asked(product, request, running), raw, work):
                    new.add(ASSESSMENT if product in self._slow.values() else product)
        return new

    def abandon_work(self) -> None:
        for lane in self._lanes.values():
            lane.abandon()
        for product in list(self._own_pools):
            self._drop(product)
        self._slow, self._joined = {}, None

    def _follow(self, request: Request) -> None:
        """Take note of the request's slow statistics, and stop the work on any that it no longer has."""
        self._request, self._slow, earlier = request, {}, self._slow
        self._slow.update((stat, slow_assessment(stat)) for stat in slow_stats(request))
        for stat in earlier.keys() - self._slow.keys():
            self._drop(earlier[stat])

    def _drop(self, product: Product[Any]) -> None:
        """Let a long product go, with its sums and its thread."""
        if pool := self._own_pools.pop(product, None):
            self._lanes.pop(product).abandon()
            del self._workers[product]
            pool.shutdown(wait=False, cancel_futures=True)

    def _slow_assessments(self) -> dict[str, Assessment]:
        """One that predates an edit or a choice is left out: it would be stale beside the other curves."""
        ready = {}
        for stat, product in self._slow.items():
            lane = self.lane(product)
            current = (self._asked(product, self._request, running) for running in (False, True))
            if lane.result and lane.answered_request in current:
                ready[stat] = lane.result[1]
        return ready

    def _with_slow_statistics(self, quick: Assessment) -> Assessment:
        sources = quick, self._slow_assessments(), self._request
        if self._joined is None or self._joined[0] != sources:
            self._joined = sources, joined(*sources)
        return self._joined[1]

    def _asked(self, product: Product[Any], request: Request, running: bool) -> object:
        return self.name, self.saved.edits, running, product.depends_on(request)

    def _work(
        self,
        worker: Worker[_Value],
        raw: Record,
        name: str,
        edits: tuple[Edit, ...],
        running: bool,
        request: Request,
        progress: Progress,
    ) -> tuple[Record, _Value]:
        """This runs on a pool's thread. All the products of one snapshot share one edited record."""
        with self._editing:
            kept = self._edited
            if kept is None or (kept.raw, kept.name, kept.edits) != (raw, name, edits):
                record, outlier_slots = edit_record(raw, edits)
                if edits and not record.readings:
                    raise InputError("The edits leave no readings: undo the last one.")
                kept = self._edited = _EditedRecord(
                    raw, name, edits, Edited(record.renamed(name), outlier_slots)
                )
        record, outlier_slots = kept.edited
        return record, worker(Subject(record, raw, outlier_slots, running), request, progress)
