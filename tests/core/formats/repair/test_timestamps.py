"""Time stamps of edges become phase, on one channel or between two."""

from decimal import Decimal

import numpy as np
import pytest

from support.logs import gaps, noise, read
from support.notices import notice
from tauscope.core.errors import InputError


def stamps(phase_ps, first_s=1000, period_s="1", tag=""):
    return [
        f"{first_s + i * Decimal(period_s) + Decimal(int(x)).scaleb(-12):.12f} {tag}"
        for i, x in enumerate(phase_ps)
    ]


WALK_PS = np.rint(np.cumsum(noise(200, 50)) + 300 * np.arange(200))


def test_time_stamps_are_split_by_tag_and_not_by_order(tmp_path):
    lines = ["0.500000003000 chA", "0.500000001000 chB", "1.500000001100 chB", "1.500000003200 chA"]
    for options in ({}, {"kind": "timestamps"}, {"channel": "A-B"}):
        record = read(tmp_path, lines, **options)
        assert (record.tau0_s, record.values.tolist()) == (1, pytest.approx([2.0e-9, 2.1e-9], abs=1e-22))
    assert read(tmp_path, lines, channel="B-A").values[0] == pytest.approx(-2e-9, abs=1e-22)
    assert read(tmp_path, lines, channel="chB").values.tolist() == pytest.approx([0, 1e-10], abs=1e-22)
    with pytest.raises(InputError, match="one of A, B"):
        read(tmp_path, lines, channel="C")


@pytest.mark.parametrize(
    ("first_s", "period_s"), [(0, "1"), (999_950, "1"), (1_700_000_000, "0.1"), (5, "0.001"), (7, "10")]
)
@pytest.mark.parametrize("tag", ["", "chA", "ch1"])
def test_long_time_stamps_lose_no_digit(tmp_path, first_s, period_s, tag):
    lines = stamps(WALK_PS, first_s, period_s, tag)
    record = read(tmp_path, lines, kind=None if tag else "timestamps")
    assert (record.kind, record.tau0_s) == ("timestamps", float(period_s))
    np.testing.assert_allclose(record.values, (WALK_PS - WALK_PS[0]) * 1e-12, rtol=0, atol=1e-20)
    assert record.ends()[1] == Decimal(lines[-1].split()[0])


@pytest.mark.parametrize("delay_s", ["0.00000005", "0.1", "0.5", "0.8", "0.99999"])
def test_missing_and_extra_edges(tmp_path, delay_s):
    lines = stamps(WALK_PS, tag="chA")
    lines.insert(101, f"{Decimal(lines[100].split()[0]) + Decimal(delay_s):.12f} chA")
    record = read(tmp_path, lines[:20] + lines[23:])
    assert gaps(record) == [20, 21, 22]
    assert np.nanmax(np.abs(record.values - (WALK_PS - WALK_PS[0]) * 1e-12)) < 1e-20
    assert "1 extra edge: line 99" in notice(record, "extra_edges")


def test_two_channels_with_edges_missing_on_each(tmp_path):
    a, b = stamps(WALK_PS + 5000, tag="chA"), stamps(np.zeros(200), tag="chB")
    record = read(tmp_path, sorted(a[:10] + a[11:] + b[:50] + b[52:]))
    assert gaps(record) == [10, 50, 51]
    assert np.nanmax(np.abs(record.values - (WALK_PS + 5000) * 1e-12)) < 1e-20


def test_time_stamps_that_wrap(tmp_path):
    record = read(tmp_path, [line[2:] for line in stamps(WALK_PS + 1e6, 1050, tag="chA")])
    np.testing.assert_allclose(record.values, (WALK_PS - WALK_PS[0]) * 1e-12, rtol=0, atol=1e-20)


def test_lines_before_a_counters_banner_are_stale(tmp_path):
    lines = ["77.5 chA", "8123.000000000001 chA", "# TAPR TICC Timestamping Counter", "# timestamp (seconds)"]
    record = read(tmp_path, lines + stamps(WALK_PS, 3, tag="chA"))
    assert record.values.size == 200
    assert "lines 1–2" in notice(record, "stale_lines")


def test_readings_that_are_no_pulse_train_are_refused_as_time_stamps(tmp_path):
    with pytest.raises(InputError, match="--kind"):
        read(tmp_path, np.cumsum(np.abs(noise(100))).tolist(), kind="timestamps")
