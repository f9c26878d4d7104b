"""This module parses as much of SCPI as the emulators need: short and long headers, and parameters."""

import re
from dataclasses import dataclass
from functools import lru_cache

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
"""
_SHORT = {word.upper(): word.rstrip("abcdefghijklmnopqrstuvwxyz") for word in _WORDS.split()}
_OPTIONAL = ("SENS", "SCAL", "VOLT", "LPAS")
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[+-]?[0-9]{1,3})?)\s*([A-Z]*)")
_SUFFIXES = {
    "": 1.0,
    "S": 1.0,
    "MS": 1e-3,
    "US": 1e-6,
    "V": 1.0,
    "MV": 1e-3,
    "OHM": 1.0,
    "MOHM": 1e6,
    "PCT": 1.0,
}
_SUFFIXES |= {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6}


class ScpiError(Exception):
    """A command is refused with this code of `ERRORS`."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Command:
    """This is one command or query, taken apart."""

    header: str
    """This is in short form without optional words, such as `INP1:IMP`."""
    query: bool
    parameter: str
    path: tuple[str, ...]
    """A following header without a leading colon starts here."""


@lru_cache(maxsize=512)
def parse(text: str, path: tuple[str, ...]) -> Command:
    """Take one command apart. A header without a leading colon starts at `path`."""
    header, parameter = [*text.upper().split(None, 1), ""][:2]
    query, header = header.endswith("?"), header.removesuffix("?")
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


def block(parameter: str) -> str:
    """Return what a block such as `#15FETC?` holds, if a trigger may stand for that command."""
    if parameter not in ("#14INIT", "#15FETC?", "#15READ?"):
        raise ScpiError(-224 if parameter else -109)
    return parameter[3:]


def boolean(parameter: str) -> bool:
    """Return a parameter that is ON, OFF, 1 or 0 as a truth value."""
    return word(parameter, "ON", "OFF", "1", "0") in ("ON", "1")


def nr3(value: float, digits: int = 6) -> str:
    """Format a number as in `+1.00000E+007`."""
    mantissa, exponent = f"{value:+.{digits - 1}E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"
