"""The calculator's fields take the conditions, the trigger error, and a counter of the user's own."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import (
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.record import ESTIMATOR_NAMES, ESTIMATORS
from tauscope.core.resolution.calculator import Conditions, InputSignal
from tauscope.core.resolution.datasheets import (
    ARMINGS,
    CustomCounter,
    forget_counter,
    save_counter,
    saved_counters,
)
from tauscope.drivers.acquisition.session import Status
from tauscope.drivers.counters.models import model_for
from tauscope.gui.dialogs.forms import form_group
from tauscope.gui.widgets.controls import Choice, QuantityEdit, plain_tooltip

_TRIGGER_WAYS = {"typed": "Typed", "sine": "From a sine's amplitude", "slew": "From a slew rate"}


def _field(name: str, unit: str, placeholder: str, tip: str, *, positive: bool = False) -> QuantityEdit:
    edit = QuantityEdit(name, unit, positive=positive)
    edit.setPlaceholderText(placeholder)
    edit.setToolTip(plain_tooltip(tip))
    return edit


def _forward_changes(widget: QWidget, changed: object) -> None:
    for edit in widget.findChildren(QLineEdit):
        edit.textChanged.connect(changed)
    for choice in widget.findChildren(Choice):
        choice.currentIndexChanged.connect(changed)


class ConditionsForm(QWidget):
    """This form takes the signal, the gate and the other conditions of a measurement."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.signal = _field(
            "Frequency or period",
            "Hz",
            "",
            "A frequency such as 10 MHz, or a period such as 100 ns.",
            positive=True,
        )
        self.signal.set_value(10e6)
        self.gate = QuantityEdit("Gate", "s", 1.0)
        self.averaged = QSpinBox(minimum=1, maximum=1_000_000)
        self.averaged.setToolTip(
            plain_tooltip("Whole readings averaged into one result. Some counters call it the sample size.")
        )
        self.arming = Choice("Arming", [(arming, arming.capitalize()) for arming in ARMINGS])
        self.reference = _field(
            "Reference stability", "", "ideal", "Its fractional deviation over one gate, such as 5e-12."
        )
        self.wanted = _field(
            "Resolution wanted",
            "",
            "1e-12, or 1 mHz",
            "σ_y, or σ in Hz, to find the gate that gives it.",
            positive=True,
        )
        self.wanted.set_value(1e-12)
        rows = {"&Frequency or period": self.signal, "&Gate": self.gate, "Samples a&veraged": self.averaged}
        rows |= {
            "&Arming": self.arming,
            "&Reference stability": self.reference,
            "Resolution &wanted": self.wanted,
        }

        self.trigger_way = Choice("Trigger error", _TRIGGER_WAYS.items())
        self.trigger = _field(
            "Trigger error", "s", "none", "The rms timing error of one edge, such as 50 ps."
        )
        self.amplitude = QuantityEdit("Amplitude", "V", 1.0)
        self.slew = QuantityEdit("Slew rate", "V/s", 1e8)
        self.noise = _field("Noise", "V", "none", "The rms noise on the signal, such as 1 mV.")
        trigger = {
            "Trigger &error": self.trigger_way,
            "Error, rms": self.trigger,
            "Amplitude, rms": self.amplitude,
        }
        self._box = form_group(
            "Measurement", rows | trigger | {"Slew rate": self.slew, "Noise, rms": self.noise}
        )

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._box)
        _forward_changes(self, self._changed)
        self._changed()

    def conditions(self) -> Conditions:
        """Return what the fields say, or raise an `InputError` that names the one that is wrong."""
        way = self.trigger_way.key()
        trigger: float | InputSignal
        if way == "typed":
            trigger = self.trigger.optional_value() or 0.0
        elif way == "sine":
            trigger = InputSignal(self.amplitude.value(), self.noise.optional_value() or 0.0)
        else:
            trigger = InputSignal(None, self.noise.optional_value() or 0.0, self.slew.value())
        self.signal.unit = "s" if self.signal.text().strip().endswith(("s", "sec", "min")) else "Hz"
        return Conditions(
            frequency_hz=self.signal.value() if self.signal.unit == "Hz" else 1 / self.signal.value(),
            gate_s=self.gate.value() if self.gate.isEnabled() else 1.0,
            averaged=self.averaged.value(),
            arming=ARMINGS[self.arming.currentIndex()],
            reference_stability=self.reference.optional_value() or 0.0,
            trigger=trigger,
        )

    def wanted_sigma_y(self, frequency_hz: float) -> float | None:
        """Return the resolution wanted as a fraction, or None if the field is empty."""
        self.wanted.unit = "Hz" if self.wanted.text().strip().lower().endswith("hz") else ""
        value = self.wanted.optional_value()
        return value / frequency_hz if value and self.wanted.unit else value

    def take(self, status: Status) -> str:
        """Copy a connected counter's settings, and say what was copied."""
        name, settings = model_for(status.counter).name, status.settings
        if settings.get("function") == "interval":
            raise InputError(f"The {name} is measuring time interval, which has no gate: see that row.")
        record = status.run.snapshot() if status.run else None
        arming = str(settings.get("arming"))
        frequency_hz = settings.get("nominal_hz") or (record and not record.is_phase and record.nominal_hz)
        gate_s = (
            settings.get("gate_s")
            if arming != "digits"
            else record and status.running and record.window.gate_s
        )
        self.arming.select(arming)
        self.averaged.setValue(1)
        self.signal.unit = "Hz"
        unknown = []
        for edit, value, what in ((self.signal, frequency_hz, "frequency"), (self.gate, gate_s, "gate")):
            if isinstance(value, float):
                edit.set_value(value)
            else:
                unknown.append(what)
        rest = f" Type the {' and the '.join(unknown)}: only a reading would tell." if unknown else ""
        return f"Taken from the {name}.{rest}"

    def _changed(self) -> None:
        way = self.trigger_way.key()
        shown = {self.trigger: way == "typed", self.amplitude: way == "sine", self.slew: way == "slew"}
        for field, visible in (shown | {self.noise: way != "typed"}).items():
            self._box.findChildren(QFormLayout)[0].setRowVisible(field, visible)
        self.gate.setEnabled(self.arming.key() != "auto")
        self.changed.emit()


class CustomCounterForm(QWidget):
    """This form edits one counter, new or saved. The calculator shows it as it is typed."""

    changed = Signal()
    said = Signal(str, bool)
    """It carries what came of Save or Forget, and whether it worked."""

    def __init__(self) -> None:
        super().__init__()
        self.saved: tuple[CustomCounter, ...] = ()
        self.which = Choice("Your counters")
        self.name = QLineEdit(maxLength=40)
        self.estimator = Choice("Estimator", ESTIMATOR_NAMES.items())
        self.interpolator = _field(
            "Interpolator", "s", "such as 50 ps", "The rms error of one time stamp.", positive=True
        )
        self.sample_rate = QuantityEdit("Sample rate", "Hz", 200e3)
        self.sample_rate.setToolTip(plain_tooltip("The most time stamps a second that it averages."))
        self.jitter = _field(
            "Fixed jitter", "s", "none", "A term that averaging doesn't reduce, such as 3 ps."
        )
        self.save, self.forget = (
            QPushButton("&Save", autoDefault=False),
            QPushButton("F&orget", autoDefault=False),
        )
        rows = {"&Counter": self.which, "&Name": self.name, "Esti&mator": self.estimator}
        rows |= {
            "&Interpolator, rms": self.interpolator,
            "Sample rate": self.sample_rate,
            "Fixed &jitter": self.jitter,
        }
        box = form_group("Your own counter", rows)
        buttons = QHBoxLayout()
        buttons.addWidget(self.save)
        buttons.addWidget(self.forget)
        box.findChildren(QFormLayout)[0].addRow("", buttons)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(box)
        self.which.currentIndexChanged.connect(self._load)
        _forward_changes(self, self._changed)
        self.save.clicked.connect(self._save)
        self.forget.clicked.connect(self._forget)
        self._list("")

    def reload(self, chosen: str = "") -> None:
        """Read the saved counters again, and edit the one called `chosen`."""
        self.saved = saved_counters()
        self._list(chosen)

    def counters(self) -> list[CustomCounter]:
        """Return the saved counters, with the one being edited in its place."""
        typed = self._typed()
        if typed is None:
            return list(self.saved)
        return [*(c for c in self.saved if c.name.casefold() != typed.name.casefold()), typed]

    def _typed(self) -> CustomCounter | None:
        if not self.interpolator.text().strip():
            return None
        estimator = ESTIMATORS[self.estimator.currentIndex()]
        counter = self.name.text().strip(), estimator, self.interpolator.value()
        if estimator == "pi":
            return CustomCounter(*counter)
        return CustomCounter(*counter, self.sample_rate.value(), self.jitter.optional_value() or 0.0)

    def _list(self, chosen: str) -> None:
        with QSignalBlocker(self.which):
            self.which.clear()
            self.which.addItem("A new one", "")
            for counter in self.saved:
                self.which.addItem(counter.name, counter.name)
            self.which.select(chosen)
        self._load()

    def _load(self) -> None:
        counter = next((counter for counter in self.saved if counter.name == self.which.key()), None)
        names = {saved.name.casefold() for saved in self.saved}
        fresh = next(n for k in range(1, len(names) + 2) if (n := f"My counter {k}").casefold() not in names)
        with QSignalBlocker(self):
            self.name.setText(counter.name if counter else fresh)
            self.estimator.select(counter.estimator if counter else "pi")
            self.interpolator.set_value(counter.interpolator_s if counter else None)
            self.sample_rate.set_value(counter.sample_rate_hz if counter else 200e3)
            self.jitter.set_value((counter.jitter_s or None) if counter else None)
        self._changed()

    def _changed(self) -> None:
        for edit in (self.sample_rate, self.jitter):
            edit.setEnabled(self.estimator.key() != "pi")
        self.save.setEnabled(bool(self.interpolator.text().strip()))
        self.forget.setEnabled(bool(self.which.key()))
        self.changed.emit()

    def _save(self) -> None:
        try:
            if counter := self._typed():
                save_counter(counter)
                self.reload(counter.name)
                self.said.emit(f"Saved {counter.name}.", True)
        except TauscopeError as error:
            self.said.emit(str(error), False)

    def _forget(self) -> None:
        name = self.which.key()
        try:
            forget_counter(name)
            self.saved = saved_counters()
        except TauscopeError as error:
            self.said.emit(str(error), False)
            return
        with QSignalBlocker(self.which):  # The fields stay, so that Save undoes a slip.
            self.which.removeItem(self.which.currentIndex())
            self.which.setCurrentIndex(0)
        self._changed()
        self.said.emit(f"{name} is no longer saved. Save brings it back.", True)
