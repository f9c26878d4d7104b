"""What the counter drivers share. Each reads by start, poll and fetch, so that no query ever blocks."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from decimal import Decimal
from typing import ClassVar

from tauscope.drivers.faults import CounterFault
from tauscope.drivers.links import Link
from tauscope.drivers.settings import Value, Values

NUMBER = r"\s*([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)\s*"
INTEGER = r"\s*\+?([0-9]{1,5})\s*"

NO_REFERENCE = "The external reference is missing: connect it, or choose the internal one."
POWER_CYCLED = "The counter was switched off and on, and lost its settings."


class Counter(ABC):
    GPIB_ADDRESS: ClassVar[int]
    FRAMING: ClassVar[str]
    OVERHEAD_S: ClassVar[float]
    """The least time that a reading takes beyond its gate."""

    def __init__(self, link: Link, timeout_s: float) -> None:
        self.link = link
        self.timeout_s = timeout_s
        self.foreign: list[str] = []
        """Settings that the last `read_settings` found in a state that Tauscope doesn't offer."""
        self._was_running: bool | None = None

    @abstractmethod
    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        """Those that apply now. It changes none."""

    @abstractmethod
    def complaints(self) -> list[str]:
        """The errors that the counter holds. Reading clears them."""

    @abstractmethod
    def apply(self, values: Values) -> None:
        """Send the settings, and raise the counter's objection if it has one."""

    @abstractmethod
    def prepare(self, values: Values) -> None:
        """As `apply`, from a known state, for single readings."""

    @abstractmethod
    def start(self) -> bool:
        """Begin a reading; True if it is ready already."""

    @abstractmethod
    def ready(self) -> bool: ...

    @abstractmethod
    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        """The finished reading. With `restart` the same line begins the next: True if that is ready too."""

    @abstractmethod
    def why_waiting(self) -> str:
        """Why a reading is overdue. It raises if the cause is worse than a missing signal."""

    @abstractmethod
    def abort(self) -> None: ...

    @abstractmethod
    def hand_back(self) -> None:
        """Return the counter to its front panel, running freely if it was before."""

    @staticmethod
    def auto_gate_s(signal_hz: float) -> float:
        return 1 / signal_hz

    def ask(self, query: str, shape: re.Pattern[str]) -> re.Match[str]:
        reply = self.link.query(query, self.timeout_s)
        if (match := shape.fullmatch(reply)) is None:
            raise CounterFault(f"Garbled reply {reply[:60]!r} to {query}")
        return match

    def numbers(self, *queries: str) -> list[float]:
        shape = re.compile(";".join([NUMBER] * len(queries)))
        return [float(text) for text in self.ask(";".join(queries), shape).groups()]

    def decode(self, found: dict[str, Value], name: str, codes: Mapping[Value, object], code: object) -> None:
        """Put the value whose code is `code` into `found`, or note the setting as foreign."""
        for value, known in codes.items():
            if known == code:
                found[name] = value
                return
        self.foreign.append(name.replace("_", " "))


def confirmed(measuring: bool, reading: str, again: str) -> Decimal:
    """A reading is asked for twice, since RS-232 has no check of its own."""
    if measuring:
        raise CounterFault("The counter was still measuring when it was said to be ready.")
    if reading != again:
        raise CounterFault(f"Garbled reading: it came as {reading} and as {again}.")
    return Decimal(reading)


def inputs(values: Values, both: bool = False) -> list[tuple[str, int]]:
    """For each input in use, the prefix of its settings' names and its number."""
    interval = values.get("function") == "interval"
    first = ("", 1 if interval else int(number(values.get("channel", 1))))
    return [first, ("stop_", 2)] if interval or both else [first]


def number(value: Value) -> float:
    if not isinstance(value, int | float):
        raise TypeError(f"{value!r} is not a number")
    return value


def agrees(name: str, sent: Value, read: Value) -> bool:
    """Whether a setting was taken, allowing for the counter's own steps."""
    if isinstance(sent, int | float) and isinstance(read, int | float):
        return math.isclose(sent, read, rel_tol=0.006, abs_tol=0.03 if name.endswith("_v") else 0.0)
    return sent == read
