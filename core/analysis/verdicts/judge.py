"""This module gives the verdict on a mask: it checks the points and the result, and states the rule."""

from collections.abc import Sequence
from dataclasses import replace

from tauscope.core.analysis.any_tau import factors_around
from tauscope.core.analysis.headline.result import Result
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import Point
from tauscope.core.analysis.summaries import level_text
from tauscope.core.analysis.verdicts.decision import LONGER_RUN, decided
from tauscope.core.analysis.verdicts.frequency_checks import COVERAGE_FACTOR, frequency_checks, frequency_rule
from tauscope.core.analysis.verdicts.stability_doubts import (
    FEW_DEGREES,
    TOLERATED,
    Evidence,
    is_adjusted,
    is_biased,
    is_short,
)
from tauscope.core.analysis.verdicts.verdict import Check, Verdict, severity
from tauscope.core.units import format_duration, format_quantity


def judge(mask: Mask, evidence: Evidence, result: Result, running: bool) -> Verdict:
    """Hold the result, and the points at the mask's τ and at the octaves between them, against the mask."""
    checks, points = [], {}
    for tau_s, limit in mask.limits:
        if point := evidence.measured.at(tau_s):
            points[point.tau_s] = point
            checks.append(replace(_check(point, limit, mask, evidence), tau_s=tau_s))
        else:
            checks.append(_unreached(tau_s, limit, evidence))
    octaves = (evidence.measured.points.get(m) for m in mask.octaves(evidence.record.tau0_s))
    inside = {point.tau_s: point for point in octaves if point and point.tau_s not in points}
    between = [_check(point, mask.limit_at(tau_s), mask, evidence) for tau_s, point in inside.items()]
    if between:
        worst = (min(checks + between, key=key) for key in (severity, _margin_if_any))
        checks = sorted({*checks, *worst}, key=lambda check: check.tau_s or 0.0)
    judged = tuple(point for _, point in sorted((points | inside).items()))
    return Verdict(
        mask,
        (*checks, *frequency_checks(mask, result)),
        _caveats(mask, evidence, judged, checks, result),
        _rule(mask, evidence, judged),
        judged,
        running,
    )


def _margin_if_any(check: Check) -> tuple[bool, float]:
    return check.margin is None, check.margin or 0.0


def _check(point: Point, limit: float, mask: Mask, evidence: Evidence) -> Check:
    tau_s, (value, low, high) = point.tau_s, point.best
    below, above = (COVERAGE_FACTOR * error for error in evidence.standard_errors(point))
    may_change = is_short(point) and value - below <= limit <= value + above
    check = Check(tau_s, limit, value, low, high, provisional=may_change)
    if mask.guard_band and high is None and value <= limit:
        reason = f"At τ = {format_quantity(tau_s, 's')} the value has no interval, which a guard band needs."
        check = replace(check, reason=reason, remedy="Judge it without the guard band.")
    return decided(check, evidence.doubts(point, limit, mask.guard_band))


def _unreached(tau_s: float, limit: float, evidence: Evidence) -> Check:
    statistic, record, tau = evidence.statistic, evidence.record, format_quantity(tau_s, "s")
    around = factors_around(statistic.factors, tau_s, record.tau0_s)
    if not around:
        return Check(
            tau_s, limit, None, reason=_starts_too_low(evidence), remedy="A shorter gate would settle it."
        )
    needed_s = statistic.factors.parts_of_run * around[-1] * record.tau0_s
    if record.duration_s > needed_s and record.missing:
        reason = f"The gaps leave too few readings for τ = {tau}."
        return Check(tau_s, limit, None, reason=reason, remedy="A run with fewer gaps would settle it.")
    remedy = f"It needs a run of at least {format_duration(needed_s)}."
    remedy = remedy if needed_s > record.duration_s else LONGER_RUN
    reason = f"The run is too short to give a value for τ = {tau}."
    return Check(tau_s, limit, None, reason=reason, remedy=remedy, provisional=True)


def _starts_too_low(evidence: Evidence) -> str:
    statistic, tau0_s = evidence.statistic, evidence.record.tau0_s
    shortest_s = statistic.tau_s(statistic.factors.first, tau0_s)
    shortest = "the time between readings" if shortest_s == tau0_s else f"the shortest τ of {statistic.name}"
    return f"The mask starts below {shortest}, {format_quantity(shortest_s, 's')}."


def _rule(mask: Mask, evidence: Evidence, points: Sequence[Point]) -> str:
    name, sentences = evidence.statistic.name, []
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
        sentences.append(frequency_rule(mask))
    return " ".join(sentences)


def _caveats(
    mask: Mask, evidence: Evidence, points: Sequence[Point], checks: Sequence[Check], result: Result
) -> tuple[str, ...]:
    caveats = []
    if mask.limits and not factors_around(
        evidence.statistic.factors, mask.limits[0][0], evidence.record.tau0_s
    ):
        caveats.append(_starts_too_low(evidence))
    if any(point.corrected not in (None, point.value) for point in points):
        caveats.append("Judged on corrected values where there are any.")
    if any(map(is_biased, points)):
        name = evidence.statistic.name
        caveats.append(f"Some points are not truly {name} and have no correction: their bias is allowed for.")
    shortest_s = evidence.statistic.tau_s(evidence.statistic.factors.first, evidence.record.tau0_s)
    if points and points[0].tau_s < shortest_s:
        start, stop = (format_quantity(tau_s, "s") for tau_s in (shortest_s, points[0].tau_s))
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
