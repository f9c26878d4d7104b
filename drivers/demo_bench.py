"""The demo bench: two emulated counters that measure one oscillator."""

from contextlib import ExitStack
from dataclasses import replace

from tauscope.drivers.clock import Clock
from tauscope.drivers.closing import Closing
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Value
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import DirectPort
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.simulation.oscillator import Oscillator
from tauscope.drivers.simulation.unit import PRESETS, Unit

_COUNTERS = ("sr620", "53132a")
_TCXO = replace(PRESETS["tcxo"], white_fm=6.3e-10, flicker_fm=3e-10, walk_fm=5e-11)
"""A noisy TCXO, which stays well above both counters' floors at a gate of 0.1 s."""


def demo_oscillator(seed: int = 0, nominal_hz: float = 10e6) -> Oscillator:
    """Return the emulators' default oscillator, which has only an offset, a drift and a TCXO's noise.

    Its Allan deviation falls from 2e-9 at 0.1 s to a flicker floor of 3e-10, and climbs from about 20 s.
    """
    return Oscillator(
        nominal_hz, {0: 8e-19, -1: 6.5e-20, -2: 4e-22}, drift_per_s=1e-13, offset=2e-8, seed=seed
    )


class DemoBench(Closing):
    """An emulated SR620 and 53132A, served on loopback until the bench is closed.

    `resources` maps `sr620` and `53132a` to their addresses. Input 1 (A) of each counter has a warmed-up
    TCXO, and input 2 (B) the counter's own reference. A session that connects takes on the bench's `speed`.
    """

    def __init__(self, speed: float = 1.0, seed: int = 0) -> None:
        clock = Clock(speed)
        self.wiring = Wiring(Unit(_TCXO, seed))
        self.servers: dict[str, Server] = {}
        with ExitStack() as stack:
            for n, counter in enumerate(_COUNTERS):
                emulator = model_for(counter).emulator(self.wiring, clock, len(_COUNTERS) * seed + n)
                self.servers[counter] = stack.enter_context(Server(DirectPort(emulator)))
            self._stack = stack.pop_all()
        self.resources = {counter: server.resource for counter, server in self.servers.items()}
        self.settings: dict[str, dict[str, Value]] = {
            counter: {"function": "frequency", "arming": "timed", "gate_s": 0.1, "reference": "external"}
            for counter in self.servers
        }

    def close(self) -> None:
        """Stop the emulators, and free their ports."""
        self._stack.close()
