"""A document as one HTML file that needs no other."""

import html
from collections.abc import Iterable
from importlib import resources
from typing import assert_never

from tauscope.core.charts.svg import draw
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
)


def as_html(document: Document) -> str:
    style = resources.files("tauscope.resources").joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(document, document.title)}</title>\n<style>\n{style}</style>\n</head>\n"
        f"<body>\n{_sections(document, document.sections)}</body>\n</html>\n"
    )


def _sections(document: Document, sections: Iterable[Section]) -> str:
    return "".join(f"{_section(document, section)}\n" for section in sections)


def _section(document: Document, section: Section) -> str:
    match section:
        case Heading(text, level):
            return f"<h{level}>{_text(document, text)}</h{level}>"
        case Paragraph(text, lead, small):
            words = " ".join(filter(None, [_text(document, lead), _text(document, text)]))
            return f'<p class="small">{words}</p>' if small else f"<p>{words}</p>"
        case Facts(rows, small):
            lines = (
                f"<tr><th>{_text(document, a)}</th><td>{_text(document, b)}</td></tr>\n" for a, b in rows
            )
            return f'<table class="facts{" small" if small else ""}">\n{"".join(lines)}</table>'
        case Table():
            return _table(document, section)
        case Figure(chart, height_px):
            return f"<figure>{draw(chart, height_px).svg}</figure>"
        case SideBySide(left, right):
            halves = "".join(f"<div>\n{_sections(document, half)}</div>" for half in (left, right))
            return f'<div class="side-by-side">{halves}</div>'
        case Picture(png_base64, width_px, height_px):
            source = html.escape(f"data:image/png;base64,{png_base64}")
            return f'<img src="{source}" width="{width_px}" height="{height_px}" alt="">'
        case Signature():
            return '<div class="signature">Signed <span></span> Date <span></span></div>'
        case _:
            assert_never(section)


def _table(document: Document, table: Table) -> str:
    kinds = [' class="words"' if heading in table.words else "" for heading in table.columns]

    def row(tag: str, cells: Iterable[Text]) -> str:
        pairs = zip(kinds, cells, strict=True)
        return (
            f"<tr>{''.join(f'<{tag}{kind}>{_text(document, cell)}</{tag}>' for kind, cell in pairs)}</tr>\n"
        )

    body = "".join(row("td", cells) for cells in table.rows)
    return (
        f'<table class="values">\n<thead>{row("th", table.columns)}</thead>\n<tbody>\n{body}</tbody></table>'
    )


def _text(document: Document, text: Text) -> str:
    return "".join(
        html.escape(span.text)
        if span.style == "plain"
        else f'<b class="{span.style}">{html.escape(span.text)}</b>'
        for span in document.printed(text)
    )
