"""Some programs write a number as two whole ones, such as the seconds and the nanoseconds of a time."""

import numpy as np

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.units import UNITS

NANO_DIGITS = 9
_USUAL_DIGITS = (3, 6, NANO_DIGITS, 12)
_SMOOTHER = 5  # Joined rightly, the steps are at least so many times more even than those of the whole part.
_FEWEST_ROWS = 4


def are_whole_numbers(*columns: Column) -> bool:
    """Say whether these columns hold nothing but digits, and maybe a sign in the first."""
    texts = (text for column in columns for text in column.number_texts)
    return (
        all(column.holds is CellKind.NUMBER for column in columns)
        and all(text.lstrip("+-").isdigit() for text in texts)
        and not any((column.values < 0).any() for column in columns[1:])
    )


def fraction_digits(whole: Column, fraction: Column) -> int | None:
    """Return how many decimals of `whole` stand in `fraction`, where its form or its carries show that."""
    if not are_whole_numbers(whole, fraction):
        return None
    texts = fraction.number_texts
    width = max(map(len, texts))
    if width in _USUAL_DIGITS and min(map(len, texts)) == width and any(text[0] == "0" for text in texts):
        return width
    present = ~np.isnan(whole.values + fraction.values)
    steps, small_steps = np.diff(whole.values[present]), np.diff(fraction.values[present])
    if present.sum() < _FEWEST_ROWS or width not in _USUAL_DIGITS:
        return None
    usual = np.abs(steps - np.median(steps)) <= 1  # A longer step is a gap.
    joined = (steps + small_steps / 10**width)[usual]
    return width if usual.any() and _SMOOTHER * joined.std() < steps[usual].std() else None


def digits_of_unit(unit: str | None) -> int | None:
    """Return the number of decimals of a second that `unit` counts, such as 9 for `ns`."""
    return -UNITS[unit].exponent or None if unit in UNITS and unit and UNITS[unit].base == "s" else None
