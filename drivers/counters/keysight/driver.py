"""Driver for a Keysight (Agilent) 53230A or 53220A, which empties its memory while it measures.

`R?` gives no reply if nothing is stored and nothing runs, and a socket has no device clear. So `R?` is sent
only for readings that `DATA:POIN?` has announced. A series is never longer than the memory, so that can't
overflow; the flag is tested all the same, because an overflow queues no error.
"""

import math
import re
from decimal import Decimal

from tauscope.core.notice import warning
from tauscope.drivers.counters.base import NO_REFERENCE, NO_RESULT, Batch, Timer
from tauscope.drivers.counters.dialogue import INTEGER, Field
from tauscope.drivers.counters.keysight.pace import Look, Pace, Position
from tauscope.drivers.counters.keysight.settings import SETTINGS
from tauscope.drivers.counters.scpi_series import ScpiSeriesDriver, too_long
from tauscope.drivers.counters.setting import Value, Values, number
from tauscope.drivers.faults import CounterFault, Fault
from tauscope.drivers.links.base import Link

MOST_AT_ONCE = 500
"""A reply of this many readings takes about a second through the slowest adapter."""
_BAD_REFERENCE = 1024  # In the questionable register.
_OVERFLOW = 16384  # Likewise.
_LARGEST_VALUE = 9e37  # SCPI's infinity is 9.9E37, and its "no value" is 9.91E37.
_MOST_STRETCH = 0.1
"""A gap-free reading counts a fixed number of edges. One that is this far off no longer fits its slot."""
_MANY_PERIODS = 1000
"""A gate that holds this many periods of the signal lasts as long as it was set, to 0.1 %."""
_LONGEST_LOOK_S = 0.2
"""A look that a stall has drawn out beyond this times nothing, and is taken again."""
_BIASED = "The first reading after each start is biased on some units."
_READING = r"[+-][0-9]\.[0-9]+E[+-][0-9]{2,3}"
_READING_BYTES = 23
_LOOK = re.compile(rf"\s*\+?([0-9]{{1,7}})\s*;{INTEGER};{INTEGER}(?:;([ -:<-~]+))?")
_REMOVED = re.compile(rf"#([1-9])([0-9]+)({_READING}(?:,{_READING})*);\s*\+?([0-9]{{1,7}})\s*;{INTEGER}")


class KeysightDriver(ScpiSeriesDriver):
    """Driver that starts a series of a million readings with `INIT`, and streams it with `R?`."""

    SETTINGS = SETTINGS
    GAP_FREE_MODES = ("rcon", "cont")
    UNNAMED_CHANNEL = "1"

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self._own_timeout_s: float | None = None
        """The counter's own time-out, which is non-volatile, if it has been turned off."""
        self._series_length = 0
        self._forget_series(1.0)

    def _forget_series(self, least_s: float, *, pulses: bool = False) -> None:
        self._pace = Pace(least_s, self.timer.now(), pulses=pulses)
        self._position = Position(0, 0.0, least_s)
        self._announced = 0
        """The number of readings that `_position` covers and the counter still holds."""
        self._taken = self._questionable = 0
        self._last_reply = ""
        self._first_hz: float | None = None
        self._new_series = True

    def _read_reference(self) -> Field:
        automatic, source = self.read_back(":ROSC:SOUR:AUTO?", ":ROSC:SOUR?")
        return "AUTO" if automatic else source

    def _send_reference(self, reference: Value) -> None:
        if reference == "automatic":
            self._command(":ROSC:SOUR:AUTO ON")
            return
        self._command(*self._choice_command("reference", reference))
        if reference == "external" and not self._takes(":ROSC:EXT:CHEC ONCE"):
            raise CounterFault(f"{NO_REFERENCE} Its frequency must be the one set on the counter.")

    def takes_mode(self, mode: str) -> bool:
        """Set a mode, and tell whether the counter has taken it. No source gives RCON's name in a reply."""
        if not self._takes(f":FREQ:MODE {mode.upper()}"):
            return False
        (answer,) = self.read_back(":FREQ:MODE?")
        return answer not in {"AUTO", "REC", "CONT", "RCON"} - {mode.upper()}

    def substitutes(self, values: Values) -> dict[str, Value]:
        self.abort()
        if values["function"] == "interval" or values["mode"] != "rcon" or self.takes_mode("rcon"):
            return {}
        text = "This unit's firmware has no RCON, so REC is used: plain (Π) readings with dead time."
        self.remarks.append(warning(text, code="mode_substituted"))
        return {"mode": "rec"}

    def _set_up_series(self) -> None:
        if not self._intervals and not self.takes_mode(mode := str(self._sent["mode"])):
            raise CounterFault(f"The counter didn't take the mode {mode.upper()}.")
        self._command(":FORM ASC", ":TRIG:SOUR IMM", ":TRIG:COUN 1", ":SAMP:COUN MAX")
        length, timeout_s = self.numbers(":SAMP:COUN?", ":SYST:TIM?")
        self._series_length = int(length)
        if timeout_s < _LARGEST_VALUE:  # It would give up on a slow signal, and put no value in its place.
            self._own_timeout_s = self._own_timeout_s or timeout_s
            self._command(":SYST:TIM INF")

    def _begin_series(self) -> None:
        self._command(":ABOR")
        least_s = number(self._sent["tau0_s" if self._intervals else "gate_s"])
        self._forget_series(least_s, pulses=self._intervals)
        self._command(":INIT")

    def _collect(self) -> None:
        if self._taken >= self._series_length:
            self._begin_again(too_long(self._series_length))
            return
        look = None if self._announced else self._look()
        if look and look.answered_s - look.asked_s > _LONGEST_LOOK_S * self.timer.speed:
            look = self._look()
        if look and not look.stored:
            self._pace.saw_nothing(look)
            return
        readings, after = self._remove(min(look.stored if look else self._announced, MOST_AT_ONCE))
        if overflowed := bool(self._questionable & _OVERFLOW):
            self._questionable &= ~_OVERFLOW
            look = after
            text = "The counter's memory overflowed. The computer timed that gap."
            self.remarks.append(warning(text, code="memory_overflowed"))
        try:
            if look:
                ended = self._taken - len(readings) + look.stored >= self._series_length
                lasted_s = self._lasted_s(readings[-1])
                edge_s = 1 / float(readings[-1]) if readings[-1] > 0 else 0.0
                self._position = self._pace.place(look, lasted_s, edge_s, overflowed=overflowed, ended=ended)
                self._announced = look.stored
        except Fault as fault:
            self._give_up(readings, fault)
        else:
            self._hand_over(readings)

    def _look(self) -> Look:
        """Ask how many readings are stored, and whether they can be trusted."""
        asked_s = self.timer.now()
        line = ":DATA:POIN?;:STAT:QUES:EVEN?;*ESR?" + ("" if ":FUNC?" in self.unknown_queries else ";:FUNC?")
        *numbers, function = self.ask(line, _LOOK).groups()
        count, questionable, events = map(int, numbers)
        look = Look(asked_s, self.timer.now(), count)
        self._raise_any_fault(events)
        if function:
            self._raise_if_function_changed(function)
        self._questionable |= questionable  # Reading the register clears both of its flags.
        if self._questionable & _BAD_REFERENCE and self._sent["reference"] == "external":
            raise CounterFault(NO_REFERENCE)
        if self._questionable & _BAD_REFERENCE and self._sent["reference"] == "automatic":
            text = "The counter flagged its reference, and may have changed to the other one."
            self.remarks.append(warning(text, code="reference_flagged"))
        self._questionable &= ~_BAD_REFERENCE
        return look

    def _remove(self, count: int) -> tuple[list[Decimal], Look]:
        """Return the oldest readings, and a look that counts them together with those that are left."""
        asked_s = self.timer.now()
        with self.link.expecting(count * _READING_BYTES):
            reply = self.ask(f":R? {count};:DATA:POIN?;:STAT:QUES:EVEN?", _REMOVED)
        if self._announced and reply[0] == self._last_reply:  # No look came between, to show it as stale.
            raise CounterFault("Garbled reply to R?: it repeats the one before.")
        self._last_reply = reply[0]
        digits, size, data, left, questionable = reply.groups()
        readings = list(map(Decimal, data.split(",")))
        if (len(size), int(size), len(readings)) != (int(digits), len(data), count):
            raise CounterFault(f"Garbled reply to R?: it doesn't hold the {count} readings that were due.")
        self._questionable |= int(questionable)
        self._taken += count
        self._note_fetch(count * self._pace.step_s, full=count == MOST_AT_ONCE)
        return readings, Look(asked_s, self.timer.now(), count + int(left))

    def _lasted_s(self, reading: Decimal) -> float:
        value = float(reading)
        if self._intervals:
            return value if 0 < value < _LARGEST_VALUE else 0.0
        return max(number(self._sent["gate_s"]), 1 / value if value > 0 else 0.0)

    def _hand_over(self, readings: list[Decimal]) -> None:
        """Queue the readings that fit their slots. The first that doesn't ends the series."""
        fitting = self._count_fitting(readings)
        biased = int(fitting > 0 and self._taken == len(readings) and not self._intervals)
        kept = readings[biased:fitting]
        first = self._position.after(biased)
        self._position = self._position.after(len(readings))
        self._announced -= len(readings)
        self.behind = self._announced > 0
        slots = range(first.slot, first.slot + len(kept))
        batch = Batch(self._channel, kept, slots, began_s=first.began_s, new_series=self._new_series)
        batch.left_out = [(reading, _BIASED) for reading in readings[:biased]]
        if fitting < len(readings) and not self._new_series:  # The look that timed them followed a pause.
            batch.began_s = None
        if self.period_s(self._sent) is None:
            batch.times_s = [first.after(n).began_s for n in range(len(kept))]
        self._waiting.append(batch)
        self._new_series &= not kept
        if fitting < len(readings):
            cause = "The signal paused or changed by over 10 %, which stretches a gap-free reading."
            if readings[fitting] > _LARGEST_VALUE:
                cause = NO_RESULT
            self._give_up(readings[fitting:], Fault(cause))

    def _count_fitting(self, readings: list[Decimal]) -> int:
        """Return how many readings come before the first that has no value, or that didn't last its slot."""
        values = list(map(float, readings))
        low = -_LARGEST_VALUE
        high = _LARGEST_VALUE
        if not self._intervals and self._sent["mode"] in self.GAP_FREE_MODES:
            hz = self._first_hz = self._first_hz or values[0]
            low = hz * (1 - _MOST_STRETCH)
            high = min(hz * (1 + _MOST_STRETCH), high)
        return next((n for n, value in enumerate(values) if not low <= value <= high), len(values))

    def _give_up(self, readings: list[Decimal], cause: Fault) -> None:
        valid = [reading for reading in readings if reading < _LARGEST_VALUE]
        self._waiting.append(Batch(self._channel, valid, why_unplaced=str(cause)))
        self._begin_again(cause)

    def true_gate_s(self, gate_s: float, signal_hz: float) -> float:
        if (periods := round(gate_s * signal_hz, 6)) >= _MANY_PERIODS:
            return gate_s
        whole = math.ceil(periods)
        if self._pace.step_error_s * signal_hz < 1 / 2:  # The clock can tell whether it takes one more.
            whole = min(max(round(self._pace.step_s * signal_hz), math.floor(periods)), whole + 1)
        return max(whole, 1) / signal_hz

    def abort(self) -> None:
        self.link.write(":ABOR")

    def hand_back(self) -> None:
        if self._series_length:
            self.send(":ABOR", ":SAMP:COUN 1")
        if self._own_timeout_s is not None:
            self.link.write(f":SYST:TIM {self._own_timeout_s:.9g}")
            self._own_timeout_s = None
        self.link.local()
