import csv
import hashlib
import json
import re
import subprocess
import sys
from decimal import Decimal
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

from tauscope.cli.main import main
from tauscope.core.formats.run_file.contents import RunHeader
from tauscope.drivers import Run, SimulatedRun, Simulation

TYPED = "Étalon σ Ω <script>alert(1)</script> {{ 7*7 }} & <img src=x>"


class Page(HTMLParser):
    """An HTML report's tags, text and tables of values."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.tables, self._rows, self._cell = [], "", [], None, False
        self.feed(path.read_text(encoding="utf-8"))
        self.tables = [rows for rows in self.tables if rows[0][0] == "τ (s)"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "table" and dict(attributes)["class"] == "values":
            self._rows = []
            self.tables.append(self._rows)
        elif self._rows is not None and tag == "tr":
            self._rows.append([])
        self._cell = self._rows is not None and tag in ("td", "th")

    def handle_endtag(self, tag):
        self._cell = False
        if tag == "table":
            self._rows = None

    def handle_data(self, data):
        self.text += data
        if self._cell:
            self._rows[-1].append(data)


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


@pytest.fixture(scope="module")
def run_file(tmp_path_factory):
    simulation = Simulation("triangle", 1.0, 0.024, jitter_s=1e-10, h={0: 2e-22})
    with SimulatedRun(simulation, np.inf, 1200, tmp_path_factory.mktemp("run") / "run.tsv") as simulated:
        simulated.run.wait()
    return str(simulated.run.path)


def test_the_numbers_are_those_of_analyze(run_file, tmp_path, capsys):
    options = [run_file, "--stat", "oadev,mdev,tdev", "--confidence", "95%", "--leave-out", "100:110"]
    assert main(["analyze", *options, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    for name in ("r.html", "r.pdf"):
        assert main(["report", *options, "-o", str(tmp_path / name)]) == 0
    page, printed = Page(tmp_path / "r.html"), " ".join(pages(tmp_path / "r.pdf"))
    assert len(page.tables) == 3
    for (heading, *rows), curve in zip(page.tables, result["curves"], strict=True):
        assert heading[5:7] == ["Formula", "Floor"]
        for row, point in zip(rows, curve["points"], strict=True):
            keys = ("tau_s", "n", "corrected", "corrected_low", "corrected_high", "value")
            numbers = [None if cell == "–" else float(cell.lstrip("≤ ")) for cell in row[:6]]
            assert numbers == [pytest.approx(point[key], rel=5e-5, abs=0) for key in keys]
            assert float(row[6].lstrip("* ")) == pytest.approx(point["floor"], rel=5e-3, abs=0)
            assert row[8].startswith(point["label"])
            assert " ".join(row[:6]) in printed
    file_hash = hashlib.sha256(Path(run_file).read_bytes()).hexdigest()
    facts = [result["record"]["sha256"], file_hash, *result["record"]["edits"], "SIMULATED", "Tauscope 0."]
    for fact in [*facts, "24 ms", "triangle inside the gate", result["curves"][0]["summary"][:40]]:
        assert fact in page.text and fact in printed


def test_typed_text_stays_text_and_the_html_needs_no_other_file(run_file, tmp_path):
    typed = [word for name in ("title", "operator", "device", "notes") for word in (f"--{name}", TYPED)]
    for name in ("r.html", "r.pdf"):
        assert main(["report", run_file, *typed, "-o", str(tmp_path / name)]) == 0
    page = Page(tmp_path / "r.html")
    assert page.text.count(TYPED) == 5
    assert not [tag for tag, attrs in page.tags if tag in ("script", "img") or {"src", "href"} & set(attrs)]
    assert pages(tmp_path / "r.pdf")[0].count("Étalon σ Ω <script>alert(1)</script>") >= 4


def test_long_tables_keep_every_row_and_their_headings_and_plots_are_vectors(run_file, tmp_path):
    factors = range(1, 91)  # So many rows fill more than a page.
    taus = ",".join(f"{1.024 * m:g}" for m in factors)
    assert main(["report", run_file, run_file, "--taus", taus, "-o", str(tmp_path / "r.pdf")]) == 0
    texts = pages(tmp_path / "r.pdf")
    rows = [re.findall(r"(\d+) \d\.\d{4}e-\d\d \d\.\d{4}e-\d\d \d\.\d{4}e-\d\d", text) for text in texts]
    assert [int(n) for found in rows for n in found] == [1201 - 2 * m for m in factors] * 2
    assert max(map(len, rows)) < len(factors)
    assert all("Terms OADEV Low High" in text for text, found in zip(texts, rows, strict=True) if found)
    assert all(f"Page {n} of {len(texts)}" in text for n, text in enumerate(texts, 1))
    assert b"/Subtype /Image" not in (tmp_path / "r.pdf").read_bytes()
    assert "Averaging time τ (s)" in texts[1]


@pytest.mark.parametrize("command", ["analyze", "report"])
@pytest.mark.parametrize(
    ("limits", "status", "words"),
    [
        ("1 2e-11\n10 1e-11", 0, "Pass: OADEV at 1 s"),
        ("1 5e-12", 3, "Fail: OADEV at 1 s"),
        ("1 d 1e-11", 4, "t tell."),
    ],
)
def test_a_mask_sets_the_exit_status(run_file, tmp_path, capsys, command, limits, status, words):
    (tmp_path / "mask").write_text(limits)
    output = ["-o", str(tmp_path / "r.html")] * (command == "report")
    assert main([command, run_file, "--mask", str(tmp_path / "mask"), *output]) == status
    assert words in capsys.readouterr().out
    assert not output or words in Page(tmp_path / "r.html").text


def test_limits_can_be_typed_and_come_out_in_the_json(run_file, capsys):
    assert main(["analyze", run_file, "--stat", "tdev", "--limit", "10s:1ns", "--json"]) == 0
    mask = json.loads(capsys.readouterr().out)["mask"]
    assert (mask["stat"], mask["outcome"], mask["checks"][0]["limit"]) == ("tdev", "pass", 1e-9)


def test_a_report_that_fails_leaves_the_earlier_one_whole(run_file, tmp_path, monkeypatch, capsys):
    def fail(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.pdf").write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", fail)
    assert main(["report", run_file, "-o", str(tmp_path / "r.pdf")]) == 1
    assert "No space left" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_an_unknown_kind_of_report_is_refused(run_file, tmp_path, capsys):
    assert main(["report", run_file, "-o", str(tmp_path / "r.docx")]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert ".pdf or .html" in line


def test_a_pdf_needs_no_screen_and_loads_no_qt(run_file, tmp_path, monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    code = "import sys; from tauscope.cli.main import main; sys.exit(main() or 'PySide6' in sys.modules)"
    command = [sys.executable, "-c", code, "report", run_file, "--spectrum", "--dynamic", "-o", "r.pdf"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert "Frequency stability report" in pages(tmp_path / "r.pdf")[0]


def unit_file(folder, serial, seed=0):
    values = 2e-8 + 1e-11 * np.random.default_rng(seed).standard_normal(1500)
    header = RunHeader(
        kind="fractional",
        unit="",
        period_s=1.0,
        nominal_hz=1e7,
        name=serial,
        device=serial,
        reference="Maser 2",
    )
    run = Run(header, folder / f"{seed}.tsv")
    for slot, value in enumerate(values.tolist()):
        run.add(Decimal(repr(value)), slot, utc_s=1_790_000_000 + slot)
    run.finish()
    run.wait()
    return str(run.path)


def test_the_first_page_of_one_unit_can_be_filed_by_itself(tmp_path, capsys):
    path = unit_file(tmp_path, "SN 0412")
    limits = [word for k in range(8) for word in ("--limit", f"{2**k}:3e-11")]
    options = [path, *limits, "--offset-limit", "50ppb", "--drift-limit", "1e-8", "--drift-span", "20min"]
    assert main(["analyze", *options, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)["result"]
    assert main(["report", *options, "--notes", "A long note. " * 200, "-o", str(tmp_path / "r.pdf")]) == 0
    first, *rest = pages(tmp_path / "r.pdf")
    wanted = [
        "Device SN 0412",
        "Reference Maser 2",
        "2026-09-21 14:13:20 UTC to 2026-09-21 14:38:20 UTC",
        "coverage factor is k = ",
        "Conditions of the verdict",
    ]
    wanted += [
        "Drift",
        "100 s",
        "OADEV at 128 s",
        "Drift per day",
        "Pass",
        "Decision rule",
        "Averaging time",
        "Signed",
    ]
    assert [words for words in wanted if words not in first] == []
    offset, expanded = re.search(r"Offset \+([\d.]+) ppb ± ([\d.]+) ppb", first).groups()
    assert float(expanded) == pytest.approx(1e9 * result["offset_expanded"], rel=0.05)
    assert float(offset) == pytest.approx(1e9 * result["offset"], abs=float(expanded) / 4)
    assert " ".join(rest).count("A long note.") >= 199


def test_the_plot_gives_way_to_the_signature_on_a_full_first_page(tmp_path):
    limits = [word for k in range(1, 21) for word in ("--limit", f"{k}:3e-11")]
    main(
        [
            "report",
            unit_file(tmp_path, "SN 1"),
            *limits,
            "--drift-limit",
            "1e-8",
            "-o",
            str(tmp_path / "r.pdf"),
        ]
    )
    first, second, *_ = pages(tmp_path / "r.pdf")
    assert ("Signed" in first, "Averaging time" in first, "Averaging time" in second) == (True, False, True)


def test_the_first_page_of_several_units_is_one_table_and_so_is_the_csv(tmp_path):
    serials = [f"SN {number:04}" for number in range(10)]
    paths = [unit_file(tmp_path, serial, seed) for seed, serial in enumerate(serials)]
    for name in ("r.pdf", "r.csv"):
        options = ["--limit", "1:5e-12", "--compared-with", "Caesium", "-o", str(tmp_path / name)]
        assert main(["report", *paths, *options]) == 3
    first = pages(tmp_path / "r.pdf")[0]
    assert re.findall(r"SN \d{4}", first) == serials
    assert len(re.findall(r"Fail \d+ %", first)) == 10 and "Signed" in first
    with (tmp_path / "r.csv").open(encoding="utf-8-sig") as file:
        assert [(row["device"], row["reference"]) for row in csv.DictReader(file)] == [
            (each, "Caesium") for each in serials
        ]
