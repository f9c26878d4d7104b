"""One time axis for runs that are compared, and a check of their times by the noise that they share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.summaries import utc_text
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, info, warning
from tauscope.core.record import Floats, Record, end_slots
from tauscope.core.units import format_duration, format_quantity

_MOST_READINGS = 1 << 16  # Enough to show a correlation of a few per cent, in only milliseconds.
_FEWEST_READINGS = 100
_SURE_SIGMAS = 7.0  # Standard errors that chance stays under, among many thousands of lags.
_PEAK_HALF_WIDTH = 3  # Lags on either side over which differencing spreads one peak.
_PEAK_OVER_REST = 1.5  # A true peak's ratio to the others. Hum in both runs gives many equal peaks.
_PEAK_OVER_ZERO = 1.2  # A true peak's ratio to lag 0. White PM has side lobes of two thirds.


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
        return replace(
            self.record,
            values=self.record.values[first:stop],
            provenance=replace(source, events=(), flags=(), phase_breaks=breaks),
            times_s=None,
            ends_as_read=None,
            unremoved=None,
        )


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
            shift = format_quantity(shift_s, "s", 9)
            notices.append(
                info("The times of {} were shifted by {}.", record.name, shift, code="times_shifted")
            )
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
