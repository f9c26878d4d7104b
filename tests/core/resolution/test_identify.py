from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS, Record, Window
from tauscope.core.resolution.calculator import Conditions, counter_resolution
from tauscope.core.resolution.datasheets import data_sheet
from tauscope.core.resolution.identify import identify_estimator
from tauscope.drivers.simulation.simulated_counter import Simulation, simulate

GATES_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)


def blind(y, gate_s, step_hz=0.0):
    """A record that says nothing of what made it."""
    hertz = np.round(y * 1e7 / step_hz) * step_hz if step_hz else y * 1e7
    return Record("frequency", hertz, Window("pi", gate_s, gate_s + 0.03, assumed=True), 1e7, Decimal(10**7))


def simulated(estimator, seed=0, gates_s=GATES_S, count=100, **options):
    options = {"jitter_s": 1e-10, "dead_time_s": 0.03} | options
    return [
        blind(simulate(Simulation(estimator, gate_s, seed=100 * seed + k, **options), count).values, gate_s)
        for k, gate_s in enumerate(gates_s)
    ]


def following(sigma, step_hz=lambda gate_s: 0.0, seed=0):
    random = np.random.default_rng(seed)
    return [blind(sigma(g) * random.standard_normal(100), g, step_hz(g)) for g in GATES_S]


def sheet_sigma(name):
    return lambda gate_s: counter_resolution(name, Conditions(1e7, gate_s)).sigma_y


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_it_tells_counters_apart_and_its_uncertainty_is_honest(estimator):
    truth, slope = ("pi", -1) if estimator == "pi" else ("lambda", -1.5)
    results = [identify_estimator(simulated(estimator, seed)) for seed in range(30)]
    verdicts = [result.verdict for result in results]
    assert verdicts.count(truth) >= 29
    assert set(verdicts) <= {truth, "unknown"}
    assert 0.55 < np.sqrt(np.mean([((r.slope - slope) / r.slope_error) ** 2 for r in results])) < 1.25
    assert results[0].dead_time_s == pytest.approx(0.03)


@pytest.mark.parametrize("name", ["53132a", "53131a"])
def test_t_jitter_bends_the_slope_and_is_allowed_for(name):
    records = following(sheet_sigma(name))
    result = identify_estimator(records, data_sheet(name))
    assert result.raw_slope > -1.46
    assert (result.verdict, result.slope) == ("lambda", pytest.approx(-1.5, abs=0.08))
    assert result.sheet_ratio == pytest.approx(1, abs=0.08)
    assert "which agrees" in result.against_sheet
    assert identify_estimator(records).verdict == "lambda"


def test_a_pi_counter_is_not_made_lambda_by_the_sheet():
    result = identify_estimator(following(lambda gate_s: 2e-10 / gate_s), data_sheet("53132a"))
    assert result.verdict == "pi"
    assert "does not agree" in result.against_sheet


def test_a_lost_digit_is_taken_out_or_its_gates_are_left_out():
    coarse = identify_estimator(following(sheet_sigma("53132a"), lambda gate_s: 0.01), data_sheet("53132a"))
    assert (coarse.verdict, coarse.slope) == ("lambda", pytest.approx(-1.5, abs=0.1))
    assert coarse.points[0].rounding_y == pytest.approx(1e-9 / 12**0.5, abs=1e-13)
    assert "100 ms" in coarse.notes[0]


def test_a_wild_reading_changes_nothing():
    records = simulated("pi")
    records[-1] = replace(records[-1], values=np.append(records[-1].values, [np.nan, 50.0]))
    assert identify_estimator(records).verdict == "pi"


@pytest.mark.parametrize(
    ("records", "sheet", "words"),
    [
        (lambda: simulated("pi", jitter_s=0, h={0: 1e-20}), None, "own reference"),
        (lambda: simulated("lambda", h={-1: 1e-17}), None, "own reference"),
        (lambda: simulated("pi", gates_s=(0.01, 0.012, 0.014), count=20), None, "too uncertain"),
        (lambda: simulated("pi", gates_s=(0.01, 0.1)), None, "Fewer than 3 gates"),
        (lambda: simulated("pi", count=5), None, "more readings"),
        (lambda: simulated("pi", jitter_s=0), None, "last digit"),
        (lambda: following(lambda gate_s: 3e-11 / gate_s), "53132a", "hides any averaging"),
    ],
)
def test_cant_tell(records, sheet, words):
    result = identify_estimator(records(), sheet and data_sheet(sheet))
    assert result.verdict == "unknown"
    assert words in result.reason


@pytest.mark.parametrize("estimator", ["pi", "triangle"])
def test_noise_on_the_signal_never_gives_the_wrong_answer(estimator):
    wrong = "lambda" if estimator == "pi" else "pi"
    for seed, level in enumerate(np.geomspace(1e-22, 1e-14, 25)):
        assert identify_estimator(simulated(estimator, seed, h={0: level})).verdict != wrong


def test_lambda_on_a_noisy_signal_is_not_taken_for_pi_when_the_slopes_average_to_minus_one():
    results = [
        identify_estimator(simulated("triangle", seed, count=20, h={0: 1.2e-20})) for seed in range(25)
    ]
    assert "pi" not in [result.verdict for result in results]
    assert any("would fit too" in result.reason for result in results)


def test_a_signal_that_is_not_the_reference_is_pointed_out():
    assert "own reference" in identify_estimator(simulated("pi", offset=2e-6)).notes[0]


def test_refusals():
    for records in ([], [simulate(Simulation(phase=True), 20)]):
        with pytest.raises(InputError):
            identify_estimator(records)
