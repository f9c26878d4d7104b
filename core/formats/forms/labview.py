"""This module reads a LabVIEW measurement file (.lvm). Its header has an entry over each column."""

import re
from contextlib import suppress
from dataclasses import replace

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.guesses.make_plan import make_plan
from tauscope.core.formats.detect.header_facts import HeaderFacts
from tauscope.core.formats.detect.layout import find_layout
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.detect.vocabulary import name_hint
from tauscope.core.formats.options import NONE, SEPARATORS, ReadOptions
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.units import UNITS, parse_positive, unit_name

_NAMES_KEY = "X_Value"
_HEADER_LINE = re.compile(r"(?!NaN|Inf)[A-Z*]")
_NEXT_SEGMENT = re.compile(r"\*\*\*End_of_Header")


def plan(lines: list[str], options: ReadOptions, name: str) -> ReadPlan | None:
    """Return the plan for a LabVIEW file, or None for any other."""
    if not (lines and lines[0].startswith("LabVIEW Measurement")):
        return None
    start = next((index + 1 for index, line in enumerate(lines) if line.startswith(_NAMES_KEY)), None)
    if start is None:
        return None
    mark = lines[start - 1].removeprefix(_NAMES_KEY)[:1]
    separator = next((key for key, one in SEPARATORS.items() if one == mark), "tab")
    header = {cells[0]: cells for cells in (line.split(SEPARATORS[separator]) for line in lines[:start])}

    def entry(key: str, index: int) -> str:
        cells = header.get(key, [])
        return cells[index].strip() if index < len(cells) else ""

    def title(index: int) -> str:
        if (words := entry(_NAMES_KEY, index)) == _NAMES_KEY:
            return f"{words} (time in s)" if entry("X_Dimension", 1) in ("Time", "") else words
        unit = unit_name(entry("Y_Unit_Label", index))
        return f"{words} ({unit})" if unit in UNITS and not name_hint(words).unit else words

    decimal = "comma" if entry("Decimal_Separator", 1) == "," else None
    options = options.over(ReadOptions(separator=separator, decimal=decimal))
    rows = ["" if _HEADER_LINE.match(line) else line for line in lines[start:]]
    layout = find_layout([*lines[:start], *rows], options, name, start)
    layout = replace(
        layout, columns=[replace(one, name=title(one.index)) for one in layout.columns], titles=[]
    )
    stated = HeaderFacts(remark=_HEADER_LINE, restart=_NEXT_SEGMENT)
    draft = make_plan(layout, stated, options)
    index = draft.column.index
    if layout.columns[0].holds is CellKind.NUMBER:  # The rows have times, maybe a column for each channel.
        own = [one.index + 1 for one in layout.columns[:index] if one.name.startswith(_NAMES_KEY)]
        return make_plan(layout, stated, options.over(ReadOptions(time_column=own[-1] if own else None)))
    with suppress(InputError):
        stated.tau0_s = parse_positive(entry("Delta_X", index), "s")
    if stated.tau0_s == 1 and options.tau0_s is None:
        stated.notices.info("LabVIEW also writes a Delta_X of 1 where it knows none: check {--tau0}.")
    return make_plan(layout, stated, options.over(ReadOptions(time_column=NONE)))
