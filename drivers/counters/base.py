"""The interface of every driver, and the forms in which readings leave it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from tauscope.core.notice import Notice
from tauscope.core.record import Estimator
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.links.base import Link

if TYPE_CHECKING:
    from tauscope.core.formats.run_file import RunHeader
    from tauscope.drivers.links.address import Address

NO_REFERENCE = "The external reference is missing: connect it, or choose the internal one."
NO_RESULT = "The counter had no valid result (9.91E37)."
POWER_CYCLED = "The counter was switched off and on, and lost its settings."
DEAF_AFTER_CLEAR_S = 0.2
"""A counter may lose what it is sent just after a device clear. Code for real SR620s waits this long."""


class Delivery(Enum):
    """The way in which a counter's readings reach the computer."""

    POLLED = "polled"
    """The computer starts and fetches each reading."""
    BUFFERED = "buffered"
    """The counter measures into a memory, which the computer empties."""
    TALK_ONLY = "talk-only"
    """The counter prints its readings, and the operator says what they are."""
    STREAMED = "streamed"
    """The instrument prints the readings of one or more channels, and its lines show what they are."""


class Timer(Protocol):
    """A driver's clock, whose waits Stop can end."""

    @property
    def speed(self) -> float:
        """Its rate relative to real time. Only an emulator's is not 1."""

    def now(self) -> float:
        """Return the seconds since any fixed moment."""

    def sleep(self, seconds: float) -> None:
        """Wait, or raise `Cancelled` as soon as the work should end."""


class Observed(NamedTuple):
    """Bounds on when a reading became ready or its line came. They lie far apart if the computer was busy."""

    after_s: float
    by_s: float
    armed_s: tuple[float, float] | None = None
    """Bounds on when the computer armed the counter, or None if it armed itself."""


@dataclass(slots=True)
class Batch:
    """Readings of one channel, oldest first, with whatever is known of when they were taken.

    A buffered driver gives `slots`, `times_s` or both, so that the computer's own delays make no gap.
    """

    channel: int | str
    """The number of a counter's input, or the tag of a stream's lines."""
    readings: Sequence[Decimal]
    """In hertz or seconds, with every digit that the counter sent."""
    slots: Sequence[int] | None = None
    """The counter's own count of each reading. A number that is skipped is a gap."""
    times_s: Sequence[float] | None = None
    """When each reading began on the counter's own clock, from any origin."""
    observed: Observed | None = None
    """The computer's timing of a single reading that was polled or printed."""
    began_s: float | None = None
    """Roughly when the first reading began on the driver's timer, for timing a gap between series."""
    new_series: bool = False
    """Whether the driver has started the counter again, so that slots and times have a new origin."""
    left_out: Sequence[tuple[Decimal, str]] = ()
    """Earlier readings that are known to be wrong. The file keeps each with its reason."""
    why_unplaced: str = ""
    """Why the driver can't tell when the readings were taken, if so. They are then kept with no slot."""
    doubt: str = ""
    """Why the readings are hard to believe, if so. They are then stored, and flagged."""

    def __post_init__(self) -> None:
        for marks in (self.slots, self.times_s):
            if marks is not None and len(marks) != len(self.readings):
                raise ValueError(f"A batch of {len(self.readings)} readings has {len(marks)} slots or times.")


@dataclass(frozen=True, kw_only=True)
class ChannelPlan:
    """What one channel's readings are, from a counter's settings or from a stream's first lines."""

    channel: int | str
    header: "RunHeader"
    notices: Sequence[Notice] = ()
    """What is not known for certain about a run of them."""
    timed: bool = True
    """Whether their timing is known. If not, they are only shown, and the gate is a guess at their pace."""
    began_s: float | None = None
    """When the run began, if that is past: at its first reading, or at Start if that reading was late."""
    one_of_several: bool = False
    wrap_hz: float | None = None
    """The frequency at whose period phase wraps."""
    within_one_wrap: bool = False
    """Whether a longer interval than that period contradicts the settings."""
    rollover_s: int | None = None
    """The time at which time stamps are known to begin again from zero."""
    back_to_back: bool = False
    """Whether each reading is the time from one pulse to the next, and so also shows a missing pulse."""
    last_digit: float | None = None
    """The place below which digits are noise, where the settings don't decide it."""


class Description(NamedTuple):
    """What is known of an instrument and its readings. `Status` explains the fields."""

    identity: str
    simulated: bool
    estimator: Estimator
    estimator_reason: str
    instrument: str = ""
    asks: bool = False


class Driver(ABC):
    """One counter's language. Derive from one of the classes in `driver_kinds`.

    Only the session's thread calls a driver. It waits only through its link and its timer, so that Stop
    always answers.
    """

    DELIVERY: ClassVar[Delivery]
    OVERHEAD_S: ClassVar[float]
    """The least time that a reading takes beyond its gate."""
    REVISION: ClassVar[int] = 1
    """Raise it when the driver sends other lines in a check. Older transcripts are then only shown."""

    printout: Any = None
    """`Status.printout`, for an instrument whose lines are followed even while the session is idle."""
    description: Description | None = None
    """What those lines show. With None, the identity and the settings say it."""

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        self.timeout_s = timeout_s
        self.timer = timer
        self.run_facts: dict[str, str] = {}
        """Facts for a run's header beside the settings, such as the level that auto level found."""
        self.remarks: list[Notice] = []
        """Notices for the run. The recorder removes them as it stores them."""
        self.least_period_s = 0.0
        """The shortest time in which the link can bring a reading, as far as `try_out` has found."""
        self.why_silent = ""
        """Why the counter may not answer now, if the driver knows."""
        self.unsupported: list[str] = []
        """Settings that the last `read_settings` found in a state that Tauscope doesn't offer."""
        self.unknown_queries: list[str] = []
        """Queries that the counter has said it doesn't understand. They aren't sent again."""
        self.attach(link)

    def attach(self, link: Link) -> None:
        """Use this link, which has just been opened."""
        self.link = link

    @staticmethod
    def recognises(line: str) -> bool:
        """Tell whether this counter could have printed the line, unasked, as a reading."""
        return False

    def note_line(self, line: str) -> None:  # noqa: B027
        """Take note of a line that the counter has printed unasked."""

    def note_settings(self, values: Values, address: "Address") -> None:  # noqa: B027
        """Take note of the settings and the address, on connecting and after each change."""

    def follow(self) -> None:  # noqa: B027
        """Listen for a moment while the session is idle, to keep `printout` and `description` true."""

    def emulator_speed(self) -> float:
        """Ask an emulator how many times faster than real time its clock runs."""
        return 1.0

    def period_s(self, values: Values) -> float | None:
        """Return the exact time between frequency readings, or None if it must be measured."""
        return None

    def true_gate_s(self, gate_s: float, signal_hz: float) -> float:
        """Return how long a gap-free reading of this signal lasts, as far as the first readings show."""
        return max(gate_s, 1 / signal_hz)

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
        """Return values to use in place of those that this unit turns out to lack or to contradict."""
        return {}

    @abstractmethod
    def prepare(self, values: Values) -> None:
        """Put the counter in a known state for a run, and send the settings. A fault repeats this."""

    @abstractmethod
    def why_waiting(self) -> str:
        """Say why a reading is overdue. Raise a `Fault` if the cause is worse than a missing signal."""

    @abstractmethod
    def abort(self) -> None:
        """End the measurement under way, without waiting for a reply."""

    @abstractmethod
    def hand_back(self) -> None:
        """Return the counter to its front panel, running freely if it was before."""
