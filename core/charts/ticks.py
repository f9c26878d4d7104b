"""Ticks and labels of an axis: linear, logarithmic or in UTC."""

import math
from datetime import UTC, datetime
from decimal import Decimal

from tauscope.core.units import SECONDS_PER_DAY

Ticks = tuple[list[tuple[float, str]], list[float]]
"""The places of the labelled ticks with their labels, and the places of the others."""

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN_DECADES = (-3.2, 4.2)
"""A logarithmic axis that stays between these powers of ten is labelled 0.01 and 100, not with exponents."""
_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_LAST_UTC_S = 253_402_300_799
"""The end of the year 9999, beyond which there is no calendar."""


def linear_ticks(low: float, high: float, most: int, base: Decimal) -> Ticks:
    """Put ticks at round values of `base` + coordinate."""
    step = _round_step((high - low) / most)
    first, last = ((base + Decimal(end)) / step for end in (low, high))
    values = [k * step for k in range(math.ceil(first), math.floor(last) + 1)]
    return [(float(value - base), grouped(value)) for value in values], []


def log_ticks(low: float, high: float, most: int) -> Ticks:
    """Label the decades; and, on an axis too short to hold two, some or all of the digits between."""
    stride = math.ceil((high - low) / most)
    named = (1,) if high - low > 1.15 else (1, 2, 5) if high - low > 0.6 else range(1, 10)
    is_plain = low >= _PLAIN_DECADES[0] and high <= _PLAIN_DECADES[1]
    labelled = []
    others = []
    for decade in range(math.floor(low), math.ceil(high) + 1):
        for digit in range(1, 10 if stride == 1 else 2):
            if not low <= (at := decade + math.log10(digit)) <= high:
                continue
            if digit in named and decade % stride == 0:
                labelled.append(
                    (at, f"{digit * 10.0**decade:g}" if is_plain else power_of_ten(decade, digit))
                )
            else:
                others.append(at)
    return labelled, others


def utc_ticks(low: float, high: float, most: int, origin_utc_s: float, unit_s: float) -> Ticks:
    """Put ticks at round times of day, on an axis that counts in `unit_s` from `origin_utc_s`."""
    start_s, stop_s = (origin_utc_s + end * unit_s for end in (low, high))
    if start_s < 0 or stop_s > _LAST_UTC_S:
        return [], []
    rough_s = (stop_s - start_s) / most
    whole_days_s = SECONDS_PER_DAY * max(1, int(_round_step(rough_s / SECONDS_PER_DAY)))
    step_s = next((step_s for step_s in _CLOCK_STEPS_S if step_s >= rough_s), whole_days_s)
    labelled = []
    for count in range(math.ceil(start_s / step_s), math.floor(stop_s / step_s) + 1):
        utc_s = count * step_s
        form = "%Y-%m-%d" if utc_s % SECONDS_PER_DAY == 0 else "%H:%M" if step_s >= 60 else "%H:%M:%S"
        labelled.append(((utc_s - origin_utc_s) / unit_s, datetime.fromtimestamp(utc_s, UTC).strftime(form)))
    return labelled, []


def _round_step(rough: float) -> Decimal:
    """Return the least of 1, 2 or 5 times a power of ten that is at least `rough`."""
    power = math.floor(math.log10(rough))
    return Decimal(next(k for k in (1, 2, 5, 10) if k * 10.0**power >= rough)).scaleb(power).normalize()


def power_of_ten(exponent: int, digit: int = 1) -> str:
    power = f"10{str(exponent).translate(_SUPERSCRIPTS)}"
    return power if digit == 1 else f"{digit}×{power}"


def grouped(value: Decimal) -> str:
    """Write plain digits, with thin spaces in a long number, and a true minus sign."""
    whole, point, fraction = f"{abs(value):f}".partition(".")
    if len(whole) > 4:
        whole = f"{int(whole):,}".replace(",", "\u2009")
    if len(fraction) > 4:
        fraction = "\u2009".join(fraction[i : i + 3] for i in range(0, len(fraction), 3))
    return f"{'−' if value < 0 else ''}{whole}{point}{fraction}"
