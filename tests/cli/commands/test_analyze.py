"""`tauscope analyze`, as a user runs it."""

import io
import json
import sys

import numpy as np
import pytest

from support.plain_sums import plain_sum
from support.trials import simulated
from tauscope.cli.main import main

READ = ("--kind", "fractional", "--tau0", "1")


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "lambda.txt"
    np.savetxt(path, simulated("lambda", 0, 2000).values)
    return path


@pytest.fixture
def analyze(capsys):
    def run(path, *words):
        status = main(["analyze", str(path), *READ, *words])
        return status, *capsys.readouterr()

    return run


def test_json_has_the_fixed_keys_and_the_plain_formulas(log, analyze):
    status, out, err = analyze(
        log, "--stat", "OADEV, mdev", "--taus", "1,4 s", "--estimator", "lambda", "--json"
    )
    assert (status, err) == (0, "")
    result, values = json.loads(out), np.loadtxt(log)
    record = {"kind": "fractional", "estimator": "lambda", "tau0_s": 1, "gate_s": 1, "nominal_hz": None}
    record |= {"readings": 2000, "gaps": 0, "first": values[0], "last": values[-1]}
    assert record.items() <= result["record"].items()
    assert [curve["stat"] for curve in result["curves"]] == ["oadev", "mdev"]
    for curve in result["curves"]:
        for point, m in zip(curve["points"], (1, 4), strict=True):
            value, n = plain_sum(curve["stat"], values, m, is_phase=False)
            assert (point["m"], point["tau_s"], point["n"], point["alpha"]) == (m, m, n, 0)
            assert point["low"] < point["value"] == pytest.approx(value, rel=1e-9, abs=0)
            assert point["value"] < point["high"]
    first = result["curves"][0]["points"][0]
    assert (first["measures"], first["corrected"] / first["value"]) == ("mdev", pytest.approx(2**0.5))


def test_the_table_says_what_each_point_is(log, analyze):
    status, out, _ = analyze(log, "--estimator", "lambda", "--fit")
    assert status == 0
    rows = {line.split()[0]: line for line in out.splitlines() if line.startswith("  ")}
    assert f"{plain_sum('oadev', np.loadtxt(log), 1, is_phase=False)[0]:.4e}" in rows["1"]
    assert rows["1"].endswith("MDEV")
    assert rows["2"].endswith("neither ADEV nor MDEV")
    assert rows["256"].endswith("[1]")
    assert all(words in " ".join(out.split()) for words in ("68.3 %", "time-interval mode", "white FM h₀"))


def test_an_unknown_estimator_is_said_to_be_assumed(log, analyze):
    out = analyze(log)[1]
    assert "Π (plain average), assumed" in out
    assert "really is" not in out


def test_the_fit_is_in_the_json(log, analyze):
    fit = json.loads(analyze(log, "--estimator", "lambda", "--fit", "--json")[1])["fit"]
    assert fit["h"]["0"] == pytest.approx(1e-22, rel=0.1, abs=0)


def test_a_fit_that_cannot_be_made_leaves_the_curves_and_says_why(log, analyze):
    result = json.loads(analyze(log, "--taus", "1,2", "--fit", "--json")[1])
    assert (result["fit"], len(result["curves"][0]["points"])) == (None, 2)
    assert result["notice_codes"][-1] == "no_noise_fit"


@pytest.mark.parametrize("level", ["0.95", "95", "95%", "95 %"])
def test_the_confidence_is_a_fraction_or_a_percentage(log, analyze, level):
    assert json.loads(analyze(log, "--confidence", level, "--json")[1])["confidence"] == 0.95


def test_averaging_over_gaps_is_offered_and_then_reaches_further(log, analyze):
    values = np.loadtxt(log)
    values[3::6] = np.nan
    np.savetxt(log, values)
    strict, averaged = (json.loads(analyze(log, "--json", *more)[1]) for more in ((), ("--average-gaps",)))
    assert any("--average-gaps" in notice for notice in strict["notices"])
    assert [result["curves"][0]["points"][-1]["m"] for result in (strict, averaged)] == [2, 256]
    assert averaged["curves"][0]["points"][-1]["approximate"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--stat", "allan"), "Unknown statistic 'allan'"),
        (("--stat", ","), "--stat is empty"),
        (("--taus", "linear"), "octave, decade, all"),
        (("--taus", "0"), "more than zero"),
        (("--taus", "1e6"), "Too few readings for OADEV at these τ"),
        (("--confidence", "100"), "confidence level"),
        (("--confidence", "high"), "--confidence"),
    ],
)
def test_a_refusal_is_one_line(log, analyze, words, cause):
    status, out, err = analyze(log, *words)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert cause in err


def test_a_terminal_gets_a_progress_bar(log, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    assert main(["analyze", str(log), *READ]) == 0
    assert "Analysing" in terminal.getvalue()


def test_json_gives_the_record_of_a_file_too_short_for_a_curve(tmp_path, capsys):
    (tmp_path / "short.txt").write_text("1e-9\n2e-9\n")
    words = ["analyze", str(tmp_path / "short.txt"), "--kind", "phase", "--tau0", "1"]
    assert main(words) == 1
    assert main([*words, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["record"]["last"], result["curves"][0]["points"]) == (2e-9, [])
    assert result["notice_codes"][-1] == "too_few_readings"


def test_one_analysis_of_a_long_file_does_not_wait_for_the_kernels(tmp_path, monkeypatch):
    monkeypatch.setattr("tauscope.core.stats.sums.base.COMPILED_FROM", 0)
    monkeypatch.setattr("tauscope.core.stats.sums.filtered._squares", lambda *_: pytest.fail("a kernel ran"))
    (tmp_path / "x.txt").write_text("".join(f"{n * n % 17}e-9\n" for n in range(200)))
    assert main(["analyze", str(tmp_path / "x.txt"), "--kind", "phase", "--tau0", "1"]) == 0
