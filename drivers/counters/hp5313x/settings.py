"""The settings of the 53131A and 53132A, with the commands and codes that set them."""

from tauscope.core.resolution.datasheets import Averaging
from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters.setting import Setting, Wire, quantities, words

_NOTES = "J. Cabot's notes on the 53131A/132A Programming Guide"
HIGHEST_LEVEL_V = 5.125
"""The trigger level has this range without attenuation."""

FIRST_SETTINGS = (
    common.FUNCTION.sent_as(
        Wire(":FUNC", {"frequency": "FREQ", "period": "PER", "interval": "TINT"}),
        f"{_NOTES}; TINT is unconfirmed",
    ),
    common.GATE.sent_as(Wire(":FREQ:ARM:STOP:TIM"), _NOTES),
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
    common.ARMING.sent_as(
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
INPUT_SETTINGS = (
    common.CHANNEL.sent_as(Wire(":FUNC", {1: "1", 2: "2"}), _NOTES),  # It follows the function's name.
    *common.for_both_inputs(
        common.IMPEDANCE.sent_as(Wire(":INP{}:IMP", {50.0: 50, 1e6: 1_000_000}), _NOTES),
        common.COUPLING.sent_as(Wire(":INP{}:COUP", {"ac": "AC", "dc": "DC"}), _NOTES),
        common.LEVEL.sent_as(
            Wire(":EVEN{}:LEV"),
            _NOTES,
            low=-10 * HIGHEST_LEVEL_V,
            high=10 * HIGHEST_LEVEL_V,
            help=f"{common.LEVEL.help} Past ±{HIGHEST_LEVEL_V} V it needs ×10.",
        ),
        common.SLOPE.sent_as(Wire(":EVEN{}:SLOP", {"rising": "POS", "falling": "NEG"}), _NOTES),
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
