"""A `Model` holds all that Tauscope knows about one kind of counter."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import DataSheet
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.driver_kinds import BufferedDriver, PolledDriver, StreamedDriver
from tauscope.drivers.counters.setting import Setting, Value, Values
from tauscope.drivers.counters.trial import Assumption
from tauscope.drivers.emulation.base import Instrument, Wiring
from tauscope.drivers.emulation.quirks import Quirk

# The acquisition loop reads these settings of every model, and these of one that measures time interval.
_NEEDED = ("function", "gate_s", "arming", "nominal_hz")
_NEEDED_FOR_INTERVALS = ("tau0_s", "stop_hz")
_PHASE_REASON = "Time intervals are samples of phase, with no dead time: every statistic is what it says."


class AssumedWindow(NamedTuple):
    """A model's `window` returns this in place of a plain pair, if no document gives the weights."""

    estimator: Estimator
    reason: str


@dataclass(frozen=True, kw_only=True)
class LinkDefaults:
    """These say how to open a link to the counter. The operator's address may override the first two."""

    gpib_address: int
    framing: str
    """This gives a serial port's data bits, parity and stop bits, as in `8N1`."""
    longest_line: int
    """No reply has more bytes than this. A counter that sends many readings in one line needs room."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """This describes one kind of counter. No field has a default, so none is taken from another counter."""

    key: str
    """Run files and the command line use this lower-case name, so it never changes."""
    name: str
    family: str
    """Models of one family have the same settings, and each is accepted where another was expected."""
    identity: re.Pattern[str] | None
    """This is searched for in the reply to `*IDN?`. A talk-only model has none."""
    emulator_mark: re.Pattern[str]
    """This is found in the emulator's identity and in no real one. For a talk-only model it matches the
    emulator's first line, and its group is the emulator's speed."""
    link: LinkDefaults
    settings: tuple[Setting, ...]
    """The panel shows them in this order."""
    window: Callable[[Values, float | None], tuple[Estimator, str]]
    """Given the settings, and the signal's frequency if it is known, this returns the window of a frequency
    or period reading, and the reason in plain words."""
    sheet: DataSheet
    driver: type[PolledDriver] | type[BufferedDriver] | type[StreamedDriver]
    assumptions: tuple[Assumption[Any], ...]
    """The driver takes these for granted, and `tauscope check` tries them in this order."""
    emulator: Callable[[Wiring, Clock, int], Instrument]
    """The last argument is the seed of the emulator's own noise."""
    quirks: tuple[Quirk, ...]
    """The emulator can have each of these, and the contract tests hold the driver to bear with each."""
    print_port: "Model | None"
    """If the counter also has a port that only prints, this is that port's model. It has the same key."""

    def __post_init__(self) -> None:
        table = self.settings_by_name
        needed = list(_NEEDED)
        if "function" in table and "interval" in table["function"].choices:
            needed += _NEEDED_FOR_INTERVALS
        if lacking := [name for name in needed if name not in table]:
            raise ValueError(f"The model {self.key!r} must declare these settings: {', '.join(lacking)}.")

    @property
    def talk_only(self) -> bool:
        """A talk-only counter sends its readings unasked, and takes no commands."""
        return issubclass(self.driver, StreamedDriver)

    @property
    def settings_by_name(self) -> dict[str, Setting]:
        """This maps each setting's name to its declaration."""
        return {setting.name: setting for setting in self.settings}

    def defaults(self) -> dict[str, Value]:
        """Return the value that each setting has before a counter is connected."""
        return {setting.name: setting.default for setting in self.settings}

    def checked(self, changes: Mapping[str, object]) -> dict[str, Value]:
        """Return `changes` as legal values, or refuse one of them and give its range."""
        table = self.settings_by_name
        for name in changes:
            if name not in table:
                where = " over its talk-only RS-232 port" if self.talk_only else ""
                raise InputError(f"The {self.name} has no setting {name!r}{where}: use {', '.join(table)}.")
        return {name: table[name].check(value) for name, value in changes.items()}

    def estimator_for(self, values: Values, signal_hz: float | None = None) -> tuple[Estimator, str]:
        """Return the window that the readings have under these settings, and the reason in plain words."""
        if values["function"] == "interval":
            return "pi", _PHASE_REASON
        nominal_hz = signal_hz or values["nominal_hz"]
        return self.window(values, nominal_hz if isinstance(nominal_hz, float) else None)

    def window_is_assumed(self, values: Values, signal_hz: float | None = None) -> bool:
        """Tell whether the window under these settings is only assumed."""
        return isinstance(self.estimator_for(values, signal_hz), AssumedWindow)
