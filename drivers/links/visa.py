"""Links through PyVISA. Every wait is short, and can be stopped.

Serial ports and sockets always use PyVISA-py, with a line buffer of our own, because its time-outs drop half
a line. Everything else uses a vendor's VISA where one is installed.
"""

import re
import select
import socket
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import pyvisa
from pyvisa.constants import Parity, RENLineOperation, ResourceAttribute, StatusCode, StopBits
from pyvisa_py.highlevel import PyVisaLibrary

from tauscope.drivers.app_log import traffic
from tauscope.drivers.faults import CounterFault, LinkFault
from tauscope.drivers.links.address import FORMS, Address
from tauscope.drivers.links.base import Link, block_span, is_usb
from tauscope.drivers.links.ownership import lock_device

_SLICE_MS = 25  # Reads wait in short slices, so that Stop is noticed between them.
_BUS_SLICE_MS = 300
_BUS_REST_MS = 800  # For each further piece of a reply; Stop still answers within a second.
_PIECE_BYTES = 2048  # The slowest gateway brings this many in that time.
_USB_BYTES_PER_MS = 25  # A fifth of what a real CNT-91 delivers.
_CAREFUL_BYTES = 4096  # After a reply has broken off, so many must come with no pause.
_BUS_WRITE_MS = 3000
_SERIAL_WRITE_S = 0.5
_MOST_STALE_LINES = 20  # Clearing has to end, even if the counter prints all the time.
_LINE = re.compile(rb"[\r\n]*([^\r\n]+)[\r\n]+")
_REST_OF_LINE = re.compile(rb"([^\r\n]*)[\r\n]+")
_opening = threading.Lock()


class VisaLink(Link):
    """A link that has a VISA resource to itself."""

    def __init__(self, resource: Any, name: str, check: Callable[[], None]) -> None:
        super().__init__(name, check)
        self._resource = resource
        self._visa = resource.visalib
        self._session = resource.session
        self.closing = ExitStack()

    def lines(self, timeout_s: float) -> Iterator[str]:
        """Yield the lines that come within `timeout_s`."""
        deadline_s = time.monotonic() + timeout_s
        overdue = False
        while not overdue:
            overdue = time.monotonic() > deadline_s  # One last look, in case it was we who were late.
            if (line := self.listen()) is not None:
                yield line
            self.check()

    def replies(self, query: str, timeout_s: float) -> Generator[str, None, None]:
        self.write(query)
        yield from self.lines(timeout_s)

    def write(self, line: str) -> None:
        traffic.debug("%s > %r", self.name, line)
        data = f"{line}\n".encode("ascii")
        try:
            self._visa.write(self._session, data)
        except Exception as error:  # PyVISA's back ends raise every type.
            raise self._lost(error) from error

    def _receive(self, count: int) -> bytes:
        try:
            return bytes(self._visa.read(self._session, count)[0])
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                return b""
            raise self._lost(error) from error

    @contextmanager
    def _guarded(self, *harmless: StatusCode) -> Iterator[None]:
        """Take any error of VISA but these for a lost link."""
        try:
            yield
        except Exception as error:
            if getattr(error, "error_code", None) not in harmless:
                raise self._lost(error) from error

    def _log_and_decode(self, line: bytes) -> str:
        traffic.debug("%s < %r", self.name, line)
        return line.decode("latin-1") if self.blocks else line.decode("ascii", "replace")

    def _block_end(self, data: bytes) -> int:
        """Return where a leading binary block ends, or zero. No line ending counts before that."""
        return block_span(data)[1] if self.blocks else 0

    def _lost(self, error: object) -> LinkFault:
        return LinkFault(f"The link to {self.name} is lost ({_cause(error)}).")

    def close(self) -> None:
        with suppress(LinkFault), self._guarded():
            self.closing.close()


class BusLink(VisaLink):
    """A link over GPIB, USB or a gateway, with whole messages, and mostly a real device clear.

    A read that times out loses what it had. So only a reply's first byte is awaited in short slices, and the
    rest comes in pieces that are each given longer. If a reply breaks off even so, later ones are read byte
    by byte, until they no longer pause. USB hands a message over in one transfer, timed to fit its size.
    """

    gpib = True

    def __init__(self, resource: Any, name: str, check: Callable[[], None]) -> None:
        super().__init__(resource, name, check)
        self.usb = is_usb(name)
        self._careful_bytes = 0
        """The number of bytes that are still to be read singly."""
        self._begun = b""

    def listen(self) -> str | None:
        try:
            message = self._read_message()
        finally:  # A write may be held off while the counter resets, and can't be tried again as a read can.
            self._set_timeout(_BUS_WRITE_MS)
        end = self._block_end(message)
        message = message[:end] + message[end:].rstrip(b"\r\n")
        return self._log_and_decode(message) if message else None

    def _read_message(self) -> bytes:
        if self._careful_bytes > 0 or self._begun:
            self._set_timeout(_BUS_SLICE_MS)
            return self._read_bytes()
        self._set_timeout(_BUS_SLICE_MS + (self._expected_bytes // _USB_BYTES_PER_MS if self.usb else 0))
        message = self._receive(self.longest_line if self.usb else 1)
        if len(message) != 1 or message == b"\n":
            return message
        self._set_timeout(_BUS_REST_MS)
        while piece := self._receive(_PIECE_BYTES):
            message += piece
            if len(piece) < _PIECE_BYTES or self._is_whole(message):
                return message
            self.check()
        self._careful_bytes = _CAREFUL_BYTES
        raise CounterFault(f"A reply from {self.name} broke off. The next ones are read more slowly.")

    def _is_whole(self, message: bytes) -> bool:
        return len(message) >= self.longest_line or message.endswith(b"\n", self._block_end(message))

    def _read_bytes(self) -> bytes:
        while not self._is_whole(self._begun):
            if not (data := self._receive(1)):
                if self._begun:
                    self._careful_bytes = _CAREFUL_BYTES
                return b""
            self._careful_bytes -= 1
            self._begun += data
            self.check()
        message = self._begun
        self._begun = b""
        return message

    def _set_timeout(self, milliseconds: int) -> None:
        with self._guarded():
            self._resource.timeout = milliseconds

    def clear(self) -> list[str]:
        traffic.debug("%s > device clear", self.name)
        self._begun = b""
        with self._guarded(StatusCode.error_nonsupported_operation), suppress(NotImplementedError):
            self._resource.clear()  # PyVISA-py has none for USB. The handshake then drops old replies.
        return []

    def local(self) -> None:
        traffic.debug("%s > go to local", self.name)
        with suppress(LinkFault), self._guarded():
            if not isinstance(self._visa, PyVisaLibrary):
                self._visa.gpib_control_ren(self._session, RENLineOperation.address_gtl)
                return
            # PyVISA-py sends nothing for that, or the wrong bytes, but the layers below it can do it.
            session: Any = self._visa.sessions[self._session]
            if hasattr(session.interface, "device_local"):  # VXI-11.
                session.interface.device_local(session.link, 0, _BUS_WRITE_MS, _BUS_WRITE_MS)
            elif hasattr(session.interface, "async_remote_local_control"):  # HiSLIP.
                session.interface.async_remote_local_control("justGTL")
            elif hasattr(session.interface, "ibloc"):  # A GPIB card.
                session.interface.ibloc()


class StreamLink(VisaLink):
    """A link over a serial port or a socket."""

    def __init__(
        self, resource: Any, name: str, check: Callable[[], None], peer: socket.socket | None
    ) -> None:
        super().__init__(resource, name, check)
        self._peer = peer
        self._buffer = b""

    def listen(self) -> str | None:
        line = self._take_line()
        while line is None:
            if len(self._buffer) > self.longest_line:
                self._buffer = b""
                raise CounterFault(f"{self.name} sends bytes but no lines: check the baud rate.")
            # A serial read that times out loses what it had, so it never has more than a byte.
            data = self._receive(self.longest_line if self._peer else 1)
            if not data:
                self._check_peer()
                return None
            self._buffer += data
            if b"\n" in data or b"\r" in data:
                line = self._take_line()
            if line is None:  # A line that has left the buffer would be lost if the wait were abandoned now.
                self.check()
        return self._log_and_decode(line)

    def _take_line(self) -> bytes | None:
        """Take the first line out of the buffer, if it is whole."""
        buffer = self._buffer
        end = self._block_end(buffer)
        if (match := (_REST_OF_LINE if end else _LINE).match(buffer, end)) is None:
            return None
        self._buffer = buffer[match.end() :]
        return buffer[:end].lstrip(b"\r\n") + match[1]

    def set_baud(self, baud: int) -> None:
        if not self._peer:
            with self._guarded():
                self._resource.baud_rate = baud

    def _check_peer(self) -> None:
        """Raise `LinkFault` if the socket is closed, which PyVISA-py can't tell from a silent one."""
        peer = self._peer
        try:
            if peer and select.select([peer], [], [], 0)[0] and not peer.recv(1, socket.MSG_PEEK):
                raise self._lost("closed at the far end")
        except OSError as error:
            raise self._lost(error) from error

    def clear(self) -> list[str]:
        waiting: list[str] = []
        while len(waiting) < _MOST_STALE_LINES and (line := self.listen()) is not None:
            waiting.append(line)
        self._buffer = b""
        return waiting


def open_link(address: Address, framing: str, check: Callable[[], None], timeout_s: float) -> VisaLink:
    """Open the address. `framing` is the instrument's usual one, for an address that gives none."""
    bus = address.transport == "bus"
    with ExitStack() as held:
        held.enter_context(lock_device(address))
        try:
            open_ms = 0 if bus else round(timeout_s * 1000)
            resource: Any = manager(vendor=bus).open_resource(address.resource, open_timeout=open_ms)
            held.callback(resource.close)
            held.enter_context(resource.ignore_warning(StatusCode.success_max_count_read))
            link = _make_link(resource, address, framing, check)
        except Exception as error:  # PyVISA's back ends raise every type, the bare Exception too.
            raise LinkFault(f"Can't open {address.resource} ({_cause(error)}): {_remedy(address)}") from error
        link.closing = held.pop_all()
    return link


def manager(vendor: bool) -> pyvisa.ResourceManager:
    """Return PyVISA's one manager for a library. It is never closed, as that would close other links."""
    with _opening, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pyvisa.ResourceManager("" if vendor else "@py")


def _make_link(resource: Any, address: Address, framing: str, check: Callable[[], None]) -> VisaLink:
    if address.transport == "bus":
        resource.timeout = _BUS_WRITE_MS
        return BusLink(resource, address.resource, check)
    resource.timeout = _SLICE_MS
    port = resource.visalib.sessions[resource.session].interface
    if address.transport == "socket":
        # PyVISA-py can't set this option, and opens a refused connection without a word.
        if code := port.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, "nothing answers there")
        port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        resource.read_termination = "\n"
        resource.set_visa_attribute(ResourceAttribute.suppress_end_enabled, False)
        return StreamLink(resource, address.resource, check, port)
    bits, parity, stop = tuple(address.framing or framing)
    resource.baud_rate = address.baud
    resource.data_bits = int(bits)
    resource.parity = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[parity]
    resource.stop_bits = StopBits.one if stop == "1" else StopBits.two
    port.write_timeout = _SERIAL_WRITE_S
    return StreamLink(resource, address.resource, check, None)


def _cause(error: object) -> str:
    text = str(getattr(error, "strerror", None) or getattr(error, "description", None) or error)
    if str(int(StatusCode.error_timeout)) in text:
        return "timed out"
    return (text.strip().splitlines() or [type(error).__name__])[0].rstrip(".")


def _remedy(address: Address) -> str:
    if address.transport == "socket":
        return "check the host, the port and the power."
    if address.transport == "serial":
        return "check the port's name, that you may use it, and that no other program has it."
    if address.resource.upper().startswith("GPIB"):
        return "a GPIB card needs its vendor's VISA; for a Prologix adapter write PORT,gpib=ADDRESS."
    if is_usb(address.resource):
        return "check the cable. USB needs a vendor's VISA, or else the package pyusb and libusb."
    return f"addresses look like {FORMS}."
