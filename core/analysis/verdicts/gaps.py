"""What a verdict on σ(τ) can still say where gaps leave few terms, or hide the phase across them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tauscope.core.analysis.results import MeasuredPoints, Point
from tauscope.core.analysis.verdicts.decision import Doubt
from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.sums.excursions import ExcursionSums
from tauscope.core.units import format_quantity

FEWER_GAPS = "A run with fewer gaps would settle it."
AVERAGED_WITHIN = 2
"""Factor within which a value over averaged gaps is trusted: an average has at least half of its readings."""

_THINNED_BELOW = 0.5  # Share of a point's terms that gaps must leave, or averaging over them is tried.


def is_thinned(measured: MeasuredPoints, m: int) -> bool:
    """Say whether the run is long enough for a point at m, and gaps have taken most of its terms."""
    record = measured.analysis.record
    sums = measured.statistic.sums
    whole = sums.terms(m, record.values.size + (not record.is_phase))
    left = point.n if (point := measured.points.get(m)) else 0
    return whole >= sums.fewest_terms(m) and left < _THINNED_BELOW * whole


def averaged_over_gaps(measured: MeasuredPoints, factors: Sequence[int]) -> MeasuredPoints | None:
    """Return the points at these factors with the gaps averaged over, or None if that gives nothing new."""
    analysis = measured.analysis
    statistic = measured.statistic
    if analysis._analyze_again is None or statistic.is_slow:
        return None
    record = analysis.record
    taus = tuple(statistic.tau_s(m, record.tau0_s) for m in factors if m < record.values.size)
    options = replace(analysis.options, stats=(statistic.key,), taus=taus, average_gaps=True)
    averaged = analysis._analyze_again(record, options)
    points = {
        each.m: each for each in averaged.curves[0].points if each.n >= statistic.sums.fewest_terms(each.m)
    }
    return MeasuredPoints(averaged, statistic, points)


def averaging_doubt(point: Point) -> Doubt:
    """Return the doubt of a point over averaged gaps. With no correction, they may have added any amount."""
    value = point.best.value
    below = value if point.corrected is None else value * (1 - 1 / AVERAGED_WITHIN)
    reason = f"The gaps leave too few readings for τ = {format_quantity(point.tau_s, 's')}."
    return Doubt(below, value * (AVERAGED_WITHIN - 1), reason, FEWER_GAPS)


def is_excursion(statistic: Statistic) -> bool:
    """Say whether the statistic is a largest range, so that one hidden window may decide it."""
    return isinstance(statistic.sums, ExcursionSums)


def excursion_doubt(point: Point, averaged: MeasuredPoints) -> Doubt | None:
    """Return how much more the phase may have moved in a window that spans a missing frequency reading."""
    across = averaged.at(point.tau_s)
    if across is None or across.value <= point.value or math.isclose(across.value, point.value):
        return None
    missing = np.flatnonzero(np.isnan(averaged.analysis.record.values))
    most_in_a_window = int((missing.searchsorted(missing + point.m) - np.arange(missing.size)).max())
    # The missing readings may have been like those around them.
    largest = across.value / max(1 - most_in_a_window / point.m, 1 / AVERAGED_WITHIN)
    reason = f"At τ = {format_quantity(point.tau_s, 's')} the phase may cross the limit over a gap."
    remedy = "Measure in time-interval mode, which keeps the phase across a gap."
    return Doubt(
        0.0, point.best.value * (largest / point.value - 1) if point.value else largest, reason, remedy
    )


def break_doubt(point: Point, record: Record) -> Doubt | None:
    """Return how much more the phase may have moved in a window that spans an unknown step of the phase."""
    largest = 0.0
    for slot in record.provenance.phase_breaks:
        before = record.values[max(0, slot - point.m) : slot][::-1]
        after = record.values[slot : slot + point.m]
        if np.isnan(before).all() or np.isnan(after).all():
            continue
        behind, ahead = (_ranges_from_break(side, point.m) for side in (before, after))
        largest = max(largest, float((behind + ahead[::-1]).max()))
    if largest <= point.value:
        return None
    reason = f"At τ = {format_quantity(point.tau_s, 's')} the phase may cross the limit where it is broken."
    return Doubt(0.0, largest - point.value, reason, FEWER_GAPS)


def _ranges_from_break(side: Floats, m: int) -> Floats:
    """Return the phase's range from a break to each of m slots. Until the first, it moves as it does next."""
    present = np.flatnonzero(~np.isnan(side))
    pace = abs(np.diff(side[present[:2]]) / np.diff(present[:2])).sum()
    ranges = np.nan_to_num(np.fmax.accumulate(side) - np.fmin.accumulate(side))
    ranges += pace * (np.minimum(np.arange(side.size), present[0]) + 0.5)
    return np.pad(ranges, (0, m - side.size), "edge")
