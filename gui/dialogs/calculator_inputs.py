"""The calculator's inputs: the counters to compare, the conditions, and a counter of the user's own."""

from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QGroupBox, QLineEdit, QMenu, QPushButton, QSpinBox

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.measurands import measurand_of
from tauscope.core.record import ESTIMATOR_NAMES, ESTIMATORS
from tauscope.core.resolution.calculator import Conditions, InputSignal
from tauscope.core.resolution.datasheets import (
    ARMINGS,
    CustomCounter,
    DataSheet,
    forget_counter,
    save_counter,
    saved_counters,
)
from tauscope.drivers.acquisition.session import Status
from tauscope.drivers.counters.models import model_for, model_sheets
from tauscope.gui.dialogs.forms import hbox, on_any_change
from tauscope.gui.widgets.controls import Choice, FieldForm, QuantityEdit, described, push_button

_TRIGGER_WAYS = {"typed": "Typed", "sine": "From a sine's amplitude", "slew": "From a slew rate"}
_TICKED_AT_FIRST = 3
"""Columns shown at first. The table has room for four, and the operator's own counter needs one."""


class ColumnChoice(QPushButton):
    """Button whose menu has an item to tick for each data sheet, or for each of its modes if it has any."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__("Counters to com&pare", autoDefault=False)
        menu = QMenu(self)
        self.setMenu(menu)
        self._items: dict[tuple[str, object], tuple[QAction, DataSheet]] = {}
        for key, sheet in model_sheets().items():
            by_mode: dict[object, DataSheet] = {
                mode.key: replace(sheet.in_mode(mode.key), name=f"{sheet.name} {mode.name}")
                for mode in sheet.modes
            }
            for mode_key, column in (by_mode or {None: sheet}).items():
                item = menu.addAction(column.name)
                item.setCheckable(True)
                item.toggled.connect(self.changed)
                self._items[key, mode_key] = item, column

    def tick_defaults(self) -> None:
        """Tick items from the top, until there are a few columns to compare."""
        for item, _ in self._items.values():
            if len(self.sheets()) < _TICKED_AT_FIRST:
                item.setChecked(True)

    def sheets(self) -> list[DataSheet]:
        """Return a sheet for each item that is ticked."""
        return [sheet for item, sheet in self._items.values() if item.isChecked()]

    def tick(self, counter: str, mode: object) -> None:
        """Add the column of this counter in this mode, if it has one."""
        if (counter, mode) in self._items:
            self._items[counter, mode][0].setChecked(True)


class ConditionsForm(QGroupBox):
    """Fields for the signal, the gate and the other conditions of a measurement."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__("Measurement")
        form = FieldForm(self)
        tip = "A frequency such as 10 MHz, or a period such as 100 ns."
        self.signal = form.quantity("&Frequency or period", "Hz", 10e6, tip=tip)
        self.gate = form.quantity("&Gate", "s", 1.0)
        tip = "Whole readings averaged into one result. Some counters call it the sample size."
        self.averaged = form.add("Samples a&veraged", described(QSpinBox(minimum=1, maximum=10**6), tip=tip))
        self.arming = form.add("&Arming", Choice("Arming", [(each, each.capitalize()) for each in ARMINGS]))
        tip = "Its fractional deviation over one gate, such as 5e-12."
        self.reference = form.quantity("&Reference stability", positive=False, hint="ideal", tip=tip)
        tip = "σ_y, or σ in Hz, to find the gate that gives it."
        self.wanted = form.quantity("Resolution &wanted", value=1e-12, hint="1e-12, or 1 mHz", tip=tip)
        self.trigger_way = form.add("Trigger &error", Choice("Trigger error", _TRIGGER_WAYS.items()))
        tip = "The rms timing error of one edge, such as 50 ps."
        self.trigger = QuantityEdit("Trigger error", "s", positive=False, hint="none", tip=tip)
        form.add("Error, rms", self.trigger)
        self.amplitude = form.quantity("Amplitude, rms", "V", 1.0, name="Amplitude")
        self.slew = form.quantity("Slew rate", "V/s", 1e8)
        tip = "The rms noise on the signal, such as 1 mV."
        self.noise = form.quantity("Noise, rms", "V", name="Noise", positive=False, hint="none", tip=tip)
        self._form = form
        on_any_change(self, self._changed)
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
        name = model_for(status.counter).name
        settings = status.settings
        if settings.get("function") == "interval":
            raise InputError(f"The {name} is measuring time interval, which has no gate: see that row.")
        if measurand := measurand_of(settings):
            raise InputError(f"The {name} is measuring {measurand.name.lower()}: set it to frequency first.")
        record = status.run.snapshot() if status.run else None
        arming = str(settings.get("arming"))
        frequency_hz = settings.get("nominal_hz") or (record and not record.is_phase and record.nominal_hz)
        gate_s = settings.get("gate_s")
        if arming == "digits":  # The counter chooses the gate, so only a run tells it.
            gate_s = record.window.gate_s if record and status.running else None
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
        self._form.setRowVisible(self.trigger, way == "typed")
        self._form.setRowVisible(self.amplitude, way == "sine")
        self._form.setRowVisible(self.slew, way == "slew")
        self._form.setRowVisible(self.noise, way != "typed")
        self.gate.setEnabled(self.arming.key() != "auto")
        self.changed.emit()


class CustomCounterForm(QGroupBox):
    """Fields for one counter of the user's own, new or saved. The calculator shows it as it is typed."""

    changed = Signal()
    reported = Signal(str, str)
    """Outcome of Save or Forget, and its tone."""

    def __init__(self) -> None:
        super().__init__("Your own counter")
        self.saved: tuple[CustomCounter, ...] = ()
        form = FieldForm(self)
        self.which = form.add("&Counter", Choice("Your counters"))
        self.name = form.add("&Name", QLineEdit(maxLength=40))
        self.estimator = form.add("Esti&mator", Choice("Estimator", ESTIMATOR_NAMES.items()))
        tip = "The rms error of one time stamp."
        self.interpolator = QuantityEdit("Interpolator", "s", hint="such as 50 ps", tip=tip)
        form.add("&Interpolator, rms", self.interpolator)
        tip = "The most time stamps a second that it averages."
        self.sample_rate = form.quantity("Sample rate", "Hz", tip=tip)
        tip = "A term that averaging doesn't reduce, such as 3 ps."
        self.jitter = form.quantity("Fixed &jitter", "s", positive=False, hint="none", tip=tip)
        self.save = push_button("&Save", self._save)
        self.forget = push_button("F&orget", self._forget)
        form.addRow("", hbox(self.save, self.forget))
        self.which.currentIndexChanged.connect(self._load)
        on_any_change(self, self._changed)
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
        self.which.set_options([("", "A new one"), *((each.name, each.name) for each in self.saved)], chosen)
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
                self.reported.emit(f"Saved {counter.name}.", "good")
        except TauscopeError as error:
            self.reported.emit(str(error), "error")

    def _forget(self) -> None:
        name = self.which.key()
        try:
            forget_counter(name)
            self.saved = saved_counters()
        except TauscopeError as error:
            self.reported.emit(str(error), "error")
            return
        with QSignalBlocker(self.which):  # The fields stay, so that Save undoes a slip.
            self.which.removeItem(self.which.currentIndex())
            self.which.setCurrentIndex(0)
        self._changed()
        self.reported.emit(f"{name} is no longer saved. Save brings it back.", "good")
