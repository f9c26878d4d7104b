"""The difference of two simultaneous runs: a run of its own, without the noise that they share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tauscope.core.comparing.pairing import common_timeline, lag_notices, pair_readings, shared_nominal_hz
from tauscope.core.notice import Notice, as_notice, message, warning
from tauscope.core.record import EXACT, Provenance, Record


def difference(first: Record, second: Record, *, shift_s: float = 0.0) -> Record:
    """Return `first` minus `second`, over the time that they share.

    The result is phase if both are, and fractional frequency otherwise. A slot is empty if either run lacks
    its reading. `shift_s` is added to the times of `second`. Runs that don't overlap, or whose readings
    average differently, raise an `InputError` that says why.
    """
    timeline = common_timeline((first, second), (0.0, shift_s))
    paired = pair_readings(timeline)
    notices = [*inherited_notices((first, second)), *timeline.notices, *paired.notices]
    notices += lag_notices(*paired.records)
    if shared_nominal_hz([first, second]) is None:
        text = "The nominal frequency of {} is only assumed, so the difference's offset means nothing. "
        notices += [
            warning(text + "Give {--nominal}.", record.name, code="difference_nominal_assumed")
            for record in (first, second)
            if record.kind == "frequency" and record.nominal_assumed
        ]
    unremoved = None
    if first.unremoved or second.unremoved:
        unremoved = difference(first.unremoved or first, second.unremoved or second, shift_s=shift_s)
    edits = tuple(f"{record.name}: {edit}" for record in (first, second) for edit in record.edits)
    return replace(subtract(*paired.records), notices=tuple(notices), edits=edits, unremoved=unremoved)


def subtract(first: Record, second: Record) -> Record:
    """Subtract two records that are paired already."""
    sources = first.provenance, second.provenance
    provenance = Provenance(
        identity="; ".join(dict.fromkeys(source.identity for source in sources if source.identity)),
        drift_removed=any(source.drift_removed for source in sources),
        start_utc_s=sources[0].start_utc_s,
        simulated=any(source.simulated for source in sources),
        device=sources[0].device,
        reference=sources[1].device,
        phase_breaks=sources[0].phase_breaks,
    )
    return Record(
        first.kind,
        first.values - second.values,
        first.window,
        offset=EXACT.subtract(first.offset, second.offset),
        name=f"{first.name} − {second.name}",
        provenance=provenance,
    )


def negated(record: Record) -> Record:
    """Return a record of phase or fractional frequency as it would be with the inputs swapped."""
    return replace(record, values=-record.values, offset=EXACT.minus(record.offset))


def inherited_notices(records: Sequence[Record]) -> list[Notice]:
    """Return each record's own notices, with its name in front."""
    return [
        Notice(message("{}: {}", record.name, notice), notice.severity, notice.option, code=notice.code)
        for record in records
        for notice in map(as_notice, record.notices)
    ]


class Continuity:
    """One lineage for derived records while each extends the last, so that analysis stays incremental."""

    def __init__(self) -> None:
        self._last: Record | None = None

    def follow(self, record: Record) -> Record:
        """Return `record` with a lineage."""
        last = self._last
        extends = (
            last is not None
            and (last.kind, last.offset) == (record.kind, record.offset)
            # The bits are compared, because NaN equals nothing.
            and np.array_equal(last.values.view(np.int64), record.values[: last.values.size].view(np.int64))
        )
        self._last = replace(record, lineage=last.lineage if last and extends else object())
        return self._last
