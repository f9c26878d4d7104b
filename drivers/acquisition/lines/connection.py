"""A connection to a printer of lines only listens. Its port is opened again only if the link is lost."""

import math
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.lines.placing import Heard
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.stream.detection import find_format
from tauscope.drivers.counters.stream.instruments import EMULATOR_MARK, KNOWN, TICC, KnownInstrument
from tauscope.drivers.counters.stream.line_format import LineFormat, Question
from tauscope.drivers.counters.stream.meaning import Quantity, Sampling, find_quantity, find_sampling
from tauscope.drivers.counters.stream.printout import Printout, begins_banner
from tauscope.drivers.counters.stream.settings import EVERY_CHANNEL, baud_for, in_effect
from tauscope.drivers.faults import CounterFault, Cure, LinkFault
from tauscope.drivers.links.base import Link

_STALE_S = 0.5
"""What comes this soon after the port is opened may be left over in a buffer, or be half of a line."""
BANNER_DUE_S = 3.0
"""A TICC's banner comes within this time of opening its port. Until then, its lines may be stale ones."""
_LONGEST_BACKLOG_S = 2.0
"""A link that is never empty is taken to hold no line for longer than this, in real time."""
_SURELY_WAITED_S = 0.02
"""A link that gives no line has waited for one at least this long, in real time."""
FEWEST_READINGS = 4
"""This many readings of a channel show their period, even if one pulse is missing."""
_REVIEW_S, _EAGER_REVIEW_S = 0.5, 0.05
"""The newest lines are looked over this often in real time: once they are understood, and until then."""
_NO_LINES = "(bytes, but no lines)"
_STARTING = "The TICC has been reset, as it is whenever its port is opened. Its readings begin in 7 to 12 s."


class _ListenOnly(Link):
    """This link can't send, because one byte would open a TICC's menu. It shows each line to `tap`."""

    def __init__(self, link: Link, tap: Callable[[str], None]) -> None:
        super().__init__(link.name, link.check)
        self._link, self._tap = link, tap

    def write(self, line: str) -> None:
        raise TypeError("Nothing is ever sent to a stream.")

    def replies(self, query: str, timeout_s: float) -> Generator[str, None, None]:
        raise TypeError("Nothing is ever asked of a stream.")

    def listen(self) -> str | None:
        line: str | None
        try:
            line = self._link.listen()
        except CounterFault:
            line = _NO_LINES
        if line is not None:
            self._tap(line)
        return line

    def clear(self) -> list[str]:
        """Drop nothing, since what is waiting may be the start of a banner."""
        return []

    def set_baud(self, baud: int) -> None:
        self._link.set_baud(baud)

    def close(self) -> None:
        self._link.close()


class LineConnection(Connection):
    """This keeps the newest lines, and what they show of the instrument."""

    printout: Printout

    def __init__(
        self,
        counter: str,
        resource: str,
        kept: Values,
        stop: threading.Event,
        timeout_s: float,
        clock: Clock | None,
    ) -> None:
        self.printout = Printout()
        self.understood: tuple[LineFormat, Quantity] | None = None
        """The last `review` found this much."""
        self.opened_s = self.empty_s = -math.inf
        """The port was opened, and was last seen with no line waiting, at these times."""
        self.reset_s = -math.inf
        """A TICC's last banner began at this time."""
        self._instrument: KnownInstrument | None = None
        self._description: tuple[Estimator, str] = ("pi", "")
        self._reviewed, self._review_due_s = -1, -math.inf
        self._baud, self._marked_speed, self._has_own_clock = baud_for(kept), 0.0, clock is None
        super().__init__(counter, resource, kept, stop, timeout_s, clock)

    @property
    def instrument(self) -> str:
        return self._instrument.name if self._instrument else "Stream"

    @property
    def caught_up_s(self) -> float:
        """Every line that came before this time has been read. So a busy computer is no silence."""
        return max(self.empty_s, self.now() - _LONGEST_BACKLOG_S * self.speed)

    @property
    def has_restarted(self) -> bool:
        """This tells whether a TICC's banner has come since the port was opened."""
        return self.reset_s >= self.opened_s

    @property
    def is_starting(self) -> bool:
        """This tells whether a TICC is in the wait that follows its reset."""
        return bool(self.printout.banner and not self.printout.banner.mode)

    @property
    def why_silent(self) -> str:
        """This says what to check if no readings come."""
        if self.printout.fault:
            return self.printout.fault
        if self.is_starting:
            return (
                "The TICC hasn't finished starting: check its 10 MHz reference, and that its menu isn't open."
            )
        if self.understood:
            return "No readings are printed: check the signal and the cable."
        rate = f" The port is at {self._baud} baud." if self.address.transport == "serial" else ""
        return (
            "No readings are printed: check the signal, the cable, and that the instrument is set to print. "
            f"Choosing the Instrument (--instrument) sets the baud rate.{rate}"
        )

    def describe(self, values: Values, signal_hz: float | None) -> tuple[Estimator, str]:
        return self._description

    @property
    def is_listening(self) -> bool:
        return self.needs < Cure.REOPEN

    def listen(self, changed: Callable[[], object]) -> None:
        """Follow the lines while nothing else does, so that the banner and the newest lines are known."""
        while True:
            self.look()
            if self.review():
                changed()

    def look(self) -> Heard | None:
        """Return the next line, or None if none comes within a moment."""
        self.check()
        polled_s = self.now()
        try:
            text = self.link.listen()
        except LinkFault:
            self.needs = Cure.REOPEN
            raise
        if text is None:
            self.empty_s = min(self.now(), polled_s + _SURELY_WAITED_S * self.speed)
            return None
        return Heard(text, self.empty_s, self.now())

    def is_stale(self, heard: Heard) -> bool:
        """Tell whether the line may have been printed before the port was opened."""
        early = heard.after_s < self.opened_s + _STALE_S and heard.by_s < self.opened_s + BANNER_DUE_S
        return early and not self.has_restarted

    def prepare(self) -> None:
        """Open the link again if it was lost. The session has listened all along, so no old lines wait."""
        self.recover()
        self.review(at_once=True)

    def recover(self) -> None:
        self._cure_link()
        self.needs = Cure.NONE

    def configure(self, changes: Values) -> None:
        self.values = {**self.values, **changes}
        if not self.address.baud_given and (baud := baud_for(self.values)) != self._baud:
            self._baud = baud
            if self.address.transport == "serial" and self.needs < Cure.REOPEN:
                self.link.set_baud(baud)
                self.printout.forget_lines()
                self.opened_s = self.now()
        self.review(at_once=True)

    def review(self, *, at_once: bool = False) -> bool:
        """Work out again what the newest lines are, if that is due. Tell whether the description changed."""
        if not at_once and (self.printout.count == self._reviewed or self.now() < self._review_due_s):
            return False
        self._reviewed = self.printout.count
        self._review_due_s = self.now() + (_REVIEW_S if self.understood else _EAGER_REVIEW_S) * self.speed
        before = self._description, self.identity, self.simulated
        self.simulated = self.simulated or bool(self._marked_speed)
        self.understood, self.asks = None, bool(self.printout.fault)
        try:
            self._description = self._work_out(in_effect(self.values))
        except Question as question:
            self._description, self.asks = ("pi", str(question)), True
        self.identity = self.identity_of(self._instrument)
        return before != (self._description, self.identity, self.simulated)

    def describe_run(self, form: LineFormat, sampling: Sampling, tags: list[str]) -> None:
        """Describe the readings as a run takes them, until the next `review`."""
        self._instrument, self._description, self.asks = form.instrument, _described(sampling, tags), False
        self.identity = self.identity_of(form.instrument)

    def identity_of(self, instrument: KnownInstrument | None) -> str:
        """Return what is known of this instrument, for a run's header."""
        banner = self.printout.banner if instrument is TICC else None
        parts = [instrument.name if instrument else f"Lines from {self.address.place}"]
        if banner:
            parts += [
                banner.serial and f"board {banner.serial}",
                banner.version and f"firmware {banner.version}",
            ]
        return ", ".join(filter(None, parts))

    def _work_out(self, values: Values) -> tuple[Estimator, str]:
        printout, lines = self.printout, self.printout.lines()
        self._instrument = TICC if printout.banner else KNOWN.get(str(values["instrument"]))
        if printout.fault or self.is_starting:
            return "pi", printout.fault or _STARTING
        if sum(not line.startswith("#") for line in lines) < 2:
            return "pi", "Listening for lines. Nothing is sent."
        form = find_format(lines, printout.banner, values)
        self._instrument = form.instrument
        quantity = find_quantity(form, lines, values)
        self.understood = form, quantity
        channels = {
            tag: numbers
            for tag, numbers in form.channels(lines).items()
            if len(numbers) > 1 and is_wanted(tag, values)
        }
        numbers = max(channels.values(), key=len, default=[])
        if len(numbers) < FEWEST_READINGS:
            return "pi", "Listening for more readings. Nothing is sent."
        sampling = find_sampling(
            form, quantity, list(map(quantity.reading, numbers)), printout.banner, values
        )
        return _described(sampling, list(channels))

    def _hear(self, line: str) -> None:
        if mark := EMULATOR_MARK.fullmatch(line):
            with suppress(ValueError):
                self._marked_speed = float(mark[1])
        self.printout.add(line)
        if begins_banner(line):
            self.reset_s = self.now()

    def _open(self, model: Model, timeout_s: float) -> Link:
        if self.address.prologix or self.address.transport == "bus":
            raise InputError(
                "A stream comes from a serial port or a socket, such as COM3, /dev/ttyACM0 or "
                "TCPIP::HOST::PORT::SOCKET. GPIB and USB-TMC would have to be sent commands."
            )
        if self.address.baud_given:
            self._baud = self.address.baud
        self.address = replace(self.address, baud=self._baud)
        link = _ListenOnly(super()._open(model, timeout_s), self._hear)
        self.opened_s = self.empty_s = self.now()
        return link

    def _check_identity(self) -> None:
        """A printer can't be asked who it is."""

    def _read_initial_state(self, expected: Model) -> str:
        """Wait a moment for the first line, in which an emulator gives the speed of its clock."""
        while self.now() < self.opened_s + _STALE_S and not self.look():
            pass
        if self._marked_speed and self._has_own_clock:
            self.clock = Clock(self._marked_speed)
            self.opened_s = self.empty_s = self.now()
        self.review(at_once=True)
        return ""


def _described(sampling: Sampling, tags: list[str]) -> tuple[Estimator, str]:
    runs = f"Channels {' and '.join(tags)} make a run each. " if len(tags) > 1 else ""
    return sampling.estimator, runs + sampling.words


def is_wanted(tag: str, values: Values) -> bool:
    """Tell whether the operator wants the channel with this tag. Lines with no tag are always wanted."""
    return not tag or values["channel"] in (EVERY_CHANNEL, tag)
