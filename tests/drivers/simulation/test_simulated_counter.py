import math
from dataclasses import replace

import numpy as np
import pytest

from support.textbook import allan, allan_integral, avar, mvar
from tauscope.core.errors import InputError
from tauscope.core.formats.reader import read_record
from tauscope.core.record import ESTIMATORS
from tauscope.core.theory.power_law import ALPHAS
from tauscope.core.theory.reading_windows import estimate_from_phase, plain_mean
from tauscope.drivers.acquisition.simulated_run import SimulatedRun
from tauscope.drivers.simulation.simulated_counter import Simulation, paper_effect, simulate

NOISY = Simulation("lambda", 0.1, 0.02, jitter_s=1e-10, h={0: 1e-22}, offset=1e-7, seed=5)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("dead_time_s", [0, 0.7])
def test_readings_have_the_variance_of_the_integral(alpha, estimator, dead_time_s):
    simulation = Simulation(estimator, 2.0, dead_time_s, h={alpha: 1.0}, bandwidth_hz=300, seed=alpha + 2)
    readings = simulate(simulation, 100_000).values
    for m, tolerance in ((1, 0.017), (4, 0.035)):
        expected = allan_integral(estimator, alpha, 2.0, 2.0 + dead_time_s, m, top=300 if alpha >= 0 else 20)
        assert allan(plain_mean(readings, m)) / expected == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("alpha", [-1, -2])
def test_a_short_record_lacks_no_slow_noise(alpha):
    halves = [
        plain_mean(simulate(Simulation(h={alpha: 1}, seed=seed), 64).values, 32) for seed in range(2000)
    ]
    expected = allan_integral("pi", alpha, m=32, top=3)
    assert np.mean([allan(pair) for pair in halves]) / expected == pytest.approx(1, abs=0.09)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("dead_samples", [0, 10, 60])
def test_jitter_is_that_of_a_counter_which_works_from_time_stamps(estimator, dead_samples):
    n, count = 40, 10_000
    stamps = 1e-9 * np.random.default_rng(0).standard_normal((n + dead_samples) * count)
    real = estimate_from_phase(estimator, stamps, 1e-3, n, n + dead_samples)
    simulation = Simulation(estimator, n * 1e-3, dead_samples * 1e-3, jitter_s=1e-9, sample_rate_hz=1e3)
    readings = simulate(simulation, count).values
    assert np.std(readings) / np.std(real) == pytest.approx(1, abs=0.035)
    correlations = [np.corrcoef(y[1:], y[:-1])[0, 1] for y in (readings, real)]
    assert correlations[0] == pytest.approx(correlations[1], abs=0.04)


def test_phase_data_with_offset_drift_and_jitter():
    record = simulate(Simulation(gate_s=2, phase=True, jitter_s=1e-9, offset=1e-6, drift_per_s=1e-9), 5000)
    t = 2.0 * np.arange(5000)
    assert (record.kind, record.tau0_s) == ("phase", 2)
    assert np.sqrt(np.mean((record.values - 1e-6 * t - 1e-9 * t**2 / 2) ** 2)) / 1e-9 == pytest.approx(
        1, abs=0.03
    )


def test_the_seed_fixes_the_record():
    record = simulate(NOISY, 50)
    assert record.provenance.simulated
    assert record.window.dead_time_s == pytest.approx(0.02)
    assert np.array_equal(record.values, simulate(NOISY, 50).values)
    assert not np.array_equal(record.values, simulate(replace(NOISY, seed=6), 50).values)
    assert simulate(replace(NOISY, phase=True), 1).readings == 1


def test_the_papers_effect():
    pi, lam, truth = paper_effect()
    n = round(pi.tau0_s / truth.tau0_s)
    assert allan(pi.values) / avar(truth.values, truth.tau0_s, n) == pytest.approx(1, abs=0.03)
    assert allan(lam.values) / mvar(truth.values, truth.tau0_s, n) == pytest.approx(1, abs=0.03)
    assert allan(lam.values) / allan(pi.values) == pytest.approx(0.5, abs=0.02)
    assert allan(plain_mean(lam.values, 64)) / allan(plain_mean(pi.values, 64)) == pytest.approx(1, abs=0.04)


def finished(simulation, speed, count):
    with SimulatedRun(simulation, speed, count) as live:
        assert live.run.wait(60)
    return live.run


@pytest.mark.parametrize("phase", [False, True])
def test_a_live_run_writes_a_run_file_like_any_other(phase):
    simulation = replace(NOISY, phase=phase)
    run = finished(simulation, math.inf, 3000)
    record = read_record(run.path)
    assert run.failure is None
    assert (record.readings, record.window, record.provenance.simulated) == (3000, simulation.window, True)
    assert np.array_equal(record.values, run.snapshot().values)
    assert np.mean(record.fractional()) == pytest.approx(1e-7, abs=1e-11)
    assert allan(record.fractional()) / allan(simulate(simulation, 50_000).fractional()) == pytest.approx(
        1, abs=0.1
    )


def test_the_speed_changes_no_reading():
    slow, fast = finished(NOISY, 1000, 200), finished(NOISY, math.inf, 300)
    assert slow.snapshot().values == pytest.approx(fast.snapshot().values[:200], abs=1e-12)


def test_a_run_waits_for_its_gate_and_can_be_stopped_in_it():
    live = SimulatedRun(Simulation(gate_s=1000))
    assert not live.run.wait(0.05)
    live.close()
    assert (live.run.finished, live.run.readings) == (True, 0)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Simulation(estimator="delta"),
        lambda: Simulation(gate_s=0),
        lambda: Simulation(dead_time_s=-1),
        lambda: Simulation(jitter_s=math.nan),
        lambda: Simulation(nominal_hz=0),
        lambda: Simulation(offset=2),
        lambda: Simulation(seed=-1),
        lambda: Simulation(h={0: -1}),
        lambda: simulate(NOISY, 0),
        lambda: SimulatedRun(NOISY, 0),
    ],
)
def test_refusals(call):
    with pytest.raises(InputError):
        call()
