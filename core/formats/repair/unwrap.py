"""Phase that wraps: finding the period at which it does, and undoing it."""

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, round_figure, thinned


def find_wrap(phase: Floats, known: list[float], *, search: bool) -> float | None:
    """The period among `known` at which `phase` wraps; with `search`, any round frequency's that it shows."""
    if phase.size < 3:
        return None
    low, high = float(phase.min()), float(phase.max())
    steps = np.diff(phase)
    if max(steps.max(), -steps.min()) <= 0.5 * (high - low):
        return None
    sample = thinned(phase)
    jumps = np.abs(steps) > 0.5 * (high - low)
    for turn in known:
        inside = np.mean(np.abs(sample - np.median(sample)) <= 1.1 * turn) > 0.99
        # A slipped cycle or a spike overshoots the range of wrapped phase, and leaves its middle empty.
        slip = high - low > 1.000001 * turn and jumps.sum() <= 2 and not _sweeps(sample, low, high)
        if inside and high - low > 0.5 * turn and not (search and slip) and _wraps_at(steps, turn):
            return turn
    if not search or phase.size < 10 or jumps.all():
        return None
    rate, noise = centre_and_spread(thinned(steps[~jumps]))
    size = float(np.median(np.abs(steps[jumps] - rate)))
    period = round_figure(size, 4 * noise + 1e-9 * size, 3)
    if not period or noise > 0.02 * size or not _wraps_at(steps, period):
        return None
    # Signals have round frequencies; and an exact pattern that repeats was made up, and is meant as written.
    repeats = noise < 1e-9 * size and (not rate or abs(period / rate - round(period / rate)) < 1e-6)
    if repeats or not round_figure(1 / period, 1e-9 / period, 3):
        return None
    # A phase step is a jump too. Wrapped phase also sweeps its whole range, or clings to both its ends.
    sweeps = _sweeps(sample, low, high) and high - low <= 1.02 * period
    clings = low >= 0 and high <= period and noise > 0 and high - low > period - 4 * noise - 2 * abs(rate)
    return period if sweeps or clings else None


def _sweeps(sample: Floats, low: float, high: float) -> bool:
    return bool(np.mean(np.abs(sample - (high + low) / 2) < (high - low) / 4) > 0.2)


def _wraps_at(steps: Floats, period: float) -> bool:
    """Whether there are jumps of about one period, and the phase runs smoothly once they are taken out."""
    jumps = steps[np.abs(steps) > 0.5 * period] / period
    if not jumps.size:
        return False
    turns = thinned(steps) / period
    rate, noise = centre_and_spread(turns - np.rint(turns))
    if np.abs(turns - np.rint(turns)).max() < 1e-12:  # Whole numbers: unwrapping would leave nothing.
        return False
    if steps.size < 20 and np.ptp(turns - np.rint(turns)) > 0.015 * steps.size:  # Few may agree by chance.
        return False
    whole = np.abs(np.abs(jumps - rate) - 1) < min(0.25, 0.02 + 6 * noise)
    return bool(noise < 0.1 and whole.mean() >= 0.5 and (jumps.size < steps.size or abs(rate) < 0.1))


def unwrap(phase: Floats, slots: NDArray[np.intp] | None, period: float) -> tuple[Floats, int]:
    """`phase` made continuous, and the number of wraps. Across a gap it is taken to keep its usual rate."""
    steps = np.diff(phase) / period
    spans = np.ones(steps.size) if slots is None else np.diff(slots)
    single = thinned(steps[spans == 1])
    single = single - np.rint(single)
    rate, noise = centre_and_spread(single)
    if (usual := np.abs(single - rate) <= 5 * noise).any():
        rate = float(single[usual].mean())
    turns = np.rint(steps - rate * spans)
    return phase - period * np.r_[0, np.cumsum(turns)], int(np.count_nonzero(turns))
