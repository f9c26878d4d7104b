"""`Placer`, the one interface that gives a reading its slot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from tauscope.core.formats.run_file.contents import RunHeader, measured_period_s
from tauscope.core.notice import Notice
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Batch, Observed
from tauscope.drivers.faults import Fault

SLACK_S = 0.1
"""A computer may be this late without a gap being declared. The reading's true time is still stored."""
MARGIN_S = 2.0
"""A reading may be this late before it is given up. That allows for auto level and a slow link."""
LEAST_STEP_OVER_GAP = 2
"""A gap is at least one whole slot, so the readings on its two sides are at least two slots apart."""
SILENT_AFTER_FAULT_S = 0.5
"""A run begins or ends in silence if nothing came for two periods and this. One garbled reply takes less."""
STALL_S = 0.5
"""If the computer takes no look for longer than this, it was busy or asleep."""
CLOCK_ERROR = 1e-4
"""The fraction by which the rate of a computer's clock may be wrong."""
RESET_IN_A_STALL = "The instrument began again while the computer was busy or asleep, so nothing says when."
_SHORTEST_SEEN_PAUSE_S = 0.05
"""The link is seen empty between lines that are this far apart, in real time."""


@dataclass(slots=True)
class Segment:
    """The readings that one placer has placed, counted from their own slot 0.

    A run is one segment, and so is monitoring. A run that goes on after an interruption begins another.
    """

    header: RunHeader
    readings: int = 0
    slots: int = 0
    """One more than the last reading's slot."""
    first_slot: int = 0
    """The number in the run of the segment's slot 0."""
    last_s: float = 0.0
    """The last reading's time."""
    notices: list[Notice] = field(default_factory=list)
    """What whoever analyses the readings should know. The recorder removes each as it stores it."""
    steps: int = 0
    """The number of pairs of readings in neighbouring slots."""
    _steps_ns: int = 0

    @property
    def period_s(self) -> float:
        """The time between slots: the exact one if it is known, or else the mean so far."""
        return measured_period_s(self.header, self.steps, self._steps_ns)

    def count(self, slot: int, time_s: float, readings: int = 1) -> None:
        """Take note of readings in neighbouring slots, of which the last has this slot and time."""
        if self.readings and slot + 1 == self.slots + readings:
            self.steps += readings
            self._steps_ns += round(time_s * 1e9) - round(self.last_s * 1e9)
        self.readings += readings
        self.slots = slot + 1
        self.last_s = time_s


class Placed(NamedTuple):
    """A reading with its slot in the segment, or with None if that can't be known."""

    reading: Decimal
    slot: int | None
    time_s: float
    """On the computer's clock."""
    cause: str = ""
    """Why the reading has no slot, or why slots before it are empty."""
    phase_s: float | None = None
    """The phase that a time stamp stands for."""
    broken: bool = False
    """Whether phase may have an unknown step before this reading."""
    misfit: bool = False
    """Whether the reading has no slot because it contradicts the settings."""


class Wait(NamedTuple):
    """How to wait for the next reading."""

    patience_s: float
    """The time after which it is overdue."""
    mention_s: float = math.inf
    """The time after which the operator is told why the wait may be long."""
    for_ever: bool = False
    """Whether an overdue reading is only reported, and still awaited."""
    expected_s: float = 0.0
    """The least time that it takes."""
    poll_s: float = 0.05
    """The longest pause between polls, once it may be ready."""


class Placer(ABC):
    """The rule that gives one channel's readings their slots, and says when the next is due.

    A placer may hold a reading until later ones show where it belongs. So each method that returns a
    sequence returns the readings whose place has become known, oldest first.
    """

    paced = False
    """Whether every reading has its `pause_s`, and not only the one after a fault."""
    _lead_s = 0.0
    """The segment's time minus the computer's, which drifts if the instrument's clock gives the times."""

    def __init__(self, segment: Segment, clock: Clock) -> None:
        self._segment = segment
        self._clock = clock

    @abstractmethod
    def place(self, batch: Batch, index: int) -> Sequence[Placed]:
        """Take one reading of a batch. Call this for each, in order."""

    def place_following(self, batch: Batch, first: int, stop: int) -> Sequence[float]:
        """Return the times of these readings if they fill the next slots. Otherwise place none of them."""
        return ()

    def lose(self, cause: str, observed: Observed | None) -> Sequence[Placed]:
        """Take note that something unusable has come in the place of one reading."""
        return ()

    def link_was_empty(self, time_s: float) -> Sequence[Placed]:
        """Take note that every line which had come by this time has been taken."""
        return ()

    def restart(self, cause: str) -> Sequence[Placed]:
        """Take note that the instrument has started again, so that only the computer can time the gap."""
        return self.flush()

    def flush(self) -> Sequence[Placed]:
        """Place what is held, since no more will come to help."""
        return ()

    def note_fault(self, fault: Fault) -> None:  # noqa: B027
        """Take note of a fault, which may have cost any number of readings."""

    @property
    def has_backlog(self) -> bool:
        """Whether lines that waited for the computer are held, until further looks at the link count them."""
        return False

    def ready_s(self, time_s: float) -> float:
        """Return when the instrument had a recent reading of this time ready, on the computer's clock."""
        header = self._segment.header
        return time_s - self._lead_s + (header.gate_s if header.kind == "frequency" else 0.0)

    def pause_s(self) -> float:
        """Return how long to wait before arming or starting the counter."""
        return 0.0

    @abstractmethod
    def wait(self) -> Wait:
        """Return how to wait for the next reading."""

    @property
    def usual_wait_s(self) -> float:
        """The longest wait for a reading that is no sign of trouble, at the start or the end of a run."""
        return self.wait().patience_s


class LinePlacer(Placer):
    """Base of the placers of printed lines, each of which holds one reading."""

    _LINES_AWAITED = 3
    """A channel is silent after the time for this many readings. A TICC may send its lines in pairs."""

    def __init__(self, segment: Segment, clock: Clock) -> None:
        super().__init__(segment, clock)
        self._pace_s = segment.header.period_s or segment.header.gate_s
        """The time from one slot to the next, as far as it is known."""
        self._origin_s = 0.0

    def place(self, batch: Batch, index: int) -> Sequence[Placed]:
        assert batch.observed is not None
        return self.add(batch.readings[index], batch.observed)

    @abstractmethod
    def add(self, reading: Decimal, arrival: Observed) -> Sequence[Placed]:
        """Take the next line's reading."""

    def wait(self) -> Wait:
        return Wait(self._LINES_AWAITED * self._pace_s + MARGIN_S * self._clock.speed)

    def ready_s(self, time_s: float) -> float:
        return time_s - self._lead_s

    def _is_timed(self, arrival: Observed) -> bool:
        """Tell whether the line was seen to come, and wasn't found waiting."""
        return arrival.by_s - arrival.after_s <= SLACK_S * self._clock.speed

    def _has_waited(self, arrival: Observed) -> bool:
        """Tell whether the line waited for the computer. Fast lines leave no pause that would show it."""
        return not self._is_timed(arrival) and self._pace_s >= _SHORTEST_SEEN_PAUSE_S * self._clock.speed

    def _count(self, steps: int, time_s: float) -> tuple[int, float]:
        """Count a reading this many slots after the last. Return its slot, and its time by any exact τ0."""
        segment = self._segment
        if not segment.readings:
            self._origin_s = time_s
        slot = segment.slots - 1 + steps
        if segment.header.period_s is not None:
            self._lead_s = self._origin_s + slot * segment.header.period_s - time_s
            time_s = self._origin_s + slot * segment.header.period_s
        segment.count(slot, time_s)
        return slot, time_s


class ArrivalOrder(LinePlacer):
    """Placer of lines whose timing isn't known, which are only shown. It learns how far apart they come."""

    def add(self, reading: Decimal, arrival: Observed) -> Sequence[Placed]:
        if self._segment.readings:
            step_s = arrival.by_s - self._segment.last_s
            self._pace_s = min(max(step_s, self._segment.header.gate_s), self._LINES_AWAITED * self._pace_s)
        return [Placed(reading, *self._count(1, arrival.by_s))]
