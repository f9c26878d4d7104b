"""Tenths, warm-ups, jumps and curvature, from a run's block means."""

from pathlib import Path

import numpy as np
import pytest

from support.notices import notice
from support.result_trials import result
from tauscope.core import ReadOptions, Record, Window, assess, read_record
from tauscope.core.analysis.headline.jumps import find_jumps
from tauscope.core.analysis.headline.result import workings_of
from tauscope.core.analysis.headline.wording import course_notices

TIMES_S = np.arange(100.0)
WHITE = np.random.default_rng(0).standard_normal(3000)


def course(values, kind="fractional"):
    return workings_of(result(Record(kind, values, Window("pi", 2, 2)))).course


def test_jumps_are_found_with_their_times_and_sizes_beside_a_drift():
    found = find_jumps(TIMES_S, WHITE[:100] + 3 * TIMES_S + 20 * (TIMES_S > 30.5) - 40 * (TIMES_S > 70.5))
    assert [jump.time_s for jump in found] == pytest.approx([30.5, 70.5], abs=1)
    assert [jump.size for jump in found] == pytest.approx([20, -40], abs=3)


@pytest.mark.parametrize(
    "departure",
    [
        100.0 * (np.abs(TIMES_S - 50) < 2),
        1e4 * np.exp(-TIMES_S / 3),
        100 * np.sin(TIMES_S / 3),
        10 * np.clip(TIMES_S - 40, 0, 15),
    ],
    ids=["burst", "warm-up", "line", "slew"],
)
def test_what_is_short_or_gradual_is_no_jump(departure):
    assert find_jumps(TIMES_S, WHITE[:100] + departure) == []


def test_a_change_across_a_long_gap_or_by_one_last_digit_is_no_jump():
    step = 1.0 * (TIMES_S > 50)
    assert find_jumps(TIMES_S + 500 * step, WHITE[:100] + 20 * step) == []
    assert find_jumps(TIMES_S, step, least_noise=0.5) == []


@pytest.mark.parametrize("kind", ["fractional", "phase"])
def test_the_tenths_are_the_plain_means_of_the_tenths(kind):
    frequencies = 1e-12 * WHITE + 1e-9 * np.sin(np.arange(3000) / 400) + 5e-9
    values = frequencies if kind == "fractional" else 2 * np.append(0, np.cumsum(frequencies))
    expected = frequencies.reshape(10, -1).mean(axis=1)
    assert course(values, kind).tenths.means == pytest.approx(expected, rel=0, abs=2e-12)


@pytest.mark.parametrize("missing", [slice(0), slice(0, 700), slice(500, None, 7)])
def test_a_jump_has_its_time_from_slot_0_whatever_is_missing(missing):
    values = 1e-11 * WHITE + 1e-10 * (np.arange(3000) >= 2000)
    values[missing] = np.nan
    found = course(values)
    ((before_s, after_s, size),) = found.jumps
    assert before_s < 4000 < after_s == found.steady_from_s < before_s + 140
    assert (size, found.warm_up, found.curvature) == (pytest.approx(1e-10, rel=0.05, abs=0), None, None)


def test_a_stale_first_reading_is_not_called_a_warm_up_for_certain():
    found = result(Record("fractional", 1e-11 * WHITE + 1e-6 * (np.arange(3000) == 0), Window("pi", 1, 1)))
    assert "stale reading" in notice(course_notices(found), "not_steady")


def test_logarithmic_ageing_gets_a_notice_with_its_late_rate():
    assessment = assess(read_record(Path(__file__).with_name("logarithmic_ageing.csv")))
    assert notice(assessment.analysis, "drift_not_steady") == course_notices(found := assessment.result)[0]
    # The rate of 3e-9·ln(2t + 1) on days 30 and 20.
    assert 6e-9 / 61 < workings_of(found).course.curvature.late < 6e-9 / 41


def test_a_real_warm_up_is_named_and_a_warm_ocxo_has_none(reference_data):
    cold = read_record(reference_data / "oscillators/ocxo_warm_up.csv", ReadOptions(column="freq"))
    warm = read_record(reference_data / "stable32/ocxo.txt", ReadOptions(tau0_s=1))
    assert "warm-up" in notice(course_notices(result(cold)), "not_steady")
    assert 300 < workings_of(result(cold)).course.steady_from_s < 1200
    assert course_notices(result(warm)) == []
