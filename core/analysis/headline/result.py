"""The result of a run: its frequency, its drift and σ at round τ, with their uncertainties."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from tauscope.core.analysis.headline.budget import (
    INSTABILITY,
    LAST_DIGIT,
    Source,
    Standard,
    spread_of,
    systematic_error,
)
from tauscope.core.analysis.headline.course import Course
from tauscope.core.analysis.headline.readings import ReadingSummary
from tauscope.core.analysis.headline.spread import COVERAGE, Term
from tauscope.core.analysis.headline.trend import Trend, Uncertainty, Weighting
from tauscope.core.errors import InputError
from tauscope.core.record import EXACT, Record, scale_of
from tauscope.core.stats.taus import Factors
from tauscope.core.units import SECONDS_PER_DAY

SYSTEMATIC_ERROR = "a systematic error of the counter"
_NOT_IN_JSON = ("exact_frequency_hz", "rounding_u", "readings", "_workings")


class Sigma(NamedTuple):
    """A statistic's best estimate at one τ, with its interval where it has one."""

    tau_s: float
    value: float
    low: float | None
    high: float | None
    upper_limit: bool = False
    """Whether the counter's own noise may be what is seen, so that the truth may lie anywhere below."""


class Budget(NamedTuple):
    """The errors of an offset or of a drift: the unit's own `instability`, and the other `sources`."""

    instability: Uncertainty
    sources: tuple[Source, ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return (Term(INSTABILITY, self.instability.standard), *(each.term for each in self.sources))

    def expanded(self, coverage: float = COVERAGE) -> float:
        return spread_of(self.sources, self.instability.mixture).expanded(coverage)

    def of_bench(self, coverage: float) -> float:
        """Return the expanded uncertainty that is left however long the run is."""
        return spread_of(self.sources).expanded(coverage)

    def coverage_factor(self, expanded: float | None) -> float | None:
        """Return an expanded uncertainty over the combined standard uncertainty."""
        combined = math.hypot(*(term.u for term in self.terms))
        return expanded / combined if expanded and combined else None


class Workings(NamedTuple):
    """What a verdict and the wording need besides a result's figures."""

    standard: Standard = Standard("", "fractional")
    course: Course | None = None
    offset: Budget | None = None
    drift: Budget | None = None


@dataclass(frozen=True)
class Result:
    """The mean frequency, the drift, and σ at round τ. None stands for what is not known.

    `offset` is fractional, and is None where the readings have no known nominal frequency. `drift_per_day` is
    the change of the fractional frequency in a day. Names that end in `_u` are standard uncertainties: two
    runs back to back, drift aside, differ by √2·`offset_u` rms, and `reference_u` is added in quadrature.

    Names with `expanded` are uncertainties that cover about 95 %, from the whole `budget`. That lists each
    `source` of the offset's error with its standard uncertainty `u`. `coverage_factor` is the offset's
    expanded uncertainty over the root sum of squares of the budget.

    `at` holds the statistic `stat` at τ = … 1, 10, 100 … s, each with `tau_s`, `value`, `low` and `high`.
    `weighting` is `mean` for the plain mean, and `line` for a least-squares line through the phase.
    `not_included` names what the uncertainties leave out.
    """

    frequency_hz: float | None = None
    offset: float | None = None
    offset_u: float | None = None
    drift_per_day: float | None = None
    drift_u: float | None = None
    at: tuple[Sigma, ...] = ()
    stat: str = "oadev"
    frequency_u_hz: float | None = None
    exact_frequency_hz: Decimal | None = None
    """`frequency_hz` with the digits that a float has no room for."""
    reference_u: float | None = None
    rounding_u: float = 0.0
    """What a last digit that hides the noise adds to `offset_u`. Infinite if the digit is unknown."""
    weighting: Weighting = "mean"
    not_included: tuple[str, ...] = ()
    offset_expanded: float | None = None
    drift_expanded: float | None = None
    frequency_expanded_hz: float | None = None
    coverage_factor: float | None = None
    budget: tuple[Term, ...] = ()
    readings: ReadingSummary | None = None
    """The only figures of readings such as pulse width: `mean`, `deviation`, `least` and `greatest`."""
    _workings: Workings = field(default=Workings(), repr=False, compare=False)

    def as_json(self) -> dict[str, Any]:
        """Return the `result` of `tauscope analyze --json`."""
        fields = {name: value for name, value in vars(self).items() if name not in _NOT_IN_JSON}
        fields |= self.readings.columns() if self.readings else {}
        return fields | {
            "at": [each._asdict() for each in self.at],
            "not_included": list(self.not_included),
            "budget": [each._asdict() for each in self.budget],
        }


def workings_of(result: Result) -> Workings:
    """Return what lies behind a result. It is no part of the public `Result`."""
    return result._workings


def check_reference_uncertainty(reference_u: float | None) -> None:
    """Raise an `InputError` unless this can be the fractional uncertainty of a reference."""
    if reference_u is not None and not 0 <= reference_u < 1:
        raise InputError(f"The reference's uncertainty must be a fraction such as 1e-9, not {reference_u:g}.")


def round_taus(record: Record, factors: Factors) -> list[float]:
    """List the powers of ten from just under τ0 up to the end of a statistic's curve."""
    if not 0 < record.duration_s < math.inf:
        return []
    first, last = (math.floor(math.log10(time_s)) for time_s in (record.tau0_s, record.duration_s))
    longest_s = max(record.duration_s * factors.tau_ratio / factors.parts_of_run, record.tau0_s)
    return [tau_s for power in range(first, last + 1) if (tau_s := float(f"1e{power}")) <= longest_s]


def result_of(
    record: Record,
    trend: Trend | None,
    step: float = 0.0,
    reference_u: float | None = None,
    timebase_u: float | None = None,
) -> Result:
    """Put the `trend` of `record` into SI units. `step` is that of a last digit which hides the noise."""
    standard = Standard.of(record, reference_u, timebase_u)
    if trend is None:
        return Result(reference_u=reference_u, _workings=Workings(standard))
    unit = record.tau0_s if record.is_phase else scale_of(record)
    from_nominal = 0.0 if record.is_phase else record.offset_from_nominal()
    offset = (trend.mean + from_nominal) / unit
    # Without noise to dither it, a rounding error doesn't average out. In phase, only the two ends count.
    rounding_u = step / math.sqrt(12)
    if record.is_phase:
        rounding_u *= math.sqrt(2) / (record.readings - 1)
    per_day = SECONDS_PER_DAY / record.tau0_s / unit
    systematic = systematic_error(record)
    offset_u = drift_u = offset_budget = drift_budget = None
    if trend.mean_error and trend.drift_error:
        offset_u = _finite(math.hypot(trend.mean_error.standard / unit, rounding_u, reference_u or 0.0))
        rounding_drift = math.sqrt(2) * rounding_u * SECONDS_PER_DAY / record.duration_s
        drift_u = _finite(math.hypot(trend.drift_error.standard * per_day, rounding_drift))
        if offset_u is not None:
            digit = Source(LAST_DIGIT, rounding_u, not record.is_phase) if rounding_u else None
            sources = (*standard.offset_sources(), *filter(None, (digit, systematic)))
            offset_budget = Budget(trend.mean_error.scaled(1 / unit), sources)
        if drift_u is not None:
            digits = [Source(LAST_DIGIT, rounding_drift)] if rounding_drift else []
            sources = (*standard.drift_sources(record.duration_s), *digits)
            drift_budget = Budget(trend.drift_error.scaled(per_day), sources)
    expanded = _finite(offset_budget.expanded()) if offset_budget else None
    course = None
    if math.isfinite(offset) and math.isfinite(step):
        course = Course(trend.run, record.tau0_s, 1 / unit, (trend.run.level + from_nominal) / unit, step)
    exact_hz = None
    if record.nominal_hz and math.isfinite(offset):
        nominal_hz = Decimal(repr(float(record.nominal_hz)))
        exact_hz = EXACT.fma(nominal_hz, Decimal(repr(offset)), nominal_hz)
    has_offset = record.kind != "frequency" or not record.nominal_assumed
    return Result(
        frequency_hz=None if exact_hz is None else float(exact_hz),
        offset=_finite(offset) if has_offset else None,
        offset_u=offset_u if has_offset else None,
        drift_per_day=None if trend.drift is None else _finite(trend.drift * per_day),
        drift_u=drift_u,
        frequency_u_hz=_in_hertz(offset_u, record),
        exact_frequency_hz=exact_hz,
        reference_u=reference_u,
        rounding_u=rounding_u,
        weighting=trend.weighting,
        not_included=tuple(_not_included(standard, lacks_systematic=not (record.is_phase or systematic))),
        offset_expanded=expanded if has_offset else None,
        drift_expanded=_finite(drift_budget.expanded()) if drift_budget else None,
        frequency_expanded_hz=_in_hertz(expanded, record),
        coverage_factor=offset_budget.coverage_factor(expanded) if offset_budget else None,
        budget=offset_budget.terms if offset_budget else (),
        _workings=Workings(standard, course, offset_budget, drift_budget),
    )


def _not_included(standard: Standard, *, lacks_systematic: bool) -> Iterator[str]:
    """Yield what the whole budget leaves out."""
    if standard.uses_reference:
        yield f"the reference's own {'error and drift' if standard.reference_u is None else 'drift'}"
    if lacks_systematic:
        yield SYSTEMATIC_ERROR
    yield "noise that is too slow for this run to show"


def _in_hertz(fraction: float | None, record: Record) -> float | None:
    return fraction * record.nominal_hz if fraction is not None and record.nominal_hz else None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
