"""A stream and a file that has captured it read the same."""

from decimal import Decimal

import numpy as np
import pytest

from support.bench import assert_same_record
from support.printers import printout, replayed
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.reader import read_record


def assert_same_readings(run, captured, within=0.0):
    live = run.snapshot()
    assert_same_record(read_record(run.path), live)
    assert (live.kind, live.tau0_s, live.readings) == (captured.kind, captured.tau0_s, captured.readings)
    assert live.nominal_hz == captured.nominal_hz
    ours, theirs = (each.values + each.offset_from_nominal() for each in (live, captured))
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=within)
    if live.kind == "timestamps":
        assert live.ends() == captured.ends()


def captured(tmp_path, lines, **options):
    path = tmp_path / "capture.txt"
    path.write_text("".join(f"{line}\n" for line in lines))
    return read_record(path, ReadOptions(**options))


TAU0, GATE = {"tau0_s": 1.0}, {"tau0_s": 1.026, "gate_s": 1.0}
AT_10_MHZ = TAU0 | {"nominal_hz": 1e7}
# The emulator, the stream's settings, and the options that its capture needs besides.
CASES = {
    "stamps": (("ticc", None, {"firmware": "2020"}), {}, {}),
    "wrapped-stamps": (("ticc", None, {"wrap_digits": 1, "firmware": "2025-09"}), {}, {}),
    "debug": (("ticc", "debug", {"firmware": "2017", "uptime_s": 10**6}), {}, {}),
    "tagged-intervals": (("ticc", "interval", {"firmware": "2017"}), TAU0, {}),
    "bare-intervals": (("ticc", "interval", {}), TAU0, {}),
    "periods": (("ticc", "period", {}), {}, TAU0 | {"kind": "frequency", "unit": "s"}),
    "fa2": (("fa2", "plain", {}), GATE, {"kind": "frequency"}),
    "fa2-channel": (("fa2", "channel", {}), GATE, {"kind": "frequency"}),
    "fa5": (("fa5", "power", {}), GATE, {"kind": "frequency"}),
    "fa5-bare": (("fa5", "bare", {}), GATE, {"kind": "frequency"}),
    "tinypfa": (("tinypfa", "unwrapped", {}), TAU0, {"kind": "phase"}),
    "tinypfa-cycles": (("tinypfa", "wrapped", {}), AT_10_MHZ | {"kind": "phase", "unit": "cycles"}, {}),
    "tinypfa-hertz": (("tinypfa", "frequency", {}), AT_10_MHZ | {"kind": "frequency"}, {}),
    "picpet": (("picpet", None, {}), {}, {"kind": "timestamps", "column": 1, "time_column": "none"}),
}


@pytest.mark.parametrize("case", CASES)
def test_each_instrument_and_mode(tmp_path, case):
    (key, mode, ticc), settings, more = CASES[case]
    lines = printout(key, 110 if key == "picpet" else 40, mode, **ticc)
    run = replayed(lines, **settings)
    assert (run.header.counter, run.gaps, run.unplaced, run.companions) == (key, 0, 0, ())
    assert run.snapshot().window.assumed == (key in ("fa2", "fa5", "tinypfa"))
    assert_same_readings(run, captured(tmp_path, lines, **settings, **more), within=1e-20)


@pytest.mark.parametrize(("mode", "firmware"), [(None, "2025-09"), ("timelab", "2017"), ("timelab", "2020")])
def test_two_channels_make_two_runs(tmp_path, mode, firmware):
    lines = printout("ticc", 41, mode, firmware=firmware, channels="AB")
    run = replayed(lines)
    assert [each.header.name for each in (run, *run.companions)] == ["TICC chA", "TICC chB"]
    stamps = [line for line in lines if "(B-A)" not in line]
    for each, channel in zip((run, *run.companions), "AB", strict=True):
        assert_same_readings(each, captured(tmp_path, stamps, channel=channel), within=1e-20)
    assert run.path.read_text().count("(B-A)") == len(lines) - len(stamps)  # They are kept, as comments.


def test_missed_extra_and_torn_stamps(tmp_path):
    lines = printout("ticc", 60)
    extra = f"{Decimal(lines[30].split()[0]) + Decimal('0.4')} chA"
    lines = [*lines[:20], *lines[23:31], extra, *lines[31:40], "\ufffd\ufffd#", *lines[41:]]
    run = replayed(lines)
    assert (run.gaps, run.unplaced) == (2, 1)
    assert_same_readings(run, captured(tmp_path, lines), within=1e-20)


@pytest.mark.parametrize(
    ("form", "settings"),
    [
        ("{n},23.5,{x:.6f}", {"column": 3, "kind": "phase", "unit": "ns"}),
        ("10.000,000,{n:03},{n:03} MHz", {}),
        ("T={n}.5 y={x:.4f}e-9", {"column": 4, "kind": "fractional"}),
        ("{n};9999999,{n:04}", {"column": 2, "kind": "frequency"}),
    ],
)
def test_other_lines(tmp_path, form, settings):
    noise = np.random.default_rng(1).normal(size=20)
    lines = [form.format(n=n, x=x) for n, x in enumerate(noise)]
    run = replayed(lines, tau0_s=2, **settings)
    assert run.header.counter == "stream"
    assert_same_readings(run, captured(tmp_path, lines, tau0_s=2, time_column="none", **settings))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("ticc_debug_chA.txt", {}),
        ("ticc_interval_banner_stale_lines.log", {"tau0_s": 1}),
        ("ticc_iso_host_time_gaps.csv", {"kind": "timestamps"}),
    ],
)
def test_a_real_ticc_log(reference_data, name, settings):
    path = reference_data / "logs" / name
    run = replayed(path.read_bytes(), **settings)
    assert_same_readings(run, read_record(path, ReadOptions(**settings)), within=1e-20)
