"""The NumPy sums and the compiled ones share these few things."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats

Integers = NDArray[np.int64]
ShareDone = Callable[[float], None]
"""This callback is told the further share of some work that is done. It may raise `Cancelled`."""


def exact_line(x: Floats) -> tuple[float, float]:
    """Return the line through the ends of `x`, rounded so that every point on it is exactly a float."""
    grid = math.ulp(4 * max(abs(x[0]), abs(x[-1])))
    return float(x[0] // grid * grid), float((x[-1] - x[0]) / (x.size - 1) // grid * grid)
