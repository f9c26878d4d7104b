"""A kind of plot that is added to the list gets a tab, a menu item, exports and a place in the report."""

import numpy as np
import pytest

from tauscope.core.charts.chart import Chart, DataSeries, Scale
from tauscope.gui.plots import kinds
from tauscope.gui.state.products import Product


def sorted_readings_chart(runs, look):
    series = (DataSeries(np.arange(float(run.value.size)), run.value, look.colour(run)) for run in runs)
    return Chart(Scale("Rank"), Scale("Sorted reading"), tuple(series))


SORTED = kinds.PlotKind(
    key="sorted",
    title="Sorted",
    pane="readings",
    product=Product(
        new_worker=lambda: lambda subject, request, progress: np.sort(subject.record.fractional()) * 1e12,
        depends_on=lambda request: None,
        beat_s=0.2,
        is_quick=True,
    ),
    chart=sorted_readings_chart,
    caption=lambda values: f"{values.size} readings in rising order.",
    new_view=None,
    in_report="each run",
    print_height_px=150,
)


@pytest.fixture
def with_the_toy(monkeypatch):
    monkeypatch.setattr(kinds, "PLOT_KINDS", (*kinds.PLOT_KINDS, SORTED))


def test_a_new_kind_of_plot_appears_everywhere(with_the_toy, operator, tmp_path):
    entry, plots = operator.add(300), operator.window.plots
    assert entry.product(SORTED.product) is None, "nothing is worked out for a tab that is not on display"
    plots.bring_forward("sorted")
    operator.settle()
    drawn = plots.views["sorted"].plot.lines[0].getData()[1]
    np.testing.assert_array_equal(drawn, np.sort(entry.record.fractional()) * 1e12)
    assert "Copy Sorted plot" in operator.window.menus.actions
    for form, words in (("sorted.svg", "Sorted reading"), ("html", "300 readings in rising order.")):
        path = tmp_path / f"out.{form.rpartition('.')[2]}"
        operator.export(form, path)
        assert words in path.read_text(encoding="utf-8")
