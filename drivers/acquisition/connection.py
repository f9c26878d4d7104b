"""An open link to an identified counter, with the settings that it is meant to have."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace

from tauscope.core.errors import Cancelled, InputError
from tauscope.core.notice import Notice
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.handshake import shake_hands
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Description
from tauscope.drivers.counters.common_settings import advice_on
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Value, Values, number
from tauscope.drivers.faults import CounterFault, Cure, Fault, LinkFault
from tauscope.drivers.links.address import parse_address
from tauscope.drivers.links.base import Link
from tauscope.drivers.links.ownership import Claim
from tauscope.drivers.links.prologix import PrologixLink
from tauscope.drivers.links.visa import open_link

_REOPEN_S = 0.7
"""Opening can't be interrupted, and Stop has to answer within a second."""
_ABORT_S = 0.5
"""A link that is held up for longer than this goes without the abort."""
_HAND_BACK_S = 5.0
"""The same, for handing the counter back."""
_FETCH_AFTER_STOP_S = 0.5
"""Readings are still fetched for this much real time after Stop."""
_ERRORS_SHOWN = 2
"""A counter may hold dozens of old errors, and the panel has room for the newest few."""


class Connection:
    """A counter as the session's thread sees it. No other thread uses a connection.

    Every wait ends in `Cancelled` once `stop` is set or the clock passes `deadline_s`. Of the values in
    `kept`, those that Tauscope keeps itself carry over. The others are read from the counter.
    """

    def __init__(
        self,
        counter: str,
        resource: str,
        kept: Values,
        stop: threading.Event,
        timeout_s: float,
        clock: Clock | None,
    ) -> None:
        self.resource = resource
        self.stop = stop
        self.timeout_s = timeout_s
        self.clock = clock or Clock()
        self.deadline_s = math.inf
        self.needs = Cure.NONE
        """What has to be done before the counter can be trusted again."""
        self._fetching = False
        self._stop_seen: tuple[threading.Event | None, float] = (None, 0.0)
        """The last stop that a fetch has met, and the real time at which it did."""
        self._half_prepared = False
        """Whether preparing was cut short, so that the counter may hold a reset's or a trial's settings."""
        self.address = parse_address(resource)
        self.model = expected = model_for(counter, self.address.talk_only)
        self._gpib = self._gpib_address()
        self._choose_baud(kept)
        with ExitStack() as on_failure:
            self._claim = on_failure.enter_context(Claim(self.address, self._gpib))
            link = self._open(max(timeout_s, _REOPEN_S))
            on_failure.callback(_release, link)
            self._peer = peer = shake_hands(link, self.address, expected, timeout_s, self, first=True)
            self.model = peer.model
            if clock is None and peer.speed is not None:
                self.clock = Clock(peer.speed)
            self.driver = self.model.driver(link, timeout_s, self)
            if clock is None and peer.speed is None:
                self.clock = Clock(self.driver.emulator_speed())
            for line in peer.printed:
                self.driver.note_line(line)
            own = (setting.name for setting in self.model.settings if not setting.wire)
            self.values = self.model.defaults() | {name: kept[name] for name in own if name in kept}
            self.remark = _remark(self._read_initial_state(expected))
            """What the operator should know about the counter or its settings."""
            self.driver.note_settings(self.values, self.address)
            on_failure.pop_all()

    @property
    def link(self) -> Link:
        """The link in use. Recovery may replace it."""
        return self.driver.link

    @property
    def identity(self) -> str:
        """The counter's reply to `*IDN?`, or what is known of one that only prints."""
        return (self.driver.description or self._peer).identity

    @property
    def simulated(self) -> bool:
        """Whether the counter is an emulator."""
        return (self.driver.description or self._peer).simulated

    @property
    def unverified(self) -> str:
        """A sentence on the settings that can't be read back, or an empty string if all can."""
        queries = ", ".join(self.driver.unknown_queries)
        return queries and f"Some settings can't be read back, because the counter doesn't know {queries}"

    def describe(self, signal_hz: float | None = None) -> Description:
        """Return what is known of the counter, and of the window of its readings."""
        window = self.model.estimator_for(self.values, signal_hz)
        return self.driver.description or Description(self.identity, self.simulated, *window)

    @property
    def is_followed(self) -> bool:
        """Whether `follow` should be called whenever the session is idle."""
        return self.driver.printout is not None and self.needs < Cure.REOPEN

    def follow(self, changed: Callable[[], object]) -> None:
        """Follow an idle link until `Cancelled` is raised. Call `changed` when `describe` has more to say."""
        try:
            while True:
                before = self.driver.description
                self.driver.follow()
                if self.driver.description != before:
                    changed()
        except LinkFault:
            self.needs = Cure.REOPEN
            raise

    @property
    def speed(self) -> float:
        """The rate of the connection's clock, relative to real time."""
        return self.clock.speed

    def now(self) -> float:
        """Return the time on the connection's clock."""
        return self.clock.now()

    @contextmanager
    def despite_stop(self, real_s: float) -> Iterator[None]:
        """Let the block wait for up to this many real seconds, even though its command has been stopped."""
        before = (self.stop, self.deadline_s)
        self.stop = threading.Event()
        self.deadline_s = self.now() + real_s * self.speed
        try:
            yield
        finally:
            self.stop, self.deadline_s = before

    @contextmanager
    def fetching(self) -> Iterator[None]:
        """Let the block outlast the deadline, and a stop for a moment, so that it loses no readings."""
        before = (self._fetching, self.deadline_s)
        self._fetching = True
        self.deadline_s = math.inf
        try:
            yield
        finally:
            self._fetching, self.deadline_s = before

    def check(self) -> None:
        """Raise `Cancelled` if the work in hand should end."""
        if self._fetching and self.stop.is_set():
            if self._stop_seen[0] is not self.stop:
                self._stop_seen = (self.stop, time.monotonic())
            if time.monotonic() - self._stop_seen[1] > _FETCH_AFTER_STOP_S:
                raise Cancelled
        elif self.stop.is_set() or self.clock.now() >= self.deadline_s:
            raise Cancelled

    def sleep(self, seconds: float) -> None:
        """Wait on the connection's clock, and raise `Cancelled` as soon as the work should end."""
        self.clock.sleep(min(seconds, self.deadline_s - self.clock.now()), self.stop)
        self.check()

    def configure(self, changes: Values) -> None:
        """Take these legal values. If any is the counter's own, send all of them and read them back."""
        wanted = {**self.values, **changes}
        if any(setting.wire and setting.name in changes for setting in self.model.settings):
            self._send(wanted, prepare=False)
        else:
            self.values = wanted
        if self._choose_baud(self.values) and self.needs < Cure.REOPEN:
            self.link.set_baud(self.address.baud)
        self.driver.note_settings(self.values, self.address)
        self.remark = _remark(advice_on(self.values))

    def prepare(self) -> None:
        """Make the counter ready for a run, with exactly the settings shown."""
        self._send(self.values, prepare=True)
        least_s = self.driver.least_period_s
        if self.values.get("function") == "interval" and (tau0_s := number(self.values["tau0_s"])) < least_s:
            raise InputError(
                f"This link takes {format_quantity(least_s, 's', 3)} for a reading, so it can't sample every "
                f"{format_quantity(tau0_s, 's')}: choose a longer τ0, a higher baud rate, or GPIB."
            )

    def recover(self) -> None:
        """Apply the cure that the last fault called for. The run's settings are restored, never changed."""
        if self.needs >= Cure.RESTORE:
            self._cure_link()
            self._half_prepared = True
            self.driver.prepare(self.values)
            self._half_prepared = False
            self._verify(self.values, self.driver.read_settings())
        elif self.needs == Cure.ABORT:
            self.driver.abort()
        self.needs = Cure.NONE

    def get_in_step(self) -> None:
        """Make sure that the counter answers, with no old reply on its way. A lost link is opened again."""
        try:
            self._cure_link()
        except LinkFault:
            self.needs = Cure.REOPEN
            self._cure_link()
        self.needs = min(self.needs, Cure.RESTORE)

    def end_run(self) -> None:
        """Abort the reading under way. This waits for no reply."""
        self.deadline_s = math.inf
        if self.needs < Cure.REOPEN:
            try:
                with self.despite_stop(_ABORT_S):
                    self.driver.abort()
            except Fault as fault:
                self.needs = max(self.needs, fault.cure)
            except Cancelled:
                self.needs = Cure.RESTORE

    def close(self) -> None:
        """Hand the counter back to its front panel, and close the link even if that fails."""
        with self._claim, closing(self.link), suppress(Cancelled), self.despite_stop(_HAND_BACK_S):
            if self._half_prepared and self.needs < Cure.REOPEN:
                with suppress(CounterFault):
                    self._check_identity()
                    self.driver.apply(self.values)
            self.driver.hand_back()

    def _gpib_address(self) -> int | None:
        """Return the counter's address behind a Prologix adapter, or None if there is no adapter."""
        address = self.address
        usual = self.model.link.gpib_address
        if usual is None and (address.prologix or address.transport == "bus"):
            raise InputError(
                "This instrument's lines come from a serial port or a socket, such as COM3, /dev/ttyACM0 or "
                "TCPIP::HOST::PORT::SOCKET. GPIB and USB-TMC would have to be sent commands."
            )
        return usual if address.prologix and address.gpib is None else address.gpib

    def _choose_baud(self, values: Values) -> bool:
        """Take the baud rate of these settings, unless the address gives one. Tell whether it changed."""
        before = self.address.baud
        if self.model.link.baud and not self.address.baud_given:
            self.address = replace(self.address, baud=self.model.link.baud(values))
        return self.address.baud != before

    def _open(self, timeout_s: float) -> Link:
        link: Link
        if self._gpib is not None:
            link = PrologixLink(self.address, self._claim.key, self._gpib, self.check, timeout_s)
        else:
            link = open_link(self.address, self.model.link.framing, self.check, timeout_s)
        link.longest_line = self.model.link.longest_line
        return link

    def _cure_link(self) -> None:
        if self.needs == Cure.REOPEN:
            self.link.close()
            self.driver.attach(self._open(_REOPEN_S))
        if self.needs >= Cure.RESTORE:
            self._check_identity()

    def _check_identity(self) -> None:
        """Drop stale replies, and make sure that the same counter is still there."""
        if self.model.identity is None:  # It can't be asked.
            return
        try:
            peer = shake_hands(self.link, self.address, self.model, self.timeout_s, self, first=False)
        except LinkFault as fault:
            if not self.driver.why_silent:
                raise
            raise LinkFault(f"{self.link.name} doesn't answer. {self.driver.why_silent}") from fault
        if peer.identity != self.identity:
            raise LinkFault(f"Another counter, {peer.identity}, now answers at {self.link.name}.")

    def _send(self, wanted: dict[str, Value], *, prepare: bool) -> None:
        for last_try in (False, True):  # The link may have dropped, or the counter restarted, while idle.
            try:
                self._cure_link()
                self.needs = Cure.RESTORE  # It stays so if sending fails.
                self._send_once(wanted, prepare)
                self.needs = Cure.NONE
                return
            except LinkFault:
                self.needs = Cure.REOPEN
                if last_try:
                    raise

    def _send_once(self, wanted: dict[str, Value], prepare: bool) -> None:
        try:
            if prepare:
                self._half_prepared = True
                self.driver.try_out()
                wanted = wanted | self.driver.substitutes(wanted)
                self.driver.prepare(wanted)
            else:
                self.driver.apply(wanted)
            self._half_prepared = False
        except CounterFault:
            if not prepare:  # Show what the counter made of them. After a trial it may hold the trial's.
                with suppress(Fault):
                    self._check_identity()
                    self.values = self.values | self.driver.read_settings()
            raise
        found = self.driver.read_settings()
        self.values = wanted | found
        self._verify(wanted, found)

    def _verify(self, wanted: Values, found: Values) -> None:
        if self.driver.unsupported:
            raise CounterFault(
                f"The counter didn't take the {' and '.join(self.driver.unsupported)} that it was sent."
            )
        for setting in self.model.settings:
            sent = wanted[setting.name]
            read = found.get(setting.name, sent)
            if not setting.agrees(sent, read):
                raise CounterFault(
                    f"{setting.label} reads back as {setting.text(read)}, not {setting.text(sent)}."
                )

    def _read_initial_state(self, expected: Model) -> str:
        """Read the counter's errors and settings, and return what the operator should know of them."""
        if self.model.self_describing:
            return ""
        if self.model.talk_only:
            return "Listening to the counter's print: its function and gate must be entered, not read."
        remarks = self.driver.read_errors()[-_ERRORS_SHOWN:]
        self.values |= self.driver.read_settings(both_inputs=True)
        if self.model.key != expected.key:
            remarks.append(f"This is a {self.model.name}, and is treated as one.")
        if self.driver.unsupported:
            remarks.append(
                f"Tauscope doesn't offer the counter's present {' and '.join(self.driver.unsupported)}: "
                "Start will set what is shown."
            )
        return " ".join(dict.fromkeys(filter(None, [*remarks, self.unverified])))


def _remark(text: str) -> Notice:
    return Notice(text, "warning" if text else "info", code="counter_remark")


def _release(link: Link) -> None:
    """Close a link whose counter was not taken over, and give that counter back to its front panel."""
    with closing(link), suppress(Fault, Cancelled):
        link.local()
