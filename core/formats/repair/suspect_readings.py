"""Readings that parse but are hard to believe: torn at either end of the file, stale, or wild."""

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.formats.text.decoding import Lines
from tauscope.core.notice import Notice, warning
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, rounding_of, thinned

_WILD_SIGMAS = 50


def suspect_notices(
    values: Floats, slots: NDArray[np.intp] | None, lines: Lines, *, is_phase: bool, level: float = 0.0
) -> list[Notice]:
    """Notices on readings far from their neighbours, and on phase steps. A reading is `level` + a value."""
    if values.size < 3:
        return []
    steps = np.diff(values)
    spans = np.diff(slots) if is_phase and slots is not None else None
    rate, spread = centre_and_spread(
        thinned(steps if spans is None else steps[spans == 1]), rounding_of(values)
    )
    limit = _WILD_SIGMAS * spread
    jumps = (steps > rate + limit) | (steps < rate - limit) if spread else np.zeros(steps.size, bool)
    if spans is not None:
        jumps &= spans == 1
    at = np.flatnonzero(jumps)[:100_000]
    near = np.unique(np.r_[at, at + 1])
    around = (near[:, None] - 3).clip(0, max(0, values.size - 7)) + np.arange(min(7, values.size))
    places = around - near[:, None] if slots is None else slots[around] - slots[near][:, None]
    wild = near[np.abs(values[near] - np.median(values[around] - is_phase * rate * places, axis=1)) > limit]
    if level:
        centre, spread = centre_and_spread(thinned(values))
        limit = max(0.01 * abs(level + centre), 2 * _WILD_SIGMAS * spread)
        wild = np.union1d(wild, np.flatnonzero((values > centre + limit) | (values < centre - limit)))
    notices = []
    if wild.size:
        notices.append(
            warning(
                "{}, far from the rest, at {}. Kept: leave out outliers ({--outliers}) to be rid of "
                "such readings.",
                wording.count(wild.size, "suspect reading"),
                wording.lines(lines[wild]),
            )
        )
    if is_phase and (stays := at[~np.isin(at, wild) & ~np.isin(at + 1, wild)]).size:
        notices.append(
            warning(
                "The phase jumps at {}. Kept: {--outliers} subtracts such steps, and {--wrap} gives "
                "the period of phase that wraps.",
                wording.lines(lines[stays + 1]),
            )
        )
    return notices
