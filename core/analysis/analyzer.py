"""From a record's readings to finished curves and their notices, at once or as a run grows."""

import math
from collections.abc import Iterator, Sequence

from tauscope.core.analysis.formula_bias import curve_without_bias
from tauscope.core.analysis.noise.fitter import NoiseFitter
from tauscope.core.analysis.points import CurveMaker
from tauscope.core.analysis.results import Analysis, AnalysisOptions, Curve
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, as_notice, info, warning
from tauscope.core.progress import Progress, in_parts, no_progress, part_of
from tauscope.core.record import ESTIMATOR_NAMES, Record, check_clock_readings
from tauscope.core.resolution.noise_floor import check_floor
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.confidence import check_confidence
from tauscope.core.stats.noise_type import NoiseIdentifier
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.base import SumStore
from tauscope.core.stats.sums.series import Series
from tauscope.core.stats.taus import EVERY_M_UP_TO, Taus, check_taus
from tauscope.core.units import format_quantity

_DEFAULTS = AnalysisOptions()
_SUMS_SHARE = 0.8  # The sums' share of a curve's time, on a record long enough to show progress.
_ROUNDING_WORTH_SAYING = 1e-3  # A smaller move of τ changes the value by far less than its interval.
_SAME_SIGNAL_WITHIN = 0.1  # A floor hardly changes over this share of the signal's frequency.
_MOST_LISTED = 5  # As many τ as fit on a line or two.


def analyze(
    record: Record, options: AnalysisOptions = _DEFAULTS, *, progress: Progress | None = None
) -> Analysis:
    """Work out the curves that `options` asks for. With too few readings one is empty, and a notice says so.

    `help(deviation)` gives the formula of each statistic.
    """
    return Analyzer().update(record, options, progress=progress)


class Analyzer:
    """Analysis of snapshots of a growing run, at the cost of the new readings. For one thread only."""

    def __init__(self) -> None:
        self._lineage: object | None = None
        self._start(Series(is_phase=True))

    def _start(self, series: Series) -> None:
        self._series = series
        self._store = SumStore(series)
        self._identifier = NoiseIdentifier(series)
        self._fitter = NoiseFitter(series)
        self._averaging: Analyzer | None = None  # It keeps its sums too, if a verdict asks for them.

    def update(
        self, record: Record, options: AnalysisOptions = _DEFAULTS, *, progress: Progress | None = None
    ) -> Analysis:
        """Do the same as `analyze`. After `progress` has raised, the next call goes on from where it was."""
        check_clock_readings(record, "σ(τ)")
        check_options(options)
        if options.floor is not None:
            check_floor(record, options.floor)
        self._take_in(record, options)
        fit = self._fitter.fit(record, options.floor)
        maker = CurveMaker(record, options.confidence, self._store, self._identifier, fit)
        statistics = [statistic_of(stat) for stat in dict.fromkeys(options.stats)]
        curves = []
        cut_short = False
        about_curves: list[Notice] = []
        for statistic, part in in_parts(progress, statistics):
            curve, left_out = self._curve(statistic, maker, options, part)
            curves.append(curve)
            cut_short |= self._is_cut_short(statistic, curve, left_out, options)
            about_curves += _curve_notices(statistic, curve, left_out, options.taus, record.tau0_s)
        notices = (
            *map(as_notice, record.notices),
            *_request_notices(record, statistics, options.taus),
            *_gap_notices(cut_short, self._series.is_averaged),
            *_floor_notices(record, options.floor, fit.subtracts_floor),
            *about_curves,
        )
        (progress or no_progress)(1.0)
        if self._series.has_gaps and not options.average_gaps:
            self._averaging = self._averaging or Analyzer()
        again = self._averaging.update if self._averaging else None
        unique = tuple(dict.fromkeys(notices))
        return Analysis(record, options, tuple(curves), unique, cut_short, fit, _analyze_again=again)

    def _take_in(self, record: Record, options: AnalysisOptions) -> None:
        series = self._series
        offset = 0.0 if record.is_phase else record.offset_from_nominal()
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
        self, statistic: Statistic, maker: CurveMaker, options: AnalysisOptions, progress: Progress
    ) -> tuple[Curve, list[int]]:
        """Return the curve, and the factors that have too few terms to be on it."""
        factors = statistic.factors.chosen(options.taus, self._series.points, maker.record.tau0_s)
        bias = statistic.formula_bias
        share = 1 - _SUMS_SHARE if bias and bias.own_ratio else _SUMS_SHARE  # Such a ratio is the most work.
        measured = statistic.sums.measure(self._store, factors, part_of(progress, 0, share))
        kept = {}
        left_out = []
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
        """Return whether the curve's long end lacks a point that it would have without the gaps."""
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
    """Return the terms that a point needs. A τ that the user has listed needs only one."""
    return statistic.sums.fewest_terms(m) if isinstance(taus, str) else 1


def _request_notices(record: Record, statistics: Sequence[Statistic], taus: Taus) -> Iterator[Notice]:
    """Yield notices of an assumed window, of limits on frequency data, and of rounded τ."""
    if not record.is_phase:
        if record.window.assumed and record.provenance.window_undocumented:
            yield warning(
                "No document says how this counter weights its readings, so the window is only assumed: "
                "{}. The corrections rest on that.",
                ESTIMATOR_NAMES[record.window.estimator],
                code="window_undocumented",
            )
        elif record.window.assumed:
            yield warning(
                "Nothing says which estimator made these readings, so Π (a plain average) is assumed. "
                "If the counter is a Λ or Ω type, give its estimator and gate.",
                code="estimator_assumed",
                option="--estimator",
            )
        for text in filter(None, (each.frequency_notice for each in statistics)):
            yield Notice(text, "info", code="frequency_offset_counted")
    if not isinstance(taus, str):
        for statistic in statistics:
            yield from _rounding_notices(statistic, taus, record.tau0_s)


def _rounding_notices(statistic: Statistic, taus: Sequence[float], period_s: float) -> Iterator[Notice]:
    factors = statistic.factors
    moves = []
    for tau_s in taus:
        used_s = factors.tau_s(factors.nearest(factors.unrounded(tau_s, period_s)), period_s)
        if abs(used_s - tau_s) > _ROUNDING_WORTH_SAYING * tau_s:
            moves.append(f"{_seconds(tau_s)} to {_seconds(used_s)}")
    if not moves:
        return
    first_s, step_s = (factors.tau_s(m, period_s) for m in (factors.first, factors.step))
    if first_s == step_s == period_s:
        rule = f"τ must be a multiple of τ0 = {_seconds(period_s)}"
    else:
        rule = f"For {statistic.name}, τ goes from {_seconds(first_s)} in steps of {_seconds(step_s)}"
    yield info("{}: rounded {}.", rule, _listing(moves), code="taus_rounded", option="--taus")


def _gap_notices(cut_short: bool, averaged: bool) -> Iterator[Notice]:
    if cut_short:
        yield info(
            "Gaps empty the long τ, because a term that touches a gap is left out. Averaging the "
            "readings that are present ({--average-gaps}) can reach further, approximately.",
            code="curve_cut_short_by_gaps",
        )
    if averaged:
        text = "Gaps are averaged over, so the values are approximate."
        yield warning(text, code="gaps_averaged", option="--average-gaps")


def _floor_notices(record: Record, floor: Record | None, subtracted: bool) -> Iterator[Notice]:
    if floor is None:
        return
    if not subtracted:
        yield warning(
            "The floor run ({--floor}) is noisier than this run, so it is not subtracted. "
            "Measure it again, with a signal like this run's.",
            code="floor_not_subtracted",
        )
    measured_hz = floor.nominal_hz
    signal_hz = record.nominal_hz
    if measured_hz and signal_hz and not math.isclose(measured_hz, signal_hz, rel_tol=_SAME_SIGNAL_WITHIN):
        yield warning(
            "The floor ({--floor}) was measured at {}, and this signal is at {}, where the counter's noise "
            "may be different.",
            *(format_quantity(each, "Hz") for each in (measured_hz, signal_hz)),
            code="floor_at_other_frequency",
        )


def _curve_notices(
    statistic: Statistic, curve: Curve, left_out: Sequence[int], taus: Taus, period_s: float
) -> Iterator[Notice]:
    """Yield notices of the τ that a curve lacks. `left_out` holds their factors."""
    if left_out and not isinstance(taus, str):
        missing = _listing([_seconds(statistic.tau_s(m, period_s)) for m in left_out])
        text = "There are too few readings for {} at τ = {}."
        yield info(text, statistic.name, missing, code="taus_not_reached", option="--taus")
    elif not curve.points:
        yield info("There are too few readings for {}.", statistic.name, code="too_few_readings")
    elif taus == "all" and curve.points[-1].m > EVERY_M_UP_TO:
        text = "Beyond m = {}, τ goes in steps of 1 %; list any others that you need."
        yield info(text, EVERY_M_UP_TO, code="taus_thinned", option="--taus")


def _seconds(time_s: float) -> str:
    return format_quantity(time_s, "s", 6)


def _listing(items: Sequence[str]) -> str:
    rest = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + rest
