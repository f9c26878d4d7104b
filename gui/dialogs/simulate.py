"""Set-up of a simulated counter and its oscillator, for a run on them."""

import math

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QGroupBox, QSpinBox, QWidget

from tauscope.core.analysis.results import NOISE_NAMES
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.record import ESTIMATOR_NAMES, ESTIMATORS
from tauscope.core.theory.power_law import ALPHAS, h_from_variance
from tauscope.core.units import SECONDS_PER_DAY, format_duration
from tauscope.drivers.acquisition.simulated_run import SimulatedRun
from tauscope.drivers.simulation.oscillator import BANDWIDTH_HZ
from tauscope.drivers.simulation.simulated_counter import MOST_READINGS, Simulation
from tauscope.gui.dialogs.forms import on_any_change
from tauscope.gui.widgets.controls import Choice, FieldForm, Text, described, dialog_buttons

_SPEEDS = {"1": "Real time"} | {speed: f"{speed} × real time" for speed in ("10", "100", "1000")}
_SPEEDS["inf"] = "As fast as possible"
_GROUPS = ("Counter", "Oscillator's noise, as ADEV at 1 s", "Run", "Oscillator")
_DEFAULT_NOISE = {0: 1e-11, -1: 1e-12}


class SimulateDialog(QDialog):
    """Dialog whose fields are checked as they are typed. Start is enabled while they are legal."""

    started = Signal(object)
    """A `SimulatedRun` that is running. Whoever takes it closes it."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Simulated counter")
        groups = [QGroupBox(title) for title in _GROUPS]
        counter, noise, run, oscillator = map(FieldForm, groups)

        estimators = [*ESTIMATOR_NAMES.items(), ("phase", "Phase (time interval)")]
        self.estimator = counter.add("&Estimator", Choice("Estimator", estimators))
        self.gate = counter.quantity("&Gate", "s", 1.0)
        self.dead_time = counter.quantity("&Dead time", "s", 0.0, positive=False)
        tip = "The counter's rms error on one time stamp, such as 20 ps."
        self.jitter = counter.quantity("&Jitter", "s", 0.0, positive=False, tip=tip)
        tip = "The most time stamps a second that the counter averages."
        self.sample_rate = counter.quantity("Sample &rate", "Hz", 200e3, tip=tip)

        self.nominal = oscillator.quantity("&Frequency", "Hz", 10e6)
        self.offset = oscillator.quantity("Fractional &offset", "", 0.0, positive=False)
        self.drift = oscillator.quantity("Dr&ift per day", "", 0.0, positive=False)
        self.noises = {}
        for alpha in ALPHAS:
            name = NOISE_NAMES[alpha][0].upper() + NOISE_NAMES[alpha][1:]
            level = _DEFAULT_NOISE.get(alpha)
            self.noises[alpha] = noise.quantity(name, "", level, positive=False, hint="none")

        self.speed = run.add("S&peed", Choice("Speed", _SPEEDS.items()))
        self.speed.select("100")
        self.count = run.add("Readi&ngs", QSpinBox(maximum=MOST_READINGS, value=10_000, singleStep=1000))
        self.count.setSpecialValueText("Until stopped")
        described(self.count, tip="0 runs until you stop it.")
        tip = "Runs with the same seed and noise measure the same oscillator."
        self.seed = run.add("Seed", described(QSpinBox(maximum=2**31 - 1), tip=tip))

        self.message = Text()
        self.message.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        buttons = dialog_buttons(self, "Cancel")
        self.start = buttons.addButton("&Start", QDialogButtonBox.ButtonRole.AcceptRole)

        layout = QGridLayout(self)
        for index, group in enumerate(groups):
            layout.addWidget(group, *divmod(index, 2))
        layout.addWidget(self.message, 2, 0, 1, 2)
        layout.addWidget(buttons, 3, 0, 1, 2)
        self.start.setDefault(True)
        on_any_change(self, self._check)
        self._check()

    def simulation(self) -> Simulation:
        """Return what the fields say, or raise an `InputError` that names the one that is wrong."""
        h = {}
        for alpha, edit in self.noises.items():
            deviation = edit.optional_value() or 0.0
            if not 0 <= deviation < 1:
                raise InputError(f"{edit.accessibleName()}: give a deviation from 0 to 1, such as 1e-12.")
            h[alpha] = h_from_variance("avar", alpha, deviation**2, 1.0, bandwidth_hz=BANDWIDTH_HZ)
        key = self.estimator.key()
        return Simulation(
            estimator=next((estimator for estimator in ESTIMATORS if estimator == key), "pi"),
            gate_s=self.gate.value(),
            dead_time_s=0.0 if key == "phase" else self.dead_time.optional_value() or 0.0,
            phase=key == "phase",
            jitter_s=self.jitter.optional_value() or 0.0,
            sample_rate_hz=self.sample_rate.value() if self.sample_rate.isEnabled() else 200e3,
            nominal_hz=self.nominal.value(),
            h=h,
            drift_per_s=(self.drift.optional_value() or 0.0) / SECONDS_PER_DAY,
            offset=self.offset.optional_value() or 0.0,
            seed=self.seed.value(),
        )

    def _check(self) -> None:
        self.sample_rate.setEnabled(self.estimator.key() not in ("pi", "phase"))
        self.dead_time.setEnabled(self.estimator.key() != "phase")
        speed = float(self.speed.key())
        count = self.count.value()
        try:
            length_s = self.simulation().window.period_s * count
            if math.isinf(speed) and not count:
                raise InputError("Readings: give a number, or a run this fast would fill the disk.")
        except InputError as error:
            self.message.show_error(error)
            self.start.setEnabled(False)
            return
        timing = f"It covers {format_duration(length_s)}" if count else "It goes on until you stop it"
        if count and 1 < speed < math.inf:
            timing += f" in {format_duration(length_s / speed)}"
        self.message.say(f"{timing}. The run is saved like any other, and marked as simulated.", "quiet")
        self.start.setEnabled(True)

    def accept(self) -> None:
        """Start the run and close, or say why it can't start."""
        try:
            run = SimulatedRun(self.simulation(), float(self.speed.key()), self.count.value() or None)
        except TauscopeError as error:
            self.message.show_error(error)
            return
        self.started.emit(run)
        super().accept()
