"""The placer of time stamps, which give their own slots, so that a busy computer makes no gap.

The rules are the file reader's, applied as the stamps come. The phase is t − t₀ − n·τ0, worked out in
decimals, so that it keeps every digit however large the stamps grow.
"""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import NamedTuple

from tauscope.core.record import EXACT
from tauscope.drivers.acquisition.placing.base import LEAST_STEP_OVER_GAP, LinePlacer, Placed, Segment
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Observed

_ON_THE_BEAT = Decimal("0.02")
"""An edge that comes within this share of a period of its time needs no later one to confirm it."""
_TOO_CLOSE = Decimal("0.75")
"""Of two edges that are fewer periods apart than this, one is extra."""
_LONGEST_ROLLOVER_STEPS = 5
"""A step back is an unannounced rollover only if it then comes to fewer periods than this."""
_MISSED = "A pulse didn't come, or its line was lost."
_EXTRA = "A time stamp doesn't belong to the train of pulses: an extra edge, or a wrong digit."
_BACKWARDS = "The time stamps began again, as after a reset."
_UNSEEN_ROLLOVER = "The time stamps wrapped round unseen, so the computer timed the gap."


class _Stamp(NamedTuple):
    seconds: Decimal
    arrival: Observed


class StampPlacer(LinePlacer):
    """Placer of the stamps of a train of pulses. One that is not the next on the beat waits for another."""

    def __init__(self, segment: Segment, clock: Clock, rollover_s: int | None) -> None:
        super().__init__(segment, clock)
        rate_hz = round(1 / self._pace_s)
        is_whole_rate = rate_hz > 1 and 1 / rate_hz == self._pace_s
        self._period = EXACT.divide(1, rate_hz) if is_whole_rate else Decimal(repr(self._pace_s))
        self._rollover_s = rollover_s
        self._last: _Stamp | None = None
        self._held: _Stamp | None = None
        self._phase = Decimal(0)
        self._restart_cause = ""

    def add(self, reading: Decimal, arrival: Observed) -> Sequence[Placed]:
        stamp = _Stamp(reading, arrival)
        with localcontext(EXACT):
            placed = self._settle_held(stamp)
            if self._last is None or self._restart_cause:
                return [*placed, self._begin(stamp, self._restart_cause)]
            periods = self._periods(self._last, stamp)
            if abs(periods - 1) < _ON_THE_BEAT:
                placed.append(self._accept(self._last, stamp))
            elif 0 <= periods < _TOO_CLOSE:
                placed.append(_stray(stamp))
            else:
                self._held = stamp
        return placed

    def flush(self) -> Sequence[Placed]:
        last = self._last
        held = self._held
        self._held = None
        if not (last and held):
            return []
        with localcontext(EXACT):
            return [self._accept(last, held) if self._periods(last, held) > 0 else _stray(held)]

    def restart(self, cause: str) -> Sequence[Placed]:
        placed = self.flush()
        self._restart_cause = cause
        return placed

    def _settle_held(self, following: _Stamp) -> list[Placed]:
        """Decide on the stamp that is held, now that the next has come."""
        last = self._last
        held = self._held
        self._held = None
        if not (last and held):
            return []
        before = self._periods(last, held)
        after = self._periods(held, following)
        across = self._periods(last, following)
        if before < 0:
            begins_anew = across < _TOO_CLOSE <= after
            return [self._begin(held, _BACKWARDS) if begins_anew else _stray(held)]
        fits_better = after >= 0 and _off_beat(before) <= _off_beat(across)
        belongs = after >= _TOO_CLOSE or across < 0 or fits_better
        return [self._accept(last, held) if belongs else _stray(held)]

    def _periods(self, earlier: _Stamp, later: _Stamp) -> Decimal:
        return self._step_s(earlier, later)[0] / self._period

    def _step_s(self, earlier: _Stamp, later: _Stamp) -> tuple[Decimal, bool]:
        """Return the time between two stamps, and whether the computer had to count their rollovers."""
        step_s = later.seconds - earlier.seconds
        rollover_s = self._rollover_s
        if rollover_s is None:
            digits_s = 10 ** (earlier.seconds.adjusted() + 1) if earlier.seconds > 1 else 0
            if step_s < 0 < step_s + digits_s < min(_LONGEST_ROLLOVER_STEPS * self._period, digits_s / 2):
                step_s += digits_s
            return step_s, False
        if step_s < 0:
            step_s += rollover_s
        unseen = max(0, round((later.arrival.after_s - earlier.arrival.by_s - float(step_s)) / rollover_s))
        return step_s + unseen * rollover_s, unseen > 0

    def _accept(self, last: _Stamp, stamp: _Stamp) -> Placed:
        step_s, unseen = self._step_s(last, stamp)
        broken = unseen and abs(step_s / self._period - 1) >= _ON_THE_BEAT
        if self._rollover_s is None and stamp.seconds < last.seconds:
            self._rollover_s = int(step_s - (stamp.seconds - last.seconds))
        steps = max(1, round(step_s / self._period))
        self._phase += step_s - steps * self._period
        return self._place(stamp, steps, _UNSEEN_ROLLOVER if broken else _MISSED, broken)

    def _begin(self, stamp: _Stamp, cause: str) -> Placed:
        """Begin a train. After an earlier one the phase goes on from where it was, with a break."""
        self._restart_cause = ""
        if self._last is None:
            return self._place(stamp, 1, "", broken=False)
        periods = (stamp.arrival.by_s - self._last.arrival.by_s) / self._pace_s
        return self._place(stamp, max(LEAST_STEP_OVER_GAP, round(periods)), cause, broken=True)

    def _place(self, stamp: _Stamp, steps: int, cause: str, broken: bool) -> Placed:
        self._last = stamp
        slot, time_s = self._count(steps, stamp.arrival.by_s)
        return Placed(stamp.seconds, slot, time_s, cause if steps > 1 else "", float(self._phase), broken)


def _off_beat(periods: Decimal) -> Decimal:
    return abs(periods - round(periods))


def _stray(stamp: _Stamp) -> Placed:
    return Placed(stamp.seconds, None, stamp.arrival.by_s, _EXTRA)
