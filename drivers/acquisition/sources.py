"""Where a run's readings come from: a counter that is started and polled, or one that prints on its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from tauscope.core.formats.hp5313x_print import parse_print_line
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Counter
from tauscope.drivers.faults import Fault, LinkFault, Misfit, NoSignal
from tauscope.drivers.links.visa import VisaLink

_WAITED_S = 0.005
"""A line that took this long to read was still on its way, and not in a backlog."""


@dataclass(frozen=True, slots=True)
class Sample:
    """A reading, and what the computer knows of when it was taken: each moment lies between two times."""

    reading: Decimal
    armed_s: tuple[float, float] | None
    ready_s: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Wait:
    """How to wait for a reading."""

    expected_s: float
    """It can't be ready sooner."""
    patience_s: float
    """After this long, it is overdue."""
    poll_s: float
    """The longest pause between polls, once it may be ready."""
    for_ever: bool = False
    """An overdue reading is reported, and still awaited."""


class Poller:
    """A counter that takes commands. `sleep` may raise, to abandon the reading."""

    def __init__(
        self, counter: Counter, clock: Clock, sleep: Callable[[float], None], warn: Callable[[str], None]
    ) -> None:
        self._counter, self._clock, self._sleep, self._warn = counter, clock, sleep, warn
        self._begun: tuple[float, float, bool] | None = None

    def next(self, wait: Wait, restart: bool) -> Sample:
        """With `restart`, the next reading is begun as this one is fetched, which saves dead time."""
        clock = self._clock
        if self._begun is None:
            asked_s, done = clock.now(), self._counter.start()
            self._begun = (asked_s, clock.now(), done)
        (asked_s, armed_s, done), self._begun = self._begun, None
        # "Ready" before a reading can have ended would fetch the last one again.
        due_s = max(asked_s + wait.expected_s, armed_s + self._counter.LAG_S if done else asked_s)
        believed = done and clock.now() >= due_s
        ready_s = (
            (asked_s, armed_s) if believed else self._await(wait, asked_s, due_s, armed_s + wait.patience_s)
        )
        fetched_s = clock.now()
        reading, done = self._counter.fetch(restart)
        if restart:
            self._begun = (fetched_s, clock.now(), done)
        return Sample(reading, (asked_s, armed_s), ready_s)

    def _await(self, wait: Wait, busy_s: float, due_s: float, overdue_s: float) -> tuple[float, float]:
        """When the counter was last seen busy, and first seen ready."""
        clock = self._clock
        while True:
            early_s = due_s - clock.now()
            # A look each second finds a lost link early in a long gate.
            self._sleep(
                min(early_s, clock.speed) if early_s > 0 else min(max(-early_s / 4, 0.002), wait.poll_s)
            )
            polled_s = clock.now()
            if self._counter.ready():
                return busy_s, clock.now()
            busy_s = polled_s
            if busy_s > overdue_s:
                if not wait.for_ever:
                    raise NoSignal(self._counter.why_waiting())
                self._warn(self._counter.why_waiting())
                overdue_s = busy_s + wait.patience_s


class Listener:
    """A 53131A or 53132A that prints each reading on its RS-232 port."""

    def __init__(self, link: VisaLink, unit: str, clock: Clock) -> None:
        self._link, self._unit, self._clock = link, unit, clock
        self._empty_s = -math.inf
        self._in_step = False

    def next(self, wait: Wait) -> Sample:
        overdue_s = self._clock.now() + 2 * wait.patience_s
        while True:
            self._link.check()
            polled_s = self._clock.now()
            line = self._link.poll()
            if line is None or self._clock.now() - polled_s > _WAITED_S * self._clock.speed:
                self._empty_s = polled_s
            if line is None:
                if polled_s > overdue_s:
                    raise LinkFault(
                        "The counter prints nothing: check its signal, its print setting and the cable."
                    )
            elif self._empty_s == -math.inf or ":" in line:
                continue  # Printed before the run began; or statistics.
            elif not self._in_step:
                self._in_step = True  # The first line may be half of one, or held over from other settings.
            else:
                return Sample(self._reading(line), None, (self._empty_s, self._clock.now()))

    def _reading(self, line: str) -> Decimal:
        if (parsed := parse_print_line(line)) is None or not parsed[1]:
            raise Fault(f"Garbled line {line[:60]!r}: if they all are, check the baud rate.")
        if parsed[1] != self._unit:
            raise Misfit(
                f"The counter prints {line.strip()!r}, which is not in {self._unit}: set Measure to match."
            )
        return parsed[0]
