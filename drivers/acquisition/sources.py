"""The sources of readings, one for each `Delivery`.

A source knows how to get readings, and nothing of what to do about a fault, a silence or a gap: that is the
recorder's. Each `read` takes one short step, so that the recorder can look at the time between two.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar, cast

from tauscope.core.errors import Cancelled
from tauscope.core.formats.run_file import RunHeader
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.headers import plan_from_settings, with_nominal, with_window
from tauscope.drivers.acquisition.order import Order
from tauscope.drivers.acquisition.placing.base import MARGIN_S, STALL_S, ArrivalOrder, Placer, Segment
from tauscope.drivers.acquisition.placing.computer_clock import ClockPlacer, clock_placer
from tauscope.drivers.acquisition.placing.counter_slots import CounterSlots
from tauscope.drivers.acquisition.placing.line_count import LineCounter
from tauscope.drivers.acquisition.placing.print_port import PrintPortPlacer
from tauscope.drivers.acquisition.placing.stamps import StampPlacer
from tauscope.drivers.counters.base import Batch, ChannelPlan, Delivery, Driver, Observed
from tauscope.drivers.counters.driver_kinds import (
    PRINTS_NOTHING,
    BufferedDriver,
    PolledDriver,
    PrintingDriver,
    ReceivedLine,
    Receiver,
    StreamDriver,
    TalkOnlyDriver,
)
from tauscope.drivers.faults import Cure, Fault

_SLOW_SIGNAL = "Waiting for the first reading, since a slow signal takes several of its periods."
_LONGEST_SLEEP_S = 1.0
"""A look after this much real time finds a lost link early in a long gate."""
_SHORTEST_POLL_S = 0.002
_POLL_SHARE = 1 / 4
"""The pause between polls is this part of how late the reading is, so that it adds little dead time."""
_BUFFER_POLL_S = 0.02
"""A buffer is emptied more often than the window redraws."""
_BUFFER_POLL_SHARE = 1 / 10
"""With slow readings, it is emptied ten times for each."""
_EMPTY_FETCHES = 2
"""A memory is empty after this many fetches of nothing. The first reply may be from before a stall."""
_REPLY_AFTER_STOP_S = 0.2
"""After Stop, a reply that hasn't begun within this much real time is not awaited."""

_D = TypeVar("_D", bound=Driver)
_P = TypeVar("_P", bound=PrintingDriver)


class Source(ABC, Generic[_D]):
    """One way of getting readings from a prepared counter, for a run or, with no `order`, for monitoring."""

    least_cure = Cure.NONE
    """The cure that any fault calls for at least."""
    checked_s = -math.inf
    """The time up to which the counter is known to have had no further reading."""
    due_from_s = -math.inf
    """The time from which the wait for the next reading counts, if that is later than the last one came."""
    empty_s = math.inf
    """When the link of an instrument that prints was last seen with no line waiting."""

    def __init__(self, connection: Connection, order: Order | None) -> None:
        self._connection = connection
        self._clock = connection.clock
        self._driver = cast(_D, connection.driver)

    @abstractmethod
    def opening_plan(self) -> ChannelPlan:
        """Return the plan of the channel that the recorder opens first."""

    @abstractmethod
    def placer_for(self, plan: ChannelPlan, segment: Segment) -> Placer:
        """Return the placer of a channel's readings."""

    def settled_header(
        self, header: RunHeader, first_hz: Sequence[float], first: Observed | None
    ) -> RunHeader:
        """Return a channel's opening header with what its first frequency or period readings decide."""
        return with_nominal(header, first_hz)

    def start(self) -> None:
        """Begin to take readings, at first and after each cure."""

    @abstractmethod
    def read(self, receiver: Receiver, *, last: bool) -> None:
        """Wait a little, and hand over whatever has come. `last` says that only one more reading is wanted.

        Raise a `Fault` if something goes wrong. Every wait can end in `Cancelled`.
        """

    @abstractmethod
    def read_held(self, receiver: Receiver) -> bool:
        """Hand over some of what the counter or the port holds already, and tell whether there may be more.

        It follows a `read` that has ended, or was cancelled. Raise `Cancelled` if that has cut a reply off.
        """

    def why_waiting(self) -> str:
        """Say why a reading is overdue. Raise a `Fault` if the cause is worse than a missing signal."""
        return self._driver.why_waiting()

    def why_slow(self) -> str:
        """Say why a reading that may still come is taking so long."""
        return f"{_SLOW_SIGNAL} If yours is fast, there is no signal: check the cable."

    def finish(self, receiver: Receiver) -> None:
        """Hand over what the source itself has held back, just before the runs end."""


class _CounterSource(Source[_D]):
    """Base of the sources with one channel, which the counter's settings describe."""

    def opening_plan(self) -> ChannelPlan:
        return plan_from_settings(self._connection)

    def placer_for(self, plan: ChannelPlan, segment: Segment) -> Placer:
        self._channel = plan.channel
        self._segment = segment
        values = self._connection.values
        self._placer = self._make_placer(clock_placer(segment, self._clock, values, self._driver.OVERHEAD_S))
        return self._placer

    def _make_placer(self, by_clock: ClockPlacer) -> Placer:
        return by_clock

    def settled_header(
        self, header: RunHeader, first_hz: Sequence[float], first: Observed | None
    ) -> RunHeader:
        return with_window(with_nominal(header, first_hz), self._connection, first_hz, first)

    def _pause(self) -> None:
        if (pause_s := self._placer.pause_s()) > 0:
            self._connection.sleep(pause_s)


class PolledSource(_CounterSource[PolledDriver]):
    """Source that starts, polls and fetches each reading, and notes the computer's time at each step."""

    least_cure = Cure.ABORT  # The counter may have begun its next reading.

    def start(self) -> None:
        self._armed_s: tuple[float, float] | None = None
        """Bounds on when the reading under way was armed."""

    def _note_armed(self, asked_s: float, said_ready: bool) -> tuple[float, float]:
        self.checked_s = asked_s
        self.due_from_s = self._clock.now()
        self._said_ready = said_ready
        self._polled = False
        return asked_s, self.due_from_s

    def read(self, receiver: Receiver, *, last: bool) -> None:
        """Poll once, and fetch a reading that is ready. To save dead time, the fetch may begin the next."""
        driver = self._driver
        if self._armed_s is None:
            self._pause()
            self._armed_s = self._note_armed(self._clock.now(), driver.start())
        asked_s, armed_s = self._armed_s
        if (ready_s := self._poll(asked_s, armed_s)) is not None:
            self._fetch(receiver, asked_s, armed_s, ready_s, last)

    def read_held(self, receiver: Receiver) -> bool:
        """Fetch a reading that has ended during a stall. Otherwise the last poll has just shown none."""
        if self._armed_s:
            asked_s, armed_s = self._armed_s
            due_s = max(
                self.checked_s, armed_s + max(self._placer.wait().expected_s, self._driver.STALE_READY_S)
            )
            if self._clock.now() - due_s > STALL_S * self._clock.speed and self._is_ready():
                self._fetch(receiver, asked_s, armed_s, self._clock.now(), last=True)
        return False

    def _is_ready(self) -> bool:
        try:
            return self._driver.ready()
        except Cancelled:
            self._armed_s = None  # The reply may be on its way.
            raise

    def _fetch(self, receiver: Receiver, asked_s: float, armed_s: float, ready_s: float, last: bool) -> None:
        driver = self._driver
        busy_s = self.checked_s
        if driver.opened_s is not None:
            asked_s = armed_s = driver.opened_s
        elif driver.starts_late:
            asked_s = armed_s = max(asked_s, busy_s - self._placer.wait().expected_s)
        restart = driver.can_restart and not (last or self._placer.paced)
        fetched_s = self._clock.now()
        self._armed_s = None
        with self._connection.fetching():
            reading, said_ready = driver.fetch(restart)
        if restart:
            self._armed_s = self._note_armed(fetched_s, said_ready)
        receiver.take(
            Batch(self._channel, (reading,), observed=Observed(busy_s, ready_s, (asked_s, armed_s)))
        )

    def _poll(self, asked_s: float, armed_s: float) -> float | None:
        """Return when the counter was first seen ready, or None if it is still busy."""
        clock = self._clock
        wait = self._placer.wait()
        # To believe "ready" before a reading can have ended would fetch the last one again.
        stale_s = armed_s + self._driver.STALE_READY_S if self._said_ready else asked_s
        early_s = max(asked_s + wait.expected_s, stale_s) - clock.now()
        if early_s > 0:
            self._connection.sleep(min(early_s, _LONGEST_SLEEP_S * clock.speed, self._driver.look_after_s))
        elif self._said_ready and not self._polled:
            return armed_s
        else:
            pause_s = max(-early_s * _POLL_SHARE, _SHORTEST_POLL_S)
            self._connection.sleep(min(pause_s, wait.poll_s, self._driver.look_after_s))
        self._polled = True
        polled_s = clock.now()
        if self._is_ready():
            return clock.now()
        self.checked_s = max(polled_s, self._driver.busy_until_s)
        return None

    def why_slow(self) -> str:
        why = self.why_waiting()
        return f"{_SLOW_SIGNAL} If yours is fast: {why[0].lower()}{why[1:]}"


class BufferedSource(_CounterSource[BufferedDriver]):
    """Source that starts the counter once, and then empties its memory again and again.

    A fault needs no abort, which would lose the readings that the counter holds.
    """

    def _make_placer(self, by_clock: ClockPlacer) -> Placer:
        return CounterSlots(self._segment, self._clock, by_clock)

    def start(self) -> None:
        self._pause()
        self._driver.start()
        self._placer.restart("")
        self._cut_off = False
        self._wait_anew()

    def _wait_anew(self) -> None:
        self.checked_s = self.due_from_s = self._clock.now()

    def read(self, receiver: Receiver, *, last: bool) -> None:
        speed = self._clock.speed
        pause_s = max(self._segment.period_s * _BUFFER_POLL_SHARE, _BUFFER_POLL_S * speed)
        pause_s = min(pause_s, _LONGEST_SLEEP_S * speed)
        self._connection.sleep(0.0 if self._driver.behind else pause_s)
        # A stall of the computer doesn't count, since the next reply may be from before it.
        now_s = self._clock.now()
        self.due_from_s += max(0.0, now_s - self.checked_s - pause_s - STALL_S * speed)
        self.checked_s = now_s
        self._fetch(receiver)

    def read_held(self, receiver: Receiver) -> bool:
        if self._cut_off:
            raise Cancelled
        connection = self._connection
        speed = self._clock.speed
        began_s = self._clock.now()
        empty = 0
        while not self._fetch(receiver):
            empty += not (self._driver.awaits_reply or self._driver.behind)
            patience_s = _REPLY_AFTER_STOP_S if connection.stop.is_set() else MARGIN_S
            if empty == _EMPTY_FETCHES:
                return False
            if self._driver.awaits_reply:
                if self._clock.now() - began_s > patience_s * speed:
                    return False
                connection.sleep(_BUFFER_POLL_S * speed)
        return True

    def _fetch(self, receiver: Receiver) -> bool:
        """Hand over the next batch, and tell whether there was one."""
        try:
            with self._connection.fetching():
                batch = self._driver.fetch()
        except Cancelled:
            self._cut_off = True
            raise
        except Fault:
            self._wait_anew()
            raise
        if not (batch.readings or batch.left_out):
            if self._driver.behind:  # The counter has readings, although none has come yet.
                self._wait_anew()
            return False
        receiver.take(batch)
        self._wait_anew()
        return True

    def why_waiting(self) -> str:
        why = super().why_waiting()  # The driver begins a new series.
        self._wait_anew()
        return why


class _PrintedSource(Source[_P]):
    """Base of the sources whose readings wait in the port while the computer is busy."""

    def read_held(self, receiver: Receiver) -> bool:
        self.read(receiver, last=False)
        return self._has_line

    def _listen(self) -> ReceivedLine | None:
        line = self._driver.listen()
        self._has_line = line is not None
        self.checked_s = self._driver.caught_up_s
        self.empty_s = self._driver.empty_s
        return line


class TalkOnlySource(_CounterSource[TalkOnlyDriver], _PrintedSource[TalkOnlyDriver]):
    """Source that listens to a counter's print port."""

    _has_begun = False

    def _make_placer(self, by_clock: ClockPlacer) -> Placer:
        return PrintPortPlacer(self._segment, self._clock, by_clock)

    def start(self) -> None:
        self.due_from_s = self._clock.now()

    def read(self, receiver: Receiver, *, last: bool) -> None:
        driver = self._driver
        line = self._listen()
        if line is None:
            receiver.note_empty_link(driver.empty_s)
        elif not self._has_begun and line.arrival.after_s < self.due_from_s:
            pass  # It was printed before the run began.
        elif driver.is_remark(line.text):
            receiver.keep_line(line.text)
        elif not driver.in_step:  # The first line may be half of one, or held over from other settings.
            driver.in_step = True
            receiver.keep_line(line.text)
        else:
            self._has_begun = True
            self.due_from_s = line.arrival.by_s
            try:
                reading = driver.parse(line.text, self._segment.header.unit)
            except Fault as fault:
                receiver.keep_line(line.text)
                receiver.lose_line(fault, line.arrival)
            else:
                receiver.take(Batch(self._channel, (reading,), observed=line.arrival))

    def why_slow(self) -> str:
        return f"{PRINTS_NOTHING} A longer gate than was entered would also explain it."


class StreamSource(_PrintedSource[StreamDriver]):
    """Source that listens to an instrument whose lines show what they are, and which channels it has."""

    def __init__(self, connection: Connection, order: Order | None) -> None:
        super().__init__(connection, order)
        self._reader = self._driver.reader(
            recording=order is not None, first_tag=order.tag if order else None
        )

    def opening_plan(self) -> ChannelPlan:
        return self._reader.opening_plan()

    def placer_for(self, plan: ChannelPlan, segment: Segment) -> Placer:
        if not plan.timed:
            return ArrivalOrder(segment, self._clock)
        if plan.header.kind == "timestamps":
            return StampPlacer(segment, self._clock, plan.rollover_s)
        return LineCounter(segment, self._clock, plan.back_to_back)

    def read(self, receiver: Receiver, *, last: bool) -> None:
        try:
            line = self._listen()
        except Fault:  # The lines so far may be enough to begin the run.
            self._reader.take(None, receiver)
            raise
        self.due_from_s = self._driver.due_from_s
        self._reader.take(line, receiver)
        if line is None:
            receiver.note_empty_link(self._driver.empty_s)

    def why_waiting(self) -> str:
        return self._reader.why_waiting()

    def finish(self, receiver: Receiver) -> None:
        self._reader.finish(receiver)


SOURCES: dict[Delivery, type[Source[Any]]] = {
    Delivery.POLLED: PolledSource,
    Delivery.BUFFERED: BufferedSource,
    Delivery.TALK_ONLY: TalkOnlySource,
    Delivery.STREAMED: StreamSource,
}
