"""A log from another program seldom says which counter made it. Naming the counter gives it a window."""

from dataclasses import replace

from tauscope.core.errors import InputError
from tauscope.core.notice import info, message, warning
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.resolution.calculator import Conditions, counter_resolution
from tauscope.core.resolution.datasheets import DataSheet, built_in_sheets, data_sheet

_USUAL_FREQUENCY_HZ = 10e6
"""Fractional readings may name no carrier. A counter has the same window for all but the slowest signals."""


def with_counter(record: Record, name: str | None) -> Record:
    """Return `record` as made by this built-in or saved counter. A stated estimator stays as it is."""
    if name is None:
        return record
    sheet, key = data_sheet(name), name.strip().casefold()
    stated = record.provenance.counter
    if stated in built_in_sheets() and stated != key:
        raise InputError(message("The file says that its counter is {}: leave out {--counter}.", stated))
    record = replace(record, provenance=replace(record.provenance, counter=key))
    if record.is_phase or not record.window.assumed:
        return record
    if sheet.modes:
        return record if record.provenance.mode else _asking_for_the_mode(record, sheet)
    conditions = Conditions(record.nominal_hz or _USUAL_FREQUENCY_HZ, record.window.gate_s)
    window = replace(record.window, estimator=counter_resolution(sheet, conditions).window, assumed=False)
    notices = [
        info(
            "The {} averages as {} with a timed gate; {--estimator} changes that.",
            sheet.name,
            ESTIMATOR_NAMES[window.estimator],
        )
    ]
    if not window.dead_time_s:
        notices.append(
            warning("The gate is taken as τ0, with no dead time: give {--gate} if it was shorter.")
        )
    return replace(record, window=window, notices=(*record.notices, *notices))


def _asking_for_the_mode(record: Record, sheet: DataSheet) -> Record:
    """Leave the window assumed, since it depends on a mode that the file doesn't name."""
    windows = (f"{mode.averaging.window if mode.averaging else 'pi'} for {mode.name}" for mode in sheet.modes)
    notice = warning(
        "The {}'s mode decides its window: give {--estimator} {}.", sheet.name, ", ".join(windows)
    )
    return replace(record, notices=(*record.notices, notice))
