"""The SR620's settings, with the commands and codes that set them."""

from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters.setting import Setting, Value, Wire, quantities

_GPIB_UTILS = "The command table of gpib-utils, src/sr620.h"
_SR620PY = "sr620py, sr620.py"
_GATES_S = [float(f"{digit}e{power}") for power in range(-3, 3) for digit in (1, 2, 5)]
_MODES: dict[Value, int] = {
    "frequency": 3,
    "period": 4,
    "interval": 0,
    "width": 1,
    "rise": 2,
    "fall": 2,  # The slope tells it from rise time.
    "phase": 5,
    "ratio": 3,  # The source tells it from frequency.
    "count": 6,
}

SETTINGS = (
    common.ANY_FUNCTION.sent_as(
        Wire("MODE", _MODES),
        f"{_GPIB_UTILS}; SR620 manual, p. 30; an edge's two levels are unconfirmed",
    ),
    common.also_for(common.GATE, "ratio", "count").sent_as(
        Wire("GATE"), _GPIB_UTILS, choices=quantities("s", *_GATES_S), high=_GATES_S[-1]
    ),
    common.TAU0,
    common.STOP_FREQUENCY,
    common.PACING,
    common.NOMINAL,
    Setting(
        "interval_sign",
        "Interval sign",
        "auto",
        "±time lets stop come first, for pulses that cross. Auto takes it if stop is as slow as start.",
        wire=None,  # The driver sends ARMM for it, since auto depends on other settings.
        source="SR620 manual, Time mode",
        choices={"auto": "Auto", "plus": "+time", "signed": "±time"},
        when=common.INTERVAL,
    ),
    common.REFERENCE.sent_as(Wire("CLCK", {"internal": 0, "external": 1}), _SR620PY),
    Setting(
        "reference_hz",
        "Reference at",
        10e6,
        "The external reference's frequency.",
        wire=Wire("CLKF", {10e6: 0, 5e6: 1}),
        source=_SR620PY,
        unit="Hz",
        choices=quantities("Hz", 10e6, 5e6),
        when={"reference": ("external",)},
    ),
    common.also_for(common.ARMING, "ratio", "count").sent_as(
        Wire("ARMM", {"timed": 5, "auto": 2, "external": 8}), _GPIB_UTILS
    ),
    common.CHANNEL.sent_as(Wire("SRCE", {1: 0, 2: 1}), _GPIB_UTILS, choices={1: "A", 2: "B"}),
    *common.for_any_function(
        common.IMPEDANCE.sent_as(
            Wire("TERM", {50.0: 0, 1e6: 1, "uhf": 2}),
            _GPIB_UTILS,
            choices={**common.IMPEDANCE.choices, "uhf": "UHF prescaler"},
        ),
        common.COUPLING.sent_as(Wire("TCPL", {"ac": 1, "dc": 0}), _GPIB_UTILS),
        common.LEVEL.sent_as(Wire("LEVL"), f"{_GPIB_UTILS}; the range is unconfirmed", low=-5.0, high=5.0),
        common.SLOPE.sent_as(
            Wire("TSLP", {"rising": 0, "falling": 1}), _GPIB_UTILS, unless={"function": common.EDGE_TIMES}
        ),
    ),
)
