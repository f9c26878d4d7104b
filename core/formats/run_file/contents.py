"""This module has what a run consists of, beside its rows, and makes its record.

A live run and its file both get their record from `make_record`, with the same numbers, so the two agree bit
for bit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from tauscope.core.notice import Notice, warning
from tauscope.core.record import (
    EMPTY_SLOTS_PER_READING,
    MOST_EMPTY_SLOTS,
    UNDOCUMENTED_WINDOW,
    Ending,
    Estimator,
    Event,
    Flag,
    Floats,
    Kind,
    Provenance,
    Record,
    Window,
)
from tauscope.core.units import format_duration
from tauscope.core.wording import count

MAX_EVENTS = 10_000
"""A record keeps this many events. The file keeps them all."""
_UNCHECKED_GAP_SLOTS = 1000  # So short a gap costs no memory, so it needn't agree with the elapsed time.


@dataclass(frozen=True, kw_only=True)
class RunHeader:
    """The header is what a run file says about its readings."""

    kind: Kind = "frequency"
    unit: str = "Hz"
    """The counter sends its readings in this unit. `s` with the kind `frequency` means periods."""
    estimator: Estimator = "pi"
    gate_s: float = 1.0
    period_s: float | None = None
    """This is the exact time between slots, or None if it is measured from the readings' times."""
    nominal_hz: float | None = None
    name: str = ""
    counter: str = ""
    identity: str = ""
    settings: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    notes: str = ""
    device: str = ""
    reference: str = ""
    resource: str = ""
    """The counter was at this address."""
    nominal_assumed: bool = False

    @property
    def offset(self) -> Decimal:
        """The record holds this part of each reading exactly."""
        return Decimal(repr(float(self.nominal_hz or 0))) if self.kind == "frequency" else Decimal(0)


@dataclass(frozen=True, kw_only=True)
class RunHistory:
    """The history is what happened during a run. `Provenance` and `Record` explain each part."""

    events: tuple[Event, ...] = ()
    notices: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()
    unplaced: int = 0
    phase_breaks: tuple[int, ...] = ()
    ending: Ending | None = None


def gap_fits(header: RunHeader, skipped: int, seconds: float, missing: int, readings: int) -> bool:
    """Say whether a run may have a gap of `skipped` slots that lasted `seconds`, and `missing` in all."""
    shortest_s = min(header.gate_s, header.period_s or header.gate_s)
    in_its_time = skipped <= _UNCHECKED_GAP_SLOTS or skipped * shortest_s <= 2 * seconds
    return in_its_time and missing <= MOST_EMPTY_SLOTS + EMPTY_SLOTS_PER_READING * readings


def measured_period_s(header: RunHeader, steps: int, steps_ns: int) -> float:
    """Return the mean of the `steps` times between neighbouring slots, so that no gap counts."""
    if header.period_s is not None:
        return header.period_s
    return max(header.gate_s, steps_ns / steps / 1e9) if steps else header.gate_s


def describe_ending(ending: Ending) -> str:
    """Say what was wrong with the end of a run. The text is empty if nothing was."""
    match ending.how:
        case "clean":
            return ""
        case "silent":
            return (
                f"No reading came in the last {format_duration(ending.silent_s)} of the run. {ending.cause}"
            )
        case "failed":
            return f"The run couldn't go on. {ending.cause}"
        case "interrupted":
            return "The run has no end line: it was interrupted, or this is a copy made while it was going."


def _notices(history: RunHistory) -> tuple[str, ...]:
    """Return the run's own notices, and those that follow from the rest of its history."""
    notices = list(history.notices)
    if history.flags:
        notices.append(
            warning(
                "The run has {}, the first in slot {}. They count unless left out: {--leave-out-flagged}.",
                count(len(history.flags), "flagged reading"),
                history.flags[0].slot,
            )
        )
    if history.unplaced:
        notices.append(
            warning(
                "The run file also holds {} with no slot, which can't be analysed. The events say why.",
                count(history.unplaced, "reading"),
            )
        )
    if history.ending and (text := describe_ending(history.ending)):
        # An interruption costs no reading that was taken, so it changes no result.
        notices.append(Notice(text, "info" if history.ending.how == "interrupted" else "warning"))
    return tuple(notices)


def make_record(
    header: RunHeader,
    history: RunHistory,
    *,
    path: Path,
    values: Floats,
    times_s: Floats,
    period_s: float,
    start_utc_s: float,
    ends: tuple[Decimal, Decimal],
    lineage: object | None = None,
) -> Record:
    """Return the record of a run, whether it is live or was read from its file."""
    periods = header.kind == "frequency" and header.unit == "s"
    assumed = UNDOCUMENTED_WINDOW.items() <= header.settings.items()
    return Record(
        kind=header.kind,
        values=values,
        window=Window(header.estimator, header.gate_s, period_s, assumed),
        nominal_hz=header.nominal_hz,
        offset=header.offset,
        name=header.name or path.stem,
        provenance=Provenance(
            path=path,
            counter=header.counter,
            identity=header.identity,
            settings=header.settings,
            start_utc_s=start_utc_s,
            simulated=header.simulated,
            notes=header.notes,
            events=history.events,
            device=header.device,
            reference=header.reference,
            flags=history.flags,
            unplaced=history.unplaced,
            phase_breaks=history.phase_breaks,
            ending=history.ending,
        ),
        times_s=times_s,
        ends_as_read=None if periods else ends,
        notices=_notices(history),
        lineage=lineage,
        nominal_assumed=header.nominal_assumed,
    )
