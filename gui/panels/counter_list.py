"""The column of counters' panels."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QFrame, QMenu, QScrollArea, QToolButton, QWidget

from tauscope.drivers.counters.models import all_models, model_for, model_keys
from tauscope.gui.panels.counter_panel import CounterPanel
from tauscope.gui.state.preferences import SavedPanel
from tauscope.gui.widgets.controls import action, stack
from tauscope.gui.widgets.task import Task

_WIDTH_IN_DIGITS = 36
"""Width for a readout of 15 digits and its unit, whatever the font."""


class CounterList(QScrollArea):
    """Scrolling panels. The operator may add any model, more than once, and remove any panel."""

    added = Signal(object)
    """The panel that was added."""
    rearranged = Signal()
    """There are new fields, so the order of the Tab key has to be set again."""

    def __init__(self, next_run_number: Callable[[], int]) -> None:
        super().__init__(widgetResizable=True)
        self.panels: list[CounterPanel] = []
        self._next_run_number = next_run_number
        self._unknown: list[SavedPanel] = []
        self._leaving: list[CounterPanel] = []
        self.add_menu = QMenu("&Add counter", self)
        for model in all_models():
            self.add_menu.addAction(action(self, model.name, partial(self._add_and_reveal, model.key)))
        add_button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup, autoRaise=True)
        add_button.setText("+ Add counter ")
        add_button.setMenu(self.add_menu)
        add_button.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        column = QWidget()
        self._layout = stack(column, add_button, margin_px=0)
        self._layout.addStretch(1)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidget(column)
        self.setMinimumWidth(_WIDTH_IN_DIGITS * self.fontMetrics().horizontalAdvance("0"))

    def add(self, counter: str) -> CounterPanel:
        panel = CounterPanel(counter, self._next_run_number)
        self._layout.insertWidget(len(self.panels), panel)
        self.panels.append(panel)
        panel.removal_asked.connect(partial(self.remove, panel))
        panel.settings.rebuilt.connect(self.rearranged)
        panel.show()
        scroll_bar_px = self.verticalScrollBar().sizeHint().width()
        self.setMinimumWidth(max(self.minimumWidth(), panel.minimumSizeHint().width() + scroll_bar_px))
        self.added.emit(panel)
        self.rearranged.emit()
        return panel

    def _add_and_reveal(self, counter: str) -> None:
        """Add a panel and scroll to it, once Qt has laid it out. It comes last, where it may be hidden."""
        panel = self.add(counter)
        QTimer.singleShot(0, panel, lambda: self.verticalScrollBar().setValue(panel.y()))

    def remove(self, panel: CounterPanel) -> None:
        """Take the panel away at once. Its counter is handed back in the background."""
        self.panels.remove(panel)
        self._leaving.append(panel)
        self._layout.removeWidget(panel)
        panel.hide()

        def closed() -> None:
            self._leaving.remove(panel)
            panel.deleteLater()

        Task(lambda _: panel.session.close(), self).ended.connect(closed)

    def panel_for(self, counter: str, address: str) -> CounterPanel:
        """Return the panel that best suits this counter and address, and add one if none does."""
        family = model_for(counter).family
        suitable = [panel for panel in self.panels if model_for(panel.counter).family == family]
        if address:
            same = [panel for panel in suitable if panel.address.currentText().strip() == address]
            suitable = same or [p for p in suitable if p.session.status().state == "disconnected"]
        else:
            suitable.sort(key=lambda panel: not panel.session.status().connected)
        panel = suitable[0] if suitable else self.add(counter)
        if address:
            panel.address.setEditText(address)
        panel.unfold()
        return panel

    def restore(self, saved: list[SavedPanel]) -> None:
        for each in saved:
            if each.counter in model_keys():
                self.add(each.counter).restore(each)
            else:
                self._unknown.append(each)  # A later Tauscope saved it, and will want it again.

    def saved(self) -> list[SavedPanel]:
        return [*(panel.saved() for panel in self.panels), *self._unknown]

    def close_sessions(self) -> None:
        """End every run, and hand each counter back to its front panel."""
        sessions = [panel.session for panel in (*self.panels, *self._leaving)]
        for session in sessions:
            session.disconnect()  # All at once; then wait for each.
        for session in sessions:
            session.close()
