import csv
import json

import numpy as np
import pytest
from pypdf import PdfReader

from support.clocks import pair_runs, white_fm_clocks
from tauscope.cli.main import main
from tauscope.core import three_cornered_hat

RUNS = pair_runs(white_fm_clocks(500, (3, 3, 0.1)), counter_s=1e-12)


def write(path, columns, start_s=0):
    rows = np.column_stack([1.7e9 + start_s + np.arange(500), *columns.values()]).tolist()
    lines = [",".join(["time", *(f"{name} phase (s)" for name in columns)])]
    path.write_text("\n".join(lines + [",".join(map(repr, row)) for row in rows]) + "\n")
    return str(path)


@pytest.fixture
def files(tmp_path):
    return [write(tmp_path / f"{run.name}.csv", {run.name: run.values}) for run in RUNS]


def printed_json(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def variances(document):
    return [point["variance"] for clock in document["clocks"] for point in clock["points"]]


def test_the_json_has_each_clock_with_signed_variances(files, capsys):
    document = printed_json(capsys, "hat", *files)
    assert [clock["name"] for clock in document["clocks"]] == ["A", "B", "C"]
    assert variances(document) == pytest.approx(
        variances(three_cornered_hat(*RUNS).as_json()), rel=1e-6, abs=0
    )
    negative = [point for point in document["clocks"][2]["points"] if point["variance"] < 0]
    assert negative
    assert all(point["value"] is None and point["high"] > 0 for point in negative)


def test_one_file_may_hold_the_runs_and_one_may_be_swapped_or_shifted(files, tmp_path, capsys):
    expected = pytest.approx(variances(printed_json(capsys, "hat", *files)), rel=1e-6, abs=0)
    together = write(tmp_path / "all.csv", {run.name: run.values for run in RUNS})
    assert variances(printed_json(capsys, "hat", together, "--column", "all")) == expected
    files[1] = write(tmp_path / "CA.csv", {"CA": -RUNS[1].values}, start_s=2)
    assert variances(printed_json(capsys, "hat", *files, "--swap", "ac", "--shift", "AC=-2")) == expected


def test_the_table_and_the_reports_show_names_as_text(files, tmp_path, capsys):
    for suffix in ("pdf", "html", "csv"):
        assert (
            main(["hat", *files, "--names", "=1+1,<b>Rb,Maser", "-o", str(tmp_path / f"hat.{suffix}")]) == 0
        )
    printed = capsys.readouterr().out
    first_page = PdfReader(tmp_path / "hat.pdf").pages[0].extract_text()
    for text in (printed, " ".join(first_page.split())):
        assert "<b>Rb − Maser" in text
        assert "≤" in text
        assert "Groslambert" in text
    assert "Signed" in first_page
    assert "<b>Rb" not in (tmp_path / "hat.html").read_text(encoding="utf-8")
    rows = list(csv.DictReader((tmp_path / "hat.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert {row["clock"] for row in rows} == {"'=1+1", "<b>Rb", "Maser"}


def test_a_difference_is_analysed_like_any_run(files, tmp_path, capsys):
    def sigma(*words):
        return printed_json(capsys, "analyze", *words)["curves"][0]["points"][0]["value"]

    together = write(tmp_path / "all.csv", {run.name: run.values for run in RUNS})
    assert sigma(files[1], "--minus", files[0]) == pytest.approx(sigma(files[2]), rel=0.02, abs=0)
    assert sigma(together, "--column", "3", "--minus-column", "2") == sigma(files[1], "--minus", files[0])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("hat 0", "not 1 run"),
        ("hat 0 1 late", "don't overlap"),
        ("hat 0 1 --swap BC", "no run BC"),
        ("hat 0 1 2 --shift 5", "such as AC=-2"),
        ("hat 0 1 2 --names x,y", "three names"),
        ("hat 0 1 2 -o 0", "holds the raw readings"),
        ("analyze 0 --minus late", "don't overlap"),
        ("report 0 --minus 1 -o 1", "holds the raw readings"),
        ("analyze 0 --shift 1s", "--minus"),
    ],
)
def test_a_refusal_names_its_cause(files, tmp_path, capsys, words, cause):
    paths = {"0": files[0], "1": files[1], "2": files[2]}
    paths["late"] = write(tmp_path / "late.csv", {"late": RUNS[2].values}, start_s=9000)
    assert main([paths.get(word, word) for word in words.split()]) == 1
    assert cause in capsys.readouterr().err
