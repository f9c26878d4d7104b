"""Words for a result, with no more digits than its uncertainty allows.

With `expanded`, ± is the expanded uncertainty from the whole budget, to two digits as ILAC P14 allows.
Otherwise it is `k` standard uncertainties.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal

from tauscope.core.analysis.headline.budget import (
    ASSUMED_TIMEBASE_BOUND,
    INSTABILITY,
    LAST_DIGIT,
    REFERENCE,
    SYSTEMATIC,
    TIMEBASE,
)
from tauscope.core.analysis.headline.course import Course
from tauscope.core.analysis.headline.readings import STATEMENT
from tauscope.core.analysis.headline.result import SYSTEMATIC_ERROR, Result, Sigma, workings_of
from tauscope.core.notice import Notice, info, message
from tauscope.core.record import EXACT
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import SECONDS_PER_DAY, format_duration, format_quantity, format_reading

UNKNOWN = "–"  # A figure that the run doesn't give.
_TWO_DIGITS_BELOW = 3  # An uncertainty that starts with 1 or 2 gets two digits: one could be a third out.
_DIGITS_ALONE = 4  # Most digits of a value that has no uncertainty.
_FREQUENCY_DIGITS_ALONE = 12  # The same for a frequency.
_MOST_DIGITS = 22  # Digits of an optical frequency down to a tenth of a microhertz.
_PARTS = ((1e-6, -6, "ppm"), (1e-13, -9, "ppb"))
"""Smallest offset, power of ten and name of each unit. Smaller offsets get an exponent."""
_WEIGHTINGS = {"mean": "the plain mean", "line": "the slope of a least-squares line through the phase"}
_MOST_JUMPS_NAMED = 3
LONGER_WARM_UP = "Let the unit warm up for longer, and run again."
SOURCE_NAMES = {
    INSTABILITY: "the unit's own instability",
    REFERENCE: "the reference",
    TIMEBASE: "the counter's internal time base",
    LAST_DIGIT: "the last digit",
    SYSTEMATIC: "the counter's systematic error",
}


def frequency_text(result: Result, *, uncertainty: bool = True, expanded: bool = False) -> str:
    """Write the mean frequency, such as `10.000 000 196 3 MHz ± 0.4 mHz`."""
    if result.exact_frequency_hz is None:
        return UNKNOWN
    spread = _two_digits(result.frequency_expanded_hz) if expanded else _few_digits(result.frequency_u_hz)
    value = _rounded(result.exact_frequency_hz, spread, _FREQUENCY_DIGITS_ALONE)
    text = format_reading(value, "Hz")
    return f"{text} ± {_small_hertz(spread)}" if spread and uncertainty else text


def offset_text(result: Result, *, uncertainty: bool = True, expanded: bool = False) -> str:
    """Write the offset, such as `+19.63 ppb ± 0.04 ppb`."""
    if result.offset is None:
        return UNKNOWN
    spread = _two_digits(result.offset_expanded) if expanded else _few_digits(result.offset_u)
    value = _rounded(Decimal(repr(result.offset)), spread)
    part = next((part for part in _PARTS if max(abs(value), spread or 0) >= part[0]), None)
    if part is None:
        return _with_exponent(value, spread, uncertainty)
    _, power, name = part
    text = f"{value.scaleb(-power):+f} {name}".replace("-", "−")
    return f"{text} ± {spread.scaleb(-power):f} {name}" if spread and uncertainty else text


def drift_text(result: Result, *, uncertainty: bool = True, expanded: bool = False) -> str:
    """Write the drift, such as `(+2.1 ± 0.4)e-10/day`.

    Without its uncertainty, a drift that may be none is written as a bound.
    """
    if result.drift_per_day is None:
        return UNKNOWN
    reach = (result.drift_expanded or 0.0) if expanded else 2 * (result.drift_u or 0.0)
    if not uncertainty and abs(result.drift_per_day) < reach:
        return f"within ±{_short(abs(result.drift_per_day) + reach, 1)}/day"
    spread = _two_digits(result.drift_expanded) if expanded else _few_digits(result.drift_u)
    value = _rounded(Decimal(repr(result.drift_per_day)), spread)
    return f"{_with_exponent(value, spread, uncertainty)}/day"


def sigma_text(sigma: Sigma, unit: str = "", *, interval: bool = False) -> str:
    """Write σ at one τ, such as `2.0e-11 (1.8e-11 to 2.3e-11)`, or `≤ 3.1e-11` for an upper limit."""
    _, value, low, high, upper_limit = sigma
    digits = 3
    if low is not None and high is not None and value > 0 and high > low:
        rounded = _rounded(Decimal(repr(value)), _few_digits((high - low) / 2))
        digits = min(max(len(rounded.as_tuple().digits), 2), _DIGITS_ALONE)
    suffix = f" {unit}" if unit else ""
    if upper_limit:
        return f"≤ {_short(value, digits)}{suffix}"
    text = f"{_short(value, digits)}{suffix}"
    if interval and low is not None and high is not None:
        return f"{text} ({_short(low, digits)} to {_short(high, digits)})"
    return text


def result_facts(result: Result, *, expanded: bool = False) -> list[tuple[str, str]]:
    """List a label and a text for each figure that the result has."""
    if result.readings:
        return result.readings.facts()
    statistic = statistic_of(result.stat)
    facts = [
        ("Frequency", frequency_text(result, expanded=expanded)),
        ("Offset", offset_text(result, expanded=expanded)),
        ("Drift", drift_text(result, expanded=expanded)),
    ]
    for sigma in result.at:
        label = f"{statistic.name} at {format_quantity(sigma.tau_s, 's')}"
        facts.append((label, sigma_text(sigma, statistic.unit, interval=True)))
    return [(label, text) for label, text in facts if text != UNKNOWN]


def uncertainty_statement(result: Result, *, expanded: bool = False) -> str:
    """Say how the mean was taken, what its ± means, and what that leaves out."""
    if result.readings:
        return STATEMENT
    if result.offset is None and result.frequency_hz is None:
        return ""
    text = f"The mean frequency is {_WEIGHTINGS[result.weighting]}."
    if result.offset is None:
        text += " No offset is given, because the nominal frequency is not known."
    if result.rounding_u == math.inf:
        return f"{text} Its uncertainty is not known: all readings are the same, so the noise is hidden."
    if result.offset_u is None and result.frequency_u_hz is None:
        return f"{text} There are too few readings for an uncertainty."
    if expanded:
        return (
            f"{text} {_expanded_statement(result)} It does not include {_listed(result.not_included, 'or')}."
        )
    text += " ± is the standard uncertainty (k = 1)"
    if result.reference_u is not None:
        text += f", with a standard uncertainty of {result.reference_u:.3g} for the reference"
    only_expanded = {TIMEBASE: "the error of the counter's internal time base", SYSTEMATIC: SYSTEMATIC_ERROR}
    *others, last = result.not_included
    others += [only_expanded[source] for source, _ in result.budget if source in only_expanded]
    return f"{text}. It does not include {_listed([*others, last], 'or')}.{_unused_reference(result)}"


def _expanded_statement(result: Result) -> str:
    text = "± is the expanded uncertainty, for a coverage probability of about 95 %"
    if result.coverage_factor:
        text += f": the coverage factor is k = {result.coverage_factor:.2f}"
        drift = workings_of(result).drift
        if drift and (factor := drift.coverage_factor(result.drift_expanded)):
            text += f", and {factor:.2f} for the drift"
    names = [SOURCE_NAMES[source] for source, _ in result.budget] or [SOURCE_NAMES[INSTABILITY]]
    return f"{text}.{_unused_reference(result)} The uncertainty includes {_listed(names, 'and')}."


def _unused_reference(result: Result) -> str:
    if result.reference_u is None or workings_of(result).standard.uses_reference:
        return ""
    return " The reference was not in use: the counter ran on its internal time base."


def budget_rows(result: Result) -> list[tuple[str, str, str]]:
    """List the offset's budget: each source, its standard uncertainty and its basis, and then the totals."""
    if not result.budget:
        return []
    is_assumed = workings_of(result).standard.timebase_u is None
    assumed = f"Assumed bound of ±{fraction_text(ASSUMED_TIMEBASE_BOUND)}, rectangular"
    bases = {
        INSTABILITY: "From the readings, with the counter's noise",
        REFERENCE: "As given, normal",
        TIMEBASE: assumed if is_assumed else "As given, normal",
        LAST_DIGIT: "A step that hides the noise, rectangular",
        SYSTEMATIC: "The data sheet's bound over the gate, rectangular",
    }
    rows = [(SOURCE_NAMES[source].capitalize(), _short(u, 2), bases[source]) for source, u in result.budget]
    combined = math.hypot(*(u for _, u in result.budget))
    rows.append(("Combined standard uncertainty", _short(combined, 2), "Root sum of squares"))
    if k := result.coverage_factor:
        rows.append(("Expanded uncertainty", _short(k * combined, 2), f"About 95 %, k = {k:.2f}"))
    return rows


def fraction_text(value: float, *, signed: bool = False) -> str:
    """Write a fractional frequency to three digits, such as `138 ppb` or `2e-14`."""
    rounded = Context(prec=3).normalize(Decimal(repr(value)))
    sign = "−" if rounded < 0 else "+" if signed and rounded else ""
    for least, power, name in _PARTS:
        if abs(float(rounded)) >= least:
            return f"{sign}{abs(rounded).scaleb(-power):f} {name}"
    return f"{sign}{abs(rounded):e}" if rounded else "0"


def unsteadiness_text(course: Course) -> str:
    """Name a warm-up and any jumps, with the time from which the run is steady. Empty if there is neither."""
    sentences = []
    if course.warm_up:
        change = fraction_text(course.warm_up.change, signed=True)
        cause = "in a short warm-up or after a stale reading" if course.warm_up.is_brief else "in a warm-up"
        sentences.append(f"The frequency moves by {change} or more at the start, as {cause}.")
    if jumps := course.jumps:
        named = [
            f"by {fraction_text(jump.size, signed=True)} near {format_duration(jump.time_s)}"
            for jump in jumps[:_MOST_JUMPS_NAMED]
        ]
        if len(jumps) > len(named):
            named.append(f"later again, {len(jumps)} times in all")
        sentences.append(f"The frequency jumps {_listed(named, 'and')}.")
    if not sentences:
        return ""
    from_s = _steady_from_s(course)
    end = "It is still settling." if from_s is None else f"The run is steady from {format_duration(from_s)}."
    return " ".join([*sentences, end])


def steady_part_remedy(course: Course) -> str:
    """Say how to get a result without the warm-up."""
    from_s = _steady_from_s(course)
    if from_s is None:
        return LONGER_WARM_UP
    return message(
        "Let the unit warm up for longer, or keep only the steady part with {--keep} {:.12g}:.", from_s
    )


def _steady_from_s(course: Course) -> float | None:
    """Round the time up to two digits, since the blocks give no more."""
    from_s = course.steady_from_s
    return from_s and float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(from_s))


def curvature_text(course: Course) -> str:
    """Name a drift that changes during the run. Empty if it doesn't."""
    if course.curvature is None:
        return ""
    early, late = (f"{'−' if rate < 0 else '+'}{_short(abs(rate), 2)}" for rate in course.curvature)
    return (
        f"The drift is not steady: it is {early} a day in the first third of the run, and {late} "
        "in the last. The stated drift is that of a straight line."
    )


def course_notices(result: Result) -> list[Notice]:
    """List the notices of a warm-up, of jumps and of a drift that changes."""
    course = workings_of(result).course
    if course is None:
        return []
    notices = []
    if events := unsteadiness_text(course):
        notices.append(info("{}", events, code="not_steady"))
    if course.curvature and not (course.warm_up and course.warm_up.end_s and course.span_s < SECONDS_PER_DAY):
        notices.append(info("{}", curvature_text(course), code="drift_not_steady"))
    return notices


def _listed(names: Sequence[str], word: str) -> str:
    *others, last = names
    return f"{', '.join(others)}{',' if word == 'or' else ''} {word} {last}" if others else last


def _two_digits(uncertainty: float | None) -> Decimal | None:
    return Decimal(f"{uncertainty:.1e}") if uncertainty else None


def _few_digits(standard_u: float | None) -> Decimal | None:
    """Round a standard uncertainty to one digit, or to two where one could be a third out."""
    spread = _two_digits(standard_u)
    if spread is None or spread.as_tuple().digits[0] < _TWO_DIGITS_BELOW:
        return spread
    return spread.quantize(Decimal(1).scaleb(spread.adjusted()))


def _rounded(value: Decimal, spread: Decimal | None, digits_alone: int = _DIGITS_ALONE) -> Decimal:
    """Round a value to the last place of its uncertainty."""
    if spread is None:
        return Context(prec=digits_alone).normalize(value)
    place = max(int(spread.as_tuple().exponent), value.adjusted() - _MOST_DIGITS + 1)
    rounded = EXACT.quantize(value, Decimal(1).scaleb(place))
    return rounded if rounded else abs(rounded)


def _with_exponent(value: Decimal, spread: Decimal | None, uncertainty: bool) -> str:
    if not (value or spread):
        return "0"
    power = max(abs(value), spread or Decimal(0)).adjusted()
    digits = f"{value.scaleb(-power):+f}".replace("-", "−")
    if spread and uncertainty:
        return f"({digits} ± {spread.scaleb(-power):f})e{power}"
    return f"{digits}e{power}"


def _small_hertz(spread: Decimal) -> str:
    """Write an uncertainty as `0.4 mHz` and not as `400 µHz`, whose zeros would claim to be digits."""
    power = 3 * ((spread.adjusted() + 1) // 3)
    unit = format_quantity(10.0**power, "Hz").removeprefix("1 ")
    return f"{spread.scaleb(-power):f} {unit}" if unit.isalpha() else f"{spread:e} Hz"


def _short(value: float, digits: int) -> str:
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(power)}" if value else "0"
