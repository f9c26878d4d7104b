"""Small widgets and layout helpers shared by the panels and dialogs."""

import html
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from PySide6.QtCore import QEvent, QSignalBlocker, Qt
from PySide6.QtGui import QAction, QFont, QPalette, QResizeEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from tauscope.core.errors import InputError
from tauscope.core.units import format_quantity, one_line, parse_positive, parse_quantity
from tauscope.gui.widgets.theme import Tone, ink, tone_colour
from tauscope.gui.widgets.wording import for_the_window

_Widget = TypeVar("_Widget", bound=QWidget)


def plain_tooltip(text: str) -> str:
    """Return `text` as a tooltip that wraps, and that Qt won't take for markup."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def described(widget: _Widget, name: str = "", tip: str = "") -> _Widget:
    """Give `widget` its name for screen readers and its tooltip, and return it."""
    widget.setAccessibleName(name)
    widget.setToolTip(plain_tooltip(tip))
    return widget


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

    def show_error(self, error: Exception | str) -> None:
        """Show a refusal, with the window's controls in place of the options that it names."""
        self.say(for_the_window(error), "error")

    def _recolour(self) -> None:
        colour = tone_colour(self._tone) if self._tone else ink()
        if self.palette().color(QPalette.ColorRole.WindowText) != colour:
            palette = QPalette()
            palette.setColor(QPalette.ColorRole.WindowText, colour)
            self.setPalette(palette)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._recolour()


class OneLine(Text):
    """One line of text that never widens its layout. What doesn't fit is cut short, and is in the tooltip."""

    def __init__(self, text: str = "", tone: Tone | None = None) -> None:
        self.whole = ""
        self._explanation = ""
        super().__init__(text, tone, wrap=False)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def say(self, text: str, tone: Tone | None = None) -> None:
        self.whole = text if text.isprintable() else one_line(text)
        shown = self.fontMetrics().elidedText(self.whole, Qt.TextElideMode.ElideRight, self.width())
        super().say(shown, tone)
        parts = ("" if shown == self.whole else self.whole, self._explanation)
        self.setToolTip(plain_tooltip("\n".join(filter(None, parts))))

    def explain(self, explanation: str) -> None:
        """Add `explanation` to the tooltip, whatever the text is."""
        self._explanation = explanation
        self.say(self.whole, self._tone)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.say(self.whole, self._tone)


class MessageArea(QScrollArea):
    """Text in a space of fixed height, so that nothing moves when it changes. A long text scrolls."""

    def __init__(self, lines: int) -> None:
        super().__init__(widgetResizable=True)
        self.label = Text()
        self.label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setWidget(self.label)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 2)

    def say(self, text: str, tone: Tone | None = None) -> None:
        self.label.say(text, tone)
        self.label.setToolTip(plain_tooltip(text))

    def show_error(self, error: Exception | str) -> None:
        self.say(for_the_window(error), "error")

    def text(self) -> str:
        return self.label.text()


def switch(text: str, tip: str, on_change: Callable[[], object]) -> QCheckBox:
    box = described(QCheckBox(text), tip=tip)
    box.toggled.connect(lambda: on_change())
    return box


class QuantityEdit(QLineEdit):
    """A field that takes `10 MHz`, `10e6`, `100 ms` or `0,1`. `name` goes into its error messages."""

    def __init__(
        self,
        name: str,
        unit: str = "",
        value: float | None = None,
        *,
        positive: bool = True,
        hint: str = "",
        tip: str = "",
    ) -> None:
        super().__init__(placeholderText=hint)
        self.unit = unit
        self._positive = positive
        described(self, name, tip)
        self.set_value(value)

    def set_value(self, value: float | None) -> None:
        self.setText("" if value is None else format_quantity(value, self.unit, 15))

    def value(self) -> float:
        """Return the number typed, or raise an `InputError` that names this field."""
        if not self.text().strip():
            raise InputError(f"{self.accessibleName()}: type a value.")
        try:
            return (parse_positive if self._positive else parse_quantity)(self.text(), self.unit)
        except InputError as error:
            raise InputError(f"{self.accessibleName()}: {error}") from error

    def optional_value(self) -> float | None:
        return self.value() if self.text().strip() else None


class Choice(QComboBox):
    """A drop-down list of (key, label) pairs. An `editable` one also takes a typed text."""

    def __init__(
        self, name: str, options: Iterable[tuple[str, str]] = (), *, tip: str = "", editable: bool = False
    ) -> None:
        super().__init__(editable=editable, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        described(self, name, tip)
        self.set_options(options)

    def set_options(self, options: Iterable[tuple[str, str]], chosen: str | None = None) -> None:
        """Replace the list and show the key `chosen`, without emitting a signal."""
        with QSignalBlocker(self):
            self.clear()
            for key, label in options:
                self.addItem(label, key)
            if chosen is not None:
                self.select(chosen)

    def key(self) -> str:
        return str(self.currentData() or "")

    def select(self, key: str) -> None:
        """Show `key`, if it is in the list."""
        if (index := self.findData(key)) >= 0:
            self.setCurrentIndex(index)


class FieldForm(QFormLayout):
    """Close rows of labelled fields. An & in a label marks the key that goes to its field."""

    def __init__(self, box: QWidget, spacing_px: int = 4) -> None:
        super().__init__(box)
        self.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.setVerticalSpacing(spacing_px)

    def add(self, label: str, field: _Widget) -> _Widget:
        self.addRow(label, field)
        return field

    def quantity(self, label: str, *args: Any, name: str = "", **options: Any) -> QuantityEdit:
        """Add a `QuantityEdit` with these arguments. Its errors name it by `name`, or else by `label`."""
        return self.add(label, QuantityEdit(name or label.replace("&", ""), *args, **options))


def line_up(
    box: QWidget, *widgets: QWidget | None, grows: QWidget | None = None, spacing_px: int = 4
) -> QHBoxLayout:
    """Lay `widgets` out from left to right in `box`. The spare width goes to `grows`, and to each None."""
    layout = QHBoxLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing_px)
    for widget in widgets:
        if widget is None:
            layout.addStretch(1)
        else:
            layout.addWidget(widget, int(widget is grows))
    return layout


def row(*widgets: QWidget | None, grows: QWidget | None = None) -> QWidget:
    """Return a widget that holds `widgets` side by side, as `line_up` places them."""
    box = QWidget()
    line_up(box, *widgets, grows=grows)
    return box


def stack(box: QWidget, *widgets: QWidget, grows: QWidget | None = None, margin_px: int = 2) -> QVBoxLayout:
    """Lay `widgets` out from the top of `box` down, with the spare height going to `grows`."""
    layout = QVBoxLayout(box)
    layout.setContentsMargins(margin_px, margin_px, margin_px, margin_px)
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
    (made.toggled if toggle else made.triggered).connect(lambda: on_use())
    return made


def button(does: QAction) -> QToolButton:
    made = QToolButton()
    made.setDefaultAction(does)
    made.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    return made


def push_button(text: str, on_click: Callable[[], object]) -> QPushButton:
    """Return a button that Enter in a dialog's field doesn't press."""
    made = QPushButton(text, autoDefault=False)
    made.clicked.connect(on_click)
    return made


def dialog_buttons(dialog: QDialog, *names: str) -> QDialogButtonBox:
    """Return Qt's standard buttons of these names, such as `Save`, wired to accept or reject `dialog`."""
    box = QDialogButtonBox()
    for name in names:
        box.addButton(QDialogButtonBox.StandardButton[name])
    box.accepted.connect(dialog.accept)
    box.rejected.connect(dialog.reject)
    return box


def tab_in_reading_order(root: QWidget) -> None:
    """Make the Tab key follow the layouts under `root`, and not the order in which the widgets were made."""
    for first, second in itertools.pairwise(_tab_stops(root)):
        QWidget.setTabOrder(first, second)


def _tab_stops(widget: QWidget) -> Iterator[QWidget]:
    if isinstance(widget, QScrollArea):
        children = [widget.widget()]
    elif isinstance(widget, QSplitter):
        children = [widget.widget(index) for index in range(widget.count())]
    elif widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
        yield widget
        return
    else:
        layout = widget.layout()
        items = [layout.itemAt(index) for index in range(layout.count())] if layout else []
        children = [item.widget() for item in items if item]
    for child in filter(None, children):
        yield from _tab_stops(child)
