"""Painting of a chart's markers, bands, cells and legend keys on the screen."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPainterPath, QPen, QPolygonF

from tauscope.core.charts.chart import BAND_OPACITY, MAP_COLOURS, SHAPES, ColourMap, Dashes, Key, Marker
from tauscope.gui.widgets.theme import ink, paper

MARKER_PX = 9
_BAR_PX = 12
_BAR_GAP_PX = 10
_BAR_TICK_PX = 4
_WIDEST_BAR_LABEL = "5×10⁻¹⁰"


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


def paint_band(painter: QPainter, corners: list[QPointF], colour: str) -> None:
    shade = QColor(colour)
    shade.setAlphaF(BAND_OPACITY)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(shade)
    painter.drawPolygon(QPolygonF(corners))


class Cells(pg.GraphicsObject):  # type: ignore[misc]
    """Plot item for a colour map, in the chart's coordinates."""

    def __init__(self) -> None:
        super().__init__()
        self.colour_map: ColourMap | None = None
        self._boxes: dict[str, list[QRectF]] = {}
        self._bounds = QRectF()

    def set_map(self, cells: ColourMap | None) -> None:
        self.prepareGeometryChange()
        self.colour_map = cells
        self._boxes = {}
        self._bounds = QRectF()
        if cells:
            self._bounds = QRectF(*(QPointF(cells.x_edges[end], cells.y_edges[end]) for end in (0, -1)))
            for colour, boxes in cells.patches().items():
                self._boxes[colour] = [QRectF(x0, y0, x1 - x0, y1 - y0) for (x0, x1), (y0, y1) in boxes]

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)  # It would show seams between cells.
        painter.setPen(Qt.PenStyle.NoPen)
        for colour, boxes in self._boxes.items():
            painter.setBrush(QColor(colour))
            painter.drawRects(boxes)


def colour_bar_room_px(metrics: QFontMetrics) -> int:
    """Return the width that the colour bar needs, with its numbers and its name."""
    return _BAR_GAP_PX + _BAR_PX + metrics.horizontalAdvance(_WIDEST_BAR_LABEL) + metrics.height()


def paint_colour_bar(painter: QPainter, cells: ColourMap, plot: QRectF) -> None:
    """Paint the scale of the colours to the right of `plot`."""
    metrics = painter.fontMetrics()
    left = plot.right() + _BAR_GAP_PX
    edges = np.linspace(plot.bottom(), plot.top(), len(MAP_COLOURS) + 1).round()
    for colour, (low, high) in zip(MAP_COLOURS, pairwise(edges), strict=True):
        painter.fillRect(QRectF(left, high, _BAR_PX, low - high), QColor(colour))
    painter.setPen(ink())
    labelled, others = cells.scale.ticks(*cells.limits, int(plot.height() / (1.5 * metrics.height())))
    for at, text in [*labelled, *((at, "") for at in others)]:
        tick = QPointF(left + _BAR_PX, float(np.interp(at, cells.limits, (plot.bottom(), plot.top()))))
        painter.drawLine(tick, tick + QPointF(_BAR_TICK_PX if text else _BAR_TICK_PX / 2, 0))
        painter.drawText(tick + QPointF(_BAR_TICK_PX + 2, metrics.capHeight() / 2), text)
    painter.save()
    painter.translate(plot.right() + colour_bar_room_px(metrics) + metrics.height() / 2, plot.center().y())
    painter.rotate(-90)
    painter.drawText(QPointF(-metrics.horizontalAdvance(cells.scale.label) / 2, 0), cells.scale.label)
    painter.restore()
