"""A run's trace as the operator has chosen to see it. Residuals and averages are views, and not edits."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.polynomial import Polynomial

from tauscope.core.decimation import QUANTITIES, Trace, Tracer
from tauscope.core.progress import Progress
from tauscope.core.record import Floats, Record, Window
from tauscope.gui.state.request import Request, Subject
from tauscope.gui.state.trace_marks import MarkFinder, TraceMarks

_MOST_FITTED = 1_000_000
"""The line is fitted to at most about so many readings, evenly spread. More would not move it visibly."""


@dataclass(frozen=True, eq=False)
class ShownTrace:
    trace: Trace
    marks: TraceMarks
    request: Request
    summed: bool
    """The phase was added up from frequency readings."""
    averaged: int = 1
    """Each value is the mean of those present in so many slots."""


class TraceWorker:
    """Without a view, a later snapshot of the same run costs only its new readings."""

    def __init__(self) -> None:
        self._tracer, self._finder = Tracer(), MarkFinder()

    def __call__(self, subject: Subject, request: Request, _: Progress) -> ShownTrace | None:
        """Return None if the quantity is in Hz, and the record has no nominal frequency."""
        record = subject.record
        trace = self._tracer.update(
            record, request.quantity or ("phase" if record.is_phase else "fractional")
        )
        if trace is None:
            return None
        averaged = max(1, round(min((request.average_s or 0) / record.tau0_s, trace.slots)))
        viewed = _viewed(trace, request.residuals, averaged) if request.residuals or averaged > 1 else trace
        if viewed is None:
            return None
        return ShownTrace(viewed, self._finder.update(subject), request, trace.summed, averaged)


def _viewed(trace: Trace, residuals: bool, averaged: int) -> Trace | None:
    record, quantity, values = trace.record, trace.quantity, trace.values()
    if residuals:
        values = _less_its_line(values)
        quantity = "offset" if quantity == "frequency" else quantity
    if QUANTITIES[quantity][1] == "Hz":
        values = values / (record.nominal_hz or 1.0)
    period_s = averaged * record.tau0_s
    view = Record(
        "phase" if quantity == "phase" else "fractional",
        _block_means(values, averaged),
        Window("pi", period_s, period_s),
        record.nominal_hz,
        Decimal(0),
        record.name,
        record.provenance,
    )
    return Tracer().update(view, quantity)


def _less_its_line(values: Floats) -> Floats:
    slots = np.flatnonzero(~np.isnan(values))
    slots = slots[:: 1 + slots.size // _MOST_FITTED]
    if slots.size < 2:
        return values * 0.0
    level = values[slots[0]]
    return np.asarray(
        values - level - Polynomial.fit(slots, values[slots] - level, 1)(np.arange(values.size))
    )


def _block_means(values: Floats, size: int) -> Floats:
    """A block with no reading stays a gap, and the last block is shown only once it is whole."""
    blocks = values[: values.size - values.size % size].reshape(-1, size)
    present = np.count_nonzero(~np.isnan(blocks), axis=1)
    return np.asarray(np.nansum(blocks, axis=1) / np.where(present, present, np.nan))
