"""`Model`: all that Tauscope knows about one kind of counter."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from tauscope.core.errors import InputError
from tauscope.core.measurands import measurand_of
from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import DataSheet
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Delivery
from tauscope.drivers.counters.setting import Setting, Value, Values, lines_of
from tauscope.drivers.counters.trial import AnyDriver, Assumption
from tauscope.drivers.emulation.base import Instrument, Wiring
from tauscope.drivers.emulation.quirks import Quirk

if TYPE_CHECKING:
    from tauscope.drivers.emulation.ports import DirectPort

_NEEDED = ("function", "gate_s", "arming", "nominal_hz")
"""The settings that say what the readings are, unless the counter's lines do."""
_NEEDED_FOR_INTERVALS = ("tau0_s", "stop_hz")
_PHASE_REASON = "Time intervals are samples of phase, with no dead time: every statistic is what it says."


class AssumedWindow(NamedTuple):
    """A window and its reason, where no document gives the weights."""

    estimator: Estimator
    reason: str


@dataclass(frozen=True, kw_only=True)
class LinkDefaults:
    """How to open a link to the counter. The operator's address may override all but the longest line."""

    gpib_address: int | None
    """None for an instrument that has only a serial port or a socket."""
    baud: Callable[[Values], int] | None
    """A serial port's rate under given settings, or None for the usual rate of counters."""
    framing: str
    """A serial port's data bits, parity and stop bits, as in `8N1`."""
    longest_line: int
    """The most bytes in a reply. A counter that sends many readings in one line needs room."""


class EmulatorOption(NamedTuple):
    """An option of `tauscope emulate` that only one model's instruments have."""

    name: str
    help: str
    parse: Callable[[str], Any]
    choices: Sequence[Any] | None = None
    metavar: str | None = None


class Instruments(ABC):
    """The instruments that one model stands for, and their emulators."""

    keys: tuple[str, ...]
    """A run file has one of these as its counter, in place of the model's key, if it is known which."""
    title: str
    help: str
    """The text under `title` in the help of `tauscope emulate`."""

    @abstractmethod
    def emulator_options(self) -> Sequence[EmulatorOption]:
        """Return the options of the emulators."""

    @abstractmethod
    def emulate(
        self,
        key: str,
        wiring: Wiring,
        clock: Clock,
        seed: int,
        quirks: Sequence[str],
        chosen: Mapping[str, Any],
    ) -> tuple[str, "DirectPort"]:
        """Return the name and the port of an emulator, or refuse the quirks or options that it lacks."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """One kind of counter. No field has a default, so none is taken from another counter."""

    key: str
    """The lower-case name in run files and on the command line. It never changes."""
    name: str
    family: str
    """Models of one family have the same settings, and each is accepted where another was expected."""
    identity: re.Pattern[str] | None
    """A pattern to search for in the reply to `*IDN?`, or None for a model that isn't asked."""
    emulator_mark: re.Pattern[str]
    """A pattern in the emulator's identity and in no real one. For a model that isn't asked, it matches the
    emulator's first line, and its group is the emulator's speed."""
    link: LinkDefaults
    settings: tuple[Setting, ...]
    """In the panel's order."""
    window: Callable[[Values, float | None], tuple[Estimator, str]]
    """The window of a frequency or period reading and the reason in plain words, given the settings and the
    signal's frequency if that is known."""
    sheet: DataSheet | None
    """None if nothing is known of the counter's resolution."""
    driver: type[AnyDriver]
    assumptions: tuple[Assumption[Any], ...]
    """What the driver takes for granted, in the order in which `tauscope check` tries it. With none,
    there is no check."""
    emulator: Callable[[Wiring, Clock, int], Instrument]
    """The emulator's constructor. The last argument is the seed of its own noise."""
    quirks: tuple[Quirk, ...]
    """What the emulator can be made to do, and the driver must bear with."""
    print_port: "Model | None"
    """The model of a second port that only prints, if the counter has one. It has the same key."""
    instruments: Instruments | None
    """The instruments that the model stands for, if there are several."""

    def __post_init__(self) -> None:
        table = self.settings_by_name
        needed = [] if self.self_describing else list(_NEEDED)
        if "function" in table and "interval" in table["function"].choices:
            needed += _NEEDED_FOR_INTERVALS
        if lacking := [name for name in needed if name not in table]:
            raise ValueError(f"The model {self.key!r} must declare these settings: {', '.join(lacking)}.")

    @property
    def delivery(self) -> Delivery:
        """The way in which its readings reach the computer."""
        return self.driver.DELIVERY

    @property
    def talk_only(self) -> bool:
        """Whether it prints its readings unasked, and takes no commands."""
        return self.delivery in (Delivery.TALK_ONLY, Delivery.STREAMED)

    @property
    def self_describing(self) -> bool:
        """Whether its lines show what it is and what it measures, so that it has no function or arming."""
        return self.delivery is Delivery.STREAMED

    @property
    def takes_typed_commands(self) -> bool:
        """Whether it is sent only what the operator types, so that its other settings are only entered."""
        return any(setting.typed for setting in self.settings)

    def typed_lines(self, values: Mapping[str, Value]) -> list[tuple[str, str]]:
        """Return each line that these settings would send word for word, after its setting's label."""
        typed = (setting for setting in self.settings if setting.typed)
        return [(each.label, line) for each in typed for line in lines_of(values.get(each.name, ""))]

    @property
    def counter_keys(self) -> tuple[str, ...]:
        """The keys that its run files may have as their counter."""
        return (self.key, *(self.instruments.keys if self.instruments else ()))

    @property
    def settings_by_name(self) -> dict[str, Setting]:
        """Each setting's declaration, by its name."""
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

    def settings_to_restore(self, stored: Mapping[str, str]) -> dict[str, Value]:
        """Return those of a run file's settings that had an effect, as values."""
        table = self.settings_by_name
        known = {name: text for name, text in stored.items() if name in table}
        if self.self_describing:  # Its header leaves out the settings that have their defaults.
            return self.defaults() | self.checked(known)
        # A header has a gate and an arming even where they had no effect, which the counter may not offer.
        mode = self.defaults() | {"function": stored.get("function"), "arming": stored.get("arming")}
        idle = {name for name in ("gate_s", "arming") if not table[name].applies(mode)}
        return self.checked({name: text for name, text in known.items() if name not in idle})

    def estimator_for(self, values: Values, signal_hz: float | None = None) -> tuple[Estimator, str]:
        """Return the window that the readings have under these settings, and the reason in plain words."""
        if values.get("function") == "interval":
            return "pi", _PHASE_REASON
        if measurand := measurand_of(values):
            return "pi", f"{measurand.name} has a mean, a deviation and extremes, but no σ(τ)."
        nominal_hz = signal_hz or values.get("nominal_hz")
        return self.window(values, nominal_hz if isinstance(nominal_hz, float) else None)

    def window_is_assumed(self, values: Values, signal_hz: float | None = None) -> bool:
        """Tell whether the window under these settings is only assumed."""
        return isinstance(self.estimator_for(values, signal_hz), AssumedWindow)
