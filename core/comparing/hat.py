"""The three-cornered hat: the stability of each of three clocks, from runs on their pairs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from tauscope.core.analysis.analyzer import Analyzer, check_options
from tauscope.core.analysis.results import (
    Analysis,
    AnalysisOptions,
    MeasuredPoints,
    Truth,
    factors_around,
)
from tauscope.core.comparing.corners import (
    Corner,
    clock_point,
    covariance_doubts,
    covariance_spread,
    hat_spread,
    negative_notices,
    unshared_notices,
    unshared_variance,
)
from tauscope.core.comparing.difference import Continuity, inherited_notices, negated, subtract
from tauscope.core.comparing.hat_results import ClockCurve, ClockPoint, Hat, HatSetup, Method
from tauscope.core.comparing.pairing import (
    Paired,
    Timeline,
    Unpairable,
    common_timeline,
    lag_notices,
    pair_readings,
)
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, info
from tauscope.core.progress import Progress, in_parts, no_progress
from tauscope.core.record import Record
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import all_statistics, statistic_of
from tauscope.core.units import format_duration

_Points = list[ClockPoint | None]  # Those of A, B and C at one τ.

_OPTIONS = AnalysisOptions()
_SETUP = HatSetup()
_CORNERS = ((0, 1, 2), (0, 2, 1), (1, 2, 0))  # For each clock: the two runs that hold it, then the other.
_FROM_TWO_RUNS = (
    "The third pair was worked out from the two runs. The value of {0} is their covariance, which leaves the "
    "counters' noise out. Those of {1} and {2} include it."
)
_BY_COVARIANCE = (
    "Each value is the Groslambert covariance of the two runs that hold the clock. It leaves out the "
    "counters' noise."
)
_BY_HAT = "Each value is the plain hat of the three runs. It includes half of one counter's noise variance."
_ASSUMED = "The three clocks are taken to be independent."


class _Estimates(NamedTuple):
    points: list[_Points]  # For each τ.
    method: Method
    explanation: str
    notices: list[Notice]
    unshared: tuple[tuple[float, float], ...] = ()


def three_cornered_hat(
    ab: Record,
    ac: Record,
    bc: Record | None = None,
    options: AnalysisOptions = _OPTIONS,
    setup: HatSetup = _SETUP,
    *,
    progress: Progress | None = None,
) -> Hat:
    """Separate three clocks, from simultaneous runs of A − B, A − C and, if it was measured, B − C.

    `options` names one statistic. Only the time that all the runs share is used, and runs that share none
    raise an `InputError`.
    """
    return HatMaker().update([ab, ac] if bc is None else [ab, ac, bc], options, setup, progress)


def hat_statistics() -> list[Statistic]:
    """Return the statistics whose squares add, and whose scatter is known.

    Squares don't add where each run is corrected by a noisy ratio of its own, as for TheoBR.
    """
    return [
        statistic
        for statistic in all_statistics()
        if statistic.edf is not None and not (statistic.formula_bias and statistic.formula_bias.own_ratio)
    ]


def check_hat_options(options: AnalysisOptions) -> None:
    """Raise an `InputError` if no hat could be made with `options`."""
    check_options(options)
    if len(set(options.stats)) != 1:
        raise InputError("A three-cornered hat is of one statistic at a time.")
    if options.floor is not None:
        text = "A three-cornered hat takes no floor: the covariance leaves the counters' noise out."
        raise InputError(text)
    if (statistic := statistic_of(options.stats[0])) not in hat_statistics():
        keys = ", ".join(each.key for each in hat_statistics())
        raise InputError(f"{statistic.name} can't be shared out among three clocks: use one of {keys}.")


class HatMaker:
    """The hat of growing runs, which keeps its sums from one update to the next. For one thread only."""

    def __init__(self) -> None:
        self._continuities: dict[int, Continuity] = defaultdict(Continuity)
        self._analyzers: dict[int, Analyzer] = defaultdict(Analyzer)

    def update(
        self, records: Sequence[Record], options: AnalysisOptions, setup: HatSetup, progress: Progress | None
    ) -> Hat:
        """Do the same as `three_cornered_hat`, on a list of two or three records."""
        check_hat_options(options)
        timeline = common_timeline(records, setup.shifts_s[: len(records)])
        try:
            paired = pair_readings(timeline)
        except Unpairable as error:
            if len(records) < len(_CORNERS):
                remedy = "With a third run, of the other two clocks, they may differ."
                raise InputError(f"{error} {remedy}") from None
            found = self._from_curves(timeline, options, progress)
            text = "The runs' curves are combined, since their readings can't be paired."
            found.notices.append(info(text, code="hat_from_curves"))
        else:
            found = self._from_readings(paired, options, setup, progress)
        duration_s = timeline.stop_s - timeline.start_s
        statistic = statistic_of(options.stats[0])
        clocks = tuple(
            ClockCurve(name, tuple(point for at_tau in found.points if (point := at_tau[index])))
            for index, name in enumerate(setup.names)
        )
        if not any(clock.points for clock in clocks):
            raise InputError(
                f"The runs share {format_duration(duration_s)}, in which they have too few readings, or no "
                f"noise, to give {statistic.name} at these τ."
            )
        notices = (*inherited_notices(records), *timeline.notices, *found.notices, *negative_notices(clocks))
        return Hat(
            stat=statistic.key,
            confidence=options.confidence,
            clocks=clocks,
            method=found.method,
            explanation=f"{found.explanation} {_ASSUMED}",
            records=tuple(records),
            swapped=setup.swapped[: len(records)],
            duration_s=duration_s,
            unshared=found.unshared,
            notices=tuple(dict.fromkeys(notices)),
        )

    def _analyses(
        self, records: Sequence[Record], options: AnalysisOptions, progress: Progress | None
    ) -> list[Analysis]:
        parts = enumerate(in_parts(progress, records))
        return [self._analysis(index, record, options, part) for index, (record, part) in parts]

    def _analysis(self, index: int, record: Record, options: AnalysisOptions, progress: Progress) -> Analysis:
        record = self._continuities[index].follow(replace(record, notices=()))
        return self._analyzers[index].update(record, options, progress=progress)

    def _from_readings(
        self, paired: Paired, options: AnalysisOptions, setup: HatSetup, progress: Progress | None
    ) -> _Estimates:
        runs = [negated(run) if setup.swapped[index] else run for index, run in enumerate(paired.records)]
        ab, ac, *third = runs
        # Each clock's opposite pair is also worked out from the clock's own two.
        worked_out = [subtract(ac, ab)]
        if third:
            worked_out += [subtract(ab, negated(third[0])), subtract(ac, third[0])]
        analyses = self._analyses([*runs, *worked_out], options, progress)
        _check_not_the_same(analyses, len(runs))
        # The records have the same empty slots, so their curves have the same τ.
        rows = list(zip(*(analysis.curves[0].points for analysis in analyses), strict=True))
        lags = [notice for pair in combinations(runs, 2) for notice in lag_notices(*pair)]
        notices = [*paired.notices, *lags, *analyses[0].notices]
        truth = _truth_sentence(analyses[: len(_CORNERS)])
        measured = [[Corner(*(row[run] for run in runs)) for runs in _CORNERS] for row in rows]
        if not third:
            points = [_by_covariance(each, options.confidence, (False, True, True)) for each in measured]
            return _Estimates(points, "hat", f"{_FROM_TWO_RUNS.format(*setup.names)} {truth}", notices)

        shared = [
            [corner._replace(opposite=row[len(runs) + clock]) for clock, corner in enumerate(corners)]
            for corners, row in zip(measured, rows, strict=True)
        ]
        doubts = [] if lags else covariance_doubts(shared, runs)
        if setup.covariance and paired.are_simultaneous and not (lags or doubts):
            points = [_by_covariance(each, options.confidence, (False, False, False)) for each in shared]
            unshared = tuple((at[0].first.tau_s, unshared_variance(at) ** 0.5) for at in shared)
            notices += unshared_notices(shared)
            return _Estimates(points, "covariance", f"{_BY_COVARIANCE} {truth}", notices, unshared)
        points = [
            _plain_hat(corners, [corner.variance for corner in of_covariance], options.confidence)
            for corners, of_covariance in zip(measured, shared, strict=True)
        ]
        return _Estimates(points, "hat", f"{_BY_HAT} {truth}", [*notices, *doubts])

    def _from_curves(
        self, timeline: Timeline, options: AnalysisOptions, progress: Progress | None
    ) -> _Estimates:
        """Combine the corrected curves, which is the only way for runs with different windows."""
        records = [run.between(timeline.start_s, timeline.stop_s) for run in timeline.runs]
        analyses = self._analyses(records, options, progress)
        statistic = statistic_of(options.stats[0])
        slowest = max(analyses, key=lambda analysis: analysis.record.tau0_s)
        taus_s = [point.tau_s for point in slowest.curves[0].points]
        columns = []
        for index, record in enumerate(records):
            factors = {m for tau_s in taus_s for m in factors_around(statistic.factors, tau_s, record.tau0_s)}
            around = tuple(statistic.tau_s(m, record.tau0_s) for m in sorted(factors))
            asked = replace(options, taus=around or options.taus)
            analysis = self._analysis(index, record, asked, no_progress)
            known = MeasuredPoints(analysis, statistic, {p.m: p for p in analysis.curves[0].points})
            columns.append([known.at(tau_s) for tau_s in taus_s])
        points = []
        for found in zip(*columns, strict=True):
            row = [replace(p, value=p.corrected) for p in found if p and p.corrected is not None]
            if len(row) == len(records):
                corners = [Corner(*(row[run] for run in runs)) for runs in _CORNERS]
                points.append(_plain_hat(corners, [0.0] * len(corners), options.confidence))
        notices = list(slowest.notices)
        if left_out := len(taus_s) - len(points):
            text = "At {} of the τ, some run has no corrected value, so there is no point."
            notices.append(info(text, left_out, code="hat_points_uncorrected"))
        return _Estimates(points, "hat", f"{_BY_HAT} {_truth_sentence(analyses)}", notices)


def _by_covariance(corners: list[Corner], confidence: float, has_counter: tuple[bool, ...]) -> _Points:
    pairs = zip(corners, has_counter, strict=True)
    return [clock_point(corner, covariance_spread(corner), confidence, has) for corner, has in pairs]


def _plain_hat(corners: Sequence[Corner], covariances: list[float], confidence: float) -> _Points:
    a, b, c = covariances
    return [
        clock_point(corner, hat_spread(corner, own_first), confidence, has_counter=True)
        for corner, own_first in zip(corners, ((a, b, c), (b, a, c), (c, a, b)), strict=True)
    ]


def _check_not_the_same(analyses: Sequence[Analysis], measured: int) -> None:
    """Refuse a run that is given twice, which would make two of the clocks seem perfect."""
    noisy = [any(point.value for point in analysis.curves[0].points) for analysis in analyses]
    if all(noisy[:measured]) and not all(noisy):
        raise InputError("Two of the runs hold the same readings. Each must be of another pair of clocks.")


def _truth_sentence(analyses: Sequence[Analysis]) -> str:
    points = [point for analysis in analyses for point in analysis.curves[0].points]
    name = statistic_of(analyses[0].curves[0].stat).estimates
    assumed = " The window is assumed." if any(each.record.window.assumed for each in analyses) else ""
    if all(point.truth is Truth.EXACT for point in points):
        return f"The values are true {name}.{assumed}"
    if all(point.corrected is not None for point in points):
        return f"Each run was first corrected for its window, so the values estimate true {name}.{assumed}"
    return f"A value estimates true {name} unless it is marked as not corrected.{assumed}"
