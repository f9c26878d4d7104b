"""A process locks a file to tell the others that it is writing it. The lock ends with the process.

The lock hinders nobody who doesn't ask for it. Where the file system has no locks, every file counts as free.
"""

import errno
import os
import sys
import time
from pathlib import Path

_BUSY_ERRORS = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
_PATIENCE_S, _RETRY_S = 0.1, 0.002
"""Whoever only tests a lock holds it for a moment, so a lock that is taken is tried again."""
_LOCKED_BYTE = 1 << 40
"""Windows and its network shares stop others from reading a locked byte, so this one lies beyond any end."""

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int, *, shared: bool) -> None:
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        try:
            os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)

elif sys.platform == "linux":
    import fcntl
    import struct

    def _lock(descriptor: int, *, shared: bool) -> None:
        # This kind of lock belongs to the open file, as that of `flock` does, but can cover a single byte.
        request = struct.pack(
            "hhqqi0q", fcntl.F_RDLCK if shared else fcntl.F_WRLCK, os.SEEK_SET, _LOCKED_BYTE, 1, 0
        )
        try:
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)
        except OSError as error:
            if error.errno != errno.EINVAL:  # With this, the kernel has no such locks.
                raise
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)

else:
    import fcntl

    def _lock(descriptor: int, *, shared: bool) -> None:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)


def _try_lock(descriptor: int, *, shared: bool) -> bool:
    try:
        _lock(descriptor, shared=shared)
    except OSError as error:
        return error.errno not in _BUSY_ERRORS
    return True


def lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. Return False if another has the lock."""
    deadline_s = time.monotonic() + _PATIENCE_S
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
