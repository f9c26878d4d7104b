"""Settles what to read from a file: by the user's options, then what the file says, then its numbers."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.header_facts import Stated
from tauscope.core.formats.detect.layout import Layout
from tauscope.core.formats.detect.read_plan import BASES, Plan, tag_name
from tauscope.core.formats.detect.reading_column import (
    choose_column,
    kind_of_unit,
    like_time_stamps,
    listed,
    named,
    one_channel,
    stated_kind,
    tag_column,
)
from tauscope.core.formats.detect.time_column import Clock, clock_at, find_clock, typical_value, usual_step
from tauscope.core.formats.options import NO_COLUMN, ReadOptions
from tauscope.core.notice import info, message, named_option, warning
from tauscope.core.record import Kind
from tauscope.core.robust import centre_and_spread, round_figure
from tauscope.core.units import FULL_TURN, TIME_UNITS_S, UNITS, format_quantity

_KIND_WORDS = {"fractional": "fractional frequency", "timestamps": "time stamps"}


def make_plan(layout: Layout, stated: Stated, options: ReadOptions) -> Plan:
    columns = layout.columns
    plan = Plan(layout, stated, options, columns[0], doubts=dict(layout.doubts), notices=list(stated.notices))
    plan.nominal_hz = options.nominal_hz or stated.nominal_hz
    plan.tags = tag_column(columns)
    if options.time_column not in (None, NO_COLUMN):
        chosen = named(columns, options.time_column, named_option("--time-column"))
        if (clock := clock_at(columns, chosen.index)) is None:
            raise InputError(
                message("Column {} holds no times: choose another with {--time-column}.", chosen.title)
            )
        plan.clock = clock
    elif stated.form != "TimeLab":
        plan.clock = find_clock(columns)
    choose_column(plan)
    if options.time_column == NO_COLUMN:
        plan.clock = None
    _choose_kind(plan)
    _choose_unit(plan)
    if plan.nominal_hz and options.nominal_hz is None and not stated.form:
        plan.notices.append(
            info(
                "The nominal frequency is {}, as the file says.",
                format_quantity(plan.nominal_hz, "Hz", 15),
                option="--nominal",
            )
        )
    _choose_channel(plan)
    _choose_interval(plan)
    return plan


def _choose_kind(plan: Plan) -> None:
    options, stated, column = plan.options, plan.stated, plan.column
    centre, spread = centre_and_spread(one_channel(plan, column))
    size = max(abs(centre), spread)
    steady = centre >= 1 and spread < 0.01 * centre
    unit = options.unit or column.unit or column.meaning.unit or stated.unit
    if options.kind:
        plan.kind = options.kind
        if plan.kind == "frequency" and stated.form == "Stable32" and not (unit or steady):
            plan.kind = "fractional"
            plan.notices.append(
                info("Read as fractional frequency, which is what Stable32 keeps.", option="--kind")
            )
        elif plan.kind == "phase" and plan.tags and _keeps_time(plan):
            plan.kind = "timestamps"
            plan.notices.append(
                info("The rows are time stamps, and the phase was worked out from them.", option="--kind")
            )
        return
    stamps = (
        like_time_stamps(plan, column) and column.meaning.kind is None and stated.kind in (None, "timestamps")
    )
    said = stated_kind(column) or stated.kind
    if options.unit and not (said and UNITS[options.unit].base in BASES[said]):
        said = kind_of_unit(options.unit)
    # The phase of a crystal that is some ppm off climbs as evenly as time stamps do, but more slowly.
    hinted = (plan.tags or plan.clock) and usual_step(one_channel(plan, column)) > 5e-4
    if stamps and (hinted or "timestamps" in stated.mentioned or column.meaning.role == "time"):
        said = "timestamps"
    elif stamps and stated.kind is None:
        said = None
    elif said is None and stated.unit:
        said = kind_of_unit(stated.unit)
    elif said is None:
        borne_out: dict[Kind, bool] = {"fractional": size < 1e-2, "phase": size < 1.5, "frequency": steady}
        kinds = [kind for kind in stated.mentioned if borne_out.get(kind)]
        near_nominal = plan.nominal_hz and steady and abs(centre / plan.nominal_hz - 1) < 0.01
        said = "frequency" if near_nominal else kinds[0] if len(kinds) == 1 else None
    if said == "frequency" and not unit and (size < 1e-4 or (stated.form and not steady)):
        said = "fractional"
    plan.kind = said or ("timestamps" if stamps else "frequency" if steady else "phase")
    if said is None:
        plan.doubts["kind"] = message(
            "what the readings are ({--kind} phase, frequency, fractional or timestamps)"
        )
    elif not stated.form and not options.unit:
        periods = (
            message("; if they are periods, give {--kind} frequency")
            if said == "phase" and plan.is_printed
            else ""
        )
        plan.notices.append(
            info("Read as {}, going by the file{}.", _KIND_WORDS.get(said, said), periods, option="--kind")
        )


def _keeps_time(plan: Plan) -> bool:
    """Whether the readings advance as fast as time itself, which no phase does."""
    step = usual_step(one_channel(plan, plan.column))
    in_seconds = plan.options.unit in (None, "s")
    return in_seconds and like_time_stamps(plan, plan.column) and step > 0.5 * (plan.options.tau0_s or 0.1)


def _choose_unit(plan: Plan) -> None:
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
    said = [name for name in (column.meaning.unit, plan.stated.unit) if name in UNITS and name]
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
    centre, spread = centre_and_spread(one_channel(plan, column))
    if plan.kind == "frequency":
        _check_frequencies(plan, centre, spread)
    elif plan.kind == "phase" and plan.unit_name is None and max(abs(centre), spread) > 1.5:
        if options.kind or plan.stated.form:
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


def _check_frequencies(plan: Plan, centre: float, spread: float) -> None:
    if plan.options.nominal_hz is None and centre > 1.5 * (plan.nominal_hz or 0):
        plan.nominal_hz = None  # A comment's figure that can't be meant for these readings.
    if plan.nominal_hz is None:
        if centre <= 3 * spread or (centre < 1e-4 and plan.unit_name is None):
            plan.doubts["nominal_hz"] = message(
                "the frequency that these are offsets from ({--nominal}), unless they are fractions "
                "({--kind} fractional)"
            )
    elif plan.unit_name is None and 0 < max(abs(centre), spread) < 1e-6:
        plan.doubts["unit"] = message(
            "whether such small numbers are fractions ({--kind} fractional), offsets from the "
            "nominal frequency ({--unit} Hz) or periods ({--unit} s)"
        )
    elif plan.unit_name is None and centre > 100 * spread and centre > 1e-30:
        for name in ("kHz", "MHz", "GHz", "THz"):
            if abs(centre * 10.0 ** UNITS[name].exponent / plan.nominal_hz - 1) < 1e-3:
                plan.unit_name = name
                plan.guess(
                    "unit",
                    info(
                        "The readings were taken as {}, to match the nominal frequency.",
                        name,
                        option="--unit",
                    ),
                )


def _choose_channel(plan: Plan) -> None:
    wanted = plan.options.channel
    if plan.tags is None:
        if wanted:
            raise InputError(
                message("{--channel} {}: the rows have no channel tags; {--column} chooses a column.", wanted)
            )
        return
    counts = Counter(tag_name(cell.text) for cell in plan.tags.cells)
    names = sorted(name for name, rows in counts.items() if rows > counts.total() // 50)
    plan.channel = wanted or (names or sorted(counts))[0]
    if wanted or len(names) < 2:
        return
    if plan.kind == "timestamps" and (len(names) == 2 or names[:2] == ["A", "B"]):
        plan.channel = "-".join(names[:2])
        plan.guess(
            "channel",
            info(
                "Channel {} minus channel {}; {--channel} {} reads one alone.", names[0], names[1], names[0]
            ),
        )
    else:
        plan.doubts["channel"] = message("which channel to read ({--channel} {})", " or ".join(names[:8]))


def _choose_interval(plan: Plan) -> None:
    options, clock = plan.options, plan.clock
    plan.tau0_s = options.tau0_s or plan.stated.tau0_s
    if plan.kind == "timestamps":
        return
    if (
        clock
        and not clock.is_number
        and len({tuple(c.cells[i].text for c in clock.columns) for i in (0, -1)}) == 1
    ):
        clock = plan.clock = None
    if clock and clock.is_number:
        plan.clock = clock = _with_unit(plan, clock) if clock.step else None
    if clock is None and plan.tau0_s is None:
        plan.doubts["tau0_s"] = message("the time from one reading to the next ({--tau0})")
        plan.tau0_s = options.gate_s or plan.stated.gate_s or 1.0
    elif clock is None and options.tau0_s is None and not plan.stated.form:
        plan.notices.append(
            info("τ0 is {}, as the file says.", format_quantity(plan.tau0_s or 0, "s", 10), option="--tau0")
        )


def _with_unit(plan: Plan, clock: Clock) -> Clock | None:
    """A lone column of numbers, with its unit settled; None if it turns out not to be the time."""
    column, step = clock.columns[0], abs(clock.step)
    if unit := plan.options.time_unit or (None if clock.unit or clock.is_count else plan.stated.time_unit):
        return clock.in_unit(unit)
    if clock.unit and not clock.is_count:
        return clock
    if plan.tau0_s:
        unit = min(
            TIME_UNITS_S, key=lambda name: abs(math.log(TIME_UNITS_S[name] * step / (plan.tau0_s or 1)))
        )
        if abs(TIME_UNITS_S[unit] * step / plan.tau0_s - 1) < 0.2 and not clock.is_count:
            return clock.in_unit(unit)
        if not (plan.options.tau0_s or plan.stated.form or clock.is_count):
            plan.doubts["tau0_s"] = message(
                "whether τ0 is the header's {} ({--tau0}) or the step of column {}, {:g} ({--time-unit})",
                format_quantity(plan.tau0_s, "s"),
                column.title,
                step,
            )
        _, jitter = centre_and_spread(np.diff(column.values[~np.isnan(column.values)]))
        unlike_time = jitter > 1e-3 * step and not (column.meaning.role or plan.options.time_column)
        if unlike_time and plan.options.column is None:
            both = listed([column, plan.column])
            plan.doubts.setdefault("column", message("which column to read ({--column} {})", both))
        elif unlike_time and column.decimals and not 0.5 < step / plan.tau0_s < 2:
            plan.notices.append(
                warning(
                    "Column {} doesn't step by τ0, and was not taken as the time.",
                    column.title,
                    option="--time-column",
                )
            )
            return None
        elif not clock.is_count:
            plan.notices.append(
                info(
                    "Column {} was taken as the time, with a step of {:g} for each τ0.",
                    column.title,
                    step,
                    option="--time-column",
                )
            )
        return replace(clock, unit=None, scale_s=plan.tau0_s / step)
    typical = typical_value(column.values)
    from_zero = abs(np.nanmin(column.values)) <= step and np.ptp(np.diff(column.values[:10])) == 0
    whole_minutes = any(
        abs(step - 60 * n) <= 1 for n in ((1, 2) if plan.is_printed else (1, 2, 3, 4, 5, 10, 15, 20, 30, 60))
    )
    maybe_days = 40000 < typical < 80000 and (step in (0.5, 1, 5, 10) or (step < 1 and column.decimals > 3))
    # Elapsed days and hours step by odd figures, such as 0.00027778.
    odd = step < 0.01 and not round_figure(step, 0.01 * step, 1)
    long_unit = next(
        (
            u
            for u in ("h", "d")
            if odd
            and round_figure(step * TIME_UNITS_S[u], 2e-3 * step * TIME_UNITS_S[u], 1)
            in (1, 2, 5, 10, 30, 60, 100)
        ),
        None,
    )
    unit = "ms" if step >= 50 and not whole_minutes else "s"
    if clock.is_count:
        plan.doubts["tau0_s"] = message(
            "the time from one reading to the next ({--tau0}), as column {} only counts", column.title
        )
    elif (
        maybe_days
        or long_unit
        or (unit == "ms" and not plan.is_printed and not (from_zero and step < 1000 and step != 100))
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
    return clock.in_unit(unit)
