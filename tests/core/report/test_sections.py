"""PDF, HTML and the terminal each render any list of sections, and text stays text."""

import html
import io
import json
import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypdf import PdfReader

from tauscope.cli.printing import print_sections
from tauscope.core.charts.chart import Chart, DataSeries, Scale
from tauscope.core.notice import message
from tauscope.core.report.html import as_html
from tauscope.core.report.pdf import as_pdf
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
    Span,
    Table,
)

LOGO = json.loads((Path(__file__).parents[2] / "samples" / "lab_v1.json").read_bytes())["logo_png"]
MARKUP = r'#panic("x") $x$ *b* _i_ <l> @r \ // `c` <b>&amp;'
CHART = Chart(Scale("Across"), Scale("Upwards"), (DataSeries(np.arange(3.0), np.arange(3.0), "#000000"),))
EVERY_KIND = [
    Heading("One", 1),
    Paragraph(["Two ", Span("Three", "bad")], "Lead:"),
    Facts([("Four", MARKUP)]),
    Table({"Five": ["1.5e-12"], "Six": [Span("Seven", "good")]}, ["Six"]),
    Figure(CHART, 200, shrinks=True),
    SideBySide([Paragraph("Eight", small=True)], [Paragraph("Nine")]),
    Picture(LOGO, 20, 10),
    Signature(),
]
WORDS = ["One", "Lead: Two Three", "Four", MARKUP, "Five", "1.5e-12", "Seven", "Eight", "Nine"]


def pdf_pages(document):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(as_pdf(document))).pages]


def html_text(document):
    return html.unescape(re.sub(r"<[^>]*>", "", as_html(document)))


def test_the_list_has_every_kind_of_section():
    assert {type(section) for section in EVERY_KIND} == set(get_args(Section))


def test_every_kind_is_rendered(capsys):
    document = Document("Title", EVERY_KIND, "MARK")
    [page] = pdf_pages(document)
    print_sections(EVERY_KIND)
    for text in (page, html_text(document)):
        assert [words for words in [*WORDS, "Across", "Signed"] if words not in text] == []
    assert "MARK · Page 1 of 1" in page
    printed = capsys.readouterr().out
    assert [words for words in WORDS if words not in printed] == []


@pytest.mark.parametrize(
    "section", [Facts([]), Table({"Empty": []}), SideBySide([], []), Paragraph(""), Heading("")]
)
def test_an_empty_section_is_no_error(section):
    document = Document("Title", [section, Paragraph("After")])
    assert "After" in pdf_pages(document)[0] and "After" in html_text(document)


@settings(max_examples=15)
@given(st.text(st.characters(), max_size=30))
def test_any_text_can_be_printed(text):
    sections = [
        Heading(text),
        Paragraph(text),
        Facts([(text, text)]),
        Table({"a": [text]}, ["a"]),
        Paragraph("End"),
    ]
    document = Document(text, sections)
    assert "End" in pdf_pages(document)[-1]
    assert as_html(document).encode().count(b"<p>") == 2


def test_options_are_reworded():
    def reword(text):
        return text.with_options_renamed(str.upper) if hasattr(text, "options") else text

    document = Document("", [Paragraph(["--file: ", message("give {--tau0}.")])], reword=reword)
    assert "--file: give --TAU0." in html_text(document) and "--file: give --TAU0." in pdf_pages(document)[0]


def test_a_long_word_stays_on_the_page():
    sections = [Facts([("Notes", "W" * 300)]), Table({"Unit": ["W" * 300], "Value": ["1"]}, ["Unit"])]
    [page] = PdfReader(io.BytesIO(as_pdf(Document("", sections)))).pages
    lines = page.extract_text().replace(" ", "").splitlines()
    assert sum(line.count("W") for line in lines) == 600
    assert max(line.count("W") for line in lines) < 70


def test_a_short_table_stays_with_its_heading():
    for filler in range(54, 66, 3):
        table = Table({"Row": [f"r{row}." for row in range(12)]})
        pages = pdf_pages(
            Document("", [Facts([("a", "b")] * filler), Heading("Values"), Paragraph("About"), table])
        )
        assert all(words in pages[-1] for words in ("Values", "About", "r0.", "r11."))


def test_a_very_long_table_keeps_every_row_and_its_headings():
    table = Table({"Row": [f"r{row}." for row in range(1500)], "Value": ["1.5e-12"] * 1500})
    pages = pdf_pages(Document("", [table]))
    assert re.findall(r"r(\d+)\. 1.5e-12", " ".join(pages)) == [str(row) for row in range(1500)]
    assert all(page.startswith("Row Value") for page in pages)
