"""An emulated counter with a few commands of its own, and the reply formats of several real ones.

It takes `GATE seconds`, `FREQ`, `PER` and `TINT`. `READ?` starts a measurement, and is answered when that
ends. Like the counters that it stands for, it has no IEEE 488.2 commands and reports no errors.
"""

from collections import deque
from contextlib import suppress

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation.base import Instrument, Measurement, Wiring
from tauscope.drivers.emulation.quirks import REPLIES_IN_PIECES, Quirk

TWO_LETTERS = Quirk("two-letters", "It replies like a Racal 1992: FA+10.00000020000E+06.")
NAMED_VALUE = Quirk("named-value", "It replies like an HP 5370: FREQ= 1.00000002000E+07.")
GROUPED_DIGITS = Quirk("grouped-digits", "It replies with groups and a unit: 10.000,000,200,000,0 MHz.")
TALKS_WHEN_ADDRESSED = Quirk("talks-when-addressed", "It runs freely, and gives each reading once, unasked.")
REPEATS_LAST_READING = Quirk("repeats-last-reading", "It runs freely, and answers at once with its last.")
QUIRKS = (
    TWO_LETTERS,
    NAMED_VALUE,
    GROUPED_DIGITS,
    TALKS_WHEN_ADDRESSED,
    REPEATS_LAST_READING,
    REPLIES_IN_PIECES,
)

_FUNCTIONS = {"FREQ": "frequency", "PER": "period", "TINT": "interval"}
_DEAD_TIME_S = 0.007
_RESOLUTION_S = 100e-12
_SHORTEST_GATE_S = 0.001
_LONGEST_GATE_S = 1000.0


class PolledEmulator(Instrument):
    """A counter that replies like an HP 5335A, `F  +10.00000020000E+06`, unless a quirk says otherwise."""

    GPIB_ADDRESS = 3
    GATE_COMMAND = "GATE"
    USAGE = "Its query is READ?, and its set-up commands are GATE seconds, FREQ, PER and TINT."
    SERIAL_ENDING = "\r\n"

    def __init__(self, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self.unknown: deque[str] = deque(maxlen=100)
        """The commands that it was sent, and doesn't have."""
        self._mark = f"SIMULATED: speed {clock.speed:g}"
        super().__init__(wiring, clock, seed)

    def power_on(self) -> None:
        self._gate_s = 1.0
        self._function = "frequency"
        self._shown: str | None = None
        if self.continuous:
            self.arm()

    def turn_on(self, quirk: Quirk) -> None:
        super().turn_on(quirk)
        if quirk in (TALKS_WHEN_ADDRESSED, REPEATS_LAST_READING):
            self.continuous = True
            self.arm()

    def note_client(self) -> None:
        """Mark the counter, which has no identity, as simulated by the first line that it gives."""
        self.output.clear()
        self.output.append(self._mark)

    def device_clear(self) -> None:
        super().device_clear()
        self._asked = False

    def begin_line(self, line: str) -> bool:
        if self.blocked:  # A new line takes the place of a query that is still waiting.
            self.device_clear()
        return True

    def execute(self, command: str) -> str | None:
        name, _, argument = command.upper().partition(" ")
        if name == "READ?":
            return self._answer()
        if name in _FUNCTIONS:
            self._function = _FUNCTIONS[name]
        elif name == "GATE" and (gate_s := _legal_gate_s(argument)):
            self._gate_s = gate_s
        else:
            self.unknown.append(command)
            return None
        self.settings_changed()
        return None

    def plan(self) -> Measurement | None:
        if (source := self.source(1)) is None:
            return None
        if self._function == "interval":
            return Measurement(source, "interval", 0.0, _DEAD_TIME_S, _RESOLUTION_S, "pi")
        return Measurement(
            source, self._function, self._gate_s, _DEAD_TIME_S, _RESOLUTION_S / self._gate_s, "pi"
        )

    def completed(self, plan: Measurement) -> None:
        self._shown = self._text(self.samples[-1], plan.function)
        if self.has(TALKS_WHEN_ADDRESSED) and self._mark not in self.output:
            self.output.clear()
            self.output.append(self.sending(self._shown))

    def _answer(self) -> str | None:
        if self.has(TALKS_WHEN_ADDRESSED):
            return None
        if not (self.continuous or self._asked):
            self._asked = True
            self.arm()
        if not (self.continuous and self._shown):
            self.wait_for_measurement()
        self._asked = False
        return self._shown and self.sending(self._shown)

    def _text(self, value: float, function: str) -> str:
        column = list(_FUNCTIONS.values()).index(function)
        if self.has(NAMED_VALUE):
            return f"{('FREQ', 'PER ', 'TI ')[column]}={value: .11E}"
        if self.has(GROUPED_DIGITS):
            scale, unit = (1e6, "MHz") if function == "frequency" else (1e-6, "us")
            whole, _, fraction = f"{value / scale:.13f}".partition(".")
            return f"{whole}.{','.join(fraction[at : at + 3] for at in range(0, len(fraction), 3))} {unit}"
        exponent = int(f"{value:E}".partition("E")[2]) // 3 * 3
        label = ("FA", "PA", "TI")[column] if self.has(TWO_LETTERS) else f"{'FSS'[column]}  "
        return f"{label}{value / 10.0**exponent:+.11f}E{exponent:+03d}"


def _legal_gate_s(text: str) -> float | None:
    with suppress(ValueError):
        if _SHORTEST_GATE_S <= float(text) <= _LONGEST_GATE_S:
            return float(text)
    return None
