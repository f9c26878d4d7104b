"""Emulated 53131A and 53132A, with the resolution that their operating guide gives.

With timed or digits arming above 100 Hz a reading is a triangular average inside its gate; otherwise it is a
plain one. It has every function but voltage peaks, and no maths or statistics. Its ratio is of input 1 to
input 2. Input 3 has the oscillator, multiplied up into its range.
"""

import math
import re
import struct
from dataclasses import replace
from typing import NamedTuple

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation import scpi
from tauscope.drivers.emulation.base import REFERENCE_HZ, Measurement, Wiring
from tauscope.drivers.emulation.quirks import OF_ANY_COUNTER, Quirk
from tauscope.drivers.emulation.scpi import NO_VALUE, ScpiError, ScpiInstrument, Table, for_each_input
from tauscope.drivers.simulation.oscillator import Oscillator

OLD_FIRMWARE = Quirk("old-firmware", "*OPC never fires if the measurement has ended before it is sent.")
ONE_COMMAND = Quirk("one-command-a-line", "It ignores whatever follows a semicolon.")
LEVEL_HOLDS_COMMANDS = Quirk("level-holds-commands", "It takes no command while it finds its auto level.")
NO_INPUT_3 = Quirk("no-input-3", "It lacks the option of a third input.")
QUIRKS = (*OF_ANY_COUNTER, OLD_FIRMWARE, ONE_COMMAND, LEVEL_HOLDS_COMMANDS, NO_INPUT_3)


class _Resolution(NamedTuple):
    plain_s: float
    averaged_s: float
    jitter_s: float
    interval_s: float


_RESOLUTIONS = {
    "53132a": _Resolution(200e-12, 225e-12, 3e-12, 300e-12),
    "53131a": _Resolution(650e-12, 500e-12, 50e-12, 750e-12),
}
_SAMPLE_RATE_HZ = 200e3
_AVERAGES_FROM_HZ = 100
_DEAD_TIME_S = 0.024  # From captures of real counters.
_LEAST_DEAD_TIME_S = 0.005  # Follows from 200 readings a second.
_AUTO_LEVEL_S = 0.49  # One lab's 53131A took this much longer for each reading that it was told to start.
_QUICKER_THAN_PARSER_S = 0.006  # A measurement as short as this ends before the next command is carried out.
_MEASURING = 16  # Its bit in the operation registers.
_IN_STEP_WITHIN = 1e-8  # The width of the band in which the 53132A loses a digit; a guess.
_FUNCTIONS = {"FREQ": "frequency", "PER": "period", "TINT": "interval"}
_OF_TWO_INPUTS = {"TINT": "interval", "PHAS": "phase", "FREQ:RAT": "ratio"}
_OF_PULSES = {
    "PWID": ((50, True), (50, False)),
    "NWID": ((50, False), (50, True)),
    "DCYC": ((50, True), (50, False)),
    "RISE:TIME": ((10, True), (90, True)),
    "FALL:TIME": ((90, False), (10, False)),
}
"""For each of the two triggers: the auto level in per cent that the function sets, and if its edge rises."""
_CHANNELS = {
    **dict.fromkeys(("FREQ", "PER"), ("1", "2", "3")),
    **dict.fromkeys(_OF_TWO_INPUTS, ("1,2",)),
    **dict.fromkeys((*_OF_PULSES, "TOT"), ("1",)),
}
"""The channels that each function takes. The first is its default."""
_PRINTED_UNITS = {"FREQ": "Hz", "PHAS": "DEG", "DCYC": "", "FREQ:RAT": "", "TOT": ""}
_INPUT_3_FROM_HZ = 100e6
_INPUT_3_AUTO_PERIODS = 128
_CALIBRATION = re.compile(r"CAL:(DATA|SEC).*|DIAG:(CAL:(INP|TINT|ROSC)|OPT).*")
_FUNCTION = re.compile(r"""(["'])(?:XNONE?:)?([A-Z:]+)\s*([1-3](?:,\s*[1-3])?)?\1""")
_BARE_COMMANDS = ("INIT", "ABOR", "*OPC", "*WAI", "*CLS", "*RST", "STAT:PRES")  # These take no parameter.

_SETTINGS: Table = {
    "FREQ:ARM:STAR:SOUR": ("IMM", "IMM", "EXT"),
    "FREQ:ARM:STAR:SLOP": ("POS", "POS", "NEG"),
    "FREQ:ARM:STOP:SOUR": ("TIM", "IMM", "EXT", "TIM", "DIG"),
    "FREQ:ARM:STOP:SLOP": ("NEG", "POS", "NEG"),
    "FREQ:ARM:STOP:TIM": (0.1, 0.001, 1000.0),
    "FREQ:ARM:STOP:DIG": (4, 3, 15),
    "TOT:ARM:STAR:SOUR": ("IMM", "IMM", "EXT"),
    "TOT:ARM:STOP:SOUR": ("TIM", "IMM", "EXT", "TIM"),
    "TOT:ARM:STOP:TIM": (0.1, 0.001, 1000.0),
    **{
        f"TINT:ARM:{event}{layer}:SOUR": ("IMM", "IMM")
        for event in ("ESTART", "ESTOP")
        for layer in ("", ":LAY1", ":LAY2")
    },
    "EVEN2:FEED": ('"INP2"', '"INP1"', '"INP2"'),
    "ROSC:SOUR": ("INT", "INT", "EXT"),
    "ROSC:SOUR:AUTO": (True,),
    "ROSC:EXT:CHEC": ("ON", "ON", "OFF", "ONCE"),
    "DIAG:CAL:INT:AUTO": ("ON", "ON", "OFF", "ONCE"),
    "FORM": ("ASC", "ASC", "REAL"),
    "INIT:CONT": (False,),
    "DISP:ENAB": (True,),
    **dict.fromkeys(("HCOP:CONT", "CALC:MATH", "CALC2:LIM", "CALC3:AVER"), (False,)),
    **for_each_input("FREQ:EXP{}", 10e6, 0.1, 225e6),
    **for_each_input("INP{}:IMP", 1e6, 50.0, 1e6),
    **for_each_input("INP{}:ATT", 1, 1, 10),
    **for_each_input("INP{}:COUP", "AC", "AC", "DC"),
    **for_each_input("INP{}:FILT", False),
    **for_each_input("EVEN{}:LEV", 0.0, -5.125, 5.125),
    **for_each_input("EVEN{}:LEV:AUTO", True),
    **for_each_input("EVEN{}:LEV:REL", 50, 0, 100),
    **for_each_input("EVEN{}:SLOP", "POS", "POS", "NEG"),
    **for_each_input("EVEN{}:HYST:REL", 0, 0, 100),
}
_FILTERS: Table = {"STAT:OPER:PTR": (32767, 0, 32767), "STAT:OPER:NTR": (0, 0, 32767)}
_MASKS: Table = {"*ESE": (0, 0, 255), "*SRE": (0, 0, 255), **_FILTERS}  # *RST leaves these alone.


class HP5313xEmulator(ScpiInstrument):
    """An emulator that follows the documents, and shares no code or table with its driver or data sheet."""

    GPIB_ADDRESS = 3
    GATE_COMMAND = ":FREQ:ARM:STOP:TIM"
    QUEUE_LENGTH = 30
    REGISTER_FORMAT = "+d"
    REFUSAL_KEEPS_PATH = True

    def __init__(self, model: str, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self.identity = f"HEWLETT-PACKARD,{model.upper()},0,9999"
        self._resolution = _RESOLUTIONS[model]
        self._loses_digit = model == "53132a"
        self.spoil_next = False  # The next measurement has no valid result.
        super().__init__({**_MASKS, **_SETTINGS}, wiring, clock, seed)

    def power_on(self) -> None:
        self.settings = scpi.defaults(_MASKS)
        self._operation_events = 0
        self._after_identity = False
        super().power_on()
        self.change("INIT:CONT", "ON")

    def reset(self) -> None:
        self.abort()
        self.settings |= scpi.defaults(_SETTINGS)
        self.function = self._fetched = "FREQ"
        self.channel = 1
        self.continuous = self.opc_pending = self._reduced = False
        self._on_trigger = "INIT"
        self._result: tuple[str, float, int] | None = None

    def begin_line(self, line: str) -> bool:
        self._after_identity = False
        return super().begin_line(line)

    def receive(self, line: str) -> None:
        super().receive(line.partition(";")[0] if self.has(ONE_COMMAND) else line)

    def status_byte(self) -> int:
        byte = super().status_byte() | (32 if self.events & int(self.settings["*ESE"]) else 0)
        return byte | (64 if byte & int(self.settings["*SRE"]) else 0)

    # The measurement.

    def plan(self) -> Measurement | None:
        source = self.source(1 if self.channel == 3 else self.channel)
        sheet = self._resolution
        if not (self.on_internal_timebase() or self.wiring.external_reference):
            return None
        if self.function == "TOT":
            return self._count_plan(source)
        if source is None:
            return None
        if self.function in _OF_PULSES:
            return self._pulse_plan(source)
        function = (_FUNCTIONS | _OF_TWO_INPUTS)[self.function]
        if function == "phase":
            noise = 360 * sheet.interval_s * source.nominal_hz
            return Measurement(source, function, 2 / source.nominal_hz, _DEAD_TIME_S, noise, "pi")
        if function == "interval":
            if self.settings["EVEN2:FEED"] == '"INP1"':  # One edge starts and stops it: only the delay shows.
                source = self.own
            return Measurement(source, function, 0.0, _LEAST_DEAD_TIME_S, sheet.interval_s, "pi")
        multiple = 1
        while self.channel == 3 and multiple * source.nominal_hz <= _INPUT_3_FROM_HZ:
            multiple *= 10
        plan = self._gated_plan(source, function, multiple * source.nominal_hz)
        return plan and replace(plan, multiple=multiple)

    def _pulse_plan(self, source: Oscillator) -> Measurement | None:
        hz = source.nominal_hz
        start, stop = (
            (float(self.settings[f"EVEN{n}:LEV"]), rising)
            for n, (_, rising) in enumerate(_OF_PULSES[self.function], 1)
        )
        if (time_s := self.wiring.between_s(hz, start, stop)) is None:
            return None
        scale = hz if self.function == "DCYC" else 1.0
        noise = scale * self._resolution.interval_s
        return Measurement(source, "pulse", time_s, _LEAST_DEAD_TIME_S, noise, "pi", steady=scale * time_s)

    def _count_plan(self, source: Oscillator | None) -> Measurement | None:
        """Return a timed count, which is 0 if no edge crosses the level. Any other goes on for ever."""
        if (self.settings["TOT:ARM:STAR:SOUR"], self.settings["TOT:ARM:STOP:SOUR"]) != ("IMM", "TIM"):
            return None
        gate_s = float(self.settings["TOT:ARM:STOP:TIM"])
        crosses = self.wiring.level_v(0) < float(self.settings["EVEN1:LEV"]) < self.wiring.level_v(1)
        steady = None if source and crosses else 0.0
        return Measurement(source or self.own, "count", gate_s, _DEAD_TIME_S, 0.0, "pi", steady=steady)

    def _gated_plan(self, source: Oscillator, function: str, hz: float) -> Measurement | None:
        sheet = self._resolution
        closes = self.settings["FREQ:ARM:STOP:SOUR"]
        external = self.settings["FREQ:ARM:STAR:SOUR"] == "EXT"
        gate_s = (_INPUT_3_AUTO_PERIODS if self.channel == 3 else 4 if hz > 1e6 else 1) / hz
        if external or closes == "EXT":
            if self.wiring.external_gate_s is None:
                return None
            gate_s = self.wiring.external_gate_s if closes == "EXT" else gate_s
        if closes == "TIM":
            gate_s = max(gate_s, float(self.settings["FREQ:ARM:STOP:TIM"]))
        elif closes == "DIG":
            gate_s = min(max(gate_s, 1e-3, 10.0 ** (float(self.settings["FREQ:ARM:STOP:DIG"]) - 11)), 1000.0)
        dead_time_s = (_LEAST_DEAD_TIME_S if closes == "IMM" else _DEAD_TIME_S) + 2 / hz
        if external or closes not in ("TIM", "DIG") or hz < _AVERAGES_FROM_HZ:
            return Measurement(source, function, gate_s, dead_time_s, sheet.plain_s / gate_s, "pi", external)
        averaged_s = 4 * sheet.averaged_s / math.sqrt(max(1.0, gate_s * min(hz, _SAMPLE_RATE_HZ)))
        noise = (averaged_s * (10 if self._in_step_with_clock(source) else 1) + sheet.jitter_s) / gate_s
        return Measurement(source, function, gate_s, dead_time_s, noise, "triangle")

    def _initiate(self) -> None:
        """Begin a measurement, after finding the level of each input that is on auto."""
        self._operation_events |= _MEASURING & int(self.settings["STAT:OPER:PTR"])
        used: tuple[int, ...] = (1, 2) if self.function in (*_OF_TWO_INPUTS, *_OF_PULSES) else (self.channel,)
        if self.function == "TOT" or self.channel == 3:
            used = ()
        automatic = [n for n in used if self.settings[f"EVEN{n}:LEV:AUTO"]]
        for n in automatic:
            self.settings[f"EVEN{n}:LEV"] = self.wiring.level_v(
                float(self.settings[f"EVEN{n}:LEV:REL"]) / 100
            )
        levelling_s = _AUTO_LEVEL_S * len(automatic)
        self.arm(self.clock.now() + levelling_s)
        if automatic and self.has(LEVEL_HOLDS_COMMANDS):
            self.take_time(levelling_s)

    def _note_end(self) -> None:
        self._operation_events |= _MEASURING & int(self.settings["STAT:OPER:NTR"])
        self.fire_opc()

    def _in_step_with_clock(self, source: Oscillator) -> bool:
        """Tell whether averaging gains a digit less, as it does near 10 MHz and its simple ratios."""
        faults = self.faults(source)
        hz = faults.harmonic * source.nominal_hz * (1 + source.offset)
        ratio = hz / (REFERENCE_HZ * (1 + faults.timebase.offset))
        return self._loses_digit and any(
            abs(round(ratio * n) - ratio * n) < _IN_STEP_WITHIN * ratio * n for n in (1, 2, 3, 4)
        )

    def completed(self, plan: Measurement) -> None:
        value = self.samples[-1]
        self._reduced = plan.estimator == "triangle" and self._in_step_with_clock(plan.source)
        relative = plan.noise
        if plan.function in ("interval", "pulse", "phase"):
            relative /= max(abs(value), plan.noise)
        digits = min(15, max(3, 2 + math.ceil(-math.log10(relative)))) if relative else 15
        self._result = None if self.spoil_next else (self.function, value, digits)
        self.spoil_next = False
        self._note_end()
        if self.printing and self._result:
            line = _print_line(value, _PRINTED_UNITS.get(self.function, "s"), digits)
            self.prints.append(self.sending(line))

    def on_internal_timebase(self) -> bool:
        if self.settings["ROSC:SOUR:AUTO"]:
            return not self.wiring.external_reference
        return self.settings["ROSC:SOUR"] == "INT"

    def _value(self, function: str) -> str:
        value = NO_VALUE
        digits = 6
        if self._result and (self._result[0] == function or {self._result[0], function} == {"FREQ", "PER"}):
            measured, value, digits = self._result
            value = value if measured == function else 1 / value
        else:
            self.error(-230)
        if self.settings["FORM"] == "REAL":
            return "#18" + struct.pack(">d", value).decode("latin-1")
        text = scpi.nr3(value, digits)
        return text if value == NO_VALUE else self.sending(text)

    # The commands.

    def error(self, code: int) -> None:
        if len(self.errors) == self.QUEUE_LENGTH:
            self.errors[-1] = -350
        super().error(code)

    def answer(self, header: str, parameter: str) -> str | None:
        if self._after_identity:
            raise ScpiError(-440)
        root, _, function = header.partition(":")
        if root in ("FETC", "READ", "MEAS") and (function in _FUNCTIONS or (not function and root != "MEAS")):
            return self._measurement(root, function or self._fetched, parameter)
        if parameter:
            raise ScpiError(-108)
        self._after_identity = header in ("*IDN", "*OPT")
        if header == "STAT:OPER:COND":
            measuring = _MEASURING if self.measuring and self.plan() else 0
            return f"{measuring | (512 if self.on_internal_timebase() else 0):+d}"
        if header in ("STAT:OPER", "STAT:OPER:EVEN"):
            events = self._operation_events
            self._operation_events = 0
            return f"{events:+d}"
        if header == "FUNC":  # A default channel is left out.
            return f'"{self.function}"' if self.channel == 1 else f'"{self.function} {self.channel}"'
        if header == "DATA":
            return self._value(self.function)
        if header == "*OPC" and self.continuous:
            return "1"
        replies = {
            "*OPT": "010,0" if self.has(NO_INPUT_3) else "010,030",
            "*TST": "+0",
            "ROSC:SOUR": "INT" if self.on_internal_timebase() else "EXT",
            "ROSC:EXT:FREQ": scpi.nr3(NO_VALUE if self.on_internal_timebase() else REFERENCE_HZ),
            "STAT:QUES:COND": "+100" if self.settings["DIAG:CAL:INT:AUTO"] == "OFF" else "+0",
            "DIAG:MEAS:PRES": str(int(self._reduced)),
        }
        return replies.get(header) or super().answer(header, parameter)

    def _measurement(self, root: str, function: str, parameter: str) -> str | None:
        self._fetched = function
        if root == "FETC":
            self.wait_for_measurement()
            return self._value(function)
        if root == "MEAS":
            self._configure(function, parameter)
        self._initiate()
        self.queue_next(":FETC?")
        return None

    def _configure(self, function: str, parameter: str) -> None:
        self.function = self._fetched = function
        self.channel = 2 if function != "TINT" and "(@2)" in parameter else 1
        self.settings |= {"FREQ:ARM:STAR:SOUR": "IMM", "FREQ:ARM:STOP:SOUR": "DIG", "FREQ:ARM:STOP:DIG": 4}
        self.settings |= {"EVEN1:LEV:AUTO": True, "EVEN2:LEV:AUTO": True}
        self.settings_changed()

    def _choose_function(self, parameter: str) -> None:
        match = _FUNCTION.fullmatch(parameter)
        function = ":".join(map(scpi.short, match[2].split(":"))) if match else ""
        if match is None or function not in _CHANNELS:
            raise ScpiError(-224 if parameter else -109)
        channels = (match[3] or _CHANNELS[function][0]).replace(" ", "")
        if channels not in _CHANNELS[function]:
            raise ScpiError(-224)
        if channels == "3" and self.has(NO_INPUT_3):
            raise ScpiError(-241)
        self.function = function
        self.channel = int(channels[0])
        for n, (percent, _) in enumerate(_OF_PULSES.get(function, ()), 1):
            self.settings |= {f"EVEN{n}:LEV:REL": percent, f"EVEN{n}:LEV:AUTO": True}
        self._result = None
        self.settings_changed()

    def act(self, header: str, parameter: str) -> None:
        if parameter and header in _BARE_COMMANDS:
            raise ScpiError(-108)
        if header == "*CLS":
            self._operation_events = 0
        if header == "FUNC":
            self._choose_function(parameter)
        elif header == "*DDT":
            if parameter not in ("#14INIT", "#15FETC?", "#15READ?"):  # What a trigger may stand for.
                raise ScpiError(-224 if parameter else -109)
            self._on_trigger = parameter[3:]
        elif header == "*TRG":
            self.queue_next(f":{self._on_trigger}")
        elif header.startswith("CONF:") and header[5:] in _FUNCTIONS:
            self._configure(header[5:], parameter)
        elif _CALIBRATION.fullmatch(header):
            self.calibration_writes += 1
        elif header == "INIT":
            if self.measuring:
                raise ScpiError(-213)
            self._result = None
            self._initiate()
        elif header == "ABOR":
            if self.measuring:
                self._note_end()
            self.abort()
            if self.continuous:
                self.arm()
        elif header == "*OPC" and self.has(OLD_FIRMWARE):
            self.opc_pending = self.measuring and self.due_in_s() * self.clock.speed > _QUICKER_THAN_PARSER_S
        elif header == "STAT:PRES":
            self.settings |= scpi.defaults(_FILTERS)
        elif not (header == "*WAI" and self.continuous):
            super().act(header, parameter)

    def change(self, header: str, parameter: str) -> None:
        super().change(header, parameter)
        if header == "INIT:CONT":
            self.continuous = bool(self.settings[header])
            self.arm() if self.continuous else self.abort()
        elif header.startswith(("FREQ", "TOT", "INP", "EVEN", "ROSC:SOUR")):
            self.settings_changed()

    def value_for(self, header: str, parameter: str) -> scpi.SettingValue:
        default = self.table[header][0]
        if isinstance(default, bool):
            return scpi.word(parameter, "ON", "OFF", "1", "0") in ("ON", "1")
        if not isinstance(default, str):
            return type(default)(self._clipped(header, parameter))
        value = super().value_for(header, parameter)
        if (header, value) == ("ROSC:EXT:CHEC", "ONCE"):
            if self.settings["ROSC:SOUR:AUTO"] or self.on_internal_timebase():
                raise ScpiError(-221)
            if not self.wiring.external_reference:
                self.error(2009)
        return "OFF" if value == "ONCE" else value

    def _clipped(self, header: str, parameter: str) -> float:
        """Return the nearest legal value. One out of range is an error, but is applied, at the limit."""
        scale = float(self.settings[f"INP{header[4]}:ATT"]) if header.endswith(":LEV") else 1.0
        low, high = (float(limit) * scale for limit in self.table[header][1:])
        named = {"MIN": low, "MAX": high}
        value = named[parameter] if parameter in named else scpi.number(parameter)
        if not low <= value <= high:
            self.error(-222)
            value = min(max(value, low), high)
        if header.endswith((":IMP", ":ATT")):
            return low if value < math.sqrt(low * high) else high
        if header.endswith(":LEV:REL"):
            return round(value, -1)
        step = {"LEV": 0.005 * scale, "REL": 50.0, "TIM": 1e-5 if value < 0.1 else 1e-3}.get(header[-3:])
        return round(round(value / step) * step, 6) if step else value


def _print_line(value: float, unit: str, digits: int) -> str:
    """Format a reading as in `10.000,000,001,2 MHz` and `99,999.999,996 Hz`."""
    if unit == "Hz" and value >= 1e6:
        value /= 1e6
        unit = "MHz"
    elif unit == "s" and value < 0.1:
        value *= 1e6
        unit = "us"
    decimals = max(0, min(digits, 12) - 1 - math.floor(math.log10(abs(value) or 1)))
    whole, _, fraction = f"{value:,.{min(decimals, 12)}f}".partition(".")
    groups = ",".join(fraction[i : i + 3] for i in range(0, len(fraction), 3))
    return f"{whole}{'.' if groups else ''}{groups} {unit}"
