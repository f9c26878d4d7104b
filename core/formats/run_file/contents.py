"""What a run consists of beside its rows, and the making of its record.

A live run and its file both get their record from `make_record`, with the same numbers, so the two agree bit
for bit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from tauscope.core.formats.notices import Notices
from tauscope.core.measurands import measurand_of
from tauscope.core.notice import Notice
from tauscope.core.record import (
    EMPTY_SLOTS_PER_READING,
    MOST_EMPTY_SLOTS,
    NOMINAL_SETTINGS,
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

MAX_EVENTS = 10_000  # In a record. The file keeps them all.
_UNCHECKED_GAP_SLOTS = 1000  # A gap this short costs no memory, so it needn't agree with the elapsed time.


@dataclass(frozen=True, kw_only=True)
class RunHeader:
    """What a run file says about its readings."""

    kind: Kind = "frequency"
    unit: str = "Hz"  # As the counter sends them. `s` with the kind `frequency` means periods.
    estimator: Estimator = "pi"
    gate_s: float = 1.0
    period_s: float | None = None  # The exact time between slots; None if measured from the readings' times.
    nominal_hz: float | None = None
    name: str = ""
    counter: str = ""
    identity: str = ""
    settings: Mapping[str, str] = field(default_factory=dict)
    simulated: bool = False
    notes: str = ""
    device: str = ""
    reference: str = ""
    resource: str = ""  # The counter's address.
    nominal_assumed: bool = False

    @property
    def offset(self) -> Decimal:
        """The part of each reading that the record holds exactly."""
        return Decimal(repr(float(self.nominal_hz or 0))) if self.kind == "frequency" else Decimal(0)


@dataclass(frozen=True, kw_only=True)
class RunHistory:
    """What happened during a run. `Provenance` and `Record` explain each part."""

    events: tuple[Event, ...] = ()
    notices: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()
    unplaced: int = 0
    phase_breaks: tuple[int, ...] = ()
    ending: Ending | None = None
    planned_s: float | None = None
    planned_count: int | None = None
    changed_settings: tuple[str, ...] = ()


def gap_fits(header: RunHeader, skipped: int, seconds: float, missing: int, readings: int) -> bool:
    """Return whether a run may have a gap of `skipped` slots that lasted `seconds`, and `missing` in all."""
    shortest_s = min(header.gate_s, header.period_s or header.gate_s)
    in_its_time = skipped <= _UNCHECKED_GAP_SLOTS or skipped * shortest_s <= 2 * seconds
    return in_its_time and missing <= MOST_EMPTY_SLOTS + EMPTY_SLOTS_PER_READING * readings


def measured_period_s(header: RunHeader, steps: int, steps_ns: int) -> float:
    """Return the mean of the `steps` times between neighbouring slots, so that no gap counts."""
    if header.period_s is not None:
        return header.period_s
    return max(header.gate_s, steps_ns / steps / 1e9) if steps else header.gate_s


def start_utc_s(first_utc_s: float, first_s: float) -> float:
    """Return the Unix time of slot 0, from that of a first reading which came `first_s` after it."""
    return round(round(first_utc_s, 6) - round(first_s, 6), 6)


def stored_notice(text: str, code: str) -> Notice:
    """Return a notice as a run keeps it. It is a warning: a run keeps only what qualifies its readings."""
    return Notice(text, "warning", code=code or "run_notice")


def describe_ending(ending: Ending) -> str:
    """Return what was wrong with the end of a run, or an empty text if nothing was."""
    match ending.how:
        case "clean":
            return ""
        case "silent":
            silence = format_duration(ending.silent_s)
            return f"No reading came in the last {silence} of the run. {ending.cause}"
        case "failed":
            return f"The run couldn't go on. {ending.cause}"
        case "interrupted":
            return "The run has no end line: it was interrupted, or this is a copy made while it was going."


def _notices(history: RunHistory) -> tuple[str, ...]:
    """Return the run's own notices, and those that follow from the rest of its history."""
    notices = Notices()
    if flags := history.flags:
        text = "The run has {}, the first in slot {}. They count unless left out: {--leave-out-flagged}."
        notices.warn(text, count(len(flags), "flagged reading"), flags[0].slot, code="flagged_readings")
    if history.unplaced:
        text = "The run file also holds {} with no slot, which can't be analysed. The events say why."
        notices.warn(text, count(history.unplaced, "reading"), code="unplaced_readings")
    if ending := history.ending:
        if ending.how == "silent":
            notices.warn("{}", describe_ending(ending), code="run_ended_silent")
        elif ending.how == "failed":
            notices.warn("{}", describe_ending(ending), code="run_failed")
        elif ending.how == "interrupted":  # No reading that was taken is lost, so no result changes.
            notices.info("{}", describe_ending(ending), code="run_interrupted")
    return (*history.notices, *notices)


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
    stated = NOMINAL_SETTINGS.get(header.kind)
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
            planned_s=history.planned_s,
            planned_count=history.planned_count,
            changed_settings=history.changed_settings,
            nominal_from_readings=stated is not None and header.settings.get(stated, "auto") == "auto",
        ),
        times_s=times_s,
        ends_as_read=None if periods else ends,
        notices=_notices(history),
        lineage=lineage,
        nominal_assumed=header.nominal_assumed,
        measurand=measurand_of(header.settings) if header.kind == "other" else None,
    )
