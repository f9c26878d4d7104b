"""An emulated counter behind any link, with faults to order, on a clock that moves when the driver waits."""

import os
import re
import select
import socket
import threading
import time
from contextlib import ExitStack, closing, nullcontext, suppress
from types import SimpleNamespace

import numpy as np
import pytest
from pyvisa import VisaIOError
from pyvisa.constants import StatusCode

from support.vxi11 import Vxi11Server
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.demo_bench import demo_oscillator
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import make_port
from tauscope.drivers.emulation.quirks import OF_THE_ADAPTER, REPLIES_IN_PIECES
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.links import visa

LINKS = ("socket", "pty", "prologix", "prologix-usb", "gpib")
PATIENCE_S = 60


class SteppedClock(Clock):
    """Sleeping takes no real time, so a run is the same on any machine."""

    def __init__(self):
        super().__init__()
        self.time_s = 0.0
        self.utc_offset_s = 1.8e9
        self._actions = []
        self.before_sleep = lambda: None

    def now(self):
        return self.time_s

    def utc(self):
        return self.time_s + self.utc_offset_s

    def sleep(self, seconds, stop):
        end_s = self.time_s + max(seconds, 0)
        self.before_sleep()
        while self._actions and self._actions[0][0] <= end_s:
            at_s, action = self._actions.pop(0)
            self.time_s = max(self.time_s, at_s)
            action()
        self.time_s = max(self.time_s, end_s)

    def at(self, time_s, action):
        self._actions = sorted([*self._actions, (time_s, action)], key=lambda pair: pair[0])

    def skip(self, seconds):
        """The computer sleeps."""
        self.time_s += seconds


class CoarseClock(SteppedClock):
    """Each wait is 30 ms too long, as with a coarse timer. Fewer polls also make the benchmark quicker."""

    def sleep(self, seconds, stop):
        super().sleep(seconds + 0.03, stop)


class FaultyServer(Server):
    """`tamper(reply)` returns what to send in its place."""

    tamper = None
    cutting = False
    withholding = False
    _listening = False

    def catch_up(self):
        """Wait until all that was sent has been heard, so that a command with no reply is not overtaken."""
        deadline_s = time.monotonic() + 1
        with suppress(OSError, ValueError):  # The client has just gone.
            while (client := self._client) and time.monotonic() < deadline_s:
                if not (select.select([client], [], [], 0)[0] or self._listening):
                    return
                time.sleep(0.0002)

    def _accept(self):
        self.withholding = False
        super()._accept()

    def _listen(self, client):
        self.withholding, self._listening = False, True
        try:
            super()._listen(client)
        finally:
            self._listening = False

    def _send(self, data):
        self._listening = False
        if data and self.tamper:
            data = self.tamper(data)
            self.withholding = not data.endswith(b"\n")
        super()._send(data)
        if self.cutting:
            self.cutting = False
            self._hang_up()


class Pty:
    """A serial port whose far end is a server."""

    def __init__(self, server):
        tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals")
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.name = os.ttyname(self._slave)
        self._socket = socket.create_connection(("127.0.0.1", server.number))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def _carry(self):
        while True:
            ready = select.select([self._master, self._socket], [], [])[0]
            try:
                if self._socket in ready:
                    if not (data := self._socket.recv(4096)):
                        return
                    os.write(self._master, data)
                if self._master in ready:
                    self._socket.sendall(os.read(self._master, 4096))
            except OSError:
                return

    def close(self):
        self._socket.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._socket.close()
        os.close(self._master)
        os.close(self._slave)


class GpibCard:
    """Stands in for a vendor's VISA, with an emulated counter on its bus.

    As with the real thing, a read that times out loses the bytes that it had taken.
    """

    session = 1
    timeout = 2000
    bytes_per_s = None  # With None, a reply takes no time.

    def __init__(self, instrument):
        self._instrument, self.visalib = instrument, self
        self._unread = b""
        self._before_pause, self._pause_s = 0, 0.0

    def open_resource(self, *_, **__):
        self._instrument.note_client()
        return self

    def ignore_warning(self, *_):
        return nullcontext()

    def write(self, _, data):
        self._instrument.remote = True
        self._instrument.receive(data.decode().strip())

    def read(self, _, count):
        instrument = self._instrument
        instrument.catch_up()
        if not self._unread:
            if not instrument.output:
                self._wait(self.timeout / 1000)
            if not instrument.output:
                raise VisaIOError(StatusCode.error_timeout)
            self._unread = f"{instrument.output.popleft()}\n".encode("latin-1")
            self._before_pause = len(self._unread) // 2
            self._pause_s = instrument.reply_pause_s if instrument.has(REPLIES_IN_PIECES) else 0.0
        if self._pause_s and count > self._before_pause:
            waited_s = min(self._pause_s, self.timeout / 1000)
            instrument.take_time(waited_s)
            self._pause_s -= waited_s
            if self._pause_s:
                self._unread, self._before_pause = self._unread[self._before_pause :], 0
                raise VisaIOError(StatusCode.error_timeout)
        data, self._unread = self._unread[:count], self._unread[count:]
        if self.bytes_per_s:
            instrument.take_time(min(len(data) / self.bytes_per_s, self.timeout / 1000))
            if len(data) / self.bytes_per_s > self.timeout / 1000:
                raise VisaIOError(StatusCode.error_timeout)
        self._before_pause -= len(data)
        return data, StatusCode.success_max_count_read if self._unread else StatusCode.success

    def _wait(self, timeout_s):
        """Wait for a reply that the measurement holds up."""
        instrument = self._instrument
        if instrument.blocked:
            instrument.take_time(min(timeout_s, instrument.due_in_s() + 1e-6))
            instrument.catch_up()

    def clear(self):
        self._unread = b""
        self._instrument.bus_clear()

    def gpib_control_ren(self, *_):
        self._instrument.remote = False

    def close(self):
        pass


class Bench(ExitStack):
    def __init__(self, counter, link="socket", *, clock=None, oscillator=None, seed=0, quirks=(), baud=None):
        super().__init__()
        self.counter = counter
        self.clock = clock or SteppedClock()
        self.wiring = Wiring(oscillator or demo_oscillator(seed))
        self.instrument = self._make_instrument(seed)
        known = {quirk.name: quirk for quirk in (*model_for(counter).quirks, *OF_THE_ADAPTER)}
        for name in quirks:
            self.instrument.turn_on(known[name])
        if isinstance(self.clock, SteppedClock):
            self.instrument.take_time = self.clock.skip
        self.heard = []
        self._spy()
        patch = self.enter_context(pytest.MonkeyPatch.context())
        if link == "gpib":
            patch.setattr(visa, "manager", lambda vendor: GpibCard(self.instrument))
            self.resource = f"GPIB{os.getpid()}::7::INSTR"  # Tests in other processes have other cards.
        elif link == "usb":
            patch.setattr(visa, "manager", lambda vendor: GpibCard(self.instrument))
            self.resource = f"USB0::0x0957::0x1907::{os.getpid()}::INSTR"
        elif link == "vxi11":
            self.resource = self.enter_context(closing(Vxi11Server(self.instrument))).resource
        else:
            self._serve(link, baud, patch)
        self.session = self.enter_context(Session(counter, timeout_s=PATIENCE_S / 2, clock=self.clock))
        self.statuses = []
        update = self.session._update
        self.session._update = lambda **changes: self.statuses.append(status := update(**changes)) or status

    def _make_instrument(self, seed):
        return model_for(self.counter).emulator(self.wiring, self.clock, seed)

    def _spy(self):
        receive = self.instrument.receive
        self.instrument.receive = lambda line: (line and self.heard.append(line), receive(line))

    def _serve(self, link, baud, patch):
        interface = "prologix" if link.startswith("prologix") else "direct"
        self.server = self.enter_context(FaultyServer(make_port(self.instrument, interface, baud)))
        self.resource = self.server.resource
        if isinstance(self.clock, SteppedClock):
            self.clock.before_sleep = self.server.catch_up
        if link in ("pty", "prologix-usb"):
            pty = Pty(self.server)
            self.callback(pty.close)
            self.resource = f"ASRL{pty.name}::INSTR"
            if link == "prologix-usb":
                self.resource = f"{pty.name},gpib={self.instrument.GPIB_ADDRESS}"
        # Time-outs are long, so that a loaded machine causes none, and fly by while a reply is withheld.
        skipped_s = 0.0

        def monotonic():
            nonlocal skipped_s
            skipped_s += PATIENCE_S * self.server.withholding
            return time.monotonic() + skipped_s

        patch.setattr(visa, "time", SimpleNamespace(monotonic=monotonic))

    def connect(self, **settings):
        self.session.connect(self.resource).result(PATIENCE_S)
        return self.session.configure(**settings).result(PATIENCE_S)

    def take(self, count=None, **options):
        self.instrument.history.clear()
        self.instrument.sent.clear()
        run = self.session.start(count=count, **options).result(PATIENCE_S)
        assert run.wait(PATIENCE_S)
        return run

    def after(self, seconds, action):
        self.clock.at(self.clock.now() + seconds, action)

    def unplug(self, cable, after_s, for_s):
        self.after(after_s, lambda: setattr(self.wiring, cable, False))
        self.after(after_s + for_s, lambda: setattr(self.wiring, cable, True))

    def unplug_link(self, after_s, for_s):
        server = self.server
        self.after(after_s, server.close)
        self.after(after_s + for_s, lambda: self.enter_context(Server(server.port, server.number)))

    def power_cycle(self):
        self.instrument.power_cycle()

    def on_next_reading(self, change):
        """Put `change(reply)` in place of the next reply that holds readings, as text or in a block."""

        def tamper(reply):
            if not re.search(rb"^#[2-9]|[0-9]E[+-]?[0-9].*;", reply):
                return reply
            self.server.tamper = None
            return change(reply)

        self.server.tamper = tamper

    def told(self, words):
        return any(words in status.notice and status.severity != "info" for status in self.statuses)

    def codes(self):
        """The codes of the notices that the status has shown."""
        return {status.notice.code for status in self.statuses if status.notice}

    def check_truth(self, run, within_slots=1.0):
        """The file is the record; each reading is one that the counter made, once, in its true place."""
        record = run.snapshot()
        assert_same_record(read_record(run.path), record)
        began_s, results = np.array(self.instrument.history).T
        slots, readings = np.loadtxt(run.path, usecols=(2, 4), ndmin=2).T
        utc_s = record.provenance.start_utc_s + record.times_s[slots.astype(int)]
        made = np.abs(began_s[:, None] - (utc_s - 1.8e9)).argmin(axis=0)
        assert np.all(np.diff(made) > 0)
        if record.is_phase:
            assert readings == pytest.approx(results[made], rel=0, abs=2e-11)
        else:
            assert readings == pytest.approx(results[made], rel=2e-11, abs=0)
        assert np.diff(slots) == pytest.approx(np.diff(began_s[made]) / record.tau0_s, abs=within_slots)
        return record


def assert_same_record(read, live):
    assert read.values.tobytes() == live.values.tobytes()
    assert read.times_s.tobytes() == live.times_s.tobytes()
    for name in ("kind", "window", "nominal_hz", "offset", "name", "provenance", "notices", "ends_as_read"):
        assert getattr(read, name) == getattr(live, name), name
    assert (read.readings, read.gaps) == (live.readings, live.gaps)


def left_out(run):
    """The readings that the file keeps as known to be wrong."""
    return [
        float(text) for text in re.findall(r"(?m)^# left_out: (\S+)", run.path.read_text(encoding="utf-8"))
    ]


def assert_holds_what_was_sent(bench, run, within_slots=None):
    """The file has each reading that was sent, in order, with all its digits and in its true slot."""
    record, omitted = run.snapshot(), left_out(run)
    assert_same_record(read_record(run.path), record)
    slots, readings = np.loadtxt(run.path, usecols=(2, 4), ndmin=2).T
    sent = [each for each in bench.instrument.sent if each.number or float(each.text) not in omitted]
    assert len(sent) + len(omitted) == len(bench.instrument.sent)
    assert readings.tolist() == [float(each.text) for each in sent[: slots.size]]
    steps = np.diff([each.began_s for each in sent[: slots.size]]) / record.tau0_s
    assert np.abs(np.diff(slots) - steps).max() < (within_slots or 0.02)
    return record


def asker(instrument):
    """Return a function that sends the instrument a line, and returns the reply or None."""

    def ask(line):
        instrument.receive(line)
        return instrument.output.popleft() if instrument.output else None

    return ask


def wait_for(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.005)
