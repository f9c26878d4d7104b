"""The base classes of drivers, one for each `Delivery`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from decimal import Decimal
from typing import ClassVar, NamedTuple, Protocol

from tauscope.core.notice import Notice, warning
from tauscope.drivers.counters.base import Batch, ChannelPlan, Delivery, Driver, Observed
from tauscope.drivers.counters.dialogue import Dialogue
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import CounterFault, Fault, LinkFault
from tauscope.drivers.links.base import Link

PRINTS_NOTHING = "The counter prints nothing: check its signal, its print setting and the cable."
_NO_LINES = "(bytes, but no lines)"
_SHORTEST_LISTEN_S = 0.02
"""A link that gives no line has waited for one at least this long, in real time."""
_LONGEST_LISTEN_S = 0.1
"""If a look at the link takes longer than this, in real time, the computer was busy."""
_LONGEST_BACKLOG_S = 2.0
"""A link that is never empty is taken to give up any line within this much real time of reading."""
_LINES_FOR_UNIT = 2
"""The first line may be held over from other settings, so an unexpected unit is checked against the next."""
_UNIT_PATIENCE_S = 3.0
"""Start waits no longer than this for a line that shows the unit."""
_UNIT_POLL_S = 0.01


class PolledDriver(Dialogue):
    """Driver of a counter whose readings the computer starts, polls and fetches, one at a time."""

    DELIVERY = Delivery.POLLED
    STALE_READY_S: ClassVar[float]
    """How long after a start "ready" may still refer to the reading before."""
    can_restart = True
    """Whether `fetch` may be asked to begin the next reading."""
    starts_late = False
    """Whether the gate opens at some unknown time after `start`."""
    look_after_s = math.inf
    """The longest pause before `ready` is called again, for a driver that has to see an early reply."""
    busy_until_s = -math.inf
    """Until when the counter was busy, if `ready` waited for it."""
    opened_s: float | None = None
    """When the finished reading's gate opened, if the driver knows that better than the source."""

    @abstractmethod
    def start(self) -> bool:
        """Begin a reading, and tell whether the counter says that it is ready already."""

    @abstractmethod
    def ready(self) -> bool:
        """Tell whether the reading has ended."""

    @abstractmethod
    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        """Return the finished reading. With `restart`, also begin the next, and tell whether it is ready."""


def confirmed(measuring: bool, reading: str, again: str) -> Decimal:
    """Return a reading that was asked for twice, if both copies agree. RS-232 has no check of its own."""
    if measuring:
        raise CounterFault("The counter was still measuring when it was said to be ready.")
    if reading != again:
        raise CounterFault(f"Garbled reading: it came as {reading} and as {again}.")
    return Decimal(reading)


class BufferedDriver(Dialogue):
    """Driver of a counter that measures at its own pace, and keeps the readings until they are fetched."""

    DELIVERY = Delivery.BUFFERED
    behind = False
    """Whether the last `fetch` left readings in the counter, so that the next should follow at once."""

    @property
    def awaits_reply(self) -> bool:
        """Whether the last `fetch` gave nothing because the counter's reply hasn't come yet."""
        return False

    @abstractmethod
    def start(self) -> None:
        """Empty the counter's memory, begin an endless series of readings, and return once it has begun."""

    @abstractmethod
    def fetch(self) -> Batch:
        """Return the readings that have not been fetched yet, if any, with their slots or times."""


class ReceivedLine(NamedTuple):
    """A printed line, and when it came."""

    text: str
    arrival: Observed


class _ListenOnly(Link):
    """A link that can't send, since one byte would open a TICC's menu. It shows each line to `tap`."""

    def __init__(self, link: Link, tap: Callable[[str], None]) -> None:
        super().__init__(link.name, link.check)
        self._link = link
        self._tap = tap

    def write(self, line: str) -> None:
        raise TypeError("Nothing is ever sent to a counter that only prints.")

    def replies(self, query: str, timeout_s: float) -> Generator[str, None, None]:
        raise TypeError("Nothing is ever asked of a counter that only prints.")

    def listen(self) -> str | None:
        line: str | None
        try:
            line = self._link.listen()
        except CounterFault:
            line = _NO_LINES
        if line is not None:
            self._tap(line)
        return line

    def clear(self) -> list[str]:
        """Drop nothing, since what is waiting may be the start of a banner."""
        return []

    def set_baud(self, baud: int) -> None:
        self._link.set_baud(baud)

    def close(self) -> None:
        self._link.close()


class PrintingDriver(Driver):
    """Base of the drivers whose instruments print unasked. Nothing is ever sent to them."""

    TRANSIT_S: ClassVar[float] = math.inf
    """A line whose read takes longer than this, in real time, was on its way and not in a backlog."""

    def attach(self, link: Link) -> None:
        self.link = _ListenOnly(link, self.note_line)
        self.empty_s = -math.inf
        """When the link was last seen with no line waiting."""
        self.caught_up_s = -math.inf
        """The time up to which every line has been read, so that a busy computer is no silence."""
        self._backlog_from_s = self.timer.now()
        self._backlog_s = 0.0
        """How long lines have been read since then, without the time that the computer was busy."""

    def listen(self) -> ReceivedLine | None:
        """Return the next line, or None if none comes within a moment."""
        self.link.check()
        speed = self.timer.speed
        polled_s = self.timer.now()
        text = self.link.listen()
        now_s = self.timer.now()
        if text is None:
            self.empty_s = min(now_s, polled_s + _SHORTEST_LISTEN_S * speed)
        elif now_s - polled_s > self.TRANSIT_S * speed:
            self.empty_s = polled_s
        self._backlog_s += min(now_s - polled_s, _LONGEST_LISTEN_S * speed)
        if self._backlog_s > _LONGEST_BACKLOG_S * speed:
            self.caught_up_s = max(self.caught_up_s, self._backlog_from_s)
            self._backlog_from_s = now_s
            self._backlog_s = 0.0
        self.caught_up_s = max(self.caught_up_s, self.empty_s)
        return None if text is None else ReceivedLine(text, Observed(self.empty_s, now_s))

    @abstractmethod
    def is_remark(self, line: str) -> bool:
        """Tell whether the line is something that the instrument prints between its readings."""

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        return {}

    def read_errors(self) -> list[str]:
        return []

    def apply(self, values: Values) -> None:
        pass

    def prepare(self, values: Values) -> None:
        pass

    def abort(self) -> None:
        pass

    def hand_back(self) -> None:
        pass


class TalkOnlyDriver(PrintingDriver):
    """Driver of a counter that prints one input's readings, whose function and gate the operator enters."""

    DELIVERY = Delivery.TALK_ONLY
    TRANSIT_S = 0.005
    in_step = False
    """Whether a line has come since Start, so that the next is whole, and of the present settings."""

    @abstractmethod
    def parse(self, line: str, unit: str) -> Decimal:
        """Return the line's reading. Raise a `Fault` if it is garbled, or a `Misfit` if not in `unit`."""

    def try_out(self) -> None:
        self.in_step = False

    def substitutes(self, values: Values) -> dict[str, Value]:
        """Return the function that the printed unit shows, if the setting contradicts it."""
        expected = "Hz" if values["function"] == "frequency" else "s"
        if self.printed_unit(expected) == expected:
            return {}
        if expected == "s":
            function = "frequency"
            text = "The counter prints hertz, so Measure is set to Frequency."
        else:
            function = "period"
            text = (
                "The counter prints seconds, so Measure is set to Period. "
                "If they are time intervals, choose Time interval and start again."
            )
        self.remarks.append(warning(text, code="function_from_printed_unit"))
        return {"function": function}

    def why_waiting(self) -> str:
        raise LinkFault(PRINTS_NOTHING)  # A serial server may have died, and opening the port does no harm.

    def printed_unit(self, expected: str) -> str:
        """Listen for a short while, and return the unit of the readings. With no line, it is `expected`."""
        units: list[str] = []
        deadline_s = self.timer.now() + _UNIT_PATIENCE_S
        fresh = False
        while len(units) < _LINES_FOR_UNIT and expected not in units and self.timer.now() < deadline_s:
            if (line := self.listen()) is None:
                fresh = True  # All the old lines have been read.
                self.timer.sleep(_UNIT_POLL_S)
            elif fresh and not self.is_remark(line.text):
                self.in_step = True
                units.append(next((unit for unit in ("Hz", "s") if self._is_in(line.text, unit)), expected))
        return units[-1] if units else expected

    def _is_in(self, line: str, unit: str) -> bool:
        try:
            self.parse(line, unit)
        except Fault:
            return False
        return True


class Receiver(Protocol):
    """The recorder, as whoever feeds it sees it. `Recorder` explains each member."""

    end_s: float

    def open_channel(self, plan: ChannelPlan) -> None: ...
    def take(self, batch: Batch) -> None: ...
    def keep_line(self, text: str) -> None: ...
    def lose_line(self, fault: Fault, arrival: Observed) -> None: ...
    def add_notice(self, notice: Notice) -> None: ...
    def note_fault(self, fault: Fault) -> None: ...
    def note_restart(self, cause: str) -> None: ...
    def note_activity(self) -> None: ...
    def note_empty_link(self, time_s: float) -> None: ...


class LineReader(ABC):
    """A stream's translation of lines into channels and readings, for one run or one spell of monitoring."""

    @abstractmethod
    def opening_plan(self) -> ChannelPlan:
        """Return an untimed plan that stands in until the lines have shown what they are."""

    @abstractmethod
    def take(self, line: ReceivedLine | None, receiver: Receiver) -> None:
        """Pass on what the next line holds. None means that no line is waiting."""

    @abstractmethod
    def why_waiting(self) -> str:
        """Say why a reading is overdue."""

    def finish(self, receiver: Receiver) -> None:  # noqa: B027
        """Pass on the lines that are still held back."""


class StreamDriver(PrintingDriver):
    """Driver of an instrument whose lines show what they are. It keeps a `printout` and a `description`."""

    DELIVERY = Delivery.STREAMED
    due_from_s: float
    """The time before which the instrument may still be starting, so that silence is no fault."""

    @abstractmethod
    def reader(self, *, recording: bool, first_tag: str | None) -> LineReader:
        """Return a reader for the present settings. A run that goes on names the channel that it needs."""
