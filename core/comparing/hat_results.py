"""The set-up of a three-cornered hat, and what it returns."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from tauscope.core.analysis.results import notices_as_json
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice
from tauscope.core.record import Record

Method = Literal["covariance", "hat"]
PAIRS = ((0, 1), (0, 2), (1, 2))  # The clocks that each run holds, the first minus the second.


@dataclass(frozen=True)
class HatSetup:
    """How the runs A − B, A − C and B − C were taken.

    `names` has the names of A, B and C. `shifts_s` is added to the times of each run. `swapped` is true for a
    run that holds the opposite, such as C − A. With `covariance` false, the plain hat is always used.
    """

    names: tuple[str, ...] = ("A", "B", "C")
    shifts_s: tuple[float, ...] = (0.0, 0.0, 0.0)
    swapped: tuple[bool, ...] = (False, False, False)
    covariance: bool = True

    def __post_init__(self) -> None:
        if any(len(each) != len(PAIRS) for each in (self.names, self.shifts_s, self.swapped)):
            raise InputError("A hat's set-up has three names, three shifts and three swaps.")
        if len(set(self.names) - {""}) < len(self.names):
            raise InputError("Give each of the three clocks a name of its own.")


@dataclass(frozen=True)
class ClockPoint:
    """One clock's own stability at one τ.

    `variance` is the estimate, which may be negative, and `variance_u` is its standard error. `value` is its
    root, with an interval from `low` to `high`. Where the variance can't be told from zero, `value` and `low`
    are None, and the clock is below `high`. `upper_limit` is true then, and also where the counter's own
    noise may be what is seen.

    `corrected` is true if the point is the statistic that was asked for. If it is not, `label` says what the
    plain formula gives on these readings.
    """

    tau_s: float
    variance: float
    variance_u: float
    value: float | None
    low: float | None
    high: float
    upper_limit: bool
    corrected: bool
    label: str


@dataclass(frozen=True)
class ClockCurve:
    """One of the three oscillators, with its `points` in order of τ."""

    name: str
    points: tuple[ClockPoint, ...]


@dataclass(frozen=True, eq=False)
class Hat:
    """The statistic `stat` of each of three `clocks`, from the `records` of their pairs.

    `method` is `covariance` (Groslambert's) or `hat`, and `explanation` says why, and what the values are.
    `swapped` is as in the set-up, and the runs share `duration_s`. With the covariance, `unshared` has τ and
    the deviation of the noise that one run has alone, which is its counter's. It is by the plain formula.
    """

    stat: str
    confidence: float
    clocks: tuple[ClockCurve, ...]
    method: Method
    explanation: str
    records: tuple[Record, ...]
    swapped: tuple[bool, ...]
    duration_s: float
    unshared: tuple[tuple[float, float], ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def simulated(self) -> bool:
        """Whether any of the runs is simulated."""
        return any(record.provenance.simulated for record in self.records)

    def as_json(self) -> dict[str, Any]:
        """Return what `tauscope hat --json` prints."""
        return {
            "stat": self.stat,
            "confidence": self.confidence,
            "method": self.method,
            "explanation": self.explanation,
            "runs": [record.name for record in self.records],
            "duration_s": self.duration_s,
            "simulated": self.simulated,
            "clocks": [
                {"name": clock.name, "points": [asdict(point) for point in clock.points]}
                for clock in self.clocks
            ],
            "unshared": [{"tau_s": tau_s, "value": value} for tau_s, value in self.unshared],
            **notices_as_json(self.notices),
        }
