"""A counter gives its readings in one of three ways: polled, buffered or streamed."""

from abc import abstractmethod
from decimal import Decimal
from typing import ClassVar

from tauscope.drivers.counters.base import Batch, Driver
from tauscope.drivers.counters.dialogue import Dialogue
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import CounterFault, Fault

_LINES_FOR_UNIT = 2
"""The first line may be held over from other settings, so an unexpected unit is checked against the next."""
_UNIT_PATIENCE_S, _UNIT_POLL_S = 3.0, 0.01
"""Start waits no longer than this for a line that shows the unit."""


class PolledDriver(Dialogue):
    """The computer starts each reading, polls until it is ready, and fetches it."""

    STALE_READY_S: ClassVar[float]
    """For this long after a start, "ready" may still refer to the reading before."""
    can_restart = True
    """While this is false, `fetch` is never asked to begin the next reading."""
    starts_late = False
    """While this is true, the gate opens at some unknown time after `start`."""

    @abstractmethod
    def start(self) -> bool:
        """Begin a reading, and tell whether the counter says that it is ready already."""

    @abstractmethod
    def ready(self) -> bool:
        """Tell whether the reading has ended."""

    @abstractmethod
    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        """Return the finished reading. With `restart`, also begin the next, and tell whether it is ready."""

    @abstractmethod
    def why_waiting(self) -> str:
        """Say why a reading is overdue. Raise a `Fault` if the cause is worse than a missing signal."""


class BufferedDriver(Dialogue):
    """The counter measures at its own pace, and keeps the readings until the computer fetches them."""

    behind = False
    """The last `fetch` left readings in the counter, so the next should follow at once."""

    @abstractmethod
    def period_s(self, values: Values) -> float | None:
        """Return the time from one slot to the next, or None if it has dead time and must be measured."""

    def true_gate_s(self, gate_s: float, signal_hz: float) -> float:
        """Return how long a gap-free reading of this signal lasts, as far as the first readings show."""
        return max(gate_s, 1 / signal_hz)

    @abstractmethod
    def start(self) -> None:
        """Empty the counter's memory, begin an endless series of readings, and return once it has begun."""

    @abstractmethod
    def fetch(self) -> Batch:
        """Return the readings that have not been fetched yet, if any, with their slots or times."""

    @abstractmethod
    def why_waiting(self) -> str:
        """Say why no readings come. Raise a `Fault` if the cause is worse than a missing signal."""


class StreamedDriver(Driver):
    """The counter prints its readings unasked. It takes no commands, so nothing is ever sent to it."""

    in_step = False
    """A line has come since Start, so the next is whole, and measured with the present settings."""
    heard_in_run = False
    """The run has had a line, so whatever waits on the link now belongs to it."""

    @staticmethod
    @abstractmethod
    def recognises(line: str) -> bool:
        """Tell whether this counter could have printed the line as a reading."""

    @abstractmethod
    def is_remark(self, line: str) -> bool:
        """Tell whether the line is something that the counter prints between its readings."""

    @abstractmethod
    def parse(self, line: str, unit: str) -> Batch:
        """Return what the line holds. Raise a `Fault` if it is garbled, or a `Misfit` if not in `unit`."""

    def printed_unit(self, expected: str) -> str:
        """Listen for a short while, and return the unit of the readings. With no line, it is `expected`."""
        units: list[str] = []
        deadline_s, fresh = self.timer.now() + _UNIT_PATIENCE_S, False
        while len(units) < _LINES_FOR_UNIT and expected not in units and self.timer.now() < deadline_s:
            self.link.check()
            if (line := self.link.listen()) is None:
                fresh = True  # All the old lines have been read.
                self.timer.sleep(_UNIT_POLL_S)
            elif fresh and not self.is_remark(line):
                self.in_step = True
                units.append(next((unit for unit in ("Hz", "s") if self._is_in(line, unit)), expected))
        return units[-1] if units else expected

    def _is_in(self, line: str, unit: str) -> bool:
        try:
            self.parse(line, unit)
        except Fault:
            return False
        return True

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        return {}

    def read_errors(self) -> list[str]:
        return []

    def apply(self, values: Values) -> None:
        pass

    def try_out(self) -> None:
        self.in_step = self.heard_in_run = False

    def prepare(self, values: Values) -> None:
        pass

    def abort(self) -> None:
        pass

    def hand_back(self) -> None:
        pass


def confirmed(measuring: bool, reading: str, again: str) -> Decimal:
    """Return a reading that was asked for twice, if both copies agree. RS-232 has no check of its own."""
    if measuring:
        raise CounterFault("The counter was still measuring when it was said to be ready.")
    if reading != again:
        raise CounterFault(f"Garbled reading: it came as {reading} and as {again}.")
    return Decimal(reading)
