"""A log that was started or stopped in the middle of a line has a torn reading, which still parses."""

import re

import numpy as np

from tauscope.core.formats.assemble.rows import Rows
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread

_COMPARED_ROWS = 50  # An end is compared with about so many readings next to it.
_OUT_OF_LINE_SIGMAS = 8  # Noise alone practically never makes so large a step.
# So many readings that are all longer show a fixed width. Fewer do if all are equally long.
_ROWS_FOR_ANY_WIDTH, _ROWS_FOR_ONE_WIDTH = 100, 30
_FEWEST_ROWS, _PADDING_ROWS = 3, 200  # So many rows show what is usual, and whether zeros are written out.
_LONGEST_FIRST_STEPS = 20  # A first time stamp within so many steps of the next is whole, with edges missed.
_LEAST_TORN_CHANGE = 0.4  # Without its first digit a number is at most half of what it was, or far more.
_MOST_DROPPED_ZEROS = 4  # A number that is shorter by more digits than these has lost more than zeros.


def torn_ends(rows: Rows, plan: ReadPlan) -> tuple[bool, bool]:
    """Say whether the first reading has lost its beginning, and whether the last has lost its end."""
    filled = [column for column in plan.layout.columns if column.holds is not CellKind.MISSING]
    first, last = (
        [shape.lstrip("+-") for shape in shapes if shape] for shapes in (rows.first_shapes, rows.last_shapes)
    )
    if min(len(first), len(last)) < _FEWEST_ROWS:
        return False, False
    opens = plan.column is filled[0] and rows.lines[0] == len(plan.layout.preamble) + 1
    closes = plan.column is filled[-1] and rows.open_ended and bool(rows.last_shapes[-1])
    # A header that counts the rows was written with them: the first is whole, and the last if all are there.
    counted = plan.stated.rows == rows.high.size
    return (
        opens and not plan.stated.rows and _lost_its_start(first, rows.high[:_COMPARED_ROWS], plan),
        closes
        and not (counted or plan.column.unit)
        and _lost_its_end(last, rows.high[:-_COMPARED_ROWS:-1], plan),
    )


def _lost_its_start(shapes: list[str], values: Floats, plan: ReadPlan) -> bool:
    """Say whether the first shape is only the end of the others, and its value is out of line."""
    shape, *others = shapes
    if shape in others or not any(other.endswith(shape) for other in others):
        return False
    if (
        values[0] == 0 and plan.kind != "frequency" and len(shape) <= len("0.0")
    ):  # Phase often counts from plain 0.
        return False
    if plan.kind == "timestamps" and 0 < values[1] - values[0] < _LONGEST_FIRST_STEPS * (
        values[3:5].max(initial=0) - values[1]
    ):
        return False
    return _out_of_line(values) and not abs(values[0] - values[1]) < _LEAST_TORN_CHANGE * abs(values[1])


def _lost_its_end(shapes: list[str], values: Floats, plan: ReadPlan) -> bool:
    """Say whether the last shape is only the start of the others. `values` run backward from the last."""
    *others, shape = shapes
    tail, *tails = (len(re.sub(r"^[^.,]*", "", one)) for one in (shape, *others))
    wholes = [other for other in others if other.startswith(shape) and other != shape]
    has_exponent = any("e" in other.lower() for other in wholes)
    if not wholes or shape in others or (has_exponent and values[0] == 0):
        return False
    # A logger that drops trailing zeros writes a number or two that are a little short, too.
    pads = any(re.search(r"[.,][0-9]+0$", cell.text) for cell in plan.column.cells[:_PADDING_ROWS])
    fixed = len(others) > _ROWS_FOR_ANY_WIDTH or (
        len(set(tails)) == 1 and (pads or len(others) > _ROWS_FOR_ONE_WIDTH)
    )
    lost = min(tails) - tail
    if lost > 0 and (fixed or (lost > _MOST_DROPPED_ZEROS and len(others) > _FEWEST_ROWS)):
        return True
    # Lost decimals change a number by less than the last digit that is left.
    last_digit = 10.0 ** (plan.unit.exponent + 1 - tail)
    return _out_of_line(values) and bool(
        has_exponent or not tail or abs(values[0] - values[1]) < 2 * last_digit
    )


def _out_of_line(values: Floats) -> bool:
    """Say whether the first of `values` is far from where the rest lead."""
    steps = np.diff(values)
    rest = steps[1:][np.isfinite(steps[1:])]
    centre, spread = centre_and_spread(rest)
    return bool(
        rest.size
        and abs(steps[0] - centre) > _OUT_OF_LINE_SIGMAS * max(spread, float(np.abs(rest - centre).mean()))
    )
