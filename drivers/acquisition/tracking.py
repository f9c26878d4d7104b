"""What a run learns from its readings so far: whether the next is believable, and which wrap it is in."""

import math
from decimal import Context, Decimal

_EXACT = Context(prec=40)
_MEMORY = 16
_UNKNOWN_OFFSET = 1e-6
"""The fractional frequency allowed for until it has been measured."""


class Scatter:
    """The usual change from one reading to the next."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._doubted: float | None = None
        self._usual = 0.0
        self._count = 0

    def miscounted(self, value: float) -> bool:
        """A jump of over 0.1 % in a steady signal: a torn line, or a signal that left during the gate.

        Two readings that agree are believed, so a real step costs only its first reading.
        """
        least = 1e-3 if self._count >= 3 else 0.05
        if self._last is None or abs(value - self._last) <= max(least * self._last, 100 * self._usual):
            self._doubted = None
            return False
        doubted, self._doubted = self._doubted, value
        return doubted is None or (
            self._count >= 3 and abs(value - doubted) > max(1e-3 * value, 6 * self._usual)
        )

    def learn(self, value: float) -> None:
        if self._last is not None:
            self._count += 1
            change = abs(value - self._last)
            if self._count > 3 and self._usual:
                change = min(change, 10 * self._usual)
            self._usual += (change - self._usual) / min(self._count, _MEMORY)
        self._last = value


class Unwrapper:
    """Turns intervals, which wrap at the stop signal's period, into phase."""

    def __init__(self, stop_hz: float, tau0_s: float) -> None:
        self._period = _EXACT.divide(1, Decimal(repr(stop_hz)))
        self.period_s = float(self._period)
        self._tau0_s = tau0_s
        self._last: tuple[int, float] | None = None
        self._rate_s = self._variance_s2 = 0.0
        self._steps = 0

    def fits(self, reading: Decimal) -> bool:
        """Whether the stop signal could have given this interval, allowing for the counter's own delays."""
        return abs(float(reading) - self.period_s / 2) <= 0.55 * self.period_s + 2e-8

    def unwrap(self, reading: Decimal, slot: int) -> tuple[float, bool]:
        """The phase in the wrap nearest to where the last ones point, and whether that wrap is certain.

        Over k slots the prediction wanders by about σ(√k + k/4), where σ is the error of one step's
        prediction: a random walk, plus the error of a rate that is a mean of 16 steps.
        """
        if self._last is None:
            self._last = (slot, float(reading))
            return self._last[1], True
        slots, last_s = slot - self._last[0], self._last[1]
        predicted_s = last_s + slots * self._rate_s
        wraps = round((predicted_s - float(reading)) / self.period_s)
        phase_s = float(_EXACT.fma(self._period, wraps, reading))
        miss_s = phase_s - predicted_s
        if slots == 1:
            doubt_s = abs(miss_s) if self._steps else 0.0
        elif self._steps < 3:
            doubt_s = slots * self._tau0_s * _UNKNOWN_OFFSET
        else:
            doubt_s = max(abs(miss_s), 3 * math.sqrt(self._variance_s2) * (math.sqrt(slots) + slots / 4))
        certain = doubt_s < self.period_s / 4
        if certain or slots == 1:
            if self._steps:
                self._variance_s2 += (miss_s**2 / slots - self._variance_s2) / min(self._steps, _MEMORY)
            self._steps += 1
            self._rate_s += miss_s / slots / min(self._steps, _MEMORY)
        self._last = (slot, phase_s)
        return phase_s, certain
