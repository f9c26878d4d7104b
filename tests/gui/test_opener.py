import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from support.logs import noise
from tauscope.core import ReadOptions
from tauscope.core.jobs.job import Job
from tauscope.core.jobs.saved import SUFFIX, load_all, save_job
from tauscope.gui.opener import Opener
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.task import Activity


class Shelf:
    """This stands in for the workspace, and keeps what it is given."""

    entries = ()

    def __init__(self):
        self.added = []

    def add(self, record, saved):
        self.added.append((record.name, saved.read_options.record_key))
        return record.name


@pytest.fixture
def parts(qtbot, tmp_path):
    rows = "".join(f"{i},{x:.3f},{2 * x:.3f}\n" for i, x in enumerate(noise(20)))
    (path := tmp_path / "two.csv").write_text(f"t (s),a (ns),b (ns)\n{rows}")
    shelf, window, banner = Shelf(), QWidget(), Banner()
    activity = Activity(banner)
    for widget in (window, banner, activity):
        qtbot.addWidget(widget)
    yield path, shelf, Opener(window, shelf, activity, banner, Preferences()), activity
    qtbot.waitUntil(lambda: not activity.tasks)


def test_two_columns_open_side_by_side_and_come_back(qtbot, parts):
    path, shelf, opener, _ = parts
    opener.open_all([path])
    qtbot.waitUntil(lambda: bool(opener.preview and opener.preview.open_button.isEnabled()), timeout=20_000)
    opener.preview.others.item(0).setCheckState(Qt.CheckState.Checked)
    opener.preview.open_button.click()
    qtbot.waitUntil(lambda: len(shelf.added) == 2, timeout=20_000)
    (a, key_a), (b, key_b) = shelf.added
    assert (a, b) == ("two: a (ns)", "two: b (ns)")

    called = []
    records = [(path, key_b), (path.with_name("gone.csv"), ""), (path, key_a)]
    opener.reopen(records, lambda path, key, entry: called.append(entry))
    qtbot.waitUntil(lambda: called == [b, None, a], timeout=20_000)
    opener.open_all([path])
    qtbot.waitUntil(lambda: shelf.added[4:] == shelf.added[:2], timeout=20_000)


def test_saved_edits_are_not_opened_as_a_log(parts):
    path, _, opener, activity = parts
    opener.open_all([path.with_name(path.name + SUFFIX)])
    assert not activity.tasks


def test_saved_options_that_no_longer_work_can_be_exchanged_in_the_preview(qtbot, parts):
    path, shelf, opener, _ = parts
    save_job(path, Job(read_options=ReadOptions(column="gone")))
    opener.open_all([path])
    qtbot.waitUntil(lambda: bool(opener.preview and opener.preview.seen.problem), timeout=20_000)
    opener.preview.fields["column"].select("3")
    qtbot.waitUntil(opener.preview.open_button.isEnabled, timeout=20_000)
    opener.preview.open_button.click()
    qtbot.waitUntil(lambda: bool(shelf.added), timeout=20_000)
    assert load_all(path) == [Job(read_options=ReadOptions(column=3))]


def test_in_the_window_a_mistaken_column_gives_way_and_a_ticked_one_stands_beside(operator, parts):
    opener = operator.window.opener

    def answer(change):
        operator.until(lambda: opener.preview and opener.preview.open_button.isEnabled())
        change(opener.preview)
        operator.until(opener.preview.open_button.isEnabled)
        operator.click(opener.preview.open_button)
        operator.settle()
        return [entry.name for entry in operator.workspace.entries]

    opener.open_all([parts[0]])
    assert answer(lambda preview: None) == ["two: a (ns)"]
    opener.read_again()
    assert answer(lambda preview: preview.fields["column"].select("3")) == ["two: b (ns)"]
    opener.read_again()
    both = answer(lambda preview: preview.others.item(0).setCheckState(Qt.CheckState.Checked))
    assert sorted(both) == ["two: a (ns)", "two: b (ns)"]
