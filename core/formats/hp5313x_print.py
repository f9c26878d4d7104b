"""The lines that a 53131A or 53132A prints on its RS-232 port: `10.000,000,001,2 MHz`."""

import re
from decimal import Decimal

_UNITS = {"Hz": ("Hz", 0), "kHz": ("Hz", 3), "MHz": ("Hz", 6), "GHz": ("Hz", 9), "DEG": ("deg", 0)}
_UNITS |= {"s": ("s", 0), "ms": ("s", -3), "us": ("s", -6), "ns": ("s", -9), "M": ("", 6), "": ("", 0)}
_LINE = re.compile(r"([+-]?) *([0-9][0-9.,*]*)\s*([A-Za-z ]*)")
# Digits go in threes from the radix outward, and `*` stands for one that is not significant.
_DIGITS = re.compile(
    r"(?:0|[1-9][0-9*]*|[1-9][0-9*]{0,2}(?:,[0-9*]{3})+)(?:\.(?:[0-9*]{3},)*[0-9*]{0,3}(?<!,))?"
    r"|(?:0|[1-9][0-9]*)\.[0-9]*"
)
_OTHER_RADIX = str.maketrans(".,", ",.")


def parse_print_line(text: str) -> tuple[Decimal, str] | None:
    """A line's reading, with every digit, and its unit: `Hz`, `s`, `deg`, or empty where it printed none.

    None for anything else: a statistics line, noise, or a line whose digit groups show that it is torn.
    The radix is a point, unless the groups make sense only with a comma.
    """
    match = _LINE.fullmatch(text.strip().replace("µ", "u").replace("μ", "u"))
    if match is None or (printed_unit := match[3].replace(" ", "")) not in _UNITS:
        return None
    unit, exponent = _UNITS[printed_unit]
    for digits in (match[2], match[2].translate(_OTHER_RADIX)):
        if _DIGITS.fullmatch(digits):
            whole, _, fraction = digits.replace(",", "").partition(".")
            plain = f"{whole}.{fraction.rstrip('*')}".replace("*", "0")
            return Decimal(f"{match[1]}{plain}e{exponent}"), unit
    return None
