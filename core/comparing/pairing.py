"""Runs are paired reading by reading, on the slots of the slowest. No reading is ever interpolated."""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.comparing.timing import TimedRecord, Timeline
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, info, warning
from tauscope.core.record import ESTIMATOR_NAMES, Floats, Record, Window
from tauscope.core.theory.covariance import Shape
from tauscope.core.units import format_duration, format_quantity

_SAME_GATE_WITHIN = 0.02  # Gates that differ by more than this share would see different noise.
_SAME_PERIOD_WITHIN = 0.1  # Two counters of one model have dead times that differ a little.
_SAME_NOMINAL_WITHIN = 1e-3  # Frequencies within this share are taken to have one nominal value.
_IN_STEP_WITHIN = 0.75  # Share of τ0 within which runs are in step: half a slot, and some jitter.
_SIMULTANEOUS_WITHIN = 0.1  # Readings within this share of τ0 see nearly the same noise.
_NEARLY_ALL = 0.99  # Share of the readings that decides, since a busy computer stamps a few of them late.
_CANCELS_FROM = 10  # Shared noise cancels well at a τ of this multiple of the time between paired readings.


class Unpairable(InputError):
    """Runs that overlap, but whose readings can't be paired one by one."""


class Paired(NamedTuple):
    """`records` with one window and the same empty slots. All are phase, or all fractional frequency."""

    records: tuple[Record, ...]
    are_simultaneous: bool
    notices: tuple[Notice, ...]


class _Match(NamedTuple):
    """For each of the leader's slots, the `step` readings of another run that end at one of `slots`."""

    slots: NDArray[np.int64]
    step: int
    apart_s: float
    in_step: bool


def pair_readings(timeline: Timeline) -> Paired:
    """Pair the readings that are nearest in time, or raise `Unpairable` with the reason."""
    runs = _in_one_quantity(timeline.runs)
    leader = max(runs, key=lambda run: run.record.tau0_s)
    matches = [_match(leader, run) for run in runs]
    inside = np.ones(leader.times_s.size, bool)
    for run, match in zip(runs, matches, strict=True):
        first_usable = 0 if run.record.is_phase else match.step - 1
        inside &= (match.slots >= first_usable) & (match.slots < run.record.values.size)
    matches = [match._replace(slots=match.slots[inside]) for match in matches]
    columns = [_values(run.record, match) for run, match in zip(runs, matches, strict=True)]
    empty = np.logical_or.reduce([np.isnan(column) for column in columns])
    if empty.all():
        raise InputError("The runs overlap, but at no time do they all have a reading.")
    breaks = {
        int(np.searchsorted(match.slots, slot))
        for run, match in zip(runs, matches, strict=True)
        for slot in run.record.provenance.phase_breaks
        if run.record.is_phase and match.slots[0] < slot <= match.slots[-1]
    }
    window = replace(leader.record.window, assumed=any(run.record.window.assumed for run in runs))
    origin_s = timeline.origin_utc_s
    start_utc_s = None if origin_s is None else origin_s + float(leader.times_s[inside.argmax()])
    records = []
    for run, match, column in zip(runs, matches, columns, strict=True):
        record = _without_floor(run.record) if match.step > 1 else run.record
        source = replace(record.provenance, start_utc_s=start_utc_s, phase_breaks=tuple(sorted(breaks)))
        values = np.where(empty, np.nan, column)
        records.append(replace(record, values=values, window=window, provenance=source))
    apart_s = max(match.apart_s for match in matches)
    are_simultaneous = apart_s <= _SIMULTANEOUS_WITHIN * window.period_s
    notices: list[Notice] = []
    for run, match in zip(runs, matches, strict=True):
        notices += _match_notices(run.record, match, records[0])
    if not are_simultaneous:
        text = "Paired readings are up to {} apart, so shared noise cancels only in part below τ = {}."
        times = (format_quantity(s, "s", 2) for s in (apart_s, _CANCELS_FROM * apart_s))
        notices.append(warning(text, *times, code="readings_not_simultaneous"))
    return Paired(tuple(records), are_simultaneous, tuple(notices))


def _in_one_quantity(runs: tuple[TimedRecord, ...]) -> list[TimedRecord]:
    """Keep phase if all the runs have it, and otherwise convert each to fractional frequency."""
    runs = tuple(TimedRecord(_bare(record), times_s) for record, times_s in runs)
    if all(run.record.is_phase for run in runs):
        return [TimedRecord(replace(record, kind="phase"), times_s) for record, times_s in runs]
    nominal_hz = shared_nominal_hz([run.record for run in runs])
    return [_as_fractional(run, nominal_hz) for run in runs]


def shared_nominal_hz(records: list[Record]) -> float | None:
    """Return one nominal frequency for all, if some record's was only assumed and theirs are close."""
    nominals = [record.nominal_hz or 0.0 for record in records]
    if not any(record.nominal_assumed for record in records) or any(r.kind != "frequency" for r in records):
        return None
    return nominals[0] if math.isclose(min(nominals), max(nominals), rel_tol=_SAME_NOMINAL_WITHIN) else None


def _bare(record: Record) -> Record:
    """Drop what refers to the record's own slots."""
    source = replace(record.provenance, events=(), flags=())
    return replace(record, provenance=source, times_s=None, ends_as_read=None, unremoved=None, lineage=None)


def _without_floor(record: Record) -> Record:
    """Drop the counter, whose data sheet says nothing of readings that were turned into others."""
    return replace(record, provenance=replace(record.provenance, counter="", settings={}, scale=1.0))


def _as_fractional(run: TimedRecord, nominal_hz: float | None) -> TimedRecord:
    """Convert to fractional frequencies, each at the time of its gate's end, as in a run file."""
    record = replace(run.record, nominal_hz=nominal_hz or run.record.nominal_hz)
    values = record.fractional()
    times_s = run.times_s
    if record.is_phase:
        values[[slot - 1 for slot in record.provenance.phase_breaks if 0 < slot <= values.size]] = np.nan
        record = _without_floor(record)
        times_s = times_s[1:]
    if not values.size:
        raise InputError(f"{record.name} has only one reading of phase, which gives no frequency.")
    return TimedRecord(replace(record, kind="fractional", values=values, offset=Decimal(0)), times_s)


def _match(leader: TimedRecord, run: TimedRecord) -> _Match:
    slots = np.arange(leader.times_s.size)
    if run is leader:
        return _Match(slots, 1, 0.0, True)
    period_s = run.record.tau0_s
    size = run.times_s.size
    step = _step(leader.record, run.record)
    times_s = np.concatenate([[run.times_s[0] - period_s], run.times_s, [run.times_s[-1] + period_s]])
    places = np.interp(leader.times_s, times_s, np.arange(-1.0, size + 1))
    inside = (places > -1) & (places < size)
    if not inside.any():
        raise InputError(f"{leader.record.name} has no reading while {run.record.name} runs.")
    lags = (places - step * slots)[inside]
    shift = round(float(np.median(lags)))
    apart = float(np.quantile(np.abs(lags - shift), _NEARLY_ALL))
    if apart <= _IN_STEP_WITHIN * step:
        return _Match(step * slots + shift, step, apart * period_s, True)
    if run.record.is_phase or step > 1:
        slide = format_quantity(float(np.ptp(lags)) * period_s, "s", 2)
        raise Unpairable(
            f"The readings of {run.record.name} slide by {slide} against those of {leader.record.name}. "
            "Trigger both counters from one signal."
        )
    return _Match(np.rint(places).astype(np.int64), 1, period_s / 2, False)


def _step(leader: Record, record: Record) -> int:
    """Return how many of the record's readings make one of the leader's."""
    ours = record.window
    theirs = leader.window
    if Shape.of(ours).is_plain and Shape.of(theirs).is_plain:
        step = round(theirs.period_s / ours.period_s)
        if math.isclose(step * ours.period_s, theirs.period_s, rel_tol=_SAME_GATE_WITHIN):
            return step
    elif (
        ours.estimator == theirs.estimator
        and math.isclose(ours.gate_s, theirs.gate_s, rel_tol=_SAME_GATE_WITHIN)
        and math.isclose(ours.period_s, theirs.period_s, rel_tol=_SAME_PERIOD_WITHIN)
    ):
        return 1
    raise Unpairable(
        f"{leader.name} has {_in_words(leader.is_phase, theirs)}, and {record.name} has "
        f"{_in_words(record.is_phase, ours)}. Readings that average differently can't be subtracted. "
        "Use the same mode and gate for both, or measure phase."
    )


def _in_words(is_phase: bool, window: Window) -> str:
    period = format_quantity(window.period_s, "s")
    if is_phase:
        return f"phase every {period}"
    return f"{ESTIMATOR_NAMES[window.estimator]} over {format_quantity(window.gate_s, 's')} every {period}"


def _values(record: Record, match: _Match) -> Floats:
    slots = match.slots
    step = match.step
    if step > 1 and slots.size and not record.is_phase:
        means: Floats = record.values[slots[0] - step + 1 : slots[-1] + 1].reshape(-1, step).mean(axis=1)
        return means
    values: Floats = record.values[slots]
    values[1:][slots[1:] == slots[:-1]] = np.nan  # A reading that served twice would correlate two slots.
    return values


def _match_notices(record: Record, match: _Match, paired: Record) -> Iterator[Notice]:
    if (unused_s := record.duration_s - paired.duration_s) > paired.tau0_s:
        text = "{} of {} is outside the time that the runs share, and is not used."
        yield info(text, format_duration(unused_s), record.name, code="outside_shared_time")
    if match.step > 1:
        how = "One reading in {} of {} is used" if record.is_phase else "Every {} readings of {} are averaged"
        yield info(how + ", to match the slower run.", match.step, record.name, code="matched_to_slower_run")
    if not match.in_step:
        skipped = int(np.maximum(np.diff(match.slots) - 1, 0).sum())
        text = "{} keeps its own pace. Readings are paired with the nearest in time, which leaves {} unused."
        yield info(text, record.name, skipped, code="paired_with_nearest")
