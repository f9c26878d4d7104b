"""Driver of a counter that is sent only what the operator typed.

Such a counter can't be asked whether a reading is new, so the timing has to show it. One counter measures
when it is asked, another hands over each reading as it ends, and a third answers at once with its last.
A reply is a new reading if it had to be awaited for about a gate, or if it is the first change for that long.
"""

import math
import re
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.core.notice import warning
from tauscope.core.units import UNITS, format_quantity
from tauscope.drivers.counters.base import Timer
from tauscope.drivers.counters.driver_kinds import PolledDriver
from tauscope.drivers.counters.polled.replies import Number, find_number, shown
from tauscope.drivers.counters.setting import Value, Values, lines_of, number
from tauscope.drivers.faults import CounterFault, Fault, Misfit
from tauscope.drivers.links.base import Link

EMULATOR_MARK = re.compile(r"SIMULATED: speed ([0-9.e+-]{1,20})")

_LEAST_SHARE = 0.6
"""A new reading takes this part of the gate at least. The rest allows for the link and the computer."""
_LEAST_FIRST_SHARE = 0.95
"""The first reply has to take a whole gate, or its reading may have begun before the set-up commands."""
_SETTLING_S = 0.2
"""Time for the counter to carry out the set-up commands, and to answer any of them."""
_SHORTEST_PAUSE_S = 0.002
_LOOKS_WHILE_WAITING = 4
_LOOKS_WHILE_REPEATING = 20
"""Looks in one gate at a counter that answers at once. They time its readings."""
_REPEATS_FOR_PROOF = 3
"""A live counter can give two equal replies at once: the one that it held, and the one that just ended."""
_CHANGES_FOR_PROOF = 4
"""Those two, and one owed to an abandoned query, may all come too soon with the right gate."""
_LONGEST_LISTEN_S = 0.3
"""A link gives up waiting for a reply within this much real time."""
_STALLED_LISTEN_S = 1.2
"""A listen that takes longer in real time was held up by the computer."""
_STALL_S = 0.1
"""A pause that overruns by this much real time, and by half a gate, leaves a reply's time unknown."""
_USUAL_DEAD_TIME_S = 0.5
_MOST_STALE_LINES = 20
_NEAR = Decimal("0.01")

_UNITS: dict[str, tuple[str, int]] = {
    name: UNITS[name] for name in ("Hz", "kHz", "MHz", "GHz", "s", "ms", "us", "ns", "ps")
}
_UNITS |= {name.upper(): unit for name, unit in _UNITS.items()}
_UNITS["mHz"] = ("Hz", -3)
_UNITS |= {f"{prefix}SEC": _UNITS[f"{prefix}S"] for prefix in ("", "M", "U", "N", "P")}
_LABELS = dict.fromkeys(("F", "FA", "FREQ"), "Hz") | dict.fromkeys(("S", "PER", "TI"), "s")
"""The unit of the readings that carry these labels."""


class TypedCommandDriver(PolledDriver):
    """Sender of the operator's set-up commands and query, and of nothing else."""

    OVERHEAD_S = 0.0
    STALE_READY_S = 0.0
    can_restart = False

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self._asked_s: float | None = None
        """When the query that awaits its reply was sent."""
        self._abandoned = False
        """Whether a query was given up, so that its reply may still come."""
        self.try_out()

    def try_out(self) -> None:
        self._last: Number | None = None
        """The last reply, whether it was taken or not."""
        self._usual: Number | None = None
        """The last reading whose label was that of the reply before it."""
        self._repeats = 0
        self._repeats_itself = False
        self._runs_ahead = False
        """Whether its reply changes several times in a gate, as a running average does."""
        self._next_ask_s = -math.inf
        self._follows_reading = False
        self._pace_questioned = False
        self._slow_readings = 0

    def read_settings(self, both_inputs: bool = False) -> dict[str, Value]:
        return {}

    def read_errors(self) -> list[str]:
        return []

    def apply(self, values: Values) -> None:
        self._sent = values
        for line in lines_of(values["init"]):
            self.link.write(line)

    def prepare(self, values: Values) -> None:
        self._query = lines_of(values["query"])
        if not (self._query or self.link.gpib):
            raise InputError(
                "Give the query that makes the counter send a reading. Only a GPIB counter can do without. "
                "One that prints its readings unasked is read as a stream."
            )
        self._unit = "Hz" if values["function"] == "frequency" else "s"
        self._counting = values["function"] != "interval"
        self._gate_s = number(values["gate_s" if self._counting else "tau0_s"])
        """The least time between two new readings."""
        if not self._counting and values["pacing"] == "computer":
            self._gate_s = 0.0
        self.abort()
        self._set_up(values)

    def start(self) -> bool:
        if self._needs_set_up:  # A counter that fell silent may have been switched off and on.
            self._set_up(self._sent)
        self._early_changes = 0
        if self._runs_ahead:
            self.look_after_s = 0.0
        else:
            self._ask()
        self._changed_s = self._looked_s = self.timer.now()
        return False

    def ready(self) -> bool:
        timer = self.timer
        began_s = timer.now()
        if began_s < self._next_ask_s:
            return self._wait_out_gate()
        overrun_s = began_s - self._looked_s - self.look_after_s
        asked_s = self._ask() if self._asked_s is None else self._asked_s
        reply = self._listen()
        self._looked_s = now_s = timer.now()
        if reply is None:
            self.busy_until_s = min(now_s, began_s + _LONGEST_LISTEN_S * timer.speed)
            self.look_after_s = self._pause_s(asked_s + self._gate_s - now_s)
            return False
        self._asked_s = None
        stalled = overrun_s > max(self._gate_s / 2, _STALL_S * timer.speed)
        if self._gate_s and (stalled or now_s - began_s > _STALLED_LISTEN_S * timer.speed):
            raise Fault("A reading is left out: the computer was busy or asleep, so its time is unknown.")
        found = self._parse(reply)
        if not self._is_new(found, now_s - asked_s, now_s):
            self.look_after_s = self._gate_s / _LOOKS_WHILE_REPEATING
            return False
        self._question_pace(now_s - self._changed_s)
        self.opened_s = min(asked_s, now_s - self._gate_s) if self._counting else None
        self._next_ask_s = asked_s + self._gate_s if self._runs_ahead else -math.inf
        self._reading = found.value
        self._follows_reading = True
        return True

    def fetch(self, restart: bool) -> tuple[Decimal, bool]:
        return self._reading, False

    def why_waiting(self) -> str:
        if self._asked_s is None and self._repeats:
            return (
                "The counter answers at once with the same reading, which is not stored twice: check its "
                "signal, or use a query that starts a measurement."
            )
        return "No reply from the counter: check its signal, its address, the query and the gate."

    def abort(self) -> None:
        """Give up the query. No command is known that would end the measurement."""
        self._needs_set_up = self._asked_s is not None
        self._abandoned |= self._needs_set_up
        self._asked_s = None
        self._follows_reading = False

    def hand_back(self) -> None:
        self.link.local()

    def _set_up(self, values: Values) -> None:
        """Send the set-up commands, and drop old replies. A device clear would reset many older counters."""
        self.apply(values)
        self._needs_set_up = False
        if values["init"]:
            self.timer.sleep(_SETTLING_S)
        for _ in range(0 if self.link.gpib else _MOST_STALE_LINES):
            if self.link.listen() is None:
                break

    def _ask(self) -> float:
        self._asked_s = asked_s = self.timer.now()
        self.look_after_s = 0.0
        for line in self._query:
            self.link.write(line)
        return asked_s

    def _pause_s(self, due_in_s: float) -> float:
        """Return the longest pause before the next look, which is short when the reply is just due."""
        if not self._gate_s:
            return math.inf
        pause_s = due_in_s if due_in_s > 0 else -due_in_s / _LOOKS_WHILE_WAITING
        return min(max(pause_s, _SHORTEST_PAUSE_S), self._gate_s / _LOOKS_WHILE_WAITING)

    def _wait_out_gate(self) -> bool:
        """Put the next query off, so that no two readings share a gate. Nothing should come meanwhile."""
        if not (self.look_after_s or self.link.gpib) and (line := self._listen()):
            raise CounterFault(f"The counter also sent {shown(line)}: use a query that gives one reply.")
        self._looked_s = self.timer.now()
        self.look_after_s = max(self._next_ask_s - self._looked_s, 0.0)
        return False

    def _listen(self) -> str | None:
        """Return the next line, unless it is an echo of a command or an emulator's mark."""
        line = self.link.listen()
        if line is None or EMULATOR_MARK.fullmatch(line):
            return None
        return None if line.strip() in (*self._query, *lines_of(self._sent["init"])) else line

    def _parse(self, reply: str) -> Number:
        """Return the reply's number in hertz or seconds, or raise a `Fault` if it can't be the reading."""
        try:
            found = find_number(reply)
        except CounterFault as fault:
            if self._last is None:  # No reply has had a number yet, so waiting is unlikely to help.
                raise Misfit(str(fault)) from fault
            raise
        word = found.unit or found.label
        unit, exponent = _UNITS.get(word) or _UNITS.get(word.upper()) or ("", 0)
        if found.unit and not unit and (len(word) == 1 or word.lower() in UNITS or not found.has_point):
            raise Misfit(f"The reply {shown(reply)} is not in hertz or seconds: check the query.")
        if (unit or _LABELS.get(found.label.upper(), self._unit)) != self._unit:
            raise Misfit(f"The reply {shown(reply)} is not in {self._unit}: set Measure to match.")
        found = found._replace(value=found.value.scaleb(exponent))
        if self._counting and found.value <= 0:
            raise Fault(f"The counter reads {shown(reply)}: check its signal.")
        if usual := self._usual:
            torn = usual.has_point and not found.has_point and self._counting
            if found.label != usual.label or (torn and abs(found.value / usual.value - 1) > _NEAR):
                raise CounterFault(f"Garbled reply {shown(reply)}: it has not the form of the others.")
        if self._last and self._last.label == found.label:
            self._usual = found
        return found

    def _is_new(self, found: Number, waited_s: float, now_s: float) -> bool:
        """Tell whether this is a reading that has just ended. Raise a `Fault` if one is lost."""
        last = self._last
        self._last = found
        changed = last is None or found.value != last.value
        if self._abandoned:
            self._abandoned = False
            if not self._gate_s:
                raise Fault("A reply is left out, since it may answer an earlier query.")
            self._changed_s = now_s
            return False
        if not self._gate_s:
            if changed or self._sent["equal_replies"] == "keep":
                return True
            raise Fault(
                "A reply equals the last, and may be the same reading. "
                "If each query starts a measurement, set Equal replies to Keep."
            )
        least_s = (_LEAST_SHARE if last else _LEAST_FIRST_SHARE) * self._gate_s
        if not changed:
            if waited_s >= least_s and not self._repeats_itself:
                self._repeats = 0
                return True
            self._note_repeat()
            return False
        self._repeats = 0
        if self._runs_ahead or now_s - self._changed_s >= least_s:
            return True
        self._changed_s = now_s
        self._early_changes += 1
        entered = f"{'gate' if self._counting else 'τ0'} of {format_quantity(self._gate_s, 's')}"
        if self._follows_reading:
            raise Fault(f"A second reply came too soon for a {entered}, and is left out.")
        if self._early_changes < _CHANGES_FOR_PROOF:
            return False
        if not self._counting:
            raise Misfit(
                f"Readings come too fast for a {entered}: enter the period of the start pulses, "
                "or let the computer set the pace."
            )
        text = (
            "Readings come too fast for a {}, so only one is taken in that time. That suits a running "
            "average. Otherwise the gate is wrong, and so is σ(τ): start again with the true gate."
        )
        self.remarks.append(warning(text, entered, code="pace_contradicts_settings"))
        self._runs_ahead = True
        return True

    def _note_repeat(self) -> None:
        self._repeats += 1
        if self._repeats >= _REPEATS_FOR_PROOF and not self._repeats_itself:
            self._repeats_itself = True
            text = (
                "The counter answers at once with its last reading, so a reading is stored only when the "
                "reply changes. Equal readings in a row are lost, which makes a quiet signal look noisier. "
                "If you can, use a query that starts a measurement."
            )
            self.remarks.append(warning(text, code="repeats_last_reading"))

    def _question_pace(self, taken_s: float) -> None:
        """Warn once if readings keep taking much longer than the gate that was entered."""
        is_slow = self._counting and taken_s > 2 * self._gate_s + _USUAL_DEAD_TIME_S
        self._slow_readings = self._slow_readings + 1 if is_slow else 0
        if self._slow_readings >= _REPEATS_FOR_PROOF and not self._pace_questioned:
            self._pace_questioned = True
            question = warning(
                "A reading takes {}: is the gate really {}? The correction for dead time goes by it.",
                format_quantity(taken_s, "s", 2),
                format_quantity(self._gate_s, "s"),
                code="pace_contradicts_settings",
            )
            self.remarks.append(question)
