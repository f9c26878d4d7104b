"""Queries and replies, on a counter that may not take them in quite the form that they are sent."""

import re
from collections.abc import Sequence
from contextlib import closing

from tauscope.drivers.faults import CounterFault, Fault, LinkFault
from tauscope.drivers.links.visa import Link

NUMBER = r"\s*([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)\s*"
INTEGER = r"\s*\+?([0-9]{1,5})\s*"
REGISTER = re.compile(INTEGER)

Field = str | float | None
"""One answer: a word in capitals, a number, or None if the counter doesn't know the query."""

_FIELD = "([ -:<-~]+)"
_SWITCH = {"OFF": 0.0, "ON": 1.0}
_NOT_UNDERSTOOD = 32  # In *ESR?, on both counters.


class Dialogue:
    def __init__(self, link: Link, timeout_s: float) -> None:
        self.link = link
        self.timeout_s = timeout_s
        self.unanswered: list[str] = []
        """Queries that the counter has said it doesn't understand. They aren't sent again."""
        self._answered: set[tuple[str, ...]] = set()
        self._one_by_one = False

    def ask(self, line: str, shape: re.Pattern[str]) -> re.Match[str]:
        if self._one_by_one:
            reply = ";".join(filter(None, map(self._exchange, line.split(";"))))
        else:
            reply = self._exchange(line)
        if (match := shape.fullmatch(reply)) is None:
            raise CounterFault(f"Garbled reply {reply[:60]!r} to {line}")
        return match

    def numbers(self, *queries: str) -> list[float]:
        shape = re.compile(";".join([NUMBER] * len(queries)))
        return [float(text) for text in self.ask(";".join(queries), shape).groups()]

    def read_back(self, *queries: str) -> list[Field]:
        """Settings, which a run can do without. A line that has never worked is taken apart to see why."""
        try:
            fields = self._fields(queries)
        except Fault:
            if queries in self._answered:
                raise
            self._sound_out(queries)
            fields = self._fields(queries)
        self._answered.add(queries)
        return fields

    def _exchange(self, line: str) -> str:
        if "?" in line:
            return self.link.query(line, self.timeout_s)
        self.link.write(line)
        return ""

    def _fields(self, queries: Sequence[str]) -> list[Field]:
        known = [query for query in queries if query not in self.unanswered]
        texts = (
            self.ask(";".join(known), re.compile(";".join([_FIELD] * len(known)))).groups() if known else ()
        )
        fields = dict(zip(known, map(_field, texts), strict=True))
        return [fields.get(query) for query in queries]

    def _sound_out(self, queries: Sequence[str]) -> None:
        self._get_in_step()
        for query in queries:
            self.ask("*ESR?", REGISTER)
            if not self._answers([query]):
                if not int(self.ask("*ESR?", REGISTER)[1]) & _NOT_UNDERSTOOD:
                    raise CounterFault(f"The counter gives no usable reply to {query}")
                self.unanswered.append(query)
        self._one_by_one |= not self._answers(queries)
        self.link.write("*CLS")

    def _answers(self, queries: Sequence[str]) -> bool:
        try:
            self._fields(queries)
        except Fault:
            self._get_in_step()
            return False
        return True

    def _get_in_step(self) -> None:
        """Drop every reply that comes before a fresh identity."""
        self.link.clear()
        with closing(self.link.replies("*IDN?", self.timeout_s)) as replies:
            if not any(reply.count(",") == 3 for reply in replies):
                raise LinkFault(f"{self.link.name} has stopped answering: check the counter and its cable.")


def _field(text: str) -> str | float:
    word = text.strip().upper()
    return float(word) if re.fullmatch(NUMBER, word) else _SWITCH.get(word, word)
