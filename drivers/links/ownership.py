"""Exclusive use of a link: two programs would change each other's settings and take each other's replies.

The owner holds a lock file that is named after the link. The system frees the lock when its process ends, so
a crash leaves none behind. Inside one program, counters at different GPIB addresses may share an adapter.
"""

import getpass
import hashlib
import logging
import os
import re
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import filelock
from pyvisa import rname

from tauscope.drivers.closing import Closing
from tauscope.drivers.faults import LinkFault
from tauscope.drivers.links.address import Address

_log = logging.getLogger(__name__)


@dataclass
class _Owned:
    lock: ExitStack
    users: set[int | None] = field(default_factory=set)
    """The GPIB addresses in use behind an adapter. None stands for the whole link."""


_owned: dict[str, _Owned] = {}
_owned_lock = threading.Lock()


class Claim(Closing):
    """A connection's hold on a link, which lasts until it is closed, even while the link itself is down.

    With `gpib`, it keeps that address behind an adapter, and the adapter for this program.
    """

    def __init__(self, address: Address, gpib: int | None) -> None:
        self.key = canonical_name(address)
        self._gpib = gpib
        self._held = True
        with _owned_lock:
            if self.key not in _owned:
                _owned[self.key] = _Owned(_lock_file(self.key, address))
            users = _owned[self.key].users
            if users and (gpib is None or None in users or gpib in users):
                where = address.resource + (f", GPIB address {gpib}," if gpib in users - {None} else "")
                raise LinkFault(f"{where} is in use by another connection: disconnect that first.")
            users.add(gpib)

    def close(self) -> None:
        with _owned_lock:
            if self._held:
                self._held = False
                _owned[self.key].users.discard(self._gpib)
                if not _owned[self.key].users:
                    _owned.pop(self.key).lock.close()


def canonical_name(address: Address) -> str:
    """Return a name that is the same for every spelling of the address."""
    if address.transport == "serial":
        if number := re.fullmatch(r"(?i)(?:\\\\\.\\)?(?:COM)?([0-9]+)", address.place):
            return f"serial COM{int(number[1])}"
        # macOS has two devices for each port.
        return "serial " + re.sub(r"^/dev/tty\.", "/dev/cu.", os.path.realpath(address.place))
    if address.transport == "socket":
        host, port = address.place.split("::")
        return f"socket {_host_number(host)} {port}"
    resource = address.resource.upper()
    with suppress(ValueError):  # An alias of a vendor's VISA is no resource name, and stays as it is.
        resource = rname.to_canonical_name(resource)
    kind, *parts = resource.split("::")
    if kind.startswith("TCPIP") and parts:
        kind = "TCPIP"
        parts[0] = _host_number(parts[0])
    elif kind.startswith("USB"):  # The maker and the product may be written in hexadecimal.
        with suppress(ValueError):
            parts[:2] = [str(int(code, 0)) for code in parts[:2]]
    return " ".join([kind, *parts]).upper()


@contextmanager
def lock_device(address: Address) -> Iterator[None]:
    """Lock a serial port itself, which also keeps out other users, and terminal programs that ask.

    Windows lets only one program open a port, so nothing is needed there.
    """
    with ExitStack() as held:
        if sys.platform != "win32" and address.transport == "serial":
            import fcntl

            try:  # Before PyVISA opens it, which would reset the owner's baud rate.
                device = os.open(address.place, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
                held.callback(os.close, device)
                fcntl.flock(device, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _taken(address) from None
            except OSError as error:  # If this matters, opening the port will say so better.
                _log.info("%s itself is not locked: %s", address.place, error)
        yield


def _lock_file(key: str, address: Address) -> ExitStack:
    held = ExitStack()
    try:
        folder = Path(tempfile.gettempdir()) / f"tauscope-links-{_digest(getpass.getuser())}"
        folder.mkdir(mode=0o700, exist_ok=True)
        held.enter_context(filelock.FileLock(folder / f"{_digest(key)}.lock", timeout=0, thread_local=False))
    except filelock.Timeout:
        raise _taken(address) from None
    except (OSError, KeyError, ImportError, NotImplementedError) as error:
        # A full disk, or a user with no name, must not keep a run from its link.
        _log.warning("Other programs are not kept off %s: %s", address.resource, error)
    return held


def _taken(address: Address) -> LinkFault:
    text = f"{address.resource} is in use by another program, such as a second Tauscope: close that first."
    if address.prologix:
        text += " Counters can share an adapter only from one window or command."
    return LinkFault(text)


def _host_number(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        return host.casefold()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
