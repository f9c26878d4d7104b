"""This module paints a chart's markers and legend keys on the screen, in pixels."""

from collections.abc import Iterable
from functools import cache

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF

from tauscope.gui.plots.spec import SHAPES, Dashes, Key, Marker
from tauscope.gui.widgets.theme import ink, paper

MARKER_PX = 9


@cache
def _outline(shape: str) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon(QPolygonF([QPointF(*corner) for corner in SHAPES[shape]]))
    path.closeSubpath()
    return path


def line_pen(colour: str, width: float, dashes: Dashes = ()) -> QPen:
    """Return a pen whose width, in device pixels, doesn't follow the zoom."""
    pen = QPen(QColor(colour), width)
    pen.setCosmetic(True)
    if dashes:
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        pen.setDashPattern(list(dashes))
    return pen


def paint_marker(painter: QPainter, marker: Marker, colour: str, at: QPointF) -> None:
    painter.save()
    painter.setPen(line_pen(colour, (1.8 if marker.is_ring else 1.1) * painter.device().devicePixelRatioF()))
    if marker.is_ring:
        painter.setBrush(Qt.BrushStyle.NoBrush)
    else:
        painter.setBrush(QColor(colour) if marker.filled else paper())
    painter.translate(at)
    painter.scale(MARKER_PX * marker.size, MARKER_PX * marker.size)
    painter.drawPath(_outline(marker.shape))
    painter.restore()


def paint_sample(painter: QPainter, key: Key, left: QPointF) -> None:
    """Paint the key's piece of line and its marker, from `left` to the right."""
    if key.dashes is not None:
        painter.setPen(line_pen(key.colour, 1.5 * painter.device().devicePixelRatioF(), key.dashes))
        painter.drawLine(left, left + QPointF(key.sample_width, 0))
    if key.marker:
        paint_marker(painter, key.marker, key.colour, left + QPointF(key.sample_width / 2, 0))


def paint_keys(
    painter: QPainter, placed: Iterable[tuple[Key, float, int]], area: QRectF, row_px: int
) -> None:
    """Paint each key at its x and its row inside `area`."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for key, x, row in placed:
        left = area.topLeft() + QPointF(x, (row + 0.5) * row_px)
        painter.setPen(ink())
        room = QRectF(left.x() + key.sample_width + 4, left.y() - row_px / 2, area.width(), row_px)
        painter.drawText(room, Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, key.text)
        paint_sample(painter, key, left)
