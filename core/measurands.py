"""What a counter measures besides frequency and time interval, and how such a value is typed and written."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.core.units import format_reading, format_value, parse_quantity, si_prefix, unit_name

TURN_DEG = 360
UNIT_WORDS: Mapping[str, str] = {
    "s": "in seconds",
    "°": "in degrees",
    "%": "in per cent",
    "": "plain numbers",
}
"""The units that a measurand may have. A value in `%` is held as a fraction."""

_FEWEST_DIGITS = 4
_MOST_DIGITS = 15
_LEAST_PLAIN = 1e-4  # A smaller number is written with an exponent.
_THOUSANDS = re.compile(r"^[0-9]{5,}")
_SUFFIX = re.compile(r"[^\s0-9.,]*$")


@dataclass(frozen=True)
class Measurand:
    """What the readings of a record of the kind `other` are."""

    key: str
    """The counter's function, as `--function` takes it."""
    name: str
    unit: str
    """The unit in which people read it: a key of `UNIT_WORDS`."""
    gated: bool
    """Whether a reading takes a gate. Otherwise it is of one pulse or edge."""
    timed: bool
    """Whether an error of the counter's time base scales it."""

    @property
    def stored_unit(self) -> str:
        """The unit of the values in records, run files and JSON. It is empty for a plain number."""
        return {"s": "s", "°": "deg"}.get(self.unit, "")

    def text(self, value: float, spread: float = 0.0) -> str:
        """Write a value to four digits, or to as many more as show a tenth of `spread`."""
        if self.unit == "s":
            return format_value(value, "s", spread=spread).replace("-", "−")
        digits = _FEWEST_DIGITS if spread else _MOST_DIGITS
        if 0 < spread < abs(value):
            digits = max(digits, math.floor(math.log10(abs(value))) - math.floor(math.log10(spread)) + 2)
        digits = max(digits, len(f"{abs(value):.0f}"))  # No digit of a count is rounded away.
        rounded = Decimal(f"{value:.{min(digits, _MOST_DIGITS) - 1}e}")
        is_exact = not (spread and value) or (self.key == "count" and value.is_integer())
        return self.reading_text(rounded.normalize() if is_exact else rounded)

    def short_text(self, value: float) -> str:
        """Write a value with no more digits than it has."""
        if not self.unit and 0 < abs(value) < _LEAST_PLAIN:
            return f"{Decimal(repr(value)):e}".replace("-", "−", value < 0)
        return bound_text(value, self.unit).replace("-", "−")

    def reading_text(self, reading: Decimal) -> str:
        """Write every digit of a reading."""
        if self.unit == "s":
            return format_reading(reading, "s").replace("-", "−")
        number = format_reading(reading.scaleb(2) if self.unit == "%" else reading, "")
        grouped = _THOUSANDS.sub(lambda whole: f"{int(whole[0]):_}".replace("_", " "), number)
        return _with_unit(grouped.replace("-", "−"), self.unit)

    def axis_unit(self, largest: float) -> tuple[float, str]:
        """Return the size and the name of the unit that suits values up to `largest`."""
        if self.unit == "s":
            scale, prefix = si_prefix(min(largest, 1.0))
            return scale, f"{prefix}s"
        return (0.01 if self.unit == "%" else 1.0), self.unit


MEASURANDS: Mapping[str, Measurand] = {
    each.key: each
    for each in (
        Measurand("width", "Pulse width", "s", gated=False, timed=True),
        Measurand("duty", "Duty cycle", "%", gated=False, timed=False),
        Measurand("rise", "Rise time", "s", gated=False, timed=True),
        Measurand("fall", "Fall time", "s", gated=False, timed=True),
        Measurand("phase", "Phase angle", "°", gated=False, timed=False),
        Measurand("ratio", "Frequency ratio", "", gated=True, timed=False),
        Measurand("count", "Count", "", gated=True, timed=True),
    )
}


def measurand_of(settings: Mapping[str, object]) -> Measurand | None:
    """Return what a counter with these settings measures, or None for frequency, period and time interval."""
    return MEASURANDS.get(str(settings.get("function")))


def parse_bound(text: str) -> tuple[float, str]:
    """Read a limit on readings, such as `10 ns`, `45 %`, `-5 deg` or `1000`. Return its value and unit."""
    number, suffix = _split(text.strip())
    name = unit_name(suffix)
    if suffix == "%":
        return float(Decimal(repr(parse_quantity(number))).scaleb(-2)), "%"
    if name == "deg":
        return parse_quantity(number), "°"
    if not suffix:
        return parse_quantity(number), ""
    if not (name and name.endswith("s") and name != "cycles"):
        raise InputError(
            f"{text.strip()!r} is no limit on readings: write it like 10 ns, 45 %, 90 deg or 2.5."
        )
    return parse_quantity(text, "s"), "s"


def bound_text(value: float, unit: str) -> str:
    """Write a limit as `parse_bound` reads it."""
    exact = Decimal(repr(float(value)))
    scale, prefix = si_prefix(min(abs(value), 1.0)) if unit == "s" else (0.01 if unit == "%" else 1.0, "")
    return _with_unit(f"{exact.scaleb(-round(math.log10(scale))).normalize():f}", prefix + unit)


def _split(text: str) -> tuple[str, str]:
    start = match.start() if (match := _SUFFIX.search(text)) else len(text)
    return text[:start], text[start:]


def _with_unit(number: str, unit: str) -> str:
    return number + unit if unit in ("", "°") else f"{number} {unit}"
