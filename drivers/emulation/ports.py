"""A port is a way into an emulated counter. It turns the bytes that it is fed into the bytes to send."""

import re
import time
from typing import Literal

from tauscope.drivers.emulation.base import Instrument

Interface = Literal["direct", "prologix", "talk-only"]

_LONGEST_INPUT = 1 << 16
_IDLE_S = 0.05


class DirectPort:
    """This port takes commands and gives replies as RS-232 does, with no device clear."""

    _LINE = re.compile(rb"([^\r\n]*)[\r\n]")

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self._input = b""

    def connected(self) -> bytes:
        """Start afresh for a new client, since a query that the last left blocked would lock it out."""
        self._input = b""
        if self.instrument.blocked:
            self.instrument.device_clear()
        return b""

    def feed(self, data: bytes) -> bytes:
        """Take these bytes and return those to send. The server also feeds it nothing, as time passes."""
        self._input = (self._input + data)[-_LONGEST_INPUT:]
        with self.instrument.lock:
            if not data:
                self.instrument.catch_up()
            output = self._output()
            while (line := self._next_line()) is not None:
                output += self._handle_line(line) + self._output()
        return output.encode("latin-1")

    def pause_s(self) -> float:
        """Return how long nothing will happen, unless something is fed."""
        return min(max(self.instrument.due_in_s(), 0.0), _IDLE_S) if self.instrument.blocked else _IDLE_S

    def _next_line(self) -> bytes | None:
        if (match := self._LINE.match(self._input)) is None:
            return None
        self._input = self._input[match.end() :]
        return match[1]

    def _handle_line(self, line: bytes) -> str:
        self.instrument.receive(line.decode("latin-1"))
        return ""

    def _output(self) -> str:
        replies = self.instrument.output
        return "".join(replies.popleft() + self.instrument.SERIAL_ENDING for _ in range(len(replies)))


class PrologixPort(DirectPort):
    """This is a Prologix adapter with counters on its bus. A read gives up after `++read_tmo_ms` (≤ 3 s)."""

    _LINE = re.compile(rb"((?:\x1b.|[^\r\n\x1b])*+)[\r\n]", re.DOTALL)
    _LIMITS = (
        ("addr", 30),
        ("auto", 1),
        ("mode", 1),
        ("eoi", 1),
        ("eos", 3),
        ("eot_enable", 1),
        ("eot_char", 255),
    )

    def __init__(self, instrument: Instrument, *others: Instrument) -> None:
        super().__init__(instrument)
        self._bus = {each.GPIB_ADDRESS: each for each in (instrument, *others)}
        self._limits = dict(self._LIMITS) | {"savecfg": 1, "read_tmo_ms": 3000}
        self.settings = dict.fromkeys(self._limits, 0) | {
            "mode": 1,
            "eoi": 1,
            "savecfg": 1,
            "read_tmo_ms": 500,
        }
        self.settings["addr"] = instrument.GPIB_ADDRESS
        self._reading_until_s: float | None = None

    def connected(self) -> bytes:
        self._input, self._reading_until_s = b"", None
        return b""

    @property
    def _addressed(self) -> bool:
        return self.settings["addr"] == self.instrument.GPIB_ADDRESS and self.settings["mode"] == 1

    def _next_line(self) -> bytes | None:
        return super()._next_line() if self._reading_until_s is None else None

    def _handle_line(self, line: bytes) -> str:
        if line.startswith(b"++"):
            return self._adapter_command(*[*line[2:].decode("latin-1").lower().split(), "", ""][:2])
        if line and self._addressed:
            self.instrument.remote = True
            for message in re.sub(rb"\x1b(.)", rb"\1", line, flags=re.DOTALL).splitlines():
                super()._handle_line(message)
        if line and self.settings["auto"]:
            self._read()
        return ""

    def _adapter_command(self, name: str, argument: str) -> str:
        if name in self.settings:
            if not argument:
                return f"{self.settings[name]}\r\n"
            if re.fullmatch("[0-9]{1,4}", argument) and int(argument) <= self._limits[name]:
                self.settings[name] = int(argument)
                self.instrument = self._bus.get(self.settings["addr"], self.instrument)
        elif name == "read":
            self._read()
        elif name == "ver":
            return "Prologix GPIB-ETHERNET Controller version 01.06.06.00 (emulated)\r\n"
        elif name not in ("clr", "loc", "llo", "spoll", "trg", "ifc", "rst"):
            return "Unrecognized command\r\n"
        elif self._addressed:
            if name == "clr":
                self.instrument.device_clear()
            elif name in ("loc", "llo"):
                self.instrument.remote = name == "llo"
            elif name == "trg":
                self.instrument.receive("*TRG")
            elif name == "spoll":
                self.instrument.catch_up()
                return f"{self.instrument.status_byte()}\r\n"
        return ""

    def _read(self) -> None:
        self._reading_until_s = (
            time.monotonic() + self.settings["read_tmo_ms"] / 1000 / self.instrument.clock.speed
        )
        if self._addressed and not (self.instrument.output or self.instrument.blocked):
            self.instrument.read_with_nothing_to_say()

    def _output(self) -> str:
        if self._reading_until_s is None:
            return ""
        if self._addressed and self.instrument.output:
            self._reading_until_s = None
            mark = chr(self.settings["eot_char"]) if self.settings["eot_enable"] else ""
            return f"{self.instrument.output.popleft()}\n{mark}"
        if time.monotonic() > self._reading_until_s:
            self._reading_until_s = None
        return ""


class PrintPort(DirectPort):
    """This port prints each reading and takes no input."""

    def __init__(self, instrument: Instrument) -> None:
        super().__init__(instrument)
        self._prints = instrument.prints
        instrument.printing = True

    def connected(self) -> bytes:
        """A talk-only counter has no identity, so a line like those of statistics marks it as simulated."""
        self._prints.clear()
        return f"SIMULATED: speed {self.instrument.clock.speed:g}\r\n".encode()

    def feed(self, data: bytes) -> bytes:
        with self.instrument.lock:
            self.instrument.catch_up()
            return "".join(f"{self._prints.popleft()}\r\n" for _ in range(len(self._prints))).encode()

    def pause_s(self) -> float:
        return min(max(self.instrument.due_in_s(), 0.0), _IDLE_S)


def make_port(instrument: Instrument, interface: Interface) -> DirectPort:
    """Return a port of this kind for the instrument."""
    return {"direct": DirectPort, "prologix": PrologixPort, "talk-only": PrintPort}[interface](instrument)
