"""The handshake, which finds out which counter is at the far end of a link, and gets in step with it."""

import re
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from tauscope.drivers.counters.base import DEAF_AFTER_CLEAR_S, Timer
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.models import all_models
from tauscope.drivers.faults import CounterFault, LinkFault
from tauscope.drivers.links.address import Address
from tauscope.drivers.links.base import Link
from tauscope.drivers.links.prologix import PrologixLink

_ANY_IDENTITY = re.compile(r"[A-Za-z][^,]*,[^,]*[A-Za-z0-9][^,]*,[^,]*,[^,]*")
_TRIES_AFTER_CLEAR = 2
"""A counter that is deaf for longer than most after a device clear misses the first question."""
_FIRST_LINE_S = 0.5
"""An emulator that can't be asked gives its mark within this time."""
_LISTEN_PAUSE_S = 0.005


@dataclass(frozen=True)
class Peer:
    """The counter that answered, or that is being listened to."""

    model: Model
    identity: str
    simulated: bool
    speed: float | None
    """The speed of its clock, or None for an emulator that can be asked for it."""
    printed: Sequence[str] = ()
    """The lines that it has printed unasked during the handshake."""


def shake_hands(
    link: Link, address: Address, expected: Model, timeout_s: float, timer: Timer, *, first: bool
) -> Peer:
    """Ask for the identity and drop all that comes before it, so that no old reply passes for a new one.

    On the `first` handshake, a port that prints readings, or a silent serial port, is taken to be the
    counter's print port if it has one. Nothing is sent to a model that has no identity to ask for.
    """
    if expected.talk_only:
        return _talker(expected, _first_line(link, timer))
    if expected.identity is None:  # Only its address tells it from another.
        return replace(
            _talker(expected, _first_line(link, timer)), identity=f"{expected.name} at {link.name}"
        )
    waiting = link.clear()
    print_port = expected.print_port if first and not link.gpib else None
    if print_port and any(_is_printed_by(print_port, line) for line in waiting):
        return _talker(print_port, waiting)
    if link.gpib:
        timer.sleep(DEAF_AFTER_CLEAR_S)
    elif address.transport == "serial":
        link.write("")  # This ends any half line that plugging in the cable left in the counter.
    heard = ""
    for _ in range(_TRIES_AFTER_CLEAR if link.gpib else 1):
        with closing(link.replies("*IDN?", timeout_s)) as replies:
            for heard in replies:
                if "*IDN?" in heard:
                    raise LinkFault(f"{link.name} echoes commands: turn the counter's RS-232 echo off.")
                if print_port and _is_printed_by(print_port, heard):
                    return _talker(print_port, [heard])
                if peer := _identified(heard, expected, link):
                    return peer
    if print_port and address.transport == "serial" and not heard:
        return _talker(print_port, [])
    answer = repr(heard[:40]) if heard else "nothing"
    raise LinkFault(f"{link.name} answers *IDN? with {answer}: {_remedy_for_silence(address, link)}.")


def _identified(line: str, expected: Model, link: Link) -> Peer | None:
    """Return the counter that the line names, or None if it is no identity. A wrong one is a fault."""
    for model in all_models():
        if model.identity and (match := model.identity.search(line)):
            identity = match[0].strip()
            if model.family != expected.family:
                raise _wrong_instrument(
                    identity, expected, link, f"choose the {model.name}, or check the address"
                )
            simulated = bool(model.emulator_mark.search(identity))
            return Peer(model, identity, simulated, None if simulated else 1.0)
    if _ANY_IDENTITY.fullmatch(line):
        raise _wrong_instrument(line, expected, link, "check the address")
    return None


def _first_line(link: Link, timer: Timer) -> list[str]:
    """Wait a moment for one line, in which an emulator gives the speed of its clock."""
    deadline_s = timer.now() + _FIRST_LINE_S
    with suppress(CounterFault):  # Bytes with no line end are reported once the counter is listened to.
        while timer.now() < deadline_s:
            link.check()
            if (line := link.listen()) is not None:
                return [line]
            timer.sleep(_LISTEN_PAUSE_S)
    return []


def _talker(model: Model, heard: Sequence[str]) -> Peer:
    """Return a talk-only counter. Only an emulator says what it is, in a line that gives its speed."""
    identity = f"{model.name}, talk-only"
    for mark in filter(None, map(model.emulator_mark.fullmatch, heard)):
        with suppress(ValueError):
            return Peer(model, identity, True, float(mark[1]), heard)
    return Peer(model, identity, False, 1.0, heard)


def _is_printed_by(model: Model, line: str) -> bool:
    return bool(model.emulator_mark.fullmatch(line)) or model.driver.recognises(line)


def _wrong_instrument(identity: str, expected: Model, link: Link, remedy: str) -> LinkFault:
    return LinkFault(f"{link.name} is {identity[:80]!r}, not the {expected.name}: {remedy}.")


def _remedy_for_silence(address: Address, link: Link) -> str:
    if isinstance(link, PrologixLink) and not link.adapter_answers:
        return "the adapter itself doesn't answer either, so check its port and its baud rate"
    if address.prologix:
        return "check the counter's power, and add its GPIB address, as in ,gpib=16"
    if address.transport == "serial":
        return f"check the cable, and that the counter is set to {address.baud} baud (or add ,baud=N)"
    return "check the counter's power and address"
