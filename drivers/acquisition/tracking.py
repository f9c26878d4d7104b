"""Judgements from a run's readings so far: whether one is believable, and which wrap an interval is in."""

import math
from collections import deque
from collections.abc import Sequence
from decimal import Context, Decimal

import numpy as np

from tauscope.core.record import Floats

_EXACT = Context(prec=40)

LONE_JUMP = "It is far from the readings on both sides, as if the counter had miscounted."
_COMPARED = 5
"""A reading is compared with two on each side. At the ends of a run, it is with the nearest four."""
_FEWEST_COMPARED = 3
_LEAST_JUMP = 1e-3
"""A smaller relative change is never a miscount."""
_JUMP_FACTOR = 100
"""A jump is this many times the range of the other readings."""
_LEAST_JUMP_DIGITS = 10
"""A jump is also this many of the reading's last digit, since the others may be equal for lack of digits."""
_SURE_JUMP = 0.05
"""Every counter has digits enough to show this relative change, though it may not print its zeros."""

_STEPS_AVERAGED = 16
_UNKNOWN_OFFSET = 1e-6
"""The fractional frequency that is allowed for until it has been measured."""
_STEPS_TO_LEARN = 3
"""The fewest steps whose mean says anything."""
_SPARE_PERIOD = 0.05
"""An interval may be longer than the stop signal's period by this part of it, plus the counter's delay."""
_COUNTER_DELAY_S = 2e-8
_DOUBT_SIGMAS = 3
"""A wrap is certain if this many deviations of the prediction are within `_CERTAIN_WITHIN` of a period."""
_CERTAIN_WITHIN = 1 / 4
_NEARLY_HALF = 0.45
"""A step of this part of a period might as well have gone the other way."""
_SMALL_RATE = 0.1
"""A rate below this part of a period is not believed where it alone would decide a wrap."""
_SMOOTHING = 1 / 4
"""The smoothed phase follows each reading by this part of its distance."""


def are_steady(readings: Sequence[Decimal]) -> bool:
    """Tell whether these frequencies or periods are too close together for one of them to be a lone jump."""
    low = float(min(readings))
    return float(max(readings)) - low < _LEAST_JUMP * low


class LoneJumps:
    """Finder of a frequency that jumps and comes back, as when the signal left during one gate.

    A step, a sweep, keying and noise all move more than one of the readings compared, so they are not found.
    """

    def __init__(self) -> None:
        self._readings: deque[tuple[int, float, Decimal]] = deque(maxlen=_COMPARED)
        self._count = 0

    def add(self, slot: int, reading: Decimal) -> Sequence[int]:
        """Take the next reading, and return the slots of earlier ones that are now known to be lone jumps."""
        readings = self._readings
        middle = _COMPARED // 2
        readings.append((slot, float(reading), reading))
        self._count += 1
        if self._count <= _COMPARED:
            return self._lone(range(middle + 1)) if self._count == _COMPARED else ()
        value = readings[middle][1]
        return self._lone((middle,)) if abs(value - readings[0][1]) > _LEAST_JUMP * value / 2 else ()

    def add_steady(self, slot: int, readings: Sequence[Decimal]) -> None:
        """Take readings from `slot` on that are steady, together with the few before them."""
        for index in range(max(len(readings) - _COMPARED, 0), len(readings)):
            self._readings.append((slot + index, float(readings[index]), readings[index]))
        self._count += len(readings)

    def at_end(self) -> Sequence[int]:
        """Return the slots of lone jumps among the readings that haven't been judged yet."""
        if self._count < _FEWEST_COMPARED:
            return ()
        return self._lone(range(_COMPARED // 2 + 1 if self._count >= _COMPARED else 0, len(self._readings)))

    def _lone(self, indices: Sequence[int]) -> list[int]:
        found = []
        for index in indices:
            slot, value, reading = self._readings[index]
            others = [other for at, (_, other, _) in enumerate(self._readings) if at != index]
            low = min(others)
            high = max(others)
            last_digit = 10.0 ** int(reading.as_tuple().exponent)
            least = max(
                _LEAST_JUMP * low,
                _JUMP_FACTOR * (high - low),
                min(_LEAST_JUMP_DIGITS * last_digit, _SURE_JUMP * low),
            )
            if max(low - value, value - high) > least:
                found.append(slot)
        return found


class Unwrapper:
    """Conversion of intervals, which wrap at the stop signal's period, into phase.

    It starts from zero rate. A rate taken from a few noisy steps, such as those of a GPS receiver's sawtooth,
    would choose wraps that confirm it.
    """

    def __init__(self, stop_hz: float, tau0_s: float) -> None:
        self._period = _EXACT.divide(1, Decimal(repr(stop_hz)))
        self.period_s = float(self._period)
        self._tau0_s = tau0_s
        self._last: tuple[int, float] | None = None
        self._steps = 0
        self._rate_s = self._variance_s2 = 0.0
        """The mean step, and the variance of a prediction from the last phase."""
        self._smooth_s = self._smooth_variance_s2 = 0.0
        """The same for the smoothed phase, which predicts better where there is jitter."""

    def fits(self, reading: Decimal) -> bool:
        """Tell whether the stop signal could have given this interval. The stop pulse may come first."""
        return abs(float(reading)) <= (1 + _SPARE_PERIOD) * self.period_s + _COUNTER_DELAY_S

    def go_on_from(self, phases_s: Floats) -> None:
        """Learn from the end of an interrupted run, which has NaN in its empty slots."""
        for slot in np.flatnonzero(~np.isnan(phases_s))[-4 * _STEPS_AVERAGED :].tolist():
            self._learn(slot, float(phases_s[slot]), trusted=False)

    def unwrap(self, reading: Decimal, slot: int) -> tuple[float, bool]:
        """Return the phase in the wrap nearest to where the last ones point, and whether that is certain.

        An interval that doesn't fit teaches nothing.
        """
        phase_s = float(reading)
        certain = True
        if self._last is not None:
            slots = slot - self._last[0]
            predicted_s = self._predicted_s(phase_s, slots, self._last[1])
            wraps = round((predicted_s - phase_s) / self.period_s)
            if slots == 1 and self._is_flyback(phase_s + wraps * self.period_s - predicted_s):
                wraps = round((self._last[1] - phase_s) / self.period_s)
            phase_s = float(_EXACT.fma(self._period, wraps, reading))
            certain = self._is_certain(abs(phase_s - predicted_s), slots)
        if self.fits(reading):
            self._learn(slot, phase_s, trusted=certain)
        return phase_s, certain

    def _predicted_s(self, reading_s: float, slots: int, last_s: float) -> float:
        if self._steps >= _STEPS_AVERAGED:
            from_s = self._smooth_s if self._smooth_variance_s2 < self._variance_s2 else last_s
            return from_s + slots * self._rate_s
        if slots > 1:
            return last_s + slots * self._rate_s
        # Steps of nearly half a period must at least all go the same way.
        step_s = abs(math.remainder(reading_s - last_s, self.period_s))
        return (
            last_s + self._rate_s if min(step_s, abs(self._rate_s)) > _NEARLY_HALF * self.period_s else last_s
        )

    def _is_flyback(self, miss_s: float) -> bool:
        """Tell whether a small rate may be only the ramp of a sawtooth, which has now jumped back."""
        return abs(miss_s) > _NEARLY_HALF * self.period_s and abs(self._rate_s) < _SMALL_RATE * self.period_s

    def _is_certain(self, miss_s: float, slots: int) -> bool:
        """Judge a wrap whose phase is `miss_s` from the prediction.

        Over k slots the prediction wanders by about σ(√k + k/4), where σ is the error of one step's
        prediction: a random walk, plus the error of a rate that is a mean of 16 steps.
        """
        usual_s = _DOUBT_SIGMAS * math.sqrt(self._variance_s2)
        room_s = _CERTAIN_WITHIN * self.period_s
        if slots == 1:
            if self._steps < _STEPS_TO_LEARN and abs(self._rate_s) > _NEARLY_HALF * self.period_s:
                return False
            known = self._steps >= _STEPS_AVERAGED
            return miss_s < _NEARLY_HALF * self.period_s and not (known and miss_s > max(room_s, usual_s))
        if self._steps < _STEPS_TO_LEARN:
            return slots * self._tau0_s * _UNKNOWN_OFFSET < room_s
        return max(miss_s, usual_s * (math.sqrt(slots) + slots / math.sqrt(_STEPS_AVERAGED))) < room_s

    def _learn(self, slot: int, phase_s: float, *, trusted: bool) -> None:
        """Take a phase into account. A step over a gap counts only if it is trusted."""
        last = self._last
        self._last = (slot, phase_s)
        if last is None or not (trusted or slot == last[0] + 1):
            self._smooth_s = phase_s
            return
        slots = slot - last[0]
        miss_s = phase_s - (last[1] + slots * self._rate_s)
        smooth_miss_s = phase_s - (self._smooth_s + slots * self._rate_s)
        if self._steps:
            weight = 1 / min(self._steps, _STEPS_AVERAGED)
            self._variance_s2 += weight * (miss_s**2 / slots - self._variance_s2)
            self._smooth_variance_s2 += weight * (smooth_miss_s**2 / slots - self._smooth_variance_s2)
        self._smooth_s = phase_s - (1 - _SMOOTHING) * smooth_miss_s if self._steps else phase_s
        self._steps += 1
        self._rate_s += miss_s / slots / min(self._steps, _STEPS_AVERAGED)
