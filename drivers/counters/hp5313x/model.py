"""The entries of the 53131A and 53132A in the list of models."""

import re
from dataclasses import replace
from functools import partial

from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import Averaging, built_in_sheets
from tauscope.core.units import format_quantity
from tauscope.drivers.counters.hp5313x.assumptions import ASSUMPTIONS
from tauscope.drivers.counters.hp5313x.driver import HP5313xDriver
from tauscope.drivers.counters.hp5313x.emulator import QUIRKS, HP5313xEmulator
from tauscope.drivers.counters.hp5313x.print_port import print_port_of
from tauscope.drivers.counters.hp5313x.settings import FIRST_SETTINGS, INPUT_SETTINGS, estimator_setting
from tauscope.drivers.counters.model import LinkDefaults, Model
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.links.base import USUAL_LONGEST_LINE


def _window(
    name: str, averaging: Averaging, values: Values, signal_hz: float | None
) -> tuple[Estimator, str]:
    """Return the window and its reason. The data sheet alone says when the counter averages."""
    arming = values["arming"]
    plain = f"the {name} times only two edges: a plain (Π) average."
    if arming not in averaging.armings:
        return "pi", f"With {arming} arming {plain}"
    if signal_hz is not None and signal_hz < averaging.from_hz:
        return "pi", f"Below {format_quantity(averaging.from_hz, 'Hz')} {plain}"
    reason = f"With {arming} arming the {name} averages many edges: a triangular (Λ) average"
    windows: dict[object, tuple[Estimator, str]] = {
        "triangle": ("triangle", f"{reason} inside each gate."),
        "lambda": ("lambda", f"{reason}, taken to overlap its neighbours."),
    }
    return windows[values["estimator"]]


def _model(key: str) -> Model:
    sheet = built_in_sheets()[key]
    if sheet.averaging is None:
        raise ValueError(f"The data sheet of the {sheet.name} must say when it averages.")
    maker = "(?:HEWLETT.PACKARD|AGILENT[ A-Z]*)"
    model = Model(
        key=key,
        name=sheet.name,
        family="5313x",
        identity=re.compile(rf"{maker},\s*{key},[ -~]+,[ -~]+", re.IGNORECASE),
        emulator_mark=re.compile(",0,9999$"),  # Real firmware is named for a week of the year.
        link=LinkDefaults(gpib_address=3, baud=None, framing="8N1", longest_line=USUAL_LONGEST_LINE),
        settings=(*FIRST_SETTINGS, estimator_setting(sheet.averaging), *INPUT_SETTINGS),
        window=partial(_window, sheet.name, sheet.averaging),
        sheet=sheet,
        driver=HP5313xDriver,
        assumptions=ASSUMPTIONS,
        emulator=partial(HP5313xEmulator, key),
        quirks=QUIRKS,
        print_port=None,
        instruments=None,
    )
    return replace(model, print_port=print_port_of(model))


HP53131A = _model("53131a")
HP53132A = _model("53132a")
