"""The size of each fetch of a CNT-9x's newest readings.

The counter refuses a fetch of more than it holds, and can't be asked how many that is. So a fetch asks for no
more than has been seen. If its reply doesn't reach back to a known reading, the stamps tell how many more to
ask for. A pause of the signal makes that too many, and the number is then found by halving.
"""

import math
from collections.abc import Sequence

from tauscope.drivers.counters.pendulum.stamps import Stamped

MOST_AT_ONCE = 10_000
"""No fetch gives more readings than this."""
_OVERLAP = 2
"""A fetch asks for this many more than can be new."""
_MOST_TRIES = 20
"""Halving needs 14. After this many, the readings that weren't reached are a gap."""
_TRIES_FOR_FIRST = 3
"""If fast readings outrun this many fetches, the series is taken to begin with a later one."""
_SLOW_FROM_S = 0.1
"""Readings that are this far apart can't outrun the fetches."""


class NewestReadings:
    """The count of one series, whose readings are at least `least_s` apart."""

    def __init__(self, least_s: float) -> None:
        self._least_s = least_s
        self._last_ps: int | None = None
        self._known = 0
        """The number of readings that are surely stored, up to the one at `_last_ps`."""
        self._first: Sequence[Stamped] = ()
        """The first reading that was seen, until a fetch has joined it to the next."""
        self._end_search()

    def _end_search(self) -> None:
        self.next_count = 0
        """The number to ask for at once, if the last reply has left readings out."""
        self._tries = 0
        self._surely_stored = self._known
        self._too_many = math.inf

    def count(self, waited_s: float) -> int:
        """Return how many readings to ask for, so long after all were fetched."""
        return self.next_count or max(min(_with_margin(waited_s / self._least_s), self._known), 1)

    def note_new(self, new: Sequence[Stamped]) -> None:
        """Count readings that have been handed over."""
        self._known += len(new) - len(self._first)
        self._first = ()
        self._last_ps = new[-1].stamp_ps
        self._end_search()

    def usable(self, asked: int, fetched: Sequence[Stamped]) -> Sequence[Stamped]:
        """Return the readings of a reply, or none if another fetch may give more of them."""
        self._tries += 1
        if len(fetched) < min(asked, 2):  # Some units refuse with a single pair.
            self._note_refusal(asked)
            return ()
        if self._last_ps is None:
            if self._least_s >= _SLOW_FROM_S:
                return fetched
            self._first = fetched
            self._last_ps = fetched[-1].stamp_ps
            self._known = 1
            self._end_search()
            return ()
        if fetched[0].stamp_ps <= self._last_ps:
            self._end_search()
            return [*self._first, *fetched]
        if asked >= MOST_AT_ONCE or self._tries >= (_TRIES_FOR_FIRST if self._first else _MOST_TRIES):
            self._first = ()
            self._end_search()
            return fetched
        self._reach_further(fetched, self._last_ps)
        return ()

    def _note_refusal(self, asked: int) -> None:
        if asked > self._surely_stored > 0:
            self._too_many = asked
            self.next_count = (self._surely_stored + asked) // 2
        else:  # There is no reading yet, or a damaged stamp has spoilt the count.
            self._known //= 2
            self._end_search()

    def _reach_further(self, fetched: Sequence[Stamped], last_ps: int) -> None:
        self._surely_stored = max(self._surely_stored, self._known + len(fetched))
        count = self._surely_stored
        if (span_ps := fetched[-1].stamp_ps - fetched[0].stamp_ps) > 0:
            new = round((fetched[-1].stamp_ps - last_ps) / span_ps * (len(fetched) - 1))
            likely = min(self._known + new, (count + self._too_many) / 2)
            count = max(min(max(count, int(likely)), _with_margin(new)), len(fetched) + 1)
        self.next_count = min(count, MOST_AT_ONCE)


def _with_margin(new: float) -> int:
    """Return how many to ask for to get so many new readings, since more end while the counter is asked."""
    whole = math.ceil(new)
    return min(whole + whole // 4 + _OVERLAP, MOST_AT_ONCE)
