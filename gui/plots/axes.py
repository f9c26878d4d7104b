"""pyqtgraph's plot with the window's palette and the project's axes, and a dialog for their limits.

Plots are handed coordinates of order one: logarithms, or values in a prefixed unit. pyqtgraph misplaces
error bars in its own log mode, and has failed to draw values as small as 1e-13.
"""

import html
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QDialog, QGridLayout, QLabel, QWidget

from tauscope.core.charts.chart import Range, Scale
from tauscope.core.errors import InputError
from tauscope.gui.widgets.controls import QuantityEdit, Text, dialog_buttons
from tauscope.gui.widgets.theme import ink, paper

_TICK_ROOM_PX = 26
"""Room for one label of a vertical axis."""
_SHOWN_DIGITS = 4
"""Digits of the axis's span to which a limit is shown, which is finer than the eye can place it."""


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
            self.scale_spec = scale
            self.blank = blank
            self.setLabel(html.escape(scale.label))

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        if self.blank:
            return []
        low, high = sorted((minVal, maxVal))
        if self.orientation == "left":
            labelled, plain = self.scale_spec.ticks(low, high, int(size / _TICK_ROOM_PX))
        else:
            text_width = QFontMetrics(self.font()).horizontalAdvance
            labelled, plain = self.scale_spec.ticks_along(low, high, size, text_width)
        self._texts = dict(labelled)
        return [(1.0, list(self._texts)), (0.1, plain)]

    def boundingRect(self) -> QRectF:
        """Return wider bounds, or pyqtgraph drops the first and last labels, which overhang the axis."""
        return QRectF(super().boundingRect()).adjusted(-24, -8, 24, 8)

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._texts.get(value, "") for value in values]


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """A plot whose axes follow a `Scale` each. A logarithmic one takes log10 coordinates."""

    def __init__(self, x_label: str, y_label: str, **options: Any) -> None:
        scales = Scale(x_label), Scale(y_label)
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
        """Set both axes. `blank` leaves the ticks off, for a plot with nothing on it."""
        self._axes["bottom"].set_scale(x, blank)
        self._axes["left"].set_scale(y, blank)

    def keep_room_on_the_right(self, room_px: int) -> None:
        """Leave `room_px` beside the plot, as well as room for the last label of the x axis."""
        self.plotItem.layout.setContentsMargins(4, 7, 16 + room_px, 0)

    def _recolour(self) -> None:
        self.setBackground(paper())
        for axis in self._axes.values():
            axis.setPen(ink())
            axis.setTextPen(ink())

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and "_axes" in self.__dict__:
            self._recolour()


class AxisLimits(QDialog):
    """Dialog for typed limits. `apply` gets each axis's coordinates, or None for one that fits its data."""

    def __init__(
        self,
        scales: tuple[Scale, Scale],
        ranges: tuple[Range | None, Range | None],
        in_view: tuple[Range, Range],
        apply: Callable[[list[Range | None]], None],
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Axes")
        self._scales = scales
        self._in_view = in_view
        self._apply = apply
        self.fields: list[tuple[QuantityEdit, QuantityEdit]] = []
        self.problem = Text()
        self.problem.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        grid = QGridLayout(self)
        grid.addWidget(Text("Type limits in the axis's own unit. An empty pair fits the data."), 0, 0, 1, 4)
        for row, (scale, held, shown) in enumerate(zip(scales, ranges, in_view, strict=True), 1):
            low, high = (QuantityEdit(f"{scale.name} {end}", positive=scale.log) for end in ("from", "to"))
            for field, text in zip((low, high), _limit_texts(scale, shown), strict=True):
                field.setPlaceholderText(text)
                field.setText(text if held else "")
            self.fields.append((low, high))
            for column, widget in enumerate((Text(scale.name, wrap=False), low, QLabel("to"), high)):
                grid.addWidget(widget, row, column)
        grid.addWidget(self.problem, 3, 0, 1, 4)
        grid.addWidget(dialog_buttons(self, "Ok", "Cancel"), 4, 0, 1, 4)

    def accept(self) -> None:
        try:
            ranges = [self._typed(axis) for axis in range(len(self._scales))]
        except InputError as error:
            self.problem.show_error(error)
            return
        self._apply(ranges)
        super().accept()

    def _typed(self, axis: int) -> Range | None:
        scale = self._scales[axis]
        values = [field.optional_value() for field in self.fields[axis]]
        if values == [None, None]:
            return None
        low, high = (
            shown if value is None else scale.coordinate(value)
            for value, shown in zip(values, self._in_view[axis], strict=True)
        )
        if not low < high:
            raise InputError(f"{scale.name}: the first limit must be below the second.")
        return low, high


def _limit_texts(scale: Scale, shown: Range) -> list[str]:
    if scale.log:
        return [f"{10.0**end:.3g}" for end in shown]
    decimals = max(0, _SHOWN_DIGITS - 1 - math.floor(math.log10(shown[1] - shown[0])))
    return [f"{scale.base + Decimal(end):.{decimals}f}" for end in shown]
