"""A product is something that is worked out from a run for display, such as its trace or its curves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Generic, TypeVar

from tauscope.core.analysis.assessment import Assessment, Assessor
from tauscope.core.notice import Notice
from tauscope.core.progress import Progress
from tauscope.core.record import Record
from tauscope.core.resolution.kept_floors import floor_for
from tauscope.gui.state.histogram import Histogram, histogram_of
from tauscope.gui.state.request import Request, Subject
from tauscope.gui.state.shown_trace import ShownTrace, TraceWorker
from tauscope.gui.state.slow_statistics import only, without_slow_stats

__all__ = ["ASSESSMENT", "HISTOGRAM", "TRACE", "Product", "Request", "Subject", "Worker", "slow_assessment"]

_Value = TypeVar("_Value")
_SETTLED_READINGS = 64
"""Until it has so many readings a run's period is still settling, and its floor is looked for again."""

Worker = Callable[[Subject, Request, Progress], _Value]
"""A worker serves one run on one thread at a time. It may keep its sums for the next snapshot."""


@dataclass(frozen=True, eq=False)
class Product(Generic[_Value]):
    new_worker: Callable[[], Worker[_Value]]
    depends_on: Callable[[Request], object]
    """This picks out the part of a request whose change calls for the work to be done again."""
    beat_s: float
    """A live run's product is brought up to date at most this often."""
    is_quick: bool
    """Quick products have threads of their own, so that a long analysis never holds them up."""
    is_long: bool = False
    """Each run works a long product out on a thread of its own, so that it holds nothing else up."""

    def work_out(self, record: Record, request: Request) -> _Value:
        """Work the product out once, on the calling thread."""
        return self.new_worker()(Subject(record, record), request, lambda _: None)


class _AssessmentWorker:
    def __init__(self, own_part: Callable[[Request], Request]) -> None:
        self._own_part = own_part
        self._assessor = Assessor()
        self._floor: tuple[Record | None, tuple[Notice, ...]] = (None, ())
        self._floor_is_for: object = None

    def __call__(self, subject: Subject, request: Request, progress: Progress) -> Assessment:
        request = self._own_part(request)
        floor, notices = self._kept_floor(subject.raw, request) if request.subtract_floor else (None, ())
        assessment = self._assessor.update(
            subject.record,
            replace(request.options, floor=floor),
            request.mask,
            request.fit,
            reference_u=request.reference_u,
            running=subject.running,
            progress=progress,
        )
        analysis = assessment.analysis
        return replace(assessment, analysis=replace(analysis, notices=(*analysis.notices, *notices)))

    def _kept_floor(self, record: Record, request: Request) -> tuple[Record | None, tuple[Notice, ...]]:
        """Looking reads a file, so it is done only when the answer may have changed."""
        wanted = (request.floors_changed, min(record.values.size, _SETTLED_READINGS), record.nominal_hz)
        if wanted != self._floor_is_for:
            self._floor, self._floor_is_for = floor_for(record), wanted
        return self._floor


def _new_histogram_worker() -> Worker[Histogram | None]:
    tracer = TraceWorker()
    return lambda subject, request, progress: histogram_of(tracer(subject, request, progress))


def _trace_choices(request: Request) -> object:
    return request.quantity, request.residuals, request.average_s


def _analysis_choices(request: Request) -> object:
    return replace(request, quantity=None, residuals=False, average_s=None, dynamic_window_s=None)


TRACE = Product[ShownTrace | None](TraceWorker, _trace_choices, beat_s=0.2, is_quick=True)
HISTOGRAM = Product(_new_histogram_worker, _trace_choices, beat_s=0.6, is_quick=False)
ASSESSMENT = Product[Assessment](
    partial(_AssessmentWorker, without_slow_stats), _analysis_choices, beat_s=0.6, is_quick=False
)
"""Its own worker leaves out the slow statistics. An entry adds each from its `slow_assessment`."""


@cache
def slow_assessment(stat: str) -> Product[Assessment]:
    """Return the product that assesses one slow statistic alone."""
    return Product(
        partial(_AssessmentWorker, partial(only, stat)),
        lambda request: _analysis_choices(only(stat, request)),
        beat_s=ASSESSMENT.beat_s,
        is_quick=False,
        is_long=True,
    )
