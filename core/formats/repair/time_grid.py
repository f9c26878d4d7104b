"""A grid holds the evenly spaced slots of a record. This module numbers them, and reports the gaps."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats.text.decoding import MAX_LINES, LineNumbers
from tauscope.core.formats.text.notices import Notices
from tauscope.core.notice import message
from tauscope.core.record import EMPTY_SLOTS_PER_READING, MOST_EMPTY_SLOTS, Floats
from tauscope.core.robust import thinned
from tauscope.core.units import format_duration, format_quantity

Indices = NDArray[np.intp]
MOST_SLOTS = 1e15
"""A larger count would overflow, and is refused anyway."""
_LONG_STRETCH = 20  # So many gaps in a row look like a change of rate.
_MOST_DROPPED_SHARE = 0.1  # Only so small a part of the rows is skipped for being far from the rest.
_MOST_NOTICES = 20  # A file that needs more repairs than this is refused.
FEWEST_GAPS = 5  # So many pauses or gaps are a habit of the log, and no accident.


@dataclass
class TimeGrid:
    """A grid says which rows are used, and in which slots they stand."""

    rows: Indices | slice
    """These rows are used, in order of time."""
    slots: Indices | None = None
    """Each row has its slot here. This is None if the rows fill every slot."""
    period_s: float | None = None
    notices: Notices = field(default_factory=Notices)
    break_lines: list[int] = field(default_factory=list)
    """Before each of these lines is a gap whose length is not known."""

    def keep(self, which: Indices) -> None:
        """Use only these among the rows that have been used so far."""
        self.rows = which if isinstance(self.rows, slice) else self.rows[which]


def usual_forward_step(steps: Floats) -> float:
    """Return the median of the steps forward, or 0 if there are none."""
    sample = thinned(steps)
    sample = sample[sample > 0] if np.any(sample > 0) else steps[steps > 0]
    return float(np.median(sample)) if sample.size else 0.0


def stretches_of(marked: NDArray[np.bool_], shortest: int) -> list[list[int]]:
    """Return the start and the stop of each unbroken stretch of marks that is at least so long."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return list(edges[edges[:, 1] - edges[:, 0] >= shortest].tolist())


def assign_slots(grid: TimeGrid, counts: Indices, lines: LineNumbers, remedy: str) -> None:
    """Give the grid its slots from each step's `counts`, unless that would make far too many empty ones."""
    allowed = min(max(MOST_EMPTY_SLOTS, EMPTY_SLOTS_PER_READING * lines.size), MAX_LINES - lines.size)
    while counts.sum(dtype=float) - counts.size > allowed:
        at = int(counts.argmax()) + 1
        jump = format_duration(float(counts[at - 1]) * (grid.period_s or 1))
        if min(at, lines.size - at) > _MOST_DROPPED_SHARE * lines.size or len(grid.notices) > _MOST_NOTICES:
            raise InputError(
                message(
                    "The time jumps by {} at line {}, too far for one record: split the file ({}).",
                    jump,
                    lines[at],
                    remedy,
                )
            )
        before, after = slice(at), slice(at, None)
        kept, dropped = (after, before) if at < lines.size - at else (before, after)
        grid.notices.warn("Skipped {}, {} away from the rest.", wording.lines(lines[dropped]), jump)
        grid.keep(np.arange(lines.size)[kept])
        lines = lines[kept]
        counts = counts[at:] if kept.start else counts[: at - 1]
    if (gaps := counts > 1).any():
        grid.slots = np.r_[0, np.cumsum(counts)]
        slower = [lines[start] for start, _ in stretches_of(gaps, _LONG_STRETCH)]
        grid.notices.warn_at(
            slower, "The readings come more slowly for a stretch from {}: was the rate changed?"
        )
        usual_gap = float(np.median(counts[gaps]))
        if gaps.sum() >= FEWEST_GAPS and gaps.sum() * (usual_gap - 1) > lines.size:
            usual = format_quantity(usual_gap * (grid.period_s or 1), "s")
            grid.notices.warn(
                "Most slots are empty. If the readings are meant to be {} apart, give that as {--tau0}.",
                usual,
            )
        missed = wording.count(int(counts.sum()) - counts.size, "missed reading")
        where = wording.lines(lines[1:][gaps])
        grid.notices.info(
            "The times show {} in {}, before {}.", missed, wording.count(int(gaps.sum()), "gap"), where
        )
