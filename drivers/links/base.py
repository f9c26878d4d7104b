"""The interface between a driver and its link, kept apart so that listing counters doesn't load PyVISA."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager

from tauscope.drivers.faults import LinkFault

USUAL_LONGEST_LINE = 4096  # Ample for a counter that sends its readings one at a time.
_BLOCK_HEADER = re.compile(rb"[\r\n\0]*#([1-9])")  # Some adapters put a NUL after the reply before.


def block_span(data: bytes) -> tuple[int, int]:
    """Return where the bytes of a leading IEEE 488.2 block begin and end. With no block, both are zero."""
    if match := _BLOCK_HEADER.match(data):
        start = match.end() + int(match[1])
        if len(data) >= start and (size := data[match.end() : start]).isdigit():
            return start, start + int(size)
    return 0, 0


def is_usb(address: str) -> bool:
    """Tell whether the address is of a USB instrument, which a serial port on USB is not."""
    return address.upper().startswith("USB")


class Link(ABC):
    """A carrier of lines of text. During every wait it calls `check`, which raises to abandon the wait."""

    gpib = False
    usb = False
    _expected_bytes = 0
    longest_line = USUAL_LONGEST_LINE  # More bytes without a line ending are taken for noise.
    blocks = False
    """Whether a reply may begin with a binary block such as `#216…`, whose bytes are counted,
    since any of them may be a line ending. Each byte becomes one character of the reply."""

    def __init__(self, name: str, check: Callable[[], None]) -> None:
        self.name = name
        self.check = check

    @contextmanager
    def expecting(self, size: int) -> Iterator[None]:
        """Within the block, allow the time for a reply of up to `size` bytes."""
        self._expected_bytes = size
        try:
            yield
        finally:
            self._expected_bytes = 0

    @abstractmethod
    def write(self, line: str) -> None:
        """Send one line."""

    @abstractmethod
    def replies(self, query: str, timeout_s: float) -> Generator[str, None, None]:
        """Send `query`, and yield the lines that come within `timeout_s`. Close it when done."""

    @abstractmethod
    def listen(self) -> str | None:
        """Return the next line, or None if it doesn't come within a fraction of a second.

        It sends no query, so it can wait for a slow reply to one that was written earlier.
        """

    @abstractmethod
    def clear(self) -> list[str]:
        """Clear the device where the link can, and return the lines that were waiting."""

    def local(self) -> None:  # noqa: B027
        """Send GPIB's go-to-local, where the link has it."""

    def set_baud(self, baud: int) -> None:  # noqa: B027
        """Change a serial port's rate, without opening it again. Other links have none."""

    @abstractmethod
    def close(self) -> None:
        """Close the link. Closing it again does nothing."""

    def query(self, line: str, timeout_s: float) -> str:
        """Send a line and return the first line that comes back, or raise `LinkFault` if none does."""
        with closing(self.replies(line, timeout_s)) as replies:
            for reply in replies:
                return reply
        raise LinkFault(f"No reply from {self.name} within {timeout_s:g} s: check the counter and its cable.")
