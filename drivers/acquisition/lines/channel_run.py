"""This module stores the readings of one channel of a stream in a run."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.run_file import RunHeader
from tauscope.core.nominal import nominal_of
from tauscope.core.record import KINDS, TAG_SETTING, UNDOCUMENTED_WINDOW, Ending
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.wording import count as counted
from tauscope.drivers.acquisition.lines.connection import LineConnection
from tauscope.drivers.acquisition.lines.counting import LineCounter
from tauscope.drivers.acquisition.lines.placing import Heard, Placed, Placer
from tauscope.drivers.acquisition.lines.stamps import StampPlacer
from tauscope.drivers.acquisition.loops.order import Order
from tauscope.drivers.acquisition.loops.run_header import nominal_notice, setting_text
from tauscope.drivers.acquisition.loops.tracking import LONE_JUMP, LoneJumps, Unwrapper
from tauscope.drivers.acquisition.run import Run, frequency_hz
from tauscope.drivers.acquisition.storing.reopening import Reopened
from tauscope.drivers.counters.stream.line_format import LineFormat, Question
from tauscope.drivers.counters.stream.meaning import Quantity, Sampling
from tauscope.drivers.counters.stream.settings import given, in_effect

_LEAST_READING, _MOST_READING = Decimal("1e-15"), Decimal("1e15")
_LINES_AWAITED, _MARGIN_S = 3, 2.0
"""A channel is silent after the time for so many readings, and these real seconds. A TICC may send pairs."""
_MOST_CAUSES = 10
"""One gap records no more causes than this."""
_FINEST_COUNTED_S = 0.1
"""With lines closer together than this, the computer's clock can't show that one is missing."""


def is_possible(reading: Decimal, quantity: Quantity) -> bool:
    """Tell whether an instrument could have measured this. With no signal, a counter may print 0 Hz."""
    if quantity.kind in ("frequency", "period"):
        return _LEAST_READING < reading < _MOST_READING
    return abs(reading) < _MOST_READING


def make_header(
    connection: LineConnection,
    form: LineFormat,
    quantity: Quantity,
    sampling: Sampling,
    tag: str,
    readings: Sequence[Decimal],
) -> RunHeader:
    """Return the header of a channel's run, as far as the settings and its first readings decide it."""
    values, table = in_effect(connection.values), connection.model.settings_by_name
    settings = {name: setting_text(value) for name, value in values.items() if value != table[name].default}
    settings |= {"kind": quantity.kind} | ({TAG_SETTING: tag} if tag else {})
    if sampling.assumed:
        settings |= UNDOCUMENTED_WINDOW
    header = RunHeader(
        kind=next((kind for kind in KINDS if kind == quantity.kind), "frequency"),
        unit=quantity.unit,
        estimator=sampling.estimator,
        gate_s=sampling.gate_s,
        period_s=sampling.tau0_s,
        nominal_hz=given(values, "nominal_hz"),
        counter=form.instrument.key if form.instrument else connection.model.key,
        identity=connection.identity_of(form.instrument),
        settings=settings,
        simulated=connection.simulated,
    )
    if header.kind != "frequency" or header.nominal_hz:
        return header
    if not (first_hz := _frequencies_hz(readings, quantity)):
        raise Question(
            "The readings are not above zero. Check the signal. For offsets, give Nominal (--nominal)."
        )
    found = nominal_of(first_hz)
    return replace(header, nominal_hz=found.hz, nominal_assumed=found.assumed)


def _frequencies_hz(readings: Sequence[Decimal], quantity: Quantity) -> list[float]:
    return [float(frequency_hz(each, quantity.unit)) for each in readings if is_possible(each, quantity)]


def path_beside(path: Path, tag: str) -> Path:
    """Return a free name for the file of another channel than the one in `path`."""
    stems = itertools.chain(
        [f"{path.stem}_ch{tag}"], (f"{path.stem}_ch{tag}_{n}" for n in itertools.count(2))
    )
    return next(beside for stem in stems if not (beside := path.with_stem(stem)).exists())


def check_same_readings(reopened: Reopened, header: RunHeader) -> None:
    """Refuse to go on with a run of other readings than those that `header` describes."""
    stored = reopened.stored.header
    was, now = ((each.counter, each.kind, each.unit, each.period_s) for each in (stored, header))
    if was != now or not _may_be_same(stored.identity, header.identity):
        raise InputError(
            f"The run has {_readings_of(stored)}, and these lines are {_readings_of(header)}: "
            "set the instrument as it was, or start a new run."
        )


def _may_be_same(one: str, other: str) -> bool:
    """An identity has more parts if the instrument's banner was heard."""
    return one.startswith(other) or other.startswith(one)


def _readings_of(header: RunHeader) -> str:
    return (
        f"{header.kind} every {format_quantity(header.period_s or header.gate_s, 's')} from {header.identity}"
    )


class ChannelRun:
    """This places and stores one channel's readings, and records what went wrong and when."""

    def __init__(
        self,
        run: Run,
        connection: LineConnection,
        quantity: Quantity,
        sampling: Sampling,
        order: Order,
        reopened: Reopened | None,
    ) -> None:
        self.run, self._quantity, self._clock, self._reopened = run, quantity, connection.clock, reopened
        self._connection = connection
        self.remaining = order.count
        """This many more readings are wanted. It is None if there is no count."""
        self.news = ""
        """The operator should know this about the readings so far."""
        self.heard_s = self._clock.now()
        """The last reading came at this time."""
        self.placer: Placer = StampPlacer(sampling.gate_s, sampling.rollover_s)
        if quantity.kind != "timestamps":
            self.placer = LineCounter(
                sampling.tau0_s, sampling.gate_s, connection.speed, sampling.back_to_back
            )
        self._jumps = LoneJumps() if run.header.kind == "frequency" else None
        self._unwrapper = Unwrapper(1 / sampling.wrap_s, sampling.gate_s) if sampling.wrap_s else None
        self._utc_offset_s = self._clock.utc() - self._clock.now()
        self._first_slot, self._first_s, self._time_shift_s, self._phase_shift_s = 0, 0.0, 0.0, 0.0
        self._begun = False
        self._warned = {""}
        self._troubles: list[str] = []
        """These have been recorded since the last reading was stored."""
        run.plan(order.count, order.duration_s, reopened.place(self._clock.utc())[1] if reopened else 0.0)
        if sampling.caution:
            run.notice(sampling.caution)
        if quantity.kind != "timestamps" and sampling.gate_s < _FINEST_COUNTED_S:
            run.notice("The lines have no time stamps, and come too fast for a single missing one to show.")

    def check_nominal(self, readings: Sequence[Decimal]) -> None:
        """Warn if the first readings are far from the nominal frequency."""
        if self._jumps and (first_hz := _frequencies_hz(readings, self._quantity)):
            self._warn(nominal_notice(self.run.header, first_hz))

    @property
    def is_silent(self) -> bool:
        """This tells whether readings are overdue."""
        patience_s = _LINES_AWAITED * self.placer.pace_s + _MARGIN_S * self._clock.speed
        return self._connection.caught_up_s - self.heard_s > patience_s

    def take(self, reading: Decimal, heard: Heard) -> None:
        """Take the channel's next reading."""
        if is_possible(reading, self._quantity):
            self.heard_s = heard.by_s
            self.store(self.placer.add(reading, heard))
            return
        cause = f"The instrument gave {reading:f} {self._quantity.unit}, which can't be a reading."
        self.placer.lose_line(cause)
        self.store([Placed(reading, None, heard.by_s, cause)])

    def store(self, readings: Iterable[Placed]) -> None:
        """Store readings that the placer has given up, until the count is reached."""
        for placed in readings:
            if self.remaining == 0:
                return
            if placed.slot is None:
                self.run.add_unplaced(placed.reading, placed.time_s + self._utc_offset_s)
                self.note_trouble(placed.cause)
                self.news = f"A reading is kept with no slot. {placed.cause}"
            else:
                self._store_placed(placed, placed.slot)
            if self.placer.doubt not in self._warned:
                self._warn(self.placer.doubt)

    def restart(self, cause: str) -> None:
        """Note that the instrument has started again. Before the first reading, that is no trouble."""
        self.store(self.placer.restart(cause))
        if self._begun:
            self.note_trouble(cause)

    def note_trouble(self, cause: str) -> None:
        """Record a cause of the present gap, unless the gap has had it already."""
        if cause not in self._troubles and len(self._troubles) < _MOST_CAUSES:
            self._troubles.append(cause)
            self.run.event(cause, self._clock.utc())

    def finish(self, failure: str | None, why_silent: str) -> None:
        """Store what is still held, and end the run."""
        ending = Ending("failed", failure) if failure else Ending("clean")
        try:
            self.store(self.placer.flush())
            for slot in self._jumps.at_end() if self._jumps else ():
                self.run.flag(slot, LONE_JUMP)
            if not failure and self.remaining != 0 and self.is_silent and self.run.readings:
                ending = Ending("silent", why_silent, round(self._clock.now() - self.heard_s, 3))
        finally:
            self.run.end(ending)

    def _warn(self, text: str) -> None:
        self._warned.add(text)
        if text:
            self.run.notice(text)
            self.news = text

    def _begin(self, placed: Placed) -> Placed:
        """Tie the placer's slots and times to the run's, which may have begun before an interruption."""
        self._begun, self._first_s = True, placed.time_s
        if (reopened := self._reopened) is None:
            return placed
        self._reopened, values = None, reopened.stored.values
        self._first_slot, elapsed_s = reopened.place(placed.time_s + self._utc_offset_s)
        self._time_shift_s = elapsed_s - placed.time_s
        self._phase_shift_s = float(values[~np.isnan(values)][-1])
        if self._unwrapper:
            self._unwrapper.go_on_from(values)
        return placed._replace(cause="The run was interrupted, and went on later.", broken=True)

    def _store_placed(self, placed: Placed, own_slot: int) -> None:
        run = self.run
        if not self._begun:
            placed = self._begin(placed)
        slot, period_s = self._first_slot + own_slot, run.header.period_s
        time_s = placed.time_s if period_s is None else self._first_s + own_slot * period_s
        if skipped := slot - run.slots:
            if not self._troubles or placed.broken:
                self.note_trouble(placed.cause)
            self.news = f"Gap of {counted(skipped, 'reading')}, now over. {self._troubles[-1]}"
        self._troubles = []
        phase_s, certain = None if placed.phase_s is None else placed.phase_s + self._phase_shift_s, True
        if self._unwrapper:
            phase_s, certain = self._unwrapper.unwrap(placed.reading, slot)
        utc_s = time_s + self._utc_offset_s
        run.add(placed.reading, time_s + self._time_shift_s, slot=slot, utc_s=utc_s, value=phase_s)
        if self.remaining is not None:
            self.remaining -= 1
        if run.header.kind in ("phase", "timestamps") and (placed.broken or not certain):
            run.break_phase()
            cause = placed.cause if placed.broken else "The phase may have slipped by a whole wrap."
            when = format_duration(slot * run.period_s)
            self._warn(f"{cause} So the phase has a break at {when} (slot {slot}), which no statistic spans.")
        for lone in self._jumps.add(slot, placed.reading) if self._jumps else ():
            run.flag(lone, LONE_JUMP)
            self.news = f"The reading in slot {lone} is flagged, and kept. {LONE_JUMP}"
