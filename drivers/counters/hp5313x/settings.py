"""The settings of the 53131A and 53132A, with the commands and codes that set them."""

from dataclasses import replace

from tauscope.core.resolution.datasheets import Averaging
from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters.setting import Setting, Value, Wire, quantities, words

_NOTES = "J. Cabot's notes on the 53131A/132A Programming Guide"
HIGHEST_LEVEL_V = 5.125
"""The trigger level has this range without attenuation."""
PRESCALED_INPUT = 3
"""The optional input for gigahertz, which has no settings."""
_GUIDE = "53131A/132A Programming Guide"
_FUNCTIONS: dict[Value, str] = {
    "frequency": "FREQ",
    "period": "PER",
    "interval": "TINT",
    "width": "PWID",
    "duty": "DCYC",
    "rise": "RISE:TIME",
    "fall": "FALL:TIME",
    "phase": "PHAS",
    "ratio": "FREQ:RAT",
    "count": "TOT",
}
_FIXED_SLOPES = ("duty", *common.EDGE_TIMES)  # Programming Guide, p. 4-84.

FIRST_SETTINGS = (
    common.ANY_FUNCTION.sent_as(Wire(":FUNC", _FUNCTIONS), f"{_GUIDE}, pp. 4-62, 4-71 and 4-90; {_NOTES}"),
    # Count has the same arming commands, under :TOT in place of :FREQ.
    common.also_for(common.GATE, "ratio", "count").sent_as(Wire(":FREQ:ARM:STOP:TIM"), _NOTES),
    Setting(
        "digits",
        "Digits",
        10,
        "The counter keeps its gate open until it has this many digits.",
        wire=Wire(":FREQ:ARM:STOP:DIG", {digits: digits for digits in range(3, 16)}),
        source=_NOTES,
        choices=quantities("", *range(3, 16)),
        when={**common.COUNTING, "arming": ("digits",)},
        basic=True,
    ),
    common.TAU0,
    common.STOP_FREQUENCY,
    common.PACING,
    common.NOMINAL,
    common.REFERENCE.sent_as(Wire(":ROSC:SOUR", {"internal": "INT", "external": "EXT"}), _NOTES),
    # Arming takes two commands: one for what opens the gate (STAR), and one for what closes it (STOP).
    common.also_for(common.ARMING, "ratio", "count").sent_as(
        Wire(
            ":FREQ:ARM:{}:SOUR",
            {
                "timed": ("IMM", "TIM"),
                "auto": ("IMM", "IMM"),
                "digits": ("IMM", "DIG"),
                "external": ("EXT", "EXT"),
            },
        ),
        _NOTES,
    ),
)
_OF_AN_INPUT = (
    common.IMPEDANCE.sent_as(Wire(":INP{}:IMP", {50.0: 50, 1e6: 1_000_000}), _NOTES),
    common.COUPLING.sent_as(Wire(":INP{}:COUP", {"ac": "AC", "dc": "DC"}), _NOTES),
    common.LEVEL.sent_as(
        Wire(":EVEN{}:LEV"),
        _NOTES,
        low=-10 * HIGHEST_LEVEL_V,
        high=10 * HIGHEST_LEVEL_V,
        help=f"{common.LEVEL.help} Past ±{HIGHEST_LEVEL_V} V it needs ×10.",
    ),
    common.SLOPE.sent_as(
        Wire(":EVEN{}:SLOP", {"rising": "POS", "falling": "NEG"}),
        _NOTES,
        when={"function": tuple(name for name in _FUNCTIONS if name not in _FIXED_SLOPES)},
    ),
    common.ATTENUATION.sent_as(Wire(":INP{}:ATT", {1: 1, 10: 10}), _NOTES),
    Setting(
        "filter",
        "100 kHz filter",
        "off",
        "A low-pass filter.",
        wire=Wire(":INP{}:FILT", {"off": 0, "on": 1}),
        source=_NOTES,
        choices=words("off", "on"),
    ),
    Setting(
        "hysteresis",
        "Hysteresis",
        0,
        "More of it rejects noise, and needs a larger signal.",
        wire=Wire(":EVEN{}:HYST:REL", {0: 0, 50: 50, 100: 100}),
        source=_NOTES,
        choices={0: "Least", 50: "Medium", 100: "Most"},
    ),
)
INPUT_SETTINGS = (
    common.CHANNEL.sent_as(
        Wire(":FUNC", {1: "1", 2: "2", 3: "3"}),  # It follows the function's name.
        f"{_GUIDE}, pp. 4-88 and 4-90",
        choices=quantities("", 1, 2, PRESCALED_INPUT),
        help=f"{common.CHANNEL.help} A 5313x's input 3 is an option, for 100 MHz and above.",
    ),
    *common.for_any_function(
        *(replace(each, unless={**common.COUNTING, "channel": (PRESCALED_INPUT,)}) for each in _OF_AN_INPUT)
    ),
)


def estimator_setting(averaging: Averaging) -> Setting:
    """Return the choice of Λ window, which applies whenever the data sheet says that the counter averages."""
    return Setting(
        "estimator",
        "Λ model",
        averaging.window,
        "How the counter's averaging is modelled. Logs of real counters point to a triangle inside the gate.",
        wire=None,
        source=common.OWN_SETTING,
        choices={"triangle": "Inside the gate", "lambda": "Overlapped"},
        when={**common.COUNTING, "arming": averaging.armings},
    )
