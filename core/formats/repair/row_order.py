"""This module puts rows in order of time, and leaves out those whose times can't be right."""

import numpy as np
from numpy.typing import NDArray

from tauscope.core.formats.repair.time_grid import TimeGrid, usual_forward_step
from tauscope.core.formats.text.decoding import LineNumbers
from tauscope.core.formats.text.notices import Notices
from tauscope.core.record import Floats

_WILD_STEPS = 10  # A time so far from the times on both sides of it is a misprint, and not jitter.
_WILD_END_STEPS = 1000  # A first or last time has one side only, where a real pause may be long.
COARSE_STEPS = 0.4  # Times that are rounded to more than this can hide a missed reading.
_FEWEST_ROWS = 4  # Fewer times can't show which of them is wild.


def put_in_order(times: Floats, values: Floats, lines: LineNumbers, resolution_s: float) -> TimeGrid:
    """Order the rows by time, unless a clock was set back. Leave out wild times and repeated rows."""
    steps = np.diff(times)
    if (
        steps.size
        and steps.min() > 0
        and max(steps[0], steps[-1]) < _WILD_END_STEPS * usual_forward_step(steps)
    ):
        return TimeGrid(slice(None))
    notices = Notices()
    rows = np.flatnonzero(np.isfinite(times))
    if np.sum(steps < 0) > 2 * np.sum(steps > 0):
        rows = rows[::-1]
        notices.info("The rows run backward in time, and were reversed.")
    step = usual_forward_step(np.diff(times[rows]))
    rows = rows[~_wild_times(times[rows], step)]
    notices.skipped(np.delete(lines, rows), "line", "with an impossible time")
    steps = np.diff(times[rows])
    fine = resolution_s < COARSE_STEPS * step and np.mean(steps == 0) < 0.5 if steps.size else False
    if (back := steps < 0).any() or fine:
        ordered = rows[np.argsort(times[rows], kind="stable")]
        close = np.diff(times[ordered]) < 0.5 * step
        repeats = (np.diff(times[ordered]) == 0) & (np.diff(values[ordered]) == 0) & (fine or back.any())
        # A clock that was set back overlaps itself with other readings; rows that were shuffled don't.
        if np.sum(close & ~repeats) <= np.sum(np.abs(steps) < 0.5 * step):
            notices.warn_at(lines[rows[1:][back]], "Rows were put in order of time, at {}.")
            notices.skipped(lines[ordered[1:][repeats]], "repeated row")
            rows = ordered[np.r_[True, ~repeats]]
    return TimeGrid(rows, notices=notices)


def _wild_times(times: Floats, step: float) -> NDArray[np.bool_]:
    """Mark the times that are far from those on both sides of them, or far from the rest at either end."""
    wild = np.zeros(times.size, bool)
    if times.size < _FEWEST_ROWS:
        return wild
    steps = np.diff(times)
    near = np.unique(
        (np.flatnonzero(steps < -_WILD_STEPS * step)[:, None] + np.arange(-2, 4)).clip(0, times.size - 1)
    )
    around = times[(near[:, None] + np.arange(-3, 4)).clip(0, times.size - 1)]
    wild[near] = np.abs(times[near] - np.median(around, axis=1)) > _WILD_STEPS * step
    if (rest := np.flatnonzero(~wild)).size >= _FEWEST_ROWS:
        for end, step_there in ((rest[0], np.diff(times[rest[:2]])), (rest[-1], np.diff(times[rest[-2:]]))):
            wild[end] = not -_WILD_STEPS * step <= step_there[0] <= _WILD_END_STEPS * step
    return wild
