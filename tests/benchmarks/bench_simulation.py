"""The simulated oscillator and the counter's floor cost the same however long the run is."""

import numpy as np
from measure import Figure, best_time

from tauscope.core.resolution.noise_floor import counter_floor
from tauscope.drivers.demo_bench import demo_oscillator
from tauscope.drivers.simulation.simulated_counter import Simulation, simulate


def figures():
    oscillator = demo_oscillator()

    def reading_s(start_s):
        return (
            best_time(lambda: [oscillator.read("triangle", start_s + k, 0.1) for k in range(2000)], 5)[0]
            / 2000
        )

    early_s, late_s = reading_s(0.0), reading_s(3e7)
    yield Figure(
        "oscillator: a reading after a year ÷ the first",
        late_s / early_s,
        at_most=1.5,
        detail=f"{late_s * 1e6:.0f} µs",
    )

    def floor_s(count):
        record = simulate(Simulation(jitter_s=1e-10), count)
        return best_time(lambda: counter_floor(record, "mdev", 2 ** np.arange(20)), 200)[0]

    yield Figure("counter's floor: 1e6 readings ÷ 1e3", floor_s(10**6) / floor_s(10**3), at_most=1.5)
