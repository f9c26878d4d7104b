"""What an analysis is asked for and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from tauscope.core.record import Record

STATS = ("adev", "oadev", "mdev", "tdev", "hdev", "ohdev", "totdev", "pdev", "mtie", "tierms", "std")
STAT_NAMES: Mapping[str, str] = {stat: stat.upper() for stat in STATS} | {"tierms": "TIE rms"}
STAT_TITLES: Mapping[str, str] = {
    "adev": "Allan deviation",
    "oadev": "overlapping Allan deviation",
    "mdev": "modified Allan deviation",
    "tdev": "time deviation",
    "hdev": "Hadamard deviation",
    "ohdev": "overlapping Hadamard deviation",
    "totdev": "total deviation",
    "pdev": "parabolic deviation",
    "mtie": "maximum time interval error",
    "tierms": "rms time interval error",
    "std": "classical standard deviation",
}
TIME_STATS = frozenset({"tdev", "mtie", "tierms"})
"""The statistics in seconds; the others are fractional frequencies."""
NOISE_NAMES: Mapping[int, str] = {
    2: "white PM",
    1: "flicker PM",
    0: "white FM",
    -1: "flicker FM",
    -2: "random-walk FM",
    -3: "flicker-walk FM",
    -4: "random-run FM",
}

Taus = Literal["octave", "decade", "all"] | tuple[float, ...]


@dataclass(frozen=True)
class AnalysisOptions:
    stats: tuple[str, ...] = ("oadev",)
    taus: Taus = "octave"
    """A spacing, or a list of τ in seconds."""
    confidence: float = 0.683
    average_gaps: bool = False
    """Average the readings that are present instead of leaving out each term that touches a gap."""


class Truth(StrEnum):
    """What a point truly is. Code decides by this, and `Point.label` says the same to the user."""

    EXACT = "exact"
    """The value is the statistic that was asked for."""
    ANOTHER = "another"
    """The value is exactly another statistic, which `Point.measures` names."""
    CLOSE = "close"
    """The value is within 2 % of the statistic that was asked for."""
    DEAD_TIME = "dead_time"
    """The readings are plain averages, but there is dead time between them."""
    OVERLAPPING_GATES = "overlapping_gates"
    """The readings are plain averages, but their gates overlap."""
    NEITHER = "neither"
    """The value is neither ADEV nor MDEV, though it comes from the formula of one of them."""
    DIFFERENT = "different"
    """The value is not the statistic that was asked for, and no more is known."""


@dataclass(frozen=True)
class Point:
    """One τ of a curve. None stands where a value is not defined."""

    m: int
    tau_s: float
    n: int
    """The number of terms in the sum."""
    value: float
    """The plain formula on the readings."""
    low: float | None = None
    high: float | None = None
    alpha: int | None = None
    """The noise type: the exponent of f in S_y."""
    measures: str = "other"
    """The statistic that `value` truly is, or `other`."""
    corrected: float | None = None
    """An estimate of the statistic that was asked for."""
    edf: float | None = None
    approximate: bool = False
    """True when the value, the noise type or the interval rests on an approximation that `note` names."""
    label: str = ""
    """What the point is, in a few words: `OADEV`, `MDEV`, `neither ADEV nor MDEV`, `close to ADEV`."""
    note: str = ""
    """Why there is no correction, or what is approximate."""
    truth: Truth = Truth.DIFFERENT


@dataclass(frozen=True)
class Curve:
    stat: str
    points: tuple[Point, ...]
    summary: str = ""
    """One plain sentence: what this curve truly is, and what to do about it."""


@dataclass(frozen=True, eq=False)
class Analysis:
    record: Record
    options: AnalysisOptions
    curves: tuple[Curve, ...]
    notices: tuple[str, ...] = ()
    """The record's notices, then the analysis's own."""
    cut_short_by_gaps: bool = False
    """True when gaps empty the long τ, so that `average_gaps` is worth offering."""
