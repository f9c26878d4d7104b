"""Tables and readings for other programs. A failed export leaves an earlier file whole."""

import csv
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import TextIO

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.summaries import utc_text
from tauscope.core.analysis.verdicts.verdict import Verdict
from tauscope.core.comparing.hat_results import ClockPoint, Hat
from tauscope.core.errors import InputError
from tauscope.core.formats.detect.header_facts import STABLE32_ZERO
from tauscope.core.progress import Progress, in_parts
from tauscope.core.record import Record, check_clock_readings, end_slots, scale_of
from tauscope.core.storage import replacing
from tauscope.core.units import one_line

_CHUNK = 50_000
_POINT_COLUMNS = ("m", "tau_s", "n", "value", "low", "high", "alpha", "measures", "corrected", "approximate")
_LATER_POINT_COLUMNS = ("corrected_low", "corrected_high", "floor_subtracted", "upper_limit", "upper_bound")
"""Last columns, so that a program which reads the table by position finds the others where they were."""
_RESULT_COLUMNS = (
    "frequency_hz",
    "frequency_u_hz",
    "offset",
    "offset_u",
    "drift_per_day",
    "drift_u",
    "reference_u",
)


def check_not_a_source(path: Path | str, records: Iterable[Record]) -> None:
    """Refuse to write an export over the file that its readings came from."""
    for source in (record.provenance.path for record in records):
        if source is not None and Path(path).exists() and source.exists() and source.samefile(path):
            raise InputError(f"{path} holds the raw readings: choose another name.")


def write_table(path: Path | str, assessments: Sequence[Assessment]) -> None:
    """Write CSV with one row for each point of each curve, and each point that was judged, in SI units."""
    rows: list[list[object]] = []
    for assessment in assessments:
        record = assessment.record
        level = assessment.analysis.options.confidence
        for curve in assessment.shown_curves():
            for point, floor in assessment.with_floors(curve):
                first, later = (
                    [getattr(point, name) for name in names]
                    for names in (_POINT_COLUMNS, _LATER_POINT_COLUMNS)
                )
                rows.append(
                    [record.name, curve.stat, *first, level, floor, record.provenance.simulated, *later]
                )
    headings = ["run", "stat", *_POINT_COLUMNS, "confidence", "floor", "simulated", *_LATER_POINT_COLUMNS]
    write_csv(path, (each.record for each in assessments), [headings, *rows])


def write_results(
    path: Path | str, assessments: Sequence[Assessment], *, device: str = "", reference: str = ""
) -> None:
    """Write CSV with one row for each run: what it was, its result and its verdict, in SI units.

    `device` names the device of each run that names none itself, and `reference` replaces each run's own.
    """
    rows = [_result_row(assessment, device, reference) for assessment in assessments]
    sigmas = sorted({(each.result.stat, sigma.tau_s) for each in assessments for sigma in each.result.at})
    headings = [*dict.fromkeys(name for row in rows for name in row)]
    for row, assessment in zip(rows, assessments, strict=True):
        row |= {
            _sigma_heading(assessment.result.stat, each.tau_s): each.value for each in assessment.result.at
        }
        row["upper_limit_at_s"] = " ".join(
            f"{each.tau_s:g}" for each in assessment.result.at if each.upper_limit
        )
        row |= _verdict_cells(assessment.verdict)
        row |= assessment.result.readings.columns() if assessment.result.readings else {}
    headings += [*(_sigma_heading(*sigma) for sigma in sigmas), "upper_limit_at_s", *_verdict_cells(None)]
    headings += dict.fromkeys(name for row in rows for name in row if name not in headings)
    cells = [[row.get(name) for name in headings] for row in rows]
    write_csv(path, (each.record for each in assessments), [headings, *cells])


def _result_row(assessment: Assessment, device: str, reference: str) -> dict[str, object]:
    record = assessment.record
    source = assessment.record.provenance
    return {
        "run": record.name,
        "device": source.device or device,
        "reference": reference or source.reference,
        "counter": source.identity or source.counter,
        "simulated": source.simulated,
        "start_utc": None
        if source.start_utc_s is None
        else utc_text(source.start_utc_s).removesuffix(" UTC"),
        "duration_s": record.duration_s,
        "readings": record.readings,
        "missing": record.missing,
        "nominal_hz": None if assessment.result.offset is None else record.nominal_hz,
    } | {name: getattr(assessment.result, name) for name in _RESULT_COLUMNS}


def _sigma_heading(stat: str, tau_s: float) -> str:
    return f"{stat}_{tau_s:g}s"


def _verdict_cells(verdict: Verdict | None) -> dict[str, object]:
    deciding = verdict.deciding if verdict else None
    return {
        "verdict": verdict and verdict.outcome,
        "provisional": verdict and verdict.provisional,
        "decided_by": verdict and deciding and verdict.check_name(deciding),
        "margin": deciding and deciding.margin,
        "reason": verdict and verdict.reason,
    }


def write_hat(path: Path | str, hat: Hat) -> None:
    """Write CSV with one row for each point of each clock of a three-cornered hat, in SI units."""
    names = [field.name for field in fields(ClockPoint)]
    shared = [hat.confidence, hat.method, hat.simulated]
    rows = [
        [clock.name, hat.stat, *astuple(point), *shared] for clock in hat.clocks for point in clock.points
    ]
    write_csv(path, hat.records, [["clock", "stat", *names, "confidence", "method", "simulated"], *rows])


def write_csv(path: Path | str, sources: Iterable[Record], rows: Iterable[Sequence[object]]) -> None:
    """Write rows about `sources` for a spreadsheet. None and NaN leave their cells empty."""
    check_not_a_source(path, sources)
    # The byte-order mark is what makes a spreadsheet read accents and Greek letters in names.
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        cells = (map(_cell, row) for row in rows)
        csv.writer(file).writerows(cells)


def _cell(value: object) -> object:
    """Return a cell's value. A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return None if isinstance(value, float) and math.isnan(value) else value
    text = one_line(value)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def write_readings(path: Path | str, record: Record, *, progress: Progress | None = None) -> None:
    """Write CSV with a row for each slot, every digit of its reading, and an empty cell in a gap."""
    check_not_a_source(path, [record])
    column = {"frequency": "frequency_hz", "fractional": "fractional_frequency"}.get(record.kind, "phase_s")
    if record.measurand:
        column = f"{record.measurand.key}_{record.measurand.stored_unit}".rstrip("_")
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
    check_clock_readings(record, "A Stable32 file")
    shift = record.offset_from_nominal()
    scale = scale_of(record)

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
    if not (record.is_phase or record.measurand or record.window.assumed):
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
    for start, part in in_parts(progress, range(first, stop, _CHUNK)):
        part(0)
        values = record.values[start : min(start + _CHUNK, stop)].tolist()
        file.write("".join(row(slot, value) for slot, value in enumerate(values, start)))
