"""What a file's words say about its readings: its header, its comments and the names of its columns."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from tauscope.core.errors import InputError
from tauscope.core.formats.notices import Notices
from tauscope.core.record import CLOCK_READINGS, ESTIMATORS, KINDS, Estimator, Kind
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

Role = Literal["reading", "time", "index", "tag", "other"]

_OTHER = (
    r"temp\w*|degc|deg(rees?)? [cfk]\b|°[cf]|celsius|kelvin|volt\w*|m?v$|dbm?|humid\w*|rh"
    r"|press\w*|flags?|status"
    r"|set|setpoint|gate|ampl\w*|power|lock\w*|dac|efc|nominal|std\w*|sigma|uncertainty|sats?|tof"
)
# The first that matches decides.
_HINTS: tuple[tuple[str, Role, Kind | None], ...] = (
    (_OTHER, "other", None),
    (r"frac\w*|[dδ]f f0?|delta f f0?|ffo|(rel|norm)\w* freq\w*|pp[mbt]", "reading", "fractional"),
    (r"fre[qc]\w*|fréq\w*|[kmgt]?hz|^f ?\d*$|period", "reading", "frequency"),
    (r"phase\w*|tie?|tic|interval|delay|time (err|diff|dev|off)\w*|cyc(les)?|rad", "reading", "phase"),
    (r"(offset|error|diff\w*|te) [mµμunp]?s(ec)?", "reading", "phase"),
    (
        r"time\w*|^t|m?jd|date\w*|utc|epoch|elapsed|unix\w*|zeit\w*|temps|datum|stamp|sod|tag time",
        "time",
        None,
    ),
    (r"^(sec(ond)?s?|millis|ms|hours?|min(ute)?s?|days?)$", "time", None),
    (r"^(ch|chan|channel|tag|input|source|peer|server|prn)$", "tag", None),
    (r"^(n|i|k|no|nr|#)$|index|idx|seq\w*|^(samples?|count|points?|row)( n\w*)?$|number", "index", None),
)
# `OCXO 10 MHz` and `gate 100 ms` say nothing of the readings' unit, as `channel 1 (Hz)` does.
_QUANTITY = re.compile(
    r"(?i)(?<![^\W_])(?:[0-9][0-9.,]* *|[0-9]{2,}_)(?:[kmgt]?hz|[mµμunp]?s(?:ec)?)(?![^\W_])"
)
# What is left of µ after a DOS code page, or a save in the wrong one.
_MANGLED_MICRO = re.compile(r"(?<!\w)(?:Â[µμ]|[æ?\ufffd])(?=s(?:ec)?\b)")
# In capitals, `NS` or `MS` may stand for anything, unless a bracket or a quantity shows that it is a unit.
_INITIALS = re.compile(r"(?<![^ _-])[MUNPF]S(?![^ _-])")


@dataclass(frozen=True)
class NameHint:
    """What a column's name suggests about the column. None stands for no suggestion."""

    role: Role | None = None
    kind: Kind | None = None
    unit: str | None = None  # A key of `UNITS` or of `TIME_UNITS_S`.


def name_hint(name: str) -> NameHint:
    """Return what `name` suggests: the column's role, the kind of its readings and their unit."""
    name = _QUANTITY.sub(" ", _MANGLED_MICRO.sub("u", name[:200]))
    if _INITIALS.fullmatch(name.strip()):
        return NameHint()
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]{4})(?=[0-9])", " ", name)
    words = re.findall(r"(?:[^\W_]|[°#])+", spaced)
    text = " ".join(words).lower().replace("temps", "time")
    # The unit comes last, unless it is all that there is: `ps` starts other things than picoseconds.
    units = [unit_name(word) for word in words[1:] or words]
    unit = "mjd" if "mjd" in text.split() else next(filter(None, reversed(units)), None)
    for pattern, role, kind in _HINTS:
        if re.search(rf"(?<![^ ])(?:{pattern})(?![^ ])", text):
            if role == "reading" and unit not in UNITS:
                unit = None
            if "period" in text and kind == "frequency":
                unit = unit or "s"
            return NameHint(role, kind, unit)
    return NameHint(unit=None if _INITIALS.search(name) else unit)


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
    if keys.get("kind") == "other":  # An export of pulse widths would pass for phase.
        raise InputError(f"This export doesn't hold {CLOCK_READINGS}: open its run file instead.")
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
