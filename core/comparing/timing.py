"""Runs that are compared are first put on one time axis, and must overlap on it."""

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


class Timed(NamedTuple):
    """This is a record, and the time of each of its slots in seconds on the axis that the runs share."""

    record: Record
    times_s: Floats

    @property
    def span_s(self) -> tuple[float, float]:
        """These are the times of the first and the last reading."""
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
    """All the `runs` have readings from `start_s` to `stop_s`."""

    runs: tuple[Timed, ...]
    start_s: float
    stop_s: float
    origin_utc_s: float | None
    """This is the Unix time of the axis's zero, where the runs give dates."""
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
        Timed(record, _slot_times_s(record) + (start_s - origin_s + shift_s))
        for record, start_s, shift_s in zip(records, starts_s, shifts_s, strict=True)
    )
    notices += [
        info("The times of {} were shifted by {}.", record.name, format_quantity(shift_s, "s", 9))
        for record, shift_s in zip(records, shifts_s, strict=True)
        if shift_s
    ]
    last_to_start, first_to_end = max(runs, key=lambda r: r.span_s[0]), min(runs, key=lambda r: r.span_s[1])
    start_s, stop_s = last_to_start.span_s[0], first_to_end.span_s[1]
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
        doubt = warning(
            "The runs give no dates, so their times are taken to share one zero. {--shift} moves one."
        )
    else:
        starts_s = [0.0] * len(records)
        undated = " or ".join(record.name for record in records if record.provenance.start_utc_s is None)
        text = "Nothing gives the date of {}, so the runs are taken to start together. {--shift} moves one."
        doubt = warning(text, undated)
    in_one_file = sources[0].path is not None and all(source.path == sources[0].path for source in sources)
    return starts_s, False, [] if in_one_file else [doubt]


def _slot_times_s(record: Record) -> Floats:
    """A polled counter's pace wanders, so the times at which readings were really taken are preferred."""
    slots = np.arange(record.values.size, dtype=np.float64)
    even_s = slots * record.tau0_s
    if record.times_s is None or not (known := np.isfinite(record.times_s)).any():
        return even_s
    times_s: Floats = even_s + np.interp(slots, slots[known], (record.times_s - even_s)[known])
    return np.maximum.accumulate(times_s)
