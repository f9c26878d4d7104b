"""A chart on the screen, where it can be zoomed and pointed at."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QKeyEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QMenu, QWidget

from tauscope.core.charts.chart import Chart, ColourMap, DataSeries, EdgeMark, Key, Range, flow_legend
from tauscope.gui.plots.axes import AxisLimits, Plot
from tauscope.gui.plots.painting import (
    MARKER_PX,
    Cells,
    colour_bar_room_px,
    line_pen,
    paint_band,
    paint_colour_bar,
    paint_keys,
    paint_marker,
)
from tauscope.gui.widgets.controls import action, scaled_font
from tauscope.gui.widgets.theme import ink, paper, tone_colour

_KEY_ZOOM = 0.7
"""Share of the view that remains after one key press."""
_KEY_PAN = 0.2
"""Share of the view by which one key press moves it."""
_LOG_REACH = 60
"""Decades from 1 within which a logarithmic axis stays. Further out, painting it takes seconds."""
_MOST_ZOOM_OUT = 100
"""Most room on each side of a linear axis's data, as a multiple of their span."""
_LEAST_LINES_HIGH = 6
_BAR_END_PX = 3
_KEYS_SHARE = 0.6
"""Largest share of a plot's width that the keys inside it use."""


class _Marks(pg.GraphicsObject):  # type: ignore[misc]
    """Markers, error bars and flags, drawn in pixels, so that their size doesn't follow the zoom."""

    def __init__(self) -> None:
        super().__init__()
        self.series: tuple[DataSeries, ...] = ()
        self.chart_flags: tuple[EdgeMark, ...] = ()
        self.setZValue(10)

    def boundingRect(self) -> QRectF:
        return QRectF(self.viewRect() or QRectF())

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: object) -> None:
        to_pixels = painter.transform()
        top = self.boundingRect().bottom()
        painter.resetTransform()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        half_end = QPointF(_BAR_END_PX, 0)
        for series in self.series:
            if series.band:
                corners = [to_pixels.map(QPointF(*at)) for at in series.band_outline()]
                paint_band(painter, corners, series.colour)
            painter.setPen(line_pen(series.colour, 1.1 * painter.device().devicePixelRatioF()))
            for mark in series.marks:
                if mark.low is not None and mark.high is not None:
                    ends = [to_pixels.map(QPointF(mark.x, end)) for end in (mark.low, mark.high)]
                    painter.drawLine(*ends)
                    for end in ends:
                        painter.drawLine(end - half_end, end + half_end)
                paint_marker(painter, mark.marker, series.colour, to_pixels.map(QPointF(mark.x, mark.y)))
        for flag in self.chart_flags:
            at = to_pixels.map(QPointF(flag.x, top)) + QPointF(0, MARKER_PX * 0.7)
            paint_marker(painter, flag.marker, flag.colour, at)


class _View(pg.ViewBox):  # type: ignore[misc]
    """View box. With `time_only`, the mouse moves just the x axis, unless it is on the y axis."""

    def __init__(self, time_only: bool) -> None:
        super().__init__(enableMenu=False)
        self._axis = 0 if time_only else None

    def wheelEvent(self, ev: Any, axis: int | None = None) -> None:
        super().wheelEvent(ev, self._axis if axis is None else axis)

    def mouseDragEvent(self, ev: Any, axis: int | None = None) -> None:
        super().mouseDragEvent(ev, self._axis if axis is None else axis)


class ChartView(Plot):
    """Plot of a `Chart`. Its items are used again for the next one, so a live plot makes no garbage."""

    hovered = Signal(object)
    """The position under the mouse as a QPointF in the chart's coordinates, or None."""
    moved = Signal()
    """The operator has zoomed, panned or reset the view."""

    def __init__(self, name: str, *, time_only: bool = False, keys_inside: bool = False) -> None:
        """Make an empty plot. With `keys_inside`, the legend's keys that name no run are drawn on it."""
        super().__init__("", "", viewBox=_View(time_only))
        self.chart: Chart | None = None
        self.zoomed = [False, False]
        self.lines: list[pg.PlotCurveItem] = []
        self.hint = ""
        self._pool: list[pg.PlotCurveItem] = []
        self._time_only = time_only
        self._keys_inside = keys_inside
        self._marks = _Marks()
        self.view.addItem(self._marks, ignoreBounds=True)
        self._cells = Cells()
        self.view.addItem(self._cells, ignoreBounds=True)
        self.view.disableAutoRange()
        self.view.sigRangeChangedManually.connect(self._moved_by_hand)
        self.plotItem.getAxis("left").setStyle(autoExpandTextSpace=True, autoReduceTextSpace=True)
        self.scene().sigMouseMoved.connect(self._mouse_moved)
        self.setAccessibleName(name)
        self.setMinimumHeight(_LEAST_LINES_HIGH * self.fontMetrics().height())
        self.menu_actions = [
            action(self, "Show all", self.fit, "A double click or the Home key does the same"),
            action(self, "Axes…", self.ask_limits, "Type the limits of the axes"),
        ]

    def draw(self, chart: Chart, hint: str = "", x_range: Range | None = None) -> None:
        """Show `chart`, and fit each axis that the operator hasn't zoomed. `hint` goes across the middle."""
        self.chart = chart
        self.hint = hint
        self.set_scales(chart.x, chart.y, blank=chart.is_blank)
        self._show_cells(chart.colour_map)
        while len(self._pool) < len(chart.series):
            self._pool.append(pg.PlotCurveItem())
            self.view.addItem(self._pool[-1], ignoreBounds=True)
        self.lines = self._pool[: len(chart.series)]
        for spare in self._pool[len(self.lines) :]:
            spare.hide()
        for line, series in zip(self.lines, chart.series, strict=True):
            # Widths are in device pixels. The trace keeps to one, which Qt draws many times faster.
            width = series.width * (1 if self._time_only else self.devicePixelRatioF())
            pen = line_pen(series.colour, width, series.dashes)
            line.setData(series.x, series.y, pen=pen, connect="finite", antialias=not self._time_only)
            line.setVisible(bool(series.width and np.isfinite(series.y).any()))
        self._marks.series = chart.series
        self._marks.chart_flags = chart.flags
        fitted = chart.ranges()
        if x_range or not self.zoomed[0]:
            self.view.setXRange(*(x_range or fitted[0]), padding=0)
        if not self.zoomed[1]:
            self.view.setYRange(*fitted[1], padding=0)
        self.viewport().update()

    def _show_cells(self, cells: ColourMap | None) -> None:
        if (cells is None) != (self._cells.colour_map is None):
            self.keep_room_on_the_right(0 if cells is None else colour_bar_room_px(self.fontMetrics()))
        self._cells.set_map(cells)

    def fit(self) -> None:
        """Undo the operator's zoom."""
        self.zoomed = [False, False]
        self.moved.emit()

    def ask_limits(self) -> AxisLimits | None:
        """Show the dialog in which the axes' limits are typed."""
        if self.chart is None or self.chart.is_blank:
            return None
        x, y = map(tuple, self.view.viewRange())
        held = (x if self.zoomed[0] else None, y if self.zoomed[1] else None)
        dialog = AxisLimits((self.chart.x, self.chart.y), held, (x, y), self._set_limits, self)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.show()
        return dialog

    def to_pixels(self, x: float, y: float) -> QPointF:
        return QPointF(self.view.mapViewToScene(QPointF(x, y)))

    def _set_limits(self, ranges: list[Range | None]) -> None:
        if any(ranges):
            self.view.setRange(xRange=ranges[0], yRange=ranges[1], padding=0)
        self.zoomed = [held is not None for held in ranges]
        self._limit_zoom()
        self.moved.emit()

    def _moved_by_hand(self, axes: list[bool]) -> None:
        self.zoomed = [before or bool(now) for before, now in zip(self.zoomed, axes, strict=True)]
        self._limit_zoom()
        self.moved.emit()

    def _limit_zoom(self) -> None:
        if self.chart is None:
            return
        setters = (self.view.setXRange, self.view.setYRange)
        for scale, (low, high), (first, last), set_range in zip(
            (self.chart.x, self.chart.y), self.view.viewRange(), self.chart.ranges(), setters, strict=True
        ):
            room = _MOST_ZOOM_OUT * (last - first)
            if scale.log and (low < -_LOG_REACH or high > _LOG_REACH):
                inside = np.clip([low, high], (-_LOG_REACH, 1 - _LOG_REACH), (_LOG_REACH - 1, _LOG_REACH))
                set_range(*inside, padding=0)
            elif not scale.log and high - low > 2 * room + last - first:
                set_range(first - room, last + room, padding=0)

    def _mouse_moved(self, position: QPointF) -> None:
        inside = self.view.sceneBoundingRect().contains(position)
        self.hovered.emit(self.view.mapSceneToView(position) if inside else None)

    def leaveEvent(self, ev: QEvent) -> None:
        super().leaveEvent(ev)
        self.hovered.emit(None)

    def mouseDoubleClickEvent(self, event: QEvent) -> None:
        self.fit()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addActions(self.menu_actions)
        menu.popup(event.globalPos())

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
        if self.chart and self._keys_inside:
            self._paint_keys(painter, self.chart, frame)
        if self.chart and self.chart.colour_map:
            paint_colour_bar(painter, self.chart.colour_map, self.view.sceneBoundingRect())
        if self.hint:
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.fillRect(painter.boundingRect(frame, flags, self.hint).adjusted(-6, -4, 6, 4), paper())
            painter.setPen(ink())
            painter.drawText(frame, flags, self.hint)
        if self.chart and self.chart.stamp:
            painter.setFont(scaled_font(self, 1, bold=True))
            painter.setPen(tone_colour("warning"))
            painter.drawText(self._foot(frame), Qt.AlignmentFlag.AlignRight, self.chart.stamp)

    def _foot(self, frame: QRectF) -> QRectF:
        """Return the row of the x axis's name. At its ends there is room that hides no data."""
        row_px = self.fontMetrics().height() + 1
        return QRectF(frame.left(), self.viewport().height() - row_px, frame.width(), row_px)

    def _paint_keys(self, painter: QPainter, chart: Chart, frame: QRectF) -> None:
        """Paint the keys beside the x axis's name, or else in the corner where they hide fewest markers."""
        groups = [group for group in chart.legend if not group[0].names_a_run]
        text_width = self.fontMetrics().horizontalAdvance
        row_px = self.fontMetrics().height() + 1
        if not (placed := flow_legend(groups, _KEYS_SHARE * frame.width(), text_width)):
            return
        width = max(x + key.sample_width + text_width(key.text) for key, x, _ in placed) + 8
        height = (placed[-1][2] + 1) * row_px
        if height == row_px and 2 * width + text_width(chart.x.label) < frame.width():
            paint_keys(painter, placed, self._foot(frame), row_px)
            return
        room = frame.adjusted(0, 0, -width, -height)
        corners = (room.bottomLeft(), room.bottomRight(), room.topRight(), room.topLeft())
        to_scene = self.view.childGroup.sceneTransform()
        places = [(mark.x, mark.y) for series in chart.series for mark in series.marks]
        places += [at for each in chart.series if each.band for at in zip(each.x, each.y, strict=True)]
        marks = [to_scene.map(QPointF(*at)) for at in places]
        boxes = [QRectF(corner.x(), corner.y(), width, height) for corner in corners]
        box = min(boxes, key=lambda box: sum(map(box.adjusted(-8, -8, 8, 8).contains, marks)))
        ground = paper()
        ground.setAlpha(215)
        painter.fillRect(box.adjusted(-4, 0, 0, 0), ground)
        paint_keys(painter, placed, box, row_px)


class Legend(QWidget):
    """A legend that goes under a plot, where it hides no point."""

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
        self._placed = flow_legend(self.groups, self.width() - 8, self.fontMetrics().horizontalAdvance)
        self.setFixedHeight((self._placed[-1][2] + 1) * self._row_px() if self._placed else 0)
        self.update()

    def _row_px(self) -> int:
        return self.fontMetrics().height() + 2

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            paint_keys(painter, self._placed, QRectF(self.rect()).adjusted(4, 0, 0, 0), self._row_px())
