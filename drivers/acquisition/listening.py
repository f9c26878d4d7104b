"""This source listens to a counter that prints its readings, and notes when each line came.

Most lines are handed over at once. Two kinds are gathered first, because only together do they show where
they belong: those that piled up while the computer was busy, and the first few if they come too slowly.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from tauscope.core.errors import Cancelled
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.slot_timing import SLACK_S, SLOW_SIGNAL_MARGIN_S, Timing
from tauscope.drivers.counters.base import Batch, Observed
from tauscope.drivers.counters.driver_kinds import StreamedDriver
from tauscope.drivers.faults import Cure, Fault, LinkFault

_SILENT = "The counter prints nothing: check its signal, its print setting and the cable."
_WAITED_S = 0.005
"""A line that took this long to read was still on its way, and not in a backlog."""
_LINES_AWAITED = 2
"""A printing counter may skip a line, so it is silent only after the time for two."""
_STEPS_TO_DOUBT_GATE = 4
"""Real counters skip up to a sixth of their lines, but hardly ever this many times in a row."""
_ARRIVAL_DOUBT_S = 0.03
"""A line may come this much before or after its time."""
_MOST_LOOKS = 6
"""After a backlog, the link is looked at this often for a moment at which the lines can be counted."""


class _Line(NamedTuple):
    """A line came between these two times."""

    text: str
    after_s: float
    by_s: float


class StreamedSource:
    """This hands over the readings of the lines that a counter prints."""

    least_cure = Cure.NONE

    def __init__(
        self,
        driver: StreamedDriver,
        connection: Connection,
        timing: Timing,
        unit: str,
        warn: Callable[[str], None],
    ) -> None:
        self._driver, self._link, self._clock = driver, driver.link, connection.clock
        self._timing, self._unit, self._warn = timing, unit, warn
        self._slack_s = SLACK_S * self._clock.speed
        self._empty_s = -math.inf
        """At this time the link was last seen with no line waiting."""
        self._last_s: float | None = None
        """The last line came at this time, if that is known."""
        self._pace_checked = timing.pace_s is not None
        while driver.remarks:
            timing.notice(driver.remarks.pop(0))

    def read(self, *, last: bool, after_fault: bool) -> Batch:
        """Return what the next line of readings holds, with any lines that were gathered with it."""
        line = self._await_line()
        last_s, self._last_s = self._last_s, line.by_s if self._is_timed(line) else None
        batch = self._driver.parse(line.text, self._unit)
        if batch.slots is not None or batch.times_s is not None:
            self._pace_checked = True
            return batch
        if last_s is not None:
            if not self._is_timed(line) and (pace_s := self._timing.pace_s):
                return self._batch_of(batch.channel, self._count_backlog(line, last_s, pace_s))
            if self._is_timed(line) and not self._pace_checked:
                return self._batch_of(batch.channel, self._check_pace(line, last_s))
        batch.observed = Observed(None, (line.after_s, line.by_s))
        return batch

    def _is_timed(self, line: _Line) -> bool:
        return line.by_s - line.after_s <= self._slack_s

    def _look(self) -> _Line | None:
        """Return the next line, or None if the link is empty."""
        polled_s = self._clock.now()
        text = self._link.listen()
        now_s = self._clock.now()
        if text is None or now_s - polled_s > _WAITED_S * self._clock.speed:
            self._empty_s = polled_s
        return None if text is None else _Line(text, self._empty_s, now_s)

    def _await_line(self) -> _Line:
        driver, wait = self._driver, self._timing.wait()
        mention_s = self._clock.now() + _LINES_AWAITED * min(wait.patience_s, wait.mention_s)
        overdue_s = mention_s if self._pace_checked else mention_s + SLOW_SIGNAL_MARGIN_S
        while True:
            self._link.check()
            if (line := self._look()) is None:
                if self._empty_s > overdue_s:
                    raise LinkFault(_SILENT)
                if self._empty_s > mention_s:
                    self._warn(f"{_SILENT} A longer gate than was entered would also explain it.")
                    mention_s = math.inf
            elif driver.is_remark(line.text) or (line.after_s == -math.inf and not driver.heard_in_run):
                continue  # It is no reading, or it was printed before the run began.
            elif driver.in_step:
                driver.heard_in_run = True
                return line
            else:
                driver.in_step = True  # The first line may be half of one, or held over from other settings.

    def _count_backlog(self, first: _Line, last_s: float, pace_s: float) -> list[_Line]:
        """Read all the lines that have piled up. If they are as many as the time allows, time each."""
        lines, due, looks = [first], None, 0
        doubt = min(_ARRIVAL_DOUBT_S * self._clock.speed / pace_s, 1 / 4)
        with suppress(Fault, Cancelled):  # Either comes again at the next read, and these lines are kept.
            while due is None and looks < _MOST_LOOKS:
                polled_s, line = self._clock.now(), self._look()
                steps = (self._clock.now() - last_s) / pace_s
                if line is not None and not self._driver.is_remark(line.text):
                    lines.append(line)
                if self._empty_s < polled_s:
                    continue  # That line was waiting, so there may be more.
                looks += 1
                if self._clock.now() - polled_s > self._slack_s:
                    continue  # The computer was held up again.
                if line is None and doubt < steps % 1 < 1 - doubt:
                    due = math.floor(steps)
                elif line is not None and abs(steps - len(lines)) < doubt:
                    due = len(lines)
        if due != len(lines):
            self._last_s = lines[-1].by_s if self._is_timed(lines[-1]) else None
            return lines
        times_s = [min(last_s + n * pace_s, line.by_s) for n, line in enumerate(lines, 1)]
        self._last_s = times_s[-1]
        return [_Line(line.text, time_s, time_s) for line, time_s in zip(lines, times_s, strict=True)]

    def _check_pace(self, second: _Line, first_s: float) -> list[_Line]:
        """Gather lines until one follows as soon as the gate says. If none does, the gate may be wrong."""
        lines = [second]
        with suppress(Fault, Cancelled):
            while True:
                step_s = min(b - a for a, b in pairwise([first_s, *(line.by_s for line in lines)]))
                if not self._timing.is_slow_step(step_s):
                    break
                if len(lines) == _STEPS_TO_DOUBT_GATE:
                    if question := self._timing.take_pace(step_s):
                        self._timing.notice(question)
                        self._warn(question)
                    break
                lines.append(self._await_line())
                if not self._is_timed(lines[-1]):
                    self._last_s = None
                    return lines
        self._pace_checked, self._last_s = True, lines[-1].by_s
        return lines

    def _batch_of(self, channel: int, lines: Sequence[_Line]) -> Batch:
        """Return the readings of these lines. A garbled one among them leaves a gap."""
        readings, observed = [], []
        for line in lines:
            with suppress(Fault):
                for reading in self._driver.parse(line.text, self._unit).readings:
                    readings.append(reading)
                    observed.append(Observed(None, (line.after_s, line.by_s)))
        return Batch(channel, readings, each_observed=observed)
