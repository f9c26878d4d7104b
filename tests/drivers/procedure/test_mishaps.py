"""A few units of tests/benchmarks/bench_units.py, each through its whole set-up."""

import pytest

from support.mishaps import RIGS, make_plan
from support.unit_trials import run_trial


def trial_of(rig_name, mishap, seed, folder):
    (rig,) = (rig for rig in RIGS if rig.name == rig_name)
    return run_trial(make_plan(seed, rig, mishap), folder)


@pytest.mark.parametrize(
    ("rig", "mishap", "seed", "outcome"),
    [
        ("SR620, frequency", "none", 0, "pass"),
        ("CNT-91, interval", "short gaps", 0, "pass"),
        ("53132A print port, frequency", "none", 0, "pass"),
        ("tinyPFA", "power cycle", 690255, "pass"),
        ("53230A, RCON", "internal time base", 0, "can't tell"),
        ("53132A, frequency", "frozen midway", 0, "can't tell"),
        ("CNT-91, back-to-back", "no signal at the start", 0, "can't tell"),
        ("TICC, time stamps", "harmonic", 0, "can't tell"),
        ("CNT-91, back-to-back", "drift limit, short run", 0, "can't tell"),
    ],
)
def test_a_good_unit_passes_only_if_it_was_tested_and_never_fails(rig, mishap, seed, outcome, tmp_path):
    trial = trial_of(rig, mishap, seed, tmp_path)
    assert (trial.quality, trial.outcome) == ("good", outcome), str(trial)


@pytest.mark.parametrize(
    ("rig", "mishap", "seed"),
    [
        ("53132A, frequency", "wrong part, no nominal", 0),
        ("53230A, RCON", "warming up", 0),
        ("CNT-91, back-to-back", "ramp", 0),
        ("SR620, frequency", "white PM, two gates", 2),
        ("TICC, interval", "MTIE, gap in a slew", 2),
        ("53230A, interval", "another counter's floor", 4),
    ],
)
def test_a_bad_unit_does_not_pass(rig, mishap, seed, tmp_path):
    trial = trial_of(rig, mishap, seed, tmp_path)
    assert trial.quality == "bad" and trial.outcome in ("fail", "can't tell"), str(trial)
