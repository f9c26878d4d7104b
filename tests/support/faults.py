"""Faults of the link, the counter, the computer and the disk, to order."""

import errno
import threading

from support.bench import PATIENCE_S
from tauscope.drivers.acquisition.storing import run_writer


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


# Each fault, and what the operator is told.
FAULTS = {
    "signal lost": (lambda bench: bench.unplug("signal", 0, 7), "No signal"),
    "reference lost": (lambda bench: bench.unplug("external_reference", 0, 7), "reference is missing"),
    "link cut": (cut_mid_reply, "is lost"),
    "power cycle": (lambda bench: bench.instrument.power_cycle(), "switched off and on"),
    "late reply": (answer_late, "No reply"),
    "no reply": (lambda bench: bench.on_next_reading(lambda reply: b""), "No reply"),
    "repeated reply": (lambda bench: bench.on_next_reading(lambda reply: reply * 2), "Garbled"),
    "noise": (lambda bench: bench.on_next_reading(lambda reply: reply[:9] + b"\xfe" + reply[10:]), "Garbled"),
    "head lost": (lambda bench: bench.on_next_reading(lambda reply: reply[9:]), "Garbled"),
    "digit changed": (lambda bench: bench.on_next_reading(change_a_digit), "Garbled"),
    "computer asleep": (lambda bench: bench.clock.skip(600), "asleep"),
}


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
