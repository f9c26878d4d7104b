"""An open link to an identified counter, and the settings that it is meant to have."""

import math
import re
import threading
from contextlib import closing, suppress

from tauscope.core.errors import Cancelled, InputError
from tauscope.core.formats.hp5313x_print import parse_print_line
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Counter, agrees
from tauscope.drivers.counters.hp5313x.driver import HP5313x
from tauscope.drivers.counters.setting import COUNTERS, Value, Values, defaults, settings_for
from tauscope.drivers.counters.sr620.driver import SR620
from tauscope.drivers.faults import CounterFault, Cure, Fault, LinkFault
from tauscope.drivers.links.address import parse_address
from tauscope.drivers.links.prologix import PrologixLink
from tauscope.drivers.links.visa import Link, open_link

_IDENTITY = re.compile(
    r"(?:Stanford ?Research ?Systems|HEWLETT.PACKARD|AGILENT[ A-Z]*),\s*(SR620|5313[12]A),[ -~]+,[ -~]+",
    re.IGNORECASE,
)
_ANY_IDENTITY = re.compile(r"[A-Za-z][^,]*,[^,]*[A-Za-z0-9][^,]*,[^,]*,[^,]*")
# The emulators have a serial number, and a week of the year, that no real counter has.
_EMULATED = re.compile(r".*(SR620,00000,.*|5313[12]A,0,9999)")
_EMULATED_PRINT = re.compile(r"SIMULATED: speed ([0-9.e+-]{1,20})")
_REOPEN_S = 0.7
"""Opening can't be interrupted, and Stop has to answer within a second."""


class Connection:
    """Every wait ends in `Cancelled` once `stop` is set or the clock passes `deadline_s`."""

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
        self.counter, self.identity, self.remark = counter, "", ""
        self.simulated = False
        self.clock = clock or Clock()
        self.needs = Cure.NONE
        """What has to be done before the counter can be trusted again."""
        self._address = parse_address(resource)
        self.talk_only = self._address.talk_only
        if self.talk_only and counter == "sr620":
            raise InputError("Talk-only listening is for the 53131A and 53132A: an SR620 takes commands.")
        self._kind = SR620 if counter == "sr620" else HP5313x
        self._timeout_s = timeout_s
        self._speed = 1.0
        self.driver: Counter = self._kind(self._open(max(timeout_s, _REOPEN_S)), timeout_s)
        try:
            self._greet()
            if clock is None and self.simulated:
                self.clock = Clock(self._speed if self.talk_only else self.driver.numbers("SIM:SPEED?")[0])
            table = settings_for(self.counter, self.talk_only)
            self.values = defaults(self.counter, self.talk_only)
            self.values |= {s.name: kept[s.name] for s in table if s.host and s.name in kept}
            self._first_look(counter)
        except BaseException:
            with suppress(Fault):
                self.link.local()
            self.link.close()
            raise

    @property
    def link(self) -> Link:
        return self.driver.link

    @property
    def unverified(self) -> str:
        """Which settings can't be read back, if any."""
        queries = ", ".join(self.driver.unanswered)
        return queries and f"Some settings can't be read back, because the counter doesn't know {queries}"

    def check(self) -> None:
        if self.stop.is_set() or self.clock.now() >= self.deadline_s:
            raise Cancelled

    def sleep(self, seconds: float) -> None:
        self.clock.sleep(min(seconds, self.deadline_s - self.clock.now()), self.stop)
        self.check()

    def configure(self, changes: Values) -> None:
        wanted = {**self.values, **changes}
        if any(s.name in changes and not s.host for s in settings_for(self.counter, self.talk_only)):
            self._send(wanted, prepare=False)
        else:
            self.values = wanted
        self.remark = _advice(self.values)

    def prepare(self) -> None:
        """Make the counter ready for a run, with exactly the settings shown."""
        self._send(self.values, prepare=True)

    def recover(self) -> None:
        """Apply the cure that the last fault called for. The run's settings are restored, never changed."""
        if self.needs >= Cure.RESTORE:
            self._get_in_step()
            if not self.talk_only:
                self.driver.prepare(self.values)
                self._verify(self.values, self.driver.read_settings())
        elif self.needs == Cure.ABORT:
            self.driver.abort()
        self.needs = Cure.NONE

    def end_run(self) -> None:
        """Abort the reading under way. This waits for no reply."""
        self.deadline_s = math.inf
        if not self.talk_only and self.needs < Cure.REOPEN:
            try:
                self.driver.abort()
            except Fault as fault:
                self.needs = fault.cure

    def close(self) -> None:
        try:
            if not self.talk_only:
                self.driver.hand_back()
        finally:
            self.link.close()

    def _open(self, timeout_s: float) -> Link:
        address = self._address
        if not address.prologix:
            return open_link(address, self._kind.FRAMING, self.check, timeout_s)
        gpib = self._kind.GPIB_ADDRESS if address.gpib is None else address.gpib
        return PrologixLink(address, gpib, self.check, timeout_s)

    def _get_in_step(self) -> None:
        if self.needs == Cure.REOPEN:
            self.link.close()
            self.driver.link = self._open(_REOPEN_S)
        if self.needs >= Cure.RESTORE:
            self._greet()

    def _send(self, wanted: dict[str, Value], *, prepare: bool) -> None:
        for last_try in (False, True):  # The link may have dropped, or the counter restarted, while idle.
            try:
                self._get_in_step()
                self.needs = Cure.NONE
                if not self.talk_only:
                    self.needs = Cure.RESTORE  # Until it has gone well.
                    self._send_once(wanted, prepare)
                    self.needs = Cure.NONE
                return
            except LinkFault:
                self.needs = Cure.REOPEN
                if last_try:
                    raise

    def _send_once(self, wanted: dict[str, Value], prepare: bool) -> None:
        try:
            (self.driver.prepare if prepare else self.driver.apply)(wanted)
        except CounterFault:
            with suppress(Fault):  # Show what the counter made of them.
                self._greet()
                self.values = self.values | self.driver.read_settings()
            raise
        found = self.driver.read_settings()
        self.values = wanted | found
        self._verify(wanted, found)

    def _verify(self, wanted: Values, found: Values) -> None:
        if self.driver.foreign:
            raise CounterFault(
                f"The counter didn't take the {' and '.join(self.driver.foreign)} that it was sent."
            )
        for setting in settings_for(self.counter):
            sent, read = wanted[setting.name], found.get(setting.name, wanted[setting.name])
            if not agrees(setting.name, sent, read):
                raise CounterFault(
                    f"{setting.label} reads back as {setting.text(read)}, not {setting.text(sent)}."
                )

    def _greet(self) -> None:
        """Ask for the identity and drop all that comes before it, so that no old reply passes for new."""
        waiting = self.link.clear()
        may_print = self._kind is HP5313x and not self.link.gpib and not self.identity
        if self.talk_only or (may_print and any(map(_is_print, waiting))):
            self._listen(waiting)
            return
        if self._address.transport == "serial" and not self.link.gpib:
            self.link.write("")  # Ends any half line that plugging in the cable left in the counter.
        heard = ""
        with closing(self.link.replies("*IDN?", self._timeout_s)) as replies:
            for heard in replies:
                if "*IDN?" in heard:
                    raise LinkFault(f"{self.link.name} echoes commands: turn the counter's RS-232 echo off.")
                if may_print and _is_print(heard):
                    self._listen([heard])
                    return
                if match := _IDENTITY.search(heard):
                    self._accept(match[0].strip(), match[1].lower())
                    return
                if _ANY_IDENTITY.fullmatch(heard):
                    raise self._stranger(heard)
        if may_print and self._address.transport == "serial" and not heard:
            self._listen([])
            return
        raise LinkFault(self._no_answer(heard))

    def _accept(self, identity: str, model: str) -> None:
        if (model == "sr620") != (self._kind is SR620):
            raise self._stranger(identity)
        if self.identity and identity != self.identity:
            raise LinkFault(f"Another counter, {identity}, now answers at {self.link.name}.")
        self.identity, self.counter = identity, model
        self.simulated = bool(_EMULATED.fullmatch(identity))

    def _listen(self, heard: list[str]) -> None:
        self.talk_only = True
        for match in filter(None, map(_EMULATED_PRINT.fullmatch, heard)):
            with suppress(ValueError):
                self.simulated, self._speed = True, float(match[1])
        self.identity = f"{COUNTERS[self.counter]}, talk-only"

    def _stranger(self, identity: str) -> LinkFault:
        expected = COUNTERS[self.counter]
        return LinkFault(f"{self.link.name} is {identity[:80]!r}, not the {expected}: check the address.")

    def _no_answer(self, heard: str) -> str:
        if self._address.prologix:
            remedy = "check the counter's power, and add its GPIB address, as in ,gpib=16"
        elif self._address.transport == "serial":
            remedy = (
                f"check the cable, and that the counter is set to {self._address.baud} baud (or add ,baud=N)"
            )
        else:
            remedy = "check the counter's power and address"
        return f"{self.link.name} answers *IDN? with {repr(heard[:40]) if heard else 'nothing'}: {remedy}."

    def _first_look(self, expected: str) -> None:
        if self.talk_only:
            self.remark = "Listening to the counter's print: its function and gate must be entered, not read."
            return
        remarks = self.driver.complaints()[-2:]
        self.values |= self.driver.read_settings(both_inputs=True)
        if self.counter != expected:
            remarks.append(f"This is a {COUNTERS[self.counter]}, and is treated as one.")
        if self.driver.foreign:
            remarks.append(
                f"Tauscope doesn't offer the counter's present {' and '.join(self.driver.foreign)}: "
                "Start will set what is shown."
            )
        self.remark = " ".join(dict.fromkeys(filter(None, [*remarks, self.unverified])))


def _is_print(line: str) -> bool:
    return bool(_EMULATED_PRINT.fullmatch(line) or ((parsed := parse_print_line(line)) and parsed[1]))


def _advice(values: Values) -> str:
    pulses = values["function"] == "interval" and values.get("pacing") == "pulses"
    if pulses and (values["coupling"] == "ac" or values["level_v"] is None):
        return "Slow start pulses need DC coupling and a fixed trigger level."
    return ""
