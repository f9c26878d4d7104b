"""Emulated 53230A and 53220A, after their user's guide, their programmer's reference and owners' reports.

They measure frequency and time interval on inputs 1 and 2. No document gives the weights of the enhanced
modes, the dead time or the time that auto level takes, so those are guesses.
"""

import math
import struct

import numpy as np

from tauscope.core.record import Estimator
from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation import scpi
from tauscope.drivers.emulation.base import Measurement, Wiring
from tauscope.drivers.emulation.buffered import BufferedInstrument, definite_block, whole_periods_s
from tauscope.drivers.emulation.quirks import OF_ANY_COUNTER, Quirk
from tauscope.drivers.emulation.scpi import ScpiError, Table, for_each_input

NO_RCON = Quirk("no-rcon", "Its firmware refuses the mode RCON.")
SHORT_SERIES = Quirk("short-series", "A series ends after 1000 readings, and not after a million.")
SMALL_MEMORY = Quirk("small-memory", "Its memory overflows at 500 readings, and not at a million.")
QUIRKS = (*OF_ANY_COUNTER, SHORT_SERIES, SMALL_MEMORY)

_MILLION = 1_000_000
_SHORT_SERIES = 1000
_SMALL_MEMORY = 500
_SINGLE_SHOT_S = {"53230a": 20e-12, "53220a": 100e-12}
_DEAD_TIME_S = 0.002
_AUTO_LEVEL_S = 0.05
_FIRST_READING_BIAS_S = -52e-12
"""One owner found the first reading of each series to be off by −5.2e-10, in RCON with a gate of 0.1 s."""
_ENHANCED_FROM_S = 0.01
_MOST_ENHANCEMENT = {1e-3: 1.0, 1e-2: 2.0, 0.1: 4.0, 1.0: 6.0}
_BAD_REFERENCE = 1024  # Its bit in the questionable register.
_OVERFLOW = 16384  # Likewise.

_TABLE: Table = {
    "FREQ:MODE": ("AUTO", "AUTO", "REC", "CONT", "RCON"),
    "FREQ:GATE:SOUR": ("TIME", "TIME"),
    "FREQ:GATE:TIME": (0.1, 1e-6, 1000.0),
    "SAMP:COUN": (1, 1, _MILLION),
    "TRIG:COUN": (1, 1, _MILLION),
    "TRIG:SOUR": ("IMM", "IMM"),
    "ROSC:SOUR": ("INT", "INT", "EXT"),
    "ROSC:SOUR:AUTO": (True,),
    "FORM": ("ASC", "ASC", "REAL"),
    "FORM:BORD": ("NORM", "NORM", "SWAP"),
    "SYST:TIM": (1.0, 0.01, 2000.0),
    **for_each_input("INP{}:IMP", 1e6, 50.0, 1e6),
    **for_each_input("INP{}:COUP", "AC", "AC", "DC"),
    **for_each_input("INP{}:RANG", 5.0, 5.0, 50.0),
    **for_each_input("INP{}:SLOP", "POS", "POS", "NEG"),
    **for_each_input("INP{}:LEV", 0.0, -51.25, 51.25),
    **for_each_input("INP{}:LEV:AUTO", True),
}
_OF_THE_53220A: Table = {"FREQ:MODE": ("AUTO", "AUTO", "REC"), "FREQ:GATE:TIME": (0.1, 100e-6, 1000.0)}


class KeysightEmulator(BufferedInstrument):
    """An emulator that shares no code or table with its driver or data sheet."""

    GPIB_ADDRESS = 3
    GATE_COMMAND = ":FREQ:GATE:TIME"
    KEPT_BY_RESET = "SYST:TIM"

    def __init__(self, model: str, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self.identity = f"Agilent Technologies,{model.upper()},MY00000000,00.00-emulated"
        self._single_shot_s = _SINGLE_SHOT_S[model]
        self.functions = {"FREQ": [[1], [2]], "TINT": [[1, 2]]}
        self._questionable = self._removed = 0
        super().__init__({**_TABLE, **_OF_THE_53220A} if model == "53220a" else _TABLE, wiring, clock, seed)

    def show(self, value: float) -> str:
        return scpi.nr3(value, 15)

    # The measurement.

    @property
    def _gap_free(self) -> bool:
        return self.function == "FREQ" and self.settings["FREQ:MODE"] in ("CONT", "RCON")

    @property
    def _lacks_reference(self) -> bool:
        chosen = self.settings["ROSC:SOUR"] == "EXT" and not self.settings["ROSC:SOUR:AUTO"]
        return chosen and not self.wiring.external_reference

    def on_internal_timebase(self) -> bool:
        chosen = self.settings["ROSC:SOUR"] == "INT" and not self.settings["ROSC:SOUR:AUTO"]
        return chosen or not self.wiring.external_reference

    def plan(self) -> Measurement:
        source = self.wired_to(self.channel)
        error_s = 1.4 * self._single_shot_s
        if self.function == "TINT":
            return Measurement(source, "interval", 0.0, _DEAD_TIME_S, error_s, "pi")
        gate_s = whole_periods_s(float(self.settings["FREQ:GATE:TIME"]), source.nominal_hz)
        mode = self.settings["FREQ:MODE"]
        enhancement = 1.0
        if mode in ("CONT", "AUTO") and gate_s >= _ENHANCED_FROM_S:
            gates, limits = np.log(list(_MOST_ENHANCEMENT.items())).T
            most = math.exp(np.interp(math.log(gate_s), gates, limits))
            enhancement = min(max(math.sqrt(source.nominal_hz * gate_s / 16), 1.0), most)
        dead_time_s = 0.0 if self._gap_free else max(_DEAD_TIME_S, 1 / source.nominal_hz)
        noise = error_s / (enhancement * gate_s)
        estimator: Estimator = "triangle" if enhancement > 1 else "pi"
        return Measurement(source, "frequency", gate_s, dead_time_s, noise, estimator)

    def can_measure(self) -> bool:
        """Tell whether the signal is there. No document says that a bad reference stops the readings."""
        return self.source(self.channel) is not None

    def timeout_s(self) -> float:
        timeout_s = float(self.settings["SYST:TIM"])
        gate_s = float(self.settings["FREQ:GATE:TIME"])
        return 2 * gate_s if timeout_s < gate_s else timeout_s

    def _advance(self) -> None:
        super()._advance()
        if self._lacks_reference:
            self._questionable |= _BAD_REFERENCE
        if (excess := self._stored - (_SMALL_MEMORY if self.has(SMALL_MEMORY) else _MILLION)) > 0:
            self._removed += excess  # No error is queued.
            self._questionable |= _OVERFLOW

    @property
    def _stored(self) -> int:
        return self.series.made - self._removed if self.series else 0

    def initiate(self) -> None:
        if self.measuring:
            raise ScpiError(-213)
        triggers = 1 if self._gap_free else int(self.settings["TRIG:COUN"])
        levelling = self.settings[f"INP{self.channel}:LEV:AUTO"]
        self._removed = 0
        self.begin_series(triggers * int(self.settings["SAMP:COUN"]), _AUTO_LEVEL_S if levelling else 0.0)

    def configure(self, function: str, parameter: str) -> list[int]:
        channels = super().configure(function, parameter)
        self.settings |= {"SAMP:COUN": 1, "TRIG:COUN": 1, "FREQ:GATE:TIME": 0.1}
        self.settings |= {f"INP{n}:LEV:AUTO": True for n in channels}
        return channels

    def _oldest(self, count: int) -> str:
        """Return the oldest readings in the present format, with no block header."""
        if self.series is None or not count:
            return ""
        began_s, values = self.series.readings(self._removed, self._removed + count)
        biased = not (self._removed or self.wiring.frozen) and self.function == "FREQ"
        if biased and values[0] != scpi.NO_VALUE:
            values[0] *= 1 + _FIRST_READING_BIAS_S / self.series.plan.gate_s
        texts = list(map(self.show, values))
        self.note_sent(self._removed, began_s, texts)
        if self.settings["FORM"] == "ASC":
            return ",".join(texts)
        return struct.pack(f"{self.byte_order}{count}d", *values).decode("latin-1")

    def _remove(self, count: int) -> str:
        data = self._oldest(count)
        self._removed += count
        return data

    # The commands.

    def answer(self, header: str, parameter: str) -> str | None:
        binary = self.settings["FORM"] == "REAL"
        match header:
            case "R":
                if not (self._stored or self.measuring):
                    raise ScpiError(-230)
                most = _count(parameter) if parameter else _MILLION
                return definite_block(self._remove(min(most, self._stored)))
            case "FUNC" if (self.function, self.channel) == ("FREQ", 1):
                return '"FREQ"'
            case "DATA:POIN":
                return f"{self._stored:+d}"
            case "DATA:REM":
                wanted, _, wait = parameter.partition(",")
                if (count := _count(wanted)) > self._stored and wait.strip() == "WAIT":
                    self.wait_for_measurement()
                if count > self._stored:
                    raise ScpiError(-222)
                return definite_block(self._remove(count)) if binary else self._remove(count)
            case "FETC":
                self.wait_for_measurement()
                if not self._stored:
                    raise ScpiError(-230)
                return f"#0{self._oldest(self._stored)}" if binary else self._oldest(self._stored)
            case "STAT:QUES" | "STAT:QUES:EVEN":
                events = self._questionable
                self._questionable = 0
                return f"{events:+d}"
        return super().answer(header, parameter)

    def act(self, header: str, parameter: str) -> None:
        if header == "*CLS":
            self._questionable = 0
        if header == "ROSC:EXT:CHEC":
            scpi.word(parameter, "ONCE")
            if self._lacks_reference:
                self.error(2009)  # No source gives the code, so this is the 5313x's.
        else:
            super().act(header, parameter)

    def change(self, header: str, parameter: str) -> None:
        if header == "FREQ:MODE" and parameter.startswith("RCON") and self.has(NO_RCON):
            raise ScpiError(-224)
        if header == "SYST:TIM" and parameter.startswith("INF"):
            self.settings[header] = scpi.INFINITY
        elif header == "SAMP:COUN" and parameter == "MAX" and self.has(SHORT_SERIES):
            self.settings[header] = _SHORT_SERIES
        else:
            super().change(header, parameter.partition(",")[0] if header == "FORM" else parameter)


def _count(parameter: str) -> int:
    if not 1 <= (count := scpi.number(parameter.strip())) <= _MILLION:
        raise ScpiError(-222)
    return int(count)
