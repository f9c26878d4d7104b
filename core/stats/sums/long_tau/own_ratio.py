"""A bias correction that is taken from the record itself, as TheoBR's is."""

from collections.abc import Sequence
from typing import NamedTuple


class OwnRatio(NamedTuple):
    """Mean `ratio` of the true variance to the formula's, over some `factors` of one record."""

    ratio: float
    factors: Sequence[int]
    left_out: int
    """Number of further factors that belong in the mean, which was thinned to save time."""
