"""The window gives the answer first: the result, the verdict, and a plot of the very numbers judged."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QCheckBox

from tauscope.core import Record, Window


def test_the_strip_and_the_table_give_the_frequency(operator):
    noise = 1e-4 * np.random.default_rng(0).standard_normal(2000)
    operator.workspace.add(Record("frequency", 1e7 + 0.1963 + noise, Window("pi", 1, 1), 1e7, name="SN 0412"))
    operator.settle()
    strip, [row] = operator.window.strip, operator.table()
    assert (strip.name.text(), strip.frequency.text()[:16]) == ("SN 0412", "10.000 000 196 2")
    assert strip.frequency.text().endswith("µHz") and strip.offset.text().startswith("+19.6")
    assert (row["Run"], row["Length"], row["Offset"]) == ("SN 0412", "33 min 20 s", strip.offset.text())
    assert float(row["σ(1 s)"]) == pytest.approx(1e-11, rel=0.05, abs=0)
    assert float(row["σ(100 s)"]) == pytest.approx(1e-12, rel=0.3, abs=0)


@pytest.mark.parametrize("estimator", ["pi", "triangle", "lambda"])
@pytest.mark.parametrize("shown", ["OADEV", "TDEV"])
def test_what_the_plot_draws_is_what_the_verdict_judged(operator, estimator, shown):
    entry = operator.add(3000, estimator=estimator, dead_time_s=0.0 if estimator == "lambda" else 0.024)
    operator.set_limits("1 1.1e-11\n30 2.2e-12\n100 2e-12")
    operator.choose(operator.window.sigma_view.stat, shown)
    operator.settle()
    verdict, lines = entry.assessment.verdict, operator.plotted()
    judged, ring, limit = lines[-3:]
    assert verdict.outcome == "pass" and len(verdict.checks) >= 3
    for check in verdict.checks:
        [drawn] = judged[1][np.isclose(judged[0], check.tau_s, rtol=1e-9)]
        assert drawn == pytest.approx(check.value, rel=1e-12, abs=0)
    np.testing.assert_allclose(ring.ravel(), [verdict.deciding.tau_s, verdict.deciding.value], rtol=1e-12)
    inside = judged[:, (judged[0] >= 1) & (judged[0] <= 100)]
    assert np.all(np.log(inside[1]) <= np.interp(np.log(inside[0]), *np.log(limit)))
    if estimator == "triangle":  # As measured, this run would be drawn over its limit.
        assert verdict.points[0].value > 1.1e-11


def test_each_verdict_is_in_the_strip_and_the_table(operator):
    operator.add()
    strip = operator.window.strip
    for lines, words in (
        ("1 2e-11\n100 2e-12", "PASS"),
        ("1 5e-12", "FAIL"),
        ("1e5 1e-12", "CAN'T TELL"),
    ):
        operator.set_limits(lines)
        assert strip.verdict.text().startswith(words) and operator.table()[0]["Verdict"].startswith(words)
        assert operator.plotted()[-1][1][0] == pytest.approx(float(lines.split()[1]), rel=1e-12, abs=0)
    assert "longer" in strip.remark.whole.lower() or "run of" in strip.remark.whole.lower()
    operator.set_limits("", offset="1 ppb", reference="1e-12")
    assert strip.verdict.text().startswith("PASS") and operator.workspace.selected.job.reference_u == 1e-12
    dialog = operator.set_limits("1 1e-11\nten 1e-12")
    assert "Line 2" in dialog.problem.text()
    assert "Offset:" in operator.set_limits("", offset="soon").problem.text()
    operator.click(dialog.clear)
    operator.settle()
    assert strip.verdict.text() == ""
    assert operator.menu("Limits").focusWidget() is dialog.lines


def test_the_two_gate_check_is_kept_with_both_selected_runs(operator):
    window = operator.window
    window.menus.actions["Two-gate check"].trigger()
    assert "Select two runs" in window.banner.text.text()
    for gate_s in (1.0, 2.0):
        values = np.random.default_rng(int(gate_s)).normal(0, 1e-9 / gate_s, 300)
        operator.workspace.add(Record("fractional", values, Window("pi", gate_s, gate_s + 0.1)))
    entries = operator.workspace.entries
    operator.workspace.select(entries[0], entries)
    operator.settle()
    window.menus.actions["Two-gate check"].trigger()
    assert "shows phase noise" in window.banner.text.text()
    assert [entry.job.two_gates.ratio for entry in entries] == 2 * [pytest.approx(2, abs=0.3)]


def test_the_plots_have_over_half_of_the_window(operator):
    window = operator.window
    assert "Connect" in window.trace_view.plot.hint
    for number in range(3):
        operator.add(300, f"Run {number}")
    operator.set_limits("1 2e-11")
    assert window.size().toTuple() == (1366, 768)
    areas = [view.plot.width() * view.plot.height() for view in (window.trace_view, window.sigma_view)]
    assert sum(areas) > 1366 * 768 / 2


def test_the_window_fits_a_small_screen_with_everything_on(operator):
    window = operator.window
    for number in range(12):
        operator.add(200, f"A run with a name that is far too long for any column {number} " * 3)
    operator.set_limits("1e5 1e-12")
    for panel in window.panels:
        panel.unfold()
        panel.settings.more.click()
    window.trace_view.cleaning.trigger()
    window.arrangement.values_shown.trigger()
    window.banner.say("Trouble. " * 500)
    window.resize(1280, 680)
    operator.settle()
    operator.qtbot.wait(20)
    assert window.size().toTuple() == (1280, 680)
    assert window.rect().contains(window.banner.geometry())
    assert window.strip.verdict.text() == "CAN'T TELL"


def test_an_empty_check_box_can_be_seen_in_the_dark(operator):
    operator.menu("Dark theme")
    palette = QApplication.palette(operator.window.findChild(QCheckBox))
    assert QColor(palette.base().color()).lightness() - palette.window().color().lightness() > 40


def test_tab_goes_down_the_panel_and_then_to_the_plots(operator):
    window, panel = operator.window, operator.window.panels[0]
    order, widget = [], panel.fold_button
    while (widget := widget.nextInFocusChain()) is not panel.fold_button:
        order.append(widget)
    stops = [
        panel.address,
        panel.start_button,
        panel.device,
        panel.settings.fields["gate_s"],
        panel.settings.more,
    ]
    stops += [
        window.panels[1].address,
        window.trace_view.fields["quantity"],
        window.sigma_view.stat,
        window.run_table,
    ]
    assert all(stop.focusPolicy() & Qt.FocusPolicy.TabFocus for stop in stops)
    assert sorted(stops, key=order.index) == stops
