"""One line of the table of runs: a run being taken, an opened file or a simulation, with its job."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.charts.look import Choices
from tauscope.core.edits import Edit
from tauscope.core.jobs.job import Assessed, Job, Snapshot, Snapshots, with_options
from tauscope.core.jobs.saved import save_job
from tauscope.core.progress import Progress
from tauscope.core.record import Record
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.taus import Taus
from tauscope.core.views.shown_trace import QUANTITY
from tauscope.core.views.sigma import SIGMA
from tauscope.core.views.sigma_chart import FIT
from tauscope.core.views.trace import TRACE
from tauscope.core.views.view import View, Worker
from tauscope.drivers.acquisition.run import Run
from tauscope.gui.state.background import Lane
from tauscope.gui.state.slow_statistics import joined, only, slow_stats, without_slow_stats

_Value = TypeVar("_Value")
_BEATS_S = {"quick": 0.2, "usual": 0.6, "long": 1.2}
"""Least time between a live run's updates, by `View.cost`. Long work starts afresh from the whole run."""


@dataclass(frozen=True)
class Request:
    """What the operator wants to see of every run. No verdict depends on it."""

    stats: tuple[str, ...] = AnalysisOptions.stats
    taus: Taus = AnalysisOptions.taus
    confidence: float = AnalysisOptions.confidence
    """Level of the intervals of runs without limits. A run with limits keeps the level in its job."""
    choices: Choices = field(default_factory=lambda: {QUANTITY.name: "fractional"})


class Pools(NamedTuple):
    """The threads that all the entries share."""

    quick: ThreadPoolExecutor
    usual: ThreadPoolExecutor


class _Asked(NamedTuple):
    """All that a piece of work depends on, besides the readings."""

    job: Job
    choices: Choices
    running: bool
    floor_changes: int


class _Work(NamedTuple):
    lane: Lane[tuple[Snapshot, Any]]
    worker: Worker[Any]
    own_pool: ThreadPoolExecutor | None


_Key = View[Any] | str
"""A piece of work is for a view, or for the slow statistic with this key."""


class Entry:
    """Use it on the window's thread. Its views are worked out on other threads."""

    def __init__(self, source: Run | Record, job: Job, colour: int, pools: Pools) -> None:
        self.run = source if isinstance(source, Run) else None
        self._fixed = None if isinstance(source, Run) else replace(source, lineage=object())
        self._own_name = (source.header.name or source.path.stem) if isinstance(source, Run) else source.name
        self.job = job
        self.job_is_saved = True
        """False while a change to the job waits for the run to have a file."""
        self.undone: list[Edit] = []
        self.colour = colour
        self.visible = True
        self.paused = False
        """True once the operator has cancelled some of its work, until they ask for something else."""
        self.stop: Callable[[], object] | None = None
        self._pools = pools
        self._snapshots = Snapshots()
        self._floor_changes = 0
        self._work: dict[_Key, _Work] = {}
        self._request = Request()
        self._slow: list[str] = []
        """The slow statistics of the latest request."""
        self._joined: tuple[object, Assessment] | None = None
        """The newest joined assessment, after what it was joined from."""

    @property
    def name(self) -> str:
        return self.job.name or self._own_name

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
        return result[0].record if result else None

    @property
    def assessment(self) -> Assessment | None:
        return self.value(SIGMA)

    @property
    def assessed(self) -> Assessed | None:
        result = self.lane(SIGMA).result
        assessment = self.assessment
        return Assessed(result[0], assessment) if result and assessment else None

    @property
    def error(self) -> str:
        errors = (f"{statistic_of(stat).name}: {e}" for stat in self._slow if (e := self.lane(stat).error))
        return self.lane(TRACE).error or self.lane(SIGMA).error or next(errors, "")

    @property
    def awaited(self) -> list[str]:
        """The slow statistics that are being worked out, and are not in the assessment yet."""
        ready = self._slow_assessments()
        return [stat for stat in self._slow if stat not in ready and not self.lane(stat).error]

    def value(self, view: View[_Value]) -> _Value | None:
        """Return the newest value of `view`, unless there is none for the present choices."""
        lane = self.lane(view)
        answered = lane.answered_request
        if not (lane.result and isinstance(answered, _Asked) and answered.choices == self._choices(view)):
            return None
        value = lane.result[1]
        if view is SIGMA and self._slow:
            sources = value, self._slow_assessments(), self.shown_job(self._request)
            if self._joined is None or self._joined[0] != sources:
                self._joined = sources, joined(*sources)
            value = self._joined[1]
        return cast(_Value | None, value)

    def shown_job(self, request: Request) -> Job:
        """Return the job with the statistics and τ that are on display."""
        job = with_options(self._job_at_level(request), stats=request.stats, taus=request.taus)
        return replace(job, fit=FIT.value(request.choices))

    def lane(self, key: _Key) -> Lane[tuple[Snapshot, Any]]:
        if key not in self._work:
            view = SIGMA if isinstance(key, str) else key
            own_pool = None
            if isinstance(key, str) or view.cost == "long":
                own_pool = ThreadPoolExecutor(1, "tauscope long analysis")
            pool = own_pool or (self._pools.quick if view.cost == "quick" else self._pools.usual)
            self._work[key] = _Work(Lane(pool, _BEATS_S[view.cost]), view.new_worker(), own_pool)
        return self._work[key].lane

    def active_lanes(self, views: Iterable[View[Any]]) -> dict[_Key, Lane[Any]]:
        """Return the lanes of `views` and of the slow statistics, less those that are paused."""
        keys: list[_Key] = [*views, *self._slow]
        lanes = {key: self.lane(key) for key in keys}
        return {key: lane for key, lane in lanes.items() if not (self.paused and lane.cancelled)}

    def is_current(self, request: Request) -> bool:
        """Say whether the curves follow the latest job and request, if not the newest readings."""
        keys: list[_Key] = [SIGMA, *self._slow_stats(request)]
        return not self.error and all(
            self.lane(key).result and self.lane(key).answered_request == self._asked(key, request, self.live)
            for key in keys
        )

    def change(self, job: Job) -> None:
        """Take `job` in place of the run's present one, and save it with the run."""
        self.job = job
        self.paused = False
        self.job_is_saved = self.raw is not None
        if self.job_is_saved and self.path is not None:
            save_job(self.path, job)

    def add_edit(self, edit: Edit) -> None:
        self.undone.clear()
        self.change(replace(self.job, edits=(*self.job.edits, edit)))

    def undo(self) -> None:
        if self.job.edits:
            self.undone.append(self.job.edits[-1])
            self.change(replace(self.job, edits=self.job.edits[:-1]))

    def redo(self) -> None:
        if self.undone:
            self.change(replace(self.job, edits=(*self.job.edits, self.undone.pop())))

    def forget_floor(self) -> None:
        """Look for the run's kept floor again."""
        self._snapshots.forget_floor()
        self._floor_changes += 1

    def step(self, views: Iterable[View[Any]], request: Request) -> set[View[Any]]:
        """Move the background work on, and return the views that have something new."""
        running = self.live  # Asked first, so that a run that has finished has its last snapshot.
        raw = self.raw
        self._request = request
        self._slow = self._slow_stats(request)
        for stat in [key for key in self._work if isinstance(key, str) and key not in self._slow]:
            self._drop(stat)
        new: set[View[Any]] = set()
        if raw is not None:
            # The work for σ(τ) is the assessment, which every run has.
            wanted = (view for view in views if view is SIGMA or view.applies(raw))
            for key, lane in self.active_lanes(wanted).items():
                asked = self._asked(key, request, running)
                if lane.step(asked, raw, partial(self._work_out, self._work[key].worker, raw, asked)):
                    new.add(SIGMA if isinstance(key, str) else key)
        return new

    def abandon_work(self) -> None:
        for key in list(self._work):
            self._drop(key)
        self._slow = []
        self._joined = None

    def _drop(self, key: _Key) -> None:
        """Let a piece of work go, with its sums and any thread of its own."""
        work = self._work.pop(key)
        work.lane.abandon()
        if work.own_pool:
            work.own_pool.shutdown(wait=False, cancel_futures=True)

    def _slow_stats(self, request: Request) -> list[str]:
        stats = slow_stats(self.shown_job(request))
        return [] if stats and (raw := self.raw) and not SIGMA.applies(raw) else stats

    def _slow_assessments(self) -> dict[str, Assessment]:
        """Return those that are ready. One from before an edit or a choice would be stale beside the rest."""
        ready = {}
        for stat in self._slow:
            lane = self.lane(stat)
            current = [self._asked(stat, self._request, running) for running in (False, True)]
            if lane.result and lane.answered_request in current:
                ready[stat] = lane.result[1]
        return ready

    def _job_at_level(self, request: Request) -> Job:
        return self.job if self.job.mask else with_options(self.job, confidence=request.confidence)

    def _choices(self, view: View[Any]) -> Choices:
        chosen = self._request.choices
        return {each.name: chosen.get(each.name, "") for each in view.options if each.recomputes}

    def _asked(self, key: _Key, request: Request, running: bool) -> _Asked:
        if isinstance(key, str):
            return _Asked(only(key, self.shown_job(request)), {}, running, self._floor_changes)
        job = without_slow_stats(self.shown_job(request)) if key is SIGMA else self._job_at_level(request)
        return _Asked(job, self._choices(key), running, self._floor_changes)

    def _work_out(
        self, worker: Worker[_Value], raw: Record, asked: _Asked, progress: Progress
    ) -> tuple[Snapshot, _Value | None]:
        """Run on a pool's thread. All the views of the same readings share one edited record."""
        snapshot = self._snapshots.take(raw, asked.job, running=asked.running)
        return snapshot, worker(snapshot, asked.choices, progress)
