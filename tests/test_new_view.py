"""A view that is defined here and added to the list reaches the window, the commands and the reports."""

import csv
import json

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtCore import Qt

from support.window import Operator, write_column
from tauscope.cli.main import main
from tauscope.core.charts.chart import Chart, DataSeries, Scale
from tauscope.core.sections import Heading, Table
from tauscope.core.views import views
from tauscope.core.views.view import View, duration, numbers

SKIP = duration(
    "skip", "Skip", "Leave out this much at the start.", "nothing", flag="--skip", recomputes=True
)


class SortedView(View):
    key = "sorted"
    title = "Sorted"
    request_help = "add the readings in rising order"
    options = (SKIP,)
    needs = "frequency readings"

    def applies(self, record):
        return not record.is_phase

    def new_worker(self):
        return lambda snapshot, choices, progress: np.sort(
            snapshot.record.values[int(SKIP.value(choices) or 0) :]
        )

    def chart(self, runs, look):
        series = (DataSeries(np.arange(float(run.value.size)), run.value, look.colour(run)) for run in runs)
        return Chart(Scale("Rank"), Scale("Sorted reading"), tuple(series))

    def caption(self, value):
        return [f"{value.size} readings in rising order."]

    def text(self, value):
        return [Heading("The lowest readings"), Table({"reading": numbers(value[:2])})]

    def json(self, value):
        return {"count": value.size, "lowest": value[0]}

    def columns(self, value):
        return {"reading": value.tolist()}


READINGS = 1e-11 * np.random.default_rng(0).standard_normal(300)


@pytest.fixture(autouse=True)
def with_the_toy(monkeypatch):
    monkeypatch.setattr(views, "VIEWS", (*views.VIEWS, SortedView()))


@pytest.fixture
def log(tmp_path):
    return write_column(tmp_path / "log.txt", READINGS)


@pytest.fixture
def phase_log(tmp_path):
    return write_column(tmp_path / "phase.txt", READINGS, "# kind: phase\n# tau0_s: 1\n")


def test_it_has_a_flag_an_option_text_and_json(log, capsys):
    assert main(["analyze", str(log), "--json"]) == 0
    assert "sorted" not in json.loads(capsys.readouterr().out)
    assert main(["analyze", str(log), "--json", "--skip", "100 s"]) == 0
    assert json.loads(capsys.readouterr().out)["sorted"] == {"count": 200, "lowest": READINGS[100:].min()}
    assert main(["analyze", str(log), "--sorted"]) == 0
    assert f"The lowest readings\n      reading\n  {READINGS.min():.4e}\n" in capsys.readouterr().out


@pytest.mark.parametrize("suffix", ["html", "pdf"])
def test_it_is_in_both_kinds_of_report(log, tmp_path, suffix):
    path = tmp_path / f"report.{suffix}"
    assert main(["report", str(log), "--skip", "1 min", "-o", str(path)]) == 0
    if suffix == "pdf":
        text = " ".join(page.extract_text() for page in PdfReader(path).pages)
    else:
        text = path.read_text(encoding="utf-8")
    assert "Sorted reading" in text and "240 readings in rising order." in text


def test_it_is_refused_where_it_does_not_apply_and_so_is_a_bad_option(log, phase_log, capsys):
    assert main(["analyze", str(phase_log), "--sorted"]) == 1
    assert "Sorted needs frequency readings, which phase lacks." in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["analyze", str(log), "--skip", "soon"])
    assert "--skip" in capsys.readouterr().err


def test_it_has_a_tab_with_its_option_and_exports(qtbot, log, phase_log, tmp_path):
    operator = Operator(qtbot)
    try:
        plots = operator.window.plots
        tab = plots.tabs["sorted"]
        bar = plots.panes["stability"].tabs
        operator.open(phase_log)
        assert not bar.isTabVisible(bar.count() - 1)
        entry = operator.open(log)
        assert bar.isTabVisible(bar.count() - 1) and bar.tabText(bar.count() - 1) == "Sorted"
        assert entry.value(tab.view) is None, "nothing is worked out for a tab that is not on display"
        plots.bring_forward("sorted")
        operator.type(tab.fields["skip"].lineEdit(), "100 s")
        operator.press(tab.fields["skip"].lineEdit(), Qt.Key.Key_Return)
        operator.settle()
        [line] = tab.plot.lines
        np.testing.assert_array_equal(line.getData()[1], np.sort(READINGS[100:]))
        assert tab.sentence.whole == "200 readings in rising order."
        assert "Copy Sorted plot" in operator.window.menus.actions

        operator.menu("Export").plots["sorted"].setChecked(True)
        for form, words in (("sorted.svg", "Sorted reading"), ("html", "200 readings in rising order.")):
            path = tmp_path / f"out.{form.rpartition('.')[2]}"
            operator.export(form, path)
            assert words in path.read_text(encoding="utf-8")
        operator.export("sorted.csv", tmp_path / "out.csv")
        with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
            assert [float(row["reading"]) for row in csv.DictReader(file)] == sorted(READINGS[100:])
    finally:
        operator.leave()
