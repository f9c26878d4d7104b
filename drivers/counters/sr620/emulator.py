"""Emulated SR620: a plain start-stop (Π) counter with 25 ps of jitter.

It measures in every mode, but a ratio of periods or counts can only be selected, and then never finishes. It
has no graphs, set-up list or binary dump. Its scans and prints only take time.
"""

import math
import re
import statistics
from bisect import bisect_right
from collections.abc import Callable, Container
from itertools import pairwise

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation.base import REFERENCE_HZ, Instrument, Measurement, OwnReference, Wiring
from tauscope.drivers.emulation.quirks import OF_ANY_COUNTER, Quirk

IDENTITY = "StanfordResearchSystems,SR620,00000,1.48"

SLOW_TO_LOCK = Quirk("slow-to-lock", 'It flags "no clock" for 0.3 s after CLCK 1.')
ALWAYS_READY = Quirk("always-ready", "*STB? 0 says ready in the middle of a measurement.")
NEVER_READY = Quirk("never-ready", "*STB? 0 never says ready.")
STATUS_WAITS = Quirk("status-waits", "*STB? 0 is not answered until the measurement ends.")
START_IGNORED = Quirk("start-ignored", "STRT starts nothing.")
LEFT_SCANNING = Quirk("left-scanning", "It was left with scans on, so one start takes many readings.")
LEFT_PRINTING = Quirk("left-printing", "It was left with autoprint on, and waits for a printer.")
LEFT_EXPANDED = Quirk("left-expanded", "It was left in ×1000, which scales its replies.")
_LEFT_ON = {LEFT_SCANNING: "SCEN", LEFT_PRINTING: "AUTP", LEFT_EXPANDED: "EXPD"}
QUIRKS = (*OF_ANY_COUNTER, SLOW_TO_LOCK, ALWAYS_READY, NEVER_READY, STATUS_WAITS, START_IGNORED, *_LEFT_ON)

# No document says how a unit behaves with these quirks, so their sizes are guesses on the harmful side.
_LOCKING_S = 0.3
_SCAN_POINTS = 250
_PRINT_S = 5.0
_EXPANSION = 1000
_LONGEST_HOLD_S = 3.0  # The most that a query is held back, since the emulator can't close meanwhile.
_LEAST_PLUS_TIME_S = -1e-9
_JITTER_S = 25e-12
_ASCII_S = 250e-6 + 5e-3
_BUFFER = 256
_BAD_VALUE = 1 << 4  # Bits of *ESR?.
_BAD_SYNTAX = 1 << 5
_KEY = 1 << 6
_NOT_PRINTING = 1 << 1  # Bits of *STB?.
_NOT_SCANNING = 1 << 7
_NO_CLOCK = 1 << 1  # Bits of ERRS?.
_WARM = 1 << 6
_COMMAND = re.compile(r"(\*[A-Z]{3}|[A-Z]{4})(\??)(.*)")
_TIME_MODE = 0  # Codes of MODE.
_WIDTH_MODE = 1
_EDGE_MODE = 2
_PHASE_MODE = 5
_COUNT_MODE = 6
_GATED_MODES = (3, 4, 6)
_RATIO = 3  # A code of SRCE.
_FIRST_EXTERNAL_ARMING = 6  # Codes of ARMM.
_EXTERNAL_GATE = 8
_ONE_PERIOD = (2, 9)
_SIGNED_TIME = (0, 6)
_INTERVAL_OVERHEAD_S = 750e-6  # For each sample, by the manual.
_FREQUENCY_OVERHEAD_S = 2600e-6  # Likewise.
_FUNCTIONS = {3: "frequency", 4: "period", 6: "count"}
_PHASE_GATE_S = 0.01  # For the period that a phase is a part of.
_ARMINGS: dict[int, Container[float]] = {
    _TIME_MODE: (0, 1, 6, 7, 8),
    _WIDTH_MODE: (1, 7, 8),
    _EDGE_MODE: (1, 7),
    **dict.fromkeys((3, 4), (2, 3, 4, 5, 8, 9, 10, 11, 12)),
    _PHASE_MODE: (),  # No source at hand gives its codes.
    _COUNT_MODE: (3, 4, 5, 8, 10, 11, 12),
}


def _steps(low: int, high: int) -> list[float]:
    return [float(f"{digit}e{power}") for power in range(low, high) for digit in (1, 2, 5)]


_GATES = _steps(-6, 3)
# Each setting's legal values, and what it is after *RST.
_SETTINGS: dict[str, tuple[Container[float], float]] = {
    "MODE": (range(7), 0),
    "SRCE": (range(4), 0),
    "ARMM": (range(13), 1),
    "SIZE": ([*_steps(0, 6), 1e6], 10),
    "AUTM": (range(2), 1),
    "CLCK": (range(2), 0),
    "CLKF": (range(2), 0),
    "DREL": (range(4), 0),
    "GENA": (range(2), 1),
    "JTTR": (range(2), 0),
    "EXPD": (range(2), 0),
    "SCEN": (range(3), 0),
    "AUTP": (range(2), 0),
    "WAIT": (range(26), 0),
    "*ESE": (range(256), 0),
    "*SRE": (range(256), 0),
}
_INPUTS: dict[str, tuple[Container[float], float]] = {
    "TERM": (range(3), 1),
    "TCPL": (range(2), 0),
    "TSLP": (range(2), 0),
    "TMOD": (range(2), 0),
    "LEVL": ([step / 100 for step in range(-500, 501)], 0),
}


class _Refused(Exception):
    def __init__(self, bit: int) -> None:
        self.bit = bit


class SR620Emulator(Instrument):
    """An emulator that follows the SR620's documents, and shares no code or table with its driver."""

    GPIB_ADDRESS = 16
    GATE_COMMAND = "GATE"
    SERIAL_BITS = 11

    def __init__(self, wiring: Wiring, clock: Clock, seed: int = 0) -> None:
        self.complement = bool(seed % 2)  # Random at power-up; with this parity ±time reads a period less.
        super().__init__(wiring, clock, seed)

    def turn_on(self, quirk: Quirk) -> None:
        super().turn_on(quirk)
        if quirk in _LEFT_ON:
            self.settings[_LEFT_ON[quirk]] = 1

    def power_on(self) -> None:
        self._locked_s = -math.inf
        self._errors = _WARM
        self._reference_output = OwnReference(1e3)
        self.SERIAL_ENDING = "\r\n"
        self._reset()

    def touch(self, command: str = "") -> None:
        """Press a key on the front panel, with the effect of `command`."""
        with self.lock:
            self.receive(command)
            self.events |= _KEY

    def _reset(self) -> None:
        self.settings = {name: default for name, (_, default) in _SETTINGS.items()}
        self.settings |= {f"{name}{n}": default for name, (_, default) in _INPUTS.items() for n in range(3)}
        self.settings["GATE"] = 1.0
        self._set("MODE", 3)
        self.continuous = True
        self.arm()

    def begin_line(self, line: str) -> bool:
        if len(line) > _BUFFER:
            self.events |= _BAD_SYNTAX
        return len(line) <= _BUFFER

    def plan(self) -> Measurement | None:
        mode, arming, samples = (int(self.settings[name]) for name in ("MODE", "ARMM", "SIZE"))
        chosen = 0 if mode == _PHASE_MODE else int(self.settings["SRCE"])
        source = {0: self.source(1), 1: self.own, 2: self._reference_output, _RATIO: self.source(1)}[chosen]
        function = _FUNCTIONS.get(mode, "")
        if chosen == _RATIO:
            function = "ratio"
            source = source if _FUNCTIONS.get(mode) == "frequency" else None
        external = arming >= _FIRST_EXTERNAL_ARMING
        if self._clock_missing():
            return None
        if source is None:  # A gate closes with no signal too.
            empty = Measurement(
                self.own, function, abs(self.settings["GATE"]), _ASCII_S, 0.0, "pi", steady=0.0
            )
            return empty if function == "count" and not external else None
        if external and self.wiring.external_gate_s is None:
            return None
        if self.settings["SCEN"]:
            samples *= _SCAN_POINTS
        result_s = _ASCII_S + _PRINT_S if self.settings["AUTP"] else _ASCII_S
        if mode == _TIME_MODE:
            least_s = _LEAST_PLUS_TIME_S if self.wiring.stop_hz < REFERENCE_HZ else 0.0
            if arming in _SIGNED_TIME:
                least_s = (-1.5 if self.complement else -0.5) / self.wiring.stop_hz
            dead_time_s = _INTERVAL_OVERHEAD_S + result_s
            return Measurement(source, "interval", 0.0, dead_time_s, _JITTER_S, "pi", False, samples, least_s)
        if mode == _PHASE_MODE:
            noise = 360 * _JITTER_S * source.nominal_hz
            dead_time_s = _FREQUENCY_OVERHEAD_S + result_s
            return Measurement(source, "phase", _PHASE_GATE_S, dead_time_s, noise, "pi", False, samples)
        if mode in (_WIDTH_MODE, _EDGE_MODE):
            if (time_s := self._pulse_time_s(source.nominal_hz)) is None:
                return None
            dead_time_s = _INTERVAL_OVERHEAD_S + result_s
            return Measurement(
                source, "pulse", time_s, dead_time_s, _JITTER_S, "pi", False, samples, steady=time_s
            )
        gate_s = 1 / source.nominal_hz
        if arming == _EXTERNAL_GATE:
            gate_s = self.wiring.external_gate_s or gate_s
        elif arming not in _ONE_PERIOD:
            gate_s = max(gate_s, abs(self.settings["GATE"]))
        dead_time_s = _FREQUENCY_OVERHEAD_S + result_s
        noise = _JITTER_S / gate_s
        return Measurement(source, function, gate_s, dead_time_s, noise, "pi", external, samples)

    def _pulse_time_s(self, hz: float) -> float | None:
        """Return the width at the source's level, or the time from A's level to B's. Auto is the middle."""
        settings = self.settings
        levels_v = {n: self.wiring.middle_v if settings[f"TMOD{n}"] else settings[f"LEVL{n}"] for n in (1, 2)}
        n = 2 if settings["SRCE"] == 1 else 1
        rising = not settings[f"TSLP{n}"]
        if settings["MODE"] == _WIDTH_MODE:
            return self.wiring.between_s(hz, (levels_v[n], rising), (levels_v[n], not rising))
        return self.wiring.between_s(hz, (levels_v[1], rising), (levels_v[2], rising))

    def status_byte(self) -> int:
        summary = 32 if self.events & int(self.settings["*ESE"]) else 0
        busy = (self.measuring or self.has(NEVER_READY)) and not self.has(ALWAYS_READY)
        reply_waiting = 16 if self.output else 0
        return (0 if busy else 1) | _NOT_PRINTING | reply_waiting | summary | _NOT_SCANNING

    def execute(self, command: str) -> str | None:
        if command.upper() == "SIM:SPEED?":
            return repr(self.clock.speed)
        try:
            if (match := _COMMAND.fullmatch(command.upper().replace(" ", ""))) is None:
                raise _Refused(_BAD_SYNTAX)
            try:
                numbers = [float(text) for text in match[3].split(",")] if match[3] else []
            except ValueError:
                raise _Refused(_BAD_SYNTAX) from None
            if not all(map(math.isfinite, numbers)):
                raise _Refused(_BAD_VALUE)
            if match[2]:
                return self._query(match[1], numbers)
            self._command(match[1], numbers)
        except _Refused as refusal:
            self.events |= refusal.bit
        return None

    def _query(self, name: str, numbers: list[float]) -> str | None:
        if name in ("*STB", "*ESR", "ERRS", "STAT") and len(numbers) < 2:
            bit = int(_legal(numbers[0], range(8))) if numbers else None
            register = self._register(name, 255 if bit is None else 1 << bit)
            return str(register if bit is None else register >> bit & 1)
        if name in _INPUTS and len(numbers) == 1:
            return f"{self.settings[f'{name}{_legal(numbers[0], range(3)):.0f}']:g}"
        if name == "MEAS" and len(numbers) == 1:
            result = ("XAVG", "XJIT", "XMAX", "XMIN")[int(_legal(numbers[0], range(4)))]
            self.arm()
            self.queue_next(f"{result}?")
            self.queue_next("*WAI")  # Goes in ahead of the query.
            return None
        if numbers:
            raise _Refused(_BAD_SYNTAX)
        if name in self.settings:
            return f"{self.settings[name]:g}"
        if name in _RESULTS:
            value = _RESULTS[name](self.samples or [0.0], self.settings["JTTR"])
            if self.settings["EXPD"] and self.settings["MODE"] != _TIME_MODE:
                value *= _EXPANSION
            return self.sending(_format(value)) if name == "XAVG" else _format(value)
        if name == "XALL":
            mean, *rest = (self._query(result, []) or "" for result in _RESULTS)
            return ",".join([mean, _format(0.0), *rest])
        if name == "*OPC":
            self.wait_for_measurement()
        if (reply := {"*IDN": IDENTITY, "*OPC": "1", "*TST": "0", "*CAL": "0"}.get(name)) is None:
            raise _Refused(_BAD_SYNTAX)
        return reply

    def _register(self, name: str, mask: int) -> int:
        if name == "*STB":
            if self.has(STATUS_WAITS) and self.measuring:
                self.take_time(min(max(self.due_in_s() * self.clock.speed, 0.0), _LONGEST_HOLD_S))
                self._advance()
            return self.status_byte()
        if name == "STAT":
            return (2 if self.wiring.signal else 0) | 4 | (8 if self.measuring else 0)
        if name == "*ESR":
            events = self.events
            self.events &= ~mask
            return events
        unlocked = self._clock_missing() or (self.has(SLOW_TO_LOCK) and self.clock.now() < self._locked_s)
        errors = self._errors | (_NO_CLOCK if unlocked else 0)
        self._errors &= ~mask
        return errors

    def _command(self, name: str, numbers: list[float]) -> None:
        if name in _INPUTS and len(numbers) == 2:
            n = int(_legal(numbers[0], range(3)))
            self.settings[f"{name}{n}"] = _legal(round(numbers[1], 2), _INPUTS[name][0])
            if name == "LEVL":
                self.settings[f"TMOD{n}"] = 0
        elif name in self.settings and len(numbers) == 1:
            self._set(name, numbers[0])
            self.settings_changed()
        elif name == "LOCL" and len(numbers) == 1:
            self.remote = bool(_legal(numbers[0], range(3)))
        elif name == "ENDT" and len(numbers) <= 4:
            self.SERIAL_ENDING = "".join(chr(int(_legal(code, range(128)))) for code in numbers) or "\r\n"
        elif name in ("BYTE", "WORD") and len(numbers) == 2:
            self.calibration_writes += 1
        elif numbers:
            raise _Refused(_BAD_SYNTAX)
        elif name in ("STRT", "*TRG"):
            if not self.has(START_IGNORED):
                self.arm()
        elif name == "STOP":
            self.abort()
        elif name == "*WAI":
            self.wait_for_measurement()
        elif name == "*OPC":
            self.arm_opc()
        elif name == "*CLS":
            self.events = self._errors = 0
        elif name == "*RST":
            self._reset()
        elif name == "COMP":
            self.complement = not self.complement
        else:
            raise _Refused(_BAD_SYNTAX)

    def _set(self, name: str, value: float) -> None:
        settings = self.settings
        counting = settings["MODE"] in _GATED_MODES
        if name == "GATE":
            settings[name] = value if counting and abs(value) in _GATES else _legal(value, ())
            decade = bisect_right((0.1, 1.0), abs(value))  # A negative gate is triggered externally.
            settings["ARMM"] = ((3, 4, 5) if value > 0 else (10, 11, 12))[decade]
            return
        _legal(value, _SETTINGS[name][0])
        mode = settings["MODE"]
        if name == "SRCE":
            _legal(
                value, () if mode == _PHASE_MODE else range(4 if counting else 2 if mode == _EDGE_MODE else 3)
            )
        elif name == "ARMM":
            _legal(value, _ARMINGS[int(mode)])
            if gate_s := {3: 0.01, 4: 0.1, 5: 1.0, 10: -0.01, 11: -0.1, 12: -1.0}.get(int(value)):
                settings["GATE"] = gate_s
        elif name == "MODE" and (value in _GATED_MODES) != counting:
            settings["ARMM"] = 1 if counting else 5
            settings["GATE"] = 1.0
        elif name == "CLCK":
            self._locked_s = self.clock.now() + _LOCKING_S if value else -math.inf
        elif name == "AUTM":
            self.continuous = bool(value)
            if value and not self.measuring:
                self.arm()
        settings[name] = value

    def on_internal_timebase(self) -> bool:
        return not self.settings["CLCK"]

    def _clock_missing(self) -> bool:
        usable = self.wiring.external_reference and not self.settings["CLKF"]
        return bool(self.settings["CLCK"]) and not usable


def _legal(value: float, allowed: Container[float]) -> float:
    if value not in allowed:
        raise _Refused(_BAD_VALUE)
    return value


def _jitter(samples: list[float], allan: float) -> float:
    if len(samples) < 2:
        return 0.0
    if allan:
        return math.sqrt(statistics.fmean((b - a) ** 2 for a, b in pairwise(samples)) / 2)
    return statistics.stdev(samples)


_RESULTS: dict[str, Callable[[list[float], float], float]] = {
    "XAVG": lambda samples, _: statistics.fmean(samples),
    "XJIT": _jitter,
    "XMAX": lambda samples, _: max(samples),
    "XMIN": lambda samples, _: min(samples),
}


def _format(value: float) -> str:
    """Format a number as in `1.00000003622E7`, with up to 15 digits."""
    mantissa, exponent = f"{value:.14E}".split("E")
    return f"{mantissa.rstrip('0').removesuffix('.')}E{int(exponent)}"
