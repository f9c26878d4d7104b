"""The column of counters' panels, to which the operator may add any model."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QScrollArea, QWidget

from tauscope.gui.panels.counter_panel import CounterPanel
from tauscope.gui.widgets.controls import stack

DEFAULT_COUNTERS = ("sr620", "53132a")
"""A new window has a panel for each of these."""


class CounterList(QScrollArea):
    added = Signal(object)
    """A new panel."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.panels: list[CounterPanel] = []
        self._column = QWidget()
        self._layout = stack(self._column)
        self._layout.addStretch(1)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidget(self._column)

    def add(self, counter: str) -> CounterPanel:
        panel = CounterPanel(counter)
        self._layout.insertWidget(len(self.panels), panel)
        self.panels.append(panel)
        panel.show()
        scroll_bar_px = self.verticalScrollBar().sizeHint().width()
        self.setMinimumWidth(self._column.minimumSizeHint().width() + scroll_bar_px)
        self.added.emit(panel)
        return panel
