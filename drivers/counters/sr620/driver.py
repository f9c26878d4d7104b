"""Driver for a Stanford Research Systems SR620, over GPIB or RS-232.

It times the first and last edges of its gate to 25 ps. It has status registers and no error queue, and with
no signal it waits. A reading is started with `STRT` and polled with `*STB? 0`, so that `STOP` can end it at
any time. No code for real units is known to do so, and each Start therefore tries that loop first. If it
doesn't behave, the driver reads with `MEAS? 0`, as such code does. `STOP` then has to queue behind the
reading on RS-232, which has no device clear.
"""

import re
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.drivers.counters.base import NO_REFERENCE, POWER_CYCLED, Timer
from tauscope.drivers.counters.common_settings import COUNTING, EDGE_TIMES, GATED, check_function, inputs
from tauscope.drivers.counters.dialogue import INTEGER, NUMBER, REGISTER, level, numeric
from tauscope.drivers.counters.driver_kinds import PolledDriver, confirmed
from tauscope.drivers.counters.setting import Value, Values, number, wires
from tauscope.drivers.counters.sr620.settings import SETTINGS
from tauscope.drivers.counters.sr620.trials import character_time_s, status_loop_problem
from tauscope.drivers.faults import CounterFault, Fault
from tauscope.drivers.links.base import Link

_WIRES = wires(SETTINGS)
_INPUT = {name: _WIRES[name] for name in ("impedance", "coupling", "slope")}
_LEVEL = _WIRES["level_v"].command
_SIGNED_TIME = 0  # ARMM's code for ±time.
_PLUS_TIME = 1  # For +time.
_TIMED = (3, 4, 5)  # For a timed gate in each of three decades.
_FIRST_EXTERNAL = 6  # From this code on, it waits for the EXT input.
_RATIO = 3  # SRCE's code for A/B.
_EDGE_SLOPES: dict[Value, Value] = {"rise": "rising", "fall": "falling"}
_NEEDS_LEVELS = (
    "The SR620 can't find levels for a rise or fall time: set the trigger level and the stop trigger level."
)
_AS_SLOW = 1.5
"""A stop signal with fewer edges than this between start pulses is as slow as they are."""
_WRONG_PARITY = 0.6
"""In ±time, an interval longer than this part of the period is between the wrong pair of pulses."""
_LOCKING_S = 1.5
"""The counter may flag a missing clock while it locks to one. It is given this long."""
_LOCKING_POLL_S = 0.1
_SLOW_CHARACTER_S = 0.4e-3
"""A link whose characters take longer, as at 19200 baud or less, gets shorter lines."""
_SLOW_CYCLE_CHARACTERS = {"pulses": 108, "computer": 132}
"""A poll, a reading and the status take up to 98 characters. The computer's own start adds up to 22, and a
tenth is kept in hand."""
_LISTEN_EARLY_S = 0.25
"""To listen for the reply to `MEAS? 0` holds up a shared adapter, so it begins only this long before it."""
_STILL_MEASURING = (
    "The counter takes no command until its reading ends: wait, give it a signal, or press its RESET key."
)

_KEY = 6  # A bit of *ESR?.
_POWER_ON = 7  # Likewise.
_NO_CLOCK = 1  # A bit of ERRS?.
_OVERFLOW = 7  # Likewise.
_LEVEL_LOST = {1: 2, 2: 3}  # Each input's bit of ERRS? for a lost auto level.
_TRIGGERED = {1: 1, 2: 2}  # Each input's bit of STAT?.
_OVERLOADED = {1: 5, 2: 6}  # Likewise.
_INPUT_NAMES = {1: "A", 2: "B"}
_COMMAND_ERRORS = {2: "its output overflowed", 4: "a value is out of range", 5: "a command is not understood"}
_HEALTH = {4: "The counter failed its self-test.", 5: "The counter failed its automatic calibration."}

_START = "STRT;*STB? 0"
_FETCH = "*STB? 0;XAVG?;XAVG?;*ESR?;ERRS?"
_RESULT = re.compile(f"{INTEGER};{NUMBER};{NUMBER};{INTEGER};{INTEGER}")
_RESULT_AND_START = re.compile(f"{_RESULT.pattern};{INTEGER}")
_SHORT_FETCH = "*STB? 0;XAVG?;XAVG?"
_SHORT_RESULT = re.compile(f"{INTEGER};{NUMBER};{NUMBER}")
_CONFIRM = "XAVG?;*ESR?;ERRS?"
_CONFIRMATION = re.compile(f"{NUMBER};{INTEGER};{INTEGER}")
_PANEL = ("SIZE", "GENA")
"""What a run changes beyond Tauscope's settings, and Disconnect puts back."""


class SR620Driver(PolledDriver):
    """Driver that polls bit 0 of the status byte where that works, and otherwise waits for `MEAS? 0`."""

    OVERHEAD_S = 0.003
    STALE_READY_S = 0.02

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self.loop_problem = ""
        """How the loop of `STRT` and `*STB? 0` misbehaved, or an empty string if it works."""
        self.character_s = 0.0
        """The longest time that a character takes on the link."""
        self._awaiting_reply = False
        self._reply = ""
        self._listen_from_s = 0.0
        self._signed = self._wrong_parity = False
        self._panel: list[str] = []

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        found: dict[str, Value] = {}
        self.unsupported = []
        names = ("function", "channel", "arming", "reference", "reference_hz")
        mode, source, arming, clock, rate = self.read_back(*(f"{_WIRES[name].command}?" for name in names))
        for name, code in (("function", mode), ("reference", clock), ("reference_hz", rate)):
            self.decode(found, name, _WIRES[name].codes, code)
        sources = _WIRES["channel"].codes
        armings = _WIRES["arming"].codes
        if found.get("function") == "frequency" and source == _RATIO:
            found["function"] = "ratio"
        function = found.get("function")
        if function in GATED:
            if function in COUNTING["function"]:
                self.decode(found, "channel", sources, source)
            elif function == "count" and source not in (sources[1], None):
                self.unsupported.append("input")
            self.decode(found, "arming", armings, armings["timed"] if arming in _TIMED else arming)
            if found.get("arming") == "timed":
                found |= numeric("gate_s", *self.read_back(f"{_WIRES['gate_s'].command}?"))
        elif function == "phase":
            if isinstance(arming, float) and arming >= _FIRST_EXTERNAL:
                self.unsupported.append("arming")
        elif function and (
            source not in (sources[1], None) or arming not in (_SIGNED_TIME, _PLUS_TIME, None)
        ):
            self.unsupported.append("interval arming" if function == "interval" else "input or arming")
        for prefix, n in inputs(found, both_inputs or function in EDGE_TIMES):
            queries = [f"{wire.command}? {n}" for wire in _INPUT.values()]
            *codes, automatic, level_v = self.read_back(*queries, f"TMOD? {n}", f"{_LEVEL}? {n}")
            for (name, wire), code in zip(_INPUT.items(), codes, strict=True):
                self.decode(found, prefix + name, wire.codes, code)
            found |= level(prefix, automatic, level_v)
        if function in EDGE_TIMES:
            if (slope := found.get("slope")) is not None:
                found["function"] = "rise" if slope == "rising" else "fall"
            for name in ("slope", *(f"stop_{name}" for name in _INPUT)):  # These are not the panel's to set.
                found.pop(name, None)
        return found

    def read_errors(self) -> list[str]:
        errors = int(self.numbers("ERRS?")[0])
        return [text for bit, text in {_NO_CLOCK: NO_REFERENCE, **_HEALTH}.items() if errors >> bit & 1]

    def apply(self, values: Values) -> None:
        function = values["function"]
        if function == "count":  # It has no arming for one period, so that can't even be shown.
            check_function(values)
        commands = ["*CLS", _command("function", function)]
        if function in GATED:
            source = _RATIO if function == "ratio" else _WIRES["channel"].codes[inputs(values)[0][1]]
            commands += [f"{_WIRES['channel'].command} {source}", _command("arming", values["arming"])]
            if values["arming"] == "timed":
                commands.append(f"{_WIRES['gate_s'].command} {number(values['gate_s']):g}")
        elif function != "phase":  # That is always from A to B, and keeps its own arming.
            arming = _SIGNED_TIME if _is_signed(values) else _PLUS_TIME
            commands += [_command("channel", 1), f"{_WIRES['arming'].command} {arming}"]
        commands += [_command(name, values[name]) for name in ("reference_hz", "reference")]
        self.send(*commands)
        for prefix, n in inputs(values, function in EDGE_TIMES):
            own = {name: values[prefix + name] for name in _INPUT}
            if function in EDGE_TIMES:  # Both comparators time an edge on A. Input B keeps its load.
                own = ({} if prefix else own) | {"slope": _EDGE_SLOPES[function]}
            commands = [f"{_INPUT[name].command} {n},{_INPUT[name].codes[own[name]]}" for name in own]
            level_v = values[f"{prefix}level_v"]
            commands += [f"TMOD {n},1"] if level_v is None else [f"TMOD {n},0", f"{_LEVEL} {n},{level_v:.2f}"]
            self.send(*commands)
        self._sent = values
        # The first ERRS? drops what was latched under the old settings.
        events, _, errors = map(int, self.numbers("*ESR?", "ERRS?", "ERRS?"))
        deadline_s = self.timer.now() + _LOCKING_S
        while errors >> _NO_CLOCK & 1 and self.timer.now() < deadline_s:
            self.timer.sleep(_LOCKING_POLL_S)
            errors = int(self.numbers("ERRS?", "ERRS?")[1])
        self._raise_any_fault(events & ~(1 << _KEY), errors)

    def try_out(self) -> None:
        if self._was_running is None:
            running, *panel = self.read_back("AUTM?", *(f"{name}?" for name in _PANEL))
            self._was_running = bool(running)
            self._panel = [f"{n} {v:g}" for n, v in zip(_PANEL, panel, strict=True) if isinstance(v, float)]
        self._end_other_work()
        self.character_s = character_time_s(self, _SLOW_CHARACTER_S)
        self._note_least_period("pulses")
        self.loop_problem = status_loop_problem(self)
        self.can_restart = not self.loop_problem
        self.run_facts = {"read_with": "MEAS? 0"} if self.loop_problem else {}

    def prepare(self, values: Values) -> None:
        check_function(values)
        if values["function"] in EDGE_TIMES and None in (values["level_v"], values["stop_level_v"]):
            raise InputError(_NEEDS_LEVELS)
        self._awaiting_reply = False
        self.why_silent = ""
        self._end_other_work()
        self.apply(values)
        self.send("AUTM 0", "STOP", "SIZE 1", "DREL 0", "GENA 0")  # After MODE, in case each has its own.
        if values["function"] != "interval" and self.read_back("EXPD?")[0]:
            self.send("EXPD 0")
        self._raise_any_fault(int(self.numbers("*ESR?")[0]) & ~(1 << _KEY), 0)
        size, restarts = self.read_back("SIZE?", "AUTM?")
        if restarts or size not in (1, None):
            raise CounterFault("The counter doesn't take single readings when told to.")
        self._note_least_period(str(values["pacing"]))
        self._signed = _is_signed(values)
        self._wrong_parity = False
        if self._signed:
            self.run_facts["interval_arming"] = "signed"

    def start(self) -> bool:
        if self._wrong_parity:
            self._wrong_parity = False
            self.send("STOP", "COMP")
        if not self.loop_problem:
            return _idle(self.ask(_START, REGISTER)[1])
        self.link.write("MEAS? 0")
        timed = self._sent["function"] in GATED and self._sent["arming"] == "timed"
        gate_s = number(self._sent["gate_s"]) if timed else 0.0
        self._awaiting_reply = True
        self._listen_from_s = self.timer.now() + gate_s - _LISTEN_EARLY_S
        return False

    def ready(self) -> bool:
        if self._wrong_parity:  # The fetch that showed it has already begun this reading.
            self.start()
            return False
        if not self.loop_problem:
            return _idle(self.ask("*STB? 0", REGISTER)[1])
        if self.timer.now() >= self._listen_from_s and (reply := self.link.listen()) is not None:
            self._awaiting_reply = False
            self._reply = reply.strip()
        return not self._awaiting_reply

    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        done, text, again, events, errors, next_done = self._ask_for_result(restart)
        self._raise_any_fault(events, errors)
        if errors >> _OVERFLOW & 1:
            raise Fault("The counter overflowed.")
        for prefix, n in inputs(self._sent):
            if errors >> _LEVEL_LOST[n] & 1 and self._sent[f"{prefix}level_v"] is None:
                raise Fault(f"Auto level lost the signal on input {_INPUT_NAMES[n]}: set a trigger level.")
        reading = confirmed(not done, text, again)
        if self._signed:
            self._wrong_parity = abs(float(reading)) * number(self._sent["stop_hz"]) > _WRONG_PARITY
        return reading, next_done and not self._wrong_parity

    def why_waiting(self) -> str:
        if self._awaiting_reply:  # It can't be asked now.
            names = " or ".join(_INPUT_NAMES[n] for _, n in inputs(self._sent))
            return f"No signal on input {names}, or no reference: check the cables and the trigger level."
        events, errors, _, triggers = map(int, self.numbers("*ESR?", "ERRS?", "STAT?", "STAT?"))
        self._raise_any_fault(events, errors)
        used = [n for _, n in inputs(self._sent)]
        for n in used:
            if triggers >> _OVERLOADED[n] & 1:
                return f"Input {_INPUT_NAMES[n]} is overloaded: reduce the signal."
        silent = " or ".join(_INPUT_NAMES[n] for n in used if not triggers >> _TRIGGERED[n] & 1)
        if silent:
            return f"No signal on input {silent}: check the cable, the coupling and the trigger level."
        if self._sent["function"] in EDGE_TIMES:
            return "The signal doesn't reach the stop trigger level: set both levels inside its swing."
        return "The counter sees a signal but isn't armed: check the arming."

    def abort(self) -> None:
        if self._awaiting_reply and self.link.gpib:
            self.clear_device()
            self._awaiting_reply = False
        self.link.write("STOP")
        if self._awaiting_reply:  # Its reply is yet to come, and must not pass for another's.
            self.why_silent = _STILL_MEASURING
            raise CounterFault(_STILL_MEASURING)

    def hand_back(self) -> None:
        if self._panel:
            self.send(*self._panel)
        if self._was_running:
            self.send("AUTM 1", "STRT")
        if self.link.gpib:
            self.link.local()
        else:
            self.link.write("LOCL 0")

    @property
    def _slow(self) -> bool:
        return self.character_s > _SLOW_CHARACTER_S

    def _note_least_period(self, pacing: str) -> None:
        self.least_period_s = _SLOW_CYCLE_CHARACTERS[pacing] * self.character_s if self._slow else 0.0

    def _end_other_work(self) -> None:
        """End free running, scans and autoprint. A reset would too, but also wipes the operator's set-up."""
        self.send("*CLS", "AUTM 0", "STOP", "SCEN 0", "AUTP 0")
        events = int(self.numbers("*ESR?")[0])
        if any(events >> bit & 1 for bit in _COMMAND_ERRORS):
            self.link.write("*RST")

    def _ask_for_result(self, restart: bool) -> tuple[bool, str, str, int, int, bool]:
        """Return whether it was ready, the reading twice, *ESR?, ERRS?, and whether the next is ready."""
        if self.loop_problem:
            again, events, errors = self.ask(_CONFIRM, _CONFIRMATION).groups()
            return True, self._reply, again, int(events), int(errors), False
        if self._slow:  # Only what comes before STRT is dead time, so the status is asked for afterwards.
            line = f"{_SHORT_FETCH};STRT" if restart else _SHORT_FETCH
            done, text, again = self.ask(line, _SHORT_RESULT).groups()
            status = self.numbers("*ESR?", "ERRS?")
            return _idle(done), text, again, int(status[0]), int(status[1]), False
        match = self.ask(f"{_FETCH};{_START}", _RESULT_AND_START) if restart else self.ask(_FETCH, _RESULT)
        done, text, again, events, errors, *next_done = match.groups()
        return _idle(done), text, again, int(events), int(errors), restart and _idle(next_done[0])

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


def _is_signed(values: Values) -> bool:
    """Tell whether these settings call for ±time."""
    if values["function"] != "interval":
        return False
    if values["interval_sign"] != "auto":
        return values["interval_sign"] == "signed"
    return values["pacing"] == "pulses" and number(values["stop_hz"]) * number(values["tau0_s"]) < _AS_SLOW


def _idle(status: str) -> bool:
    """Return bit 0 of the status byte, whether that bit came alone or with the rest."""
    return bool(int(status) & 1)
