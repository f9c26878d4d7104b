"""This module asks queries of a counter, which may not take them in quite the form that they are sent."""

import re
from collections.abc import Mapping, Sequence
from contextlib import closing

from tauscope.drivers.counters.base import DEAF_AFTER_CLEAR_S, Driver, Timer
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import CounterFault, Fault, LinkFault
from tauscope.drivers.links.base import Link

NUMBER = r"\s*([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)\s*"
INTEGER = r"\s*\+?([0-9]{1,5})\s*"
REGISTER = re.compile(INTEGER)

Field = str | float | None
"""One answer is a word in capitals, a number, or None if the counter doesn't know the query."""

_FIELD = "([ -:<-~]+)"
_SWITCH = {"OFF": 0.0, "ON": 1.0}
_NOT_UNDERSTOOD = 32  # IEEE 488.2 gives this bit of *ESR? to a command error.
_COMMAS_IN_IDENTITY = 3


class Dialogue(Driver):
    """This is the base of the drivers whose counters take commands and answer queries."""

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self._sent: Values = {}
        """`apply` keeps here the settings that it last sent."""
        self._was_running: bool | None = None
        """The first `prepare` notes here whether the counter was running freely."""
        self._answered: set[tuple[str, ...]] = set()
        self.one_a_line = False
        """The counter has shown that it takes only one command or query a line."""

    def send(self, *commands: str) -> None:
        """Send commands that have no reply, in one line if the counter takes that."""
        for line in commands if self.one_a_line else [";".join(commands)]:
            self.link.write(line)

    def clear_device(self) -> None:
        """Drop what waits on the link. Over GPIB, also free the counter from any query that holds it."""
        self.link.clear()
        if self.link.gpib:
            self.timer.sleep(DEAF_AFTER_CLEAR_S)

    def ask(self, line: str, shape: re.Pattern[str]) -> re.Match[str]:
        """Send a line of queries, and return the reply matched to `shape`. Any other reply is a fault."""
        if self.one_a_line:
            reply = ";".join(filter(None, map(self._exchange, line.split(";"))))
        else:
            reply = self._exchange(line)
        if (match := shape.fullmatch(reply)) is None:
            raise CounterFault(f"Garbled reply {reply[:60]!r} to {line}")
        return match

    def numbers(self, *queries: str) -> list[float]:
        """Send the queries in one line, and return their answers, each of which must be a number."""
        shape = re.compile(";".join([NUMBER] * len(queries)))
        return [float(text) for text in self.ask(";".join(queries), shape).groups()]

    def read_back(self, *queries: str) -> list[Field]:
        """Return the answers to queries of settings. A run can do without those that are unknown.

        If the line has never worked, its queries are tried one by one to see why.
        """
        try:
            fields = self._ask_fields(queries)
        except Fault:
            if queries in self._answered:
                raise
            self._find_unknown_queries(queries)
            fields = self._ask_fields(queries)
        self._answered.add(queries)
        return fields

    def decode(self, found: dict[str, Value], name: str, codes: Mapping[Value, object], code: object) -> None:
        """Put the value whose code is `code` into `found`, or note the setting as unsupported."""
        values = [value for value, known in codes.items() if known == code]
        if values:
            found[name] = values[0]
        elif code is not None:
            self.unsupported.append(name.replace("_", " "))
        elif name in self._sent:  # It can't be read back, but the counter took it without an error.
            found[name] = self._sent[name]

    def _exchange(self, line: str) -> str:
        if "?" in line:
            return self.link.query(line, self.timeout_s)
        self.link.write(line)
        return ""

    def _ask_fields(self, queries: Sequence[str]) -> list[Field]:
        known = [query for query in queries if query not in self.unknown_queries]
        texts = (
            self.ask(";".join(known), re.compile(";".join([_FIELD] * len(known)))).groups() if known else ()
        )
        fields = dict(zip(known, map(_parse_field, texts), strict=True))
        return [fields.get(query) for query in queries]

    def _find_unknown_queries(self, queries: Sequence[str]) -> None:
        self.drop_stale_replies()
        for query in queries:
            self.ask("*ESR?", REGISTER)
            if not self._is_answered([query]):
                if not int(self.ask("*ESR?", REGISTER)[1]) & _NOT_UNDERSTOOD:
                    raise CounterFault(f"The counter gives no usable reply to {query}")
                self.unknown_queries.append(query)
        self.one_a_line |= not self._is_answered(queries)
        self.link.write("*CLS")

    def _is_answered(self, queries: Sequence[str]) -> bool:
        try:
            self._ask_fields(queries)
        except Fault:
            self.drop_stale_replies()
            return False
        return True

    def drop_stale_replies(self) -> None:
        """Drop every reply that comes before a fresh identity."""
        self.clear_device()
        with closing(self.link.replies("*IDN?", self.timeout_s)) as replies:
            if not any(reply.count(",") == _COMMAS_IN_IDENTITY for reply in replies):
                raise LinkFault(f"{self.link.name} has stopped answering: check the counter and its cable.")


def numeric(name: str, field: Field) -> dict[str, Value]:
    """Return a numeric setting under its name, or nothing if it couldn't be read back."""
    if isinstance(field, str):
        raise CounterFault(f"Garbled reply {field[:60]!r}, where a number was due.")
    return {} if field is None else {name: field}


def level(prefix: str, automatic: Field, level_v: Field) -> dict[str, Value]:
    """Return an input's trigger level under its name, or nothing if it couldn't be read back."""
    if automatic is None:
        return {}
    return {f"{prefix}level_v": None} if automatic else numeric(f"{prefix}level_v", level_v)


def _parse_field(text: str) -> str | float:
    word = text.strip().upper()
    return float(word) if re.fullmatch(NUMBER, word) else _SWITCH.get(word, word)
