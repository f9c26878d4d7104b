"""What will be read from a file, and what is in doubt about it."""

import re
from dataclasses import dataclass, field

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.header_facts import Stated
from tauscope.core.formats.detect.layout import Layout
from tauscope.core.formats.detect.time_column import Clock
from tauscope.core.formats.options import ReadOptions
from tauscope.core.notice import Notice
from tauscope.core.record import Kind
from tauscope.core.units import FULL_TURN, UNITS, Base, Unit

BASES: dict[Kind, tuple[Base, ...]] = {
    "frequency": ("Hz", "s"),
    "fractional": ("1",),
    "phase": ("s", *FULL_TURN),
    "timestamps": ("s",),
}


@dataclass
class Plan:
    """How a file will be read. Where there are `doubts`, it holds the best guesses."""

    layout: Layout
    stated: Stated
    options: ReadOptions
    column: Column
    kind: Kind = "phase"
    unit_name: str | None = None
    clock: Clock | None = None
    tags: Column | None = None
    channel: str | None = None
    tau0_s: float | None = None
    """None where it is to come from the times."""
    nominal_hz: float | None = None
    doubts: dict[str, str] = field(default_factory=dict)
    """For a field of `ReadOptions`, what the user has to settle with it."""
    guessed: set[str] = field(default_factory=set)
    """The fields that were guessed safely enough to go on, with a notice."""
    notices: list[Notice] = field(default_factory=list)

    @property
    def unit(self) -> Unit:
        return UNITS[self.unit_name] if self.unit_name else Unit(BASES[self.kind][0])

    @property
    def is_printed(self) -> bool:
        """Say whether the readings are a counter's print lines, with grouped digits and a unit."""
        grouped = (re.search(r"[.,][0-9]{3}[.,][0-9]", cell.text) for cell in self.column.cells[:20])
        return bool(self.column.unit) and any(grouped)

    def guess(self, option: str, notice: Notice) -> None:
        self.guessed.add(option)
        self.notices.append(notice)


def tag_name(text: str) -> str:
    """`A` for `chA`."""
    return re.sub(r"(?i)^ch(?:an(?:nel)?)?[ _]?(?=.$)", "", text.strip()).upper()
