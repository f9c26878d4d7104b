"""A run's file is only appended to. Its text is held in memory for as long as the disk refuses it."""

import logging
import os
import threading
import time
from contextlib import suppress
from io import FileIO
from pathlib import Path

from tauscope.core.errors import InputError, TauscopeError

_RETRY_S = 2.0
_SYNC_S = 10.0
"""The first write after this long also syncs the file. Nothing is synced while nothing is written."""
_log = logging.getLogger(__name__)


class RunWriter:
    """This creates a new file and appends to it. Its owner makes sure that calls don't overlap.

    Writes happen in the caller's thread, so a disk that stalls holds the caller up. Only syncs don't.
    """

    def __init__(self, path: Path) -> None:
        try:
            self._file = FileIO(path, "x")
        except FileExistsError:
            raise InputError(
                f"{path} already exists, and is never overwritten: choose another name."
            ) from None
        except OSError as error:
            raise TauscopeError(f"Can't create {path}: {error.strerror or error}.") from error
        self.path = path
        self.size = 0
        """This many bytes are on disk. They are always whole lines."""
        self.held = bytearray()
        """These bytes follow them, and wait here while the disk fails."""
        self.error: str | None = None
        self._due_s = time.monotonic() + _SYNC_S

    def append(self, data: bytes) -> None:
        """Write `data`, or hold it if the disk fails. A failing disk is tried again every few seconds."""
        self.held += data
        due = time.monotonic() >= self._due_s
        if self.error is None or due:
            self.flush()
        if due and self.error is None:
            self._check_and_sync()

    def flush(self) -> None:
        """Hand everything held to the operating system, after which killing the process loses none of it."""
        try:
            if self.error is not None:
                self._file.close()
                self._file = FileIO(self.path, "r+")
                if self._file.seek(0, os.SEEK_END) < self.size:
                    raise OSError("the file has been cut short")
                self._file.seek(self.size)
            written = self._write(self.held)
            while written < len(self.held):
                written += self._write(self.held[written:])
        except OSError as error:
            self._fail(error)
        else:
            self.size += written
            self.held.clear()
            self.error = None

    def _write(self, data: bytearray) -> int:
        return self._file.write(data)

    def _fail(self, error: OSError) -> None:
        with suppress(OSError, ValueError):
            if os.fstat(self._file.fileno()).st_size > self.size:
                self._file.truncate(self.size)  # Leave no half row.
        if self.error is None:
            _log.error("Can't write %s: %s", self.path, error)
        self.error = f"Can't write {self.path}: {error.strerror or error}."
        self._due_s = time.monotonic() + _RETRY_S

    def _check_and_sync(self) -> None:
        """Notice a deleted file, and start a thread that syncs the file against a power cut."""

        def sync(descriptor: int) -> None:
            with suppress(OSError):
                os.fsync(descriptor)
            os.close(descriptor)

        self._due_s = time.monotonic() + _SYNC_S
        with suppress(OSError):
            if not os.fstat(self._file.fileno()).st_nlink and not self.path.exists():
                self._fail(OSError("the file has been deleted"))
                return
            threading.Thread(target=sync, args=(os.dup(self._file.fileno()),), name="tauscope-sync").start()

    def close(self) -> None:
        """Try once more to write what is held, start a last sync, and close the file."""
        if self.held:
            self.flush()
        if self.error is None and not self._file.closed:
            self._check_and_sync()
        with suppress(OSError):
            self._file.close()

    def discard(self) -> None:
        """Close the file and delete it."""
        with suppress(OSError):
            self._file.close()
            self.path.unlink()
