import subprocess
import sys

import pytest

from tauscope.cli.main import main


def test_an_emulator_with_a_quirk_is_checked_and_the_transcript_replayed(tmp_path, capsys):
    words = ["emulate", "53132a", "--prologix", "--quirk", "old-firmware", "--quirk", "nul-after-reply"]
    command = [sys.executable, "-m", "tauscope.cli", *words, "--speed", "30", "--crossing-pulses"]
    path = str(tmp_path / "check.json")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as emulator:
        try:
            resource = emulator.stdout.readline().strip()
            assert main(["check", "--counter", "53132a", "--resource", resource, "-o", path]) == 0
        finally:
            emulator.kill()
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("worked around  *OPC fires", "Dead time: ", path))
    assert main(["check", "--replay", path]) == 0
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["check", "--resource", "COM3"], "--counter"),
        (["check", "--replay", "none.json"], "no transcript"),
        (["emulate", "sr620", "--quirk", "ar488"], "use one of deaf-after-clear"),
        (["emulate", "sr620", "--baud", "0"], "300 or more"),
    ],
)
def test_refusals(words, remedy, capsys):
    assert main(words) == 1
    assert remedy in capsys.readouterr().err
