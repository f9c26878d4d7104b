import shutil
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from support.notices import codes, notice
from support.realistic import COUNTERS, OSCILLATORS, Signal, floor_run
from tauscope.core import InputError, Provenance, Record, RemoveDrift, Window, apply_edits
from tauscope.core.resolution import kept_floors
from tauscope.core.resolution.kept_floors import (
    find_floor,
    floor_for,
    floor_objections,
    forget_floor,
    keep_floor,
)
from tauscope.core.scaling import scaled
from tauscope.core.storage import config_folder

SOURCE = Provenance(
    counter="sr620",
    identity="StanfordResearchSystems,SR620,00101,1.48",
    settings={"gate_s": "1"},
    start_utc_s=1.79e9,
)
HERTZ = np.round(3e-4 * np.random.default_rng(0).standard_normal(120), 5)
HERTZ[7] = np.nan
FLOOR = Record("frequency", HERTZ, Window("pi", 1, 1.02), 1e7, Decimal(10**7), "floor", SOURCE)
DEVICE = replace(FLOOR, name="OCXO", window=Window("pi", 1, 1.03), offset=Decimal("10000000.2"))


def test_a_floor_is_kept_found_and_forgotten():
    assert (find_floor(DEVICE), forget_floor(DEVICE)) == (None, False)
    keep_floor(FLOOR)
    np.testing.assert_allclose(find_floor(DEVICE).record.fractional(), FLOOR.fractional())
    assert "measured on 2026-09-21" in notice(floor_for(DEVICE)[1], "kept_floor_used")
    assert floor_for(FLOOR) == (None, ())
    assert find_floor(apply_edits(scaled(DEVICE, -1), [RemoveDrift()]))
    keep_floor(replace(FLOOR, name="newer"))
    assert [floor.record.name for floor in kept_floors.kept_floors()] == ["newer"]
    assert (forget_floor(DEVICE), find_floor(DEVICE)) == (True, None)


@pytest.mark.parametrize(
    "change",
    [
        {"provenance": replace(SOURCE, identity="StanfordResearchSystems,SR620,00102,1.48")},
        {"provenance": replace(SOURCE, settings={"gate_s": "1", "impedance": "50"})},
        {"provenance": replace(SOURCE, simulated=True)},
        {"window": Window("triangle", 1, 1.02)},
        {"nominal_hz": 5e6},
        {"kind": "phase"},
    ],
)
def test_a_floor_serves_no_other_counter_or_settings(change):
    keep_floor(FLOOR)
    assert find_floor(replace(DEVICE, **change)) is None


def test_a_floor_that_was_taken_at_another_pace_is_not_used_and_the_run_says_why():
    keep_floor(FLOOR)
    floor, notices = floor_for(replace(DEVICE, window=Window("pi", 1, 2)))
    assert floor is None
    assert codes(notices) == ["kept_floor_unusable"]
    assert "time between readings" in notices[0]


def test_a_floor_of_version_1_is_found_under_its_name():
    (config_folder() / "floors").mkdir(parents=True)
    shutil.copy(
        Path(__file__).parents[2] / "samples" / "floor_v1.json",
        config_folder() / "floors" / "89f9ce76bf967ad1.json",
    )
    floor = find_floor(DEVICE).record
    assert (floor.provenance, floor.window, floor.missing) == (SOURCE, FLOOR.window, 1)
    assert np.nanstd(floor.values) == pytest.approx(3e-11, rel=0.1, abs=0)


def test_a_damaged_floor_is_reported_and_left_alone():
    path = keep_floor(FLOOR).path
    path.write_text('{"version": 1, "readings": "none"}')
    floor, (problem,) = floor_for(DEVICE)
    assert (floor, problem.severity, path.exists(), kept_floors.kept_floors()) == (None, "warning", True, [])
    assert problem.code == "kept_floor_unusable" and "damaged" in problem


@pytest.mark.parametrize("counter", COUNTERS)
def test_a_floor_run_is_plausible_and_an_oscillator_is_not(counter):
    assert floor_objections(floor_run(counter, 300, 4e-11)) == ()
    (objection,) = floor_objections(Signal(OSCILLATORS["tcxo"], 1000).read(counter))[-1:]
    assert (objection.severity, objection.code) == ("error", "floor_wanders")


@pytest.mark.parametrize(
    ("record", "code"),
    [
        (DEVICE, "floor_off_nominal"),
        (replace(FLOOR, values=HERTZ[:50]), "floor_too_short"),
        (replace(FLOOR, values=np.zeros(200)), "floor_hidden_by_last_digit"),
    ],
)
def test_each_objection_has_its_code(record, code):
    assert codes(floor_objections(record)) == [code]


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (DEVICE, "from nominal"),
        (replace(FLOOR, values=HERTZ[:50]), "100 readings"),
        (replace(FLOOR, values=np.zeros(200)), "last digit"),
        (replace(FLOOR, provenance=Provenance()), "--counter"),
        (scaled(FLOOR, 2), "--scale"),
    ],
)
def test_what_is_no_floor_is_not_kept(record, cause):
    with pytest.raises(InputError, match=cause):
        keep_floor(record)
    assert kept_floors.kept_floors() == []
