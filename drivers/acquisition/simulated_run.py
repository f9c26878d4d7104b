"""`SimulatedRun`: a simulation's readings, stored as they would come from a counter."""

import logging
import math
import threading
import time
from decimal import Context, Decimal
from pathlib import Path

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.run_file import RunHeader
from tauscope.core.record import Floats
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.closing import Closing
from tauscope.drivers.simulation.simulated_counter import IDENTITY, CounterJitter, Simulation, check_count

_BLOCK = 128
"""The number of readings that are worked out at once, which is quicker than one by one."""
_LONGEST_WAIT_S = 60
"""A slow simulation waits in pieces, because a very long time-out overflows."""
_YIELD_S = 0.001
_DISPLAY = Context(prec=18)
_log = logging.getLogger(__name__)


class SimulatedRun(Closing):
    """A simulation that goes into a run file, `speed` times faster than real time (`math.inf`: flat out).

    It starts at once, and goes on until `count` readings or `stop`. The same seed gives the same readings at
    any speed. They have the statistics of `simulate`'s, but are not the same numbers.
    """

    def __init__(
        self,
        simulation: Simulation,
        speed: float = 1.0,
        count: int | None = None,
        path: Path | str | None = None,
    ) -> None:
        if not speed > 0:
            raise InputError(f"The speed must be more than zero, not {speed:g}.")
        if count is not None:
            check_count(count)
        self.simulation = simulation
        self.speed = speed
        self.count = count
        self._oscillator = simulation.oscillator()
        self._jitter = CounterJitter(simulation)
        window = simulation.window
        header = RunHeader(
            kind="phase" if simulation.phase else "frequency",
            unit="s" if simulation.phase else "Hz",
            estimator=window.estimator,
            gate_s=window.gate_s,
            period_s=window.period_s,
            nominal_hz=simulation.nominal_hz,
            name=simulation.name,
            identity=IDENTITY,
            settings=simulation.settings(),
            simulated=True,
        )
        self.run = Run(header, path, background=True)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="tauscope-simulator", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """End the run, without waiting for that."""
        self._stop.set()

    def close(self) -> None:
        """End the run, and wait until its file is closed."""
        self.stop()
        self._thread.join()
        self.run.wait()

    def _serve(self) -> None:
        failure = None
        try:
            self._take_readings()
        except Exception as error:
            _log.exception("The simulation failed")
            failure = f"The simulation failed: {error}"
        self.run.finish(failure)

    def _take_readings(self) -> None:
        period_s = self.simulation.window.period_s
        offset = self.run.header.offset
        began_s = time.monotonic()
        taken = 0
        last = self.count or math.inf
        while taken < last:
            times_s = period_s * np.arange(taken, min(taken + _BLOCK, last))
            for time_s, value in zip(times_s.tolist(), self._values(times_s).tolist(), strict=True):
                due_s = began_s + (time_s + period_s) / self.speed
                while (early_s := due_s - time.monotonic()) > 0 and not self._stop.is_set():
                    self._stop.wait(min(early_s, _LONGEST_WAIT_S))
                if self._stop.is_set():
                    return
                self.run.add(_DISPLAY.add(offset, Decimal(repr(value))), time_s, value=value)
            taken += times_s.size
            self._stop.wait(_YIELD_S)  # Flat out, this lets the window's thread in.

    def _values(self, times_s: Floats) -> Floats:
        simulation = self.simulation
        errors = self._jitter.take(times_s.size)
        if simulation.phase:
            return self._oscillator.phases_s(times_s) + errors
        readings = self._oscillator.read_many(simulation.estimator, times_s, simulation.gate_s)
        return (readings + errors) * simulation.nominal_hz
