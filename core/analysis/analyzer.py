"""The analyzer takes a record's readings through the sums to finished curves, at once or as a run grows."""

import math
from collections.abc import Sequence
from typing import Any

from tauscope.core.analysis.formula_bias import curve_without_bias
from tauscope.core.analysis.noise.fitter import NoiseFitter
from tauscope.core.analysis.notices import curve_notices, floor_notices, gap_notices, request_notices
from tauscope.core.analysis.points import CurveMaker
from tauscope.core.analysis.results import Analysis, AnalysisOptions, Curve, Point
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, as_notice
from tauscope.core.progress import Progress, part_of
from tauscope.core.record import Record
from tauscope.core.resolution.noise_floor import check_floor
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.confidence import check_confidence
from tauscope.core.stats.noise_type import NoiseIdentifier
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.base import SumStore
from tauscope.core.stats.sums.series import Series
from tauscope.core.stats.taus import Taus, check_taus

_DEFAULTS = AnalysisOptions()
_SUMS_SHARE = 0.8
"""On a record that is long enough to show progress, the sums take about this share of a curve's time."""


def analyze(
    record: Record, options: AnalysisOptions = _DEFAULTS, *, progress: Progress | None = None
) -> Analysis:
    """Work out the curves that `options` asks for. With too few readings one is empty, and a notice says so.

    `help(deviation)` gives the formula of each statistic.
    """
    return Analyzer().update(record, options, progress=progress)


class Analyzer:
    """It analyses snapshots of a growing run at the cost of the new readings. Only one thread may use it."""

    def __init__(self) -> None:
        self._lineage: object | None = None
        self._start(Series(is_phase=True))

    def _start(self, series: Series) -> None:
        self._series, self._store, self._identifier = series, SumStore(series), NoiseIdentifier(series)
        self._fitter = NoiseFitter(series)

    def update(
        self, record: Record, options: AnalysisOptions = _DEFAULTS, *, progress: Progress | None = None
    ) -> Analysis:
        """Do the same as `analyze`. After `progress` has raised, the next call goes on from where it was."""
        check_options(options)
        if options.floor is not None:
            check_floor(record, options.floor)
        self._take_in(record, options)
        fit = self._fitter.fit(record, options.floor)
        maker = CurveMaker(record, options.confidence, self._store, self._identifier, fit)
        statistics = [statistic_of(stat) for stat in dict.fromkeys(options.stats)]
        curves, cut_short = [], False
        about_curves: list[Notice] = []
        for done, statistic in enumerate(statistics):
            part = part_of(progress, done / len(statistics), (done + 1) / len(statistics))
            curve, left_out = self._curve(statistic, maker, options, part)
            curves.append(curve)
            cut_short |= self._is_cut_short(statistic, curve, left_out, options)
            about_curves += curve_notices(statistic, curve, left_out, options.taus, record.tau0_s)
        notices = (
            *map(as_notice, record.notices),
            *request_notices(record, statistics, options.taus),
            *gap_notices(cut_short, self._series.is_averaged),
            *floor_notices(record, options.floor, fit.subtracts_floor),
            *about_curves,
        )
        if progress is not None:
            progress(1.0)
        return Analysis(record, options, tuple(curves), tuple(dict.fromkeys(notices)), cut_short, fit)

    def _take_in(self, record: Record, options: AnalysisOptions) -> None:
        series, offset = self._series, 0.0 if record.is_phase else record.offset_from_nominal()
        jumps = record.provenance.phase_breaks if record.is_phase else ()
        continues = (
            record.lineage is not None
            and record.lineage is self._lineage
            and (record.is_phase, options.average_gaps) == (series.is_phase, series.average_gaps)
            and (offset, jumps) == (series.offset, series.jumps)
            and record.values.size >= series.slots
            and series.is_settled
        )
        if not continues:
            self._start(Series(record.is_phase, options.average_gaps, offset, jumps))
        self._lineage = None  # If the readings are refused, the next call must start afresh.
        self._series.extend(record.values)
        self._lineage = record.lineage

    def _curve(
        self, statistic: Statistic, maker: CurveMaker, options: AnalysisOptions, progress: Progress | None
    ) -> tuple[Curve, list[int]]:
        """Return the curve, and the factors that have too few terms to be on it."""
        factors = statistic.factors.chosen(options.taus, self._series.points, maker.record.tau0_s)
        bias = statistic.formula_bias
        share = 1 - _SUMS_SHARE if bias and bias.own_ratio else _SUMS_SHARE  # Such a ratio is the most work.
        measured = statistic.sums.measure(self._store, factors, part_of(progress, 0, share))
        kept, left_out = {}, []
        for m, (value, terms) in zip(factors, measured, strict=True):
            if terms < _fewest_terms(statistic, options.taus, m) or math.isnan(value):
                left_out.append(m)
            else:
                kept[m] = value, terms
        rest = part_of(progress, share, 1)
        if bias:
            return curve_without_bias(maker, statistic, bias, kept, rest), left_out
        return maker.curve(statistic, kept, rest), left_out

    def _is_cut_short(
        self, statistic: Statistic, curve: Curve, left_out: Sequence[int], options: AnalysisOptions
    ) -> bool:
        """Say whether the curve's long end lacks a point that it would have without the gaps."""
        if options.average_gaps or not self._series.has_gaps:
            return False
        reached = curve.points[-1].m if curve.points else 0
        whole = {m: statistic.sums.terms(m, self._series.points) for m in left_out if m > reached}
        return any(terms > _fewest_terms(statistic, options.taus, m) for m, terms in whole.items())


def check_options(options: AnalysisOptions) -> None:
    """Raise an `InputError` if no record could be analysed with `options`."""
    if isinstance(options.stats, str):
        raise InputError(f"Give the statistics as a tuple of names, such as ({options.stats!r},).")
    for stat in options.stats:
        statistic_of(stat)
    if not isinstance(options.floor, Record | None):
        raise InputError("Give the floor as the `Record` of a run on the counter's own reference.")
    check_taus(options.taus)
    check_confidence(options.confidence)


def _fewest_terms(statistic: Statistic, taus: Taus, m: int) -> int:
    """A τ that the user has listed needs only one term."""
    return statistic.sums.fewest_terms(m) if isinstance(taus, str) else 1


def _point_as_json(point: Point) -> dict[str, Any]:
    fields = vars(point) | {"truth": point.truth.value}
    del fields["note_sentences"]  # They only repeat the note.
    return fields


def as_json(analysis: Analysis) -> dict[str, Any]:
    """Return the analysis for JSON, in SI units and with None where a value is not defined."""
    record, window = analysis.record, analysis.record.window
    first, last = (float(end) for end in ends) if (ends := record.ends()) else (None, None)
    return {
        "record": {
            "name": record.name,
            "kind": record.kind,
            "estimator": window.estimator,
            "estimator_assumed": window.assumed,
            "tau0_s": window.period_s,
            "gate_s": window.gate_s,
            "nominal_hz": record.nominal_hz,
            "readings": record.readings,
            "gaps": record.gaps,
            "missing": record.missing,
            "first": first,
            "last": last,
            "simulated": record.provenance.simulated,
            "edits": list(record.edits),
        },
        "confidence": analysis.options.confidence,
        "average_gaps": analysis.options.average_gaps,
        "curves": [
            {
                "stat": curve.stat,
                "summary": curve.summary,
                "explanation": curve.explanation,
                "points": [*map(_point_as_json, curve.points)],
            }
            for curve in analysis.curves
        ],
        "notices": [str(notice) for notice in analysis.notices],
        "notice_codes": [notice.code for notice in analysis.notices],
    }
