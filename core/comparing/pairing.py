"""Pairing of runs reading by reading, on one time axis and on the slots of the slowest run.

No reading is ever interpolated. The noise that two runs share shows whether their times were right.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.analysis.summaries import utc_text
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, info, warning
from tauscope.core.record import ESTIMATOR_NAMES, Floats, Record, Window, check_clock_readings, end_slots
from tauscope.core.theory.covariance import Shape
from tauscope.core.units import format_duration, format_quantity

_MOST_READINGS = 1 << 16  # Enough to show a correlation of a few per cent, in only milliseconds.
_FEWEST_READINGS = 100
_SURE_SIGMAS = 7.0  # Standard errors that chance stays under, among many thousands of lags.
_PEAK_HALF_WIDTH = 3  # Lags on either side over which differencing spreads one peak.
_PEAK_OVER_REST = 1.5  # A true peak's ratio to the others. Hum in both runs gives many equal peaks.
_PEAK_OVER_ZERO = 1.2  # A true peak's ratio to lag 0. White PM has side lobes of two thirds.
_SAME_GATE_WITHIN = 0.02  # Gates that differ by more than this share would see different noise.
_SAME_PERIOD_WITHIN = 0.1  # Two counters of one model have dead times that differ a little.
_SAME_NOMINAL_WITHIN = 1e-3  # Frequencies within this share are taken to have one nominal value.
_IN_STEP_WITHIN = 0.75  # Share of τ0 within which runs are in step: half a slot, and some jitter.
_SIMULTANEOUS_WITHIN = 0.1  # Readings within this share of τ0 see nearly the same noise.
_NEARLY_ALL = 0.99  # Share of the readings that decides, since a busy computer stamps a few of them late.
_CANCELS_FROM = 10  # Shared noise cancels well at a τ of this multiple of the time between paired readings.


class TimedRecord(NamedTuple):
    """A record, and the time of each of its slots in seconds on the axis that the runs share."""

    record: Record
    times_s: Floats

    @property
    def span_s(self) -> tuple[float, float]:
        """The times of the first and the last reading."""
        first, last = end_slots(self.record)
        return float(self.times_s[first]), float(self.times_s[last])

    def between(self, start_s: float, stop_s: float) -> Record:
        """Return the part of the record from `start_s` to `stop_s`, to the nearest slot."""
        half_s = self.record.tau0_s / 2
        first, stop = np.searchsorted(self.times_s, (start_s - half_s, stop_s + half_s)).tolist()
        source = self.record.provenance
        breaks = tuple(slot - first for slot in source.phase_breaks if first < slot < stop)
        source = replace(source, phase_breaks=breaks)
        return _bare(replace(self.record, values=self.record.values[first:stop], provenance=source))


class Timeline(NamedTuple):
    """`runs` that all have readings from `start_s` to `stop_s`."""

    runs: tuple[TimedRecord, ...]
    start_s: float
    stop_s: float
    origin_utc_s: float | None  # Unix time of the axis's zero, where the runs give dates.
    notices: tuple[Notice, ...]


def common_timeline(records: Sequence[Record], shifts_s: Sequence[float]) -> Timeline:
    """Put the records on one axis, each later by its shift. Refuse them if they don't all overlap."""
    for record, shift_s in zip(records, shifts_s, strict=True):
        check_clock_readings(record, "A comparison")
        if not record.readings:
            raise InputError(f"{record.name} has no readings to compare.")
        if not math.isfinite(shift_s):
            raise InputError(f"The shift of {record.name} must be a number of seconds, not {shift_s:g}.")
    starts_s, are_dates, notices = _starts(records)
    origin_s = min(starts_s)
    runs = tuple(
        TimedRecord(record, _slot_times_s(record) + (start_s - origin_s + shift_s))
        for record, start_s, shift_s in zip(records, starts_s, shifts_s, strict=True)
    )
    for record, shift_s in zip(records, shifts_s, strict=True):
        if shift_s:
            text = "The times of {} were shifted by {}."
            notices.append(info(text, record.name, format_quantity(shift_s, "s", 9), code="times_shifted"))
    last_to_start = max(runs, key=lambda r: r.span_s[0])
    first_to_end = min(runs, key=lambda r: r.span_s[1])
    start_s = last_to_start.span_s[0]
    stop_s = first_to_end.span_s[1]
    if stop_s < start_s:
        when = f" at {utc_text(origin_s + stop_s)}," if are_dates else ""
        raise InputError(
            f"The runs don't overlap: {first_to_end.record.name} ends{when} "
            f"{format_duration(start_s - stop_s)} before {last_to_start.record.name} starts."
        )
    return Timeline(runs, start_s, stop_s, origin_s if are_dates else None, tuple(notices))


def _starts(records: Sequence[Record]) -> tuple[list[float], bool, list[Notice]]:
    """Return the time of each record's slot 0, whether those are Unix times, and what was assumed."""
    sources = [record.provenance for record in records]
    dates = [source.start_utc_s for source in sources if source.start_utc_s is not None]
    if len(dates) == len(records):
        return dates, True, []
    elapsed = [source.start_elapsed_s for source in sources if source.start_elapsed_s is not None]
    if len(elapsed) == len(records):
        starts_s = elapsed
        text = "The runs give no dates, so their times are taken to share one zero. {--shift} moves one."
        doubt = warning(text, code="common_zero_assumed")
    else:
        starts_s = [0.0] * len(records)
        undated = " or ".join(record.name for record in records if record.provenance.start_utc_s is None)
        text = "Nothing gives the date of {}, so the runs are taken to start together. {--shift} moves one."
        doubt = warning(text, undated, code="common_start_assumed")
    in_one_file = sources[0].path is not None and all(source.path == sources[0].path for source in sources)
    return starts_s, False, [] if in_one_file else [doubt]


def _slot_times_s(record: Record) -> Floats:
    """Return each slot's time, as recorded where possible, since a polled counter's pace wanders."""
    slots = np.arange(record.values.size, dtype=np.float64)
    even_s = slots * record.tau0_s
    if record.times_s is None or not (known := np.isfinite(record.times_s)).any():
        return even_s
    times_s: Floats = even_s + np.interp(slots, slots[known], (record.times_s - even_s)[known])
    return np.maximum.accumulate(times_s)


def lag_notices(first: Record, second: Record) -> list[Notice]:
    """Warn if two paired records have the same noise in different slots."""
    if not (lag := _lag(_step_signs(first), _step_signs(second))):
        return []
    text = (
        "The noise of {} shows in {} too, but {} {}. One of them has wrong times, so the noise doesn't "
        "cancel. Add {} to the {--shift} of {}."
    )
    apart, shift = (format_quantity(s * first.tau0_s, "s", 6) for s in (abs(lag), -lag))
    order = "later" if lag > 0 else "earlier"
    return [warning(text, first.name, second.name, apart, order, shift, second.name, code="runs_misaligned")]


def _step_signs(record: Record) -> Floats:
    """Return +1 where the frequency rises and −1 where it falls. An outlier then counts for no more."""
    start = int(np.isnan(record.values).argmin())
    steps = np.diff(record.values[start : start + _MOST_READINGS], 2 if record.is_phase else 1)
    present = steps[~np.isnan(steps)]
    return np.nan_to_num(np.sign(steps - np.median(present))) if present.size else np.zeros(0)


def _lag(first: Floats, second: Floats) -> int:
    """Return by how many slots `second` follows `first`, or 0 if nothing shows that it does."""
    count = min(np.count_nonzero(first), np.count_nonzero(second))
    if count < _FEWEST_READINGS:
        return 0
    size = 1 << (2 * first.size).bit_length()
    spectrum = np.fft.rfft(first, size).conj() * np.fft.rfft(second, size)
    sums = np.abs(np.fft.fftshift(np.fft.irfft(spectrum, size)))
    zero = size // 2
    peak = int(sums.argmax())
    rest = np.delete(sums, slice(max(0, peak - _PEAK_HALF_WIDTH), peak + _PEAK_HALF_WIDTH + 1))
    needed = max(_SURE_SIGMAS * math.sqrt(count), _PEAK_OVER_REST * rest.max(), _PEAK_OVER_ZERO * sums[zero])
    return peak - zero if sums[peak] > needed else 0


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
    return [_as_fractional(run, shared_nominal_hz([each.record for each in runs])) for run in runs]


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
