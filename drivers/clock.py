"""The source of time for acquisition and for the emulators."""

import sys
import threading
import time
from collections.abc import Callable
from functools import partial

from tauscope.core.errors import InputError

_SHORTEST_WAIT_S = 5e-5  # No system can wait for less, so a shorter sleep is skipped.

_steady: Callable[[], float]
# Each of these goes on counting while the computer sleeps, and none jumps when its clock is set.
if sys.platform == "linux":
    _steady = partial(time.clock_gettime, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    _steady = partial(time.clock_gettime, time.CLOCK_MONOTONIC_RAW)
else:
    _steady = time.perf_counter


class Clock:
    """A clock that runs `speed` times faster than real time. Any thread may read it."""

    def __init__(self, speed: float = 1.0) -> None:
        if not 0 < speed <= 1e6:
            raise InputError(f"The speed must be more than 0 and at most 1e6, not {speed:g}.")
        self.speed = speed
        self._origin_s = _steady()
        self._origin_utc_s = time.time()

    def now(self) -> float:
        """Return the steady seconds since the clock was made."""
        return (_steady() - self._origin_s) * self.speed

    def utc(self) -> float:
        """Return Unix time, which may jump."""
        return time.time() if self.speed == 1 else self._origin_utc_s + self.now()

    def sleep(self, seconds: float, stop: threading.Event) -> None:
        """Wait for this many of the clock's seconds, or until `stop` is set."""
        if (real_s := seconds / self.speed) > _SHORTEST_WAIT_S:
            stop.wait(real_s)
