"""Where a run's readings come from: a counter that is started and polled, or one that prints on its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from tauscope.core.formats.print_line import parse_print_line
from tauscope.drivers.clock import Clock
from tauscope.drivers.counter import Counter
from tauscope.drivers.faults import Fault, LinkFault, Misfit, NoSignal
from tauscope.drivers.links import VisaLink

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


def measure(
    counter: Counter, wait: Wait, clock: Clock, sleep: Callable[[float], None], warn: Callable[[str], None]
) -> Sample:
    asked_s = busy_s = clock.now()
    done = counter.start()
    armed_s = (asked_s, now_s := clock.now())
    due_s, overdue_s = asked_s + wait.expected_s, now_s + wait.patience_s
    while not done:
        if busy_s > overdue_s:
            if not wait.for_ever:
                raise NoSignal(counter.why_waiting())
            warn(counter.why_waiting())
            overdue_s = busy_s + wait.patience_s
        if now_s < due_s:  # A look each second finds a lost link early in a long gate.
            sleep(min(due_s - now_s, clock.speed))
        else:
            sleep(min(max((now_s - due_s) / 4, 0.002), wait.poll_s))
        polled_s = clock.now()
        if not (done := counter.ready()):
            busy_s = polled_s
        now_s = clock.now()
    return Sample(counter.fetch(), armed_s, (busy_s, now_s))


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
