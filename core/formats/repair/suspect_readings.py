"""This module points out readings that parse but are hard to believe. It changes none of them."""

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.formats.text.decoding import LineNumbers
from tauscope.core.formats.text.notices import Notices
from tauscope.core.notice import Notice
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, rounding_of, thinned

_WILD_SIGMAS = 50  # Even noise with long tails stays inside this, so a sound log gets no notice.
_WILD_SHARE_OF_LEVEL = 0.01  # A torn frequency is off by more than this, and an oscillator by less.
_FEW_READINGS = 12  # Of fewer steps, most may be alike by chance, so their usual size stands for the noise.
_NEIGHBOURS = 3  # A reading is compared with the median of itself and so many on each side.
_MOST_JUMPS = 100_000  # This bounds the memory. A notice lists only the first few anyway.


def suspect_notices(
    values: Floats, slots: NDArray[np.intp] | None, lines: LineNumbers, *, is_phase: bool, level: float = 0.0
) -> list[Notice]:
    """Return notices on wild readings and on lasting jumps. A reading is `level` plus a value."""
    if values.size < 3:
        return []
    steps = np.diff(values)
    spans = np.diff(slots) if is_phase and slots is not None else None
    rate, spread = centre_and_spread(
        thinned(steps if spans is None else steps[spans == 1]), rounding_of(values)
    )
    if values.size < _FEW_READINGS and steps.any():
        spread = max(spread, float(np.quantile(np.abs(steps[steps != 0]), 0.5, method="lower")))
    limit = _WILD_SIGMAS * spread
    is_noisy = spread > rounding_of(values)
    jumps = (steps > rate + limit) | (steps < rate - limit) if spread else np.zeros(steps.size, bool)
    if spans is not None:
        jumps &= spans == 1
    at = np.flatnonzero(jumps)[:_MOST_JUMPS]
    near = np.unique(np.r_[at, at + 1])
    width = min(2 * _NEIGHBOURS + 1, values.size)
    around = (near[:, None] - _NEIGHBOURS).clip(0, values.size - width) + np.arange(width)
    places = around - near[:, None] if slots is None else slots[around] - slots[near][:, None]
    expected = values[around] - rate * places if is_phase else values[around]
    wild = near[np.abs(values[near] - np.median(expected, axis=1)) > limit]
    stays = at[~np.isin(at, wild) & ~np.isin(at + 1, wild)]
    if level:
        centre, spread = centre_and_spread(thinned(values))
        limit = max(_WILD_SHARE_OF_LEVEL * abs(level + centre), 2 * _WILD_SIGMAS * spread)
        wild = np.union1d(wild, np.flatnonzero((values > centre + limit) | (values < centre - limit)))
    notices = Notices()
    if wild.size:
        notices.warn(
            "{}, far from the rest, at {}. Kept: leave out outliers ({--outliers}) to be rid of "
            "such readings.",
            wording.count(wild.size, "suspect reading"),
            wording.lines(lines[wild]),
        )
    if is_phase:
        notices.warn_at(
            lines[stays + 1],
            "The phase jumps at {}. Kept: {--outliers} subtracts such steps, and {--wrap} gives "
            "the period of phase that wraps.",
        )
        return notices
    if not is_noisy:  # Readings that are short of digits step by one of them.
        stays = stays[np.abs(steps[stays]) > _WILD_SHARE_OF_LEVEL * (level or np.inf)]
    notices.warn_at(
        lines[stays + 1],
        "The frequency jumps far beyond its noise at {}, and stays there. If the source was changed, "
        "{--keep} chooses one stretch, and {--nominal} gives its frequency.",
    )
    return notices
