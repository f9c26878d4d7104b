"""What a verdict on the offset or the drift rests on: a known reference, a steady unit, a long enough run.

`reference_before_run` and `length_before_run` tell beforehand of a run that could never pass.
"""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from tauscope.core.analysis.headline.budget import ASSUMED_TIMEBASE_BOUND, TIMEBASE, Standard, spread_of
from tauscope.core.analysis.headline.course import PARTS, Course, Tenths
from tauscope.core.analysis.headline.result import Result, workings_of
from tauscope.core.analysis.headline.spread import COVERAGE
from tauscope.core.analysis.headline.wording import (
    LONGER_WARM_UP,
    curvature_text,
    fraction_text,
    steady_part_remedy,
    unsteadiness_text,
)
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.verdicts.verdict import Condition, LimitCheck
from tauscope.core.notice import message
from tauscope.core.record import Floats, Kind, Record
from tauscope.core.units import SECONDS_PER_DAY, format_duration

BETTER_REFERENCE = "A better reference would settle it."
FINE_ENOUGH = 3  # A value is taken as it is, if the limit is this multiple of its expanded uncertainty.
_SAME_LEVEL = 0.005  # A guard band of 95 % uses the very uncertainty that the result states.
_TENTH_SIGMAS = 3  # The largest of ten normal errors is over this in about 1 % of runs.
_FEW_VALUES = 8  # From n values the noise is unsure, so the allowance grows by this over n.
_STILL_TO_COME = 3
"""A warm-up that goes on may yet move by this multiple of its change in the run's second half."""
_SHORT_RUN_S = 600  # An oven takes about this long to warm up.
_RUNS_TO_COME = 5  # A short run's slope is continued for this many times its length.
_READINGS_SHORT = 2  # A run that is timed by the clock may lack a reading at each end.
_SHORT_SHARES = (0.001, 0.2)  # Least and most of the span that this allowance comes to.


def coverage_of(mask: Mask) -> float:
    """Return the probability that the uncertainty in the mask's checks covers."""
    level = mask.guard_level
    return COVERAGE if level is None or abs(level - COVERAGE) < _SAME_LEVEL else level


def counted(expanded: float, limit: float, mask: Mask) -> float:
    """Return how much of an expanded uncertainty must be on one side of the limit: all of it, or none."""
    return expanded if mask.guard_band or expanded * FINE_ENOUGH > limit else 0.0


def known_reference(mask: Mask, record: Record, result: Result, checks: Sequence[LimitCheck]) -> Condition:
    """Say what the unit was measured against, and whether that leaves any of the `checks` undecided."""
    standard = workings_of(result).standard
    name = record.provenance.reference
    if standard.timebase_use == "unknown":
        what = "the phase was measured against" if record.kind == "phase" else "time base the counter used"
        text = (
            f"The run doesn't say what {what}. The verdict assumes that it was {name or 'a good reference'}."
        )
        return Condition("known_reference", None, text)
    if standard.timebase_use == "unused":
        text = f"The counter ran on its external reference{f', {name}' if name else ''}."
        if record.kind == "phase":
            text = f"The time interval to {name or 'the reference'} doesn't rest on the counter's time base."
        return Condition("known_reference", True, text)
    sentences = [_timebase_text(standard)]
    if name or standard.reference_u is not None:
        reference = f"The reference, {name}," if name else "The reference"
        if not standard.uses_reference:
            sentences.append(f"{reference} was not in use.")
        elif standard.timebase_use == "perhaps":
            sentences.append(f"{reference} may not have been in use.")
    remedy = timebase_remedy(standard)
    too_coarse = _too_coarse_for(mask, standard, record.duration_s)
    spoiled = [
        check.kind
        for check in checks
        if check.outcome == "not enough data" and (check.kind in too_coarse or check.remedy == remedy)
    ]
    if spoiled:
        sentences.append(f"The time base is too coarse to judge the {' or the '.join(spoiled)}.")
    elif checks:
        kinds = " and the ".join(check.kind for check in checks)
        sentences.append(f"The uncertainty of the {kinds} includes the time base.")
    if mask.limits:
        sentences.append("Its noise adds to σ(τ), so a pass on σ stands, but a fail may be the time base's.")
    return Condition("known_reference", not spoiled if checks else None, " ".join(sentences), remedy)


def reference_before_run(
    timebase: str,
    kind: Kind,
    mask: Mask,
    reference_u: float | None = None,
    timebase_u: float | None = None,
    duration_s: float = SECONDS_PER_DAY,
) -> Condition | None:
    """Return the failed condition if no unit could pass on this bench, whatever its offset and drift.

    `timebase` is the counter's setting. The planned `duration_s` matters only to a drift from over a day.
    """
    standard = Standard(timebase, kind, reference_u, timebase_u)
    if too_coarse := _too_coarse_for(mask, standard, duration_s):
        text = f"{_timebase_text(standard)} No {' or '.join(too_coarse)} can pass with that."
        return Condition("known_reference", False, text, timebase_remedy(standard))
    expanded = spread_of(standard.offset_sources()).expanded(coverage_of(mask))
    if mask.offset_limit and expanded >= mask.offset_limit:
        text = (
            f"The reference gives an expanded uncertainty of {fraction_text(expanded)}, so no offset can "
            f"pass a limit of {fraction_text(mask.offset_limit)}."
        )
        return Condition("known_reference", False, text, BETTER_REFERENCE)
    return None


def timebase_remedy(standard: Standard) -> str:
    """Say how to keep the counter's own time base from deciding a verdict."""
    if standard.timebase_u is not None:
        return "Connect a better reference to the counter, and set its time base to external."
    return message(
        "Connect a reference to the counter and set its time base to external, or give the time base's own "
        "uncertainty with {--timebase-uncertainty}."
    )


def _too_coarse_for(mask: Mask, standard: Standard, duration_s: float) -> list[str]:
    """List the kinds of limit that the time base's uncertainty fills by itself."""
    limits = (
        ("offset", mask.offset_limit, [each for each in standard.offset_sources() if each.name == TIMEBASE]),
        ("drift", mask.drift_limit, standard.drift_sources(duration_s)),
    )
    coverage = coverage_of(mask)
    return [
        kind for kind, limit, sources in limits if limit and spread_of(sources).expanded(coverage) >= limit
    ]


def _timebase_text(standard: Standard) -> str:
    """Say that the counter's own time base is, or may be, the standard, and how good it is taken to be."""
    if standard.timebase_u is None:
        quality = f"which is assumed to be within ±{fraction_text(ASSUMED_TIMEBASE_BOUND)}"
    else:
        quality = f"whose standard uncertainty is {fraction_text(standard.timebase_u)}"
    if standard.timebase_use == "used":
        return f"The counter is on its internal time base, {quality}."
    if standard.timebase == "automatic":
        return f"On automatic, the counter may fall back on its internal time base, {quality}."
    return f"The counter may be on its internal time base, {quality}."


def steady(mask: Mask, result: Result, drift: LimitCheck | None) -> Condition:
    """Hold each tenth of the run to the offset's limit, and name a warm-up or a jump."""
    course = workings_of(result).course
    if course is None or course.tenths is None:
        return Condition(
            "steady", None, "There are too few distinct readings to show if the unit was steady."
        )
    events = unsteadiness_text(course)
    found = Condition("steady", None if events else True, events or "The run shows no warm-up and no jump.")
    if mask.offset_limit and result.offset is not None:
        found = _tenths_within(mask, mask.offset_limit, result, course, course.tenths)
    if not found.failed and drift and drift.outcome == "fail" and course.warm_up:
        means = course.tenths.means
        late = (means[-1] - means[-4]) / (3 / PARTS * course.span_s) * SECONDS_PER_DAY
        if abs(late) <= drift.limit:
            text = f"{events} At its end the drift is within its limit."
            return Condition("steady", False, text, steady_part_remedy(course), "no verdict")
    return found


def _tenths_within(mask: Mask, limit: float, result: Result, course: Course, tenths: Tenths) -> Condition:
    means, lasting, noise = tenths
    allowance = _TENTH_SIGMAS * (1 + _FEW_VALUES / course.frequencies.size) * noise + course.step / 2
    reach = limit + allowance
    places = 2 - Decimal(float(np.abs(means).max())).adjusted()  # Three digits of the larger.
    low, high = (
        fraction_text(round(float(each), places), signed=True) for each in (means.min(), means.max())
    )
    events = unsteadiness_text(course)
    tenths_text = f"The tenths of the run have offsets from {low} to {high}"
    text = f"{tenths_text}. {events}".strip()
    if np.abs(means).max() <= reach:
        return Condition("steady", True, text)
    beyond = f"{tenths_text}, against ±{fraction_text(limit)}. {events}".strip()
    if _may_settle_within(reach, allowance, course, means):
        if course.warm_up:
            return Condition("steady", False, beyond, steady_part_remedy(course), "no verdict")
        text = f"{beyond} The frequency moves towards nominal, so the unit may be warming up."
        return Condition("steady", False, text, LONGER_WARM_UP, "no verdict")
    if abs(result.offset or 0.0) > limit and np.ptp(means) <= limit + 2 * allowance:
        return Condition("steady", True, text)  # The unit is off as a whole, which is for the offset's check.
    budget = workings_of(result).offset
    bench = counted(budget.of_bench(coverage_of(mask)), limit, mask) if budget else 0.0
    if np.minimum(np.abs(means), np.abs(lasting)).max() > reach + bench:
        return Condition("steady", False, beyond, effect="fail")
    if np.abs(means).max() <= reach + bench:
        return Condition("steady", False, beyond, "A smaller uncertainty of the bench would settle it.")
    remedy = message("A few readings cause that. If they are the counter's fault, use {--outliers}.")
    return Condition("steady", False, beyond, remedy)


def _may_settle_within(reach: float, allowance: float, course: Course, means: Floats) -> bool:
    """Tell whether a warm-up may be all that takes the tenths' `means` beyond `reach`."""
    warm_up = course.warm_up
    is_short = course.span_s <= _SHORT_RUN_S
    late = means[PARTS // 2 :]
    if warm_up and warm_up.end_s and not is_short:
        return bool(np.abs(late).max() <= reach)
    to_come = _STILL_TO_COME * float(np.ptp(late)) if warm_up else 0.0
    # A run that is shorter than a warm-up shows only its slope.
    closer = abs(means[0]) - abs(means[-1])
    if is_short and closer > 2 * allowance and not (course.jumps or (warm_up and warm_up.end_s)):
        to_come = max(to_come, _RUNS_TO_COME * closer)
    return bool(warm_up or to_come) and bool(abs(means[-1]) <= reach + to_come)


def long_enough(mask: Mask, record: Record, course: Course | None) -> Condition:
    """Say whether the run is long enough for the limit on the drift, and name a drift that changes."""
    span_s = course.span_s if course else record.duration_s
    if too_short := length_before_run(mask, span_s, record.tau0_s):
        return too_short
    text = f"The run lasts {format_duration(span_s)}, and the limit on the drift needs {_needed_text(mask)}."
    return Condition("long_enough", True, f"{text} {curvature_text(course) if course else ''}".strip())


def length_before_run(mask: Mask, duration_s: float, tau0_s: float = 0.0) -> Condition | None:
    """Return the failed condition if a run of this length is too short for the mask's limit on the drift."""
    needed_s = mask.drift_span_s or SECONDS_PER_DAY
    least_s, most_s = (share * needed_s for share in _SHORT_SHARES)
    allowance_s = min(max(_READINGS_SHORT * tau0_s, least_s), most_s)
    if not mask.drift_limit or duration_s + allowance_s >= needed_s * (1 - 1e-12):
        return None
    needed = _needed_text(mask)
    text = f"A run of {format_duration(duration_s)} is too short: the limit on the drift needs {needed}."
    remedy = f"Run for {needed}."
    if mask.drift_span_s is None:
        remedy += " If the specification allows less, add a line such as `drift span: 1 h` to the mask."
    return Condition("long_enough", False, text, remedy)


def _needed_text(mask: Mask) -> str:
    return format_duration(mask.drift_span_s) if mask.drift_span_s else "24 h"
