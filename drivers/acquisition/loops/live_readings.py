"""This module holds a counter's newest readings for the display."""

from collections import deque
from collections.abc import Sequence
from decimal import Decimal

from tauscope.core.formats.run_file import RunHeader
from tauscope.core.nominal import Nominal, nominal_of
from tauscope.drivers.acquisition.run import frequency_hz

_KEPT = 100
_NOMINAL_READINGS = 5
"""The nominal frequency goes by so few, so that it soon follows another source that is plugged in."""


class LiveReadings:
    """The session's thread adds to this, whether it records or only monitors. Any thread may look."""

    def __init__(self, header: RunHeader) -> None:
        self.header = header
        """Its nominal frequency holds if it has one. Otherwise that follows the newest readings."""
        self.count = 0
        self.last_digit: float | None = None
        """Digits below this are noise, in the reading's unit. With None, the settings decide that."""
        self._readings: deque[Decimal] = deque(maxlen=_KEPT)

    def add(self, reading: Decimal) -> None:
        """Take the next reading."""
        self._readings.append(reading)
        self.count += 1

    def add_all(self, readings: Sequence[Decimal]) -> None:
        """Take the next readings."""
        self._readings.extend(readings[-_KEPT:])
        self.count += len(readings)

    @property
    def latest(self) -> tuple[Decimal, str] | None:
        """This is the newest reading as the counter sent it, and its unit."""
        return (self._readings[-1], self.header.unit) if self._readings else None

    def recent(self) -> tuple[Decimal, ...]:
        """Return the last hundred readings, oldest first."""
        return tuple(self._readings.copy())

    def nominal(self) -> Nominal | None:
        """Return the nominal frequency, or None for time intervals and while it isn't known."""
        header = self.header
        if header.kind != "frequency":
            return None
        if header.nominal_hz is not None:
            return Nominal(header.nominal_hz, header.nominal_assumed)
        newest = self.recent()[-_NOMINAL_READINGS:]
        return nominal_of([float(frequency_hz(each, header.unit)) for each in newest]) if newest else None

    def offset(self) -> float | None:
        """Return the newest reading's fractional offset from nominal, or None if none may be claimed."""
        nominal, latest = self.nominal(), self.latest
        if nominal is None or nominal.assumed or latest is None:
            return None
        return float(frequency_hz(*latest) - Decimal(repr(nominal.hz))) / nominal.hz
