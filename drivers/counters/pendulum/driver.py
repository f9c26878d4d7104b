"""Driver for a Pendulum CNT-91 or CNT-90, or a Tektronix or Fluke twin of one.

Readings come packed, with their time stamps, because text has only 11 digits. With no signal a fetch may
never be answered, so it is written and then listened for. No source says for every model how it can be
read while it measures, so Start tries each way on the counter's own reference.

A fetch with no signal can hang the USB link until the power is cycled. So there a series begins only after a
pilot reading has ended, which `*OPC` shows. Unlike a test of the voltage, that also finds slow pulses.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum
from itertools import compress, groupby
from operator import itemgetter

from tauscope.core.notice import warning
from tauscope.core.record import UNDOCUMENTED_WINDOW
from tauscope.drivers.counters.base import Batch, Timer
from tauscope.drivers.counters.dialogue import EXECUTION_ERROR, REGISTER, Field
from tauscope.drivers.counters.pendulum.newest import MOST_AT_ONCE, NewestReadings
from tauscope.drivers.counters.pendulum.screen import DOUBTED, Arrival, StampScreen
from tauscope.drivers.counters.pendulum.settings import SETTINGS
from tauscope.drivers.counters.pendulum.stamps import Stamped, StampNumbering, parse_text, unpack
from tauscope.drivers.counters.scpi_series import ScpiSeriesDriver, too_long
from tauscope.drivers.counters.setting import Value, Values, number
from tauscope.drivers.faults import CounterFault, Fault, Misfit
from tauscope.drivers.links.base import Link

_USUAL_AT_ONCE = 700
"""A reply of this many readings takes about a second through the slowest adapter."""
_SERIES_LENGTH = 750_000
"""A CNT-90 is known to take this many."""
_BLOCK_S = 1.0
_SINGLY_FROM_S = 0.2
"""From this pace on a block is one reading, and doesn't last `_BLOCK_S`, so that the dead time is even."""
_TRIAL_GATE_S = 0.02
_TRIAL_POLL_S = 0.1
_TRIAL_POLLS = 8
_OWN_REFERENCE = 6
_SAME_GATE_WITHIN = 1e-3
_PILOT_GATE_S = 0.001
_PILOT_POLL_S = 0.02
_PILOT_PATIENCE_S = 2.5
"""Start waits this long for the pilot reading, which is enough for 1 PPS. The run then waits for it."""
_REGRESSION_FROM_S = 0.2
"""Left to itself, the counter turns regression on from this gate."""
_PACKED_BYTES = 16
TEXT_BYTES = 42
"""The most that a reading and its stamp take as text."""
_INTERRUPTED = -410
_FASTEST_PULL = 2e-3
"""The counter's clock is followed if its rate differs from the computer's by up to this fraction."""
_USUAL_FETCH_S = 0.1
_LONGEST_UNSEEN_S = 0.5
"""A series has a place in time if its first readings account for all but this much of the wait for them."""
_MOST_UNTIMED = 3
_UNTIMED = "The computer was busy or asleep as the counter began, so it can't tell when that was."
_LOST_REPLY = "No reply came although the counter has readings, so it was lost or cut short: check the cable."


class Way(Enum):
    """The ways to read the counter, the best first. The value is what a run's header records."""

    ENDLESS = "an endless series"
    NEWEST = "the newest readings of a long series"
    BLOCKS = "one short series after another"


class PendulumDriver(ScpiSeriesDriver):
    """Driver that fetches readings with `FETC:ARR?`, and drops those whose stamps show them to be old."""

    SETTINGS = SETTINGS
    GAP_FREE_MODES = ("back-to-back",)

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self.way = Way.BLOCKS
        self._tried_out = False
        """Whether the counter's format and its count have been changed."""
        self.wraps_round = False
        """Whether a fetch of all that is new has given old readings, so that they must be counted out."""
        self._own_most_at_once: Field = None
        """The counter's own `FORM:SMAX`, which a reset doesn't restore."""
        self._asked_s: float | None = None
        """When a fetch was sent that has not been answered."""
        self._asked_count: int | None = None
        """That fetch's parameter: negative for the newest readings, or None for all that are new."""
        self._listened_s = -math.inf
        """When a reply was last seen not to have come."""
        self._untimed = 0
        """The number of series in a row that were given up because their start couldn't be timed."""
        self._packs = True
        """Whether the unit has the packed format."""
        self._sets_regression = True
        """Whether it has the command that turns regression on and off."""
        self._piloting = False
        """Whether the pilot reading is under way, with its own gate."""
        self._awaits_pilot = False
        """Whether the next start is a run's first, which waits for its pilot reading."""
        self._forget_series(1.0, pulses=False, gap_free=False)

    def _forget_series(self, least_s: float, *, pulses: bool, gap_free: bool) -> None:
        self._slots = StampNumbering(least_s, pulses=pulses, gap_free=gap_free)
        self._newest = NewestReadings(least_s)
        self._lead_s: float | None = None
        """The computer's clock minus the counter's."""
        self._first_ps: int | None = None
        self._screen = StampScreen(least_s, self._slots)
        self._started_s = self._looked_s = self.timer.now()
        """Every reading that had ended at `_looked_s` has been fetched."""

    @property
    def awaits_reply(self) -> bool:
        return self._asked_s is not None

    @property
    def _least_s(self) -> float:
        return number(self._sent["tau0_s" if self._intervals else "gate_s"])

    @property
    def _block_length(self) -> int:
        if self._intervals or self._least_s >= _SINGLY_FROM_S:
            return 1
        return min(math.ceil(_BLOCK_S / self._least_s), _USUAL_AT_ONCE)

    # The settings.

    def _read_reference(self) -> Field:
        return self.read_back(":ROSC:SOUR?")[0]

    def _send_reference(self, reference: Value) -> None:
        self._command(*self._choice_command("reference", reference))

    def apply(self, values: Values) -> None:
        self._note_state()
        super().apply(values)

    def _note_state(self) -> None:
        """Note what `hand_back` has to restore, before anything has changed it."""
        if self._was_running is None:
            self._was_running = bool(self.read_back(":INIT:CONT?")[0])

    def try_out(self) -> None:
        self._note_state()
        self._tried_out = self._awaits_pilot = True
        self._packs = self._takes(":FORM PACK")
        self._sets_regression = self._takes(":FREQ:REGR OFF")
        self.way = next((way for way in (Way.ENDLESS, Way.NEWEST) if self._works(way)), Way.BLOCKS)
        self.run_facts["read_with"] = self.way.value

    def _works(self, way: Way) -> bool:
        """Tell whether readings of the counter's own reference can be fetched while it measures."""
        setup = ("*RST", f":CONF:FREQ (@{_OWN_REFERENCE})", f":ACQ:APER {_TRIAL_GATE_S}", *self._format)
        count = None if way is Way.ENDLESS else -1
        works = self._takes(*setup, *self._starting_commands(way)) and any(self._try_fetch(count))
        self.abort()
        return works

    def _try_fetch(self, count: int | None) -> list[Stamped]:
        """Return the readings that a fetch gives within a moment, and leave no reply on its way."""
        for _ in range(_TRIAL_POLLS):
            self.timer.sleep(_TRIAL_POLL_S)
            if (reply := self._reply_to(count)) is not None and (fetched := self._parse(reply)[0]):
                return fetched
        if self._asked_s is not None:
            self.drop_stale_replies()
            self._asked_s = None
        return []

    @property
    def _format(self) -> tuple[str, str]:
        return ":FORM PACK" if self._packs else ":FORM ASC", ":FORM:TINF ON"

    def _parse(self, reply: str) -> tuple[list[Stamped], int]:
        return unpack(reply) if self._packs else parse_text(reply)

    def substitutes(self, values: Values) -> dict[str, Value]:
        if not self._packs:
            text = (
                "This unit has no packed format, so its readings come as text, with as few as 11 digits. "
                "Their rounding raises the floor at long gates."
            )
            self.remarks.append(warning(text, code="readings_as_text"))
        for name in UNDOCUMENTED_WINDOW:
            self.run_facts.pop(name, None)
        if values["function"] == "interval":
            return {}
        mode = values["mode"]
        if mode == "back-to-back" and (self.way is Way.BLOCKS or not self._takes(":FUNC 'FREQ:BTB 1'")):
            mode = self._start_stop("This unit can't be read back-to-back")
        if mode == "regression" and not self._sets_regression:
            mode = self._start_stop("This unit has no command for regression")
        may_regress = not self._sets_regression and number(values["gate_s"]) >= _REGRESSION_FROM_S
        if mode == "start-stop" and may_regress:
            text = (
                "This unit has no command that turns regression off, so plain (Π) readings are only assumed. "
                "If its menu has Smart Freq, they may be Ω averages: use a gate under 0.2 s."
            )
            self.remarks.append(warning(text, code="regression_unknown"))
            self.run_facts |= UNDOCUMENTED_WINDOW
        return {} if mode == values["mode"] else {"mode": mode}

    def _start_stop(self, why: str) -> str:
        text = "{}, so start-stop is used: plain (Π) readings with dead time."
        self.remarks.append(warning(text, why, code="mode_substituted"))
        return "start-stop"

    def _set_up_series(self) -> None:
        if not self._intervals:
            self._send_mode(self._sent["mode"])
        self._command(*self._format)
        if self.way is Way.ENDLESS:
            self._own_most_at_once = self._own_most_at_once or self.read_back(":FORM:SMAX?")[0]
            self._command(f":FORM:SMAX {_USUAL_AT_ONCE}")

    def _send_mode(self, mode: Value) -> None:
        """Choose the function, and set regression outright where the unit allows that."""
        if mode == "back-to-back":
            self._command(f":FUNC 'FREQ:BTB {self._channel}'")
        if not self._sets_regression:
            return
        regression = mode == "regression"
        taken = self._takes(":FREQ:REGR ON" if regression else ":FREQ:REGR OFF")
        if not taken or self.read_back(":FREQ:REGR?")[0] not in (None, float(regression)):
            raise CounterFault(f"The counter wouldn't turn its regression {'on' if regression else 'off'}.")

    # The readings.

    def _starting_commands(self, way: Way) -> tuple[str, ...]:
        if way is Way.ENDLESS:
            return ":TRIG:COUN 1", ":ARM:COUN INF", ":INIT:CONT ON"
        length = _SERIES_LENGTH if way is Way.NEWEST else self._block_length
        return ":TRIG:COUN 1", f":ARM:COUN {length}", ":INIT"

    def start(self) -> None:
        super().start()
        until_s = self.timer.now() + _PILOT_PATIENCE_S
        while self._awaits_pilot and self._piloting and self.timer.now() < until_s:
            self.timer.sleep(_PILOT_POLL_S)
            self._collect()
        self._awaits_pilot = False

    def _begin_series(self) -> None:
        self.abort()
        if self.link.usb and self.way is not Way.BLOCKS:  # A block is fetched only once it has ended.
            self._piloting = True
            self._command(*self._gate_command(_PILOT_GATE_S), ":TRIG:COUN 1", ":ARM:COUN 1", ":INIT")
            self.link.write("*OPC")
        else:
            self._initiate()

    def _gate_command(self, gate_s: float) -> tuple[str, ...]:
        return () if self._intervals else (f":ACQ:APER {gate_s:.9g}",)

    def _initiate(self) -> None:
        self._command(*self._starting_commands(self.way))
        gap_free = self.period_s(self._sent) is not None
        self._forget_series(self._least_s, pulses=self._intervals, gap_free=gap_free)
        if self.way is Way.BLOCKS:
            self.link.write("*OPC")

    def _reply_to(self, count: int | None) -> str | None:
        """Send a fetch unless one is under way, and return its reply if that has come."""
        if self._asked_s is None:
            self._asked_s = self.timer.now()
            self._asked_count = count
            self.link.blocks = True
            self.link.write(f":FETC:ARR? {count or 'MAX'};*ESR?")
        size = abs(self._asked_count or _USUAL_AT_ONCE) * (_PACKED_BYTES if self._packs else TEXT_BYTES)
        listened_s = self.timer.now()
        with self.link.expecting(size):
            reply = self.link.listen()
        if reply is None:
            self._listened_s = listened_s
        else:
            self._asked_s = None
        return reply

    def _count(self) -> int | None:
        if self.way is Way.BLOCKS:
            return self._block_length
        if self.way is Way.ENDLESS and not self.wraps_round:
            return None
        return -self._newest.count(self.timer.now() - self._looked_s)

    def _collect(self) -> None:
        if self._piloting:
            if self._is_complete():
                self.abort()
                self._initiate()
            return
        if self.way is Way.NEWEST and self._slots.slots >= _SERIES_LENGTH:
            self._begin_again(too_long(_SERIES_LENGTH))
            return
        asked_s = self.timer.now() if self._asked_s is None else self._asked_s
        if self.way is Way.BLOCKS and self._asked_s is None and not self._is_complete():
            self._looked_s = asked_s
            return
        if (reply := self._reply_to(self._count())) is None:
            return
        if register := REGISTER.fullmatch(reply.rpartition(";")[2]):  # It would have sent text, not a block.
            self._raise_if_power_cycled(int(register[1]))
        fetched, events = self._parse(reply)
        self._take(fetched, asked_s)
        if not self.behind:
            self._looked_s = asked_s
        try:
            if self.way is not Way.BLOCKS and len(fetched) < 2 and events & EXECUTION_ERROR:
                self._read_error_queue()  # The handbook has an error for "not yet", and calls it harmless.
                events &= ~EXECUTION_ERROR
            self._raise_any_fault(events)
            if self.way is Way.BLOCKS:
                self._begin_block()
        except Fault as fault:
            self._waiting.append(fault)

    def _take(self, fetched: Sequence[Stamped], asked_s: float) -> None:
        """Hand over the new readings of a reply, and note whether the counter holds more."""
        count = self._asked_count
        if count and count < 0:
            fetched = self._newest.usable(-count, fetched)
        new = self._screen.new_among(fetched)
        self.wraps_round |= count is None and len(new) < len(fetched)
        full = len(new) >= (MOST_AT_ONCE if count else _USUAL_AT_ONCE)
        self.behind = (full and count is None) or self._newest.next_count > 0
        verdicts = self._screen.judge(new, self._arrival)
        lead_s = 0.0
        if good := list(compress(new, verdicts)):
            self._note_fetch((good[-1].stamp_ps - good[0].stamp_ps) / 1e12, full=full)
            self._newest.note_new(good)
            # A long reply takes time to come, and only a reply of one reading can have waited for it.
            ended_by_s = asked_s if len(new) > 1 else self.timer.now()
            began_s = self._began_s(good, ended_by_s - verdicts[::-1].index(True) * self._least_s)
            lead_s = self._steadied(began_s - good[0].stamp_ps / 1e12)
            if self._is_untimed(good):
                values = [Decimal(repr(reading.value)) for reading in new]
                self._waiting.append(Batch(self._channel, values, why_unplaced=_UNTIMED))
                self._begin_again(Fault(_UNTIMED))
                return
        self._hand_over_in_turn(new, verdicts, lead_s)

    def _begin_block(self) -> None:
        self._started_s = self.timer.now()
        self._screen = StampScreen(self._least_s, self._slots)
        self.send(":ABOR", ":INIT", "*OPC")

    def _steadied(self, lead_s: float) -> float:
        """Return the lead, changed no faster than clocks drift. A pause or a stall misleads one estimate."""
        if self._lead_s is None or self.way is Way.BLOCKS:
            return lead_s
        return min(max(lead_s, self._lead_s - self._lead_step_s), self._lead_s + self._lead_step_s)

    @property
    def _lead_step_s(self) -> float:
        return _FASTEST_PULL * max(self._least_s, _USUAL_FETCH_S * self.timer.speed)

    def _is_untimed(self, first: Sequence[Stamped]) -> bool:
        """Tell whether these begin a series, and a stall has hidden when. Give up after a few."""
        if self._lead_s is not None or self.way is Way.BLOCKS:
            return False
        unseen_s = self.timer.now() - max(self._looked_s, self._listened_s)
        unseen_s -= (first[-1].stamp_ps - first[0].stamp_ps) / 1e12 + self._least_s
        untimed = unseen_s > _LONGEST_UNSEEN_S * self.timer.speed and self._untimed < _MOST_UNTIMED
        self._untimed = self._untimed + 1 if untimed else 0
        return untimed

    def _arrival(self, reading: Stamped) -> Arrival | None:
        """Return the stamps that a reading may have if it has ended since the last look."""
        if self._lead_s is None or self.way is Way.BLOCKS:
            return None
        lag_s = self._lead_s + (max(reading.value, 0.0) if self._intervals else self._least_s)
        return Arrival(self._looked_s - lag_s, self.timer.now() - lag_s)

    def _hand_over_in_turn(self, new: Sequence[Stamped], verdicts: Sequence[bool], lead_s: float) -> None:
        """Queue the readings in their order, those with doubted stamps without a slot."""
        fault = None
        for believed, pairs in groupby(zip(verdicts, new, strict=True), itemgetter(0)):
            readings = [reading for _, reading in pairs]
            if believed and not fault:
                fault = self._hand_over(readings, lead_s + readings[0].stamp_ps / 1e12)
            else:
                self._slots.skip(len(readings))
                values = [Decimal(repr(reading.value)) for reading in readings]
                self._waiting.append(Batch(self._channel, values, why_unplaced=str(fault or DOUBTED)))
        if fault or self._screen.is_lost:
            self._begin_again(fault or Fault(DOUBTED))

    def _began_s(self, new: Sequence[Stamped], ended_by_s: float) -> float:
        """Return when the first of these readings began, on the computer's clock."""
        if self.way is Way.BLOCKS and not self._intervals:
            return self._started_s
        if self.behind:  # The newest of them may be long past.
            return self._started_s if self._lead_s is None else self._lead_s + new[0].stamp_ps / 1e12
        lasted_s = max(new[-1].value, 0.0) if self._intervals else self._least_s
        latest_s = ended_by_s - lasted_s - (new[-1].stamp_ps - new[0].stamp_ps) / 1e12
        earliest_s = max(self._started_s, self._looked_s - lasted_s, latest_s - self._least_s)
        return (min(earliest_s, latest_s) + latest_s) / 2

    def _hand_over(self, new: Sequence[Stamped], began_s: float) -> Fault | None:
        """Queue the readings with their slots. If one contradicts the settings, return that fault."""
        self._lead_s = began_s - new[0].stamp_ps / 1e12
        new_series = self._first_ps is None
        origin_s = 0.0
        if self._first_ps is None:
            self._first_ps = new[0].stamp_ps
        if self.way is Way.BLOCKS:  # Each block's stamps may have another origin.
            self._first_ps = new[0].stamp_ps
            origin_s = began_s
        readings = [Decimal(repr(reading.value)) for reading in new]
        times_s = [origin_s + (reading.stamp_ps - self._first_ps) / 1e12 for reading in new]
        slots: list[int] = []
        misfit = None
        try:
            for reading, time_s in zip(new, times_s, strict=True):
                slots.append(self._slots.place(reading.value, time_s))
        except Misfit as fault:
            misfit = fault
        placed = len(slots)
        own_times_s = None if self._intervals else times_s[:placed]
        batch = Batch(self._channel, readings[:placed], slots, own_times_s, None, began_s, new_series)
        self._waiting.append(batch)
        if misfit:
            self._waiting.append(Batch(self._channel, readings[placed:], why_unplaced=str(misfit)))
        return misfit

    def true_gate_s(self, gate_s: float, signal_hz: float) -> float:
        usual_s = self._slots.usual_s
        if usual_s is None or math.isclose(usual_s, gate_s, rel_tol=_SAME_GATE_WITHIN):
            return super().true_gate_s(gate_s, signal_hz)
        return max(round(usual_s * signal_hz), 1) / signal_hz

    def _has_unfetched_readings(self) -> bool:
        """Tell whether the counter has new readings, after a fetch whose reply never came."""
        if any(code == _INTERRUPTED for code, _ in self._read_error_queue()):
            return False  # The fetch was still waiting for one.
        return any(reading.stamp_ps > self._screen.last_ps for reading in self._try_fetch(-1))

    def why_waiting(self) -> str:
        unanswered = self._asked_s is not None
        self._asked_s = None
        if unanswered:  # Any command ends a fetch that waits, and the counter notes that as an error.
            self.link.write("*OPC")
        if self.drop_stale_replies():
            raise CounterFault("No reply came in time: the counter's readings were late.")
        self._raise_if_power_cycled(self._events())
        if unanswered and self._has_unfetched_readings():
            raise CounterFault(_LOST_REPLY)
        self.abort()
        external = self._sent["reference"] == "external"
        return super().why_waiting() + (" Or the external reference is missing." if external else "")

    def abort(self) -> None:
        self._asked_s = None
        self.send(":INIT:CONT OFF", ":ABOR", "*CLS")
        if self._piloting:
            self._send_each(*self._gate_command(self._least_s))
            self._piloting = False

    def hand_back(self) -> None:
        if self._tried_out:
            self.abort()
            self.send(":FORM ASC", ":FORM:TINF OFF", ":ARM:COUN 1")
        if isinstance(self._own_most_at_once, float):
            self.link.write(f":FORM:SMAX {self._own_most_at_once:.0f}")
        if self._was_running:
            self.link.write(":INIT:CONT ON")
        self.link.local()
