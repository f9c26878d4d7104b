"""Translation of a stream's lines into the channels and readings that the recorder takes."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.run_file import RunHeader
from tauscope.core.notice import warning
from tauscope.core.record import KINDS, TAG_SETTING, UNDOCUMENTED_WINDOW
from tauscope.drivers.counters.base import Batch, ChannelPlan
from tauscope.drivers.counters.driver_kinds import LineReader, ReceivedLine, Receiver
from tauscope.drivers.counters.setting import stored_text
from tauscope.drivers.counters.stream.detection import find_format
from tauscope.drivers.counters.stream.digits import ODD_LENGTH, DigitWatch
from tauscope.drivers.counters.stream.driver import FEWEST_READINGS, LineListener
from tauscope.drivers.counters.stream.instruments import TICC, TINYPFA
from tauscope.drivers.counters.stream.line_format import LineFormat, Question
from tauscope.drivers.counters.stream.meaning import Quantity, find_quantity, find_sampling
from tauscope.drivers.counters.stream.printout import LINES_FOLLOW, begins_banner, shown
from tauscope.drivers.counters.stream.settings import MODEL_KEY, SETTINGS, given, is_wanted
from tauscope.drivers.faults import Fault

_USUAL_PACE_S = 1.0
"""The time between readings, where the settings don't give it."""
_GIVE_UP_S = 30.0
"""Start is refused after this long with no line, plus the time for `_LINES_AWAITED` readings."""
_LINES_AWAITED = 3
_LATE_S = 2.0
"""A run begins with a gap if its first line takes this much longer than `_LINES_AWAITED` readings."""
_PAUSE_S = 1.5
"""A tinyPFA whose line is this late may have started again, or lost count of the cycles."""
_MOST_GATHERED = 100
"""The number of lines that show their format, if any number does."""
_LINES_QUOTED = 3
_LINES_FOR_CHANNELS = 10
"""The number of the newest lines that show which channels are printing."""
_LONGEST_QUOTED = 60
_MOST_GARBLED = 10
"""The number of garbled lines in a row that points to a wrong mode or baud rate."""


class _Reader(LineReader):
    def __init__(self, driver: LineListener) -> None:
        self._driver = driver
        self._values = driver.values
        self._pace_s = given(self._values, "tau0_s") or given(self._values, "gate_s") or _USUAL_PACE_S

    def opening_plan(self) -> ChannelPlan:
        return ChannelPlan(channel="", header=RunHeader(gate_s=self._pace_s), timed=False)

    def why_waiting(self) -> str:
        return self._driver.why_waiting()

    def _untimed_plan(self, form: LineFormat, quantity: Quantity, tag: str) -> ChannelPlan:
        header = RunHeader(
            kind=next((kind for kind in KINDS if kind == quantity.kind), "frequency"),
            unit=quantity.unit,
            gate_s=self._pace_s,
            nominal_hz=given(self._values, "nominal_hz"),
            settings={TAG_SETTING: tag} if tag else {},
        )
        last_digit = form.instrument.last_digit if form.instrument else None
        return ChannelPlan(channel=tag, header=header, timed=False, last_digit=last_digit)

    def _printing_tags(self, form: LineFormat) -> list[str]:
        return list(form.channels(self._driver.printout.lines()[-_LINES_FOR_CHANNELS:]))


class MonitorReader(_Reader):
    """Reader of the first channel alone, which follows the lines if they change."""

    _quantity: Quantity | None = None
    _tag = ""

    def take(self, line: ReceivedLine | None, receiver: Receiver) -> None:
        driver = self._driver
        driver.review()
        if driver.printout.fault:
            receiver.note_fault(Fault(driver.printout.fault))
        if line and not driver.is_remark(line.text) and not self._pass_on(line, receiver):
            receiver.note_activity()

    def _pass_on(self, line: ReceivedLine, receiver: Receiver) -> bool:
        """Pass on the line's reading if it is of the channel to show, and tell whether it was."""
        if self._driver.understood is None:
            return False
        form, quantity = self._driver.understood
        found = None if form.is_remark(line.text) else form.read(line.text)
        if found is None or not is_wanted(found.tag, self._values):
            return False
        if quantity != self._quantity or (found.tag != self._tag and found.tag == self._first_tag(form)):
            self._quantity = quantity
            self._tag = found.tag
            receiver.open_channel(self._untimed_plan(form, quantity, found.tag))
        if found.tag == self._tag:
            receiver.take(Batch(found.tag, (quantity.reading(found.number),), observed=line.arrival))
        return found.tag == self._tag

    def _first_tag(self, form: LineFormat) -> str | None:
        return next((tag for tag in self._printing_tags(form) if is_wanted(tag, self._values)), None)


class RunReader(_Reader):
    """Reader of every wanted channel, in the format that the first lines after Start show.

    Those lines are gathered, and then begin the run. A channel that begins later is opened then.
    """

    _form: LineFormat
    _quantity: Quantity

    def __init__(self, driver: LineListener, first_tag: str | None) -> None:
        super().__init__(driver)
        self._first_tag = first_tag
        self._gathered: list[ReceivedLine] = []
        self._judged = 0
        """The number of gathered lines that has proved too few."""
        self._started_s = self._heard_s = driver.timer.now()
        self._due_from_s = max(self._started_s, driver.due_from_s)
        """When the wait for the first line began. A TICC that is starting isn't waited for yet."""
        self._banner = driver.printout.banner
        self._open_tags: list[str] = []
        self._waiting: dict[str, list[tuple[Batch, ReceivedLine]]] = {}
        """The readings of channels that are not open yet."""
        self._digits: defaultdict[str, DigitWatch] = defaultdict(DigitWatch)
        self._garbled = 0
        self._garbled_cause = ""
        self._passed_s = math.inf
        """When the last line came that was passed on."""

    def take(self, line: ReceivedLine | None, receiver: Receiver) -> None:
        if not self._open_tags:
            self._gather(line, receiver)
        elif line and self._driver.is_stale(line):
            receiver.keep_line(line.text)
        elif line:
            self._pass_on(line, receiver)
            printout = self._driver.printout
            if printout.fault:
                receiver.note_fault(Fault(printout.fault))
            if self._banner and printout.banner and printout.banner.mode not in ("", self._banner.mode):
                raise TauscopeError(
                    "The TICC was reset into another mode, so its readings are of another kind."
                )

    def why_waiting(self) -> str:
        return self._garbled_cause if self._garbled >= _MOST_GARBLED else super().why_waiting()

    def finish(self, receiver: Receiver) -> None:
        for readings in self._waiting.values():
            for _, line in readings:
                receiver.keep_line(line.text)

    def _gather(self, line: ReceivedLine | None, receiver: Receiver) -> None:
        driver = self._driver
        driver.review()
        self._due_from_s = max(self._due_from_s, driver.due_from_s)
        if line:
            self._heard_s = line.arrival.by_s
            if begins_banner(line.text):
                self._gathered = []
                self._judged = 0
            if not driver.is_stale(line):
                self._gathered.append(line)
            receiver.note_activity()
            if len(self._gathered) % _MOST_GATHERED:  # They are judged at a pause, but there may be none.
                return
        if driver.printout.fault:
            raise TauscopeError(driver.printout.fault)
        if self._has_enough():
            self._begin(receiver)
        elif driver.caught_up_s > self._heard_s + _GIVE_UP_S + _LINES_AWAITED * self._pace_s:
            raise TauscopeError(self._with_lines(f"The run didn't begin. {self.why_waiting()}"))

    def _has_enough(self) -> bool:
        """Tell whether there are lines enough to begin the run, or to refuse it."""
        driver = self._driver
        texts = [line.text for line in self._gathered]
        rows = sum(not driver.is_remark(text) for text in texts)
        if len(texts) == self._judged or rows < FEWEST_READINGS:
            return False
        form = None
        with suppress(Question):  # `_begin` asks it again, once there is no hope of a banner.
            form = find_format(texts, driver.printout.banner, self._values)
        if (form is None or form.instrument in (None, TICC)) and driver.banner_may_come:
            return False
        self._judged = len(texts)
        channels = form.channels(texts) if form else {}
        if counts := [len(numbers) for tag, numbers in channels.items() if is_wanted(tag, self._values)]:
            # A channel that lags by a line or a pair is awaited, so that the first is always the same.
            return min(counts) >= FEWEST_READINGS or max(counts) >= FEWEST_READINGS + 2
        return rows >= 2 * FEWEST_READINGS

    def _begin(self, receiver: Receiver) -> None:
        """Open each channel of the gathered lines and pass them on, or raise an error and open none."""
        self._driver.review(at_once=True)
        self._banner = self._driver.printout.banner
        try:
            channels = self._find_channels([line.text for line in self._gathered])
            first = next(iter(channels)) if self._first_tag is None else self._first_tag
            if first not in channels:
                raise Question(f"The run is of channel {first or 'with no tag'}, which prints no readings.")
            began_s = self._began_s(first)
            readings = channels.pop(first)
            self._open(first, readings, receiver, began_s=began_s, one_of_several=bool(channels))
        except Question as question:
            raise InputError(self._with_lines(str(question))) from question
        for tag, readings in channels.items():
            with suppress(TauscopeError):  # It is tried again, and reported, with the channel's lines.
                self._open(tag, readings, receiver)
        for line in self._gathered:
            if line.arrival.by_s <= receiver.end_s:
                self._pass_on(line, receiver)

    def _began_s(self, tag: str) -> float:
        """Return when the run began: with its first reading, or at Start if that was clearly late."""
        rows = [(line.arrival, tags) for line in self._gathered if (tags := self._form.channels([line.text]))]
        first = rows[0][0]
        times_s = [arrival.by_s for arrival, tags in rows if tag in tags]
        pace_s = max(self._pace_s, *(later - earlier for earlier, later in pairwise(times_s)))
        usual_s = _LINES_AWAITED * pace_s + _LATE_S * self._driver.timer.speed
        return self._started_s if first.after_s - self._due_from_s > usual_s else first.by_s

    def _find_channels(self, lines: list[str]) -> dict[str, list[Decimal]]:
        """Fix the format of the lines, and return the readings of each wanted channel that has enough."""
        self._form = find_format(lines, self._banner, self._values)
        self._quantity = find_quantity(self._form, lines, self._values)
        every = self._form.channels(lines)
        wanted = {tag: numbers for tag, numbers in every.items() if is_wanted(tag, self._values)}
        if every and not wanted:
            raise Question(f"The lines are of channel {' and '.join(every)}: correct Channel (--channel).")
        if channels := {
            tag: list(map(self._quantity.reading, numbers))
            for tag, numbers in wanted.items()
            if len(numbers) >= FEWEST_READINGS
        }:
            return channels
        name = self._form.instrument.name if self._form.instrument else "settings"
        raise Question(
            f"These are not the lines of the {name}: check the Instrument (--instrument), and the baud rate."
        )

    def _open(
        self,
        tag: str,
        readings: list[Decimal],
        receiver: Receiver,
        *,
        began_s: float | None = None,
        one_of_several: bool = True,
    ) -> None:
        driver = self._driver
        instrument = self._form.instrument
        sampling = find_sampling(self._form, self._quantity, readings, self._banner, self._values)
        plan = self._untimed_plan(self._form, self._quantity, tag)
        if plan.header.kind == "frequency" and not plan.header.nominal_hz and max(readings) <= 0:
            raise Question(
                "The readings are not above zero. Check the signal. For offsets, give Nominal (--nominal)."
            )
        chosen = (each.name for each in SETTINGS if self._values[each.name] != each.default)
        settings = {name: stored_text(self._values[name]) for name in chosen}
        settings |= {"kind": self._quantity.kind} | ({TAG_SETTING: tag} if tag else {})
        header = replace(
            plan.header,
            estimator=sampling.estimator,
            gate_s=sampling.gate_s,
            period_s=sampling.tau0_s,
            counter=instrument.key if instrument else MODEL_KEY,
            identity=driver.identity_of(instrument),
            settings=settings | UNDOCUMENTED_WINDOW if sampling.assumed else settings,
            simulated=driver.simulated,
        )
        receiver.open_channel(
            replace(
                plan,
                header=header,
                notices=sampling.notices,
                timed=True,
                began_s=began_s,
                one_of_several=one_of_several,
                wrap_hz=sampling.wrap_s and 1 / sampling.wrap_s,
                rollover_s=sampling.rollover_s,
                back_to_back=sampling.back_to_back,
            )
        )
        self._open_tags.append(tag)
        driver.describe_channels(self._form, sampling, sorted(self._open_tags))

    def _pass_on(self, line: ReceivedLine, receiver: Receiver) -> None:
        if begins_banner(line.text):
            receiver.note_restart("The TICC was reset.")
        if self._form.instrument is TINYPFA and self._quantity.kind == "phase":
            late_s = line.arrival.after_s - self._passed_s - self._pace_s
            if late_s > _PAUSE_S * self._driver.timer.speed:
                receiver.note_restart("The tinyPFA paused, so its phase may not go on from where it was.")
        self._passed_s = line.arrival.by_s
        if self._form.is_remark(line.text):
            receiver.keep_line(line.text)
        elif (found := self._form.read(line.text)) is None:
            self._pass_on_garbled(line, receiver)
        elif is_wanted(found.tag, self._values):
            self._garbled = 0
            self._pass_on_reading(found.tag, found.number, line, receiver)
        else:
            receiver.keep_line(line.text)

    def _pass_on_garbled(self, line: ReceivedLine, receiver: Receiver) -> None:
        receiver.keep_line(line.text)
        self._garbled += 1
        if self._garbled <= _MOST_GARBLED:
            self._garbled_cause = f"Garbled line {shown(line.text)[:_LONGEST_QUOTED]!r}."
        if self._garbled == _MOST_GARBLED:
            self._garbled_cause += " So are all the last ones: check the instrument's mode and baud rate."
        if len(self._open_tags) == 1 and len(self._printing_tags(self._form)) <= 1:
            receiver.lose_line(Fault(self._garbled_cause), line.arrival)
        else:  # Nothing says whose line it was, so the computer's clock decides.
            receiver.note_fault(Fault(self._garbled_cause))

    def _pass_on_reading(self, tag: str, number: Decimal, line: ReceivedLine, receiver: Receiver) -> None:
        waiting = self._waiting.setdefault(tag, [])
        doubt = ODD_LENGTH if self._digits[tag].is_odd(number) else ""
        waiting.append(
            (Batch(tag, (self._quantity.reading(number),), observed=line.arrival, doubt=doubt), line)
        )
        if tag not in self._open_tags:
            if len(waiting) < FEWEST_READINGS:  # One wrong letter must not make a run.
                return
            try:
                self._open(tag, [batch.readings[0] for batch, _ in waiting], receiver)
            except TauscopeError as error:
                receiver.keep_line(waiting.pop(0)[1].text)
                text = "Channel {} has lines that make no run, and are kept as comments. {}"
                receiver.add_notice(warning(text, tag, str(error), code="channel_not_recorded"))
                return
        while waiting:
            receiver.take(waiting.pop(0)[0])

    def _with_lines(self, refusal: str) -> str:
        """Return a refusal with the newest lines after it."""
        lines = self._driver.printout.newest(_LINES_QUOTED)
        return f"{refusal}{LINES_FOLLOW}{', '.join(map(repr, lines))}." if lines else refusal
