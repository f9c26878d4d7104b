from contextlib import ExitStack
from decimal import Decimal

import numpy as np
import pytest

from support.clocks import START_UTC_S, dated, pair_runs, white_fm_clocks
from tauscope.core import LeaveOut, three_cornered_hat
from tauscope.core.formats.run_file.contents import RunHeader
from tauscope.drivers import Run

RUNS = pair_runs(white_fm_clocks(600), counter_s=1e-12)


def show(operator, records):
    entries = [operator.workspace.add(record) for record in records]
    operator.settle()
    return entries


def subtract(operator):
    dialog = operator.menu("Difference of two runs")
    operator.click(dialog.add)
    operator.until(dialog.add.isEnabled)
    operator.settle()
    return dialog


def test_a_difference_follows_the_edits_of_its_runs_and_outlives_them(operator):
    ab, _ = show(operator, RUNS[:2])
    assert not subtract(operator).isVisible()
    both = operator.workspace.selected
    assert operator.table()[-1]["Run"] == "AB − AC"
    np.testing.assert_array_equal(both.assessment.record.values, RUNS[0].values - RUNS[1].values)
    ab.add_edit(LeaveOut(10, 19))
    operator.settle()
    assert both.assessment.record.missing == 10
    operator.workspace.remove(ab)
    operator.settle()
    assert (both.record.readings, both.sources) == (590, [])


def test_runs_that_do_not_overlap_are_refused_in_both_dialogs(operator):
    show(operator, [RUNS[0], dated(RUNS[1].values, "later", start_s=7200)])
    assert "don't overlap" in subtract(operator).outcome.text()
    assert len(operator.workspace.entries) == 2
    hat = operator.menu("Three-cornered hat")
    operator.until(lambda: "don't overlap" in hat.outcome.text())
    assert not hat.export_button.isEnabled()


def test_the_hat_is_drawn_listed_and_exported(operator, tmp_path):
    *_, bc = show(operator, RUNS)
    dialog = operator.menu("Three-cornered hat")
    operator.type(dialog.names[2], "Maser")
    operator.until(lambda: dialog.hat and dialog.hat.clocks[2].name == "Maser")
    expected = three_cornered_hat(*RUNS).clocks[2].points[0].value
    assert 10 ** dialog.figure.view.chart.series[4].y[0] == pytest.approx(expected, rel=1e-9, abs=0)
    assert dialog.table.item(0, 3).text().startswith(f"{expected:.3e}")
    for name in ("hat.html", "hat.csv", "hat.svg"):
        dialog.export(tmp_path / name)
        operator.settle()
        assert "Maser" in (tmp_path / name).read_text(encoding="utf-8")
    operator.workspace.remove(bc)
    operator.until(lambda: dialog.hat and "worked out from the two runs" in dialog.outcome.text())


def test_both_grow_with_live_runs(operator, tmp_path):
    def feed(start, stop):
        for run, record in zip(runs, RUNS, strict=False):
            for slot in range(start, stop):
                run.add(Decimal(repr(float(record.values[slot]))), slot, utc_s=START_UTC_S + slot)

    with ExitStack() as stack:
        runs = [
            Run(RunHeader(kind="phase", unit="s", name=name, period_s=1.0), tmp_path / f"{name}.txt")
            for name in ("AB", "AC")
        ]
        for run in runs:
            stack.callback(run.finish)
        feed(0, 200)
        show(operator, runs)
        hat = operator.menu("Three-cornered hat")
        subtract(operator)
        both = operator.workspace.selected
        assert both.live
        assert operator.window.run_table.remove.isEnabled()
        feed(200, 600)
        operator.until(
            lambda: both.assessment.record.readings == 600 and hat.hat and hat.hat.duration_s == 599
        )
    np.testing.assert_allclose(both.record.fractional(), np.diff(RUNS[0].values - RUNS[1].values), atol=1e-20)
    assert not both.live
