import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from support.textbook import allan, mvar
from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS
from tauscope.core.theory.power_law import ALPHAS, variance_from_h
from tauscope.core.theory.reading_windows import estimate_from_phase
from tauscope.drivers.simulation.oscillator import BANDWIDTH_HZ, Oscillator

MIX = {2: 1e-27, 1: 1e-25, 0: 1e-22, -1: 1e-24, -2: 1e-27}
VARIANCES = dict(zip(ESTIMATORS, ("avar", "mvar", "triangle", "pvar"), strict=True))


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize(
    ("estimator", "gate_s"), list(zip(ESTIMATORS, (1e-3, 1.0, 1000.0, 1e-4), strict=True))
)
def test_each_noise_has_its_level_through_each_window(alpha, estimator, gate_s):
    oscillator = Oscillator(h={alpha: 1e-24}, seed=alpha + 2)
    readings = oscillator.read_many(estimator, 3e6 + gate_s * np.arange(6000), gate_s)
    expected = variance_from_h(VARIANCES[estimator], oscillator.h, gate_s, bandwidth_hz=BANDWIDTH_HZ)
    assert allan(readings) / expected == pytest.approx(1, abs=0.08)


def test_a_microsecond_gate_keeps_its_digits_after_a_year():
    oscillator = Oscillator(h={-2: 1e-24}, bandwidth_hz=1e8)
    readings = oscillator.read_many("omega", 2.0**25 + 2.0**-20 * np.arange(3000), 2.0**-20)
    assert allan(readings) / variance_from_h("pvar", oscillator.h, 2.0**-20) == pytest.approx(1, abs=0.1)


def test_white_pm_is_white_at_any_sampling_rate():
    x = Oscillator(h={2: 1e-24}).phases_s(np.arange(20_000.0))
    variance = 1e-24 * BANDWIDTH_HZ / (2 * np.pi) ** 2
    assert np.var(x) / variance == pytest.approx(1, abs=0.04)
    assert mvar(x, 1, 32) / (3 * variance / 32**3) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_readings_are_what_a_counter_would_compute_from_the_phase(estimator):
    oscillator = Oscillator(h={0: 1e-22, -1: 1e-22, -2: 1e-23}, drift_per_s=1e-11, offset=1e-9, seed=4)
    n = 400
    times_s = 50 + (np.arange(4 * n) + 0.5 * (estimator != "pi")) / n
    computed = estimate_from_phase(estimator, oscillator.phases_s(times_s), 1 / n, n)[:3]
    assert [oscillator.read(estimator, 50 + k, 1.0) for k in range(3)] == pytest.approx(computed, abs=2e-13)


def test_offset_and_drift():
    oscillator = Oscillator(offset=2e-6, drift_per_s=1e-9)
    assert oscillator.read("pi", 10, 2) == pytest.approx(2e-6 + 11e-9, abs=1e-18)
    assert oscillator.read("lambda", 10, 2) == pytest.approx(2e-6 + 12e-9, abs=1e-18)
    assert oscillator.phase_s(10) == pytest.approx(2e-5 + 5e-8, abs=1e-18)
    wandering = Oscillator(h={-2: 1e-26}, offset=2e-6)
    assert wandering.read("pi", 0, 1) == pytest.approx(2e-6, abs=5e-11)


def test_threads_see_one_oscillator_in_any_order():
    oscillator, times_s = Oscillator(h=MIX, seed=7), np.arange(-50, 150) * 0.37

    def readings(order):
        return {time_s: oscillator.read("triangle", time_s, 0.1) for time_s in order}

    with ThreadPoolExecutor(2) as pool:
        forwards, backwards = pool.map(readings, (times_s, times_s[::-1]))
    assert forwards == backwards
    again = Oscillator(h=MIX, seed=7).read_many("triangle", times_s, 0.1)
    assert again == pytest.approx(list(forwards.values()), abs=1e-20)
    nearby = oscillator.read_many("triangle", times_s + 1e-3, 0.1)
    other = Oscillator(h=MIX, seed=8).read_many("triangle", times_s, 0.1)
    assert np.corrcoef(again, nearby)[0, 1] > 0.99
    assert abs(np.corrcoef(again, other)[0, 1]) < 0.25


def test_it_keeps_no_history():
    oscillator = Oscillator(h=MIX)
    tracemalloc.start()
    for k in range(500):
        oscillator.read("pi", 1e4 * k, 1 + k)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 300_000


@pytest.mark.parametrize("arguments", [{"nominal_hz": 0}, {"h": {5: 1}}, {"seed": -1}, {"offset": np.nan}])
def test_refusals(arguments):
    with pytest.raises(InputError):
        Oscillator(**arguments)
