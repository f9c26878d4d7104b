"""Small widgets that every panel and dialog uses."""

import html
from collections.abc import Callable, Iterable

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QAction, QFont, QPalette
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QLineEdit, QToolButton, QVBoxLayout, QWidget

from tauscope.core.errors import InputError
from tauscope.core.units import format_quantity, parse_positive, parse_quantity
from tauscope.gui.widgets.theme import Tone, ink, tone_colour


def plain_tooltip(text: str) -> str:
    """`text` as a tooltip that wraps, and that Qt won't take for markup."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def scaled_font(widget: QWidget, factor: float, *, bold: bool = False) -> QFont:
    font = QFont(widget.font())
    font.setPointSizeF(font.pointSizeF() * factor)
    font.setBold(bold)
    return font


class Text(QLabel):
    """A wrapping label that never reads its text as markup."""

    def __init__(self, text: str = "", tone: Tone | None = None, *, wrap: bool = True) -> None:
        super().__init__()
        self._tone: Tone | None = None
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(wrap)
        self.say(text, tone)

    def say(self, text: str, tone: Tone | None = None) -> None:
        self.setText(text)
        if tone != self._tone:
            self._tone = tone
            self._recolour()

    def _recolour(self) -> None:
        role, colour = QPalette.ColorRole.WindowText, tone_colour(self._tone) if self._tone else ink()
        if self.palette().color(role) != colour:
            palette = QPalette()
            palette.setColor(role, colour)
            self.setPalette(palette)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._recolour()


class QuantityEdit(QLineEdit):
    """A field that takes `10 MHz`, `10e6`, `100 ms` or `0,1`. `name` goes into its error messages."""

    def __init__(
        self, name: str, unit: str = "", value: float | None = None, *, positive: bool = True
    ) -> None:
        super().__init__()
        self.unit = unit
        self._positive = positive
        self.setAccessibleName(name)
        self.set_value(value)

    def set_value(self, value: float | None) -> None:
        self.setText("" if value is None else format_quantity(value, self.unit, 15))

    def value(self) -> float:
        """The number typed, or an `InputError` that names this field."""
        if not self.text().strip():
            raise InputError(f"{self.accessibleName()}: type a value.")
        try:
            return (parse_positive if self._positive else parse_quantity)(self.text(), self.unit)
        except InputError as error:
            raise InputError(f"{self.accessibleName()}: {error}") from error

    def optional_value(self) -> float | None:
        return self.value() if self.text().strip() else None


class Choice(QComboBox):
    """A drop-down list of (key, label) pairs."""

    def __init__(self, name: str, options: Iterable[tuple[str, str]] = ()) -> None:
        super().__init__()
        self.setAccessibleName(name)
        for key, label in options:
            self.addItem(label, key)

    def key(self) -> str:
        return str(self.currentData() or "")

    def select(self, key: str) -> None:
        """Show `key`, if it is in the list."""
        if (index := self.findData(key)) >= 0:
            self.setCurrentIndex(index)


def row(*widgets: QWidget | None, grows: QWidget | None = None) -> QWidget:
    """Widgets side by side, with stretch where there is a None."""
    box = QWidget()
    layout = QHBoxLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        if widget is None:
            layout.addStretch(1)
        else:
            layout.addWidget(widget, int(widget is grows))
    return box


def stack(box: QWidget, *widgets: QWidget, grows: QWidget | None = None) -> QVBoxLayout:
    """Lay `widgets` out from the top of `box` down, with the spare height going to `grows`."""
    layout = QVBoxLayout(box)
    layout.setContentsMargins(2, 2, 2, 2)
    layout.setSpacing(3)
    for widget in widgets:
        layout.addWidget(widget, int(widget is grows))
    return layout


def action(
    parent: QWidget,
    text: str,
    on_use: Callable[[], object],
    tip: str = "",
    keys: str = "",
    *,
    toggle: bool = False,
) -> QAction:
    made = QAction(text, parent, checkable=toggle)
    made.setShortcut(keys)
    made.setToolTip(plain_tooltip(tip))
    made.setStatusTip(tip)
    (made.toggled if toggle else made.triggered).connect(lambda: on_use())
    return made


def button(does: QAction) -> QToolButton:
    made = QToolButton()
    made.setDefaultAction(does)
    made.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    return made
