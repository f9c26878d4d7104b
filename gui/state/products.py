"""A product is something that is worked out from a run for display, such as its trace or its curves."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from tauscope.core.analysis.assessment import Assessment, Assessor
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.decimation import Quantity, Trace, Tracer
from tauscope.core.errors import Progress
from tauscope.core.record import Record

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Request:
    """What the operator wants to see of every run."""

    quantity: Quantity | None = "fractional"
    """What a trace shows. None means phase for phase data, and fractional frequency for the rest."""
    options: AnalysisOptions = field(default_factory=AnalysisOptions)
    mask: Mask | None = None
    fit: bool = False


Worker = Callable[[Record, Request, Progress], _Value]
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

    def work_out(self, record: Record, request: Request) -> _Value:
        """Work the product out once, on the calling thread."""
        return self.new_worker()(record, request, lambda _: None)


def own_quantity(record: Record) -> Quantity:
    """Return the quantity that a record can always show, because it needs no nominal frequency."""
    return "phase" if record.is_phase else "fractional"


def _new_tracer() -> Worker[Trace | None]:
    tracer = Tracer()
    return lambda record, request, _: tracer.update(record, request.quantity or own_quantity(record))


def _new_assessor() -> Worker[Assessment]:
    assessor = Assessor()
    return lambda record, request, progress: assessor.update(
        record, request.options, request.mask, request.fit, progress=progress
    )


TRACE = Product(_new_tracer, lambda request: request.quantity, beat_s=0.2, is_quick=True)
ASSESSMENT = Product(
    _new_assessor, lambda request: (request.options, request.mask, request.fit), beat_s=0.6, is_quick=False
)
