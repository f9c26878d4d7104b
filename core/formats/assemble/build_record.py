"""This module makes a record of the rows that were read: it picks them, places them and converts them."""

from decimal import Decimal
from pathlib import Path

import numpy as np

from tauscope.core.formats import hp5313x_print
from tauscope.core.formats.assemble.placing import SAME_PERIOD, place_edges, place_rows
from tauscope.core.formats.assemble.readings import Readings, readings_of
from tauscope.core.formats.assemble.rows import Rows
from tauscope.core.formats.assemble.usable_rows import drop_unusable_rows, keep_channels, mark_gaps
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.repair.suspect_readings import suspect_notices
from tauscope.core.formats.text.notices import Notices
from tauscope.core.record import Floats, Provenance, Record, Window
from tauscope.core.units import format_quantity


def build_record(rows: Rows, plan: ReadPlan, path: Path) -> Record:
    """Return the record that `rows` stand for. The rows are used up in making it."""
    notices, stated = Notices(plan.notices), plan.stated
    drop_unusable_rows(rows, plan, notices)
    channels = keep_channels(rows, plan, notices)
    mark_gaps(rows, plan, notices)
    if plan.kind == "timestamps":
        phase, placing = place_edges(rows, plan, channels, notices)
        ends = None if len(channels) > 1 else rows.ends()
        readings = Readings("timestamps" if ends else "phase", phase, Decimal(0), ends, plan.nominal_hz)
    else:
        placing = place_rows(rows, plan, notices)
        readings = readings_of(rows, plan, placing.tau0_s, notices)
    is_phase = readings.kind in ("phase", "timestamps")
    level = float(readings.offset) if readings.kind == "frequency" else 0.0
    notices += suspect_notices(readings.values, rows.slots, rows.lines, is_phase=is_phase, level=level)
    window = (_window_of_phase if is_phase else _window_of_frequency)(plan, placing.tau0_s, notices)

    def in_slots(values: Floats) -> Floats:
        if rows.slots is None:
            return values
        spread = np.full(placing.size, np.nan)
        spread[rows.slots] = values
        return spread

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
        ),
        times_s=None if rows.times_s is None else in_slots(rows.times_s),
        ends_as_read=readings.ends,
        nominal_assumed=readings.nominal_assumed,
        notices=tuple(notices),
    )


def _window_of_phase(plan: ReadPlan, tau0_s: float, notices: Notices) -> Window:
    if plan.options.estimator not in (None, "pi") or plan.options.gate_s not in (None, tau0_s):
        notices.warn("{--estimator} and {--gate} are for frequency readings, and were not used on phase.")
    return Window("pi", tau0_s, tau0_s)


def _window_of_frequency(plan: ReadPlan, tau0_s: float, notices: Notices) -> Window:
    gate_s, stated = plan.options.gate_s, plan.stated
    estimator = plan.options.estimator or stated.estimator
    if gate_s is None and stated.gate_s and (stated.gate_s < tau0_s or stated.estimator):
        gate_s = stated.gate_s
        notices.info("The gate is {}, as the file says.", format_quantity(gate_s, "s", 10), option="--gate")
    window = Window(estimator or "pi", gate_s or tau0_s, tau0_s, assumed=estimator is None)
    if window.gate_s > (1 + SAME_PERIOD) * tau0_s:
        notices.warn("The gate is longer than τ0, so the readings overlap: check {--gate} and {--tau0}.")
    return window


def _file_title(path: Path) -> str:
    """Return a file's name without its suffix, and without that of its packing."""
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path.stem
