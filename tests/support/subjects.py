"""Every way of getting readings, each on a bench with a stepped clock, for the contract and fault suites."""

import os
import re
import threading
import time
from collections import defaultdict
from contextlib import nullcontext
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from pyvisa import VisaIOError
from pyvisa.constants import StatusCode

from support.bench import Bench, assert_same_record
from support.printers import printer
from tauscope.core.formats.reader import read_record
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.models import all_models, model_for
from tauscope.drivers.counters.stream.emulator import PrinterPort
from tauscope.drivers.emulation import ports
from tauscope.drivers.emulation.ports import DirectPort, make_port
from tauscope.drivers.links import prologix, visa

_TRANSIT_S = 0.25
"""A line that takes longer in real time has been lost on purpose."""


class Subject(NamedTuple):
    """A model, and for a stream the instrument that prints its lines."""

    model: Model
    printer: str = ""

    def __str__(self):
        variant = self.printer or ("talk-only" if self.model.talk_only else "")
        return "-".join(filter(None, (self.model.key, variant)))

    def has(self, name, choice=None):
        """Tell whether the model has this setting, and this choice of it."""
        setting = self.model.settings_by_name.get(name)
        return setting is not None and (choice is None or choice in setting.choices)

    def settings(self, **wanted):
        """Return those of these settings that the model has."""
        return {name: value for name, value in wanted.items() if self.has(name)}

    def bench(self, link, **options):
        if link == "cable":
            return CableBench(self, **options)
        return (TypedBench if self.model.takes_typed_commands else Bench)(self.model.key, link, **options)


def subjects():
    """Yield every model and every print port. A stream comes twice: with time stamps, and without."""
    for model in all_models():
        yield from [Subject(model, "ticc"), Subject(model, "fa2")] if model.talk_only else [Subject(model)]
        if model.print_port:
            yield Subject(model.print_port)


class TypedBench(Bench):
    """A counter that is sent only what is typed, with an operator who types the commands for each setting."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        patch = self.enter_context(pytest.MonkeyPatch.context())
        # Its driver listens for replies that aren't due yet, which takes real time.
        patch.setattr(visa, "_SLICE_MS", 1)
        patch.setattr(prologix, "_LISTEN_MS", 1)
        patch.setattr(prologix, "_LISTEN_S", 0.001)
        patch.setattr(ports, "_IDLE_S", 0.001)
        if hasattr(self, "server") and type(self.server.port) is DirectPort:
            self._step_with_the_server(patch)
        configure = self.session.configure

        def configure_and_type(**settings):
            values = {**self.session.status().settings, **settings}
            function = {"frequency": "FREQ", "period": "PER", "interval": "TINT"}[values["function"]]
            return configure(**{"query": "READ?", "init": f"{function} | GATE {values['gate_s']}"} | settings)

        self.session.configure = configure_and_type
        self.callback(lambda: assert_nothing_else_was_sent(self))

    def _step_with_the_server(self, patch):
        """Keep the clock from stepping on while a line is on its way, in either direction."""
        write = visa.StreamLink.write
        listen = visa.StreamLink.listen
        awaited = set()

        def write_and_await(link, line):
            heard = len(self.heard)
            write(link, line)
            deadline_s = time.monotonic() + _TRANSIT_S
            while len(self.heard) == heard and time.monotonic() < deadline_s:
                time.sleep(0.0002)

        def await_and_listen(link):
            self.instrument.catch_up()
            latest = set(list(self.instrument.history)[-1:])
            deadline_s = time.monotonic() + _TRANSIT_S * bool(latest - awaited)
            awaited.update(latest)
            while (line := listen(link)) is None and time.monotonic() < deadline_s:
                pass
            return line

        patch.setattr(visa.StreamLink, "write", write_and_await)
        patch.setattr(visa.StreamLink, "listen", await_and_listen)

    def on_next_reading(self, change):
        def tamper(reply):
            if not re.search(rb"[0-9]E[+-][0-9]", reply):
                return reply
            self.server.tamper = None
            return change(reply)

        self.server.tamper = tamper


def assert_nothing_else_was_sent(bench):
    model = model_for(bench.counter)
    typed = {line for status in bench.statuses for _, line in model.typed_lines(status.settings)}
    assert set(bench.heard) <= typed
    assert not bench.instrument.unknown


class Cable:
    """Stands in for PyVISA's serial port. A read that finds nothing moves the stepped clock on.

    `tamper(line)` returns what comes in a line's place.
    """

    session = 1
    timeout = 2000
    tamper = None
    cutting = False
    plugged = True
    whole_lines = False
    """Whether a read gives a whole line however little it asks for, which makes a long trial quicker."""

    def __init__(self, port, bench):
        self._port = port
        self._bench = bench
        self._unread = bytearray()
        self.visalib = self
        self.sessions = {self.session: SimpleNamespace(interface=SimpleNamespace())}
        self.written = b""
        self.openings = 0

    def open_resource(self, *_, **__):
        if not self.plugged:
            raise OSError("no such port")
        self._port.feed(b"")
        self._unread[:] = self._port.connected()
        self.openings += 1
        return self

    def ignore_warning(self, *_):
        return nullcontext()

    def write(self, _, data):
        self.written += data

    def read(self, _, count):
        if not self._unread:
            self._wait()
        if self.whole_lines:
            count = self._unread.find(b"\n") + 1 or count
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data, StatusCode.success

    def _wait(self):
        if self.cutting or not self.plugged:
            self.cutting = False
            raise OSError("unplugged")
        if self._receive():
            return
        status = self._bench.session.status()
        if status.state == "ready":  # An idle session listens too, and mustn't run away with the clock.
            time.sleep(0.0005)
        else:
            clock = self._bench.clock
            clock.sleep(min(self.timeout / 1000, self._port.pause_s() + 1e-6), threading.Event())
        if not self._receive():
            raise VisaIOError(StatusCode.error_timeout)

    def fill(self, room=None):
        """Take in what has been printed. A line is lost if `room` bytes are waiting."""
        for line in self._port.feed(b"").splitlines(keepends=True):
            if room is None or len(self._unread) < room:
                self._unread += self.tamper(line) if self.tamper else line

    def _receive(self):
        self.fill()
        return bool(self._unread)

    def close(self):
        pass


class CableBench(Bench):
    """A counter that only prints. Its gate is set on its own panel as well as in the session."""

    def __init__(self, subject, **options):
        self._printer = subject.printer
        super().__init__(subject.model.key, "cable", **options)

    def _make_instrument(self, seed):
        if self._printer:
            return printer(self._printer, self.clock, wiring=self.wiring)
        return super()._make_instrument(seed)

    def _serve(self, link, baud, patch):
        port = PrinterPort(self.instrument) if self._printer else make_port(self.instrument, "talk-only")
        self.server = Cable(port, self)
        patch.setattr(visa, "manager", lambda vendor: self.server)
        self.resource = f"COM{os.getpid()},talk-only"  # Tests in other processes have other ports.

    def connect(self, **settings):
        if "gate_s" in settings:
            self._gate_s = settings["gate_s"]
            self.instrument.set_gate(self._gate_s)
        return super().connect(**settings)

    def power_cycle(self):
        """It is off for a while, and comes back with the gate that it had."""
        self.unplug("signal", 0, 3)
        self.instrument.power_cycle()
        self.instrument.set_gate(self._gate_s)

    def unplug_link(self, after_s, for_s):
        self.after(after_s, lambda: setattr(self.server, "plugged", False))
        self.after(after_s + for_s, lambda: setattr(self.server, "plugged", True))

    def on_next_reading(self, change):
        def tamper(line):
            if line.startswith(b"#"):
                return line
            self.server.tamper = None
            return change(line)

        self.server.tamper = tamper

    def check_truth(self, run, within_slots=1.0):
        """The file is the record; each reading is one that was printed, once, in its true place."""
        record = run.snapshot()
        assert_same_record(read_record(run.path), record)
        printed_s = defaultdict(list)
        for each in self.instrument.sent:
            printed_s[digits(each.text)].append(each.began_s)
        times_s = []
        lines = run.path.read_text(encoding="utf-8").splitlines()
        for _, elapsed_s, _, _, reading in (line.split() for line in lines if not line.startswith("#")):
            due_s = record.provenance.start_utc_s - 1.8e9 + float(elapsed_s)
            times_s.append(min(printed_s[digits(reading)], key=lambda time_s: abs(time_s - due_s)))
        assert np.all(np.diff(times_s) > 0)
        steps = np.diff(np.flatnonzero(~np.isnan(record.values)))
        assert steps == pytest.approx(np.diff(times_s) / record.tau0_s, abs=within_slots)
        return record


def digits(text):
    return re.sub(r"\D", "", text).strip("0")
