"""A counter's panel shows its address, state, readout and settings, and has Start and Stop."""

import itertools
from concurrent.futures import Future
from typing import Any

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtWidgets import QComboBox, QFrame, QLabel, QLineEdit, QPushButton, QSizePolicy

from tauscope.core.errors import InputError
from tauscope.core.units import format_duration, format_reading, parse_positive
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.session import Session, Status
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.links import discovery
from tauscope.gui.panels.settings_form import SettingsForm
from tauscope.gui.widgets.controls import Choice, Text, action, button, plain_tooltip, row, scaled_font, stack
from tauscope.gui.widgets.task import Task
from tauscope.gui.widgets.theme import Tone

_LAMPS: dict[str, tuple[str, Tone]] = {
    "disconnected": ("○ Not connected", "quiet"),
    "connecting": ("◐ Connecting…", "warning"),
    "ready": ("● Ready", "good"),
    "running": ("● Acquiring", "good"),
    "reconnecting": ("◐ Reconnecting…", "error"),
}
_NOTICE_TONES: dict[str, Tone] = {"info": "quiet", "warning": "warning", "error": "error"}
_READOUT_SCALE, _DIGIT_OVER_MEAN_WIDTH = 1.7, 1.08
_READOUT_MARGIN_PX, _LEAST_READOUT_PX = 10, 150
_ENDINGS = (("request", "Until Stop"), ("count", "Readings"), ("duration", "Duration"))
_ADDRESS_HELP = """GPIB through a vendor's VISA: GPIB0::16::INSTR
RS-232: COM3 or /dev/ttyUSB0
Prologix on USB: COM3,gpib=16
Prologix on Ethernet: PRLGX-TCPIP::HOST::INTFC,gpib=16"""


def counter_title(status: Status) -> str:
    """Return the counter's name, marked if it is an emulator."""
    name = model_for(status.counter).name
    return f"{name} (simulated)" if status.simulated else name


def _counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


class CounterPanel(QFrame):
    """This panel is built from the model whose key is `counter`. Its owner closes `session`."""

    run_started = Signal(object)

    def __init__(self, counter: str) -> None:
        super().__init__(frameShape=QFrame.Shape.StyledPanel)
        self.counter = counter
        self.session = Session(counter)
        self._status: Status | None = None
        self._starts: list[Future[Run]] = []
        self._run_numbers = itertools.count(1)
        self._changes: list[Future[Any]] = []
        self._start_when_set: dict[str, Any] | None = None
        self._own_notice: tuple[str, Tone] | None = None

        self.title, self.lamp = Text(wrap=False), Text(wrap=False)
        self.title.setFont(scaled_font(self, 1.15, bold=True))
        self.address = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.address.setAccessibleName(f"{model_for(counter).name} address")
        self.address.setToolTip(plain_tooltip(_ADDRESS_HELP))
        self.address.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.address.setMinimumWidth(110)
        self.find_action = action(
            self, "Find", self._find, "List this computer's serial ports and VISA instruments"
        )
        self.connect_button, self.start_button = QPushButton("Connect"), QPushButton("Start")
        self.start_button.setFont(scaled_font(self, 1, bold=True))
        self.readout, self.tally = Text(wrap=False), Text(tone="quiet", wrap=False)
        self.readout.setAccessibleName("Newest reading")
        self.readout.setFont(scaled_font(self, _READOUT_SCALE))
        self.readout.setFixedHeight(self.readout.sizeHint().height())
        for label in (self.readout, self.tally):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.notice, self.estimator = Text(), Text(tone="quiet")
        self.settings = SettingsForm()
        self.ending, self.limit = Choice("Stop the run", _ENDINGS), QLineEdit()
        self.limit.setAccessibleName("Readings or duration")
        address_row = row(self.address, button(self.find_action), self.connect_button, grows=self.address)
        run_row = row(QLabel("Run"), self.ending, self.limit, self.start_button)
        parts = (self.readout, self.tally, self.notice, self.settings, self.estimator, run_row)
        stack(self, row(self.title, None, self.lamp), address_row, *parts).setContentsMargins(7, 5, 7, 7)

        if editor := self.address.lineEdit():
            editor.setPlaceholderText("Address: GPIB0::…")
            editor.returnPressed.connect(self.connect_button.click)
        self.connect_button.clicked.connect(self._toggle_connection)
        self.start_button.clicked.connect(self.toggle_run)
        self.settings.asked.connect(self._configure)
        self.ending.currentIndexChanged.connect(self._show_ending)
        self._show_ending()
        self.refresh()

    def restore(self, saved: dict[str, str]) -> None:
        """Fill in what `remember` saved."""
        self.address.setEditText(saved.get(f"{self.counter}.address", ""))
        self.ending.select(saved.get(f"{self.counter}.ending", ""))
        self.limit.setText(saved.get(f"{self.counter}.limit", ""))

    def remember(self, saved: dict[str, str]) -> None:
        """Add what the operator has typed to `saved`."""
        typed = {
            "address": self.address.currentText(),
            "ending": self.ending.key(),
            "limit": self.limit.text(),
        }
        saved |= {f"{self.counter}.{name}": text for name, text in typed.items()}

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._status = None  # So that the next frame colours the fields again.

    def refresh(self) -> None:
        """Show the session's present state. The window calls this for every frame."""
        self._start_if_set()
        status = self.session.status()
        if status is not self._status:
            self._status = status
            self._show_status(status)
        while self._starts and self._starts[0].done():
            if not (started := self._starts.pop(0)).exception():
                self.run_started.emit(started.result())
        notice, tone = self._own_notice or (status.notice, _NOTICE_TONES[status.severity])
        self.notice.say(notice, tone)
        self.notice.setVisible(bool(notice))
        self._show_reading(status)

    def _show_status(self, status: Status) -> None:
        connected = status.connected
        self.title.say(counter_title(status))
        self.title.setToolTip(plain_tooltip(status.identity))
        self.lamp.say(*_LAMPS[status.state])
        self.address.setEnabled(status.state == "disconnected")
        self.find_action.setEnabled(status.state == "disconnected")
        words = "Disconnect" if connected else "Cancel" if status.state == "connecting" else "Connect"
        self.connect_button.setText(words)
        self.connect_button.setEnabled(not status.running)
        self.start_button.setText("Stop" if status.running else "Start")
        self.start_button.setEnabled(connected)
        table = model_for(status.counter, status.talk_only).settings
        self.settings.show_values(
            table, status.settings, connected=connected, editable=status.state == "ready"
        )
        self.estimator.say(status.estimator_reason, "quiet")
        self.ending.setEnabled(not status.running)
        self._show_ending()

    def _show_reading(self, status: Status) -> None:
        run = status.run
        last = run.last_reading if run else None
        text = format_reading(*last) if last else "–"
        # The readout shrinks until a reading fits. Spaces and the point are narrower than digits.
        room = max(
            self.readout.width() - _READOUT_MARGIN_PX, _LEAST_READOUT_PX
        ) / self.fontMetrics().horizontalAdvance("0" * len(text))
        self.readout.setFont(scaled_font(self, min(_READOUT_SCALE, round(room * _DIGIT_OVER_MEAN_WIDTH, 1))))
        self.readout.say(text, None if status.state == "running" else "quiet")
        if run is None:
            self.tally.say("", "quiet")
            return
        words = [_counted(run.readings, "reading"), format_duration(run.slots * run.period_s)]
        if run.gaps:
            words.append(_counted(run.gaps, "gap"))
        if status.running and (done := self.session.progress()) is not None:
            words.append(f"{100 * done:.0f} % done")
        waiting = "Waiting for a reading…" if status.running else ""
        self.tally.say(" · ".join(words) if run.readings else waiting, "warning" if run.gaps else "quiet")

    def _show_ending(self) -> None:
        ending = self.ending.key()
        self.limit.setEnabled(ending != "request" and self.ending.isEnabled())
        self.limit.setPlaceholderText({"count": "1000", "duration": "10 min"}.get(ending, ""))

    def _toggle_connection(self) -> None:
        self._own_notice = None
        if self.session.status().state != "disconnected":
            self.session.disconnect()
        elif address := self.address.currentText().strip():
            self.session.connect(address)
        else:
            self._own_notice = (f"Type the counter's address, or press Find.\n{_ADDRESS_HELP}", "warning")
        self.refresh()

    def _configure(self, name: str, text: str) -> None:
        self._own_notice = None
        self._changes.append(self.session.configure(**{name: text}))

    def toggle_run(self) -> None:
        """Stop the run, or start one once the settings just typed have been taken."""
        self._own_notice = None
        if self.session.status().running:
            self.session.stop()
            return
        self.settings.commit()
        try:
            self._start_when_set = self._ending()
        except InputError as error:
            self._own_notice = (str(error), "error")

    def _ending(self) -> dict[str, Any]:
        text = self.limit.text().strip() or self.limit.placeholderText()
        if self.ending.key() == "duration":
            return {"duration_s": parse_positive(text, "s")}
        if self.ending.key() == "count":
            if not (count := parse_positive(text)).is_integer():
                raise InputError(f"The number of readings must be whole, not {text}.")
            return {"count": int(count)}
        return {}

    def _start_if_set(self) -> None:
        """A run starts only once the settings just typed have been taken, and not if one was refused."""
        if not all(change.done() for change in self._changes):
            return
        refused = any(change.exception() for change in self._changes)
        ending, self._start_when_set, self._changes = self._start_when_set, None, []
        if ending is not None and not refused:
            self.start(**ending)

    def start(self, count: int | None = None, duration_s: float | None = None) -> None:
        """Start a run under the next name. `run_started` is emitted once it has begun."""
        name = f"{model_for(self.session.status().counter).name} run {next(self._run_numbers)}"
        self._starts.append(self.session.start(None, count, duration_s, name=name))

    def _find(self) -> None:
        self._own_notice = ("Looking for instruments…", "quiet")
        task = Task(lambda _: discovery.discover(), self)
        task.done.connect(self._found)
        task.failed.connect(lambda _: self._found([]))

    def _found(self, addresses: list[str]) -> None:
        typed = self.address.currentText()
        self.address.clear()
        self.address.addItems(addresses)
        self.address.setEditText(typed)
        self._own_notice = (
            None if addresses else (f"Nothing was found. Type the address.\n{_ADDRESS_HELP}", "warning")
        )
        if addresses and self.address.isEnabled():
            self.address.showPopup()
