"""File > Export, by clicks."""

import base64
import csv
import math
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from support.window import write_column
from tauscope.cli.main import main
from tauscope.core import read_record
from tauscope.core.report.lab import load_lab
from tauscope.drivers import SimulatedRun, Simulation, simulate


def test_a_report_is_written_during_a_run(operator, tmp_path):
    simulated = SimulatedRun(Simulation(h={0: 2e-22}), speed=300)
    operator.window.simulations.show_run(simulated)
    operator.until(lambda: operator.plotted())
    dialog = operator.menu("Export")
    assert dialog.focusWidget() is dialog.title
    operator.type(dialog.title, "Étalon σ <b>1</b>")
    operator.type(dialog.device, "OCXO 7")
    operator.export("pdf", tmp_path / "report")
    assert "Wrote" in dialog.outcome.text()
    text = " ".join(" ".join(p.extract_text() for p in PdfReader(tmp_path / "report.pdf").pages).split())
    assert all(words in text for words in ("Étalon σ <b>1</b>", "OCXO 7", "SIMULATED", "OADEV"))
    assert not simulated.run.finished
    operator.window.run_table.stop.trigger()
    assert simulated.run.wait(30)


def test_plots_go_out_black_on_white_whatever_the_theme(operator, tmp_path):
    operator.menu("Dark theme")
    operator.add()
    for plot in ("sigma", "trace"):
        operator.export(f"{plot}.png", tmp_path / f"{plot}.png")
        assert QImage(str(tmp_path / f"{plot}.png")).pixelColor(1, 1).name() == "#ffffff"
        operator.export(f"{plot}.svg", tmp_path / f"{plot}.svg")
        assert "SIMULATED" in "".join(ElementTree.parse(tmp_path / f"{plot}.svg").getroot().itertext())
    operator.menu("Copy σ(τ) plot")
    assert QApplication.clipboard().image().size() == QImage(str(tmp_path / "sigma.png")).size()
    QApplication.clipboard().clear()


def test_the_table_and_the_readings(operator, tmp_path):
    entry = operator.add(estimator="lambda")
    operator.export("table", tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        values = [float(row["corrected"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(values, np.concatenate([line[1] for line in operator.plotted()]), rtol=1e-12)
    for form in ("readings", "stable32"):
        operator.export(form, tmp_path / f"{form}.txt")
        again = read_record(tmp_path / f"{form}.txt")
        np.testing.assert_allclose(again.fractional(), entry.record.fractional(), rtol=1e-12)


def test_a_file_is_replaced_only_on_a_second_click_and_raw_readings_never(operator, tmp_path):
    source = write_column(tmp_path / "raw.csv", [math.sin(k) for k in range(99)])
    before, old = source.read_bytes(), tmp_path / "old.html"
    operator.open(source)
    assert "raw readings" in operator.export("table", source).outcome.text()
    assert source.read_bytes() == before
    old.write_text("earlier")
    dialog = operator.export("html", old)
    assert old.read_text() == "earlier"
    operator.click(dialog.export_button)
    operator.settle()
    assert "<svg" in old.read_text(encoding="utf-8")


@pytest.mark.parametrize("form", ["pdf", "sigma.png", "readings"])
def test_a_folder_that_is_not_there_is_named(operator, tmp_path, form):
    operator.add()
    assert "nowhere" in operator.export(form, tmp_path / "nowhere" / "x").outcome.text()


def unit(operator, serial):
    record = simulate(Simulation(h={0: 2e-22}), 300)
    source = replace(record.provenance, device=serial, reference="Maser")
    operator.workspace.add(replace(record, name=serial, provenance=source))
    operator.settle()


def test_nothing_of_the_last_unit_goes_into_the_next_report(operator):
    unit(operator, "SN 9")
    dialog = operator.menu("Export")
    operator.type(dialog.title, "Acceptance")
    dialog.notes.setPlainText("The ninth has a dent.")
    operator.type(dialog.path, "ninth.pdf")
    dialog.reject()
    unit(operator, "SN 10")
    operator.menu("Export")
    assert (dialog.title.text(), dialog.device.text(), dialog.notes.toPlainText()) == (
        "Acceptance",
        "SN 10",
        "",
    )
    assert dialog.path.text().endswith("SN-10-report.pdf")
    assert (dialog.form.key(), dialog.focusWidget()) == ("pdf", dialog.title)


def test_several_units_go_into_one_table(operator, tmp_path):
    for serial in ("SN 1", "=1+1"):
        unit(operator, serial)
    operator.click(operator.menu("Export").every_run)
    operator.workspace.select(operator.workspace.selected, operator.workspace.entries)
    operator.export("results", tmp_path / "units.csv")
    with (tmp_path / "units.csv").open(encoding="utf-8-sig") as file:
        assert [row["device"] for row in csv.DictReader(file)] == ["SN 1", "'=1+1"]


def test_the_windows_report_names_no_command_line_option(operator, tmp_path):
    values = np.where(np.arange(600) % 6 == 0, np.nan, np.sin(np.arange(600.0) ** 2))
    operator.open(write_column(tmp_path / "gappy.txt", values))
    operator.export("html", tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Average what is present" in text and "--average-gaps" not in text


def test_a_file_that_a_viewer_holds_open_gets_a_hint(operator, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    operator.add()
    monkeypatch.setattr(Path, "replace", refuse)
    assert "open in another program" in operator.export("html", tmp_path / "r.html").outcome.text()


def test_the_labs_name_and_logo_are_set_once_and_head_every_report(operator, tmp_path):
    logo = QImage(2000, 1000, QImage.Format.Format_RGB32)
    logo.fill(0x2040C0)
    logo.save(str(tmp_path / "logo.png"))
    (tmp_path / "not.png").write_text("words")
    dialog = operator.menu("Lab name and logo")
    operator.type(dialog.name, "T&F <Lab>")
    dialog.read_logo(tmp_path / "not.png")
    assert "Can't read not.png" in dialog.problem.text()
    dialog.read_logo(tmp_path / "logo.png")
    dialog.accept()
    (tmp_path / "logo.png").unlink()
    source = write_column(tmp_path / "raw.txt", [math.sin(k * k) for k in range(99)])
    assert main(["report", str(source), "-o", str(tmp_path / "r.pdf")]) == 0
    first = PdfReader(tmp_path / "r.pdf").pages[0]
    assert "T&F <Lab>" in " ".join(first.extract_text().split())
    assert len(first.images) == 1


def test_version_1_of_the_labs_details_opens(home, pytestconfig):
    (home / "config").mkdir()
    shutil.copy(pytestconfig.rootpath / "tests" / "samples" / "lab_v1.json", home / "config" / "lab.json")
    lab = load_lab()
    assert (lab.name, lab.address, lab.logo_width_px) == ("Time & Frequency Lab", "Room 2", 2)
    assert QImage.fromData(base64.b64decode(lab.logo_png)).width() == 2
