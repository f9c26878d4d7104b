"""An analysis together with its result, the counter's floor, a verdict on a mask and a noise fit.

The window, the command line and the reports all get their numbers from here.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from tauscope.core.analysis.analyzer import Analyzer
from tauscope.core.analysis.headline.readings import summary_of
from tauscope.core.analysis.headline.result import (
    Result,
    Sigma,
    check_reference_uncertainty,
    result_of,
    round_taus,
)
from tauscope.core.analysis.headline.trend import TrendFollower
from tauscope.core.analysis.headline.wording import course_notices
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.noise_fit import NoiseFit, fit_noise
from tauscope.core.analysis.results import (
    Analysis,
    AnalysisOptions,
    Curve,
    MeasuredPoints,
    Point,
    factors_around,
    notices_as_json,
)
from tauscope.core.analysis.summaries import limited
from tauscope.core.analysis.verdicts.decision import Circumstances
from tauscope.core.analysis.verdicts.evidence import Evidence
from tauscope.core.analysis.verdicts.judge import judge, judge_readings
from tauscope.core.analysis.verdicts.verdict import Verdict
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, as_notice
from tauscope.core.progress import Progress, part_of
from tauscope.core.record import Record, check_clock_readings
from tauscope.core.resolution.noise_floor import hiding_step
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import statistic_of

_DEFAULTS = AnalysisOptions()
_NONE_KNOWN = Circumstances()
_CHUNK = 1 << 20  # Readings hashed at a time, so that a long record needs no copy.


@dataclass(frozen=True, eq=False)
class Assessment:
    """An `analysis`, and what was worked out from it.

    `result` has the mean frequency, the drift and σ at round τ. `floors` gives, by statistic, the counter's
    floor under each point, where it is known. `verdict` is there if a mask was given. If a fit was asked
    for, `fit_text` gives it in words or says why `fit` is None, and `fitted` gives, by statistic, the fit's
    value at each point.
    """

    analysis: Analysis
    floors: Mapping[str, tuple[float, ...]]
    verdict: Verdict | None = None
    fit: NoiseFit | None = None
    fit_text: str = ""
    fitted: Mapping[str, tuple[float | None, ...]] = field(default_factory=dict)
    result: Result = field(default_factory=Result)

    @property
    def record(self) -> Record:
        """The record that was analysed."""
        return self.analysis.record

    def curve(self, stat: str) -> Curve | None:
        """Return the curve of the statistic `stat`, or None if it was not asked for."""
        return next((curve for curve in self.analysis.curves if curve.stat == stat), None)

    def shown(self, stat: str) -> Curve:
        """Return the curve that plots and tables show: the statistic's own points, and every one judged.

        The `best` estimates of these points are the very numbers in the verdict. A point between two
        measured ones has a note that says so, and its `m` is that of the nearer.
        """
        curve = self.curve(stat) or Curve(stat, ())
        if not self.verdict or self.verdict.mask.stat != stat:
            return curve
        points = {point.tau_s: point for point in (*curve.points, *self.verdict.points)}
        return replace(curve, points=tuple(points[tau_s] for tau_s in sorted(points)))

    def shown_curves(self) -> list[Curve]:
        """Return `shown` for each statistic that was asked for, and for the one that was judged."""
        judged = [self.verdict.mask.stat] if self.verdict and self.verdict.points else []
        stats = dict.fromkeys([*(curve.stat for curve in self.analysis.curves), *judged])
        return [self.shown(stat) for stat in stats]

    def with_floors(self, curve: Curve) -> list[tuple[Point, float | None]]:
        """Pair each point of `curve` with the counter's floor there, or with None if that is unknown."""
        floors = _floors_under(self.analysis, curve) or [None] * len(curve.points)
        return list(zip(curve.points, floors, strict=True))

    def as_json(self) -> dict[str, Any]:
        """Return what `tauscope analyze --json` prints."""
        notices = list(self.analysis.notices)
        if self.fit_text and not self.fit:
            notices.append(Notice(self.fit_text, "info", code="no_noise_fit"))
        document = {
            "record": _record_as_json(self.record),
            "confidence": self.analysis.options.confidence,
            "average_gaps": self.analysis.options.average_gaps,
            "curves": [self._curve_as_json(curve) for curve in self.analysis.curves],
            **notices_as_json(notices),
            "result": self.result.as_json(),
        }
        if self.fit_text:
            document["fit"] = self.fit and asdict(self.fit)
        if verdict := self.verdict:
            judged = Curve(verdict.mask.stat, verdict.points)
            document["mask"] = verdict.as_json() | {"points": self._curve_as_json(judged)["points"]}
        return document

    def _curve_as_json(self, curve: Curve) -> dict[str, Any]:
        entries = []
        for point, floor in self.with_floors(curve):
            entry = vars(point) | {"truth": point.truth.value, "floor": floor}
            entry["limited"] = None if floor is None else limited(point, floor)
            del entry["note_sentences"]  # They only repeat the note.
            entries.append(entry)
        return {key: getattr(curve, key) for key in ("stat", "summary", "explanation")} | {"points": entries}


class Assessor:
    """Assessment of snapshots of a growing run. As with `Analyzer`, each costs only its new readings."""

    def __init__(self) -> None:
        self._analyzer = Analyzer()
        self._follower = TrendFollower()

    def update(
        self,
        record: Record,
        options: AnalysisOptions,
        mask: Mask | None = None,
        fit: bool = False,
        circumstances: Circumstances = _NONE_KNOWN,
        progress: Progress | None = None,
    ) -> Assessment:
        """Do the same as `assess`."""
        check_reference_uncertainty(circumstances.reference_u)
        if record.measurand:
            return _of_readings(record, options, mask, circumstances)
        if record.lineage is None:  # With a lineage, the other τ reuse the series that the curves prepared.
            record = replace(record, lineage=object())
        analysis = self._analyzer.update(record, options, progress=progress)
        whole = record.unremoved or record
        analysis = replace(analysis, _trend=self._follower.update(whole))
        step = hiding_step(whole)
        # The other τ of a slow statistic take time too, and the user must be able to cancel them.
        cancel_check = part_of(progress, 1, 1)
        result = result_of(whole, analysis._trend, step, circumstances.reference_u, circumstances.timebase_u)
        result = self._with_sigmas(result, analysis, cancel_check)
        if of_course := course_notices(result):
            analysis = replace(analysis, notices=(*analysis.notices, *of_course))
        verdict = None
        if mask:
            statistic = statistic_of(mask.stat)
            factors = [statistic.factors.first, *mask.factors(record.tau0_s)] if mask.limits else []
            measured = self._measured(analysis, statistic, factors, cancel_check)
            verdict = judge(mask, Evidence(measured, step), result, circumstances)
            analysis = _extended_to_judged(analysis, mask.stat, measured.points)
        floors = {curve.stat: _floors_under(analysis, curve) for curve in analysis.curves}
        known = {stat: floor for stat, floor in floors.items() if floor is not None}
        assessment = Assessment(analysis, known, verdict, result=result)
        return _with_fit(assessment) if fit else assessment

    def _with_sigmas(self, result: Result, analysis: Analysis, progress: Progress) -> Result:
        record = analysis.record
        statistic = statistic_of((analysis.options.stats or _DEFAULTS.stats)[0])
        taus = round_taus(record, statistic.factors)
        factors = [m for tau_s in taus for m in factors_around(statistic.factors, tau_s, record.tau0_s)]
        measured = self._measured(analysis, statistic, factors, progress)
        at = [Sigma(tau_s, *point.best, point.upper_limit) for tau_s in taus if (point := measured.at(tau_s))]
        return replace(result, at=tuple(at), stat=statistic.key)

    def _measured(
        self, analysis: Analysis, statistic: Statistic, factors: Iterable[int], progress: Progress
    ) -> MeasuredPoints:
        """Return points that don't depend on the τ on display, and have a default curve's fewest terms."""
        record = analysis.record
        points = {}
        if taus := tuple(statistic.tau_s(m, record.tau0_s) for m in factors if m < record.values.size):
            asked = replace(analysis.options, stats=(statistic.key,), taus=taus)
            curve = self._analyzer.update(record, asked, progress=progress).curves[0]
            points = {each.m: each for each in curve.points if each.n >= statistic.sums.fewest_terms(each.m)}
        return MeasuredPoints(analysis, statistic, points)


def assess(
    record: Record,
    options: AnalysisOptions = _DEFAULTS,
    mask: Mask | None = None,
    *,
    fit: bool = False,
    reference_u: float | None = None,
    timebase_u: float | None = None,
    running: bool = False,
    progress: Progress | None = None,
) -> Assessment:
    """Analyse `record`, and add its result, the counter's floor, a verdict on `mask`, and a fit if asked for.

    `reference_u` is the fractional standard uncertainty of the reference. `timebase_u` is that of the
    counter's own time base, where the run used it. `running` says that the run is still going, which makes
    its verdict provisional.
    """
    circumstances = Circumstances(reference_u=reference_u, timebase_u=timebase_u, running=running)
    return Assessor().update(record, options, mask, fit, circumstances, progress)


def _of_readings(
    record: Record, options: AnalysisOptions, mask: Mask | None, circumstances: Circumstances
) -> Assessment:
    """Assess readings that are neither frequency nor phase, and so have no curve."""
    if options.floor:
        check_clock_readings(record, "A floor")
    summary = summary_of(record)
    notices = (*map(as_notice, record.notices), *(summary.notices() if summary else ()))
    result = Result(readings=summary)
    verdict = judge_readings(mask, record, result, circumstances) if mask else None
    return Assessment(Analysis(record, options, (), notices), {}, verdict, result=result)


def _extended_to_judged(analysis: Analysis, stat: str, judged: Mapping[int, Point]) -> Analysis:
    """Continue the judged curve to the longest τ that was judged, unless its τ were listed one by one."""
    if not isinstance(analysis.options.taus, str):
        return analysis
    curves = []
    for curve in analysis.curves:
        last_m = curve.points[-1].m if curve.points else 0
        beyond = [judged[m] for m in sorted(judged) if m > last_m and curve.stat == stat]
        curves.append(replace(curve, points=(*curve.points, *beyond)))
    return replace(analysis, curves=tuple(curves))


def _floors_under(analysis: Analysis, curve: Curve) -> tuple[float, ...] | None:
    floors = analysis.floor_at(curve.stat, [point.m for point in curve.points])
    return None if floors is None else tuple(floors.tolist())


def _with_fit(assessment: Assessment) -> Assessment:
    try:
        fit = fit_noise(assessment.analysis)
    except InputError as error:
        return replace(assessment, fit_text=str(error))
    window = assessment.record.window
    fitted = {
        curve.stat: tuple(fit.deviation(curve.stat, window, point.m) for point in curve.points)
        for curve in assessment.analysis.curves
    }
    return replace(assessment, fit=fit, fit_text=fit.text, fitted=fitted)


def _record_as_json(record: Record) -> dict[str, Any]:
    first, last = (float(end) for end in ends) if (ends := record.ends()) else (None, None)
    return {
        "name": record.name,
        "kind": record.kind,
        "estimator": record.window.estimator,
        "estimator_assumed": record.window.assumed,
        "tau0_s": record.window.period_s,
        "gate_s": record.window.gate_s,
        "nominal_hz": record.nominal_hz,
        "readings": record.readings,
        "gaps": record.gaps,
        "missing": record.missing,
        "first": first,
        "last": last,
        "simulated": record.provenance.simulated,
        "edits": list(record.edits),
        "sha256": readings_hash(record),
    }


def readings_hash(record: Record) -> str:
    """Take SHA-256 of the offset as text, then of each slot as a little-endian double, +inf for a gap."""
    digest = hashlib.sha256(f"{record.offset:f}\n".encode())
    for start in range(0, record.values.size, _CHUNK):
        values = record.values[start : start + _CHUNK]
        digest.update(np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes())
    return digest.hexdigest()
