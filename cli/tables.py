"""These functions lay out numbers, tables and sentences for the terminal."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence

_NARROWEST_TEXT = 60
"""The table is at least this wide, so narrower sentences would gain nothing."""
_PIPE_SIZE = (110, 24)
"""Output that goes to a file or a pipe is wrapped for so many columns and lines."""


def print_lines(lines: Iterable[str]) -> None:
    """Print the lines with no control characters, which a name in a file could bring to the terminal."""
    for line in lines:
        printable = line if line.isprintable() else "".join(c if c.isprintable() else " " for c in line)
        print(printable.rstrip())


def number(value: float | None) -> str:
    """Write a value to five digits, or a dash if there is none."""
    return "-" if value is None else f"{value:.4e}"


def table(columns: dict[str, list[str]], words: Sequence[str] = ()) -> Iterator[str]:
    """Yield the heading and the rows. The columns named in `words` are aligned on the left."""
    padded = []
    for title, cells in columns.items():
        width, align = max(map(len, (title, *cells))), str.ljust if title in words else str.rjust
        padded.append([align(cell, width) for cell in (title, *cells)])
    return ("  " + "  ".join(row) for row in zip(*padded, strict=True))


def wrapped(text: str, lead: str = "") -> list[str]:
    """Break `text` into lines that fit the terminal, after `lead`."""
    width = max(_NARROWEST_TEXT, shutil.get_terminal_size(_PIPE_SIZE).columns - 1)
    return textwrap.wrap(
        text, width, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )
