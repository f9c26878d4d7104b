"""Sections as text for the terminal. Figures, pictures and signatures are left out."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator

from tauscope.core.sections import Facts, Heading, Paragraph, Section, SideBySide, Table, plain

_NARROWEST_TEXT = 60
"""Tables are at least this wide, so narrower sentences would gain nothing."""
_PIPE_SIZE = (110, 24)
"""Columns and lines for output that goes to a file or a pipe."""


def print_sections(sections: Iterable[Section]) -> None:
    """Print with no control characters, which a name in a file could bring to the terminal."""
    for index, line in enumerate(line for section in sections for line in _lines(section)):
        if line or index:
            print(
                (
                    line if line.isprintable() else "".join(c if c.isprintable() else " " for c in line)
                ).rstrip()
            )


def _lines(section: Section) -> Iterator[str]:
    match section:
        case Heading(text):
            yield ""
            yield from filter(None, [plain(text)])
        case Paragraph(text, lead):
            width = max(_NARROWEST_TEXT, shutil.get_terminal_size(_PIPE_SIZE).columns - 1)
            lead = lead and f"{lead} "
            yield from textwrap.wrap(
                plain(text),
                width,
                initial_indent=lead,
                subsequent_indent=" " * len(lead),
                break_on_hyphens=False,
            )
        case Facts(rows):
            width = max((len(label) for label, _ in rows), default=0)
            yield from (f"{label:<{width}}  {plain(text)}" for label, text in rows)
        case Table():
            yield from (f"  {line}" for line in section.lines())
        case SideBySide(left, right):
            yield from (line for each in (*left, *right) for line in _lines(each))
