"""`Recorder`, which takes readings from any source through every fault, and shows or stores them."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from itertools import pairwise
from typing import NamedTuple

from tauscope.core.errors import Cancelled
from tauscope.core.notice import Notice, warning
from tauscope.drivers.acquisition.channel import NO_NOTICE, Channel, RecordedChannel
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.order import Order
from tauscope.drivers.acquisition.placing.base import LEAST_STEP_OVER_GAP, MARGIN_S, STALL_S
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.sources import SOURCES
from tauscope.drivers.acquisition.status import LiveReadings
from tauscope.drivers.counters.base import Batch, ChannelPlan, Description, Observed
from tauscope.drivers.counters.setting import Values, stored_text
from tauscope.drivers.faults import Cure, Fault, Misfit, NoSignal

_FIRST_RETRY_S = 0.1
"""The first cure is tried at once. The pause then doubles from this, so that a dead link isn't hammered."""
_LONGEST_RETRY_S = 2.0
_MOST_DOUBLINGS = 5
_LONGEST_IDLE_DRAIN_S = 5.0
"""A link that gives no reading for this much real time holds none, although it may never be empty."""
_LAGS_JUDGED = 4
"""A run is falling behind its lines if its lag grows through this many looks, each `MARGIN_S` apart."""
_LEFT_BEHIND = "Some readings were still in the counter or the port, and there was no time to fetch them."
_FALLING_BEHIND = warning(
    "Lines come faster than the computer takes them, so the run is falling behind. Lines that the port "
    "can't keep are lost: close other programs, or make the instrument print less often.",
    code="falling_behind",
)


class StatusUpdate(NamedTuple):
    """What a recorder has to show. An empty notice clears the last one."""

    notice: Notice
    silent: bool
    reconnecting: bool
    live: LiveReadings
    signal_hz: float | None
    """The nominal frequency of the signal, once it is known."""
    description: Description | None
    """The driver's own, so that a change of it is an update."""


class Recorder:
    """The loop that reads a counter: into a run for each channel, or with no `order` only to show them.

    Only the session's thread calls it, except where a method says otherwise. No fault ends monitoring,
    since the operator is there to mend things. A warm-up is monitoring with an end.
    """

    def __init__(
        self, connection: Connection, order: Order | None, show: Callable[[StatusUpdate], None]
    ) -> None:
        connection.prepare()
        self.order = order
        self.run: Run | None = None
        """The first channel's run. A stream has none until its lines have shown what they are."""
        self.started_s = connection.now()
        self.end_s = math.inf
        """When to end, on the connection's clock."""
        self._connection = connection
        self._clock = connection.clock
        self._source = SOURCES[connection.model.delivery](connection, order)
        self._source_started = False
        self._not_before_s = -math.inf
        self._failed_cures = 0
        self._lags_s: deque[float] = deque(maxlen=_LAGS_JUDGED)
        self._lag_seen_s = self.started_s
        self._channels: dict[int | str, Channel] = {}
        self._recorded: list[RecordedChannel] = []
        self._show: Callable[[StatusUpdate], None] | None = None
        self.open_channel(self._source.opening_plan())
        self.shown = self._update()
        """The newest update."""
        self._show = show

    @property
    def done(self) -> bool:
        """Whether the count or the end has been reached."""
        return self._remaining() == 0 or self._clock.now() >= self.end_s

    def progress(self) -> float | None:
        """Return how much is done, from 0 to 1, or None if there is no end. Any thread may ask."""
        shares = []
        if self.end_s < math.inf:
            elapsed_s = self._clock.now() - self.started_s
            whole_s = self.end_s - self.started_s
            shares.append(elapsed_s / whole_s if elapsed_s < whole_s else 1.0)
        if self.order and self.order.count and (remaining := self._remaining()) is not None:
            shares.append(1 - remaining / self.order.count)
        return max(shares, default=None)

    def time_left_s(self) -> float | None:
        """Return the real seconds until the end, or None if there is none. Any thread may ask."""
        left_s = self.end_s - self._clock.now()
        if (remaining := self._remaining()) is not None and self.run:
            left_s = min(left_s, remaining * self.run.period_s)
        return None if left_s == math.inf else max(0.0, left_s) / self._clock.speed

    def take_readings(self) -> None:
        """Take readings until done or told to stop, or until a stream's run begins. Call again to go on.

        At its end and at a stop, a run takes what the counter or the port still holds.
        """
        connection = self._connection
        connection.deadline_s = self.end_s
        run = self.run
        try:
            while self._remaining() != 0 and self.run is run:
                try:
                    self._step()
                except Fault as fault:
                    if self.order and not self.run:
                        raise
                    self.note_fault(fault)
                    if fault.cure >= Cure.RESTORE:
                        self._pause_before_cure()
        except Cancelled:
            if self.run and self._source_started and not connection.needs:
                self._drain()
            connection.needs = max(connection.needs, Cure.RESTORE)  # A reply may be on its way.
        finally:
            connection.deadline_s = math.inf

    def adjust(self, changes: Values) -> None:
        """Change input settings between two readings, and record that. A failure leaves them as they were."""
        connection = self._connection
        before = connection.values
        try:
            connection.configure(changes)
        except BaseException:
            connection.values = before
            for channel in self._recorded:
                channel.note_change("The run paused for a change of settings, which failed.")
            raise
        finally:
            connection.needs = max(connection.needs, Cure.RESTORE)
        for name in changes:
            setting = connection.model.settings_by_name[name]
            value = connection.values[name]
            text = f"{setting.label} was changed from {setting.text(before[name])} to {setting.text(value)}."
            for channel in self._recorded:
                channel.run.change_setting(name, stored_text(value))
                channel.note_change(text)

    def finish(self, failure: str | None) -> None:
        """End every run, with the reason if they couldn't go on. The first one ends last."""
        self._show = None
        with ExitStack() as endings:
            # The channels refer back to the recorder, and would keep their runs from being freed.
            endings.callback(self._channels.clear)
            endings.callback(self._recorded.clear)
            for channel in self._recorded:
                endings.callback(channel.finish, failure)
            self._source.finish(self)

    # The source calls these.

    def open_channel(self, plan: ChannelPlan) -> None:
        """Begin a channel's run. Where there is to be none, show this channel in place of the last."""
        if not (self.order and plan.timed):
            channel = Channel(plan, self._source, self._clock, self._publish)
            channel.standing = self._connection.remark
            self._channels = {plan.channel: channel}
            return
        plan, run, reopened = self.order.open_run(plan, self._connection, self.run)
        recorded = RecordedChannel(plan, self._source, self._clock, self._publish)
        if not self.run:
            self.started_s = self._clock.now() if plan.began_s is None else plan.began_s
        recorded.record(run, self.order.count, self.order.duration_s, reopened, self.started_s)
        if self.run:
            self.run.companions += (run,)
        else:
            self._channels = {}
            self.run = run
            self.end_s = self.started_s + (self.order.duration_s or math.inf)
        if reopened:
            self._not_before_s = self._clock.now() + reopened.too_early_s(self._clock.utc())
        self._channels[plan.channel] = recorded
        self._recorded.append(recorded)

    def take(self, batch: Batch) -> None:
        """Take readings of an open channel."""
        self._take_remarks()
        if self.run:
            for reading, why in batch.left_out:
                self.run.comment("left_out", f"{reading} {why}")
        if (channel := self._channels.get(batch.channel)) is None:
            self._first.keep_unplaced(batch.readings)
            wanted = self._first.plan.channel
            raise Misfit(f"The counter sent readings of input {batch.channel}, not of input {wanted}.")
        channel.take(batch)
        if channel.troubles:
            self._connection.needs = max(self._connection.needs, self._source.least_cure)
        else:
            self._failed_cures = 0

    def keep_line(self, text: str) -> None:
        """Keep a printed line that gives no reading, as a comment in the first run."""
        if self.run:
            self.run.comment("printed", text)

    def lose_line(self, fault: Fault, arrival: Observed) -> None:
        """Take note of a line that has come in place of a reading of the only channel."""
        channel = self._first
        channel.store(channel.placer.lose(str(fault), arrival))
        channel.note_trouble(str(fault), misfit=isinstance(fault, Misfit))

    def add_notice(self, notice: Notice) -> None:
        """Take note of something that qualifies the readings."""
        self._first.add_notice(notice)

    def note_fault(self, fault: Fault, channels: Iterable[Channel] | None = None) -> None:
        """Report a fault of some channels, by default all, and note the cure that it calls for."""
        least_cure = self._source.least_cure if self._source_started else Cure.ABORT
        self._connection.needs = max(self._connection.needs, fault.cure, least_cure)
        for channel in channels or self._wanting():
            channel.note_fault(fault)

    def note_restart(self, cause: str) -> None:
        """Take note that the instrument has started again. Before the first reading, that is no trouble."""
        for channel in self._wanting():
            channel.store(channel.placer.restart(cause))
            if channel.segment.readings:
                channel.note_trouble(cause)

    def note_activity(self) -> None:
        """Take note that lines are coming, although they give no reading that is shown."""
        self._first.note_activity()

    def note_empty_link(self, time_s: float) -> None:
        """Take note that every line which had come by this time has been taken."""
        for channel in self._channels.values():
            channel.store(channel.placer.link_was_empty(time_s))

    # The rest is the recorder's own.

    @property
    def _first(self) -> Channel:
        return next(iter(self._channels.values()))

    def _wanting(self) -> list[Channel]:
        return [channel for channel in self._channels.values() if channel.remaining != 0]

    def _remaining(self) -> int | None:
        """Return the most readings that a channel lacks. One that has all doesn't wait for a silent one."""
        channels = self._recorded.copy()
        if not (channels and self.order and self.order.count):
            return None
        if len(channels) > 1 and any(channel.remaining == 0 for channel in channels):
            channels = [channel for channel in channels if channel.remaining == 0 or not channel.overdue]
        return max(channel.remaining or 0 for channel in channels)

    def _step(self) -> None:
        connection = self._connection
        connection.check()
        if connection.needs:
            self._source_started = False
            connection.recover()
        if not self._source_started:
            if (early_s := self._not_before_s - self._clock.now()) > 0:
                connection.sleep(early_s)
            self._source.start()
            self._source_started = True
            for channel in self._channels.values():
                channel.note_source_started()
        self._source.read(self, last=self._remaining() == 1)
        self._take_remarks()
        try:
            self._watch_silence()
        except Cancelled:
            self._source_started = False  # The question why a reading is late was cut short.
            raise
        self._watch_lag()
        self._publish()

    def _drain(self) -> None:
        """Take the readings that were ready by now, and that the counter or the port still holds."""
        clock = self._clock
        until_s = min(clock.now(), self.end_s)
        covered_s = -math.inf
        give_up_s = math.inf
        try:
            with self._connection.fetching():
                while (behind := self._behind(until_s)) and not self._connection.needs:
                    if (newest_s := max(channel.covered_s for channel in behind)) > covered_s:
                        covered_s = newest_s
                        give_up_s = clock.now() + _LONGEST_IDLE_DRAIN_S * clock.speed
                    self._connection.check()
                    if clock.now() > give_up_s:
                        raise Cancelled
                    try:
                        more = self._source.read_held(self)
                    except Fault as fault:
                        self.note_fault(fault)
                    else:
                        if not (more or any(channel.placer.has_backlog for channel in behind)):
                            break
        except Cancelled:
            for channel in self._behind(until_s - STALL_S * clock.speed):
                if until_s - channel.covered_s > LEAST_STEP_OVER_GAP * channel.segment.period_s:
                    channel.note_trouble(_LEFT_BEHIND)
        self._take_remarks()

    def _behind(self, time_s: float) -> list[RecordedChannel]:
        """Return the channels that want readings, and whose newest was ready before this time."""
        return [each for each in self._recorded if each.remaining != 0 and each.covered_s < time_s]

    def _watch_lag(self) -> None:
        """Warn if the link is never empty, and its lines are older and older when they are taken."""
        now_s = self._clock.now()
        span_s = MARGIN_S * self._clock.speed
        if now_s < self._lag_seen_s + span_s or not self._recorded:
            return
        lags_s = self._lags_s
        if self._source.empty_s > self._lag_seen_s or all(each.overdue for each in self._recorded):
            lags_s.clear()
        self._lag_seen_s = now_s
        lags_s.append(now_s - max(channel.covered_s for channel in self._recorded))
        if len(lags_s) == _LAGS_JUDGED and lags_s[-1] > span_s and all(a < b for a, b in pairwise(lags_s)):
            lags_s.clear()
            for channel in self._recorded:
                channel.add_notice(_FALLING_BEHIND)

    def _take_remarks(self) -> None:
        remarks = self._connection.driver.remarks
        while remarks:
            self.add_notice(remarks.pop(0))

    def _watch_silence(self) -> None:
        """Report each channel whose next reading is late, and give it up if it is overdue."""
        source = self._source
        for channel in self._wanting():
            wait = channel.placer.wait()
            waited_s = source.checked_s - max(channel.awaited_s, source.due_from_s)
            if waited_s > wait.patience_s:
                channel.awaited_s = source.checked_s
                channel.overdue = True
                if wait.for_ever:
                    channel.note_delay(source.why_waiting())
                else:
                    self.note_fault(NoSignal(source.why_waiting()), [channel])
            elif waited_s > wait.mention_s and not (channel.delay or channel.overdue):
                channel.note_delay(source.why_slow())

    def _pause_before_cure(self) -> None:
        pause_s = _FIRST_RETRY_S * (2 ** min(self._failed_cures, _MOST_DOUBLINGS) - 1)
        self._connection.sleep(min(pause_s, _LONGEST_RETRY_S) * self._clock.speed)
        self._failed_cures += 1

    def _publish(self) -> None:
        if self._show and (update := self._update()) != self.shown:
            self.shown = update
            self._show(update)

    def _update(self) -> StatusUpdate:
        first = self._first
        silent = all(channel.troubles or channel.delay for channel in self._channels.values())
        notice = first.notice if len(self._channels) == 1 else self._joint_notice(silent)
        if error := next(filter(None, (channel.run.disk_error for channel in self._recorded)), None):
            held = f"{error} New readings are held in memory: free some space, or save the run elsewhere."
            notice = Notice(
                held if notice.severity == "info" else f"{held} {notice}", "error", code="disk_error"
            )
        reconnecting = self._connection.needs == Cure.REOPEN
        signal_hz = first.segment.header.nominal_hz
        return StatusUpdate(
            notice, silent, reconnecting, first.live, signal_hz, self._connection.driver.description
        )

    def _joint_notice(self, silent: bool) -> Notice:
        """Return the notices of several channels as one. It is an error only if none gives readings."""
        told = {tag: channel.notice for tag, channel in self._channels.items() if channel.notice}
        if not told:
            return NO_NOTICE
        worst = min(told.values(), key=lambda notice: ("error", "warning", "info").index(notice.severity))
        text: str = worst
        if len({channel.notice for channel in self._channels.values()}) > 1:
            text = " ".join(f"Channel {tag}: {notice}" for tag, notice in told.items())
        severity = "warning" if worst.severity == "error" and not silent else worst.severity
        return Notice(text, severity, code=worst.code)
