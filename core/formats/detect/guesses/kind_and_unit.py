"""This module settles what the readings are, and their unit."""

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.guesses.channels import (
    MOST_UNTAGGED,
)
from tauscope.core.formats.detect.guesses.reading_column import (
    kind_of_unit,
    looks_like_time_stamps,
    stated_kind,
)
from tauscope.core.formats.detect.read_plan import (
    BASES,
    FAR_ABOVE_NOMINAL,
    LARGEST_FRACTION,
    LARGEST_PHASE_S,
    ReadPlan,
)
from tauscope.core.formats.detect.time_axis import usual_step
from tauscope.core.notice import info, message, warning
from tauscope.core.record import Kind
from tauscope.core.robust import centre_and_spread
from tauscope.core.units import (
    FULL_TURN,
    SMALLEST_SENSIBLE,
    UNITS,
    Base,
    Unit,
)

_KIND_WORDS = {"fractional": "fractional frequency", "timestamps": "time stamps"}

_FASTEST_PHASE_STEP_S = 5e-4  # A crystal's phase climbs as evenly as time stamps do, but by less than this.
_LOWEST_BARE_HZ = 1e-4  # Smaller "frequencies" with no unit are taken for fractions.
_SMALLEST_BARE_OFFSET = 1e-6  # Smaller ones beside a nominal frequency may be fractions, Hz or periods.
_PREFIX_MATCH = 1e-3  # Readings this near the nominal frequency in kHz, MHz and so on are in that unit.
_SHORTEST_PULSE_PERIOD_S = 0.1  # Tagged time stamps come no faster from the usual time-stamping counters.
_OFFSET_SIGMAS = 3  # Frequencies within so many σ of zero are offsets from something.
_STEADY_STEP = 1e-3  # An oscillator's frequency changes by less than this share from reading to reading.


def is_steady_frequency(plan: ReadPlan) -> bool:
    """Say whether the readings could be an oscillator's frequency in Hz."""
    centre, spread = centre_and_spread(plan.sample())
    return centre >= 1 and spread < LARGEST_FRACTION * centre


def choose_kind(plan: ReadPlan) -> None:
    """Settle whether the readings are phase, frequency, fractional frequency or time stamps."""
    if plan.options.kind == "phase" and plan.tags and _advances_like_time(plan):
        plan.kind = "timestamps"
        plan.notices.info(
            "The rows are time stamps, and the phase was worked out from them.", option="--kind"
        )
        return
    may_be_stamps = plan.column.hint.kind is None and plan.stated.kind in (None, "timestamps")
    like_stamps = may_be_stamps and looks_like_time_stamps(plan, plan.column)
    kind = plan.options.kind or _kind_by_the_file(plan, like_stamps=like_stamps)
    plan.kind = kind or (
        "timestamps" if like_stamps else "frequency" if is_steady_frequency(plan) else "phase"
    )
    if kind is None:
        plan.doubts["kind"] = message(
            "what the readings are ({--kind} phase, frequency, fractional or timestamps)"
        )
    elif not (plan.options.kind or plan.options.unit):
        printed = kind == "phase" and plan.is_printed
        periods = message("; if they are periods, give {--kind} frequency") if printed else ""
        plan.notices.info(
            "Read as {}, going by the file{}.", _KIND_WORDS.get(kind, kind), periods, option="--kind"
        )


def _kind_by_the_file(plan: ReadPlan, *, like_stamps: bool) -> Kind | None:
    """Return the kind that a unit, a name or the header shows, or None if the user has to say."""
    unit, stated, column = plan.options.unit, plan.stated, plan.column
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
    kind = kind or (kind_of_unit(stated.unit) if stated.unit else _kind_borne_out(plan, centre, size))
    is_bare = not (unit or column.unit or column.hint.unit or stated.unit)
    return "fractional" if kind == "frequency" and is_bare and size < _LOWEST_BARE_HZ else kind


def _kind_borne_out(plan: ReadPlan, centre: float, size: float) -> Kind | None:
    """Return the kind that the nominal frequency or a comment suggests, if the numbers bear it out."""
    steady = is_steady_frequency(plan)
    if plan.nominal_hz and steady and abs(centre / plan.nominal_hz - 1) < LARGEST_FRACTION:
        return "frequency"
    possible = {"fractional": size < LARGEST_FRACTION, "phase": size < LARGEST_PHASE_S, "frequency": steady}
    kinds = [kind for kind in plan.stated.mentioned if possible.get(kind)]
    return kinds[0] if len(kinds) == 1 else None


def _advances_like_time(plan: ReadPlan) -> bool:
    """Say whether the readings advance as fast as time itself, which no phase does."""
    step = usual_step(plan.sample())
    in_seconds = plan.options.unit in (None, "s")
    half_period_s = (plan.options.tau0_s or _SHORTEST_PULSE_PERIOD_S) / 2
    return in_seconds and looks_like_time_stamps(plan, plan.column) and step > half_period_s


def choose_unit(plan: ReadPlan) -> None:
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
        plan.notices.warn("Each reading carries its own unit, so {--unit} was not used.")
    plan.unit_name = column.unit or options.unit or _stated_unit(plan, bases, words)
    centre, spread = centre_and_spread(plan.sample())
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


def _stated_unit(plan: ReadPlan, bases: tuple[Base, ...], words: str) -> str | None:
    """Return the unit in the column's name or the header, if it has one of these bases."""
    said = [name for name in (plan.column.hint.unit, plan.stated.unit) if name and name in UNITS]
    unit = next((name for name in said if UNITS[name].base in bases), None)
    if unit and UNITS[unit] != Unit(bases[0]):
        plan.notices.info("The readings are in {}, as the file says.", unit, option="--unit")
    elif said and not unit:
        plan.notices.warn(
            "The file gives the unit as {}, which is no unit of {}.", said[0], words, option="--unit"
        )
    return unit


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
    values = plan.sample()
    lags = range(1, min(MOST_UNTAGGED, values.size // 2) + 1)
    return any(np.median(np.abs(values[n:] - values[:-n])) < _STEADY_STEP * values.min() for n in lags)
