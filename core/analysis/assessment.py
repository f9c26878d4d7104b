"""An assessment adds the counter's floor, a verdict on a mask and a noise fit to an analysis.

The window, the command line and the reports all get their numbers from here.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from tauscope.core.analysis.analyzer import Analyzer, as_json
from tauscope.core.analysis.limits import Mask, Verdict, judge
from tauscope.core.analysis.noise_fit import NoiseFit, fit_noise
from tauscope.core.analysis.results import Analysis, AnalysisOptions, Curve, Point
from tauscope.core.errors import InputError, Progress
from tauscope.core.record import Record
from tauscope.core.resolution.noise_floor import counter_floor, is_limited
from tauscope.core.stats.statistics import statistic_of

_DEFAULTS = AnalysisOptions()
_CHUNK = 1 << 20
"""So many readings are hashed at a time, so that a long record needs no copy."""


@dataclass(frozen=True, eq=False)
class Assessment:
    """An assessment holds an `analysis`, and what was worked out from it.

    `floors` gives, by statistic, the counter's floor under each point, where it is known. `verdict` is there
    if a mask was given. If a fit was asked for, `fit_text` gives it in words or says why `fit` is None, and
    `fitted` gives, by statistic, the fit's value at each point.
    """

    analysis: Analysis
    floors: Mapping[str, tuple[float, ...]]
    verdict: Verdict | None = None
    fit: NoiseFit | None = None
    fit_text: str = ""
    fitted: Mapping[str, tuple[float | None, ...]] = field(default_factory=dict)

    @property
    def record(self) -> Record:
        """This is the record that was analysed."""
        return self.analysis.record

    def curve(self, stat: str) -> Curve | None:
        """Return the curve of the statistic `stat`, or None if it was not asked for."""
        return next((curve for curve in self.analysis.curves if curve.stat == stat), None)

    def with_floors(self, curve: Curve) -> list[tuple[Point, float | None]]:
        """Pair each point of `curve` with the counter's floor there, or with None if that is unknown."""
        floors = self.floors.get(curve.stat) or [None] * len(curve.points)
        return list(zip(curve.points, floors, strict=True))

    def as_json(self) -> dict[str, Any]:
        """Return what `tauscope analyze --json` prints."""
        document = as_json(self.analysis)
        document["record"]["sha256"] = readings_hash(self.record)
        for curve, written in zip(self.analysis.curves, document["curves"], strict=True):
            for (point, floor), entry in zip(self.with_floors(curve), written["points"], strict=True):
                entry |= {
                    "floor": floor,
                    "limited": None if floor is None else is_limited(point.value, floor),
                }
        if self.fit_text:
            document["fit"] = self.fit and asdict(self.fit)
            document["notices"] += [] if self.fit else [self.fit_text]
        if verdict := self.verdict:
            document["mask"] = {
                "stat": verdict.mask.stat,
                "outcome": verdict.outcome,
                "margin": verdict.worst.margin if verdict.worst else None,
                "checks": [asdict(c) | {"margin": c.margin, "outcome": c.outcome} for c in verdict.checks],
                "caveats": list(verdict.caveats),
            }
        return document


class Assessor:
    """It assesses snapshots of a growing run. As with `Analyzer`, each costs only its new readings."""

    def __init__(self) -> None:
        self._analyzer = Analyzer()

    def update(
        self,
        record: Record,
        options: AnalysisOptions,
        mask: Mask | None = None,
        fit: bool = False,
        *,
        progress: Progress | None = None,
    ) -> Assessment:
        """Do the same as `assess`."""
        if record.lineage is None:  # With a lineage, the mask's τ reuse the series that the curves prepared.
            record = replace(record, lineage=object())
        analysis = self._analyzer.update(record, options, progress=progress)
        floors = {}
        for curve in analysis.curves:
            floor = counter_floor(record, curve.stat, [point.m for point in curve.points])
            if floor is not None:
                floors[curve.stat] = tuple(floor.tolist())
        verdict = self._judge(record, options, mask, progress) if mask else None
        assessment = Assessment(analysis, floors, verdict)
        return _with_fit(assessment) if fit else assessment

    def _judge(
        self, record: Record, options: AnalysisOptions, mask: Mask, progress: Progress | None
    ) -> Verdict:
        """The verdict doesn't depend on the τ on display, and needs as many terms as a default curve."""
        points: tuple[Point, ...] = ()
        statistic = statistic_of(mask.stat)
        factors = (m for m in mask.factors(record.tau0_s) if m < record.values.size)
        if taus := tuple(statistic.tau_s(m, record.tau0_s) for m in factors):
            asked = replace(options, stats=(mask.stat,), taus=taus)
            points = self._analyzer.update(record, asked, progress=progress).curves[0].points
        enough = tuple(point for point in points if point.n >= statistic.sums.fewest_terms(point.m))
        return judge(mask, Curve(mask.stat, enough), record.tau0_s)


def assess(
    record: Record,
    options: AnalysisOptions = _DEFAULTS,
    mask: Mask | None = None,
    *,
    fit: bool = False,
    progress: Progress | None = None,
) -> Assessment:
    """Analyse `record`, and add the counter's floor, a verdict on `mask`, and a noise fit if asked for."""
    return Assessor().update(record, options, mask, fit, progress=progress)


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


def readings_hash(record: Record) -> str:
    """Take SHA-256 of the offset as text, then of each slot as a little-endian double, +inf for a gap."""
    digest = hashlib.sha256(f"{record.offset:f}\n".encode())
    for start in range(0, record.values.size, _CHUNK):
        values = record.values[start : start + _CHUNK]
        digest.update(np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes())
    return digest.hexdigest()
