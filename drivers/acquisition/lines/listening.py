"""These loops listen to a stream and record nothing: one shows its readings, and one prepares a run."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress

from tauscope.core.errors import Cancelled, TauscopeError
from tauscope.core.notice import Notice
from tauscope.drivers.acquisition.lines.connection import (
    BANNER_DUE_S,
    FEWEST_READINGS,
    LineConnection,
    is_wanted,
)
from tauscope.drivers.acquisition.lines.display import LiveLines
from tauscope.drivers.acquisition.lines.placing import Heard
from tauscope.drivers.acquisition.loops.base import Loop, News
from tauscope.drivers.counters.stream.detection import find_format
from tauscope.drivers.counters.stream.instruments import TICC
from tauscope.drivers.counters.stream.line_format import LineFormat, Question
from tauscope.drivers.counters.stream.printout import LINES_FOLLOW, begins_banner
from tauscope.drivers.counters.stream.settings import given, in_effect
from tauscope.drivers.faults import Cure, LinkFault

NO_NEWS = News(Notice("", "info"), silent=False, reconnecting=False)
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
RESET_S = 13.0
"""A TICC's first reading comes up to 12 s after its port is opened."""
_MARGIN_S, _LINES_AWAITED = 3.0, 3
"""Lines are overdue after these real seconds, plus the time for so many readings."""
_GIVE_UP_S = 30.0
"""Start is refused after this long with no line, plus the time for `_LINES_AWAITED` readings."""
_MOST_GATHERED = 100
"""So many lines show their format, if any number does."""
_LINES_SHOWN, _LINES_FOR_CHANNELS = 3, 10
_USUAL_PACE_S = 1.0


class LineLoop(Loop):
    """This hands each line to `_hear`. Silence is only reported, since opening the port resets a TICC."""

    def __init__(self, connection: LineConnection, tell: Callable[[News], None]) -> None:
        super().__init__(connection.clock)
        self.live: LiveLines | None = None
        self._connection, self._tell, self._values = connection, tell, in_effect(connection.values)
        self._told, self._retry_s = NO_NEWS, 0.0
        self._link_fault = ""
        """The link has been lost in this way, and hasn't been opened again."""

    def take_readings(self) -> None:
        connection = self._connection
        try:
            with suppress(Cancelled):
                while not self.done:
                    connection.deadline_s = self.end_s
                    self._listen_once()
                    if (news := self._any_news()) != self._told or self._review():
                        self._told = news
                        self._tell(news)
        finally:
            connection.deadline_s = math.inf

    @abstractmethod
    def _hear(self, heard: Heard) -> None:
        """Take a line."""

    @abstractmethod
    def _news(self) -> News:
        """Return what the operator should know now, while the link is open."""

    def _hear_nothing(self) -> None:
        """Take note that no line is waiting."""

    def _lose_link(self, cause: str) -> None:
        """Take note that the link is lost."""

    def _review(self) -> bool:
        return self._connection.review()

    def _any_news(self) -> News:
        if self._link_fault:
            return News(Notice(self._link_fault, "error"), silent=True, reconnecting=True)
        return self._news()

    def _listen_once(self) -> None:
        connection = self._connection
        try:
            if connection.needs == Cure.REOPEN:
                connection.sleep(self._retry_s * connection.speed)
                self._retry_s = min(max(2 * self._retry_s, _FIRST_RETRY_S), _LONGEST_RETRY_S)
                connection.recover()
            heard = connection.look()
        except LinkFault as fault:
            self._link_fault = str(fault)
            self._lose_link(str(fault))
            return
        self._link_fault = ""
        if heard is None:
            self._retry_s = 0.0
            self._hear_nothing()
        else:
            self._hear(heard)

    @property
    def _awaited_s(self) -> float:
        """By the settings, a few readings take this long."""
        return _LINES_AWAITED * (
            given(self._values, "tau0_s") or given(self._values, "gate_s") or _USUAL_PACE_S
        )

    def _silence_since(self, heard_s: float, awaited_s: float) -> News:
        """Return the news of silence, if the last reading came too long ago."""
        connection = self._connection
        due_s = (
            max(heard_s, connection.opened_s + RESET_S, connection.reset_s + RESET_S)
            + awaited_s
            + _MARGIN_S * connection.speed
        )
        if connection.printout.fault or connection.caught_up_s > due_s:
            return News(Notice(connection.why_silent, "error"), silent=True, reconnecting=False)
        return NO_NEWS


class LineMonitoring(LineLoop):
    """This shows the readings of the first channel. It follows the lines if they change."""

    def __init__(self, connection: LineConnection, tell: Callable[[News], None]) -> None:
        connection.prepare()
        super().__init__(connection, tell)
        self._heard_s, self._longest_step_s = self.started_s, 0.0

    def _hear(self, heard: Heard) -> None:
        if not heard.text.startswith("#"):
            self._longest_step_s = min(heard.by_s - self._heard_s, 2 * self._longest_step_s + self._awaited_s)
            self._heard_s = heard.by_s
        if (understood := self._connection.understood) is None:
            return
        form, quantity = understood
        reading = None if form.is_remark(heard.text) else form.read(heard.text)
        if reading is None or not is_wanted(reading.tag, self._values):
            return
        live = self.live
        if (
            live is None
            or live.quantity != quantity
            or (reading.tag != live.tag and self._is_first(reading.tag))
        ):
            self.live = live = LiveLines(form, quantity, reading.tag, given(self._values, "nominal_hz"))
            self._tell(self._told)
        if reading.tag == live.tag:
            live.add(quantity.reading(reading.number))

    def _is_first(self, tag: str) -> bool:
        """Tell whether no channel before this one has printed lately."""
        assert self._connection.understood is not None
        tags = self._connection.understood[0].channels(
            self._connection.printout.lines()[-_LINES_FOR_CHANNELS:]
        )
        return tag == next((each for each in tags if is_wanted(each, self._values)), None)

    def _news(self) -> News:
        return self._silence_since(self._heard_s, max(self._awaited_s, 2 * self._longest_step_s))


class Gathering(LineLoop):
    """This gathers lines from Start until they show what they are. They then begin the run."""

    def __init__(self, connection: LineConnection, tell: Callable[[News], None]) -> None:
        connection.prepare()
        super().__init__(connection, tell)
        self.lines: list[Heard] = []
        self._heard_s = self.started_s
        self._judged = 0
        """This many lines were too few."""
        self._is_enough = False

    @property
    def done(self) -> bool:
        return self._is_enough

    def _hear(self, heard: Heard) -> None:
        self._heard_s = heard.by_s
        if begins_banner(heard.text):
            self.lines, self._judged = [], 0
        if not self._connection.is_stale(heard):
            self.lines.append(heard)
        if len(self.lines) >= _MOST_GATHERED and len(self.lines) % _MOST_GATHERED == 0:  # It may never pause.
            self._judge()

    def _hear_nothing(self) -> None:
        connection = self._connection
        self._judge()
        if not self.done and connection.caught_up_s > self._heard_s + _GIVE_UP_S + self._awaited_s:
            raise TauscopeError(with_lines(f"The run didn't begin. {connection.why_silent}", connection))

    def _lose_link(self, cause: str) -> None:
        self._judge()
        if not self.done:
            raise LinkFault(cause)

    def _news(self) -> News:
        return self._silence_since(self._heard_s, self._awaited_s)

    def _judge(self) -> None:
        """Decide whether there are lines enough to begin the run, or to refuse it."""
        connection, texts = self._connection, [heard.text for heard in self.lines]
        if connection.printout.fault:
            raise TauscopeError(connection.printout.fault)
        if len(texts) == self._judged or sum(not text.startswith("#") for text in texts) < FEWEST_READINGS:
            return
        form: LineFormat | None = None
        with suppress(Question):  # The run asks it again, once there is no hope of a banner.
            form = find_format(texts, connection.printout.banner, self._values)
        may_be_stale = form is None or form.instrument in (None, TICC)
        if (
            may_be_stale
            and not connection.has_restarted
            and connection.caught_up_s < connection.opened_s + BANNER_DUE_S
        ):
            return
        self._judged = len(texts)
        channels = form.channels(texts) if form else {}
        counts = [len(numbers) for tag, numbers in channels.items() if is_wanted(tag, self._values)]
        if (
            counts
        ):  # A channel that lags by a line or a pair is awaited, so that the first is always the same.
            self._is_enough = min(counts) >= FEWEST_READINGS or max(counts) >= FEWEST_READINGS + 2
        else:
            self._is_enough = sum(not text.startswith("#") for text in texts) >= 2 * FEWEST_READINGS


def with_lines(refusal: str, connection: LineConnection) -> str:
    """Return a refusal with the newest lines after it."""
    lines = connection.printout.newest(_LINES_SHOWN)
    return f"{refusal}{LINES_FOLLOW}{', '.join(map(repr, lines))}." if lines else refusal
