"""The window reopens as it was left, even after a kill, and names a run that was interrupted."""

import json
import shutil
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from support.window import Operator, write_column
from tauscope.core import load_job, read_record
from tauscope.drivers import DemoBench
from tauscope.gui.state import preferences
from tauscope.gui.widgets.theme import is_dark

SAMPLES = Path(__file__).parents[1] / "samples"


@contextmanager
def opened_again(qtbot):
    operator = Operator(qtbot)
    try:
        operator.window.begin([], demo=False)
        operator.settle()
        yield operator
    finally:
        operator.leave()


def open_logs(operator, folder, count):
    noise = 1e-12 * np.random.default_rng(0).standard_normal((count, 100))
    return [operator.open(write_column(folder / f"{n}.txt", noise[n])) for n in range(count)]


def listed(operator):
    return [(entry.path, entry.colour, entry.visible) for entry in operator.workspace.entries]


def test_everything_comes_back_with_no_need_to_close(operator, tmp_path):
    window, entries = operator.window, open_logs(operator, tmp_path, 5)
    operator.workspace.remove(entries[1])
    operator.workspace.show_only(entries[3:])
    operator.type(window.panels[0].address.lineEdit(), "GPIB0::16::INSTR")
    window.panels[0].configure({"tau0_s": "2 s", "stop_hz": "1 Hz", "nominal_hz": "12.8 MHz"})
    window.counters.add("sr620")
    operator.choose(window.trace_view.fields["quantity"], "Phase")
    operator.choose(window.sigma_view.level, "95 %")
    window.sigma_view.also["tdev"].trigger()
    operator.set_limits("1 1e-11", drift="1e-9", reference="1e-12")
    operator.menu("Dark theme")
    operator.until(lambda: preferences.load()[0].theme == "dark")
    with opened_again(operator.qtbot) as again:
        assert again.workspace.request == operator.workspace.request
        assert again.workspace.request.confidence == 0.95
        assert listed(again) == listed(operator)
        assert [each.job for each in again.workspace.entries] == [
            each.job for each in operator.workspace.entries
        ]
        assert again.workspace.entries[-1].job.reference_u == 1e-12
        assert all(row["σ(1 s)"] != "–" for row in again.table()), "a hidden run has its numbers too"
        panel = again.window.panels[0]
        assert (panel.address.currentText(), len(again.window.panels)) == ("GPIB0::16::INSTR", 3)
        kept = panel.session.stop().result().settings
        assert (kept["tau0_s"], kept["stop_hz"], kept["nominal_hz"]) == (2, 1, 12.8e6)
        assert is_dark()


def test_a_second_window_that_closes_last_wipes_nothing(operator, tmp_path):
    with opened_again(operator.qtbot) as second:
        operator.set_limits("1 1e-11")
        [first_log] = open_logs(operator, tmp_path, 1)
        operator.window.close()
        (tmp_path / "other").mkdir()
        [second_log] = open_logs(second, tmp_path / "other", 1)
    saved, _ = preferences.load()
    assert "1e-11" in saved.mask
    assert {run.path for run in saved.runs} == {str(first_log.path), str(second_log.path)}


def test_an_interrupted_run_is_named_and_goes_on_after_a_gap(operator):
    with DemoBench(speed=10) as bench:
        panel = operator.window.panels[1]
        operator.connect(panel, bench.resources["53132a"])
        operator.type(panel.device, "SN 7")
        panel.start()
        operator.until(lambda: operator.workspace.entries and operator.workspace.selected.run.readings > 5)
        operator.until(lambda: any(run.address for run in preferences.load()[0].runs))
        with opened_again(operator.qtbot) as beside:
            assert not beside.window.banner.remedies, "the first window is still taking it"
        path = operator.workspace.selected.path
        operator.window.close_soon()
        operator.until(lambda: not operator.window.isVisible())
        path.write_bytes(path.read_bytes().rpartition(b"# end")[0])  # As a power cut leaves it.
        before = read_record(path)

        with opened_again(operator.qtbot) as again:
            assert "SN 7 was interrupted at" in again.window.banner.text.text()
            again.click(again.window.banner.remedies["Go on with it"])
            again.until(lambda: (e := again.workspace.selected).live and e.run.readings > before.readings + 3)
            assert len(again.workspace.entries) == 1 and not again.window.banner.remedies
    after = read_record(path)
    np.testing.assert_array_equal(after.values[: before.values.size], before.values)
    assert np.isnan(after.values[before.values.size]) and after.readings > before.readings + 3
    with opened_again(operator.qtbot) as later:
        assert not later.window.banner.remedies, "the operator ended it that time"


def with_sample(home, name):
    (home / "config").mkdir()
    shutil.copy(SAMPLES / name, home / "config" / "window.json")


def test_version_1_of_the_saved_state_opens(qtbot, home):
    with_sample(home, "window_v1.json")
    with opened_again(qtbot) as operator:
        request, window = operator.workspace.request, operator.window
        assert (request.choices["quantity"], request.stats) == ("offset", ("oadev", "hdev"))
        assert (request.taus, request.confidence) == ("decade", 0.95)
        assert operator.workspace.next_job.mask.limits == ((1, 1e-11), (100, 1e-12))
        assert window.panels[1].address.currentText() == "GPIB0::3::INSTR"
        assert window.panels[1].fields.end() == {"count": 500}
        assert (window.preferences.operator, window.preferences.recent_files) == (
            "Bench 2",
            ["runs/ocxo.tsv"],
        )
        assert window.sigma_view.fields["floor"].isChecked()
        assert not window.banner.isVisible()


def test_the_files_that_version_1_had_open_are_opened(qtbot, home, tmp_path):
    path = write_column(tmp_path / "log.txt", [k * k % 17 for k in range(99)])
    (home / "config").mkdir()
    (home / "config" / "window.json").write_text(f'{{"version": 1, "open_files": ["{path.as_posix()}"]}}')
    with opened_again(qtbot) as operator:
        assert listed(operator) == [(path, 0, True)]


def test_version_2_of_the_saved_state_opens(home):
    with_sample(home, "window_v2.json")
    saved, problem = preferences.load()
    assert (problem, saved.runs_started, saved.stats, saved.switches) == (
        "",
        17,
        ["mdev", "hdev"],
        ["values"],
    )
    assert saved.choices == {"quantity": "offset", "average": "10.0", "floor": "yes", "residuals": "yes"}
    assert saved.runs == [preferences.SavedRun("runs/ocxo.tsv", colour=3, visible=False, takes_limits=True)]
    assert [(panel.folded, panel.settings) for panel in saved.panels] == [
        (False, {"tau0_s": "2 s"}),
        (True, {}),
    ]


def test_the_runs_that_version_2_judged_keep_their_verdicts(qtbot, home, tmp_path):
    path = write_column(tmp_path / "log.txt", 1e-12 * np.random.default_rng(0).standard_normal(500))
    old = json.loads((SAMPLES / "window_v2.json").read_bytes())
    old |= {"runs": [{"path": str(path)}], "switches": ["no_floor", "spectrum=l_dbc", "dynamic=2 min"]}
    (home / "config").mkdir()
    (home / "config" / "window.json").write_text(json.dumps(old))
    with opened_again(qtbot) as operator:
        assert operator.table()[0]["Verdict"].startswith("PASS")
        assert "MDEV at 1 τ, reference ±1e-12, no floor" in operator.window.setup_box.next_job.text()
        choices = operator.workspace.request.choices
        assert (choices["density"], choices["dynamic_window"]) == ("l_dbc", "2 min")
    job = load_job(path)
    assert (job.mask.stat, job.reference_u, job.options.confidence, job.subtract_floor) == (
        "mdev",
        1e-12,
        0.95,
        False,
    )
    assert not preferences.load()[0].runs[0].takes_limits


def test_version_3_of_the_saved_state_opens_whole(home):
    with_sample(home, "window_v3.json")
    saved, problem = preferences.load()
    assert not problem and {"version": 3} | asdict(saved) == json.loads(
        (SAMPLES / "window_v3.json").read_bytes()
    )


@pytest.mark.parametrize(
    "text",
    ["{", "[]", '{"version": 99}', '{"version": 1, "stats": [1]}', '{"version": 2, "runs": [{"path": 1}]}'],
)
def test_unusable_saved_state_is_set_aside_and_not_lost(home, text):
    (home / "config").mkdir()
    (home / "config" / "window.json").write_text(text)
    loaded, problem = preferences.load()
    assert loaded == preferences.Preferences()
    assert "window.unreadable.json" in problem
    assert (home / "config" / "window.unreadable.json").read_text() == text
