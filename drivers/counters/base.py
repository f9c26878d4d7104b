"""Every driver has these methods, and hands over its readings in a `Batch`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar, NamedTuple, Protocol

from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.links.base import Link

NO_REFERENCE = "The external reference is missing: connect it, or choose the internal one."
POWER_CYCLED = "The counter was switched off and on, and lost its settings."
DEAF_AFTER_CLEAR_S = 0.2
"""A counter may lose what it is sent just after a device clear. Code for real SR620s waits this long."""


class Timer(Protocol):
    """A driver tells the time and waits through this, so that Stop can end the wait."""

    @property
    def speed(self) -> float:
        """Its time runs this many times faster than real time. Only an emulator's is not 1."""

    def now(self) -> float:
        """Return the seconds since any fixed moment."""

    def sleep(self, seconds: float) -> None:
        """Wait, or raise `Cancelled` as soon as the work should end."""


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
    each_observed: Sequence[Observed] | None = None
    """The source fills this in instead, if it hands over several such readings at once."""
    began_s: float | None = None
    """The first reading began at about this time on the driver's timer. It times a gap between series."""
    new_series: bool = False
    """The driver has started the counter again, so the slots and times have a new origin."""
    left_out: Sequence[tuple[Decimal, str]] = ()
    """These came before the readings, and are known to be wrong. The file keeps each with its reason."""
    why_unplaced: str = ""
    """If the driver can't tell when the readings were taken, this says why. They are kept with no slot."""

    def observed_for(self, index: int) -> Observed | None:
        """Return what the computer knows of when this reading was taken, or None if the counter knows."""
        return self.observed if self.each_observed is None else self.each_observed[index]

    def __post_init__(self) -> None:
        for marks in (self.slots, self.times_s):
            if marks is not None and len(marks) != len(self.readings):
                raise ValueError(f"A batch of {len(self.readings)} readings has {len(marks)} slots or times.")


class Driver(ABC):
    """A driver speaks one counter's language. Derive from one of the three classes in `driver_kinds`.

    Only the session's thread calls it. It waits only through its link and its timer, so that Stop always
    answers.
    """

    OVERHEAD_S: ClassVar[float]
    """A reading takes at least this long beyond its gate."""

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        self.link = link
        self.timeout_s = timeout_s
        self.timer = timer
        self.run_facts: dict[str, str] = {}
        """A run's header records these beside the settings, such as the level that auto level found."""
        self.remarks: list[str] = []
        """The run should record these. Whoever does so removes them."""
        self.least_period_s = 0.0
        """The link can't bring readings more often than this, as far as `try_out` has found."""
        self.why_silent = ""
        """If the driver knows why the counter may not answer now, this says so."""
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

    def try_out(self) -> None:  # noqa: B027
        """Find out at Start which way of reading works on this unit. `prepare` always follows."""

    def substitutes(self, values: Values) -> dict[str, Value]:
        """Return values to use in place of those that `try_out` has found this unit to lack."""
        return {}

    @abstractmethod
    def prepare(self, values: Values) -> None:
        """Put the counter in a known state for a run, and send the settings. A fault repeats this."""

    @abstractmethod
    def abort(self) -> None:
        """End the measurement under way, without waiting for a reply."""

    @abstractmethod
    def hand_back(self) -> None:
        """Return the counter to its front panel, running freely if it was before."""
