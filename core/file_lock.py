"""Advisory locks, by which a process tells others that it is writing a file. A lock ends with its process.

The lock hinders nobody who doesn't ask for it. Where the file system has no locks, every file counts as free.
"""

import errno
import os
import sys
import time
from pathlib import Path

_BUSY_ERRORS = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
_TIMEOUT_S = 0.1  # Whoever only tests a lock holds it for a moment, so a lock that is taken is tried again.
_RETRY_S = 0.002  # Pause between tries.
_LOCKED_BYTE = 1 << 40
"""Offset of the locked byte: beyond any end, since Windows and its shares stop others from reading it."""

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int, *, shared: bool) -> None:
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        try:
            os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)

else:
    import fcntl
    import struct

    def _lock(descriptor: int, *, shared: bool) -> None:
        if sys.platform == "linux":
            # An OFD lock belongs to the open file, as that of `flock` does, but can cover a single byte.
            kind = fcntl.F_RDLCK if shared else fcntl.F_WRLCK
            request = struct.pack("hhqqi0q", kind, os.SEEK_SET, _LOCKED_BYTE, 1, 0)
            try:
                fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)
                return
            except OSError as error:
                if error.errno != errno.EINVAL:  # EINVAL means that the kernel has no such locks.
                    raise
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)


def _try_lock(descriptor: int, *, shared: bool) -> bool:
    try:
        _lock(descriptor, shared=shared)
    except OSError as error:
        return error.errno not in _BUSY_ERRORS
    return True


def lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. Return False if another has the lock."""
    deadline_s = time.monotonic() + _TIMEOUT_S
    while not _try_lock(descriptor, shared=False):
        if time.monotonic() > deadline_s:
            return False
        time.sleep(_RETRY_S)
    return True


def is_locked(path: Path) -> bool:
    """Tell whether any process, this one included, has locked the file."""
    try:
        if not path.is_file():  # To open a pipe would wait for its writer.
            return False
        with path.open("rb") as file:
            return not _try_lock(file.fileno(), shared=True)
    except OSError:
        return False
