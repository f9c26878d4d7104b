"""This module turns the rows' numbers into frequencies in Hz, fractions, or unwrapped phase in seconds."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.assemble.rows import Rows
from tauscope.core.formats.detect.read_plan import FAR_ABOVE_NOMINAL, LARGEST_FRACTION, ReadPlan
from tauscope.core.formats.detect.split_numbers import are_whole_numbers
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.repair.unwrap import find_wrap, unwrap, unwrap_notice
from tauscope.core.formats.text import exact_numbers
from tauscope.core.formats.text.notices import Notices
from tauscope.core.nominal import nominal_near
from tauscope.core.notice import message
from tauscope.core.record import EXACT, Floats, Kind
from tauscope.core.robust import centre_and_spread, shortened, thinned
from tauscope.core.units import FULL_TURN, SMALLEST_SENSIBLE, format_quantity

_LARGE_PART_SIGMAS = 1e5  # Readings further from zero than this would lose digits of their noise in a float.
_OFFSET_DIGITS_SIGMAS = 1e3  # The large part keeps the digits that are worth more than so many σ.
_OFFSETS_BELOW = 0.5  # Below this share of the nominal frequency, readings are offsets from it.
_FEWEST_OF_A_SOURCE = 3  # Fewer readings at one level are strays.
_STEADY_SHARE = 1e-3  # The steps of steady sources are below this share of the distance between them.
_HIGH_QUANTILE = 0.95  # This is near the top of the readings, and below any strays.
_NEAR_ONE_SECOND = (0.9, 1.1)  # Intervals between two pulses per second that nearly coincide lie here.


@dataclass
class Readings:
    """There is one value for each row. The fields mean what they do in a `Record`."""

    kind: Kind
    values: Floats
    offset: Decimal
    ends: tuple[Decimal, Decimal] | None
    nominal_hz: float | None
    nominal_assumed: bool = False


def readings_of(rows: Rows, plan: ReadPlan, tau0_s: float, notices: Notices) -> Readings:
    """Return the readings in SI units, with their large common part taken out as the offset."""
    offset, (centre, spread) = Decimal(0), centre_and_spread(thinned(rows.high))
    if plan.kind == "frequency" or abs(centre) > _LARGE_PART_SIGMAS * spread:
        dropped = min(_OFFSET_DIGITS_SIGMAS * spread, LARGEST_FRACTION * abs(centre))
        offset = Decimal(repr(shortened(centre, dropped)))
    values = exact_numbers.minus(rows.high, rows.low, offset)
    readings = Readings(plan.kind, values, offset, rows.ends(), plan.nominal_hz)
    if plan.kind == "frequency":
        if plan.unit.base == "s":
            _invert_periods(readings, rows, notices)
        _settle_nominal(readings, notices)
    elif plan.kind == "phase":
        _to_unwrapped_seconds(readings, rows, plan, notices)
        if plan.unit.base == "s" and plan.time_axis is None and _are_near_one_second(rows.high):
            notices.warn(
                "Intervals near 1 s may come only every 2 s, as the counter misses the next start: "
                "check τ0 ({:g} s).",
                tau0_s,
                option="--tau0",
            )
    return readings


def _invert_periods(readings: Readings, rows: Rows, notices: Notices) -> None:
    if rows.high.min() < SMALLEST_SENSIBLE:
        problem = "Line {} can't be a period, which is more than zero: check {--kind} and {--unit}."
        raise InputError(message(problem, rows.lines[rows.high.argmin()]))
    # 1/T − 1/T0 = −(T − T0)/(T·T0)
    readings.values = -readings.values / (rows.high * float(readings.offset))
    first, last = rows.ends()
    readings.offset, readings.ends = 1 / readings.offset, (1 / first, 1 / last)
    notices.info("The readings are periods, and were turned into frequencies.", option="--unit")


def _settle_nominal(readings: Readings, notices: Notices) -> None:
    """Take the nominal frequency from the readings, or compare them with the one that is known."""
    sample, offset, nominal_hz = thinned(readings.values), float(readings.offset), readings.nominal_hz
    centre, spread = centre_and_spread(sample)
    if spread > LARGEST_FRACTION * abs(centre + offset):
        centre, spread = _first_source(readings.values) or (centre, spread)
    centre += offset
    if nominal_hz is None:
        if centre < SMALLEST_SENSIBLE:
            raise Ambiguous(
                message("The readings are not frequencies above zero: give {--nominal}."), ("nominal_hz",)
            )
        readings.nominal_hz, readings.nominal_assumed = nominal_near(centre, spread)
        shown = format_quantity(readings.nominal_hz, "Hz", 15)
        notices.info(
            "The nominal frequency is taken as {}, from the readings; {--nominal} changes it.", shown
        )
        return
    near_nominal = np.abs(sample + offset - nominal_hz) < LARGEST_FRACTION * nominal_hz
    if centre < _OFFSETS_BELOW * nominal_hz and near_nominal.sum() < _FEWEST_OF_A_SOURCE:
        readings.offset = EXACT.add(readings.offset, Decimal(repr(float(nominal_hz))))
        notices.info(
            "The readings are far below the nominal frequency, and were taken as offsets from it.",
            option="--nominal",
        )
    elif centre > FAR_ABOVE_NOMINAL * nominal_hz:
        shown = format_quantity(centre, "Hz")
        notices.warn("The readings, near {}, are far above the nominal frequency.", shown, option="--nominal")


def _first_source(values: Floats) -> tuple[float, float] | None:
    """Return the level and the noise of the first readings, if one steady source follows another."""
    steps = np.abs(np.diff(values))
    if steps.size < _FEWEST_OF_A_SOURCE or (noise := float(np.median(steps))) >= _STEADY_SHARE * steps.max():
        return None
    return float(np.median(values[:_FEWEST_OF_A_SOURCE])), noise


def _to_unwrapped_seconds(readings: Readings, rows: Rows, plan: ReadPlan, notices: Notices) -> None:
    turn = FULL_TURN.get(plan.unit.base)
    per_second = turn * (plan.nominal_hz or 1.0) if turn else 1.0
    wrap_s = plan.stated.wrap_s if plan.options.wrap_s is None else plan.options.wrap_s
    if period := _found_wrap(rows.high, plan, turn) if wrap_s is None else wrap_s * per_second:
        readings.values, wraps = unwrap(readings.values, rows.slots, period)
        notices.append(unwrap_notice(period / per_second, wraps, has_gaps=rows.slots is not None))
    if turn:
        scale, (first, last) = Decimal(repr(per_second)), rows.ends()
        readings.values = readings.values / per_second
        readings.offset, readings.ends = readings.offset / scale, (first / scale, last / scale)


def _found_wrap(phase: Floats, plan: ReadPlan, turn: float | None) -> float | None:
    """Return the period at which the phase wraps, in its own unit. An angle can wrap only at a `turn`."""
    if turn:
        return find_wrap(phase, [turn], search=False)
    known = [1 / plan.nominal_hz] if plan.nominal_hz else []
    if abs(np.median(thinned(phase))) < _NEAR_ONE_SECOND[1]:  # They may be pulses per second.
        known.append(1.0)
    count_s = 10.0**plan.unit.exponent if are_whole_numbers(plan.column) else None
    return find_wrap(phase, known, search=True, count=count_s)


def _are_near_one_second(intervals_s: Floats) -> bool:
    top = np.quantile(thinned(intervals_s), _HIGH_QUANTILE)
    return bool(_NEAR_ONE_SECOND[0] < top < _NEAR_ONE_SECOND[1] and intervals_s.min() >= 0)
