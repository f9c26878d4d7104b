"""A series is the readings that an emulated counter takes at its own pace, after one start.

It stores only when each stretch of steady readings began. A reading is worked out when it is asked for, and
is the same each time, so a million of them cost nothing until they are fetched.
"""

import bisect
import math
from functools import lru_cache

import numpy as np

from tauscope.core.record import Floats
from tauscope.drivers.emulation.base import Measurement, Wiring

NO_VALUE = 9.91e37
_NOISE_BLOCK = 1024
_ROUNDING = 1e-9
"""A reading counts as finished this part of a step early, so that rounding can't hold it back."""


class Series:
    """This has at most `limit` readings. They pause while the signal or the reference is away."""

    def __init__(self, plan: Measurement, wiring: Wiring, began_s: float, limit: float, seed: int) -> None:
        self.plan, self.limit, self._wiring, self._seed = plan, limit, wiring, seed
        self.made = 0
        """This many readings have ended."""
        self._pulses_s = wiring.pulse_period_s if plan.function == "interval" else None
        self._step_s = self._pulses_s or plan.gate_s + plan.dead_time_s
        self._firsts, self._begins_s = [0], [self._next_start_s(began_s)]
        """These hold the number of each stretch's first reading, and when that began."""
        self._spoiled: dict[int, float] = {}
        self._paused = False
        self._interval_under_way = (math.nan, 0.0)
        """This holds when it began, and how long it will last."""

    @property
    def ended(self) -> bool:
        """This tells whether the last reading has been made."""
        return self.made >= self.limit

    @property
    def next_end_s(self) -> float:
        """The reading under way ends at this time, if the signal stays."""
        return math.inf if self._paused or self.ended else self._began_s(self.made) + self._lasting_s()

    def catch_up(self, now_s: float, *, signal: bool, timeout_s: float = math.inf) -> None:
        """Count the readings that have ended. One that waits longer than `timeout_s` has no value."""
        if not signal:
            self._paused = True
            while not self.ended and (given_up_s := self._began_s(self.made) + timeout_s) < now_s:
                self._spoil(NO_VALUE, given_up_s)
        elif self._paused:
            self._paused = False
            self._go_on(now_s)
        else:
            steps = (now_s - self._begins_s[-1] - self._lasting_s()) / self._step_s
            made = self._firsts[-1] + math.floor(steps + _ROUNDING) + 1
            self.made = int(min(max(self.made, made), self.limit))

    def readings(self, first: int, stop: int) -> tuple[list[float], list[float]]:
        """Return when each reading from `first` up to `stop` began, and its value."""
        plan, source = self.plan, self.plan.source
        numbers = np.arange(first, stop)
        stretch = np.searchsorted(self._firsts, numbers, side="right") - 1
        began_s = np.take(self._begins_s, stretch) + (numbers - np.take(self._firsts, stretch)) * self._step_s
        errors = self._errors(first, stop)
        if plan.function == "interval":
            values = self._intervals_s(began_s) + errors
        else:
            offsets = source.read_many(plan.estimator, began_s, plan.gate_s) + errors
            values = source.nominal_hz + source.nominal_hz * offsets
        for number, value in self._spoiled.items():
            if first <= number < stop:
                values[number - first] = value
        return began_s.tolist(), values.tolist()

    def _errors(self, first: int, stop: int) -> Floats:
        """Return the counter's own errors. Plain readings with no dead time share their edges."""
        blocks = range(first // _NOISE_BLOCK, stop // _NOISE_BLOCK + 1)
        draws = np.concatenate([_draws(self._seed, block) for block in blocks])
        draws = self.plan.noise * draws[first % _NOISE_BLOCK :][: stop - first + 1]
        shared = self.plan.estimator == "pi" and not self.plan.dead_time_s
        return np.diff(draws) / math.sqrt(2) if shared else draws[:-1]

    def _intervals_s(self, began_s: Floats) -> Floats:
        return np.mod(self._wiring.delay_s + self.plan.source.phases_s(began_s), 1 / self._wiring.stop_hz)

    def _lasting_s(self) -> float:
        if self.plan.function != "interval":
            return self.plan.gate_s
        if (began_s := self._began_s(self.made)) != self._interval_under_way[0]:
            self._interval_under_way = began_s, float(self._intervals_s(np.array([began_s]))[0])
        return self._interval_under_way[1]

    def _began_s(self, number: int) -> float:
        stretch = bisect.bisect_right(self._firsts, number) - 1
        return self._begins_s[stretch] + (number - self._firsts[stretch]) * self._step_s

    def _next_start_s(self, time_s: float) -> float:
        return (math.floor(time_s / self._pulses_s) + 1) * self._pulses_s if self._pulses_s else time_s

    def _go_on(self, now_s: float) -> None:
        """Go on after a pause. A gap-free reading has counted too few edges for the time that it took."""
        plan, lasted_s = self.plan, now_s - self._began_s(self.made)
        if self.made and not (plan.dead_time_s or self.ended) and lasted_s > plan.gate_s:
            self._spoil(plan.source.nominal_hz * plan.gate_s / lasted_s, now_s)
        else:
            self._begin_stretch(now_s)

    def _spoil(self, value: float, ended_s: float) -> None:
        self._spoiled[self.made] = value
        self.made += 1
        self._begin_stretch(ended_s)

    def _begin_stretch(self, time_s: float) -> None:
        self._firsts.append(self.made)
        self._begins_s.append(self._next_start_s(time_s))


@lru_cache(maxsize=32)
def _draws(seed: int, block: int) -> Floats:
    return np.random.default_rng([seed, block]).standard_normal(_NOISE_BLOCK)
