"""The plan of what will be read from a file, with what is in doubt about it."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.header_facts import HeaderFacts
from tauscope.core.formats.detect.layout import Layout
from tauscope.core.formats.detect.time_axis import TimeAxis
from tauscope.core.formats.notices import Notices
from tauscope.core.formats.options import NONE, Ambiguous, ReadOptions
from tauscope.core.notice import joined, message
from tauscope.core.record import Floats, Kind
from tauscope.core.units import FULL_TURN, UNITS, Base, Unit

# The units that each kind of reading may be in. The first is taken where nothing gives a unit.
BASES: dict[Kind, tuple[Base, ...]] = {
    "frequency": ("Hz", "s"),
    "fractional": ("1",),
    "phase": ("s", *FULL_TURN),
    "timestamps": ("s",),
}
MOST_TAGS_LISTED = 8
LARGEST_PHASE_S = 1.5  # Phase stays below this, even between two pulses per second.
LARGEST_FRACTION = 1e-2  # No oscillator is further from its nominal frequency than this share of it.
FAR_ABOVE_NOMINAL = 1.5  # Readings above this many times a nominal frequency are not of that frequency.


@dataclass
class ReadPlan:
    """How a file will be read. Where there are `doubts`, it holds the best guesses."""

    layout: Layout
    stated: HeaderFacts
    options: ReadOptions
    column: Column
    kind: Kind = "phase"
    unit_name: str | None = None
    time_axis: TimeAxis | None = None
    tags: Column | None = None
    channel: str | None = None
    turn: tuple[int, int] | None = None  # With (2, 3), only the second row of every three is read.
    in_turn: bool = False  # Whether a row that leaves the column empty is another column's, and no gap.
    fraction: tuple[Column, int] | None = None  # The column with the reading's decimals, and their number.
    sheet: str | None = None
    tau0_s: float | None = None  # None where it is to come from the times.
    nominal_hz: float | None = None
    doubts: dict[str, str] = field(default_factory=dict)  # Questions for the user, by `ReadOptions` field.
    offers: dict[str, dict[int | str, str]] = field(default_factory=dict)
    """The values that the file offers for each of `RECORD_FIELDS`, each with a label."""
    guessed: set[str] = field(default_factory=set)  # Fields guessed safely enough to go on, with a notice.
    notices: Notices = field(default_factory=Notices)

    @property
    def unit(self) -> Unit:
        """The unit that the readings are taken to be in."""
        return UNITS[self.unit_name] if self.unit_name else Unit(BASES[self.kind][0])

    @property
    def time_columns(self) -> list[Column]:
        return self.time_axis.columns if self.time_axis else []

    @property
    def is_printed(self) -> bool:
        """Whether the readings are a counter's print lines, with grouped digits and a unit."""
        grouped = (re.search(r"[.,][0-9]{3}[.,][0-9]", cell.text) for cell in self.column.cells[:20])
        return bool(self.column.unit) and any(grouped)

    @property
    def chosen(self) -> dict[str, int | str | None]:
        """The values of `RECORD_FIELDS` for the record that will be read."""
        channel = tag_name(self.channel or self.options.channel or "") or None
        channel = None if self.options.channel == NONE else channel
        return {"sheet": self.sheet, "column": self.column.index + 1, "channel": channel}

    @property
    def label(self) -> str:
        """The text that tells the record from the others in its file. Empty if there are none."""
        labels = []
        for name, value in self.chosen.items():
            offered = self.offers.get(name, {})
            if value is not None and offered and list(offered) != [value]:
                labels.append(offered.get(value, f"{name} {value}"))
        return ", ".join(labels)

    def sample(self, column: Column | None = None) -> Floats:
        """Return the first readings, or numbers of `column`, that have the chosen or commonest tag."""
        values = (column or self.column).values
        if self.tags:
            counts = Counter(self.tags.texts)
            wanted = tag_name(self.options.channel or "")
            tag = max(counts, key=lambda one: (tag_name(one) == wanted, counts[one]))
            values = values[np.array(self.tags.texts) == tag]
        return values[~np.isnan(values)]

    def ask(self, name: str, template: str, *values: object) -> None:
        """Note a doubt about a field of `ReadOptions`. The text continues "The file doesn't say"."""
        self.doubts[name] = message(template, *values)

    def question(self, file_name: str, *fields: str) -> Ambiguous:
        """Return the refusal that asks about these of the doubts."""
        wanted = joined(", nor ", (self.doubts[name] for name in fields))
        return Ambiguous(message("{} doesn't say {}.", file_name, wanted), fields)


def tag_name(text: str) -> str:
    """Return a channel's tag in its short form: `A` for `chA`."""
    return re.sub(r"(?i)^ch(?:an(?:nel)?)?[ _]?(?=.$)", "", text.strip()).upper()
