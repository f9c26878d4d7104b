"""Quantities as people type and read them: `10 MHz`, `10e6`, `100 ms`, `0,1`."""

import math
import re
from decimal import Context, Decimal

from tauscope.core.errors import InputError

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
_EXPONENTS |= {"k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_PREFIXES = dict(zip(range(-15, 13, 3), ("f", "p", "n", "µ", "m", "", "k", "M", "G", "T"), strict=True))
_LONG_TIMES = {"sec": 1, "min": 60, "h": 3600, "d": 86400}
_QUANTITY = re.compile(r"([+-]?[0-9.,][0-9.,\s]*?)(?:[eE]([+-]?[0-9]{1,3}))?\s*([^\s0-9.,]*)")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+")


def parse_quantity(text: str, unit: str = "") -> float:
    """The finite value of `text` in `unit`, which it may repeat, with or without an SI prefix."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        raise _not_a_quantity(text, unit)
    digits = _plain_digits(re.sub(r"\s", "", match[1]), text, unit)
    value = float(Decimal(f"{digits}e{match[2] or 0}") * _scale(match[3], text, unit))
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large.")
    return value


def parse_positive(text: str, unit: str = "") -> float:
    value = parse_quantity(text, unit)
    if value <= 0:
        raise InputError(f"{text.strip()!r} must be more than zero.")
    return value


def parse_times(text: str) -> tuple[float, ...]:
    """A list of times: `1,10,100`, `1 10 100`, `100 ms, 1 s`, or `0,5; 1; 2` with decimal commas."""
    spaced = re.search(r"[;\s][0-9.]", text.strip())
    parts = re.split(r"\s*;\s*|,\s+|\s+(?=[0-9.])" if spaced else ",", text.strip(" ,;"))
    return tuple(parse_positive(part, "s") for part in parts)


def _not_a_quantity(text: str, unit: str) -> InputError:
    example = {"Hz": "10 MHz or 10e6", "s": "100 ms or 0.1", "": "0.5 or 1e-12"}.get(unit, f"0.5 {unit}")
    return InputError(f"{text!r} is not a number{f' in {unit}' if unit else ''}: write it like {example}.")


def _plain_digits(digits: str, text: str, unit: str) -> str:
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
    if unit == "s" and suffix in _LONG_TIMES:
        return Decimal(_LONG_TIMES[suffix])
    if suffix == "mhz":
        raise InputError(f"{text!r} could be MHz or mHz: write the one that you mean.")
    prefix = suffix[: -len(unit)] if unit and suffix.lower().endswith(unit.lower()) else suffix
    if prefix not in _EXPONENTS:
        raise _not_a_quantity(text, unit)
    return Decimal(10) ** _EXPONENTS[prefix]


def si_prefix(value: float) -> tuple[float, str]:
    """The power of 1000 that suits `value`, and its prefix; (1, "") where none does."""
    if value == 0 or not math.isfinite(value):
        return 1.0, ""
    exponent = 3 * math.floor(math.log10(abs(value)) / 3)
    return (10.0**exponent, _PREFIXES[exponent]) if exponent in _PREFIXES else (1.0, "")


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """`value` to `digits` significant digits with an SI prefix. Times of a second or more take none."""
    rounded = float(f"{value:.{digits}g}")
    if not unit:
        return f"{rounded:.{digits}g}"
    scale, prefix = (1.0, "") if unit == "s" and abs(rounded) >= 1 else si_prefix(rounded)
    return f"{rounded / scale:.{min(15, max(digits, 9))}g} {prefix}{unit}"


def format_duration(seconds: float) -> str:
    """A length of time in its two largest units: `45 s`, `3 min 20 s`, `2 d 5 h`."""
    if seconds < 59.95:
        return format_quantity(seconds, "s", 3)
    whole = round(seconds)
    large, large_name, small, small_name = next(
        step for step in ((86400, "d", 3600, "h"), (3600, "h", 60, "min"), (60, "min", 1, "s"))
        if whole >= step[0]
    )  # fmt: skip
    rest = whole % large // small
    return f"{whole // large} {large_name}" + (f" {rest} {small_name}" if rest else "")


def format_reading(value: Decimal, unit: str) -> str:
    """Every digit of `value`, in groups of three: `10.000 000 001 2 MHz`."""
    scale, prefix = (1.0, "") if not unit or (unit == "s" and abs(value) >= 1) else si_prefix(float(value))
    whole, _, fraction = f"{value.scaleb(-round(math.log10(scale))):f}".partition(".")
    groups = " ".join(fraction[i : i + 3] for i in range(0, len(fraction), 3))
    return f"{whole}{'.' if groups else ''}{groups} {prefix}{unit}".strip()


def format_value(value: float, unit: str, base: float = 0.0, spread: float = 0.0) -> str:
    """`base + value`, to four digits, or to as many more as it takes to show a tenth of `spread`."""
    total = Decimal(repr(base)) + Decimal(repr(value))
    spread = spread or (abs(value) if base else 0.0)
    if not (total.is_finite() and total and 0 < spread < abs(total)):
        digits = 15 if base else 4
    else:
        digits = min(22, max(4, total.adjusted() - math.floor(math.log10(spread)) + 2))
    rounded = Context(prec=digits).plus(total)
    if unit and (si_prefix(float(rounded))[1] or 1 <= abs(float(rounded)) < 1000 or not rounded):
        return format_reading(rounded if rounded else Decimal(0), unit)
    return f"{float(rounded):.{min(digits, 16) - 1}e} {unit}".strip()


def one_line(text: str) -> str:
    """`text` with line breaks and control characters turned into single spaces."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
