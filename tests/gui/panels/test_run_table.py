"""The table of runs is the legend."""

from PySide6.QtCore import Qt

from support.window import write_column

LEFT = Qt.MouseButton.LeftButton


def click_row(operator, index, modifier=Qt.KeyboardModifier.NoModifier):
    table = operator.window.run_table
    place = table.visualRect(table.model().index(index, 2)).center()
    operator.qtbot.mouseClick(table.viewport(), LEFT, modifier, place)
    operator.settle()


def test_twelve_runs_can_be_told_apart_and_all_are_in_view(operator):
    for number in range(12):
        operator.add(200, f"OCXO SN {number:04}", seed=number)
    operator.set_limits("1 2e-11")
    table, series = operator.window.run_table, operator.window.sigma_view.plot.chart.series[:12]
    assert len({line.colour for line in series}) == 12
    assert len({line.marks[0].marker.shape for line in series[:7]}) == 7
    assert series[-1].width > 2 * series[0].width, "the selected run stands out"
    assert len(operator.window.trace_view.plot.chart.series) == 1
    assert table.viewport().rect().contains(table.visualItemRect(table.topLevelItem(11)))
    assert table.columnWidth(0) > table.fontMetrics().horizontalAdvance("OCXO SN 0011") + 60


def test_rows_sort_by_their_numbers_and_several_can_be_shown_alone(operator):
    for name, level in (("b", 2e-20), ("c", 2e-24), ("a", 2e-22)):
        operator.add(300, name, h={0: level})
    table, workspace = operator.window.run_table, operator.workspace
    column = list(operator.table()[0]).index("σ(1 s)")
    for section, order in ((column, "cab"), (column, "bac"), (0, "abc")):
        place = table.header().rect().center()
        place.setX(table.header().sectionViewportPosition(section) + 20)
        operator.qtbot.mouseClick(table.header().viewport(), LEFT, pos=place)
        assert "".join(row["Run"] for row in operator.table()) == order
    click_row(operator, 0)
    click_row(operator, 2, Qt.KeyboardModifier.ControlModifier)
    assert (workspace.selected.name, {entry.name for entry in workspace.selection}) == ("c", {"a", "c"})
    assert len(operator.window.trace_view.plot.chart.series) == 2
    table.show_only.trigger()
    operator.settle()
    assert len(operator.plotted()) == 2
    table.remove.trigger()
    table.show_all.trigger()
    operator.settle()
    assert [row["Run"] for row in operator.table()] == ["b"] and len(operator.plotted()) == 1


def test_runs_are_renamed_hidden_and_removed(operator, tmp_path):
    paths = [write_column(tmp_path / f"{n}.txt", [(k * k * n) % 17 for k in range(99)]) for n in (1, 2)]
    first, second = map(operator.open, paths)
    table, plot = operator.window.run_table, operator.window.sigma_view.plot
    colours = [series.colour for series in plot.chart.series]
    table.topLevelItem(1).setText(0, "<b>Maser</b>")
    table.topLevelItem(0).setCheckState(0, Qt.CheckState.Unchecked)
    operator.settle()
    assert operator.window.strip.name.text() == "<b>Maser</b>"
    assert [series.colour for series in plot.chart.series] == colours[1:]
    table.remove.trigger()
    assert operator.workspace.entries == [first]
    assert operator.open(second.path).name == "<b>Maser</b>"
