"""Draws a chart on the screen, with zoom, and its legend beneath."""

from functools import cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFont,
    QKeyEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QPolygonF,
    QResizeEvent,
)
from PySide6.QtWidgets import QWidget

from tauscope.gui.plots.axes import Plot
from tauscope.gui.plots.spec import SHAPES, Chart, Dashes, DataSeries, Key, Range, flow_legend
from tauscope.gui.widgets.theme import ink, paper, tone_colour

_MARKER_PX = 9
_LEGEND_ROWS = 6
_KEY_ZOOM, _KEY_PAN = 0.7, 0.2
"""One key press leaves this share of the view, or moves it by this share."""


@cache
def _outline(shape: str) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon(QPolygonF([QPointF(*corner) for corner in SHAPES[shape]]))
    path.closeSubpath()
    return path


def _pen(colour: str, width: float, dashes: Dashes = ()) -> QPen:
    pen = QPen(QColor(colour), width)
    pen.setCosmetic(True)
    if dashes:
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        pen.setDashPattern(list(dashes))
    return pen


class _Marks(pg.GraphicsObject):  # type: ignore[misc]
    """Markers and error bars, drawn in pixels so that their size doesn't follow the zoom."""

    def __init__(self) -> None:
        super().__init__()
        self.series: tuple[DataSeries, ...] = ()
        self.setZValue(10)

    def boundingRect(self) -> QRectF:
        return QRectF(self.viewRect() or QRectF())

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: object) -> None:
        to_pixels = painter.transform()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for series in self.series:
            painter.setPen(_pen(series.colour, 1.1 * painter.device().devicePixelRatioF()))
            for mark in series.marks:
                painter.resetTransform()
                if mark.low is not None and mark.high is not None:
                    ends = [to_pixels.map(QPointF(mark.x, end)) for end in (mark.low, mark.high)]
                    painter.drawLine(*ends)
                    for end in ends:
                        painter.drawLine(end - QPointF(3, 0), end + QPointF(3, 0))
                painter.translate(to_pixels.map(QPointF(mark.x, mark.y)))
                painter.scale(_MARKER_PX, _MARKER_PX)
                painter.setBrush(QColor(series.colour) if mark.marker.filled else paper())
                painter.drawPath(_outline(mark.marker.shape))


class _View(pg.ViewBox):  # type: ignore[misc]
    """With `time_only`, the mouse moves just the x axis, unless it is on the y axis."""

    def __init__(self, time_only: bool) -> None:
        super().__init__(enableMenu=False)
        self._axis = 0 if time_only else None

    def wheelEvent(self, ev: Any, axis: int | None = None) -> None:
        super().wheelEvent(ev, self._axis if axis is None else axis)

    def mouseDragEvent(self, ev: Any, axis: int | None = None) -> None:
        super().mouseDragEvent(ev, self._axis if axis is None else axis)


class ChartView(Plot):
    """Shows a chart. Its plot items are used again for the next one, so a live plot makes no garbage."""

    hovered = Signal(object)
    """The position under the mouse as a QPointF in the chart's coordinates, or None."""
    moved = Signal()
    """The operator zoomed, panned or reset the view."""

    def __init__(self, name: str, *, time_only: bool = False) -> None:
        super().__init__("", "", viewBox=_View(time_only))
        self.chart: Chart | None = None
        self.zoomed = [False, False]
        self.lines: list[pg.PlotCurveItem] = []
        self._pool: list[pg.PlotCurveItem] = []
        self._time_only = time_only
        self._marks = _Marks()
        self.hint = ""
        self.view.addItem(self._marks, ignoreBounds=True)
        self.view.disableAutoRange()
        self.view.sigRangeChangedManually.connect(self._moved_by_hand)
        self.plotItem.getAxis("left").setStyle(autoExpandTextSpace=True, autoReduceTextSpace=True)
        self.scene().sigMouseMoved.connect(self._mouse_moved)
        self.setAccessibleName(name)
        self.setMinimumHeight(11 * self.fontMetrics().height() + 16)

    def draw(self, chart: Chart, hint: str = "", x_range: Range | None = None) -> None:
        """Show `chart`, and fit each axis that the operator hasn't zoomed. `hint` goes across the middle."""
        self.chart = chart
        self.set_scales(chart.x, chart.y, blank=not chart.series)
        while len(self._pool) < len(chart.series):
            self._pool.append(pg.PlotCurveItem())
            self.view.addItem(self._pool[-1], ignoreBounds=True)
        self.lines = self._pool[: len(chart.series)]
        for spare in self._pool[len(self.lines) :]:
            spare.hide()
        for line, series in zip(self.lines, chart.series, strict=True):
            # Widths are in device pixels. The trace keeps to one, which Qt draws many times faster.
            pen = _pen(
                series.colour,
                series.width * (1 if self._time_only else self.devicePixelRatioF()),
                series.dashes,
            )
            line.setData(series.x, series.y, pen=pen, connect="finite", antialias=not self._time_only)
            line.setVisible(bool(np.isfinite(series.y).any()))
        self._marks.series = chart.series
        fitted = chart.ranges()
        if x_range or not self.zoomed[0]:
            self.view.setXRange(*(x_range or fitted[0]), padding=0)
        if not self.zoomed[1]:
            self.view.setYRange(*fitted[1], padding=0)
        self.hint = hint
        self.viewport().update()

    def fit(self) -> None:
        self.zoomed = [False, False]
        self.moved.emit()

    def to_pixels(self, x: float, y: float) -> QPointF:
        return QPointF(self.view.mapViewToScene(QPointF(x, y)))

    def _moved_by_hand(self, axes: list[bool]) -> None:
        self.zoomed = [before or bool(now) for before, now in zip(self.zoomed, axes, strict=True)]
        self.moved.emit()

    def _mouse_moved(self, position: QPointF) -> None:
        inside = self.view.sceneBoundingRect().contains(position)
        self.hovered.emit(self.view.mapSceneToView(position) if inside else None)

    def leaveEvent(self, ev: QEvent) -> None:
        super().leaveEvent(ev)
        self.hovered.emit(None)

    def mouseDoubleClickEvent(self, event: QEvent) -> None:
        self.fit()

    def keyPressEvent(self, ev: QKeyEvent) -> None:
        width = self.view.viewRect().width()
        match ev.key():
            case Qt.Key.Key_Plus | Qt.Key.Key_Equal | Qt.Key.Key_Up:
                self.view.scaleBy(x=_KEY_ZOOM)
            case Qt.Key.Key_Minus | Qt.Key.Key_Down:
                self.view.scaleBy(x=1 / _KEY_ZOOM)
            case Qt.Key.Key_Left | Qt.Key.Key_Right:
                self.view.translateBy(x=width * (_KEY_PAN if ev.key() == Qt.Key.Key_Right else -_KEY_PAN))
            case Qt.Key.Key_Home:
                self.fit()
                return
            case _:
                ev.ignore()
                return
        self._moved_by_hand([True, False])

    def drawForeground(self, painter: QPainter, _: QRectF) -> None:
        frame = self.view.sceneBoundingRect().adjusted(8, 2, -8, -2)
        painter.setFont(self.font())
        if self.hint:
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.fillRect(painter.boundingRect(frame, flags, self.hint).adjusted(-6, -4, 6, 4), paper())
            painter.setPen(ink())
            painter.drawText(frame, flags, self.hint)
        bold = QFont(self.font())
        bold.setBold(True)
        painter.setFont(bold)
        painter.setPen(tone_colour("warning"))
        stamp = self.chart.stamp if self.chart else ""
        painter.drawText(frame, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignTop, stamp)


class Legend(QWidget):
    """Under the plot, where it hides no point."""

    def __init__(self) -> None:
        super().__init__()
        self.groups: tuple[tuple[Key, ...], ...] = ()
        self._placed: list[tuple[Key, float, int]] = []
        self.setFixedHeight(0)

    def show_keys(self, groups: tuple[tuple[Key, ...], ...]) -> None:
        if groups != self.groups:
            self.groups = groups
            self.setAccessibleName("; ".join(" ".join(key.text for key in group) for group in groups))
            self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        placed = flow_legend(self.groups, self.width() - 8, self.fontMetrics().horizontalAdvance)
        if placed and placed[-1][2] >= _LEGEND_ROWS:
            more = Key("and more: hide some runs, or point at a marker", ink().name())
            placed = [*(item for item in placed if item[2] < _LEGEND_ROWS - 1), (more, 0, _LEGEND_ROWS - 1)]
        self._placed = placed
        self.setFixedHeight((placed[-1][2] + 1) * self._row_px() if placed else 0)
        self.update()

    def _row_px(self) -> int:
        return self.fontMetrics().height() + 2

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for key, x, row in self._placed:
                painter.resetTransform()
                painter.translate(x + 4, (row + 0.5) * self._row_px())
                painter.setPen(ink())
                room = QRectF(key.sample_width + 3, -self._row_px() / 2, self.width(), self._row_px())
                painter.drawText(room, Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, key.text)
                if key.dashes is not None:
                    painter.setPen(_pen(key.colour, 1.5 * self.devicePixelRatioF(), key.dashes))
                    painter.drawLine(0, 0, key.sample_width, 0)
                if key.marker:
                    painter.setPen(_pen(key.colour, 1.1))
                    painter.setBrush(QColor(key.colour) if key.marker.filled else paper())
                    painter.translate(key.sample_width / 2, 0)
                    painter.scale(_MARKER_PX, _MARKER_PX)
                    painter.drawPath(_outline(key.marker.shape))
