"""Stanford Research Systems SR620, over GPIB or RS-232.

It times the first and last edges of its gate to 25 ps. It has status registers and no error queue, and with
no signal it waits. `*WAI` and `MEAS?` are never used: `STOP` would queue behind them, and RS-232 has no
device clear.
"""

import re
from collections.abc import Mapping
from decimal import Decimal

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
from tauscope.drivers.counters.dialogue import INTEGER, NUMBER, REGISTER
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import CounterFault, Fault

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

_START, _FETCH = "STRT;*STB? 0", "*STB? 0;XAVG?;XAVG?;*ESR?;ERRS?"
_RESULTS = [
    re.compile(f"{INTEGER};{NUMBER};{NUMBER};{INTEGER};{INTEGER}{more}") for more in ("", f";{INTEGER}")
]


class SR620(Counter):
    GPIB_ADDRESS = 16
    FRAMING = "8N2"
    OVERHEAD_S = 0.003
    LAG_S = 0.02

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        found: dict[str, Value] = {}
        self.foreign = []
        mode, source, arming, clock, rate = self.read_back("MODE?", "SRCE?", "ARMM?", "CLCK?", "CLKF?")
        self.decode(found, "function", _MODES, mode)
        self.decode(found, "reference", _CLOCKS, clock)
        self.decode(found, "reference_hz", _CLOCK_RATES, rate)
        if found.get("function") in ("frequency", "period"):
            self.decode(found, "channel", _SOURCES, source)
            self.decode(found, "arming", _ARMING, _ARMING["timed"] if arming in _TIMED else arming)
            if found.get("arming") == "timed":
                found |= numeric("gate_s", *self.read_back("GATE?"))
        elif "function" in found and not (source in (_SOURCES[1], None) and arming in (_PLUS_TIME, None)):
            self.foreign.append("interval arming")
        for prefix, n in inputs(found, both_inputs):
            queries = [f"{command}? {n}" for command, _ in _INPUT.values()]
            *codes, automatic, level_v = self.read_back(*queries, f"TMOD? {n}", f"LEVL? {n}")
            for (name, (_, known)), code in zip(_INPUT.items(), codes, strict=True):
                self.decode(found, prefix + name, known, code)
            found |= level(prefix, automatic, level_v)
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
        self._sent = values
        # The first ERRS? drops what was latched under the old settings.
        events, _, errors = map(int, self.numbers("*ESR?", "ERRS?", "ERRS?"))
        self._check(events & ~(1 << _KEY), errors)

    def prepare(self, values: Values) -> None:
        if self._was_running is None:
            self._was_running = bool(self.read_back("AUTM?")[0])
        self.apply(values)
        self.link.write("AUTM 0;STOP;SIZE 1;DREL 0;GENA 0")  # After MODE, in case each mode has its own.
        self._check(int(self.numbers("*ESR?")[0]) & ~(1 << _KEY), 0)
        size, restarts = self.read_back("SIZE?", "AUTM?")
        if restarts or size not in (1, None):
            raise CounterFault("The counter doesn't take single readings when told to.")

    def start(self) -> bool:
        return _idle(self.ask(_START, REGISTER)[1])

    def ready(self) -> bool:
        return _idle(self.ask("*STB? 0", REGISTER)[1])

    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        match = self.ask(f"{_FETCH};{_START}" if restart else _FETCH, _RESULTS[restart])
        done, reading, again, events, errors, *next_done = match.groups()
        self._check(int(events), int(errors))
        if int(errors) >> _OVERFLOW & 1:
            raise Fault("The counter overflowed.")
        for prefix, n in inputs(self._sent):
            if int(errors) >> (n + 1) & 1 and self._sent[f"{prefix}level_v"] is None:
                raise Fault(f"Auto level lost the signal on input {'AB'[n - 1]}: set a trigger level.")
        return confirmed(not _idle(done), reading, again), restart and _idle(next_done[0])

    def why_waiting(self) -> str:
        events, errors, _, triggers = map(int, self.numbers("*ESR?", "ERRS?", "STAT?", "STAT?"))
        self._check(events, errors)
        used = [n for _, n in inputs(self._sent)]
        for n in used:
            if triggers >> (n + 4) & 1:
                return f"Input {'AB'[n - 1]} is overloaded: reduce the signal."
        silent = " or ".join("AB"[n - 1] for n in used if not triggers >> n & 1)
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


def _idle(status: str) -> bool:
    """Bit 0 of the status byte, whether that bit came alone or with the rest."""
    return bool(int(status) & 1)
