"""The placer of time stamps, which give their own slots, so that a busy computer makes no gap.

The rules are the file reader's, applied as the stamps come. The phase is t − t₀ − n·τ0, worked out in
decimals, so that it keeps every digit however large the stamps grow.

A stamp that is not the next on the beat may have a wrong digit. It needs the next stamp or the computer's
clock to bear it out, and is otherwise kept with no slot.
"""

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import NamedTuple

from tauscope.core.record import EXACT
from tauscope.drivers.acquisition.placing.base import (
    CLOCK_ERROR,
    LEAST_STEP_OVER_GAP,
    MARGIN_S,
    RESET_IN_A_STALL,
    SLACK_S,
    LinePlacer,
    Placed,
    Segment,
)
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Observed

_ON_THE_BEAT = Decimal("0.02")
"""An edge that comes within this share of a period of its time needs no later one to confirm it."""
_TOO_CLOSE = Decimal("0.75")
"""Of two edges that are fewer periods apart than this, one is extra."""
_LONGEST_ROLLOVER_STEPS = 5
"""A step back is an unannounced rollover only if it then comes to fewer periods than this."""
_FASTEST_PULL = 10 * CLOCK_ERROR
"""Lines that come ever later by this fraction show a drift between the clocks, and not a delay."""
_OUTRUN_PERIODS = 2
"""Once good stamps have gained this much on the computer's clock, that clock says nothing of the next."""
_JUMPED = "The time stamps jumped ahead of the computer's clock, so the computer timed the gap."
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
        self._opening: _Stamp | None = None
        """The first stamp of a train, until the next has borne it out."""
        self._phase = Decimal(0)
        self._restart_cause = ""
        self._due_s = 0.0
        """When the last stamp's line would have come with the least delay yet seen."""
        self._outrun_s = 0.0
        """How far stamps on the beat have lately gained on the computer's clock, as in a replayed log."""

    def add(self, reading: Decimal, arrival: Observed) -> Sequence[Placed]:
        stamp = _Stamp(reading, arrival)
        with localcontext(EXACT):
            placed = self._settle_held(stamp)
            placed += self._settle_opening(stamp)
            if self._last is None or self._restart_cause:
                self._opening = stamp
                return placed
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
        opening = self._opening
        self._held = self._opening = None
        if opening:
            return [_stray(opening) if last else self._begin(opening, "")]
        if not (last and held):
            return []
        with localcontext(EXACT):
            on_time = abs(self._early_s(last, held)) <= self._doubt_s
            return [self._accept(last, held) if on_time and self._periods(last, held) > 0 else _stray(held)]

    def restart(self, cause: str) -> Sequence[Placed]:
        placed = self.flush()
        self._restart_cause = cause
        return placed

    def _settle_opening(self, following: _Stamp) -> list[Placed]:
        """Begin a train with the stamp that waits for that, if the next one or the clock bears it out."""
        if (opening := self._opening) is None:
            return []
        self._opening = None
        step_s = float(self._step_s(opening, following)[0])
        least_s = following.arrival.after_s - opening.arrival.by_s - self._doubt_s
        most_s = following.arrival.by_s - opening.arrival.after_s + self._doubt_s
        if abs(step_s / self._pace_s - 1) < _ON_THE_BEAT or max(least_s, 0) <= step_s <= most_s:
            return [self._begin(opening, self._restart_cause)]
        return [_stray(opening)]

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
        early_s = self._early_s(last, held)
        if abs(after - 1) <= 1 - _TOO_CLOSE:
            if early_s > self._pace_s + MARGIN_S * self._clock.speed:
                return [self._begin(held, _JUMPED)]
        elif early_s > self._doubt_s or (self._is_timed(held.arrival) and early_s < -self._doubt_s):
            return [_stray(held)]
        fits_better = after >= 0 and _off_beat(before) <= _off_beat(across)
        belongs = after >= _TOO_CLOSE or across < 0 or fits_better
        return [self._accept(last, held) if belongs else _stray(held)]

    @property
    def _doubt_s(self) -> float:
        return max(self._pace_s / 2, SLACK_S * self._clock.speed)

    def _early_s(self, last: _Stamp, stamp: _Stamp) -> float:
        """Return how long before its stamp's time a line came, beyond what the clocks' rates explain."""
        if self._outrun_s > _OUTRUN_PERIODS * self._pace_s:
            return 0.0
        step_s = float(self._step_s(last, stamp)[0])
        early_s = self._due_s + step_s - stamp.arrival.by_s
        return math.copysign(max(0.0, abs(early_s) - CLOCK_ERROR * abs(step_s)), early_s)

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
        pull = _FASTEST_PULL if self._is_timed(stamp.arrival) else CLOCK_ERROR
        due_s = self._due_s + float(step_s) * (1 + pull)
        self._due_s = min(due_s, stamp.arrival.by_s)
        self._outrun_s = max(0.0, self._outrun_s + due_s - self._due_s - float(step_s) / 2)
        return self._place(stamp, steps, _UNSEEN_ROLLOVER if broken else _MISSED, broken)

    def _begin(self, stamp: _Stamp, cause: str) -> Placed:
        """Begin a train. After an earlier one the phase goes on from where it was, with a break."""
        if self._last and self._has_waited(stamp.arrival):
            self._restart_cause = cause
            return Placed(stamp.seconds, None, stamp.arrival.by_s, RESET_IN_A_STALL)
        self._restart_cause = ""
        periods = (stamp.arrival.by_s - self._due_s) / self._pace_s
        self._due_s = stamp.arrival.by_s
        if self._last is None:
            return self._place(stamp, 1, "", broken=False)
        return self._place(stamp, max(LEAST_STEP_OVER_GAP, round(periods)), cause, broken=True)

    def _place(self, stamp: _Stamp, steps: int, cause: str, broken: bool) -> Placed:
        self._last = stamp
        slot, time_s = self._count(steps, self._due_s)
        return Placed(stamp.seconds, slot, time_s, cause if steps > 1 else "", float(self._phase), broken)


def _off_beat(periods: Decimal) -> Decimal:
    return abs(periods - round(periods))


def _stray(stamp: _Stamp) -> Placed:
    return Placed(stamp.seconds, None, stamp.arrival.by_s, _EXTRA)
