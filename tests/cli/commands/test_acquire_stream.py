"""`acquire` records what an instrument prints, and `emulate` serves such instruments."""

from types import SimpleNamespace

import pytest

from support.printers import PrinterBench
from tauscope.cli.main import main
from tauscope.cli.options.limits import exit_status
from tauscope.core.formats.reader import read_record


def acquire(bench, *options):
    return main(["acquire", "--counter", "stream", "--resource", bench.resource, *map(str, options)])


def test_two_channels_are_both_reported(tmp_path, capsys):
    with PrinterBench("ticc", "timelab") as bench:
        assert acquire(bench, "--count", 7, "-o", tmp_path / "pps.tsv") == 0
        assert bench.printer.received == b""
    printed = capsys.readouterr()
    assert "TICC, firmware 20251215.1. Channels A and B make a run each." in printed.err
    for line, tag, name in zip(printed.out.splitlines(), "AB", ("pps.tsv", "pps_chB.tsv"), strict=True):
        assert line == f"Channel {tag}: 7 simulated readings, 0 gaps, a reading every 1 s: {tmp_path / name}"
        assert read_record(tmp_path / name).provenance.settings["tag"] == tag


def test_the_dead_time_is_measured_and_the_window_is_marked_as_assumed(tmp_path, capsys):
    with PrinterBench("fa5", speed=12) as bench:
        assert acquire(bench, "--duration", 5, "--gate", 1, "-o", tmp_path / "fa5.tsv") == 0
    window = read_record(tmp_path / "fa5.tsv").window
    assert (window.estimator, window.assumed, window.gate_s) == ("triangle", True, 1.0)
    assert "# period_s: measured" in (tmp_path / "fa5.tsv").read_text()
    assert "only assumed" in capsys.readouterr().err


def test_a_refusal_shows_the_lines(capsys):
    with PrinterBench("ticc", "interval") as bench:
        assert acquire(bench, "--count", 7) == 1
    refusal = capsys.readouterr().err
    assert "(--tau0). The last lines were '0.0000" in refusal


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        ("fa2 --mode period", "use one of plain, channel"),
        ("picpet --firmware 2020", "Only the TICC"),
        ("ticc --prologix", "no GPIB"),
        ("sr620 --channels AB", "instruments that print lines"),
    ],
)
def test_an_emulator_refuses_what_it_does_not_have(capsys, words, refusal):
    assert main(["emulate", *words.split()]) == 1
    assert refusal in capsys.readouterr().err


def test_a_set_up_warms_up_and_judges_each_channel(tmp_path, capsys):
    setup = tmp_path / "pps.txt"
    setup.write_text(
        "counter: stream\nwarm-up: 15 s\nduration: 9.5 s\nfolder: .\n[settings]\nkind: Time stamps\n"
        "[limits]\n1 d 1e-9\n[report]\nformat: html\n"
    )
    with PrinterBench("ticc", speed=60, channels="AB") as bench:
        assert acquire(bench, "--setup", setup, "--device", "SN 7") == 4
    judged = [read_record(path.with_suffix(".tsv")) for path in sorted(tmp_path.glob("*.html"))]
    assert sorted(record.name for record in judged) == ["SN 7 chA", "SN 7 chB"]
    assert judged[0].ends()[0] > 15 and capsys.readouterr().out.count("t tell.") == 2


def test_one_channels_failure_outranks_anothers_doubt():
    outcomes = ("not enough data", "fail", "pass")
    assert exit_status(SimpleNamespace(verdict=SimpleNamespace(outcome=each)) for each in outcomes) == 3
