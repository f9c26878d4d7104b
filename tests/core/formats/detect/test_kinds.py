"""What the readings are: asked for, or taken from the file, and never silently assumed."""

from decimal import Decimal

import numpy as np
import pytest

from support.logs import gaps, noise, read, readings
from support.notices import codes, notice
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous, ReadOptions
from tauscope.core.formats.reader import describes_itself

SMALL = [f"{x:.6e}" for x in noise(80, 1e-11)]
HZ = [f"{1e7 + x:.6f}" for x in noise(80, 1e-3)]
NS = [f"{25 + x:.3f}" for x in noise(80)]


def adev(record):
    """At τ0, from the pairs of neighbouring frequencies that are present; and their number."""
    steps = np.diff(record.fractional())
    return np.sqrt(np.nanmean(steps**2) / 2), np.count_nonzero(~np.isnan(steps))


@pytest.mark.parametrize("rows", [SMALL, HZ])
def test_a_bare_column_is_asked_about_in_one_message(tmp_path, rows):
    with pytest.raises(Ambiguous, match=r"--kind.*--tau0") as refusal:
        read(tmp_path, rows)
    assert refusal.value.missing == ("kind", "tau0_s")
    assert not describes_itself(tmp_path / "log.txt")


@pytest.mark.parametrize(
    ("header", "rows", "kind", "scale"),
    [
        ("Phase (ns)", NS, "phase", 1e-9),
        ("TI [µs]", NS, "phase", 1e-6),
        ("time_error_ps", NS, "phase", 1e-12),
        ("offsetNs", NS, "phase", 1e-9),
        ("Time Interval (s)", SMALL, "phase", 1),
        ("Frequenz/MHz", NS, "frequency", 1e6),
        ("FREQ_HZ", HZ, "frequency", 1),
        ("frequency", HZ, "frequency", 1),
        ("frequency", SMALL, "fractional", 1),
        ("df/f", SMALL, "fractional", 1),
        ("Frequency offset (ppb)", NS, "fractional", 1e-9),
        ("# phase in ns", NS, "phase", 1e-9),
        ("# Phase data\n# Units: ps", NS, "phase", 1e-12),
        ("# time interval from a frequency counter, reference frequency 10 MHz", SMALL, "phase", 1),
        ("# fractional frequency of the Rb", SMALL, "fractional", 1),
        ("# frequency of the phase-locked OCXO", HZ, "frequency", 1),
        ("Function: Frequency A", HZ, "frequency", 1),
    ],
)
def test_a_header_says_the_kind_and_the_unit(tmp_path, header, rows, kind, scale):
    record = read(tmp_path, [header, *rows], tau0_s=1)
    assert record.kind == kind
    np.testing.assert_allclose(readings(record), np.array(rows, float) * scale, rtol=1e-14)
    assert "kind_from_file" in codes(record)


@pytest.mark.parametrize(
    "header",
    [
        "# frequency counter log",
        "# 10 MHz frequency",
        "# phase noise test",
        "value",
        "y",
        "# phase or fractional frequency",
    ],
)
def test_a_header_that_only_mentions_a_kind_settles_nothing(tmp_path, header):
    with pytest.raises(Ambiguous, match="--kind"):
        read(tmp_path, [header, *SMALL], tau0_s=1)


@pytest.mark.parametrize(
    ("comment", "tau0_s"),
    [
        ("# tau0 = 100 ms", 0.1),
        ("# Sample interval (ms): 250", 0.25),
        ("% Sampling rate: 3 Hz", 1 / 3),
        ("Sample Rate,1 kSa/s", 0.001),
        ("; tau: 0,5", 0.5),
        ("# data interval 2 min", 120),
        ("# gate time: 1 s", None),
        ("# loop with tau = 100 s", None),
        ("# tau = 1, 10, 100", None),
        ("# mean time interval: 25 ns", None),
    ],
)
def test_a_comment_says_the_interval(tmp_path, comment, tau0_s):
    if tau0_s:
        assert read(tmp_path, [comment, *SMALL], kind="phase").tau0_s == tau0_s
    else:
        with pytest.raises(Ambiguous, match="--tau0"):
            read(tmp_path, [comment, *SMALL], kind="phase")


def test_options_win_over_the_file(tmp_path):
    rows = ["# tau0: 1 s", "# estimator: lambda", "phase_ns", *NS]
    record = read(tmp_path, rows, kind="fractional", unit="ppb", tau0_s=2, estimator="omega")
    assert (record.kind, record.tau0_s, record.window.estimator, record.window.gate_s) == (
        "fractional",
        2,
        "omega",
        2,
    )


def test_the_estimator_is_assumed_until_it_is_given(tmp_path):
    window = read(tmp_path, HZ, kind="frequency", tau0_s=2).window
    assert (window.estimator, window.gate_s, window.assumed) == ("pi", 2, True)
    window = read(tmp_path, HZ, kind="frequency", tau0_s=2, estimator="triangle", gate_s=1).window
    assert (window.estimator, window.dead_time_s, window.assumed) == ("triangle", 1, False)


def test_several_columns_of_readings_are_asked_about(tmp_path):
    rows = ["t (s),f1 (Hz),f2 (Hz)", *(f"{i},{f},{float(f) / 2:.6f}" for i, f in enumerate(HZ))]
    with pytest.raises(Ambiguous, match=r"--column 2 .*f1.* 3 .*f2"):
        read(tmp_path, rows)
    assert [read(tmp_path, rows, column=column).nominal_hz for column in (2, "3", "F2")] == [1e7, 5e6, 5e6]
    for column, cause in ((4, "only 3"), ("f9", "no column has"), ("Hz", "more than one")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, rows, column=column)


def test_a_temperature_beside_unlabelled_phase_is_not_the_reading(tmp_path):
    rows = [f"{60000 + i / 8640:.6f} {x} {23 + i % 9 / 10}" for i, x in enumerate(SMALL)]
    assert read(tmp_path, rows, kind="phase").values.tolist() == list(map(float, SMALL))


def test_interleaved_quantities_are_never_mixed(tmp_path):
    rows = [line for f in HZ for line in (f"Freq: {f}", "Temp: 23.5")]
    with pytest.raises(Ambiguous, match="--channel FREQ or TEMP"):
        read(tmp_path, rows, kind="frequency", tau0_s=1)
    assert read(tmp_path, rows, kind="frequency", tau0_s=1, channel="freq").readings == 80


def test_a_status_column_is_not_a_channel(tmp_path):
    rows = [
        "t_s,phase_s,status",
        *(f"{i},{x},{'holdover' if 30 < i < 50 else 'locked'}" for i, x in enumerate(SMALL)),
    ]
    assert read(tmp_path, rows).readings == 80


@pytest.mark.parametrize(
    ("level", "nominal_hz"),
    [(10000009.7, 1e7), (32768.01, 32768), (10229999.99, 10.23e6), (12345678.9, 12345678.9)],
)
def test_the_nominal_frequency_is_the_round_figure_nearby(tmp_path, level, nominal_hz):
    record = read(
        tmp_path, ["5e6", *(f"{level + x:.5f}" for x in noise(50, 1e-3))], kind="frequency", tau0_s=1
    )
    assert record.nominal_hz == nominal_hz


def test_an_optical_frequency_loses_no_digit(tmp_path):
    record = read(tmp_path, [f"429228004229873.00{1 + i % 2}" for i in range(50)], kind="frequency", tau0_s=1)
    assert record.ends() == (Decimal("429228004229873.001"), Decimal("429228004229873.002"))
    assert adev(record)[0] == pytest.approx(0.001 / 429228004229873 / 2**0.5, rel=1e-6, abs=0)


def test_a_microhertz_on_ten_megahertz(tmp_path):
    rows = ["10000000.000001", "9999999.999999"] * 50_000 + ["10000000.000001"]
    assert adev(read(tmp_path, rows, kind="frequency", tau0_s=1))[0] == pytest.approx(
        2**0.5 * 1e-13, rel=1e-9, abs=0
    )


def test_a_gap_does_not_spoil_what_follows(tmp_path):
    record = read(tmp_path, ["NaN", "1e-12", "-1e-12", "1e-12"] * 2, kind="fractional", tau0_s=1)
    assert adev(record) == (pytest.approx(1.414214e-12, rel=1e-6, abs=0), 4)


def test_offsets_and_beat_notes_are_counted_from_the_nominal_frequency(tmp_path):
    offsets = noise(80, 1e-3)
    with pytest.raises(Ambiguous, match="--nominal"):
        read(tmp_path, offsets, kind="frequency", tau0_s=1)
    record = read(tmp_path, offsets, kind="frequency", tau0_s=1, nominal_hz=194.4e12)
    np.testing.assert_allclose(record.fractional(), np.array(offsets) / 194.4e12, rtol=1e-12)


def test_megahertz_are_recognised_by_the_nominal_frequency(tmp_path):
    record = read(tmp_path, [Decimal(f).scaleb(-6) for f in HZ], kind="frequency", tau0_s=1, nominal_hz=1e7)
    assert record.reading(3) == Decimal(HZ[3])


def test_periods_become_frequencies(tmp_path):
    record = read(tmp_path, ["Period (ns)", *(f"{1e9 / float(f):.14f}" for f in HZ)], tau0_s=1)
    np.testing.assert_allclose(readings(record), np.array(HZ, float), rtol=1e-15)


@pytest.mark.parametrize(("unit", "turn"), [("cycles", 1), ("deg", 360), ("rad", 2 * np.pi)])
def test_wrapped_angles_become_seconds(tmp_path, unit, turn):
    cycles = 0.07 * np.arange(200) + noise(200, 0.003)
    rows = [f"Phase ({unit})", *(((cycles + 0.5) % 1 - 0.5) * turn).tolist()]
    with pytest.raises(Ambiguous, match="--nominal"):
        read(tmp_path, rows, tau0_s=1)
    np.testing.assert_allclose(
        readings(read(tmp_path, rows, tau0_s=1, nominal_hz=5e6)), cycles / 5e6, atol=1e-19
    )


@pytest.mark.parametrize(
    ("period_s", "rate", "options"),
    [
        (1e-7, 0.013, {}),
        (2e-7, -0.03, {}),
        (1e-7, 0, {}),
        (1, 0, {}),
        (1, 1e-9, {}),
        (1e-7, 0.31, {"nominal_hz": 1e7}),
        (1 / 10.23e6, 0.02, {"wrap_s": 1 / 10.23e6}),
    ],
)
def test_wrapped_time_intervals(tmp_path, period_s, rate, options):
    phase = rate * period_s * (np.arange(300) - 150.3) + noise(300, 1e-10)
    rows = [f"{1.7e9 + i} {x % period_s:.15f}" for i, x in enumerate(phase) if not 60 < i < 70]
    record = read(tmp_path, rows, kind="phase", **options)
    assert np.nanmax(np.abs(record.values - record.values[0] - (phase - phase[0]))) < 1e-14
    assert "phase_unwrapped" in codes(record)
    assert np.nanmax(readings(read(tmp_path, rows, kind="phase", wrap_s=0))) <= period_s


@pytest.mark.parametrize(
    ("change", "code"),
    [(slice(40, None), "phase_jumps"), (slice(40, 41), "suspect_readings")],
    ids=["step", "spike"],
)
@pytest.mark.parametrize("level", [0, 2e-8])
def test_a_phase_step_or_spike_is_flagged_and_not_taken_for_a_wrap(tmp_path, change, code, level):
    phase = level + np.array(noise(80, 1e-11))
    phase[change] += 1e-7
    record = read(tmp_path, phase.tolist(), kind="phase", tau0_s=1)
    assert record.values.tolist() == phase.tolist()
    assert "line 41" in notice(record, code)


@pytest.mark.parametrize(
    "cycle", [[0, 1], [0, 0, 0, 1, 0], [i * 1e-9 for i in range(10)], [i * 1e-9 for i in range(7)]]
)
def test_a_made_up_pattern_is_not_taken_for_a_wrap(tmp_path, cycle):
    assert readings(read(tmp_path, cycle * 9, kind="phase", tau0_s=1)).tolist() == cycle * 9


def test_clean_files_raise_no_suspicion(tmp_path):
    walk = np.cumsum(np.cumsum(noise(3000, 1e-12))) + 1e-7 * np.arange(3000)
    quantised = [f"{1e7 + round(x) * 0.01:.2f}" for x in noise(3000, 0.25)]
    assert read(tmp_path, walk.tolist(), kind="phase", tau0_s=1).notices == ()
    assert read(tmp_path, quantised, kind="frequency", tau0_s=1, nominal_hz=1e7).notices == ()


def test_zero_is_a_reading_in_a_plain_file(tmp_path):
    assert gaps(read(tmp_path, ["0", "1e-9", "0", "2e-9", "0.0"], kind="phase", tau0_s=1)) == []


@pytest.mark.parametrize(
    "options",
    [
        {"tau0_s": 0},
        {"nominal_hz": float("nan")},
        {"column": 0},
        {"unit": "furlongs"},
        {"kind": "x"},
        {"wrap_s": -1},
    ],
)
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError):
        ReadOptions(**options)


def test_a_unit_of_another_kind_is_refused(tmp_path):
    with pytest.raises(InputError, match="no unit of phase"):
        read(tmp_path, HZ, kind="phase", unit="MHz", tau0_s=1)
