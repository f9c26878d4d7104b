"""The evenly spaced slots of a record: ordering of rows by time, numbering of slots, and reports of gaps."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.formats.notices import LineNumbers, Notices, refusal
from tauscope.core.formats.text.decoding import MAX_LINES
from tauscope.core.record import EMPTY_SLOTS_PER_READING, MOST_EMPTY_SLOTS, Floats
from tauscope.core.robust import thinned
from tauscope.core.units import format_duration, format_quantity

Indices = NDArray[np.intp]
MOST_SLOTS = 1e15  # A larger count would overflow, and is refused anyway.
FEWEST_GAPS = 5  # Fewer pauses or gaps may be an accident, and no pattern of the log.
COARSE_STEPS = 0.4  # Times that are rounded to more than this share of a step can hide a missed reading.
_WILD_STEPS = 10  # A time this far from the times on both sides of it is a misprint, and not jitter.
_WILD_END_STEPS = 1000  # A first or last time has one side only, where a real pause may be long.
_FEWEST_ROWS = 4  # Fewer times can't show which of them is wild.
_LONG_STRETCH = 20  # The number of gaps in a row that looks like a change of rate.
_MOST_DROPPED_SHARE = 0.1  # The largest share of the rows that is skipped for being far from the rest.
_MOST_NOTICES = 20  # A file that needs more repairs than this is refused.


@dataclass
class TimeGrid:
    """The rows that are used, and the slots in which they stand."""

    rows: Indices | slice  # In order of time.
    slots: Indices | None = None  # One for each row, or None if the rows fill every slot.
    period_s: float | None = None
    notices: Notices = field(default_factory=Notices)
    break_lines: list[int] = field(default_factory=list)  # The lines that follow a gap of unknown length.

    def keep(self, which: Indices) -> None:
        """Use only these among the rows that have been used so far."""
        self.rows = which if isinstance(self.rows, slice) else self.rows[which]


def usual_forward_step(steps: Floats) -> float:
    """Return the median of the steps forward, or 0 if there are none."""
    sample = thinned(steps)
    sample = sample[sample > 0] if np.any(sample > 0) else steps[steps > 0]
    return float(np.median(sample)) if sample.size else 0.0


def stretches_of(marked: NDArray[np.bool_], shortest: int) -> list[list[int]]:
    """Return the start and the stop of each unbroken stretch of at least `shortest` marks."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return list(edges[edges[:, 1] - edges[:, 0] >= shortest].tolist())


def put_in_order(times: Floats, values: Floats, lines: LineNumbers, resolution_s: float) -> TimeGrid:
    """Order the rows by time, unless a clock was set back. Leave out wild times and repeated rows."""
    steps = np.diff(times)
    advancing = steps.size and steps.min() > 0
    if advancing and max(steps[0], steps[-1]) < _WILD_END_STEPS * usual_forward_step(steps):
        return TimeGrid(slice(None))
    notices = Notices()
    rows = np.flatnonzero(np.isfinite(times))
    if np.sum(steps < 0) > 2 * np.sum(steps > 0):
        rows = rows[::-1]
        notices.info("The rows run backward in time, and were reversed.", code="rows_reversed")
    step = usual_forward_step(np.diff(times[rows]))
    rows = rows[~_wild_times(times[rows], step)]
    notices.skipped(np.delete(lines, rows), "line", "with an impossible time", code="impossible_times")
    steps = np.diff(times[rows])
    fine = resolution_s < COARSE_STEPS * step and np.mean(steps == 0) < 0.5 if steps.size else False
    if (back := steps < 0).any() or fine:
        ordered = rows[np.argsort(times[rows], kind="stable")]
        close = np.diff(times[ordered]) < 0.5 * step
        repeats = (np.diff(times[ordered]) == 0) & (np.diff(values[ordered]) == 0) & (fine or back.any())
        # A clock that was set back overlaps itself with other readings; rows that were shuffled don't.
        if np.sum(close & ~repeats) <= np.sum(np.abs(steps) < 0.5 * step):
            text = "Rows were put in order of time, at {}."
            notices.warn_at(lines[rows[1:][back]], text, code="rows_out_of_order")
            notices.skipped(lines[ordered[1:][repeats]], "repeated row", code="repeated_rows")
            rows = ordered[np.r_[True, ~repeats]]
    return TimeGrid(rows, notices=notices)


def _wild_times(times: Floats, step: float) -> NDArray[np.bool_]:
    """Mark the times that are far from those on both sides of them, or far from the rest at either end."""
    wild = np.zeros(times.size, bool)
    if times.size < _FEWEST_ROWS:
        return wild
    drops = np.flatnonzero(np.diff(times) < -_WILD_STEPS * step)
    near = np.unique((drops[:, None] + np.arange(-2, 4)).clip(0, times.size - 1))
    around = times[(near[:, None] + np.arange(-3, 4)).clip(0, times.size - 1)]
    wild[near] = np.abs(times[near] - np.median(around, axis=1)) > _WILD_STEPS * step
    if (rest := np.flatnonzero(~wild)).size >= _FEWEST_ROWS:
        for end, step_there in ((rest[0], np.diff(times[rest[:2]])), (rest[-1], np.diff(times[rest[-2:]]))):
            wild[end] = not -_WILD_STEPS * step <= step_there[0] <= _WILD_END_STEPS * step
    return wild


def assign_slots(grid: TimeGrid, counts: Indices, lines: LineNumbers, remedy: str) -> None:
    """Give the grid its slots from each step's `counts`, unless that would make far too many empty ones."""
    allowed = min(max(MOST_EMPTY_SLOTS, EMPTY_SLOTS_PER_READING * lines.size), MAX_LINES - lines.size)
    while counts.sum(dtype=float) - counts.size > allowed:
        at = int(counts.argmax()) + 1
        jump = format_duration(float(counts[at - 1]) * (grid.period_s or 1))
        if min(at, lines.size - at) > _MOST_DROPPED_SHARE * lines.size or len(grid.notices) > _MOST_NOTICES:
            text = "The time jumps by {} at line {}, too far for one record: split the file ({})."
            raise refusal(text, jump, lines[at], remedy)
        kept = slice(at, None) if at < lines.size - at else slice(at)
        dropped = wording.lines(np.delete(lines, kept))
        grid.notices.warn("Skipped {}, {} away from the rest.", dropped, jump, code="distant_rows")
        grid.keep(np.arange(lines.size)[kept])
        lines = lines[kept]
        counts = counts[at:] if kept.start else counts[: at - 1]
    if (gaps := counts > 1).any():
        grid.slots = np.r_[0, np.cumsum(counts)]
        slower = [lines[start] for start, _ in stretches_of(gaps, _LONG_STRETCH)]
        text = "The readings come more slowly for a stretch from {}: was the rate changed?"
        grid.notices.warn_at(slower, text, code="slower_stretch")
        usual_gap = float(np.median(counts[gaps]))
        if gaps.sum() >= FEWEST_GAPS and gaps.sum() * (usual_gap - 1) > lines.size:
            usual = format_quantity(usual_gap * (grid.period_s or 1), "s")
            text = "Most slots are empty. If the readings are meant to be {} apart, give that as {--tau0}."
            grid.notices.warn(text, usual, code="most_slots_empty")
        missed = wording.count(int(counts.sum()) - counts.size, "missed reading")
        where = wording.lines(lines[1:][gaps])
        text = "The times show {} in {}, before {}."
        grid.notices.info(text, missed, wording.count(int(gaps.sum()), "gap"), where, code="missed_readings")
