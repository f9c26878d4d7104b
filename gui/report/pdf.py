"""Lays a report out on pages with Qt's rich text, and paints its drawings over them as vectors."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from PySide6.QtCore import QLocale, QMarginsF, QRectF, QSizeF, Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QImage,
    QPageSize,
    QPainter,
    QPdfWriter,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextFormat,
)
from PySide6.QtSvg import QSvgRenderer

from tauscope.core.errors import Progress, TauscopeError
from tauscope.gui.report.content import Report, render
from tauscope.gui.report.svg import FONTS, WIDTH, Drawing

_DPI = 96
_TOP_PX, _BOTTOM_PX = 56, 72


def write_pdf(report: Report, path: Path, progress: Progress) -> None:
    writer = QPdfWriter(str(path))
    letter = QLocale.system().measurementSystem() == QLocale.MeasurementSystem.ImperialUSSystem
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.Letter if letter else QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF())
    writer.setResolution(_DPI)
    writer.setTitle(report.heading)
    writer.setCreator("Tauscope")
    height = writer.height() - _TOP_PX - _BOTTOM_PX
    document, figures = _lay_out(report, height)
    painter = QPainter()
    if not painter.begin(writer):
        raise TauscopeError(f"Can't write a PDF in {path.parent}.")
    try:
        for page in range(pages := document.pageCount()):
            progress(page / pages)
            if page:
                writer.newPage()
            painter.resetTransform()
            painter.translate((writer.width() - WIDTH) / 2, _TOP_PX - page * height)
            area = QRectF(0, page * height, WIDTH, height)
            document.drawContents(painter, area)
            for place, drawing in figures:
                if area.contains(place.center()):
                    QSvgRenderer(drawing.svg.encode()).render(painter, place)
            _footer(painter, report, area, f"Page {page + 1} of {pages}")
    finally:
        painter.end()
    # Qt doesn't report a full disk, so see that the file has its ending.
    if not path.read_bytes().rstrip().endswith(b"%%EOF"):
        raise TauscopeError(f"The PDF could not be written whole in {path.parent}: is the disk full?")


def _font(pixels: int) -> QFont:
    font = QFont(list(FONTS))
    font.setPixelSize(pixels)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return font


def _lay_out(report: Report, page_height: int) -> tuple[QTextDocument, list[tuple[QRectF, Drawing]]]:
    drawings: list[Drawing] = []

    def place(drawing: Drawing) -> str:
        drawings.append(drawing)
        return f'<img src="blank" width="{drawing.width - 1}" height="{drawing.height}">'

    document = QTextDocument()
    document.setDefaultFont(_font(12))
    document.setUseDesignMetrics(True)
    document.setDocumentMargin(0)
    document.setHtml(render(report, place, paged=True))
    blank = QImage(1, 1, QImage.Format.Format_RGB32)
    blank.fill(Qt.GlobalColor.white)
    document.addResource(QTextDocument.ResourceType.ImageResource, QUrl("blank"), blank)
    document.setPageSize(QSizeF(WIDTH, page_height))
    _keep_headings_with_their_text(document, page_height)
    holders = [block for block in _blocks(document) if block.begin().fragment().charFormat().isImageFormat()]
    return document, [
        (QRectF(0, _top(block), drawing.width, drawing.height), drawing)
        for block, drawing in zip(holders, drawings, strict=True)
    ]


def _blocks(document: QTextDocument) -> Iterator[QTextBlock]:
    block = document.begin()
    while block.isValid():
        if block.length() > 1:
            yield block
        block = block.next()


def _top(block: QTextBlock) -> float:
    """Where its first line is, which may be on the page after the one where the block begins."""
    frame = block.document().documentLayout().blockBoundingRect(block)
    return frame.top() + block.layout().lineAt(0).y()


def _keep_headings_with_their_text(document: QTextDocument, page_height: int) -> None:
    for block, after in pairwise(list(_blocks(document))):
        if block.blockFormat().headingLevel() < 2:
            continue
        top = _top(block)
        room = page_height - top % page_height
        # A table needs room for its headings and a row or two.
        needed = 90 if QTextCursor(after).currentTable() else 0
        if room < needed or _top(after) - top >= room:
            broken = block.blockFormat()
            broken.setPageBreakPolicy(QTextFormat.PageBreakFlag.PageBreak_AlwaysBefore)
            QTextCursor(block).setBlockFormat(broken)


def _footer(painter: QPainter, report: Report, area: QRectF, page: str) -> None:
    font, line = _font(10), QRectF(0, area.bottom() + 18, WIDTH, 16)
    title = QFontMetricsF(font).elidedText(report.heading, Qt.TextElideMode.ElideRight, WIDTH - 230)
    painter.setFont(font)
    painter.setPen(QColor("#555555"))
    painter.drawText(line, Qt.AlignmentFlag.AlignLeft, title)
    painter.drawText(line, Qt.AlignmentFlag.AlignRight, "SIMULATED DATA  ·  " * report.simulated + page)
