"""Averaging factors m, and their relation to τ. No other module converts between the two."""

import math
from itertools import count, takewhile
from typing import Literal, NamedTuple

from tauscope.core.errors import InputError

Taus = Literal["octave", "decade", "all"] | tuple[float, ...]
"""The τ of a curve: a spacing, or a list of seconds."""

SPACINGS = ("octave", "decade", "all")
EVERY_M_UP_TO = 20_000
"""The m beyond which `all` steps by 1 %: each τ costs a pass over the record, and neighbours agree."""
_STEP_BEYOND = 1.01
LARGEST_M = 2**62
"""Cap on m: longer than any record, and still a valid array index."""


def check_taus(taus: Taus) -> None:
    """Raise an `InputError` if `taus` is neither a spacing nor a list of positive times."""
    if isinstance(taus, str):
        if taus not in SPACINGS:
            raise InputError(f"Unknown τ spacing {taus!r}: use octave, decade, all or a list of seconds.")
    elif not len(taus) or not all(math.isfinite(tau_s) and tau_s > 0 for tau_s in taus):
        raise InputError("A list of τ must hold one or more positive numbers of seconds.")


class Factors(NamedTuple):
    """The m at which a statistic is defined: first, first + step, …, with τ = tau_ratio · m · τ0."""

    first: int
    step: int
    tau_ratio: float
    parts_of_run: int
    """Divisor of the run's length that gives the last m of a spacing."""

    def tau_s(self, m: int, period_s: float) -> float:
        """Return τ at the factor m, for readings that are `period_s` apart."""
        return self.tau_ratio * m * period_s

    def unrounded(self, tau_s: float, period_s: float) -> float:
        """Return the factor that would give this τ exactly. It need not be one that the statistic has."""
        return min(tau_s / period_s / self.tau_ratio, float(LARGEST_M))

    def nearest(self, m: float) -> int:
        """Return the statistic's factor that is nearest to m."""
        below = self.first % self.step
        return max(self.first, below + self.step * round((m - below) / self.step))

    def either_side(self, m: float) -> tuple[int, int]:
        """Return the statistic's factors just below and above m, which must be at least the first."""
        below = self.first + self.step * math.floor((m - self.first) / self.step)
        return below, below + self.step

    def checked(self, m: float) -> int:
        """Return m as an integer, or raise an `InputError` if the statistic is not defined there."""
        if not (self.first <= m < math.inf and (m - self.first) % self.step == 0):
            steps = "" if self.step == 1 else f", in steps of {self.step}"
            raise InputError(
                f"Averaging factors must be whole numbers from {self.first} up{steps}, not {m:g}."
            )
        return int(m)

    def chosen(self, taus: Taus, points: int, period_s: float) -> list[int]:
        """List, in rising order, the factors that `taus` asks for in a run of `points` phase points."""
        if not isinstance(taus, str):
            return sorted({self.nearest(self.unrounded(tau_s, period_s)) for tau_s in taus})
        longest = max(self.first, (points - 1) // self.parts_of_run)
        factors: set[int] = set()
        if taus == "octave":
            wanted = [1 << k for k in range(longest.bit_length())]
        elif taus == "decade":
            wanted = [lead * 10**k for k in range(len(str(longest))) for lead in (1, 2, 4)]
        else:
            factors.update(range(self.first, min(longest, EVERY_M_UP_TO) + 1, self.step))
            beyond = (round(EVERY_M_UP_TO * _STEP_BEYOND**k) for k in count(1))
            wanted = list(takewhile(lambda m: m <= longest, beyond))
        return sorted(factors.union(m for m in map(self.nearest, wanted) if m <= longest))


def every_factor(*, parts_of_run: int) -> Factors:
    """Return the usual factors: every whole m from 1 up, with τ = m·τ0."""
    return Factors(first=1, step=1, tau_ratio=1.0, parts_of_run=parts_of_run)
