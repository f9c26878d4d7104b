"""Some statistics take the correction of their bias from the record itself, as TheoBR does."""

from collections.abc import Sequence
from typing import NamedTuple


class OwnRatio(NamedTuple):
    """The true variance over the formula's has this mean `ratio`, over some `factors` of one record."""

    ratio: float
    factors: Sequence[int]
    left_out: int
    """So many more factors belong in the mean, which was thinned to save time."""
