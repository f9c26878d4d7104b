"""What the lines above a file's rows say: facts about the readings, and the names of the columns."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column, NameHint, name_hint
from tauscope.core.formats.notices import Notices
from tauscope.core.formats.text.cells import LABELLED, LONGEST_ROW, CellKind, is_comment
from tauscope.core.formats.text.dates import EARLIEST_UNIX_S
from tauscope.core.record import ESTIMATORS, KINDS, Estimator, Kind
from tauscope.core.units import LARGEST_SENSIBLE, SMALLEST_SENSIBLE, UNITS, parse_positive, unit_name

BANNER = re.compile(r"#\W*TAPR TICC")  # Stands in a time-stamp log wherever its counter started again.
STABLE32_ZERO = 1e-99  # A true zero in a Stable32 file, where 0 stands for a gap.

_VALUE = r"([0-9.][0-9.,]*(?: [0-9]{3})*(?:[eE][+-]?[0-9]+)?) ?([a-zA-Zµμ/]*)"
_TAU0 = (
    r"(?:tau|τ)[ _]?0|(?:sampl\w+|data|log\w*|reading|measurement|update)[ _](?:interval|period)"
    r"|sampl\w+[ _]time|(?<![\w ])\s*(?:(?:time )?interval|tau|τ|dt)"
)
_RATE = r"(?:sampl\w+|acquisition|data|update)[ _]rate|sampl\w+[ _]freq\w*|fs"
_NOMINAL = r"nominal(?:[ _]freq[a-z]*)?|carrier(?:[ _]freq[a-z]*)?|set frequency|f0"
_KIND_KEYS = ("kind", "type", "data type", "measurement mode", "mode", "function", "measurement", "quantity")
_PROSE: dict[Kind, str] = {
    "fractional": r"(?:fractional|normali[sz]ed|relative) freq|[dδ]f/f",
    "phase": r"\bphase\b(?![ -](?:noise|lock|meter))"
    r"|\btime[ -](?:interval|difference|error)s?\b(?! counter|\W*[0-9])",
    "frequency": r"\bfreq(?:uency|uencies)?\b(?! (?:counter|standard|reference))",
    "timestamps": r"\btime ?stamps?\b(?! wrap)",
}
_MOST_COMMENT_LINES = 500  # Bounds the time that the patterns take on a file of prose.
_LONGEST_COMMENT = 500  # Likewise.

_COMMENT_LEAD = re.compile(r"(?i)^[ \"]*[#%;!/*]+ *(?:(?:columns?|fields?|format)(?: are)?:? +)?")
_WORD_WITH_UNIT = re.compile(r"\"[^\"]*\"|\S+(?: +[(\[][^)\]]*[)\]])?")
_FIGURES = re.compile(r"[-+0-9.,:/ TZeE]*[0-9][-+0-9.,:/ TZeE]*")
_MOST_LINES_ABOVE = 40  # Text that stands further above the rows is not about their columns.
_CANDIDATE_LINES = 4  # A row of units and a remark or two may stand between the names and the rows.
_FIRST_ROWS = 50  # Enough to show whether a column steps evenly, as a time does.
_MOST_JITTER = 0.2  # Even steps differ by less than this share.
_LONGEST_SYMBOL = 3  # A row of units may have symbols of this length that are not known here.
_MOST_LONE_WORDS = 4  # A longer line over a single column is a title.
_FEWEST_LINED_UP = 3  # Any title has a word over each of two columns.
_MOST_WORDS = 3  # A line with more words than this for each column is prose.


@dataclass
class HeaderFacts:
    """The facts that a file states. None stands for one that it doesn't state."""

    kind: Kind | None = None
    mentioned: set[Kind] = field(default_factory=set)  # In comments; believed only if the numbers agree.
    unit: str | None = None
    tau0_s: float | None = None
    nominal_hz: float | None = None
    estimator: Estimator | None = None
    gate_s: float | None = None
    wrap_s: float | None = None
    time_unit: str | None = None
    start_utc_s: float | None = None
    rows: int | None = None  # The number of readings that the header promises.
    most_rows: int | None = None  # The number of rows after which any numbers are no readings.
    end_of_rows: re.Pattern[bytes] | None = None  # The first line after the rows, where other data follow.
    name: str = ""
    identity: str = ""
    notes: str = ""
    simulated: bool = False
    zero_is_gap: bool = False  # Stable32's rule. `STABLE32_ZERO` then stands for zero.
    remark: re.Pattern[str] | None = None  # The start of a line that is no row, whatever numbers it has.
    restart: re.Pattern[str] = BANNER  # A comment or remark where the readings stopped for an unknown time.
    notices: Notices = field(default_factory=Notices)


def _uncommented(lines: list[str]) -> list[str]:
    """Return the first lines without their comment marks and quotes."""
    lines = [
        line[:_LONGEST_COMMENT].strip(' \t#%;!/*",').replace('"', "") for line in lines[:_MOST_COMMENT_LINES]
    ]
    return [line for line in lines if not line.startswith("edit: ")]


def header_keys(lines: list[str]) -> dict[str, str]:
    """Return the value of each line such as `Type: Phase`, under its key in lower case. It may be empty."""
    pairs = (
        re.fullmatch(r"([A-Za-z][\w ]*?) *(?:[:=,;\t][\s,;]*(.*))?", line) for line in _uncommented(lines)
    )
    return {pair[1].lower(): pair[2] or "" for pair in pairs if pair}


def read_comments(lines: list[str]) -> HeaderFacts:
    """Return what the lines above the first row say."""
    keys = header_keys(lines)
    lines = _uncommented(lines)
    text = "\n".join(lines)
    stated = HeaderFacts(
        kind=next(filter(None, (_kind(keys.get(key, "")) for key in _KIND_KEYS)), None),
        mentioned={kind for kind, pattern in _PROSE.items() if re.search(pattern, text.lower())},
        unit=_unit(text),
        tau0_s=_quantity(lines, _TAU0, "s"),
        nominal_hz=_quantity(lines, _NOMINAL, "Hz"),
        estimator=next((name for name in ESTIMATORS if name == keys.get("estimator", "").lower()), None),
        gate_s=_quantity(lines, r"gate(?:[ _]time)?", "s"),
        simulated=keys.get("simulated", "").lower() in ("true", "yes", "1"),
    )
    if stated.tau0_s is None and (rate_hz := _quantity(lines, _RATE, "Hz")):
        stated.tau0_s = 1 / rate_hz if rate_hz.is_integer() else float(f"{1 / rate_hz:.10g}")
    return stated


def _kind(text: str) -> Kind | None:
    """Return the kind of readings that the value of a line such as `Type: Phase` names."""
    if re.match(r"(?i)time ?stamps?\b", text):
        return "timestamps"
    named = next((kind for kind in KINDS if kind == text.lower()), None)
    return named or (name_hint(text).kind if len(text.split()) < 5 and "period" not in text.lower() else None)


def _unit(text: str) -> str | None:
    """Return the readings' unit, if the text gives exactly one."""
    subject = r"phase|frequency|freq|interval|error|difference|offset|readings?|values?|data"
    lead = rf"\bunits?\b(?: are| is| of)?[ :=,;\t]+|\b(?:{subject})s?(?: are| is)?(?: in |,? ?[(\[])"
    pattern = rf"(?i)(?:{lead})([a-zµμ°]+)\b"
    # The unit of a setting, as in `Sample interval (ms): 100`, is not the readings'.
    text = re.sub(r"(?i)\b(?:sampl\w+|logging|update|reference|nominal) (?:interval|freq\w*)", "", text)
    found = {unit_name(word) for word in re.findall(pattern + r"(?![)\]]?[ :=,;\t]+[0-9.])", text)}
    units = found & set(UNITS)
    return units.pop() if len(units) == 1 else None


def _quantity(lines: list[str], key: str, unit: str) -> float | None:
    """Return the one value that lines such as `key: 100 ms`, `key (ms) = 100` and `key_s: 0.1` give."""
    pattern = rf"(?i)(?<![\w/-])(?:{key})(?:_([a-z]+)| ?[(\[]([\wµμ/]+)[)\]])?(?: is| of)?[ :=,;\t]+{_VALUE}"
    values = set()
    for match in (match for line in lines for match in re.finditer(pattern, line)):
        if re.match(r",? +[0-9]", match.string[match.end(3) :]):  # One of a list.
            continue
        written = match[4] or match[1] or match[2] or unit
        written = re.sub(r"(?i)sa?/s|sps|samples/s\w*", "Hz", written)
        if name := unit_name(written):
            with suppress(InputError):
                values.add(parse_positive(f"{match[3].rstrip('.,')} {name}", unit))
    value = values.pop() if len(values) == 1 else None
    return value if value and SMALLEST_SENSIBLE < value < LARGEST_SENSIBLE else None


def column_names(
    lines: list[str], first: int, columns: list[Column], separator: str
) -> tuple[list[str], set[int]]:
    """Return the names from the nearest line above the rows that fits them, and the lines used."""
    above = [i for i in range(max(0, first - _MOST_LINES_ABOVE), first) if re.search(r"[^\W\d_]", lines[i])]
    units = [""] * len(columns)
    used = set()
    nearest = above[::-1][:_CANDIDATE_LINES]
    fitting = [(i, names) for i in nearest if (names := _fitting_names(lines[i], columns, separator))]
    meaningful = [(i, names) for i, names in fitting if any(name_hint(name) != NameHint() for name in names)]
    for index, names in meaningful or fitting:
        used.add(index)
        bare = [name.strip("[]() ") for name in names]
        are_units = all(len(n) <= _LONGEST_SYMBOL or unit_name(n) for n in bare) and any(map(unit_name, bare))
        if are_units and not any(units) and index != above[0]:
            units = bare
            continue
        return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)], used
    return units, used


def _fitting_names(line: str, columns: list[Column], separator: str) -> list[str] | None:
    """Return a name for each column if some way of splitting `line` gives that, or else None."""
    comment = is_comment(line, separator)
    text = (_COMMENT_LEAD.sub("", line) if comment else line)[:LONGEST_ROW].replace("\0", "")
    text = text.strip('"') if text.count('"') == 2 and text[0] == text[-1] else text
    if len(columns) == 1:
        most_words = 1 if name_hint(text) == NameHint() else _MOST_LONE_WORDS
        is_name = not (comment or LABELLED.match(text)) and len(text.split()) <= most_words
        return [text.strip(' \t",;')] if is_name else None
    marks = [mark for mark in ",;\t|" if mark in text]
    ways = [next(csv.reader([text], delimiter=mark, skipinitialspace=True)) for mark in marks]
    ways += [re.split(r"\s{2,}|\t", text.strip()), _WORD_WITH_UNIT.findall(text)]
    if separator == " " and not comment:
        ways.append(_names_by_place(line[:LONGEST_ROW], columns))
    may_have_more = separator in text and separator != " " and not comment
    for way in ways:
        names = [name.strip(' \t"') for name in way]
        while len(names) > len(columns) and (may_have_more or not names[-1]):
            names.pop()
        if not (placed := _over_columns(names, columns)):
            continue
        is_row = any(_FIGURES.fullmatch(name[:99]) for name in names[:2])
        if not (is_row or _is_title(names, columns[0]) or (comment and _is_remark(names, placed, columns))):
            return placed
    return None


def _over_columns(names: list[str], columns: list[Column]) -> list[str] | None:
    """Put the names over the columns. Empty ones may have none, and a date and its time may share one."""
    filled = [column for column in columns if column.holds is not CellKind.MISSING]
    clocks = [b for a, b in pairwise(columns) if (a.holds, b.holds) == (CellKind.DATE, CellKind.TIME_OF_DAY)]
    for named in (columns, filled, [column for column in filled if column not in clocks]):
        if len(names) == len(named):
            name_of = dict(zip(named, names, strict=True))
            return [name_of.get(column, "") for column in columns]
    return None


def _names_by_place(line: str, columns: list[Column]) -> list[str]:
    """Give each word to the column that it stands over, in a table that is lined up with spaces."""
    words = list(re.finditer(r"\S+", line))
    if len(columns) < _FEWEST_LINED_UP or "  " not in line.strip() or len(words) > _MOST_WORDS * len(columns):
        return []
    starts = np.array([column.cells[0].start for column in columns])
    stops = starts + [len(column.cells[0].text) for column in columns]
    names: list[list[str]] = [[] for _ in columns]
    for word in words:
        overlaps = np.minimum(stops, word.end()) - np.maximum(starts, word.start())
        names[int(overlaps.argmax())].append(word[0])
    return [" ".join(name) for name in names] if all(names) else []


def _is_title(words: list[str], first: Column) -> bool:
    """Return whether the words are a title, as `Phase data` is over a time and a reading, and no names."""
    head, *rest = map(name_hint, words)
    steps = np.diff(first.values[:_FIRST_ROWS])
    if head.role not in ("reading", "other") or not np.all(steps > 0):
        return False
    paced = steps.size > 1 and (
        np.ptp(steps) == 0 or (first.values[0] > EARLIEST_UNIX_S and np.ptp(steps) < _MOST_JITTER * steps[0])
    )
    return bool(paced or (head.kind and not any(one.role for one in rest)))


def _is_remark(words: list[str], placed: list[str], columns: list[Column]) -> bool:
    """Return whether a comment has as many words as there are columns only by chance."""
    over_text = (name for name, column in zip(placed, columns, strict=True) if column.holds is CellKind.TEXT)
    if any(name_hint(name).kind for name in over_text) and name_hint(" ".join(words[:2])).kind:
        return True  # The first words are one term, such as `time interval`.
    roles = [name_hint(word).role for word in words]
    return roles[0] not in ("time", "index") and 2 * sum(map(bool, roles)) <= len(words)
