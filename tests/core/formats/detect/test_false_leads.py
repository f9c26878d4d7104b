"""Ordinary files with something in them that invites a wrong guess."""

import gzip
from decimal import Decimal

import numpy as np
import pytest

from support.logs import gaps, noise, read, readings
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.text import decoding

HZ = [f"{1e7 + x:.6f}" for x in noise(12, 1e-2)]
SMALL = [f"{x:.6e}" for x in noise(12, 1e-11)]


def exact(record):
    return [record.reading(slot) for slot in range(record.values.size)]


@pytest.mark.parametrize("time", ["", "{}.0\t", "17000000{:02},"])
@pytest.mark.parametrize(
    "title",
    ["OCXO 10 MHz", "Rb_10MHz", "Gate 100 ms", "Frequency, 1 s gate", "# reference frequency (MHz)"],
)
def test_a_setting_in_a_title_is_not_the_unit(tmp_path, title, time):
    rows = [time.format(i) + f for i, f in enumerate(HZ)]
    assert exact(read(tmp_path, [title, *rows], kind="frequency", tau0_s=1)) == list(map(Decimal, HZ))


@pytest.mark.parametrize("micro", ["µ".encode("cp437"), b"?", "Âµ".encode()])
def test_a_mangled_micro_is_not_a_second(tmp_path, micro):
    assert read(tmp_path, b"Phase (%ss)\n2.5\n2.6\n2.4\n" % micro, tau0_s=1).reading(0) == Decimal("2.5e-6")


@pytest.mark.parametrize("start", [b"\xff\xfe", b"\xfe\xff", b"\xe6\x80", b"FA+", b"F:00", b"$A"])
def test_noise_or_letters_in_front_of_a_reading(tmp_path, start):
    content = b"".join(start + f"{f}\n".encode() for f in HZ)
    assert exact(read(tmp_path, content, kind="frequency", tau0_s=1)) == list(map(Decimal, HZ))


@pytest.mark.parametrize("mark", ["1.#QNAN", "-1.#IND00", "OVLD"])
def test_a_failed_reading_is_a_gap_even_if_the_first_failed_too(tmp_path, mark):
    record = read(tmp_path, [mark, "1e-12", "-1e-12", "1e-12"] * 2, kind="fractional", tau0_s=1)
    assert np.isnan(record.values[-4])


def test_fractions_are_not_taken_for_hertz(tmp_path):
    options = {"kind": "frequency", "nominal_hz": 1e7, "tau0_s": 1}
    record = read(tmp_path, ["Type: Freq", "Tau: 1", "# Header End", *SMALL], **options)
    assert record.fractional().tolist() == list(map(float, SMALL))
    with pytest.raises(Ambiguous, match="--kind fractional"):
        read(tmp_path, SMALL, **options)


@pytest.mark.parametrize(
    ("first", "options"),
    [(0, {"kind": "frequency"}), (0, {"kind": "phase", "column": 2}), (1_700_000_000, {"kind": "phase"})],
)
def test_options_can_show_that_a_comma_parts_two_whole_numbers(tmp_path, first, options):
    rows = [f"{first + i},{10_000_000 + i % 3}" for i in range(12)]
    assert readings(read(tmp_path, rows, tau0_s=1, **options))[1] == 10_000_001


@pytest.mark.parametrize("column", [2, 3])
def test_the_columns_of_an_indented_file_may_be_counted_by_eye(tmp_path, column):
    rows = [f"\t{1_700_000_000 + i}\t{f}" for i, f in enumerate(HZ)]
    assert exact(read(tmp_path, rows, kind="frequency", column=column)) == list(map(Decimal, HZ))


def test_another_channels_ramp_makes_no_gaps(tmp_path):
    rows = [f"{5.3 * i + x + 20 * (i > 3):.3f} {x:.3f}" for i, x in enumerate(noise(12, 0.05))]
    assert gaps(read(tmp_path, rows, kind="phase", unit="ns", tau0_s=1, column=2)) == []


def test_a_crystals_phase_is_not_taken_for_time_stamps_or_for_the_time(tmp_path):
    with pytest.raises(Ambiguous, match="--kind"):
        read(tmp_path, [f"{1_700_000_000 + i} {1e-5 * i + x:.12f}" for i, x in enumerate(noise(12, 1e-10))])
    rows = [f"{i}.0,{1e-8 * i:.9e}" for i in range(12)]
    assert read(tmp_path, ["time,seconds", *rows], kind="phase").tau0_s == 1


def test_a_rate_in_a_comment_does_not_silently_beat_the_times(tmp_path):
    rows = ["# ADC sample rate: 125 MHz", *(f"{i}.0 {x}" for i, x in enumerate(SMALL))]
    with pytest.raises(Ambiguous, match=r"--tau0.*--time-unit"):
        read(tmp_path, rows, kind="phase")
    assert read(tmp_path, rows, kind="phase", time_unit="s").tau0_s == 1


@pytest.mark.parametrize(("decimals", "size"), [(6, 3), (6, 5), (5, 6)])
def test_a_few_mjd_tags_at_one_second(tmp_path, decimals, size):
    rows = [f"{60000 + i / 86400:.{decimals}f} {SMALL[i]}" for i in range(size)]
    record = read(tmp_path, rows, kind="phase")
    assert (record.tau0_s, record.missing) == (1, 0)


def test_a_wild_time_in_a_short_log(tmp_path):
    rows = [f"{0 if i == 3 else 1_700_000_000 + i},{HZ[i]}" for i in range(6)]
    assert gaps(read(tmp_path, rows, kind="frequency")) == [3]


@pytest.mark.parametrize(
    "text",
    [
        "9999999.0 10000000.0 10000000.0 10000000.0 10000000.0",
        "1e-08 1e-08 1e-08 1e-08 0",
        "49.966 49.976 50.009 50.028 50.008 49.984 50",
        "0.104302 -0.102253 -0.098429 -0.105634 -0.106443 0.40024",
    ],
)
def test_a_short_number_at_either_end_need_not_be_torn(tmp_path, text):
    assert read(tmp_path, text.replace(" ", "\n"), kind="fractional", tau0_s=1).readings == len(text.split())


@pytest.mark.parametrize(
    "phase",
    [
        [0.35, 0.67, 0.9, 0.13],
        [8.385, 9.031, 9.932, 9.857],
        [0, -1e-9, -1e-9, 1e-9, 0, 0, 0, -1e-9, 0, 0, 0, 0],
        [x + 1e-7 * (i > 20) for i, x in enumerate(noise(40, 1e-11))],
    ],
    ids=["few", "beyond a second", "quantised", "slipped cycle"],
)
def test_phase_that_only_looks_wrapped(tmp_path, phase):
    record = read(tmp_path, phase, kind="phase", tau0_s=1, nominal_hz=1e7)
    assert readings(record).tolist() == phase


@pytest.mark.parametrize(("seconds", "missing"), [([0, 20, 30, 40, 50], [1]), ([0, 10, 15, 20, 30, 40], [])])
def test_a_missing_or_extra_edge_among_few(tmp_path, seconds, missing):
    record = read(tmp_path, [f"{t}.000200000001 chA" for t in seconds])
    assert (record.tau0_s, gaps(record), record.ends()[0]) == (10, missing, Decimal("0.000200000001"))


def test_phase_is_worked_out_from_tagged_time_stamps(tmp_path):
    rows = [f"{i}.50000000{x} ch{tag}" for i in range(4) for x, tag in ((3000, "A"), (1000, "B"))]
    assert read(tmp_path, rows, kind="phase", tau0_s=1).values.tolist() == pytest.approx(
        [2e-9] * 4, abs=1e-22
    )


def test_comments_after_timelab_settings(tmp_path):
    record = read(tmp_path, ["PER 0.1 ; interval", "NOM 1E7", "TIC 12 ; points", *SMALL])
    assert (record.tau0_s, record.readings, record.notices) == (0.1, 12, ())


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_near_the_limit_is_counted_before_it_is_read(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 1000)
    path, done = tmp_path / "long.txt", []
    path.write_bytes(pack("".join(f"{x:.15e}\n" for x in noise(30_000)).encode()))
    monkeypatch.setattr(decoding, "MAX_LINES", 30_000)
    with decoding.open_text_file(path) as whole:
        assert sum(block.count(b"\n") for block in whole.blocks()) == 30_000
    monkeypatch.setattr(decoding, "MAX_LINES", 29_000)
    with pytest.raises(InputError, match="too large"), decoding.open_text_file(path, done.append) as long:
        list(long.blocks())
    assert max(done) < 0.9


@pytest.mark.parametrize("start_s", [12 * 3600 + 30, 86400 - 100])
def test_a_lone_hhmmss_column_has_no_gap_at_each_minute(tmp_path, start_s):
    times = [(start_s + k) % 86400 for k in range(200) if k != 50]
    rows = [f"{t // 3600:02}{t // 60 % 60:02}{t % 60:02} {1e7 + t % 7 * 1e-3:.4f}\n" for t in times]
    record = read(tmp_path, "".join(rows), kind="frequency")
    assert (record.tau0_s, record.readings, record.missing) == (1, 199, 1)
