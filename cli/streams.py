"""Standard output and error that are safe to write to, whatever they lead to."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import Any, TextIO, cast


class _BestEffortStream:
    """Stream that drops what it can't write. No message is worth ending a run for."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError, ValueError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError, ValueError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def safe_streams() -> Iterator[None]:
    """Ensure that both streams exist, files and pipes get UTF-8, and standard error never raises."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # The launcher for the window has no console.
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8", errors="replace"))  # noqa: PTH123, SIM115
        elif hasattr(stream, "reconfigure") and not stream.closed:
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        with redirect_stderr(cast(TextIO, _BestEffortStream(sys.stderr))):
            yield
    finally:
        flush_or_drop(sys.stdout)
        flush_or_drop(sys.stderr)


def flush_or_drop(stream: TextIO) -> None:
    """Flush a stream, or else send it nowhere from now on, so that Python's last flush doesn't fail."""
    try:
        stream.flush()
    except (OSError, ValueError):
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
