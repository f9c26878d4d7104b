"""Readings that parse but are hard to believe: torn at either end of the file, stale, or wild."""

import re

import numpy as np
from numpy.typing import NDArray

from tauscope.core.formats import wording
from tauscope.core.formats.cells import Is
from tauscope.core.formats.plan import Plan
from tauscope.core.formats.robust import centre_and_spread, rounding_of, thinned
from tauscope.core.formats.scan import Lines, Rows
from tauscope.core.record import Floats

_WILD_SIGMAS = 50


def torn_ends(rows: Rows, plan: Plan) -> tuple[bool, bool]:
    """Whether the first reading has lost its beginning, and whether the last has lost its end."""
    if plan.stated.form == "Stable32" and plan.stated.rows == rows.high.size:
        return False, False
    filled = [column for column in plan.layout.columns if column.holds is not Is.MISSING]
    first, last = (
        [shape.lstrip("+-") for shape in shapes if shape] for shapes in (rows.first_shapes, rows.last_shapes)
    )
    if min(len(first), len(last)) < 3:
        return False, False
    torn_first = torn_last = False
    if plan.column is filled[0] and not plan.stated.form and rows.lines[0] == len(plan.layout.preamble) + 1:
        remnant = first[0] not in first[1:] and any(shape.endswith(first[0]) for shape in first[1:])
        # Phase is often counted from a first reading of plain 0.
        origin = rows.high[0] == 0 and plan.kind != "frequency" and len(first[0]) <= 3
        torn_first = remnant and not origin and _out_of_line(rows.high[:50])
    if plan.column is filled[-1] and not plan.column.unit and rows.last_shapes[-1]:
        tails = [len(re.sub(r"^[^.,]*", "", shape)) for shape in last]
        short = (
            tails[-1] < min(tails[:-1]) and len(last) > 5 and (len(set(tails[:-1])) == 1 or len(last) > 100)
        )
        remnant = last[-1] not in last[:-1] and any(shape.startswith(last[-1]) for shape in last[:-1])
        torn_last = rows.open_ended and (short or (remnant and _out_of_line(rows.high[:-50:-1])))
    return torn_first, torn_last


def _out_of_line(values: Floats) -> bool:
    """Whether the first of `values` is far from where the rest lead."""
    steps = np.diff(values)
    rest = steps[1:][np.isfinite(steps[1:])]
    centre, spread = centre_and_spread(rest)
    return bool(rest.size and abs(steps[0] - centre) > 8 * max(spread, float(np.abs(rest - centre).mean())))


def suspect_notices(
    values: Floats, slots: NDArray[np.intp] | None, lines: Lines, *, is_phase: bool, level: float = 0.0
) -> list[str]:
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
            f"{wording.count(wild.size, 'suspect reading')}, far from the rest, "
            f"at {wording.lines(lines[wild])}. "
            "Kept: leave out outliers (--outliers) to be rid of such readings."
        )
    if is_phase and (stays := at[~np.isin(at, wild) & ~np.isin(at + 1, wild)]).size:
        notices.append(
            f"The phase jumps at {wording.lines(lines[stays + 1])}. Kept: --outliers subtracts such steps, "
            "and --wrap gives the period of phase that wraps."
        )
    return notices
