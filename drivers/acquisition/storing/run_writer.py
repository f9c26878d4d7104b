"""The writer that keeps a run's file equal to its journal, whatever the disk or another program does."""

import errno
import logging
import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Generic

from tauscope.core.errors import TauscopeError
from tauscope.core.file_lock import lock
from tauscope.drivers.acquisition.storing.file_names import create_numbered
from tauscope.drivers.acquisition.storing.journal import Journal, Mark

_RETRY_S = 2.0
_SYNC_S = 10.0
"""What was written is synced this often, against a power cut."""
_GATHER_S = 0.005
"""The thread writes no more often than this, so that fast readings share one write."""
_IDLE_S = 0.5
"""With nothing to write, the thread still looks at the file this often."""
_STALL_S = 1.0
"""The disk has stalled if a write takes longer than this."""
_SYNC_STALL_S = 10.0
_SETTLE_S = 0.1
"""Another program that has begun to change the file gets this long to finish."""
_MOST_MOVES = 3
"""A program that changes every new file mustn't fill the disk with copies."""
_MOST_FALSE_ALARMS = 3
"""A network disk may change a file's time by itself. After so many such changes the time is ignored."""
_ALWAYS_COMPARED_BYTES = 1 << 23
"""A file up to this size is read back at the end. A larger one is only if anything has touched it."""
_LONGEST_ROW_BYTES = 4096
_UNKNOWN_SIZE = -1
"""No file has this size, so one that is given it is compared again before it is written to."""
_NO_SYNC_ERRORS = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)
"""With these a file system says that it has no sync, and not that one failed."""
_log = logging.getLogger(__name__)


def _nothing() -> None:
    pass


class RunWriter(Generic[Mark]):
    """Writer of a journal to an open, locked file, which holds the journal's first `size` bytes already.

    It writes in the caller's thread until `start` gives it its own. It calls `tell` with a sentence whenever
    it has had to mend or leave the file.
    """

    def __init__(
        self, file: FileIO, journal: Journal[Mark], tell: Callable[[str], None], size: int = 0
    ) -> None:
        self.path = Path(os.fsdecode(file.name))
        self.journal = journal
        """The owner may put another journal here. The file is then written again from its start."""
        self.mark: Mark | None = None
        """The mark up to which the operating system has the text, so that killing the process loses none."""
        self._file = file
        self._tell = tell
        self._size = size
        self._written_journal = journal
        self._where = self.path.absolute()  # The working folder may change during a run.
        self._identity = os.fstat(file.fileno())
        self._modified_ns: int | None = None
        self._failure: str | None = None
        self._stalled_at_s = math.inf
        self._retry_s = self._check_s = 0.0
        self._synced = size
        self._sync_s = time.monotonic() + _SYNC_S
        self._sync_error: OSError | None = None
        self._syncer: threading.Thread | None = None
        self._moves = self._false_alarms = 0
        self._touched = False
        self._messages: list[str] = []
        self._thread: threading.Thread | None = None
        self._wake = threading.Event()
        self._last_task: Callable[[], None] | None = None

    @property
    def error(self) -> str | None:
        """Why the file may lack some of the journal, or None. Any thread may ask."""
        if self._failure is None and time.monotonic() > self._stalled_at_s:
            return f"Can't write {self.path}: the disk doesn't answer."
        return self._failure

    def start(self) -> None:
        """Do all further work in a thread, so that no caller waits for the disk."""
        self._thread = threading.Thread(target=self._serve, name="tauscope-writer", daemon=True)
        self._thread.start()

    def notify(self) -> None:
        """Take note that the journal has grown."""
        if self._thread:
            if not self._wake.is_set():
                self._wake.set()
        elif self._last_task is None:
            self._flush_if_due()

    def close(self, then: Callable[[], None] = _nothing) -> None:
        """Write the rest, check and sync the file, close it, and call `then`."""
        self._end(self._write_last, then)

    def discard(self, then: Callable[[], None] = _nothing) -> None:
        """Close the file, delete it, and call `then`."""
        self._end(self._delete, then)

    def abandon(self) -> None:
        """Close the file as it is."""
        self._end(_nothing, _nothing)

    def _end(self, work: Callable[[], None], then: Callable[[], None]) -> None:
        def task() -> None:
            try:
                work()
            except Exception as error:
                self._fail(error)
            with suppress(OSError):
                self._file.close()
            self._stalled_at_s = math.inf
            self._last_task = _nothing  # The task would hold the writer.
            then()

        if self._last_task is None:
            self._last_task = task
            if self._thread:
                self._wake.set()
            else:
                task()

    # All that follows runs in the writer's thread, if there is one.

    def _serve(self) -> None:
        while self._last_task is None:
            self._wake.clear()
            self._flush_if_due()
            time.sleep(_GATHER_S)
            if self._last_task is None:
                self._wake.wait(_IDLE_S)
        self._last_task()

    def _flush_if_due(self) -> None:
        if self._failure is None or time.monotonic() >= self._retry_s:
            self._flush()
        self._written_journal.pack()

    def _flush(self, *, last: bool = False) -> None:
        try:
            self._expect_answer(_STALL_S)
            self._bring_level(last)
            self._failure = None
        except Exception as error:
            self._fail(error)
        self._stalled_at_s = math.inf
        while self._messages:
            _log.warning("%s", text := self._messages.pop(0))
            self._tell(text)

    def _expect_answer(self, seconds: float) -> None:
        self._stalled_at_s = time.monotonic() + seconds

    def _bring_level(self, last: bool) -> None:
        if self._sync_error and self._failure is None:
            raise self._sync_error
        now_s = time.monotonic()
        checking = last or self._failure is not None or now_s >= self._check_s
        if checking:
            self._check_s = now_s + _GATHER_S
            self._check_file(compare=last and (self._touched or self._size <= _ALWAYS_COMPARED_BYTES))
        journal = self.journal
        size, mark = journal.end
        if journal is not self._written_journal:
            self._overwrite(journal, 0, size)
        elif self._sync_error:
            # After a failed sync the system may have dropped the text, so it is given again.
            self._overwrite(journal, self._synced, size)
        elif size > self._size:
            self._append(journal, size)
        self.mark = mark
        if checking and self._modified_ns is None:
            self._modified_ns = os.fstat(self._file.fileno()).st_mtime_ns
        if last or self._sync_error:
            self._sync_now()
        elif now_s >= self._sync_s and self._size > self._synced:
            self._sync_in_background()

    def _append(self, journal: Journal[Mark], size: int) -> None:
        self._modified_ns = None
        for piece in journal.pieces(self._size, size):
            self._expect_answer(_STALL_S)
            while piece:
                try:
                    written = self._write(piece)
                except OSError:
                    self._drop_half_line()
                    raise
                self._size += written
                piece = piece[written:]

    def _write(self, data: bytes) -> int:
        return self._file.write(data)

    def _drop_half_line(self) -> None:
        with suppress(OSError):
            if os.fstat(self._file.fileno()).st_size == self._size:
                start = max(0, self._size - _LONGEST_ROW_BYTES)
                whole = b"".join(self._written_journal.pieces(start, self._size)).rfind(b"\n") + 1
                if whole:
                    self._size = self._file.truncate(start + whole)

    def _overwrite(self, journal: Journal[Mark], start: int, size: int) -> None:
        self._modified_ns = None
        with self._where.open("r+b") as file:
            file.seek(start)
            for piece in journal.pieces(start, size):
                self._expect_answer(_STALL_S)
                file.write(piece)
            file.truncate()
        self._written_journal = journal
        self._size = size
        self._synced = min(start, self._synced)

    def _fail(self, error: Exception) -> None:
        if isinstance(error, TauscopeError):
            failure = str(error)
        else:
            failure = f"Can't write {self.path}: {getattr(error, 'strerror', None) or error}."
        if self._failure is None:
            _log.error("%s", failure, exc_info=not isinstance(error, OSError | TauscopeError))
        self._failure = failure
        self._retry_s = time.monotonic() + _RETRY_S

    def _write_last(self) -> None:
        for _ in range(_MOST_MOVES):  # What the writer tells goes into the journal too.
            self._flush(last=True)
            if self._failure or self._size == self.journal.end[0]:
                return

    def _delete(self) -> None:
        self._file.close()
        with suppress(OSError):
            self._where.unlink()

    # What another program did to the file.

    def _check_file(self, *, compare: bool) -> None:
        """Make sure that the open file is the one at the path, and holds what was written and no more."""
        try:
            found = self._where.stat()
        except FileNotFoundError:
            found = None
        in_place = (
            found is not None and os.path.samestat(found, self._identity) and found.st_size == self._size
        )
        time_counts = self._modified_ns is not None and self._false_alarms < _MOST_FALSE_ALARMS
        if found and in_place and not (time_counts and found.st_mtime_ns != self._modified_ns):
            if self._failure:  # A disk that has come back may not know the open file any more.
                self._reopen()
            if not compare or self._matching_bytes() == self._size:
                return
        self._touched = True
        self._modified_ns = None
        if self._failure is None:
            time.sleep(_SETTLE_S)
        self._mend(deleted=not self._where.exists(), in_place=in_place)

    def _mend(self, *, deleted: bool, in_place: bool) -> None:
        """Go on in the file at the path if it lacks only later text, and otherwise in a new file."""
        matching = self._matching_bytes() if self._reopen() else None
        if matching is None:
            self._move()
        elif matching < self._size:
            what = "was deleted or moved" if deleted else "lost its last lines, or was put back from a copy"
            self._messages.append(f"The run file {what}. The whole run was written again, to {self.path}.")
        elif in_place:
            self._false_alarms += 1
        self._size = matching or 0
        self._synced = min(self._synced, self._size) if in_place else 0

    def _reopen(self) -> bool:
        """Open whatever is at the path, and tell whether it could be locked."""
        if self._syncer:  # It shares the open file, and with that the lock.
            self._syncer.join()
        with suppress(OSError):
            self._file.close()
        self._file = FileIO(self._where, "a+")
        self._identity = os.fstat(self._file.fileno())
        return lock(self._file.fileno())

    def _matching_bytes(self) -> int | None:
        """Return the size of the file if all of it is a beginning of the journal, and otherwise None."""
        size = os.fstat(self._file.fileno()).st_size
        if size > self._written_journal.end[0]:
            return None
        with self._where.open("rb") as file:
            for piece in self._written_journal.pieces(0, size):
                self._expect_answer(_STALL_S)
                if file.read(len(piece)) != piece:
                    return None
        return size

    def _move(self) -> None:
        """Leave the file as the other program made it, since the change may have been meant."""
        self._size = _UNKNOWN_SIZE
        if self._moves >= _MOST_MOVES:
            raise OSError("another program keeps changing the run's files")
        stem = self._where.stem.partition("_whole")[0] if self._moves else self._where.stem
        file = create_numbered(self._where.with_stem(f"{stem}_whole"))
        self._file.close()
        left = self.path
        self._file = file
        self._where = Path(os.fsdecode(file.name))
        self._identity = os.fstat(file.fileno())
        self.path = left.with_name(self._where.name)
        self._moves += 1
        self._messages.append(f"Another program changed {left.name}. The whole run is now in {self.path}.")

    # Syncs.

    def _sync_in_background(self) -> None:
        """Sync in yet another thread, because a healthy disk may take seconds over it."""

        def sync(descriptor: int, size: int) -> None:
            try:
                _sync(descriptor)
                self._synced = min(size, self._size)
            except OSError as error:
                self._sync_error = error
            with suppress(OSError):
                os.close(descriptor)

        if not (self._syncer and self._syncer.is_alive()):
            self._sync_s = time.monotonic() + _SYNC_S
            arguments = (os.dup(self._file.fileno()), self._size)
            self._syncer = threading.Thread(target=sync, args=arguments, name="tauscope-sync", daemon=True)
            self._syncer.start()

    def _sync_now(self) -> None:
        self._expect_answer(_SYNC_STALL_S)
        earlier = self._sync_error
        if self._syncer:
            self._syncer.join()
        if self._sync_error is not earlier and self._sync_error:
            raise self._sync_error
        try:
            _sync(self._file.fileno())
        except OSError as error:
            self._sync_error = error
            raise
        self._synced = self._size
        self._sync_error = None
        if earlier:
            self._messages.append(f"For a while {earlier}. The lines at risk were written again.")


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _NO_SYNC_ERRORS:
            raise OSError(f"the disk didn't confirm what was written ({error.strerror or error})") from error
