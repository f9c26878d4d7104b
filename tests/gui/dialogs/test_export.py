"""File > Export, by clicks."""

import csv
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from support.window import write_column
from tauscope.core import read_record
from tauscope.drivers import SimulatedRun, Simulation


def test_a_report_is_written_during_a_run(operator, tmp_path):
    simulated = SimulatedRun(Simulation(h={0: 2e-22}), speed=300)
    operator.window.simulations.show_run(simulated)
    operator.until(lambda: operator.plotted())
    dialog = operator.menu("Export")
    operator.type(dialog.title, "Étalon σ <b>1</b>")
    operator.type(dialog.device, "OCXO 7")
    operator.export("pdf", tmp_path / "report")
    assert "Wrote" in dialog.outcome.text()
    text = " ".join(" ".join(p.extract_text() for p in PdfReader(tmp_path / "report.pdf").pages).split())
    assert all(words in text for words in ("Étalon σ <b>1</b>", "OCXO 7", "SIMULATED", "OADEV"))
    assert not simulated.run.finished
    operator.window.runs_view.stop.trigger()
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
        values = [float(row["value"]) for row in csv.DictReader(file)]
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
