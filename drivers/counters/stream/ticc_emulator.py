"""Emulated TAPR TICC, after its firmware of 2017, 2020 and September 2025, and a log of December 2025.

Channel A has the oscillator, divided down to pulses. Channel B has pulses of the TICC's own reference.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.stream.emulator import Printed, Printer, cut
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.quirks import Quirk

TICC_MODES = ("timestamp", "interval", "period", "timelab", "debug")
FIRMWARES = {"2017": "20170108.1", "2020": "20200412.1", "2025-09": "20250930.1", "2025-12": "20251215.1"}

_STAMP_JITTER_S = 40e-12  # Gives the manual's Allan deviation of 7e-11 at 1 s.
_BANNER_AFTER_S = 1.5
_READY_AFTER_S = _BANNER_AFTER_S + 7.0  # After its banner, it waits for a key that opens its menu.
_DROPPED_EVENTS = 2
_LONGEST_LINE = 62  # In September 2025.
_STALE = (".001029", "0.00000000179", "-0.00000001570", "3", "-0.00000000719", "-0.00000000814")
_MODE_NAMES = {"timestamp": "Timestamp", "period": "Period", "timelab": "TimeLab 3-ch", "debug": "Debug"}
STALE_LINES = Quirk("stale-lines", "Old readings and torn lines come before its banner.")
JUMPER = Quirk("jumper", "Jumper JP1 is fitted, so opening the port doesn't reset it, and it has no banner.")


@dataclass(frozen=True)
class TiccOptions:
    """The options that a TICC keeps in its EEPROM."""

    mode: str = "timestamp"
    firmware: str = "2025-12"
    channels: str = "A"  # The inputs that have pulses. The interval and TimeLab modes have both.
    wrap_digits: int = 0  # Digits of the seconds that are printed, or 0 for all.
    decimals: int | None = None
    uptime_s: int = 0  # The stamps begin this late, as if the TICC had been running for so long.


class TiccEmulator(Printer):
    """A TICC, which resets when its port is opened. A byte during its wait opens its menu, as does `#`."""

    def __init__(
        self, wiring: Wiring, clock: Clock, seed: int = 0, options: TiccOptions | None = None
    ) -> None:
        self.options = options or TiccOptions()
        usual_decimals = 12 if self.options.firmware == "2017" else 11
        self._decimals = usual_decimals if self.options.decimals is None else self.options.decimals
        super().__init__(wiring, clock, seed)

    def port_opened(self) -> None:
        super().port_opened()
        if not self.has(JUMPER):
            self.power_on()
            if self.has(STALE_LINES):
                self.output.extend(_STALE)

    def take_bytes(self, data: bytes) -> None:
        super().take_bytes(data)
        if b"#" in data or self.clock.now() - self.started_s < _READY_AFTER_S:
            self.fall_silent()

    def script(self) -> Iterator[Printed]:
        ready_s = 0.0 if self.has(JUMPER) else _READY_AFTER_S
        if not self.has(JUMPER):
            yield from (Printed(_BANNER_AFTER_S, text, "") for text in self._banner())
            yield from (Printed(ready_s, text, "") for text in (f"# {'.' * 28}", self._mode_line()))
        if not self.wiring.external_reference:
            yield Printed(ready_s, "# No COARSE_CLOCK... is 10 MHz connected?", "")
            return
        first = int(ready_s / self.pulse_period_s) + 1
        if self.options.firmware != "2017":
            first += _DROPPED_EVENTS
        lines = self._readings(first)
        if self.options.firmware == "2025-09" and self.options.mode == "timestamp":
            lines = _in_pairs(lines)
        if self.options.firmware == "2025-09":
            lines = (line._replace(text=line.text[:_LONGEST_LINE]) for line in lines)
        for line in lines:
            if not self.wiring.external_reference:
                if self.options.firmware.startswith("2025"):
                    yield Printed(line.after_s, "# 10 MHZ Reference lost!", "")
                return
            yield line

    @property
    def _inputs(self) -> str:
        return "ch0->ch1" if self.options.firmware == "2025-12" else "A->B"

    def _banner(self) -> Iterator[str]:
        options = self.options
        old = options.firmware in ("2017", "2020")
        blank = "" if old else "# "
        yield from (blank, "# TAPR TICC Timestamping Counter", blank, "# TICC Configuration: ")
        facts = [
            f"# Software Version: {FIRMWARES[options.firmware]}",
            f"# Measurement Mode: {_MODE_NAMES.get(options.mode, f'Time Interval {self._inputs}')}",
            f"# Timestamp Wrap: {options.wrap_digits or '0 (no wrap)'}",
        ]
        if old:
            yield "No config found.  Writing default..."
        yield from reversed(facts) if old else facts
        yield from (blank, "# Type any character for config menu")

    def _mode_line(self) -> str:
        places = f"(seconds with {self._decimals} decimal places)"
        mark = "#" if self.options.firmware == "2017" else "# "
        return {
            "timestamp": f"# timestamp {places}",
            "interval": f"{mark}time interval {self._inputs} {places}",
            "period": f"# period {places}",
            "timelab": f"# timestamp chA, chB; interval chA->B {places}",
            "debug": "# time1 time2 clock1 cal1 cal2 PICstop tof timestamp",
        }[self.options.mode]

    def _readings(self, first: int) -> Iterator[Printed]:
        mode = self.options.mode
        firmware = self.options.firmware
        before = self._stamps(first - 1)
        for number in itertools.count(first):
            stamps = self._stamps(number)
            after_s = float(max(stamps.values())) - self.options.uptime_s
            a_s, b_s = stamps.values()
            if mode == "interval":
                tag = "" if firmware == "2025-12" else " TI(A->B)"
                yield Printed(after_s, f"{cut(b_s - a_s, self._decimals)}{tag}", "AB")
            elif mode == "timelab":
                prefix = "" if firmware == "2020" else "ch"
                third = "chC (int(B) + (B - A))" if firmware.startswith("2025") else "chC (B-A)"
                for stamp_s, tag in ((a_s, f"{prefix}A"), (b_s, f"{prefix}B"), (int(b_s) + b_s - a_s, third)):
                    space = "" if firmware == "2020" and tag == third else " "
                    yield Printed(after_s, f"{self._stamp_text(stamp_s)}{space}{tag}", "AB", tag)
            else:
                if "A" in self.options.channels:
                    for stamp_s in self.triggers_s(a_s)[:-1]:
                        text = self._one_channel(stamp_s, before["A"])
                        yield Printed(float(stamp_s) - self.options.uptime_s, f"{text} chA")
                        before["A"] = stamp_s
                for name in sorted(self.options.channels, key=stamps.__getitem__):
                    text = self._one_channel(stamps[name], before[name])
                    yield Printed(after_s, f"{text} ch{name}", name)
            before = stamps

    def _stamps(self, number: int) -> dict[str, Decimal]:
        return {
            name: self.options.uptime_s
            + self.edge_s(number, of_oscillator=name == "A")
            + Decimal(self.random.gauss(0, _STAMP_JITTER_S))
            for name in "AB"
        }

    def _one_channel(self, stamp_s: Decimal, before_s: Decimal) -> str:
        if self.options.mode == "period":
            return cut(stamp_s - before_s, self._decimals)
        if self.options.mode == "debug":
            ticks = int(stamp_s * 10_000) + 1
            flight = cut(Decimal(ticks) / 10_000 - stamp_s, self._decimals)
            return f"000848 001271 001000 001839 036830 {ticks} {flight} {self._stamp_text(stamp_s)}"
        return self._stamp_text(stamp_s)

    def _stamp_text(self, stamp_s: Decimal) -> str:
        whole, point, fraction = cut(stamp_s, self._decimals).partition(".")
        if digits := self.options.wrap_digits:
            whole = whole[-digits:].zfill(digits)
        return f"{whole}{point}{fraction}"


def _in_pairs(lines: Iterator[Printed]) -> Iterator[Printed]:
    """Hold each other line back until the next is ready."""
    for first, second in zip(lines, lines, strict=False):
        yield first._replace(after_s=second.after_s)
        yield second
