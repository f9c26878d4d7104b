"""The typed parts of a document. The terminal, HTML and PDF each render any list of them.

All text is plain text, never markup. It may be a `Message`, whose options a document can rename.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from tauscope.core.charts.chart import Chart

Style = Literal["plain", "strong", "small", "good", "bad", "doubtful"]


@dataclass(frozen=True)
class Span:
    text: str
    style: Style = "plain"


Text = str | Span | Sequence[str | Span]


def spans(text: Text) -> list[Span]:
    pieces = [text] if isinstance(text, str | Span) else text
    return [Span(piece) if isinstance(piece, str) else piece for piece in pieces]


def plain(text: Text) -> str:
    return text if isinstance(text, str) else "".join(span.text for span in spans(text))


@dataclass(frozen=True)
class Heading:
    text: Text
    level: Literal[1, 2, 3] = 3
    """1 is the document's title. 2 begins a new page."""


@dataclass(frozen=True)
class Paragraph:
    text: Text
    lead: str = ""
    """A word or mark before the text, such as `Warning:` or `[1]`."""
    small: bool = False


@dataclass(frozen=True)
class Facts:
    rows: Sequence[tuple[str, Text]]
    """Labels, each with its text."""
    small: bool = False


@dataclass(frozen=True)
class Table:
    columns: Mapping[str, Sequence[Text]]
    """The cells under each heading."""
    words: Collection[str] = ()
    """Headings of the columns that hold words. The others hold numbers, and are aligned on the right."""

    @property
    def rows(self) -> list[tuple[Text, ...]]:
        return list(zip(*self.columns.values(), strict=True))

    def lines(self) -> list[str]:
        """Return the headings and the rows as lines for a font of fixed width."""
        padded = []
        for heading, cells in self.columns.items():
            texts = [heading, *map(plain, cells)]
            width = max(map(len, texts))
            padded.append(
                [text.ljust(width) if heading in self.words else text.rjust(width) for text in texts]
            )
        return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


@dataclass(frozen=True)
class Figure:
    chart: Chart
    height_px: int
    shrinks: bool = False
    """If true, it is drawn lower where that keeps it, and a signature after it, on the page."""


@dataclass(frozen=True)
class SideBySide:
    left: Sequence["Section"]
    right: Sequence["Section"]


@dataclass(frozen=True)
class Picture:
    png_base64: str
    width_px: int
    height_px: int


@dataclass(frozen=True)
class Signature:
    """Lines for a name and a date."""


Section = Heading | Paragraph | Facts | Table | Figure | SideBySide | Picture | Signature


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]
    mark: str = ""
    """Words for the foot of every page, such as SIMULATED DATA."""
    reword: Callable[[str], str] = str
    """A document from the window names the window's controls where a message names an option."""

    def printed(self, text: Text) -> list[Span]:
        """Return `text` reworded, without control characters or the undecodable bytes of a file's name."""
        return [Span(_printable(self.reword(span.text)), span.style) for span in spans(text) if span.text]


def _printable(text: str) -> str:
    if text.isprintable():
        return text
    text = "\n".join(text.splitlines()) + ("\n" if text.endswith("\n") else "")
    return "".join(c if c.isprintable() or c.isspace() or c in "\u200c\u200d" else "\ufffd" for c in text)
