"""The window of a log from another program, once the user names the counter that made it."""

from dataclasses import replace

from tauscope.core.errors import InputError
from tauscope.core.notice import info, message, warning
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.resolution.calculator import Conditions, counter_resolution
from tauscope.core.resolution.datasheets import built_in_sheets, data_sheet

_USUAL_FREQUENCY_HZ = 10e6
"""Carrier assumed where none is named. A counter has the same window for all but the slowest signals."""


def with_counter(record: Record, name: str | None) -> Record:
    """Return `record` as made by this built-in or saved counter. A stated estimator stays as it is."""
    if name is None:
        return record
    sheet = data_sheet(name)
    key = name.strip().casefold()
    stated = record.provenance.counter
    if stated in built_in_sheets() and stated != key:
        raise InputError(message("The file says that its counter is {}: leave out {--counter}.", stated))
    record = replace(record, provenance=replace(record.provenance, counter=key))
    if record.is_phase or not record.window.assumed or (sheet.modes and record.provenance.mode):
        return record
    if sheet.modes:  # The window stays assumed, since it depends on a mode that the file doesn't name.
        windows = (f"{m.averaging.window if m.averaging else 'pi'} for {m.name}" for m in sheet.modes)
        template = "The {}'s mode decides its window: give {--estimator} {}."
        notice = warning(template, sheet.name, ", ".join(windows), code="counter_mode_unknown")
        return replace(record, notices=(*record.notices, notice))
    conditions = Conditions(record.nominal_hz or _USUAL_FREQUENCY_HZ, record.window.gate_s)
    window = replace(record.window, estimator=counter_resolution(sheet, conditions).window, assumed=False)
    template = "The {} averages as {} with a timed gate; {--estimator} changes that."
    notices = [info(template, sheet.name, ESTIMATOR_NAMES[window.estimator], code="estimator_from_counter")]
    if not window.dead_time_s:
        template = "The gate is taken as τ0, with no dead time: give {--gate} if it was shorter."
        notices.append(warning(template, code="gate_assumed"))
    return replace(record, window=window, notices=(*record.notices, *notices))
