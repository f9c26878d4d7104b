import csv
import io
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.bench import assert_same_record
from support.notices import codes, notice
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats import run_file
from tauscope.core.formats.reader import read_record
from tauscope.core.formats.run_file import RunHeader, is_run_file, read_run_stream
from tauscope.core.formats.text import decoding
from tauscope.core.record import Ending
from tauscope.drivers.acquisition.run import Run

SAMPLE = Path(__file__).parents[2] / "samples" / "run_v1.tsv"
SAMPLE_2 = SAMPLE.with_name("run_v2.tsv")
SAMPLE_3 = SAMPLE.with_name("run_v3.tsv")


def read_bytes(data):
    return read_run_stream(io.BytesIO(data), SAMPLE)


def test_version_1_stays_readable():
    assert is_run_file(SAMPLE.read_bytes()[:64])
    record = read_record(SAMPLE)
    assert np.array_equal(
        record.values, [0.2001, 0.19987, 0.20002, np.nan, np.nan, 0.2, 0.20011], equal_nan=True
    )
    assert (record.window.estimator, record.window.gate_s, record.tau0_s) == ("triangle", 1.0, 1.024)
    assert (record.name, record.provenance.notes) == ("OCXO Nº 2", "Warm since Monday.\nLid on.")
    assert record.ends() == (Decimal("10000000.20010"), Decimal("10000000.20011"))
    assert [(event.slot, event.text[:9]) for event in record.provenance.events] == [(3, "No signal")]
    assert (record.provenance.simulated, record.provenance.settings["arming"]) == (True, "timed")
    assert np.loadtxt(SAMPLE).shape == (5, 5)


def test_version_1_has_nothing_that_came_later():
    record = read_record(SAMPLE)
    provenance = record.provenance
    assert (provenance.device, provenance.flags, provenance.ending.how) == ("", (), "clean")
    assert (record.notices, record.nominal_assumed) == ((), False)
    failed = read_bytes(SAMPLE.read_bytes().replace(b"5 readings", b"The pulses are wrong."))
    assert failed.provenance.ending == Ending("failed", "The pulses are wrong.")
    assert codes(failed) == ["run_failed"]


def test_version_2_stays_readable():
    record = read_record(SAMPLE_2)
    provenance = record.provenance
    assert (record.readings, record.gaps, record.values[2], record.tau0_s) == (6, 1, 1.01e-7, 1)
    assert (provenance.device, provenance.reference) == ("SN 0412", "Maser 1")
    assert ([flag.slot for flag in provenance.flags], provenance.unplaced) == ([3], 1)
    assert (provenance.phase_breaks, provenance.settings["level_v"]) == ((9,), "0.5")
    assert [event.slot for event in provenance.events] == [4, 4, 4, 11]
    assert (provenance.ending.how, provenance.ending.silent_s) == ("silent", 56)
    assert codes(record) == ["run_notice", "flagged_readings", "unplaced_readings", "run_ended_silent"]
    assert re.search("56 s.*No signal", notice(record, "run_ended_silent"))
    assert [one.severity for one in record.notices] == ["warning"] * 4
    assert np.loadtxt(SAMPLE_2, encoding="utf-8").shape == (6, 5)


def test_version_3_stays_readable():
    record = read_record(SAMPLE_3)
    provenance = record.provenance
    assert (record.readings, record.gaps, record.missing, record.duration_s) == (4, 1, 26, 30.72)
    assert (record.values[26], record.times_s[26], provenance.start_utc_s) == (0.2001, 26.624, 1790000000)
    assert [(event.slot, event.text[:9]) for event in provenance.events] == [(0, "No signal")]
    assert record.ends() == (Decimal("10000000.20010"), Decimal("10000000.20011"))
    assert np.loadtxt(SAMPLE_3, encoding="utf-8").shape == (4, 5)


def test_a_row_deleted_after_a_silent_start_lengthens_the_gap():
    record = read_bytes(re.sub(rb"1790000026\.6.*\n", b"", SAMPLE_3.read_bytes()))
    assert (record.missing, record.provenance.start_utc_s) == (27, 1790000000)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"\t26\t", b"\t26000000\t", "slot of reading 1"),
        (b"\t26\t", b"\t-26\t", "slot of reading 1"),
        (b"first_slot: 26", b"first_slot: many", "first_slot"),
    ],
)
def test_damage_to_a_silent_start_is_named(old, new, words):
    with pytest.raises(InputError, match=words):
        read_bytes(SAMPLE_3.read_bytes().replace(old, new))


def test_a_revised_header_keeps_the_gap_at_the_start():
    run = Run(RunHeader())
    run.add(Decimal("5000000.1"), 107.5, slot=7, slot_0_s=100)
    run.add(Decimal("10000000.1"), 108.5)
    run.revise(RunHeader(nominal_hz=10e6))
    run.finish()
    record = read_record(run.path)
    assert_same_record(record, run.snapshot())
    assert (record.missing, record.times_s[7], record.values[8]) == (7, 7.5, 0.1)


def test_flags_and_events_stay_with_their_rows_when_the_first_rows_are_deleted():
    data = re.sub(rb"179000000[01]\.0.*\n", b"", SAMPLE_2.read_bytes())
    provenance = read_bytes(data).provenance
    assert (provenance.flags[0].slot, provenance.events[0].slot, provenance.phase_breaks) == (1, 2, (7,))


STEPS = st.tuples(
    st.integers(1, 4), st.floats(1e-3, 1e4), st.decimals("0.001", "1e15", places=9), st.booleans()
)


@given(
    st.sampled_from([("frequency", "Hz"), ("frequency", "s"), ("phase", "s")]), st.lists(STEPS, min_size=1)
)
def test_the_file_reads_as_the_last_snapshot(kind_and_unit, steps):
    run = Run(RunHeader(kind=kind_and_unit[0], unit=kind_and_unit[1], gate_s=1e-3))
    time_s, earlier = 12345.678, None
    for slots, step_s, reading, eventful in steps:
        if eventful:
            run.event("Something happened.")
        run.add(reading, time_s := time_s + step_s, slot=run.slots - 1 + slots)
        record = run.snapshot()
        assert earlier is None or record.lineage is earlier.lineage
        assert earlier is None or np.shares_memory(record.values, earlier.values)
        earlier = record
    assert_same_record(read_record(run.path), run.snapshot())
    run.finish()
    assert [line.split("\t")[-1] for line in run.path.read_text().splitlines() if line[0] != "#"] == [
        str(step[2]) for step in steps
    ]


@given(st.text(st.characters() | st.sampled_from('=+-@,;\t\n\r" \\1\ud800\u2028')))
def test_typed_text_stays_text(text):
    run = Run(RunHeader(name=f"x{text}", notes=text, identity=text, device=text, reference=text))
    run.add(Decimal(10), 0.0)
    run.event(text)
    run.finish()
    assert_same_record(read_record(run.path), run.snapshot())
    assert np.loadtxt(run.path, encoding="utf-8").shape == (5,)
    comments = [line for line in run.path.read_text(encoding="utf-8").splitlines() if line.startswith("#")]
    assert len(comments) == 19
    for separator in ",; \t":
        for cell in (cell for row in csv.reader(comments, delimiter=separator) for cell in row):
            assert not cell.startswith(tuple("=+-@")) or re.fullmatch(r"[-+0-9.eE]+", cell)


def test_no_digit_of_an_optical_frequency_is_lost():
    run = Run(RunHeader(nominal_hz=429228004229873.0))
    run.add(Decimal("429228004229873.001"), 0.0)
    run.finish()
    assert read_record(run.path).values.tolist() == [0.001]


def test_a_long_run_is_read_in_blocks(monkeypatch):
    monkeypatch.setattr(run_file.reading, "_BLOCK_BYTES", 1000)
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 1000)
    run = Run(RunHeader())
    for slot in range(3000):
        if slot % 7 != 3:
            run.add(Decimal(slot + 1), slot * 1.25, slot=slot)
    run.finish()
    fractions = []
    assert_same_record(read_record(run.path, progress=fractions.append), run.snapshot())
    assert run.snapshot().tau0_s == 1.25
    assert len(set(fractions)) > 5
    assert fractions == sorted(fractions)
    assert fractions[-1] > 0.99


def test_a_file_cut_anywhere_gives_its_whole_rows():
    data = SAMPLE.read_bytes()
    whole = read_bytes(data)
    first_row_ends = data.index(b"\n", data.index(b"\treading\n") + 9) + 1
    for size in range(first_row_ends, len(data)):
        record = read_bytes(data[:size])
        assert np.array_equal(record.values, whole.values[: record.values.size], equal_nan=True)
        assert record.provenance.ending.how == "interrupted"
        assert ("torn_line" in codes(record)) == (data[size - 1 : size] != b"\n")
    with pytest.raises(InputError, match="no readings"):
        read_bytes(data[: first_row_ends - 1])


def test_windows_line_ends_and_a_byte_order_mark_change_nothing():
    data = SAMPLE.read_bytes()
    assert_same_record(read_bytes(b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n")), read_bytes(data))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"\t6\t", b"\t6000000\t", "slot of reading 5"),
        (b"\t6\t", b"\t1e300\t", "slot of reading 5"),
        (b"\t2\t", b"\t1\t", "slot of reading 3"),
        (b"\t0.19987\t", b"\tnan\t", "line 18 "),
        (b"\t0.19987\t", b"\t", "line 18 "),
        (b"version 1", b"version 4", "update Tauscope"),
        (b"# gate_s", b"# gone", "no gate_s line"),
        (b"triangle", b"square", "Unknown estimator"),
    ],
)
def test_damage_is_named(old, new, words):
    with pytest.raises(InputError, match=words):
        read_bytes(SAMPLE.read_bytes().replace(old, new))


@given(st.data())
def test_any_damage_gives_a_record_or_a_refusal(data):
    damaged = bytearray(data.draw(st.sampled_from([SAMPLE, SAMPLE_2, SAMPLE_3])).read_bytes())
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(damaged)))
        junk = data.draw(
            st.binary(max_size=3) | st.sampled_from([b"e99", b"\t", b"\n", b"#", b"-", b"\r", b"inf"])
        )
        damaged[at : at + data.draw(st.integers(0, 9))] = junk
    try:
        assert read_bytes(bytes(damaged)).values.size < 1e4
    except TauscopeError as refusal:
        assert "\n" not in str(refusal)


def test_no_file_is_overwritten(tmp_path):
    runs = [Run(RunHeader(name="../same")) for _ in range(3)]
    assert len({run.path for run in runs}) == 3
    assert {run.path.parent.name for run in runs} == {"runs"}
    runs[0].add(Decimal(1), 0.0)
    with pytest.raises(InputError, match="already exists"):
        runs[0].save_as(runs[1].path)
    assert runs[1].path.exists()
    for run in runs:
        run.finish()
