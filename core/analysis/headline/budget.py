"""What the bench adds to the uncertainty of an offset and of a drift: reference, time base and counter."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tauscope.core.analysis.headline.spread import Mixture, Spread, Term
from tauscope.core.record import Kind, Record
from tauscope.core.resolution.datasheets import sheet_of
from tauscope.core.units import SECONDS_PER_DAY

INSTABILITY = "instability"
REFERENCE = "reference"
TIMEBASE = "time base"
LAST_DIGIT = "last digit"
SYSTEMATIC = "systematic error"

ASSUMED_TIMEBASE_BOUND = 15e-6
"""Bound on the error of a counter's plain crystal, from its temperature and some years of ageing."""

TimebaseUse = Literal["unused", "used", "perhaps", "unknown"]


class Source(NamedTuple):
    """A source of error, with its standard uncertainty and the shape of its distribution."""

    name: str
    u: float
    is_bound: bool = False

    @classmethod
    def within(cls, name: str, bound: float) -> "Source":
        return cls(name, bound / math.sqrt(3), True)

    @property
    def term(self) -> Term:
        return Term(self.name, self.u)


def spread_of(sources: Iterable[Source], mixture: Mixture = Mixture()) -> Spread:  # noqa: B008 - Immutable.
    """Add the sources to the unit's own instability."""
    sources = list(sources)
    normals = tuple(each.u for each in sources if not each.is_bound)
    return Spread(mixture, normals, tuple(each.u * math.sqrt(3) for each in sources if each.is_bound))


@dataclass(frozen=True)
class Standard:
    """What a unit's frequency is measured against: the reference, or the counter's own time base."""

    timebase: str
    """The counter's setting, as `Provenance.timebase` gives it."""
    kind: Kind
    reference_u: float | None = None
    timebase_u: float | None = None
    scale: float = 1.0
    """Factor on the readings, as behind a mixer. The counter's errors are scaled with them."""

    @classmethod
    def of(cls, record: Record, reference_u: float | None, timebase_u: float | None) -> "Standard":
        sheet = sheet_of(record)
        timebase = "external" if sheet and not sheet.has_timebase else record.provenance.timebase
        return cls(timebase, record.kind, reference_u, timebase_u, abs(record.provenance.scale))

    @property
    def timebase_use(self) -> TimebaseUse:
        """Whether the readings rest on the counter's own time base.

        Phase is the time between two signals, of which one is the reference. Frequencies and time stamps
        are measured against the counter's clock.
        """
        if self.kind == "phase":
            return "unused" if self.timebase else "unknown"
        if self.timebase in ("internal", "external"):
            return "used" if self.timebase == "internal" else "unused"
        return "perhaps" if self.timebase == "automatic" or self.timebase_u is not None else "unknown"

    @property
    def uses_reference(self) -> bool:
        """Whether the reference may take part. Behind a mixer it does, whatever clocks the counter."""
        return self.timebase_use != "used" or self.scale != 1

    @property
    def timebase_error(self) -> Source | None:
        """The time base's error, if the readings may rest on it."""
        if self.timebase_use not in ("used", "perhaps"):
            return None
        if self.timebase_u is None:
            return Source.within(TIMEBASE, ASSUMED_TIMEBASE_BOUND * self.scale)
        return Source(TIMEBASE, self.timebase_u * self.scale)

    def offset_sources(self) -> Iterator[Source]:
        if self.reference_u is not None and self.uses_reference:
            yield Source(REFERENCE, self.reference_u)
        if error := self.timebase_error:
            yield error

    def drift_sources(self, duration_s: float) -> Iterator[Source]:
        """Yield the time base's change in a day, from independent errors at the two ends of a day or more."""
        if error := self.timebase_error:
            days = max(1.0, duration_s / SECONDS_PER_DAY)
            yield Source(TIMEBASE, math.sqrt(2) * error.u / days)


def systematic_error(record: Record) -> Source | None:
    """Return the data sheet's systematic error of a frequency reading, or None if no sheet gives one."""
    sheet = None if record.is_phase else sheet_of(record)
    gate_s = record.window.gate_s
    bound_s = sheet.systematic_bound_s(record.window.estimator, record.nominal_hz, gate_s) if sheet else None
    return (
        None
        if bound_s is None
        else Source.within(SYSTEMATIC, bound_s / gate_s * abs(record.provenance.scale))
    )
