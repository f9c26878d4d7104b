"""Stanford Research Systems SR620, over GPIB or RS-232.

It times the first and last edges of its gate to 25 ps. It has status registers and no error queue, and with
no signal it waits. `*WAI` and `MEAS?` are never used: `STOP` would queue behind them, and RS-232 has no
device clear.
"""

import re
from collections.abc import Mapping
from decimal import Decimal

from tauscope.drivers.counter import (
    INTEGER,
    NO_REFERENCE,
    NUMBER,
    POWER_CYCLED,
    Counter,
    confirmed,
    inputs,
    number,
)
from tauscope.drivers.faults import CounterFault, Fault
from tauscope.drivers.settings import Value, Values

_Codes = Mapping[Value, int]
_MODES: _Codes = {"interval": 0, "frequency": 3, "period": 4}
_SOURCES: _Codes = {1: 0, 2: 1}
_ARMING: _Codes = {"auto": 2, "timed": 5, "external": 8}
_PLUS_TIME, _TIMED = 1, (3, 4, 5)
_CLOCKS: _Codes = {"internal": 0, "external": 1}
_CLOCK_RATES: _Codes = {10e6: 0, 5e6: 1}
_INPUT: Mapping[str, tuple[str, _Codes]] = {
    "impedance": ("TERM", {50.0: 0, 1e6: 1, "uhf": 2}),
    "coupling": ("TCPL", {"dc": 0, "ac": 1}),
    "slope": ("TSLP", {"rising": 0, "falling": 1}),
}

# Bit numbers in *ESR? and ERRS?.
_KEY, _POWER_ON, _NO_CLOCK, _OVERFLOW = 6, 7, 1, 7
_COMMAND_ERRORS = {2: "its output overflowed", 4: "a value is out of range", 5: "a command is not understood"}
_HEALTH = {4: "The counter failed its self-test.", 5: "The counter failed its automatic calibration."}

_BIT = r"\s*([01])\s*"
_DONE = re.compile(_BIT)
_START, _FETCH = "STRT;*STB? 0", "*STB? 0;XAVG?;XAVG?;*ESR?;ERRS?"
_RESULTS = [re.compile(f"{_BIT};{NUMBER};{NUMBER};{INTEGER};{INTEGER}{more}") for more in ("", f";{_BIT}")]


class SR620(Counter):
    GPIB_ADDRESS = 16
    FRAMING = "8N2"
    OVERHEAD_S = 0.003

    _inputs: tuple[int, ...] = (1,)

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        found: dict[str, Value] = {}
        self.foreign = []
        mode, source, arming, clock, rate = self.numbers("MODE?", "SRCE?", "ARMM?", "CLCK?", "CLKF?")
        self.decode(found, "function", _MODES, mode)
        self.decode(found, "reference", _CLOCKS, clock)
        self.decode(found, "reference_hz", _CLOCK_RATES, rate)
        if found.get("function") in ("frequency", "period"):
            self.decode(found, "channel", _SOURCES, source)
            self.decode(found, "arming", _ARMING, _ARMING["timed"] if arming in _TIMED else arming)
            if arming in _TIMED:
                found["gate_s"] = self.numbers("GATE?")[0]
        elif "function" in found and (source, arming) != (_SOURCES[1], _PLUS_TIME):
            self.foreign.append("interval arming")
        for prefix, n in inputs(found, both_inputs):
            queries = [f"{command}? {n}" for command, _ in _INPUT.values()]
            *codes, automatic, level_v = self.numbers(*queries, f"TMOD? {n}", f"LEVL? {n}")
            for (name, (_, known)), code in zip(_INPUT.items(), codes, strict=True):
                self.decode(found, prefix + name, known, code)
            found[f"{prefix}level_v"] = None if automatic else level_v
        return found

    def complaints(self) -> list[str]:
        errors = int(self.numbers("ERRS?")[0])
        return [text for bit, text in {_NO_CLOCK: NO_REFERENCE, **_HEALTH}.items() if errors >> bit & 1]

    def apply(self, values: Values) -> None:
        commands = ["*CLS", f"MODE {_MODES[values['function']]}"]
        if values["function"] == "interval":
            commands += [f"SRCE {_SOURCES[1]}", f"ARMM {_PLUS_TIME}"]
        else:
            commands += [f"SRCE {_SOURCES[values['channel']]}", f"ARMM {_ARMING[values['arming']]}"]
            if values["arming"] == "timed":
                commands.append(f"GATE {number(values['gate_s']):g}")
        commands += [f"CLKF {_CLOCK_RATES[values['reference_hz']]}", f"CLCK {_CLOCKS[values['reference']]}"]
        self.link.write(";".join(commands))
        for prefix, n in inputs(values):
            commands = [
                f"{word} {n},{codes[values[prefix + name]]}" for name, (word, codes) in _INPUT.items()
            ]
            level_v = values[f"{prefix}level_v"]
            commands += [f"TMOD {n},1"] if level_v is None else [f"TMOD {n},0", f"LEVL {n},{level_v:.2f}"]
            self.link.write(";".join(commands))
        self._inputs = tuple(n for _, n in inputs(values))
        # The first ERRS? drops what was latched under the old settings.
        events, _, errors = map(int, self.numbers("*ESR?", "ERRS?", "ERRS?"))
        self._check(events & ~(1 << _KEY), errors)

    def prepare(self, values: Values) -> None:
        if self._was_running is None:
            self._was_running = bool(self.numbers("AUTM?")[0])
        self.apply(values)
        self.link.write("AUTM 0;STOP;SIZE 1;DREL 0;GENA 0")  # After MODE, in case each mode has its own.
        size, restarts, events = self.numbers("SIZE?", "AUTM?", "*ESR?")
        self._check(int(events) & ~(1 << _KEY), 0)
        if (size, restarts) != (1, 0):
            raise CounterFault("The counter doesn't take single readings when told to.")

    def start(self) -> bool:
        return self.ask(_START, _DONE)[1] == "1"

    def ready(self) -> bool:
        return self.ask("*STB? 0", _DONE)[1] == "1"

    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        match = self.ask(f"{_FETCH};{_START}" if restart else _FETCH, _RESULTS[restart])
        done, reading, again, events, errors, *next_done = match.groups()
        self._check(int(events), int(errors))
        if int(errors) >> _OVERFLOW & 1:
            raise Fault("The counter overflowed.")
        for n in self._inputs:
            if int(errors) >> (n + 1) & 1:
                raise Fault(f"Auto level lost the signal on input {'AB'[n - 1]}: set a trigger level.")
        return confirmed(done != "1", reading, again), next_done == ["1"]

    def why_waiting(self) -> str:
        events, errors, _, triggers = map(int, self.numbers("*ESR?", "ERRS?", "STAT?", "STAT?"))
        self._check(events, errors)
        for n in self._inputs:
            if triggers >> (n + 4) & 1:
                return f"Input {'AB'[n - 1]} is overloaded: reduce the signal."
        silent = " or ".join("AB"[n - 1] for n in self._inputs if not triggers >> n & 1)
        if silent:
            return f"No signal on input {silent}: check the cable, the coupling and the trigger level."
        return "The counter sees a signal but isn't armed: check the arming."

    def abort(self) -> None:
        self.link.write("STOP")

    def hand_back(self) -> None:
        if self._was_running:
            self.link.write("AUTM 1;STRT")
        if self.link.gpib:
            self.link.local()
        else:
            self.link.write("LOCL 0")

    def _check(self, events: int, errors: int) -> None:
        if events >> _POWER_ON & 1:
            raise CounterFault(POWER_CYCLED)
        if errors >> _NO_CLOCK & 1:
            raise CounterFault(NO_REFERENCE)
        for bit, text in _COMMAND_ERRORS.items():
            if events >> bit & 1:
                raise CounterFault(f"The counter reports that {text}.")
        if events >> _KEY & 1:
            raise CounterFault("The counter's front panel was touched, which may have changed its settings.")
