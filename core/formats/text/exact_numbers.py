"""Conversion of many numbers of one shape to floats at once, with no digit lost.

A number comes back as two floats, `high + low`: the nearest float64, and what that leaves over. The pair
holds 31 digits (Dekker's double-length arithmetic), so a large part can be subtracted afterwards.
"""

import re
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats

Characters = NDArray[np.uint8]  # One row of bytes for each cell.

_DIGITS_IN_INT64 = 18
_DIGITS_IN_INT16 = 4
_MAX_POWER = 250
_SHOWN = Context(prec=28)
_PAIR_PRECISION = 1e-30  # A difference below this share of a pair is its rounding, and no digit of the file.


def _digits(point: str, group: str) -> str:
    """Return the pattern of digits in threes from the decimal mark. `*` stands for an insignificant one."""
    whole = rf"[0-9]{{1,3}}(?:[{group}][0-9]{{3}})+|[0-9]*"
    fraction = rf"(?:[0-9*]{{3}}[{group}])+[0-9*]{{1,3}}|[0-9]*\**"
    return rf"(?=[{point}]?[0-9])(?:{whole})(?:[{point}](?:{fraction}))?"


_EXPONENT = r"(?:[eEdD][+-]?[0-9]{1,4})?"
# The pattern of a number, for each decimal mark.
NUMBERS = {
    mark: re.compile(rf"(?:[+-] ?)?{_digits(mark, other + ' _' + chr(39))}{_EXPONENT}")
    for mark, other in (".,", ",.")
}


def characters_at(text: bytes, starts: NDArray[np.intp], width: int) -> Characters:
    """Return a copy of the `width` bytes that follow each of `starts`."""
    windows = np.ndarray(len(text) - width + 1, f"V{width}", text, strides=(1,))
    return windows[starts].view(np.uint8).reshape(starts.size, width)


def integers(characters: Characters, places: range | list[int]) -> NDArray[np.int64]:
    """Return the whole numbers whose digits, 18 at most, stand at `places`."""
    total = np.zeros(len(characters), np.int64)
    for start in range(0, len(places), _DIGITS_IN_INT16):  # Short integers are several times quicker.
        group = places[start : start + _DIGITS_IN_INT16]
        part = np.zeros(len(characters), np.uint16)
        for place in group:
            part *= 10
            part += characters[:, place]
        total *= 10 ** len(group)
        total += part
    total -= ord("0") * (10 ** len(places) // 9)
    return total


def numbers(characters: Characters, shape: str, decimal_mark: str, exponent: int) -> tuple[Floats, Floats]:
    """Return the numbers of this `shape`, times `10**exponent`, as pairs."""
    places, exponent_places, exponent_sign, last_power = _digit_places(shape, decimal_mark)
    power: NDArray[np.int64] | int = exponent + last_power
    if exponent_places:
        power = power + exponent_sign * integers(characters, exponent_places)
    high = low = np.zeros(0)
    for start in range(0, len(places), _DIGITS_IN_INT64):
        part = places[start : start + _DIGITS_IN_INT64]
        more, rest = _scaled(integers(characters, part), power + len(places) - start - len(part))
        if start:  # `high` is zero or the larger, so the sum's error is exact.
            total = high + more
            rest = (more - (total - high)) + (rest + low)
            more = total
        high = more + rest
        low = rest - (high - more)
    return (-high, -low) if shape.startswith("-") else (high, low)


def decimals(shape: str, decimal_mark: str) -> int:
    """Count the digits that follow the decimal mark."""
    return -_digit_places(shape, decimal_mark)[3]


@lru_cache(maxsize=1024)
def _digit_places(shape: str, decimal_mark: str) -> tuple[list[int], list[int], int, int]:
    """Return the places of the digits and the exponent's digits, its sign, and the last digit's power."""
    if not NUMBERS[decimal_mark].fullmatch(shape):
        decimal_mark = "," if decimal_mark == "." else "."
    mantissa = re.split("[eEdD]", shape)[0]
    digits = [place for place, character in enumerate(shape) if character.isdigit()]
    places = [place for place in digits if place < len(mantissa)]
    point = mantissa.find(decimal_mark)
    after = sum(place > point for place in places) if point >= 0 else 0
    return places, digits[len(places) :], -1 if "-" in shape[len(mantissa) :] else 1, -after


@cache
def _powers_of_ten() -> Floats:
    """Return each power as a pair. Beyond the table lie zero and NaN."""
    exact = [Fraction(10) ** power for power in range(-_MAX_POWER, _MAX_POWER)]
    pairs = [(0.0, 0.0), *((float(x), float(x - Fraction(float(x)))) for x in exact), (np.nan, np.nan)]
    return np.array(pairs).T.copy()


def _scaled(whole: NDArray[np.int64], power: NDArray[np.int64] | int) -> tuple[Floats, Floats]:
    """Return `whole * 10**power` as a pair."""
    if isinstance(power, np.ndarray) and power.min() == power.max():
        power = int(power[0])
    ten_high, ten_low = _powers_of_ten().take(np.add(power, _MAX_POWER + 1), axis=1, mode="clip")
    high = whole.astype(np.float64)
    result, error = product(high, ten_high)
    error += high * ten_low
    error += (whole - high.astype(np.int64)) * ten_high
    return result, error


def product(a: Floats, b: Floats | float) -> tuple[Floats, Floats]:
    """Return `a * b`, and its rounding error."""
    a_top, a_rest = _halves(a)
    b_top, b_rest = _halves(np.asarray(b))
    result = a * b
    return result, ((a_top * b_top - result) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest


def _halves(x: Floats) -> tuple[Floats, Floats]:
    """Split `x` into two parts of 26 bits each, whose products are exact."""
    spread = x * (2.0**27 + 1)
    top = spread - (spread - x)
    return top, x - top


def as_pair(value: Decimal) -> tuple[float, float]:
    """Return the float nearest to `value`, and what that leaves over."""
    return float(value), float(Fraction(value) - Fraction(float(value)))


def as_decimal(high: float, low: float) -> Decimal:
    """Return the number that a pair was read from."""
    value = _SHOWN.add(Decimal(high), Decimal(low)).normalize(_SHOWN)
    return Decimal(int(value)) if value == value.to_integral_value() and abs(value) < 1e20 else value


def minus(high: Floats, low: Floats, large: Decimal) -> Floats:
    """Return `high + low − large`, rounded only once it is small."""
    if not large:
        return high
    large_high, large_low = as_pair(large)
    result = high - large_high
    result += low - large_low if large_low else low
    noise = _PAIR_PRECISION * abs(large_high)
    result[(result < noise) & (result > -noise)] = 0.0
    return result
