"""Opening, cleaning and comparing files, and finding the window as it was left."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from support.window import write_column
from tauscope.core.edits import LeaveOut, Outliers, RemoveDrift

SAMPLES = Path(__file__).parents[1] / "samples"


def noise(count=1000, seed=0):
    return np.random.default_rng(seed).normal(size=count) * 1e-12


def accept_preview(operator):
    operator.until(lambda: operator.window.opener.preview)
    operator.click(operator.window.opener.preview.open_button)
    operator.settle()


@pytest.mark.parametrize("name", ["ocxo", "tic"])
def test_stable32s_records_give_its_values(operator, reference_data, tmp_path, name):
    folder = reference_data / "stable32"
    operator.open(Path(shutil.copy(folder / f"{name}.txt", tmp_path)))
    if not operator.workspace.entries:
        accept_preview(operator)
    operator.window.sigma_view.also["mdev"].trigger()
    operator.settle()
    for stat, (taus, values) in zip(("oadev", "mdev"), operator.plotted(), strict=True):
        published = dict(np.loadtxt(folder / f"{name}.{stat}.txt", usecols=(0, 5)).tolist())
        pairs = [(v, published[m]) for m, v in zip(taus.round(), values, strict=True) if m in published]
        assert len(pairs) >= 7
        np.testing.assert_allclose(*zip(*pairs, strict=True), rtol=1e-4)


def test_a_dropped_column_shows_its_guesses_once_and_then_opens_directly(operator, tmp_path):
    path = write_column(tmp_path / "bare.txt", 1e7 + noise() * 1e9, header="")
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(path)])
    buttons = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    operator.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, *buttons))
    operator.settle()
    assert not operator.workspace.entries
    accept_preview(operator)
    assert operator.workspace.selected.record.kind == "frequency"
    assert "assumed" in operator.window.sigma_view.sentence.whole
    operator.window.run_table.remove.trigger()
    recent = operator.window.opener.recent_menu
    recent.aboutToShow.emit()
    recent.actions()[0].trigger()
    operator.settle()
    assert operator.workspace.selected.record.readings == 1000


def test_a_missing_file_is_a_message(operator, tmp_path):
    assert operator.open(tmp_path / "gone.txt") is None
    assert "gone.txt" in operator.window.banner.text.text()
    assert operator.window.opener.preview is None


def test_edits_change_the_curve_can_be_undone_and_come_back_next_time(operator, tmp_path):
    values = noise() + 1e-14 * np.arange(1000)
    values[500] = 1e-9
    path = write_column(tmp_path / "spike.txt", values)
    before = path.read_bytes()
    entry, clean = operator.open(path), operator.window.trace_view.clean_bar
    raw = operator.plotted()[0][1]
    assert all(words in operator.window.banner.text.text() for words in ("line 503", "outliers"))
    operator.window.trace_view.cleaning.trigger()
    clean.region.setRegion((100, 199))
    for does in (clean.leave_out, clean.outliers, clean.drift, clean.offset, clean.undo):
        does.trigger()
        operator.settle()
    assert entry.job.edits == (LeaveOut(100, 199), Outliers(5), RemoveDrift())
    assert entry.record.readings == 899
    cleaned = operator.plotted()[0][1]
    assert cleaned[0] == pytest.approx(1e-12, rel=0.1, abs=0)

    operator.window.run_table.remove.trigger()
    operator.open(path)
    np.testing.assert_array_equal(operator.plotted()[0][1], cleaned)
    for _ in range(3):
        clean.undo.trigger()
    operator.settle()
    np.testing.assert_array_equal(operator.plotted()[0][1], raw)
    assert path.read_bytes() == before


def test_an_edit_that_leaves_nothing_is_said_and_can_be_undone(operator):
    operator.add()
    clean = operator.window.trace_view.clean_bar
    operator.type(clean.start, "1e6")
    operator.type(clean.stop, "2e6")
    clean.keep.trigger()
    operator.settle()
    assert "no readings" in operator.window.sigma_view.sentence.whole
    assert operator.plotted() == []
    clean.undo.trigger()
    operator.settle()
    assert len(operator.plotted()) == 1


def test_averaging_across_gaps_is_offered_only_when_they_cut_the_curve_short(operator, tmp_path):
    offer = operator.window.sigma_view.average_gaps
    operator.add()
    assert not offer.isVisible()
    operator.window.run_table.remove.trigger()
    values = np.where(np.random.default_rng(3).random(3000) < 1 / 6, np.nan, noise(3000))
    entry = operator.open(write_column(tmp_path / "gappy.txt", values))
    short = operator.plotted()[0][0][-1]
    operator.click(offer)
    operator.settle()
    assert short <= 16 and operator.plotted()[0][0][-1] >= 256
    assert entry.assessment.analysis.curves[0].points[-1].approximate
