"""Closing of threads and ports, also when the system tells the program to end."""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
"""Signals of Ctrl-C, `kill`, a terminal that closes, and Ctrl-Break. No system has all four."""


class Closing(ABC):
    """Base of the objects that close themselves at the end of a `with` block."""

    @abstractmethod
    def close(self) -> None:
        """End its threads, and release its ports and files."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@contextmanager
def when_told_to_end(react: Callable[[], None]) -> Iterator[None]:
    """Within the block, have a signal that would end the program call `react` in the main thread instead.

    A second Ctrl-C doesn't wait. The other signals often come twice by themselves, so they always do.
    """

    def handle(number: int, _: object) -> None:
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        react()

    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for name in _ENDING_SIGNALS:
            number = getattr(signal, name, None)
            # Under `nohup` the operator wants the run to outlast the terminal.
            if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                earlier[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
