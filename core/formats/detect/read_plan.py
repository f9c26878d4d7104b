"""A plan says what will be read from a file, and what is in doubt about it."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.header_facts import HeaderFacts
from tauscope.core.formats.detect.layout import Layout
from tauscope.core.formats.detect.time_axis import TimeAxis
from tauscope.core.formats.options import NONE, Ambiguous, ReadOptions
from tauscope.core.formats.text.notices import Notices
from tauscope.core.notice import Notice, joined, message
from tauscope.core.record import Floats, Kind
from tauscope.core.units import FULL_TURN, UNITS, Base, Unit

BASES: dict[Kind, tuple[Base, ...]] = {
    "frequency": ("Hz", "s"),
    "fractional": ("1",),
    "phase": ("s", *FULL_TURN),
    "timestamps": ("s",),
}
"""Each kind of reading may be in these units. The first is taken where nothing gives a unit."""

MOST_TAGS_LISTED = 8
LARGEST_PHASE_S = 1.5
"""Phase in seconds stays below this, even between two pulses per second."""
LARGEST_FRACTION = 1e-2
"""No oscillator is further from its nominal frequency than this share of it."""
FAR_ABOVE_NOMINAL = 1.5
"""Readings above so many times a nominal frequency are not of that frequency."""


@dataclass
class ReadPlan:
    """A plan says how a file will be read. Where there are `doubts`, it holds the best guesses."""

    layout: Layout
    stated: HeaderFacts
    options: ReadOptions
    column: Column
    kind: Kind = "phase"
    unit_name: str | None = None
    time_axis: TimeAxis | None = None
    tags: Column | None = None
    channel: str | None = None
    turn: tuple[int, int] | None = None
    """With (2, 3), only the second row of every three is read."""
    in_turn: bool = False
    """This is True if a row that leaves the column empty is another column's, and no gap."""
    fraction: tuple[Column, int] | None = None
    """This column holds the reading's decimals as a whole number, and there are so many of them."""
    sheet: str | None = None
    tau0_s: float | None = None
    """This is None where τ0 is to come from the times."""
    nominal_hz: float | None = None
    doubts: dict[str, str] = field(default_factory=dict)
    """For a field of `ReadOptions`, this says what the user has to settle with it."""
    offers: dict[str, dict[int | str, str]] = field(default_factory=dict)
    """For each of `RECORD_FIELDS`, this has the values that the file offers, each with a label."""
    guessed: set[str] = field(default_factory=set)
    """These fields were guessed safely enough to go on, with a notice."""
    notices: Notices = field(default_factory=Notices)

    @property
    def unit(self) -> Unit:
        """The readings are taken to be in this unit."""
        return UNITS[self.unit_name] if self.unit_name else Unit(BASES[self.kind][0])

    @property
    def time_columns(self) -> list[Column]:
        """These columns together tell the time."""
        return self.time_axis.columns if self.time_axis else []

    @property
    def is_printed(self) -> bool:
        """Say whether the readings are a counter's print lines, with grouped digits and a unit."""
        grouped = (re.search(r"[.,][0-9]{3}[.,][0-9]", cell.text) for cell in self.column.cells[:20])
        return bool(self.column.unit) and any(grouped)

    @property
    def chosen(self) -> dict[str, int | str | None]:
        """The record that will be read has these values of `RECORD_FIELDS`."""
        channel = tag_name(self.channel or self.options.channel or "") or None
        channel = None if self.options.channel == NONE else channel
        return {"sheet": self.sheet, "column": self.column.index + 1, "channel": channel}

    @property
    def label(self) -> str:
        """This tells the record from the others in its file. It is empty if there are none."""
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
            counts, wanted = Counter(self.tags.texts), tag_name(self.options.channel or "")
            tag = max(counts, key=lambda one: (tag_name(one) == wanted, counts[one]))
            values = values[np.array(self.tags.texts) == tag]
        return values[~np.isnan(values)]

    def question(self, file_name: str, *fields: str) -> Ambiguous:
        """Return the refusal that asks about these of the doubts."""
        wanted = joined(", nor ", (self.doubts[name] for name in fields))
        return Ambiguous(message("{} doesn't say {}.", file_name, wanted), fields)

    def guess(self, option: str, notice: Notice) -> None:
        """Note that a field of `ReadOptions` was guessed, with the notice that tells the user."""
        self.guessed.add(option)
        self.notices.append(notice)


def tag_name(text: str) -> str:
    """Return a channel's tag in its short form: `A` for `chA`."""
    return re.sub(r"(?i)^ch(?:an(?:nel)?)?[ _]?(?=.$)", "", text.strip()).upper()
