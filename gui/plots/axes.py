"""pyqtgraph, dressed in the window's palette and given the project's own axes.

Plots are handed coordinates of order one: logarithms, or values in a prefixed unit. pyqtgraph misplaces
error bars in its own log mode, and has failed to draw values as small as 1e-13.
"""

import html
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF
from PySide6.QtGui import QColor, QFontMetrics

from tauscope.core.charts.chart import Scale
from tauscope.gui.widgets.theme import ink, paper

_TICK_ROOM_PX = 26
"""One label of a vertical axis needs this much room."""


class _Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str, scale: Scale) -> None:
        self.scale_spec = scale
        self.blank = False
        self._texts: dict[float, str] = {}
        super().__init__(side)
        self.enableAutoSIPrefix(False)
        self.setStyle(maxTextLevel=0)
        self.setZValue(-1000)

    def set_scale(self, scale: Scale, blank: bool) -> None:
        if (scale, blank) != (self.scale_spec, self.blank) or not self.labelText:
            self.scale_spec, self.blank = scale, blank
            self.setLabel(html.escape(scale.label))

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        if self.blank:
            return []
        low, high = sorted((minVal, maxVal))
        if self.orientation == "left":
            labelled, plain = self.scale_spec.ticks(low, high, int(size / _TICK_ROOM_PX))
        else:
            labelled, plain = self.scale_spec.ticks_along(
                low, high, size, QFontMetrics(self.font()).horizontalAdvance
            )
        self._texts = dict(labelled)
        return [(1.0, list(self._texts)), (0.1, plain)]

    def boundingRect(self) -> QRectF:
        """pyqtgraph drops a label that overhangs the end of its axis, as the first and last decades do."""
        return QRectF(super().boundingRect()).adjusted(-24, -8, 24, 8)

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._texts.get(value, "") for value in values]


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """With `log`, both axes take log10 coordinates and show decades."""

    def __init__(self, x_label: str, y_label: str, log: bool = False, **options: Any) -> None:
        scales = Scale(x_label, log), Scale(y_label, log)
        axes = {"bottom": _Axis("bottom", scales[0]), "left": _Axis("left", scales[1])}
        super().__init__(axisItems=axes, enableMenu=False, **options)
        self._axes = axes
        self.view: pg.ViewBox = self.plotItem.getViewBox()
        self.plotItem.hideButtons()
        self.plotItem.showGrid(x=True, y=True, alpha=0.16)
        self.keep_room_on_the_right(0)
        self.set_scales(*scales)
        self._recolour()

    def set_scales(self, x: Scale, y: Scale, *, blank: bool = False) -> None:
        """`blank` leaves the ticks off, for a plot with nothing on it."""
        self._axes["bottom"].set_scale(x, blank)
        self._axes["left"].set_scale(y, blank)

    def keep_room_on_the_right(self, room_px: int) -> None:
        """Leave so much room beside the plot, besides that for the last label of the x axis."""
        self.plotItem.layout.setContentsMargins(4, 7, 16 + room_px, 0)

    def _recolour(self) -> None:
        self.setBackground(paper())
        for axis in self._axes.values():
            axis.setPen(QColor(ink()))
            axis.setTextPen(QColor(ink()))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and "_axes" in self.__dict__:
            self._recolour()
