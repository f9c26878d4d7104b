"""GPIB through a Prologix adapter or a clone, which one program's counters may share.

The adapter is driven by its `++` commands on a plain stream, because PyVISA-py's own support for it spins for
ever once the adapter has gone. It gives up on a read after 3 s at most, so no query may block.

An AR488 is a common clone. It restarts when its port is opened, and loses whatever doesn't fit its small
buffer while it is busy. So every adapter is first asked until it answers, and is never sent much at once.
"""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager

from tauscope.drivers.faults import LinkFault
from tauscope.drivers.links.address import Address
from tauscope.drivers.links.base import Link
from tauscope.drivers.links.visa import VisaLink, open_link

_READ_MS = 2800  # Just under the longest time-out that the adapter accepts.
_LISTEN_MS = 200  # The adapter's time-out for a reply that may not be ready yet.
_LISTEN_S = 0.25  # A little longer than that time-out.
_CHECK_EVERY_S = 0.05
_SETUP = ("mode 1", "auto 0", "eoi 1", "eos 2", "eot_enable 0")
_WAKING_TRY_S = 0.25
_WAKING_TRIES = 12  # An Arduino takes one or two seconds to restart.
_BUFFER_BYTES = 63
_ECHO = "++read_tmo_ms"  # The adapter answers this query once it has dealt with all before it.
_ECHO_PATIENCE_S = 4.0  # A read may hold the echo up for 3 s.


class _Adapter:
    """The stream to one adapter. Whoever uses it holds its `lock`."""

    def __init__(self, stream: VisaLink) -> None:
        self.stream = stream
        self.lock = threading.Lock()
        self.users = 0
        self.version: str | None = None  # None until it is set up; empty if it answers no query of its own.
        self.addressed: int | None = None
        self.lost = False
        self.owed_until_s = 0.0  # Until then, the reply to an abandoned query may still come.
        self.echo_owed = False
        self._backlog_bytes: int | None = None
        """Bytes that may wait behind the line that the adapter is busy with, or None if it is idle."""

    def set_up(self) -> None:
        if self.echo_owed:
            self.catch_up()
        version = self._ask_version()
        if "prologix" in version.lower() and "ar488" not in version.lower():
            self.stream.write("++savecfg 0")  # Spares a Prologix's EEPROM, but makes an AR488 write its own.
        self.stream.write(f"{_ECHO} {_READ_MS}")
        if version:
            self.catch_up()
        self.stream.write("\n".join(f"++{command}" for command in _SETUP))
        if version:
            self.catch_up()
        self.version = version

    def send(self, *lines: str) -> None:
        """Send the lines together, once the adapter has room for them."""
        size = sum(len(line) + 1 for line in lines)
        room = _BUFFER_BYTES - len(_ECHO) - 1
        full = self._backlog_bytes is not None and self._backlog_bytes + size > room
        if self.echo_owed or (self.version and full):
            self.catch_up()
        if self._backlog_bytes is None:  # An idle adapter takes the first line as fast as it comes.
            self._backlog_bytes = -len(lines[0]) - 1
        self._backlog_bytes += size
        self.stream.write("\n".join(lines))

    def lines(self, timeout_s: float) -> Iterator[str]:
        """Yield a counter's replies. Some adapters send a NUL after each."""
        for line in self.stream.lines(timeout_s):
            if reply := line.strip("\0"):
                self._backlog_bytes = None
                self.owed_until_s = 0.0
                yield reply

    def catch_up(self) -> list[str]:
        """Wait until the adapter is idle, and return the lines that came meanwhile."""
        if not self.echo_owed:
            self.stream.write(_ECHO)
            self.echo_owed = True  # This stays if the wait is abandoned, so the answer passes for no reply.
        earlier: list[str] = []
        for line in self.lines(_ECHO_PATIENCE_S):
            if line.strip() == str(_READ_MS):
                self.echo_owed = False
                return earlier
            earlier.append(line)
        raise LinkFault(f"The adapter at {self.stream.name} has stopped answering: check its cable.")

    def await_abandoned_reply(self) -> None:
        """Wait out the reply to an abandoned query. Only an adapter with no echo needs the whole time-out."""
        owed_s = self.owed_until_s - time.monotonic()
        if self.echo_owed or (self.version and owed_s > 0):
            self.catch_up()
        elif owed_s > 0:
            next(self.lines(owed_s), None)

    def _ask_version(self) -> str:
        for _ in range(_WAKING_TRIES):
            self.stream.write("++ver")
            for line in self.lines(_WAKING_TRY_S):
                return " ".join([line, *self.stream.clear()])  # An old reply may have come first.
        return ""


_adapters: dict[str, _Adapter] = {}
_adapters_lock = threading.Lock()


class PrologixLink(Link):
    """The link to one GPIB address. Links with the same `key` share an adapter, and take turns."""

    gpib = True

    def __init__(
        self, address: Address, key: str, gpib: int, check: Callable[[], None], timeout_s: float
    ) -> None:
        super().__init__(f"{address.resource}, GPIB address {gpib}", check)
        self._gpib = gpib
        self._key = key
        with _adapters_lock:
            if key not in _adapters:
                _adapters[key] = _Adapter(open_link(address, "8N1", check, timeout_s))
            self._adapter = _adapters[key]
            self._adapter.users += 1
        self._open = True

    @property
    def adapter_answers(self) -> bool:
        """Whether the adapter itself has answered, whatever the counter does."""
        return bool(self._adapter.version)

    def write(self, line: str) -> None:
        with self._exclusive_use() as adapter:
            adapter.send(_escaped(line))

    def replies(self, query: str, timeout_s: float) -> Generator[str, None, None]:
        with self._exclusive_use() as adapter:
            adapter.await_abandoned_reply()
            adapter.send(_escaped(query), "++read eoi")
            adapter.owed_until_s = time.monotonic() + _READ_MS / 1000
            yield from adapter.lines(timeout_s)

    def listen(self) -> str | None:
        with self._exclusive_use() as adapter:
            adapter.await_abandoned_reply()
            self.check()
            adapter.stream.check = lambda: None  # The time-out has to be put back, and this is soon over.
            adapter.send(f"{_ECHO} {_LISTEN_MS}", "++read eoi")
            reply = next(adapter.lines(_LISTEN_S), None)
            adapter.stream.write(f"{_ECHO} {_READ_MS}")
            adapter.stream.check = self.check
            late = adapter.catch_up() if adapter.version else []
            return reply or next(iter(late), None)

    def clear(self) -> list[str]:
        with self._exclusive_use() as adapter:
            adapter.send("++clr")
            if waiting := adapter.stream.clear():
                adapter.owed_until_s = 0.0
            return waiting

    def local(self) -> None:
        with self._exclusive_use() as adapter:
            adapter.send("++loc")

    def close(self) -> None:
        if self._open:
            self._open = False
            with _adapters_lock:
                self._adapter.users -= 1
                if not self._adapter.users:
                    self._close_adapter()

    def _close_adapter(self) -> None:
        if not self._adapter.lost:
            self._adapter.lost = True
            self._adapter.stream.close()
            del _adapters[self._key]

    @contextmanager
    def _exclusive_use(self) -> Iterator[_Adapter]:
        """Wait until the adapter is free, and yield it, addressed to this link's counter."""
        adapter = self._adapter
        while not adapter.lock.acquire(timeout=_CHECK_EVERY_S):
            self.check()
        try:
            if adapter.lost or not self._open:
                raise LinkFault(f"The link to {self.name} is lost.")
            adapter.stream.check = self.check
            adapter.stream.longest_line = self.longest_line
            adapter.stream.blocks = self.blocks
            try:
                if adapter.version is None:
                    adapter.set_up()
                if adapter.addressed != self._gpib:
                    adapter.send(f"++addr {self._gpib}")
                    adapter.addressed = self._gpib
                yield adapter
            except LinkFault:
                with _adapters_lock:
                    self._close_adapter()
                raise
        finally:
            adapter.lock.release()


def _escaped(line: str) -> str:
    return line.replace("+", "\x1b+")
