"""The part of a verdict that is about the offset and the drift."""

import math
from dataclasses import replace

from tauscope.core.analysis.headline.budget import LAST_DIGIT, REFERENCE, SYSTEMATIC, TIMEBASE
from tauscope.core.analysis.headline.result import Budget, Result, workings_of
from tauscope.core.analysis.headline.spread import COVERAGE
from tauscope.core.analysis.headline.wording import SOURCE_NAMES, fraction_text
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.verdicts.decision import (
    LONGER_RUN,
    MORE_DIGITS,
    Circumstances,
    Doubt,
    Findings,
    decided,
)
from tauscope.core.analysis.verdicts.frequency_conditions import (
    BETTER_REFERENCE,
    FINE_ENOUGH,
    counted,
    coverage_of,
    known_reference,
    long_enough,
    steady,
    timebase_remedy,
)
from tauscope.core.analysis.verdicts.verdict import CheckKind, LimitCheck
from tauscope.core.notice import message
from tauscope.core.record import Record

_REMEDIES = {
    REFERENCE: BETTER_REFERENCE,
    LAST_DIGIT: MORE_DIGITS,
    SYSTEMATIC: "A longer gate, or time-interval mode, would settle it.",
}


def judge_frequency(mask: Mask, record: Record, result: Result, circumstances: Circumstances) -> Findings:
    """Hold the offset and the drift against the mask. `record` still has both."""
    workings = workings_of(result)
    offset = _offset_check(mask, mask.offset_limit, result) if mask.offset_limit else None
    drift = length = None
    if mask.drift_limit:
        drift = _check("drift", mask.drift_limit, result.drift_per_day, workings.drift, mask, result)
        length = long_enough(mask, record, workings.course)
        if length.failed:
            drift = replace(drift, reason=length.text, remedy=length.remedy, provisional=True)
    checks = [check for check in (offset, drift) if check]
    conditions = [known_reference(mask, record, result, checks), steady(mask, result, drift)]
    caveats = []
    if offset and circumstances.reference_u is None and workings.standard.uses_reference:
        caveats.append("The offset is against the reference, whose own uncertainty is not given.")
    return Findings(
        checks, [*conditions, length] if length else conditions, caveats, _rule(mask) if checks else ()
    )


def _rule(mask: Mask) -> list[str]:
    """Give the decision rule for the offset and the drift in words, with its risk."""
    coverage = coverage_of(mask)
    level = "about 95 %" if coverage == COVERAGE else f"{100 * coverage:.4g} %"
    if mask.guard_band:
        rule = (
            "An offset or a drift passes only if it is within its limit with its whole expanded uncertainty "
            f"({level}), and fails only if it is outside with all of it. "
            f"So about {50 * (1 - coverage):.2g} % of the units that are just over such a limit pass."
        )
    else:
        rule = (
            f"An offset or a drift passes if it is within its limit. If its expanded uncertainty ({level}) "
            f"is over 1/{FINE_ENOUGH} of the limit, all of that must be on one side. "
            "With no guard band, up to half of the units that are just over such a limit pass."
        )
    tenths = "Each tenth of the run must keep to the offset's limit too, allowing for its noise."
    return [rule, tenths] if mask.offset_limit else [rule]


def _offset_check(mask: Mask, limit: float, result: Result) -> LimitCheck:
    if result.offset is None and result.frequency_hz is not None:
        reason = "The nominal frequency is not known, so there is no offset."
        remedy = message("Give the nominal frequency with {--nominal}.")
        return LimitCheck(None, limit, None, kind="offset", reason=reason, remedy=remedy)
    return _check("offset", limit, result.offset, workings_of(result).offset, mask, result)


def _check(
    kind: CheckKind, limit: float, value: float | None, budget: Budget | None, mask: Mask, result: Result
) -> LimitCheck:
    if value is None or budget is None:
        if result.rounding_u == math.inf:
            reason = f"All readings are the same, so the last digit hides the {kind}."
            return LimitCheck(None, limit, value, kind=kind, reason=reason, remedy=MORE_DIGITS)
        reason = f"There are too few readings for the {kind} and its uncertainty."
        return LimitCheck(None, limit, value, kind=kind, reason=reason, remedy=LONGER_RUN, provisional=True)
    coverage = coverage_of(mask)
    expanded = budget.expanded(coverage)
    check = LimitCheck(None, limit, value, value - expanded, value + expanded, kind)
    if not counted(expanded, limit, mask):
        return check
    size = fraction_text(expanded) if kind == "offset" else f"{expanded:.2g} a day"
    reason = f"The limit on the {kind} lies within its expanded uncertainty, ±{size}"
    doubt = Doubt(expanded, expanded, f"{reason}.", LONGER_RUN, passes_with_time=True)
    bench = budget.of_bench(coverage)
    is_mostly_bench = bench > expanded / math.sqrt(2)
    if is_mostly_bench or counted(bench, limit, mask) > abs(abs(value) - limit):
        source = max(budget.sources, key=lambda each: each.u).name
        remedy = timebase_remedy(workings_of(result).standard) if source == TIMEBASE else _REMEDIES[source]
        share = "mostly" if is_mostly_bench else "partly"
        doubt = Doubt(
            expanded, expanded, f"{reason}, which comes {share} from {SOURCE_NAMES[source]}.", remedy
        )
    return decided(check, [doubt])
