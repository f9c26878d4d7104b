"""This module finds the period at which phase wraps, and undoes the wrapping."""

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, round_figure, thinned

_FEWEST_TO_SEARCH = 10  # Fewer readings can't show a period that nothing else suggests.
_FEW_STEPS = 20  # Fewer steps than these may fit a period by chance, so they must fit it closely.
_MOST_SLIPS = 2  # So few jumps, in phase that doesn't sweep its range, are slipped cycles or a spike.
_MOST_NOISE_TO_SEARCH = 0.02  # More noise, as a share of a jump, leaves the jump's size too vague.
_MOST_NOISE_TURNS = 0.1  # With more, the noise itself makes steps of half a period.
_LEAST_MIDDLE_SHARE = 0.2  # An even sweep has half its readings in the middle half, and a step has none.


def find_wrap(phase: Floats, known: list[float], *, search: bool) -> float | None:
    """Return the period among `known` at which `phase` wraps.

    With `search`, any round frequency's will do.
    """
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
        slip = high - low > 1.000001 * turn and jumps.sum() <= _MOST_SLIPS and not _sweeps(sample, low, high)
        if inside and high - low > 0.5 * turn and not (search and slip) and _wraps_at(steps, turn):
            return turn
    if not search or phase.size < _FEWEST_TO_SEARCH or jumps.all():
        return None
    rate, noise = centre_and_spread(thinned(steps[~jumps]))
    size = float(np.median(np.abs(steps[jumps] - rate)))
    period = round_figure(size, 4 * noise + 1e-9 * size, 3)
    if not period or noise > _MOST_NOISE_TO_SEARCH * size or not _wraps_at(steps, period):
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
    """Say whether the phase passes through the middle of its range."""
    return bool(np.mean(np.abs(sample - (high + low) / 2) < (high - low) / 4) > _LEAST_MIDDLE_SHARE)


def _wraps_at(steps: Floats, period: float) -> bool:
    """Say whether there are jumps of about one period, and the phase runs smoothly without them."""
    jumps = steps[np.abs(steps) > 0.5 * period] / period
    if not jumps.size:
        return False
    turns = thinned(steps) / period
    rate, noise = centre_and_spread(turns - np.rint(turns))
    if np.abs(turns - np.rint(turns)).max() < 1e-12:  # Whole numbers: unwrapping would leave nothing.
        return False
    if steps.size < _FEW_STEPS and np.ptp(turns - np.rint(turns)) > 0.015 * steps.size:
        return False
    whole = np.abs(np.abs(jumps - rate) - 1) < min(0.25, 0.02 + 6 * noise)
    return bool(
        noise < _MOST_NOISE_TURNS and whole.mean() >= 0.5 and (jumps.size < steps.size or abs(rate) < 0.1)
    )


def unwrap(phase: Floats, slots: NDArray[np.intp] | None, period: float) -> tuple[Floats, int]:
    """Return `phase` made continuous, and the number of wraps.

    In a gap it is taken to keep its usual rate.
    """
    steps = np.diff(phase) / period
    spans = np.ones(steps.size) if slots is None else np.diff(slots)
    single = thinned(steps[spans == 1])
    single = single - np.rint(single)
    rate, noise = centre_and_spread(single)
    if (usual := np.abs(single - rate) <= 5 * noise).any():
        rate = float(single[usual].mean())
    turns = np.rint(steps - rate * spans)
    return phase - period * np.r_[0, np.cumsum(turns)], int(np.count_nonzero(turns))
