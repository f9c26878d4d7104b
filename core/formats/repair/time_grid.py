"""Puts rows into evenly spaced slots by their times, and finds τ0, in spite of jitter and rounding."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.text.decoding import MAX_LINES, Lines
from tauscope.core.notice import Notice, info, message, warning
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, round_figure, shortened, thinned
from tauscope.core.units import SECONDS_PER_DAY, format_duration, format_quantity

Indices = NDArray[np.intp]

MOST_EMPTY_SLOTS = 20_000_000
"""Or ten for each reading, if that is more."""

_LONG_STRETCH = 20


@dataclass
class Grid:
    rows: Indices | slice
    """The rows to use, in order of time."""
    slots: Indices | None = None
    """The slot of each; None if they fill every slot."""
    period_s: float | None = None
    notices: list[Notice] = field(default_factory=list)


def usual(steps: Floats) -> float:
    """The median of the steps forward; 0 if there are none."""
    sample = thinned(steps)
    sample = sample[sample > 0] if np.any(sample > 0) else steps[steps > 0]
    return float(np.median(sample)) if sample.size else 0.0


def in_order(times: Floats, values: Floats, lines: Lines, resolution_s: float) -> Grid:
    """The rows in order of time, but for a clock that was set back; without wild times and repeats."""
    steps = np.diff(times)
    if steps.size and steps.min() > 0 and max(steps[0], steps[-1]) < 1000 * usual(steps):
        return Grid(slice(None))
    notices = []
    rows = np.flatnonzero(np.isfinite(times))
    if np.sum(steps < 0) > 2 * np.sum(steps > 0):
        rows = rows[::-1]
        notices.append(info("The rows run backward in time, and were reversed."))
    step = usual(np.diff(times[rows]))
    rows = rows[~_wild(times[rows], step)]
    if rows.size < times.size:
        wild = np.delete(lines, rows)
        notices.append(
            warning(
                "Skipped {} with an impossible time: {}.",
                wording.count(wild.size, "line"),
                wording.lines(wild),
            )
        )
    steps = np.diff(times[rows])
    fine = resolution_s < 0.4 * step and np.mean(steps == 0) < 0.5 if steps.size else False
    if (back := steps < 0).any() or fine:
        ordered = rows[np.argsort(times[rows], kind="stable")]
        close = np.diff(times[ordered]) < 0.5 * step
        repeats = (np.diff(times[ordered]) == 0) & (np.diff(values[ordered]) == 0) & (fine or back.any())
        # A clock that was set back overlaps itself with other readings; rows that were shuffled don't.
        if np.sum(close & ~repeats) <= np.sum(np.abs(steps) < 0.5 * step):
            if back.any():
                notices.append(
                    warning("Rows were put in order of time, at {}.", wording.lines(lines[rows[1:][back]]))
                )
            if repeats.any():
                again = lines[ordered[1:][repeats]]
                notices.append(
                    warning(
                        "Skipped {}: {}.", wording.count(again.size, "repeated row"), wording.lines(again)
                    )
                )
            rows = ordered[np.r_[True, ~repeats]]
    return Grid(rows, notices=notices)


def _wild(times: Floats, step: float) -> NDArray[np.bool_]:
    """Times far from those on both sides of them, or far from the rest at either end."""
    wild = np.zeros(times.size, bool)
    if times.size < 4:
        return wild
    steps = np.diff(times)
    near = np.unique((np.flatnonzero(steps < -10 * step)[:, None] + np.arange(-2, 4)).clip(0, times.size - 1))
    around = times[(near[:, None] + np.arange(-3, 4)).clip(0, times.size - 1)]
    wild[near] = np.abs(times[near] - np.median(around, axis=1)) > 10 * step
    if (rest := np.flatnonzero(~wild)).size >= 4:
        for end, step_there in ((rest[0], np.diff(times[rest[:2]])), (rest[-1], np.diff(times[rest[-2:]]))):
            wild[end] = not -10 * step <= step_there[0] <= 1000 * step
    return wild


def place(times: Floats, values: Floats, lines: Lines, resolution_s: float, tau0_s: float | None) -> Grid:
    """Slots and the period for rows with these times. `tau0_s` is a hint, for a case of doubt."""
    grid = in_order(times, values, lines, resolution_s)
    times, lines = times[grid.rows], lines[grid.rows]
    steps = np.diff(times)
    if not (step := usual(steps)):
        return grid
    if np.count_nonzero(steps < 0) > 2 + 0.2 * steps.size:
        raise InputError(message("The times are in no order: choose another {--time-column}, or none."))
    resolution_s = max(min(resolution_s, step), 2 * float(np.spacing(np.abs(times[[0, -1]]).max())))
    sample = thinned(steps)
    step = _single_step(sample, step, tau0_s)
    jitter_s = _jitter(sample, step)
    if _in_bursts(steps, step, jitter_s, resolution_s):
        if tau0_s is None:
            problem = "The times come in bursts, as when a logger stamps a buffer of readings at once"
            raise Ambiguous(message("{}: give {--tau0}.", problem), ("tau0_s",))
        grid.notices.append(
            warning("The times come in bursts, so the rows were taken as evenly spaced.", option="--tau0")
        )
        return grid
    if steps.min() > 0.6 * step and steps.max() < 1.4 * step:
        grid.period_s = _period(float(times[-1] - times[0]), steps.size, 1, step, jitter_s, resolution_s)
    else:
        rounded = resolution_s > 0.4 * step and _only_rounded(steps, step, resolution_s, tau0_s, grid.notices)
        counts = _count_slots(grid, steps, step, jitter_s, resolution_s, lines, rounded=rounded)
        fill(grid, counts, lines, message("{--time-column} none ignores the times"))
    if jitter_s > 0.02 * step + resolution_s and grid.period_s:
        grid.notices.append(
            info(
                "The times are uneven: steps vary by {:.0f} % about their mean, {}. The readings are "
                "treated as evenly spaced.",
                100 * jitter_s / step,
                format_quantity(grid.period_s, "s"),
            )
        )
    return grid


def _single_step(steps: Floats, median: float, tau0_s: float | None) -> float:
    """The step between neighbours, which is below the median where most readings are missed."""
    steps = steps[steps > 0]
    for step in (tau0_s, float(np.quantile(steps, 0.15)) if steps.size >= 20 else None):
        if step and step < 0.6 * median:
            multiples = steps / step
            whole = np.abs(multiples - np.rint(multiples)) < 0.15
            if np.mean(whole & (multiples > 0.5)) > 0.9 and np.mean(whole & (np.rint(multiples) == 1)) > 0.1:
                return step
    return median


def _jitter(steps: Floats, step: float) -> float:
    single = steps[np.abs(steps - step) < 0.5 * step]
    return float(single.std()) if single.size else step


def _in_bursts(steps: Floats, step: float, jitter_s: float, resolution_s: float) -> bool:
    if jitter_s < 0.1 * step and resolution_s < 0.4 * step:
        return False
    pauses = steps[steps > 20 * step]
    centre, spread = centre_and_spread(pauses)
    return bool(pauses.size >= 5 and pauses.sum() > 0.8 * np.abs(steps).sum() and spread < 0.2 * centre)


def _count_slots(
    grid: Grid,
    steps: Floats,
    step: float,
    jitter_s: float,
    resolution_s: float,
    lines: Lines,
    *,
    rounded: bool,
) -> Indices:
    """How many slots each step spans. Sets the grid's period."""
    back = steps < -max(2 * step, resolution_s)
    if rounded:
        single = ~back & (
            steps
            <= step * 1.01 + (resolution_s if step > 1.5 * resolution_s or np.mean(steps == 0) < 0.01 else 0)
        )
        counts = np.where(single | back, 1, np.rint(steps / steps[single].mean()))
        grid.notices.append(
            warning(
                "The times are rounded to {}, too coarsely to show every missed reading.",
                format_quantity(resolution_s, "s"),
            )
        )
    else:
        # A late time stamp is followed by early ones, while a missed reading delays all that follow.
        delay = np.r_[0, np.cumsum(np.where(back, 0, steps / step - 1))]
        np.maximum(
            delay[1:-1], np.minimum(delay[:-2], delay[2:]), out=delay[1:-1]
        )  # One early stamp is no sign.
        for reach in (1, 2, 4, 8, 16, 32) if resolution_s > 0.9 * step else (1, 2, 4):
            np.minimum(delay[:-reach], delay[reach:].copy(), out=delay[:-reach])
        counts = 1 + np.floor(np.diff(delay) + 0.49).clip(0)
        if (early := np.diff(delay) < -0.5).any():
            where = wording.lines(lines[1:][early])
            grid.notices.append(
                warning("Some readings come less than half a step apart, and each has a slot: {}.", where)
            )
    short = ~back & (counts <= (1 if rounded else 5))
    if not short.any() or steps[short].sum() <= 0:
        short = steps > 0
    stretches = 1 + int(np.count_nonzero(~short))
    grid.period_s = _period(
        float(steps[short].sum()), float(counts[short].sum()), stretches, step, jitter_s, resolution_s
    )
    counts[~short] = np.rint(steps[~short] / grid.period_s).clip(1)
    if back.any():
        counts[back] = 2
        grid.notices.append(
            warning("The time goes back at {}: a gap was put there.", wording.lines(lines[1:][back]))
        )
    return np.nan_to_num(counts).clip(1, 1e15).astype(np.intp)


def _only_rounded(
    steps: Floats, step: float, resolution_s: float, tau0_s: float | None, notices: list[Notice]
) -> bool:
    """Whether steps that are one digit longer come from rounding, and not from missed readings."""
    doubled = np.flatnonzero(np.abs(steps - 2 * step) < 0.5 * step)
    if (
        step > 1.5 * resolution_s
        or _is_part_of_day(resolution_s)
        or np.sum(steps == 0) > max(2, 4 * doubled.size)
    ):
        return True
    mean = float(steps[np.abs(steps) < 2.5 * step].mean())
    if tau0_s and abs(mean - tau0_s) < 0.3 * abs(step - tau0_s):
        return True
    if doubled.size < 3:
        return False
    # Rounding doubles steps at regular places. Where that is rare, calling them gaps bridges nothing.
    apart = np.diff(doubled)
    regular = np.mean(np.abs(apart - np.median(apart)) <= 1) > 0.8
    if regular and doubled.size > 0.12 * steps.size:
        return True
    if regular and not tau0_s:
        notices.append(
            warning(
                "The gaps are regular, as if the times were only rounded: if so, give {--tau0} {:.4g}.", mean
            )
        )
    return False


def _is_part_of_day(resolution_s: float) -> bool:
    """Whether the last digit is a day's fourth decimal or a later one, which paces nobody's readings."""
    return any(abs(resolution_s * 10**decimals / SECONDS_PER_DAY - 1) < 1e-3 for decimals in range(4, 9))


def _period(
    span_s: float, slots: float, stretches: int, step: float, jitter_s: float, resolution_s: float
) -> float:
    """The mean step, as the roundest figure that the times allow."""
    mean = span_s / slots
    # Equal steps of few digits are as written.
    if abs(mean - step) < 1e-9 * mean < 1e-7 * resolution_s and not _is_part_of_day(resolution_s):
        return shortened(mean, 1e-9 * mean)
    tolerance = min((5 * jitter_s + 1.5 * resolution_s) * stretches**0.5 / slots, 0.05 * mean)
    # A host's clock may be off by parts in 1e4 from the one that paces the readings.
    figure = round_figure(mean, tolerance + 2e-4 * mean * (jitter_s > 1e-7 * mean), 3 if mean > 100 else 2)
    if figure := figure or round_figure(mean, tolerance, 3):
        return figure
    rate = round(1 / mean)
    return (
        1 / rate
        if 0 < rate * tolerance < 0.05 * mean and abs(1 / rate - mean) <= tolerance
        else shortened(mean, tolerance)
    )


def fill(grid: Grid, counts: Indices, lines: Lines, remedy: str) -> None:
    """Gives the grid its slots from each step's `counts`, unless that would make far too many empty ones."""
    allowed = min(max(MOST_EMPTY_SLOTS, 10 * lines.size), MAX_LINES - lines.size)
    while counts.sum(dtype=float) - counts.size > allowed:
        at = int(counts.argmax()) + 1
        jump = format_duration(float(counts[at - 1]) * (grid.period_s or 1))
        if min(at, lines.size - at) > 0.1 * lines.size or len(grid.notices) > 20:
            raise InputError(
                f"The time jumps by {jump} at line {lines[at]}, too far for one record: "
                f"split the file ({remedy})."
            )
        kept, dropped = (slice(at, None), slice(at))[:: 1 if at < lines.size - at else -1]
        grid.notices.append(
            warning("Skipped {}, {} away from the rest.", wording.lines(lines[dropped]), jump)
        )
        rows = np.arange(lines.size) if isinstance(grid.rows, slice) else grid.rows
        grid.rows, lines = rows[kept], lines[kept]
        counts = counts[at:] if kept.start else counts[: at - 1]
    if (gaps := counts > 1).any():
        grid.slots = np.r_[0, np.cumsum(counts)]
        edges = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
        if (long := np.diff(edges)[::2] >= _LONG_STRETCH).any():
            where = wording.lines(lines[edges[::2][long]])
            grid.notices.append(
                warning("The readings come more slowly for a stretch from {}: was the rate changed?", where)
            )
        missed = wording.count(int(counts.sum()) - counts.size, "missed reading")
        where = wording.lines(lines[1:][gaps])
        grid.notices.append(
            info("The times show {} in {}, before {}.", missed, wording.count(int(gaps.sum()), "gap"), where)
        )
