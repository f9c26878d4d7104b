"""The settings of the 53230A and 53220A, with the commands and codes that set them."""

from tauscope.core.resolution.datasheets import DataSheet
from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters import scpi_series as series
from tauscope.drivers.counters.setting import Setting, Wire

_GUIDE = "53220A/53230A User's Guide"
_HIGHEST_LEVEL_V = 50.0

SETTINGS = (
    common.FUNCTION.sent_as(
        Wire(":CONF", {"frequency": "FREQ", "interval": "TINT"}), f"{_GUIDE}, pp. 72, 103"
    ),
    common.GATE.sent_as(
        Wire(":FREQ:GATE:TIME"),
        f"{_GUIDE}, p. 159",
        low=series.SHORTEST_GATE_S,
        help="How long each reading takes.",
    ),
    common.TAU0,
    common.STOP_FREQUENCY,
    series.PACING,
    common.NOMINAL,
    # The automatic choice has a command of its own, :ROSC:SOUR:AUTO.
    series.REFERENCE.sent_as(
        Wire(":ROSC:SOUR", {"internal": "INT", "external": "EXT", "automatic": "AUTO"}), f"{_GUIDE}, p. 81"
    ),
    series.ARMING,
    common.CHANNEL.sent_as(Wire(":CONF", {1: "1", 2: "2"}), f"{_GUIDE}, p. 72"),
    *common.for_both_inputs(
        common.IMPEDANCE.sent_as(Wire(":INP{}:IMP", {50.0: 50, 1e6: 1_000_000}), f"{_GUIDE}, p. 88"),
        common.COUPLING.sent_as(Wire(":INP{}:COUP", {"ac": "AC", "dc": "DC"}), f"{_GUIDE}, p. 88"),
        common.LEVEL.sent_as(
            Wire(":INP{}:LEV"),
            f"{_GUIDE}, pp. 131, 132",
            low=-_HIGHEST_LEVEL_V,
            high=_HIGHEST_LEVEL_V,
            help="Auto needs a signal of 50 Hz or more. The level must lie within the range.",
        ),
        common.SLOPE.sent_as(Wire(":INP{}:SLOP", {"rising": "POS", "falling": "NEG"}), f"{_GUIDE}, p. 133"),
        common.ATTENUATION.sent_as(Wire(":INP{}:RANG", {1: 5, 10: 50}), f"{_GUIDE}, p. 88"),
    ),
)


def settings_of(sheet: DataSheet) -> tuple[Setting, ...]:
    """Return the settings of the model with this data sheet, which says what modes it has."""
    labels = {
        "rcon": "RCON: Π, gap-free",
        "cont": "CONT: Λ, gap-free",
        "rec": "REC: Π, dead time",
        "auto": "AUTO: Λ, dead time",
    }
    mode = series.mode_setting(sheet, labels, f"{_GUIDE}, p. 83; RCON is from owners' code")
    return (SETTINGS[0], mode, *SETTINGS[1:])
