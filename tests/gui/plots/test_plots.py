"""What the plots, the legend and the table show."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor

from tauscope.core.record import Record, Window
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.plots.spec import Chart, DataSeries, Mark, Marker, Scale


def painted(plot, colour, x, y):
    """Whether there is ink of about this colour within a pixel of a place on the chart."""
    image, wanted = plot.grab().toImage(), QColor(colour).getRgb()
    at, reach = (plot.to_pixels(x, y) * image.devicePixelRatio()).toPoint(), round(image.devicePixelRatio())
    steps = range(-reach, reach + 1)
    near = (image.pixelColor(at.x() + dx, at.y() + dy).getRgb() for dx in steps for dy in steps)
    return any(np.abs(np.subtract(pixel, wanted)).max() < 140 for pixel in near)


def test_an_empty_window_says_what_to_do_and_fits_a_small_screen(operator):
    assert "Connect" in operator.window.trace_view.plot.hint
    operator.add(estimator="lambda")
    operator.window.trace_view.cleaning.trigger()
    operator.settle()
    smallest = operator.window.minimumSizeHint()
    assert smallest.width() <= 1366 and smallest.height() <= 680


def test_error_bars_sit_on_tiny_values(qtbot):
    x, y = np.log10([1, 10, 100]), np.log10([1e-12, 1e-13, 1e-14])
    low, high = np.log10([0.8, 1.2])
    marks = tuple(Mark(a, b, Marker("circle"), b + low, b + high) for a, b in zip(x, y, strict=True))
    plot = ChartView("σ")
    qtbot.addWidget(plot)
    plot.resize(700, 700)
    plot.show()
    plot.draw(Chart(Scale("τ", True), Scale("σ", True), (DataSeries(x, y, "#ff0000", marks=marks),)))
    qtbot.wait(1)
    for mark in marks:
        assert all(painted(plot, "#ff0000", mark.x, at) for at in (mark.low, mark.y, mark.high))
        assert not painted(plot, "#ff0000", mark.x, mark.high + 0.03)


def test_a_tiny_trace_is_drawn_with_breaks_at_its_gaps(operator):
    values = np.repeat([5e-13, np.nan, -5e-13], 20)
    operator.workspace.add(Record("fractional", values, Window("pi", 1, 1)))
    operator.settle()
    plot = operator.window.trace_view.plot
    colour = plot.chart.series[0].colour
    assert "×10⁻¹⁵" in plot.chart.y.label
    assert painted(plot, colour, 12, 500) and painted(plot, colour, 52, -500)
    assert not painted(plot, colour, 29.5, 0)


def test_lone_readings_in_a_long_gap_are_visible(operator):
    values = np.full(30_000, np.nan)
    slots = np.arange(0, 30_000, 1499)
    values[slots] = np.sin(slots) * 1e-10
    operator.workspace.add(Record("fractional", values, Window("pi", 0.01, 0.01)))
    operator.settle()
    plot = operator.window.trace_view.plot
    assert all(painted(plot, plot.chart.series[0].colour, k / 100, values[k] * 1e12) for k in slots)


def test_the_trace_zooms_and_reads_out(operator):
    values = np.zeros(1000)
    values[700] = 0.375
    operator.workspace.add(Record("frequency", values + 1e7, Window("pi", 1, 1), 1e7))
    view = operator.window.trace_view
    operator.choose(view.quantity, "Frequency")
    operator.settle()
    view.plot.hovered.emit(QPointF(700.2, 0))
    assert "10.000 000 375" in view.readout.text() and "700 s" in view.readout.text()
    assert "Mean 10.000 000 000 MHz, deviation 11.86 mHz" in view.summary.text()
    operator.qtbot.keyClick(view.plot, Qt.Key.Key_Plus)
    assert view.span_s() == pytest.approx((146, 853), abs=1)
    view.show_all.trigger()
    assert view.span_s() == (0, 999.5)


def test_lambda_readings_are_named_for_what_they_are(operator):
    entry = operator.add(8000, estimator="lambda")
    window = operator.window
    assert operator.legend()[0][1:] == ["MDEV", "neither ADEV nor MDEV", "close to ADEV"]
    shapes = [mark.marker.shape for mark in window.sigma_view.plot.chart.series[0].marks]
    assert (shapes[0], shapes[1], shapes[-1]) == ("square", "triangle", "diamond")
    truly = [window.values_view.points.cells(row)[3] for row in (0, 1, len(shapes) - 1)]
    assert truly == ["MDEV", "neither", "close to ADEV"]
    assert "MDEV" in window.sigma_view.sentence.text()
    first = entry.assessment.analysis.curves[0].points[0]
    assert "Truly: MDEV" in window.sigma_view.tip_at(QPointF(0, np.log10(first.value)))
    assert window.sigma_view.tip_at(QPointF(0, np.log10(first.value) + 0.5)) == ""

    operator.click(window.sigma_view.corrected)
    operator.settle()
    assert operator.plotted()[1][1][0] == pytest.approx(1e-11, rel=0.03, abs=0)  # √(h₀/2τ)
    assert operator.menu("Weight function").isVisible()


def test_the_floor_is_drawn_and_the_points_on_it_are_marked(operator):
    operator.add(4000, h={-2: 1e-26}, jitter_s=1e-10)
    operator.click(operator.window.sigma_view.floor)
    operator.settle()
    (taus, _), (_, floor) = operator.plotted()[:2]
    np.testing.assert_allclose(floor, np.sqrt(3) * 1e-10 / taus, rtol=1e-9)
    marks = operator.window.sigma_view.plot.chart.series[0].marks
    assert not marks[0].marker.filled and marks[-1].marker.filled
    assert ["limited by the counter"] in operator.legend()


def test_the_level_and_the_taus_can_be_typed_and_nonsense_is_refused(operator):
    entry, view = operator.add(), operator.window.sigma_view
    narrow = entry.assessment.analysis.curves[0].points[0].high
    for choice, text in ((view.taus, "1 10 100"), (view.level, "99,9 %"), (view.taus, "soon")):
        operator.type(choice.lineEdit(), text)
        operator.qtbot.keyClick(choice.lineEdit(), Qt.Key.Key_Return)
        operator.settle()
    assert operator.plotted()[0][0] == pytest.approx([1, 10, 100])
    assert entry.assessment.analysis.curves[0].points[0].high > narrow
    assert "soon" in operator.window.banner.text.text()


def test_the_fit_is_drawn_and_put_in_words(operator):
    operator.add(8000)
    operator.click(operator.window.sigma_view.fit)
    values = operator.window.values_view
    values.tabs.setCurrentIndex(values.tabs.count() - 1)
    operator.settle()
    taus, fitted = operator.plotted()[1]
    np.testing.assert_allclose(fitted[:5], 1e-11 / np.sqrt(taus[:5]), rtol=0.05)
    assert "white FM" in values.details.toPlainText()


def test_one_menu_item_shows_the_papers_effect(operator):
    operator.menu("The paper's effect")
    operator.settle()
    at_1_s = [values[np.isclose(taus, 1)][0] for taus, values in operator.plotted()]
    true_adev, true_mdev, on_pi, _, on_lambda, _ = at_1_s
    assert on_pi / true_adev == pytest.approx(1, abs=0.02)
    assert on_lambda / true_mdev == pytest.approx(1, abs=0.02)


def test_limits_are_drawn_and_judged(operator):
    operator.add()
    window = operator.window
    for lines, outcome in (("1 2e-11\n100 2e-12", "Pass"), ("1 5e-12", "Fail"), ("1e5 1e-12", "Not enough")):
        dialog = operator.menu("Limits")
        dialog.lines.setPlainText(lines)
        operator.click(dialog.apply)
        operator.settle()
        assert outcome in window.sigma_view.verdict.text()
        assert operator.plotted()[-1][1][0] == pytest.approx(float(lines.split()[1]), rel=1e-12, abs=0)
    dialog = operator.menu("Limits")
    dialog.lines.setPlainText("1 1e-11\nten 1e-12")
    operator.click(dialog.apply)
    assert "Line 2" in dialog.problem.text()
    operator.click(dialog.clear)
    operator.settle()
    assert not window.sigma_view.verdict.isVisible()


@pytest.mark.parametrize("name", ["Calculator", "Identify my counter", "Simulated counter", "Export"])
def test_dialogs_open_beside_the_window_without_blocking_it(operator, name):
    assert not operator.menu(name).isModal()
