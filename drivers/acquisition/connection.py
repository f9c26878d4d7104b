"""A connection is an open link to an identified counter, with the settings that it is meant to have."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING

from tauscope.core.errors import Cancelled, InputError
from tauscope.core.record import Estimator
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.handshake import shake_hands
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.common_settings import advice_on
from tauscope.drivers.counters.dialogue import Dialogue
from tauscope.drivers.counters.driver_kinds import StreamedDriver
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Value, Values, number
from tauscope.drivers.faults import CounterFault, Cure, Fault, LinkFault
from tauscope.drivers.links.address import parse_address
from tauscope.drivers.links.base import Link
from tauscope.drivers.links.ownership import Claim
from tauscope.drivers.links.prologix import PrologixLink
from tauscope.drivers.links.visa import open_link

if TYPE_CHECKING:
    from tauscope.drivers.counters.stream.printout import Printout

_REOPEN_S = 0.7
"""Opening can't be interrupted, and Stop has to answer within a second."""
_ABORT_S, _HAND_BACK_S = 0.5, 5.0
"""A link that is held up for longer than this goes without the abort, or without the hand-back."""
_ERRORS_SHOWN = 2
"""A counter may hold dozens of old errors, and the panel has room for the newest few."""


class Connection:
    """Only the session's thread uses a connection.

    Every wait ends in `Cancelled` once `stop` is set or the clock passes `deadline_s`. Of the values in
    `kept`, those that Tauscope keeps itself carry over. The others are read from the counter.
    """

    printout: "Printout | None" = None
    """This has the newest lines of a stream."""
    asks = False
    """`describe` names something that the operator has to say or mend before a run can begin."""

    def __init__(
        self,
        counter: str,
        resource: str,
        kept: Values,
        stop: threading.Event,
        timeout_s: float,
        clock: Clock | None,
    ) -> None:
        self.stop, self.deadline_s = stop, math.inf
        self.clock = clock or Clock()
        self.needs = Cure.NONE
        """This has to be done before the counter can be trusted again."""
        self._half_prepared = False
        """Preparing a run was cut short, so the counter may hold the settings of a reset or a trial."""
        self.address, self.timeout_s = parse_address(resource), timeout_s
        expected = model_for(counter, self.address.talk_only)
        self._gpib = self.address.gpib
        if self.address.prologix and self._gpib is None:
            self._gpib = expected.link.gpib_address
        with ExitStack() as on_failure:
            self._claim = on_failure.enter_context(Claim(self.address, self._gpib))
            link = self._open(expected, max(timeout_s, _REOPEN_S))
            on_failure.callback(_release, link)
            peer = shake_hands(link, self.address, expected, timeout_s, self, first=True)
            self.model, self.identity, self.simulated = peer.model, peer.identity, peer.simulated
            self.driver = self.model.driver(link, timeout_s, self)
            if clock is None and self.simulated:
                self.clock = Clock(self._ask_speed() if peer.speed is None else peer.speed)
            self.values = self.model.defaults()
            self.values |= {
                s.name: kept[s.name] for s in self.model.settings if not s.wire and s.name in kept
            }
            self.remark = self._read_initial_state(expected)
            """The operator should know this about the counter or its settings."""
            on_failure.pop_all()

    @property
    def link(self) -> Link:
        """This is the link in use. Recovery may replace it."""
        return self.driver.link

    @property
    def unverified(self) -> str:
        """This says which settings can't be read back. It is empty if all can."""
        queries = ", ".join(self.driver.unknown_queries)
        return queries and f"Some settings can't be read back, because the counter doesn't know {queries}"

    @property
    def instrument(self) -> str:
        """This names the instrument where the model stands for several. Otherwise it is empty."""
        return ""

    @property
    def is_listening(self) -> bool:
        """This tells whether `listen` should be called whenever the session is idle."""
        return False

    def listen(self, changed: Callable[[], object]) -> None:
        """Follow an idle link until `Cancelled` is raised. Call `changed` when `describe` has more to say."""

    def describe(self, values: Values, signal_hz: float | None) -> tuple[Estimator, str]:
        """Return the window that the readings have under these settings, and the reason in plain words."""
        return self.model.estimator_for(values, signal_hz)

    @property
    def speed(self) -> float:
        """The connection's clock runs this many times faster than real time."""
        return self.clock.speed

    def now(self) -> float:
        """Return the time on the connection's clock."""
        return self.clock.now()

    @contextmanager
    def despite_stop(self, real_s: float) -> Iterator[None]:
        """Let the block wait for up to this many real seconds, even though its command has been stopped."""
        before = self.stop, self.deadline_s
        self.stop, self.deadline_s = threading.Event(), self.now() + real_s * self.speed
        try:
            yield
        finally:
            self.stop, self.deadline_s = before

    def check(self) -> None:
        """Raise `Cancelled` if the work in hand should end."""
        if self.stop.is_set() or self.clock.now() >= self.deadline_s:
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
        self.remark = advice_on(self.values)

    def prepare(self) -> None:
        """Make the counter ready for a run, with exactly the settings shown."""
        self._send(self.values, prepare=True)
        if isinstance(self.driver, StreamedDriver):
            self._follow_printed_unit(self.driver)
        least_s = self.driver.least_period_s
        if self.values["function"] == "interval" and (tau0_s := number(self.values["tau0_s"])) < least_s:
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

    def _open(self, model: Model, timeout_s: float) -> Link:
        link: Link
        if self._gpib is not None:
            link = PrologixLink(self.address, self._claim.key, self._gpib, self.check, timeout_s)
        else:
            link = open_link(self.address, model.link.framing, self.check, timeout_s)
        link.longest_line = model.link.longest_line
        return link

    def _follow_printed_unit(self, driver: StreamedDriver) -> None:
        """Set the function from the unit that a talk-only counter prints, if the two disagree."""
        expected = "Hz" if self.values["function"] == "frequency" else "s"
        if driver.printed_unit(expected) == expected:
            return
        if expected == "s":
            function, remark = "frequency", "The counter prints hertz, so Measure is set to Frequency."
        else:
            function = "period"
            remark = (
                "The counter prints seconds, so Measure is set to Period. "
                "If they are time intervals, choose Time interval and start again."
            )
        self.values = self.values | {"function": function}
        driver.remarks.append(remark)

    def _ask_speed(self) -> float:
        """Ask an emulator how many times faster than real time its clock runs."""
        return self.driver.numbers("SIM:SPEED?")[0] if isinstance(self.driver, Dialogue) else 1.0

    def _cure_link(self) -> None:
        if self.needs == Cure.REOPEN:
            self.link.close()
            self.driver.link = self._open(self.model, _REOPEN_S)
        if self.needs >= Cure.RESTORE:
            self._check_identity()

    def _check_identity(self) -> None:
        """Drop stale replies, and make sure that the same counter is still there."""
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
                self.needs = Cure.RESTORE  # This stays if sending fails.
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
            sent, read = wanted[setting.name], found.get(setting.name, wanted[setting.name])
            if not setting.agrees(sent, read):
                raise CounterFault(
                    f"{setting.label} reads back as {setting.text(read)}, not {setting.text(sent)}."
                )

    def _read_initial_state(self, expected: Model) -> str:
        """Read the counter's errors and settings, and return what the operator should know of them."""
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


def _release(link: Link) -> None:
    """Close a link whose counter was not taken over, and give that counter back to its front panel."""
    with closing(link), suppress(Fault, Cancelled):
        link.local()
