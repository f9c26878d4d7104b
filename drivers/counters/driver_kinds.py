"""A counter gives its readings in one of three ways: polled, buffered or streamed."""

from abc import abstractmethod
from decimal import Decimal
from typing import ClassVar

from tauscope.drivers.counters.base import Batch, Driver
from tauscope.drivers.counters.dialogue import Dialogue
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import CounterFault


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

    @abstractmethod
    def period_s(self, values: Values) -> float:
        """Return the time from one slot to the next under these settings."""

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


def confirmed(measuring: bool, reading: str, again: str) -> Decimal:
    """Return a reading that was asked for twice, if both copies agree. RS-232 has no check of its own."""
    if measuring:
        raise CounterFault("The counter was still measuring when it was said to be ready.")
    if reading != again:
        raise CounterFault(f"Garbled reading: it came as {reading} and as {again}.")
    return Decimal(reading)
