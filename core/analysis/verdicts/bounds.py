"""The part of a verdict on a lower and an upper limit, which every reading must keep to."""

from dataclasses import replace

from tauscope.core.analysis.headline.budget import ASSUMED_TIMEBASE_BOUND
from tauscope.core.analysis.headline.readings import ReadingSummary
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.verdicts.decision import COVERAGE_FACTOR, Circumstances, Findings
from tauscope.core.analysis.verdicts.verdict import BoundCheck, CheckKind, Condition
from tauscope.core.measurands import TURN_DEG, UNIT_WORDS, Measurand
from tauscope.core.notice import message
from tauscope.core.record import Record

_RULE = (
    "Every reading must be on or inside the limits. The counter's trigger and timing errors are not allowed "
    "for, so the limits must leave room for them."
)
_EXAMPLES = {"s": "10 ns", "°": "90 deg", "%": "45 %", "": "2.5"}


def wrong_limits(mask: Mask, measurand: Measurand | None) -> Condition | None:
    """Return the condition that fails if `mask` is not for such readings. None is frequency or phase."""
    if measurand is None:
        if not mask.limits_readings:
            return None
        text = (
            "A lower or upper limit is for readings such as pulse width, not for frequency or time interval."
        )
        remedy = "Limit the offset, the drift or σ(τ) instead."
    elif not mask.limits_readings:
        text = f"The limits are on σ(τ), offset or drift, which {measurand.name.lower()} readings don't have."
        remedy = "Give a lower or an upper limit instead."
    elif mask.reading_unit != measurand.unit:
        given, needed = (UNIT_WORDS[unit] for unit in (mask.reading_unit, measurand.unit))
        text = f"The limits are {given}, but {measurand.name.lower()} readings are {needed}."
        remedy = f"Write each limit like {_EXAMPLES[measurand.unit]}."
    elif measurand.unit == "°" and None in (mask.lower_limit, mask.upper_limit):
        text = "A phase angle repeats after each turn, so one limit alone says nothing."
        remedy = "Give both a lower and an upper limit."
    else:
        return None
    return Condition("right_limits", False, text, remedy, "no verdict")


def whole_turns(mask: Mask, level: float) -> float:
    """Return the whole turns, in degrees, that bring angles near `level` to the limits. Otherwise 0."""
    if mask.reading_unit != "°" or mask.lower_limit is None or mask.upper_limit is None:
        return 0.0
    return TURN_DEG * round(((mask.lower_limit + mask.upper_limit) / 2 - level) / TURN_DEG)


def judge_bounds(
    mask: Mask, record: Record, summary: ReadingSummary | None, circumstances: Circumstances
) -> Findings:
    """Judge the least and the greatest reading by limits that suit them."""
    if summary is None:
        return Findings(rule=[_RULE])
    turns = whole_turns(mask, summary.mean)
    lower = mask.lower_limit
    upper = mask.upper_limit
    tolerance = (upper - lower) / 2 if lower is not None and upper is not None else 0.0
    ends: dict[CheckKind, tuple[float | None, float]] = {
        "lower": (lower, summary.least),
        "upper": (upper, summary.greatest),
    }
    checks = [
        BoundCheck(None, limit, value + turns, kind=kind, unit=mask.reading_unit, tolerance=tolerance)
        for kind, (limit, value) in ends.items()
        if limit is not None
    ]
    if summary.measurand.timed:
        checks = [_allowing_for_timebase(check, record, circumstances) for check in checks]
    conditions = []
    if mask.guard_band:
        text = "A guard band needs an uncertainty, and Tauscope has none for these readings."
        remedy = "Narrow the limits by the counter's errors, and do without the guard band."
        conditions.append(Condition("right_limits", False, text, remedy))
    caveats = [f"The angles are moved by {turns:+g}°, to the turn of the limits."] if turns else []
    return Findings(checks, conditions, caveats, [_RULE])


def _allowing_for_timebase(check: BoundCheck, record: Record, circumstances: Circumstances) -> BoundCheck:
    """Leave a check undecided if the error of the time base could take its value across the limit."""
    if record.provenance.timebase == "external":
        error = COVERAGE_FACTOR * (circumstances.reference_u or 0.0)
        remedy = "Use a better reference."
    else:
        given_u = circumstances.timebase_u
        error = ASSUMED_TIMEBASE_BOUND if given_u is None else COVERAGE_FACTOR * given_u
        remedy = message("Use an external reference, or give {--timebase-uncertainty}.")
    if check.value is None or abs(check.value - check.limit) >= error * abs(check.value):
        return check
    reason = f"A reading is nearer to the {check.kind} limit than the counter's time base is known."
    return replace(check, reason=reason, remedy=remedy)
