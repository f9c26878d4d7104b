"""A CNT-9x's readings as it sends them, and their numbering by their time stamps."""

import math
import re
import statistics
import struct
from collections import deque
from decimal import Decimal
from typing import NamedTuple

from tauscope.drivers.counters.dialogue import INTEGER, NUMBER
from tauscope.drivers.counters.scpi_series import pulses_misfit
from tauscope.drivers.faults import CounterFault
from tauscope.drivers.links.base import block_span

_PAIR = struct.Struct(">dq")
_EVENTS = re.compile(rf"\s*;?{INTEGER}".encode())
_VALUE = struct.Struct(">d")
_TEXT_PAIR = re.compile(f"{NUMBER},{NUMBER}")
_STEPS_REMEMBERED = 15
_LONGEST_STEP = 1.5
"""A step of more than this many usual ones is a gap."""
_STEP_TOLERANCE = 0.4
"""A step within this part of the usual one needs no other stamp to bear it out."""
_FIRST_DEAD_TIME_S = 0.1
"""Until the usual step is known, it may exceed the gate by this, and by `_EDGE_PERIODS` of the signal."""
_EDGE_PERIODS = 2
_PULSE_TOLERANCE = 0.2
"""A start pulse may be this many slots away from its place."""


class Stamped(NamedTuple):
    """A reading, and when it began on the counter's clock."""

    value: float
    stamp_ps: int


def unpack(reply: str) -> tuple[list[Stamped], int]:
    """Return the readings and the register in the reply to a packed fetch that `*ESR?` follows.

    With no readings the handbook shows a lone NaN. A block of none, and no block, are taken too.
    """
    data = reply.encode("latin-1", "replace")
    start, end = block_span(data)
    if len(data[start:end]) in (_VALUE.size, _PAIR.size) and math.isnan(_VALUE.unpack_from(data, start)[0]):
        start = end
    if (end - start) % _PAIR.size or (events := _EVENTS.fullmatch(data, end)) is None:
        raise CounterFault(f"Garbled reply {reply[:20]!r} to a fetch.")
    readings = list(map(Stamped._make, _PAIR.iter_unpack(data[start:end])))
    if not all(math.isfinite(reading.value) for reading in readings):
        raise CounterFault("Garbled reply to a fetch: it holds something that is no number.")
    return readings, int(events[1])


def parse_text(reply: str) -> tuple[list[Stamped], int]:
    """Return the same from a reply in text, which has each stamp in seconds."""
    data, _, register = reply.rpartition(";")
    fields = data.split(",") if data.strip() else []
    pairs = [_TEXT_PAIR.fullmatch(",".join(fields[n : n + 2])) for n in range(0, len(fields), 2)]
    readings = [Stamped(float(pair[1]), int(Decimal(pair[2]).scaleb(12))) for pair in pairs if pair]
    events = re.fullmatch(INTEGER, register)
    if events is None or len(readings) < len(pairs) or not all(math.isfinite(r.value) for r in readings):
        raise CounterFault(f"Garbled reply {reply[:20]!r} to a fetch.")
    return readings, int(events[1])


class StampNumbering:
    """Numbering of one series. `least_s` is the gate, or with `pulses` the period of the start pulses."""

    def __init__(self, least_s: float, *, pulses: bool, gap_free: bool) -> None:
        self._least_s = least_s
        self._pulses = pulses
        self._gap_free = gap_free
        self.slots = 0
        """One more than the last reading's slot."""
        self._last_s = 0.0
        self._skipped = 0
        self._steps_s: deque[float] = deque(maxlen=_STEPS_REMEMBERED)
        self.usual_s: float | None = None
        """The usual time from one reading to the next, once there have been two."""

    def is_one_step(self, value: float, step_s: float) -> bool:
        """Tell whether a reading that began so long after another is plainly the next."""
        if self._pulses:
            return abs(step_s / self._least_s - 1) < _PULSE_TOLERANCE / 2
        least_s = (1 - _STEP_TOLERANCE) * (self.usual_s or self._least_s)
        return least_s < step_s < (1 + _STEP_TOLERANCE) * (self.usual_s or self._first_step_s(value))

    def skip(self, count: int) -> None:
        """Take note of readings whose stamps are of no use."""
        self._skipped += count

    def place(self, value: float, time_s: float) -> int:
        """Return the slot of the next reading, or raise a `Misfit` if its start pulse contradicts τ0."""
        step_s = time_s - self._last_s
        self._last_s = time_s
        if not self.slots:
            steps = 1
        elif self._pulses:
            steps = round(step_s / self._least_s)
            if not steps or abs(step_s / self._least_s - steps) > _PULSE_TOLERANCE:
                raise pulses_misfit(self._least_s)
        else:
            steps = self._gates_in(step_s, value)
        self._skipped = 0
        self.slots += steps
        return self.slots - 1

    def _first_step_s(self, value: float) -> float:
        """Return the longest usual step, until that has been measured."""
        signal_period_s = 1 / value if value > 0 else 0.0
        dead_s = 0.0 if self._gap_free else _FIRST_DEAD_TIME_S + _EDGE_PERIODS * signal_period_s
        return self._least_s + signal_period_s + dead_s

    def _gates_in(self, step_s: float, value: float) -> int:
        usual_s = self.usual_s or self._first_step_s(value)
        if self._skipped and self.usual_s is None:  # A step across such readings doesn't show the usual one.
            return max(round(step_s / usual_s), min(self._skipped + 1, round(step_s / self._least_s)), 1)
        steps = 1 if step_s <= _LONGEST_STEP * usual_s else max(2, round(step_s / usual_s))
        self._steps_s.append(step_s)
        if steps > 1 or self.slots <= _STEPS_REMEMBERED:  # A median at every reading would slow a fast run.
            self.usual_s = statistics.median_low(self._steps_s)
        return steps
