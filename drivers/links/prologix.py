"""This module reaches GPIB through a Prologix adapter, which several counters in one program may share.

The adapter is driven by its `++` commands on a plain stream, because PyVISA-py's own support for it spins for
ever once the adapter has gone. It gives up on a read after 3 s at most, so no query may block.
"""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager

from tauscope.drivers.faults import LinkFault
from tauscope.drivers.links.address import Address
from tauscope.drivers.links.base import Link
from tauscope.drivers.links.visa import VisaLink, open_link

_READ_MS = 2800
"""This is just under the longest time-out that the adapter accepts."""
_CHECK_EVERY_S = 0.05
_SETUP = ("savecfg 0", "mode 1", "auto 0", "eoi 1", "eos 2", "eot_enable 0", f"read_tmo_ms {_READ_MS}")


class _Adapter:
    def __init__(self, stream: VisaLink) -> None:
        self.stream = stream
        self.lock = threading.Lock()
        self.users: set[int] = set()
        self.addressed: int | None = None
        self.lost = False
        self.owed_until_s = 0.0
        """Until then, the reply to an abandoned query may still come."""


_adapters: dict[str, _Adapter] = {}
_adapters_lock = threading.Lock()


class PrologixLink(Link):
    """This is the link to one GPIB address. Links that share an adapter take turns."""

    gpib = True

    def __init__(self, address: Address, gpib: int, check: Callable[[], None], timeout_s: float) -> None:
        super().__init__(f"{address.resource}, GPIB address {gpib}", check)
        self._gpib, self._key = gpib, address.resource.casefold()
        with _adapters_lock:
            if self._key not in _adapters:
                _adapters[self._key] = _Adapter(open_link(address, "8N1", lambda: None, timeout_s))
            self._adapter = _adapters[self._key]
            if gpib in self._adapter.users:
                raise LinkFault(f"{self.name} is in use by another connection: disconnect that first.")
            self._adapter.users.add(gpib)
        self._open, self._set_up = True, False

    def write(self, line: str) -> None:
        with self._exclusive_use(lambda: None) as stream:
            stream.write(_escaped(line))

    def replies(self, query: str, timeout_s: float) -> Generator[str, None, None]:
        with self._exclusive_use(self.check) as stream:
            if (owed_s := self._adapter.owed_until_s - time.monotonic()) > 0:
                next(stream.lines(owed_s), None)
            self._adapter.owed_until_s = time.monotonic() + _READ_MS / 1000
            stream.write(f"{_escaped(query)}\n++read eoi")
            for line in stream.lines(timeout_s):
                self._adapter.owed_until_s = 0.0
                yield line

    def clear(self) -> list[str]:
        with self._exclusive_use(self.check) as stream:
            stream.write("++clr")
            if waiting := stream.clear():
                self._adapter.owed_until_s = 0.0
            return waiting

    def local(self) -> None:
        with self._exclusive_use(lambda: None) as stream:
            stream.write("++loc")

    def close(self) -> None:
        if self._open:
            self._open = False
            with _adapters_lock:
                self._adapter.users.discard(self._gpib)
                if not self._adapter.users:
                    self._close_adapter()

    def _close_adapter(self) -> None:
        if not self._adapter.lost:
            self._adapter.lost = True
            self._adapter.stream.close()
            del _adapters[self._key]

    @contextmanager
    def _exclusive_use(self, check: Callable[[], None]) -> Iterator[VisaLink]:
        """Wait until the adapter is free, and yield its stream, addressed to this link's counter."""
        adapter = self._adapter
        while not adapter.lock.acquire(timeout=_CHECK_EVERY_S):
            check()
        try:
            if adapter.lost or not self._open:
                raise LinkFault(f"The link to {self.name} is lost.")
            adapter.stream.check, adapter.stream.longest_line = check, self.longest_line
            try:
                if not self._set_up or adapter.addressed != self._gpib:
                    commands = (*(() if self._set_up else _SETUP), f"addr {self._gpib}")
                    adapter.stream.write("\n".join(f"++{command}" for command in commands))
                    self._set_up, adapter.addressed = True, self._gpib
                yield adapter.stream
            except LinkFault:
                with _adapters_lock:
                    self._close_adapter()
                raise
        finally:
            adapter.lock.release()


def _escaped(line: str) -> str:
    return line.replace("+", "\x1b+")
