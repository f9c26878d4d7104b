"""The entries of the 53230A and 53220A in the list of models."""

import re
from functools import partial

from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import DataSheet, built_in_sheets
from tauscope.drivers.counters.keysight.assumptions import ASSUMPTIONS
from tauscope.drivers.counters.keysight.driver import MOST_AT_ONCE, KeysightDriver
from tauscope.drivers.counters.keysight.emulator import NO_RCON, QUIRKS, KeysightEmulator
from tauscope.drivers.counters.keysight.settings import settings_of
from tauscope.drivers.counters.model import AssumedWindow, LinkDefaults, Model
from tauscope.drivers.counters.scpi_series import averages, identity_pattern
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.emulation.quirks import Quirk

_ROOM_FOR_A_READING = 32


def _window(sheet: DataSheet, values: Values, signal_hz: float | None) -> tuple[Estimator, str]:
    """Return the window and its reason. The data sheet alone says when the counter averages."""
    mode = sheet.mode(values["mode"])
    spacing = "with no dead time" if mode.gap_free else "with dead time"
    plain = f"times only two edges, {spacing}: a plain (Π) average."
    if mode.averaging is None:
        return "pi", f"In {mode.name} the {sheet.name} {plain}"
    if not averages(mode.averaging, values, signal_hz):
        return AssumedWindow(
            "pi", f"With so short a gate or slow a signal, it is assumed that {mode.name} {plain}"
        )
    return AssumedWindow(
        mode.averaging.window,
        f"In {mode.name} the {sheet.name} averages many edges, {spacing}. Its weights are not published: "
        "a triangular (Λ) average inside each gate is assumed.",
    )


def _model(key: str, quirks: tuple[Quirk, ...]) -> Model:
    sheet = built_in_sheets()[key]
    return Model(
        key=key,
        name=sheet.name,
        family=sheet.name,  # The two have different modes.
        identity=identity_pattern(key),
        emulator_mark=re.compile("-emulated$"),
        link=LinkDefaults(
            gpib_address=3, baud=None, framing="8N1", longest_line=MOST_AT_ONCE * _ROOM_FOR_A_READING
        ),
        settings=settings_of(sheet),
        window=partial(_window, sheet),
        sheet=sheet,
        driver=KeysightDriver,
        assumptions=ASSUMPTIONS,
        emulator=partial(KeysightEmulator, key),
        quirks=quirks,
        print_port=None,
        instruments=None,
    )


KEYSIGHT_53230A = _model("53230a", (*QUIRKS, NO_RCON))
KEYSIGHT_53220A = _model("53220a", QUIRKS)
