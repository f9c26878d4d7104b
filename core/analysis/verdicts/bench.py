"""The conditions of a verdict that are about the bench: what was measured, and whether all of it was."""

import math

import numpy as np

from tauscope.core.analysis.headline.result import Result
from tauscope.core.analysis.headline.wording import fraction_text
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.verdicts.decision import Circumstances, Findings
from tauscope.core.analysis.verdicts.gate_ratio import USE_TIME_INTERVAL
from tauscope.core.analysis.verdicts.verdict import Condition
from tauscope.core.notice import as_notice, message
from tauscope.core.record import Floats, Record
from tauscope.core.resolution.noise_floor import hiding_step
from tauscope.core.units import format_duration, format_quantity

NEEDS_NOMINAL = "Add a line such as `nominal_hz: 10 MHz` under [settings]."
NEEDS_PERIOD = "Add a line such as `tau0_s: 1 s` under [settings]."
NEEDS_CHANNEL = "Add a line such as `channel: {}` under [settings], with the unit's own channel."
_SLOWER_STOP = "Use a slower stop signal, such as 1 PPS, or measure frequency."

_FAR_FROM_NOMINAL = 0.01  # No working oscillator is this far off, unless its own limit allows it.
_HIGHEST_HARMONIC = 5
_HARMONIC_WITHIN = 1e-3  # A ratio this near to a whole number is a miscount, or a signal from a divider.
_MOST_EXTRA_EDGES = 0.5  # For each reading. With more, the pulses may be those of a faster part.
_FEWEST_FROZEN = 8  # Fewer equal readings in a row are never taken for a frozen counter.
_RARE_REPEATS = 0.2  # Where a larger share of readings repeats, a long stretch is only a coarse digit.
_COMMON_REPEATS = 0.5  # Up to this share, noise still dithers the digit, and a stretch may stand out.
_STANDS_OUT = 3  # It does so if it is this many times as long as any other.
_FROZEN_CHANCE = 1e-5  # Chance below which a stretch of equal readings is no accident.
_COARSE_STEP = 1e-8  # With a last digit this large, a good crystal does give one value throughout.
_LEAST_COVER = 0.9
_SHORT_GAP = 2  # A gap of up to this many readings is the link's, and hides nothing that the unit does.
_LEAST_SHARE_PRESENT = 0.75  # With fewer readings, even short gaps count.


def judge_bench(
    mask: Mask, record: Record, floor: Record | None, result: Result, circumstances: Circumstances
) -> Findings:
    """Return the conditions that apply to `record`, which is the edited one."""
    raw = circumstances.raw or record.unremoved or record
    conditions = (
        _right_part(mask, record, raw, result, circumstances),
        _right_channel(record, circumstances),
        _live_counter(record.unremoved or record),
        _whole_run(raw, circumstances.running),
        _whole_gates(record),
        _same_settings(record, circumstances),
        _whole_bandwidth(record) if circumstances.two_gates and mask.limits else None,
        _unedited(record, raw, circumstances),
        _own_floor(record, floor) if floor and mask.limits else None,
    )
    return Findings(conditions=[condition for condition in conditions if condition])


def _right_part(
    mask: Mask, record: Record, raw: Record, result: Result, circumstances: Circumstances
) -> Condition | None:
    """Say whether the signal is the one that the limits are for. Fractional readings can't tell."""
    is_near = result.offset is None or abs(result.offset) <= max(_FAR_FROM_NOMINAL, mask.offset_limit or 0)
    if record.kind == "phase":
        if is_near or not circumstances.setup:
            return _right_part_by_intervals(mask, raw)
        text = f"The phase moves by {100 * abs(result.offset or 0):.3g} % of the time that passes."
        return Condition("right_part", False, text, "Check that this is the right part.")
    if record.kind == "timestamps":
        if (extra := raw.provenance.unplaced) > _MOST_EXTRA_EDGES * raw.readings:
            text = f"{extra:,} time stamps came between the {raw.readings:,} that are judged."
            remedy = "The part may be a faster one, or the counter may trigger twice: check both."
            return Condition("right_part", False, text, remedy, "no verdict")
        nominal = f"period of {format_quantity(record.tau0_s, 's', 9)}"
    elif record.kind == "frequency" and record.nominal_hz:
        nominal = f"frequency of {format_quantity(record.nominal_hz, 'Hz', 12)}"
    else:
        return None
    if record.provenance.nominal_from_readings:
        text = (
            f"The nominal {nominal} was taken from the readings, so a part of another frequency looks right."
        )
        if circumstances.setup and mask.offset_limit:
            remedy = NEEDS_PERIOD if record.is_phase else NEEDS_NOMINAL
            return Condition("right_part", False, "The set-up gives no nominal.", remedy, "no verdict")
        return Condition("right_part", None, text)
    if is_near or result.offset is None:
        return Condition("right_part", True, f"The signal is near its nominal {nominal}.")
    ratio = 1 + result.offset
    text = f"The signal is at {ratio:.6g} times its nominal rate, with a nominal {nominal}."
    if ratio > 0 and _is_harmonic(max(ratio, 1 / ratio)):
        remedy = "The counter may count a harmonic, or miss edges: check the trigger level and the signal."
        return Condition("right_part", False, text, remedy, "no verdict")
    return Condition("right_part", False, text, "Check that this is the right part, and the right nominal.")


def _right_part_by_intervals(mask: Mask, raw: Record) -> Condition | None:
    """State what a counter's time intervals can't show, since each is known only within one stop period."""
    if not (raw.nominal_hz and "stop_hz" in raw.provenance.settings):
        return None
    stop_hz = raw.nominal_hz / abs(raw.provenance.scale)
    if hopeless := wrap_before_run(mask, stop_hz, raw.tau0_s):
        return hopeless
    if (reach := _largest_offset(stop_hz, raw.tau0_s)) < _FAR_FROM_NOMINAL:
        text = (
            f"The unit is taken to be within ±{fraction_text(reach)}. Against this stop signal, offsets that "
            f"differ by {fraction_text(2 * reach)} give the same time intervals."
        )
        return Condition("right_part", None, text, _SLOWER_STOP)
    text = "Time intervals may skip pulses, so a part at a whole multiple of the right rate looks right."
    return Condition("right_part", None, text)


def wrap_before_run(mask: Mask, stop_hz: float, tau0_s: float) -> Condition | None:
    """Return the failed condition if time intervals against this stop signal could show no bad offset."""
    reach = _largest_offset(stop_hz, tau0_s)
    if not mask.offset_limit or mask.offset_limit < reach:
        return None
    text = (
        f"Against this stop signal every offset reads within ±{fraction_text(reach)}, so no unit could fail "
        f"a limit of {fraction_text(mask.offset_limit)}."
    )
    return Condition("right_part", False, text, _SLOWER_STOP)


def _largest_offset(stop_hz: float, tau0_s: float) -> float:
    """Return the offset that moves the phase by half a stop period between two readings."""
    return 0.5 / (stop_hz * tau0_s)


def _is_harmonic(ratio: float) -> bool:
    return 2 <= round(ratio) <= _HIGHEST_HARMONIC and abs(ratio / round(ratio) - 1) <= _HARMONIC_WITHIN


def _right_channel(record: Record, circumstances: Circumstances) -> Condition | None:
    source = record.provenance
    if not source.channel:
        return None
    text = f"The readings are from channel {source.channel}"
    if circumstances.channel == source.channel:
        return Condition("right_channel", True, f"{text}, which the set-up names.")
    if circumstances.channel:
        text += f", but the set-up names channel {circumstances.channel}."
        return Condition("right_channel", False, text, "Test the unit again on that channel.", "no verdict")
    # A set-up need not name a counter's first input. But any tag of a stream may be the reference's.
    if circumstances.setup and (source.channel_tag or source.channel != "1"):
        text += ", and the set-up names no channel. They may be the reference's."
        return Condition("right_channel", False, text, NEEDS_CHANNEL.format(source.channel), "no verdict")
    return Condition("right_channel", None, f"{text}. Nothing says that the unit is on it.")


def _live_counter(record: Record) -> Condition:
    values = record.values[~np.isnan(record.values)] if record.missing else record.values
    longest, second, repeats = _equal_stretches(values)
    remedy = "Restart the counter, and test the unit again."
    if longest == values.size:
        if values.size < _FEWEST_FROZEN or _is_coarse(record):
            return Condition(
                "live_counter", None, "All readings are the same, as a coarse last digit would give."
            )
        text = "All readings are the same to their last digit, so the counter may be frozen."
        return Condition(
            "live_counter", False, text, f"{remedy} If it shows few digits, set it to more.", "no verdict"
        )
    others = values.size - longest
    chance = max(repeats - longest + 1, 1) / others  # Of one repeat, outside the longest stretch.
    by_accident = math.log(values.size) + (longest - 1) * math.log(chance)
    is_unlike = chance < (_COMMON_REPEATS if longest >= _STANDS_OUT * second else _RARE_REPEATS)
    if longest >= _FEWEST_FROZEN and is_unlike and by_accident < math.log(_FROZEN_CHANCE):
        text = f"{longest:,} readings in a row are the same, unlike the rest, so the counter may have frozen."
        return Condition("live_counter", False, text, remedy, "no verdict")
    return Condition("live_counter", True, "The readings change as a live counter's do.")


def _is_coarse(record: Record) -> bool:
    """Tell whether a live counter may give one value throughout, as it does for a steady count or ratio."""
    return record.measurand.gated if record.measurand else _COARSE_STEP <= hiding_step(record) < math.inf


def _equal_stretches(values: Floats) -> tuple[int, int, int]:
    """Return the lengths of the two longest stretches of equal values, and how many repeat the one before."""
    repeats = np.flatnonzero(values[1:] == values[:-1])
    if not repeats.size:
        return min(values.size, 1), 1, 0
    ends = np.flatnonzero(np.diff(repeats, append=-1) != 1)
    second, longest = np.sort(np.append(np.diff(ends, prepend=-1), 0))[-2:] + 1
    return int(longest), int(second), repeats.size


def _whole_run(raw: Record, running: bool) -> Condition:
    source = raw.provenance
    span_s = raw.values.size * raw.tau0_s + (source.ending.silent_s if source.ending else 0.0)
    planned_s = span_s
    if not running:
        planned_s = max(span_s, source.planned_s or 0.0, (source.planned_count or 0) * raw.tau0_s)
    # A run that ends at a set time loses the reading under way, and its first reading takes a period.
    allowed = 2 if source.planned_s else 0
    covered_s = (raw.values.size - _lost_slots(raw) + allowed) * raw.tau0_s
    share = min(1.0, covered_s / planned_s) if planned_s else 0.0
    cover = f"The readings cover {math.floor(100 * share)} % of"
    if source.ending is None and not running:
        if share < _LEAST_COVER:
            return Condition(
                "whole_run", None, f"{cover} the log's {format_duration(span_s)}. Its plan is not known."
            )
        return Condition("whole_run", None, "The log doesn't say how long the run was meant to be.")
    text = f"{cover} the {format_duration(planned_s)} {'planned' if planned_s > span_s else 'of the run'}."
    if share >= _LEAST_COVER:
        return Condition("whole_run", True, text)
    remedy = (
        f"A pass needs {100 * _LEAST_COVER:g} %: check the unit and its cable, and take the whole run again."
    )
    return Condition("whole_run", False, text, remedy)


def _lost_slots(record: Record) -> int:
    if not record.missing or record.readings < _LEAST_SHARE_PRESENT * record.values.size:
        return record.missing
    edges = np.flatnonzero(np.diff(np.isnan(record.values), prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    return int(lengths[lengths > _SHORT_GAP].sum())


def _whole_gates(record: Record) -> Condition | None:
    """Doubt a flagged frequency beside a gap: the signal may have been missing for a part of its gate."""
    values = record.values
    slots = [flag.slot for flag in record.provenance.flags if flag.slot < values.size and not record.is_phase]
    cut = sum(not np.isnan(values[n]) and np.isnan(values[max(0, n - 1) : n + 2]).any() for n in slots)
    if not cut:
        return None
    text = f"Beside gaps, {cut:,} of the readings look miscounted, as when the signal stops within a gate."
    remedy = "Check the unit's output and its cable, and test it again."
    return Condition("whole_gates", False, text, remedy, "no verdict")


def _same_settings(record: Record, circumstances: Circumstances) -> Condition | None:
    if any(as_notice(each).code == "pace_contradicts_settings" for each in record.notices):
        text = "The readings didn't come at the pace of the settings that were entered."
        remedy = "Set the counter as the set-up says, and test the unit again."
        return Condition("same_settings", False if circumstances.setup else None, text, remedy, "no verdict")
    if not (changed := record.provenance.changed_settings):
        return None
    text = f"A setting was changed during the run: {', '.join(changed)}. The events say when."
    if circumstances.setup:
        return Condition(
            "same_settings", False, text, "Put the setting in the set-up, and test the unit again."
        )
    return Condition("same_settings", None, text)


def _whole_bandwidth(record: Record) -> Condition | None:
    """State what a two-gate check leaves open: phase noise that both gates average away."""
    if record.is_phase or record.window.estimator == "pi":
        return None
    text = "The counter averages fast phase noise away at both gates, so σ(τ) leaves any such noise out."
    return Condition("whole_bandwidth", None, text, USE_TIME_INTERVAL)


def _unedited(record: Record, raw: Record, circumstances: Circumstances) -> Condition | None:
    if not record.edits:
        return None
    left_out = raw.readings - record.readings
    text = f"Edits leave out {left_out:,} of {raw.readings:,} readings." if left_out else "The run is edited."
    unedited = circumstances.unedited
    if unedited is None:
        return Condition("unedited", None, text)
    if unedited.outcome == "pass":
        return Condition("unedited", True, f"{text} It passes without the edits too.")
    text += f" Without the edits: {unedited.title.lower()}, {unedited.summary}."
    if circumstances.setup:
        return Condition(
            "unedited", False, text, "A set-up judges the whole run: undo the edits, or test again."
        )
    return Condition("unedited", None, text)


def _own_floor(record: Record, floor: Record) -> Condition:
    own = record.provenance.identity
    other = floor.provenance.identity
    if not (own and other):
        return Condition("own_floor", None, "Nothing shows that the floor was measured on this very counter.")
    if own == other:
        return Condition("own_floor", True, "The floor was measured on a counter with this identity.")
    remedy = message("Measure this counter's own floor, or do without: {--no-floor}.")
    return Condition("own_floor", False, f"The floor is from another counter: {other}.", remedy)
