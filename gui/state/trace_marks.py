"""The gaps, events, flagged readings and outliers of a run, each with its cause, for marking on its trace."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.units import format_duration
from tauscope.core.wording import count
from tauscope.gui.state.request import Subject

MarkKind = Literal["gap", "event", "flagged reading", "outlier"]
_Slots = NDArray[np.intp]
_MOST_CAUSES = 3
"""The tooltip of a gap names so many of its events. Details has them all."""


class TraceMark(NamedTuple):
    time_s: float
    kind: MarkKind
    text: str


@dataclass(frozen=True, eq=False)
class TraceMarks:
    subject: Subject
    gap_starts: _Slots
    gap_stops: _Slots
    """Each is the first slot after its gap."""
    event_slots: _Slots
    flag_slots: _Slots

    def within(self, start_s: float, stop_s: float, places: int) -> list[TraceMark]:
        """Return the marks in this stretch: of each kind, the first in each of `places` equal parts."""
        tau0_s, last_slot = self.subject.record.tau0_s, self.subject.record.values.size - 1
        edges = np.linspace(start_s / tau0_s, stop_s / tau0_s + 1, places + 1)
        kinds: list[tuple[MarkKind, _Slots, Callable[[int], str]]] = [
            ("event", self.event_slots, self._event_text),
            ("gap", self.gap_starts, self._gap_text),
            ("flagged reading", self.flag_slots, self._flag_text),
            ("outlier", self.subject.outlier_slots, lambda _: "This reading is left out as an outlier."),
        ]
        marks = []
        for kind, slots, describe in kinds:
            firsts = np.searchsorted(slots, edges)
            for part in np.flatnonzero(np.diff(firsts)).tolist():
                index, others = int(firsts[part]), int(firsts[part + 1] - firsts[part]) - 1
                if text := describe(index):
                    more = f" There are {others:,} more here: zoom in." if others else ""
                    slot = min(int(slots[index]), last_slot)  # An event may come after the last reading.
                    marks.append(TraceMark(slot * tau0_s, kind, text + more))
        return marks

    def _gap_text(self, index: int) -> str:
        start, stop, subject = int(self.gap_starts[index]), int(self.gap_stops[index]), self.subject
        length = (
            f"{count(stop - start, 'reading')} ({format_duration((stop - start) * subject.record.tau0_s)})"
        )
        if not np.isnan(subject.raw.values[start]):
            is_outlier = stop - start == 1 and start in subject.outlier_slots
            return "" if is_outlier else f"An edit leaves out {length}."
        first, last = np.searchsorted(self.event_slots, [start, stop])
        causes = [event.text for event in subject.record.provenance.events[first:last][:_MOST_CAUSES]]
        return f"A gap of {length}. {' '.join(causes) or 'The file gives no cause.'}"

    def _event_text(self, index: int) -> str:
        """An event that explains a gap is told with that gap."""
        event, values = self.subject.record.provenance.events[index], self.subject.raw.values
        return "" if event.slot < values.size and np.isnan(values[event.slot]) else event.text

    def _flag_text(self, index: int) -> str:
        flag = self.subject.record.provenance.flags[index]
        is_in_use = not np.isnan(self.subject.record.values[flag.slot])
        return f"{flag.cause} It is {'still counted: Clean can leave it out' if is_in_use else 'left out'}."


class MarkFinder:
    """It looks only at the new slots of a later snapshot of the same run."""

    def __init__(self) -> None:
        self._source: object = None
        self._seen = 0
        self._edges: _Slots = np.empty(0, np.intp)
        """The slots at which gaps start and stop, in turn."""

    def update(self, subject: Subject) -> TraceMarks:
        record, provenance = subject.record, subject.record.provenance
        if (record.lineage or record) is not self._source or record.values.size < self._seen:
            self._source, self._seen, self._edges = record.lineage or record, 0, np.empty(0, np.intp)
        was_in_gap = bool(self._edges.size % 2)
        changes = np.flatnonzero(np.diff(np.isnan(record.values[self._seen :]), prepend=was_in_gap))
        if changes.size:
            self._edges = np.concatenate([self._edges, self._seen + changes])
        self._seen = record.values.size
        edges = np.append(self._edges, self._seen) if self._edges.size % 2 else self._edges
        return TraceMarks(
            subject,
            edges[::2],
            edges[1::2],
            np.array([event.slot for event in provenance.events], np.intp),
            np.array([flag.slot for flag in provenance.flags], np.intp),
        )
