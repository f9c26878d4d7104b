"""Emulated printers of lines and replayed logs, on loopback, each with a session that listens."""

import socket
import threading
from contextlib import ExitStack, suppress

import pytest

from support.bench import PATIENCE_S, FaultyServer, Pty, wait_for
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.stream.emulator import PrinterPort
from tauscope.drivers.counters.stream.printers import make_printer
from tauscope.drivers.counters.stream.ticc_emulator import TiccEmulator, TiccOptions
from tauscope.drivers.demo_bench import demo_oscillator
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.links import visa

FAST = 300


def printer(key, clock, mode=None, quirks=(), wiring=None, **ticc):
    wiring = wiring or Wiring(demo_oscillator())
    if key == "ticc":
        made = TiccEmulator(wiring, clock, 0, TiccOptions(mode or "timestamp", **ticc))
    else:
        made = make_printer(key, wiring, clock, 0, mode)
    for quirk in quirks:
        made.turn_on(quirk)
    return made


def printout(key, count, mode=None, **ticc):
    """Return the first lines that an emulator prints."""
    script = printer(key, Clock(), mode, **ticc).script()
    return [next(script).text for _ in range(count)]


class PrinterBench(ExitStack):
    def __init__(self, key, mode=None, link="socket", speed=FAST, quirks=(), **ticc):
        super().__init__()
        self.clock = Clock(speed)
        self.printer = printer(key, self.clock, mode, quirks, **ticc)
        self.server = self.enter_context(FaultyServer(PrinterPort(self.printer)))
        self.resource = self.server.resource
        if link == "pty":
            pty = Pty(self.server)
            self.callback(pty.close)
            self.resource = pty.name
        self.session = self.enter_context(Session("stream", clock=self.clock))

    def connect(self, **settings):
        self.session.configure(**settings).result(PATIENCE_S)
        return self.session.connect(self.resource).result(PATIENCE_S)

    def take(self, count):
        run = self.session.start(count=count).result(PATIENCE_S)
        assert all(each.wait(PATIENCE_S) for each in (run, *run.companions))
        return run


class Replay(ExitStack):
    """A socket that sends what it is given, and a session that listens to it."""

    def __init__(self, speed=FAST, **settings):
        super().__init__()
        # Each command waits for the link's slice to end, and these tests give many.
        self.enter_context(pytest.MonkeyPatch.context()).setattr(visa, "_SLICE_MS", 3)
        self.listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.listener.settimeout(PATIENCE_S)
        self.resource = f"TCPIP::127.0.0.1::{self.listener.getsockname()[1]}::SOCKET"
        self.clock = Clock(speed)
        self.session = self.enter_context(Session("stream", clock=self.clock))
        self.session.configure(**settings).result(PATIENCE_S)
        self.session.connect(self.resource).result(PATIENCE_S)
        self.accept()

    def accept(self):
        self.client = self.enter_context(self.listener.accept()[0])
        opened_s = self.clock.now()
        driver = self.session._connection.driver
        wait_for(lambda: driver.empty_s > opened_s + 1)  # Earlier lines would be stale.

    def send(self, lines):
        """Send lines or bytes, and wait until the session has heard them."""
        data = lines if isinstance(lines, bytes) else "".join(f"{line}\r\n" for line in lines).encode()
        heard = self.session.status().printout
        wanted = heard.count + len(list(filter(None, data.splitlines())))
        sender = threading.Thread(target=self._send, args=(data,))
        sender.start()
        wait_for(lambda: heard.count >= wanted)
        sender.join()

    def _send(self, data):
        with suppress(OSError):
            self.client.sendall(data)

    def start(self, **options):
        future = self.session.start(**options)
        wait_for(lambda: self.session.status().busy or future.done())
        return future

    def record(self, lines, **options):
        """Return the run that these lines make."""
        future = self.start(**options)
        self.send(lines)
        run = future.result(PATIENCE_S)
        self.session.stop().result(PATIENCE_S)
        assert all(each.wait(PATIENCE_S) for each in (run, *run.companions))
        return run


def replayed(lines, **settings):
    with Replay(**settings) as replay:
        return replay.record(lines)
