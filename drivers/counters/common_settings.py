"""Settings that most counters have. A model takes those that it has, and adds its wire with `sent_as`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from tauscope.core.errors import InputError
from tauscope.core.measurands import MEASURANDS, measurand_of
from tauscope.drivers.counters.setting import Setting, Value, Values, number, quantities, words

OWN_SETTING = "Tauscope's own setting"
_common = partial(Setting, wire=None, source=OWN_SETTING)

COUNTING: Mapping[str, tuple[Value, ...]] = {"function": ("frequency", "period")}
INTERVAL: Mapping[str, tuple[Value, ...]] = {"function": ("interval",)}
GATED = ("frequency", "period", "ratio", "count")
"""The functions that have a gate."""
OF_TWO_INPUTS = ("interval", "phase", "ratio")
EDGE_TIMES = ("rise", "fall")
"""The functions that time one input's edge from the trigger level to the stop trigger level."""

FUNCTION = _common(
    "function",
    "Measure",
    "frequency",
    "Time interval, from the first input to the second, gives phase with no dead time.",
    choices={**words("frequency", "period"), "interval": "Time interval"},
    basic=True,
)
ANY_FUNCTION = replace(
    FUNCTION,
    help=f"{FUNCTION.help} Only that, frequency and period give σ(τ).",
    choices={**FUNCTION.choices, **{key: each.name for key, each in MEASURANDS.items()}},
)
GATE = _common(
    "gate_s",
    "Gate",
    1.0,
    "How long each reading takes. With external arming, give the length of your gate pulse.",
    unit="s",
    low=0.001,
    high=1000.0,
    when={**COUNTING, "arming": ("timed", "external")},
    basic=True,
)
ARMING = _common(
    "arming",
    "Arming",
    "timed",
    "What opens and closes the gate. Auto is the shortest gate that the signal allows.",
    choices=words("timed", "auto", "digits", "external"),
    when=COUNTING,
)
CHANNEL = _common(
    "channel", "Input", 1, "The input that the signal is on.", choices=quantities("", 1, 2), when=COUNTING
)
REFERENCE = _common(
    "reference",
    "Time base",
    "internal",
    "The counter's own oscillator, or an external reference. No reading is stored while that is missing.",
    choices=words("internal", "external"),
    basic=True,
)
IMPEDANCE = _common(
    "impedance", "Impedance", 1e6, "The input's load.", unit="Ω", choices=quantities("Ω", 50.0, 1e6)
)
COUPLING = _common("coupling", "Coupling", "ac", "Use DC for pulses.", choices={"ac": "AC", "dc": "DC"})
LEVEL = _common(
    "level_v",
    "Trigger level",
    None,
    "Auto needs a signal above 100 Hz.",
    unit="V",
    automatic=True,
)
SLOPE = _common("slope", "Slope", "rising", "The edge that triggers.", choices=words("rising", "falling"))
ATTENUATION = _common(
    "attenuation", "Attenuation", 1, "×10 is for large signals.", choices={1: "×1", 10: "×10"}
)

# The next four are never sent to a counter.
TAU0 = _common(
    "tau0_s",
    "Sample every",
    1.0,
    "τ0: the period of the start pulses (1 s for 1 PPS), or how often the computer arms the counter.",
    unit="s",
    low=0.05,
    high=1000.0,
    when=INTERVAL,
    basic=True,
)
STOP_FREQUENCY = _common(
    "stop_hz",
    "Stop signal",
    10e6,
    "The frequency on the stop input. Intervals wrap at its period.",
    unit="Hz",
    low=0.001,
    high=300e6,
    when=INTERVAL,
    basic=True,
)
PACING = _common(
    "pacing",
    "Paced by",
    "pulses",
    "Start pulses, such as 1 PPS, give an exact τ0. Choose the computer if the start signal is fast.",
    choices={"pulses": "Start pulses", "computer": "Computer"},
    when=INTERVAL,
    basic=True,
)
NOMINAL = _common(
    "nominal_hz",
    "Nominal",
    None,
    "The frequency that the signal should have. Auto rounds the first reading.",
    unit="Hz",
    low=0.001,
    high=1e12,
    automatic=True,
    when=COUNTING,
)


def also_for(setting: Setting, *functions: str) -> Setting:
    """Return a setting that applies to these functions too, for a counter that has them."""
    return replace(setting, when={**setting.when, "function": (*setting.when["function"], *functions)})


def for_any_function(*settings: Setting) -> tuple[Setting, ...]:
    """Do the same as `for_both_inputs`, for a counter that has phase, ratio, and rise and fall time."""
    both = for_both_inputs(*settings)
    stops = (
        also_for(s, "phase", "ratio", *(EDGE_TIMES if s.name == "stop_level_v" else ()))
        for s in both[len(settings) :]
    )
    return (*settings, *(replace(s, unless={}) for s in stops))


def for_both_inputs(*settings: Setting) -> tuple[Setting, ...]:
    """Return the measured (or start) input's settings, and the same again for an interval's stop input."""
    stops = (
        replace(s, name=f"stop_{s.name}", label=f"Stop {s.label[0].lower()}{s.label[1:]}", when=INTERVAL)
        for s in settings
    )
    return (*settings, *stops)


def inputs(values: Values, both: bool = False) -> list[tuple[str, int]]:
    """Return, for each input in use, the prefix of its settings' names and its number."""
    function = values.get("function", "frequency")
    has_two = function in OF_TWO_INPUTS
    first = ("", int(number(values.get("channel", 1))) if function in COUNTING["function"] else 1)
    return [first, ("stop_", 2)] if has_two or both else [first]


def check_function(values: Values) -> None:
    """Refuse to measure with settings under which a function's readings would not be what they say."""
    if problem := _problem_with_function(values):
        raise InputError(problem)


def _problem_with_function(values: Values) -> str:
    if (measurand := measurand_of(values)) is None:
        return ""
    if measurand.gated and values["arming"] != "timed":
        return f"{measurand.name} needs a timed gate: set Arming to Timed."
    start_v = values["level_v"]
    stop_v = values["stop_level_v"]
    if measurand.key not in EDGE_TIMES or (start_v is None and stop_v is None):
        return ""
    if start_v is None or stop_v is None:  # One may be left over from another function.
        return f"{measurand.name} needs both trigger levels in volts, or on a 5313x both on auto."
    rises = measurand.key == "rise"
    if start_v != stop_v and (number(start_v) < number(stop_v)) == rises:
        return ""
    side, parts = ("below", "10 % and 90 %") if rises else ("above", "90 % and 10 %")
    return f"{measurand.name} needs a trigger level {side} the stop level, such as {parts} of the swing."


def no_signal(values: Values) -> str:
    """Say that the inputs in use have no signal."""
    used = " or ".join(str(n) for _, n in inputs(values))
    return f"No signal on input {used}: check the cable, the coupling and the trigger level."


def advice_on(values: Values) -> str:
    """Return a warning about legal settings that are unlikely to work together, or an empty string."""
    pulses = values.get("function") == "interval" and values.get("pacing") == "pulses"
    automatic_level = "level_v" in values and values["level_v"] is None
    if pulses and (values.get("coupling") == "ac" or automatic_level):
        return "Slow start pulses need DC coupling and a fixed trigger level."
    if problem := _problem_with_function(values):
        return problem
    if values.get("function") in ("width", "duty", *EDGE_TIMES) and values.get("coupling") == "ac":
        return "With AC coupling the levels move with the duty cycle: use DC for pulses."
    return ""
