from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from support.realistic import OSCILLATORS, PURE, Oscillator, Signal, floor_run
from support.result_trials import outcomes
from tauscope.core import AnalysisOptions, Mask, Provenance, Record, Window, assess
from tauscope.core.analysis.assessment import Assessor
from tauscope.core.analysis.verdicts.decision import Circumstances

UNDECIDED = "not enough data"
WHITE = np.random.default_rng(0).standard_normal(3000)


def white(count=3000, tau0_s=1.0, offset=0.0):
    """Return white FM of 1e-11 at 1 s."""
    return Record("fractional", offset + 1e-11 * WHITE[:count] / tau0_s**0.5, Window("pi", tau0_s, tau0_s))


def verdict(record, *limits, floor=None, reference_u=None, **others):
    return assess(
        record, AnalysisOptions(floor=floor), Mask(limits, **others), reference_u=reference_u
    ).verdict


def on_sr620(record):
    return replace(record, nominal_hz=1e7, provenance=Provenance(counter="sr620"))


def test_pass_fail_and_margin():
    value = assess(white()).result.at[0].value
    passed = verdict(white(), (1, value / 0.8), (100, 3e-12))
    assert (passed.outcome, passed.deciding.tau_s, passed.worst.margin) == ("pass", 1, pytest.approx(0.2))
    assert (passed.reason, passed.provisional, "Simple acceptance" in passed.rule) == ("", False, True)
    assert verdict(white(), (1, 5e-12)).text == f"Fail: OADEV at 1 s {value:.3g}, limit 5e-12."


def test_a_bump_between_the_masks_points_fails():
    humming = Signal(Oscillator(white=1e-12, lines=((3e-11, 43),)), 3000).perfect
    found = verdict(humming, (1, 1e-11), (256, 1e-11))
    assert (found.outcome, found.deciding.tau_s) == ("fail", 16)


def test_a_short_run_is_undecided_unless_it_has_already_failed():
    found = verdict(white(100), (1, 2e-11), (1000, 1e-11))
    assert (found.outcome, found.provisional, found.deciding.tau_s) == (UNDECIDED, True, 1000)
    assert ("too short" in found.reason, found.remedy) == (True, "It needs a run of at least 1 h 6 min.")
    failed = verdict(white(100), (1, 2e-12), (1000, 1e-11))
    assert (failed.outcome, failed.provisional) == ("fail", False)


def test_few_averages_decide_only_what_is_clear():
    value = verdict(white(93), (30, 1)).checks[0].value
    found = [verdict(white(93), (30, ratio * value)) for ratio in (0.1, 0.9, 1.2, 20)]
    assert [each.outcome for each in found] == ["fail", UNDECIDED, UNDECIDED, "pass"]
    assert "too few averages" in found[1].reason


def test_gaps_and_a_long_gate_are_named_as_reasons():
    values = white().values.copy()
    values[::6] = np.nan
    assert "gaps" in verdict(replace(white(), values=values), (100, 1.5e-12)).reason
    assert "shorter gate" in verdict(white(tau0_s=10), (1, 1e-10)).remedy


@pytest.mark.parametrize("tau0_s", [1, 1.024])
@pytest.mark.parametrize("taus", ["octave", (2.0,)])
def test_whatever_is_judged_is_shown_with_the_same_numbers(tau0_s, taus):
    record = Signal(OSCILLATORS["rubidium"], 93, period_s=tau0_s).read("triangle")
    found = assess(record, AnalysisOptions(taus=taus), Mask(((1, 1e-11), (10, 1e-12), (30, 1e-13))))
    shown = {point.tau_s: point.best for point in found.shown("oadev").points}
    assert list(shown) == sorted(shown)
    assert {point.tau_s for point in found.curve("oadev").points} <= shown.keys()
    assert {1, 10, 30} <= {check.tau_s for check in found.verdict.checks}
    assert all(shown[check.tau_s] == (check.value, check.low, check.high) for check in found.verdict.checks)
    assert [shown[each.tau_s].value for each in found.result.at] == [each.value for each in found.result.at]
    assert (found.curve("oadev").points[-1].tau_s >= 30) == (taus == "octave")


def test_a_value_between_two_factors_is_interpolated():
    assert verdict(white(tau0_s=0.7), (1, 2e-11)).worst.margin == pytest.approx(0.5, abs=0.015)


def test_a_value_is_carried_down_to_the_limits_tau_and_that_is_said():
    record = Signal(Oscillator(white=2e-11), 20_000, period_s=1.14).perfect
    found = verdict(record, (1, 1.9e-11))
    assert (found.outcome, found.deciding.value) == ("fail", pytest.approx(2e-11, rel=0.015, abs=0))
    assert any("carried there from 1.14 s" in caveat for caveat in found.caveats)


def test_lambda_readings_cannot_pass_on_their_bias():
    found = assess(Signal(PURE["white fm"], 3000).read("lambda"), mask=Mask(((1, 0.85e-11),)))
    assert found.analysis.curves[0].points[0].value < 0.85e-11
    assert found.verdict.outcome == "fail"


def test_a_statistic_without_a_correction_cannot_pass_on_its_bias_either():
    record = Signal(PURE["white fm"], 1000).read("lambda")
    value = verdict(record, (1, 1), stat="tierms").checks[0].value
    found = [verdict(record, (1, ratio * value), stat="tierms") for ratio in (1.2, 1.5)]
    assert [each.outcome for each in found] == [UNDECIDED, "pass"]
    assert "time interval" in found[0].remedy


@pytest.mark.parametrize("counter", ["pi 5 %", "phase"])
def test_a_good_ocxo_does_not_fail_on_the_counters_noise(counter):
    jitter_s = 25e-12 if counter == "phase" else 25e-12 / 2**0.5
    record = on_sr620(Signal(OSCILLATORS["ocxo"], 1000).read(counter, jitter_s))
    found = verdict(record, (1, 1e-11))
    assert (found.outcome, found.provisional, found.deciding.margin < -1) == (UNDECIDED, False, True)
    assert ("floor" in found.reason, "measured floor" in found.remedy) == (True, True)
    assert verdict(record, (1, 1e-10)).outcome == "pass"
    noisy = on_sr620(Signal(OSCILLATORS["tcxo"], 1000).read(counter, jitter_s))
    assert verdict(noisy, (1, 1e-11)).outcome == "fail"


def test_a_fail_says_when_the_counters_floor_is_unknown():
    assert any("floor is not known" in caveat for caveat in verdict(white(), (1, 1e-12)).caveats)


@pytest.mark.parametrize("values", [np.zeros(200), 0.1 * (np.arange(200) % 70 == 5)])
def test_a_last_digit_that_hides_the_noise_passes_nothing_finer(values):
    record = Record("frequency", values, Window("pi", 1, 1), 1e7, Decimal("10000000.0"))
    for found in (
        verdict(record, (1, 1e-15)),
        verdict(record, (16, 2e-9)),
        verdict(record, offset_limit=1e-9),
    ):
        assert (found.outcome, "last digit" in found.reason) == (UNDECIDED, True)
    assert verdict(record, (1, 1e-7)).outcome == ("pass" if values.any() else UNDECIDED)


@pytest.mark.parametrize("level", [0.0, 0.25, 0.5])
def test_a_last_digit_of_twice_the_noise_hides_nothing_far_from_the_limit(level):
    record = replace(white(), values=2e-11 * np.round(WHITE / 2 + level))
    found = [verdict(record, (1, ratio * 1e-11), (300, ratio * 1e-11 / 300**0.5)) for ratio in (10, 0.1)]
    assert [each.outcome for each in found] == ["pass", "fail"]
    assert verdict(record, (1, 1.05e-11)).outcome == UNDECIDED


def test_a_level_between_two_digits_is_not_taken_for_noise():
    record = replace(white(), values=1e-9 * np.round(WHITE / 100 + 0.5))
    assert "last digit" in verdict(record, (100, 3e-10)).reason


def test_a_live_verdict_is_provisional_and_never_swings_from_fail_to_pass():
    whole, assessor, seen = Signal(PURE["white fm"], 60, 5).read("pi 50 %"), Assessor(), []
    for size in range(8, 61, 4):
        record = replace(whole, values=whole.values[:size], lineage=whole)
        seen.append(
            assessor.update(
                record, AnalysisOptions(), Mask(((1, 1.2e-11),)), circumstances=Circumstances(running=True)
            ).verdict
        )
    assert all(each.provisional for each in seen)
    assert "fail" not in {each.outcome for each in seen}
    assert assess(white(), mask=Mask(((1, 1),)), running=True).verdict.title == "Pass (provisional)"


def test_a_guard_band_decides_only_with_the_whole_interval():
    at = assess(white()).result.at[1]
    limits = (0.99 * at.low, 1.01 * at.low, 0.99 * at.high, 1.01 * at.high)
    assert [verdict(white(), (10, limit)).outcome for limit in limits] == ["fail", "fail", "pass", "pass"]
    guarded = [verdict(white(), (10, limit), guard_band=True).outcome for limit in limits]
    assert guarded == ["fail", UNDECIDED, UNDECIDED, "pass"]
    assert "no interval" in verdict(white(), (10, 1), stat="mtie", guard_band=True).reason


@pytest.mark.parametrize(("counter", "tau_s"), [("pi", 64), ("triangle", 4)])
@pytest.mark.parametrize("own_level", [0.5, 0.683, 0.999])
def test_a_guard_bands_own_level_wins_over_that_of_the_analysis(counter, tau_s, own_level):
    record = Signal(PURE["white fm"], 300).read(counter)

    def guarded(limit, level, **band):
        return assess(record, AnalysisOptions(confidence=level), Mask(((tau_s, limit),), **band)).verdict

    plain = guarded(1, 0.95, guard_band=True).checks[0]
    limits = (0.99 * plain.low, 1.01 * plain.low, 0.99 * plain.high, 1.01 * plain.high)
    found = [guarded(limit, own_level, guard_level=0.95) for limit in limits]
    assert [each.outcome for each in found] == ["fail", UNDECIDED, UNDECIDED, "pass"]
    assert found[0].checks[0].high == pytest.approx(plain.high, rel=1e-3, abs=0)


@pytest.mark.parametrize("estimator", ["pi", "omega"])
def test_a_jump_widens_a_guard_band_and_leaves_simple_acceptance_as_it_is(estimator):
    record = Record("fractional", 1e-11 * WHITE + 2e-9 * (np.arange(3000) > 1234), Window(estimator, 1, 1))
    value = verdict(record, (4, 1)).checks[0].value
    found = [verdict(record, (4, ratio * value)) for ratio in (0.8, 1.25)]
    assert [each.outcome for each in found] == ["fail", "pass"]
    assert any("not steady" in caveat for caveat in found[1].caveats)
    assert verdict(record, (4, 1.25 * value), guard_band=True).outcome == UNDECIDED


def test_the_rule_states_the_risk_of_a_guard_band():
    assert "up to 16 % of runs" in verdict(white(), (1, 1), guard_band=True).rule
    assert "95 % interval" in (rule := verdict(white(), (1, 1), guard_level=0.95).rule)
    assert "up to 2.5 % of runs" in rule


def test_the_offset_is_limited_on_both_sides_and_the_reference_counts():
    record = white(offset=-2e-9)
    assert verdict(record, offset_limit=1e-9).text == "Fail: offset −2 ppb, limit 1."
    assert verdict(record, offset_limit=2.1e-9, reference_u=1e-10).outcome == "pass"
    assert verdict(record, offset_limit=2.1e-9, reference_u=1e-10, guard_band=True).outcome == UNDECIDED
    unsure = verdict(record, offset_limit=3e-9, reference_u=1e-9)
    assert (unsure.outcome, unsure.remedy) == (UNDECIDED, "A better reference would settle it.")


def test_an_offset_limit_needs_a_nominal():
    record = Record(
        "frequency", 1e-3 * WHITE, Window("pi", 1, 1), 7654321, Decimal(7654321), nominal_assumed=True
    )
    assert verdict(record, offset_limit=1e-6).remedy.options == ("--nominal",)


def test_a_drift_is_judged_only_if_the_run_can_show_it():
    drifting = replace(white(), values=white().values + 1e-9 / 86400 * np.arange(3000))
    judged = [verdict(drifting, drift_limit=limit, drift_span_s=3000) for limit in (5e-10, 2e-9)]
    assert [each.outcome for each in judged] == ["fail", "pass"]
    for count in (3, 100):
        found = verdict(white(count), drift_limit=5e-10, drift_span_s=count)
        assert (found.outcome, found.remedy) == (UNDECIDED, "A longer run would settle it.")


@pytest.mark.parametrize(("name", "counter"), [("gpsdo", "triangle"), ("disturbed", "pi 50 %")])
def test_a_part_over_its_limit_does_not_pass_and_a_good_one_does_not_fail(name, counter):
    counts = outcomes(OSCILLATORS[name], counter, 3000, range(3), (1.12, 0.5))
    assert (counts[1.12]["pass"], counts[0.5]["pass"]) == (0, 12)


def test_a_measured_floor_settles_what_the_counters_noise_left_open():
    record = on_sr620(Signal(OSCILLATORS["rubidium"], 3000).read("pi 5 %", 2.5e-11))
    floor = on_sr620(floor_run("pi 5 %", 3000, 2.5e-11))
    for limit, outcome in ((3e-11, "pass"), (1e-11, "fail")):
        assert verdict(record, (1, limit)).outcome == UNDECIDED
        assert verdict(record, (1, limit), floor=floor).outcome == outcome
