"""Words for a record and its points, shared by the window and the reports."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from tauscope.core.analysis.results import NOISE_NAMES, Point
from tauscope.core.decimation import Trace
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.resolution.noise_floor import is_limited
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_duration, format_quantity

_KINDS = {
    "phase": "Phase",
    "timestamps": "Time stamps, taken as phase",
    "frequency": "Frequency",
    "fractional": "Fractional frequency",
}
_SETTING_UNITS = {"s": "s", "hz": "Hz", "v": "V", "impedance": "Ω"}


def utc_text(utc_s: float) -> str:
    """Write a Unix time as a date and time, or as a number if no calendar reaches it."""
    try:
        return datetime.fromtimestamp(utc_s, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    except (OverflowError, OSError, ValueError):
        return f"Unix time {utc_s:g}"


def record_facts(record: Record) -> list[tuple[str, str]]:
    """List a label and a text for all that is known about how the readings were taken."""
    source = record.provenance
    window = record.window
    nominal = f", nominal {format_quantity(record.nominal_hz, 'Hz', 15)}" if record.nominal_hz else ""
    dead_time = "None"
    if record.measurand:
        estimator = dead_time = ""
    elif record.is_phase:
        estimator = "None: phase samples, valid for every statistic"
    else:
        estimator = f"{ESTIMATOR_NAMES[window.estimator]}, gate {format_quantity(window.gate_s, 's')}"
        estimator += " (assumed: nothing says how the counter averaged)" if window.assumed else ""
        if window.dead_time_s:
            share = f"{100 * window.dead_time_s / window.period_s:.1f} % of the period"
            dead_time = f"{format_quantity(window.dead_time_s, 's', 3)}, {share}"
        elif window.assumed and not source.window_undocumented:
            dead_time = "Not known; taken as none"
    settings = [_setting(name, text) for name, text in source.settings.items()]
    if source.scale != 1:
        settings.append(f"scale {source.scale!r}")
    facts = [
        ("Instrument", source.identity + (" (simulated)" if source.simulated and source.identity else "")),
        ("Settings", "; ".join(settings)),
        ("File", source.path.name if source.path else ""),
        ("Start", "" if source.start_utc_s is None else utc_text(source.start_utc_s)),
        ("Duration", format_duration(record.duration_s)),
        ("Readings", f"{record.readings:,}, one every {format_quantity(record.tau0_s, 's', 5)}"),
        ("Kind", record.measurand.name if record.measurand else _KINDS[record.kind] + nominal),
        ("Gaps", f"{record.gaps:,}, with {record.missing:,} missing or left out" if record.gaps else "None"),
        ("Estimator", estimator),
        ("Dead time", dead_time),
        ("Run notes", source.notes),
    ]
    return [(label, text) for label, text in facts if text]


def _setting(name: str, value: str) -> str:
    words = name.split("_")
    if (unit := _SETTING_UNITS.get(words[-1])) and words[-2:-1] != ["per"]:
        if words[-1] == unit.lower():  # The value will show the unit.
            words.pop()
        with suppress(ValueError):
            value = format_quantity(float(value), unit, 12)
    return f"{' '.join(words)} {value}"


def event_lines(record: Record, most: int) -> list[str]:
    """List the newest `most` events of a run."""
    events = record.provenance.events
    lines = [f"{utc_text(event.utc_s)}: {event.text}" for event in events[-most:]]
    earlier = len(events) - len(lines)
    return [f"{earlier:,} earlier events are in the run file.", *lines] if earlier else lines


def trace_summary(trace: Trace) -> str:
    """Give the mean and deviation of the quantity on display, and for phase its slope.

    The drift of the frequency is left to the result, so that no output states two.
    """
    summary = trace.summary()
    if summary is None:
        return "too few readings for a mean"
    mean = trace.text(summary.mean, trace.base, summary.deviation)
    slope = f", slope {summary.drift_per_s:.3e} s/s" if trace.quantity == "phase" else ""
    return f"mean {mean}, deviation {trace.text(summary.deviation)}{slope}"


def scientific(value: float | None) -> str:
    """Write a value to five digits, or a dash if there is none."""
    return "–" if value is None else f"{value:.4e}"


def level_text(confidence: float) -> str:
    """Write a confidence level as a percentage."""
    return f"{100 * confidence:.4g} %"


def noise_text(point: Point) -> str:
    """Name the point's noise type, or give a dash if it has none."""
    return "–" if point.alpha is None else NOISE_NAMES[point.alpha]


def limited(point: Point, floor: float | None) -> bool:
    """Return whether the counter's floor is known, and still limits this point after any subtraction."""
    if point.floor_subtracted and not point.upper_limit:
        return False
    return floor is not None and is_limited(point.value, floor)


def point_lines(stat: str, point: Point, floor: float | None, confidence: float) -> Sequence[str]:
    """List all that is known about one point."""
    statistic = statistic_of(stat)
    unit = f" {statistic.unit}" if statistic.unit else ""
    lines = [
        f"τ = {format_quantity(point.tau_s, 's')} (m = {point.m:,}), from {point.n:,} terms",
        f"{statistic.name} formula: {scientific(point.value)}{unit}",
        f"Truly: {point.label}",
    ]
    if point.low is not None:
        lines.append(f"{level_text(confidence)} interval: {_range_text(point.low, point.high)}")
    if point.corrected not in (None, point.value):
        lines.append(f"Corrected to {statistic.name}: {scientific(point.corrected)}{unit}")
        if point.corrected_low is not None:
            lines.append(f"Its interval: {_range_text(point.corrected_low, point.corrected_high)}")
    if point.upper_bound is not None:
        lines.append(f"Upper limit, with the floor subtracted: {scientific(point.upper_bound)}{unit}")
    if point.alpha is not None:
        lines.append(f"Noise: {noise_text(point)}")
    if floor is not None:
        limiting = ", which limits this point" if limited(point, floor) else ""
        lines.append(f"Counter's floor: {floor:.2e}{unit}{limiting}")
    return [*lines, point.note] if point.note else lines


def _range_text(low: float, high: float | None) -> str:
    return f"{scientific(low)} to {scientific(high)}"
