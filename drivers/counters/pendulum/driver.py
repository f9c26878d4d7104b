"""Driver for a Pendulum CNT-91 or CNT-90, or a Tektronix or Fluke twin of one.

Readings come packed, with their time stamps, because text has only 11 digits. With no signal a fetch may
never be answered, so it is written and then listened for. No source says for every model how it can be
read while it measures, so Start tries each way on the counter's own reference.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum

from tauscope.core.notice import warning
from tauscope.drivers.counters.base import Batch, Timer
from tauscope.drivers.counters.dialogue import REGISTER, Field
from tauscope.drivers.counters.pendulum.settings import SETTINGS
from tauscope.drivers.counters.pendulum.stamps import Stamped, StampNumbering, unpack
from tauscope.drivers.counters.scpi_series import ScpiSeriesDriver, too_long
from tauscope.drivers.counters.setting import Value, Values, number
from tauscope.drivers.faults import CounterFault, Fault, Misfit
from tauscope.drivers.links.base import Link

MOST_AT_ONCE = 10_000
"""No fetch gives more readings than this."""
_USUAL_AT_ONCE = 700
"""A reply of this many readings takes about a second through the slowest adapter."""
_SERIES_LENGTH = 750_000
"""A CNT-90 is known to take this many."""
_OVERLAP = 2
"""A fetch of the newest readings asks for this many more than can be new."""
_BLOCK_S = 1.0
_SINGLY_FROM_S = 0.2
"""From this pace on a block is one reading, and doesn't last `_BLOCK_S`, so that the dead time is even."""
_TRIAL_GATE_S = 0.02
_TRIAL_POLL_S = 0.1
_TRIAL_POLLS = 8
_OWN_REFERENCE = 6
_SAME_GATE_WITHIN = 1e-3
_PACKED = (":FORM PACK", ":FORM:TINF ON")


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
        self._forget_series(StampNumbering(1.0, pulses=False, gap_free=False))

    def _forget_series(self, slots: StampNumbering) -> None:
        self._slots = slots
        self._first_ps: int | None = None
        self._last_ps = -math.inf
        self._started_s = self._looked_s = self.timer.now()
        """Every reading that had ended at `_looked_s` has been fetched."""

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
        self._tried_out = True
        self.way = next((way for way in (Way.ENDLESS, Way.NEWEST) if self._works(way)), Way.BLOCKS)
        self.run_facts["read_with"] = self.way.value

    def _works(self, way: Way) -> bool:
        """Tell whether readings of the counter's own reference can be fetched while it measures."""
        setup = ("*RST", f":CONF:FREQ (@{_OWN_REFERENCE})", f":ACQ:APER {_TRIAL_GATE_S}", *_PACKED)
        works = self._takes(*setup, *self._starting_commands(way)) and self._readings_come(way)
        if self._asked_s is not None:
            self.drop_stale_replies()
        self.abort()
        return works

    def _readings_come(self, way: Way) -> bool:
        for _ in range(_TRIAL_POLLS):
            self.timer.sleep(_TRIAL_POLL_S)
            reply = self._reply_to("MAX" if way is Way.ENDLESS else f"-{_OVERLAP}")
            if reply is not None and unpack(reply)[0]:
                return True
        return False

    def substitutes(self, values: Values) -> dict[str, Value]:
        if values["function"] == "interval" or values["mode"] != "back-to-back":
            return {}
        if self.way is not Way.BLOCKS and self._takes(":FUNC 'FREQ:BTB 1'"):
            return {}
        text = (
            "This unit can't be read back-to-back, so start-stop is used: plain (Π) readings with dead time."
        )
        self.remarks.append(warning(text, code="mode_substituted"))
        return {"mode": "start-stop"}

    def _set_up_series(self) -> None:
        if not self._intervals:
            self._send_mode(self._sent["mode"])
        self._command(*_PACKED)
        if self.way is Way.ENDLESS:
            self._own_most_at_once = self._own_most_at_once or self.read_back(":FORM:SMAX?")[0]
            self._command(f":FORM:SMAX {_USUAL_AT_ONCE}")

    def _send_mode(self, mode: Value) -> None:
        """Set regression outright. Left to itself, the counter turns it on for gates of 0.2 s and more."""
        if mode == "back-to-back":
            self._command(f":FUNC 'FREQ:BTB {self._channel}'")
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

    def _begin_series(self) -> None:
        self.abort()
        self._command(*self._starting_commands(self.way))
        gap_free = self.period_s(self._sent) is not None
        self._forget_series(StampNumbering(self._least_s, pulses=self._intervals, gap_free=gap_free))
        if self.way is Way.BLOCKS:
            self.link.write("*OPC")

    def _reply_to(self, amount: str) -> str | None:
        """Send a fetch unless one is under way, and return its reply if that has come."""
        if self._asked_s is None:
            self._asked_s = self.timer.now()
            self.link.blocks = True
            self.link.write(f":FETC:ARR? {amount};*ESR?")
        if (reply := self.link.listen()) is not None:
            self._asked_s = None
        return reply

    def _amount(self) -> str:
        if self.way is Way.BLOCKS:
            return str(self._block_length)
        if self.way is Way.ENDLESS and not self.wraps_round:
            return "MAX"
        possible = math.ceil((self.timer.now() - self._looked_s) / self._least_s)
        return f"-{min(possible + possible // 4 + _OVERLAP, MOST_AT_ONCE)}"  # More end while it is asked.

    def _collect(self) -> None:
        if self.way is Way.NEWEST and self._slots.slots >= _SERIES_LENGTH:
            self._begin_again(too_long(_SERIES_LENGTH))
            return
        asked_s = self.timer.now() if self._asked_s is None else self._asked_s
        if self.way is Way.BLOCKS and self._asked_s is None and not self._is_complete():
            self._looked_s = asked_s
            return
        if (reply := self._reply_to(amount := self._amount())) is None:
            return
        if register := REGISTER.fullmatch(reply.rpartition(";")[2]):  # It would have sent text, not a block.
            self._raise_if_power_cycled(int(register[1]))
        fetched, events = unpack(reply)
        if new := self._new_among(fetched):
            self._hand_over(new)
        self.behind = amount == "MAX" and len(new) == _USUAL_AT_ONCE
        self.wraps_round |= amount == "MAX" and len(new) < len(fetched)
        if not self.behind:
            self._looked_s = asked_s
        try:
            self._raise_any_fault(events)
            if self.way is Way.BLOCKS:
                self._begin_block()
        except Fault as fault:
            self._waiting.append(fault)

    def _begin_block(self) -> None:
        self._started_s = self.timer.now()
        self._last_ps = -math.inf
        self.send(":ABOR", ":INIT", "*OPC")

    def _new_among(self, fetched: Sequence[Stamped]) -> list[Stamped]:
        """Return the readings that are new. After its last one, a fetch starts again from the first."""
        new = []
        for reading in fetched:
            if reading.stamp_ps > self._last_ps:
                new.append(reading)
                self._last_ps = reading.stamp_ps
        return new

    def _began_s(self, new: Sequence[Stamped]) -> float:
        """Return when the first of these readings began, on the computer's clock."""
        if self.way is Way.BLOCKS and not self._intervals:
            return self._started_s
        lasted_s = max(new[-1].value, 0.0) if self._intervals else self._least_s
        latest_s = self.timer.now() - lasted_s - (new[-1].stamp_ps - new[0].stamp_ps) / 1e12
        earliest_s = max(self._started_s, self._looked_s - lasted_s, latest_s - self._least_s)
        return (min(earliest_s, latest_s) + latest_s) / 2

    def _hand_over(self, new: Sequence[Stamped]) -> None:
        """Queue the readings with their slots. One that contradicts the settings ends the series."""
        began_s = self._began_s(new)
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
            self._begin_again(misfit)

    def true_gate_s(self, gate_s: float, signal_hz: float) -> float:
        usual_s = self._slots.usual_s
        if usual_s is None or math.isclose(usual_s, gate_s, rel_tol=_SAME_GATE_WITHIN):
            return super().true_gate_s(gate_s, signal_hz)
        return max(round(usual_s * signal_hz), 1) / signal_hz

    def why_waiting(self) -> str:
        # This also ends a fetch that waits, which the counter takes for an error.
        if self.drop_stale_replies():
            raise CounterFault("No reply came in time: the counter's readings were late.")
        self._raise_if_power_cycled(self._events())
        external = self._sent["reference"] == "external"
        return super().why_waiting() + (" Or the external reference is missing." if external else "")

    def abort(self) -> None:
        self._asked_s = None
        self.send(":INIT:CONT OFF", ":ABOR", "*CLS")

    def hand_back(self) -> None:
        if self._tried_out:
            self.abort()
            self.send(":FORM ASC", ":FORM:TINF OFF", ":ARM:COUN 1")
        if isinstance(self._own_most_at_once, float):
            self.link.write(f":FORM:SMAX {self._own_most_at_once:.0f}")
        if self._was_running:
            self.link.write(":INIT:CONT ON")
        self.link.local()
