"""A unit that is silent for most of its test, in the middle or at the start, doesn't pass."""

import json
import re

import pytest

from support.bench import Bench
from support.faults import at_the_start, silence_the_start
from tauscope.cli.main import main
from tauscope.core import read_record
from tauscope.drivers.acquisition import session

PASS = 0
CANT_TELL = 4


@pytest.fixture
def bench(monkeypatch):
    with Bench("sr620", "gpib") as bench:
        monkeypatch.setattr(session, "Session", lambda counter: bench.session)
        yield bench


@pytest.fixture
def tested(bench, tmp_path, capsys):
    """Test the unit for 30 s, and return the exit status, the output, the record and the report."""

    def test():
        lines = ["counter: sr620", f"address: {bench.resource}", "duration: 30 s", "folder: filed"]
        lines += ["[settings]", "gate_s: 0.5", "nominal_hz: 10 MHz", "reference: external"]
        lines += ["[limits]", "offset: 1 ppm", "[report]", "reference: Maser 2", "format: html"]
        (tmp_path / "setup.txt").write_text("\n".join(lines))
        status = main(["acquire", "--setup", str(tmp_path / "setup.txt"), "--device", "SN 12"])
        [report] = (tmp_path / "filed").glob("*.html")
        record = read_record(report.with_suffix(".tsv"))
        return status, capsys.readouterr().out, record, report.read_text(encoding="utf-8")

    return test


def cover(out):
    """Return the percentage of the 30 s that the verdict says was measured."""
    return int(re.search(r"The readings cover (\d+) % of the (29|30)\b", out)[1])


def test_a_unit_that_gives_a_signal_throughout_passes(tested):
    status, out, record, _ = tested()
    assert (status, record.missing, "0 gaps" in out) == (PASS, 0, True)


def test_no_signal_for_25_s_of_30(bench, tested):
    at_the_start(bench, lambda: bench.unplug("signal", 2, 25))
    status, out, _, _ = tested()
    assert status == CANT_TELL
    assert cover(out) == pytest.approx(100 * 5 / 30, abs=5)


def test_no_signal_for_the_first_26_s_of_30(bench, capsys, tested):
    silence_the_start(bench, 26)
    status, out, record, report = tested()
    assert (status, "1 gap," in out) == (CANT_TELL, True)
    assert cover(out) == pytest.approx(100 * 4 / 30, abs=5)
    assert record.missing * record.tau0_s == pytest.approx(26, abs=1)
    assert "No signal on input A" in report
    main(["analyze", str(record.provenance.path), "--json"])
    facts = json.loads(capsys.readouterr().out)["record"]
    assert (facts["gaps"], facts["missing"]) == (1, record.missing)


def test_a_short_silence_at_the_start_is_a_gap_and_counts_once(bench, tested):
    silence_the_start(bench, 2.6)
    status, _, record, _ = tested()
    assert (status, record.gaps) == (PASS, 1)
    assert record.missing * record.tau0_s > 1.5  # Twice that would be over a tenth of the run.
