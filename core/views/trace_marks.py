"""The gaps, events, flagged readings and outliers of a run, each with its cause, for marking on its trace."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.jobs.job import Snapshot
from tauscope.core.units import format_duration
from tauscope.core.wording import count

MarkKind = Literal["gap", "event", "flagged reading", "outlier"]
_Slots = NDArray[np.intp]
_MOST_CAUSES = 3
"""Most events that a gap's tooltip names. Details has them all."""


class TraceMark(NamedTuple):
    time_s: float
    kind: MarkKind
    text: str


@dataclass(frozen=True, eq=False)
class TraceMarks:
    snapshot: Snapshot
    gap_starts: _Slots
    gap_stops: _Slots
    """The first slot after each gap."""
    event_slots: _Slots
    flag_slots: _Slots

    def within(self, start_s: float, stop_s: float, places: int) -> list[TraceMark]:
        """Return the marks in this stretch: of each kind, the first in each of `places` equal parts."""
        tau0_s = self.snapshot.record.tau0_s
        last_slot = self.snapshot.record.values.size - 1
        edges = np.linspace(start_s / tau0_s, stop_s / tau0_s + 1, places + 1)
        kinds: list[tuple[MarkKind, _Slots, Callable[[int], str]]] = [
            ("event", self.event_slots, self._event_text),
            ("gap", self.gap_starts, self._gap_text),
            ("flagged reading", self.flag_slots, self._flag_text),
            ("outlier", self.snapshot.outlier_slots, lambda _: "This reading is left out as an outlier."),
        ]
        marks = []
        for kind, slots, describe in kinds:
            firsts = np.searchsorted(slots, edges)
            for part in np.flatnonzero(np.diff(firsts)).tolist():
                index = int(firsts[part])
                others = int(firsts[part + 1] - firsts[part]) - 1
                if text := describe(index):
                    more = f" There are {others:,} more here: zoom in." if others else ""
                    slot = min(int(slots[index]), last_slot)  # An event may come after the last reading.
                    marks.append(TraceMark(slot * tau0_s, kind, text + more))
        return marks

    def _gap_text(self, index: int) -> str:
        start = int(self.gap_starts[index])
        stop = int(self.gap_stops[index])
        snapshot = self.snapshot
        length = (
            f"{count(stop - start, 'reading')} ({format_duration((stop - start) * snapshot.record.tau0_s)})"
        )
        if not np.isnan(snapshot.raw.values[start]):
            is_outlier = stop - start == 1 and start in snapshot.outlier_slots
            return "" if is_outlier else f"An edit leaves out {length}."
        first, last = np.searchsorted(self.event_slots, [start, stop])
        causes = [event.text for event in snapshot.record.provenance.events[first:last][:_MOST_CAUSES]]
        return f"A gap of {length}. {' '.join(causes) or 'The file gives no cause.'}"

    def _event_text(self, index: int) -> str:
        """Return an event's text, unless it explains a gap, and so is told with that gap."""
        event = self.snapshot.record.provenance.events[index]
        values = self.snapshot.raw.values
        return "" if event.slot < values.size and np.isnan(values[event.slot]) else event.text

    def _flag_text(self, index: int) -> str:
        flag = self.snapshot.record.provenance.flags[index]
        is_in_use = not np.isnan(self.snapshot.record.values[flag.slot])
        return f"{flag.cause} It is {'still counted: Clean can leave it out' if is_in_use else 'left out'}."


class MarkFinder:
    """Finder of marks, which looks only at the new slots of a later snapshot of the same run."""

    def __init__(self) -> None:
        self._source: object = None
        self._seen = 0
        self._edges: _Slots = np.empty(0, np.intp)
        """The slots at which gaps start and stop, in turn."""

    def update(self, snapshot: Snapshot) -> TraceMarks:
        record = snapshot.record
        provenance = snapshot.record.provenance
        if (record.lineage or record) is not self._source or record.values.size < self._seen:
            self._source = record.lineage or record
            self._seen = 0
            self._edges = np.empty(0, np.intp)
        was_in_gap = bool(self._edges.size % 2)
        changes = np.flatnonzero(np.diff(np.isnan(record.values[self._seen :]), prepend=was_in_gap))
        if changes.size:
            self._edges = np.concatenate([self._edges, self._seen + changes])
        self._seen = record.values.size
        edges = np.append(self._edges, self._seen) if self._edges.size % 2 else self._edges
        return TraceMarks(
            snapshot,
            edges[::2],
            edges[1::2],
            np.array([event.slot for event in provenance.events], np.intp),
            np.array([flag.slot for flag in provenance.flags], np.intp),
        )
