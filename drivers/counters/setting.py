"""Each counter's settings as data. The panel, the command line and the drivers are all built from these."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator
from tauscope.core.units import format_quantity, parse_quantity

Value = str | float | None
Values = Mapping[str, Value]

COUNTERS: Mapping[str, str] = {"sr620": "SR620", "53132a": "53132A", "53131a": "53131A"}
AVERAGING_FROM_HZ = 100.0


@dataclass(frozen=True)
class Setting:
    """One of `choices` (value: label) if there are any, or else a number from `low` to `high` in `unit`."""

    name: str
    label: str
    default: Value
    help: str
    unit: str = ""
    choices: Mapping[Value, str] = field(default_factory=dict)
    low: float = 0.0
    high: float = math.inf
    automatic: bool = False
    """None, typed as `auto` or left empty, is a legal value too."""
    when: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)
    """It applies while each of these other settings has one of these values."""
    basic: bool = False
    """Shown at once, and not folded away."""
    host: bool = False
    """Kept by Tauscope, and never sent to the counter."""

    def applies(self, values: Values) -> bool:
        return all(values.get(name) in allowed for name, allowed in self.when.items())

    def text(self, value: Value) -> str:
        """`value` as the operator reads it. `check` takes it back."""
        if value in self.choices:
            return self.choices[value]
        if value is None:
            return "auto"
        return value if isinstance(value, str) else format_quantity(value, self.unit, 15)

    @property
    def legal(self) -> str:
        """The legal values, in words."""
        if self.choices:
            words = [value if isinstance(value, str) else label for value, label in self.choices.items()]
            return f"{', '.join(words[:-1])} or {words[-1]}"
        return f"{self.text(self.low)} to {self.text(self.high)}" + (", or auto" if self.automatic else "")

    def check(self, given: object) -> Value:
        """The legal value that `given` (a value, a label or typed text) stands for."""
        value = given
        if isinstance(given, str):
            word = given.strip().casefold()
            for choice, label in self.choices.items():
                if word in (str(choice).casefold(), label.casefold()):
                    return choice
            if word in ("", "auto"):
                value = None
            else:
                with suppress(InputError):
                    value = parse_quantity(given, self.unit)
        if value is None and self.automatic:
            return None
        if isinstance(value, int | float) and not isinstance(value, bool):
            for choice in self.choices:
                if isinstance(choice, int | float) and math.isclose(choice, value, rel_tol=1e-9):
                    return choice
            if not self.choices and self.low <= value <= self.high:
                return float(value)
        raise InputError(f"{self.label} can't be {given!r}: use {self.legal}.")


def _words(*words: str) -> dict[Value, str]:
    return {word: word.capitalize() for word in words}


def _numbers(unit: str, *numbers: float) -> dict[Value, str]:
    return {number: format_quantity(number, unit) for number in numbers}


_COUNTING: Mapping[str, tuple[Value, ...]] = {"function": ("frequency", "period")}
_INTERVAL: Mapping[str, tuple[Value, ...]] = {"function": ("interval",)}

_FUNCTION = Setting(
    "function",
    "Measure",
    "frequency",
    "Time interval, from the first input to the second, gives phase with no dead time.",
    choices={**_words("frequency", "period"), "interval": "Time interval"},
    basic=True,
)
_GATE = Setting(
    "gate_s",
    "Gate",
    1.0,
    "How long each reading takes. With external arming, give the length of your gate pulse.",
    unit="s",
    low=0.001,
    high=1000.0,
    when={**_COUNTING, "arming": ("timed", "external")},
    basic=True,
)
_ARMING = Setting(
    "arming",
    "Arming",
    "timed",
    "What opens and closes the gate. Auto is the shortest gate that the signal allows.",
    choices=_words("timed", "auto", "digits", "external"),
    when=_COUNTING,
)
_DIGITS = Setting(
    "digits",
    "Digits",
    10,
    "The counter keeps its gate open until it has this many digits.",
    choices=_numbers("", *range(3, 16)),
    when={**_COUNTING, "arming": ("digits",)},
    basic=True,
)
_CHANNEL = Setting(
    "channel", "Input", 1, "The input that the signal is on.", choices=_numbers("", 1, 2), when=_COUNTING
)
_REFERENCE = Setting(
    "reference",
    "Reference",
    "internal",
    "The counter's time base. A missing external one is reported, and no reading is stored without it.",
    choices=_words("internal", "external"),
    basic=True,
)
_HOST = (
    Setting(
        "tau0_s",
        "Sample every",
        1.0,
        "τ0: the period of the start pulses (1 s for 1 PPS), or how often the computer arms the counter.",
        unit="s",
        low=0.05,
        high=1000.0,
        when=_INTERVAL,
        basic=True,
        host=True,
    ),
    Setting(
        "stop_hz",
        "Stop signal",
        10e6,
        "The frequency on the stop input. Intervals wrap at its period.",
        unit="Hz",
        low=0.001,
        high=300e6,
        when=_INTERVAL,
        basic=True,
        host=True,
    ),
    Setting(
        "pacing",
        "Paced by",
        "pulses",
        "Start pulses, such as 1 PPS, give an exact τ0. Choose the computer if the start signal is fast.",
        choices={"pulses": "Start pulses", "computer": "Computer"},
        when=_INTERVAL,
        basic=True,
        host=True,
    ),
    Setting(
        "nominal_hz",
        "Nominal",
        None,
        "The frequency that the signal should have. Auto rounds the first reading.",
        unit="Hz",
        low=0.001,
        high=1e12,
        automatic=True,
        when=_COUNTING,
        host=True,
    ),
)
_ESTIMATOR = Setting(
    "estimator",
    "Λ model",
    "triangle",
    "How the counter's averaging is modelled. Logs of real counters point to a triangle inside the gate.",
    choices={"triangle": "Inside the gate", "lambda": "Overlapped"},
    when={**_COUNTING, "arming": ("timed", "digits")},
    host=True,
)
_INPUT = (
    Setting("impedance", "Impedance", 1e6, "The input's load.", unit="Ω", choices=_numbers("Ω", 50.0, 1e6)),
    Setting("coupling", "Coupling", "ac", "Use DC for pulses.", choices={"ac": "AC", "dc": "DC"}),
    Setting(
        "level_v",
        "Trigger level",
        None,
        "Auto needs a signal above 100 Hz, and adds dead time.",
        unit="V",
        low=-5.0,
        high=5.0,
        automatic=True,
    ),
    Setting("slope", "Slope", "rising", "The edge that triggers.", choices=_words("rising", "falling")),
)
_HP_INPUT = (
    *_INPUT[:2],
    replace(_INPUT[2], low=-51.25, high=51.25, help=f"{_INPUT[2].help} Past ±5.125 V it needs ×10."),
    _INPUT[3],
    Setting("attenuation", "Attenuation", 1, "×10 is for large signals.", choices={1: "×1", 10: "×10"}),
    Setting("filter", "100 kHz filter", "off", "A low-pass filter.", choices=_words("off", "on")),
    Setting(
        "hysteresis",
        "Hysteresis",
        0,
        "More of it rejects noise, and needs a larger signal.",
        choices={0: "Least", 50: "Medium", 100: "Most"},
    ),
)


def _both_inputs(settings: tuple[Setting, ...]) -> tuple[Setting, ...]:
    """The measured (or start) input's settings, and the same again for an interval's stop input."""
    stops = (
        replace(s, name=f"stop_{s.name}", label=f"Stop {s.label[0].lower()}{s.label[1:]}", when=_INTERVAL)
        for s in settings
    )
    return (*settings, *stops)


_SR620_GATES = [float(f"{digit}e{power}") for power in range(-3, 3) for digit in (1, 2, 5)]
_SR620 = (
    _FUNCTION,
    replace(_GATE, choices=_numbers("s", *_SR620_GATES), high=500.0),
    *_HOST,
    _REFERENCE,
    Setting(
        "reference_hz",
        "Reference at",
        10e6,
        "The external reference's frequency.",
        unit="Hz",
        choices=_numbers("Hz", 10e6, 5e6),
        when={"reference": ("external",)},
    ),
    replace(_ARMING, choices=_words("timed", "auto", "external")),
    replace(_CHANNEL, choices={1: "A", 2: "B"}),
    *_both_inputs((replace(_INPUT[0], choices={**_INPUT[0].choices, "uhf": "UHF prescaler"}), *_INPUT[1:])),
)
_HP = (_FUNCTION, _GATE, _DIGITS, *_HOST, _REFERENCE, _ARMING, _ESTIMATOR, _CHANNEL, *_both_inputs(_HP_INPUT))
_TALK_ONLY = tuple(
    replace(s, host=True)
    for s in (
        replace(_FUNCTION, help="As set on the counter, which can't be asked over RS-232."),
        replace(_GATE, help="As set on the counter, which can't be asked over RS-232."),
        replace(_ARMING, choices=_words("timed", "auto", "external"), basic=True),
        *(s for s in _HOST if s.name != "pacing"),
        _ESTIMATOR,
    )
)


def settings_for(counter: str, talk_only: bool = False) -> tuple[Setting, ...]:
    """A counter's settings in the order to show them. The talk-only ones are a subset, by name."""
    if counter not in COUNTERS:
        raise InputError(f"Unknown counter {counter!r}: use one of {', '.join(COUNTERS)}.")
    return _SR620 if counter == "sr620" else _TALK_ONLY if talk_only else _HP


def defaults(counter: str, talk_only: bool = False) -> dict[str, Value]:
    return {setting.name: setting.default for setting in settings_for(counter, talk_only)}


def checked(counter: str, changes: Mapping[str, object], talk_only: bool = False) -> dict[str, Value]:
    """`changes` as legal values, or a refusal that gives the range."""
    table = {setting.name: setting for setting in settings_for(counter, talk_only)}
    for name in changes:
        if name not in table:
            where = " over its talk-only RS-232 port" if talk_only else ""
            raise InputError(
                f"The {COUNTERS[counter]} has no setting {name!r}{where}: use {', '.join(table)}."
            )
    return {name: table[name].check(value) for name, value in changes.items()}


def estimator_for(counter: str, values: Values, signal_hz: float | None = None) -> tuple[Estimator, str]:
    """The window that the counter's readings have under these settings, and why, in plain words."""
    if values["function"] == "interval":
        return (
            "pi",
            "Time intervals are samples of phase, with no dead time: every statistic is what it says.",
        )
    if counter == "sr620":
        return "pi", "The SR620 times the first and last edges of its gate: a plain (Π) average."
    name = COUNTERS[counter]
    if values["arming"] not in ("timed", "digits"):
        return "pi", f"With {values['arming']} arming the {name} times only two edges: a plain (Π) average."
    nominal_hz = signal_hz or values.get("nominal_hz")
    if isinstance(nominal_hz, float) and nominal_hz < AVERAGING_FROM_HZ:
        return "pi", f"Below 100 Hz the {name} times only two edges: a plain (Π) average."
    reason = f"With {values['arming']} arming the {name} averages many edges: a triangular (Λ) average"
    if values.get("estimator") == "lambda":
        return "lambda", f"{reason}, taken to overlap its neighbours."
    return "triangle", f"{reason} inside each gate."
