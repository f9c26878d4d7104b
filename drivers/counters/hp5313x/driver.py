"""Hewlett-Packard (Agilent) 53131A and 53132A, in SCPI over GPIB.

`:READ?` and `*OPC?` block until a device clear, and `:CONF` and `:MEAS?` change the arming, so none is used.
A value out of range is clipped and applied, so every setting is read back.
"""

import re
from collections.abc import Mapping
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.drivers.counters.base import (
    NO_REFERENCE,
    POWER_CYCLED,
    Counter,
    confirmed,
    inputs,
    level,
    number,
    numeric,
)
from tauscope.drivers.counters.dialogue import INTEGER, NUMBER, REGISTER, Field
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import CounterFault, Fault

_Words = Mapping[Value, str]
_FUNCTIONS: _Words = {"frequency": "FREQ", "period": "PER", "interval": "TINT"}
# A bare :FETC? would keep to the function of the last one.
_FETCHES: _Words = {"frequency": ":FETC:FREQ?", "period": ":FETC:PER?", "interval": ":DATA?"}
_REFERENCES: _Words = {"internal": "INT", "external": "EXT"}
_ARMING: Mapping[Value, tuple[str, str]] = {
    "auto": ("IMM", "IMM"),
    "timed": ("IMM", "TIM"),
    "digits": ("IMM", "DIG"),
    "external": ("EXT", "EXT"),
}
_INPUT: Mapping[str, tuple[str, Mapping[Value, str | int]]] = {
    "attenuation": (":INP{}:ATT", {1: 1, 10: 10}),
    "impedance": (":INP{}:IMP", {50.0: 50, 1e6: 1_000_000}),
    "coupling": (":INP{}:COUP", {"ac": "AC", "dc": "DC"}),
    "filter": (":INP{}:FILT", {"off": 0, "on": 1}),
    "slope": (":EVEN{}:SLOP", {"rising": "POS", "falling": "NEG"}),
    "hysteresis": (":EVEN{}:HYST:REL", {0: 0, 50: 50, 100: 100}),
}
_LEVEL_V = 5.125

# Values in *ESR? and :STAT:OPER:COND?.
_COMPLETE, _ERRORS, _POWER_ON = 1, 4 | 8 | 16 | 32, 128
_MEASURING, _INTERNAL = 16, 512
_NO_TIMEBASE, _NO_RESULT = (2009, 2010), -230
_QUEUE_LENGTH = 30

_START = ":INIT;*OPC;*ESR?"
_RESULTS = [re.compile(f"{INTEGER};{NUMBER};{NUMBER};{INTEGER}{more}") for more in ("", f";{INTEGER}")]
_ERROR = re.compile(r'\s*([+-]?[0-9]{1,5})\s*(?:,\s*"(.*)")?\s*')
_FUNCTION = re.compile(r'"?:?(?:XNONE?:)?(FREQ|PER|TINT)[A-Z]* *(?:([0-9])(?:, *2)?)?"?')


class HP5313x(Counter):
    GPIB_ADDRESS = 3
    FRAMING = "8N1"
    OVERHEAD_S = 0.005

    _done = False
    """Since the last start. The counter says so only once."""

    @property
    def _external(self) -> bool:
        return self._sent["reference"] == "external"

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        found: dict[str, Value] = {}
        self.foreign = []
        function, reference = self.read_back(":FUNC?", ":ROSC:SOUR?")
        match = _FUNCTION.fullmatch(str(function))
        self.decode(found, "function", _FUNCTIONS, match[1] if match else function)
        self.decode(found, "reference", _REFERENCES, _short(reference))
        if found.get("function") in ("frequency", "period"):
            self.decode(found, "channel", {1: "1", 2: "2"}, match and (match[2] or "1"))
            sources = tuple(map(_short, self.read_back(":FREQ:ARM:STAR:SOUR?", ":FREQ:ARM:STOP:SOUR?")))
            self.decode(found, "arming", _ARMING, None if None in sources else sources)
            if found.get("arming") == "timed":
                found |= numeric("gate_s", *self.read_back(":FREQ:ARM:STOP:TIM?"))
            elif found.get("arming") == "digits":
                self.decode(
                    found, "digits", {n: n for n in range(3, 16)}, *self.read_back(":FREQ:ARM:STOP:DIG?")
                )
        for prefix, n in inputs(found, both_inputs):
            codes = self.read_back(*(f"{header.format(n)}?" for header, _ in _INPUT.values()))
            for (name, (_, known)), code in zip(_INPUT.items(), codes, strict=True):
                self.decode(found, prefix + name, known, _short(code))
            found |= level(prefix, *self.read_back(f":EVEN{n}:LEV:AUTO?", f":EVEN{n}:LEV?"))
        return found

    def complaints(self) -> list[str]:
        return [_explain(code, text) for code, text in self._errors()]

    def apply(self, values: Values) -> None:
        for prefix, _ in inputs(values):
            level_v, limit_v = values[f"{prefix}level_v"], _LEVEL_V * number(values[f"{prefix}attenuation"])
            if level_v is not None and abs(number(level_v)) > limit_v:
                raise InputError(
                    f"Trigger level can't be {level_v} V at this attenuation: use ±{limit_v} V at most."
                )
        channels = ",".join(str(n) for _, n in inputs(values))
        commands = ["*CLS", f':FUNC "{_FUNCTIONS[values["function"]]} {channels}"']
        if values["function"] != "interval":
            opens, closes = _ARMING[values["arming"]]
            commands += [f":FREQ:ARM:STAR:SOUR {opens}", f":FREQ:ARM:STOP:SOUR {closes}"]
            if values["arming"] == "timed":
                commands.append(f":FREQ:ARM:STOP:TIM {number(values['gate_s']):.9g}")
            elif values["arming"] == "digits":
                commands.append(f":FREQ:ARM:STOP:DIG {values['digits']}")
        self.link.write(";".join(commands))
        for prefix, n in inputs(values):
            commands = [
                f"{head.format(n)} {codes[values[prefix + name]]}" for name, (head, codes) in _INPUT.items()
            ]
            level_v = values[f"{prefix}level_v"]
            commands.append(f":EVEN{n}:LEV:AUTO ON" if level_v is None else f":EVEN{n}:LEV {level_v:.3f}")
            self.link.write(";".join(commands))
        self._sent = values
        # Naming the source ends the automatic choice, which would fall back to internal without a word.
        check = ";:ROSC:EXT:CHEC ONCE;:ROSC:EXT:CHEC ON" if self._external else ""
        self.link.write(f":ROSC:SOUR {_REFERENCES[values['reference']]}{check}")
        self._check(int(self.ask("*ESR?", REGISTER)[1]))

    def prepare(self, values: Values) -> None:
        if self._was_running is None:
            self._was_running = bool(self.read_back(":INIT:CONT?")[0])
        # Also ends statistics, binary replies and interval delays, whose commands vary with the firmware.
        self.link.write("*RST;*CLS;*SRE 0;*ESE 0;:STAT:PRES")
        self.apply(values)

    def start(self) -> bool:
        self._done = self._complete(_START)
        return self._done

    def ready(self) -> bool:
        return self._done or self._complete("*ESR?")

    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        fetch = _FETCHES[self._sent["function"]]
        query = f":STAT:OPER:COND?;{fetch};{fetch};*ESR?"
        match = self.ask(f"{query};{_START}" if restart else query, _RESULTS[restart])
        state, text, again, events, *next_events = match.groups()
        started = int(next_events[0]) if restart else 0
        self._check(int(events) | started)
        reading = confirmed(bool(int(state) & _MEASURING), text, again)
        if self._external and int(state) & _INTERNAL:
            raise CounterFault(NO_REFERENCE)
        if abs(reading) > Decimal("9E37"):
            raise Fault(_explain(_NO_RESULT, ""))
        self._done = bool(started & _COMPLETE)
        return reading, self._done

    def why_waiting(self) -> str:
        if self._external:
            self._complete(":ROSC:EXT:CHEC ONCE;:ROSC:EXT:CHEC ON;*ESR?")
        used = " or ".join(str(n) for _, n in inputs(self._sent))
        return f"No signal on input {used}: check the cable, the coupling, the trigger level and the arming."

    def abort(self) -> None:
        self.link.write(":ABOR;*CLS")  # An abort completes the pending *OPC.

    def hand_back(self) -> None:
        if self._was_running:
            self.link.write(":INIT:CONT ON")
        self.link.local()

    @staticmethod
    def auto_gate_s(signal_hz: float) -> float:
        return (4 if signal_hz > 1e6 else 1) / signal_hz

    def _complete(self, query: str) -> bool:
        events = int(self.ask(query, REGISTER)[1])
        self._check(events)
        return bool(events & _COMPLETE)

    def _check(self, events: int) -> None:
        if events & _POWER_ON:
            raise CounterFault(POWER_CYCLED)
        if events & _ERRORS:
            errors = self._errors()
            text = " ".join(dict.fromkeys(_explain(*error) for error in errors))
            if errors and all(code == _NO_RESULT for code, _ in errors):
                raise Fault(text)
            raise CounterFault(text or f"The counter reports an error (status {events}) without naming it.")

    def _errors(self) -> list[tuple[int, str]]:
        errors: list[tuple[int, str]] = []
        while len(errors) < _QUEUE_LENGTH and int((match := self.ask(":SYST:ERR?", _ERROR))[1]):
            errors.append((int(match[1]), match[2] or ""))
        return errors


def _short(field: Field) -> Field:
    """A word's short form, which has at most three letters for all those that are read back."""
    return field[:3] if isinstance(field, str) else field


def _explain(code: int, text: str) -> str:
    if code in _NO_TIMEBASE:
        return NO_REFERENCE
    if code == _NO_RESULT:
        return "The counter had no valid result (9.91E37)."
    return f"The counter reports error {code:+d}, {text or 'unnamed'}."
