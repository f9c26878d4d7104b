"""As much of SCPI as the emulators need: headers, parameters, a table of settings and the error queue."""

import re
from abc import abstractmethod
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation.base import Instrument, Wiring

SettingValue = float | str | bool
Table = Mapping[str, tuple[SettingValue, ...]]
"""For each header, its value after `*RST`, and then its legal words, or its limits."""

NO_VALUE = 9.91e37
INFINITY = 9.9e37
ERRORS = {
    0: "No error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -241: "Hardware missing",
    -350: "Queue overflow",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
    -440: "Query UNTERMINATED after indefinite response",
    2009: "No valid external timebase",
    2010: "External timebase failed during measurement",
}

_WORDS = """
ABORt ABSolute ASCii ATTenuation AVERage CALCulate CALibration CHECk CONDition CONFigure CONTinuous COUNt
COUPling DIAGnostic DIGits DISPlay ENABle ERRor EVENt EXPected EXTernal FETCh FILTer FORMat FREQuency
FUNCtion HCOPy HYSTeresis IMMediate IMPedance INITiate INPut INTernal INTerpolator LAYer LEVel LPASs MEASure
NEGative OPERation OPTion PERiod POSitive PRESet PRESolution QUEStionable RELative ROSCillator SCALar
SECurity SENSe SLOPe SOURce STARt STATe STATus SYSTem TIMer TINTerval VOLTage
ACQuisition APERture ARRay BORDer LANGuage MAXimum MINimum NATive NORMal PACKed POINts RANGe RCONtinuous
RECiprocal REGRession REMove SAMPle SWAPped TIMeout TINFormation TRIGger
DCYCle NWIDth PHASe PWIDth RATio TOTalize
"""
_SHORT = {word.upper(): word.rstrip("abcdefghijklmnopqrstuvwxyz") for word in _WORDS.split()}
_OPTIONAL = ("SENS", "SCAL", "VOLT", "LPAS")
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[+-]?[0-9]{1,3})?)\s*([A-Z]*)")
_SUFFIXES = {"": 1.0, "PCT": 1.0, "S": 1.0, "MS": 1e-3, "US": 1e-6, "V": 1.0, "MV": 1e-3}
_SUFFIXES |= {"OHM": 1.0, "MOHM": 1e6, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6}
_EVENT_OF_ERROR = {1: 32, 2: 16, 4: 4}  # The bit that an error sets in *ESR?, by the hundreds of its code.
_DEVICE_ERROR = 8


class ScpiError(Exception):
    """Refusal of a command, with a code of `ERRORS`."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Command:
    """One parsed command or query."""

    header: str  # In short form without optional words, such as `INP1:IMP`.
    query: bool
    parameter: str
    path: tuple[str, ...]  # Where a following header without a leading colon starts.


@lru_cache(maxsize=512)
def parse(text: str, path: tuple[str, ...]) -> Command:
    """Parse one command. A header without a leading colon starts at `path`."""
    header, parameter = [*text.upper().split(None, 1), ""][:2]
    query = header.endswith("?")
    header = header.removesuffix("?")
    if header.startswith("*"):
        return Command(header, query, parameter, path)
    words = (*(() if header.startswith(":") else path), *header.removeprefix(":").split(":"))
    nodes = [node for word in words if (node := short(word)) not in _OPTIONAL]
    if nodes and nodes[0] in ("INP", "EVEN"):
        nodes[0] += "1"
    if len(nodes) > 1 and nodes[-1] in ("STAT", "IMM", "ON", "ABS"):
        nodes.pop()
    joined = re.sub(r":ARM:(SOUR|SLOP)$", r":ARM:STAR:\1", ":".join(nodes))
    return Command(joined, query, parameter, words[:-1])


def short(word: str) -> str:
    """Return a word's short form, with any number that follows it."""
    stem = word.rstrip("0123456789")
    return _SHORT.get(stem, stem) + word[len(stem) :]


def number(parameter: str) -> float:
    """Return a numeric parameter in SI units."""
    if (match := _NUMBER.fullmatch(parameter)) is None:
        raise ScpiError(-104 if parameter else -109)
    if match[2] not in _SUFFIXES:
        raise ScpiError(-131)
    return float(match[1]) * _SUFFIXES[match[2]]


def word(parameter: str, *allowed: str) -> str:
    """Return a parameter's short form, which must be one of `allowed`."""
    text = parameter.strip("'\"")
    given = short(text) if text == parameter else f'"{short(text)}"'
    if given not in allowed:
        raise ScpiError(-224 if parameter else -109)
    return given


def nr3(value: float, digits: int = 6) -> str:
    """Format a number as in `+1.00000E+007`."""
    mantissa, exponent = f"{value:+.{digits - 1}E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


def for_each_input(header: str, *facts: SettingValue) -> Table:
    """Return the entries of a table for a setting that both inputs have."""
    return {header.format(n): facts for n in (1, 2)}


def defaults(table: Table) -> dict[str, SettingValue]:
    """Return the value of each setting after `*RST`."""
    return {header: facts[0] for header, facts in table.items()}


class ScpiInstrument(Instrument):
    """An emulated counter with the commands of IEEE 488.2, an error queue and a table of settings."""

    QUEUE_LENGTH = 20
    REGISTER_FORMAT = "d"  # Of the replies to *ESR? and *STB?.
    REFUSAL_KEEPS_PATH = False  # Whether the next header starts where it would without the refused command.
    identity: str
    function: str
    channel: int

    def __init__(self, table: Table, wiring: Wiring, clock: Clock, seed: int) -> None:
        self.table = table
        self.settings: dict[str, SettingValue] = {}
        self.unknown: set[str] = set()
        """Headers to refuse as unknown, as a unit might where no document confirms that it has them."""
        super().__init__(wiring, clock, seed)

    @abstractmethod
    def reset(self) -> None:
        """Do what `*RST` does."""

    def show(self, value: float) -> str:
        """Return a number as the counter sends it."""
        return nr3(value)

    def power_on(self) -> None:
        self.errors: deque[int] = deque()
        self._path: tuple[str, ...] = ()
        self.reset()

    def begin_line(self, line: str) -> bool:
        if self.output:
            self.output.clear()
            self.error(-410)
        self._path = ()
        return True

    def read_with_nothing_to_say(self) -> None:
        self.error(-420)

    def status_byte(self) -> int:
        return 16 if self.output else 0

    def error(self, code: int) -> None:
        """Queue an error, and flag it in the event status register."""
        self.events |= _EVENT_OF_ERROR.get(-code // 100, _DEVICE_ERROR)
        if len(self.errors) < self.QUEUE_LENGTH:
            self.errors.append(code)

    def execute(self, command: str) -> str | None:
        parsed = parse(command, self._path)
        reply = None
        try:
            if parsed.header in self.unknown:
                raise ScpiError(-113)
            if parsed.query:
                reply = self.answer(parsed.header, parsed.parameter)
            elif parsed.header in self.table:
                self.change(parsed.header, parsed.parameter)
            else:
                self.act(parsed.header, parsed.parameter)
        except ScpiError as error:
            self.error(error.code)
            if -200 < error.code <= -100:
                self.drop_rest_of_line()
            if self.REFUSAL_KEEPS_PATH:
                return None
        self._path = parsed.path
        return reply

    def answer(self, header: str, parameter: str) -> str | None:
        """Answer a query. A model answers its own, and passes the rest on to this method."""
        match header:
            case _ if header in self.table:
                value = self.settings[header]
                if isinstance(value, int):
                    return format(value, "d" if isinstance(value, bool) else "+d")
                return value if isinstance(value, str) else self.show(value)
            case "*IDN":
                return self.identity
            case "*ESR":
                events = self.events
                self.events = 0
                return format(events, self.REGISTER_FORMAT)
            case "*STB":
                return format(self.status_byte(), self.REGISTER_FORMAT)
            case "*OPC":
                self.wait_for_measurement()
                return "1"
            case "SYST:ERR":
                code = self.errors.popleft() if self.errors else 0
                return f'{code:+d},"{ERRORS[code]}"'
            case "FUNC":
                return f'"{self.function} {"1,2" if self.function == "TINT" else self.channel}"'
            case "SIM:SPEED":
                return repr(self.clock.speed)
        raise ScpiError(-113)

    def act(self, header: str, parameter: str) -> None:
        """Carry out a command that isn't in the table. A model passes on those that are not its own."""
        if header == "*RST":
            self.reset()
        elif header == "*CLS":
            self.errors.clear()
            self.events = 0
            self.opc_pending = False
        elif header == "*OPC":
            self.arm_opc()
        elif header == "*WAI":
            self.wait_for_measurement()
        else:
            raise ScpiError(-113)

    def change(self, header: str, parameter: str) -> None:
        """Give a setting of the table a value. That ends the automatic choice of it, if there is one."""
        self.settings[header] = self.value_for(header, parameter)
        if f"{header}:AUTO" in self.settings:
            self.settings[f"{header}:AUTO"] = False

    def value_for(self, header: str, parameter: str) -> SettingValue:
        """Return the value that a parameter gives a setting, or refuse it."""
        default, *legal = self.table[header]
        if isinstance(default, bool):
            return parameter == "ON" if parameter in ("ON", "OFF") else bool(number(parameter))
        if isinstance(default, str):
            return word(parameter, *map(str, legal))
        low, high = map(float, legal)
        named = {"MIN": low, "MAX": high}.get(short(parameter))
        given = number(parameter) if named is None else named
        if not low <= given <= high:
            raise ScpiError(-222)
        return round(given, 2) if header.endswith(":LEV") else type(default)(given)
