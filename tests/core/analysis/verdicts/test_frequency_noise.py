from dataclasses import replace

import numpy as np
import pytest

from support.realistic import PURE, Oscillator, Signal, floor_run
from tauscope.core import AnalysisOptions, Mask, Provenance, Record, Window, analyze, deviation
from tauscope.core.analysis.assessment import Assessor
from tauscope.core.analysis.two_gates import check_two_gates
from tauscope.core.analysis.verdicts.decision import Circumstances, TwoGates
from tauscope.core.theory.reading_windows import estimate_from_phase

UNDECIDED = "not enough data"
JITTERY = Signal(PURE["white pm"], 1000)
WHITE_FM = Signal(PURE["white fm"], 1000)
SHOWS_PM = TwoGates(0.95, 2.02, 0.2)
SHOWS_FM = TwoGates(0.95, 1.42, 0.14)


def judged(record, tau_s, limit, two_gates=None, stat="oadev", floor=None):
    """Return the outcome, and whether the condition held."""
    found = verdict(record, Mask(((tau_s, limit),), stat), two_gates, floor)
    return found.outcome, condition(found).held


def verdict(record, mask, two_gates=None, floor=None):
    options = AnalysisOptions(taus=(1.0,), floor=floor)
    return Assessor().update(record, options, mask, circumstances=Circumstances(two_gates=two_gates)).verdict


def condition(found):
    return next((each for each in found.conditions if each.code == "frequency_noise"), None)


def truth(signal, m, stat="oadev"):
    return deviation(stat, signal.perfect.values, 1.0, [m])[0]


@pytest.mark.parametrize(
    ("signal", "counter", "stat"),
    [
        (JITTERY, "phase", "oadev"),
        (JITTERY, "pi", "oadev"),
        (JITTERY, "lambda", "mdev"),
        (WHITE_FM, "lambda", "oadev"),
    ],
)
def test_it_holds_where_the_run_itself_tells(signal, counter, stat):
    assert judged(signal.read(counter), 4, 2 * truth(signal, 4, stat), SHOWS_PM, stat) == ("pass", True)


def test_only_a_limit_on_stability_has_the_condition():
    assert condition(verdict(WHITE_FM.read("omega"), Mask(offset_limit=1e-9))) is None


@pytest.mark.parametrize(("stat", "m"), [("oadev", 1), ("oadev", 16), ("totdev", 4), ("mtie", 4)])
def test_phase_noise_through_overlapped_triangles_does_not_pass(stat, m):
    found = verdict(JITTERY.read("lambda"), Mask(((m, truth(JITTERY, m, stat) / 2),), stat))
    assert (found.outcome, condition(found).held, found.checks[0].margin > 0) == (UNDECIDED, False, True)
    assert "time-interval mode" in found.remedy


def test_it_still_fails_on_what_the_readings_show():
    assert judged(JITTERY.read("lambda"), 1, truth(JITTERY, 1) / 20) == ("fail", False)


def test_a_measured_floor_shows_that_the_phase_noise_is_the_counters():
    record = Signal(Oscillator(white=1e-12), 1000).read("lambda", 1e-11)
    assert judged(record, 1, 2e-11) == (UNDECIDED, False)
    assert judged(record, 1, 2e-11, floor=floor_run("lambda", 1000, 1e-11)) == ("pass", True)


def test_a_counter_may_have_somewhat_more_phase_noise_than_its_data_sheet():
    record = Signal(Oscillator(white=1e-11), 1000).read("lambda", 2.5e-11)
    for jitter_s, expected in ((1.6e-11, ("pass", True)), (0.8e-11, (UNDECIDED, False))):
        known = Provenance(simulated=True, settings={"jitter_s": str(jitter_s), "sample_rate_hz": "20"})
        assert judged(replace(record, provenance=known), 1, 1e-10) == expected


@pytest.mark.parametrize("counter", ["pi 5 %", "triangle", "omega"])
def test_without_shared_edges_it_is_an_assumption_until_it_is_checked(counter):
    record = WHITE_FM.read(counter)
    found = verdict(record, Mask(((1, 2e-11),)))
    assert (found.outcome, condition(found).held) == ("pass", None)
    assert "two-gate check" in condition(found).text
    assert "if the unit's noise is frequency noise" in analyze(record).curves[0].explanation
    assert judged(record, 1, 2e-11, SHOWS_FM) == ("pass", True)
    assert judged(record, 1, 2e-11, TwoGates(0.95, 1.7, 0.17)) == ("pass", None)


def test_a_check_tells_only_for_some_gates():
    record = WHITE_FM.read("triangle")
    assert judged(record, 1, 2e-11, replace(SHOWS_FM, gate_s=0.1)) == ("pass", True)
    assert judged(record, 1, 2e-11, replace(SHOWS_FM, gate_s=10)) == ("pass", None)
    assert judged(record, 1, 2e-11, replace(SHOWS_PM, gate_s=0.1)) == ("pass", None)
    assert judged(record, 1, 2e-11, replace(SHOWS_PM, gate_s=10)) == (UNDECIDED, False)


def test_an_assumed_window_leaves_it_unknown():
    record = replace(WHITE_FM.read("pi"), window=Window("pi", 1, 1, assumed=True))
    assert judged(record, 1, 2e-11) == ("pass", None)


def test_a_margin_that_dwarfs_the_worst_bias_still_decides():
    record = JITTERY.read("pi 5 %")
    assert judged(record, 1, 2 * truth(JITTERY, 1), SHOWS_PM) == ("pass", True)
    assert judged(record, 64, truth(JITTERY, 64) / 3, SHOWS_PM) == ("fail", False)
    assert judged(JITTERY.read("omega"), 1, 1e-6, SHOWS_PM) == ("pass", True)


@pytest.mark.parametrize("source", ["simulated", "real"])
@pytest.mark.parametrize(
    ("estimator", "m", "over_limit", "unchecked"),
    [("triangle", 1, 1.25, "pass"), ("omega", 1, 1.25, "pass"), ("pi", 64, 0.5, "fail")],
)
def test_the_check_stops_the_wrong_verdicts_on_phase_noise(
    request, source, estimator, m, over_limit, unchecked
):
    if source == "real":
        phase_s = np.loadtxt(request.getfixturevalue("reference_data") / "stable32" / "tic.txt")
    else:
        phase_s = 1e-11 * np.random.default_rng(0).standard_normal(50_000)
    record, doubled = (
        Record(
            "fractional", estimate_from_phase(estimator, phase_s, 1, n, n + 2), Window(estimator, n, n + 2)
        )
        for n in (20, 40)
    )
    limit = deviation("oadev", phase_s, 1, [22 * m])[0] / over_limit
    assert judged(record, 22 * m, limit) == (unchecked, None)
    assert judged(record, 22 * m, limit, check_two_gates(record, doubled)) == (UNDECIDED, False)
