"""`tauscope acquire --counter polled`, in real time, against its emulator."""

import pytest

from support.toy_counter import serving
from tauscope.cli.main import main
from tauscope.core.formats.reader import read_record
from tauscope.drivers.counters.polled.model import POLLED


def test_a_run_is_taken_analysed_and_goes_on_with_its_commands_shown(tmp_path, capsys):
    path = tmp_path / "run.tsv"
    with serving(POLLED) as resource:
        words = ["acquire", "--counter", "polled", "--resource", resource, "--count", "3"]
        commands = ["--init", "PER", "--init", "GATE 0.1", "--query", "READ?"]
        assert main([*words, *commands, "--function", "period", "--gate", "0.1", "-o", str(path)]) == 0
        capsys.readouterr()
        assert main([*words, "--resume", str(path)]) == 0
    assert "  Set-up commands: GATE 0.1\n  Query: READ?\n" in capsys.readouterr().err
    record = read_record(path)
    assert (record.readings, record.provenance.simulated, record.nominal_hz) == (6, True, 10e6)
    assert main(["analyze", str(path)]) == 0


def test_a_set_ups_commands_are_printed_before_connecting(tmp_path, capsys):
    path = tmp_path / "unit.txt"
    path.write_text("counter: polled\nduration: 1 s\n[settings]\ninit: IN | FN1;GA1\nquery: X\ngate_s: 1\n")
    with serving(POLLED) as resource:
        pass  # Nothing answers there any more.
    assert main(["acquire", "--setup", str(path), "--device", "1", "--resource", resource]) != 0
    assert capsys.readouterr().err.splitlines()[:4] == [
        "With unit.txt, the counter will be sent:",
        "  Set-up commands: IN",
        "  Set-up commands: FN1;GA1",
        "  Query: X",
    ]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["acquire", "--counter", "polled", "--query", "A\n*RST"], "Query can't be"),
        (["acquire", "--counter", "sr620", "--query", "A"], "has no --query"),
        (["check", "--counter", "polled"], "there is no check"),
    ],
)
def test_refusals_come_before_connecting(capsys, words, told):
    assert main([*words, "--resource", "nowhere"]) != 0
    assert told in capsys.readouterr().err
