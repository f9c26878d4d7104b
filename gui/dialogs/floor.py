"""Tools > Measure the floor: a run on a counter's own reference, kept as that counter's floor."""

from concurrent.futures import Future

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QDialog, QListWidget, QProgressBar, QWidget

from tauscope.core.analysis.summaries import record_facts
from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.core.resolution.kept_floors import (
    FEWEST_READINGS,
    KeptFloor,
    forget_floor,
    keep_floor,
    kept_floors,
)
from tauscope.core.units import format_duration
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.counters.models import model_for
from tauscope.gui.dialogs.forms import SessionChoice, Sessions
from tauscope.gui.widgets.controls import QuantityEdit, Text, described, push_button, row, stack
from tauscope.gui.widgets.task import Task

_USUAL_READINGS = 1000
"""Enough readings to give the floor to about 3 %."""
_POLL_MS = 100
_STEPS = (
    "A counter's own noise can hide a good oscillator. Once it is measured, it is subtracted from every run "
    "that this counter takes with the same settings.\n\n"
    "1. Set the counter's panel exactly as for your measurement.\n"
    "2. In place of the device, feed the counter its own reference, at about the device's level and slope. "
    "For time interval, feed both inputs from one source.\n"
    "3. Press Measure."
)
_KEPT = "The floor is kept. Connect the device again: its runs have the floor subtracted."
_LISTED_FACTS = ("Instrument", "Start", "Settings")


class FloorDialog(QDialog):
    """Dialog that guides the run, and lists the floors that are kept."""

    changed = Signal()
    """A floor has been kept or forgotten."""

    def __init__(self, sessions: Sessions, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Measure the counter's floor")
        self._session: Session | None = None
        self._started: Future[Run] | None = None
        self._stopped = False
        self._floors: list[KeptFloor] = []
        self.counter = SessionChoice(sessions)
        self.readings = QuantityEdit("Readings", value=_USUAL_READINGS)
        self.measure = push_button("&Measure", self._toggle)
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedHeight(self.fontMetrics().height() // 2)
        self.message = Text()
        self.message.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
        self.kept = described(QListWidget(), "Kept floors")
        self.kept.setWordWrap(True)
        self.forget = push_button("&Forget", self._forget)
        label = Text("Readings", wrap=False)
        choices = row(self.counter, label, self.readings, self.measure, grows=self.counter)
        buttons = row(self.forget, None, push_button("Close", self.reject))
        parts = (Text(_STEPS), choices, self.bar, self.message, Text("Floors that are kept:"), self.kept)
        stack(self, *parts, buttons, grows=self.kept, margin_px=10).setSpacing(6)
        self.resize(620, 460)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    def begin(self, session: Session | None) -> None:
        if self._started is None:
            self.counter.choose(session)
        self._list()

    def reject(self) -> None:
        if self._started:
            self._toggle()
        super().reject()

    def _toggle(self) -> None:
        if self._session and self._started:
            self._stopped = True
            self._session.stop()
            return
        try:
            count = self.readings.value()
            session = self.counter.session()
            if session is None:
                raise InputError("Connect the counter in its panel first.")
            if count < FEWEST_READINGS:
                raise InputError(f"A floor needs {FEWEST_READINGS} readings or more.")
        except InputError as error:
            self.message.show_error(error)
            return
        name = f"{model_for(session.status().counter).name} floor"
        self._started = session.start(count=round(count), name=name)
        self._session = session
        self._stopped = False
        self.measure.setText("&Stop")
        self._timer.start()

    def _poll(self) -> None:
        if not (self._session and self._started and self._started.done()):
            return
        error = self._started.exception()
        run = None if error else self._started.result()
        if run and not run.finished:
            notice = self._session.status().notice
            left_s = self._session.time_left_s()
            self.bar.setValue(round(100 * (self._session.progress() or 0)))
            left = "" if left_s is None else f" {format_duration(round(left_s))} left."
            self.message.say(notice or f"Measuring.{left}", "warning" if notice else None)
            return
        self._timer.stop()
        self._started = None
        self.measure.setText("&Measure")
        self.bar.reset()
        record = run.snapshot() if run else None
        if self._stopped or isinstance(error, Cancelled):
            self.message.say("Stopped. No floor is kept.", "warning")
        elif run is None or record is None or run.failure:
            self.message.say(f"No floor is kept. {error or (run and run.failure)}", "error")
        else:
            task = Task(lambda _: keep_floor(record), self)
            task.done.connect(self._show_kept)
            task.failed.connect(self.message.show_error)

    def _show_kept(self) -> None:
        self.message.say(_KEPT, "good")
        self._list()
        self.changed.emit()

    def _list(self) -> None:
        self._floors = kept_floors()
        self.kept.clear()
        for floor in self._floors:
            facts = dict(record_facts(floor.record))
            self.kept.addItem("; ".join(facts[label] for label in _LISTED_FACTS if label in facts))
        self.kept.setCurrentRow(0)
        self.forget.setEnabled(bool(self._floors))

    def _forget(self) -> None:
        try:
            forget_floor(self._floors[self.kept.currentRow()].record)
        except TauscopeError as error:
            self.message.show_error(error)
        self._list()
        self.changed.emit()
