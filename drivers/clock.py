"""Time as the acquisition and the emulators see it, which may run faster than real time."""

import math
import sys
import threading
import time
from collections.abc import Callable
from functools import partial

from tauscope.core.errors import InputError

_steady: Callable[[], float]
# Each of these goes on counting while the computer sleeps, and none jumps when its clock is set.
if sys.platform == "linux":
    _steady = partial(time.clock_gettime, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    _steady = partial(time.clock_gettime, time.CLOCK_MONOTONIC_RAW)
else:
    _steady = time.perf_counter


class Clock:
    def __init__(self, speed: float = 1.0) -> None:
        if not (math.isfinite(speed) and 0 < speed <= 1e6):
            raise InputError(f"The speed must be more than 0 and at most 1e6, not {speed:g}.")
        self.speed = speed
        self._origin_s = _steady()
        self._origin_utc_s = time.time()

    def now(self) -> float:
        """Steady seconds since the clock was made."""
        return (_steady() - self._origin_s) * self.speed

    def utc(self) -> float:
        """Unix time, which may jump."""
        return time.time() if self.speed == 1 else self._origin_utc_s + self.now()

    def sleep(self, seconds: float, stop: threading.Event) -> None:
        if (real_s := seconds / self.speed) > 5e-5:
            stop.wait(real_s)
