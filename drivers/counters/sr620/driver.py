"""This driver reads a Stanford Research Systems SR620, over GPIB or RS-232.

It times the first and last edges of its gate to 25 ps. It has status registers and no error queue, and with
no signal it waits. `*WAI` and `MEAS?` are never used: `STOP` would queue behind them, and RS-232 has no
device clear.
"""

import re
from decimal import Decimal

from tauscope.drivers.counters.base import NO_REFERENCE, POWER_CYCLED
from tauscope.drivers.counters.common_settings import inputs
from tauscope.drivers.counters.dialogue import INTEGER, NUMBER, REGISTER, level, numeric
from tauscope.drivers.counters.driver_kinds import PolledDriver, confirmed
from tauscope.drivers.counters.setting import Value, Values, number, wires
from tauscope.drivers.counters.sr620.settings import SETTINGS
from tauscope.drivers.faults import CounterFault, Fault

_WIRES = wires(SETTINGS)
_INPUT = {name: _WIRES[name] for name in ("impedance", "coupling", "slope")}
_LEVEL = _WIRES["level_v"].command
# These codes of ARMM mean an interval from start to stop, and a timed gate in each of three decades.
_PLUS_TIME, _TIMED = 1, (3, 4, 5)

# These are bit numbers in *ESR? and ERRS?.
_KEY, _POWER_ON, _NO_CLOCK, _OVERFLOW = 6, 7, 1, 7
# Each input has a bit of ERRS? for a lost auto level, and bits of STAT? for a trigger and an overload.
_LEVEL_LOST, _TRIGGERED, _OVERLOADED = {1: 2, 2: 3}, {1: 1, 2: 2}, {1: 5, 2: 6}
_INPUT_NAMES = {1: "A", 2: "B"}
_COMMAND_ERRORS = {2: "its output overflowed", 4: "a value is out of range", 5: "a command is not understood"}
_HEALTH = {4: "The counter failed its self-test.", 5: "The counter failed its automatic calibration."}

_START, _FETCH = "STRT;*STB? 0", "*STB? 0;XAVG?;XAVG?;*ESR?;ERRS?"
_RESULT = re.compile(f"{INTEGER};{NUMBER};{NUMBER};{INTEGER};{INTEGER}")
_RESULT_AND_START = re.compile(f"{_RESULT.pattern};{INTEGER}")


class SR620Driver(PolledDriver):
    """This driver starts each reading with `STRT`, and polls bit 0 of the status byte."""

    OVERHEAD_S = 0.003
    STALE_READY_S = 0.02

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        found: dict[str, Value] = {}
        self.unsupported = []
        names = ("function", "channel", "arming", "reference", "reference_hz")
        mode, source, arming, clock, rate = self.read_back(*(f"{_WIRES[name].command}?" for name in names))
        for name, code in (("function", mode), ("reference", clock), ("reference_hz", rate)):
            self.decode(found, name, _WIRES[name].codes, code)
        sources, armings = _WIRES["channel"].codes, _WIRES["arming"].codes
        if found.get("function") in ("frequency", "period"):
            self.decode(found, "channel", sources, source)
            self.decode(found, "arming", armings, armings["timed"] if arming in _TIMED else arming)
            if found.get("arming") == "timed":
                found |= numeric("gate_s", *self.read_back(f"{_WIRES['gate_s'].command}?"))
        elif "function" in found and not (source in (sources[1], None) and arming in (_PLUS_TIME, None)):
            self.unsupported.append("interval arming")
        for prefix, n in inputs(found, both_inputs):
            queries = [f"{wire.command}? {n}" for wire in _INPUT.values()]
            *codes, automatic, level_v = self.read_back(*queries, f"TMOD? {n}", f"{_LEVEL}? {n}")
            for (name, wire), code in zip(_INPUT.items(), codes, strict=True):
                self.decode(found, prefix + name, wire.codes, code)
            found |= level(prefix, automatic, level_v)
        return found

    def read_errors(self) -> list[str]:
        errors = int(self.numbers("ERRS?")[0])
        return [text for bit, text in {_NO_CLOCK: NO_REFERENCE, **_HEALTH}.items() if errors >> bit & 1]

    def apply(self, values: Values) -> None:
        commands = ["*CLS", _command("function", values["function"])]
        if values["function"] == "interval":
            commands += [_command("channel", 1), f"{_WIRES['arming'].command} {_PLUS_TIME}"]
        else:
            commands += [_command(name, values[name]) for name in ("channel", "arming")]
            if values["arming"] == "timed":
                commands.append(f"{_WIRES['gate_s'].command} {number(values['gate_s']):g}")
        commands += [_command(name, values[name]) for name in ("reference_hz", "reference")]
        self.link.write(";".join(commands))
        for prefix, n in inputs(values):
            commands = [
                f"{wire.command} {n},{wire.codes[values[prefix + name]]}" for name, wire in _INPUT.items()
            ]
            level_v = values[f"{prefix}level_v"]
            commands += [f"TMOD {n},1"] if level_v is None else [f"TMOD {n},0", f"{_LEVEL} {n},{level_v:.2f}"]
            self.link.write(";".join(commands))
        self._sent = values
        # The first ERRS? drops what was latched under the old settings.
        events, _, errors = map(int, self.numbers("*ESR?", "ERRS?", "ERRS?"))
        self._raise_any_fault(events & ~(1 << _KEY), errors)

    def prepare(self, values: Values) -> None:
        if self._was_running is None:
            self._was_running = bool(self.read_back("AUTM?")[0])
        self.apply(values)
        self.link.write("AUTM 0;STOP;SIZE 1;DREL 0;GENA 0")  # After MODE, in case each mode has its own.
        self._raise_any_fault(int(self.numbers("*ESR?")[0]) & ~(1 << _KEY), 0)
        size, restarts = self.read_back("SIZE?", "AUTM?")
        if restarts or size not in (1, None):
            raise CounterFault("The counter doesn't take single readings when told to.")

    def start(self) -> bool:
        return _idle(self.ask(_START, REGISTER)[1])

    def ready(self) -> bool:
        return _idle(self.ask("*STB? 0", REGISTER)[1])

    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        match = self.ask(f"{_FETCH};{_START}", _RESULT_AND_START) if restart else self.ask(_FETCH, _RESULT)
        done, reading, again, events, errors, *next_done = match.groups()
        self._raise_any_fault(int(events), int(errors))
        if int(errors) >> _OVERFLOW & 1:
            raise Fault("The counter overflowed.")
        for prefix, n in inputs(self._sent):
            if int(errors) >> _LEVEL_LOST[n] & 1 and self._sent[f"{prefix}level_v"] is None:
                raise Fault(f"Auto level lost the signal on input {_INPUT_NAMES[n]}: set a trigger level.")
        return confirmed(not _idle(done), reading, again), restart and _idle(next_done[0])

    def why_waiting(self) -> str:
        events, errors, _, triggers = map(int, self.numbers("*ESR?", "ERRS?", "STAT?", "STAT?"))
        self._raise_any_fault(events, errors)
        used = [n for _, n in inputs(self._sent)]
        for n in used:
            if triggers >> _OVERLOADED[n] & 1:
                return f"Input {_INPUT_NAMES[n]} is overloaded: reduce the signal."
        silent = " or ".join(_INPUT_NAMES[n] for n in used if not triggers >> _TRIGGERED[n] & 1)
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

    def _raise_any_fault(self, events: int, errors: int) -> None:
        if events >> _POWER_ON & 1:
            raise CounterFault(POWER_CYCLED)
        if errors >> _NO_CLOCK & 1:
            raise CounterFault(NO_REFERENCE)
        for bit, text in _COMMAND_ERRORS.items():
            if events >> bit & 1:
                raise CounterFault(f"The counter reports that {text}.")
        if events >> _KEY & 1:
            raise CounterFault("The counter's front panel was touched, which may have changed its settings.")


def _command(name: str, value: Value) -> str:
    return f"{_WIRES[name].command} {_WIRES[name].codes[value]}"


def _idle(status: str) -> bool:
    """Return bit 0 of the status byte, whether that bit came alone or with the rest."""
    return bool(int(status) & 1)
