"""The options that `analyze` and `report` share are tried as a user gives them."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from support.bench import Bench
from support.realistic import OSCILLATORS, Signal, floor_run
from tauscope.cli.main import main
from tauscope.core import Mask, Provenance, assess, write_results, write_table
from tauscope.drivers.simulation.unit import PRESETS, Unit

READ = ("--kind", "frequency", "--tau0", "1", "--gate", "0.95")
RUBIDIUM = Signal(OSCILLATORS["rubidium"], 1500, offset=1.963e-8)


def saved(path, record):
    np.savetxt(path, 1e7 * (1 + record.values), fmt="%.7f")
    return str(path)


@pytest.fixture
def log(tmp_path):
    return saved(tmp_path / "rubidium.txt", RUBIDIUM.read("pi 5 %", 2.5e-11))


@pytest.fixture
def floor(tmp_path):
    return saved(tmp_path / "floor.txt", floor_run("pi 5 %", 1500, 2.5e-11))


@pytest.fixture
def analyze(capsys):
    def run(path, *words):
        status = main(["analyze", path, *READ, *words])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in words else out + err

    return run


def test_the_result_heads_the_output_and_is_always_in_the_json(log, analyze):
    text = analyze(log)[1]
    assert (
        text.index("10.000 000 196")
        < text.index("+19.6")
        < text.index("OADEV at 100 s")
        < text.index("τ (s)")
    )
    result = analyze(log, "--json", "--reference-uncertainty", "1ppb")[1]["result"]
    assert result["frequency_hz"] == pytest.approx(1e7 + 0.1963, rel=0, abs=1e-4)
    assert (result["offset"], result["offset_u"]) == pytest.approx((1.963e-8, 1e-9), rel=1e-3, abs=0)
    assert abs(result["drift_per_day"]) < 3 * result["drift_u"]
    assert [(each["tau_s"], each["low"] < each["value"] < each["high"]) for each in result["at"]] == [
        (1, True),
        (10, True),
        (100, True),
    ]


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("--offset-limit 20ppb", 0),
        ("--offset-limit 1e-8 --limit 1:1", 3),
        ("--offset-limit 20ppb --reference-uncertainty 1ppb --guard-band", 4),
        ("--drift-limit 1e-8", 4),
        ("--drift-limit 1e-8 --drift-span 20min", 0),
        ("--drift-limit 1e-13 --drift-span 20min", 4),
    ],
)
def test_limits_on_offset_and_drift_set_the_exit_status(log, analyze, words, status):
    found, document = analyze(log, "--json", *words.split())
    assert (found, bool(document["mask"]["reason"])) == (status, status == 4)


def test_a_run_at_another_gate_settles_whether_the_noise_is_phase_noise(capsys):
    def taken(gate_s, white_pm_s):
        with Bench("sr620", oscillator=Unit(replace(PRESETS["tcxo"], white_pm_s=white_pm_s), 1)) as bench:
            bench.connect(function="frequency", arming="timed", gate_s=gate_s)
            return str(bench.take(200).path)

    def judged(path, *words):
        status = main(["analyze", path, "--json", "--limit", "1:4.8e-9", *words])
        document = json.loads(capsys.readouterr().out)
        assert ("phase_noise_found" in document["notice_codes"]) == (status == 4)
        return status, {each["code"]: each["held"] for each in document["mask"]["conditions"]}[
            "frequency_noise"
        ]

    noisy = taken(1, 3e-9)
    assert judged(noisy) == (0, None)
    assert judged(noisy, "--two-gates", taken(2, 3e-9)) == (4, False)
    assert judged(taken(1, 0), "--two-gates", taken(0.5, 0)) == (0, True)


def test_an_option_wins_over_the_masks_file(log, analyze, tmp_path):
    (tmp_path / "mask").write_text("offset: 1 ppb\n1 1e-9")
    assert analyze(log, "--mask", str(tmp_path / "mask"))[0] == 3
    assert analyze(log, "--mask", str(tmp_path / "mask"), "--offset-limit", "1ppm")[0] == 0


def test_the_judged_statistic_and_tau_are_in_the_table(log, analyze):
    text = analyze(log, "--limit", "30:1e-9", "--mask-stat", "mdev")[1]
    value = next(line for line in text.splitlines() if line.startswith("  MDEV at 30 s")).split()[4]
    assert any(line.split()[:1] == ["30"] and value in line for line in text.splitlines())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--offset-limit 1Hz", "--offset-limit"),
        ("--drift-limit 0", "more than zero"),
        ("--reference-uncertainty 5", "fraction"),
        ("--guard-band", "needs limits"),
        ("--floor nowhere.txt", "--floor"),
        ("--keep-floor --counter sr620", "not kept as a floor"),
        ("--counter hp9999", "Unknown counter"),
    ],
)
def test_a_refusal_names_its_cause(log, analyze, words, cause):
    status, text = analyze(log, *words.split())
    assert (status, text.count("\n"), cause in text) == (1, 1, True)


def test_naming_the_counter_gives_a_file_its_window_and_floor(log, analyze):
    document = analyze(log, "--json", "--counter", "53132A")[1]
    assert (document["record"]["estimator"], document["record"]["estimator_assumed"]) == ("triangle", False)
    assert (
        analyze(log, "--json", "--counter", "53132a", "--estimator", "pi")[1]["record"]["estimator"] == "pi"
    )
    status, document = analyze(log, "--json", "--counter", "sr620", "--limit", "1:1e-11")
    assert (status, document["curves"][0]["points"][0]["floor"]) == (
        4,
        pytest.approx(25e-12 / 0.95, abs=1e-15),
    )


@pytest.mark.parametrize("scale", [-1, 1e-6])
def test_a_scale_multiplies_offset_sigma_and_floor(log, analyze, scale):
    plain, scaled = (
        analyze(log, "--json", "--counter", "sr620", *more)[1] for more in ((), (f"--scale={scale}",))
    )
    for name, factor in (("offset", scale), ("drift_per_day", scale), ("offset_u", abs(scale))):
        assert scaled["result"][name] == pytest.approx(factor * plain["result"][name], rel=1e-6, abs=0)
    for name in ("value", "floor"):
        first, second = (document["curves"][0]["points"][0][name] for document in (plain, scaled))
        assert second == pytest.approx(abs(scale) * first, rel=1e-6, abs=0)


def test_a_floor_is_given_or_kept_and_is_then_used_until_it_is_forgotten(log, floor, analyze):
    def sigma(*words):
        document = analyze(log, "--json", "--counter", "sr620", *words)[1]
        return document["result"]["at"][0]["value"], document["notice_codes"]

    alone, given = sigma()[0], sigma("--floor", floor)[0]
    assert (alone > 3.5e-11, given) == (True, pytest.approx(2e-11, rel=0.15, abs=0))
    assert analyze(floor, "--counter", "sr620", "--keep-floor")[0] == 0
    kept, notices = sigma()
    assert (kept, "kept_floor_used" in notices) == (pytest.approx(given, rel=1e-6, abs=0), True)
    assert (sigma("--no-floor")[0], sigma("--forget-floor")[0], sigma()[0]) == (alone, alone, alone)


def test_an_oscillators_run_is_refused_as_a_floor(log, analyze, tmp_path):
    status, text = analyze(
        log, "--floor", saved(tmp_path / "tcxo.txt", Signal(OSCILLATORS["tcxo"], 1000).read("pi"))
    )
    assert (status, "wanders" in text) == (1, True)


def test_the_table_of_runs_has_a_row_each_and_keeps_text_as_text(tmp_path):
    source = Provenance(device='=HYPERLINK("x")\nSN 1', reference="-maser")
    long = replace(RUBIDIUM.perfect, name="@one", nominal_hz=1e7, provenance=source)
    short = replace(long, name="two", values=-long.values[:60], provenance=Provenance())
    assessments = [assess(record, mask=Mask(((30.5, 1e-10),))) for record in (long, short)]
    write_results(tmp_path / "runs.csv", assessments, device="typed")
    with (tmp_path / "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        first, second = csv.DictReader(file)
    assert (first["run"], first["device"], first["reference"]) == (
        "'@one",
        '\'=HYPERLINK("x") SN 1',
        "'-maser",
    )
    assert (second["device"], float(second["offset"])) == ("typed", assessments[1].result.offset)
    assert (float(first["oadev_100s"]), second["oadev_100s"]) == (assessments[0].result.at[2].value, "")
    assert (first["verdict"], second["verdict"], bool(second["reason"])) == ("pass", "not enough data", True)
    write_table(tmp_path / "points.csv", assessments[:1])
    with (tmp_path / "points.csv").open(encoding="utf-8-sig", newline="") as file:
        judged = next(row for row in csv.DictReader(file) if row["tau_s"] == "30.5")
    assert float(judged["corrected_high"]) == assessments[0].verdict.checks[0].high
