"""A small dialog in which the operator types the limits of a plot's axes."""

import math
from collections.abc import Callable
from decimal import Decimal

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QLabel, QWidget

from tauscope.core.charts.chart import Range, Scale
from tauscope.core.errors import InputError
from tauscope.gui.widgets.controls import QuantityEdit, Text

_SHOWN_DIGITS = 4
"""A limit is shown to so many digits of the axis's span, which is finer than the eye can place it."""


class AxisLimits(QDialog):
    """`apply` is given the coordinates for each axis, or None for one that is to fit its data."""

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
        self._scales, self._in_view, self._apply = scales, in_view, apply
        self.fields: list[tuple[QuantityEdit, QuantityEdit]] = []
        self.problem = Text(tone="error")
        grid = QGridLayout(self)
        grid.addWidget(Text("Type limits in the axis's own unit. An empty pair fits the data."), 0, 0, 1, 4)
        for row, (scale, held, shown) in enumerate(zip(scales, ranges, in_view, strict=True), 1):
            low, high = (QuantityEdit(f"{scale.name} {end}", positive=scale.log) for end in ("from", "to"))
            for field, text in zip((low, high), _texts(scale, shown), strict=True):
                field.setPlaceholderText(text)
                field.setText(text if held else "")
            self.fields.append((low, high))
            for column, widget in enumerate((Text(scale.name, wrap=False), low, QLabel("to"), high)):
                grid.addWidget(widget, row, column)
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Ok | standard.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        grid.addWidget(self.problem, 3, 0, 1, 4)
        grid.addWidget(buttons, 4, 0, 1, 4)

    def accept(self) -> None:
        try:
            ranges = [self._typed(axis) for axis in range(len(self._scales))]
        except InputError as error:
            self.problem.say(str(error), "error")
            return
        self._apply(ranges)
        super().accept()

    def _typed(self, axis: int) -> Range | None:
        scale, values = self._scales[axis], [field.optional_value() for field in self.fields[axis]]
        if values == [None, None]:
            return None
        low, high = (
            shown if value is None else scale.coordinate(value)
            for value, shown in zip(values, self._in_view[axis], strict=True)
        )
        if not low < high:
            raise InputError(f"{scale.name}: the first limit must be below the second.")
        return low, high


def _texts(scale: Scale, shown: Range) -> list[str]:
    if scale.log:
        return [f"{10.0**end:.3g}" for end in shown]
    decimals = max(0, _SHOWN_DIGITS - 1 - math.floor(math.log10(shown[1] - shown[0])))
    return [f"{scale.base + Decimal(end):.{decimals}f}" for end in shown]
