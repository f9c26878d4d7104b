"""Helpers that the NumPy sums and the compiled ones share."""

import math

import numpy as np
from numpy.typing import NDArray

from tauscope.core.progress import Tick
from tauscope.core.record import Floats

Integers = NDArray[np.int64]


def scaled_tick(tick: Tick, work: float) -> Tick:
    """Return a tick that takes shares of `work`, and passes the amounts on to `tick`."""
    return lambda share: tick(share * work)


def exact_line(x: Floats) -> tuple[float, float]:
    """Return the line through the ends of `x`, rounded so that every point on it is exactly a float."""
    grid = math.ulp(4 * max(abs(x[0]), abs(x[-1])))
    return float(x[0] // grid * grid), float((x[-1] - x[0]) / (x.size - 1) // grid * grid)
