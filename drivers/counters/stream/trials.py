"""Trials for `tauscope check` of whether a run could be made of a stream's lines."""

import statistics
from collections.abc import Sequence
from decimal import Decimal
from weakref import WeakKeyDictionary

from tauscope.core.units import format_quantity
from tauscope.drivers.counters.driver_kinds import StreamDriver
from tauscope.drivers.counters.stream.detection import find_format
from tauscope.drivers.counters.stream.line_format import LineFormat, Question
from tauscope.drivers.counters.stream.meaning import find_quantity, find_sampling
from tauscope.drivers.counters.stream.printout import Printout, begins_banner, shown
from tauscope.drivers.counters.stream.settings import given, in_effect
from tauscope.drivers.counters.trial import Grade, Graded, Trial, held_if
from tauscope.drivers.faults import NoSignal

_LISTENING_S = 45.0
_LISTEN_PAUSE_S = 0.02
_LINES = 18  # Several steps even at three lines a pulse, as in the TICC's TimeLab mode.
_FEWEST_LINES = 4
_STALE_S = 0.5
_PACE_TOLERANCE = 0.25
_ARRIVAL_DOUBT_S = 0.05


class _Sample:
    """Lines received, each with its time. All the assumptions are tried on one sample."""

    def __init__(self, trial: Trial[StreamDriver]) -> None:
        timer = trial.timer
        self.values = in_effect(trial.values)
        self.printout = Printout()
        self.received: list[tuple[float, str]] = []
        begun_s = timer.now()
        while len(self.received) < _LINES and timer.now() < begun_s + _LISTENING_S:
            if (line := trial.driver.link.listen()) is None:
                timer.sleep(_LISTEN_PAUSE_S)
                continue
            self.printout.add(line)
            if begins_banner(line):
                self.received.clear()
            elif timer.now() > begun_s + _STALE_S and not trial.driver.is_remark(line):
                self.received.append((timer.now(), line))
        self.lines = [line for _, line in self.received]

    def format(self) -> LineFormat:
        """Return the format of the lines, or raise `NoSignal` or a `Question`."""
        if len(self.lines) < _FEWEST_LINES:
            remedy = "check the signal, the cable and the baud rate"
            raise NoSignal(self.printout.fault or f"Too few lines came: {remedy}.")
        return find_format(self.lines, self.printout.banner, self.values)


_samples: "WeakKeyDictionary[Trial[StreamDriver], _Sample]" = WeakKeyDictionary()


def _sample_of(trial: Trial[StreamDriver]) -> _Sample:
    if trial not in _samples:
        _samples[trial] = _Sample(trial)
    return _samples[trial]


def whole_lines(trial: Trial[StreamDriver]) -> Graded:
    """Try whether each line is a reading or a remark."""
    sample = _sample_of(trial)
    try:
        form = sample.format()
    except Question as question:
        return Graded(Grade.FAILED, f"{question} The last line was {shown(sample.lines[-1])!r}.")
    name = f"the {form.instrument.name}'s" if form.instrument else "columns of numbers"
    if garbled := [line for line in sample.lines if not (form.is_remark(line) or form.read(line))]:
        return Graded(Grade.FAILED, f"{len(garbled)} of them are not {name}, such as {shown(garbled[0])!r}.")
    return Graded(Grade.HELD, f"They are {name}.")


def known_meaning(trial: Trial[StreamDriver]) -> Graded:
    """Try whether a run could begin with no question."""
    sample = _sample_of(trial)
    try:
        form = sample.format()
        quantity = find_quantity(form, sample.lines, sample.values)
        readings = [quantity.reading(number) for number in _busiest_channel(form, sample)[1]]
        sampling = find_sampling(form, quantity, readings, sample.printout.banner, sample.values)
        return Graded(Grade.HELD, sampling.words)
    except Question as question:
        return Graded(Grade.WORKED_AROUND, f"A run will ask. {question}")


def steady_pace(trial: Trial[StreamDriver]) -> Graded:
    """Try whether one channel's lines come evenly."""
    sample = _sample_of(trial)
    try:
        times_s = _busiest_channel(sample.format(), sample)[0]
    except Question:
        return Graded(Grade.NOT_TRIED, "The lines were not understood.")
    # A TICC may send its lines in pairs, so the steps are taken over two.
    steps_s = [(later - earlier) / 2 for earlier, later in zip(times_s, times_s[2:], strict=False)]
    if not (pace_s := statistics.median_low(steps_s)):
        return Graded(Grade.FAILED, "The lines came all at once.")
    trial.period_s = pace_s
    if (gate_s := given(sample.values, "gate_s")) and pace_s > gate_s:
        trial.dead_time_s = pace_s - gate_s
    room_s = max(_PACE_TOLERANCE * pace_s, _ARRIVAL_DOUBT_S * trial.timer.speed)
    stray = sum(abs(step_s - pace_s) > room_s for step_s in steps_s)
    detail = f"They come every {format_quantity(pace_s, 's', 3)}. {stray} of {len(steps_s)} came out of step."
    return held_if(stray <= _PACE_TOLERANCE * len(steps_s), detail)


def _busiest_channel(form: LineFormat, sample: _Sample) -> tuple[Sequence[float], Sequence[Decimal]]:
    """Return when the readings of the channel that has the most came, and their numbers."""
    channels = form.channels(sample.lines)
    tag = max(channels, key=lambda tag: len(channels[tag]), default="")
    if len(channels.get(tag, ())) < _FEWEST_LINES:
        raise NoSignal("Too few lines hold a reading.")
    return [time_s for time_s, line in sample.received if tag in form.channels([line])], channels[tag]
