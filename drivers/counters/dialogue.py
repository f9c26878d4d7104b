"""Queries to a counter, which may not take them in quite the form in which they are sent."""

import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import ClassVar

from tauscope.drivers.counters.base import DEAF_AFTER_CLEAR_S, POWER_CYCLED, Driver, Timer
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import CounterFault, Fault, LinkFault
from tauscope.drivers.links.base import Link

NUMBER = r"\s*([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)\s*"
INTEGER = r"\s*\+?([0-9]{1,5})\s*"
REGISTER = re.compile(INTEGER)

Field = str | float | None
"""One answer: a word in capitals, a number, or None if the counter doesn't know the query."""

_FIELD = "([ -:<-~]+)"
_SWITCH = {"OFF": 0.0, "ON": 1.0}
# IEEE 488.2 gives the events of *ESR? these values.
COMPLETE = 1
EXECUTION_ERROR = 16
ERRORS = 4 | 8 | EXECUTION_ERROR | 32
_NOT_UNDERSTOOD = 32
_POWER_ON = 128
_MOST_ERRORS = 32
_ERROR = re.compile(r'\s*([+-]?[0-9]{1,5})\s*(?:,\s*"?(.*?)"?)?\s*')
_COMMAS_IN_IDENTITY = 3


class Dialogue(Driver):
    """Base of the drivers whose counters take commands and answer queries."""

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self._sent: Values = {}
        """The settings that `apply` last sent."""
        self._was_running: bool | None = None
        """Whether the counter was running freely before Tauscope first changed that."""
        self._answered: set[tuple[str, ...]] = set()
        self.one_a_line = False
        """Whether the counter has shown that it takes only one command or query a line."""

    def emulator_speed(self) -> float:
        return self.numbers("SIM:SPEED?")[0]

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

    def drop_stale_replies(self) -> bool:
        """Drop every reply that comes before a fresh identity, and tell whether there was any."""
        self.clear_device()
        with closing(self.link.replies("*IDN?", self.timeout_s)) as replies:
            for dropped, reply in enumerate(replies):
                if reply.count(",") == _COMMAS_IN_IDENTITY:
                    return dropped > 0
        raise LinkFault(f"{self.link.name} has stopped answering: check the counter and its cable.")


class ScpiDialogue(Dialogue):
    """Base of the drivers whose counters have SCPI's error queue."""

    ERROR_TEXTS: ClassVar[Mapping[int, str]] = {}
    """Plain words for some of its codes."""
    LOST_READING_ERRORS: ClassVar[tuple[int, ...]] = ()
    """The codes that cost one reading, and leave the counter well."""

    def read_errors(self) -> list[str]:
        return [self._explain(*error) for error in self._read_error_queue()]

    def _send_each(self, *commands: str) -> None:
        """Send each command in a line of its own, which every unit takes."""
        for command in commands:
            self.link.write(command)

    def _events(self, query: str = "*ESR?") -> int:
        """Return the event register, which this query ends with."""
        return int(self.ask(query, REGISTER)[1])

    def _raise_if_power_cycled(self, events: int) -> None:
        if events & _POWER_ON:
            raise CounterFault(POWER_CYCLED)

    def _raise_any_fault(self, events: int) -> None:
        self._raise_if_power_cycled(events)
        if events & ERRORS:
            errors = self._read_error_queue()
            text = " ".join(dict.fromkeys(self._explain(*error) for error in errors))
            if errors and all(code in self.LOST_READING_ERRORS for code, _ in errors):
                raise Fault(text)
            raise CounterFault(text or f"The counter reports an error (status {events}) without naming it.")

    def _is_complete(self, query: str = "*ESR?") -> bool:
        """Tell whether the operation that `*OPC` followed has ended, or raise any fault."""
        self._raise_any_fault(events := self._events(query))
        return bool(events & COMPLETE)

    def _read_error_queue(self) -> list[tuple[int, str]]:
        errors: list[tuple[int, str]] = []
        while len(errors) < _MOST_ERRORS and int((match := self.ask(":SYST:ERR?", _ERROR))[1]):
            errors.append((int(match[1]), match[2] or "unnamed"))
        return errors

    def _explain(self, code: int, text: str) -> str:
        return self.ERROR_TEXTS.get(code, f"The counter reports error {code:+d}, {text}.")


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
