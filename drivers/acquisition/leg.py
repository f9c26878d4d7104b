"""A leg is a stretch of readings that one timing places, counted from its own slot 0."""

from collections.abc import Callable

from tauscope.core.formats.run_file.contents import RunHeader, measured_period_s


class Leg:
    """A new run is one leg, and so is monitoring. A run that goes on after an interruption begins another.

    `notice` records something that whoever analyses the readings should know.
    """

    def __init__(self, header: RunHeader, notice: Callable[[str], None]) -> None:
        self.header, self.notice = header, notice
        self.readings = 0
        self.slots = 0
        """This is one more than the last reading's slot."""
        self.first_slot = 0
        """The leg's slot 0 has this number in the run."""
        self._steps = self._steps_ns = self._last_ns = 0

    @property
    def period_s(self) -> float:
        """This is the time between slots: the exact one if it is known, or else the mean so far."""
        return measured_period_s(self.header, self._steps, self._steps_ns)

    def count_following(self, count: int, last_s: float) -> None:
        """Take note of readings that fill the next slots, of which the last has this time."""
        time_ns = round(last_s * 1e9)
        self._steps += count
        self._steps_ns += time_ns - self._last_ns
        self.readings, self.slots, self._last_ns = self.readings + count, self.slots + count, time_ns

    def count(self, slot: int, time_s: float) -> None:
        """Take note of a reading that has been placed."""
        time_ns = round(time_s * 1e9)
        if self.readings and slot == self.slots:
            self._steps += 1
            self._steps_ns += time_ns - self._last_ns
        self.readings, self.slots, self._last_ns = self.readings + 1, slot + 1, time_ns
