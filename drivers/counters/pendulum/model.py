"""The entries of the CNT-91 and CNT-90 in the list of models. Each also stands for its twins."""

import re
from dataclasses import replace
from functools import partial

from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import DataSheet, built_in_sheets
from tauscope.drivers.counters.model import AssumedWindow, LinkDefaults, Model
from tauscope.drivers.counters.pendulum import emulator
from tauscope.drivers.counters.pendulum.assumptions import ASSUMPTIONS, BACK_TO_BACK
from tauscope.drivers.counters.pendulum.driver import TEXT_BYTES, PendulumDriver
from tauscope.drivers.counters.pendulum.newest import MOST_AT_ONCE
from tauscope.drivers.counters.pendulum.settings import settings_of
from tauscope.drivers.counters.scpi_series import averages, identity_pattern
from tauscope.drivers.counters.setting import Values


def _window(sheet: DataSheet, values: Values, signal_hz: float | None) -> tuple[Estimator, str]:
    """Return the window and its reason. The data sheet alone says when the counter averages."""
    mode = sheet.mode(values["mode"])
    if mode.gap_free:
        return "pi", "Back-to-back readings share their two edges, with no dead time: a plain (Π) average."
    plain = "times only two edges, with dead time: a plain (Π) average."
    if mode.averaging is None:
        return "pi", f"Start-stop {plain}"
    if not averages(mode.averaging, values, signal_hz):
        return AssumedWindow(
            "pi", f"The gate holds too few edges for a line, so it is assumed that it {plain}"
        )
    return (
        mode.averaging.window,
        "Regression fits a line to many edges, with dead time: a parabolic (Ω) average.",
    )


def _model(key: str, names: str) -> Model:
    sheet = built_in_sheets()[key]
    return Model(
        key=key,
        name=sheet.name,
        family=sheet.name,  # The two have different modes.
        identity=identity_pattern(names),
        emulator_mark=re.compile(" emulated$"),
        link=LinkDefaults(gpib_address=10, baud=None, framing="8N1", longest_line=MOST_AT_ONCE * TEXT_BYTES),
        settings=settings_of(sheet),
        window=partial(_window, sheet),
        sheet=sheet,
        driver=PendulumDriver,
        assumptions=ASSUMPTIONS,
        emulator=partial(emulator.PendulumEmulator, key),
        quirks=emulator.QUIRKS,
        print_port=None,
        instruments=None,
    )


CNT90 = _model("cnt90", "CNT-?90[A-Z]*|PM6690|FCA30[0-9]{2}")
CNT91 = replace(
    _model("cnt91", "CNT-?91[A-Z]*|FCA31[0-9]{2}"),
    assumptions=(*ASSUMPTIONS, BACK_TO_BACK),
    quirks=(*emulator.QUIRKS, emulator.EMPTY_FETCH_WAITS, emulator.EMPTY_FETCH_WRAPS),
)
