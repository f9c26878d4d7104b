"""A counter that is added to the list of models is on the command line, with no other change."""

import json
from types import SimpleNamespace

import pytest

from support import toy_counter
from tauscope.cli.commands import emulate
from tauscope.cli.main import main
from tauscope.core import read_record


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    toy_counter.install(monkeypatch)


def test_acquire_records_from_emulate(monkeypatch, capsys, tmp_path):
    def acquire_and_interrupt(_):
        words = ["acquire", "--counter", "toy", "--resource", capsys.readouterr().out.strip(), "--count", "3"]
        assert main([*words, "--beeper", "on", "-o", str(tmp_path / "run.tsv")]) == 0
        raise KeyboardInterrupt

    monkeypatch.setattr(emulate, "time", SimpleNamespace(sleep=acquire_and_interrupt))
    assert main(["emulate", "toy", "--gate", "20ms"]) == 0
    record = read_record(tmp_path / "run.tsv")
    assert (record.readings, record.window.estimator, record.window.gate_s) == (3, "pi", 0.02)
    assert (record.provenance.counter, record.provenance.settings["beeper"]) == ("toy", "on")


@pytest.mark.parametrize(
    ("counter", "option", "words"),
    [("toy", "--coupling", "The Toy has no --coupling"), ("sr620", "--beeper", "The SR620 has no --beeper")],
)
def test_no_counter_takes_the_settings_of_another(capsys, counter, option, words):
    assert main(["acquire", "--counter", counter, "--resource", "unused", option, "on"]) == 1
    assert words in capsys.readouterr().err


def test_resolution_uses_its_data_sheet(capsys):
    assert main(["resolution", "--counter", "toy", "--frequency", "10MHz", "--gate", "2", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["counter"], result["sigma_y"]) == ("Toy", pytest.approx(5e-11, rel=1e-9, abs=0))


@pytest.mark.parametrize(
    ("command", "words"),
    [("acquire", "beeps at each reading. (Toy: off or on)"), ("emulate", ",toy}"), ("resolution", " toy, ")],
)
def test_it_is_in_the_help(capsys, command, words):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert words in " ".join(capsys.readouterr().out.split())
