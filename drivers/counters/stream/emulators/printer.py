"""An emulated printer works out from the clock which lines it has printed, and takes no commands."""

from abc import abstractmethod
from collections.abc import Iterator
from decimal import ROUND_DOWN, Decimal
from typing import NamedTuple

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation.base import Instrument, Measurement, SentReading, Wiring
from tauscope.drivers.emulation.ports import DirectPort

_MOST_LINES_AT_ONCE = 200
"""On a very fast clock the printer falls behind, and its server still answers."""
_IDLE_S = 0.05
_FIRST_EDGE = Decimal("0.3")
"""The pulses come this part of a period after the whole periods of the printer's own clock."""


class Printed(NamedTuple):
    """A line is printed this many seconds after the printer started."""

    after_s: float
    text: str
    needs_signal: bool = True
    """The line is left out while input 1 has no signal."""


class Printer(Instrument):
    """This is the base of the emulators that print lines."""

    GPIB_ADDRESS = 0

    def __init__(self, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self.received = b""
        """The computer has sent these bytes, and should have sent none."""
        self.openings = 0
        """The port has been opened this often."""
        super().__init__(wiring, clock, seed)

    @abstractmethod
    def script(self) -> Iterator[Printed]:
        """Yield, in order, all that the instrument prints from the moment that it starts."""

    def power_on(self) -> None:
        self.started_s = self.clock.now()
        self._script, self._count = self.script(), 0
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
        self._script, self._next = iter(()), None

    def catch_up(self) -> None:
        with self.lock:
            for _ in range(_MOST_LINES_AT_ONCE):
                self._next = line = self._next or next(self._script, None)
                if line is None or self.started_s + line.after_s > self.clock.now():
                    return
                self._next, self._count = None, self._count + 1
                if self.wiring.signal or not line.needs_signal:
                    self.output.append(line.text)
                    self.sent.append(SentReading(self._count, self.started_s + line.after_s, line.text))

    def due_in_s(self) -> float:
        if self._next is None:
            return _IDLE_S
        return (self.started_s + self._next.after_s - self.clock.now()) / self.clock.speed

    @property
    def pulse_period_s(self) -> float:
        """The oscillator is divided down to pulses this far apart."""
        return self.wiring.pulse_period_s or 1.0

    def edge_s(self, number: int, *, of_oscillator: bool) -> Decimal:
        """Return when a pulse comes, from the start. An oscillator that is ahead has early pulses."""
        due_s = (number + _FIRST_EDGE) * Decimal(repr(self.pulse_period_s))
        if not of_oscillator:
            return due_s + Decimal(self.wiring.delay_s)
        source = self.own if self.wiring.own_reference else self.wiring.oscillator
        return due_s - Decimal(source.phase_s(self.started_s + float(due_s)))

    # A printer has no commands, and its script takes the place of a measurement.

    def execute(self, command: str) -> None:
        return None

    def plan(self) -> None:
        return None

    def completed(self, plan: Measurement) -> None:
        pass

    def status_byte(self) -> int:
        return 0

    def set_gate(self, gate_s: float) -> None:
        self.wiring.pulse_period_s = gate_s


class PrinterPort(DirectPort):
    """This is a printer's serial port. Its first line marks it as simulated, as no real one's does."""

    def __init__(self, printer: Printer) -> None:
        super().__init__(printer)
        self._printer = printer

    def connected(self) -> bytes:
        with self._printer.lock:
            self._printer.port_opened()
        return f"# SIMULATED: speed {self._printer.clock.speed:g}\r\n".encode()

    def feed(self, data: bytes) -> bytes:
        printer = self._printer
        with printer.lock:
            if data:
                printer.take_bytes(data)
            printer.catch_up()
            return "".join(f"{printer.output.popleft()}\r\n" for _ in range(len(printer.output))).encode()

    def pause_s(self) -> float:
        return min(max(self._printer.due_in_s(), 0.0), _IDLE_S)


def cut(seconds: Decimal, places: int) -> str:
    """Return a number with this many decimals. The rest are cut off, and not rounded."""
    return f"{seconds.quantize(Decimal(1).scaleb(-places), ROUND_DOWN):f}"
