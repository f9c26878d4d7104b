"""Driver for a Hewlett-Packard (Agilent) 53131A or 53132A, in SCPI over GPIB.

`:READ?` and `*OPC?` block until a device clear, and `:CONF` and `:MEAS?` change the arming, so none is used.
A value out of range is clipped and applied, so every setting is read back. Auto level would run again
before each reading, so the level is found once and then held.
"""

import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import ClassVar

from tauscope.core.errors import InputError
from tauscope.core.notice import warning
from tauscope.drivers.counters.base import NO_REFERENCE, NO_RESULT, Timer
from tauscope.drivers.counters.common_settings import (
    COUNTING,
    EDGE_TIMES,
    GATED,
    check_function,
    inputs,
    no_signal,
)
from tauscope.drivers.counters.dialogue import COMPLETE, INTEGER, NUMBER, Field, ScpiDialogue, level, numeric
from tauscope.drivers.counters.driver_kinds import PolledDriver, confirmed
from tauscope.drivers.counters.hp5313x.settings import (
    FIRST_SETTINGS,
    HIGHEST_LEVEL_V,
    INPUT_SETTINGS,
    PRESCALED_INPUT,
)
from tauscope.drivers.counters.setting import Value, Values, number, wires
from tauscope.drivers.faults import CounterFault, Fault
from tauscope.drivers.links.base import Link

_WIRES = wires((*FIRST_SETTINGS, *INPUT_SETTINGS))
_FUNCTION = _WIRES["function"]
_REFERENCE = _WIRES["reference"]
_ARMING = _WIRES["arming"]
_GATE = _WIRES["gate_s"]
_DIGITS = _WIRES["digits"]
_LEVEL = _WIRES["level_v"]
_OPENED_BY = _ARMING.command.format("STAR")
_CLOSED_BY = _ARMING.command.format("STOP")
# Attenuation goes first, because it sets the range of the trigger level.
_INPUT = {
    name: _WIRES[name] for name in ("attenuation", "impedance", "coupling", "filter", "slope", "hysteresis")
}
# A bare :FETC? would keep to the function of the last one.
_FETCHES: Mapping[Value, str] = {"frequency": ":FETC:FREQ?", "period": ":FETC:PER?"}
_FETCH_ANY = ":DATA?"
_NEGATIVE_WIDTH = "NWID"
_OF_PULSES = ("width", "duty", *EDGE_TIMES)
"""The functions that feed input 1 to both triggers. Choosing one sets both to auto level."""
_PRESCALER = 32  # An automatic gate is 128 periods on input 3, and 4 on the others.
_LARGEST_VALUE = Decimal("9E37")  # SCPI's "no value" is 9.91E37.

_MEASURING = 16  # In :STAT:OPER:COND?.
_INTERNAL = 512  # Likewise.

_RESET = ("*RST", "*CLS", "*SRE 0", "*ESE 0", ":STAT:PRES")
_START = ":INIT;*OPC;*ESR?"
_START_WITHOUT_OPC = ":INIT;*ESR?"
_LEVEL_PATIENCE_S = 2.5
"""Auto level takes about 0.5 s for each input, and an interval may then wait a second for its pulse."""
_LEVEL_POLL_S = 0.05
_OPC_S = 0.02
"""An idle counter is given this long to act on `*OPC`."""
_LEVEL_STEP_V = 0.05
"""The step of the trigger level with ×10 attenuation."""
_RESULT = re.compile(f"{INTEGER};{NUMBER};{NUMBER};{INTEGER}")
_RESULT_AND_START = re.compile(f"{_RESULT.pattern};{INTEGER}")
_FUNCTION_REPLY = re.compile(r'"?:?(?:XNONE?:)?([A-Z:]+) *(?:([0-9])(?:, *([0-9]))?)?"?')
_OPTIONS = re.compile(r'"?[^,]*,([^,"]*).*')  # The time base's, and then input 3's.
_SHORT_FORM = re.compile(r"(FREQ|PER|TINT|RAT|PHAS|TOT|DCYC|[PN]WID)[A-Z]*")


class HP5313xDriver(ScpiDialogue, PolledDriver):
    """Driver that starts each reading with `:INIT;*OPC`, and polls the event status register."""

    OVERHEAD_S = 0.005
    STALE_READY_S = 0.0
    ERROR_TEXTS: ClassVar[Mapping[int, str]] = {2009: NO_REFERENCE, 2010: NO_REFERENCE, -230: NO_RESULT}
    LOST_READING_ERRORS = (-230,)

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self.opc_fires = True
        """On old firmware `*OPC` misses a quick reading, so the operation register is polled instead."""
        self._done = False
        """Whether the reading has ended, which the counter says only once."""
        self._held_v: dict[int, float] = {}
        """The levels that auto level found, by input, which are set as fixed ones."""
        self._level_found = False
        """Whether the last reading shows that there is a level, although none was found at Start."""
        self._running = False
        """Whether the run's header has been written, so that a level found later goes in a remark."""
        self._automatic_reference: Field = None
        """The reference that the counter had chosen, if it was choosing by itself."""

    @property
    def _start(self) -> str:
        return _START if self.opc_fires else _START_WITHOUT_OPC

    @property
    def _external(self) -> bool:
        return self._sent["reference"] == "external"

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        found: dict[str, Value] = {}
        self.unsupported = []
        function, reference = self.read_back(f"{_FUNCTION.command}?", f"{_REFERENCE.command}?")
        match = _FUNCTION_REPLY.fullmatch(function) if isinstance(function, str) else None
        if match and match[3] in (None, "2"):  # A ratio of other inputs is not offered.
            function = _SHORT_FORM.sub(r"\1", match[1])
        is_negative = function == _NEGATIVE_WIDTH
        self.decode(found, "function", _FUNCTION.codes, _FUNCTION.codes["width"] if is_negative else function)
        self.decode(found, "reference", _REFERENCE.codes, _short(reference))
        if found.get("function") in COUNTING["function"]:
            self.decode(found, "channel", _WIRES["channel"].codes, match and (match[2] or "1"))
        if found.get("function") in GATED:
            opened_by, closed_by, gate = _arming_headers(found)
            sources = tuple(map(_short, self.read_back(f"{opened_by}?", f"{closed_by}?")))
            self.decode(found, "arming", _ARMING.codes, None if None in sources else sources)
            if found.get("arming") == "timed":
                found |= numeric("gate_s", *self.read_back(f"{gate}?"))
            elif found.get("arming") == "digits":
                self.decode(found, "digits", _DIGITS.codes, *self.read_back(f"{_DIGITS.command}?"))
        own = _settable_inputs(found, both_inputs)
        for prefix, n in own + [pair for pair in _triggers(found) if pair not in own and pair[0]]:
            if (prefix, n) in own:
                codes = self.read_back(*(f"{wire.command.format(n)}?" for wire in _INPUT.values()))
                for (name, wire), code in zip(_INPUT.items(), codes, strict=True):
                    self.decode(found, prefix + name, wire.codes, _short(code))
            header = _LEVEL.command.format(n)
            automatic, level_v = self.read_back(f"{header}:AUTO?", f"{header}?")
            held = isinstance(level_v, float) and abs(level_v - self._held_v.get(n, math.inf)) < _LEVEL_STEP_V
            found |= level(prefix, automatic or held, level_v) if automatic is not None else {}
        if found.get("function") == "width" and function is not None:
            found["slope"] = "falling" if is_negative else "rising"
        return found

    def apply(self, values: Values) -> None:
        if values["function"] == "count":  # Its other armings never end, or don't exist.
            check_function(values)
        if not _settable_inputs(values) and not self._has_input_3():
            raise InputError("This counter has no input 3, which is option 030 or 050: use input 1 or 2.")
        for prefix, _ in _triggers(values):
            level_v = values[f"{prefix}level_v"]
            attenuation = values[
                "attenuation" if values["function"] in _OF_PULSES else f"{prefix}attenuation"
            ]
            limit_v = HIGHEST_LEVEL_V * number(attenuation)
            if level_v is not None and abs(number(level_v)) > limit_v:
                raise InputError(
                    f"Trigger level can't be {level_v} V at this attenuation: use ±{limit_v} V at most."
                )
        self._note_state()
        self._release_levels()
        self._send_settings(values)

    def try_out(self) -> None:
        self._note_state()
        self._held_v.clear()
        self.run_facts.clear()
        self._running = False
        self._send_each(*_RESET)
        self.link.write(f"{_DIGITS.command} 5;{_DIGITS.command} 6")
        self.one_a_line |= self.read_back(f"{_DIGITS.command}?") != [6]
        self._send_each("*CLS", "*OPC")
        self.timer.sleep(_OPC_S)
        self.opc_fires = bool(self._events() & COMPLETE)

    def prepare(self, values: Values) -> None:
        check_function(values)
        # This also ends statistics, binary replies and delays, whose commands vary with the firmware.
        self._send_each(*_RESET)
        if not self.opc_fires:
            self._send_each(":STAT:OPER:PTR 0", f":STAT:OPER:NTR {_MEASURING}")
        if self._on_auto_level(values):
            self._find_levels(values)
        if values["function"] == "count" and self._on_auto_level(values):
            raise InputError("Auto level finds no signal to count: check the cable, or set a trigger level.")
        self._send_settings(values)
        if not _settable_inputs(values):
            self.run_facts["prescaler"] = str(_PRESCALER)
        self._running = True

    def start(self) -> bool:
        if self._level_found:
            self._hold_levels()
        self._done = self._is_complete(self._start)
        return self._done

    def ready(self) -> bool:
        if self._done or self.opc_fires:
            return self._done or self._is_complete()
        events, operation = map(int, self.numbers("*ESR?", ":STAT:OPER?"))
        self._raise_any_fault(events)
        return bool(operation & _MEASURING)

    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        fetch = _FETCHES.get(self._sent["function"], _FETCH_ANY)
        query = f":STAT:OPER:COND?;{fetch};{fetch};*ESR?"
        match = self.ask(f"{query};{self._start}", _RESULT_AND_START) if restart else self.ask(query, _RESULT)
        state, text, again, events, *next_events = match.groups()
        started = int(next_events[0]) if restart else 0
        self._raise_any_fault(int(events) | started)
        reading = confirmed(bool(int(state) & _MEASURING), text, again)
        if self._external and int(state) & _INTERNAL:
            raise CounterFault(NO_REFERENCE)
        if abs(reading) > _LARGEST_VALUE:
            raise Fault(NO_RESULT)
        self._done = bool(started & COMPLETE)
        self._level_found = self.starts_late
        return reading, self._done

    def why_waiting(self) -> str:
        if self._external:
            self._done |= self._is_complete(":ROSC:EXT:CHEC ONCE;:ROSC:EXT:CHEC ON;*ESR?")
        return no_signal(self._sent) + (" Auto level is found only at Start." if self._held_v else "")

    def abort(self) -> None:
        self.send(":ABOR", "*CLS")  # An abort completes the pending *OPC.

    def hand_back(self) -> None:
        self._release_levels()
        # If the operator has chosen the other reference, that choice stays, as all the settings do.
        if self._sent and _REFERENCE.codes[self._sent["reference"]] == self._automatic_reference:
            self.link.write(f"{_REFERENCE.command}:AUTO ON")
        if self._was_running:
            self.link.write(":INIT:CONT ON")
        self.link.local()

    def _has_input_3(self) -> bool:
        return self.ask("*OPT?", _OPTIONS)[1].strip("+0 ") != ""

    def _note_state(self) -> None:
        """Note what `hand_back` has to restore, before anything has changed it."""
        if self._was_running is None:
            queries = (":INIT:CONT?", f"{_REFERENCE.command}:AUTO?", f"{_REFERENCE.command}?")
            running, automatic, reference = self.read_back(*queries)
            self._was_running = bool(running)
            self._automatic_reference = _short(reference) if automatic else None

    def _send_settings(self, values: Values) -> None:
        self._send_each(*_setting_commands(values, self._held_v))
        self._sent = values
        self._note_levels()
        self._raise_any_fault(self._events())

    def _on_auto_level(self, values: Values) -> list[tuple[str, int]]:
        """Return the inputs in use whose level has yet to be found."""
        return [
            (p, n) for p, n in _triggers(values) if values[f"{p}level_v"] is None and n not in self._held_v
        ]

    def _find_levels(self, values: Values) -> None:
        """Make the quickest measurement there is, and hold the levels that it found. It may find none."""
        quickest = {**values, "arming": "auto"}
        if values["function"] == "count":  # Auto level doesn't run for it.
            quickest |= {"function": "frequency", "channel": 1}
        self._send_settings(quickest)
        deadline_s = self.timer.now() + _LEVEL_PATIENCE_S
        done = self.start()
        while not done and self.timer.now() < deadline_s:
            self.timer.sleep(_LEVEL_POLL_S)
            done = self.ready()
        self.abort()
        if done:
            self._hold_levels()

    def _release_levels(self) -> None:
        self._send_each(*(f"{_LEVEL.command.format(n)}:AUTO ON" for n in self._held_v))
        self._held_v.clear()

    def _hold_levels(self) -> None:
        for prefix, n in self._on_auto_level(self._sent):
            header = _LEVEL.command.format(n)
            (level_v,) = self.read_back(f"{header}?")
            if isinstance(level_v, float):
                self.link.write(f"{header} {level_v:.3f}")
                self._held_v[n] = level_v
                if self._running:
                    text = "Auto level found {:g} V on input {}, which is held."
                    self.remarks.append(warning(text, level_v, n, code="auto_level_held"))
                else:
                    self.run_facts[f"held_{prefix}level_v"] = f"{level_v:g}"
        self._note_levels()

    def _note_levels(self) -> None:
        self.starts_late = bool(self._on_auto_level(self._sent))
        self.can_restart = not self.starts_late
        self._level_found = False


def _setting_commands(values: Values, held_v: Mapping[int, float]) -> Iterator[str]:
    """Yield the commands that give the counter these settings, with the held levels in place of auto."""
    yield "*CLS"
    channels = ",".join(str(n) for _, n in inputs(values))
    function = values["function"]
    code = (
        _NEGATIVE_WIDTH if (function, values["slope"]) == ("width", "falling") else _FUNCTION.codes[function]
    )
    yield f'{_FUNCTION.command} "{code} {channels}"'
    if function in GATED:
        opened_by, closed_by, gate = _arming_headers(values)
        opens, closes = _ARMING.codes[values["arming"]]
        yield from (f"{opened_by} {opens}", f"{closed_by} {closes}")
        if values["arming"] == "timed":
            yield f"{gate} {number(values['gate_s']):.9g}"
        elif values["arming"] == "digits":
            yield f"{_DIGITS.command} {_DIGITS.codes[values['digits']]}"
    for prefix, n in _triggers(values):
        # A second trigger on input 1 needs only its range and hysteresis. Input 2 keeps its load.
        is_fed_by_1 = n == 2 and function in _OF_PULSES
        for name, wire in _INPUT.items():
            if not is_fed_by_1 or name in ("attenuation", "hysteresis"):
                yield f"{wire.command.format(n)} {wire.codes[values[name if is_fed_by_1 else prefix + name]]}"
        header = _LEVEL.command.format(n)
        level_v = held_v.get(n, values[f"{prefix}level_v"])
        yield f"{header}:AUTO ON" if level_v is None else f"{header} {level_v:.3f}"
    # Naming the source ends the automatic choice, which would fall back to internal without a word.
    yield f"{_REFERENCE.command} {_REFERENCE.codes[values['reference']]}"
    if values["reference"] == "external":
        yield from (":ROSC:EXT:CHEC ONCE", ":ROSC:EXT:CHEC ON")


def _arming_headers(values: Values) -> list[str]:
    """Return the commands for what opens the gate, for what closes it, and for its length."""
    tree = ":TOT" if values["function"] == "count" else ":FREQ"
    return [header.replace(":FREQ", tree) for header in (_OPENED_BY, _CLOSED_BY, _GATE.command)]


def _settable_inputs(values: Values, both: bool = False) -> list[tuple[str, int]]:
    return [(prefix, n) for prefix, n in inputs(values, both) if n != PRESCALED_INPUT]


def _triggers(values: Values) -> list[tuple[str, int]]:
    """Return, for each trigger in use, the prefix of its level's name and its number."""
    if (function := values.get("function")) in _OF_PULSES:
        return [("", 1), ("stop_" if function in EDGE_TIMES else "", 2)]
    return _settable_inputs(values)


def _short(field: Field) -> Field:
    """Return a word's short form, which has at most three letters for all those that are read back."""
    return field[:3] if isinstance(field, str) else field
