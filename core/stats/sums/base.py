"""A statistic's `Sums` work out its plain formula, and keep their progress in the series' `SumStore`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tauscope.core.progress import Progress
from tauscope.core.stats.sums.series import Series

BLOCK = 1 << 14
"""So many terms are summed at a time: their arrays fit the cache, and NumPy's overhead doesn't show."""
COMPILED_FROM = 400_000
"""From so many points on, loading the compiled kernels is repaid within a few analyses."""
_COMPILED_FROM_IF_ONCE = 4_000_000
"""From so many points on, it is repaid by the first."""
_is_once = ContextVar("is_once", default=False)
COMPILED_FROM_TERMS = 200_000_000
"""So many terms take NumPy longer than the kernels take to load, however short the series is."""

Measured = tuple[float, int]
"""A deviation, in the series' unit of phase a step, comes with its number of terms. With none it is NaN."""
_Kept = TypeVar("_Kept")


class SumStore:
    """The store holds one series and its running sums, so that measuring again costs only the new terms."""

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
    """Sums hold no state of their own, because every run and thread shares them."""

    @abstractmethod
    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        """Work out the formula at each m. What is in the store must stay valid if `progress` raises."""

    @abstractmethod
    def terms(self, m: int, points: int) -> int:
        """Count the terms that lie inside `points` phase points when none is missing."""

    @abstractmethod
    def fewest_terms(self, m: int) -> int:
        """Say how many terms a point needs for a spacing to keep it. About two should be independent."""


def worth_compiling(points: int, terms: int) -> bool:
    """Say whether so many terms, in a series of so many points, repay loading the compiled kernels."""
    fewest_points = _COMPILED_FROM_IF_ONCE if _is_once.get() else COMPILED_FROM
    return terms > 0 and (points >= fewest_points or terms >= COMPILED_FROM_TERMS)


@contextmanager
def analysing_once() -> Iterator[None]:
    """Say that the program ends after this analysis, which must then repay loading the kernels by itself."""
    token = _is_once.set(True)
    try:
        yield
    finally:
        _is_once.reset(token)


def blocks(whole: range, size: int) -> Iterator[range]:
    """Cut `whole` into ranges of at most `size` items."""
    return (whole[start : start + size] for start in range(0, len(whole), size))
