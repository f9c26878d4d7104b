"""The set-up of a three-cornered hat, and its results as data and in words."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from tauscope.core.analysis.results import notices_as_json
from tauscope.core.analysis.summaries import level_text
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice
from tauscope.core.record import Record
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_duration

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


def hat_title(hat: Hat) -> str:
    """Say which statistic the values are, and over how long."""
    name = statistic_of(hat.stat).heading
    level = level_text(hat.confidence)
    return f"{name} of each clock over {format_duration(hat.duration_s)}, with {level} intervals"


def hat_runs(hat: Hat) -> list[tuple[str, str]]:
    """List the pair of clocks that each run holds, and the run's name."""
    pairs = (pair[::-1] if swapped else pair for pair, swapped in zip(PAIRS, hat.swapped, strict=False))
    return [
        (" − ".join(hat.clocks[clock].name for clock in pair), record.name)
        for pair, record in zip(pairs, hat.records, strict=True)
    ]


def hat_table(hat: Hat) -> list[list[str]]:
    """Return the headings, and then one row for each τ."""
    by_tau = [{point.tau_s: point for point in clock.points} for clock in hat.clocks]
    taus_s = sorted({tau_s for points in by_tau for tau_s in points})
    rows = [[f"{tau_s:.6g}", *(_cell(points.get(tau_s)) for points in by_tau)] for tau_s in taus_s]
    return [["τ (s)", *(clock.name for clock in hat.clocks)], *rows]


def hat_footnotes(hat: Hat) -> list[str]:
    """Explain the marks that the table has."""
    points = [point for clock in hat.clocks for point in clock.points]
    notes = []
    if any(point.value is None for point in points):
        notes.append(
            "≤ The variance can't be told from zero, so this is an upper limit. A longer run lowers it."
        )
    if any(point.value is not None and point.upper_limit for point in points):
        notes.append("† The counter's own noise may be what is seen, so the clock may be better than this.")
    if labels := dict.fromkeys(point.label for point in points if not point.corrected):
        notes.append(f"* This point can't be corrected. The plain formula gives: {'; '.join(labels)}.")
    return notes


def _cell(point: ClockPoint | None) -> str:
    if point is None:
        return "–"
    mark = "" if point.corrected else " *"
    if point.value is None:
        return f"≤ {point.high:.2e}{mark}"
    return f"{point.value:.3e} ({point.low:.2e} to {point.high:.2e}){' †' if point.upper_limit else ''}{mark}"
