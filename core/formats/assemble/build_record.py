"""Making of a record from a file's rows: its readings in SI units, its window, and warnings of suspects."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from tauscope.core import wording
from tauscope.core.formats import hp5313x_print
from tauscope.core.formats.assemble.placing import SAME_PERIOD, place_edges, place_rows
from tauscope.core.formats.assemble.rows import Rows
from tauscope.core.formats.assemble.usable_rows import drop_unusable_rows, keep_channels, mark_gaps
from tauscope.core.formats.detect.column import are_whole_numbers
from tauscope.core.formats.detect.read_plan import FAR_ABOVE_NOMINAL, LARGEST_FRACTION, ReadPlan
from tauscope.core.formats.notices import Notices, refusal
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.repair.unwrap import find_wrap, unwrap, unwrap_notice
from tauscope.core.formats.run_file.reading import spread_over_slots
from tauscope.core.formats.text import exact_numbers
from tauscope.core.nominal import nominal_near
from tauscope.core.notice import message
from tauscope.core.record import EXACT, Floats, Kind, Provenance, Record, Window
from tauscope.core.robust import centre_and_spread, rounding_of, shortened, thinned
from tauscope.core.units import FULL_TURN, SMALLEST_SENSIBLE, format_quantity

_LARGE_PART_SIGMAS = 1e5  # Readings further from zero than this would lose digits of their noise in a float.
_OFFSET_DIGITS_SIGMAS = 1e3  # The large part keeps the digits that are worth more than this many σ.
_OFFSETS_BELOW = 0.5  # Below this share of the nominal frequency, readings are offsets from it.
_FEWEST_OF_A_SOURCE = 3  # Fewer readings at one level are strays.
_STEADY_SHARE = 1e-3  # The steps of steady sources are below this share of the distance between them.
_HIGH_QUANTILE = 0.95  # Near the top of the readings, and below any strays.
_NEAR_ONE_SECOND = (0.9, 1.1)  # Intervals between two pulses per second that nearly coincide lie here.

_WILD_SIGMAS = 50  # Even noise with long tails stays inside this, so a sound log gets no notice.
_WILD_SHARE_OF_LEVEL = 0.01  # A torn frequency is off by more than this, and an oscillator by less.
_FEW_READINGS = 12  # Of fewer steps, most may be alike by chance, so their usual size stands for the noise.
_NEIGHBOURS = 3  # A reading is compared with the median of itself and this many on each side.
_MOST_JUMPS = 100_000  # Bounds the memory. A notice lists only the first few anyway.


@dataclass
class _Readings:
    """One value for each row. The fields mean what they do in a `Record`."""

    kind: Kind
    values: Floats
    offset: Decimal
    ends: tuple[Decimal, Decimal] | None
    nominal_hz: float | None
    nominal_assumed: bool = False


def build_record(rows: Rows, plan: ReadPlan, path: Path) -> Record:
    """Return the record that `rows` stand for. The rows are used up in making it."""
    notices = Notices(plan.notices)
    stated = plan.stated
    drop_unusable_rows(rows, plan, notices)
    channels = keep_channels(rows, plan, notices)
    mark_gaps(rows, plan, notices)
    if plan.kind == "timestamps":
        phase, placing = place_edges(rows, plan, channels, notices)
        ends = None if len(channels) > 1 else rows.ends()
        readings = _Readings("timestamps" if ends else "phase", phase, Decimal(0), ends, plan.nominal_hz)
    else:
        placing = place_rows(rows, plan, notices)
        readings = _readings_of(rows, plan, placing.tau0_s, notices)
    is_phase = readings.kind in ("phase", "timestamps")
    level = float(readings.offset) if readings.kind == "frequency" else 0.0
    _warn_of_suspects(readings.values, rows, notices, is_phase=is_phase, level=level)
    window = (_window_of_phase if is_phase else _window_of_frequency)(plan, placing.tau0_s, notices)

    stated_nominal = {"frequency": plan.nominal_hz, "timestamps": plan.options.tau0_s}

    def in_slots(values: Floats) -> Floats:
        return values if rows.slots is None else spread_over_slots(values, rows.slots, placing.size)

    return Record(
        readings.kind,
        in_slots(readings.values),
        window,
        readings.nominal_hz,
        readings.offset,
        name=stated.name or _file_title(path),
        provenance=Provenance(
            path,
            identity=stated.identity or (hp5313x_print.IDENTITY if plan.is_printed else ""),
            start_utc_s=placing.start_utc_s or stated.start_utc_s,
            simulated=stated.simulated,
            notes=stated.notes,
            phase_breaks=placing.breaks if is_phase else (),
            start_elapsed_s=placing.start_elapsed_s,
            nominal_from_readings=stated_nominal.get(readings.kind, 0) is None,
        ),
        times_s=None if rows.times_s is None else in_slots(rows.times_s),
        ends_as_read=readings.ends,
        nominal_assumed=readings.nominal_assumed,
        notices=tuple(notices),
    )


def _window_of_phase(plan: ReadPlan, tau0_s: float, notices: Notices) -> Window:
    if plan.options.estimator not in (None, "pi") or plan.options.gate_s not in (None, tau0_s):
        text = "{--estimator} and {--gate} are for frequency readings, and were not used on phase."
        notices.warn(text, code="option_ignored")
    return Window("pi", tau0_s, tau0_s)


def _window_of_frequency(plan: ReadPlan, tau0_s: float, notices: Notices) -> Window:
    gate_s = plan.options.gate_s
    stated = plan.stated
    estimator = plan.options.estimator or stated.estimator
    if gate_s is None and stated.gate_s and (stated.gate_s < tau0_s or stated.estimator):
        gate_s = stated.gate_s
        shown = format_quantity(gate_s, "s", 10)
        notices.info("The gate is {}, as the file says.", shown, code="gate_from_file", option="--gate")
    window = Window(estimator or "pi", gate_s or tau0_s, tau0_s, assumed=estimator is None)
    if window.gate_s > (1 + SAME_PERIOD) * tau0_s:
        text = "The gate is longer than τ0, so the readings overlap: check {--gate} and {--tau0}."
        notices.warn(text, code="gate_longer_than_tau0")
    return window


def _file_title(path: Path) -> str:
    """Return a file's name without its suffix, and without that of its packing."""
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path.stem


def _readings_of(rows: Rows, plan: ReadPlan, tau0_s: float, notices: Notices) -> _Readings:
    """Return the readings in SI units, with their large common part taken out as the offset."""
    offset = Decimal(0)
    centre, spread = centre_and_spread(thinned(rows.high))
    if plan.kind == "frequency" or abs(centre) > _LARGE_PART_SIGMAS * spread:
        dropped = min(_OFFSET_DIGITS_SIGMAS * spread, LARGEST_FRACTION * abs(centre))
        offset = Decimal(repr(shortened(centre, dropped)))
    values = exact_numbers.minus(rows.high, rows.low, offset)
    readings = _Readings(plan.kind, values, offset, rows.ends(), plan.nominal_hz)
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
                code="intervals_near_one_second",
                option="--tau0",
            )
    return readings


def _invert_periods(readings: _Readings, rows: Rows, notices: Notices) -> None:
    if rows.high.min() < SMALLEST_SENSIBLE:
        text = "Line {} can't be a period, which is more than zero: check {--kind} and {--unit}."
        raise refusal(text, rows.lines[rows.high.argmin()])
    # 1/T − 1/T0 = −(T − T0)/(T·T0)
    readings.values = -readings.values / (rows.high * float(readings.offset))
    first, last = rows.ends()
    readings.offset = 1 / readings.offset
    readings.ends = (1 / first, 1 / last)
    text = "The readings are periods, and were turned into frequencies."
    notices.info(text, code="periods_inverted", option="--unit")


def _settle_nominal(readings: _Readings, notices: Notices) -> None:
    """Take the nominal frequency from the readings, or compare them with the one that is known."""
    sample = thinned(readings.values)
    offset = float(readings.offset)
    nominal_hz = readings.nominal_hz
    centre, spread = centre_and_spread(sample)
    if spread > LARGEST_FRACTION * abs(centre + offset):
        centre, spread = _first_source(readings.values) or (centre, spread)
    centre += offset
    if nominal_hz is None:
        if centre < SMALLEST_SENSIBLE:
            problem = message("The readings are not frequencies above zero: give {--nominal}.")
            raise Ambiguous(problem, ("nominal_hz",))
        readings.nominal_hz, readings.nominal_assumed = nominal_near(centre, spread)
        text = "The nominal frequency is taken as {}, from the readings; {--nominal} changes it."
        notices.info(text, format_quantity(readings.nominal_hz, "Hz", 15), code="nominal_from_readings")
        return
    near_nominal = np.abs(sample + offset - nominal_hz) < LARGEST_FRACTION * nominal_hz
    if centre < _OFFSETS_BELOW * nominal_hz and near_nominal.sum() < _FEWEST_OF_A_SOURCE:
        readings.offset = EXACT.add(readings.offset, Decimal(repr(float(nominal_hz))))
        text = "The readings are far below the nominal frequency, and were taken as offsets from it."
        notices.info(text, code="readings_are_offsets", option="--nominal")
    elif centre > FAR_ABOVE_NOMINAL * nominal_hz:
        text = "The readings, near {}, are far above the nominal frequency."
        notices.warn(text, format_quantity(centre, "Hz"), code="far_above_nominal", option="--nominal")


def _first_source(values: Floats) -> tuple[float, float] | None:
    """Return the level and the noise of the first readings, if one steady source follows another."""
    steps = np.abs(np.diff(values))
    if steps.size < _FEWEST_OF_A_SOURCE or (noise := float(np.median(steps))) >= _STEADY_SHARE * steps.max():
        return None
    return float(np.median(values[:_FEWEST_OF_A_SOURCE])), noise


def _to_unwrapped_seconds(readings: _Readings, rows: Rows, plan: ReadPlan, notices: Notices) -> None:
    turn = FULL_TURN.get(plan.unit.base)
    per_second = turn * (plan.nominal_hz or 1.0) if turn else 1.0
    wrap_s = plan.stated.wrap_s if plan.options.wrap_s is None else plan.options.wrap_s
    if period := _found_wrap(rows.high, plan, turn) if wrap_s is None else wrap_s * per_second:
        readings.values, wraps = unwrap(readings.values, rows.slots, period)
        notices.append(unwrap_notice(period / per_second, wraps, has_gaps=rows.slots is not None))
    if turn:
        scale = Decimal(repr(per_second))
        first, last = rows.ends()
        readings.values = readings.values / per_second
        readings.offset = readings.offset / scale
        readings.ends = (first / scale, last / scale)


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


def _warn_of_suspects(values: Floats, rows: Rows, notices: Notices, *, is_phase: bool, level: float) -> None:
    """Warn of wild readings and of lasting jumps, and change none. A reading is `level` plus a value."""
    if values.size < 3:
        return
    slots = rows.slots
    steps = np.diff(values)
    spans = np.diff(slots) if is_phase and slots is not None else None
    rounding = rounding_of(values)
    rate, spread = centre_and_spread(thinned(steps if spans is None else steps[spans == 1]), rounding)
    if values.size < _FEW_READINGS and steps.any():
        spread = max(spread, float(np.quantile(np.abs(steps[steps != 0]), 0.5, method="lower")))
    limit = _WILD_SIGMAS * spread
    is_noisy = spread > rounding
    jumps = (steps > rate + limit) | (steps < rate - limit) if spread else np.zeros(steps.size, bool)
    if spans is not None:
        jumps &= spans == 1
    at = np.flatnonzero(jumps)[:_MOST_JUMPS]
    near = np.unique(np.r_[at, at + 1])
    width = min(2 * _NEIGHBOURS + 1, values.size)
    around = (near[:, None] - _NEIGHBOURS).clip(0, values.size - width) + np.arange(width)
    places = around - near[:, None] if slots is None else slots[around] - slots[near][:, None]
    expected = values[around] - rate * places if is_phase else values[around]
    wild = near[np.abs(values[near] - np.median(expected, axis=1)) > limit]
    lasting = at[~np.isin(at, wild) & ~np.isin(at + 1, wild)]
    if level:
        centre, spread = centre_and_spread(thinned(values))
        limit = max(_WILD_SHARE_OF_LEVEL * abs(level + centre), 2 * _WILD_SIGMAS * spread)
        wild = np.union1d(wild, np.flatnonzero((values > centre + limit) | (values < centre - limit)))
    text = "{}, far from the rest, at {}. Kept: leave out outliers ({--outliers}) to be rid of such readings."
    notices.warn_at(
        rows.lines[wild], text, wording.count(wild.size, "suspect reading"), code="suspect_readings"
    )
    if is_phase:
        notices.warn_at(
            rows.lines[lasting + 1],
            "The phase jumps at {}. Kept: {--outliers} subtracts such steps, and {--wrap} gives "
            "the period of phase that wraps.",
            code="phase_jumps",
        )
        return
    if not is_noisy:  # Readings that are short of digits step by one of them.
        lasting = lasting[np.abs(steps[lasting]) > _WILD_SHARE_OF_LEVEL * (level or np.inf)]
    notices.warn_at(
        rows.lines[lasting + 1],
        "The frequency jumps far beyond its noise at {}, and stays there. If the source was changed, "
        "{--keep} chooses one stretch, and {--nominal} gives its frequency.",
        code="frequency_jumps",
    )
