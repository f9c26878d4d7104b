"""Each term of a simulated unit against textbook sums, integrals and published values."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, signal

from support.realistic import OSCILLATORS
from support.textbook import allan, avar
from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS
from tauscope.drivers.simulation.loop import Loop
from tauscope.drivers.simulation.terms import DAY_S, Cycle, Room
from tauscope.drivers.simulation.unit import PRESETS, Ageing, Jump, Unit, UnitSpec, WarmUp

COURSE = UnitSpec(
    powered_for_s=20.0,
    warm_up=WarmUp(-2e-9, 7.0),
    ageing=Ageing(1e-9, 5000.0),
    lines=(Cycle(1e-9, 47.0, 3.0),),
    coefficient_per_k=1e-9,
    thermal_lag_s=600.0,
    jumps=(Jump(40.0, 1e-9), Jump(12.5, -2e-9)),
)
STEERED = replace(COURSE, loop=Loop(60.0, 0.0))


@pytest.mark.parametrize(
    ("name", "white", "flicker", "walk", "drift_per_day"),
    [
        ("tcxo", 3e-10, 1.5e-10, 1e-11, 3e-9),
        ("ocxo", 1e-12, 5e-12, 3e-13, 5e-10),
        ("rubidium", 2e-11, 1e-12, 0, 1e-12),
    ],
)
def test_each_preset_has_its_allan_deviation(name, white, flicker, walk, drift_per_day):
    unit = Unit(replace(PRESETS[name], lines=()), seed=1)
    assert unit.drift_per_day() / drift_per_day == pytest.approx(1)
    for tau_s in (1.0, 10.0, 100.0):
        table = np.sqrt(white**2 / tau_s + flicker**2 + walk**2 * tau_s)
        measured = np.sqrt(avar(unit.phases_s(tau_s * np.arange(3000)), tau_s, 1))
        assert measured / table == pytest.approx(1, abs=0.07)
        assert measured / unit.adev(tau_s, 0, 3000 * tau_s) == pytest.approx(1, abs=0.05)
        assert unit.adev(tau_s, noise_only=True) / table == pytest.approx(1, abs=0.02)


def test_the_rubidium_has_its_line():
    readings = Unit(PRESETS["rubidium"]).read_many("pi", np.arange(4700.0), 1.0)
    peaks = 2 * np.abs(np.fft.rfft(readings)[1:]) / readings.size
    assert (peaks.argmax() + 1, peaks.max() / 3e-11) == (100, pytest.approx(1, abs=0.05))


def test_the_gpsdo_has_the_hump_of_its_loop():
    unit = Unit(PRESETS["gpsdo"], seed=2)
    measured = {}
    for tau_s in (3.0, 100.0, 300.0, 3000.0):
        f = np.geomspace(1e-6, 100 / tau_s, 20_000)
        s_y = OSCILLATORS["gpsdo"].spectrum(f, 1.0)
        expected = np.sqrt(
            np.trapezoid(2 * s_y * np.sin(np.pi * f * tau_s) ** 2 * np.sinc(f * tau_s) ** 2, f)
        )
        measured[tau_s] = np.sqrt(avar(unit.phases_s(tau_s * np.arange(3000)), tau_s, 1))
        assert measured[tau_s] / expected == pytest.approx(1, abs=0.07)
        assert unit.adev(tau_s) / expected == pytest.approx(1, abs=0.03)
    assert measured[3.0] < measured[100.0] > 10 * measured[3000.0]


def test_the_gpsdo_keeps_its_phase_for_years():
    unit = Unit(replace(PRESETS["gpsdo"], powered_for_s=0, drift_per_day=1e-9), seed=3)
    assert unit.read("pi", 0, 0.01) == pytest.approx(-2e-5, rel=1e-3)
    assert np.abs(unit.phases_s(np.linspace(3600, 1e8, 1000))).max() < 5e-9
    assert unit.drift_per_day() == 0


def test_the_loop_does_what_its_differential_equation_says():
    spec = replace(COURSE, ageing=None, jumps=(Jump(40.01, 1e-9),), powered_for_s=0)
    times_s = np.arange(0, 200, 0.02)
    omega = 2 * np.pi / 60
    loop = ([1, 0, 0], [1, 1.4 * omega, omega**2])
    steady = replace(spec, warm_up=None, jumps=())
    for free, first in ((replace(spec, lines=(), coefficient_per_k=0), 0), (steady, 8000)):
        _, expected, _ = signal.lsim(loop, Unit(free).read_many("pi", times_s, 1e-9), times_s)
        steered = Unit(replace(free, loop=STEERED.loop)).read_many("pi", times_s, 1e-9)
        assert np.abs(steered - expected)[first:].max() < 1e-13


@pytest.mark.parametrize("spec", [COURSE, STEERED], ids=["free", "steered"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_windows_are_integrals_of_the_phase(spec, estimator):
    """By parts, a window w of the frequency is −∫ w′x dt. The windows span power-on and the jumps."""
    unit = Unit(spec)
    starts_s = np.array([-30.0, 10.0, 100.0])
    for gate_s in (4.0, 600.0):
        length_s = 2 * gate_s if estimator == "lambda" else gate_s
        many = unit.read_many(estimator, starts_s, gate_s)
        for start_s, of_many in zip(starts_s, many, strict=True):
            corners_s = np.clip([-20 - start_s, 12.5 - start_s, 40 - start_s, length_s / 2], 0, length_s)
            edges_s = np.union1d(np.linspace(0, length_s, 200), corners_s)

            def slope_times_phase(v, start_s=start_s, edges_s=edges_s, length_s=length_s):
                t = edges_s[:-1, None] + np.diff(edges_s)[:, None] * v
                slope = 6 - 12 * t / length_s if estimator == "omega" else 4 * np.sign(length_s / 2 - t)
                return np.diff(edges_s) @ (slope * unit.phases_s(start_s + t.ravel()).reshape(t.shape))

            expected = -integrate.fixed_quad(slope_times_phase, 0, 1, n=8)[0] / length_s**2
            if estimator == "pi":
                expected = (unit.phase_s(start_s + gate_s) - unit.phase_s(start_s)) / gate_s
            assert [unit.read(estimator, start_s, gate_s), of_many] == pytest.approx(
                [expected] * 2, abs=1e-20
            )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_microsecond_gate_keeps_its_digits_after_a_year(estimator):
    time_s = 2.0**25
    unit = Unit(replace(COURSE, coefficient_per_k=0))
    ageing = np.log((5000 * (time_s + 20) / DAY_S + 1) / (5000 * 20 / DAY_S + 1))
    expected = 1e-9 * (ageing + np.cos(2 * np.pi * ((time_s - 3) % 47) / 47) - 1)
    assert unit.read(estimator, time_s, 1e-7) == pytest.approx(expected, abs=1e-16)


def test_ageing_has_the_published_values():
    """The coefficients of PTTI 1987."""
    unit = Unit(UnitSpec(offset=8.2e-9, powered_for_s=0, ageing=Ageing(23.3e-9, 4.4583)))
    ppb = [1e9 * unit.read("pi", years * 365 * DAY_S, 1.0) for years in (1, 2, 10)]
    assert ppb == pytest.approx([180.51, 196.65, 234.15], abs=0.005)
    assert 1e9 * unit.drift_per_day(30 * DAY_S) == pytest.approx(0.7709, abs=5e-5)
    assert 1e9 * unit.drift_per_day(365 * DAY_S, 730 * DAY_S) == pytest.approx(
        (196.65 - 180.51) / 365, rel=1e-3
    )
    older = Unit(replace(unit.spec, powered_for_s=30 * DAY_S))
    assert 1e9 * (older.read("pi", 365 * DAY_S, 1.0) - older.offset) == pytest.approx(59.9, abs=0.05)


def test_a_warm_up_begins_at_power_on():
    spec = UnitSpec(warm_up=WarmUp(-2e-5, 70.0), powered_for_s=0)
    assert 1e9 * Unit(spec).mean_offset(0, 3600) == pytest.approx(-2e4 * 70 / 3600)
    assert Unit(replace(spec, powered_for_s=140)).read("pi", 0, 1e-6) == pytest.approx(-2e-5 / np.e**2)
    assert Unit(UnitSpec(warm_up=spec.warm_up)).mean_offset(0, 3600) == 0


def test_the_frequency_follows_the_room_through_a_lag():
    room = Room(25.0, (Cycle(2.0, DAY_S, 5000.0), Cycle(0.3, 1800.0)))
    unit = Unit(UnitSpec(room=room, coefficient_per_k=-1e-9, thermal_lag_s=600.0))
    times_s = np.arange(0, 30_000.0, 10)
    _, inside_k, _ = signal.lsim(([1], [600, 1]), [unit.room.temperature_c(t) - 25 for t in times_s], times_s)
    assert -1e9 * unit.read_many("pi", times_s[1000:], 1e-3) == pytest.approx(inside_k[1000:], abs=1e-4)
    assert room.temperature_c(0) == pytest.approx(25.3 + 2 * np.cos(2 * np.pi * 5000 / DAY_S))


def test_random_jumps_have_their_rate_and_size_and_stay():
    unit = Unit(UnitSpec(jumps_per_day=4, jump_rms=1e-10), seed=5)
    times_s, sizes = np.transpose(unit.jumps(0, 1000 * DAY_S))
    assert sizes.size == pytest.approx(4000, rel=0.05)
    assert np.std(sizes) / 1e-10 == pytest.approx(1, abs=0.05)
    assert np.std(np.diff(times_s)) == pytest.approx(DAY_S / 4, rel=0.07)
    assert unit.read("pi", times_s[99], 1e-3) / sizes[:100].sum() == pytest.approx(1)


def test_white_pm_is_the_same_with_or_without_a_loop():
    for loop in (None, Loop(600.0, 0.0)):
        unit = Unit(UnitSpec(white_pm_s=2e-12, loop=loop))
        assert np.std(unit.phases_s(np.arange(4000.0))) / 2e-12 == pytest.approx(1, abs=0.04)
        assert unit.adev(10.0) / (np.sqrt(3) * 2e-13) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("spec", [replace(COURSE, drift_per_day=1e-5), STEERED], ids=["free", "steered"])
@pytest.mark.parametrize("m", [20, 1500])
def test_the_true_deviation_counts_what_happens_in_the_span(spec, m):
    unit = Unit(spec)
    summed = avar(unit.phases_s(0.01 * (np.arange(10_000) + 0.5)), 0.01, m)
    assert unit.adev(0.01 * m, 0, 100) / np.sqrt(summed) == pytest.approx(1, abs=1e-3)
    assert unit.adev(0.01 * m, noise_only=True) == 0


def test_the_true_offset_is_the_mean_of_perfect_readings():
    unit = Unit(replace(PRESETS["tcxo"], powered_for_s=0, jumps=(Jump(100.5, 1e-8),)), seed=6)
    readings = unit.read_many("pi", np.arange(300.0), 1.0)
    assert unit.mean_offset(0, 300) == pytest.approx(readings.mean(), abs=1e-14)
    assert allan(readings) / unit.adev(1.0, 0, 300) ** 2 == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("name", PRESETS)
def test_threads_see_one_unit_in_any_order(name):
    spec = replace(PRESETS[name], powered_for_s=0, jumps_per_day=100)
    unit = Unit(spec, seed=7)
    times_s = np.arange(-5, 45) * 370.0

    def readings(order):
        return {time_s: unit.read("omega", time_s, 100.0) for time_s in order}

    with ThreadPoolExecutor(2) as pool:
        forwards, backwards = pool.map(readings, (times_s, times_s[::-1]))
    assert forwards == backwards
    again = Unit(spec, seed=7).read_many("omega", times_s, 100.0)
    assert again == pytest.approx(list(forwards.values()), abs=1e-19)


@pytest.mark.parametrize(
    "make",
    [
        lambda: UnitSpec(powered_for_s=-1),
        lambda: UnitSpec(white_fm=np.nan),
        lambda: UnitSpec(jumps_per_day=1e6),
        lambda: UnitSpec(jumps=(Jump(1.0, np.inf),)),
        lambda: UnitSpec(bandwidth_hz=0),
        lambda: WarmUp(1e-6, 0),
        lambda: Ageing(1e-9, 0),
        lambda: Cycle(1, 0),
        lambda: Loop(1, 1e-9),
        lambda: Unit(UnitSpec(), seed=-1),
        lambda: Unit(UnitSpec()).adev(10, 0, 20),
        lambda: Unit(UnitSpec()).drift_per_day(10, 0),
    ],
)
def test_refusals(make):
    with pytest.raises(InputError):
        make()
