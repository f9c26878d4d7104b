"""Welch estimates in logarithmic bins, with longer segments for each lower band."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.noise.welch import Stretches, Welch, bridged_stretches, unbroken_stretches, welch
from tauscope.core.progress import Progress, in_parts
from tauscope.core.record import Floats, Record

FEWEST_VALUES = 16  # A shorter stretch gives only a handful of points, each with two degrees of freedom.
_BINS_A_DECADE = 20
_SHORTEST = 256  # Segment length of the highest band.
_LONGER_BY = 8  # Ratio of the segment lengths of neighbouring bands.
_FIRST_POINT = 16  # Lowest point of a band, where the taper raises random-walk FM by only 0.4 %.
_FIRST_OF_QUARTERS = 4  # The two lowest bands scatter far more than the taper biases them.
_FIRST_OF_WHOLE = 2  # Removing the mean spoils points 0 and 1.
_WORTH_A_BAND = 3  # Segments closer in length to the next band's would cost time and add little.
_MOST_ADDED = 0.1  # Share of the power that bridging may add unasked: 0.4 dB.
_MOST_ADDED_ON_REQUEST = 0.5  # The same if gaps are to be averaged: 1.8 dB.
_ENOUGH = 0.5  # A band whose segments reach this share of the readings without bridging is not bridged.


class _Band(NamedTuple):
    length: int
    first_point: int
    stretches: Stretches


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins of a spectrum, from the lowest frequency up."""

    f_hz: Floats
    s_y: Floats
    edf: Floats
    bridged: np.typing.NDArray[np.bool_]
    longest_used: int  # Length of the longest stretch, with any bridged gaps in it.
    gaps_bridged: int
    added_power: float  # Share that bridging adds to the power of white noise, in the `bridged` bins.


def binned_spectrum(record: Record, average_gaps: bool, progress: Progress) -> Bins:
    """Estimate S_y of the readings. Gaps in frequency readings are bridged only with `average_gaps`."""
    unbroken = unbroken_stretches(record)
    may_bridge = record.missing and (record.is_phase or average_gaps)
    most_added = _MOST_ADDED_ON_REQUEST if average_gaps else _MOST_ADDED
    bridged = bridged_stretches(record, most_added) if may_bridge else unbroken
    bands = _bands(unbroken, bridged)
    columns = [np.empty((4, 0))]
    top_hz = 0.5 / record.tau0_s
    for band, part in in_parts(progress, bands):
        estimate = welch(band.stretches, band.length, record.tau0_s, part)
        f_hz, s_y, edf = _binned(estimate, band.first_point, top_hz)
        columns.append(np.array([f_hz, s_y, edf, np.full(f_hz.size, band.stretches.gaps.size)]))
        top_hz = (band.first_point - 0.5) * estimate.step_hz
    f_hz, s_y, edf, gaps = np.concatenate(columns[::-1], axis=1)
    kept = s_y > 0
    longest = (bands[-1].stretches if bands else bridged).longest
    gaps_bridged = int(gaps.max(initial=0))
    return Bins(f_hz[kept], s_y[kept], edf[kept], gaps[kept] > 0, longest, gaps_bridged, bridged.added_power)


def _bands(unbroken: Stretches, bridged: Stretches) -> list[_Band]:
    """List the bands from the highest down."""
    if bridged.longest < FEWEST_VALUES:
        return []
    quarter, whole = bridged.segment_lengths
    lengths: list[tuple[int, int]] = []
    length = _SHORTEST
    while length > FEWEST_VALUES and unbroken.within_reach(length) < _ENOUGH * unbroken.within_reach(1):
        length //= 2  # Where gaps are dense, the highest band still rests on most of the readings.
    while length * (_WORTH_A_BAND if lengths else 1) < quarter:
        lengths.append((length, min(_FIRST_POINT, length // 4)))
        length *= _LONGER_BY
    if quarter >= FEWEST_VALUES:
        lengths.append((quarter, _FIRST_OF_QUARTERS))
    lengths.append((whole, _FIRST_OF_WHOLE))
    return [
        _Band(length, first, unbroken if _needs_no_bridging(unbroken, bridged, length) else bridged)
        for length, first in lengths
    ]


def _needs_no_bridging(unbroken: Stretches, bridged: Stretches, length: int) -> bool:
    return unbroken.within_reach(length) >= _ENOUGH * bridged.within_reach(length)


def _binned(estimate: Welch, first_point: int, top_hz: float) -> tuple[Floats, Floats, Floats]:
    """Average the power of the points below `top_hz` in bins of equal logarithmic width."""
    stop = min(math.ceil(top_hz / estimate.step_hz), estimate.length // 2)
    count = max(1, round(_BINS_A_DECADE * math.log10(stop / first_point)))
    edges = np.unique(np.geomspace(first_point, stop, count + 1).round().astype(np.int64))
    points = np.diff(edges)
    s_y = np.add.reduceat(estimate.s_y[:stop], edges[:-1]) / points
    return (edges[:-1] + (points - 1) / 2) * estimate.step_hz, s_y, estimate.edf_of_means(points)
