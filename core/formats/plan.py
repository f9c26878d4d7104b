"""Settles what to read from a file: from the user's options, then what the file says, then its numbers."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.cells import Is
from tauscope.core.formats.clock import Clock, advances, clock_at, find_clock, typical_value, usual_step
from tauscope.core.formats.layout import Column, Layout
from tauscope.core.formats.options import NO_COLUMN, TIME_UNITS_S, UNITS, ReadOptions, Unit
from tauscope.core.formats.robust import centre_and_spread
from tauscope.core.formats.stated import Stated
from tauscope.core.formats.wording import quoted
from tauscope.core.record import Floats, Kind
from tauscope.core.units import format_quantity

_TAG = re.compile(r"(?i)(?:ch(?:an(?:nel)?)?[ _]?)?[a-h]|ch(?:an(?:nel)?)?[ _]?[0-9]")
_KIND_OF_UNIT: dict[str, Kind] = {"Hz": "frequency", "1": "fractional"}
_KIND_WORDS = {"fractional": "fractional frequency", "timestamps": "time stamps"}
_BASES: dict[Kind, tuple[str, ...]] = {
    "frequency": ("Hz", "s"),
    "fractional": ("1",),
    "phase": ("s", "cycles", "deg", "rad"),
    "timestamps": ("s",),
}


@dataclass
class Plan:
    """How a file will be read. Where there are `doubts`, it holds the best guesses."""

    layout: Layout
    stated: Stated
    options: ReadOptions
    column: Column
    kind: Kind = "phase"
    unit_name: str | None = None
    clock: Clock | None = None
    tags: Column | None = None
    channel: str | None = None
    tau0_s: float | None = None
    """None where it is to come from the times."""
    nominal_hz: float | None = None
    doubts: dict[str, str] = field(default_factory=dict)
    """For a field of `ReadOptions`, what the user has to settle with it."""
    guessed: set[str] = field(default_factory=set)
    """The fields that were guessed safely enough to go on, with a notice."""
    notices: list[str] = field(default_factory=list)

    @property
    def unit(self) -> Unit:
        return UNITS[self.unit_name] if self.unit_name else Unit(_BASES[self.kind][0])  # type: ignore[arg-type]

    @property
    def is_printed(self) -> bool:
        """Whether the readings are a 53131A's or 53132A's print lines."""
        grouped = (re.search(r"[.,][0-9]{3}[.,][0-9]", cell.text) for cell in self.column.cells[:20])
        return bool(self.column.unit) and any(grouped)

    def guess(self, option: str, notice: str) -> None:
        self.guessed.add(option)
        self.notices.append(notice)


def make_plan(layout: Layout, stated: Stated, options: ReadOptions) -> Plan:
    columns = layout.columns
    plan = Plan(layout, stated, options, columns[0], doubts=dict(layout.doubts), notices=list(stated.notices))
    plan.nominal_hz = options.nominal_hz or stated.nominal_hz
    plan.tags = _tag_column(columns)
    if options.time_column not in (None, NO_COLUMN):
        chosen = _named(columns, options.time_column, "--time-column")
        if (clock := clock_at(columns, chosen.index)) is None:
            raise InputError(f"Column {chosen.title} holds no times: choose another with --time-column.")
        plan.clock = clock
    elif stated.form != "TimeLab":
        plan.clock = find_clock(columns)
    _choose_column(plan)
    if options.time_column == NO_COLUMN:
        plan.clock = None
    _choose_kind(plan)
    _choose_unit(plan)
    _choose_channel(plan)
    _choose_interval(plan)
    return plan


def tag_name(text: str) -> str:
    """`A` for `chA`."""
    return re.sub(r"(?i)^ch(?:an(?:nel)?)?[ _]?(?=.$)", "", text.strip()).upper()


def _tag_column(columns: list[Column]) -> Column | None:
    """A column that says which channel a row is from."""
    for column in columns if len(columns) > 1 else ():
        texts = [cell.text for cell in column.cells]
        if column.meaning.role == "tag" and len(set(texts)) <= 16:
            return column
        if column.holds is Is.TEXT:
            alternates = sum(a != b for a, b in pairwise(texts)) > 0.7 * len(texts) > 2 * len(set(texts))
            if alternates or sum(bool(_TAG.fullmatch(text)) for text in texts) > 0.9 * len(texts):
                return column
    return None


def _named(columns: list[Column], wanted: int | str | None, option: str) -> Column:
    if isinstance(wanted, int):
        if wanted > len(columns):
            raise InputError(f"{option} {wanted}: the rows have only {len(columns)}, counted from 1.")
        return columns[wanted - 1]
    key = str(wanted).strip().casefold()
    found = [column for column in columns if column.name.casefold() == key]
    found = found or [
        column for column in columns if re.sub(r"\s*[(\[].*", "", column.name.casefold()) == key
    ]
    found = found or [column for column in columns if key and key in column.name.casefold()]
    if len(found) == 1:
        return found[0]
    if not any(column.name for column in columns):
        raise InputError(
            f"{option} {wanted}: the columns have no names, so give a number from 1 to {len(columns)}."
        )
    problem = "more than one column has" if found else "no column has"
    raise InputError(f"{option} {wanted}: {problem} that name. Choose from {_listed(found or columns)}.")


def _listed(columns: list[Column]) -> str:
    def entry(column: Column) -> str:
        return column.title if column.name else f"{column.title} {quoted(column.cells[-1].text, 24)}"

    return ", ".join(map(entry, columns[:12])) + (" …" if len(columns) > 12 else "")


def _one_channel(plan: Plan, column: Column) -> Floats:
    """The sample's numbers in `column` that carry the commonest tag."""
    values = column.values
    if plan.tags:
        tags = np.array([cell.text for cell in plan.tags.cells])
        values = values[tags == Counter(tags.tolist()).most_common(1)[0][0]]
    return values[~np.isnan(values)]


def _like_time_stamps(plan: Plan, column: Column) -> bool:
    values = _one_channel(plan, column)
    step = usual_step(values)
    regular = step >= 1e-6 and np.mean(np.abs(np.diff(values) / step - 1) < 1e-3) > 0.4
    return bool(column.decimals >= 8 and regular and (column.unit or column.meaning.unit) in (None, "s"))


def _choose_column(plan: Plan) -> None:
    options, columns = plan.options, plan.layout.columns
    numeric = [column for column in columns if column.holds is Is.NUMBER and column is not plan.tags]
    timed = plan.clock.columns if plan.clock else []
    if options.column is not None:
        plan.column = _named(columns, options.column, "--column")
        if plan.column.holds is not Is.NUMBER:
            raise InputError(
                f"Column {plan.column.title} holds no readings: give --column one of {_listed(numeric)}."
            )
    elif not numeric:
        raise InputError("The file has no column of readings.")
    else:
        candidates = _candidates(
            plan, [column for column in numeric if column not in timed] or numeric[-1:], numeric
        )
        plan.column = candidates[0]
        if len(candidates) > 1 and plan.stated.form != "TimeLab":
            plan.doubts["column"] = f"which column to read (--column {_listed(candidates)})"
        elif len(numeric) - sum(column in numeric for column in timed) > 1:
            plan.notices.append(
                f"The readings are from column {plan.column.title}; --column chooses another."
            )
    if plan.column in timed:
        plan.clock = None
        if _like_time_stamps(plan, plan.column) or options.kind == "timestamps":
            return
        if options.column is None and plan.column.meaning.role == "time":
            raise InputError(
                f"The only column of numbers, {plan.column.title}, is the time: there are no readings beside it."
            )
        if len(columns) > 1:
            plan.notices.append(
                f"Column {plan.column.title} was read as the readings, but it looks like the time."
            )


def _candidates(plan: Plan, columns: list[Column], numeric: list[Column]) -> list[Column]:
    """`columns`, narrowed by each test in turn that leaves any."""
    options = plan.options
    kind = options.kind or (_kind_of_unit(options.unit) if options.unit else plan.stated.kind)
    stamps = [column for column in numeric if _like_time_stamps(plan, column)]
    if kind == "timestamps" or (plan.tags and stamps and kind is None and numeric[-1] in stamps):
        rising = stamps or [column for column in numeric if advances(_one_channel(plan, column))] or columns
        return [max(reversed(rising), key=lambda column: column.decimals)]

    def is_bookkeeping(column: Column) -> bool:
        values = column.values[~np.isnan(column.values)]
        flag = not column.decimals and np.unique(values).size <= 4 and np.abs(values).max(initial=0) < 1000
        counts = not column.decimals and usual_step(values) == 1 and advances(values, 0.99)
        dated = (clock := clock_at(plan.layout.columns, column.index)) and clock.epoch_s is not None
        role = column.meaning.role
        return role != "reading" and bool(role or flag or counts or (dated and advances(values, 0.99)))

    def is_plausible(column: Column) -> bool:
        size = typical_value(np.abs(column.values))
        if column.unit or column.meaning.unit or options.unit or plan.stated.unit or kind is None:
            return True
        if kind == "frequency":
            return abs(size / plan.nominal_hz - 1) < 0.01 if plan.nominal_hz else size > 0
        return size < (1.5 if kind == "phase" else 1e-2)

    readings = [column for column in columns if not is_bookkeeping(column)]
    if not readings and stamps:
        return stamps[-1:]
    columns = readings or [column for column in columns if column.meaning.role != "other"] or columns
    if kind:
        columns = [column for column in columns if _stated_kind(column) == kind] or columns
    columns = [column for column in columns if is_plausible(column)] or columns
    return sorted(columns, key=lambda column: _stated_kind(column) is None)


def _kind_of_unit(name: str) -> Kind:
    return _KIND_OF_UNIT.get(UNITS[name].base, "phase")


def _stated_kind(column: Column) -> Kind | None:
    unit = column.unit or column.meaning.unit
    return column.meaning.kind or (_kind_of_unit(unit) if unit in UNITS and unit else None)


def _choose_kind(plan: Plan) -> None:
    options, stated, column = plan.options, plan.stated, plan.column
    if options.kind:
        plan.kind = options.kind
        return
    centre, spread = centre_and_spread(_one_channel(plan, column))
    size = max(abs(centre), spread)
    steady = centre >= 1 and spread < 0.01 * centre
    unit = options.unit or column.unit or column.meaning.unit
    stamps = (
        _like_time_stamps(plan, column)
        and column.meaning.kind is None
        and stated.kind in (None, "timestamps")
    )
    said = _stated_kind(column) or stated.kind
    if options.unit and not (said and UNITS[options.unit].base in _BASES[said]):
        said = _kind_of_unit(options.unit)
    if stamps and (
        plan.tags or plan.clock or "timestamps" in stated.mentioned or column.meaning.role == "time"
    ):
        said = "timestamps"
    elif stamps and stated.kind is None:
        said = None
    elif said is None and stated.unit:
        said = _kind_of_unit(stated.unit)
    elif said is None:
        borne_out: dict[Kind, bool] = {"fractional": size < 1e-2, "phase": size < 1.5, "frequency": steady}
        kinds = [kind for kind in stated.mentioned if borne_out.get(kind)]
        near_nominal = plan.nominal_hz and steady and abs(centre / plan.nominal_hz - 1) < 0.01
        said = "frequency" if near_nominal else kinds[0] if len(kinds) == 1 else None
    if said == "frequency" and not (unit or stated.unit) and (size < 1e-4 or (stated.form and not steady)):
        said = "fractional"
    plan.kind = said or ("timestamps" if stamps else "frequency" if steady else "phase")
    if said is None:
        plan.doubts["kind"] = "what the readings are (--kind phase, frequency, fractional or timestamps)"
    elif not stated.form and not options.unit:
        periods = (
            "; if they are periods, give --kind frequency" if said == "phase" and plan.is_printed else ""
        )
        plan.notices.append(f"Read as {_KIND_WORDS.get(said, said)}, going by the file{periods}.")


def _choose_unit(plan: Plan) -> None:
    options, column = plan.options, plan.column
    bases, words = _BASES[plan.kind], _KIND_WORDS.get(plan.kind, plan.kind)
    if options.unit and UNITS[options.unit].base not in bases:
        raise InputError(f"--unit {options.unit} is no unit of {words}: change it, or --kind.")
    if column.unit and UNITS[column.unit].base not in bases:
        raise InputError(f"The readings are in {column.unit}, which is no unit of {words}: change --kind.")
    if column.unit and options.unit not in (None, column.unit):
        plan.notices.append("Each reading carries its own unit, so --unit was not used.")
    said = [name for name in (column.meaning.unit, plan.stated.unit) if name in UNITS and name]
    fitting = [name for name in said if UNITS[name].base in bases]
    plan.unit_name = column.unit or options.unit or next(iter(fitting), None)
    if said and not (column.unit or options.unit):
        if not fitting:
            plan.notices.append(f"The file gives the unit as {said[0]}, which is no unit of {words}.")
        elif plan.unit.exponent or plan.unit.base != bases[0]:
            plan.notices.append(f"The readings are in {plan.unit_name}, as the file says.")
    centre, spread = centre_and_spread(_one_channel(plan, column))
    if plan.kind == "frequency":
        _check_frequencies(plan, centre, spread)
    elif plan.kind == "phase" and plan.unit_name is None and max(abs(centre), spread) > 1.5:
        if options.kind or plan.stated.form:
            plan.guess(
                "unit", "The readings are large for phase, and were taken as seconds; --unit changes that."
            )
        elif "kind" not in plan.doubts:
            plan.doubts["unit"] = "the unit of the phase (--unit s, ns, cycles, deg …)"
    if plan.unit.base in ("cycles", "deg", "rad") and plan.nominal_hz is None:
        plan.doubts["nominal_hz"] = f"the frequency whose phase this is, in {plan.unit_name} (--nominal)"


def _check_frequencies(plan: Plan, centre: float, spread: float) -> None:
    if plan.nominal_hz is None:
        if centre <= 3 * spread or (centre < 1e-4 and plan.unit_name is None):
            plan.doubts["nominal_hz"] = (
                "the frequency that these are offsets from (--nominal), unless they are fractions (--kind fractional)"
            )
    elif plan.unit_name is None and centre > 100 * spread and centre > 1e-30:
        for name in ("kHz", "MHz", "GHz", "THz"):
            if abs(centre * 10.0 ** UNITS[name].exponent / plan.nominal_hz - 1) < 1e-3:
                plan.unit_name = name
                plan.guess("unit", f"The readings were taken as {name}, to match the nominal frequency.")


def _choose_channel(plan: Plan) -> None:
    wanted = plan.options.channel
    if plan.tags is None:
        if wanted:
            raise InputError(f"--channel {wanted}: the rows have no channel tags. Did you mean --column?")
        return
    counts = Counter(tag_name(cell.text) for cell in plan.tags.cells)
    names = sorted(name for name, rows in counts.items() if rows > counts.total() // 50)
    plan.channel = wanted or (names or sorted(counts))[0]
    if wanted or len(names) < 2:
        return
    if plan.kind == "timestamps" and (len(names) == 2 or names[:2] == ["A", "B"]):
        plan.channel = "-".join(names[:2])
        plan.guess(
            "channel", f"Channel {names[0]} minus channel {names[1]}; --channel {names[0]} reads one alone."
        )
    else:
        plan.doubts["channel"] = f"which channel to read (--channel {' or '.join(names[:8])})"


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
        plan.doubts["tau0_s"] = "the time from one reading to the next (--tau0)"
        plan.tau0_s = options.gate_s or plan.stated.gate_s or 1.0
    elif clock is None and options.tau0_s is None and not plan.stated.form:
        plan.notices.append(f"τ0 is {format_quantity(plan.tau0_s or 0, 's', 10)}, as the file says.")


def _with_unit(plan: Plan, clock: Clock) -> Clock:
    """A lone column of numbers, with its unit settled."""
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
        return replace(clock, unit=None, scale_s=plan.tau0_s / step)
    typical = typical_value(column.values)
    from_zero = abs(np.nanmin(column.values)) <= step and np.ptp(np.diff(column.values[:10])) == 0
    whole_minutes = any(
        abs(step - 60 * n) <= 1 for n in ((1, 2) if plan.is_printed else (1, 2, 3, 4, 5, 10, 15, 20, 30, 60))
    )
    maybe_days = 40000 < typical < 80000 and (step in (0.5, 1, 5, 10) or (step < 1 and column.decimals > 3))
    unit = "ms" if step >= 50 and not whole_minutes else "s"
    if clock.is_count:
        plan.doubts["tau0_s"] = (
            f"the time from one reading to the next (--tau0), as column {column.title} only counts"
        )
    elif maybe_days or (
        unit == "ms" and not plan.is_printed and not (from_zero and step < 1000 and step != 100)
    ):
        plan.doubts["time_unit"] = (
            f"the unit of column {column.title}, which steps by {step:g} (--time-unit or --tau0)"
        )
        unit = "mjd" if maybe_days else unit
    else:
        unit = unit if plan.is_printed else "s"
        plan.guess(
            "time_unit", f"Column {column.title} was taken as the time in {unit}; --time-unit changes that."
        )
    return clock.in_unit(unit)
