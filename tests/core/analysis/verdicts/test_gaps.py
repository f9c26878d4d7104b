from dataclasses import replace

import numpy as np
import pytest

from support.plain_sums import record_of
from support.realistic import PURE, Oscillator, Signal
from tauscope.core import AnalysisOptions, Mask, Provenance, analyze, assess, deviation
from tauscope.core.analysis.assessment import Assessor

UNDECIDED = "not enough data"
SLOTS = np.arange(1000)
SLEW_S = 200e-9 * np.clip((SLOTS - 400) / 60, 0, 1) + 1e-10 * np.random.default_rng(0).standard_normal(1000)
WHITE_FM = Signal(PURE["white fm"], 3000)


def without(values, *missing):
    values = values.copy()
    values[list(missing)] = np.nan
    return values


def mtie_verdict(record, limit_s=150e-9):
    return assess(record, mask=Mask(((60, limit_s),), "mtie")).verdict


@pytest.mark.parametrize("missing", [(430,), (400,), (415, 440), range(410, 450)])
def test_a_slew_fails_whichever_samples_are_missing(missing):
    record = record_of(without(SLEW_S, *missing), "phase")
    found = mtie_verdict(record)
    assert (found.outcome, found.deciding.value) == ("fail", pytest.approx(200e-9, rel=0.02, abs=0))
    assert mtie_verdict(record, 210e-9).outcome == "pass"


def test_tie_reaches_across_a_missing_sample():
    whole, gapped = (deviation("tierms", each, 1, [60])[0] for each in (SLEW_S, without(SLEW_S, 430)))
    assert gapped == pytest.approx(whole, rel=0.01, abs=0)


@pytest.mark.parametrize("average_gaps", [False, True])
@pytest.mark.parametrize("kind", ["phase", "breaks", "fractional"])
def test_mtie_never_falls_as_tau_grows(kind, average_gaps):
    values = without(np.diff(SLEW_S) if kind == "fractional" else SLEW_S, *range(200, 410), *range(450, 700))
    provenance = Provenance(phase_breaks=(300, 600) if kind == "breaks" else ())
    record = record_of(values, kind.replace("breaks", "phase"), provenance=provenance)
    points = analyze(record, AnalysisOptions(("mtie",), average_gaps=average_gaps)).curves[0].points
    assert points[-1].m >= 256
    assert points[-1].value > 125e-9
    assert (np.diff([point.value for point in points]) >= -1e-20).all()


def test_an_unknown_step_of_the_phase_is_no_excursion():
    record = record_of(SLEW_S + 1e-3 * (SLOTS >= 700), "phase", provenance=Provenance(phase_breaks=(700,)))
    found = mtie_verdict(record, 210e-9)
    assert (found.outcome, any("unknown step" in each for each in found.caveats)) == ("pass", True)


@pytest.mark.parametrize("missing", [(429,), range(420, 430)])
def test_a_slew_across_an_unknown_step_of_the_phase_does_not_pass(missing):
    record = record_of(without(SLEW_S, *missing), "phase", provenance=Provenance(phase_breaks=(430,)))
    outcomes = [mtie_verdict(record, each).outcome for each in (50e-9, 190e-9, 220e-9)]
    assert outcomes == ["fail", UNDECIDED, "pass"]


@pytest.mark.parametrize("missing", [(430,), range(420, 440)])
def test_a_slew_across_missing_frequency_readings_does_not_pass(missing):
    record = record_of(without(np.diff(SLEW_S), *missing))
    assert [mtie_verdict(record, each).outcome for each in (50e-9, 150e-9, 220e-9)] == [
        "fail",
        UNDECIDED,
        "pass",
    ]
    assert "time-interval mode" in mtie_verdict(record).remedy


@pytest.mark.parametrize("every", [6, 60])
@pytest.mark.parametrize(("counter", "stat"), [("pi", "oadev"), ("triangle", "oadev"), ("phase", "tdev")])
def test_many_gaps_leave_a_verdict_where_the_margin_is_wide(every, counter, stat):
    record = WHITE_FM.read(counter, missing=slice(3, None, every))
    truths = deviation(stat, WHITE_FM.perfect.values, 1, [1, 100])
    found = [
        assess(record, mask=Mask(((1, 10 * truths[0]), (100, k * truths[1])), stat)) for k in (10, 1.2, 0.8)
    ]
    assert [each.verdict.outcome for each in found] == ["pass", UNDECIDED, UNDECIDED]
    assert any("averaged over" in each for each in found[0].verdict.caveats)
    assert found[0].shown(stat).points[-1].approximate


def test_many_gaps_do_not_hide_a_bad_unit_or_fail_a_good_one():
    gaps = slice(3, None, 6)
    assert assess(WHITE_FM.read("pi", missing=gaps), mask=Mask(((100, 1e-13),))).verdict.outcome == "fail"
    humming = Signal(Oscillator(white=1e-12, lines=((3e-11, 43),)), 3000).read("pi", missing=gaps)
    assert assess(humming, mask=Mask(((1, 1.2e-11), (256, 1.2e-11)))).verdict.outcome != "pass"
    jittery = Signal(PURE["white pm"], 3000).read("pi", missing=gaps)
    assert assess(jittery, mask=Mask(((100, 2.5e-13),))).verdict.outcome == UNDECIDED


def test_a_live_verdict_over_gaps_is_that_of_the_whole_record():
    whole = WHITE_FM.read("pi", missing=slice(3, None, 20))
    mask = Mask(((100, 1e-11),))
    assessor = Assessor()
    for size in (1000, 2990, 3000):
        live = assessor.update(
            replace(whole, values=whole.values[:size], lineage=whole), AnalysisOptions(), mask
        )
    expected = assess(whole, mask=mask).verdict.checks[0].value
    assert live.verdict.checks[0].value == pytest.approx(expected, rel=1e-9, abs=0)
