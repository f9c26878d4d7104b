"""A placer gives each reading of one channel its slot. It may hold a reading until later ones show where."""

from abc import ABC, abstractmethod
from decimal import Decimal
from typing import NamedTuple


class Heard(NamedTuple):
    """A line came between these two times. They lie far apart if the computer was busy."""

    text: str
    after_s: float
    by_s: float


class Placed(NamedTuple):
    """This is a reading with its place."""

    reading: Decimal
    slot: int | None
    """It is None if the reading has no slot."""
    time_s: float
    """The reading came at about this time, on the computer's clock."""
    cause: str = ""
    """This says why the reading has no slot, or why slots before it are empty."""
    phase_s: float | None = None
    """A time stamp stands for this phase."""
    broken: bool = False
    """Phase may have an unknown step before this reading."""


class Placer(ABC):
    """Each method returns the readings whose place has become known, oldest first."""

    pace_s: float
    """This is the time from one slot to the next, as far as it is known."""
    doubt = ""
    """Whoever analyses the readings should know this about their timing."""

    @abstractmethod
    def add(self, reading: Decimal, heard: Heard) -> list[Placed]:
        """Take the next reading."""

    @abstractmethod
    def flush(self) -> list[Placed]:
        """Place what is held, since no more will come to help."""

    @abstractmethod
    def restart(self, cause: str) -> list[Placed]:
        """Note that the instrument has started again, so that only the computer can time the gap."""

    def lose_line(self, cause: str) -> None:  # noqa: B027
        """Note that a garbled line has come in place of a reading."""

    def link_was_empty(self, time_s: float) -> list[Placed]:
        """Note that every line which had come by this time has been taken."""
        return []
