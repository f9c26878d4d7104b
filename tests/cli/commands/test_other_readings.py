"""Runs of pulse width and the like, through `analyze` and `report`."""

import csv
import json
import shutil
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tauscope import core
from tauscope.cli.main import main
from tauscope.core import InputError, Mask, assess, parse_mask, read_record
from tauscope.core.measurands import MEASURANDS

SAMPLES = Path(__file__).parents[2] / "samples"


@pytest.fixture
def widths(tmp_path):
    return Path(shutil.copy(SAMPLES / "run_v3_width.tsv", tmp_path))


@pytest.fixture
def run(capsys):
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


def record_of(key, values, reference="external"):
    source = core.Provenance(settings={"reference": reference})
    window = core.Window("pi", 1, 1)
    return core.Record("other", np.array(values, float), window, provenance=source, measurand=MEASURANDS[key])


def test_the_result_is_the_textbook_one(run, widths):
    values = np.loadtxt(widths)[:, 4].tolist()
    document = json.loads(run("analyze", widths, "--json")[1])
    result = document["result"]
    assert (document["record"]["kind"], document["curves"], result["offset"]) == ("other", [], None)
    assert (result["quantity"], result["unit"]) == ("width", "s")
    assert (result["least"], result["greatest"]) == (min(values), max(values))
    assert result["mean"] == pytest.approx(statistics.fmean(values), rel=1e-12, abs=0)
    assert result["deviation"] == pytest.approx(statistics.stdev(values), rel=1e-9, abs=0)
    status, out, _ = run("analyze", widths)
    assert status == 0 and "Mean       44.991 ns" in out and "ADEV" not in out


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--reading-limits 44ns:46ns", 0, "Pass: "),
        ("--reading-limits 0:46ns", 0, "Pass: "),
        ("--reading-limits :45ns", 3, "upper limit 45 ns"),
        ("--reading-limits 45ns:", 3, "least reading"),
        ("--reading-limits :46", 4, "Write each limit like 10 ns"),
        ("--reading-limits 0%:60%", 4, "in per cent"),
        ("--reading-limits 44ns:46ns --guard-band", 4, "guard band"),
        ("--offset-limit 1ppm", 4, "lower or an upper limit instead"),
        ("--limit 1:1", 4, "lower or an upper limit instead"),
    ],
)
def test_limits_set_the_exit_status(run, widths, tmp_path, options, status, words):
    done = run("analyze", widths, *options.split())
    assert done[0] == status and words in " ".join(done[1].split())
    assert run("analyze", widths, "--json", *options.split())[0] == status
    assert run("report", widths, "-o", tmp_path / "r.html", *options.split())[0] == status


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *((each, "needs frequency or time-interval") for each in ("--spectrum", "--dynamic", "--stat mdev")),
        *((each, "needs frequency or time-interval") for each in ("--fit", "--scale 2", "--minus FILE")),
        *((each, "needs frequency or time-interval") for each in ("--floor FILE", "--two-gates FILE")),
        ("--reading-limits 46ns:44ns", "above the upper"),
        ("--reading-limits 44:46ns", "same kind of unit"),
        ("--reading-limits 1Hz:2Hz", "no limit on readings"),
        ("--reading-limits 46ns", "not two limits"),
        ("--reading-limits :46ns --offset-limit 1ppm", "No run has both"),
    ],
)
def test_what_has_no_meaning_is_refused(run, widths, options, words):
    status, _, err = run("analyze", widths, *(widths if word == "FILE" else word for word in options.split()))
    assert status == 1 and words in err


@pytest.mark.parametrize("call", [core.analyze, core.spectrum, core.dynamic_adev, core.Record.fractional])
def test_python_refuses_too(widths, call):
    with pytest.raises(InputError, match="holds pulse width"):
        call(read_record(widths))


def test_an_export_is_never_read_back_as_phase(widths, tmp_path):
    core.write_readings(tmp_path / "out.csv", read_record(widths))
    assert "time_s,width_s" in (tmp_path / "out.csv").read_text()
    with pytest.raises(InputError, match="open its run file"):
        read_record(tmp_path / "out.csv")


def test_a_lot_may_mix_both_sorts_and_frequency_never_passes_such_limits(run, widths, tmp_path):
    both = ("report", widths, SAMPLES / "run_v2.tsv", "--reading-limits", "0:1s", "-o")
    assert run(*both, tmp_path / "lot.html")[0] == run(*both, tmp_path / "lot.csv")[0] == 4
    page = (tmp_path / "lot.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Measurement report", "Greatest", "Pulse width (ns)", "OADEV"))
    rows = list(csv.DictReader((tmp_path / "lot.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["quantity"], row["verdict"]) for row in rows] == [("width", "pass"), ("", "not enough data")]


@pytest.mark.parametrize(
    ("key", "values", "reference", "limits", "outcome"),
    [
        ("duty", [0.45, 0.55, np.nan], "internal", "lower: 45 %\nupper: 55 %", "pass"),
        ("duty", [0.5, 0.550001], "internal", "lower: 45 %\nupper: 55 %", "fail"),
        ("duty", [0.6, 0.7], "internal", "upper: 55", "not enough data"),
        ("count", [1000] * 20, "external", "lower: 1000\nupper: 1000", "pass"),
        ("count", [0] * 20, "external", "lower: 1", "fail"),
        ("width", [1e-6] * 20, "external", "upper: 1 s", "not enough data"),  # The counter is frozen.
        ("width", [0.99999, 0.9], "internal", "upper: 1 s", "not enough data"),  # It may be 15 ppm out.
        ("width", [0.99999, 0.9], "external", "upper: 1 s", "pass"),
        ("phase", [358, 361], "external", "lower: -5 deg\nupper: 5 deg", "pass"),
        ("phase", [350, 361], "external", "lower: -5 deg\nupper: 5 deg", "fail"),
        ("phase", [-10, -11], "external", "upper: 5 deg", "not enough data"),
        ("ratio", [np.nan], "external", "upper: 5", "not enough data"),
    ],
)
def test_verdicts(key, values, reference, limits, outcome):
    mask = parse_mask(limits)
    assert parse_mask(mask.text()) == mask and "version: 3" in mask.text()
    verdict = assess(record_of(key, values, reference), mask=mask).verdict
    assert verdict.outcome == outcome and verdict.text


def test_a_run_that_was_cut_short_cannot_pass(widths):
    record = read_record(widths)
    record = replace(record, provenance=replace(record.provenance, planned_count=100))
    verdict = assess(record, mask=Mask(upper_limit=1, reading_unit="s")).verdict
    assert [each.code for each in verdict.conditions if each.failed] == ["whole_run"]


def test_figures_have_the_digits_that_their_spread_allows():
    counts = assess(record_of("count", [10_000_000, 10_000_001, 10_000_000])).result.readings.texts()
    assert list(counts.values()) == ["10 000 000.33", "0.577", "10 000 000", "10 000 001"]
    duty = assess(record_of("duty", [0.45])).result.readings.texts()
    assert (duty["mean"], duty["deviation"]) == ("45 %", "–")
