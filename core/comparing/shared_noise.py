"""The noise that two runs share shows whether their times were right."""

import math

import numpy as np

from tauscope.core.notice import Notice, warning
from tauscope.core.record import Floats, Record
from tauscope.core.units import format_quantity

_MOST_READINGS = 1 << 16
"""So many readings show a correlation of a few per cent, and take only milliseconds."""
_FEWEST_READINGS = 100
_SURE_SIGMAS = 7.0
"""Among many thousands of lags, chance stays under so many standard errors."""
_PEAK_HALF_WIDTH = 3
"""Differencing spreads one peak over so many lags on either side."""
_PEAK_OVER_REST = 1.5
"""Hum that both runs have gives many equal peaks, which say nothing. A true one is this much higher."""
_PEAK_OVER_ZERO = 1.2
"""Beside its peak, white phase noise has lobes of two thirds. A true peak is this much higher than lag 0."""


def lag_notices(first: Record, second: Record) -> list[Notice]:
    """Warn if two paired records have the same noise in different slots."""
    if not (lag := _lag(_turns(first), _turns(second))):
        return []
    text = (
        "The noise of {} shows in {} too, but {} {}. One of them has wrong times, so the noise doesn't "
        "cancel. Add {} to the {--shift} of {}."
    )
    apart, shift = (format_quantity(s * first.tau0_s, "s", 6) for s in (abs(lag), -lag))
    return [
        warning(text, first.name, second.name, apart, "later" if lag > 0 else "earlier", shift, second.name)
    ]


def _turns(record: Record) -> Floats:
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
    zero, peak = size // 2, int(sums.argmax())
    rest = np.delete(sums, slice(max(0, peak - _PEAK_HALF_WIDTH), peak + _PEAK_HALF_WIDTH + 1))
    needed = max(_SURE_SIGMAS * math.sqrt(count), _PEAK_OVER_REST * rest.max(), _PEAK_OVER_ZERO * sums[zero])
    return peak - zero if sums[peak] > needed else 0
