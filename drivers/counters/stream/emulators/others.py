"""These emulate the BG7TBL FA-2 and FA-5, the tinyPFA and the picPET, from their clients and firmware."""

import itertools
from collections.abc import Iterator
from decimal import Decimal

from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.stream.emulators.printer import Printed, Printer, cut
from tauscope.drivers.emulation.base import Wiring

FA2_FORMS = {"plain": "   F:{}", "channel": " F-CH1:{}"}
FA5_FORMS = {"power": "$A{},+00129,", "bare": "{},"}
TINYPFA_LOGS = ("unwrapped", "wrapped", "frequency")

_FA_DEAD_TIME_S, _FA_JITTER_S = 0.026, 3.9e-12
"""An owner found these on an FA-5 at a gate of 0.1 s."""
_DECIMATION = 5
_PICPET_WRAP_S, _PICPET_COUNTS = 100, 256


class Bg7tblEmulator(Printer):
    """This prints a frequency after each gate, in a `form` that has `{}` for the number."""

    def __init__(self, wiring: Wiring, clock: Clock, seed: int = 0, form: str = FA2_FORMS["plain"]) -> None:
        self._form, self.gate_s = form, 1.0
        super().__init__(wiring, clock, seed)

    def set_gate(self, gate_s: float) -> None:
        self.gate_s = gate_s

    def script(self) -> Iterator[Printed]:
        opens_s = 0.0
        while True:
            source, gate_s = self.own if self.wiring.own_reference else self.wiring.oscillator, self.gate_s
            offset = source.read("triangle", self.started_s + opens_s, gate_s)
            offset += self.random.gauss(0, _FA_JITTER_S / gate_s)
            hz = Decimal(repr(source.nominal_hz)) * (1 + Decimal(offset))
            opens_s += gate_s + _FA_DEAD_TIME_S
            yield Printed(opens_s, self._form.format(f"{hz:020.9f}"))


class TinyPfaEmulator(Printer):
    """This prints the oscillator's phase or frequency against the reference, as its USB log does."""

    def __init__(self, wiring: Wiring, clock: Clock, seed: int = 0, log: str = TINYPFA_LOGS[0]) -> None:
        self._log, self._prompt = log, ""
        super().__init__(wiring, clock, seed)

    def port_opened(self) -> None:
        super().port_opened()
        self._prompt = "ch> "

    def script(self) -> Iterator[Printed]:
        before_s = self._phase_s(0)
        for number in itertools.count(1):
            phase_s, hz = self._phase_s(number), self.wiring.oscillator.nominal_hz
            if self._log == "unwrapped":
                text = f"{phase_s:.12e}" if phase_s else "0"
            elif self._log == "wrapped":
                text = f"{phase_s * hz - round(phase_s * hz):.9f}"
            else:
                text = f"{(phase_s - before_s) / self.pulse_period_s * hz:.9f}"
            prompt, self._prompt, before_s = self._prompt, "", phase_s
            yield Printed((number + 1) * self.pulse_period_s, f"{prompt}{text} ChA")

    def _phase_s(self, number: int) -> float:
        """Return the mean phase over the first part of an interval, by Simpson's rule."""
        source = self.own if self.wiring.own_reference else self.wiring.oscillator
        start_s, half_s = self.started_s + number * self.pulse_period_s, self.pulse_period_s / _DECIMATION / 2
        first, middle, last = (source.phase_s(start_s + n * half_s) for n in range(3))
        return (first + 4 * middle + last) / 6


class PicPetEmulator(Printer):
    """This stamps each pulse, with seconds that wrap at 100 and a count that wraps at 256."""

    def script(self) -> Iterator[Printed]:
        for number in itertools.count():
            edge_s = self.edge_s(number, of_oscillator=True)
            stamp = cut(edge_s % _PICPET_WRAP_S, 7).zfill(len("00.0000000"))
            yield Printed(float(edge_s), f"{stamp} {number % _PICPET_COUNTS:02X}")
