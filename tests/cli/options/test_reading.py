import argparse
import json
import os
from pathlib import Path

import pytest

from support.logs import gaps, noise
from tauscope.cli.main import main
from tauscope.cli.options import reading
from tauscope.core.edits import LeaveOut
from tauscope.core.errors import InputError
from tauscope.core.formats.options import ReadOptions
from tauscope.core.jobs.job import Job
from tauscope.core.jobs.saved import SUFFIX, save_job

PHASE = ["--kind", "phase", "--tau0", "1"]


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.txt").write_text("".join(f"{x}\n" for x in noise(100, 1e-9)))
    return path


def load(path, *words):
    reading.add_read_arguments(parser := argparse.ArgumentParser())
    return reading.load(path, parser.parse_args(words))


def what_was_applied(record):
    """The one notice that names `--raw`, the way to ignore what was saved."""
    (found,) = (one for one in record.notices if "--raw" in one.options)
    return found


def test_edits_are_made_in_the_order_given_and_are_not_saved(log):
    words = [
        "--remove-drift",
        "--keep",
        ":1min",
        "--outliers",
        "--leave-out",
        "2:3",
        "--outliers",
        "9",
        "--remove-offset",
    ]
    record = load(log, *PHASE, *words)
    assert gaps(record) == [2, 3, *range(61, 100)]
    starts = [
        "Remove linear",
        "Keep only the start to 60 s",
        "Leave out outliers beyond 5",
        "Leave out 2 s",
        "Leave out outliers beyond 9",
        "Remove the frequency offset",
    ]
    assert all(sentence.startswith(start) for sentence, start in zip(record.edits, starts, strict=True))
    assert list(log.parent.iterdir()) == [log]


def test_what_was_saved_is_applied_with_a_notice_unless_raw(log):
    save_job(log, Job(name="Rb", read_options=ReadOptions(kind="phase", tau0_s=1), edits=(LeaveOut(0, 4),)))
    record = load(log)
    assert (record.name, record.missing) == ("Rb", 5)
    assert "--kind phase --tau0 1 and 1 edit." in what_was_applied(record)
    assert load(log, "--kind", "fractional").kind == "fractional"
    assert (load(log, *PHASE, "--raw").missing, load(log, *PHASE, "--raw").name) == (0, "log")


def test_a_saved_unit_does_not_stand_in_the_way_of_another_kind(log):
    save_job(log, Job(read_options=ReadOptions(kind="phase", unit="ns", tau0_s=1)))
    assert load(log, "--kind", "fractional").values[0] == noise(1, 1e-9)[0]


def test_a_damaged_sidecar_names_the_way_round(log):
    log.with_name(log.name + SUFFIX).write_text("{")
    with pytest.raises(InputError, match=r"damaged.*--raw"):
        load(log, *PHASE)
    assert load(log, *PHASE, "--raw").readings == 100


def test_edits_that_leave_nothing_are_refused(log):
    with pytest.raises(InputError, match="runs from 0 s to 99 s"):
        load(log, *PHASE, "--keep", "1h:2h")


@pytest.mark.parametrize(
    "words", [["--keep", "5"], ["--keep", "9:1"], ["--leave-out", "a:b"], ["--outliers", "0"]]
)
def test_a_bad_edit_is_one_line(log, capsys, words):
    with pytest.raises(SystemExit):
        main(["analyze", str(log), *words])
    message = capsys.readouterr().err
    assert (words[0] in message, message.count("\n")) == (True, 1)


def test_the_command_names_the_missing_options_and_then_reads(log, capsys):
    assert main(["analyze", str(log)]) == 1
    message = capsys.readouterr().err
    assert ("--kind" in message, "--tau0" in message, message.count("\n")) == (True, True, 1)
    assert main(["analyze", str(log), *PHASE, "--leave-out", "10:19", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["record"]["readings"] == 90


@pytest.fixture
def columns(tmp_path):
    rows = "".join(f"{i},{x:.3f},{2 * x:.3f}\n" for i, x in enumerate(noise(20)))
    (path := tmp_path / "two.csv").write_text(f"t (s),a (ns),b (ns)\n{rows}")
    return path


@pytest.mark.parametrize("words", ["--column all", "--column a --plus-column 3"])
def test_several_records_of_a_file_each_have_their_name_and_their_edits(columns, words):
    save_job(columns, Job(read_options=ReadOptions(column="b", scale=-1), edits=(LeaveOut(0, 4),)))
    reading.add_read_arguments(parser := argparse.ArgumentParser())
    args = parser.parse_args(words.split())
    a, b = (reading.load(columns, one) for one in reading.each_record(columns, args))
    assert [(one.name, one.missing) for one in (a, b)] == [("two: a (ns)", 0), ("two: b (ns)", 5)]
    assert b.values[6] == pytest.approx(-2 * a.values[6], rel=1e-2)
    with pytest.raises(InputError, match="reads one record"):
        reading.load(columns, args)


def test_of_several_saved_records_none_is_guessed(columns):
    save_job(columns, Job(name="A", read_options=ReadOptions(column=2)))
    assert load(columns).name == "A"
    save_job(columns, Job(name="B", read_options=ReadOptions(column=3)))
    with pytest.raises(InputError, match="which column"):
        load(columns)


def test_the_last_of_a_repeated_option_wins(columns, tmp_path):
    last = load(columns, "--column", "3").values.tolist()
    assert load(columns, "--column", "2", "--column", "3").values.tolist() == last
    table = tmp_path / "out.csv"
    assert main(["report", str(columns), "--column", "2", "--column", "3", "-o", str(table)]) == 0
    assert table.read_text(encoding="utf-8").count("\ntwo") == 1
    (tagged := tmp_path / "tagged.txt").write_text("1e-9 A\n5e-9 B\n2e-9 A\n7e-9 B\n")
    assert load(tagged, *PHASE, "--channel", "A", "--channel", "B").values.tolist() == [5e-9, 7e-9]
    with pytest.raises(InputError, match="--plus-column adds to --column"):
        load(columns, "--plus-column", "3")


def test_a_column_that_is_called_all_is_read_alone(columns):
    columns.write_text(columns.read_text().replace("b (ns)", "overall (ns)"))
    assert load(columns, "--column", "all").values.tolist() == load(columns, "--column", "3").values.tolist()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("saved_column", [None, 1])
def test_what_was_saved_applies_to_another_column_but_for_the_unit(tmp_path, version, saved_column):
    (path := tmp_path / "log.txt").write_text("".join(f"{x:.4f} {x / 1e9:.4e}\n" for x in noise(20)))
    options = ReadOptions(kind="phase", tau0_s=2, column=saved_column, unit="ns")
    save_job(path, Job(name="Rb", read_options=options, edits=(LeaveOut(0, 4),)))
    if version == 1:
        sidecar = path.with_name(path.name + SUFFIX)
        document = json.loads(sidecar.read_text())
        sidecar.write_text(json.dumps({"version": 1, "file": document["file"], **document["records"][0]}))
    record = load(path, "--column", "2")
    assert (record.name, record.tau0_s, gaps(record)) == ("Rb", 2, [0, 1, 2])
    assert record.values[5] == pytest.approx(noise(20)[5] / 1e9, rel=1e-4, abs=0)
    assert ": --kind phase --tau0 2 and 1 edit." in what_was_applied(record)


def test_what_was_saved_applies_to_another_channel_with_the_unit(tmp_path):
    (path := tmp_path / "log.txt").write_text("1.5 A\n5.5 B\n2.5 A\n7.5 B\n")
    save_job(path, Job(read_options=ReadOptions(kind="phase", tau0_s=1, unit="ns", channel="A")))
    assert load(path, "--channel", "B").values.tolist() == [5.5e-9, 7.5e-9]


def test_a_changed_file_is_noticed_whatever_the_column(columns):
    save_job(columns, Job(name="A", read_options=ReadOptions(column=2)))
    columns.write_text(columns.read_text().replace("a (ns)", "c (ns)"))
    (warning,) = (one for one in load(columns, "--column", "3").notices if one.severity == "warning")
    assert columns.name in warning


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="This system has no names for pipes.")
def test_a_column_is_read_from_a_pipe(columns):
    reading_end, writing_end = os.pipe()
    with os.fdopen(reading_end, "rb"):
        with os.fdopen(writing_end, "wb") as pipe:
            pipe.write(columns.read_bytes())
        assert load(Path(f"/dev/fd/{reading_end}"), "--column", "3").readings == 20


def test_a_scale_and_a_counter(log):
    assert load(log, *PHASE, "--scale", "-1e-6").values[0] == -1e-6 * noise(1, 1e-9)[0]
    assert (
        load(log, "--kind", "fractional", "--tau0", "1", "--counter", "53132a").window.estimator == "triangle"
    )
