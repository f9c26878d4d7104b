"""The eleven statistics as data: each averages the readings over τ, differences the averages and squares."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb
from typing import Literal

import numpy as np

from tauscope.core.analysis.results import STATS
from tauscope.core.errors import InputError
from tauscope.core.record import Floats

Average = Literal["plain", "staircase", "parabola"]


@dataclass(frozen=True)
class Definition:
    """σ² = ⟨(Δ^order ȳ)²⟩ / norm, where ȳ is an `average` of readings and Δ steps by m readings."""

    average: Average
    order: int
    """0 for the averages themselves, 1 for the Allan family, 2 for the Hadamard family."""
    overlapped: bool = True
    reduction: Literal["squares", "spread", "peak"] = "squares"
    """Terms are squared as they are, or about their mean; or the largest one is taken."""

    @property
    def norm(self) -> int:
        return comb(2 * self.order, self.order)

    def at(self, m: int) -> "Definition":
        """The same statistic in its simplest form: every average of one reading is that reading."""
        return Definition("plain", self.order, True, self.reduction) if m == 1 else self

    def span(self, m: int) -> int:
        """The steps from a term's first phase point to its last. PVAR's convention leaves one spare."""
        return (self.order + 1) * m + (m - 1 if self.average == "staircase" else 0)

    def stride(self, m: int) -> int:
        return 1 if self.overlapped else m

    def terms(self, m: int, points: int) -> int:
        """How many terms `points` phase points hold when none is missing."""
        return len(range(0, points - self.span(m), self.stride(m)))

    def weights(self, m: int) -> Floats:
        """The weight of each reading in one average."""
        if self.average == "plain" or m == 1:
            return np.full(m, 1 / m)
        if self.average == "staircase":
            return np.asarray((m - np.abs(np.arange(1.0 - m, m))) / m**2)
        k = np.arange(1.0, m)
        return np.asarray(6 * k * (m - k) / m**3)


OVERLAPPING_ALLAN = Definition("plain", 1)
DEFINITIONS: Mapping[str, Definition] = {
    "adev": Definition("plain", 1, overlapped=False),
    "oadev": OVERLAPPING_ALLAN,
    "mdev": Definition("staircase", 1),
    "tdev": Definition("staircase", 1),
    "hdev": Definition("plain", 2, overlapped=False),
    "ohdev": Definition("plain", 2),
    "totdev": OVERLAPPING_ALLAN,  # With more terms at each end, from the reflected record.
    "pdev": Definition("parabola", 1),
    "mtie": Definition("plain", 0, reduction="peak"),
    "tierms": Definition("plain", 0),
    "std": Definition("plain", 0, overlapped=False, reduction="spread"),
}


def definition_of(stat: str) -> Definition:
    if stat not in DEFINITIONS:
        raise InputError(f"Unknown statistic {stat!r}: use one of {', '.join(STATS)}.")
    return DEFINITIONS[stat]


def difference_taps(order: int) -> Floats:
    """The coefficients of Δ^order, earliest first."""
    return np.array([(-1.0) ** (order - k) * comb(order, k) for k in range(order + 1)])


def unit_factor(stat: str, tau_s: float) -> float:
    """What turns a deviation of fractional frequency into the statistic's own unit."""
    return {"tdev": tau_s / 3**0.5, "mtie": tau_s, "tierms": tau_s}.get(stat, 1.0)
