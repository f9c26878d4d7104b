"""What the plots, the legend and the table show."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor

from tauscope.core.charts.chart import Chart, DataSeries, Mark, Marker, Scale
from tauscope.core.record import Record, Window
from tauscope.gui.plots.canvas import ChartView


def painted(plot, colour, x, y):
    """Whether there is ink of about this colour within a pixel of a place on the chart."""
    image, wanted = plot.grab().toImage(), QColor(colour).getRgb()
    at, reach = (plot.to_pixels(x, y) * image.devicePixelRatio()).toPoint(), round(image.devicePixelRatio())
    steps = range(-reach, reach + 1)
    near = (image.pixelColor(at.x() + dx, at.y() + dy).getRgb() for dx in steps for dy in steps)
    return any(np.abs(np.subtract(pixel, wanted)).max() < 140 for pixel in near)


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
    operator.choose(view.fields["quantity"], "Frequency")
    operator.settle()
    view.plot.hovered.emit(QPointF(700.2, 0))
    assert "10.000 000 375" in view.readout.whole and "700 s" in view.readout.whole
    view.plot.hovered.emit(None)
    assert view.readout.whole == "Deviation 11.86 mHz"
    assert "mean 10.000 000 000 MHz" in view.readout.toolTip()
    operator.qtbot.keyClick(view.plot, Qt.Key.Key_Plus)
    assert view.span_s() == pytest.approx((146, 853), abs=1)
    operator.press(view.plot, Qt.Key.Key_Home)
    assert view.span_s() == (0, 999.5)


def test_one_corrected_line_is_drawn_and_as_measured_names_each_point_for_what_it_is(operator):
    entry = operator.add(8000, estimator="lambda")
    window, view = operator.window, operator.window.sigma_view
    [(_, best)] = operator.plotted()
    assert best[0] == pytest.approx(1e-11, rel=0.03, abs=0)  # √(h₀/2τ)
    assert operator.legend() == []
    assert view.sentence.whole.startswith("Corrected by")
    assert "Truly: MDEV" in view.tip_at(QPointF(0, np.log10(best[0])))
    assert view.tip_at(QPointF(0, np.log10(best[0]) + 0.5)) == ""

    operator.click(view.fields["as_measured"])
    window.arrangement.values_shown.trigger()
    operator.settle()
    np.testing.assert_allclose(
        operator.plotted()[1][1], [p.value for p in entry.assessment.curve("oadev").points]
    )
    truths = ["MDEV", "neither ADEV nor MDEV", "close to ADEV"]
    assert operator.legend() == [f"as measured: {truth}" for truth in truths]
    shapes = [mark.marker.shape for mark in view.plot.chart.series[1].marks]
    assert (shapes[0], shapes[1], shapes[-1]) == ("square", "triangle", "diamond")
    truly = [window.values_view.points.cells(row)[4] for row in (0, 1, len(shapes) - 1)]
    assert truly == ["MDEV", "neither", "close to ADEV"]


def test_why_explains_the_run_that_is_selected(operator):
    triangular, plain = operator.add(name="Λ run", estimator="lambda"), operator.add(name="Π run")
    operator.window.sigma_view.why.trigger()
    [dialog] = operator.window.dialogs.made.values()
    assert dialog.run.text().startswith(plain.name)
    operator.workspace.select(triangular)
    operator.settle()
    assert dialog.run.text().startswith(triangular.name)
    assert triangular.assessment.curve("oadev").explanation in dialog.curve_text.text()
    assert "gives MDEV" in dialog.explanation.text()


def test_the_floor_is_drawn_and_the_points_on_it_are_upper_limits(operator):
    operator.add(4000, h={-2: 1e-26}, jitter_s=1e-10)
    operator.click(operator.window.sigma_view.fields["floor"])
    operator.settle()
    (taus, _), (_, floor) = operator.plotted()
    np.testing.assert_allclose(floor, np.sqrt(3) * 1e-10 / taus, rtol=1e-9)
    marks = operator.window.sigma_view.plot.chart.series[0].marks
    assert (marks[0].marker.shape, marks[0].low, marks[-1].marker.shape) == ("arrow", None, "circle")
    assert operator.legend()[0].startswith("upper limit")


def test_zooming_far_out_stays_within_what_can_be_painted(operator):
    operator.add()
    for view in (operator.window.sigma_view, operator.window.trace_view):
        for _ in range(80):
            operator.press(view.plot, Qt.Key.Key_Minus)
    assert np.abs(operator.window.sigma_view.plot.view.viewRange()).max() <= 60
    assert np.ptp(operator.window.trace_view.span_s()) < 1000 * 2000


def test_axes_take_typed_limits(operator):
    operator.add()
    plot = operator.window.sigma_view.plot
    dialog = plot.ask_limits()
    for field, text in zip(sum(dialog.fields, ()), ("10", "1", "1e-14", "1e-9"), strict=True):
        operator.type(field, text)
    dialog.accept()
    assert "must be below" in dialog.problem.text()
    operator.type(dialog.fields[0][1], "1k")
    dialog.accept()
    operator.workspace.touch()
    operator.settle()
    np.testing.assert_allclose(plot.view.viewRange(), [[1, 3], [-14, -9]])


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
    operator.click(operator.window.sigma_view.fields["fit"])
    values = operator.window.values_view
    operator.window.strip.details.trigger()
    operator.settle()
    taus, fitted = operator.plotted()[1]
    np.testing.assert_allclose(fitted[:5], 1e-11 / np.sqrt(taus[:5]), rtol=0.05)
    assert "white FM" in values.details.toPlainText()


def test_one_menu_item_shows_the_papers_effect(operator):
    operator.menu("The paper's effect")
    operator.settle()
    at_1_s = [values[np.isclose(taus, 1)][0] for taus, values in operator.plotted()]
    true_adev, true_mdev, on_pi, _, corrected, on_lambda, *_ = at_1_s
    assert on_pi / true_adev == pytest.approx(1, abs=0.02)
    assert on_lambda / true_mdev == pytest.approx(1, abs=0.02)
    assert corrected / true_adev == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "name",
    [
        *("Calculator", "Identify my counter", "Simulated counter", "Export", "Limits"),
        *("Measure the floor", "Check my counter", "Lab name and logo"),
    ],
)
def test_dialogs_open_beside_the_window_without_blocking_it(operator, name):
    dialog = operator.menu(name)
    assert not dialog.isModal()
    assert dialog.minimumSizeHint().width() <= 1280 and dialog.minimumSizeHint().height() <= 680
