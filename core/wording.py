"""Wording of counts, lists of line numbers and quotations for notices."""

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.units import one_line

_MOST_LISTED = 20


def count(number: int, noun: str) -> str:
    """Write a number with its noun: `1 reading`, `3 readings`."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def lines(numbers: ArrayLike) -> str:
    """Write `line 7`, or `lines 1–12, 40, 52`. A long list ends with how many more there are."""
    ordered = np.unique(np.asarray(numbers))
    breaks = np.flatnonzero(np.diff(ordered) > 1)
    starts = np.r_[0, breaks + 1][:_MOST_LISTED]
    stops = np.r_[breaks, ordered.size - 1][:_MOST_LISTED]
    listed = [f"{a}" if a == b else f"{a}–{b}" for a, b in zip(ordered[starts], ordered[stops], strict=True)]
    rest = ordered.size - 1 - stops[-1]
    text = f"{'lines' if ordered.size > 1 else 'line'} {', '.join(listed)}"
    return f"{text} and {rest} more" if rest else text


def quoted(text: str, width: int = 40) -> str:
    """Quote a piece of a user's file, made short and printable enough for a message."""
    text = one_line(text[: 4 * width])
    return f"“{text[: width - 1]}…”" if len(text) > width else f"“{text}”"
