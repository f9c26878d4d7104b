import json
import shlex
import subprocess
import sys

import pytest

from tauscope.cli.main import main


def answer(capsys, options):
    assert main(["resolution", "--json", *shlex.split(options)]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_json_keys(capsys):
    result = answer(capsys, "--counter 53132a --frequency 100kHz --gate 1")
    expected = {"sigma_y": 5.846e-12, "sigma_hz": 5.846e-7, "samples": 1e5}
    expected |= {"single_shot_s": 9e-10, "time_interval_s": 3e-10}
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=1e-3, abs=0)
    assert result["estimator"] == "lambda"


def test_the_text_and_the_gate_needed(capsys):
    assert main(["resolution", "--counter", "SR620", "--period", "100ns", "--target", "1e-12"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"Gate needed for 1e-12 25 s", "σ in frequency 10 µHz", "Usable digits 12.0"} <= set(lines)


def test_a_generic_counter_is_saved_and_used_by_name(capsys):
    use = "--frequency 1MHz --gate 1 --slew-rate 1e8 --noise 1mV"
    first = answer(capsys, f"--counter lambda --interpolator 10ps --sample-rate 10kHz --save 'My one' {use}")
    assert first["sigma_y"] == pytest.approx(2e-13, rel=1e-9, abs=0)
    assert answer(capsys, f"--counter 'my one' {use}") == first


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--counter hp5370 --gate 1", "Unknown counter"),
        ("--counter sr620", "--gate"),
        ("--counter pi --gate 1", "--interpolator"),
        ("--counter pi --gate 1 --interpolator 1ns --jitter 1ps", "doesn't average"),
        ("--counter sr620 --gate 1 --save mine", "generic"),
        ("--counter sr620 --gate 1 --noise 1mV", "amplitude or the slew rate"),
        ("--counter sr620 --gate 1 --amplitude 1 --trigger-error 1ps", "not both"),
        ("--counter sr620 --gate 1e300", "gate must be"),
        ("--counter sr620 --gate 1 --averaged 1" + "0" * 400, "averaged"),
    ],
)
def test_a_refusal_is_one_line(capsys, options, words):
    assert main(["resolution", "--frequency", "1e7", *options.split()]) == 1
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert words in error


def test_it_loads_nothing_heavy():
    script = (
        "import sys; from tauscope.cli.main import main;"
        "main('resolution --counter sr620 --frequency 1e7 --gate 1 --json'.split());"
        "sys.exit(', '.join({'PySide6', 'numba', 'scipy', 'pyvisa'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["estimator"] == "pi"
