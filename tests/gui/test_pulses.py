"""A duty cycle in the window, from the panel to its verdict, beside a run that has σ(τ)."""

from tauscope.drivers.demo_bench import DemoBench


def offered(pane):
    return [pane.tabs.tabText(n) for n in range(pane.tabs.count()) if pane.tabs.isTabVisible(n)]


def test_the_window_follows_the_sort_of_the_selected_run(operator, tmp_path):
    window = operator.window
    lower_pane = window.plots.panes["stability"]
    clock = operator.add(200)
    with DemoBench(speed=10) as bench:
        panel = window.panels[1]
        operator.connect(panel, bench.resources["53132a"])
        operator.choose(panel.settings.fields["function"], "Duty cycle")
        operator.until(lambda: panel.session.status().settings["function"] == "duty")
        operator.click(panel.start_button)
        operator.until(
            lambda: operator.workspace.selected.run and operator.workspace.selected.run.readings > 9
        )
        operator.until(lambda: panel.readout.text().endswith(" %"))
        operator.click(panel.start_button)
        operator.until(lambda: not operator.workspace.selected.live)
        panel.session.disconnect().result(10)
    operator.set_limits("", lower_limit="40 %", upper_limit="44 %")
    window.strip.details.trigger()
    operator.settle()
    assert window.strip.frequency.text().startswith("Duty cycle 4") and window.strip.verdict.text() == "FAIL"
    assert offered(lower_pane) == ["Histogram"] and lower_pane.view.plot.chart.x.label == "Duty cycle (%)"
    assert [row["Greatest"][-1] for row in operator.table()] == ["–", "%"]
    assert "Greatest" in window.values_view.details.toPlainText()

    operator.workspace.select(clock, [clock])
    operator.settle()
    assert offered(lower_pane) == ["σ(τ)", "Spectrum", "Dynamic"] and lower_pane.view is window.plots.sigma
    assert [row["Offset"] == "–" for row in operator.table()] == [False, True]
