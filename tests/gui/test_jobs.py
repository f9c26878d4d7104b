"""Limits and other choices belong to a run. They reach another only where the operator can see that."""

import numpy as np

from support.window import write_column
from tauscope.core import Job, load_job
from tauscope.drivers import SimulatedRun, Simulation

NOISE = 1e-11 * np.random.default_rng(0).standard_normal(600)


def verdicts(operator):
    return [row["Verdict"][:4] for row in operator.table()]


def start_run(operator):
    simulated = SimulatedRun(Simulation(h={0: 2e-22}), np.inf, 300)
    operator.window.simulations.show_run(simulated)
    simulated.run.wait()
    operator.settle()
    return operator.workspace.selected


def test_limits_go_to_the_selected_runs_alone_and_are_saved_with_them(operator, tmp_path):
    first = operator.open(write_column(tmp_path / "first.txt", NOISE))
    dialog = operator.set_limits("1 2e-11", reference="1e-12")
    assert "first" in dialog.scope.text() and not dialog.for_next.isChecked()
    second = operator.open(write_column(tmp_path / "second.txt", NOISE))
    started = start_run(operator)
    assert verdicts(operator) == ["PASS", "", ""] and second.job == started.job == Job()
    assert not operator.window.setup_box.next_job.isVisible()

    operator.workspace.select(second, [started])
    assert "2 selected runs" in operator.set_limits("1 5e-12").scope.text()
    assert verdicts(operator) == ["PASS", "FAIL", "FAIL"]
    assert [text for text in operator.legend() if text.startswith("limit")] == [
        "limit on OADEV for first",
        "limit on OADEV for second and 1 more",
    ]
    assert load_job(first.path) == first.job and first.job.reference_u == 1e-12
    operator.workspace.remove(first)
    assert operator.open(first.path).assessment.verdict.outcome == "pass"


def test_limits_for_new_runs_are_on_display_until_they_are_cleared(operator, tmp_path):
    box = operator.window.setup_box
    assert operator.set_limits("1 2e-11", offset="5 ppb").for_next.isChecked()
    assert box.next_job.isVisible() and box.next_job.text() == "New runs: OADEV at 1 τ, offset 5 ppb"
    started = start_run(operator)
    assert load_job(started.path).mask.offset_limit == 5e-9
    operator.open(write_column(tmp_path / "old.txt", NOISE))
    box.clear.trigger()
    start_run(operator)
    assert verdicts(operator) == ["PASS", "", ""] and not box.next_job.isVisible()


def test_averaging_over_gaps_and_the_floor_belong_to_one_run(operator, tmp_path):
    gappy = np.where(np.arange(600) % 6 == 0, np.nan, NOISE)
    first = operator.open(write_column(tmp_path / "first.txt", gappy))
    box, floor = operator.window.sigma_view.average_gaps, operator.window.menus.subtract_floor
    operator.click(box)
    floor.trigger()
    second = operator.open(write_column(tmp_path / "second.txt", gappy))
    assert (box.isChecked(), floor.isChecked(), second.job) == (False, True, Job())
    assert [each.assessment.analysis.options.average_gaps for each in (first, second)] == [True, False]
    operator.workspace.select(first)
    operator.settle()
    assert (box.isChecked(), floor.isChecked()) == (True, False)


def test_the_level_of_one_runs_bars_changes_no_other_runs_verdict(operator):
    judged = operator.add()
    operator.set_limits("1 2e-11")
    other = operator.add()
    level = operator.window.sigma_view.level
    operator.choose(level, "95 %")
    operator.settle()
    assert [each.assessment.analysis.options.confidence for each in (judged, other)] == [0.683, 0.95]
    operator.workspace.select(judged)
    operator.settle()
    assert level.currentText() == "68.3 %"
    operator.choose(level, "99 %")
    operator.settle()
    assert judged.job.options.confidence == judged.assessment.analysis.options.confidence == 0.99


def test_the_device_typed_for_a_report_stays_with_the_run(operator, tmp_path):
    entry = operator.open(write_column(tmp_path / "log.txt", NOISE))
    operator.type(operator.menu("Export").device, "SN 4")
    operator.export("html", tmp_path / "r.html")
    assert load_job(entry.path).device == "SN 4"


def test_a_job_that_cannot_be_saved_still_holds_and_the_operator_is_told(operator, tmp_path):
    entry = operator.open(write_column(tmp_path / "log.txt", NOISE))
    (tmp_path / "log.txt.tauscope.json").write_text("{")
    operator.set_limits("1 2e-11")
    assert entry.assessment.verdict and "damaged" in operator.window.banner.text.text()
