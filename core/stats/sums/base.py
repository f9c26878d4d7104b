"""`Sums`, the interface to a statistic's plain formula, and `SumStore`, which keeps the running totals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from tauscope.core.progress import Progress
from tauscope.core.record import Floats
from tauscope.core.stats.sums.series import Series

BLOCK = 1 << 14
"""Terms summed at a time: their arrays fit the cache, and NumPy's overhead doesn't show."""
COMPILED_FROM = 400_000
"""Points from which loading the compiled kernels is repaid within a few analyses."""
_COMPILED_FROM_IF_ONCE = 4_000_000
"""Points from which the first analysis repays it."""
_is_once = ContextVar("is_once", default=False)
COMPILED_FROM_TERMS = 200_000_000
"""Terms that take NumPy longer than the kernels take to load, however short the series is."""

Measured = tuple[float, int]
"""A deviation, in the series' unit of phase per step, and its number of terms. With no term it is NaN."""
_Kept = TypeVar("_Kept")


class SumStore:
    """One series and its running sums, so that measuring again costs only the new terms."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self._kept: dict[Hashable, Any] = {}

    def kept(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        """Return what is kept under `key`, made if need be. Statistics that use one key share the work."""
        found: _Kept | None = self._kept.get(key)
        if found is None:
            found = self._kept[key] = make()
        return found


class Sums(ABC):
    """A statistic's plain formula. Stateless, because every run and thread shares it."""

    @abstractmethod
    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        """Work out the formula at each m. What is in the store must stay valid if `progress` raises."""

    @abstractmethod
    def terms(self, m: int, points: int) -> int:
        """Count the terms that lie inside `points` phase points when none is missing."""

    @abstractmethod
    def fewest_terms(self, m: int) -> int:
        """Return the terms that a point needs for a spacing to keep it. About two should be independent."""


def worth_compiling(points: int, terms: int) -> bool:
    """Say whether `terms` terms, in a series of `points` points, repay loading the compiled kernels."""
    fewest_points = _COMPILED_FROM_IF_ONCE if _is_once.get() else COMPILED_FROM
    return terms > 0 and (points >= fewest_points or terms >= COMPILED_FROM_TERMS)


@contextmanager
def analysing_once() -> Iterator[None]:
    """Declare that the program ends after this analysis, which alone must repay loading the kernels."""
    token = _is_once.set(True)
    try:
        yield
    finally:
        _is_once.reset(token)


def blocks(whole: range, size: int) -> Iterator[range]:
    """Cut `whole` into ranges of at most `size` items."""
    return (whole[start : start + size] for start in range(0, len(whole), size))


class OwnRatio(NamedTuple):
    """Mean `ratio` of the true variance to the formula's, over some `factors` of one record."""

    ratio: float
    factors: Sequence[int]
    left_out: int
    """Number of further factors that belong in the mean, which was thinned to save time."""


def exact_line(x: Floats) -> tuple[float, float]:
    """Return the line through the ends of `x`, rounded so that every point on it is exactly a float."""
    grid = math.ulp(4 * max(abs(x[0]), abs(x[-1])))
    return float(x[0] // grid * grid), float((x[-1] - x[0]) / (x.size - 1) // grid * grid)
