from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.clocks import START_UTC_S, dated, warning_codes, white_fm_clocks
from support.notices import notice
from tauscope.core import (
    InputError,
    Provenance,
    RemoveDrift,
    Window,
    analyze,
    apply_edits,
    assess,
    difference,
    read_record,
)
from tauscope.core.comparing.difference import Continuity

DEAD_TIME = Window("pi", 1.0, 1.05)


@given(st.integers(-20, 20), st.integers(25, 60), st.integers(25, 60), st.floats(-0.45, 0.45), st.data())
def test_each_slot_holds_the_readings_of_one_time(late, size, other_size, skew_s, data):
    first = {time: 1000.0 + time for time in range(size)}
    second = {time: 0.25 * time for time in range(late, late + other_size)}
    for run in (first, second):
        run[data.draw(st.sampled_from(sorted(run)[1:-1]))] = np.nan
    both = difference(dated([*first.values()]), dated([*second.values()], start_s=late + skew_s))
    times = sorted(first.keys() & second.keys())
    np.testing.assert_array_equal(both.values, [first[time] - second[time] for time in times])
    assert both.provenance.start_utc_s - START_UTC_S == pytest.approx(times[0], abs=1e-6)
    if abs(abs(skew_s) - 0.1) > 1e-3:
        assert ("readings_not_simultaneous" in warning_codes(both)) == (abs(skew_s) > 0.1)


def test_a_shared_reference_cancels():
    a, b, reference = white_fm_clocks(4000, (1, 1, 50))
    both = difference(dated(a - reference, "a"), dated((b - reference)[300:], "b", start_s=300))
    assert analyze(both).curves[0].points[0].value == pytest.approx(2**0.5 * 1e-11, rel=0.05, abs=0)
    assert both.name == "a − b"
    assert not warning_codes(both)
    assert any(each.code == "outside_shared_time" and " of a " in each for each in both.notices)


def test_runs_that_do_not_overlap_are_refused():
    with pytest.raises(
        InputError, match=r"overlap: early ends at 2023-11-14 22:14:59 UTC, 1 h.* late starts"
    ):
        difference(dated(np.zeros(100), "late", start_s=3699), dated(np.zeros(100), "early"))
    with pytest.raises(InputError, match="at no time do they all have a reading"):
        difference(dated([1, np.nan, 1, np.nan, 1]), dated([np.nan, 1, np.nan, 1, np.nan]))


def test_times_that_are_not_dates_align_the_runs_too(tmp_path):
    def log(name, start_s):
        rows = "".join(f"{start_s + k},{(start_s + k) ** 2 % 97}e-12\n" for k in range(200))
        (tmp_path / name).write_text("time (s),phase (s)\n" + rows)
        return read_record(tmp_path / name)

    both = difference(log("a.csv", 0), log("b.csv", 50))
    assert [float(both.reading(slot)) for slot in range(both.readings)] == pytest.approx([0] * 150, abs=1e-24)
    with pytest.raises(InputError, match="don't overlap"):
        difference(log("a.csv", 0), log("c.csv", 5000))


def test_runs_without_times_start_together_with_a_warning():
    undated = replace(dated([1, 2, 3], "plain"), provenance=Provenance())
    both = difference(dated([5, 7, 9]), undated)
    assert both.values.tolist() == [4, 5, 6]
    assert warning_codes(both) == ["common_start_assumed"] and "plain" in notice(both, "common_start_assumed")
    assert both.provenance.start_utc_s is None


@pytest.mark.parametrize("late_s", [-40, 1, 3])
@pytest.mark.parametrize("white_pm", [False, True])
def test_a_wrong_clock_is_found_and_the_shift_that_is_advised_mends_it(late_s, white_pm):
    a, b, reference = white_fm_clocks(2000, (1, 1, 3))
    if white_pm:
        a, b, reference = (np.diff(x) for x in (a, b, reference))
    first, second = dated(a - reference, "a"), dated(b - reference, "b", start_s=late_s)
    assert f"Add {-late_s} s to the --shift of b" in notice(difference(first, second), "runs_misaligned")
    mended = difference(first, second, shift_s=-late_s)
    np.testing.assert_allclose(mended.values, a - b, atol=1e-22)
    assert not warning_codes(mended)


def test_hum_and_outliers_are_not_taken_for_a_wrong_clock():
    a, b, _ = white_fm_clocks(3000)
    time_s = np.arange(3000)
    a, b = a + 1e-9 * np.sin(time_s / 3), b + 1e-9 * np.sin(time_s / 3 + 1)
    a[500] = b[900] = 1e-6
    assert not warning_codes(difference(dated(a), dated(b)))


def test_frequencies_keep_their_digits_and_may_have_different_nominals():
    def run(nominal_hz, offset):
        return dated([0.0, 1e-6], kind="frequency", window=DEAD_TIME, nominal_hz=nominal_hz, offset=offset)

    both = difference(run(10e6, Decimal("10000000.001")), run(5e6, Decimal("5000000.0001")))
    assert (both.kind, both.window) == ("fractional", DEAD_TIME)
    assert both.values.tolist() == pytest.approx([8e-11, 8e-11 - 1e-13], rel=1e-9, abs=0)
    assert assess(both).result.frequency_hz is None


def test_an_assumed_nominal_does_not_hide_the_offset():
    def run(hz):
        return dated([0.0, 0.0], "odd", "frequency", nominal_hz=hz, offset=Decimal(hz), nominal_assumed=True)

    assert difference(run(12345678), run(12345677)).values[0] == pytest.approx(1 / 12345678, rel=1e-9, abs=0)
    assert "difference_nominal_assumed" in warning_codes(difference(run(12345678), run(7654321)))


def test_phase_meets_gap_free_frequency_and_a_faster_run_is_averaged():
    phase = white_fm_clocks(1001)[0]
    slow = dated(np.diff(phase[::10]) / 10, kind="fractional", start_s=10, window=Window("pi", 10.0, 10.0))
    both = difference(dated(phase, "fast"), slow)
    assert (both.readings, both.tau0_s) == (100, 10)
    np.testing.assert_allclose(both.values, 0, atol=1e-24)
    assert "10 readings of fast are averaged" in notice(both, "matched_to_slower_run")
    thinned = difference(dated(phase), dated(phase[3::5], start_s=3, window=Window("pi", 5.0, 5.0)))
    assert (thinned.kind, thinned.readings, thinned.values.any()) == ("phase", 200, False)


def test_a_phase_break_is_never_spanned():
    broken = dated(np.where(np.arange(50) < 30, 0, 1e-6), breaks=(30,))
    assert difference(dated(np.zeros(40), start_s=10), broken).provenance.phase_breaks == (20,)
    as_frequency = difference(dated(np.zeros(49), kind="fractional", start_s=1), broken)
    assert (as_frequency.missing, np.nanmax(np.abs(as_frequency.values))) == (1, 0)


def test_counters_at_their_own_pace_are_paired_with_the_nearest_reading():
    times_s = [np.arange(1000) * period_s for period_s in (1.05, 1.07)]
    both = difference(*(dated(t, f"{t[1]}", "fractional", window=Window("pi", 1.0, t[1])) for t in times_s))
    assert (both.tau0_s, both.missing) == (1.07, 0)
    assert np.abs(both.values).max() <= 1.05 / 2 + 1e-9
    assert notice(both, "paired_with_nearest").startswith("1.05 ")
    assert "readings_not_simultaneous" in warning_codes(both)


def test_readings_that_average_differently_are_refused_with_both_windows():
    windows = (DEAD_TIME, Window("triangle", 1.0, 1.03))
    with pytest.raises(InputError, match=r"Π \(plain average\) over 1 s every 1.05 s, and run has Λ"):
        difference(*(dated(np.zeros(99), kind="fractional", window=window) for window in windows))
    with pytest.raises(InputError, match="slide by"):
        difference(dated(np.zeros(999)), dated(np.zeros(999), window=Window("pi", 1.01, 1.01)))


def test_the_drift_is_reported_even_if_an_edit_removed_it():
    a, b, _ = white_fm_clocks(3000)
    drifting = dated(a + 0.5e-13 * np.arange(3000.0) ** 2, "a")
    both = difference(apply_edits(drifting, [RemoveDrift()]), dated(b))
    assert assess(both).result.drift_per_day == pytest.approx(1e-13 * 86400, rel=0.02)
    assert both.edits[0].startswith("a: Remove linear")


def test_a_lineage_lasts_only_while_the_readings_are_extended():
    follow = Continuity().follow
    first, grown, changed = (follow(dated(v)) for v in ([1, np.nan], [1, np.nan, 3], [2, np.nan, 3]))
    assert first.lineage is grown.lineage is not changed.lineage
