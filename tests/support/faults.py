"""Faults of the link, the counter, the computer and the disk, to order."""

import errno
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import NamedTuple

from support.bench import PATIENCE_S
from tauscope.drivers.acquisition.storing import run_writer
from tauscope.drivers.counters.base import Delivery
from tauscope.drivers.counters.setting import wires


def cut_mid_reply(bench):
    def cut(reply):
        bench.server.cutting = True
        return reply[: len(reply) // 2]

    bench.on_next_reading(cut)


def answer_late(bench):
    """The reading comes only after the time-out, ahead of whatever is asked next."""

    def hold(reading):
        def release(reply):
            bench.server.tamper = None
            return reading + reply

        bench.server.tamper = release
        return b""

    bench.on_next_reading(hold)


def change_a_digit(reply):
    at = reply.index(b"E") - 1
    return reply[:at] + b"%d" % ((int(reply[at : at + 1]) + 5) % 10) + reply[at + 1 :]


def add_noise(reply):
    """Change a byte of a number, or of a block's header, since any byte may be right in a binary block."""
    at = 1 if reply.startswith(b"#") else 9
    return reply[:at] + b"\xfe" + reply[at + 1 :]


def spoil(change):
    return lambda bench: bench.on_next_reading(change)


def takes_queries(model):
    return not model.talk_only


class Fault(NamedTuple):
    cause: Callable
    told: str
    """A pattern for what the operator is told."""
    told_instead: Mapping = {}
    """Another pattern, by the model's delivery. If it matches an empty text, nothing need be lost."""
    applies: Callable = lambda model: True
    """Tells from a model's fields whether this can happen to it, and be seen."""
    told_if_typed: str | None = None
    """Another pattern, for a counter that is sent only typed commands, and can't be asked for the cause."""

    def told_by(self, model):
        if model.takes_typed_commands and self.told_if_typed is not None:
            return self.told_if_typed
        return self.told_instead.get(model.delivery, self.told)


_, BUFFERED, TALK_ONLY, STREAMED = Delivery
MISSING_LINES = {TALK_ONLY: "skipped a line", STREAMED: "didn't come"}
FAULTS_OF_THE_BENCH = {
    "signal lost": Fault(
        lambda bench: bench.unplug("signal", 0, 7),
        "No signal",
        {TALK_ONLY: "prints nothing", STREAMED: "No readings are printed"},
        told_if_typed="check its signal",
    ),
    "reference lost": Fault(
        lambda bench: bench.unplug("external_reference", 0, 7),
        "reference is missing",
        applies=lambda model: "reference" in wires(model.settings),
    ),
    "power cycle": Fault(
        lambda bench: bench.power_cycle(),
        "switched off and on",
        MISSING_LINES | {STREAMED: "was reset|Lines didn't come|No readings"},
        told_if_typed="No reply",
    ),
    "computer asleep": Fault(lambda bench: bench.clock.skip(600), "asleep", {BUFFERED: "^$", STREAMED: "^$"}),
}
FAULTS_OF_THE_LINK = {
    "link cut": Fault(cut_mid_reply, "is lost"),
    "late reply": Fault(answer_late, "No reply", {BUFFERED: "No reply|stopped answering"}, takes_queries),
    "no reply": Fault(spoil(lambda reply: b""), "No reply", MISSING_LINES | {BUFFERED: "No (reply|signal)"}),
    "repeated reply": Fault(
        spoil(lambda reply: reply * 2), "Garbled", {BUFFERED: "Garbled|^$"}, takes_queries, "^$"
    ),
    "noise": Fault(spoil(add_noise), "Garbled"),
    "head lost": Fault(spoil(lambda reply: reply[9:]), "Garbled"),
    # Only a polled counter whose commands are known can be asked for a reading twice.
    "digit changed": Fault(
        spoil(change_a_digit),
        "Garbled",
        applies=lambda model: model.delivery is Delivery.POLLED and not model.takes_typed_commands,
    ),
}
FAULTS = FAULTS_OF_THE_BENCH | FAULTS_OF_THE_LINK


def at_the_start(bench, action):
    """Do something as the next run starts, once the counter is set up. The result will hold the Unix time."""
    started = Future()
    use = bench.session._use

    def spy(recorder, state, **changes):
        if recorder.order and not started.done():
            started.set_result(bench.clock.utc())
            action()
        return use(recorder, state, **changes)

    bench.session._use = spy
    return started


def silence_the_start(bench, for_s):
    """Unplug the signal until the next run has lasted this long. The result will hold its start time."""
    bench.wiring.signal = False
    return at_the_start(bench, lambda: bench.after(for_s, lambda: setattr(bench.wiring, "signal", True)))


def stall(bench, seconds, *, pause=None, port_holds=None):
    """Suspend the computer while the instrument goes on.

    `pause` says when the signal goes and for how long, and `port_holds` how many bytes the port keeps.
    """
    clock = bench.clock
    began_s = clock.now()
    changes = [(pause[0], False), (sum(pause), True)] if pause else []
    cable = bench.server if hasattr(getattr(bench, "server", None), "fill") else None
    for after_s, signal in (*changes, (seconds, None)):
        while cable and (step_s := bench.instrument.due_in_s() + 1e-6) < began_s + after_s - clock.now():
            clock.skip(max(step_s, 0))
            cable.fill(port_holds)
        clock.skip(began_s + after_s - clock.now())
        with bench.instrument.lock:
            bench.instrument.catch_up()
            if signal is not None:
                bench.wiring.signal = signal
                bench.instrument.catch_up()


def damage_a_stamp(bench, bit, where=1.0):
    """Flip a bit of a stamp in a Pendulum's next reply. `where` goes from 0, its first reading, to 1."""
    instrument = bench.instrument
    formatted = instrument._formatted

    def damaging(first, stop):
        instrument._formatted = formatted
        reply = bytearray(formatted(first, stop), "latin-1")
        after = round((1 - where) * (stop - first - 1))
        reply[-1 - 16 * after - bit // 8] ^= 1 << bit % 8
        return reply.decode("latin-1")

    instrument._formatted = damaging


class Disk:
    """Takes part of a row as it fills, as a real one does, and may stall."""

    def __init__(self, monkeypatch, path=None):
        self.room, self.path = None, path
        self.answering = threading.Event()
        self.answering.set()
        write = run_writer.RunWriter._write

        def limited(this, data):
            if self.path not in (None, this.path):
                return write(this, data)
            assert self.answering.wait(PATIENCE_S)
            if self.room is None:
                return write(this, data)
            if not self.room:
                raise OSError(errno.ENOSPC, "No space left on device")
            written = write(this, data[: self.room])
            self.room -= written
            return written

        monkeypatch.setattr(run_writer.RunWriter, "_write", limited)


def replace_file(path, data):
    (scratch := path.with_suffix(".new")).write_bytes(data)
    scratch.replace(path)
