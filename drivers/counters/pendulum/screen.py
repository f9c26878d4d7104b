"""The check of a CNT-9x's time stamps against their neighbours and the computer's clock.

The packed format has no check sum, and any bits make a valid stamp. So a stamp that is not one step after the
last has to be borne out: by the stamp beside it, or with slow readings by the time at which it came.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tauscope.drivers.counters.pendulum.stamps import Stamped, StampNumbering

DOUBTED = "A time stamp is contradicted by its neighbours or the computer's clock, so it may be damaged."
_CLOCK_ERROR = 2e-4
"""The rates of the computer's clock and of the counter's may differ by this fraction."""
_FUTURE_S = 0.5
"""A stamp may seem to lie this far in the future, since the link's delay varies."""
_TIMED_FROM_S = 0.1
"""The computer's clock can tell one slot from the next if readings are this far apart."""
_SAME_STEP = 0.1
"""Two steps are alike if they differ by less than this fraction."""
_MOST_DOUBTED = 3
"""After so many doubted stamps in a row, it is the last good one that can't be trusted."""


class Arrival(NamedTuple):
    """Bounds that the computer's clock sets on the stamp of the newest reading, in seconds."""

    earliest_s: float
    latest_s: float


class StampScreen:
    """The sorting of one series' readings, which are at least `least_s` apart, into old, good and doubted."""

    def __init__(self, least_s: float, numbering: StampNumbering) -> None:
        self._least_s = least_s
        self._numbering = numbering
        self.last_ps = -math.inf
        """The last stamp that was believed."""
        self._first_ps = math.inf
        self._step_ps = math.inf
        self._doubted: list[int] = []
        """The stamps that have been doubted since then."""

    @property
    def is_lost(self) -> bool:
        """Whether the stamps no longer continue the series, which has to begin again."""
        return len(self._doubted) >= _MOST_DOUBTED

    def new_among(self, fetched: Sequence[Stamped]) -> list[Stamped]:
        """Return the readings that are new. After its last one, a fetch starts again from the first."""
        seen = {self.last_ps, *self._doubted}
        start = max((n + 1 for n, reading in enumerate(fetched) if reading.stamp_ps in seen), default=0)
        if self.last_ps == -math.inf and not start:  # The first reading that was seen may come twice.
            start = max((n for n, each in enumerate(fetched) if each == fetched[0]), default=0)
        rest = fetched[start:]
        past = [False, *(self._first_ps <= reading.stamp_ps <= self.last_ps for reading in rest), False]
        # Old readings come in a row. A lone one among new ones has a damaged stamp.
        return [
            reading
            for n, reading in enumerate(rest)
            if not (past[n + 1] and (past[n] or past[n + 2] or reading.stamp_ps == self._first_ps))
        ]

    def judge(self, new: Sequence[Stamped], arrival: Callable[[Stamped], Arrival | None]) -> list[bool]:
        """Tell of each new reading whether its stamp is believed."""
        verdicts = []
        for index, reading in enumerate(new):
            step_ps = reading.stamp_ps - self.last_ps
            if self.is_lost:
                believed = False
            elif step_ps == math.inf:
                believed = self._may_begin(new[index : index + 3])
            elif self._follows(self.last_ps, reading):
                believed = True
            else:
                believed = step_ps > 0 and self._is_borne_out(
                    reading, new[index + 1 : index + 2], arrival(reading)
                )
            if believed:
                self._first_ps = min(self._first_ps, reading.stamp_ps)
                self.last_ps = reading.stamp_ps
                self._step_ps = step_ps
                self._doubted.clear()
            else:
                self._doubted.append(reading.stamp_ps)
            verdicts.append(believed)
        return verdicts

    def _follows(self, earlier_ps: float, reading: Stamped) -> bool:
        return self._numbering.is_one_step(reading.value, (reading.stamp_ps - earlier_ps) / 1e12)

    def _may_begin(self, first: Sequence[Stamped]) -> bool:
        """Tell whether the first stamp of a series fits the next two, as far as they have come."""
        if len(first) < 3 or self._follows(first[0].stamp_ps, first[1]):
            return True
        return not self._follows(first[1].stamp_ps, first[2])

    def _is_borne_out(self, reading: Stamped, following: Sequence[Stamped], arrival: Arrival | None) -> bool:
        """Tell whether a stamp is good although it isn't one step after the last."""
        step_ps = reading.stamp_ps - self.last_ps
        stamp_s = reading.stamp_ps / 1e12
        drift_s = _CLOCK_ERROR * step_ps / 1e12
        if arrival and stamp_s > arrival.latest_s + self._least_s + _FUTURE_S + drift_s:
            return False
        if self._doubted:
            mean_step_s = step_ps / 1e12 / (len(self._doubted) + 1)
            if self._follows(self._doubted[-1], reading) or self._numbering.is_one_step(
                reading.value, mean_step_s
            ):
                return True
        if math.isclose(step_ps, self._step_ps, rel_tol=_SAME_STEP) and not following:
            return True
        for later in following:
            steady = math.isclose(later.stamp_ps - reading.stamp_ps, step_ps, rel_tol=_SAME_STEP)
            return steady or self._follows(reading.stamp_ps, later)
        if arrival is None or self._least_s < _TIMED_FROM_S:
            return False
        room_s = self._least_s / 4 + drift_s
        prompt = arrival.latest_s - arrival.earliest_s < self._least_s
        return prompt and arrival.earliest_s - room_s <= stamp_s <= arrival.latest_s + room_s
