"""The entry in the list of models for any counter that answers a query."""

from tauscope.core.record import ESTIMATORS, Estimator
from tauscope.drivers.counters.model import AssumedWindow, LinkDefaults, Model
from tauscope.drivers.counters.polled.driver import EMULATOR_MARK, TypedCommandDriver
from tauscope.drivers.counters.polled.emulator import QUIRKS, PolledEmulator
from tauscope.drivers.counters.polled.settings import SETTINGS
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.links.base import USUAL_LONGEST_LINE


def _window(values: Values, signal_hz: float | None) -> tuple[Estimator, str]:
    for estimator in ESTIMATORS:
        if estimator == values["estimator"]:
            return estimator, "Only your commands are sent. The gate and the window are as you give them."
    return AssumedWindow(
        "pi", "Only your commands are sent. The window is not given, so a plain (Π) average is assumed."
    )


POLLED = Model(
    key="polled",
    name="Polled counter",
    family="polled",
    identity=None,
    emulator_mark=EMULATOR_MARK,
    link=LinkDefaults(gpib_address=3, baud=None, framing="8N1", longest_line=USUAL_LONGEST_LINE),
    settings=SETTINGS,
    window=_window,
    sheet=None,
    driver=TypedCommandDriver,
    assumptions=(),
    emulator=PolledEmulator,
    quirks=QUIRKS,
    print_port=None,
    instruments=None,
)
