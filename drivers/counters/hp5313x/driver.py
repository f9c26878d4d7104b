"""This driver reads a Hewlett-Packard (Agilent) 53131A or 53132A, in SCPI over GPIB.

`:READ?` and `*OPC?` block until a device clear, and `:CONF` and `:MEAS?` change the arming, so none is used.
A value out of range is clipped and applied, so every setting is read back.
"""

import re
from collections.abc import Mapping
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.drivers.counters.base import NO_REFERENCE, POWER_CYCLED
from tauscope.drivers.counters.common_settings import inputs
from tauscope.drivers.counters.dialogue import INTEGER, NUMBER, REGISTER, Field, level, numeric
from tauscope.drivers.counters.driver_kinds import PolledDriver, confirmed
from tauscope.drivers.counters.hp5313x.settings import FIRST_SETTINGS, HIGHEST_LEVEL_V, INPUT_SETTINGS
from tauscope.drivers.counters.setting import Value, Values, number, wires
from tauscope.drivers.faults import CounterFault, Fault

_WIRES = wires((*FIRST_SETTINGS, *INPUT_SETTINGS))
_FUNCTION, _REFERENCE, _ARMING = _WIRES["function"], _WIRES["reference"], _WIRES["arming"]
_GATE, _DIGITS, _LEVEL = _WIRES["gate_s"], _WIRES["digits"], _WIRES["level_v"]
_OPENED_BY, _CLOSED_BY = _ARMING.command.format("STAR"), _ARMING.command.format("STOP")
# Attenuation goes first, because it sets the range of the trigger level.
_INPUT = {
    name: _WIRES[name] for name in ("attenuation", "impedance", "coupling", "filter", "slope", "hysteresis")
}
# A bare :FETC? would keep to the function of the last one.
_FETCHES: Mapping[Value, str] = {"frequency": ":FETC:FREQ?", "period": ":FETC:PER?", "interval": ":DATA?"}
_LARGEST_VALUE = Decimal("9E37")  # SCPI's "no value" is 9.91E37.

# These are values in *ESR? and :STAT:OPER:COND?, and then codes of :SYST:ERR?.
_COMPLETE, _ERRORS, _POWER_ON = 1, 4 | 8 | 16 | 32, 128
_MEASURING, _INTERNAL = 16, 512
_NO_TIMEBASE, _NO_RESULT = (2009, 2010), -230
_QUEUE_LENGTH = 30

_START = ":INIT;*OPC;*ESR?"
_RESULT = re.compile(f"{INTEGER};{NUMBER};{NUMBER};{INTEGER}")
_RESULT_AND_START = re.compile(f"{_RESULT.pattern};{INTEGER}")
_ERROR = re.compile(r'\s*([+-]?[0-9]{1,5})\s*(?:,\s*"(.*)")?\s*')
_FUNCTION_REPLY = re.compile(r'"?:?(?:XNONE?:)?(FREQ|PER|TINT)[A-Z]* *(?:([0-9])(?:, *2)?)?"?')


class HP5313xDriver(PolledDriver):
    """This driver starts each reading with `:INIT;*OPC`, and polls the event status register."""

    OVERHEAD_S = 0.005
    STALE_READY_S = 0.0

    _done = False
    """This remembers that the reading has ended, because the counter says so only once."""

    @property
    def _external(self) -> bool:
        return self._sent["reference"] == "external"

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        found: dict[str, Value] = {}
        self.unsupported = []
        function, reference = self.read_back(f"{_FUNCTION.command}?", f"{_REFERENCE.command}?")
        match = _FUNCTION_REPLY.fullmatch(str(function))
        self.decode(found, "function", _FUNCTION.codes, match[1] if match else function)
        self.decode(found, "reference", _REFERENCE.codes, _short(reference))
        if found.get("function") in ("frequency", "period"):
            self.decode(found, "channel", _WIRES["channel"].codes, match and (match[2] or "1"))
            sources = tuple(map(_short, self.read_back(f"{_OPENED_BY}?", f"{_CLOSED_BY}?")))
            self.decode(found, "arming", _ARMING.codes, None if None in sources else sources)
            if found.get("arming") == "timed":
                found |= numeric("gate_s", *self.read_back(f"{_GATE.command}?"))
            elif found.get("arming") == "digits":
                self.decode(found, "digits", _DIGITS.codes, *self.read_back(f"{_DIGITS.command}?"))
        for prefix, n in inputs(found, both_inputs):
            codes = self.read_back(*(f"{wire.command.format(n)}?" for wire in _INPUT.values()))
            for (name, wire), code in zip(_INPUT.items(), codes, strict=True):
                self.decode(found, prefix + name, wire.codes, _short(code))
            header = _LEVEL.command.format(n)
            found |= level(prefix, *self.read_back(f"{header}:AUTO?", f"{header}?"))
        return found

    def read_errors(self) -> list[str]:
        return [_explain(code, text) for code, text in self._read_error_queue()]

    def apply(self, values: Values) -> None:
        for prefix, _ in inputs(values):
            level_v, limit_v = (
                values[f"{prefix}level_v"],
                HIGHEST_LEVEL_V * number(values[f"{prefix}attenuation"]),
            )
            if level_v is not None and abs(number(level_v)) > limit_v:
                raise InputError(
                    f"Trigger level can't be {level_v} V at this attenuation: use ±{limit_v} V at most."
                )
        channels = ",".join(str(n) for _, n in inputs(values))
        commands = ["*CLS", f'{_FUNCTION.command} "{_FUNCTION.codes[values["function"]]} {channels}"']
        if values["function"] != "interval":
            opens, closes = _ARMING.codes[values["arming"]]
            commands += [f"{_OPENED_BY} {opens}", f"{_CLOSED_BY} {closes}"]
            if values["arming"] == "timed":
                commands.append(f"{_GATE.command} {number(values['gate_s']):.9g}")
            elif values["arming"] == "digits":
                commands.append(f"{_DIGITS.command} {_DIGITS.codes[values['digits']]}")
        self.link.write(";".join(commands))
        for prefix, n in inputs(values):
            commands = [
                f"{wire.command.format(n)} {wire.codes[values[prefix + name]]}"
                for name, wire in _INPUT.items()
            ]
            header, level_v = _LEVEL.command.format(n), values[f"{prefix}level_v"]
            commands.append(f"{header}:AUTO ON" if level_v is None else f"{header} {level_v:.3f}")
            self.link.write(";".join(commands))
        self._sent = values
        # Naming the source ends the automatic choice, which would fall back to internal without a word.
        check = ";:ROSC:EXT:CHEC ONCE;:ROSC:EXT:CHEC ON" if self._external else ""
        self.link.write(f"{_REFERENCE.command} {_REFERENCE.codes[values['reference']]}{check}")
        self._raise_any_fault(int(self.ask("*ESR?", REGISTER)[1]))

    def prepare(self, values: Values) -> None:
        if self._was_running is None:
            self._was_running = bool(self.read_back(":INIT:CONT?")[0])
        # Also ends statistics, binary replies and interval delays, whose commands vary with the firmware.
        self.link.write("*RST;*CLS;*SRE 0;*ESE 0;:STAT:PRES")
        self.apply(values)

    def start(self) -> bool:
        self._done = self._ask_if_complete(_START)
        return self._done

    def ready(self) -> bool:
        return self._done or self._ask_if_complete("*ESR?")

    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        fetch = _FETCHES[self._sent["function"]]
        query = f":STAT:OPER:COND?;{fetch};{fetch};*ESR?"
        match = self.ask(f"{query};{_START}", _RESULT_AND_START) if restart else self.ask(query, _RESULT)
        state, text, again, events, *next_events = match.groups()
        started = int(next_events[0]) if restart else 0
        self._raise_any_fault(int(events) | started)
        reading = confirmed(bool(int(state) & _MEASURING), text, again)
        if self._external and int(state) & _INTERNAL:
            raise CounterFault(NO_REFERENCE)
        if abs(reading) > _LARGEST_VALUE:
            raise Fault(_explain(_NO_RESULT, ""))
        self._done = bool(started & _COMPLETE)
        return reading, self._done

    def why_waiting(self) -> str:
        if self._external:
            self._ask_if_complete(":ROSC:EXT:CHEC ONCE;:ROSC:EXT:CHEC ON;*ESR?")
        used = " or ".join(str(n) for _, n in inputs(self._sent))
        return f"No signal on input {used}: check the cable, the coupling, the trigger level and the arming."

    def abort(self) -> None:
        self.link.write(":ABOR;*CLS")  # An abort completes the pending *OPC.

    def hand_back(self) -> None:
        if self._was_running:
            self.link.write(":INIT:CONT ON")
        self.link.local()

    def _ask_if_complete(self, query: str) -> bool:
        events = int(self.ask(query, REGISTER)[1])
        self._raise_any_fault(events)
        return bool(events & _COMPLETE)

    def _raise_any_fault(self, events: int) -> None:
        if events & _POWER_ON:
            raise CounterFault(POWER_CYCLED)
        if events & _ERRORS:
            errors = self._read_error_queue()
            text = " ".join(dict.fromkeys(_explain(*error) for error in errors))
            if errors and all(code == _NO_RESULT for code, _ in errors):
                raise Fault(text)
            raise CounterFault(text or f"The counter reports an error (status {events}) without naming it.")

    def _read_error_queue(self) -> list[tuple[int, str]]:
        errors: list[tuple[int, str]] = []
        while len(errors) < _QUEUE_LENGTH and int((match := self.ask(":SYST:ERR?", _ERROR))[1]):
            errors.append((int(match[1]), match[2] or ""))
        return errors


def _short(field: Field) -> Field:
    """Return a word's short form, which has at most three letters for all those that are read back."""
    return field[:3] if isinstance(field, str) else field


def _explain(code: int, text: str) -> str:
    if code in _NO_TIMEBASE:
        return NO_REFERENCE
    if code == _NO_RESULT:
        return "The counter had no valid result (9.91E37)."
    return f"The counter reports error {code:+d}, {text or 'unnamed'}."
