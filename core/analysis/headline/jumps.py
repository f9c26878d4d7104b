"""Frequency jumps: steps that are sudden, far beyond the noise, and lasting."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread

_WINDOW = 4  # Frequencies on each side of a jump. A departure that is shorter is no jump.
_FEWEST = 6 * _WINDOW  # With fewer, a jump would set its own threshold.
_JUMP_SIGMAS = 6  # The noise is estimated from few values, so a threshold must leave room for its error.
_CLEAR_SHARE = (
    0.6  # Share of the step that must separate all values after it from all before. A ramp has 0.4.
)
_LONGEST_SPAN = 2  # A change across a gap that widens the windows by this factor may have been gradual.


class Jump(NamedTuple):
    """A change of frequency by `size`, between the times `before_s` and `after_s`."""

    before_s: float
    after_s: float
    size: float

    @property
    def time_s(self) -> float:
        return (self.before_s + self.after_s) / 2


def find_jumps(times_s: Floats, frequencies: Floats, least_noise: float = 0.0) -> list[Jump]:
    """Find the jumps in a series of mean frequencies, in the order of their times.

    The means of two windows are compared, drift aside, as in W. Riley's block-average method. The value
    between them is left out, since it may hold part of the step. The noise is the robust scatter of that same
    difference along the series, so it suits any kind of noise. It is taken to be `least_noise` or more.
    """
    if frequencies.size < _FEWEST:
        return []
    apart = _WINDOW + 1
    spans_s = times_s[apart:] - times_s[:-apart]
    rate = np.median((frequencies[apart:] - frequencies[:-apart]) / spans_s)
    windows = sliding_window_view(frequencies - rate * times_s, _WINDOW)
    before = windows[:-apart]
    after = windows[apart:]
    steps = after.mean(axis=1) - before.mean(axis=1)
    noise = max(centre_and_spread(steps)[1], least_noise)
    clear = np.where(
        steps > 0, after.min(axis=1) - before.max(axis=1), before.min(axis=1) - after.max(axis=1)
    )
    is_jump = (np.abs(steps) > _JUMP_SIGMAS * noise) & (clear > _CLEAR_SHARE * np.abs(steps))
    is_jump &= spans_s[_WINDOW // 2 : _WINDOW // 2 + steps.size] < _LONGEST_SPAN * np.median(spans_s)
    chosen: list[int] = []
    for index in sorted(np.flatnonzero(is_jump).tolist(), key=lambda index: -clear[index]):
        if all(abs(index - other) >= _WINDOW for other in chosen):
            chosen.append(index)
    return [
        Jump(float(times_s[index + _WINDOW - 1]), float(times_s[index + apart]), float(steps[index]))
        for index in sorted(chosen)
    ]
