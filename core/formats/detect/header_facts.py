"""This module reads what a file's header and comments say about its readings."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.vocabulary import name_hint
from tauscope.core.formats.text.notices import Notices
from tauscope.core.record import ESTIMATORS, KINDS, Estimator, Kind
from tauscope.core.units import (
    LARGEST_SENSIBLE,
    SMALLEST_SENSIBLE,
    UNITS,
    parse_positive,
    unit_name,
)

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

BANNER = re.compile(r"#\W*TAPR TICC")
"""A time-stamp log has this line wherever its counter started again."""
STABLE32_ZERO = 1e-99
"""A Stable32 file has this for a true zero, because 0 stands for a gap."""
_MOST_LINES = _LONGEST_LINE = 500  # These bound the time that the patterns take on a file of prose.


@dataclass
class HeaderFacts:
    """These are the facts that a file states. None stands for one that it doesn't state."""

    kind: Kind | None = None
    mentioned: set[Kind] = field(default_factory=set)
    """Comments speak of these kinds. One is believed only where the numbers bear it out."""
    unit: str | None = None
    tau0_s: float | None = None
    nominal_hz: float | None = None
    estimator: Estimator | None = None
    gate_s: float | None = None
    wrap_s: float | None = None
    time_unit: str | None = None
    start_utc_s: float | None = None
    rows: int | None = None
    """The header promises so many readings."""
    end_of_rows: re.Pattern[bytes] | None = None
    """This finds the first line after the rows, in a format where something else follows them."""
    name: str = ""
    identity: str = ""
    notes: str = ""
    simulated: bool = False
    most_rows: int | None = None
    """Only so many rows are readings, and other numbers may follow them."""
    zero_is_gap: bool = False
    """This is Stable32's rule. `STABLE32_ZERO` then stands for zero."""
    remark: re.Pattern[str] | None = None
    """A line that starts like this is no row, whatever numbers it has."""
    restart: re.Pattern[str] = BANNER
    """A comment or a remark like this shows that the readings stopped for an unknown time."""
    notices: Notices = field(default_factory=Notices)


def _bare(lines: list[str]) -> list[str]:
    """Return the first lines without their comment marks and quotes."""
    lines = [line[:_LONGEST_LINE].strip(' \t#%;!/*",').replace('"', "") for line in lines[:_MOST_LINES]]
    return [line for line in lines if not line.startswith("edit: ")]


def header_keys(lines: list[str]) -> dict[str, str]:
    """Return the value of each line such as `Type: Phase`, under its key in lower case. It may be empty."""
    pairs = (re.fullmatch(r"([A-Za-z][\w ]*?) *(?:[:=,;\t][\s,;]*(.*))?", line) for line in _bare(lines))
    return {pair[1].lower(): pair[2] or "" for pair in pairs if pair}


def read_comments(lines: list[str]) -> HeaderFacts:
    """Return what the lines above the first row say."""
    keys, lines = header_keys(lines), _bare(lines)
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
        period_s = float(f"{1 / rate_hz:.10g}")
        stated.tau0_s = 1 / rate_hz if rate_hz.is_integer() else period_s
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
