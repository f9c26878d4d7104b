"""The verdict on a mask: checks of σ(τ), the offset and the drift, and the decision rule in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tauscope.core.analysis.any_tau import factors_around
from tauscope.core.analysis.headline.result import Result
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import Point
from tauscope.core.analysis.summaries import level_text
from tauscope.core.analysis.verdicts.stability_doubts import (
    FEW_DEGREES,
    TOLERATED,
    Evidence,
    is_adjusted,
    is_biased,
    is_short,
)
from tauscope.core.analysis.verdicts.verdict import (
    LONGER_RUN,
    MORE_DIGITS,
    Check,
    CheckKind,
    Doubt,
    Verdict,
    decided,
    severity,
)
from tauscope.core.notice import message
from tauscope.core.units import format_duration, format_quantity

COVERAGE_FACTOR = 2  # Standard uncertainties in reports and verdicts, which cover about 95 %.
_FINE_ENOUGH = 3  # A value is taken as it is, if the limit is this multiple of its expanded uncertainty.
_NO_NOMINAL = "The nominal frequency is not known, so there is no offset."


def judge(mask: Mask, evidence: Evidence, result: Result, running: bool) -> Verdict:
    """Hold the result, and the points at the mask's τ and at the octaves between them, against the mask."""
    checks = []
    points = {}
    for tau_s, limit in mask.limits:
        if point := evidence.measured.at(tau_s):
            points[point.tau_s] = point
            checks.append(replace(_stability_check(point, limit, mask, evidence), tau_s=tau_s))
        else:
            checks.append(_unreached(tau_s, limit, evidence))
    octaves = (evidence.measured.points.get(m) for m in mask.octaves(evidence.record.tau0_s))
    inside = {point.tau_s: point for point in octaves if point and point.tau_s not in points}
    between = [
        _stability_check(point, mask.limit_at(tau_s), mask, evidence) for tau_s, point in inside.items()
    ]
    if between:
        worst = (min(checks + between, key=key) for key in (severity, _margin_if_any))
        checks = sorted({*checks, *worst}, key=lambda check: check.tau_s or 0.0)
    judged = tuple(point for _, point in sorted((points | inside).items()))
    return Verdict(
        mask,
        (*checks, *_frequency_checks(mask, result)),
        _caveats(mask, evidence, judged, checks, result),
        _rule(mask, evidence, judged),
        judged,
        running,
    )


def _margin_if_any(check: Check) -> tuple[bool, float]:
    return check.margin is None, check.margin or 0.0


def _stability_check(point: Point, limit: float, mask: Mask, evidence: Evidence) -> Check:
    tau_s = point.tau_s
    value, low, high = point.best
    below, above = (COVERAGE_FACTOR * error for error in evidence.standard_errors(point))
    may_change = is_short(point) and value - below <= limit <= value + above
    check = Check(tau_s, limit, value, low, high, provisional=may_change)
    if mask.guard_band and high is None and value <= limit:
        reason = f"At τ = {format_quantity(tau_s, 's')} the value has no interval, which a guard band needs."
        check = replace(check, reason=reason, remedy="Judge it without the guard band.")
    return decided(check, evidence.doubts(point, limit, mask.guard_band))


def _unreached(tau_s: float, limit: float, evidence: Evidence) -> Check:
    record = evidence.record
    factors = evidence.statistic.factors
    tau = format_quantity(tau_s, "s")
    around = factors_around(factors, tau_s, record.tau0_s)
    if not around:
        remedy = "A shorter gate would settle it."
        return Check(tau_s, limit, None, reason=_starts_too_low(evidence), remedy=remedy)
    needed_s = factors.parts_of_run * around[-1] * record.tau0_s
    if record.duration_s > needed_s and record.missing:
        reason = f"The gaps leave too few readings for τ = {tau}."
        return Check(tau_s, limit, None, reason=reason, remedy="A run with fewer gaps would settle it.")
    remedy = f"It needs a run of at least {format_duration(needed_s)}."
    remedy = remedy if needed_s > record.duration_s else LONGER_RUN
    reason = f"The run is too short to give a value for τ = {tau}."
    return Check(tau_s, limit, None, reason=reason, remedy=remedy, provisional=True)


def _starts_too_low(evidence: Evidence) -> str:
    is_tau0 = evidence.shortest_s == evidence.record.tau0_s
    shortest = "the time between readings" if is_tau0 else f"the shortest τ of {evidence.statistic.name}"
    return f"The mask starts below {shortest}, {format_quantity(evidence.shortest_s, 's')}."


def _rule(mask: Mask, evidence: Evidence, points: Sequence[Point]) -> str:
    name = evidence.statistic.name
    sentences = []
    level = level_text(evidence.measured.analysis.options.confidence)
    if mask.limits and mask.guard_band:
        sentences.append(
            f"Guard band: {name} passes only if it is under its limit with its whole "
            f"{level} interval, and fails only if it is over with all of it."
        )
    elif mask.limits:
        sentences.append(f"Simple acceptance: {name} passes if its best estimate is at or under its limit.")
        if any(map(is_short, points)):
            sentences.append(
                f"With fewer than {FEW_DEGREES} degrees of freedom, it must be a standard uncertainty away."
            )
    if any(map(is_adjusted, points)) or (points and evidence.statistic.formula_bias):
        sentences.append(
            "A corrected value decides only if there is under a 1 % chance that the truth lies "
            f"{100 * TOLERATED:g} % beyond the limit on the other side."
        )
    if mask.limits:
        sentences.append("Nothing fails on what may be the counter's own noise, where its floor is known.")
    if mask.offset_limit or mask.drift_limit:
        sentences.append(_frequency_rule(mask))
    return " ".join(sentences)


def _caveats(
    mask: Mask, evidence: Evidence, points: Sequence[Point], checks: Sequence[Check], result: Result
) -> tuple[str, ...]:
    caveats = []
    factors = evidence.statistic.factors
    if mask.limits and not factors_around(factors, mask.limits[0][0], evidence.record.tau0_s):
        caveats.append(_starts_too_low(evidence))
    if any(point.corrected not in (None, point.value) for point in points):
        caveats.append("Judged on corrected values where there are any.")
    if any(map(is_biased, points)):
        name = evidence.statistic.name
        caveats.append(f"Some points are not truly {name} and have no correction: their bias is allowed for.")
    if points and points[0].tau_s < evidence.shortest_s:
        start, stop = (format_quantity(tau_s, "s") for tau_s in (evidence.shortest_s, points[0].tau_s))
        caveats.append(f"The value at τ = {stop} is carried there from {start} along the fitted noise.")
    if any(check.outcome == "fail" for check in checks) and evidence.floor(points[0].m) is None:
        caveats.append("The counter's floor is not known, so its own noise is included in what failed.")
    for check in checks:
        if not check.reason and (check.low or 0.0) < check.limit < (check.high or 0.0):
            caveats.append(f"The limit {check.where} lies inside the interval.")
            break
    if mask.offset_limit and result.reference_u is None:
        caveats.append("The offset is against the reference, whose own uncertainty is not given.")
    return tuple(caveats)


def _frequency_checks(mask: Mask, result: Result) -> Iterator[Check]:
    """Yield a check for each of the offset and the drift that the mask limits."""
    if (limit := mask.offset_limit) is not None:
        if result.offset is None and result.frequency_hz is not None:
            remedy = message("Give the nominal frequency with {--nominal}.")
            yield Check(None, limit, None, kind="offset", reason=_NO_NOMINAL, remedy=remedy)
        else:
            yield _frequency_check("offset", limit, result.offset, result.offset_u, mask, result)
    if (limit := mask.drift_limit) is not None:
        yield _frequency_check("drift", limit, result.drift_per_day, result.drift_u, mask, result)


def _frequency_rule(mask: Mask) -> str:
    """Give the decision rule for the offset and the drift in words."""
    if mask.guard_band:
        return (
            "An offset or a drift passes only if it is within its limit with its whole expanded uncertainty "
            f"(k = {COVERAGE_FACTOR}), and fails only if it is outside with all of it."
        )
    return (
        "An offset or a drift passes if it is within its limit. If its expanded uncertainty "
        f"(k = {COVERAGE_FACTOR}) is over 1/{_FINE_ENOUGH} of the limit, all of that must be on one side."
    )


def _frequency_check(
    kind: CheckKind, limit: float, value: float | None, standard_u: float | None, mask: Mask, result: Result
) -> Check:
    if value is None or standard_u is None:
        if result.rounding_u == math.inf:
            reason = f"All readings are the same, so the last digit hides the {kind}."
            return Check(None, limit, value, kind=kind, reason=reason, remedy=MORE_DIGITS)
        reason = f"There are too few readings for the {kind} and its uncertainty."
        return Check(None, limit, value, kind=kind, reason=reason, remedy=LONGER_RUN, provisional=True)
    expanded = COVERAGE_FACTOR * standard_u
    check = Check(None, limit, value, value - expanded, value + expanded, kind)
    if not mask.guard_band and expanded * _FINE_ENOUGH <= limit:
        return check
    reason = f"The limit on the {kind} lies within its uncertainty, ±{expanded:.2g} (k = {COVERAGE_FACTOR})"
    doubt = Doubt(expanded, expanded, f"{reason}.", LONGER_RUN, passes_with_time=True)
    most = standard_u / math.sqrt(2)  # A part that is larger than this is over half of the variance.
    if kind == "offset" and (result.reference_u or 0.0) > most:
        remedy = "A better reference would settle it."
        doubt = Doubt(expanded, expanded, f"{reason}, which is mostly the reference's.", remedy)
    elif kind == "offset" and result.rounding_u > most:
        doubt = Doubt(expanded, expanded, f"{reason}, which is mostly the last digit's.", MORE_DIGITS)
    return decided(check, [doubt])
