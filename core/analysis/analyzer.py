"""A record's curves: values, noise types, intervals, and what each point truly is."""

import math
from collections.abc import Sequence
from typing import Any

from tauscope.core.analysis.corrections import summary
from tauscope.core.analysis.points import describe_points
from tauscope.core.analysis.results import STAT_NAMES, Analysis, AnalysisOptions, Curve
from tauscope.core.errors import InputError, Progress
from tauscope.core.record import Record
from tauscope.core.stats.deviations import Sums
from tauscope.core.stats.noise_type import Identifier
from tauscope.core.stats.sums.series import Series
from tauscope.core.stats.taus import (
    EVERY_M_UP_TO,
    check_taus,
    factors_for,
    fewest_terms,
    listing,
    rounding_notice,
)
from tauscope.core.theory.linear_filter import definition_of
from tauscope.core.units import format_quantity

_DEFAULTS = AnalysisOptions()


def analyze(
    record: Record, options: AnalysisOptions = _DEFAULTS, *, progress: Progress | None = None
) -> Analysis:
    """The curves that `options` asks for. With too few readings a curve is empty, and a notice says so."""
    return Analyzer().update(record, options, progress=progress)


class Analyzer:
    """Analyses snapshots of a growing run at the cost of the new readings. Use it on one thread at a time."""

    def __init__(self) -> None:
        self._lineage: object | None = None
        self._start(Series(is_phase=True))

    def _start(self, series: Series) -> None:
        self._series, self._sums, self._identifier = series, Sums(series), Identifier(series)

    def update(
        self, record: Record, options: AnalysisOptions = _DEFAULTS, *, progress: Progress | None = None
    ) -> Analysis:
        """The same as `analyze`. After `progress` has raised, the next call goes on from where it was."""
        check_options(options)
        self._take_in(record, options)
        stats = tuple(dict.fromkeys(options.stats))
        curves, notices, cut_short = [], [], False
        for done, stat in enumerate(stats):
            curve, left_out = self._curve(stat, record, options, _part(progress, done, len(stats)))
            curves.append(curve)
            cut_short |= self._is_cut_short(curve, left_out, options)
            notices += _curve_notices(curve, left_out, record, options)
        notices = [*record.notices, *self._notices(record, options, cut_short), *notices]
        if progress is not None:
            progress(1.0)
        return Analysis(record, options, tuple(curves), tuple(dict.fromkeys(notices)), cut_short)

    def _take_in(self, record: Record, options: AnalysisOptions) -> None:
        series, offset = self._series, 0.0 if record.is_phase else record.offset_from_nominal()
        continues = (
            record.lineage is not None
            and record.lineage is self._lineage
            and (record.is_phase, options.average_gaps) == (series.is_phase, series.average_gaps)
            and offset == series.offset
            and record.values.size >= series.slots
            and series.is_settled
        )
        if not continues:
            self._start(Series(record.is_phase, options.average_gaps, offset))
        self._lineage = None  # Until the series is whole again.
        self._series.extend(record.values)
        self._lineage = record.lineage

    def _curve(
        self, stat: str, record: Record, options: AnalysisOptions, progress: Progress | None
    ) -> tuple[Curve, list[int]]:
        """The curve, and the factors that have too few terms to be on it."""
        factors = factors_for(stat, options.taus, self._series.points, record.tau0_s)
        measured = self._sums.measure(stat, factors, _part(progress, 0, 1.25))
        kept, left_out = [], []
        for m, (value, terms) in zip(factors, measured, strict=True):
            if terms < fewest_terms(stat, options.taus, m) or math.isnan(value):
                left_out.append(m)
            else:
                kept.append((m, value, terms))
        points = describe_points(
            stat, record, options, self._series, self._identifier, kept, _part(progress, 4, 5)
        )
        return Curve(stat, points, summary(stat, record, points, self._series.is_averaged)), left_out

    def _is_cut_short(self, curve: Curve, left_out: Sequence[int], options: AnalysisOptions) -> bool:
        """Whether the curve's long end lacks a point that it would have without the gaps."""
        if options.average_gaps or self._series.breaks is None:
            return False
        stat, reached = curve.stat, curve.points[-1].m if curve.points else 0
        whole = {m: definition_of(stat).terms(m, self._series.points) for m in left_out if m > reached}
        return any(terms > fewest_terms(stat, options.taus, m) for m, terms in whole.items())

    def _notices(self, record: Record, options: AnalysisOptions, cut_short: bool) -> list[str]:
        notices = []
        if record.window.assumed and not record.is_phase:
            notices.append(
                "Nothing says which estimator made these readings, so Π (a plain average) is assumed. "
                "If the counter is a Λ or Ω type, give its estimator and gate."
            )
        if not record.is_phase and {"mtie", "tierms"} & set(options.stats):
            notices.append(
                "MTIE and TIE rms count the offset from the nominal frequency, unless it is removed."
            )
        if rounded := rounding_notice(options.taus, record.tau0_s):
            notices.append(rounded)
        if cut_short:
            notices.append(
                "Gaps empty the long τ, because a term that touches a gap is left out. Averaging the "
                "readings that are present (--average-gaps) can reach further, approximately."
            )
        if self._series.is_averaged:
            notices.append("Gaps are averaged over, so the values are approximate.")
        return notices


def check_options(options: AnalysisOptions) -> None:
    """Raises InputError if no record could be analysed with `options`."""
    if isinstance(options.stats, str):
        raise InputError(f"Give the statistics as a tuple of names, such as ({options.stats!r},).")
    for stat in options.stats:
        definition_of(stat)
    check_taus(options.taus)
    if not 0.5 <= options.confidence <= 0.999999:
        raise InputError(f"The confidence level must be from 0.5 to 0.999999, not {options.confidence:g}.")


def _part(progress: Progress | None, done: float, parts: float) -> Progress | None:
    return None if progress is None else lambda fraction: progress((done + fraction) / parts)


def _curve_notices(
    curve: Curve, left_out: Sequence[int], record: Record, options: AnalysisOptions
) -> list[str]:
    name = STAT_NAMES[curve.stat]
    if left_out and not isinstance(options.taus, str):
        taus = listing([format_quantity(m * record.tau0_s, "s", 6) for m in left_out])
        return [f"There are too few readings for {name} at τ = {taus}."]
    if not curve.points:
        return [f"There are too few readings for {name}."]
    if options.taus == "all" and curve.points[-1].m > EVERY_M_UP_TO:
        return [f"Beyond m = {EVERY_M_UP_TO}, τ goes in steps of 1 %; list any others that you need."]
    return []


def as_json(analysis: Analysis) -> dict[str, Any]:
    """What `tauscope analyze --json` prints: SI units, and None where a value is not defined."""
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
            {"stat": curve.stat, "summary": curve.summary, "points": [dict(vars(p)) for p in curve.points]}
            for curve in analysis.curves
        ],
        "notices": list(analysis.notices),
    }
