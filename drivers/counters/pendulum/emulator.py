"""Emulated CNT-91 and CNT-90, after their programmer's handbook, their manual and owners' reports.

They measure frequency on inputs 1 and 2 and on their own reference, which is channel 6, and time interval.
No document gives the dead time, or what a full memory does in an endless series, so those are guesses.
Nor does any give the error of a fetch of more than is stored.
"""

import math
import re
import struct

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation import scpi
from tauscope.drivers.emulation.base import Measurement, Wiring
from tauscope.drivers.emulation.buffered import BufferedInstrument, definite_block, whole_periods_s
from tauscope.drivers.emulation.quirks import OF_ANY_COUNTER, Quirk
from tauscope.drivers.emulation.scpi import ScpiError, Table, for_each_input

TWIN = Quirk("twin", "It calls itself a Tektronix FCA3100 (CNT-91) or a Fluke PM6690 (CNT-90).")
FETCH_AFTER_END = Quirk("fetch-after-end", "It answers no fetch until its series has ended.")
EMPTY_FETCH_WAITS = Quirk("empty-fetch-waits", "With no new reading, FETC:ARR? MAX waits for one.")
EMPTY_FETCH_WRAPS = Quirk("empty-fetch-wraps", "With no new reading, FETC:ARR? MAX starts from the first.")
OLD_FIRMWARE = Quirk("old-firmware", "It has neither FORM PACK nor FREQ:REGR.")
HANGS = Quirk("hangs", "As on USB, a fetch that waits for a signal hangs it until its power is cycled.")
QUIRKS = (*OF_ANY_COUNTER, TWIN, FETCH_AFTER_END, OLD_FIRMWARE, HANGS)

_MAKES = {"cnt91": ("PENDULUM, CNT-91", "TEKTRONIX, FCA3100"), "cnt90": ("PENDULUM, CNT-90", "FLUKE, PM6690")}
_SERIAL_AND_FIRMWARE = "000000, V0.00 emulated"
_QUANTISATION_S = {"cnt91": 65e-12, "cnt90": 100e-12}
_MEMORY = {"cnt91": 3_500_000, "cnt90": 750_000}
_DEAD_TIME_S = 0.0005
_REGRESSION_FROM_S = 0.2
_MOST_FETCHED = 10_000
_OWN_REFERENCE = 6
_ARRAY = re.compile(r"\(?([0-9]{1,7})\)?\s*(?:,(.*))?")
_FUNCTION = re.compile(r"""(["'])([A-Z:]+) ([0-9])\1""")

_TABLE: Table = {
    "ACQ:APER": (0.01, 2e-8, 1000.0),
    "FREQ:REGR": ("AUTO", "AUTO", "ON", "OFF"),
    "TRIG:COUN": (1, 1, 1),
    "ARM:SOUR": ("IMM", "IMM"),
    "INIT:CONT": (False,),
    "CAL:INT:AUTO": (True,),
    "ROSC:SOUR": ("AUTO", "INT", "EXT", "AUTO"),
    "FORM": ("ASC", "ASC", "REAL", "PACK"),
    "FORM:BORD": ("NORM", "NORM", "SWAP"),
    "FORM:TINF": (False,),
    "SYST:LANG": ("NAT", "NAT"),
    "SYST:TOUT": (False,),  # On a real unit it didn't end the wait for a signal.
    "SYST:TOUT:TIME": (0.1, 0.01, 1000.0),
    **for_each_input("INP{}:IMP", 1e6, 50.0, 1e6),
    **for_each_input("INP{}:COUP", "AC", "AC", "DC"),
    **for_each_input("INP{}:ATT", 1.0, 1.0, 10.0),
    **for_each_input("INP{}:SLOP", "POS", "POS", "NEG"),
    **for_each_input("INP{}:LEV", 0.0, -50.0, 50.0),
    **for_each_input("INP{}:LEV:AUTO", True),
}


class PendulumEmulator(BufferedInstrument):
    """An emulator that shares no code or table with its driver or data sheet."""

    GPIB_ADDRESS = 10
    GATE_COMMAND = ":ACQ:APER"
    KEPT_BY_RESET = "FORM:SMAX"

    def __init__(self, model: str, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self._model = model
        self._is_cnt91 = model == "cnt91"
        self.identity = f"{_MAKES[model][0]}, {_SERIAL_AND_FIRMWARE}"
        self._pointer = self._origin_ps = 0
        self._hung = False
        table = {**_TABLE, "ARM:COUN": (1, 1, _MEMORY[model])}
        self.functions = {"FREQ": [[1], [2], [_OWN_REFERENCE]], "TINT": [[1, 2]]}
        if self._is_cnt91:
            table["FORM:SMAX"] = (_MOST_FETCHED, 4, _MOST_FETCHED)
            self.functions["FREQ:BTB"] = self.functions["FREQ"]
        super().__init__(table, wiring, clock, seed)

    def turn_on(self, quirk: Quirk) -> None:
        super().turn_on(quirk)
        if quirk is TWIN:
            self.identity = f"{_MAKES[self._model][1]}, {_SERIAL_AND_FIRMWARE}"
        if quirk is OLD_FIRMWARE:
            self.unknown.add("FREQ:REGR")
            self.table = {**self.table, "FORM": ("ASC", "ASC", "REAL")}

    def catch_up(self) -> None:
        if not self._hung:
            super().catch_up()

    def power_on(self) -> None:
        self._hung = False
        self.settings = {}
        super().power_on()
        self.change("INIT:CONT", "ON")

    def show(self, value: float) -> str:
        return f"{value:+.13E}"

    def begin_line(self, line: str) -> bool:
        if self._hung:
            return False
        if self.blocked:  # The next command ends a query that waits.
            self.device_clear()
            self.error(-410)
        return super().begin_line(line)

    # The measurement.

    def plan(self) -> Measurement:
        source = self.wired_to(self.channel)
        hz = source.nominal_hz
        error_s = _QUANTISATION_S[self._model]
        if self.function == "TINT":
            return Measurement(source, "interval", 0.0, _DEAD_TIME_S, error_s, "pi")
        gate_s = whole_periods_s(float(self.settings["ACQ:APER"]), hz)
        if self.function == "FREQ:BTB":
            return Measurement(source, "frequency", gate_s, 0.0, error_s / gate_s, "pi")
        dead_time_s = max(_DEAD_TIME_S, 1 / hz)
        regression = "OFF" if self.has(OLD_FIRMWARE) else self.settings["FREQ:REGR"]
        stamps = min(max(800 / gate_s, 6), 1000, hz * gate_s / 2 - 2)
        if stamps > 6 and (regression == "ON" or (regression == "AUTO" and gate_s >= _REGRESSION_FROM_S)):
            noise = error_s / gate_s * math.sqrt(6 / stamps)
            return Measurement(source, "frequency", gate_s, dead_time_s, noise, "omega")
        return Measurement(source, "frequency", gate_s, dead_time_s, error_s / gate_s, "pi")

    def on_internal_timebase(self) -> bool:
        return self.settings["ROSC:SOUR"] == "INT" or not self.wiring.external_reference

    def can_measure(self) -> bool:
        referenced = self.wiring.external_reference or self.settings["ROSC:SOUR"] != "EXT"
        return referenced and self.source(self.channel) is not None

    def initiate(self) -> None:
        self._pointer = 0
        self._origin_ps = self.random.randrange(10**15) - round(self.clock.now() * 1e12)
        self.begin_series(math.inf if self.continuous else float(self.settings["ARM:COUN"]), _DEAD_TIME_S)

    def configure(self, function: str, parameter: str, count: int = 1) -> list[int]:
        """Choose a function, and give every setting its reset value, as `CONF` does."""
        channels = super().configure(function, parameter)
        self.reset_settings()
        self.settings["ARM:COUN"] = count
        self.continuous = False
        return channels

    def _fetch(self, parameter: str) -> str:
        everything = scpi.short(parameter) == "MAX"
        if everything and not self._is_cnt91:
            raise ScpiError(-104)
        count = int(self.settings["FORM:SMAX"] if everything else scpi.number(parameter))
        if not 0 < abs(count) <= _MOST_FETCHED:
            raise ScpiError(-222)
        made = self.series.made if self.series else 0
        oldest = max(made - _MEMORY[self._model], 0)
        if not made and self.measuring and not self.can_measure():
            self._hung = self.has(HANGS)
            self.wait_for_measurement()
        nothing_new = everything and self._pointer >= made
        if self.has(FETCH_AFTER_END) or (nothing_new and self.has(EMPTY_FETCH_WAITS)):
            self.wait_for_measurement()
        if not made or (nothing_new and self.measuring and not self.has(EMPTY_FETCH_WRAPS)):
            self.error(-230)  # Programmer's Handbook, p. 8-36.
            form = self.settings["FORM"]
            return "" if form == "ASC" else formatted("REAL", self.byte_order, [math.nan], None)
        if not everything and abs(count) > made - oldest:
            raise ScpiError(-222)
        if count < 0:
            return self._formatted(made + count, made)
        first = max(self._pointer, oldest) if self._pointer < made else oldest
        self._pointer = min(first + count, made)
        return self._formatted(first, self._pointer)

    def _formatted(self, first: int, stop: int) -> str:
        assert self.series is not None
        began_s, values = self.series.readings(first, stop)
        stamps_ps = [self._origin_ps + round(time_s * 1e12) for time_s in began_s]
        form = str(self.settings["FORM"])
        if self.channel != _OWN_REFERENCE:  # A run never holds those readings.
            self.note_sent(first, began_s, [f"{v:+.10E}" if form == "ASC" else repr(v) for v in values])
        return formatted(form, self.byte_order, values, stamps_ps if self.settings["FORM:TINF"] else None)

    # The commands.

    def answer(self, header: str, parameter: str) -> str | None:
        match header:
            case "FETC:ARR":
                return self._fetch(parameter)
            case "FETC":
                if not (self.series and self.series.made):
                    self.wait_for_measurement()
                return self._fetch("1")
            case "MEAS:MAX":  # That is :MEAS:VOLT:MAX?, which answers even with no signal.
                return self.show(1.0 if self.wiring.signal else 0.0)
        return super().answer(header, parameter)

    def act(self, header: str, parameter: str) -> None:
        if header == "FUNC":
            if (function := _FUNCTION.fullmatch(parameter)) is None:
                raise ScpiError(-224)
            name = scpi.parse(function[2], ()).header
            super().configure(name, f"(@{function[3]})")
            self.settings["INIT:CONT"] = self.continuous = False
        elif header.startswith("CONF:ARR:"):
            if (array := _ARRAY.fullmatch(parameter)) is None or not int(array[1]):
                raise ScpiError(-224)
            self.configure(header.removeprefix("CONF:ARR:"), array[2] or "", int(array[1]))
        else:
            super().act(header, parameter)

    def change(self, header: str, parameter: str) -> None:
        if header == "ARM:COUN" and parameter.startswith("INF") and self._is_cnt91:
            self.settings[header] = scpi.INFINITY
            return
        super().change(header, parameter)
        if header == "INIT:CONT":
            if self.settings[header]:
                self.continuous = True
                self.initiate()
            elif self.continuous:
                self.continuous = False
                self.abort()


def formatted(form: str, order: str, values: list[float], stamps_ps: list[int] | None) -> str:
    """Return readings, and any time stamps, in the format ASC, REAL or PACK. `order` is as for `struct`."""
    rows = [(value,) for value in values] if stamps_ps is None else list(zip(values, stamps_ps, strict=True))
    if form == "PACK":
        layout = struct.Struct(f"{order}d" if stamps_ps is None else f"{order}dq")
        return definite_block(b"".join(layout.pack(*row) for row in rows).decode("latin-1"))
    numbers = [number for value, *stamp in rows for number in (value, *(ps / 1e12 for ps in stamp))]
    if form == "REAL":
        return ",".join(definite_block(struct.pack(f"{order}d", n).decode("latin-1")) for n in numbers)
    return ",".join(f"{number:+.10E}" for number in numbers)
