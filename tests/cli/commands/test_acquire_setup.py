"""`acquire --setup FILE --device TEXT` tests one unit, and exits with its verdict."""

import pytest

from tauscope.cli.main import main
from tauscope.core import read_record
from tauscope.drivers import DemoBench


def write_setup(folder, address, limit, settings=("nominal_hz: 10 MHz", "reference: external")):
    lines = ["counter: sr620", f"address: {address}", "warm-up: 1 s", "duration: 40 s", "folder: filed"]
    lines += [
        "[settings]",
        "gate_s: 1",
        *settings,
        "[limits]",
        limit,
        "[report]",
        "reference: Maser 2",
        "format: html",
    ]
    (folder / "setup.txt").write_text("\n".join(lines))
    return str(folder / "setup.txt")


@pytest.mark.parametrize(("limit", "status"), [("offset: 1 ppm", 0), ("offset: 1 ppb", 3), ("1 d 1e-9", 4)])
def test_the_verdict_is_the_exit_status_and_the_report_is_filed(tmp_path, capsys, limit, status):
    with DemoBench(speed=30) as bench:
        setup = write_setup(tmp_path, bench.resources["sr620"], limit)
        assert main(["acquire", "--setup", setup, "--device", "SN 12"]) == status
    [report] = (tmp_path / "filed").glob("*SN-12*.html")
    assert f"Report: {report}" in capsys.readouterr().out
    assert ">SN 12</b>" in report.read_text(encoding="utf-8")
    record = read_record(report.with_suffix(".tsv"))
    assert (record.provenance.device, record.provenance.reference, record.window.gate_s) == (
        "SN 12",
        "Maser 2",
        1,
    )


def test_what_a_set_up_lacks_is_said_before_the_run_and_gives_no_verdict(tmp_path, capsys):
    with DemoBench(speed=100) as bench:
        setup = write_setup(tmp_path, bench.resources["sr620"], "offset: 1 ppm", ())
        assert main(["acquire", "--setup", setup, "--device", "SN 12"]) == 4
    printed = capsys.readouterr()
    assert "nominal_hz: 10 MHz" in printed.err.splitlines()[0] and "internal time base" in printed.err
    assert "Not held: Right part" in printed.out
    [report] = (tmp_path / "filed").glob("*.html")
    assert "internal" in report.read_text(encoding="utf-8").partition("Signed")[0]


@pytest.mark.parametrize(
    ("words", "lacking"),
    [
        ([], "--counter, --resource"),
        (["--setup", "S"], "--device"),
        (["--setup", "S", "--device", "1"], "--resource"),
    ],
)
def test_what_is_missing_is_named_as_wrong_usage(tmp_path, capsys, words, lacking):
    setup = write_setup(tmp_path, "", "")
    with pytest.raises(SystemExit) as ended:
        main(["acquire", *(setup if word == "S" else word for word in words)])
    assert ended.value.code == 2 and lacking in capsys.readouterr().err
