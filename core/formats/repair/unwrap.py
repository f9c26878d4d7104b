"""Finding the period at which phase wraps, and undoing the wrapping."""

import math

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.notice import Notice, info
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, round_figure, rounding_of, thinned
from tauscope.core.units import format_quantity

_FEWEST_TO_SEARCH = 10  # Fewer readings can't show a period that nothing else suggests.
_FEW_STEPS = 20  # Fewer steps than these may fit a period by chance, so they must fit it closely.
_MOST_SLIPS = 2  # Up to this many jumps, in phase that doesn't sweep its range, are slips or a spike.
_MOST_NOISE_TO_SEARCH = 0.02  # More noise, as a share of a jump, leaves the jump's size too vague.
_MOST_NOISE_TURNS = 0.1  # With more, the noise itself makes steps of half a period.
_ROUND_DIGITS = 3  # A signal's period and its frequency have no more digits than these.
_FEWEST_BINARY_COUNTS = 200  # A binary counter has at least eight bits.
_FLOAT_ROUNDING = 1e-9  # Sizes within this share differ only by rounding.
_WHOLE_TOLERANCE = 1e-6  # A ratio this near to a whole number is that number.
_NO_REMAINDER = 1e-12  # Steps this near to whole periods leave no phase once unwrapped.
_RANGE_WITH_STRAYS = 1.1  # Wrapped readings lie within this many periods of their median.
_SHARE_IN_RANGE = 0.99  # The share of the readings that must lie there; the rest are strays.
_SAME_JUMP = 0.02  # Without noise, a wrap is within this share of its period.
_WORST_JUMP = 0.25  # With any noise, it is within this share.
_JUMP_SIGMAS = 4  # How far noise moves the median jump.
_USUAL_SIGMAS = 5  # How far it moves an ordinary step.
_WRAP_SIGMAS = 6  # How far it moves any one jump.
_CLOSE_FIT_PER_STEP = 0.015  # Few steps must agree within this share of a period, times their number.
_LEAST_MIDDLE_SHARE = 0.2  # An even sweep has half its readings in the middle half, and a step has none.


def find_wrap(phase: Floats, known: list[float], *, search: bool, count: float | None = None) -> float | None:
    """Return the period among `known` at which `phase` wraps.

    With `search`, any round frequency's will do. So will a power of two, if the phase is in whole `count`s.
    """
    if phase.size < 3:
        return None
    low = float(phase.min())
    high = float(phase.max())
    steps = np.diff(phase)
    if max(steps.max(), -steps.min()) <= 0.5 * (high - low):
        return None
    sample = thinned(phase)
    jumps = np.abs(steps) > 0.5 * (high - low)
    for turn in known:
        inside = np.mean(np.abs(sample - np.median(sample)) <= _RANGE_WITH_STRAYS * turn) > _SHARE_IN_RANGE
        # A slipped cycle or a spike overshoots the range of wrapped phase, and leaves its middle empty.
        slip = high - low > (1 + _WHOLE_TOLERANCE) * turn and jumps.sum() <= _MOST_SLIPS
        slip = slip and not _sweeps(sample, low, high)
        if inside and high - low > 0.5 * turn and not (search and slip) and _wraps_at(steps, turn):
            return turn
    if not search or phase.size < _FEWEST_TO_SEARCH or jumps.all():
        return None
    return _round_period(phase, steps, jumps, count)


def _round_period(
    phase: Floats, steps: Floats, jumps: NDArray[np.bool_], count: float | None
) -> float | None:
    """Return the round period that the `jumps` among the steps show, if they are wraps."""
    low = float(phase.min())
    high = float(phase.max())
    rounding = rounding_of(phase)
    rate, noise = centre_and_spread(thinned(steps[~jumps]), rounding)
    size = float(np.median(np.abs(steps[jumps] - rate)))
    room = _JUMP_SIGMAS * noise + _FLOAT_ROUNDING * size
    period = round_figure(size, room, _ROUND_DIGITS)
    if period and not round_figure(1 / period, _FLOAT_ROUNDING / period, _ROUND_DIGITS):
        period = None  # Signals have round rates.
    if count and size > _FEWEST_BINARY_COUNTS * count:
        binary = count * 2.0 ** round(math.log2(size / count))
        if abs(binary - size) <= min(room + count, abs((period or 0) - size)):
            period = binary
    if not period or noise > _MOST_NOISE_TO_SEARCH * size or not _wraps_at(steps, period):
        return None
    # An exact pattern that repeats was made up, and is meant as written.
    exact = np.ptp(steps[~jumps]) < _FLOAT_ROUNDING * size + rounding
    if exact and (not rate or abs(period / rate - round(period / rate)) < _WHOLE_TOLERANCE):
        return None
    # A phase step is a jump too. Wrapped phase also sweeps its whole range, or stays near both its ends.
    sweeps = _sweeps(thinned(phase), low, high) and high - low <= (1 + _SAME_JUMP) * period
    fills_range = high - low > period - _JUMP_SIGMAS * noise - 2 * abs(rate)
    at_both_ends = low >= 0 and high <= period and noise > 0 and fills_range
    return period if sweeps or at_both_ends else None


def _sweeps(sample: Floats, low: float, high: float) -> bool:
    """Return whether the phase passes through the middle of its range."""
    return bool(np.mean(np.abs(sample - (high + low) / 2) < (high - low) / 4) > _LEAST_MIDDLE_SHARE)


def _wraps_at(steps: Floats, period: float) -> bool:
    """Return whether there are jumps of about one period, and the phase runs smoothly without them."""
    jumps = steps[np.abs(steps) > 0.5 * period] / period
    if not jumps.size:
        return False
    turns = thinned(steps) / period
    remainders = turns - np.rint(turns)
    rate, noise = centre_and_spread(remainders)
    if np.abs(remainders).max() < _NO_REMAINDER:
        return False
    if steps.size < _FEW_STEPS and np.ptp(remainders) > _CLOSE_FIT_PER_STEP * steps.size:
        return False
    whole = np.abs(np.abs(jumps - rate) - 1) < min(_WORST_JUMP, _SAME_JUMP + _WRAP_SIGMAS * noise)
    has_plain_steps = jumps.size < steps.size or abs(rate) < _MOST_NOISE_TURNS
    return bool(noise < _MOST_NOISE_TURNS and whole.mean() >= 0.5 and has_plain_steps)


def unwrap_notice(period_s: float, wraps: int, *, has_gaps: bool) -> Notice:
    """Return the notice that phase was unwrapped in `wraps` places."""
    return info(
        "The phase was unwrapped at a period of {}, in {}; {--wrap} 0 leaves it as written.{}",
        format_quantity(period_s, "s", 10),
        wording.count(wraps, "place"),
        " Whole periods may be lost in a gap." if has_gaps else "",
        code="phase_unwrapped",
    )


def unwrap(phase: Floats, slots: NDArray[np.intp] | None, period: float) -> tuple[Floats, int]:
    """Return `phase` made continuous, and the number of wraps. In a gap it keeps its usual rate."""
    steps = np.diff(phase) / period
    spans = np.ones(steps.size) if slots is None else np.diff(slots)
    single = thinned(steps[spans == 1])
    single = single - np.rint(single)
    rate, noise = centre_and_spread(single)
    if (usual := np.abs(single - rate) <= _USUAL_SIGMAS * noise).any():
        rate = float(single[usual].mean())
    turns = np.rint(steps - rate * spans)
    return phase - period * np.r_[0, np.cumsum(turns)], int(np.count_nonzero(turns))
