"""Verdicts on the offset and the drift, and the conditions that they rest on."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from support.realistic import OSCILLATORS, Signal
from support.result_trials import result
from tauscope.core import Keep, Mask, Provenance, Record, Window, apply_edits, assess
from tauscope.core.analysis.headline.result import workings_of
from tauscope.core.analysis.verdicts.decision import Circumstances
from tauscope.core.analysis.verdicts.frequency import judge_frequency
from tauscope.core.analysis.verdicts.frequency_conditions import length_before_run, reference_before_run
from tauscope.core.analysis.verdicts.verdict import Verdict

UNDECIDED = "not enough data"
TIME_S = np.arange(3600) + 0.5
WHITE = np.random.default_rng(0).standard_normal(3600)
QUIET = 1e-11 * WHITE
WARM_UP = -2e-5 * np.exp(-TIME_S / 70)
DAY_S = 86400


def run(values, timebase="external", kind="fractional", tau0_s=1.0, **provenance):
    settings = {"reference": timebase} if timebase else {}
    if kind != "fractional":
        values = np.append(0.0, np.cumsum(values)) * tau0_s
    source = Provenance(settings=settings, reference="GPSDO", **provenance)
    return Record(kind, values, Window("pi", tau0_s, tau0_s), provenance=source)


def verdict(record, reference_u=None, timebase_u=None, **limits):
    """Return the verdict of this part alone, which is several times faster than a whole assessment."""
    mask = Mask(**limits)
    circumstances = Circumstances(reference_u=reference_u, timebase_u=timebase_u)
    found = judge_frequency(mask, record, result(record, reference_u, timebase_u), circumstances)
    return Verdict(
        mask, tuple(found.checks), tuple(found.caveats), " ".join(found.rule), (), False, found.conditions
    )


def condition(found, code):
    return next(each for each in found.conditions if each.code == code)


@pytest.mark.parametrize(
    ("timebase", "unused"), [("internal", "was not in use"), ("automatic", "may not have been in use")]
)
def test_a_fine_limit_does_not_pass_on_the_counters_own_crystal(timebase, unused):
    found = assess(run(QUIET + 2e-10, timebase), mask=Mask(offset_limit=1e-9), reference_u=1e-12).verdict
    reference = condition(found, "known_reference")
    assert (found.outcome, reference.held) == (UNDECIDED, False)
    assert all(words in reference.text for words in ("internal", "15 ppm", f"GPSDO, {unused}"))
    assert found.remedy.options == ("--timebase-uncertainty",)


@pytest.mark.parametrize(
    ("offset", "limit", "timebase_u", "outcome", "held"),
    [
        (5e-6, 50e-6, None, "pass", True),
        (2e-6, 20e-6, None, "pass", True),
        (10e-6, 20e-6, None, UNDECIDED, False),
        (10e-6, 1e-9, None, UNDECIDED, False),
        (100e-6, 1e-9, None, "fail", True),
        (2e-10, 1e-9, 1e-10, "pass", True),
        (2e-10, 1e-9, 1e-9, UNDECIDED, False),
    ],
)
def test_the_internal_time_base_decides_what_it_is_good_enough_for(offset, limit, timebase_u, outcome, held):
    found = verdict(run(QUIET + offset, "internal"), None, timebase_u, offset_limit=limit)
    assert (found.outcome, condition(found, "known_reference").held) == (outcome, held)


@pytest.mark.parametrize(
    ("timebase", "kind", "counter", "outcome", "held"),
    [
        ("external", "fractional", "", "pass", True),
        ("internal", "phase", "", "pass", True),
        ("internal", "timestamps", "", UNDECIDED, False),
        ("", "timestamps", "ticc", "pass", True),
        ("", "fractional", "", "pass", None),
        ("", "phase", "", "pass", None),
    ],
)
def test_which_readings_rest_on_the_time_base(timebase, kind, counter, outcome, held):
    found = verdict(run(QUIET, timebase, kind, counter=counter), offset_limit=1e-9)
    assert (found.outcome, condition(found, "known_reference").held) == (outcome, held)


def test_a_drift_rests_on_the_time_base_too():
    day = run(QUIET, "internal", tau0_s=24.0)
    outcomes = [verdict(day, None, u, drift_limit=5e-10).outcome for u in (None, 1e-9, 1e-11)]
    assert outcomes == [UNDECIDED, UNDECIDED, "pass"]
    assert condition(verdict(day, drift_limit=5e-10), "known_reference").held is False


def test_a_limit_on_sigma_keeps_its_verdict_on_the_internal_time_base_and_says_so():
    found = assess(run(QUIET, "internal"), mask=Mask(((1, 1e-10),))).verdict
    reference = condition(found, "known_reference")
    assert (found.outcome, reference.held, "σ(τ)" in reference.text) == ("pass", None, True)


@pytest.mark.parametrize(
    ("timebase", "kind", "limit", "reference_u", "timebase_u", "is_refused"),
    [
        ("internal", "frequency", 1e-9, 1e-12, None, True),
        ("automatic", "frequency", 1e-6, None, None, True),
        ("internal", "frequency", 20e-6, None, None, False),
        ("internal", "frequency", 1e-9, 1e-6, 1e-10, False),
        ("internal", "frequency", 1e-9, None, 6e-10, True),
        ("internal", "phase", 1e-9, None, None, False),
        ("external", "frequency", 1e-9, 4e-10, 1e-6, False),
        ("external", "frequency", 1e-9, 6e-10, None, True),
        ("", "frequency", 1e-9, None, None, False),
    ],
)
def test_a_bench_is_refused_beforehand_just_when_a_perfect_unit_could_not_pass(
    timebase, kind, limit, reference_u, timebase_u, is_refused
):
    refusal = reference_before_run(timebase, kind, Mask(offset_limit=limit), reference_u, timebase_u)
    perfect = run(QUIET[:100], timebase, "phase" if kind == "phase" else "fractional")
    assert bool(refusal and refusal.failed and refusal.remedy) == is_refused
    assert (verdict(perfect, reference_u, timebase_u, offset_limit=limit).outcome != "pass") == is_refused


def test_a_drift_on_an_unknown_crystal_is_refused_beforehand_and_a_limit_on_sigma_is_not():
    assert reference_before_run("internal", "frequency", Mask(drift_limit=5e-10)).failed
    assert reference_before_run("internal", "frequency", Mask(((1, 1e-11),))) is None


def test_the_counters_systematic_error_can_leave_an_offset_undecided():
    found = verdict(run(QUIET + 5e-10, tau0_s=0.1, counter="sr620"), offset_limit=1e-9)
    assert (found.outcome, "systematic" in found.reason, "gate" in found.remedy) == (UNDECIDED, True, True)
    assert verdict(run(QUIET + 5e-10, counter="sr620"), offset_limit=1e-9).outcome == "pass"


@pytest.mark.parametrize("kind", ["fractional", "phase"])
def test_a_ramp_through_the_limits_fails_though_its_mean_is_within_them(kind):
    ramp = run(QUIET + 6e-9 * (TIME_S / 3600 - 0.5), kind=kind)
    found = verdict(ramp, offset_limit=1e-9)
    assert (found.outcome, found.checks[0].outcome, condition(found, "steady").held) == (
        "fail",
        "pass",
        False,
    )
    assert "−2.7 ppb to +2.7 ppb" in found.text
    assert verdict(ramp, offset_limit=2.8e-9).outcome == "pass"


def test_a_tenth_that_is_over_by_less_than_the_references_uncertainty_does_not_fail():
    found = verdict(run(QUIET + 2.6e-9 * (TIME_S / 3600 - 0.5)), 2e-10, offset_limit=1e-9)
    assert (found.outcome, condition(found, "steady").held) == (UNDECIDED, False)


@pytest.mark.parametrize("kind", ["fractional", "phase"])
def test_a_warm_up_is_named_and_the_steady_part_passes(kind):
    record = run(QUIET + WARM_UP, kind=kind)
    figures = result(record)
    assert (figures.weighting, figures.offset) == ("mean", pytest.approx(WARM_UP.mean(), rel=1e-5))
    found = verdict(record, offset_limit=250e-9)
    assert (found.outcome, "warm-up" in found.reason, found.remedy.options) == (UNDECIDED, True, ("--keep",))
    from_s = workings_of(figures).course.steady_from_s
    assert 70 * np.log(2e-5 / 1e-11) < from_s < 1500
    assert verdict(apply_edits(record, [Keep(from_s, np.inf)]), offset_limit=250e-9).outcome == "pass"


@pytest.mark.parametrize("time_constant_s", [5, 300, 1000, 3000])
@pytest.mark.parametrize("noise", [1e-11, 1e-7])
def test_a_good_unit_that_warms_up_neither_passes_nor_fails(time_constant_s, noise):
    record = run(noise * WHITE - 2e-5 * np.exp(-TIME_S / time_constant_s))
    assert verdict(record, offset_limit=200e-9).outcome == UNDECIDED


@pytest.mark.parametrize("count", [20, 60])
def test_a_run_that_is_shorter_than_the_warm_up_does_not_fail_unless_it_moves_away(count):
    assert verdict(run((QUIET + WARM_UP)[:count]), offset_limit=250e-9).outcome == UNDECIDED
    assert verdict(run((QUIET + WARM_UP)[count::-1]), offset_limit=250e-9).outcome == "fail"


def test_a_warm_up_does_not_save_a_bad_unit_nor_stop_one_that_keeps_within_its_limit():
    assert verdict(run(QUIET + WARM_UP + 3e-6), offset_limit=250e-9).outcome == "fail"
    found = verdict(run(QUIET + WARM_UP / 1000), offset_limit=250e-9)
    assert (found.outcome, "warm-up" in condition(found, "steady").text) == ("pass", True)


def test_a_warm_up_does_not_fail_a_good_unit_on_its_drift():
    found = verdict(run(QUIET + 1e-8 * np.exp(-TIME_S / 600), tau0_s=24.0), drift_limit=1e-9)
    assert (found.checks[0].outcome, found.outcome) == ("fail", UNDECIDED)


def test_a_jump_out_of_the_limits_fails_and_is_named():
    jumped = run(10 * QUIET + 1.3e-9 * (TIME_S > 3000))
    found = verdict(jumped, offset_limit=1e-9)
    assert (found.outcome, "jumps by +1." in found.text, "near 50 min" in found.text) == ("fail", True, True)
    assert condition(verdict(jumped, limits=((1, 1e-9),)), "steady").held is None


def test_a_wild_reading_is_not_held_against_the_unit():
    found = verdict(run(QUIET + 1e-6 * (TIME_S == 2000.5)), offset_limit=1e-9)
    assert (found.outcome, found.remedy.options) == (UNDECIDED, ("--outliers",))


def test_a_steady_unit_that_is_off_fails_on_its_offset_alone():
    found = verdict(run(QUIET + 3e-9), offset_limit=1e-9)
    assert (found.outcome, condition(found, "steady").held) == ("fail", True)


@pytest.mark.parametrize("count", [12, 60, 600])
def test_noise_alone_does_not_take_a_tenth_over_the_limit(count):
    """One standard deviation of a tenth is as large as the limit."""
    for values in np.random.default_rng(count).standard_normal((6, count)):
        found = verdict(run(1e-9 * (count / 10) ** 0.5 * values), offset_limit=1e-9)
        assert condition(found, "steady").held


@pytest.mark.parametrize("name", ["ocxo", "gpsdo", "disturbed", "tcxo"])
def test_an_ordinary_oscillator_is_steady(name):
    found = verdict(Signal(OSCILLATORS[name], 1000, 3, offset=5e-9).read("triangle"), offset_limit=1e-8)
    steady = condition(found, "steady")
    assert (found.outcome, steady.held, "steady from" in steady.text) == ("pass", True, False)


def test_too_few_readings_leave_the_steadiness_unknown():
    assert condition(verdict(run(QUIET[:8]), offset_limit=1e-9), "steady").held is None


@pytest.mark.parametrize(("drift", "outcome"), [(2e-10, "pass"), (1e-9, "fail")])
def test_a_limit_per_day_needs_a_day_unless_the_mask_states_less(drift, outcome):
    hour = run(QUIET / 10 + drift * TIME_S / DAY_S)
    found = verdict(hour, drift_limit=5e-10)
    assert (found.outcome, condition(found, "long_enough").held) == (UNDECIDED, False)
    assert ("24 h" in found.reason, "drift span" in found.remedy) == (True, True)
    assert verdict(hour, drift_limit=5e-10, drift_span_s=3600).outcome == outcome


@pytest.mark.parametrize("phase", [0, 0.25, 0.5, 0.75])
def test_a_daily_cycle_misleads_in_an_hour_but_not_in_a_day(phase):
    def ocxo(drift, tau0_s):
        days = TIME_S * tau0_s / DAY_S
        return run(QUIET / 10 + drift * days + 1e-10 * np.sin(2 * np.pi * (days + phase)), tau0_s=tau0_s)

    assert {verdict(ocxo(drift, 1.0), drift_limit=5e-10).outcome for drift in (1e-10, 1e-9)} == {UNDECIDED}
    assert verdict(ocxo(1e-10, 24.0), drift_limit=5e-10).outcome != "fail"
    assert verdict(ocxo(1.5e-9, 24.0), drift_limit=5e-10).outcome == "fail"


def test_a_run_that_is_too_short_for_its_drift_still_fails_on_its_offset():
    assert verdict(run(QUIET + 3e-9), offset_limit=1e-9, drift_limit=5e-10).outcome == "fail"


def test_only_the_readings_that_are_kept_count_towards_the_length():
    day = run(QUIET, tau0_s=24.0)
    kept = (apply_edits(day, [Keep(start_s, np.inf)]) for start_s in (48, 3600))
    assert [verdict(each, drift_limit=5e-10).outcome for each in kept] == ["pass", UNDECIDED]


def test_a_planned_run_that_is_too_short_is_refused_beforehand():
    daily = Mask(drift_limit=5e-10)
    assert length_before_run(daily, 23 * 3600).failed
    assert length_before_run(daily, 12 * 3600, 6 * 3600).failed
    assert length_before_run(daily, DAY_S - 1200, 600) is None
    assert length_before_run(replace(daily, drift_span_s=3600), 3600) is None
    assert length_before_run(Mask(offset_limit=1e-9), 10) is None


def test_logarithmic_ageing_is_named():
    ageing = run(QUIET[:120] + 3e-9 * np.log(np.arange(120) / 2 + 1), tau0_s=21600.0)
    length = condition(verdict(ageing, drift_limit=1e-9), "long_enough")
    assert (length.held, "not steady" in length.text, "e-10 in the last" in length.text) == (True,) * 3


def test_a_check_has_the_expanded_uncertainty_at_the_guard_bands_level():
    record = run(QUIET + 7e-10)
    expanded = result(record, 1e-10).offset_expanded
    levels = {
        0.6827: (1e-10, "pass", "16 %"),
        0.95: (expanded, "pass", "2.3 %"),
        0.999: (3.29e-10, UNDECIDED, "0.05 %"),
    }
    for level, (reach, outcome, risk) in levels.items():
        found = verdict(record, 1e-10, offset_limit=1e-9, guard_level=level)
        assert found.checks[0].high - found.checks[0].value == pytest.approx(reach, rel=1e-3, abs=0)
        assert (found.outcome, risk in found.rule) == (outcome, True)
    assert "up to half" in verdict(record, offset_limit=1e-9).rule


def test_equal_readings_with_no_known_digit_have_conditions_but_no_verdict():
    record = Record("frequency", np.zeros(200), Window("pi", 1, 1), 1e7, Decimal("1e7"))
    found = assess(record, mask=Mask(offset_limit=1e-9, drift_limit=1e-9, drift_span_s=100)).verdict
    assert (found.outcome, condition(found, "steady").held) == (UNDECIDED, None)
