"""This module settles what to read: by the user's options, then the file's words, then its numbers."""

import math
from dataclasses import replace

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.channels import (
    MOST_UNTAGGED,
    choose_channel,
    choose_sort_of_line,
    is_filled_in_turn,
    tag_column,
)
from tauscope.core.formats.detect.header_facts import HeaderFacts
from tauscope.core.formats.detect.layout import Layout
from tauscope.core.formats.detect.read_plan import (
    BASES,
    FAR_ABOVE_NOMINAL,
    LARGEST_FRACTION,
    LARGEST_PHASE_S,
    ReadPlan,
)
from tauscope.core.formats.detect.reading_column import (
    choose_column,
    find_column,
    kind_of_unit,
    list_columns,
    looks_like_time_stamps,
    one_channel_values,
    stated_kind,
)
from tauscope.core.formats.detect.time_column import (
    TimeAxis,
    find_time_axis,
    time_axis_at,
    typical_value,
    usual_step,
)
from tauscope.core.formats.options import NONE, ReadOptions
from tauscope.core.notice import info, message, named_option, warning
from tauscope.core.record import Kind
from tauscope.core.robust import centre_and_spread, round_figure
from tauscope.core.units import (
    FULL_TURN,
    SMALLEST_SENSIBLE,
    TIME_UNITS_S,
    UNITS,
    format_quantity,
)

_KIND_WORDS = {"fractional": "fractional frequency", "timestamps": "time stamps"}

_FASTEST_PHASE_STEP_S = 5e-4  # A crystal's phase climbs as evenly as time stamps do, but by less than this.
_LOWEST_BARE_HZ = 1e-4  # Smaller "frequencies" with no unit are taken for fractions.
_SMALLEST_BARE_OFFSET = 1e-6  # Smaller ones beside a nominal frequency may be fractions, Hz or periods.
_PREFIX_MATCH = 1e-3  # Readings this near the nominal frequency in kHz, MHz and so on are in that unit.
_STEP_MATCH = 0.2  # A time column's step, in its true unit, is within this share of τ0.
_SMALLEST_MS_STEP = 50  # A larger step is likelier to be in milliseconds, unless it is whole minutes.
_USUAL_MINUTES = (1, 2, 3, 4, 5, 10, 15, 20, 30, 60)
_USUAL_PRINT_MINUTES = (1, 2)  # A counter that prints its readings is seldom slower.
_USUAL_STEPS_S = (1, 2, 5, 10, 30, 60, 100)
_USUAL_DAY_STEPS = (0.5, 1, 5, 10)
_MS_IN_SECOND, _USUAL_MS_STEP, _MILLISECOND_DECIMALS = 1000, 100, 3
_LONGEST_ODD_STEP = 0.01  # A longer step of hours or days is no usual number of seconds.
_ROUND_STEP_MATCH, _ODD_STEP_MATCH = (
    0.01,
    2e-3,
)  # A step within these shares of a round figure is that figure.
_MOST_TIME_JITTER = 1e-3  # An unnamed column whose steps vary by more than this share may be phase.
_SHORTEST_PULSE_PERIOD_S = 0.1  # Tagged time stamps come no faster from the usual time-stamping counters.
_OFFSET_SIGMAS = 3  # Frequencies within so many σ of zero are offsets from something.
_STEADY_STEP = 1e-3  # An oscillator's frequency changes by less than this share from reading to reading.
_FIRST_MJD, _LAST_MJD = 40000, 80000  # These are in 1968 and 2077.


def make_plan(layout: Layout, stated: HeaderFacts, options: ReadOptions) -> ReadPlan:
    """Choose the columns, the kind, the unit, the channel and τ0. What stays open goes into the doubts."""
    columns = layout.columns
    plan = ReadPlan(
        layout, stated, options, columns[0], doubts=dict(layout.doubts), notices=list(stated.notices)
    )
    plan.nominal_hz = options.nominal_hz or stated.nominal_hz
    if options.time_column not in (None, NONE):
        chosen = find_column(columns, options.time_column, named_option("--time-column"))
        if (time_axis := time_axis_at(columns, chosen.index)) is None:
            raise InputError(
                message("Column {} holds no times: choose another with {--time-column}.", chosen.title)
            )
        plan.time_axis = time_axis
    else:
        plan.time_axis = find_time_axis(columns)
    choose_sort_of_line(plan)
    plan.tags = tag_column(plan)
    choose_column(plan)
    if options.time_column == NONE:
        plan.time_axis = None
    plan.in_turn = is_filled_in_turn(plan)
    _choose_kind(plan)
    _choose_unit(plan)
    if plan.nominal_hz and options.nominal_hz is None:
        plan.notices.append(
            info(
                "The nominal frequency is {}, as the file says.",
                format_quantity(plan.nominal_hz, "Hz", 15),
                option="--nominal",
            )
        )
    choose_channel(plan)
    _choose_interval(plan)
    return plan


def is_steady_frequency(plan: ReadPlan) -> bool:
    """Say whether the readings could be an oscillator's frequency in Hz."""
    centre, spread = centre_and_spread(one_channel_values(plan, plan.column))
    return centre >= 1 and spread < LARGEST_FRACTION * centre


def _choose_kind(plan: ReadPlan) -> None:
    """Settle whether the readings are phase, frequency, fractional frequency or time stamps."""
    options, stated, column = plan.options, plan.stated, plan.column
    centre, spread = centre_and_spread(one_channel_values(plan, column))
    size = max(abs(centre), spread)
    steady = is_steady_frequency(plan)
    unit = options.unit or column.unit or column.hint.unit or stated.unit
    if options.kind:
        plan.kind = options.kind
        if plan.kind == "phase" and plan.tags and _advances_like_time(plan):
            plan.kind = "timestamps"
            plan.notices.append(
                info("The rows are time stamps, and the phase was worked out from them.", option="--kind")
            )
        return
    stamps = (
        looks_like_time_stamps(plan, column)
        and column.hint.kind is None
        and stated.kind in (None, "timestamps")
    )
    said = stated_kind(column) or stated.kind
    if options.unit and not (said and UNITS[options.unit].base in BASES[said]):
        said = kind_of_unit(options.unit)
    hinted = (plan.tags or plan.time_axis) and usual_step(
        one_channel_values(plan, column)
    ) > _FASTEST_PHASE_STEP_S
    if stamps and (hinted or "timestamps" in stated.mentioned or column.hint.role == "time"):
        said = "timestamps"
    elif stamps and stated.kind is None:
        said = None
    elif said is None and stated.unit:
        said = kind_of_unit(stated.unit)
    elif said is None:
        borne_out: dict[Kind, bool] = {
            "fractional": size < LARGEST_FRACTION,
            "phase": size < LARGEST_PHASE_S,
            "frequency": steady,
        }
        kinds = [kind for kind in stated.mentioned if borne_out.get(kind)]
        near_nominal = plan.nominal_hz and steady and abs(centre / plan.nominal_hz - 1) < LARGEST_FRACTION
        said = "frequency" if near_nominal else kinds[0] if len(kinds) == 1 else None
    if said == "frequency" and not unit and size < _LOWEST_BARE_HZ:
        said = "fractional"
    plan.kind = said or ("timestamps" if stamps else "frequency" if steady else "phase")
    if said is None:
        plan.doubts["kind"] = message(
            "what the readings are ({--kind} phase, frequency, fractional or timestamps)"
        )
    elif not options.unit:
        periods = (
            message("; if they are periods, give {--kind} frequency")
            if said == "phase" and plan.is_printed
            else ""
        )
        plan.notices.append(
            info("Read as {}, going by the file{}.", _KIND_WORDS.get(said, said), periods, option="--kind")
        )


def _advances_like_time(plan: ReadPlan) -> bool:
    """Say whether the readings advance as fast as time itself, which no phase does."""
    step = usual_step(one_channel_values(plan, plan.column))
    in_seconds = plan.options.unit in (None, "s")
    half_period_s = (plan.options.tau0_s or _SHORTEST_PULSE_PERIOD_S) / 2
    return in_seconds and looks_like_time_stamps(plan, plan.column) and step > half_period_s


def _choose_unit(plan: ReadPlan) -> None:
    """Settle the readings' unit: the one beside each reading, or the user's, or the file's."""
    options, column = plan.options, plan.column
    bases, words = BASES[plan.kind], _KIND_WORDS.get(plan.kind, plan.kind)
    if options.unit and UNITS[options.unit].base not in bases:
        raise InputError(
            message("{--unit} {} is no unit of {}: change it, or {--kind}.", options.unit, words)
        )
    if column.unit and UNITS[column.unit].base not in bases:
        raise InputError(
            message("The readings are in {}, which is no unit of {}: change {--kind}.", column.unit, words)
        )
    if column.unit and options.unit not in (None, column.unit):
        plan.notices.append(warning("Each reading carries its own unit, so {--unit} was not used."))
    said = [name for name in (column.hint.unit, plan.stated.unit) if name in UNITS and name]
    fitting = [name for name in said if UNITS[name].base in bases]
    plan.unit_name = column.unit or options.unit or next(iter(fitting), None)
    if said and not (column.unit or options.unit):
        if not fitting:
            plan.notices.append(
                warning(
                    "The file gives the unit as {}, which is no unit of {}.", said[0], words, option="--unit"
                )
            )
        elif plan.unit.exponent or plan.unit.base != bases[0]:
            plan.notices.append(
                info("The readings are in {}, as the file says.", plan.unit_name, option="--unit")
            )
    centre, spread = centre_and_spread(one_channel_values(plan, column))
    if plan.kind == "frequency":
        _check_frequencies(plan, centre, spread)
    elif plan.kind == "phase" and plan.unit_name is None and max(abs(centre), spread) > LARGEST_PHASE_S:
        if options.kind:
            plan.guess(
                "unit",
                warning(
                    "The readings are large for phase, and were taken as seconds; {--unit} changes that."
                ),
            )
        elif "kind" not in plan.doubts:
            plan.doubts["unit"] = message("the unit of the phase ({--unit} s, ns, cycles, deg …)")
    if plan.unit.base in FULL_TURN and plan.nominal_hz is None:
        plan.doubts["nominal_hz"] = message(
            "the frequency whose phase this is, in {} ({--nominal})", plan.unit_name
        )


def _check_frequencies(plan: ReadPlan, centre: float, spread: float) -> None:
    """Compare the readings with the nominal frequency, to find their prefix or to raise a doubt."""
    if plan.options.nominal_hz is None and centre > FAR_ABOVE_NOMINAL * (plan.nominal_hz or 0):
        plan.nominal_hz = None  # A comment's figure that can't be meant for these readings.
    if plan.nominal_hz is None:
        if (centre <= _OFFSET_SIGMAS * spread and not _are_steady_sources(plan)) or (
            centre < _LOWEST_BARE_HZ and plan.unit_name is None
        ):
            plan.doubts["nominal_hz"] = message(
                "the frequency that these are offsets from ({--nominal}), unless they are fractions "
                "({--kind} fractional)"
            )
    elif plan.unit_name is None and 0 < max(abs(centre), spread) < _SMALLEST_BARE_OFFSET:
        plan.doubts["unit"] = message(
            "whether such small numbers are fractions ({--kind} fractional), offsets from the "
            "nominal frequency ({--unit} Hz) or periods ({--unit} s)"
        )
    elif plan.unit_name is None and spread < LARGEST_FRACTION * centre and centre > SMALLEST_SENSIBLE:
        for name in ("kHz", "MHz", "GHz", "THz"):
            if abs(centre * 10.0 ** UNITS[name].exponent / plan.nominal_hz - 1) < _PREFIX_MATCH:
                plan.unit_name = name
                plan.guess(
                    "unit",
                    info(
                        "The readings were taken as {}, to match the nominal frequency.",
                        name,
                        option="--unit",
                    ),
                )


def _are_steady_sources(plan: ReadPlan) -> bool:
    """Say whether the readings are far apart only because they are of several sources, each steady."""
    values = one_channel_values(plan, plan.column)
    lags = range(1, min(MOST_UNTAGGED, values.size // 2) + 1)
    return any(np.median(np.abs(values[n:] - values[:-n])) < _STEADY_STEP * values.min() for n in lags)


def _choose_interval(plan: ReadPlan) -> None:
    """Settle where τ0 comes from: the user, the header or the times."""
    options, time_axis = plan.options, plan.time_axis
    plan.tau0_s = options.tau0_s or plan.stated.tau0_s
    if plan.kind == "timestamps":
        return
    if (
        time_axis
        and not time_axis.is_number
        and len({tuple(c.cells[i].text for c in time_axis.columns) for i in (0, -1)}) == 1
    ):
        time_axis = plan.time_axis = None
    if time_axis and time_axis.is_number:
        plan.time_axis = time_axis = _settle_time_unit(plan, time_axis) if time_axis.step else None
    if time_axis is None and plan.tau0_s is None:
        plan.doubts["tau0_s"] = message("the time from one reading to the next ({--tau0})")
        plan.tau0_s = options.gate_s or plan.stated.gate_s or 1.0
    elif time_axis is None and options.tau0_s is None:
        plan.notices.append(
            info("τ0 is {}, as the file says.", format_quantity(plan.tau0_s or 0, "s", 10), option="--tau0")
        )


def _settle_time_unit(plan: ReadPlan, time_axis: TimeAxis) -> TimeAxis | None:
    """Settle the unit of a lone column of numbers. Return None if it turns out not to be the time."""
    if unit := plan.options.time_unit or (
        None if time_axis.unit or time_axis.is_count else plan.stated.time_unit
    ):
        return time_axis.in_unit(unit)
    if time_axis.unit and not time_axis.is_count:
        return time_axis
    if plan.tau0_s:
        return _unit_from_tau0(plan, time_axis, plan.tau0_s)
    return _guess_time_unit(plan, time_axis)


def _unit_from_tau0(plan: ReadPlan, time_axis: TimeAxis, tau0_s: float) -> TimeAxis | None:
    """Scale a column of numbers so that it steps by τ0. Return None if it turns out not to be the time."""
    column, step = time_axis.columns[0], abs(time_axis.step)
    unit = min(TIME_UNITS_S, key=lambda name: abs(math.log(TIME_UNITS_S[name] * step / tau0_s)))
    if abs(TIME_UNITS_S[unit] * step / tau0_s - 1) < _STEP_MATCH and not time_axis.is_count:
        return time_axis.in_unit(unit)
    if not (plan.options.tau0_s or time_axis.is_count):
        plan.doubts["tau0_s"] = message(
            "whether τ0 is the header's {} ({--tau0}) or the step of column {}, {:g} ({--time-unit})",
            format_quantity(tau0_s, "s"),
            column.title,
            step,
        )
    _, jitter = centre_and_spread(np.diff(column.values[~np.isnan(column.values)]))
    unlike_time = jitter > _MOST_TIME_JITTER * step and not (column.hint.role or plan.options.time_column)
    if unlike_time and plan.options.column is None:
        both = list_columns([column, plan.column])
        plan.doubts.setdefault("column", message("which column to read ({--column} {})", both))
    elif unlike_time and column.decimals and not tau0_s / 2 < step < 2 * tau0_s:
        plan.notices.append(
            warning(
                "Column {} doesn't step by τ0, and was not taken as the time.",
                column.title,
                option="--time-column",
            )
        )
        return None
    elif not time_axis.is_count:
        plan.notices.append(
            info(
                "Column {} was taken as the time, with a step of {:g} for each τ0.",
                column.title,
                step,
                option="--time-column",
            )
        )
    return replace(time_axis, unit=None, scale_s=tau0_s / step)


def _guess_time_unit(plan: ReadPlan, time_axis: TimeAxis) -> TimeAxis:
    """Guess the unit of a column of numbers from its step and its size, with a doubt if another is likely."""
    column, step = time_axis.columns[0], abs(time_axis.step)
    typical = typical_value(column.values)
    from_zero = abs(np.nanmin(column.values)) <= step and np.ptp(np.diff(column.values[:10])) == 0
    minutes = _USUAL_PRINT_MINUTES if plan.is_printed else _USUAL_MINUTES
    whole_minutes = any(abs(step - 60 * n) <= 1 for n in minutes)
    maybe_days = _FIRST_MJD < typical < _LAST_MJD and (
        step in _USUAL_DAY_STEPS or (step < 1 and column.decimals > _MILLISECOND_DECIMALS)
    )
    long_unit = _hours_or_days(step)
    unit = "ms" if step >= _SMALLEST_MS_STEP and not whole_minutes else "s"
    if time_axis.is_count:
        plan.doubts["tau0_s"] = message(
            "the time from one reading to the next ({--tau0}), as column {} only counts", column.title
        )
    elif (
        maybe_days
        or long_unit
        or (
            unit == "ms"
            and not plan.is_printed
            and not (from_zero and step < _MS_IN_SECOND and step != _USUAL_MS_STEP)
        )
    ):
        plan.doubts["time_unit"] = message(
            "the unit of column {}, which steps by {:g} ({--time-unit} or {--tau0})", column.title, step
        )
        unit = "mjd" if maybe_days else long_unit or unit
    else:
        unit = unit if plan.is_printed else "s"
        plan.guess(
            "time_unit",
            info("Column {} was taken as the time in {}; {--time-unit} changes that.", column.title, unit),
        )
    return time_axis.in_unit(unit)


def _hours_or_days(step: float) -> str | None:
    """Return `h` or `d` if an odd step, such as 0.00027778, is a usual number of seconds in that unit."""
    if step >= _LONGEST_ODD_STEP or round_figure(step, _ROUND_STEP_MATCH * step, 1):
        return None
    for unit in ("h", "d"):
        if (
            round_figure(step * TIME_UNITS_S[unit], _ODD_STEP_MATCH * step * TIME_UNITS_S[unit], 1)
            in _USUAL_STEPS_S
        ):
            return unit
    return None
