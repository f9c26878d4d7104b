"""Every driver has these methods, and hands over its readings in a `Batch`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar, NamedTuple

from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.links.base import Link

NO_REFERENCE = "The external reference is missing: connect it, or choose the internal one."
POWER_CYCLED = "The counter was switched off and on, and lost its settings."


class Observed(NamedTuple):
    """The computer knows this much of when one reading was taken. Each moment lies between two times."""

    armed_s: tuple[float, float] | None
    """This is None if the counter armed itself."""
    ready_s: tuple[float, float]


@dataclass(slots=True)
class Batch:
    """A batch holds readings of one input, oldest first, with whatever is known of when they were taken.

    A driver gives `slots`, `times_s` or both wherever the counter knows them. The computer's own delays
    then make no gap.
    """

    channel: int
    readings: Sequence[Decimal]
    """They are exactly as the counter sent them, in hertz or seconds."""
    slots: Sequence[int] | None = None
    """The counter's own count numbers each reading. A number that is skipped is a gap."""
    times_s: Sequence[float] | None = None
    """The counter's own clock says when each reading began, from any origin."""
    observed: Observed | None = None
    """The source fills this in for a single reading from a counter that has no count and no clock."""

    def __post_init__(self) -> None:
        for marks in (self.slots, self.times_s):
            if marks is not None and len(marks) != len(self.readings):
                raise ValueError(f"A batch of {len(self.readings)} readings has {len(marks)} slots or times.")


class Driver(ABC):
    """A driver speaks one counter's language. Derive from one of the three classes in `driver_kinds`.

    Only the session's thread calls it. No method may wait for a measurement, so that Stop always answers.
    """

    OVERHEAD_S: ClassVar[float]
    """A reading takes at least this long beyond its gate."""

    def __init__(self, link: Link, timeout_s: float) -> None:
        self.link = link
        self.timeout_s = timeout_s
        self.unsupported: list[str] = []
        """The last `read_settings` found these settings in a state that Tauscope doesn't offer."""
        self.unknown_queries: list[str] = []
        """The counter has said that it doesn't understand these queries. They aren't sent again."""

    @abstractmethod
    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        """Return the settings that apply now, and change none."""

    @abstractmethod
    def read_errors(self) -> list[str]:
        """Return the errors that the counter holds, as sentences. Reading them clears them."""

    @abstractmethod
    def apply(self, values: Values) -> None:
        """Send the settings, and raise `CounterFault` if the counter objects."""

    @abstractmethod
    def prepare(self, values: Values) -> None:
        """Put the counter in a known state for a run, and send the settings."""

    @abstractmethod
    def abort(self) -> None:
        """End the measurement under way, without waiting for a reply."""

    @abstractmethod
    def hand_back(self) -> None:
        """Return the counter to its front panel, running freely if it was before."""
