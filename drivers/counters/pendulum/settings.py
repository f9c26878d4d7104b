"""The settings of the CNT-91 and CNT-90, with the commands and codes that set them."""

from tauscope.core.resolution.datasheets import DataSheet
from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters import scpi_series as series
from tauscope.drivers.counters.setting import Setting, Wire

_CODE = "Published code for real units"
_UNCONFIRMED = "Unconfirmed, so it is read back each time"
_HIGHEST_LEVEL_V = 50.0

SETTINGS = (
    common.FUNCTION.sent_as(
        Wire(":CONF", {"frequency": "FREQ", "interval": "TINT"}), f"{_CODE}; TINT is unconfirmed"
    ),
    common.GATE.sent_as(
        Wire(":ACQ:APER"),
        "PyMeasure's CNT91",
        low=series.SHORTEST_GATE_S,
        help="How long each reading takes.",
    ),
    common.TAU0,
    common.STOP_FREQUENCY,
    series.PACING,
    common.NOMINAL,
    series.REFERENCE.sent_as(
        Wire(":ROSC:SOUR", {"internal": "INT", "external": "EXT", "automatic": "AUTO"}), _UNCONFIRMED
    ),
    series.ARMING,
    common.CHANNEL.sent_as(Wire(":CONF", {1: "1", 2: "2"}), "PyMeasure's CNT91", choices={1: "A", 2: "B"}),
    *common.for_both_inputs(
        common.IMPEDANCE.sent_as(Wire(":INP{}:IMP", {50.0: 50, 1e6: 1_000_000}), _CODE),
        common.COUPLING.sent_as(Wire(":INP{}:COUP", {"ac": "AC", "dc": "DC"}), _UNCONFIRMED),
        common.LEVEL.sent_as(
            Wire(":INP{}:LEV"),
            _CODE,
            low=-_HIGHEST_LEVEL_V,
            high=_HIGHEST_LEVEL_V,
            help="Give a level for slow pulses. The counter refuses one that its attenuation doesn't allow.",
        ),
        common.SLOPE.sent_as(Wire(":INP{}:SLOP", {"rising": "POS", "falling": "NEG"}), _UNCONFIRMED),
        common.ATTENUATION.sent_as(Wire(":INP{}:ATT", {1: 1, 10: 10}), _UNCONFIRMED),
    ),
)


def settings_of(sheet: DataSheet) -> tuple[Setting, ...]:
    """Return the settings of the model with this data sheet, which says what modes it has."""
    labels = {
        "back-to-back": "Back-to-back: Π",
        "start-stop": "Start-stop: Π",
        "regression": "Regression: Ω",
    }
    mode = series.mode_setting(sheet, labels, "Programmer's Handbook, p. 182; User Manual, p. 134")
    return (SETTINGS[0], mode, *SETTINGS[1:])
