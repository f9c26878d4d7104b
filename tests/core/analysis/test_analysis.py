"""Whole analyses: τ spacings, gaps, what each point is said to be, and odd input."""

import json
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.notices import codes
from support.plain_sums import record_of
from support.trials import simulated
from tauscope.core import STATS, Assessment
from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS, Provenance, Record, Window
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.taus import EVERY_M_UP_TO

NAN = float("nan")


def white(count, seed=0):
    return 1e-11 * np.random.default_rng(seed).standard_normal(count)


def curve(record, stat="oadev", taus="octave", **options):
    return analyze(record, AnalysisOptions((stat,), taus, **options)).curves[0]


def factors(*arguments, **options):
    return [point.m for point in curve(*arguments, **options).points]


def test_spacings_stop_where_too_few_terms_are_left():
    record = record_of(white(1000))
    assert factors(record) == [1, 2, 4, 8, 16, 32, 64, 128]
    assert factors(record, "totdev")[-1] == 256
    assert factors(record, "mtie")[-1] == 512
    assert factors(record, taus="decade") == [1, 2, 4, 10, 20, 40, 100, 200]


def test_all_taus_give_every_m_once_whatever_tau0_is():
    assert factors(record_of(white(400), period_s=0.7), taus="all") == list(range(1, 101))


def test_all_taus_thin_out_on_a_very_long_record():
    found = np.array(statistic_of("oadev").factors.chosen("all", 10**7, 1.0))
    assert list(found[:EVERY_M_UP_TO]) == list(range(1, EVERY_M_UP_TO + 1))
    assert found[EVERY_M_UP_TO:] / found[EVERY_M_UP_TO - 1 : -1] == pytest.approx(1.01, abs=1e-4)
    assert 0.99 * 2.5e6 < found[-1] < 2.5e6


def test_listed_taus_are_rounded_aloud_and_go_as_far_as_there_is_a_term():
    analysis = analyze(record_of(white(100), period_s=0.1), AnalysisOptions(taus=(5.0, 0.3, 0.26, 0.01, 5.1)))
    assert [(p.m, p.n) for p in analysis.curves[0].points] == [(1, 99), (3, 95), (50, 1)]
    rounded, too_long = analysis.notices
    assert "260 ms to 300 ms, 10 ms to 100 ms." in rounded
    assert too_long == "There are too few readings for OADEV at τ = 5.1 s."


def test_readings_that_alternate_in_the_last_digits_of_10_mhz():
    steps = 1e-6 * (-1.0) ** np.arange(100_001)
    for record in (
        record_of(1e7 + steps, "frequency", nominal_hz=1e7),
        record_of(steps, "frequency", nominal_hz=1e7, offset=Decimal(10**7)),
    ):
        assert curve(record, "adev", (1,)).points[0].value == pytest.approx(1.414e-13, rel=1e-3, abs=0)


def test_a_gap_does_not_spoil_what_follows():
    (point,) = curve(record_of(np.array([NAN, 1, -1, 1, NAN, 1, -1, 1]) * 1e-12), "adev").points
    assert (point.value, point.n) == (pytest.approx(1.414214e-12, rel=1e-6, abs=0), 4)


def test_a_frequency_offset_and_a_wild_first_reading_cost_no_digits():
    noise = np.random.default_rng(0).integers(-8, 9, 200_000).astype(float)
    shifted = np.concatenate([[1e9, NAN], noise + 2.0**48])
    plain, found = (curve(record_of(values), "ohdev", (1, 64, 4096)).points for values in (noise, shifted))
    assert [p.value for p in found] == pytest.approx([p.value for p in plain], rel=1e-9)


def test_time_errors_count_the_offset_from_nominal():
    record = record_of(np.zeros(50), "frequency", period_s=2.0, nominal_hz=1e6, offset=Decimal("1000001"))
    for stat in ("mtie", "tierms"):
        assert curve(record, stat, (10,)).points[0].value == pytest.approx(1e-5)


def with_one_in_six_missing(values):
    return np.where(np.arange(values.size) % 6 == 3, NAN, values)


def test_averaging_is_offered_when_gaps_empty_the_long_taus():
    record = record_of(with_one_in_six_missing(white(30_000)))
    strict = analyze(record)
    assert [p.m for p in strict.curves[0].points] == [1, 2]
    assert strict.cut_short_by_gaps
    assert codes(strict) == ["curve_cut_short_by_gaps"]

    averaged = analyze(record, AnalysisOptions(average_gaps=True))
    first, *rest = averaged.curves[0].points
    assert not averaged.cut_short_by_gaps
    assert codes(averaged) == ["gaps_averaged"]
    assert (first.value, first.n) == (strict.curves[0].points[0].value, strict.curves[0].points[0].n)
    assert rest[-1].m == 4096
    assert "only roughly OADEV" in averaged.curves[0].summary
    assert all(point.approximate and "Approximate" in point.note for point in rest)


def test_a_few_gaps_and_empty_ends_bring_no_offer():
    values = np.concatenate([[NAN] * 500, white(1000), [NAN] * 500])
    assert analyze(record_of(values)).curves == analyze(record_of(values[500:-500])).curves
    values[520] = NAN
    assert not analyze(record_of(values)).cut_short_by_gaps


def test_averaged_gaps_give_the_means_of_the_readings_present():
    values = white(600) + 1e-6
    values[np.random.default_rng(1).random(600) < 0.2] = NAN
    values[[0, -1]], values[200:230] = 1e-6, NAN
    groups = values.reshape(-1, 10)
    present = np.isfinite(groups).sum(axis=1)
    steps = np.diff(np.where(present >= 5, np.nansum(groups, axis=1) / np.maximum(present, 1), NAN))
    (point,) = curve(record_of(values), "adev", (10,), average_gaps=True).points
    assert point.n == np.isfinite(steps).sum()
    assert point.value == pytest.approx(np.sqrt(np.nanmean(steps**2) / 2), rel=1e-8, abs=0)


@pytest.mark.parametrize("stat", STATS)
@pytest.mark.parametrize("kind", ["phase", "fractional"])
def test_averaged_gaps_stay_near_the_whole_record(stat, kind):
    values = white(6000) + 1e-12 * np.cumsum(np.random.default_rng(1).standard_normal(6000))
    values = np.cumsum(values) if kind == "phase" else values
    whole = curve(record_of(values, kind), stat, (24, 96)).points
    found = curve(record_of(with_one_in_six_missing(values), kind), stat, (24, 96), average_gaps=True).points
    assert [p.value for p in found] == pytest.approx([p.value for p in whole], rel=0.15, abs=0)


@pytest.mark.parametrize("kind", ["phase", "fractional"])
def test_ordinary_data_measures_what_was_asked_for(kind):
    for each in analyze(record_of(white(300), kind), AnalysisOptions(STATS)).curves:
        assert all(p.measures == each.stat for p in each.points)
        unbiased = each.stat not in ("mtotdev", "ttotdev", "htotdev", "theo1")
        assert all(p.corrected == p.value for p in each.points) == unbiased
        assert each.summary.startswith("This is true") == unbiased


def test_an_assumed_estimator_is_said_to_be_assumed():
    analysis = analyze(Record("fractional", white(99), Window("pi", 1, 1, assumed=True), notices=("First.",)))
    assert analysis.notices[0] == "First."
    assert codes(analysis) == ["note", "estimator_assumed"]
    assert "assumed" in analysis.curves[0].summary


def test_the_allan_formula_on_lambda_readings_is_mdev_then_neither_then_close_to_adev():
    record = simulated("lambda", 0, 20_000)
    allan = curve(record, taus=(1, 2, 4, 32))
    assert [p.measures for p in allan.points] == ["mdev", "other", "other", "other"]
    assert [p.label for p in allan.points] == ["MDEV", *["neither ADEV nor MDEV"] * 2, "close to ADEV"]
    assert "MDEV at 1 s" in allan.explanation
    assert "time-interval mode" in allan.explanation
    for stat in ("mdev", "tdev"):
        assert all(p.measures == stat and p.corrected == p.value for p in curve(record, stat).points)
    assert [p.measures for p in curve(record, "totdev", (1, 2)).points] == ["mdev", "other"]


@pytest.mark.parametrize(
    ("window", "stat", "measures", "label"),
    [
        ("omega", "oadev", "pdev", "PDEV"),
        ("omega", "pdev", "pdev", "PDEV"),
        ("triangle", "oadev", "other", "neither ADEV nor MDEV"),
        ("triangle", "mdev", "other", "neither ADEV nor MDEV"),
        ("pi, gate 0.5 T", "oadev", "other", "ADEV with dead time"),
        ("lambda", "hdev", "other", "not true HDEV"),
    ],
)
def test_what_one_reading_measures(window, stat, measures, label):
    first = curve(simulated(window, 0, 1000), stat).points[0]
    assert (first.measures, first.label) == (measures, label)


@pytest.mark.parametrize("alpha", [2, 1])
def test_pm_noise_through_lambda_gets_no_correction(alpha):
    allan = curve(simulated("lambda", alpha, 5000), taus=(1, 2, 32))
    assert all(p.corrected is None and "bandwidth" in p.note and "close" not in p.label for p in allan.points)
    assert "can't be corrected" in allan.summary


def test_white_fm_is_ambiguous_near_a_known_counters_floor():
    def first_point(sigma, counter):
        provenance = Provenance(counter=counter)
        window = Window("triangle", 1, 1.024)
        return curve(
            Record("fractional", white(2000) * sigma / 1e-11, window, 10e6, provenance=provenance)
        ).points[0]

    at_floor, above, unknown = (
        first_point(5e-12, "53132a"),
        first_point(1e-9, "53132a"),
        first_point(5e-12, ""),
    )
    assert (at_floor.corrected, at_floor.approximate, at_floor.upper_limit) == (None, True, True)
    assert "floor" in at_floor.note
    assert (above.value / above.corrected, above.note) == (
        pytest.approx((4 / 3 * 1.024) ** 0.5, rel=1e-4),
        "",
    )
    assert unknown.corrected < unknown.value
    assert "counter's own noise is included" in unknown.note
    assert "is included" in first_point(5e-11, "53132a").note  # It can lose a digit at 10 MHz.


def test_the_summary_leads_with_the_answer():
    def summary(sigma, counter=""):
        window, provenance = Window("triangle", 1, 1.024), Provenance(counter=counter)
        return curve(
            Record("fractional", white(200) * sigma / 1e-11, window, 10e6, provenance=provenance)
        ).summary

    answer = "Corrected by −14 % for the Λ window and 24 ms of dead time"
    assert summary(1e-9, "53132a") == f"{answer}."
    assert summary(1e-9) == f"{answer}; the counter's own noise is included."
    assert summary(5e-12, "53132a").startswith("Every point is an upper limit")


def test_drift_is_not_corrected_as_if_it_were_noise():
    drift_per_s = 1e-13
    for point in curve(
        simulated("pi, gate 0.5 T", 0, 100_000, drift_per_s=drift_per_s), taus=(1, 20, 5000)
    ).points:
        truth = (1e-22 / (2 * point.tau_s) + (drift_per_s * point.tau_s) ** 2 / 2) ** 0.5
        assert point.corrected == pytest.approx(truth, rel=0.03, abs=0)
    assert "Drift dominates" in point.note


def test_the_fallback_for_few_averages_is_stated():
    by_m = {point.m: point for point in curve(simulated("pi", -2, 1000)).points}
    assert (by_m[32].note, by_m[32].approximate) == ("", False)
    assert (by_m[128].alpha, by_m[128].approximate) == (by_m[32].alpha, True)
    assert "that of τ = 32 s" in by_m[128].note
    short = curve(simulated("lambda", -2, 20)).points[0]
    assert (short.alpha, short.approximate) == (0, True)
    assert "assumed to be white FM" in short.note


def test_a_point_does_not_depend_on_which_others_were_asked_for():
    record = simulated("lambda", -1, 800)
    every = curve(record, taus="all").points
    assert curve(record, taus=(7, 100)).points == (every[6], every[99])


def test_a_higher_confidence_widens_the_interval():
    usual, wide = (curve(record_of(white(5000)), confidence=level).points[0] for level in (0.683, 0.9545))
    assert (wide.high - wide.low) / (usual.high - usual.low) == pytest.approx(2, rel=0.01)


def test_constant_readings_give_zero_with_no_noise_type():
    for each in analyze(
        record_of(np.full(200, 0.1)), AnalysisOptions(("oadev", "mdev", "pdev", "std"))
    ).curves:
        assert {(p.value, p.alpha, p.low) for p in each.points} == {(0, None, None)}


@pytest.mark.parametrize("values", [[], [NAN] * 9, [1.0]])
def test_too_few_readings_give_an_empty_curve_and_a_notice(values):
    analysis = analyze(record_of(values))
    assert analysis.curves[0].points == ()
    assert codes(analysis) == ["too_few_readings"]
    assert Assessment(analysis, {}).as_json()["record"]["first"] == (1.0 if values == [1.0] else None)


@pytest.mark.parametrize(
    "options",
    [
        AnalysisOptions(("allan",)),
        AnalysisOptions("oadev"),
        AnalysisOptions(taus="linear"),
        AnalysisOptions(taus=()),
        AnalysisOptions(taus=(1.0, NAN)),
        AnalysisOptions(taus=(-1.0,)),
        AnalysisOptions(confidence=1.0),
        AnalysisOptions(confidence=NAN),
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        analyze(record_of(white(50)), options)


@pytest.mark.filterwarnings("error")
@given(
    pattern=st.lists(st.floats() | st.sampled_from([0.0, 1.0, NAN]), min_size=1, max_size=6),
    count=st.sampled_from([1, 2, 3, 5, 40, 150]),
    kind=st.sampled_from(["phase", "fractional", "frequency"]),
    estimator=st.sampled_from(ESTIMATORS),
    gate_s=st.sampled_from([1.0, 1.0, 0.5, 3.0, 1e-15, 1e6]),
    average_gaps=st.booleans(),
)
def test_any_readings_give_finite_json_or_a_refusal(pattern, count, kind, estimator, gate_s, average_gaps):
    record = record_of(np.resize(pattern, count), kind, estimator, gate_s, nominal_hz=1e7)
    try:
        analysis = analyze(record, AnalysisOptions(STATS, average_gaps=average_gaps))
    except InputError:
        assert np.nanmax(np.abs(record.values)) > 1e100
    else:
        assert (
            json.loads(json.dumps(Assessment(analysis, {}).as_json(), allow_nan=False))["record"]["kind"]
            == kind
        )
