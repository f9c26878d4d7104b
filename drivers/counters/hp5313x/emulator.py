"""The emulated 53131A and 53132A have the resolution that their operating guide gives.

With timed or digits arming above 100 Hz a reading is a triangular average inside its gate; otherwise it is a
plain one. It measures frequency, period and time interval on inputs 1 and 2, and has no maths or statistics.
"""

import math
import re
import struct
from collections import deque
from dataclasses import dataclass

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation import scpi_parser
from tauscope.drivers.emulation.base import REFERENCE_HZ, Instrument, Measurement, Wiring
from tauscope.drivers.emulation.quirks import OF_ANY_COUNTER, Quirk
from tauscope.drivers.emulation.scpi_parser import Command, ScpiError
from tauscope.drivers.simulation.oscillator import Oscillator

OLD_FIRMWARE = Quirk("old-firmware", "*OPC never fires if the measurement has ended before it is sent.")
ONE_COMMAND = Quirk("one-command-a-line", "It ignores whatever follows a semicolon.")
LEVEL_HOLDS_COMMANDS = Quirk("level-holds-commands", "It takes no command while it finds its auto level.")
QUIRKS = (*OF_ANY_COUNTER, OLD_FIRMWARE, ONE_COMMAND, LEVEL_HOLDS_COMMANDS)


@dataclass(frozen=True)
class _Resolution:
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
# Captures of real counters show the first dead time. The second follows from 200 readings a second.
_DEAD_TIME_S, _LEAST_DEAD_TIME_S = 0.024, 0.005
_AUTO_LEVEL_S = 0.49
"""One lab's 53131A took this much longer for each reading that it was told to start."""
_QUICKER_THAN_PARSER_S = 0.006
"""A measurement that takes no longer than this has ended before the next command is carried out."""
_MEASURING = 16  # This is its value in the operation registers.
_IN_STEP_WITHIN, _LOST_DIGIT = 1e-8, 10
_QUEUE_LENGTH = 30
_OPERATION_COMPLETE = 1
_NO_VALUE = 9.91e37
_FUNCTIONS = {"FREQ": "frequency", "PER": "period", "TINT": "interval"}
_CALIBRATION = re.compile(r"CAL:(DATA|SEC).*|DIAG:(CAL:(INP|TINT|ROSC)|OPT).*")
_FUNCTION = re.compile(r"""(["'])(?:XNONE?:)?([A-Z]+)\s*([12]|1,\s*2)?\1""")


def _both(header: str, *facts: float | str | bool) -> dict[str, tuple[float | str | bool, ...]]:
    return {header.format(n): facts for n in (1, 2)}


# What a setting is after *RST, then its legal words, or its limits.
_SETTINGS: dict[str, tuple[float | str | bool, ...]] = {
    "FREQ:ARM:STAR:SOUR": ("IMM", "IMM", "EXT"),
    "FREQ:ARM:STAR:SLOP": ("POS", "POS", "NEG"),
    "FREQ:ARM:STOP:SOUR": ("TIM", "IMM", "EXT", "TIM", "DIG"),
    "FREQ:ARM:STOP:SLOP": ("NEG", "POS", "NEG"),
    "FREQ:ARM:STOP:TIM": (0.1, 0.001, 1000.0),
    "FREQ:ARM:STOP:DIG": (4, 3, 15),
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
    **_both("FREQ:EXP{}", 10e6, 0.1, 225e6),
    **_both("INP{}:IMP", 1e6, 50.0, 1e6),
    **_both("INP{}:ATT", 1, 1, 10),
    **_both("INP{}:COUP", "AC", "AC", "DC"),
    **_both("INP{}:FILT", False),
    **_both("EVEN{}:LEV", 0.0, -5.125, 5.125),
    **_both("EVEN{}:LEV:AUTO", True),
    **_both("EVEN{}:SLOP", "POS", "POS", "NEG"),
    **_both("EVEN{}:HYST:REL", 0, 0, 100),
}
_FILTERS = {"STAT:OPER:PTR": (32767, 0, 32767), "STAT:OPER:NTR": (0, 0, 32767)}
_MASKS = {"*ESE": (0, 0, 255), "*SRE": (0, 0, 255), **_FILTERS}


class HP5313xEmulator(Instrument):
    """This follows the 5313x's documents, and shares no code or table with its driver or data sheet."""

    GPIB_ADDRESS = 3

    def __init__(self, model: str, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self.identity = f"HEWLETT-PACKARD,{model.upper()},0,9999"
        self._resolution, self._loses_digit = _RESOLUTIONS[model], model == "53132a"
        self.spoil_next = False
        """The next measurement has no valid result."""
        super().__init__(wiring, clock, seed)

    def power_on(self) -> None:
        self.errors: deque[int] = deque()
        self.settings: dict[str, float | str | bool] = {name: facts[0] for name, facts in _MASKS.items()}
        self._operation_events = 0
        self._path: tuple[str, ...] = ()
        self._after_identity = False
        self._reset()
        self._set("INIT:CONT", "ON")

    def _reset(self) -> None:
        self.abort()
        self.settings |= {header: facts[0] for header, facts in _SETTINGS.items()}
        self.function, self.channel, self._fetched = "FREQ", 1, "FREQ"
        self.continuous = self._opc_pending = self._reduced = False
        self._on_trigger = "INIT"
        self._result: tuple[str, float, int] | None = None

    def set_gate(self, gate_s: float) -> None:
        self.receive(f":FREQ:ARM:STOP:TIM {gate_s}")

    def begin_line(self, line: str) -> bool:
        if self.output:
            self.output.clear()
            self._error(-410)
        self._path, self._after_identity = (), False
        return True

    def receive(self, line: str) -> None:
        super().receive(line.partition(";")[0] if self.has(ONE_COMMAND) else line)

    def read_with_nothing_to_say(self) -> None:
        self._error(-420)

    def status_byte(self) -> int:
        byte = (16 if self.output else 0) | (32 if self.events & int(self.settings["*ESE"]) else 0)
        return byte | (64 if byte & int(self.settings["*SRE"]) else 0)

    # The measurement.

    def plan(self) -> Measurement | None:
        source, sheet = self.source(self.channel), self._resolution
        if source is None or not (self._internal() or self.wiring.external_reference):
            return None
        function = _FUNCTIONS[self.function]
        if function == "interval":
            if self.settings["EVEN2:FEED"] == '"INP1"':  # One edge starts and stops it: only the delay shows.
                source = self.own
            return Measurement(source, function, 0.0, _LEAST_DEAD_TIME_S, sheet.interval_s, "pi")
        hz, closes = source.nominal_hz, self.settings["FREQ:ARM:STOP:SOUR"]
        external = self.settings["FREQ:ARM:STAR:SOUR"] == "EXT"
        gate_s = (4 if hz > 1e6 else 1) / hz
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
        noise = (
            averaged_s * (_LOST_DIGIT if self._in_step_with_clock(source) else 1) + sheet.jitter_s
        ) / gate_s
        return Measurement(source, function, gate_s, dead_time_s, noise, "triangle")

    def _initiate(self) -> None:
        """Begin a measurement, after finding the level of each input that is on auto."""
        self._operation_events |= _MEASURING & int(self.settings["STAT:OPER:PTR"])
        used = (1, 2) if self.function == "TINT" else (self.channel,)
        automatic = [n for n in used if self.settings[f"EVEN{n}:LEV:AUTO"]]
        for n in automatic:
            self.settings[f"EVEN{n}:LEV"] = self.wiring.middle_v
        levelling_s = _AUTO_LEVEL_S * len(automatic)
        self.arm(self.clock.now() + levelling_s)
        if automatic and self.has(LEVEL_HOLDS_COMMANDS):
            self.take_time(levelling_s)

    def _note_end(self) -> None:
        self._operation_events |= _MEASURING & int(self.settings["STAT:OPER:NTR"])
        if self._opc_pending:
            self.events, self._opc_pending = self.events | _OPERATION_COMPLETE, False

    def _in_step_with_clock(self, source: Oscillator) -> bool:
        """Near 10 MHz and its simple ratios, averaging gains a digit less. The band's width is a guess."""
        ratio = source.nominal_hz * (1 + source.offset) / REFERENCE_HZ
        return self._loses_digit and any(
            abs(round(ratio * n) - ratio * n) < _IN_STEP_WITHIN * ratio * n for n in (1, 2, 3, 4)
        )

    def completed(self, plan: Measurement) -> None:
        value = self.samples[-1]
        self._reduced = plan.estimator == "triangle" and self._in_step_with_clock(plan.source)
        relative = plan.noise / max(abs(value), plan.noise) if plan.function == "interval" else plan.noise
        digits = min(15, max(3, 2 + math.ceil(-math.log10(relative))))
        self._result = None if self.spoil_next else (self.function, value, digits)
        self.spoil_next = False
        self._note_end()
        if self.printing and self._result:
            line = _print_line(value, "Hz" if self.function == "FREQ" else "s", digits)
            self.prints.append(self.sending(line))

    def _internal(self) -> bool:
        if self.settings["ROSC:SOUR:AUTO"]:
            return not self.wiring.external_reference
        return self.settings["ROSC:SOUR"] == "INT"

    def _value(self, function: str) -> str:
        value, digits = _NO_VALUE, 6
        if self._result and (self._result[0] == "TINT") == (function == "TINT"):
            measured, value, digits = self._result
            value = value if measured == function else 1 / value
        else:
            self._error(-230)
        if self.settings["FORM"] == "REAL":
            return "#18" + struct.pack(">d", value).decode("latin-1")
        text = scpi_parser.nr3(value, digits)
        return text if value == _NO_VALUE else self.sending(text)

    # The commands.

    def execute(self, command: str) -> str | None:
        parsed = scpi_parser.parse(command, self._path)
        try:
            if parsed.query and self._after_identity:
                raise ScpiError(-440)
            reply = self._query(parsed) if parsed.query else self._command(parsed)
        except ScpiError as error:
            self._error(error.code)
            if -200 < error.code <= -100:
                self.drop_rest_of_line()
            return None
        self._path = parsed.path
        return reply

    def _error(self, code: int) -> None:
        self.events |= {1: 32, 2: 16, 4: 4}.get(-code // 100, 8)
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def _query(self, command: Command) -> str | None:
        header = command.header
        root, _, function = header.partition(":")
        if root in ("FETC", "READ", "MEAS") and (function in _FUNCTIONS or (not function and root != "MEAS")):
            return self._measurement(root, function or self._fetched, command.parameter)
        if command.parameter:
            raise ScpiError(-108)
        if header == "*ESR":
            events, self.events = self.events, 0
            return f"{events:+d}"
        if header == "STAT:OPER:COND":
            return f"{(16 if self.measuring and self.plan() else 0) | (512 if self._internal() else 0):+d}"
        if header in ("STAT:OPER", "STAT:OPER:EVEN"):
            events, self._operation_events = self._operation_events, 0
            return f"{events:+d}"
        if header == "DATA":
            return self._value(self.function)
        if header == "ROSC:SOUR":
            return "INT" if self._internal() else "EXT"
        if header in self.settings:
            value = self.settings[header]
            if isinstance(value, bool):
                return str(int(value))
            return (
                value
                if isinstance(value, str)
                else f"{value:+d}"
                if isinstance(value, int)
                else scpi_parser.nr3(value)
            )
        if header == "SYST:ERR":
            code = self.errors.popleft() if self.errors else 0
            return f'{code:+d},"{scpi_parser.ERRORS[code]}"'
        if header == "*OPC" and not self.continuous:
            self.wait_for_measurement()
        self._after_identity = header in ("*IDN", "*OPT")
        replies = {
            "*IDN": self.identity,
            "*OPT": "010,0",
            "*OPC": "1",
            "*TST": "+0",
            "*STB": f"{self.status_byte():+d}",
            "FUNC": f'"{self.function} {"1,2" if self.function == "TINT" else self.channel}"',
            "ROSC:EXT:FREQ": scpi_parser.nr3(_NO_VALUE if self._internal() else REFERENCE_HZ),
            "STAT:QUES:COND": "+100" if self.settings["DIAG:CAL:INT:AUTO"] == "OFF" else "+0",
            "DIAG:MEAS:PRES": str(int(self._reduced)),
            "SIM:SPEED": repr(self.clock.speed),
        }
        if header not in replies:
            raise ScpiError(-113)
        return replies[header]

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

    def _command(self, command: Command) -> str | None:
        header, parameter = command.header, command.parameter
        if header in self.settings:
            self._set(header, parameter)
        elif header == "FUNC":
            match = _FUNCTION.fullmatch(parameter)
            if match is None or scpi_parser.short(match[2]) not in _FUNCTIONS:
                raise ScpiError(-224 if parameter else -109)
            self.function, self.channel, self._result = (
                scpi_parser.short(match[2]),
                int((match[3] or "1")[0]),
                None,
            )
            self.settings_changed()
        elif header == "*DDT":
            self._on_trigger = scpi_parser.block(parameter)
        elif header == "*TRG":
            self.queue_next(f":{self._on_trigger}")
        elif header.startswith("CONF:") and header[5:] in _FUNCTIONS:
            self._configure(header[5:], parameter)
        elif _CALIBRATION.fullmatch(header):
            self.calibration_writes += 1
        else:
            self._action(header, parameter)
        return None

    def _action(self, header: str, parameter: str) -> None:
        if header not in ("INIT", "ABOR", "*OPC", "*WAI", "*CLS", "*RST", "STAT:PRES"):
            raise ScpiError(-113)
        if parameter:
            raise ScpiError(-108)
        if header == "INIT":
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
            self._opc_pending = self.measuring and self.due_in_s() * self.clock.speed > _QUICKER_THAN_PARSER_S
        elif header == "*OPC":
            self._opc_pending = self.measuring
            if not self.measuring:
                self.events |= _OPERATION_COMPLETE
        elif header == "*WAI" and not self.continuous:
            self.wait_for_measurement()
        elif header == "*CLS":
            self.errors.clear()
            self.events, self._operation_events, self._opc_pending = 0, 0, False
        elif header == "STAT:PRES":
            self.settings |= {name: facts[0] for name, facts in _FILTERS.items()}
        elif header == "*RST":
            self._reset()

    def _set(self, header: str, parameter: str) -> None:
        default, *legal = _MASKS.get(header) or _SETTINGS[header]
        value: float | str | bool
        if isinstance(default, bool):
            value = scpi_parser.boolean(parameter)
        elif isinstance(default, str):
            value = scpi_parser.word(parameter, *map(str, legal))
        else:
            value = type(default)(self._clipped(header, parameter, float(legal[0]), float(legal[1])))
        if (header, value) == ("ROSC:EXT:CHEC", "ONCE"):
            if self.settings["ROSC:SOUR:AUTO"] or self._internal():
                raise ScpiError(-221)
            if not self.wiring.external_reference:
                self._error(2009)
        self.settings[header] = "OFF" if value == "ONCE" else value
        if f"{header}:AUTO" in self.settings:
            self.settings[f"{header}:AUTO"] = False
        if header == "INIT:CONT":
            self.continuous = bool(value)
            self.arm() if value else self.abort()
        elif header.startswith(("FREQ", "INP", "EVEN", "ROSC:SOUR")):
            self.settings_changed()

    def _clipped(self, header: str, parameter: str, low: float, high: float) -> float:
        """A value out of range is an error, and is applied all the same, at the limit."""
        scale = float(self.settings[f"INP{header[4]}:ATT"]) if header.endswith(":LEV") else 1.0
        low, high = low * scale, high * scale
        value = (
            {"MIN": low, "MAX": high}[parameter]
            if parameter in ("MIN", "MAX")
            else scpi_parser.number(parameter)
        )
        if not low <= value <= high:
            self._error(-222)
            value = min(max(value, low), high)
        if header.endswith((":IMP", ":ATT")):
            return low if value < math.sqrt(low * high) else high
        step = {"LEV": 0.005 * scale, "REL": 50.0, "TIM": 1e-5 if value < 0.1 else 1e-3}.get(header[-3:])
        return round(round(value / step) * step, 6) if step else value


def _print_line(value: float, unit: str, digits: int) -> str:
    """Format a reading as in `10.000,000,001,2 MHz` and `99,999.999,996 Hz`."""
    if unit == "Hz" and value >= 1e6:
        value, unit = value / 1e6, "MHz"
    elif unit == "s" and value < 0.1:
        value, unit = value * 1e6, "us"
    decimals = max(0, min(digits, 12) - 1 - math.floor(math.log10(abs(value) or 1)))
    whole, _, fraction = f"{value:,.{min(decimals, 12)}f}".partition(".")
    groups = ",".join(fraction[i : i + 3] for i in range(0, len(fraction), 3))
    return f"{whole}{'.' if groups else ''}{groups} {unit}"
