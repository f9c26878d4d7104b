"""A source hands the acquisition loop batches of readings. There is one for each kind of driver."""

import math
from collections.abc import Callable
from typing import Protocol

from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.listening import StreamedSource
from tauscope.drivers.acquisition.slot_timing import Timing, Wait
from tauscope.drivers.counters.base import Batch, Observed
from tauscope.drivers.counters.common_settings import inputs
from tauscope.drivers.counters.driver_kinds import BufferedDriver, PolledDriver, StreamedDriver
from tauscope.drivers.faults import Cure, NoSignal

_SLOW_SIGNAL = "Waiting for the first reading, since a slow signal takes several of its periods."
_LONGEST_SLEEP_S = 1.0
"""A look after this much real time finds a lost link early in a long gate."""
_SHORTEST_POLL_S = 0.002
_POLL_SHARE = 1 / 4
"""The pause between polls is this part of how late the reading is, so that it adds little dead time."""
_BUFFER_POLL_S, _BUFFER_POLL_SHARE = 0.02, 1 / 10
"""A buffer is emptied more often than the window redraws, or with slow readings ten times for each."""
_SLOWEST_FETCH_S = 0.5
"""If a poll takes longer than this, the computer was busy or asleep."""


class Source(Protocol):
    """A source lasts until a fault calls for a cure. The loop then opens a new one."""

    least_cure: Cure
    """Any fault calls for this cure at least."""

    def read(self, *, last: bool, after_fault: bool) -> Batch:
        """Wait for the next readings, or raise a `Fault`. Every wait can end in `Cancelled`.

        `last` says that only one more reading is wanted, and `after_fault` that the one before was lost.
        """


def open_source(connection: Connection, timing: Timing, unit: str, warn: Callable[[str], None]) -> Source:
    """Return a source for the connected counter. It calls `warn` about a reading that may still come."""
    match connection.driver:
        case PolledDriver() as polled:
            return PolledSource(polled, connection, timing, warn)
        case BufferedDriver() as buffered:
            return BufferedSource(buffered, connection, timing, warn)
        case StreamedDriver() as streamed:
            return StreamedSource(streamed, connection, timing, unit, warn)


class PolledSource:
    """This source starts, polls and fetches each reading, and notes the computer's time at each step."""

    least_cure = Cure.ABORT  # The counter may have begun its next reading.

    def __init__(
        self, driver: PolledDriver, connection: Connection, timing: Timing, warn: Callable[[str], None]
    ) -> None:
        self._driver, self._timing, self._warn = driver, timing, warn
        self._clock, self._sleep = connection.clock, connection.sleep
        _, self._channel = inputs(connection.values)[0]
        self._begun: tuple[float, float, bool] | None = None
        """This holds when the reading under way was asked for and armed, and whether it was ready at once."""

    def read(self, *, last: bool, after_fault: bool) -> Batch:
        """Return one reading. Where it can, the fetch also begins the next, which saves dead time."""
        clock, driver, timing = self._clock, self._driver, self._timing
        if self._begun is None:
            if (pause_s := timing.pause_s(after_fault)) > 0:
                self._sleep(pause_s)
            asked_s, done = clock.now(), driver.start()
            self._begun = (asked_s, clock.now(), done)
        (asked_s, armed_s, done), self._begun = self._begun, None
        wait = timing.wait()
        # To believe "ready" before a reading can have ended would fetch the last one again.
        due_s = max(asked_s + wait.expected_s, armed_s + driver.STALE_READY_S if done else asked_s)
        if done and clock.now() >= due_s:
            ready_s = (asked_s, armed_s)
        else:
            ready_s = self._poll_until_ready(wait, asked_s, due_s, armed_s + wait.patience_s)
        if driver.starts_late:
            asked_s = armed_s = max(asked_s, ready_s[0] - wait.expected_s)
        restart = driver.can_restart and not (last or timing.paced)
        fetched_s = clock.now()
        reading, done = driver.fetch(restart)
        if restart:
            self._begun = (fetched_s, clock.now(), done)
        while driver.remarks:
            timing.notice(driver.remarks.pop(0))
        return Batch(self._channel, (reading,), observed=Observed((asked_s, armed_s), ready_s))

    def _poll_until_ready(
        self, wait: Wait, busy_s: float, due_s: float, overdue_s: float
    ) -> tuple[float, float]:
        """Return when the counter was last seen busy, and when it was first seen ready."""
        clock, mention_s = self._clock, busy_s + wait.mention_s
        while True:
            if (early_s := due_s - clock.now()) > 0:
                self._sleep(min(early_s, _LONGEST_SLEEP_S * clock.speed))
            else:
                self._sleep(min(max(-early_s * _POLL_SHARE, _SHORTEST_POLL_S), wait.poll_s))
            polled_s = clock.now()
            if self._driver.ready():
                return busy_s, clock.now()
            busy_s = polled_s
            if busy_s > overdue_s:
                if not wait.for_ever:
                    raise NoSignal(self._driver.why_waiting())
                self._warn(self._driver.why_waiting())
                overdue_s = busy_s + wait.patience_s
            elif busy_s > mention_s:
                why = self._driver.why_waiting()
                self._warn(f"{_SLOW_SIGNAL} If yours is fast: {why[0].lower()}{why[1:]}")
                mention_s = math.inf


class BufferedSource:
    """This source starts the counter once, and then empties its memory again and again."""

    least_cure = Cure.NONE  # To abort would lose the readings that the counter holds.

    def __init__(
        self, driver: BufferedDriver, connection: Connection, timing: Timing, warn: Callable[[str], None]
    ) -> None:
        self._driver, self._connection, self._timing, self._warn = driver, connection, timing, warn
        driver.start()

    def read(self, *, last: bool, after_fault: bool) -> Batch:
        """Return all that the counter has measured since the last batch, as soon as there is anything."""
        clock, driver, wait = self._connection.clock, self._driver, self._timing.buffered_wait()
        polled_s, waited_s, mention_s = clock.now(), 0.0, wait.mention_s
        pause_s = max(self._timing.step_s * _BUFFER_POLL_SHARE, _BUFFER_POLL_S * clock.speed)
        pause_s = min(pause_s, _LONGEST_SLEEP_S * clock.speed)
        while True:
            self._connection.sleep(0.0 if driver.behind else pause_s)
            # A stall of the computer doesn't count, since the next reply may be from before it.
            before_s, polled_s = polled_s, clock.now()
            waited_s += min(polled_s - before_s, pause_s + _SLOWEST_FETCH_S * clock.speed)
            batch = driver.fetch()
            while driver.remarks:
                self._timing.notice(driver.remarks.pop(0))
            if batch.readings or batch.left_out:
                return batch
            if waited_s > wait.patience_s:
                raise NoSignal(driver.why_waiting())
            if waited_s > mention_s:
                self._warn(f"{_SLOW_SIGNAL} If yours is fast, there is no signal: check the cable.")
                mention_s = math.inf
