"""The printers that `tauscope emulate` serves, each in its modes.

The BG7TBL FA-2 and FA-5, the tinyPFA and the picPET are emulated here, after their clients and firmware.
"""

import itertools
from collections.abc import Iterator, Mapping
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.stream.emulator import LOG_SIDE, Printed, Printer, cut
from tauscope.drivers.counters.stream.ticc_emulator import TICC_MODES, TiccEmulator, TiccOptions
from tauscope.drivers.emulation.base import Wiring

_FA2_FORMS = {"plain": "   F:{}", "channel": " F-CH1:{}"}
_FA5_FORMS = {"power": "$A{},+00129,", "bare": "{},", "no-power": "$A{},"}
PRINTER_MODES: Mapping[str, tuple[str, ...]] = {
    "ticc": TICC_MODES,
    "fa2": tuple(_FA2_FORMS),
    "fa5": tuple(_FA5_FORMS),
    "tinypfa": ("unwrapped", "wrapped", "frequency"),
    "picpet": ("timestamp",),
}
"""The modes of each printer. The first is its default."""

_FA_DEAD_TIME_S = 0.026  # An owner found this on an FA-5 at a gate of 0.1 s.
_FA_JITTER_S = 3.9e-12  # Likewise.
_DECIMATION = 5
_PICPET_WRAP_S = 100
_PICPET_COUNTS = 256


class Bg7tblEmulator(Printer):
    """An FA-2 or FA-5, which prints a frequency after each gate, in a `form` with `{}` for the number."""

    def __init__(self, wiring: Wiring, clock: Clock, seed: int, form: str) -> None:
        self._form = form
        self.gate_s = 1.0
        super().__init__(wiring, clock, seed)

    def set_gate(self, gate_s: float) -> None:
        self.gate_s = gate_s

    def script(self) -> Iterator[Printed]:
        opens_s = 0.0
        while True:
            source = self.wired_to(1)
            offset = self.faults(source).offset(source, "triangle", self.started_s + opens_s, self.gate_s)
            offset += self.random.gauss(0, _FA_JITTER_S / self.gate_s)
            hz = Decimal(repr(source.nominal_hz)) * (1 + Decimal(offset))
            opens_s += self.gate_s + _FA_DEAD_TIME_S
            yield Printed(opens_s, self._form.format(f"{hz:020.9f}"))


class TinyPfaEmulator(Printer):
    """A tinyPFA, which prints the oscillator's phase or frequency against the reference to its USB log."""

    def __init__(self, wiring: Wiring, clock: Clock, seed: int, log: str) -> None:
        self._log = log
        self._prompt = ""
        super().__init__(wiring, clock, seed)

    def port_opened(self) -> None:
        super().port_opened()
        self._prompt = "ch> "

    def script(self) -> Iterator[Printed]:
        before_s = self._phase_s(0)
        for number in itertools.count(1):
            phase_s = self._phase_s(number)
            hz = self.wiring.oscillator.nominal_hz
            if self._log == "unwrapped":
                text = f"{phase_s:.12e}" if phase_s else "0"
            elif self._log == "wrapped":
                text = f"{phase_s * hz - round(phase_s * hz):.9f}"
            else:
                text = f"{(phase_s - before_s) / self.pulse_period_s * hz:.9f}"
            line = f"{self._prompt}{text} ChA"
            self._prompt = ""
            before_s = phase_s
            yield Printed((number + 1) * self.pulse_period_s, line)
            if self.has(LOG_SIDE):
                cycles = self.random.gauss(0.1, 1e-6)
                yield Printed((number + 1) * self.pulse_period_s, f"{cycles:.12e} ChB", tag="B")

    def _phase_s(self, number: int) -> float:
        """Return the mean phase over the first part of an interval, by Simpson's rule."""
        start_s = self.started_s + number * self.pulse_period_s
        half_s = self.pulse_period_s / _DECIMATION / 2
        source = self.wired_to(1)
        faults = self.faults(source)
        first, middle, last = (faults.lead_s(source, start_s + n * half_s) for n in range(3))
        return faults.harmonic * (first + 4 * middle + last) / 6 + (faults.harmonic - 1) * (start_s + half_s)


class PicPetEmulator(Printer):
    """A picPET, which stamps each pulse, with seconds that wrap at 100 and a count that wraps at 256."""

    def script(self) -> Iterator[Printed]:
        pulses_s = (self.edge_s(number, of_oscillator=True) for number in itertools.count())
        edges_s = (edge_s for pulse_s in pulses_s for edge_s in self.triggers_s(pulse_s) if edge_s > 0)
        for number, edge_s in enumerate(edges_s):
            stamp = cut(edge_s % _PICPET_WRAP_S, 7).zfill(len("00.0000000"))
            yield Printed(float(edge_s), f"{stamp} {number % _PICPET_COUNTS:02X}")


def make_printer(
    key: str,
    wiring: Wiring,
    clock: Clock,
    seed: int = 0,
    mode: str | None = None,
    *,
    firmware: str | None = None,
    channels: str | None = None,
    wrap_digits: int | None = None,
) -> Printer:
    """Return the emulator with this key. The last three arguments are for the TICC alone."""
    modes = PRINTER_MODES[key]
    if (mode := mode or modes[0]) not in modes:
        raise InputError(f"This emulator has no mode {mode!r}: use one of {', '.join(modes)}.")
    if key == "ticc":
        usual = TiccOptions()
        options = TiccOptions(mode, firmware or usual.firmware, channels or usual.channels, wrap_digits or 0)
        return TiccEmulator(wiring, clock, seed, options)
    if (firmware, channels, wrap_digits) != (None, None, None):
        raise InputError("Only the TICC has a choice of firmware, channels and wrap: leave those out.")
    if key == "tinypfa":
        return TinyPfaEmulator(wiring, clock, seed, mode)
    if key == "picpet":
        return PicPetEmulator(wiring, clock, seed)
    return Bg7tblEmulator(wiring, clock, seed, (_FA2_FORMS | _FA5_FORMS)[mode])
