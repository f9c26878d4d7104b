"""Welch's method averages the periodograms of tapered segments that overlap by half."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tauscope.core.analysis.spectra.stretches import Indices, Stretches
from tauscope.core.progress import Progress
from tauscope.core.record import Floats

_VALUES_AT_A_TIME = 1 << 18
"""Segments are transformed in batches of this size, which fit the cache and let a cancellation through."""
_OVERLAPPING, _NEXT_POINT, _NEXT_BUT_ONE = 1 / 36, 4 / 9, 1 / 36
"""With a Hann taper these are the correlations of power: between segments, and between points of one."""


@dataclass(frozen=True, eq=False)
class Welch:
    """`s_y[j]` is the one-sided density at the frequency j × `step_hz`, from segments of `length` values."""

    length: int
    step_hz: float
    s_y: Floats
    edf: float
    """Each point has so many equivalent degrees of freedom."""

    def edf_of_means(self, points: Indices) -> Floats:
        """Return the degrees of freedom of the mean of so many neighbouring points."""
        shared = _NEXT_POINT * (1 - 1 / points) + _NEXT_BUT_ONE * np.maximum(0, 1 - 2 / points)
        return np.asarray(self.edf * points / (1 + 2 * shared))


def welch(
    stretches: Stretches, length: int, tau0_s: float, progress: Progress, *, remove_drift: bool = True
) -> Welch:
    """Average over every segment of an even `length` that fits into a stretch. No segment spans a gap."""
    from scipy import signal  # This takes a second to import.

    hop, fits = length // 2, stretches.lengths >= length
    counts = (stretches.lengths[fits] - length) // hop + 1
    segments = int(counts.sum())
    places = np.arange(segments) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(stretches.starts[fits], counts) + hop * places
    taper, ramp = signal.get_window("hann", length), np.arange(length) - float(hop)
    # An untapered slope would rest on the two end points of white PM, and leak more than it took away.
    slope_weights = taper * ramp
    slope_weights /= slope_weights @ ramp
    total, batch = np.zeros(hop + 1), max(1, _VALUES_AT_A_TIME // length)
    for done in range(0, segments, batch):
        progress(done / segments)
        rows = sliding_window_view(stretches.y, length)[starts[done : done + batch]]
        rows -= rows[:, :1].copy()  # Readings that are all the same then give exactly no power.
        if remove_drift:
            rows -= np.multiply.outer(rows @ slope_weights, ramp)
        # The stubs lack SciPy's taper as an array, which spares making it again for each batch.
        power = signal.spectrogram(rows, 1 / tau0_s, taper, noverlap=0)[2]  # type: ignore[call-overload]
        total += power.sum(axis=(0, 2))
    overlapping_pairs = segments - counts.size
    edf = 2 * segments / (1 + 2 * _OVERLAPPING * overlapping_pairs / segments)
    return Welch(length, 1 / (length * tau0_s), total / segments, edf)
