"""The lines, such as `10.000,000,001,2 MHz`, that a 53131A or 53132A prints on its RS-232 port."""

import re
from decimal import Decimal

from tauscope.core.notice import message, warning
from tauscope.core.units import UNITS

IDENTITY = "53131A or 53132A (print lines)"  # All that a file of them says about its instrument.
# Print lines don't say how the counter was armed, which decides what its frequencies mean.
UNKNOWN_ARMING = warning(
    "These are print lines of a 53131A or 53132A. With a timed gate and above 100 Hz its "
    "readings are Λ averages: give {--estimator} triangle and the {--gate} that was set.",
    code="arming_unknown",
)
WHICH_ARMING = message(
    "Choose the {--estimator}. These are print lines of a 53131A or 53132A, so Λ (triangle inside the gate) "
    "is likely. They are Π only with auto arming, or below 100 Hz."
)

_UNITS: dict[str, tuple[str, int]] = {
    **{name: UNITS[name] for name in ("Hz", "kHz", "MHz", "GHz", "s", "ms", "us", "ns")},
    "DEG": UNITS["deg"],
    "M": ("", 6),  # A ratio or a count has no unit, but may have this prefix.
    "": ("", 0),
}
_LINE = re.compile(r"([+-]?) *([0-9][0-9.,*]*)\s*([A-Za-z ]*)")
# Digits go in threes from the radix outward, and `*` stands for one that is not significant.
_DIGITS = re.compile(
    r"(?:0|[1-9][0-9*]*|[1-9][0-9*]{0,2}(?:,[0-9*]{3})+)(?:\.(?:[0-9*]{3},)*[0-9*]{0,3}(?<!,))?"
    r"|(?:0|[1-9][0-9]*)\.[0-9]*"
)
_OTHER_RADIX = str.maketrans(".,", ",.")


def parse_print_line(text: str) -> tuple[Decimal, str] | None:
    """Return a line's reading with every digit, and its unit: `Hz`, `s`, `deg`, or empty for none.

    Anything else gives None: a statistics line, noise, or a line whose digit groups show that it is torn. The
    radix is a point, unless the groups make sense only with a comma.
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
