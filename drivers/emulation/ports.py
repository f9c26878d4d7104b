"""Ports of an emulated counter, which turn the bytes that they are fed into the bytes to send."""

import re
import time
from collections.abc import Iterator
from typing import Literal

from tauscope.drivers.emulation.base import Instrument
from tauscope.drivers.emulation.quirks import AR488, NUL_AFTER_REPLY, REPLIES_IN_PIECES

Interface = Literal["direct", "prologix", "talk-only"]

_LONGEST_INPUT = 1 << 16
_IDLE_S = 0.05
_HIGHEST = {"addr": 30, "auto": 1, "mode": 1, "eoi": 1, "eos": 3, "eot_enable": 1, "eot_char": 255}
_HIGHEST |= {"savecfg": 1, "read_tmo_ms": 3000}
"""The highest value of each of an adapter's settings. The lowest is zero."""


class DirectPort:
    """A port that takes commands and gives replies as RS-232 does, with no device clear."""

    _LINE = re.compile(rb"([^\r\n]*)[\r\n]")

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.character_s = 0.0  # The time of a character on the wire, either way.
        self._input = b""

    def resource(self, host: str, number: int) -> str:
        """Return the address of this port, when it is served on that host and TCP port."""
        return f"TCPIP::{host}::{number}::SOCKET"

    def pieces(self, data: bytes) -> Iterator[bytes]:
        """Yield the bytes to send, each piece once it would have reached the far end."""
        if self.character_s:
            self.instrument.take_time(len(data) * self.character_s)
        if self.instrument.has(REPLIES_IN_PIECES):
            middle = len(data) // 2
            yield data[:middle]
            self.instrument.take_time(self.instrument.reply_pause_s)
            data = data[middle:]
        yield data

    def connected(self) -> bytes:
        """Start afresh for a new client, since a query that the last left blocked would lock it out."""
        self._input = b""
        if self.instrument.blocked:
            self.instrument.device_clear()
        self.instrument.note_client()
        return b""

    def feed(self, data: bytes) -> bytes:
        """Take these bytes and return those to send. The server also feeds it nothing, as time passes."""
        self._input = (self._input + data)[-_LONGEST_INPUT:]
        with self.instrument.lock:
            if not data:
                self.instrument.catch_up()
            output = self._output()
            while (line := self._next_line()) is not None:
                if self.character_s:
                    self.instrument.take_time((len(line) + 1) * self.character_s)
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
    """A Prologix adapter. A read gives up after `++read_tmo_ms`, which is 3 s at most.

    Until it is sent `++savecfg 0`, it writes each change of a setting to its EEPROM.
    """

    VERSION = "Prologix GPIB-ETHERNET Controller version 01.06.06.00 (emulated)"
    _LINE = re.compile(rb"((?:\x1b.|[^\r\n\x1b])*+)[\r\n]", re.DOTALL)

    def __init__(self, instrument: Instrument, *others: Instrument) -> None:
        super().__init__(instrument)
        self._bus = {each.GPIB_ADDRESS: each for each in (instrument, *others)}
        self.settings = dict.fromkeys(_HIGHEST, 0) | {"mode": 1, "eoi": 1, "savecfg": 1, "read_tmo_ms": 500}
        self.settings["addr"] = instrument.GPIB_ADDRESS
        self.eeprom_writes = 0
        self._reading_until_s: float | None = None

    def resource(self, host: str, number: int) -> str:
        return f"PRLGX-TCPIP0::{host}::{number}::INTFC"

    def connected(self) -> bytes:
        self._input = b""
        self._reading_until_s = None
        self.instrument.note_client()
        return b""

    @property
    def _addressed(self) -> bool:
        return self.settings["addr"] == self.instrument.GPIB_ADDRESS and self.settings["mode"] == 1

    def _real_time_after(self, seconds: float) -> float:
        """Return a deadline in real time, which an adapter keeps since it races the computer's time-outs."""
        return time.monotonic() + seconds / self.instrument.clock.speed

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
            if re.fullmatch("[0-9]{1,4}", argument) and int(argument) <= _HIGHEST[name]:
                self._set(name, int(argument))
        elif name == "read":
            self._read()
        elif name == "ver":
            return f"{self.VERSION}\r\n"
        elif name not in ("clr", "loc", "llo", "spoll", "trg", "ifc", "rst"):
            return "Unrecognized command\r\n"
        elif self._addressed:
            if name == "clr":
                self.instrument.bus_clear()
            elif name in ("loc", "llo"):
                self.instrument.remote = name == "llo"
            elif name == "trg":
                self.instrument.receive("*TRG")
            elif name == "spoll":
                self.instrument.catch_up()
                return f"{self.instrument.status_byte()}\r\n"
        return ""

    def _set(self, name: str, value: int) -> None:
        changed = self.settings[name] != value
        self.settings[name] = value
        if changed and self.settings["savecfg"]:
            self.eeprom_writes += 1
        self.instrument = self._bus.get(self.settings["addr"], self.instrument)

    def _read(self) -> None:
        self._reading_until_s = self._real_time_after(self.settings["read_tmo_ms"] / 1000)
        if self._addressed and not (self.instrument.output or self.instrument.blocked):
            self.instrument.read_with_nothing_to_say()

    def _output(self) -> str:
        if self._reading_until_s is None:
            return ""
        if self._addressed and self.instrument.output:
            self._reading_until_s = None
            mark = chr(self.settings["eot_char"]) if self.settings["eot_enable"] else ""
            if self.instrument.has(NUL_AFTER_REPLY):
                mark += "\0"
            return f"{self.instrument.output.popleft()}\n{mark}"
        if time.monotonic() > self._reading_until_s:
            self._reading_until_s = None
        return ""


class AR488Port(PrologixPort):
    """An AR488 on an Arduino Uno, which restarts when its port is opened.

    While it works on the bus, what it is sent waits in a small buffer, and what doesn't fit there is lost.
    It writes its EEPROM at every `++savecfg`, whatever the argument, and at no other time.
    """

    VERSION = "AR488 GPIB controller, ver. 0.51.15, 12/10/2022 (emulated)"
    RESTART_S = 1.0
    _BUFFER_BYTES = 64
    _MODE_S = 0.08  # How long `++mode` keeps it busy.

    def __init__(self, instrument: Instrument, *others: Instrument) -> None:
        super().__init__(instrument, *others)
        self.settings["savecfg"] = 0
        self._stored = dict(self.settings)
        self.lost_bytes = 0  # Those that didn't fit in the buffer.
        self._starting_until_s = self._busy_until_s = 0.0

    def connected(self) -> bytes:
        self.settings = dict(self._stored)
        self._starting_until_s = self._real_time_after(self.RESTART_S)
        return super().connected()

    def feed(self, data: bytes) -> bytes:
        return b"" if time.monotonic() < self._starting_until_s else super().feed(data)

    def _next_line(self) -> bytes | None:
        if self._reading_until_s is None and time.monotonic() >= self._busy_until_s:
            return super()._next_line()
        self._overflow()
        return None

    def _handle_line(self, line: bytes) -> str:
        if line and not line.startswith(b"++"):  # The counter takes it more slowly than the next lines come.
            self._overflow()
        return super()._handle_line(line)

    def _adapter_command(self, name: str, argument: str) -> str:
        if name == "savecfg":
            self._stored = dict(self.settings)
            self.eeprom_writes += 1
            return ""
        if name == "mode" and argument:
            self._busy_until_s = self._real_time_after(self._MODE_S)
        return super()._adapter_command(name, argument)

    def _overflow(self) -> None:
        self.lost_bytes += len(self._input[self._BUFFER_BYTES :])
        self._input = self._input[: self._BUFFER_BYTES]


class PrintPort(DirectPort):
    """A port that prints each reading and takes no input."""

    def __init__(self, instrument: Instrument) -> None:
        super().__init__(instrument)
        self._prints = instrument.prints
        instrument.printing = True

    def connected(self) -> bytes:
        """Mark a talk-only counter, which has no identity, as simulated, by a line like its statistics."""
        self._prints.clear()
        return f"SIMULATED: speed {self.instrument.clock.speed:g}\r\n".encode()

    def feed(self, data: bytes) -> bytes:
        with self.instrument.lock:
            self.instrument.catch_up()
            return "".join(f"{self._prints.popleft()}\r\n" for _ in range(len(self._prints))).encode()

    def pause_s(self) -> float:
        return min(max(self.instrument.due_in_s(), 0.0), _IDLE_S)


def make_port(instrument: Instrument, interface: Interface, baud: int | None = None) -> DirectPort:
    """Return a port of this kind for the instrument. Without `baud`, its characters take no time."""
    adapter = AR488Port if instrument.has(AR488) else PrologixPort
    port = {"direct": DirectPort, "prologix": adapter, "talk-only": PrintPort}[interface](instrument)
    if baud is not None:
        port.character_s = instrument.SERIAL_BITS / baud
    return port
