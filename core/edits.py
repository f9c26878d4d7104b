"""Edits, applied as a list on top of a raw record, which never changes.

Every edit keeps the slots and the time axis. A reading that is left out becomes a gap.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.outliers import find_outliers
from tauscope.core.record import Floats, Record, end_slots, scale_of
from tauscope.core.robust import rounding_of
from tauscope.core.wording import count

_BLOCK_SLOTS = 1 << 18  # Slots fitted at a time, to spare memory.
_SLOT_TOLERANCE = 1e-6  # A time such as 0.3 s must reach slot 3 at τ0 = 0.1 s, in spite of rounding.
_PAST_ANY_SLOT = 1e15  # Stand-in for an infinite end, which can't be an index.
_NO_FREQUENCY = "not done, because these readings have no frequency"


@dataclass(frozen=True)
class _Range:
    start_s: float
    stop_s: float

    def __post_init__(self) -> None:
        if not self.start_s <= self.stop_s:
            raise InputError(f"A range must start before it stops: {self.start_s:g} s to {self.stop_s:g} s.")

    def _in_words(self) -> str:
        start = f"{self.start_s:.10g} s" if math.isfinite(self.start_s) else "the start"
        return f"{start} to " + (f"{self.stop_s:.10g} s" if math.isfinite(self.stop_s) else "the end")

    def _slots(self, record: Record) -> slice:
        first, last = np.clip([self.start_s / record.tau0_s, self.stop_s / record.tau0_s], -1, _PAST_ANY_SLOT)
        return slice(max(0, math.ceil(first - _SLOT_TOLERANCE)), math.floor(last + _SLOT_TOLERANCE) + 1)


@dataclass(frozen=True)
class Keep(_Range):
    """An edit that leaves out every reading outside the range from `start_s` to `stop_s`.

    The range includes both ends, which are in seconds from the raw record's slot 0. Either may be infinite.
    """

    def describe(self) -> str:
        """Say what the edit does, in the words that a list of edits shows."""
        return f"Keep only {self._in_words()}"

    def _apply(self, record: Record) -> tuple[Record, str]:
        values = np.full_like(record.values, np.nan)
        slots = self._slots(record)
        values[slots] = record.values[slots]
        return _with_readings_left_out(record, values)


@dataclass(frozen=True)
class LeaveOut(_Range):
    """An edit that leaves out the readings in the range from `start_s` to `stop_s`.

    The range includes both ends, which are in seconds from the raw record's slot 0. Either may be infinite.
    """

    def describe(self) -> str:
        """Say what the edit does, in the words that a list of edits shows."""
        return f"Leave out {self._in_words()}"

    def _apply(self, record: Record) -> tuple[Record, str]:
        values = record.values.copy()
        values[self._slots(record)] = np.nan
        return _with_readings_left_out(record, values)


@dataclass(frozen=True)
class LeaveOutFlagged:
    """An edit that leaves out the readings that were flagged as doubtful when they were taken."""

    def describe(self) -> str:
        """Say what the edit does, in the words that a list of edits shows."""
        return "Leave out flagged readings"

    def _apply(self, record: Record) -> tuple[Record, str]:
        values = record.values.copy()
        values[[flag.slot for flag in record.provenance.flags if 0 <= flag.slot < values.size]] = np.nan
        return _with_readings_left_out(record, values)


@dataclass(frozen=True)
class Outliers:
    """An edit that leaves out frequencies with |y − running median| > threshold · MAD/0.6745.

    MAD is the median absolute deviation from the running median. An outlier must also jump away from its
    neighbours and back, so a warm-up or a frequency step stays.

    In phase data the test is on the steps between neighbours. A spike, which comes back, loses its reading. A
    phase step, which stays, loses one reading and is subtracted from all that follow. No step of phase is
    judged across a gap.
    """

    threshold: float = 5.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.threshold) and self.threshold > 0):
            raise InputError(f"The outlier threshold must be more than zero, not {self.threshold:g}.")

    def describe(self) -> str:
        """Say what the edit does, in the words that a list of edits shows."""
        return f"Leave out outliers beyond {self.threshold:g} σ (from a running median)"

    def _apply(self, record: Record) -> tuple[Record, str]:
        tested = np.diff(record.values) if record.is_phase else record.values
        wild, usual, limit = find_outliers(tested, self.threshold, rounding_of(record.values))
        if not record.is_phase:
            return _with_readings_left_out(record, np.where(wild, np.nan, record.values))
        values, steps = _without_phase_outliers(record.values, wild, usual, limit)
        edited, outcome = _with_readings_left_out(record, values)
        return edited, outcome + (f", and {count(steps, 'phase step')} subtracted" if steps else "")


@dataclass(frozen=True)
class RemoveOffset:
    """An edit that subtracts the mean frequency offset; from phase data, the least-squares line."""

    def describe(self) -> str:
        """Say what the edit does, in the words that a list of edits shows."""
        return "Remove the frequency offset"

    def _apply(self, record: Record) -> tuple[Record, str]:
        if record.measurand:
            return record, _NO_FREQUENCY
        trend = _fit(record, 1 if record.is_phase else 0)
        if trend is None:
            return record, "too few readings"
        if record.is_phase:
            offset = trend.deriv()(0) / record.tau0_s
        else:
            offset = (trend(0) + record.offset_from_nominal()) / scale_of(record)
        level = Decimal(repr(float(scale_of(record)))) if record.kind == "frequency" else Decimal(0)
        return replace(_without_trend(record, trend), offset=level), f"{offset:.4g} removed"


@dataclass(frozen=True)
class RemoveDrift:
    """An edit that subtracts linear frequency drift by least squares: a line, or in phase a parabola.

    The mean frequency stays as it was. The drift to quote is the result's, which is weighted to suit the
    noise. That one is not subtracted: on a steered oscillator it can raise σ at long τ.
    """

    def describe(self) -> str:
        """Say what the edit does, in the words that a list of edits shows."""
        return "Remove linear frequency drift"

    def _apply(self, record: Record) -> tuple[Record, str]:
        if record.measurand:
            return record, _NO_FREQUENCY
        degree = 2 if record.is_phase else 1
        trend = _fit(record, degree)
        kept = _fit(record, degree - 1)
        if trend is None or kept is None:
            return record, "too few readings"
        provenance = replace(record.provenance, drift_removed=True)
        edited = replace(_without_trend(record, trend - kept), provenance=provenance)
        return edited, f"the least-squares {'parabola' if record.is_phase else 'line'} subtracted"


Edit = Keep | LeaveOut | LeaveOutFlagged | Outliers | RemoveOffset | RemoveDrift


def apply_edits(record: Record, edits: Iterable[Edit]) -> Record:
    """Return `record` after each edit in turn, with a sentence in its `edits` on what each one did."""
    return edit_record(record, edits).record


class Edited(NamedTuple):
    """An edited `record`, and the slots whose readings were left out of it as outliers, in order."""

    record: Record
    outlier_slots: NDArray[np.intp]


def edit_record(record: Record, edits: Iterable[Edit]) -> Edited:
    """Do the same as `apply_edits`, and also say which readings were outliers."""
    outlier_slots = np.empty(0, dtype=np.intp)
    for edit in edits:
        edited, outcome = edit._apply(record)
        if isinstance(edit, Outliers):
            left_out = np.flatnonzero(np.isnan(edited.values) & ~np.isnan(record.values))
            outlier_slots = np.union1d(outlier_slots, left_out)
        sentences = (*record.edits, f"{edit.describe()}: {outcome}.")
        ends = record.ends_as_read if _same_ends(record, edited) else None
        record = replace(edited, edits=sentences, ends_as_read=ends, lineage=None)
    return Edited(record, outlier_slots)


def _same_ends(before: Record, after: Record) -> bool:
    """Return whether an edit has left the first and last readings as they were."""
    if not before.readings:
        return False
    ends = list(end_slots(before))
    return before.offset == after.offset and bool(np.all(before.values[ends] == after.values[ends]))


def _with_readings_left_out(record: Record, values: Floats) -> tuple[Record, str]:
    unremoved = record.unremoved
    if unremoved is not None:  # It loses the same readings, and the same phase steps.
        unremoved = replace(unremoved, values=unremoved.values + (values - record.values))
    edited = replace(record, values=values, unremoved=unremoved)
    return edited, f"{count(record.readings - edited.readings, 'reading')} left out"


def _fit(record: Record, degree: int) -> Polynomial | None:
    """Return the least-squares polynomial in the slot number, or None if there are too few readings."""
    if record.readings <= degree:
        return None
    first, last = end_slots(record)
    middle = (first + last) / 2
    half = max(last - first, 1) / 2
    level = record.values[first]
    normal = np.zeros((degree + 1, degree + 1))
    moments = np.zeros(degree + 1)
    for start in range(first, last + 1, _BLOCK_SLOTS):
        slots = start + np.flatnonzero(~np.isnan(record.values[start : start + _BLOCK_SLOTS]))
        powers = np.vander((slots - middle) / half, degree + 1, increasing=True)
        normal += powers.T @ powers
        moments += powers.T @ (record.values[slots] - level)
    coefficients = np.linalg.lstsq(normal, moments)[0]
    coefficients[0] += level
    return Polynomial(coefficients, domain=[middle - half, middle + half])


def _without_trend(record: Record, trend: Polynomial) -> Record:
    unremoved = record.unremoved or replace(record, lineage=None)
    values = record.values.copy()
    for start in range(0, values.size, _BLOCK_SLOTS):
        block = values[start : start + _BLOCK_SLOTS]
        block -= trend(np.arange(start, start + block.size))
    return replace(record, values=values, unremoved=unremoved)


def _without_phase_outliers(
    phase: Floats, wild: NDArray[np.bool_], usual_steps: Floats, limit: float
) -> tuple[Floats, int]:
    """Remove the spikes and steps that `wild` marks among the differences, and count the steps."""
    edges = np.flatnonzero(np.diff(wild, prepend=False, append=False))
    left, right = edges.reshape(-1, 2).T  # The readings on either side of each stretch of wild differences.
    usual_phase = np.concatenate([[0.0], np.cumsum(usual_steps)])[: phase.size]
    level = np.pad(phase - usual_phase, 2, constant_values=np.nan)
    outward = np.arange(3)
    before = level[left[:, None] + 2 - outward]
    after = level[right[:, None] + 2 + outward]
    # A reading with no neighbour on its far side can't be confirmed.
    lone_left, lone_right = np.isnan([before[:, 1], after[:, 1]])
    for side in (before, after):
        side[np.isnan(side[:, 1]), 2] = np.nan
    old, new = (np.nanmedian(side, axis=1) for side in (before, after))
    jump = after[:, 0] - before[:, 0]
    confirmed = ~(lone_left | lone_right)
    step = confirmed & (np.abs(jump) > limit) & (np.abs(new - old) > limit)
    single = confirmed & (right == left + 1)
    blame_left = single & ~step & (np.abs(before[:, 0] - new) > np.abs(after[:, 0] - old))

    shifts = np.zeros_like(phase)
    shifts[right[step]] = jump[step]
    values = phase - np.cumsum(shifts)
    values[1:-1][wild[1:] & wild[:-1]] = np.nan
    apart = np.abs(jump) > limit
    values[left[(lone_left & apart) | blame_left]] = np.nan
    values[right[(lone_right & apart) | (single & ~blame_left)]] = np.nan
    return values, int(step.sum())
