"""A run's trace as the operator has chosen to see it. Residuals and averages change no result."""

from dataclasses import dataclass
from decimal import Decimal
from typing import cast

import numpy as np
from numpy.polynomial import Polynomial

from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.verdicts.bounds import whole_turns, wrong_limits
from tauscope.core.charts.look import (
    Choices,
)
from tauscope.core.decimation import QUANTITIES, Quantity, Trace, Tracer
from tauscope.core.jobs.job import Snapshot
from tauscope.core.progress import Progress
from tauscope.core.record import Floats, Record, Window
from tauscope.core.views.trace_marks import MarkFinder, TraceMarks
from tauscope.core.views.view import (
    choice,
    duration,
    switch,
)

_MOST_FITTED = 1_000_000
"""Most readings, evenly spread, to which the line is fitted. More would not move it visibly."""

QUANTITY = choice(
    "quantity",
    "Trace shows",
    "What the traces show. In a report, the default is phase or fractional, as the data.",
    {key: name for key, (name, _) in QUANTITIES.items()},
    flag="--trace",
    recomputes=True,
)
RESIDUALS = switch(
    "residuals",
    "Residuals",
    "Subtract a straight line from what is shown. No result changes.",
    recomputes=True,
)
AVERAGE = duration(
    "average",
    "Average over",
    "Show means over this time, such as 10 s. No result changes.",
    "none",
    recomputes=True,
)


@dataclass(frozen=True, eq=False)
class ShownTrace:
    trace: Trace
    marks: TraceMarks
    residuals: bool
    summed: bool
    """True if the phase was added up from frequency readings."""
    averaged: int = 1
    """Number of slots over which each value is a mean."""
    limits: tuple[float, ...] = ()
    """The lower and upper limits on the readings, where the trace shows what they apply to."""


class TraceWorker:
    """Maker of traces. Without residuals or averages, a later snapshot costs only its new readings."""

    def __init__(self) -> None:
        self._tracer = Tracer()
        self._finder = MarkFinder()

    def __call__(self, snapshot: Snapshot, choices: Choices, _: Progress) -> ShownTrace | None:
        """Return None if the quantity is in Hz, and the record has no nominal frequency."""
        record = snapshot.record
        quantity = QUANTITY.value(choices) or ("phase" if record.is_phase else "fractional")
        trace = self._tracer.update(record, cast(Quantity, quantity))
        if trace is None:
            return None
        residuals = RESIDUALS.value(choices)
        averaged = max(1, round(min((AVERAGE.value(choices) or 0) / record.tau0_s, trace.slots)))
        viewed = _viewed(trace, residuals, averaged) if residuals or averaged > 1 else trace
        if viewed is None:
            return None
        limits = _limits(snapshot.job.mask, trace) if viewed is trace else ()
        return ShownTrace(viewed, self._finder.update(snapshot), residuals, trace.summed, averaged, limits)


def _limits(mask: Mask | None, trace: Trace) -> tuple[float, ...]:
    measurand = trace.record.measurand
    if not (mask and measurand and (summary := trace.summary())) or wrong_limits(mask, measurand):
        return ()
    turns = whole_turns(mask, summary.mean)
    return tuple(limit - turns for limit in (mask.lower_limit, mask.upper_limit) if limit is not None)


def _viewed(trace: Trace, residuals: bool, averaged: int) -> Trace | None:
    record = trace.record
    quantity = trace.quantity
    values = trace.values()
    if residuals:
        values = _less_its_line(values)
        quantity = "offset" if quantity == "frequency" else quantity
    if QUANTITIES[quantity][1] == "Hz":
        values = values / (record.nominal_hz or 1.0)
    period_s = averaged * record.tau0_s
    view = Record(
        "other" if record.measurand else "phase" if quantity == "phase" else "fractional",
        _block_means(values, averaged),
        Window("pi", period_s, period_s),
        record.nominal_hz,
        Decimal(0),
        record.name,
        record.provenance,
        measurand=record.measurand,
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
    """Average whole blocks. A block with no reading stays a gap."""
    blocks = values[: values.size - values.size % size].reshape(-1, size)
    present = np.count_nonzero(~np.isnan(blocks), axis=1)
    return np.asarray(np.nansum(blocks, axis=1) / np.where(present, present, np.nan))
