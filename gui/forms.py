"""Pieces that the calculator, the simulator and the identification dialogs share."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QComboBox, QFormLayout, QGroupBox, QWidget

from tauscope.drivers.session import Session
from tauscope.drivers.settings import COUNTERS

Sessions = Callable[[], Sequence[Session]]


def form_group(title: str, rows: Mapping[str, QWidget]) -> QGroupBox:
    """A titled box of labelled fields. An & in a label marks the key that goes to its field."""
    box = QGroupBox(title)
    form = QFormLayout(box)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setVerticalSpacing(4)
    for label, field in rows.items():
        form.addRow(label, field)
    return box


class SessionChoice(QComboBox):
    """The counters that are connected, kept up to date while it is shown."""

    polled = Signal()

    def __init__(self, sessions: Sessions) -> None:
        super().__init__()
        self._sessions = sessions
        self._listed: list[Session] = []
        self.setAccessibleName("Connected counter")
        self.setPlaceholderText("No counter is connected")
        self._timer = QTimer(self, interval=250)
        self._timer.timeout.connect(self.refresh)

    def session(self) -> Session | None:
        return self._listed[self.currentIndex()] if self.currentIndex() >= 0 else None

    def refresh(self) -> None:
        connected = [s for s in self._sessions() if s.status().state not in ("disconnected", "connecting")]
        if connected != self._listed:
            chosen = self.session()
            self.clear()
            self._listed = connected
            for status in (session.status() for session in connected):
                self.addItem(COUNTERS[status.counter] + (" (simulated)" if status.simulated else ""))
            if connected:
                self.setCurrentIndex(connected.index(chosen) if chosen in connected else 0)
        self.polled.emit()

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()
        self._timer.start()
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        self._timer.stop()
        super().hideEvent(event)
