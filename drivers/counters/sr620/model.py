"""The SR620's entry in the list of models."""

import re

from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import built_in_sheets
from tauscope.drivers.counters.model import LinkDefaults, Model
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.sr620.assumptions import ASSUMPTIONS
from tauscope.drivers.counters.sr620.driver import SR620Driver
from tauscope.drivers.counters.sr620.emulator import QUIRKS, SR620Emulator
from tauscope.drivers.counters.sr620.settings import SETTINGS
from tauscope.drivers.links.base import USUAL_LONGEST_LINE


def _window(values: Values, signal_hz: float | None) -> tuple[Estimator, str]:
    return "pi", "The SR620 times the first and last edges of its gate: a plain (Π) average."


SR620 = Model(
    key="sr620",
    name="SR620",
    family="SR620",
    identity=re.compile(r"Stanford ?Research ?Systems,\s*SR620,[ -~]+,[ -~]+", re.IGNORECASE),
    emulator_mark=re.compile("SR620,00000,"),  # No real one has this serial number.
    link=LinkDefaults(gpib_address=16, baud=None, framing="8N2", longest_line=USUAL_LONGEST_LINE),
    settings=SETTINGS,
    window=_window,
    sheet=built_in_sheets()["sr620"],
    driver=SR620Driver,
    assumptions=ASSUMPTIONS,
    emulator=SR620Emulator,
    quirks=QUIRKS,
    print_port=None,
    instruments=None,
)
