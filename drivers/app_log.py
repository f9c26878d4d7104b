"""The log file always holds errors, and on request every line to and from the counters."""

import logging
import platform
import time
from importlib.metadata import version
from logging.handlers import RotatingFileHandler
from pathlib import Path

from tauscope.core.errors import TauscopeError
from tauscope.core.storage import log_folder

_PART_BYTES, _OLDER_PARTS = 5_000_000, 2

traffic = logging.getLogger("tauscope.traffic")
traffic.setLevel(logging.INFO)

_root = logging.getLogger("tauscope")
_root.addHandler(logging.NullHandler())


class _LogFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported where it matters, by the run."""


def start_log() -> Path:
    """Send Tauscope's log to its file, which is kept to three parts of 5 MB, and return the path."""
    path = log_folder() / "tauscope.log"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = _LogFile(
            path, maxBytes=_PART_BYTES, backupCount=_OLDER_PARTS, encoding="utf-8", errors="backslashreplace"
        )
    except OSError as error:
        raise TauscopeError(f"Can't write the log file {path}: {error.strerror or error}.") from error
    formatter = logging.Formatter("%(asctime)s.%(msecs)03dZ %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S")
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    for earlier in [h for h in _root.handlers if isinstance(h, _LogFile)]:
        _root.removeHandler(earlier)
        earlier.close()
    _root.addHandler(handler)
    _root.setLevel(logging.INFO)
    _root.info(
        "Tauscope %s, Python %s, %s", version("tauscope"), platform.python_version(), platform.system()
    )
    return path


def log_traffic(on: bool) -> None:
    """Turn the logging of every line to and from the counters on or off."""
    traffic.setLevel(logging.DEBUG if on else logging.INFO)
