"""A watch on the number of digits in a channel's readings.

If bytes are lost across the end of a line, the start of one number joins the end of the next. That is still a
number, and often a likely one. Only its length gives it away.
"""

from collections import deque
from decimal import Decimal

ODD_LENGTH = "It has another number of digits than the readings before it, as if the link had lost bytes."
_COMPARED = 5
_FEWEST_ALIKE = 3
"""A length is usual once this many of the last readings have it, and at most one has not."""
_TRIMMED_ZEROS = 3
"""An instrument that leaves out final zeros drops more than this many from one reading in 10,000."""


class DigitWatch:
    """The lengths of the last readings. An instrument may keep its decimals, or its significant digits."""

    def __init__(self) -> None:
        self._decimals: deque[int] = deque(maxlen=_COMPARED)
        self._digits: deque[int] = deque(maxlen=_COMPARED)
        self._tolerance = _TRIMMED_ZEROS

    def is_odd(self, number: Decimal) -> bool:
        """Take the next number as it was printed, and tell whether its length is unlike the usual one."""
        if not number:  # Many instruments print a bare 0.
            return False
        _, digits, exponent = number.as_tuple()
        decimals = -int(exponent)
        misses = [
            abs(length - usual)
            for length, earlier in ((decimals, self._decimals), (len(digits), self._digits))
            if (usual := _usual(earlier)) is not None
        ]
        self._decimals.append(decimals)
        self._digits.append(len(digits))
        odd = bool(misses) and min(misses) > self._tolerance
        if decimals > 1 and not digits[-1] and not odd:
            self._tolerance = 0
        return odd


def _usual(lengths: deque[int]) -> int | None:
    fewest = max(len(lengths) - 1, _FEWEST_ALIKE)
    return next((length for length in lengths if lengths.count(length) >= fewest), None)
