"""Making of a read plan, with the readings' kind, unit and τ0.

The user's options decide first, then the file's words, and then its numbers.
"""

import math
from dataclasses import replace

import numpy as np

from tauscope.core.formats.detect.header_facts import HeaderFacts
from tauscope.core.formats.detect.layout import Layout
from tauscope.core.formats.detect.read_plan import (
    BASES,
    FAR_ABOVE_NOMINAL,
    LARGEST_FRACTION,
    LARGEST_PHASE_S,
    ReadPlan,
)
from tauscope.core.formats.detect.selection import (
    MOST_UNTAGGED,
    choose_channel,
    choose_column,
    choose_line_type,
    find_column,
    is_filled_in_turn,
    kind_of_unit,
    list_columns,
    looks_like_time_stamps,
    stated_kind,
    tag_column,
)
from tauscope.core.formats.detect.time_axis import (
    FIRST_MJD,
    LAST_DAY,
    TimeAxis,
    find_time_axis,
    time_axis_at,
    typical_value,
    usual_step,
)
from tauscope.core.formats.notices import refusal
from tauscope.core.formats.options import NONE, ReadOptions
from tauscope.core.notice import message
from tauscope.core.record import Kind
from tauscope.core.robust import centre_and_spread, round_figure
from tauscope.core.units import FULL_TURN, SMALLEST_SENSIBLE, TIME_UNITS_S, UNITS, Base, Unit, format_quantity

_KIND_WORDS = {"fractional": "fractional frequency", "timestamps": "time stamps"}
_FASTEST_PHASE_STEP_S = 5e-4  # A crystal's phase climbs as evenly as time stamps do, but by less than this.
_LOWEST_BARE_HZ = 1e-4  # Smaller "frequencies" with no unit are taken for fractions.
_SMALLEST_BARE_OFFSET = 1e-6  # Smaller ones beside a nominal frequency may be fractions, Hz or periods.
_PREFIX_MATCH = 1e-3  # Readings this near the nominal frequency in kHz, MHz and so on are in that unit.
_SHORTEST_PULSE_PERIOD_S = 0.1  # Tagged time stamps come no faster from the usual time-stamping counters.
_OFFSET_SIGMAS = 3  # Frequencies within this many σ of zero are offsets from something.
_STEADY_STEP = 1e-3  # An oscillator's frequency changes by less than this share from reading to reading.

_STEP_MATCH = 0.2  # A time column's step, in its true unit, is within this share of τ0.
_SMALLEST_MS_STEP = 50  # A larger step is likelier to be in milliseconds, unless it is whole minutes.
_USUAL_MINUTES = (1, 2, 3, 4, 5, 10, 15, 20, 30, 60)
_USUAL_PRINT_MINUTES = (1, 2)  # A counter that prints its readings is seldom slower.
_USUAL_STEPS_S = (1, 2, 5, 10, 30, 60, 100)
_USUAL_DAY_STEPS = (0.5, 1, 5, 10)
_USUAL_MS_STEP = 100  # A sign of milliseconds, even in a column that counts evenly from zero.
_MILLISECOND_DECIMALS = 3  # A time with more decimals may be in days.
_LONGEST_ODD_STEP = 0.01  # A longer step of hours or days is no usual number of seconds.
_ROUND_STEP_MATCH = 0.01  # A step within this share of a round figure is that figure.
_ODD_STEP_MATCH = 2e-3  # Likewise, for a step converted from hours or days.
_MOST_TIME_JITTER = 1e-3  # An unnamed column whose steps vary by more than this share may be phase.


def make_plan(layout: Layout, stated: HeaderFacts, options: ReadOptions) -> ReadPlan:
    """Choose the columns, the kind, the unit, the channel and τ0. What stays open goes into the doubts."""
    columns = layout.columns
    plan = ReadPlan(layout, stated, options, columns[0], doubts=dict(layout.doubts))
    plan.notices += stated.notices
    plan.nominal_hz = options.nominal_hz or stated.nominal_hz
    if options.time_column not in (None, NONE):
        chosen = find_column(columns, options.time_column, "--time-column")
        plan.time_axis = time_axis_at(columns, chosen.index)
        if plan.time_axis is None:
            raise refusal("Column {} holds no times: choose another with {--time-column}.", chosen.title)
    else:
        plan.time_axis = find_time_axis(columns)
    choose_line_type(plan)
    plan.tags = tag_column(plan)
    choose_column(plan)
    if options.time_column == NONE:
        plan.time_axis = None
    plan.in_turn = is_filled_in_turn(plan)
    _choose_kind(plan)
    _choose_unit(plan)
    if plan.nominal_hz and options.nominal_hz is None:
        text = "The nominal frequency is {}, as the file says."
        shown = format_quantity(plan.nominal_hz, "Hz", 15)
        plan.notices.info(text, shown, code="nominal_from_file", option="--nominal")
    choose_channel(plan)
    _choose_interval(plan)
    return plan


def is_steady_frequency(plan: ReadPlan) -> bool:
    """Return whether the readings could be an oscillator's frequency in Hz."""
    centre, spread = centre_and_spread(plan.sample())
    return centre >= 1 and spread < LARGEST_FRACTION * centre


def _choose_kind(plan: ReadPlan) -> None:
    """Settle whether the readings are phase, frequency, fractional frequency or time stamps."""
    if plan.options.kind == "phase" and plan.tags and _advances_like_time(plan):
        plan.kind = "timestamps"
        text = "The rows are time stamps, and the phase was worked out from them."
        plan.notices.info(text, code="phase_from_time_stamps", option="--kind")
        return
    may_be_stamps = plan.column.hint.kind is None and plan.stated.kind in (None, "timestamps")
    like_stamps = may_be_stamps and looks_like_time_stamps(plan, plan.column)
    kind = plan.options.kind or _kind_from_file(plan, like_stamps=like_stamps)
    if kind is None:
        plan.kind = "timestamps" if like_stamps else "frequency" if is_steady_frequency(plan) else "phase"
        plan.ask("kind", "what the readings are ({--kind} phase, frequency, fractional or timestamps)")
        return
    plan.kind = kind
    if not (plan.options.kind or plan.options.unit):
        printed = kind == "phase" and plan.is_printed
        periods = message("; if they are periods, give {--kind} frequency") if printed else ""
        text = "Read as {}, going by the file{}."
        plan.notices.info(text, _KIND_WORDS.get(kind, kind), periods, code="kind_from_file", option="--kind")


def _kind_from_file(plan: ReadPlan, *, like_stamps: bool) -> Kind | None:
    """Return the kind that a unit, a name or the header shows, or None if the user has to say."""
    unit = plan.options.unit
    stated = plan.stated
    column = plan.column
    if like_stamps:
        beside_a_clock = (plan.tags or plan.time_axis) and usual_step(plan.sample()) > _FASTEST_PHASE_STEP_S
        if beside_a_clock or "timestamps" in stated.mentioned or column.hint.role == "time":
            return "timestamps"
        if stated.kind is None:
            return None
    kind = stated_kind(column) or stated.kind
    if unit and not (kind and UNITS[unit].base in BASES[kind]):
        kind = kind_of_unit(unit)
    centre, spread = centre_and_spread(plan.sample())
    size = max(abs(centre), spread)
    kind = kind or (kind_of_unit(stated.unit) if stated.unit else _confirmed_kind(plan, centre, size))
    is_bare = not (unit or column.unit or column.hint.unit or stated.unit)
    return "fractional" if kind == "frequency" and is_bare and size < _LOWEST_BARE_HZ else kind


def _confirmed_kind(plan: ReadPlan, centre: float, size: float) -> Kind | None:
    """Return the kind that the nominal frequency or a comment suggests, if the numbers agree."""
    steady = is_steady_frequency(plan)
    if plan.nominal_hz and steady and abs(centre / plan.nominal_hz - 1) < LARGEST_FRACTION:
        return "frequency"
    possible = {"fractional": size < LARGEST_FRACTION, "phase": size < LARGEST_PHASE_S, "frequency": steady}
    kinds = [kind for kind in plan.stated.mentioned if possible.get(kind)]
    return kinds[0] if len(kinds) == 1 else None


def _advances_like_time(plan: ReadPlan) -> bool:
    """Return whether the readings advance as fast as time itself, which no phase does."""
    step = usual_step(plan.sample())
    in_seconds = plan.options.unit in (None, "s")
    half_period_s = (plan.options.tau0_s or _SHORTEST_PULSE_PERIOD_S) / 2
    return in_seconds and looks_like_time_stamps(plan, plan.column) and step > half_period_s


def _choose_unit(plan: ReadPlan) -> None:
    """Settle the readings' unit: the one beside each reading, or the user's, or the file's."""
    options = plan.options
    column = plan.column
    bases = BASES[plan.kind]
    words = _KIND_WORDS.get(plan.kind, plan.kind)
    if options.unit and UNITS[options.unit].base not in bases:
        raise refusal("{--unit} {} is no unit of {}: change it, or {--kind}.", options.unit, words)
    if column.unit and UNITS[column.unit].base not in bases:
        raise refusal("The readings are in {}, which is no unit of {}: change {--kind}.", column.unit, words)
    if column.unit and options.unit not in (None, column.unit):
        plan.notices.warn(
            "Each reading carries its own unit, so {--unit} was not used.", code="option_ignored"
        )
    plan.unit_name = column.unit or options.unit or _stated_unit(plan, bases, words)
    centre, spread = centre_and_spread(plan.sample())
    if plan.kind == "frequency":
        _check_frequencies(plan, centre, spread)
    elif plan.kind == "phase" and plan.unit_name is None and max(abs(centre), spread) > LARGEST_PHASE_S:
        if options.kind:
            plan.guessed.add("unit")
            text = "The readings are large for phase, and were taken as seconds; {--unit} changes that."
            plan.notices.warn(text, code="unit_assumed")
        elif "kind" not in plan.doubts:
            plan.ask("unit", "the unit of the phase ({--unit} s, ns, cycles, deg …)")
    if plan.unit.base in FULL_TURN and plan.nominal_hz is None:
        plan.ask("nominal_hz", "the frequency whose phase this is, in {} ({--nominal})", plan.unit_name)


def _stated_unit(plan: ReadPlan, bases: tuple[Base, ...], words: str) -> str | None:
    """Return the unit in the column's name or the header, if it has one of these bases."""
    said = [name for name in (plan.column.hint.unit, plan.stated.unit) if name and name in UNITS]
    unit = next((name for name in said if UNITS[name].base in bases), None)
    if unit and UNITS[unit] != Unit(bases[0]):
        text = "The readings are in {}, as the file says."
        plan.notices.info(text, unit, code="unit_from_file", option="--unit")
    elif said and not unit:
        text = "The file gives the unit as {}, which is no unit of {}."
        plan.notices.warn(text, said[0], words, code="file_unit_ignored", option="--unit")
    return unit


def _check_frequencies(plan: ReadPlan, centre: float, spread: float) -> None:
    """Compare the readings with the nominal frequency, to find their prefix or to raise a doubt."""
    if plan.options.nominal_hz is None and centre > FAR_ABOVE_NOMINAL * (plan.nominal_hz or 0):
        plan.nominal_hz = None  # A comment's figure that can't be meant for these readings.
    if plan.nominal_hz is None:
        near_zero = centre <= _OFFSET_SIGMAS * spread and not _are_steady_sources(plan)
        if near_zero or (centre < _LOWEST_BARE_HZ and plan.unit_name is None):
            plan.ask(
                "nominal_hz",
                "the frequency that these are offsets from ({--nominal}), unless they are fractions "
                "({--kind} fractional)",
            )
    elif plan.unit_name is None and 0 < max(abs(centre), spread) < _SMALLEST_BARE_OFFSET:
        plan.ask(
            "unit",
            "whether such small numbers are fractions ({--kind} fractional), offsets from the "
            "nominal frequency ({--unit} Hz) or periods ({--unit} s)",
        )
    elif plan.unit_name is None and spread < LARGEST_FRACTION * centre and centre > SMALLEST_SENSIBLE:
        for name in ("kHz", "MHz", "GHz", "THz"):
            if abs(centre * 10.0 ** UNITS[name].exponent / plan.nominal_hz - 1) < _PREFIX_MATCH:
                plan.unit_name = name
                plan.guessed.add("unit")
                text = "The readings were taken as {}, to match the nominal frequency."
                plan.notices.info(text, name, code="unit_from_nominal", option="--unit")


def _are_steady_sources(plan: ReadPlan) -> bool:
    """Return whether the readings are far apart only because they are of several sources, each steady."""
    values = plan.sample()
    lags = range(1, min(MOST_UNTAGGED, values.size // 2) + 1)
    return any(np.median(np.abs(values[n:] - values[:-n])) < _STEADY_STEP * values.min() for n in lags)


def _choose_interval(plan: ReadPlan) -> None:
    """Settle where τ0 comes from: the user, the header or the times."""
    options = plan.options
    time_axis = plan.time_axis
    plan.tau0_s = options.tau0_s or plan.stated.tau0_s
    if plan.kind == "timestamps":
        return
    if time_axis and time_axis.is_number:
        plan.time_axis = _settle_time_unit(plan, time_axis) if time_axis.step else None
    elif time_axis and all(one.texts[0] == one.texts[-1] for one in time_axis.columns):
        plan.time_axis = None
    if plan.time_axis is None and plan.tau0_s is None:
        plan.ask("tau0_s", "the time from one reading to the next ({--tau0})")
        plan.tau0_s = options.gate_s or plan.stated.gate_s or 1.0
    elif plan.time_axis is None and options.tau0_s is None:
        shown = format_quantity(plan.tau0_s or 0, "s", 10)
        plan.notices.info("τ0 is {}, as the file says.", shown, code="tau0_from_file", option="--tau0")


def _settle_time_unit(plan: ReadPlan, time_axis: TimeAxis) -> TimeAxis | None:
    """Settle the unit of a lone column of numbers. Return None if it turns out not to be the time."""
    stated_unit = None if time_axis.unit or time_axis.is_count else plan.stated.time_unit
    if unit := plan.options.time_unit or stated_unit:
        return time_axis.in_unit(unit)
    if time_axis.unit and not time_axis.is_count:
        return time_axis
    if plan.tau0_s:
        return _unit_from_tau0(plan, time_axis, plan.tau0_s)
    return _guess_time_unit(plan, time_axis)


def _unit_from_tau0(plan: ReadPlan, time_axis: TimeAxis, tau0_s: float) -> TimeAxis | None:
    """Scale a column of numbers so that it steps by τ0. Return None if it turns out not to be the time."""
    column = time_axis.columns[0]
    step = abs(time_axis.step)
    unit = min(TIME_UNITS_S, key=lambda name: abs(math.log(TIME_UNITS_S[name] * step / tau0_s)))
    if abs(TIME_UNITS_S[unit] * step / tau0_s - 1) < _STEP_MATCH and not time_axis.is_count:
        return time_axis.in_unit(unit)
    if not (plan.options.tau0_s or time_axis.is_count):
        text = "whether τ0 is the header's {} ({--tau0}) or the step of column {}, {:g} ({--time-unit})"
        plan.ask("tau0_s", text, format_quantity(tau0_s, "s"), column.title, step)
    _, jitter = centre_and_spread(np.diff(column.present))
    unlike_time = jitter > _MOST_TIME_JITTER * step and not (column.hint.role or plan.options.time_column)
    if unlike_time and plan.options.column is None:
        both = list_columns([column, plan.column])
        plan.doubts.setdefault("column", message("which column to read ({--column} {})", both))
    elif unlike_time and column.decimals and not tau0_s / 2 < step < 2 * tau0_s:
        text = "Column {} doesn't step by τ0, and was not taken as the time."
        plan.notices.warn(text, column.title, code="time_column_rejected", option="--time-column")
        return None
    elif not time_axis.is_count:
        text = "Column {} was taken as the time, with a step of {:g} for each τ0."
        plan.notices.info(text, column.title, step, code="time_column_scaled", option="--time-column")
    return replace(time_axis, unit=None, scale_s=tau0_s / step)


def _guess_time_unit(plan: ReadPlan, time_axis: TimeAxis) -> TimeAxis:
    """Guess the unit of a column of numbers from its step and its size, with a doubt if another is likely."""
    column = time_axis.columns[0]
    step = abs(time_axis.step)
    from_zero = abs(np.nanmin(column.values)) <= step and np.ptp(np.diff(column.values[:10])) == 0
    minutes = _USUAL_PRINT_MINUTES if plan.is_printed else _USUAL_MINUTES
    whole_minutes = any(abs(step - 60 * n) <= 1 for n in minutes)
    steps_like_days = step in _USUAL_DAY_STEPS or (step < 1 and column.decimals > _MILLISECOND_DECIMALS)
    maybe_days = steps_like_days and FIRST_MJD < typical_value(column.values) < LAST_DAY
    long_unit = _hours_or_days(step)
    unit = "ms" if step >= _SMALLEST_MS_STEP and not whole_minutes else "s"
    surely_seconds = from_zero and step < 1000 and step != _USUAL_MS_STEP
    if time_axis.is_count:
        text = "the time from one reading to the next ({--tau0}), as column {} only counts"
        plan.ask("tau0_s", text, column.title)
    elif maybe_days or long_unit or (unit == "ms" and not plan.is_printed and not surely_seconds):
        text = "the unit of column {}, which steps by {:g} ({--time-unit} or {--tau0})"
        plan.ask("time_unit", text, column.title, step)
        unit = "mjd" if maybe_days else long_unit or unit
    else:
        unit = unit if plan.is_printed else "s"
        plan.guessed.add("time_unit")
        text = "Column {} was taken as the time in {}; {--time-unit} changes that."
        plan.notices.info(text, column.title, unit, code="time_unit_assumed")
    return time_axis.in_unit(unit)


def _hours_or_days(step: float) -> str | None:
    """Return `h` or `d` if an odd step, such as 0.00027778, is a usual number of seconds in that unit."""
    if step >= _LONGEST_ODD_STEP or round_figure(step, _ROUND_STEP_MATCH * step, 1):
        return None
    for unit in ("h", "d"):
        unit_s = TIME_UNITS_S[unit]
        if round_figure(step * unit_s, _ODD_STEP_MATCH * step * unit_s, 1) in _USUAL_STEPS_S:
            return unit
    return None
