"""Base of the emulated printers, which take no commands and work out their lines from the clock."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from decimal import ROUND_DOWN, Decimal
from typing import NamedTuple

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation.base import Instrument, SentReading, Wiring
from tauscope.drivers.emulation.ports import PrintPort
from tauscope.drivers.emulation.quirks import Quirk

_MOST_LINES_AT_ONCE = 200  # On a very fast clock the printer falls behind, and its server still answers.
_FIRST_EDGE = Decimal("0.3")  # The pulses' lag behind the printer's own clock, in periods.
LOG_SIDE = Quirk("log-side", "LOG SIDE is on, so a line of the side channel follows each reading.")


class Printed(NamedTuple):
    """A line, and when it is printed, counted from the printer's start."""

    after_s: float
    text: str
    inputs: str = "A"  # It is left out while one of these has no signal. With none, it is no reading.
    tag: str = ""  # Tells apart readings that need the same inputs.


class Printer(Instrument):
    """Base of the emulators that print lines."""

    GPIB_ADDRESS = 0

    def __init__(self, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self.received = b""  # All that the computer has sent, which should be nothing.
        self.openings = 0  # How often the port has been opened.
        super().__init__(wiring, clock, seed)

    @abstractmethod
    def script(self) -> Iterator[Printed]:
        """Yield, in order, all that the instrument prints from the moment that it starts."""

    def power_on(self) -> None:
        self.started_s = self.clock.now()
        self._script = self.script()
        self._count = 0
        self._latest_texts: dict[tuple[str, str], str] = {}
        self._next: Printed | None = None

    def port_opened(self) -> None:
        """React to the computer's opening the port. What was printed until then has reached nobody."""
        self.openings += 1
        self.output.clear()

    def take_bytes(self, data: bytes) -> None:
        """React to bytes from the computer."""
        self.received += data

    def fall_silent(self) -> None:
        """Print nothing more until the next start."""
        self._script = iter(())
        self._next = None

    def catch_up(self) -> None:
        with self.lock:
            for _ in range(_MOST_LINES_AT_ONCE):
                self._next = line = self._next or next(self._script, None)
                if line is None or self.started_s + line.after_s > self.clock.now():
                    return
                self._next = None
                self._count += 1
                if all(self.wiring.signal if name == "A" else self.wiring.channel_b for name in line.inputs):
                    text = self._repeat_if_frozen(line) if line.inputs else line.text
                    self.output.append(text)
                    self.sent.append(SentReading(self._count, self.started_s + line.after_s, text))

    def _repeat_if_frozen(self, line: Printed) -> str:
        key = (line.inputs, line.tag)
        if not (self.wiring.frozen and key in self._latest_texts):
            self._latest_texts[key] = line.text
        return self._latest_texts[key]

    def due_in_s(self) -> float:
        due_s = self.started_s + self._next.after_s if self._next else math.inf
        return (due_s - self.clock.now()) / self.clock.speed

    @property
    def pulse_period_s(self) -> float:
        """The period of the pulses that the oscillator is divided down to."""
        return self.wiring.pulse_period_s or 1.0

    def edge_s(self, number: int, *, of_oscillator: bool) -> Decimal:
        """Return when a pulse comes, from the start. An oscillator that is ahead has early pulses."""
        due_s = (number + _FIRST_EDGE) * Decimal(repr(self.pulse_period_s))
        if not of_oscillator:
            return due_s + Decimal(self.wiring.delay_s)
        source = self.wired_to(1)
        time_s = self.started_s + float(due_s)
        return due_s - Decimal(source.phase_s(time_s) - self.faults(source).timebase.phase_s(time_s))

    def triggers_s(self, edge_s: Decimal) -> list[Decimal]:
        """Return the triggers of input 1 since the previous pulse: those of a harmonic, and then `edge_s`."""
        harmonic = self.faults(self.wired_to(1)).harmonic
        step_s = Decimal(repr(self.pulse_period_s)) / harmonic
        return [edge_s - n * step_s for n in reversed(range(harmonic))]

    def execute(self, command: str) -> None:
        """Ignore a command, as a printer has none."""

    def plan(self) -> None:
        """Plan no measurement: the script takes its place."""

    def set_gate(self, gate_s: float) -> None:
        self.wiring.pulse_period_s = gate_s


class PrinterPort(PrintPort):
    """A printer's serial port, whose first line marks it as simulated, as no real one's does."""

    def __init__(self, printer: Printer) -> None:
        super().__init__(printer)
        self._printer = printer
        self._prints = printer.output

    def connected(self) -> bytes:
        with self._printer.lock:
            self._printer.port_opened()
        return f"# SIMULATED: speed {self._printer.clock.speed:g}\r\n".encode()

    def feed(self, data: bytes) -> bytes:
        with self._printer.lock:
            if data:
                self._printer.take_bytes(data)
            return super().feed(data)


def cut(seconds: Decimal, places: int) -> str:
    """Return a number with this many decimals. The rest are cut off, and not rounded."""
    return f"{seconds.quantize(Decimal(1).scaleb(-places), ROUND_DOWN):f}"
