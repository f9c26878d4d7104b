"""This module writes tables and readings for other programs. A failed export leaves an earlier file whole."""

import csv
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TextIO

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.errors import InputError, Progress
from tauscope.core.formats.detect.header_facts import STABLE32_ZERO
from tauscope.core.record import Record, end_slots, scale_of
from tauscope.core.storage import replacing
from tauscope.core.units import one_line

_CHUNK = 50_000
_POINT_COLUMNS = ("m", "tau_s", "n", "value", "low", "high", "alpha", "measures", "corrected", "approximate")


def check_not_a_source(path: Path | str, records: Iterable[Record]) -> None:
    """Refuse to write an export over the file that its readings came from."""
    for source in (record.provenance.path for record in records):
        if source is not None and Path(path).exists() and source.exists() and source.samefile(path):
            raise InputError(f"{path} holds the raw readings: choose another name.")


def write_table(path: Path | str, assessments: Sequence[Assessment]) -> None:
    """Write CSV with one row for each point of each curve, in SI units."""
    check_not_a_source(path, (assessment.record for assessment in assessments))
    # The byte-order mark is what makes a spreadsheet read accents and Greek letters in names.
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["run", "stat", *_POINT_COLUMNS, "confidence", "floor", "simulated"])
        for assessment in assessments:
            record, level = assessment.record, assessment.analysis.options.confidence
            for curve in assessment.analysis.curves:
                for point, floor in assessment.with_floors(curve):
                    numbers = [getattr(point, column) for column in _POINT_COLUMNS]
                    name = _as_text(record.name)
                    writer.writerow([name, curve.stat, *numbers, level, floor, record.provenance.simulated])


def _as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    text = one_line(text)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def write_readings(path: Path | str, record: Record, *, progress: Progress | None = None) -> None:
    """Write CSV with a row for each slot, every digit of its reading, and an empty cell in a gap."""
    check_not_a_source(path, [record])
    column = {"frequency": "frequency_hz", "fractional": "fractional_frequency"}.get(record.kind, "phase_s")
    plain = not record.offset

    def row(slot: int, value: float) -> str:
        reading = "" if math.isnan(value) else repr(value) if plain else str(record.reading(slot))
        return f"{slot * record.tau0_s:.15g},{reading}\n"

    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(f"# kind: {'phase' if record.is_phase else record.kind}\n# tau0_s: {record.tau0_s!r}\n")
        file.write(f"{_comments(record)}time_s,{column}\n")
        _write_rows(file, record, row, progress)


def write_stable32(path: Path | str, record: Record, *, progress: Progress | None = None) -> None:
    """Write phase in seconds or fractional frequency in Stable32's form, where 0 stands for a gap."""
    check_not_a_source(path, [record])
    shift, scale = record.offset_from_nominal(), scale_of(record)

    def row(_: int, value: float) -> str:
        return "0\n" if math.isnan(value) else f"{(value + shift) / scale or STABLE32_ZERO:.16e}\n"

    with replacing(path) as scratch, scratch.open("w", encoding="ascii", errors="replace") as file:
        first, stop = _span(record)
        file.write(f"# Type: {'Phase' if record.is_phase else 'Freq'}\n# Points: {stop - first}\n")
        file.write(f"# Tau: {record.tau0_s!r}\n{_comments(record)}# Header End\n")
        _write_rows(file, record, row, progress)


def _comments(record: Record) -> str:
    """Return comment lines with the facts that a bare column would lose."""
    facts: list[tuple[str, object]] = []
    if record.nominal_hz is not None:
        facts.append(("nominal_hz", record.nominal_hz))
    if not record.is_phase and not record.window.assumed:
        facts += [("estimator", record.window.estimator), ("gate_s", record.window.gate_s)]
    if record.provenance.simulated:
        facts.append(("simulated", "true"))
    facts += [("edit", one_line(edit)) for edit in record.edits]
    return "".join(f"# {key}: {value}\n" for key, value in facts)


def _span(record: Record) -> tuple[int, int]:
    """Return the slots from the first reading to the last, as a 0 at either end of phase is no gap."""
    if not record.readings:
        raise InputError(f"{record.name or 'The record'} has no readings to export.")
    first, last = end_slots(record)
    return first, last + 1


def _write_rows(
    file: TextIO, record: Record, row: Callable[[int, float], str], progress: Progress | None
) -> None:
    first, stop = _span(record)
    for start in range(first, stop, _CHUNK):
        if progress:
            progress((start - first) / (stop - first))
        values = record.values[start : min(start + _CHUNK, stop)].tolist()
        file.write("".join(row(slot, value) for slot, value in enumerate(values, start)))
