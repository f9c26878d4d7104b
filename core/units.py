"""Tables of units, and the reading and writing of quantities as people do it: `10 MHz`, `0,1`."""

import math
import re
from collections.abc import Mapping
from decimal import Context, Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from tauscope.core.errors import InputError

Base = Literal["Hz", "s", "cycles", "deg", "rad", "1"]


class Unit(NamedTuple):
    """A unit that is `10**exponent` of `base`."""

    base: Base
    exponent: int = 0


_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
# People also type u or the Greek letter for the micro sign, and K for k.
_EXPONENTS = {prefix: exponent for exponent, prefix in _PREFIXES.items()} | {"u": -6, "μ": -6, "K": 3}


def _prefixed(base: Base, *prefixes: str) -> dict[str, Unit]:
    return {prefix + base: Unit(base, _EXPONENTS[prefix]) for prefix in prefixes}


UNITS: Mapping[str, Unit] = {
    **_prefixed("Hz", "", "k", "M", "G", "T", "m", "u"),
    **_prefixed("s", "", "m", "u", "n", "p", "f"),
    "cycles": Unit("cycles"),
    "deg": Unit("deg"),
    **_prefixed("rad", "", "m"),
    "ppm": Unit("1", -6),
    "ppb": Unit("1", -9),
    "ppt": Unit("1", -12),
}
"""Units that a file's readings may be in."""
FULL_TURN: Mapping[Base, float] = {"cycles": 1.0, "deg": 360.0, "rad": 2 * math.pi}
"""One period of the signal, in each unit of angle."""

SECONDS_PER_DAY = 86400
SECONDS_IN: Mapping[str, int] = {"d": SECONDS_PER_DAY, "h": 3600, "min": 60, "s": 1}
"""Units of time that take no SI prefix, longest first."""
TIME_UNITS_S: Mapping[str, float] = {
    **{name: 10.0 ** UNITS[name].exponent for name in ("s", "ms", "us", "ns")},
    **{name: SECONDS_IN[name] for name in ("min", "h", "d")},
    "mjd": SECONDS_PER_DAY,
}
"""Units that a file's time column may be in, each with its length in seconds."""

SMALLEST_SENSIBLE = 1e-30  # No real time or frequency is smaller,
LARGEST_SENSIBLE = 1e30  # or larger. Products of numbers between the two can't overflow.

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "usec micros microsecond microseconds",
    "ns": "nsec nanosecond nanoseconds",
    "ps": "psec picosecond picoseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "Hz": "hertz",
    "cycles": "cyc cycle",
    "deg": "degree degrees °",
    "rad": "radian radians",
}
# In one case throughout, `mhz` and `MHZ` are megahertz: no logger writes millihertz that way.
_NAMES = {name.lower(): name for name in (*UNITS, *TIME_UNITS_S) if name != "mHz"}
_NAMES |= {word: name for name, words in _SPELLINGS.items() for word in words.split()}

_FRACTION_UNITS = {name: unit.exponent for name, unit in UNITS.items() if unit.base == "1"} | {"%": -2}
_ROUNDS_TO_A_MINUTE_S = 59.95  # Three digits would show this as "60 s".
_FEWEST_DIGITS = 4
_FLOAT_DIGITS = 15  # A float64 holds any number of this many digits.
_MOST_DIGITS = 22  # An optical frequency has this many down to its tenths of a microhertz.
_QUANTITY = re.compile(r"([+-]?[0-9.,][0-9.,\s]*?)(?:[eE]([+-]?[0-9]{1,3}))?\s*([^\s0-9.,]*)")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+")


def unit_name(text: str) -> str | None:
    """Return the key in `UNITS` or `TIME_UNITS_S` of a unit as people spell it, or None."""
    text = text.strip().replace("µ", "u").replace("μ", "u")
    return text if text in UNITS else _NAMES.get(text.lower())


def parse_quantity(text: str, unit: str = "") -> float:
    """Return the finite value of `text` in `unit`, which it may repeat with or without an SI prefix."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        raise _not_a_quantity(text, unit)
    digits = _plain_digits(re.sub(r"\s", "", match[1]), text, unit)
    value = float(Decimal(f"{digits}e{match[2] or 0}") * _scale(match[3], text, unit))
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large.")
    return value


def parse_positive(text: str, unit: str = "") -> float:
    """Parse as `parse_quantity` does, and refuse a value that is not above zero."""
    value = parse_quantity(text, unit)
    if value <= 0:
        raise InputError(f"{text.strip()!r} must be more than zero.")
    return value


def parse_fraction(text: str, *, allow_zero: bool = False) -> float:
    """Parse the size of a fractional frequency: `1e-9`, `1 ppb`, `±0.5ppm` or `0.01 %`."""
    number = text.strip().removeprefix("±").removeprefix("+/-")
    power = 0
    for name, exponent in _FRACTION_UNITS.items():
        if number.lower().endswith(name):
            number = number[: -len(name)]
            power = exponent
            break
    try:
        value = float(Decimal(repr(parse_quantity(number))).scaleb(power))
    except InputError as error:
        if _QUANTITY.fullmatch(number.strip()) and "," in number:  # It says which two numbers this could be.
            raise
        raise InputError(f"{text.strip()!r} is not a fraction: write it like 1e-9 or 1 ppb.") from error
    if value < 0 or (value == 0 and not allow_zero):
        raise InputError(f"{text.strip()!r} must be more than zero.")
    return value


def parse_drift(text: str) -> float:
    """Parse the size of a drift in a day: `5e-10`, `5e-10/day` or `0.5 ppb per day`."""
    size, *period = re.split(r"(?<!\+)/|\bper\b", text, maxsplit=1)
    if period and unit_name(period[0]) != "d":
        raise InputError(f"{text.strip()!r} is not a drift in a day: write it like 5e-10/day.")
    return parse_fraction(size)


def parse_times(text: str) -> tuple[float, ...]:
    """Parse a list of times: `1,10,100`, `1 10 100`, `100 ms, 1 s`, or `0,5; 1; 2`."""
    spaced = re.search(r"[;\s][0-9.]", text.strip())
    parts = re.split(r"\s*;\s*|,\s+|\s+(?=[0-9.])" if spaced else ",", text.strip(" ,;"))
    return tuple(parse_positive(part, "s") for part in parts)


def _not_a_quantity(text: str, unit: str) -> InputError:
    example = {"Hz": "10 MHz or 10e6", "s": "100 ms or 0.1", "": "0.5 or 1e-12"}.get(unit, f"0.5 {unit}")
    return InputError(f"{text!r} is not a number{f' in {unit}' if unit else ''}: write it like {example}.")


def _plain_digits(digits: str, text: str, unit: str) -> str:
    """Return `digits` with a decimal point and no group marks. `1,000` is refused as ambiguous."""
    whole, point, fraction = digits.partition(".")
    if _THOUSANDS.fullmatch(whole):
        if not point and whole.count(",") == 1:
            either = f"{whole.replace(',', '')} or {whole.replace(',', '.')}"
            raise InputError(f"{text!r} could be {either}: write the one that you mean.")
        whole = whole.replace(",", "")
    digits = whole + point + fraction.replace(",", "") if point else whole.replace(",", ".")
    if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)", digits):
        raise _not_a_quantity(text, unit)
    return digits


def _scale(suffix: str, text: str, unit: str) -> Decimal:
    """Return the factor that the prefix or the unit in `suffix` stands for."""
    if unit == "s" and suffix in ("m", "M"):
        raise InputError(f"{text!r} could be minutes or milliseconds: write min or ms.")
    if unit == "s" and suffix not in _EXPONENTS and suffix != "Ms" and (name := unit_name(suffix)):
        if name in SECONDS_IN:
            return Decimal(SECONDS_IN[name])
        suffix = name
    if suffix == "mhz":
        raise InputError(f"{text!r} could be MHz or mHz: write the one that you mean.")
    prefix = suffix[: -len(unit)] if unit and suffix.lower().endswith(unit.lower()) else suffix
    if prefix not in _EXPONENTS:
        raise _not_a_quantity(text, unit)
    return Decimal(10) ** _EXPONENTS[prefix]


def si_prefix(value: float) -> tuple[float, str]:
    """Return the power of 1000 that suits `value`, and its prefix; or (1, "") where none does."""
    if value == 0 or not math.isfinite(value):
        return 1.0, ""
    exponent = 3 * math.floor(math.log10(abs(value)) / 3)
    return (10.0**exponent, _PREFIXES[exponent]) if exponent in _PREFIXES else (1.0, "")


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """Write `value` to `digits` significant digits. It takes an SI prefix, but not a time of 1 s or more."""
    rounded = float(f"{value:.{digits}g}")
    if not unit:
        return f"{rounded:.{digits}g}"
    scale, prefix = (1.0, "") if unit == "s" and abs(rounded) >= 1 else si_prefix(rounded)
    return f"{rounded / scale:.{min(_FLOAT_DIGITS, max(digits, 9))}g} {prefix}{unit}"


def format_duration(seconds: float) -> str:
    """Write a length of time in its two largest units: `45 s`, `3 min 20 s`, `2 d 5 h`."""
    if seconds < _ROUNDS_TO_A_MINUTE_S:
        return format_quantity(seconds, "s", 3)
    whole = round(seconds)
    (large_name, large), (small_name, small) = next(
        pair for pair in pairwise(SECONDS_IN.items()) if whole >= pair[0][1]
    )
    rest = whole % large // small
    return f"{whole // large} {large_name}" + (f" {rest} {small_name}" if rest else "")


def format_reading(value: Decimal, unit: str) -> str:
    """Write every digit of `value`, in groups of three: `10.000 000 001 2 MHz`."""
    scale, prefix = (1.0, "") if not unit or (unit == "s" and abs(value) >= 1) else si_prefix(float(value))
    whole, _, fraction = f"{value.scaleb(-round(math.log10(scale))):f}".partition(".")
    groups = " ".join(fraction[i : i + 3] for i in range(0, len(fraction), 3))
    return f"{whole}{'.' if groups else ''}{groups} {prefix}{unit}".strip()


def format_value(value: float, unit: str, base: float = 0.0, spread: float = 0.0) -> str:
    """Write `base + value` to four digits, or to as many more as show a tenth of `spread`."""
    total = Decimal(repr(base)) + Decimal(repr(value))
    spread = spread or (abs(value) if base else 0.0)
    if not (total.is_finite() and total and 0 < spread < abs(total)):
        digits = _FLOAT_DIGITS if base else _FEWEST_DIGITS
    else:
        digits = min(_MOST_DIGITS, max(_FEWEST_DIGITS, total.adjusted() - math.floor(math.log10(spread)) + 2))
    rounded = Context(prec=digits).plus(total)
    if unit and (si_prefix(float(rounded))[1] or 1 <= abs(float(rounded)) < 1000 or not rounded):
        return format_reading(rounded if rounded else Decimal(0), unit)
    return f"{float(rounded):.{min(digits, 16) - 1}e} {unit}".strip()


def one_line(text: str) -> str:
    """Return `text` with its line breaks and control characters turned into single spaces."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
