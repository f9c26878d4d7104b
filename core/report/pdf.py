"""A document as PDF, typeset by Typst from `resources/report.typ`, with its charts as vectors."""

import base64
import json
import locale
from collections.abc import Iterable
from importlib import resources
from typing import assert_never

from tauscope.core.charts.svg import FONTS, WIDTH, draw
from tauscope.core.errors import TauscopeError
from tauscope.core.sections import (
    Document,
    Facts,
    Figure,
    Heading,
    Paragraph,
    Picture,
    Section,
    SideBySide,
    Signature,
    Table,
    Text,
    plain,
    spans,
)

_LOWER_HEIGHTS_PX = (280, 240, 200, 160, 120)
"""Heights at which a figure that shrinks is also offered."""
_LONGEST_FOOTER = 70
_MOST_TYPESET_ROWS = 500
"""Typst needs about 200 kB for a row of cells, so a longer table is set as lines of fixed width."""
_BLOCK_ROWS = 10


def as_pdf(document: Document) -> bytes:
    """Typeset `document`. It needs no screen and no font: Typst has fonts of its own to fall back on."""
    import typst  # Only a PDF is worth its loading time.

    title = plain(document.printed(document.title))
    inputs = {
        "title": title,
        "footer": title if len(title) <= _LONGEST_FOOTER else f"{title[:_LONGEST_FOOTER]}…",
        "mark": document.mark,
        "paper": _paper(),
        "fonts": FONTS[:-1],
        "width_px": WIDTH,
        "sections": _sections(document, document.sections),
    }
    template = resources.files("tauscope.resources").joinpath("report.typ").read_bytes()
    try:
        return bytes(typst.compile(template, sys_inputs={"document": json.dumps(inputs)}))
    except typst.TypstError as error:
        raise TauscopeError(f"The PDF can't be typeset: {error}.") from error


def _paper() -> str:
    try:
        language = locale.getlocale()[0] or ""
    except ValueError:  # Python doesn't know this locale's name.
        language = ""
    return "us-letter" if language.endswith(("_US", "_United States")) else "a4"


def _sections(document: Document, sections: Iterable[Section]) -> list[dict[str, object]]:
    return [_section(document, section) for section in sections]


def _section(document: Document, section: Section) -> dict[str, object]:
    def styled(text: Text) -> list[tuple[str, str]]:
        return [(span.text, span.style) for span in document.printed(text)] or [("", "plain")]

    match section:
        case Heading(text, level):
            return {"kind": "heading", "text": styled(text), "level": level}
        case Paragraph(text, lead, small):
            return {"kind": "paragraph", "text": styled([lead and f"{lead} ", *spans(text)]), "small": small}
        case Facts(rows, small):
            return {
                "kind": "facts",
                "rows": [(styled(label), styled(text)) for label, text in rows],
                "small": small,
            }
        case Table() if len(section.rows) > _MOST_TYPESET_ROWS:
            heading, *lines = section.lines()
            blocks = (
                "\n".join(lines[start : start + _BLOCK_ROWS]) for start in range(0, len(lines), _BLOCK_ROWS)
            )
            return {"kind": "listing", "heading": styled(heading), "blocks": [*map(styled, blocks)]}
        case Table(columns, words):
            return {
                "kind": "table",
                "headings": [styled(heading) for heading in columns],
                "words": [heading in words for heading in columns],
                "widest": _widest_column(section),
                "rows": [[styled(cell) for cell in row] for row in section.rows],
            }
        case Figure(chart, height_px, shrinks):
            heights_px = [height_px, *(lower for lower in _LOWER_HEIGHTS_PX if shrinks and lower < height_px)]
            return {"kind": "figure", "drawings": [vars(draw(chart, each)) for each in heights_px]}
        case SideBySide(left, right):
            return {
                "kind": "side by side",
                "left": _sections(document, left),
                "right": _sections(document, right),
            }
        case Picture(png_base64, width_px):
            return {"kind": "picture", "png": list(base64.b64decode(png_base64)), "width_px": width_px}
        case Signature():
            return {"kind": "signature"}
        case _:
            assert_never(section)


def _widest_column(table: Table) -> int:
    """Return the column that takes the spare width: that with the longest words, or else the first."""
    lengths = [
        max(map(len, map(plain, cells)), default=0) if heading in table.words else 0
        for heading, cells in table.columns.items()
    ]
    return lengths.index(max(lengths))
