from dataclasses import replace

import numpy as np
import pytest

from tauscope.core import STATS
from tauscope.core.errors import InputError
from tauscope.core.record import Provenance, Record, Window
from tauscope.core.resolution.noise_floor import counter_floor, is_limited
from tauscope.core.stats.deviations import deviation
from tauscope.core.stats.statistics import statistic_of
from tauscope.drivers.simulation.simulated_counter import Simulation, simulate

FACTORS = [1, 2, 5, 16]


@pytest.mark.parametrize(
    "counter",
    [
        Simulation("pi", 0.1),
        Simulation("pi", 0.1, 0.04),
        Simulation("lambda", 0.1),
        Simulation("lambda", 0.1, 0.02),
        Simulation("triangle", 0.1, 0.02),
        Simulation("omega", 0.1),
        Simulation(gate_s=2, phase=True),
    ],
    ids=lambda counter: f"{counter.name} {counter.dead_time_s}",
)
def test_the_floor_is_what_a_perfect_oscillator_measures(counter):
    record = simulate(replace(counter, jitter_s=1e-10), 60_000)
    phase_s = record.values if record.is_phase else np.cumsum(record.values) * record.tau0_s
    for stat in STATS:
        factors = [statistic_of(stat).factors.nearest(m) for m in FACTORS]
        ratios = deviation(stat, phase_s, record.tau0_s, factors) / counter_floor(record, stat, factors)
        assert ratios == pytest.approx(1, abs=0.15 if stat == "mtie" else 0.04), stat


def run(counter, window, kind="frequency", nominal_hz=100e3, **settings):
    return Record(
        kind, np.zeros(9), window, nominal_hz, provenance=Provenance(counter=counter, settings=settings)
    )


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        # Readings that share no edge keep their classical deviation, and average down as 1/√m.
        (run("sr620", Window("pi", 1, 1.045)), [25e-12, 12.5e-12]),
        (run("53132a", Window("triangle", 1, 1.024), arming="timed"), [5.846e-12, 2.923e-12]),
        (run("53132a", Window("pi", 1, 1.1), arming="external"), [200e-12, 100e-12]),
        (run("53132a", Window("pi", 1, 1.7), nominal_hz=20.0, arming="timed"), [200e-12, 100e-12]),
        # Those that share them are √1.5 higher, and fall as 1/m.
        (run("53132a", Window("lambda", 1, 1)), [7.160e-12, 1.790e-12]),
        (run("53131a", Window("pi", 2, 2), "phase"), [750e-12 * 3**0.5 / 2, 750e-12 * 3**0.5 / 8]),
    ],
)
def test_data_sheets_through_the_runs_window(record, expected):
    assert counter_floor(record, "oadev", [1, 4]) == pytest.approx(expected, rel=1e-3, abs=0)


def test_an_unknown_counter_has_no_floor():
    noiseless = simulate(Simulation(), 9)
    garbled = replace(noiseless.provenance, settings={"jitter_s": "x", "sample_rate_hz": "0"})
    for record in (run("", Window("pi", 1, 1)), noiseless, replace(noiseless, provenance=garbled)):
        assert counter_floor(record, "oadev", [1]) is None
    with pytest.raises(InputError, match="Unknown statistic"):
        counter_floor(noiseless, "xdev", [1])


def test_a_point_is_limited_within_twice_the_floor():
    assert [is_limited(value, 1e-12) for value in (5e-13, 1.9e-12, 2.1e-12)] == [True, True, False]
