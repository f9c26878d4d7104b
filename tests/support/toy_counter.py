"""Two toy counters, each with its settings, driver, data sheet and emulator. They show how to add a counter.

`TOY` is polled for each reading. `BUFFERED_TOY` measures without a pause and numbers its readings.
"""

import re
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal

from tauscope.core.resolution.datasheets import DataSheet
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters import models
from tauscope.drivers.counters.base import Batch
from tauscope.drivers.counters.common_assumptions import JOINED_LINES, SETTINGS_READ_BACK, STEADY_READINGS
from tauscope.drivers.counters.dialogue import INTEGER, NUMBER, Dialogue
from tauscope.drivers.counters.driver_kinds import BufferedDriver, PolledDriver
from tauscope.drivers.counters.model import LinkDefaults, Model
from tauscope.drivers.counters.setting import Setting, Wire, wires, words
from tauscope.drivers.demo_bench import demo_oscillator
from tauscope.drivers.emulation.base import Instrument, Measurement, SentReading, Wiring
from tauscope.drivers.emulation.ports import DirectPort
from tauscope.drivers.emulation.quirks import OF_ANY_COUNTER
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.links.base import USUAL_LONGEST_LINE

SHEET = DataSheet("Toy", "The toy's manual, p. 1.", plain_resolution_s=1e-10, time_interval_s=1e-10)

SETTINGS = (
    replace(common.FUNCTION, choices=words("frequency")),
    common.GATE.sent_as(Wire("GATE"), "The toy's manual, p. 2"),
    replace(common.ARMING, choices=words("timed")),
    common.NOMINAL,
    Setting(
        "beeper",
        "Beeper",
        "off",
        "The toy beeps at each reading.",
        wire=Wire("BEEP", {"off": 0, "on": 1}),
        source="The toy's manual, p. 3",
        choices=words("off", "on"),
    ),
)
GATE, BEEPER = wires(SETTINGS)["gate_s"], wires(SETTINGS)["beeper"]


class ToyDialogue(Dialogue):
    """Both toys are set up with the same commands."""

    def read_settings(self, both_inputs=False):
        gate_s, beeper = self.numbers(f"{GATE.command}?", f"{BEEPER.command}?")
        found = {"gate_s": gate_s}
        self.decode(found, "beeper", BEEPER.codes, beeper)
        return found

    def read_errors(self):
        return []

    def apply(self, values):
        self.link.write(
            f"{GATE.command} {values['gate_s']};{BEEPER.command} {BEEPER.codes[values['beeper']]}"
        )

    def prepare(self, values):
        self.abort()
        self.apply(values)

    def why_waiting(self):
        return "No signal on the toy's input."

    def abort(self):
        self.link.write("HALT")

    def hand_back(self):
        self.link.write("FREE")
        self.link.local()


class ToyDriver(ToyDialogue, PolledDriver):
    OVERHEAD_S = 0.002
    STALE_READY_S = 0.0

    def start(self):
        return bool(int(self.ask("GO;DONE?", re.compile(INTEGER))[1]))

    def ready(self):
        return bool(self.numbers("DONE?")[0])

    def fetch(self, restart):
        return Decimal(self.ask("VALUE?;GO" if restart else "VALUE?", re.compile(NUMBER))[1]), False


class ToyEmulator(Instrument):
    GPIB_ADDRESS = 9
    IDENTITY = "Toyworks,TOY,0,emulated"

    def power_on(self):
        self.settings = {"GATE": 0.1, "BEEP": 0.0}
        self.execute("FREE")

    def set_gate(self, gate_s):
        self.receive(f"GATE {gate_s}")

    def execute(self, command):
        match command.split():
            case ["*IDN?"]:
                return self.IDENTITY
            case ["SIM:SPEED?"]:
                return str(self.clock.speed)
            case ["GATE?" | "BEEP?" as query]:
                return str(self.settings[query.removesuffix("?")])
            case ["DONE?"]:
                return str(int(not self.measuring))
            case ["VALUE?"]:
                return self.sending(repr(self.samples[-1]))
            case ["GATE" | "BEEP" as name, value]:
                self.settings[name] = float(value)
            case ["GO" | "FREE" as word]:
                self.continuous = word == "FREE"
                self.arm()
            case ["HALT"]:
                self.continuous = False
                self.abort()
        return None

    def plan(self):
        if (source := self.source(1)) is None:
            return None
        gate_s = self.settings["GATE"]
        return Measurement(source, "frequency", gate_s, 0.002, 1e-10 / gate_s, "pi")

    def completed(self, plan):
        pass

    def status_byte(self):
        return 0


TOY = Model(
    key="toy",
    name="Toy",
    family="Toy",
    identity=re.compile("Toyworks,TOY,.*"),
    emulator_mark=re.compile("emulated"),
    link=LinkDefaults(gpib_address=9, baud=None, framing="8N1", longest_line=USUAL_LONGEST_LINE),
    settings=SETTINGS,
    window=lambda values, signal_hz: ("pi", "The toy times two edges: a plain (Π) average."),
    sheet=SHEET,
    driver=ToyDriver,
    assumptions=(JOINED_LINES, SETTINGS_READ_BACK, STEADY_READINGS),
    emulator=ToyEmulator,
    quirks=OF_ANY_COUNTER,
    print_port=None,
    instruments=None,
)


class BufferedToyDriver(ToyDialogue, BufferedDriver):
    OVERHEAD_S = 0.0

    def period_s(self, values):
        return values["gate_s"]

    def start(self):
        self.numbers("GO;DONE?")  # The reply shows that it has begun.

    def fetch(self):
        first, *readings = self.ask("DUMP?", re.compile(r"[0-9]+(,[0-9.]+)*"))[0].split(",")
        return Batch(1, list(map(Decimal, readings)), slots=range(int(first), int(first) + len(readings)))


class BufferedToyEmulator(ToyEmulator):
    """`DUMP?` gives the number of the oldest reading not yet sent, and then the readings."""

    IDENTITY = "Toyworks,BUFFERED,0,emulated"
    MEMORY = 500

    def execute(self, command):
        if command == "GO":
            self._began_s, self._sent = self.clock.now(), 0
        if command != "DUMP?":
            return super().execute(command)
        gate_s, source = self.settings["GATE"], self.source(1)
        made = int((self.clock.now() - self._began_s) / gate_s)
        first = made if source is None else max(self._sent, made - self.MEMORY)
        fields, self._sent = [str(first)], made
        for number in range(first, made):
            opens_s = self._began_s + number * gate_s
            hz = source.nominal_hz * (1 + source.read("pi", opens_s, gate_s))
            self.history.append((opens_s, hz))
            self.sent.append(SentReading(number, opens_s, repr(hz)))
            fields.append(repr(hz))
        return ",".join(fields)

    def _advance(self):
        """Its readings are worked out when they are asked for."""


BUFFERED_TOY = replace(
    TOY,
    key="buffered-toy",
    name="Buffered toy",
    family="Buffered toy",
    identity=re.compile("Toyworks,BUFFERED,.*"),
    link=replace(TOY.link, longest_line=20_000),
    sheet=replace(SHEET, name="Buffered toy"),
    driver=BufferedToyDriver,
    emulator=BufferedToyEmulator,
)


def install(monkeypatch, model=TOY):
    """Add a toy to the list of models, which is the only change that Tauscope needs."""
    monkeypatch.setattr(models, "MODELS", (*models.MODELS, model))


@contextmanager
def serving(model=TOY):
    """Serve a toy's emulator on loopback, and yield its address."""
    with Server(DirectPort(model.emulator(Wiring(demo_oscillator()), Clock(), 0))) as server:
        yield server.resource
