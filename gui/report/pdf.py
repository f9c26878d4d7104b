"""Lays a report out on pages with Qt's rich text, with its drawings as vectors."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from PySide6.QtCore import QEventLoop, QLocale, QMarginsF, QRect, QRectF, QSizeF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QPageSize,
    QPainter,
    QPdfWriter,
    QPyTextObject,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextFormat,
)
from PySide6.QtSvg import QSvgRenderer

from tauscope.core.charts.svg import FONTS, WIDTH, Drawing
from tauscope.core.errors import TauscopeError
from tauscope.core.progress import Progress
from tauscope.gui.report.content import Report, render
from tauscope.gui.report.details import part_of

_DPI = 96
_TOP_PX, _BOTTOM_PX = 56, 72
_FIRST_PLOT_PX = (120, 340)
"""The least and the greatest height of the first page's plot."""
_SPARE_PX = 24
"""This much of the first page stays free, because a lower plot may need another row of legend."""
_PAGE_NUMBER_PX = 230
"""The footer keeps this much room for the page number and the mark of simulated data."""
_TABLE_START_PX = 90
"""A table starts on a page only if its headings and a row or two fit there."""


def write_pdf(report: Report, path: Path, progress: Progress) -> None:
    QEventLoop()  # Gives a worker thread the dispatcher that the text layout's timers ask for.
    writer = QPdfWriter(str(path))
    letter = QLocale.system().measurementSystem() == QLocale.MeasurementSystem.ImperialUSSystem
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.Letter if letter else QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF())
    writer.setResolution(_DPI)
    writer.setTitle(report.heading)
    writer.setCreator("Tauscope")
    height = writer.height() - _TOP_PX - _BOTTOM_PX
    figures = _Figures()
    document = _lay_out(report, figures, height, part_of(progress, 0, 2))
    painter = QPainter()
    if not painter.begin(writer):
        raise TauscopeError(f"Can't write a PDF in {path.parent}.")
    try:
        for page in range(pages := document.pageCount()):
            progress((1 + page / pages) / 2)
            if page:
                writer.newPage()
            painter.resetTransform()
            painter.translate((writer.width() - WIDTH) / 2, _TOP_PX - page * height)
            area = QRectF(0, page * height, WIDTH, height)
            document.drawContents(painter, area)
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
    # A ligature such as "ff" is copied out of a PDF as one other character, which spoils a hash or a name.
    for ligatures in ("liga", "clig"):
        font.setFeature(QFont.Tag(ligatures), 0)
    return font


class _Figures(QPyTextObject):
    """Takes over from Qt's handler of images, which would turn a drawing into pixels."""

    def __init__(self) -> None:
        super().__init__()
        self._drawings: list[Drawing] = []

    def place(self, drawing: Drawing) -> str:
        self._drawings.append(drawing)
        return f'<img src="{len(self._drawings) - 1}">'

    def _drawing(self, text_format: QTextFormat) -> Drawing:
        return self._drawings[int(text_format.toImageFormat().name())]

    def intrinsicSize(self, document: QTextDocument, position: int, text_format: QTextFormat) -> QSizeF:
        drawing = self._drawing(text_format)
        return QSizeF(drawing.width, drawing.height)

    def drawObject(
        self,
        painter: QPainter,
        rect: QRectF | QRect,
        document: QTextDocument,
        position: int,
        text_format: QTextFormat,
    ) -> None:
        if painter.clipBoundingRect().contains(QRectF(rect).center()):
            QSvgRenderer(self._drawing(text_format).svg.encode()).render(painter, rect)


def _document(html: str, figures: _Figures) -> QTextDocument:
    document = QTextDocument()
    document.documentLayout().registerHandler(QTextFormat.ObjectTypes.ImageObject, figures)
    document.setDefaultFont(_font(12))
    document.setUseDesignMetrics(True)
    document.setDocumentMargin(0)
    document.setHtml(html)
    return document


def _plot_height_px(report: Report, figures: _Figures, page_height: int) -> int:
    """The first page's plot takes the room that is left, so that the signature is on that page too."""
    least_px, most_px = _FIRST_PLOT_PX
    trial = _document(
        render(report, figures.place, paged=True, plot_height_px=least_px, first_page_only=True), figures
    )
    trial.setTextWidth(WIDTH)
    spare_px = int(page_height - trial.size().height()) - _SPARE_PX
    return min(least_px + max(spare_px, 0), most_px)


def _lay_out(report: Report, figures: _Figures, page_height: int, progress: Progress) -> QTextDocument:
    height_px = _plot_height_px(report, figures, page_height)
    html = render(report, figures.place, paged=True, plot_height_px=height_px, progress=progress)
    document = _document(html, figures)
    document.setPageSize(QSizeF(WIDTH, page_height))
    _keep_headings_with_their_text(document, page_height)
    return document


def _blocks(document: QTextDocument) -> Iterator[QTextBlock]:
    block = document.begin()
    while block.isValid():
        if block.length() > 1:
            yield block
        block = block.next()


def _top(block: QTextBlock) -> float:
    """Where its first line is, which may be on the page after the one where the block begins."""
    layout = block.document().documentLayout()
    layout.documentSize()  # Finishes the layout, which Qt otherwise does bit by bit.
    lines = block.layout()
    return layout.blockBoundingRect(block).top() + (lines.lineAt(0).y() if lines.lineCount() else 0)


def _keep_headings_with_their_text(document: QTextDocument, page_height: int) -> None:
    for block, after in pairwise(list(_blocks(document))):
        if block.blockFormat().headingLevel() < 2:
            continue
        top = _top(block)
        room = page_height - top % page_height
        needed = _TABLE_START_PX if QTextCursor(after).currentTable() else 0
        if room < needed or _top(after) - top >= room:
            broken = block.blockFormat()
            broken.setPageBreakPolicy(QTextFormat.PageBreakFlag.PageBreak_AlwaysBefore)
            QTextCursor(block).setBlockFormat(broken)
            document.setPageSize(document.pageSize())  # Qt would only shift what follows, and cut lines.


def _footer(painter: QPainter, report: Report, area: QRectF, page: str) -> None:
    font, line = _font(10), QRectF(0, area.bottom() + 18, WIDTH, 16)
    title = QFontMetricsF(font).elidedText(
        report.heading, Qt.TextElideMode.ElideRight, WIDTH - _PAGE_NUMBER_PX
    )
    painter.setFont(font)
    painter.setPen(QColor("#555555"))
    painter.drawText(line, Qt.AlignmentFlag.AlignLeft, title)
    painter.drawText(
        line, Qt.AlignmentFlag.AlignRight, f"SIMULATED DATA  ·  {page}" if report.simulated else page
    )
