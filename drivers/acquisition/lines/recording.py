"""This loop records a stream. Each channel has its own run, and every other line is kept as a comment."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.notice import Notice
from tauscope.core.record import TAG_SETTING
from tauscope.drivers.acquisition.lines.channel_run import (
    ChannelRun,
    check_same_readings,
    make_header,
    path_beside,
)
from tauscope.drivers.acquisition.lines.connection import FEWEST_READINGS, LineConnection, is_wanted
from tauscope.drivers.acquisition.lines.display import LiveLines
from tauscope.drivers.acquisition.lines.listening import NO_NEWS, RESET_S, LineLoop, with_lines
from tauscope.drivers.acquisition.lines.placing import Heard
from tauscope.drivers.acquisition.loops.base import News
from tauscope.drivers.acquisition.loops.order import Order
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.storing.reopening import Reopened, reopen
from tauscope.drivers.counters.stream.detection import find_format
from tauscope.drivers.counters.stream.line_format import Question
from tauscope.drivers.counters.stream.meaning import find_quantity, find_sampling
from tauscope.drivers.counters.stream.printout import begins_banner, shown
from tauscope.drivers.counters.stream.settings import given

_RESET = "The TICC was reset."
_STARTING = "The TICC was reset, and is starting again. The run goes on after a gap."
_LONGEST_QUOTED = 60
_MOST_GARBLED = 10
"""This many garbled lines in a row are reported as an error."""
_log = logging.getLogger(__name__)


class LineRecording(LineLoop):
    """This begins with the lines gathered since Start. A channel that begins later gets its run then."""

    run: Run

    def __init__(
        self,
        connection: LineConnection,
        tell: Callable[[News], None],
        order: Order,
        resource: str,
        gathered: list[Heard],
    ) -> None:
        super().__init__(connection, tell)
        self._order, self._resource, self._banner = order, resource, connection.printout.banner
        self._channels: dict[str, ChannelRun] = {}
        self._waiting: dict[str, list[tuple[Decimal, Heard]]] = {}
        """These readings are of channels that have no run yet."""
        self._garbled, self._garbled_cause = 0, ""
        connection.review(at_once=True)
        try:
            self._begin([heard.text for heard in gathered])
        except Question as question:
            raise InputError(with_lines(str(question), connection)) from question
        self.started_s = next(heard.by_s for heard in gathered if self._form.channels([heard.text]))
        if order.duration_s is not None:
            self.end_s = self.started_s + order.duration_s
        try:
            for heard in gathered:
                if heard.by_s <= self.end_s:
                    self._take_line(heard)
        except Exception as error:
            self.finish(str(error))
            raise

    def progress(self) -> float | None:
        by_time, count, left = super().progress(), self._order.count, self._remaining_count()
        return max(by_time or 0.0, 1 - left / count) if count and left is not None else by_time

    def finish(self, failure: str | None) -> None:
        """End every run, with the reason if they couldn't go on. The first one ends last."""
        why_silent = self._link_fault or self._garbled_cause or self._connection.why_silent
        with ExitStack() as endings:
            for channel in self._channels.values():
                endings.callback(channel.finish, failure, why_silent)
            for readings in self._waiting.values():
                for _, heard in readings:
                    self._keep(heard)

    def _begin(self, lines: list[str]) -> None:
        """Create a run for each channel in these lines, or raise an error and create none."""
        self._form = find_format(lines, self._banner, self._values)
        self._quantity = find_quantity(self._form, lines, self._values)
        every = self._form.channels(lines)
        channels = {
            tag: list(map(self._quantity.reading, numbers))
            for tag, numbers in every.items()
            if is_wanted(tag, self._values) and len(numbers) >= FEWEST_READINGS
        }
        if not channels:
            instrument = self._form.instrument
            if every and not any(is_wanted(tag, self._values) for tag in every):
                raise Question(
                    f"The lines are of channel {' and '.join(every)}: correct Channel (--channel)."
                )
            raise Question(
                f"These are not the lines of the {instrument.name if instrument else 'settings'}: "
                "check the Instrument (--instrument), and the baud rate."
            )
        self._names_channels = len(channels) > 1
        with ExitStack() as on_failure:
            if self._order.resume is None:
                tag, reopened = next(iter(channels)), None
            else:
                reopened = reopen(Path(self._order.resume), self._clock.utc())
                on_failure.callback(reopened.file.close)
                if (tag := reopened.stored.header.settings.get(TAG_SETTING, "")) not in channels:
                    raise Question(f"The run is of channel {tag or 'with no tag'}, which prints no readings.")
            self.run = self._add_channel(tag, channels.pop(tag), reopened)
            on_failure.pop_all()
        for other, readings in channels.items():
            with suppress(
                TauscopeError
            ):  # It is tried again, and reported, as the channel's lines are taken.
                self._add_channel(other, readings)
        self.live = LiveLines(self._form, self._quantity, tag, given(self._values, "nominal_hz"))

    def _add_channel(self, tag: str, readings: list[Decimal], reopened: Reopened | None = None) -> Run:
        connection, order, quantity = self._connection, self._order, self._quantity
        sampling = find_sampling(self._form, quantity, readings, self._banner, self._values)
        header = make_header(connection, self._form, quantity, sampling, tag, readings)
        name, path, folder = order.name, order.path, order.folder
        if self._channels or self._names_channels:
            name = f"{name or order.device or connection.instrument} ch{tag}"
        if self._channels and (path or order.resume):
            path = path_beside(self.run.path, tag)
        header = replace(header, name=name, notes=order.notes, device=order.device)
        header = replace(header, reference=order.compared_with, resource=self._resource)
        if reopened:
            check_same_readings(reopened, header)
            header = reopened.stored.header
        run = Run(header, path, folder=folder, background=True, reopened=reopened)
        if self._channels:
            self.run.companions += (run,)
        channel = self._channels[tag] = ChannelRun(run, connection, quantity, sampling, order, reopened)
        channel.check_nominal(readings)
        connection.describe_run(self._form, sampling, sorted(self._channels))
        _log.info("Run started: %s", run.path)
        return run

    def _hear(self, heard: Heard) -> None:
        connection = self._connection
        if connection.is_stale(heard):
            self._keep(heard)
            return
        self._take_line(heard)
        if fault := connection.printout.fault:
            for channel in self._channels.values():
                channel.note_trouble(fault)
        before, now = self._banner, connection.printout.banner
        if before and now and now.mode not in ("", before.mode):
            raise TauscopeError("The TICC was reset into another mode, so its readings are of another kind.")

    def _take_line(self, heard: Heard) -> None:
        if begins_banner(heard.text):
            for channel in self._channels.values():
                channel.restart(_RESET)
        if self._form.is_remark(heard.text):
            self._keep(heard)
        elif (found := self._form.read(heard.text)) is None:
            self._take_garbled(heard)
        elif is_wanted(found.tag, self._values):
            self._garbled, self._garbled_cause = 0, ""
            self._take_reading(found.tag, self._quantity.reading(found.number), heard)
        else:
            self._keep(heard)

    def _take_garbled(self, heard: Heard) -> None:
        self._keep(heard)
        cause = f"Garbled line {shown(heard.text)[:_LONGEST_QUOTED]!r}."
        self._garbled += 1
        if self._garbled == _MOST_GARBLED:
            self._garbled_cause = (
                f"{cause} So are all the last ones: check the instrument's mode and baud rate."
            )
        if self._garbled <= 2:
            for channel in self._channels.values():
                channel.note_trouble(cause)
        if len(self._channels) == 1 and self._is_only_channel:
            next(iter(self._channels.values())).placer.lose_line(cause)

    @property
    def _is_only_channel(self) -> bool:
        """With several channels, nothing says whose line was garbled, so the computer's clock decides."""
        return len(self._form.channels(self._connection.printout.lines()[-2 * FEWEST_READINGS :])) <= 1

    def _take_reading(self, tag: str, reading: Decimal, heard: Heard) -> None:
        if self.live and tag == self.live.tag:
            self.live.add(reading)
        if channel := self._channels.get(tag):
            channel.take(reading, heard)
            return
        waiting = self._waiting.setdefault(tag, [])
        waiting.append((reading, heard))
        if len(waiting) < FEWEST_READINGS:  # One wrong letter must not make a run.
            return
        try:
            self._add_channel(tag, [reading for reading, _ in waiting])
        except TauscopeError as error:
            self._keep(waiting.pop(0)[1])
            text = f"Channel {tag} has lines that make no run, and are kept as comments. {error}"
            self.run.notice(text)
            next(iter(self._channels.values())).news = text
            return
        for each in self._waiting.pop(tag):
            self._channels[tag].take(*each)

    def _keep(self, heard: Heard) -> None:
        self.run.comment("printed", heard.text)

    def _hear_nothing(self) -> None:
        for channel in self._channels.values():
            channel.store(channel.placer.link_was_empty(self._connection.empty_s))

    def _lose_link(self, cause: str) -> None:
        for channel in self._channels.values():
            channel.store(channel.placer.flush())
            channel.note_trouble(cause)

    def _review(self) -> bool:
        """A run keeps the format that it began with."""
        return False

    def _remaining_count(self) -> int | None:
        """Each run takes the count. One that has it doesn't wait for a channel that is silent."""
        if self._order.count is None:
            return None
        channels = list(self._channels.values())
        if any(channel.remaining == 0 for channel in channels):
            channels = [channel for channel in channels if not channel.is_silent]
        return max((channel.remaining or 0 for channel in channels), default=0)

    @property
    def _period_s(self) -> float:
        return self.run.period_s

    def _news(self) -> News:
        connection, channels = self._connection, self._channels
        silent = [tag for tag, channel in channels.items() if channel.remaining != 0 and channel.is_silent]
        all_silent = len(silent) == len(channels)
        if error := next((each.run.disk_error for each in channels.values() if each.run.disk_error), None):
            held = f"{error} New readings are held in memory: free some space, or save the run elsewhere."
            return News(Notice(held, "error"), all_silent, reconnecting=False)
        if connection.is_starting and connection.now() < connection.reset_s + RESET_S:
            return News(Notice(_STARTING, "warning"), silent=True, reconnecting=False)
        if all_silent or connection.printout.fault or self._garbled_cause:
            text = self._garbled_cause or connection.why_silent
            return News(Notice(text, "error"), silent=True, reconnecting=False)
        if silent:
            text = f"Channel {' and '.join(silent)} prints no readings: check its signal."
            return NO_NEWS._replace(notice=Notice(text, "warning"))
        told = {tag: each.news or each.run.file_notice for tag, each in channels.items()}
        if len(set(told.values())) > 1:
            told = {tag: text and f"Channel {tag}: {text}" for tag, text in told.items()}
        text = " ".join(dict.fromkeys(filter(None, told.values())))
        return NO_NEWS._replace(notice=Notice(text, "warning")) if text else NO_NEWS
