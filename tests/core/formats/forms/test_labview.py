import pytest

from support.logs import gaps, noise, read, readings
from tauscope.core.formats.options import Ambiguous

HZ = [round(1e7 + x, 4) for x in noise(12, 1e-2)]
NS = [round(x, 3) for x in noise(12)]


def segment(*entries):
    return [
        "",
        "Channels|2|",
        "Samples|12|12",
        "Time|12:00:00.5|12:00:00.5",
        *entries,
        "***End_of_Header***||",
    ]


START = ["LabVIEW Measurement|", "Writer_Version|2", "***End_of_Header***|"]
HEADER = [*segment("Y_Unit_Label|Hz|ns", "Delta_X|0.25|2"), "X_Value|Untitled|Untitled 1|Comment"]
ROWS = [f"|{f}|{x}" for f, x in zip(HZ, NS, strict=True)]


@pytest.mark.parametrize(("separator", "mark"), [("\t", "."), (",", "."), ("\t", ",")])
def test_each_channel_has_its_own_unit_and_step(tmp_path, separator, mark):
    lines = [line.replace(".", mark).replace("|", separator) for line in (*START, *HEADER, *ROWS)]
    with pytest.raises(Ambiguous, match=r"--column 2 .* 3 "):
        read(tmp_path, lines)
    frequency, phase = (read(tmp_path, lines, column=column) for column in (2, 3))
    assert (frequency.kind, frequency.tau0_s, readings(frequency).tolist()) == ("frequency", 0.25, HZ)
    assert (phase.kind, phase.tau0_s, (phase.values * 1e9).tolist()) == ("phase", 2, pytest.approx(NS))


def test_a_second_segment_adds_no_readings_from_its_header(tmp_path):
    lines = [line.replace("|", "\t") for line in (*START, *HEADER, *ROWS, *HEADER, *ROWS)]
    record = read(tmp_path, lines, column=3)
    assert (record.readings, gaps(record), record.provenance.phase_breaks) == (24, [12], (13,))


def test_times_in_the_rows_are_believed(tmp_path):
    header = [*segment("Y_Unit_Label|Hz||Hz", "Delta_X|1||1"), "X_Value|a|X_Value|b|Comment"]
    rows = [f"{0.5 * i}|{f}|{3 * i}|{f}" for i, f in enumerate(HZ)]
    lines = [line.replace("|", "\t") for line in (*START, *header, *rows)]
    assert [read(tmp_path, lines, column=column).tau0_s for column in (2, 4)] == [0.5, 3]
