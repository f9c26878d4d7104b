"""One counter's panel: address, state, readout, settings, Monitor, Start and Stop."""

import itertools
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any
from weakref import WeakSet

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtWidgets import QFrame, QPushButton, QSizePolicy, QToolButton, QWidget

from tauscope.core.errors import InputError
from tauscope.core.notice import Notice
from tauscope.core.units import format_duration
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.session import Session, Status
from tauscope.drivers.acquisition.storing.interrupted import InterruptedRun
from tauscope.drivers.counters.models import model_for
from tauscope.gui.panels.address_row import AddressRow, address_help
from tauscope.gui.panels.printed_lines import PrintedLines, without_options
from tauscope.gui.panels.readout import reading_text
from tauscope.gui.panels.run_fields import RunFields
from tauscope.gui.panels.settings_form import SettingsForm
from tauscope.gui.state.preferences import SavedPanel
from tauscope.gui.widgets.controls import (
    MessageArea,
    OneLine,
    Text,
    action,
    button,
    plain_tooltip,
    row,
    scaled_font,
    stack,
)
from tauscope.gui.widgets.theme import Tone
from tauscope.gui.widgets.wording import for_the_window

_LAMPS: dict[str, tuple[str, Tone]] = {
    "disconnected": ("○ Not connected", "quiet"),
    "connecting": ("◐ Connecting…", "warning"),
    "ready": ("● Ready", "good"),
    "monitoring": ("● Monitoring", "good"),
    "warming": ("◐ Warming up", "good"),
    "listening": ("◐ Listening…", "good"),
    "running": ("● Acquiring", "good"),
    "reconnecting": ("◐ Reconnecting…", "error"),
}
_SILENT_LAMP: tuple[str, Tone] = ("▲ No readings", "error")
_NOTICE_TONES: dict[str, Tone] = {"info": "quiet", "warning": "warning", "error": "error"}
_READOUT_SCALE = 1.6
_MESSAGE_LINES = 4


def counter_title(status: Status) -> str:
    """Return the counter's name, marked if it is an emulator."""
    name = status.instrument or model_for(status.counter).name
    return f"{name} (simulated)" if status.simulated else name


def _counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


class CounterPanel(QFrame):
    """A panel that never waits for its counter. The window calls `refresh` on each frame."""

    run_started = Signal(object)
    stopped = Signal()
    """The operator has pressed Stop."""
    check_asked = Signal()
    floor_asked = Signal()
    removal_asked = Signal()

    def __init__(self, counter: str, next_run_number: Callable[[], int] | None = None) -> None:
        super().__init__(frameShape=QFrame.Shape.StyledPanel)
        self.counter = counter
        self.session = Session(counter)
        self._address_help = address_help(model_for(counter))
        self.start_unit: Callable[[], None] | None = None
        """While a set-up is loaded, Start and Enter call this instead of starting a plain run."""
        self.stopped_by_hand = False
        """True if the operator ended the last run before its count or duration."""
        self._next_run_number = next_run_number or itertools.count(1).__next__
        self._status: Status | None = None
        self._was_running = False
        self._announced: WeakSet[Run] = WeakSet()
        self._starts: list[Future[Run]] = []
        self._preparations: list[Future[Any]] = []
        self._start_when_prepared: dict[str, Any] | None = None
        self._own_notice: Notice | None = None
        self._kept_settings: dict[str, str] = {}
        self._make_widgets()
        self._connect_widgets()
        self.refresh()

    def _make_widgets(self) -> None:
        name = model_for(self.counter).name
        self.fold_button = QToolButton(autoRaise=True)
        self.fold_button.setAccessibleName(f"Fold the {name}'s panel")
        self.fold_button.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.title = OneLine()
        self.lamp = Text(wrap=False)
        self.title.setFont(scaled_font(self, 1.05, bold=True))
        link = AddressRow(name, self._address_help)
        link.noticed.connect(self.tell)
        self.address = link.address
        self.find_action = link.find_action
        self.connect_button = link.connect_button
        self.readout = Text(wrap=False)
        self.tally = OneLine(tone="quiet")
        self.readout.setAccessibleName("Newest reading")
        self.readout.setFont(scaled_font(self, _READOUT_SCALE))
        self.readout.setFixedHeight(self.readout.sizeHint().height())
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for label in (self.readout, self.tally):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.fields = RunFields()
        self.device = self.fields.device
        tip = "Try each assumption that the driver makes on this counter, in about a minute"
        self.check_action = action(self, "Check…", self.check_asked.emit, tip)
        tip = "Measure this counter's own noise with these settings, so that it can be subtracted"
        self.floor_action = action(self, "Measure floor…", self.floor_asked.emit, tip)
        self.remove_action = action(self, "Remove", self.removal_asked.emit, "Take this panel away")
        tools = row(button(self.check_action), button(self.floor_action), None, button(self.remove_action))
        self.settings = SettingsForm({"Device": self.device}, self.fields.rows(), tools)
        self.monitor_button = QPushButton("Monitor")
        self.start_button = QPushButton("Start")
        self.monitor_button.setCheckable(True)
        self.monitor_button.setToolTip(
            plain_tooltip("Show live readings in large digits, and record nothing")
        )
        self.start_button.setFont(scaled_font(self, 1, bold=True))
        self.notice = MessageArea(_MESSAGE_LINES)
        self._body = QWidget()
        buttons = row(self.monitor_button, self.start_button)
        self.printed = PrintedLines()
        parts = (link, self.readout, self.tally, buttons, self.notice, self.printed, self.settings)
        stack(self._body, *parts, margin_px=0).setSpacing(2)
        self.printed.setVisible(model_for(self.counter).talk_only)
        heading = row(self.fold_button, self.title, self.lamp, grows=self.title)
        stack(self, heading, self._body).setContentsMargins(6, 2, 6, 3)

    def _connect_widgets(self) -> None:
        self.fold_button.clicked.connect(lambda: self._fold(not self._body.isHidden()))
        self._fold(False)
        self.connect_button.clicked.connect(self._toggle_connection)
        self.monitor_button.clicked.connect(self.toggle_monitor)
        self.start_button.clicked.connect(self.toggle_run)
        self.device.returnPressed.connect(self._enter_device)
        self.settings.asked.connect(lambda name, text: self.configure({name: text}))

    def restore(self, saved: SavedPanel) -> None:
        self._fold(saved.folded)
        self.address.setEditText(saved.typed.get("address", ""))
        self.fields.restore(saved.typed)
        self._kept_settings = dict(saved.settings)
        for name, text in saved.settings.items():
            self.session.configure(**{name: text})

    def saved(self) -> SavedPanel:
        typed = {"address": self.address.currentText(), **self.fields.typed()}
        return SavedPanel(self.counter, self._body.isHidden(), typed, dict(self._kept_settings))

    def tell(self, notice: Notice | None) -> None:
        """Show `notice` in place of the session's own, until the operator's next command."""
        self._own_notice = notice

    def unfold(self) -> None:
        self._fold(False)

    @property
    def starting(self) -> bool:
        """True from the press of Start until the run has begun or been refused. That includes a warm-up."""
        return bool(self._starts) or self._start_when_prepared is not None

    def connect_counter(self) -> bool:
        """Connect, unless that is done. Return False, and say why, if there is no address."""
        address = self.needed_address()
        if address:
            self._prepare(self.session.connect(address))
        return address is not None

    def needed_address(self) -> str | None:
        """Return the address to connect to, "" if there is no need, or None (and say so) if none is typed."""
        if self.session.status().state != "disconnected":
            return ""
        address = self.address.currentText().strip()
        text = f"Type the counter's address, or press Find.\n{self._address_help}"
        self.tell(None if address else Notice(text, "warning", code="no_address"))
        return address or None

    def configure(self, settings: Mapping[str, object]) -> None:
        self._prepare(self.session.configure(**settings))

    def toggle_monitor(self) -> None:
        self.tell(None)
        if self.session.status().state == "monitoring":
            self.session.stop()
        else:
            self.session.monitor()
        self._status = None  # The button follows the session, and not the click.

    def toggle_run(self) -> None:
        self.tell(None)
        if self.session.status().busy:
            self.stop()
        elif self.start_unit:
            self.start_unit()
        else:
            try:
                self.start(**self.fields.end())
            except InputError as error:
                self.tell(Notice(str(error), "error", code="run_end_refused"))

    def start(self, count: int | None = None, duration_s: float | None = None, **options: Any) -> None:
        """Start a run once the settings just typed have been taken, and not if one is refused."""
        if not self.starting:
            self.settings.commit()
            self._start_when_prepared = (
                self.fields.labels() | {"count": count, "duration_s": duration_s} | options
            )
            self._start_if_prepared()

    def resume(self, interrupted: InterruptedRun) -> None:
        """Go on with a run that was cut off, for what remains of its count or duration."""
        if not self.starting:
            self._start_when_prepared = {"resume": interrupted.path}
            self._start_if_prepared()

    def stop(self) -> None:
        self.stopped_by_hand = True
        self._start_when_prepared = None
        self.stopped.emit()
        self.session.stop()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._status = None  # The next frame then colours the fields again.

    def refresh(self) -> None:
        self._start_if_prepared()
        status = self.session.status()
        if status is not self._status:
            self._status = status
            self._show_status(status)
        while self._starts and self._starts[0].done():
            if not (started := self._starts.pop(0)).exception():
                self._was_running = True
                self.run_started.emit(started.result())
        for run in status.run.companions if status.run and self._was_running else ():
            if run not in self._announced:
                self._announced.add(run)
                self.run_started.emit(run)
        if self._was_running and not self.session.status().running:
            self._was_running = False
            self.fields.forget_unit()
        self._show_notice(status)
        self._show_reading(status)
        self.printed.show_lines(status.printout)

    def _prepare(self, command: Future[Any]) -> None:
        self.tell(None)
        self._preparations.append(command)

    def _start_if_prepared(self) -> None:
        if not all(command.done() for command in self._preparations):
            return
        refused = any(command.exception() for command in self._preparations)
        options = self._start_when_prepared
        self._start_when_prepared = None
        self._preparations = []
        if options is None or refused:
            return
        if "resume" not in options:
            status = self.session.status()
            model_name = status.instrument or model_for(status.counter).name
            options["name"] = options["device"] or f"{model_name} run {self._next_run_number()}"
        self.stopped_by_hand = False
        self._starts.append(self.session.start(**options))

    def _enter_device(self) -> None:
        if self.start_unit and not self.session.status().busy:
            self.start_unit()

    def _toggle_connection(self) -> None:
        self.tell(None)
        if self.session.status().state == "disconnected":
            self.connect_counter()
        else:
            self.session.disconnect()
        self.refresh()

    def _fold(self, folded: bool) -> None:
        self._body.setVisible(not folded)
        self.fold_button.setArrowType(Qt.ArrowType.RightArrow if folded else Qt.ArrowType.DownArrow)

    def _show_status(self, status: Status) -> None:
        self.title.say(counter_title(status))
        self.title.explain(f"{status.identity}\n{status.estimator_reason}".strip())
        is_idle = status.state in ("ready", "monitoring")
        self.lamp.say(
            *(_SILENT_LAMP if status.silent and status.state != "reconnecting" else _LAMPS[status.state])
        )
        for part in (self.address, self.find_action):
            part.setEnabled(status.state == "disconnected")
        not_connected = "Cancel" if status.state == "connecting" else "Connect"
        self.connect_button.setText("Disconnect" if status.connected else not_connected)
        self.connect_button.setEnabled(not status.busy)
        self.remove_action.setEnabled(not status.busy)
        for tool in (self.monitor_button, self.floor_action):
            tool.setEnabled(is_idle)
        self.check_action.setEnabled(is_idle and bool(model_for(status.counter).assumptions))
        self.monitor_button.setChecked(status.state == "monitoring")
        self.start_button.setText("Stop" if status.busy else "Start")
        self.start_button.setEnabled(status.connected)
        self.fields.set_locked(status.busy)
        table = model_for(status.counter, status.talk_only).settings
        self.settings.show_values(table, status.settings, status.changeable, connected=status.connected)
        for setting in table:
            if not setting.wire and setting.name in status.settings:
                self._kept_settings[setting.name] = setting.text(status.settings[setting.name])

    def _show_notice(self, status: Status) -> None:
        worded = without_options if model_for(status.counter).self_describing else for_the_window
        if self._own_notice is not None:
            self.notice.say(self._own_notice, _NOTICE_TONES[self._own_notice.severity])
        elif status.notice:
            self.notice.say(worded(status.notice), _NOTICE_TONES[status.severity])
        elif status.running and status.awake_problem:
            self.notice.say(status.awake_problem, "warning")
        else:
            self.notice.say(worded(status.estimator_reason), "warning" if status.asks else "quiet")

    def _show_reading(self, status: Status) -> None:
        text = reading_text(status)
        needed_px = self.fontMetrics().horizontalAdvance("0") * len(text)
        self.readout.setFont(
            scaled_font(self, min(_READOUT_SCALE, round(self.readout.width() / needed_px, 1)))
        )
        self.readout.say(text, "quiet" if status.silent else None)
        run = status.run
        left_s = self.session.time_left_s()
        words = []
        if status.running and run:
            words.append(_counted(run.readings, "reading") if run.readings else "Waiting for a reading")
            if run.companions:
                words.insert(0, f"{1 + len(run.companions)} runs")
            if run.gaps:
                words.append(_counted(run.gaps, "gap"))
            if run.readings and left_s is None:
                words.append(format_duration(round(run.slots * run.period_s)))
        if status.busy and left_s is not None:
            words.append(f"{format_duration(round(left_s))} left")
        self.tally.say(" · ".join(words), "warning" if status.running and run and run.gaps else "quiet")
