"""Pulse width, duty cycle, edges, phase, ratio, count and input 3, against what is wired to the emulator."""

import numpy as np
import pytest

from support.bench import PATIENCE_S, Bench
from tauscope.core import Mask, assess, read_record
from tauscope.core.errors import InputError
from tauscope.drivers.procedure.obstacles import kind_of, obstacles
from tauscope.drivers.procedure.setup_file import parse_setup
from tauscope.drivers.simulation.oscillator import Oscillator

# The signal swings from -0.375 V to 0.625 V at 10 MHz, is high for 45 ns, rises in 6 ns and falls in 8 ns.
UP = {"level_v": -0.28, "stop_level_v": 0.52}
DOWN = {"level_v": 0.52, "stop_level_v": -0.28}
GATE = {"arming": "timed", "gate_s": 0.1}
OF_BOTH = [
    ({"function": "width", "level_v": None}, 45e-9),
    ({"function": "width", "level_v": None, "slope": "falling"}, 55e-9),
    ({"function": "rise", **UP}, 6e-9),
    ({"function": "fall", **DOWN}, 8e-9),
    ({"function": "phase"}, 133.2),  # Input 2 is 37 ns behind.
    ({"function": "ratio", **GATE}, 1.0),
    ({"function": "count", **GATE}, 1e6),
]
ONLY_5313X = [({"function": "duty"}, 0.45), ({"function": "rise"}, 6e-9), ({"function": "fall"}, 8e-9)]
CASES = [("sr620", *case) for case in OF_BOTH] + [("53132a", *case) for case in OF_BOTH + ONLY_5313X]


def bench_of(counter, hz=10e6, **more):
    return Bench(counter, "gpib", oscillator=Oscillator(hz), **more)


@pytest.mark.parametrize(("counter", "settings", "truth"), CASES)
def test_a_function_records_what_is_wired_and_is_found_again(counter, settings, truth):
    with bench_of(counter) as bench:
        bench.connect(**settings)
        run = bench.take(12)
        bench.session.disconnect().result(PATIENCE_S)
        found = bench.connect().settings
        assert {name: found[name] for name in settings} == settings
        assert bench.instrument.calibration_writes == 0
    record = read_record(run.path)
    assert (record.kind, record.measurand.key) == ("other", settings["function"])
    assert (record.readings, record.gaps, record.notices, record.provenance.flags) == (12, 0, (), ())
    assert np.array_equal(record.values, run.snapshot().values)
    error = {"s": 0.35e-9, "°": 1.3, "%": 0.004, "": 1e-6 * truth}[record.measurand.unit]  # 4 σ of a 53132A.
    assert assess(record).result.readings.mean == pytest.approx(truth, abs=error)


@pytest.mark.parametrize("counter", ["sr620", "53131a"])
def test_frequency_is_as_before_after_each_other_function(counter):
    with bench_of(counter) as bench:
        bench.connect()
        for settings, _ in OF_BOTH:
            bench.session.configure(**settings).result(PATIENCE_S)
        bench.session.configure(function="frequency").result(PATIENCE_S)
        assert bench.take(3).snapshot().fractional() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("hz", [1.0, 0.2])
def test_slow_pulses_leave_no_gaps_and_a_pulled_cable_leaves_one(hz):
    with bench_of("sr620", hz) as bench:
        bench.connect(function="width", coupling="dc", level_v=0.12)
        record = bench.take(8).snapshot()
        assert (record.gaps, record.tau0_s) == (0, pytest.approx(1 / hz, rel=0.05))
        assert record.values == pytest.approx(0.45 / hz)
        bench.unplug("signal", 6 / hz, 10 / hz)
        assert bench.take(12).snapshot().gaps == 1


def test_a_phase_that_straddles_a_whole_turn_has_its_mean_there():
    with bench_of("53132a") as bench:
        bench.wiring.delay_s = 0.0
        bench.connect(function="phase")
        record = bench.take(30).snapshot()
        assert np.ptp([value for _, value in bench.instrument.history]) > 350
    assessment = assess(record, mask=Mask(lower_limit=-6, upper_limit=6, reading_unit="°"))
    assert assessment.result.readings.deviation < 2
    assert assessment.verdict.outcome == "pass"


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_no_signal_counts_nothing(counter):
    with bench_of(counter) as bench:
        bench.wiring.signal = False
        bench.connect(function="count", level_v=0.1, **GATE)
        assert bench.take(3).snapshot().values.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("counter", "settings", "words"),
    [
        ("sr620", {"function": "duty"}, "Measure can't be"),
        ("sr620", {"channel": 3}, "Input can't be"),
        ("sr620", {"function": "rise", "level_v": None, "stop_level_v": None}, "can't find levels"),
        ("53132a", {"function": "rise", "level_v": 0.0}, "both trigger levels"),
        ("sr620", {"function": "rise", **DOWN}, "below the stop level"),
        ("53132a", {"function": "fall", **UP}, "above the stop level"),
        ("sr620", {"function": "count", "arming": "auto"}, "needs a timed gate"),
        ("53132a", {"function": "ratio", "arming": "digits"}, "needs a timed gate"),
    ],
)
def test_what_would_give_other_readings_is_refused(counter, settings, words):
    with bench_of(counter) as bench:
        with pytest.raises(InputError, match=words):
            bench.connect(**settings) and bench.take(2)
        bench.session.configure(function="frequency", **GATE).result(PATIENCE_S)
        assert bench.take(2).readings == 2


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_a_power_cycle_brings_back_the_same_edge_and_levels(counter):
    with bench_of(counter) as bench:
        bench.connect(function="fall", **DOWN)
        bench.after(0.5, bench.power_cycle)
        run = bench.take(120)
    assert run.gaps == 1
    values = run.snapshot().values
    assert values[~np.isnan(values)] == pytest.approx(8e-9, abs=1.5e-9)


def test_input_3_gives_frequency_where_it_is_fitted():
    with bench_of("53132a") as bench:
        bench.connect(channel=3, gate_s=0.1)
        record = bench.take(5).snapshot()
        assert (record.kind, record.nominal_hz, record.provenance.channel) == ("frequency", 1e9, "3")
        assert "impedance" not in record.provenance.settings
        bench.session.configure(arming="auto")
        assert bench.take(5).snapshot().window.gate_s == pytest.approx(128e-9, rel=0.01)
        bench.session.configure(function="width")
        assert bench.take(3).snapshot().provenance.settings["impedance"] == "1000000"
    with bench_of("53132a", quirks=["no-input-3"]) as bench, pytest.raises(InputError, match="no input 3"):
        bench.connect(channel=3)


def test_a_set_up_with_the_wrong_sort_of_limits_says_so_before_the_run():
    text = "counter: 53132a\nduration: 10 s\n[settings]\nfunction: phase\n[limits]\n"
    setup = parse_setup(f"{text}lower: 85 deg\nupper: 95°\n")
    assert parse_setup(setup.text()).mask == setup.mask
    assert (obstacles(setup), kind_of(setup.settings, None)) == ([], "other")
    assert [each.code for each in obstacles(parse_setup(f"{text}offset: 1 ppm\n"))] == ["right_limits"]
