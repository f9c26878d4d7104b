"""The conditions about the bench: the part, the channel, the counter, the run, the edits and the floor."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from tauscope.core import (
    AnalysisOptions,
    Job,
    Keep,
    Mask,
    Provenance,
    Record,
    Window,
    assess_job,
    read_record,
)
from tauscope.core.analysis.verdicts.decision import TwoGates
from tauscope.core.formats.options import ReadOptions
from tauscope.core.notice import warning
from tauscope.core.record import TAG_SETTING, Ending, Flag

UNDECIDED = "not enough data"
WHITE = np.random.default_rng(0).standard_normal(600)
MASK = Mask(((1, 1e-10),), offset_limit=1e-6)


def run(signal_hz=10e6, values=1e-4 * WHITE, **source):
    """Return a run of a 10 MHz test, with white FM of 1e-11."""
    source = {"ending": Ending("clean"), "settings": {"reference": "external"}} | source
    return Record(
        "frequency", values, Window("pi", 1, 1), 10e6, Decimal(signal_hz), provenance=Provenance(**source)
    )


def judged(record, code, mask=MASK, **job):
    """Return the outcome, and whether the condition held."""
    verdict = assess_job(record, Job(mask=mask, **job)).verdict
    (condition,) = (each for each in verdict.conditions if each.code == code)
    return verdict.outcome, condition.held


def test_a_sound_run_meets_every_condition():
    verdict = assess_job(run(), Job(mask=MASK, setup="OCXO")).verdict
    assert verdict.outcome == "pass"
    assert {each["code"]: each["held"] for each in verdict.as_json()["conditions"]} == dict.fromkeys(
        ("right_part", "live_counter", "whole_run", "frequency_noise", "known_reference", "steady"), True
    )


@pytest.mark.parametrize("signal_hz", [9e6, 12.8e6])
def test_another_part_never_passes(signal_hz):
    assert judged(run(signal_hz), "right_part") == ("fail", False)
    assert judged(run(signal_hz), "right_part", Mask(((1, 1e-10),))) == (UNDECIDED, False)


@pytest.mark.parametrize("signal_hz", [20e6, 30e6, 5e6])
def test_a_miscount_by_a_whole_factor_is_not_blamed_on_the_unit(signal_hz):
    assert judged(run(signal_hz), "right_part") == (UNDECIDED, False)


@pytest.mark.parametrize(
    ("lines", "stated", "line"),
    [
        (12.8e6 + 1e-4 * WHITE, {"kind": "frequency", "nominal_hz": 10e6, "tau0_s": 1.0}, "nominal_hz"),
        (1.003 * np.arange(600) + 1e-11 * WHITE, {"kind": "timestamps", "tau0_s": 1.0}, "tau0_s"),
    ],
)
def test_a_nominal_from_the_readings_is_named_and_is_not_enough_for_a_set_up(tmp_path, lines, stated, line):
    np.savetxt(tmp_path / "log.txt", lines, "%.12f")
    mask = Mask(offset_limit=1e-6)
    guessed = read_record(tmp_path / "log.txt", ReadOptions(**(stated | {line: None})))
    assert judged(guessed, "right_part", mask)[1] is None
    verdict = assess_job(guessed, Job(mask=mask, setup="OCXO")).verdict
    assert (verdict.outcome, line in verdict.remedy) == (UNDECIDED, True)
    told = read_record(tmp_path / "log.txt", ReadOptions(**stated))
    assert judged(told, "right_part", mask, setup="OCXO")[0] == "fail"


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        ({}, ("pass", None)),
        ({"setup": "1 PPS"}, (UNDECIDED, False)),
        ({"setup": "1 PPS", "channel": "A"}, (UNDECIDED, False)),
        ({"setup": "1 PPS", "channel": "B"}, ("pass", True)),
    ],
)
def test_a_set_up_names_its_channel(job, expected):
    assert judged(run(settings={TAG_SETTING: "B"}), "right_channel", **job) == expected


@pytest.mark.parametrize("frozen_from", [0, 300, 580])
def test_a_frozen_counter_gives_no_verdict(frozen_from):
    values = 1e-4 * WHITE
    values[frozen_from:] = 0.123456789
    values[:frozen_from] += 0.123456789
    assert judged(run(values=values), "live_counter") == (UNDECIDED, False)


def test_a_coarse_digit_that_often_repeats_is_no_frozen_counter():
    assert judged(run(values=np.round(0.3 * WHITE) * 1e-3), "live_counter")[1] is True


def with_gap(start, stop, step=1):
    values = 1e-4 * WHITE
    values[start:stop:step] = np.nan
    return values


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (run(values=with_gap(50, 550)), (UNDECIDED, False)),
        (run(values=with_gap(50, 120)), (UNDECIDED, False)),
        (run(values=with_gap(50, 100)), ("pass", True)),
        (run(values=with_gap(3, 590, 6)), ("pass", True)),
        (run(planned_s=3600), (UNDECIDED, False)),
        (run(planned_count=700), (UNDECIDED, False)),
        (run(ending=Ending("silent", "No signal.", 3000)), (UNDECIDED, False)),
        (run(values=with_gap(50, 550), ending=None), ("pass", None)),
    ],
)
def test_a_pass_needs_nine_tenths_of_the_planned_time(record, expected):
    assert judged(record, "whole_run") == expected


def test_a_unit_that_fails_in_a_part_of_its_run_has_failed():
    assert judged(run(10.001e6, planned_s=3600), "whole_run") == ("fail", False)


def test_a_setting_changed_midway_is_stated_and_spoils_a_set_ups_test():
    record = run(changed_settings=("level_v",))
    assert judged(record, "same_settings") == ("pass", None)
    assert judged(record, "same_settings", setup="OCXO") == (UNDECIDED, False)


def test_an_edit_that_removes_the_failure_is_stated_and_spoils_a_set_ups_test():
    noisy = run(values=np.where(np.arange(600) < 100, 1e-2, 1e-4) * WHITE)
    edits = (Keep(100, 600),)
    assert judged(noisy, "unedited", edits=edits) == ("pass", None)
    assert judged(noisy, "unedited", edits=edits, setup="OCXO") == (UNDECIDED, False)
    assert judged(run(), "unedited", edits=edits, setup="OCXO") == ("pass", True)


@pytest.mark.parametrize(
    ("identity", "expected"),
    [("SR620,1", ("pass", True)), ("", ("pass", None)), ("SR620,2", (UNDECIDED, False))],
)
def test_a_floor_is_the_counters_own(identity, expected):
    floor = replace(run(identity=identity), values=1e-5 * np.diff(WHITE))
    assert judged(run(identity="SR620,1"), "own_floor", options=AnalysisOptions(floor=floor)) == expected


def test_a_verdict_is_in_plain_words():
    verdict = assess_job(run(10e6 + 1.38), Job(mask=Mask(offset_limit=5e-8))).verdict
    assert verdict.text == "Fail: offset 138 ppb, limit 50."


def intervals(stop_hz, offset=0.0):
    source = Provenance(ending=Ending("clean"), settings={"stop_hz": f"{stop_hz:g}"})
    phases_s = offset * np.arange(WHITE.size) + 1e-11 * WHITE
    return Record("phase", phases_s, Window("pi", 1, 1), stop_hz, provenance=source)


@pytest.mark.parametrize(
    ("stop_hz", "limit", "expected"),
    [(10e6, 49e-9, ("pass", None)), (10e6, 51e-9, (UNDECIDED, False)), (1.0, 1e-6, ("pass", None))],
)
def test_time_intervals_pass_no_limit_that_their_wrap_keeps_every_unit_within(stop_hz, limit, expected):
    assert judged(intervals(stop_hz), "right_part", Mask((), offset_limit=limit)) == expected


def test_a_set_up_passes_no_phase_that_runs_away_as_another_parts_does():
    mask = Mask(((1, 1e-10),))
    assert judged(intervals(1.0, 0.28), "right_part", mask, setup="OCXO") == (UNDECIDED, False)


@pytest.mark.parametrize(("extra", "expected"), [(3, ("pass", True)), (599, (UNDECIDED, False))])
def test_time_stamps_between_those_judged_may_be_a_faster_parts(extra, expected):
    source = Provenance(ending=Ending("clean"), unplaced=extra)
    record = Record("timestamps", 1e-11 * WHITE, Window("pi", 1, 1), provenance=source)
    assert judged(record, "right_part") == expected


def test_a_set_up_gives_no_verdict_on_lines_that_came_at_another_pace():
    record = replace(run(), notices=(warning("Too fast.", code="pace_contradicts_settings"),))
    assert judged(record, "same_settings", Mask(((1, 1e-12),)), setup="OCXO") == (UNDECIDED, False)
    assert judged(record, "same_settings") == ("pass", None)


def test_a_two_gate_check_through_an_averaging_window_says_what_it_leaves_out():
    record = replace(run(), window=Window("triangle", 1, 1.02))
    assert judged(record, "whole_bandwidth", two_gates=TwoGates(0.5, 1.41, 0.1)) == ("pass", None)


def test_a_frozen_stretch_stands_out_where_the_last_digit_often_repeats():
    values = 1e-4 * np.round(0.7 * WHITE)
    assert judged(run(values=values.copy()), "live_counter")[1] is True
    values[300:340] = 0
    assert judged(run(values=values), "live_counter") == (UNDECIDED, False)


def test_a_miscount_beside_a_gap_is_not_blamed_on_the_unit():
    values = 1e-4 * WHITE
    values[300] = -5e6
    flags = (Flag(300, "It is far from the rest."),)
    assert assess_job(run(values=values.copy(), flags=flags), Job(mask=MASK)).verdict.outcome == "fail"
    values[301] = np.nan
    assert judged(run(values=values, flags=flags), "whole_gates") == (UNDECIDED, False)
