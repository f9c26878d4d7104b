"""The expanded uncertainty, and the budget that it comes from."""

import json
import math
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from support.realistic import OSCILLATORS
from support.result_trials import cover, errors, result
from tauscope.core import Provenance, ReadOptions, Record, Window, assess, read_record
from tauscope.core.analysis.headline.spread import COVERAGE, Mixture, Spread

WHITE = np.random.default_rng(0).standard_normal(500)


def near(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def counted(counter="", timebase="external", estimator="pi", gate_s=1.0, **provenance):
    source = Provenance(counter=counter, settings={"reference": timebase}, **provenance)
    return Record(
        "frequency", 1e-5 * WHITE, Window(estimator, gate_s, gate_s), 1e7, Decimal("1e7"), provenance=source
    )


def test_a_normal_error_has_k_2_and_a_bound_has_k_1_65():
    assert Spread(normals=(3.0, 4.0)).expanded() == near(10, 1e-5)
    assert Spread(bounds=(math.sqrt(3),)).expanded(0.95) == near(1.645, 1e-3)
    assert Spread().expanded() == 0


@pytest.mark.parametrize("bounds", [(), (1.0,), (30.0,), (8.0, 2.0)])
def test_the_expanded_uncertainty_holds_its_share_of_drawn_errors(bounds):
    random = np.random.default_rng(1)
    mixture = Mixture((1.0, 2.0, 9.0), (0.6, 0.3, 0.1))
    drawn = random.normal(0, random.choice(mixture.sigmas, 200_000, p=mixture.chances))
    drawn += random.normal(0, 0.5, drawn.size) + sum(
        random.uniform(-each, each, drawn.size) for each in bounds
    )
    assert np.mean(np.abs(drawn) < Spread(mixture, (0.5,), bounds).expanded()) == pytest.approx(
        COVERAGE, abs=2e-3
    )


def test_pooling_the_mixes_keeps_their_expanded_uncertainty():
    """Variances that are ν/χ² give Student's t."""
    variances = 5 / stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, 5)
    pooled = Mixture.pooled(variances, np.full(4000, 1 / 4000))
    assert Spread(pooled).expanded() == near(stats.t.ppf((1 + COVERAGE) / 2, 5), 2e-3)


def test_the_expanded_uncertainty_covers_where_twice_the_standard_one_does_not():
    """The bounds allow for so few trials. The benchmark holds the real ones."""
    found = errors(OSCILLATORS["rubidium"], "phase", 3000, range(30))
    assert cover(found.offset, 2) < 0.9 < min(cover(found.offset_expanded), cover(found.drift_expanded))


def test_the_budget_lists_every_source_and_is_in_the_json():
    record = replace(counted("sr620", "automatic"), values=0.01 * np.round(0.25 * WHITE))
    found = assess(record, reference_u=1e-10, timebase_u=2e-10).result
    document = json.loads(json.dumps(found.as_json()))
    budget = {row["source"]: row["u"] for row in document["budget"]}
    others = {
        "reference": 1e-10,
        "time base": 2e-10,
        "last digit": 1e-9 / 12**0.5,
        "systematic error": 1e-10 / 3**0.5,
    }
    assert budget == near(others | {"instability": budget["instability"]}, 1e-6)
    combined = math.hypot(*budget.values())
    assert document["offset_expanded"] == near(document["coverage_factor"] * combined, 1e-9)
    assert 1.8 < found.coverage_factor < 2
    assert found.frequency_expanded_hz == near(1e7 * found.offset_expanded, 1e-9)
    assert document["drift_expanded"] > 1.9 * found.drift_u


def test_an_internal_time_base_takes_the_place_of_the_reference_and_leaves_offset_u_alone():
    internal, external = (result(counted(timebase=each), 1e-12) for each in ("internal", "external"))
    assert [source for source, _ in internal.budget] == ["instability", "time base"]
    assert internal.offset_expanded == near(COVERAGE * 15e-6, 1e-4)
    assert (internal.offset_u, internal.drift_u) == (external.offset_u, external.drift_u)


def test_a_mixer_scales_the_counters_errors_and_keeps_the_reference():
    budget = dict(result(counted("sr620", "internal", scale=1e-6), 1e-12).budget)
    assert (budget["time base"], budget["systematic error"]) == near((15e-12 / 3**0.5, 1e-16 / 3**0.5), 1e-9)
    assert budget["reference"] == 1e-12


@pytest.mark.parametrize(
    ("counter", "estimator", "gate_s", "bound"),
    [
        ("sr620", "pi", 0.1, 1e-9),
        ("cnt91", "omega", 1, 2e-10),
        ("cnt90", "pi", 10, 2e-11),
        ("53132a", "triangle", 1, 1e-10),
        ("53132a", "pi", 1, 5e-10),
        ("53131a", "triangle", 1, 3e-10),
        ("53230a", "pi", 1, 1e-10),
        ("53230a", "triangle", 0.01, 1e-9),
        ("53230a", "triangle", 0.005, 2e-8),
        ("53220a", "triangle", 1, 1e-11),
    ],
)
def test_a_data_sheets_systematic_error_goes_as_one_over_the_gate(counter, estimator, gate_s, bound):
    found = result(counted(counter, estimator=estimator, gate_s=gate_s))
    assert dict(found.budget)["systematic error"] == near(bound / 3**0.5, 1e-9)
    assert not any("systematic" in each for each in found.not_included)


def test_a_systematic_error_that_is_unknown_is_named_and_phase_has_none():
    assert any("systematic" in each for each in result(counted()).not_included)
    phase = result(replace(counted("sr620"), kind="phase"))
    assert (len(phase.budget), any("systematic" in each for each in phase.not_included)) == (1, False)


def test_a_steered_clocks_offset_is_no_more_uncertain_than_its_band_over_its_length():
    path = Path(__file__).with_name("steered_clock.txt")
    record = read_record(path, ReadOptions(kind="phase", unit="ns", tau0_s=2000))
    found = result(record)
    assert 1e-15 < found.offset_u < found.offset_expanded < np.ptp(record.values) / record.duration_s
