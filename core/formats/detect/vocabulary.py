"""This module knows the words that people use in the names of columns."""

import re
from dataclasses import dataclass
from typing import Literal

from tauscope.core.record import Kind
from tauscope.core.units import UNITS, unit_name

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
    """A hint is what a column's name suggests about the column. None stands for no suggestion."""

    role: Role | None = None
    kind: Kind | None = None
    unit: str | None = None
    """This is a key of `UNITS` or of `TIME_UNITS_S`."""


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
