"""The log file: errors always, and on request every line to and from the counters."""

import logging
import os
import platform
import threading
import time
from collections import deque
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from tauscope.core.errors import TauscopeError
from tauscope.core.file_lock import lock
from tauscope.core.storage import log_folder

_PART_BYTES = 5_000_000
_OLDER_PARTS = 2
_MOST_WAITING = 100_000  # Records kept in memory while the log's disk stalls. Beyond it the oldest are lost.
_FLUSH_S = 2.0  # The longest that an ending program waits for its log.

traffic = logging.getLogger("tauscope.traffic")
traffic.setLevel(logging.INFO)

_root = logging.getLogger("tauscope")
_root.addHandler(logging.NullHandler())


class _SharedLog(logging.Handler):
    """A log that several processes can write, because each opens it only for a moment, under a lock.

    A thread does the writing while there is any, so that no reading waits for the log's disk.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._waiting: deque[str] = deque(maxlen=_MOST_WAITING)
        self._idle = threading.Event()
        self._idle.set()
        self._idle_lock = threading.Lock()

    def emit(self, record: logging.LogRecord) -> None:
        self._waiting.append(f"{self.format(record)}\n")
        with self._idle_lock:
            if self._idle.is_set():
                self._idle.clear()
                with suppress(RuntimeError):  # Python starts no thread once it has begun to end.
                    threading.Thread(target=self._write_waiting, name="tauscope-log", daemon=True).start()

    def flush(self) -> None:
        self._idle.wait(_FLUSH_S)

    def _write_waiting(self) -> None:
        while not self._has_become_idle():
            text = "".join([self._waiting.popleft() for _ in range(len(self._waiting))])
            # A full disk is reported where it matters, by the run.
            with suppress(OSError), self._path.with_suffix(".lock").open("a") as turn:
                lock(turn.fileno())  # If another process hangs on to it, the records are written anyway.
                with suppress(OSError):  # Windows refuses while a viewer has the file, which then grows.
                    self._rotate_if_full()
                with self._path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                    file.write(text)

    def _has_become_idle(self) -> bool:
        with self._idle_lock:
            if not self._waiting:
                self._idle.set()
            return self._idle.is_set()

    def _rotate_if_full(self) -> None:
        if self._path.stat().st_size < _PART_BYTES:
            return
        # The newest part moves first, so that a refusal costs none of the older ones.
        parts = [self._path.replace(f"{self._path}.0")]
        parts += [Path(f"{self._path}.{age}") for age in range(1, _OLDER_PARTS + 1)]
        for age in reversed(range(_OLDER_PARTS)):
            with suppress(FileNotFoundError):
                parts[age].replace(parts[age + 1])


def start_log() -> Path:
    """Send Tauscope's log to its file, which is kept to three parts of 5 MB, and return the path."""
    path = log_folder() / "tauscope.log"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.open("a").close()
    except OSError as error:
        raise TauscopeError(f"Can't write the log file {path}: {error.strerror or error}.") from error
    layout = f"%(asctime)s.%(msecs)03dZ [{os.getpid()}] %(levelname)s %(message)s"
    formatter = logging.Formatter(layout, "%Y-%m-%dT%H:%M:%S")
    formatter.converter = time.gmtime
    handler = _SharedLog(path)
    handler.setFormatter(formatter)
    flush_log()
    for earlier in [h for h in _root.handlers if isinstance(h, _SharedLog)]:
        _root.removeHandler(earlier)
    _root.addHandler(handler)
    _root.setLevel(logging.INFO)
    versions = (version("tauscope"), platform.python_version(), platform.system())
    _root.info("Tauscope %s, Python %s, %s", *versions)
    return path


def flush_log() -> None:
    """Wait until the log file holds every record so far. Python does this by itself when it ends."""
    for handler in _root.handlers:
        handler.flush()


def log_traffic(on: bool) -> None:
    """Turn the logging of every line to and from the counters on or off."""
    traffic.setLevel(logging.DEBUG if on else logging.INFO)
