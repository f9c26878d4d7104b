import socket
from types import SimpleNamespace

import pytest

from tauscope.cli.commands import emulate
from tauscope.cli.main import main


@pytest.mark.parametrize(
    ("words", "hz"),
    [
        ("--oscillator OCXO", 1e7 * (1 + 2e-9)),
        ("--oscillator ocxo --powered-for 70s", 1e7 * (1 - 2e-5 / 2.718)),
        ("--oscillator rubidium --powered-for 0 --frequency 5MHz", 5e6 * (1 - 1e-6)),
    ],
)
def test_the_counter_reads_the_chosen_unit(monkeypatch, capsys, words, hz):
    readings = []

    def read_and_interrupt(_):
        _, host, port, _ = capsys.readouterr().out.strip().split("::")
        with socket.create_connection((host, int(port)), timeout=60) as link, link.makefile() as replies:
            link.sendall(b"AUTM 0;STOP;SIZE 1;GATE 0.01;MEAS? 0\n")
            readings.append(float(replies.readline()))
        raise KeyboardInterrupt

    monkeypatch.setattr(emulate, "time", SimpleNamespace(sleep=read_and_interrupt))
    assert main(["emulate", "sr620", *words.split()]) == 0
    nominal_hz = round(hz, -6)
    assert readings[0] - nominal_hz == pytest.approx(hz - nominal_hz, rel=0.2, abs=0.15)


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        ("sr620 --powered-for 10", "add --oscillator"),
        ("ticc --oscillator tcxo --powered-for=-1", "use 0 or more"),
        ("sr620 --oscillator tcxo --own-reference", "leave out --oscillator or --own-reference"),
    ],
)
def test_refusals(capsys, words, refusal):
    assert main(["emulate", *words.split()]) == 1
    assert refusal in capsys.readouterr().err
