"""A run learns from its readings so far whether the next is believable, and which wrap it is in."""

import math
from decimal import Context, Decimal

_EXACT = Context(prec=40)
_STEPS_AVERAGED = 16
_UNKNOWN_OFFSET = 1e-6
"""This much fractional frequency is allowed for until it has been measured."""
_STEPS_TO_LEARN = 3
"""It takes this many steps before their mean says anything."""
_LEAST_JUMP, _LEAST_EARLY_JUMP = 1e-3, 0.05
"""A smaller relative change is never a miscount. The limit is wider until the usual change is known."""
_JUMP_FACTOR, _AGREEMENT_FACTOR = 100, 6
"""A jump is this many usual changes, and two readings agree if they are within that many."""
_LARGEST_LESSON = 10
"""One change counts as no more than this many usual ones, so that a step doesn't blunt the test."""
_SPARE_PERIOD, _COUNTER_DELAY_S = 0.05, 2e-8
"""An interval may lie outside the stop signal's period by this part of it, plus the counter's delay."""
_DOUBT_SIGMAS, _CERTAIN_WITHIN = 3, 1 / 4
"""A wrap is certain if this many deviations of the prediction are within this part of a period."""


class Scatter:
    """This learns the usual change from one reading to the next."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._doubted: float | None = None
        self._usual = 0.0
        self._count = 0

    def miscounted(self, value: float) -> bool:
        """Tell whether a steady signal seems to jump, as on a torn line or if it left during the gate.

        Two readings that agree are believed, so a real step costs only its first reading.
        """
        least = _LEAST_JUMP if self._count >= _STEPS_TO_LEARN else _LEAST_EARLY_JUMP
        if self._last is None or abs(value - self._last) <= max(
            least * self._last, _JUMP_FACTOR * self._usual
        ):
            self._doubted = None
            return False
        doubted, self._doubted = self._doubted, value
        return doubted is None or (
            self._count >= _STEPS_TO_LEARN
            and abs(value - doubted) > max(_LEAST_JUMP * value, _AGREEMENT_FACTOR * self._usual)
        )

    def learn(self, value: float) -> None:
        """Take a stored reading into account."""
        if self._last is not None:
            self._count += 1
            change = abs(value - self._last)
            if self._count > _STEPS_TO_LEARN and self._usual:
                change = min(change, _LARGEST_LESSON * self._usual)
            self._usual += (change - self._usual) / min(self._count, _STEPS_AVERAGED)
        self._last = value


class Unwrapper:
    """This turns intervals, which wrap at the stop signal's period, into phase."""

    def __init__(self, stop_hz: float, tau0_s: float) -> None:
        self._period = _EXACT.divide(1, Decimal(repr(stop_hz)))
        self.period_s = float(self._period)
        self._tau0_s = tau0_s
        self._last: tuple[int, float] | None = None
        self._rate_s = self._variance_s2 = 0.0
        self._steps = 0

    def fits(self, reading: Decimal) -> bool:
        """Tell whether the stop signal could have given this interval."""
        spare_s = _SPARE_PERIOD * self.period_s + _COUNTER_DELAY_S
        return -spare_s <= float(reading) <= self.period_s + spare_s

    def unwrap(self, reading: Decimal, slot: int) -> tuple[float, bool]:
        """Return the phase in the wrap nearest to where the last ones point, and whether that is certain.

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
        elif self._steps < _STEPS_TO_LEARN:
            doubt_s = slots * self._tau0_s * _UNKNOWN_OFFSET
        else:
            wander = math.sqrt(slots) + slots / math.sqrt(_STEPS_AVERAGED)
            doubt_s = max(abs(miss_s), _DOUBT_SIGMAS * math.sqrt(self._variance_s2) * wander)
        certain = doubt_s < _CERTAIN_WITHIN * self.period_s
        if certain or slots == 1:
            if self._steps:
                self._variance_s2 += (miss_s**2 / slots - self._variance_s2) / min(
                    self._steps, _STEPS_AVERAGED
                )
            self._steps += 1
            self._rate_s += miss_s / slots / min(self._steps, _STEPS_AVERAGED)
        self._last = (slot, phase_s)
        return phase_s, certain
