"""Base of the drivers whose counters speak SCPI, and take long series into a memory."""

import math
import re
import statistics
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

from tauscope.core.errors import InputError
from tauscope.core.notice import warning
from tauscope.core.resolution.datasheets import Averaging, DataSheet
from tauscope.core.units import format_duration
from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters.base import Batch, Timer
from tauscope.drivers.counters.dialogue import ERRORS, Field, ScpiDialogue, level, numeric
from tauscope.drivers.counters.driver_kinds import BufferedDriver
from tauscope.drivers.counters.setting import Setting, Value, Values, number, wires, words
from tauscope.drivers.faults import CounterFault, Fault, Misfit
from tauscope.drivers.links.base import Link

SHORTEST_GATE_S = 100e-6
"""Pendulum advises this for an endless series. No source says how fast a Keysight can be emptied."""
ARMING = replace(common.ARMING, choices=words("timed"), help="The gate is always timed.")
PACING = replace(
    common.PACING, choices={"pulses": "Start pulses"}, help="Start pulses, such as 1 PPS.", basic=False
)
REFERENCE = replace(
    common.REFERENCE,
    choices=words("internal", "external", "automatic"),
    help="The counter's time base. Automatic may change to the internal one unnoticed, so prefer External.",
)

_FETCHES_JUDGED = 5
"""The run is falling behind if most of this many full replies took longer to fetch than to measure."""
_FALLING_BEHIND = warning(
    "The counter measures faster than the link or the computer takes its readings, so the run is falling "
    "behind. Readings that the counter can't keep become a gap: use a longer gate.",
    code="falling_behind",
)
_PANEL_USED = "The counter's settings have changed: its front panel may have been used."
_INPUT_NAMES = ("attenuation", "impedance", "coupling", "slope")
"""Attenuation goes first, because it sets the range of the trigger level."""
_FUNCTION = re.compile(r"""["']?(FREQ|TINT)[A-Z]*(?::BTB)?(?: +(?:\(?@?([0-9]))?.*)?["']?""")


def mode_setting(sheet: DataSheet, labels: dict[str, str], source: str) -> Setting:
    """Return the choice of the sheet's modes. Tauscope keeps it, so the counter's own is never taken over."""
    return Setting(
        "mode",
        "Mode",
        sheet.modes[0].key,
        "How the counter measures frequency. The mode decides the window, and whether there is dead time.",
        wire=None,
        source=source,
        choices={mode.key: labels[mode.key] for mode in sheet.modes},
        when=common.COUNTING,
        basic=True,
    )


def too_long(length: int) -> Fault:
    """Return the fault of a series that has reached its full length."""
    return Fault(f"The counter takes only {length:,} readings at a time, so it began again.")


def identity_pattern(names: str) -> re.Pattern[str]:
    """Return a pattern for an identity whose second field matches `names`. The maker's name varies."""
    return re.compile(rf"[A-Z][A-Z .&-]*,\s*(?:{names})\s*,[ -~]+,[ -~]+", re.IGNORECASE)


def averages(averaging: Averaging, values: Values, signal_hz: float | None) -> bool:
    """Tell whether the counter averages with this gate. A signal that isn't known yet is taken as fast."""
    frequency_hz = signal_hz or math.inf
    return averaging.gains(frequency_hz, max(number(values["gate_s"]), 1 / frequency_hz))


def pulses_misfit(tau0_s: float) -> Misfit:
    """Return the fault of start pulses that contradict τ0."""
    return Misfit(
        f"The start pulses are not {format_duration(tau0_s)} apart: enter their period. "
        "Divide a fast start signal down first."
    )


class ScpiSeriesDriver(ScpiDialogue, BufferedDriver):
    """Driver that sends and reads the settings, and hands over batches and faults in their order."""

    OVERHEAD_S = 0.0
    REVISION = 2
    SETTINGS: ClassVar[Sequence[Setting]]
    """The settings that all the driver's models have."""
    GAP_FREE_MODES: ClassVar[tuple[str, ...]]
    UNNAMED_CHANNEL: ClassVar[str | None] = None
    """The input that a reply to `FUNC?` means if it names none, where that is known."""

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self._wires = wires(self.SETTINGS)
        self._waiting: deque[Batch | Fault] = deque()
        """What `fetch` hands over before it asks the counter for more."""
        self._full_reply_s: float | None = None
        """When the last readings came, if they filled their reply."""
        self._delays_s: deque[float] = deque(maxlen=_FETCHES_JUDGED)
        """How much longer each of the last full replies took to fetch than to measure."""

    @abstractmethod
    def _begin_series(self) -> None:
        """End any series, and begin another."""

    @abstractmethod
    def _collect(self) -> None:
        """Ask the counter for readings, and add whatever comes of it to `_waiting`."""

    @abstractmethod
    def _read_reference(self) -> Field:
        """Return the code of the reference that is chosen."""

    @abstractmethod
    def _send_reference(self, reference: Value) -> None:
        """Choose the reference."""

    @property
    def _channel(self) -> int:
        return common.inputs(self._sent)[0][1]

    @property
    def _intervals(self) -> bool:
        return self._sent["function"] == "interval"

    def period_s(self, values: Values) -> float | None:
        if values["function"] == "interval":
            return number(values["tau0_s"])
        return number(values["gate_s"]) if values["mode"] in self.GAP_FREE_MODES else None

    def start(self) -> None:
        self._waiting.clear()
        self._full_reply_s = None
        self._delays_s.clear()
        self._begin_series()

    def fetch(self) -> Batch:
        if not self._waiting:
            self.behind = False
            self._collect()
        if not self._waiting:
            return Batch(self._channel, ())
        if isinstance(oldest := self._waiting.popleft(), Fault):
            raise oldest
        return oldest

    def _note_fetch(self, measured_s: float, *, full: bool) -> None:
        """Take note of readings that took so long to measure, and warn if the run is falling behind."""
        now_s = self.timer.now()
        if full and self._full_reply_s is not None:
            self._delays_s.append(now_s - self._full_reply_s - measured_s)
            if len(self._delays_s) == _FETCHES_JUDGED and statistics.median(self._delays_s) > 0:
                self.remarks.append(_FALLING_BEHIND)
                self._delays_s.clear()
        self._full_reply_s = now_s if full else None

    def _begin_again(self, cause: Fault) -> None:
        """Report why there is a gap, and begin a new series. If that fails, the readings so far are kept."""
        self._waiting.append(cause)
        try:
            self._begin_series()
        except Fault as fault:
            self._waiting.append(fault)

    @abstractmethod
    def _set_up_series(self) -> None:
        """Send what a series needs beyond the settings."""

    def prepare(self, values: Values) -> None:
        if values["function"] != "interval" and number(values["gate_s"]) < SHORTEST_GATE_S:
            raise InputError("The counter's gate is too short for an endless series: use 100 µs or more.")
        self.link.write("*RST")  # A reset ends maths, statistics, delays and external arming.
        self.apply(values)
        self._set_up_series()

    def why_waiting(self) -> str:
        """Begin a new series, since the front panel may have ended the last, unless it changed settings."""
        found = self.read_settings()
        changed = (not s.agrees(self._sent[s.name], found[s.name]) for s in self.SETTINGS if s.name in found)
        if self.unsupported or any(changed):
            raise CounterFault(_PANEL_USED)
        self.abort()
        self._set_up_series()
        self.start()
        return common.no_signal(self._sent)

    def _function_and_channel(self, reply: Field) -> tuple[Field, str | None]:
        match = _FUNCTION.fullmatch(str(reply))
        return (match[1], match[2] or self.UNNAMED_CHANNEL) if match else (reply, None)

    def _raise_if_function_changed(self, reply: str) -> None:
        """Raise a `CounterFault` unless this reply to `FUNC?` names the function and input that were sent."""
        function, channel = self._function_and_channel(reply.strip().upper())
        same_input = self._intervals or channel in (None, str(self._channel))
        if function != self._wires["function"].codes[self._sent["function"]] or not same_input:
            raise CounterFault(_PANEL_USED)

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        found: dict[str, Value] = {}
        self.unsupported = []
        table = self._wires
        function, channel = self._function_and_channel(*self.read_back(":FUNC?"))
        self.decode(found, "function", table["function"].codes, function)
        self.decode(found, "reference", table["reference"].codes, self._read_reference())
        if found.get("function") != "interval":
            self.decode(found, "channel", table["channel"].codes, channel)
            found |= numeric("gate_s", *self.read_back(f"{table['gate_s'].command}?"))
        for prefix, n in common.inputs(found, both_inputs):
            codes = self.read_back(*(f"{table[name].command.format(n)}?" for name in _INPUT_NAMES))
            for name, code in zip(_INPUT_NAMES, codes, strict=True):
                self.decode(found, prefix + name, table[name].codes, code)
            header = table["level_v"].command.format(n)
            found |= level(prefix, *self.read_back(f"{header}:AUTO?", f"{header}?"))
        return found

    def apply(self, values: Values) -> None:
        self._sent = values
        self._command(*self._setting_commands(values))
        self._send_reference(values["reference"])

    def _setting_commands(self, values: Values) -> Iterator[str]:
        """Yield the commands for these settings. `CONF` goes first, because it changes others."""
        table = self._wires
        inputs = common.inputs(values)
        channels = ",".join(f"(@{n})" for _, n in inputs)
        yield f"{table['function'].command}:{table['function'].codes[values['function']]} {channels}"
        if values["function"] != "interval":
            yield f"{table['gate_s'].command} {number(values['gate_s']):.9g}"
        for prefix, n in inputs:
            for name in _INPUT_NAMES:
                yield from self._choice_command(prefix + name, values[prefix + name], n)
            header = table["level_v"].command.format(n)
            level_v = values[f"{prefix}level_v"]
            if level_v is None:
                yield f"{header}:AUTO ON"
            else:
                yield from (f"{header}:AUTO OFF", f"{header} {level_v:.3f}")

    def _choice_command(self, name: str, value: Value, channel: int = 1) -> Iterator[str]:
        """Yield the command for a choice. A unit that doesn't know its query is spared the default value."""
        wire = self._wires[name]
        header = wire.command.format(channel)
        default = next(s.default for s in self.SETTINGS if s.name == name)
        if value != default or f"{header}?" not in self.unknown_queries:
            yield f"{header} {wire.codes[value]}"

    def _command(self, *commands: str) -> None:
        """Send the commands, and raise a `CounterFault` if the counter objects to any."""
        self._send_each("*CLS", *commands)
        self._raise_any_fault(self._events())

    def _takes(self, *commands: str) -> bool:
        """Send the commands, and tell whether the counter took them all."""
        self._send_each("*CLS", *commands)
        events = self._events()
        self.link.write("*CLS")
        return not events & ERRORS
