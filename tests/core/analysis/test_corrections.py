"""Corrections on realistic oscillators. `tests/benchmarks/bench_accuracy.py` has the full-sized trials."""

import json
from dataclasses import replace

import numpy as np
import pytest

from support.accuracy import JITTER_S, Score, trial
from support.realistic import OSCILLATORS, PURE, Oscillator, Signal, floor_run, true_deviation
from tauscope.core import STATS, AnalysisOptions, Analyzer, Assessment, InputError, Window, analyze, deviation
from tauscope.core.analysis.noise import fitter
from tauscope.core.edits import RemoveDrift, apply_edits
from tauscope.core.record import Provenance
from tauscope.core.scaling import scaled

RUBIDIUM = OSCILLATORS["rubidium"]


def points(record, stat="oadev", taus="octave", **options):
    return analyze(record, AnalysisOptions((stat,), taus, **options)).curves[0].points


def pooled(counters, **more):
    each = (
        trial(oscillator, counters, 3000, [2 * k, 2 * k + 1], **more)
        for k, oscillator in enumerate(OSCILLATORS.values())
    )
    return Score.pooled(score for scores in each for score in scores.values())


def test_with_a_noiseless_counter_nine_in_ten_are_within_6_percent():
    score = pooled(("pi 5 %", "pi 50 %", "triangle", "omega"))
    assert score.offered > 0.9
    assert score.nine_in_ten < 0.06
    assert 0.58 < score.cover < 0.8  # Sixteen runs tell it no better.


def test_with_a_measured_floor_nine_in_ten_are_within_15_percent():
    score = pooled(("phase", "triangle", "omega"), jitter_s=JITTER_S)
    assert score.offered > 0.5
    assert score.nine_in_ten < 0.15
    assert 0.58 < score.cover < 0.8
    assert np.mean(score.bounds_held) > 0.9


@pytest.mark.parametrize("stat", ["adev", "mdev", "tdev", "hdev", "ohdev", "totdev", "pdev", "std"])
def test_every_statistic_is_corrected_beside_a_line(stat):
    signal = Signal(OSCILLATORS["disturbed"], 4000)
    found = [point.corrected for point in points(signal.read("triangle"), stat, (1, 2, 4, 8, 16))]
    assert found == pytest.approx(
        deviation(stat, signal.perfect.values, 1, [1, 2, 4, 8, 16]), rel=0.04, abs=0
    )


def test_the_far_flank_of_a_hump_is_not_lowered_as_if_it_were_white_fm():
    signal = Signal(OSCILLATORS["gpsdo"], 10_000)
    found = [point.corrected for point in points(signal.read("pi 50 %"), taus=(256, 512, 1024))]
    assert found == pytest.approx(
        deviation("oadev", signal.perfect.values, 1, [256, 512, 1024]), rel=0.04, abs=0
    )


def test_the_correction_has_no_kink_where_white_and_flicker_cross():
    record = Signal(Oscillator(white=2e-11, flicker=5e-12), 3000).read("pi 50 %")
    steps = np.diff([point.corrected / point.value for point in points(record, taus=tuple(range(4, 200)))])
    assert -1e-12 < steps.min() <= steps.max() < 0.02


def test_a_live_run_is_corrected_from_its_first_point():
    record, analyzer, lineage = Signal(RUBIDIUM, 120).read("triangle"), Analyzer(), object()
    for size in [*range(2, 40), 60, 120]:
        first = (
            analyzer.update(replace(record, values=record.values[:size], lineage=lineage)).curves[0].points[0]
        )
        assert first.corrected / first.value == pytest.approx((0.95 * 3 / 4) ** 0.5, rel=0.03)


def test_a_live_run_is_fitted_seldom_and_as_its_file_is(monkeypatch):
    record, analyzer, lineage, fits = (
        Signal(RUBIDIUM, 2200).read("omega", JITTER_S, 0.002),
        Analyzer(),
        object(),
        [],
    )
    options, sample = AnalysisOptions(floor=floor_run("omega", 500, JITTER_S)), fitter.sample_tiers
    monkeypatch.setattr(fitter, "sample_tiers", lambda *given: fits.append(given[1]) or sample(*given))
    for size in range(2050, 2201, 10):
        live = analyzer.update(replace(record, values=record.values[:size], lineage=lineage), options)
    assert fits == [500, 2048, 2112, 2176]
    offline = analyze(record, options).curves[0].points
    assert [p.best.high for p in live.curves[0].points] == pytest.approx(
        [p.best.high for p in offline], rel=1e-9, abs=0
    )


def with_jitter(counter, count=10_000):
    return Signal(RUBIDIUM, count).read(counter, JITTER_S), floor_run(counter, count, JITTER_S)


@pytest.mark.parametrize("counter", ["phase", "pi", "triangle"])
def test_a_measured_floor_is_subtracted_with_its_uncertainty(counter):
    record, floor = with_jitter(counter)
    [point] = points(record, taus=(4,), floor=floor)
    assert point.value > 1.8e-11
    assert point.best == (point.corrected, point.corrected_low, point.corrected_high)
    assert (point.corrected, point.floor_subtracted) == (pytest.approx(1e-11, rel=0.12, abs=0), True)
    [rough] = points(record, taus=(4,), floor=replace(floor, values=floor.values[:300]))
    assert rough.upper_limit or rough.best.high - rough.best.low > point.best.high - point.best.low


@pytest.mark.parametrize("counter", ["phase", "omega"])
def test_the_floor_that_is_drawn_is_the_measured_one(counter):
    record, floor = with_jitter(counter, 3000)
    analysis = analyze(record, AnalysisOptions(floor=floor))
    for stat in STATS:
        measured = {point.m: point.value for point in points(floor, stat, (1, 4))}
        assert analysis.floor_at(stat, list(measured)) == pytest.approx(
            list(measured.values()), rel=0.25 if stat == "mtie" else 0.06, abs=0
        )


def test_an_oscillator_under_the_floor_gets_upper_limits_that_are_below_the_floor():
    ocxo = OSCILLATORS["ocxo"]
    record, floor = Signal(ocxo, 3000).read("phase", JITTER_S), floor_run("phase", 3000, JITTER_S)
    curve = analyze(record, AnalysisOptions(floor=floor)).curves[0]
    first = curve.points[0]
    assert (first.upper_limit, first.corrected, first.best.low) == (True, None, None)
    assert true_deviation(ocxo, "oadev", 1, 3000) < first.best.high < first.value / 2
    assert not curve.points[-1].upper_limit
    assert "the measured floor" in curve.summary
    assert "upper limit" in curve.summary


def test_points_beside_a_line_and_a_floor_can_be_written_as_json():
    record = Signal(OSCILLATORS["disturbed"], 1000).read("triangle", JITTER_S)
    analysis = analyze(record, AnalysisOptions(floor=floor_run("triangle", 1000, JITTER_S)))
    assert analysis.model.lines
    written = json.loads(json.dumps(Assessment(analysis, {}).as_json(), allow_nan=False))["curves"][0][
        "points"
    ]
    assert [each["corrected_high"] for each in written] == [
        p.corrected_high for p in analysis.curves[0].points
    ]


def test_a_data_sheets_floor_is_never_subtracted():
    record = replace(with_jitter("phase", 3000)[0], provenance=Provenance(counter="sr620"))
    found = points(record)
    assert all(point.corrected == point.value and not point.floor_subtracted for point in found)
    assert (found[0].upper_limit, found[-1].upper_limit) == (True, False)


def test_a_floor_that_is_noisier_than_the_run_is_not_subtracted():
    record = with_jitter("phase", 3000)[0]
    analysis = analyze(record, AnalysisOptions(floor=floor_run("phase", 3000, 2 * JITTER_S)))
    first = analysis.curves[0].points[0]
    assert (first.corrected, first.upper_limit) == (first.value, True)
    assert [(each.code, each.severity, each.option) for each in analysis.notices] == [
        ("floor_not_subtracted", "warning", "--floor")
    ]


def test_a_scale_applies_to_the_floor_too():
    record, floor = with_jitter("phase", 3000)
    plain, mixed = (points(each, floor=floor) for each in (record, scaled(record, -1e-6)))
    assert [p.best.high * 1e6 for p in mixed] == pytest.approx([p.best.high for p in plain], rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kind": "phase"}, "kind of reading is phase"),
        ({"window": Window("pi", 0.95, 1)}, "estimator is Π"),
        ({"window": Window("triangle", 0.5, 1)}, "gate is 500 ms"),
        ({"window": Window("triangle", 0.95, 2)}, "time between readings is 2 s"),
        ({"provenance": Provenance(counter="sr620")}, "counter is sr620"),
        ({"provenance": Provenance(settings={"impedance": "50"})}, "'impedance' is 50"),
        ({"values": np.ones(5)}, "30 or more readings"),
        ({"values": np.ones(500)}, "shows no noise"),
    ],
)
def test_a_floor_that_does_not_suit_is_refused_with_the_cause(change, cause):
    record, floor = with_jitter("triangle", 100)
    record = replace(record, provenance=Provenance(counter="53132a", settings={"impedance": "1e6"}))
    with pytest.raises(InputError, match=cause):
        analyze(record, AnalysisOptions(floor=replace(floor, **change)))


def test_a_flicker_typed_point_says_that_the_counters_noise_is_included():
    record = Signal(OSCILLATORS["ocxo"], 3000).read("triangle", 5e-12)
    flicker = [point for point in points(record) if point.alpha == -1]
    assert flicker
    assert all("counter's own noise is included" in point.note for point in flicker)


@pytest.mark.parametrize("counter", ["pi", "triangle", "phase"])
@pytest.mark.parametrize("name", PURE)
def test_averaged_gaps_are_unbiased_within_5_percent_or_withheld(name, counter):
    signal, taus = Signal(PURE[name], 10_000), (2, 3, 4, 16)
    whole = points(signal.read(counter), taus=taus)
    gapped = points(signal.read(counter, missing=np.s_[3::6]), taus=taus, average_gaps=True)
    for point, other in zip(gapped, whole, strict=True):
        assert point.corrected is None or point.corrected == pytest.approx(other.corrected, rel=0.05, abs=0)
    assert (gapped[-1].corrected is None) == (name == "white pm" and counter != "triangle")


def test_the_summary_counts_averaged_gaps_among_the_causes():
    record = Signal(RUBIDIUM, 1000).read("triangle", missing=np.s_[3::6])
    summary = analyze(record, AnalysisOptions(average_gaps=True)).curves[0].summary
    assert "for the Λ window, 50 ms of dead time and averaged gaps" in summary


def test_removing_the_drift_marks_the_long_taus_and_raises_their_interval():
    record = Signal(PURE["random-walk fm"], 1024).read("pi")
    removed = apply_edits(record, [RemoveDrift()])
    first, *_, last = points(removed)
    assert (first.note, last.approximate) == ("", True)
    assert "Removing the drift" in last.note
    assert last.corrected_high > 1.25 * last.high
    assert not any("Removing" in point.note for point in (*points(record), *points(removed, "ohdev")))
