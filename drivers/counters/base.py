"""What the counter drivers share. Each reads by start, poll and fetch, so that no query ever blocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from decimal import Decimal
from typing import ClassVar

from tauscope.drivers.counters.dialogue import Dialogue, Field
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import CounterFault
from tauscope.drivers.links.visa import Link

NO_REFERENCE = "The external reference is missing: connect it, or choose the internal one."
POWER_CYCLED = "The counter was switched off and on, and lost its settings."


class Counter(Dialogue, ABC):
    GPIB_ADDRESS: ClassVar[int]
    FRAMING: ClassVar[str]
    OVERHEAD_S: ClassVar[float]
    """The least time that a reading takes beyond its gate."""
    LAG_S: ClassVar[float] = 0.0
    """For this long after a start, "ready" may still refer to the reading before."""

    def __init__(self, link: Link, timeout_s: float) -> None:
        super().__init__(link, timeout_s)
        self.foreign: list[str] = []
        """Settings that the last `read_settings` found in a state that Tauscope doesn't offer."""
        self._sent: Values = {}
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
        """Begin a reading; True if it says that it is ready already."""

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

    def decode(self, found: dict[str, Value], name: str, codes: Mapping[Value, object], code: object) -> None:
        """Put the value whose code is `code` into `found`, or note the setting as foreign."""
        values = [value for value, known in codes.items() if known == code]
        if values:
            found[name] = values[0]
        elif code is not None:
            self.foreign.append(name.replace("_", " "))
        elif name in self._sent:  # It can't be read back, but the counter took it without complaint.
            found[name] = self._sent[name]


def confirmed(measuring: bool, reading: str, again: str) -> Decimal:
    """A reading is asked for twice, since RS-232 has no check of its own."""
    if measuring:
        raise CounterFault("The counter was still measuring when it was said to be ready.")
    if reading != again:
        raise CounterFault(f"Garbled reading: it came as {reading} and as {again}.")
    return Decimal(reading)


def numeric(name: str, field: Field) -> dict[str, Value]:
    """The setting, if it could be read back."""
    if isinstance(field, str):
        raise CounterFault(f"Garbled reply {field[:60]!r}, where a number was due.")
    return {} if field is None else {name: field}


def level(prefix: str, automatic: Field, level_v: Field) -> dict[str, Value]:
    if automatic is None:
        return {}
    return {f"{prefix}level_v": None} if automatic else numeric(f"{prefix}level_v", level_v)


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
