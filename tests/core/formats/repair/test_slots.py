"""τ0 is a step that the log really has, and a gap has its true length, or else breaks the phase."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from support.logs import gaps, noise, read, readings
from support.notices import codes, notice
from tauscope.core import AnalysisOptions, analyze

X = [float(f"{x:.4e}") for x in noise(300, 1e-9)]


def timed(folder, times, **options):
    rows = [f"{1.7e9 + t:.4f} {x}" for t, x in zip(times, X, strict=False)]
    return read(folder, rows, kind="phase", **options)


@pytest.mark.parametrize(("step", "fast", "rows"), [(86400, 3600, 6), (10, 1, 25), (1, 0.3, 9)])
@pytest.mark.parametrize("at", [0, 17, 39])
def test_a_faster_stretch_does_not_drag_the_interval(tmp_path, step, fast, rows, at):
    times = np.unique(np.r_[step * np.arange(45), step * at + fast * np.arange(rows)].round(4))
    record = timed(tmp_path, times)
    assert (record.tau0_s, record.values.tolist()) == (
        step,
        np.array(X[: times.size])[times % step == 0].tolist(),
    )
    assert "surplus_rows" in codes(record)


def test_where_most_rows_are_of_the_faster_stretch_the_other_step_is_named(tmp_path):
    times = np.r_[0:2000:100, 2000:2300:5, 2300:3000:100]
    assert "100 s apart" in notice(timed(tmp_path, times), "most_slots_empty")
    record = timed(tmp_path, times, tau0_s=100)
    assert (record.readings, record.missing) == (30, 0)


@pytest.mark.parametrize("times", [np.r_[0:6, 6:200:2], np.r_[0:150:2, 150:157]])
def test_a_counter_that_misses_every_second_reading_for_most_of_the_log(tmp_path, times):
    record = timed(tmp_path, times)
    assert (record.tau0_s, np.flatnonzero(~np.isnan(record.values)).tolist()) == (1, times.tolist())


@pytest.mark.parametrize(("size", "within_s"), [(4, 1.25), (10, 0.001), (3, 0.5)])
def test_the_interval_given_counts_the_gaps_again(tmp_path, size, within_s):
    slots = np.r_[0 : 5 * size, 6 * size : 12 * size - 1]
    record = timed(tmp_path, 2.5 * size * (slots // size) + within_s * (slots % size), tau0_s=2.5)
    assert gaps(record) == list(range(5 * size, 6 * size))


@pytest.mark.parametrize(
    "times", [np.r_[0:100, 70:170], np.r_[0:100, 110.5:210]], ids=["set back", "off beat"]
)
def test_no_term_spans_a_gap_of_unknown_length(tmp_path, times):
    rows = [f"{1.7e9 + t} {X[i] + 1e-3 * (i >= 100)}" for i, t in enumerate(times)]
    record = read(tmp_path, rows, kind="phase")
    assert record.provenance.phase_breaks == (gaps(record)[-1] + 1,)
    assert max(point.value for point in analyze(record, AnalysisOptions()).curves[0].points) < 1e-8


def test_a_counter_that_starts_again_breaks_the_phase(tmp_path):
    intervals = ["# TAPR TICC", *X[:9], "# TAPR TICC", *X[9:20]]
    assert read(tmp_path, intervals, kind="phase", tau0_s=1).provenance.phase_breaks == (10,)
    stamps = [f"{t}.12345678{i % 7}001 chA" for i, t in enumerate([*range(30, 60), *range(20, 45)])]
    assert read(tmp_path, stamps).provenance.phase_breaks == (31,)


def local(folder, change, hours, step_s, form="%Y-%m-%d %H:%M:%S"):
    times = [
        change + timedelta(seconds=step_s * (i - 19.5), hours=hours if i >= 20 else 0) for i in range(40)
    ]
    return read(folder, [f"{when:{form}};{x}" for when, x in zip(times, X, strict=False)], kind="phase")


@pytest.mark.parametrize(
    ("change", "hours", "step_s", "form"),
    [
        (datetime(2024, 3, 31, 1), 1, 2, "%d/%m/%Y %H:%M:%S"),
        (datetime(2024, 3, 10, 2), 1, 60, "%b %d %Y %I:%M:%S %p"),
        (datetime(2024, 10, 27, 3), -1, 10, "%y%m%d*%H%M%S.250"),
        (datetime(2024, 11, 3, 2), -1, 3600, "%Y-%m-%d;%H:%M"),
        (datetime(2025, 4, 6, 3), -1, 600, "%Y%m%d%H%M%S"),
    ],
)
def test_daylight_saving(tmp_path, change, hours, step_s, form):
    record = local(tmp_path, change, hours, step_s, form)
    assert (record.tau0_s, record.values.tolist()) == (step_s, X[:40])
    assert "daylight_saving" in codes(record)
    assert record.provenance.start_utc_s is None


def test_any_other_missing_hour_is_a_gap(tmp_path):
    assert local(tmp_path, datetime(2024, 3, 24, 2), 1, 60).missing == 60
    assert local(tmp_path, datetime(2024, 3, 31, 14), 1, 60).missing == 60
    assert local(tmp_path, datetime(2024, 3, 31, 2, tzinfo=UTC), 1, 60, "%Y-%m-%dT%H:%M:%SZ").missing == 60
    hourly = local(tmp_path, datetime(2024, 3, 31, 2), 1, 3600)
    assert (hourly.missing, "daylight_saving_possible" in codes(hourly)) == (1, True)


@pytest.mark.parametrize("step_s", [1e-6, 4e-6, 1e-5, 2.5e-5])
def test_steps_of_microseconds(tmp_path, step_s):
    rows = [f"{step_s * i:.7f},{1e8 + 1e12 * x:.1f}" for i, x in enumerate(X[:50])]
    assert read(tmp_path, rows, kind="frequency").tau0_s == step_s


@pytest.mark.parametrize(
    ("period", "rate", "unit"),
    [(1000, 50.03, "ns"), (100, -7.1, "ns"), (4096, 333.3, "ps"), (65536, 901.2, "ns")],
)
def test_phase_that_wraps_in_whole_counts(tmp_path, period, rate, unit):
    counts = np.rint(17 + rate * np.arange(200) + noise(200, 0.2)).astype(int)
    record = read(tmp_path, (counts % period).tolist(), kind="phase", unit=unit, tau0_s=1)
    np.testing.assert_allclose(readings(record) / {"ns": 1e-9, "ps": 1e-12}[unit], counts, atol=1e-6)


@pytest.mark.parametrize("levels", [(1e7, 5e6), (1e6, 1e7, 1e7), (1e7, 1e6, 1e6), (1e7, 1e7 + 5)])
@pytest.mark.parametrize("nominal_hz", [None, 1e7])
def test_a_source_that_changes_is_said_and_is_no_offset(tmp_path, levels, nominal_hz):
    values = (np.repeat(levels, 20) + noise(20 * len(levels), 1e-3)).round(4).tolist()
    record = read(tmp_path, values, kind="frequency", tau0_s=1, nominal_hz=nominal_hz)
    np.testing.assert_allclose(readings(record), values, rtol=1e-15)
    assert record.nominal_hz in levels
    assert "line 21," in notice(record, "frequency_jumps")


@pytest.mark.parametrize(
    ("level", "nominal_hz"), [(32766.9, 32768), (16_384_500, 16.384e6), (12_345_678.9, None)]
)
def test_a_crystal_that_is_off_its_nominal(tmp_path, level, nominal_hz):
    record = read(tmp_path, [f"{level + x:.4f} Hz" for x in noise(20, 1e-3)], tau0_s=1)
    assert (None if record.nominal_assumed else record.nominal_hz) == nominal_hz


def test_short_sound_logs_raise_no_suspicion(tmp_path):
    for digits in [[12, 15, 11, 14], *np.random.default_rng(0).integers(10, 20, (30, 5)).tolist()]:
        record = read(
            tmp_path, [f"10000000.0{n}" for n in digits], kind="frequency", tau0_s=1, nominal_hz=1e7
        )
        assert record.notices == ()


def test_rows_that_keep_repeating_a_time_do_not_drag_the_interval(tmp_path):
    record = timed(tmp_path, np.sort(np.r_[0:40, 3:40:4]))
    assert (record.tau0_s, record.readings, "10 readings" in notice(record, "surplus_rows")) == (1, 40, True)


def test_a_table_of_corrections_is_no_even_record(tmp_path):
    times = np.r_[0, 99.999, 100, 349.999, 350, 579.999, 580, 900]
    assert "crowded_times" in codes(timed(tmp_path, times))


def test_time_stamps_among_words_and_labels(tmp_path):
    rows = [f"source 0 - assert {1_700_000_000 + i}.00000{i % 3}251, sequence: {i} - clear" for i in range(6)]
    assert read(tmp_path, ["ok, found 1 source", *rows], kind="timestamps").readings == 6
