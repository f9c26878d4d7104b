"""Line formats, which take the reading out of each line and say what kind of reading it is."""

import statistics
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from tauscope.core.errors import InputError
from tauscope.drivers.counters.stream.instruments import (
    CUT_DEBUG_LINE,
    MADE_UP_STAMP,
    PICPET,
    TICC,
    TINYPFA,
    KnownInstrument,
)
from tauscope.drivers.counters.stream.printout import Banner
from tauscope.drivers.counters.stream.settings import AUTO

_LEAST_STAMP_STEP_S = Decimal("5e-4")
"""A TICC's stamps lie further apart than this, and the periods of a steady signal differ by less."""
_KIND_WORDS = {
    "timestamps": "time stamps",
    "phase": "time intervals",
    "period": "periods",
    "frequency": "frequencies",
}


class Question(InputError):
    """Something that the lines don't say, so that the operator has to."""


class Reading(NamedTuple):
    """A line's number, with all its digits."""

    tag: str
    """The name of its channel, or an empty string if the line gives none."""
    number: Decimal


class LineFormat(ABC):
    """The form of one instrument's lines."""

    instrument: KnownInstrument | None = None
    printed_unit: str | None = None
    """The unit that the lines give with their numbers, if any."""

    @abstractmethod
    def is_remark(self, line: str) -> bool:
        """Tell whether the line is something that the instrument prints between its readings."""

    @abstractmethod
    def read(self, line: str) -> Reading | None:
        """Return the reading in a line that is no remark, or None if the line is garbled."""

    @abstractmethod
    def kind(self, lines: Sequence[str], chosen: str) -> str:
        """Return what the numbers are, as a choice of the setting `kind`, or raise a `Question`."""

    def channels(self, lines: Sequence[str]) -> dict[str, list[Decimal]]:
        """Return the numbers in these lines by their tags, in the order of the tags."""
        found: dict[str, list[Decimal]] = {}
        for line in lines:
            if not self.is_remark(line) and (reading := self.read(line)):
                found.setdefault(reading.tag, []).append(reading.number)
        return dict(sorted(found.items()))


class KnownFormat(LineFormat):
    """The lines of an instrument that Tauscope knows."""

    instrument: KnownInstrument

    def __init__(self, instrument: KnownInstrument, lines: Sequence[str], banner: Banner | None) -> None:
        self.instrument = instrument
        self._banner = banner if instrument is TICC else None
        whole = filter(None, (instrument.reading.fullmatch(line.strip()) for line in lines))
        shapes = Counter((_decimals(match["number"]), match.end("number") < match.end()) for match in whole)
        self._shape = shapes.most_common(1)[0][0] if shapes and instrument.fixed_decimals else None
        """A whole line's number of decimals, and whether something follows them."""
        self._has_exponents = instrument is TINYPFA and _has_exponents(lines)
        in_timelab_mode = self._banner and self._banner.mode == "timelab"
        self._tag_marks_made_up = in_timelab_mode and not any(map(MADE_UP_STAMP.match, lines))

    def is_remark(self, line: str) -> bool:
        if self.instrument.remark.match(line.strip()):
            return True
        if self._banner and self._tag_marks_made_up and (reading := self.read(line)):
            return reading.tag == self._banner.made_up_tag
        return False

    def read(self, line: str) -> Reading | None:
        if (match := self.instrument.reading.fullmatch(line.strip())) is None:
            return None
        if self._shape not in (None, (_decimals(match["number"]), match.end("number") < match.end())):
            return None
        number = Decimal(match["number"])
        if self._has_exponents and number and not ("." in match["number"] and "e" in match["number"]):
            return None  # What is left of a torn line is a number too.
        return Reading((match.groupdict().get("tag") or "").upper(), number)

    def kind(self, lines: Sequence[str], chosen: str) -> str:
        if (
            self.instrument is TICC
            and sum(bool(CUT_DEBUG_LINE.fullmatch(line.strip())) for line in lines) > 1
        ):
            raise Question(
                "This TICC's firmware cuts its debug lines at 62 characters, so they lose their channel and "
                "their last digits. Choose Timestamp mode in the TICC's menu."
            )
        stated = self._stated_kind(lines)
        if stated and chosen not in (AUTO, stated):
            raise Question(
                f"The {self.instrument.name} prints {_KIND_WORDS[stated]}: set Kind (--kind) to auto."
            )
        if kind := stated or (chosen != AUTO and chosen):
            return kind
        if self.instrument is TINYPFA:
            raise Question(
                "The tinyPFA doesn't say which log this is. Give Kind (--kind) and Nominal (--nominal): "
                "frequency for its difference in hertz, or phase with Unit (--unit) cycles for wrapped phase."
            )
        return self._guessed_ticc_kind(lines)

    def _stated_kind(self, lines: Sequence[str]) -> str | None:
        if self.instrument is PICPET:
            return "timestamps"
        if self.instrument is TINYPFA:  # Only its unwrapped phase, in seconds, has an exponent.
            return "phase" if self._has_exponents else None
        if self.instrument is not TICC:
            return "frequency"
        if self._banner and self._banner.mode:
            return "timestamps" if self._banner.mode == "timelab" else self._banner.mode
        return "phase" if "" in self.channels(lines) else None  # Only intervals belong to no channel.

    def _guessed_ticc_kind(self, lines: Sequence[str]) -> str:
        """Tell stamps from periods, which with no banner have the same form. Only stamps grow."""
        steps = [b - a for numbers in self.channels(lines).values() for a, b in pairwise(numbers)]
        if not steps:
            raise Question("More lines must come to show whether they are time stamps or periods.")
        return "timestamps" if statistics.median_high(steps) > _LEAST_STAMP_STEP_S else "period"


def _has_exponents(lines: Sequence[str]) -> bool:
    """Tell whether most of a tinyPFA's readings have an exponent. Its side channel's lines always do."""
    numbers = [match["number"] for line in lines if (match := TINYPFA.reading.fullmatch(line.strip()))]
    return 2 * sum("e" in number for number in numbers) > sum(number != "0" for number in numbers)


def _decimals(number: str) -> int:
    return len(number.partition(".")[2])
