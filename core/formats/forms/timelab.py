"""This module reads a TimeLab .tim file, in either dialect.

It follows real files, as there is no specification.
"""

import re
from contextlib import suppress
from dataclasses import replace

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.guesses.make_plan import make_plan
from tauscope.core.formats.detect.header_facts import HeaderFacts
from tauscope.core.formats.detect.layout import find_layout
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.options import NONE, ReadOptions
from tauscope.core.formats.text.dates import UNIX_EPOCH_MJD
from tauscope.core.units import LARGEST_SENSIBLE, SECONDS_PER_DAY, SMALLEST_SENSIBLE

_FIELD = re.compile(r'\s*(?:STR|DBL|S32|BLN)\s+0x[0-9A-Fa-f]+\s+"([^"]*)"(.*)')
_OLD_FIELD = re.compile(r"\s*(PER|NOM|CAP|NOT|IMO|MJD|UNW|USC)(\s.*)")
_OLD_NAMES = {"PER": "Sample Interval", "NOM": "Input Freq", "CAP": "Trace", "NOT": "Notes"}
_OLD_NAMES |= {"IMO": "Instrument", "MJD": "MJD", "UNW": "Unwrapped", "USC": "Scale Factor"}
_BLOCK = re.compile(r"\s*TIC\s+([0-9]{1,12})(?:\s+([0-9]{1,6}))?\s*(?:;.*)?")
_NEXT_BLOCK = re.compile(rb"^[ \t]*(?!NAN|INF)[A-Z]{3}\b", re.MULTILINE)
"""This finds where the phase ends, even if it is shorter than promised. Other blocks of numbers follow."""

_MOST_HEADER_LINES = 5000  # Real headers are far shorter, so other files needn't be searched to their end.
_LATEST_MJD = 100_000  # This is in the year 2132. A larger number is no date.


def plan(lines: list[str], options: ReadOptions, name: str) -> ReadPlan | None:
    """Return the plan for a TimeLab file, or None for any other."""
    if (header := _read_header(lines, name)) is None:
        return None
    stated, start = header
    stop = next((i for i in range(start, len(lines)) if _NEXT_BLOCK.match(lines[i].encode())), None)
    layout = replace(find_layout(lines[:stop], options, name, start), titles=[])
    sure = ReadOptions(
        kind="phase", tau0_s=stated.tau0_s, nominal_hz=stated.nominal_hz, column=1, time_column=NONE
    )
    return make_plan(layout, stated, options.over(sure))


def _read_header(lines: list[str], name: str) -> tuple[HeaderFacts, int] | None:
    """Return what the header says and the index of the line after it, or None if it is not TimeLab's."""
    fields: dict[str, str] = {}
    for index, line in enumerate(lines[:_MOST_HEADER_LINES]):
        if match := _FIELD.fullmatch(line) or _OLD_FIELD.fullmatch(line):
            fields.setdefault(_OLD_NAMES.get(match[1], match[1]), match[2].strip())
        elif fields and (block := _BLOCK.fullmatch(line)):
            if not int(block[1]):
                break
            return _stated(fields, int(block[1]), int(block[2] or 1)), index + 1
    if "Sample Interval" in fields and len(fields) > 1:
        raise InputError(f"{name} is a TimeLab file with no phase data: its TIC block is missing or empty.")
    return None


def _stated(fields: dict[str, str], rows: int, channels: int) -> HeaderFacts:
    def setting(key: str) -> str:
        return fields.get(key, "").partition(";")[0].strip().lower()

    def number(key: str) -> float | None:
        with suppress(ValueError):
            value = float(setting(key).replace(",", "."))
            return value if SMALLEST_SENSIBLE < abs(value) < LARGEST_SENSIBLE else None
        return None

    def positive(key: str) -> float | None:
        return max(number(key) or 0, 0) or None

    stated = HeaderFacts(unit="s", rows=rows, most_rows=rows, wrap_s=0, end_of_rows=_NEXT_BLOCK)
    stated.tau0_s, stated.nominal_hz = positive("Sample Interval"), positive("Input Freq")
    stated.name, stated.identity, stated.notes = (
        fields.get(key, "") for key in ("Trace", "Instrument", "Notes")
    )
    if (mjd := positive("MJD")) and UNIX_EPOCH_MJD < mjd < _LATEST_MJD:
        stated.start_utc_s = (mjd - UNIX_EPOCH_MJD) * SECONDS_PER_DAY
    if setting("Unwrapped") in ("0", "false"):
        stated.wrap_s = 1 / stated.nominal_hz if stated.nominal_hz else None
    if (scale := number("Scale Factor")) not in (None, 1.0):
        stated.notices.warn(
            "The file has a Scale Factor of {:g}. Its use is not known, and it was not applied.", scale
        )
    if channels > 1:
        stated.notices.warn(
            "The file has {} channels. How TimeLab lays them out is not known: {} values were "
            "read from the start of the block, so check the trace.",
            channels,
            rows,
        )
    return stated
