"""The part of a verdict that is about the offset and the drift."""

import math
from collections.abc import Iterator

from tauscope.core.analysis.headline.result import Result
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.verdicts.decision import (
    COVERAGE_FACTOR,
    LONGER_RUN,
    MORE_DIGITS,
    Circumstances,
    Doubt,
    Findings,
    decided,
)
from tauscope.core.analysis.verdicts.verdict import CheckKind, LimitCheck
from tauscope.core.notice import message
from tauscope.core.record import Record

_FINE_ENOUGH = 3  # A value is taken as it is, if the limit is this multiple of its expanded uncertainty.


def judge_frequency(mask: Mask, record: Record, result: Result, circumstances: Circumstances) -> Findings:
    """Hold the offset and the drift against the mask. `record` still has both."""
    if not (mask.offset_limit or mask.drift_limit):
        return Findings()
    caveats = []
    if mask.offset_limit and result.reference_u is None:
        caveats.append("The offset is against the reference, whose own uncertainty is not given.")
    return Findings([*_frequency_checks(mask, result)], (), caveats, [_frequency_rule(mask)])


def _frequency_checks(mask: Mask, result: Result) -> Iterator[LimitCheck]:
    """Yield a check for each of the offset and the drift that the mask limits."""
    if (limit := mask.offset_limit) is not None:
        if result.offset is None and result.frequency_hz is not None:
            reason = "The nominal frequency is not known, so there is no offset."
            remedy = message("Give the nominal frequency with {--nominal}.")
            yield LimitCheck(None, limit, None, kind="offset", reason=reason, remedy=remedy)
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
) -> LimitCheck:
    if value is None or standard_u is None:
        if result.rounding_u == math.inf:
            reason = f"All readings are the same, so the last digit hides the {kind}."
            return LimitCheck(None, limit, value, kind=kind, reason=reason, remedy=MORE_DIGITS)
        reason = f"There are too few readings for the {kind} and its uncertainty."
        return LimitCheck(None, limit, value, kind=kind, reason=reason, remedy=LONGER_RUN, provisional=True)
    expanded = COVERAGE_FACTOR * standard_u
    check = LimitCheck(None, limit, value, value - expanded, value + expanded, kind)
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
