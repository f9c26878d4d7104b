import argparse
import json

import pytest

from support.logs import gaps, noise, said
from tauscope.cli.main import main
from tauscope.cli.options import reading
from tauscope.core import saved_edits
from tauscope.core.edits import LeaveOut
from tauscope.core.errors import InputError
from tauscope.core.formats.options import ReadOptions

PHASE = ["--kind", "phase", "--tau0", "1"]


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.txt").write_text("".join(f"{x}\n" for x in noise(100, 1e-9)))
    return path


def load(path, *words):
    reading.add_read_arguments(parser := argparse.ArgumentParser())
    return reading.load(path, parser.parse_args(words))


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
    saved_edits.save(log, saved_edits.Saved("Rb", ReadOptions(kind="phase", tau0_s=1), (LeaveOut(0, 4),)))
    record = load(log)
    assert (record.name, record.missing) == ("Rb", 5)
    assert "--kind phase --tau0 1 and 1 edit. --raw" in said(record)
    assert load(log, "--kind", "fractional").kind == "fractional"
    assert (load(log, *PHASE, "--raw").missing, load(log, *PHASE, "--raw").name) == (0, "log")


def test_a_saved_unit_does_not_stand_in_the_way_of_another_kind(log):
    saved_edits.save(log, saved_edits.Saved(options=ReadOptions(kind="phase", unit="ns", tau0_s=1)))
    assert load(log, "--kind", "fractional").values[0] == noise(1, 1e-9)[0]


def test_a_damaged_sidecar_names_the_way_round(log):
    log.with_name(log.name + saved_edits.SUFFIX).write_text("{")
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


@pytest.mark.parametrize("words", ["--column all", "--column a --column 3"])
def test_several_records_of_a_file_each_have_their_name_and_their_edits(columns, words):
    saved_edits.save(columns, saved_edits.Saved("", ReadOptions(column="b", scale=-1), (LeaveOut(0, 4),)))
    reading.add_read_arguments(parser := argparse.ArgumentParser())
    args = parser.parse_args(words.split())
    a, b = (reading.load(columns, one) for one in reading.each_record(columns, args))
    assert [(one.name, one.missing) for one in (a, b)] == [("two: a (ns)", 0), ("two: b (ns)", 5)]
    assert b.values[6] == pytest.approx(-2 * a.values[6], rel=1e-2)
    with pytest.raises(InputError, match="reads one record"):
        reading.load(columns, args)


def test_of_several_saved_records_none_is_guessed(columns):
    saved_edits.save(columns, saved_edits.Saved("A", ReadOptions(column=2)))
    assert load(columns).name == "A"
    saved_edits.save(columns, saved_edits.Saved("B", ReadOptions(column=3)))
    with pytest.raises(InputError, match="which column"):
        load(columns)


def test_a_scale_and_a_counter(log):
    assert load(log, *PHASE, "--scale", "-1e-6").values[0] == -1e-6 * noise(1, 1e-9)[0]
    assert (
        load(log, "--kind", "fractional", "--tau0", "1", "--counter", "53132a").window.estimator == "triangle"
    )
